"""The structured path, against the dense path's SVD of the same basis."""

from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from responses import TOP, F, bump, delay, low_pass, noise, power_rail, resonance

import jaxcausal as jc
from jaxcausal import Status
from jaxcausal._basis import allpass

pytestmark = pytest.mark.numerical

RANDOM = np.random.default_rng(0)
PLACE = np.linspace(0, 1, 400)
LOG = np.geomspace(1e3, TOP, 400)
JITTER = RANDOM.uniform(-0.3, 0.3, 400)
MASK = (RANDOM.random(400) > 0.05) * (abs(PLACE - 0.4) > 0.03) * 1.0
CASES = {
    "log": (LOG, {}),
    "log, weights over decades": (LOG, {"weights": 1e-3 / abs(power_rail(LOG))}),
    "uniform, zero weights": (F, {"weights": MASK}),
    "wavelength": (3e8 / np.linspace(1.6e-6, 1.5e-6, 400), {}),
    "segments": (np.concatenate([np.arange(1, 10, 0.09) * 10.0**d for d in range(5, 9)]), {}),
    "jittered": (F + JITTER * F[0], {}),
    "gap": (np.r_[np.geomspace(1e6, 1e8, 200), np.geomspace(1e9, 1e10, 200)], {}),
    "random": (np.sort(RANDOM.uniform(0, TOP, 400)), {}),
    "band-pass": (1e10 + 1e3 * (np.arange(400) + JITTER), {}),
    "DC, log, linear": (np.r_[0, np.geomspace(1e3, 9e7, 199), F[1::2]], {}),
    "uniform band-pass, weights": (1e10 + 1e3 * np.arange(400), {"weights": 10 ** (-3 * PLACE)}),
    "an odd count of modes": (F + JITTER * F[0], {"modes": 701, "first_mode": 1, "b": 1.7}),
}
QUICK = ("log, weights over decades",)


@cache
def plan_for(name, method="structured"):
    f, options = CASES[name]
    return jc.plan(f, method=method, **options)


def causal(f, grid=None):
    grid = f if grid is None else grid
    middle = grid[len(grid) // 3]
    return (delay(f, 0.2 / np.diff(grid).max()) + low_pass(f, middle)) / 2


def responses(f):
    """Causal, noisy, with a precursor, with an advance that a huge series imitates, and real."""
    h, period = causal(f), 1 / np.diff(f).max()
    others = [h + 0.03 * delay(f, -0.05 * period), 0.9 * delay(f, -0.5 / np.ptp(f)), abs(h)]
    return np.stack([h, h + noise(len(f), 0.01), *others], axis=1)


@jax.jit
def both_residuals(plan, h):
    fit = jc.fit(plan, h)
    return jc.causality_residual(plan, h, scale=1.0), fit.residual, fit.coefficients


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[] if name in QUICK else pytest.mark.slow) for name in CASES]
)
def test_it_agrees_with_the_dense_path(name):
    (f, options), plan = CASES[name], plan_for(name)
    assert plan.method == "structured"
    h, weights = responses(f), options.get("weights", np.ones(400))[:, None]
    bounded, fitted, coefficients = map(np.asarray, both_residuals(plan, h))
    expected = [np.asarray(part) for part in both_residuals(plan_for(name, "dense"), h)]
    errors = abs(bounded - expected[0]).max(axis=0), abs(weights * (fitted - expected[1])).max()
    print(f"\n{name}: bounded {errors[0] / abs(expected[0]).max(axis=0)}, fit {errors[1]:.0e}")
    assert np.all(errors[0] < 2e-3 * abs(expected[0]).max(axis=0) + 1e-7)
    assert errors[1] < 1e-6
    basis = jc.causal_basis(f, **{k: v for k, v in options.items() if k != "weights"})
    np.testing.assert_allclose(np.asarray(basis) @ coefficients, h - fitted, atol=1e-6)


@pytest.mark.parametrize("name", QUICK)
def test_the_gradient_of_the_loss_is_its_slope(name):
    h, plan = responses(LOG)[:, 1:], plan_for(name)

    @jax.jit
    def losses_and_gradients(plan, h):
        losses, back = jax.vjp(partial(jc.causality_loss, plan, scale=1.0, reduction="none"), h)
        return losses, back(jnp.ones_like(losses))[0]

    gradient = np.asarray(losses_and_gradients(plan, h)[1])
    way = gradient.conj() / np.linalg.norm(gradient, axis=0) + noise(h.shape, 0.05)
    ahead, behind = (losses_and_gradients(plan, h + step * way)[0] for step in (1e-4, -1e-4))
    slopes = np.sum(gradient * way, axis=0).real
    print(f"\n{name}: gradient off by {(ahead - behind) / 2e-4 / slopes - 1}")
    np.testing.assert_allclose((ahead - behind) / 2e-4, slopes, rtol=1e-3)


def test_single_precision_is_close_to_double():
    h = responses(LOG)
    expected = np.asarray(both_residuals(plan_for("log", "dense"), h)[0])
    with jax.enable_x64(False):
        found = jc.causality_residual(jc.plan(LOG, method="structured"), h, scale=1.0)
    assert found.dtype == np.complex64
    np.testing.assert_allclose(found, expected, atol=5e-5)


def test_the_phase_of_a_chain_is_summed_to_rounding():
    random = np.random.default_rng(0)
    centres = np.geomspace(1, 1e6, 700) * (1 + 0.003 * random.normal(size=700))
    dampings = centres * random.choice([0.01, 0.2], 700)
    nodes, slopes = allpass.half_turns(centres, dampings, 0.0)
    away = nodes[:, None] - np.r_[centres, -centres]
    lag = 2 * np.arctan(away / np.tile(dampings, 2)).sum(axis=1)
    np.testing.assert_allclose(lag, np.pi * (2 * np.arange(700) + 1), rtol=0, atol=1e-9)
    exact = (2 * np.tile(dampings, 2) / (away**2 + np.tile(dampings, 2) ** 2)).sum(axis=1)
    np.testing.assert_allclose(slopes, exact, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("f", [np.geomspace(1e3, TOP, 1500), np.linspace(0, TOP, 1501)])
def test_a_long_series_and_its_slope_are_summed_at_any_frequencies(f):
    plan = jc.plan(f, solver=jc.Ridge(1e-7))
    random = np.random.default_rng(0)
    new = np.r_[0, random.permutation(np.r_[f[::2], random.uniform(0, 2 * TOP, 900)])]
    assert plan.method == ("structured" if f[0] else "fft")
    fit = jc.fit(plan, causal(f))
    values, slopes = jax.jvp(fit, (new,), (new,))
    inside = (new > f[20]) & (new < f[-20])
    exact, expected = jax.jvp(
        lambda at: (jnp.exp(-0.4j * np.pi * at / np.diff(f).max()) + low_pass(at, f[500])) / 2,
        (new,),
        (new,),
    )
    np.testing.assert_allclose(values[inside], exact[inside], atol=1e-6)
    np.testing.assert_allclose(slopes[inside], expected[inside], atol=1e-6 * len(f))
    direct = np.concatenate(
        [fit(part) for part in np.split(new[:900], 3)]
    )  # short, so term by term
    np.testing.assert_allclose(values[1:900], direct[1:], atol=1e-9)
    # At DC, below the logarithmic grid, the compiled sum keeps only half of its digits.
    np.testing.assert_allclose(values[0], direct[0], atol=1e-6 if f[0] else 1e-9)


@pytest.mark.slow
def test_check_repair_and_resampling_work_under_jit_and_vmap():
    plan, h = plan_for("log"), responses(LOG).T[[0, 2, 4]]
    between = np.sqrt(LOG[20:-21] * LOG[21:-20])

    @jax.jit
    @jax.vmap
    def work(h):
        both = jnp.stack([h, jc.enforce(plan, h)], axis=1)
        return jc.check(plan, both, 1e-3), jc.resample(plan, h, between)

    report, resampled = work(h)
    assert report.status.tolist() == [[Status.CAUSAL] * 2] + [[Status.NONCAUSAL, Status.CAUSAL]] * 2
    assert report.violation[:, 1].max() < 1e-5
    np.testing.assert_allclose(resampled[0], causal(between, LOG), atol=1e-5)


@pytest.mark.slow
def test_second_derivatives_and_those_in_the_weights_are_the_dense_paths():
    h, way, weights = responses(LOG)[:, 2], noise(400, 1.0), 10 ** (-2 * PLACE)

    @jax.jit
    def derivatives(plan):
        def along(step):
            return jc.causality_loss(plan, h + step * way)

        def weighted(weights):
            return jc.causality_loss(plan, h, weights=weights)

        return jax.hessian(along)(0.0), jax.grad(weighted)(weights)

    found, expected = derivatives(plan_for("log")), derivatives(plan_for("log", "dense"))
    assert float(found[0]) == pytest.approx(float(expected[0]), rel=1e-4)
    np.testing.assert_allclose(found[1], expected[1], atol=1e-3 * abs(expected[1]).max())


@pytest.mark.slow
def test_weights_given_to_a_long_uniform_plan_need_no_dense_matrix():
    f = np.arange(1, 6002) * TOP / 6001  # beyond the dense path's limit
    weights = np.where(np.arange(6001) == 3000, 0, 1 + f / TOP)
    h = causal(f) + resonance(f, TOP / 3, TOP / 50)
    faults = np.stack([5 * (weights == 0), 0.1 * bump(f, TOP / 4, TOP / 500)], axis=1)
    fit = jc.fit(jc.plan(f, solver=jc.Ridge(1e-6)), h[:, None] + faults, weights=weights)
    assert fit.plan.method == "structured"
    np.testing.assert_allclose(fit.values[:, 0], h, atol=1e-5)
    assert abs(fit.residual[:, 1]).max() == pytest.approx(0.05, rel=0.2)


@pytest.mark.slow
def test_weights_may_be_mapped_over():
    h, weights = responses(LOG)[:, 2], 10 ** -np.stack([PLACE, 1 - PLACE])
    mapped = jax.vmap(lambda one: jc.fit(plan_for("log"), h, weights=one).residual)
    expected = [jc.fit(plan_for("log", "dense"), h, weights=one).residual for one in weights]
    np.testing.assert_allclose(jax.jit(mapped)(weights), expected, atol=1e-6)
