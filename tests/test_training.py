"""A model that is trained with the loss passes the check."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from responses import F, delay, low_pass, noise, power_rail, trace
from scipy.optimize import minimize

import jaxcausal as jc

GRIDS = {"uniform": F, "band-pass": 75e9 + F, "log": np.geomspace(1e7, 20e9, 200)}
FAULTS = {
    "advance": lambda f: 0.9 * delay(f, -25e-12),
    "small advance": lambda f: 0.9 * delay(f, -15e-12),
    "no phase": lambda f: np.exp(-(((f - f[0]) / 8e9) ** 2)) + 0j,
    "precursor": lambda f: 0.8 * delay(f, 2e-10) + 0.05 * delay(f, -2e-10),
    "step": lambda f: 0.8 * delay(f, 2e-10) * (1 + 0.1 * (f - f[0] > 8e9)),
}
EARLY = trace(F) + 0.05 * delay(F, -2e-9)
value_and_gradient = jax.jit(jax.value_and_grad(jc.causality_loss, 1), static_argnames="relative")


@cache
def plan_for(grid):
    return jc.plan(GRIDS[grid])


def trained(plan, data, weight, units=1.0, **options):
    """The free values that minimise misfit + weight * loss, by L-BFGS."""

    def objective(parts):
        h = units * parts.view(complex)
        loss, slope = map(np.asarray, value_and_gradient(plan, h, **options))
        miss = (h - data) / units
        slope = 2 * miss + weight * len(h) * slope.conj() * units
        return np.vdot(miss, miss).real + weight * len(h) * loss, slope.view(float)

    found = minimize(objective, (data / units).view(float), jac=True, method="L-BFGS-B", tol=1e-13)
    return units * found.x.view(complex)


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("grid", GRIDS)
def test_a_weight_w_leaves_under_3_over_w_of_the_violation(grid, fault):
    plan, data = plan_for(grid), FAULTS[fault](GRIDS[grid])
    before = jc.check(plan, data).violation
    assert before > 0.01
    for weight in (10, 100):
        h = trained(plan, data, weight)
        assert jc.check(plan, h).violation < 3 / weight * before
        # The nearest causal response overshoots by itself, and the model goes no further.
        assert abs(h).max() < 1.001 * abs(data - jc.check(plan, data).residual).max() + before / 10


@pytest.mark.parametrize("grid", GRIDS)
def test_causal_data_stays_where_it_is(grid):
    data = trace(GRIDS[grid], 2e-10) * low_pass(GRIDS[grid], 3e10)
    assert abs(trained(plan_for(grid), data, 100) - data).max() < 1e-5


@pytest.mark.slow
def test_a_relative_loss_mends_an_impedance_where_it_is_small():
    f, plan = GRIDS["log"], plan_for("log")
    z = power_rail(f / 1e3) * (1 + 0.3 * np.exp(-(np.log(f / 1e8) ** 2) / 0.02))
    before = jc.check(plan, z, relative=True).violation
    fixed = trained(plan, z, 30, abs(z), relative=True)
    assert before > 0.05
    assert jc.check(plan, fixed, relative=True).violation < 3 / 30 * before


@pytest.mark.parametrize("scale", [None, 0.5, 20.0])
def test_loss_gradient_and_residual_are_those_of_check(scale):
    plan, h = plan_for("uniform"), FAULTS["advance"](F)
    residual = np.asarray(jc.check(plan, h, scale=scale or 0.9).residual)
    loss, gradient = value_and_gradient(plan, h, scale=scale)
    assert loss == pytest.approx(np.mean(abs(residual) ** 2), rel=1e-6)
    np.testing.assert_allclose(gradient, 2 * residual.conj() / len(F), atol=1e-10)
    np.testing.assert_allclose(jc.causality_residual(plan, h, scale=scale), residual, atol=1e-8)


def test_the_loss_is_the_least_misfit_within_the_bound():
    f, bound = F[:60], 3.0
    h, columns = delay(f, -2e-10), np.asarray(jc.causal_basis(f, modes=70))
    left, values, _ = np.linalg.svd(np.r_[columns.real, columns.imag], full_matrices=False)
    along, low, high = left.T @ np.r_[h.real, h.imag], 1e-16, 1e6
    for _ in range(80):  # bisect for the multiplier at which the coefficients reach the bound
        middle = np.sqrt(low * high)
        over = np.linalg.norm(along * values / (values**2 + middle)) > bound
        low, high = (middle, high) if over else (low, middle)
    kept = along * values**2 / (values**2 + middle)
    expected = np.sum((np.r_[h.real, h.imag] - left @ kept) ** 2) / len(f)
    assert jc.causality_loss(f, h, modes=70, bound=bound) == pytest.approx(expected, rel=1e-8)


def test_a_given_solver_or_no_bound_gives_the_ridge_objective():
    h = FAULTS["advance"](F)
    ridge = jc.causality_loss(jc.plan(F, solver=jc.Ridge(1e-4)), h)
    assert jc.causality_loss(plan_for("uniform"), h, bound=None) == pytest.approx(float(ridge))
    assert ridge < jc.causality_loss(plan_for("uniform"), h) / 10


def test_gradient_and_curvature_match_differences_at_a_given_scale():
    def along(t):
        return jc.causality_loss(plan_for("uniform"), EARLY + t * noise(len(F), 1), scale=1.0)

    derivatives = jax.jit(lambda t: (along(t), jax.grad(along)(t), jax.hessian(along)(t)))
    ahead, behind = np.array(derivatives(1e-6)), np.array(derivatives(-1e-6))
    np.testing.assert_allclose(derivatives(0.0)[1:], (ahead - behind)[:2] / 2e-6, rtol=1e-5)


def test_the_gradient_is_continuous_where_the_bound_begins_to_hold():
    plan, sizes = plan_for("uniform"), np.r_[0, np.geomspace(1e-9, 1, 60)]
    path = [trace(F) + size * delay(F, -25e-12) for size in sizes]
    gradients = np.array([value_and_gradient(plan, h, scale=1.0)[1] for h in path])
    moves = np.linalg.norm(np.diff(gradients, axis=0), axis=1) * len(F) / 2
    assert np.all(moves < 1.01 * np.diff(sizes) * len(F) ** 0.5)  # as for any projection


@pytest.mark.parametrize(("grid", "relative"), [("uniform", False), ("log", True)])
def test_zero_has_no_loss_and_no_gradient(grid, relative):
    options = {"relative": True} if relative else {}
    loss, gradient = value_and_gradient(plan_for(grid), 0j * GRIDS[grid], **options)
    assert loss == 0
    np.testing.assert_array_equal(gradient, 0)


def test_with_a_delay_the_loss_tests_from_time_zero_too_as_check_does():
    plan, late = plan_for("uniform"), 4e-9
    for echo in (-3e-9, 2e-9):  # the first is a late arrival to the test from the delay alone
        loss = jc.causality_loss(plan, delay(F, 5e-9) + 0.1 * delay(F, echo), delay=late)
        assert loss == pytest.approx(0.1**2, rel=0.1)
    assert jc.causality_loss(plan, delay(F, 5e-9), delay=late) < 1e-12


def test_gauss_newton_on_the_residual_takes_an_advance_out():
    def residuals(time):
        left = jc.causality_residual(plan_for("uniform"), jnp.exp(-2j * np.pi * F * time * 1e-12))
        return jnp.concatenate([left.real, left.imag])

    time, linearised = -25.0, jax.jit(lambda t: jax.jvp(residuals, (t,), (1.0,)))
    for _ in range(6):
        value, jacobian = linearised(time)
        time -= float(jacobian @ value / (jacobian @ jacobian))
    assert jc.check(plan_for("uniform"), delay(F, time * 1e-12)).violation < 1e-3


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"scale": 1.0, "relative": True}, ValueError, "leave scale out"),
        ({"scale": -1.0}, ValueError, "scale must be positive"),
        ({"scale": "big"}, ValueError, "scale must be positive"),
        ({"bound": 0}, ValueError, "bound must be positive"),
        ({"bound": "none"}, ValueError, "bound, unless a number or None"),
        ({"relativ": True}, TypeError, "unexpected keyword argument 'relativ'"),
        ({"b": 3.0}, TypeError, "give it to plan"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(options, error, message):
    with pytest.raises(error, match=message):
        jc.causality_loss(plan_for("uniform"), EARLY, **options)


@pytest.mark.parametrize("b", ["auto", "2", None, 2j])
def test_a_b_that_is_no_real_number_is_refused(b):
    with pytest.raises(TypeError, match=r"b must be a real number.*tune"):
        jc.plan(F, b=b)
