"""Every public function of arrays in JAX's strict modes, and inside a caller's `shard_map`.

Both refuse a program while it is traced, so most of these tests compile nothing.
"""

import contextlib

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcausal as jc
from jaxcausal import analytic, macromodel
from jaxcausal.macromodel._delayed import with_delays
from jaxcausal.macromodel._passive.family import Family, Monomials

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

F, LOG = np.arange(1, 49) / 48, np.geomspace(1e-2, 1, 48)
H = np.multiply.outer(1 / (1 + 5j * F), [[0.2, 0.9], [0.8, 0.1]]) + 0.01
ONES, PAPER = np.ones(48), {"modes": 40, "solver": jc.TruncatedSVD(1e-6)}
MODEL = macromodel.from_poles([-1, -1 + 2j, -1 - 2j], np.ones((3, 2, 2)))
DELAYED = with_delays(MODEL, np.array([0, 1]), np.array([0.3, 0.1]), np.zeros(1))
MESH = jax.sharding.AbstractMesh((2,), ("x",), (jax.sharding.AxisType.Auto,))
PAIRS = {("a", "b"): H[:, 1, 0], ("a", "a"): 0.1, ("b", "b"): H[:, 0, 0].real}


@contextlib.contextmanager
def strict():
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        yield


def times(x, tree=H):
    """The tests' own arithmetic, which has to obey the strict modes too."""
    return jax.tree.map(lambda leaf: x.astype(jnp.result_type(leaf)) * leaf, tree)


def trained(x, model):
    params, rebuild = macromodel.split(model)
    return rebuild(times(x, params))


def described(model):
    return model(F), model.poles, model.residues, model.constant, model.simulate(H[:, 0].real, 0.1)


def continued(found, x):
    return found.values, found.coefficients, found(F[:5]), found(times(x, F[:5]))


def passive_model():
    return macromodel.random_passive(jax.random.key(0), 2, 3, 1.0)


def family():
    terms = jax.tree.map(lambda leaf: np.stack([leaf, leaf]), passive_model())
    return Family(terms, Monomials((0.0,), (2.0,), ((0,), (1,))))


# Each is a function of one real number near 1.
DIFFERENTIABLE = {
    "loss": lambda x: jc.causality_loss(F, times(x), delay=x, weights=times(x, np.ones((2, 2)))),
    "loss of ports": lambda x: jc.causality_loss(F, times(x, PAIRS), relative=True),
    "loss by weights": lambda x: jc.causality_loss(jc.plan(F), H, weights=times(x, ONES)),
    "loss by each weight": lambda x: jc.causality_loss(F, H, weights=times(x, abs(H))),
    "loss by b": lambda x: jc.causality_loss(F, H, b=2 * x, modes=40, method="fft", bound=None),
    "loss by f": lambda x: jc.causality_loss(times(x, F), H, **PAPER),
    "structured": lambda x: jc.causality_residual(LOG, H, weights=x * ONES, method="structured"),
    "passivity": lambda x: (jc.passivity_loss(times(x)), jc.passivity_loss(times(x), "z")),
    "fit": lambda x: continued(jc.fit(F, times(x)), x),
    "basis": lambda x: jc.causal_basis(F, 10, 2 * x),
    "enforce": lambda x: jc.enforce(F, times(x), passive=True, reciprocal=True),
    "repair": lambda x: jc.repair(F, PAIRS, scale=x, keep="magnitude").values,
    "resample": lambda x: jc.resample(F, times(x), F[:9] / 2, extrapolate=True),
    "resample at": lambda x: jc.resample(F, H, times(x, F[3:9])),
    "time": lambda x: (
        jc.impulse_response(F, times(x)),
        jc.step_response(F, H, dc=x),
        jc.pulse_response(F, times(x), 3.0),
    ),
    "phase": lambda x: jc.excess_phase(F, times(x)),
    "complete": lambda x: jc.complete(F, magnitude=x * abs(H[:, 0, 0]), anchors={0.5: x}).values,
    "analytic": lambda x: (
        analytic.two_pole(F, x, x),
        analytic.resonator(F, x, x),
        analytic.delayed_gaussian(F, x, x),
        analytic.rlcg_line(F, x),
        analytic.lossy_line(F, x),
        analytic.wideband_debye(F, x, x, at=x),
        analytic.gaussian_bump(F[:, None], x, F),
        analytic.cosine_ripple(F[:, None], x, F),
    ),
    "model": lambda x: (described(trained(x, MODEL)), trained(x, MODEL).state_space()),
    "delayed model": lambda x: (described(one := trained(x, DELAYED)), one.pole_delays),
    "model at": lambda x: (MODEL(times(x, F)), MODEL.simulate(times(x, H[:, 0].real), x)),
    "residues": lambda x: macromodel.fit_residues(MODEL, F, times(x))(F),
    "refine": lambda x: macromodel.refine(MODEL, F, H, 2, weights=times(x, ONES))(F),
    "material": lambda x: (
        (one := trained(x, METAL))(times(x, F[1:])),
        (one.poles, one.residues, one.eps_inf, one.simulate(ONES, x)),
    ),
    "passive model": lambda x: (trained(x, passive_model())(F), FAMILY(x)(F)),
}
CONSTANT = {
    "check": lambda x: jc.check(F, times(x), delay=x, relative=True),
    "check by weights": lambda x: jc.check(F, H, weights=times(x, ONES), uncertainty=0.01 * x),
    "delay": lambda x: jc.estimate_delay(F, times(x)),
    "bound": lambda x: jc.error_bound(jc.plan(F, **PAPER), times(x), 1e-3 * x),
    "convergence": lambda x: (
        found := jc.convergence(np.linspace(0, 1, 144), times(x, np.tile(H, (3, 1, 1))), levels=3),
        found.extrapolate(500),
    ),
    "tune": lambda x: (found := jc.tune(F, times(x), steps=2)).score + found.b,
    "tune_b": lambda x: jc.tune_b(F, times(x), modes=20, steps=2).b,
}
FUNCTIONS = DIFFERENTIABLE | CONSTANT
FAMILY = family()
METAL = macromodel.fit_material(F[1:], 2 + 1 / (0.1j * F[1:] - F[1:] ** 2))


def total(tree):
    leaves = map(jnp.asarray, jax.tree.leaves(tree))
    return sum(leaf.real.astype(float).sum() for leaf in leaves)


@pytest.mark.slow
@pytest.mark.parametrize("name", FUNCTIONS)
def test_it_traces_in_the_strict_modes_under_grad_and_vmap_inside_shard_map(name):
    def function(x):
        return total(FUNCTIONS[name](x))

    inner = jax.vmap(jax.grad(function) if name in DIFFERENTIABLE else function)
    with strict():
        mapped = jax.shard_map(inner, mesh=MESH, in_specs=jax.P("x"), out_specs=jax.P("x"))
        assert jax.eval_shape(mapped, np.ones(6)).shape == (6,)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "options"),
    [
        (jc.causality_loss, lambda x: {"weights": x * ONES}),
        (jc.causality_loss, lambda x: {"b": 2 * x, "modes": 40, "method": "fft"}),
        (jc.enforce, lambda x: {"weights": x * ONES, "passive": True}),
    ],
)
def test_a_vmap_over_plans_traces_where_only_the_response_varies_between_devices(function, options):
    def each(h, settings):
        return jax.vmap(lambda x: total(function(F, h[0], **options(x))))(settings)[None]

    mapped = jax.shard_map(each, mesh=MESH, in_specs=(jax.P("x"), jax.P()), out_specs=jax.P("x"))
    assert jax.eval_shape(mapped, np.stack([H, H]), np.ones(3)).shape == (2, 3)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name != "tune_b"])
def test_the_strict_modes_change_no_answer_on_numpy(name):
    with jc.backend("numpy"):
        expected = FUNCTIONS[name](np.float64(1.1))
        with strict():
            found = FUNCTIONS[name](np.float64(1.1))
    jax.tree.map(np.testing.assert_array_equal, found, expected)
