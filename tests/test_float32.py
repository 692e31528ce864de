"""With float64 off, as on a TPU."""

import jax
import numpy as np
import pytest

import jaxcausal as jc
from jaxcausal import analytic

pytestmark = pytest.mark.numerical

F = np.linspace(0, 20e9, 100)
LINE = 0.9 * np.exp(-2j * np.pi * F * 1e-9)
ECHO = 0.05 * np.exp(2j * np.pi * F * 0.6e-9)
LOG = np.geomspace(1e8, 20e9, 100)
METHODS = ["dense", "fft"]
value_and_gradient = jax.jit(jax.value_and_grad(jc.causality_loss, 1))


@pytest.fixture(autouse=True)
def without_float64():
    with jax.enable_x64(False):
        yield


def assert_single(tree):
    assert {str(leaf.dtype) for leaf in jax.tree.leaves(tree)} <= {"float32", "complex64", "int32"}
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(tree))


@pytest.mark.filterwarnings("error")  # JAX warns when it is asked for a dtype that is off
@pytest.mark.parametrize(
    "solver", [{}, {"solver": jc.Ridge(1e-4), "bounded": False}], ids=["bounded", "ridge"]
)
@pytest.mark.parametrize(
    ("f", "method"), [(F, "dense"), (F, "fft"), (LOG, "auto")], ids=["dense", "fft", "log"]
)
def test_everything_is_single_precision_and_close_to_double(f, method, solver):
    h = 0.9 * np.exp(-2j * np.pi * f * 1e-9) + 0.05 * np.exp(2j * np.pi * f * 0.6e-9)
    plan = jc.plan(f, method=method, **solver)
    found, fitted = value_and_gradient(plan, h), jc.fit(plan, h)
    assert_single((found, fitted, fitted.coefficients))
    with jax.enable_x64(True):
        loss, gradient = map(np.asarray, value_and_gradient(jc.plan(f, method=method, **solver), h))
    error = np.linalg.norm(np.asarray(found[1]) - gradient) / np.linalg.norm(gradient)
    print(f"\n{method}, {solver}: gradient off by {error:.4%}")
    assert error < 0.005
    assert float(found[0]) == pytest.approx(float(loss), rel=1e-3)


@pytest.mark.parametrize(
    ("method", "early", "rounding"),
    [
        ("dense", 0.6e-9, 1e-6),
        ("fft", 0.6e-9, 1e-6),
        ("fft", 0.05e-9, 1e-6),
        pytest.param("structured", 0.6e-9, 3e-5, marks=pytest.mark.slow),  # its ridge ends at 3e-6
    ],
)
def test_the_gradient_is_off_by_rounding_at_any_violation(method, early, rounding):
    sizes = 10.0 ** -np.arange(1, 6)

    def gradients():
        plan, echo = jc.plan(F, method=method), np.exp(2j * np.pi * F * early)
        return np.array([value_and_gradient(plan, LINE + size * echo)[1] for size in sizes])

    found = gradients()
    with jax.enable_x64(True):
        expected = gradients()
    errors = np.linalg.norm(found - expected, axis=1)
    shares = 100 * errors / np.linalg.norm(expected, axis=1)
    in_residual = errors * len(F) ** 0.5 / 2  # an rms, as the gradient is 2 residual / n
    print(f"\n{method}, {early:g} s early:", *map("{:g}: {:.2g}%,".format, sizes, shares), end=" ")
    print(f"at most {in_residual.max():.1e} in the residual")
    assert in_residual.max() < rounding


@pytest.mark.slow
def test_second_derivatives_of_the_residual_do_not_overflow_at_the_weakest_ridge():
    plan = jc.plan(F)

    def square(size):  # an echo this small is well within the bound, so the residual is linear
        residual = jc.causality_residual(plan, LINE + size * ECHO, scale=1.0)
        return (residual * residual.conj()).real.mean()

    assert 0.5 * 0.05**2 < jax.jit(jax.hessian(square))(1e-5) / 2 < 0.05**2


@pytest.mark.parametrize("method", METHODS)
def test_a_single_precision_plan_is_not_promoted_where_float64_is_on(method):
    plan, h = jc.plan(F, method=method), (LINE + ECHO).astype(np.complex64)

    def results(plan, h):
        fitted = jc.fit(plan, h)
        loss = jc.causality_loss(plan, h, weights=np.float64(2), delay=np.float64(1e-10))
        return loss, jax.grad(jc.causality_loss, 1)(plan, h), fitted.residual, fitted.coefficients

    with jax.enable_x64(True):
        dtypes = [str(result.dtype) for result in jax.eval_shape(results, plan, h)]
    assert dtypes == ["float32", "complex64", "complex64", "float32"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("cutoff", [None, 3e-5, 3e-4])
def test_the_two_pole_example_reaches_5e_5(method, cutoff):
    w = np.linspace(0, 6, 500)
    plan = jc.plan(w, b=4.0, modes=250, solver=jc.TruncatedSVD(cutoff), method=method)
    error = abs(jc.fit(plan, analytic.two_pole(w)).residual).max()
    print(f"\n{method}, cutoff {cutoff}: {error:.1e}")
    assert error < 5e-5


@pytest.mark.parametrize(
    "request_",
    [
        lambda: jc.plan(F, solver=jc.TruncatedSVD(1e-13)),
        lambda: jc.plan(F, solver=jc.Ridge(1e-8)),
        lambda: jc.check(F, LINE, tolerance=1e-9),
        lambda: jc.tune_b(F, LINE, solver=jc.TruncatedSVD(1e-13)),
    ],
    ids=["cutoff", "ridge", "tolerance", "tune_b"],
)
def test_asking_for_too_much_says_how_to_turn_on_float64(request_):
    with pytest.raises(ValueError, match="jax_enable_x64"):
        request_()


def test_check_finds_an_early_echo_and_enforce_removes_it():
    plan, h = jc.plan(F), np.stack([LINE, LINE + ECHO], axis=1)
    report, fixed = jc.check(plan, h), jc.enforce(plan, h)
    assert_single((report, fixed))
    assert list(report.status) == [jc.Status.CAUSAL, jc.Status.NONCAUSAL]
    assert report.time[1] == pytest.approx(-0.6e-9, abs=2e-11)
    assert list(jc.check(plan, fixed).status) == [jc.Status.CAUSAL] * 2
    assert abs(fixed[:, 1] - LINE).max() < 0.1 * 0.05


@pytest.mark.parametrize("solver", [jc.Ridge(1e-3), jc.TruncatedSVD(1e-2)], ids=repr)
@pytest.mark.slow
def test_the_slope_in_b_is_that_of_double_precision(solver):
    def loss(b):
        return jc.causality_loss(
            F, LINE + 0.1 * np.exp(1j * F / 4e9), b=b, modes=100, solver=solver
        )

    slope = jax.grad(loss)(2.137)
    assert_single(slope)
    with jax.enable_x64(True):
        expected = float(loss(2.137 + 1e-5) - loss(2.137 - 1e-5)) / 2e-5
    assert float(slope) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("delay", [0.5e-9, 1.5e-9, 1.8e-9])
@pytest.mark.slow
def test_tune_b_is_within_ten_times_the_best_of_a_scan(delay):
    h = analytic.two_pole(6 * F / F[-1]) + 0.3 * np.exp(-2j * np.pi * F * delay)
    fits = (
        jc.fit(F, h, b=b, modes=100, solver=jc.TruncatedSVD()) for b in np.linspace(1.02, 4, 60)
    )
    tuned = jc.tune_b(F, h)
    assert_single(tuned)
    assert tuned.error < 10 * min(abs(fitted.residual).max() for fitted in fits)
