"""Where a call runs, and that the user cannot tell."""

import ast
import contextlib
import warnings
from pathlib import Path

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from responses import PERIOD, F, causal, delay, noise, trace, two_port

import jaxcausal as jc
from benchmarks import circuits, population
from jaxcausal import io, macromodel, network
from jaxcausal._numerics import entries
from jaxcausal._numerics.backend import _spent
from jaxcausal._numerics.precision import float64_on_cpu

pytestmark = pytest.mark.numerical

SHORT = F[:120]
PATHS = {
    "fft": (F, {}),
    "rounded": (np.round(np.linspace(1e7, 2e10, 300), -3), {}),
    "off the lattice": (np.r_[1e6, 1e7, np.delete(F, [90, 91])], {"method": "fft"}),
    "dense": (np.geomspace(1e7, SHORT[-1], 120), {}),
    "structured": (np.geomspace(1e7, SHORT[-1], 120), {"method": "structured"}),
    "weighted": (SHORT, {"method": "structured", "weights": np.geomspace(1, 1e-2, 120)}),
    "paper": (SHORT, {"modes": 120, "solver": jc.TruncatedSVD(1e-4)}),
}
EACH_PATH = ["fft", *(pytest.param(path, marks=pytest.mark.slow) for path in [*PATHS][1:])]
FUNCTIONS = {
    "fit": lambda p, f, h: ((one := jc.fit(p, h)).residual, one.coefficients, one(f[1:] - 1e5)),
    "check": lambda p, f, h: jc.check(p, h),
    "check with options": lambda p, f, h: jc.check(p, h, delay=1e-10, relative=True),
    "enforce": lambda p, f, h: jc.enforce(p, h),
    "repair": lambda p, f, h: jc.repair(p, 1.3 * h, passive=True, reciprocal=True),
    "resample": lambda p, f, h: jc.resample(p, h, (f[1:] + f[:-1]) / 2, extrapolate=True),
    "delay": lambda p, f, h: jc.estimate_delay(p, h),
    "time": lambda p, f, h: (jc.impulse_response(p, h), jc.step_response(p, h)),
    "losses": lambda p, f, h: (
        jc.causality_loss(p, h),
        jc.causality_residual(p, h),
        jc.passivity_loss(2 * h),
    ),
}
# Of the largest value in each array. Coefficients and the models at the band's ends are the worst.
AGREEMENT = {"float64": 1e-6, "float32": 2e-2}


def device(f):
    """A two-port with a precursor in one entry, a jump in another, and a little noise."""
    reflection, through = 0.1 * trace(f, 2e-10), 0.7 * trace(f)
    early, jump = 0.04 * delay(f, -1e-9), 0.1 * (f > f[len(f) // 2])
    s = np.array([[reflection + jump, through], [through + early, reflection]])
    return s.transpose(2, 0, 1) + noise((len(f), 2, 2), 1e-3)


def on_both(work):
    found = []
    for name in ("numpy", "jax"):
        with jc.backend(name):
            found.append(work())
    return found


def assert_alike(ours, theirs, agreement):
    assert jax.tree.structure(ours) == jax.tree.structure(theirs)
    for (path, one), other in zip(
        jax.tree.leaves_with_path(ours), jax.tree.leaves(theirs), strict=True
    ):
        assert isinstance(one, jax.Array), path
        assert (jax.typeof(one), one.committed) == (jax.typeof(other), other.committed), path
        if agreement:
            allowed = agreement * np.abs(other).max() * np.issubdtype(one.dtype, np.inexact)
            np.testing.assert_allclose(one, other, rtol=0, atol=allowed, err_msg=str(path))


@contextlib.contextmanager
def compilations():
    """What is compiled in a block that starts as a new process does, with no work counted yet."""
    _spent.cache_clear()
    seen = []

    def listen(event, seconds, **_):
        seen.extend([event] * event.endswith("backend_compile_duration"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        with jc.backend("auto"):
            yield seen
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def cases():
    """Every pair among main paths, functions and precisions; and three calls on the others."""
    main, precisions = ("fft", "dense", "structured"), list(AGREEMENT)
    for row, path in enumerate(main):
        for column, name in enumerate(FUNCTIONS):
            dtype = precisions[(row + column + 1) % 2]  # as on a chessboard
            quick = (path, name) == ("fft", "check")
            yield pytest.param(path, name, dtype, marks=() if quick else pytest.mark.slow)
    for path in PATHS:
        if path not in main:
            for name in ("fit", "check", "enforce"):
                yield pytest.param(path, name, "float64", marks=pytest.mark.slow)


@pytest.mark.filterwarnings("ignore:the data is clearly", "error::RuntimeWarning")
@pytest.mark.parametrize(("path", "name", "dtype"), list(cases()))
def test_both_backends_give_the_same_types_and_numbers(path, name, dtype):
    f, options = PATHS[path]
    with jax.enable_x64(dtype == "float64"):
        plan = jc.plan(f, **options)
        assert_alike(*on_both(lambda: FUNCTIONS[name](plan, f, device(f))), AGREEMENT[dtype])


@pytest.mark.parametrize("dtype", ["float64", pytest.param("float32", marks=pytest.mark.slow)])
@pytest.mark.parametrize("path", EACH_PATH)
def test_both_backends_make_the_same_plan(path, dtype):
    f, options = PATHS[path]
    with jax.enable_x64(dtype == "float64"):
        plans = on_both(lambda: jc.plan(f, **options))
        assert_alike(*plans, agreement=None)  # tied singular vectors are not unique
        assert_alike(*(jc.fit(plan, device(f)).values for plan in plans), AGREEMENT[dtype])


@pytest.mark.slow
def test_both_backends_give_the_same_studies():
    f, options = PATHS["paper"]
    h = device(f)[:, 1, 0]

    def studies():
        bound = jc.error_bound(jc.plan(f, **options), h, 1e-3)
        return bound, jc.convergence(f, h, like="check", levels=3), jc.causal_basis(f)

    assert_alike(*on_both(studies), AGREEMENT["float64"])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fit", "check", "enforce", "losses"])
def test_a_float32_plan_gives_the_same_types_while_float64_is_on(name):
    with jax.enable_x64(False):
        plan = jc.plan(F)
    assert_alike(*on_both(lambda: FUNCTIONS[name](plan, F, device(F))), agreement=None)


@pytest.mark.slow
@settings(max_examples=60)
@given(
    st.lists(causal, min_size=4, max_size=4),
    st.floats(-0.5, 0).map(lambda share: delay(F, share * PERIOD)),
    st.integers(0, len(F) - 1),
    st.floats(-3, 0),
)
def test_any_fault_gets_the_same_verdict_on_both(responses, early, index, level):
    samples = np.arange(len(F))
    faults = [early, 5 * (samples == index), samples > index, noise(len(F), 1, index)]
    h = (np.array(responses) + 10**level * np.array(faults)).T.reshape(-1, 2, 2)
    plan = jc.plan(F)
    ours, theirs = on_both(lambda: jc.check(plan, h))
    np.testing.assert_array_equal(ours.reason, theirs.reason)
    np.testing.assert_allclose(ours.residual, theirs.residual, atol=1e-7 * np.abs(h).max())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "f"),
    [(circuits, f) for f in circuits.grids(1).values()]
    + [(population, population.grids()[name]) for name in ("uniform", "gap")],
)
def test_a_population_gets_the_same_verdicts_on_both(source, f):
    drawn = list(source.cases(f, 5, 1))
    h, tolerance = np.stack([one.h for one in drawn], 1), [one.tolerance for one in drawn]
    ours, theirs = on_both(lambda: jc.check(f, h, tolerance, scale=np.abs(h).max(axis=0)))
    np.testing.assert_array_equal(ours.reason, theirs.reason)
    np.testing.assert_allclose(ours.violation, theirs.violation, atol=1e-7)


@pytest.mark.slow
def test_every_real_file_gets_the_same_verdicts_on_both(shared):
    for path in sorted((shared / "data" / "real").iterdir()):
        ours, theirs = on_both(lambda path=path: network.check(path).report)
        np.testing.assert_array_equal(ours.reason, theirs.reason, path.name)
        np.testing.assert_allclose(ours.violation, theirs.violation, atol=1e-7, err_msg=path.name)


@pytest.mark.filterwarnings("ignore:the data is clearly")
@pytest.mark.parametrize("path", EACH_PATH)
def test_a_first_call_compiles_nothing_warns_of_nothing_and_leaves_its_input_alone(path):
    f, options = PATHS[path]
    given = np.concatenate([device(f), np.zeros((len(f), 2, 2))], axis=1).reshape(-1, 2, 2, 2)
    with compilations() as seen, warnings.catch_warnings(), np.errstate(all="warn"):
        warnings.simplefilter("error", RuntimeWarning)
        plan, h = jc.plan(f, **options), given.copy()
        before = jax.tree.map(np.array, plan)
        for function in FUNCTIONS.values():
            function(plan, f, h)
        print(jc.check(plan, jc.enforce(plan, h)))
    assert seen == []
    np.testing.assert_array_equal(h, given)
    jax.tree.map(np.testing.assert_array_equal, plan, before)


def test_a_network_is_checked_repaired_and_modelled_without_compiling():
    sweep = io.network(F, two_port(0.03 * delay(F, -1e-9)))
    with compilations() as seen:
        str(network.check(sweep, convergence=True, ieee370=True))
        str(network.enforce(sweep, passive=True, grid=(0, 1e10, 4e7)))
        assert macromodel.fit(F, 0.5 / (1 + 1j * F / 2e9), passive=True).report.met
    assert seen == []


def test_a_result_does_not_change_with_its_input():
    h = trace(F)
    found = jc.fit(F, h)
    h[:] = 0
    np.testing.assert_array_equal(found.data, trace(F))


def test_a_loop_is_compiled_once_when_that_pays_and_a_large_call_at_once(monkeypatch):
    f = F[:77]
    plan, h = jc.plan(f), trace(f)
    monkeypatch.setattr(entries, "WORTH_COMPILING", 9.5 * (len(f) + entries.OVERHEAD))
    counts = []
    with compilations() as seen:
        for _ in range(20):
            jc.fit(plan, h)
            counts.append(len(seen))
        jc.fit(plan, np.outer(h, np.ones(10)))
        assert (counts, len(seen)) == ([0] * 9 + [1] * 11, 2)
        with jc.backend("numpy"):
            jc.fit(plan, np.outer(h, np.ones(11)))
        assert len(seen) == 2
        with jc.backend("jax"):
            jc.fit(plan, np.outer(h, np.ones(2)))
        assert len(seen) == 3


def test_plans_from_both_share_one_compilation_and_numpy_gives_way_to_a_transform():
    plans, h = on_both(lambda: jc.plan(F)), trace(F) + 0.1 * delay(F, -1e-9)
    gradient = jax.jit(jax.grad(jc.causality_loss, 1))
    with compilations() as seen, jc.backend("numpy"):
        ours, theirs = (gradient(plan, h) for plan in plans)
    assert len(seen) == 1
    np.testing.assert_allclose(ours, theirs, atol=1e-10)


def test_a_result_stays_on_the_device_of_its_input():
    h = jax.device_put(trace(F), jax.devices()[0])
    assert jc.enforce(F, h).committed
    assert not jc.enforce(F, trace(F)).committed


def test_a_network_is_computed_on_the_cpu_unless_a_device_was_chosen():
    with float64_on_cpu():
        assert jax.config.jax_default_device.platform == "cpu"
    with jax.default_device("cpu"), float64_on_cpu():
        assert jax.config.jax_default_device == "cpu"


def test_an_unknown_backend_is_refused():
    with pytest.raises(ValueError, match="'auto', 'jax', 'numpy'"), jc.backend("torch"):
        pass


def test_shared_code_has_no_augmented_assignment():
    """On NumPy `a += b` changes the array, which another name may hold too."""
    found = [
        f"{path.name}:{node.lineno}"
        for path in Path(jc.__file__).parent.rglob("*.py")
        for function in ast.walk(ast.parse(path.read_text()))
        if isinstance(function, ast.FunctionDef) and "xp." in ast.unparse(function)
        for node in ast.walk(function)
        if isinstance(node, ast.AugAssign)
    ]
    assert found == []
