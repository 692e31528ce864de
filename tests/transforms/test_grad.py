"""Reverse-mode derivatives. With `-s` the slopes in b print their errors."""

from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax.test_util import check_grads

import jaxcausal as jc

pytestmark = pytest.mark.numerical

SEEDS = st.integers(0, 2**32 - 1)
ridge_loss = partial(jc.causality_loss, bound=None)
gradient = jax.jit(jax.grad(ridge_loss, 1))


def noise(seed, count):
    return np.random.default_rng(seed).normal(size=(count, 2)) @ np.array([1, 1j])


@cache
def loss_and_slope(count, method, kind):
    def loss(b, level, h):
        f = np.linspace(0, 1, count)
        return jc.causality_loss(f, h, b=b, modes=110, solver=kind(level), method=method)

    return jax.jit(jax.value_and_grad(loss))


def test_the_gradient_is_twice_the_residual(plan, early):
    expected = 2 * jc.fit(plan, early).residual.conj() / len(early)
    np.testing.assert_allclose(gradient(plan, early), expected, atol=1e-14)


def test_the_gradient_at_zero_is_zero(plan, early):
    np.testing.assert_array_equal(gradient(plan, 0 * early), 0)


@given(seed=SEEDS, other=SEEDS, size=st.floats(-6, 6))
def test_the_gradient_is_that_of_a_quadratic_form(plan, f, seed, other, size):
    h, move = 10**size * noise(seed, len(f)), 10**size * noise(other, len(f))
    slope, loss = gradient(plan, h), ridge_loss(plan, h)
    change = ridge_loss(plan, h + move) - ridge_loss(plan, h - move)
    assert np.sum(slope * h).real / loss == pytest.approx(2)
    assert np.sum(slope * move).real / loss == pytest.approx(float(change / 2 / loss), abs=1e-7)


def test_gradients_reach_pytrees_weights_and_delays(f, early, direction):
    plan = jc.plan(f, modes=110, solver=jc.Ridge(1e-2), method="dense")

    @jax.jit
    def loss(tree, weights, delay):
        return jc.causality_loss(plan, tree, weights={"a": weights, "b": 2.0}, delay=delay)

    h = {"a": np.stack([early, direction], axis=1), "b": direction}
    weights = 1 + np.outer(f, [1, 2])
    check_grads(loss, (h, weights, 0.7), order=1, modes=["rev"], eps=1e-5)


@pytest.mark.parametrize(
    ("kind", "level", "tolerance"),
    [
        (jc.Ridge, 1e-5, 0.01),
        (jc.Ridge, 1e-10, 0.01),
        (jc.Ridge, 1e-13, 0.5),  # what `tune_b` descends on
        (jc.TruncatedSVD, 1e-6, 0.01),
        (jc.TruncatedSVD, 1e-8, 0.01),
    ],
)
def test_the_slope_in_b_matches_central_differences(
    method, kind, level, tolerance, causal, early, central
):
    function, errors = loss_and_slope(len(causal), method, kind), []
    step = 1e-3 if level < 1e-8 else 1e-4  # the rounding in a difference grows as the level falls
    for h in (causal, early):
        for b in (1.613, 2.137, 3.319):
            expected = central(lambda b, h=h: function(b, level, h)[0], b, step)
            errors.append(abs(function(b, level, h)[1] / expected - 1))
    print(f"\n{method}, {kind.__name__}({level:g}): worst relative error {max(errors):.0e}")
    assert max(errors) < tolerance


@pytest.mark.slow
def test_the_slope_in_b_of_the_bounded_loss_matches_central_differences(
    f, method, causal, early, precursor, central
):
    @jax.jit
    @jax.value_and_grad
    def function(b, h):
        return jc.causality_loss(f, h, b=b, modes=110, method=method)

    for h in (early, precursor, causal + 1e-3 * np.exp(-2j * np.pi * f * 25.5)):
        expected = central(lambda b, h=h: function(b, h)[0], 2.137, 1e-5)
        assert function(2.137, h)[1] == pytest.approx(float(expected), rel=1e-3)
        assert function(2.137, h)[0] == pytest.approx(
            float(jc.causality_loss(f, h, b=2.137, modes=110, method=method)), rel=1e-6
        )
    assert np.all(np.array(function(2.137, 0 * early)) == 0)


@pytest.mark.parametrize("kind", [jc.Ridge, jc.TruncatedSVD])
@given(
    b=st.floats(1.02, 4) | st.sampled_from([2.0, 4.0]),
    level=st.floats(-15, 2),
    size=st.sampled_from([0, 1e-9, 1, 1e9]),
    seed=SEEDS,
)
def test_the_slope_in_b_is_always_finite(f, method, kind, b, level, size, seed):
    found = loss_and_slope(len(f), method, kind)(b, 10**level, size * noise(seed, len(f)))
    assert np.isfinite(found).all()


@pytest.mark.parametrize("solver", [jc.Ridge(1e-5), jc.TruncatedSVD(1e-6)], ids=repr)
def test_a_fit_has_a_gradient_in_the_frequencies(f, solver, early, direction, central):
    @jax.jit
    def reading(f):
        fitted = jc.fit(f, early, modes=110, b=2.137, solver=solver)
        return jnp.vdot(direction, fitted.residual).real

    grid, move = f + 0.1 * f**2, np.sin(5 * f)
    expected = central(lambda t: reading(grid + t * move), 0.0, 1e-5)
    assert jax.grad(reading)(grid) @ move == pytest.approx(float(expected), rel=1e-3)


@jax.jit
@partial(jax.value_and_grad, argnums=1)
def repaired(plan, h, direction):
    return jnp.vdot(direction, jc.enforce(plan, h)).real


@pytest.mark.optimised
@pytest.mark.parametrize("bounded", [True, False], ids=["bound active", "bound slack"])
def test_enforce_has_the_gradient_of_finite_differences(
    fft_plan, f, causal, precursor, direction, central, bounded
):
    h, move = (precursor, noise(1, len(f))) if bounded else (causal, 1 / (1 + 2j * f))

    def along(t):
        value, slope = repaired(fft_plan, h + t * move, direction)
        return float(value), float(np.sum(slope * move).real)

    # Where the bound is slack the repair is linear; where it is active the ridge moves with h.
    assert (along(1e-2)[1] != pytest.approx(along(0)[1], rel=1e-5)) == bounded
    assert along(0)[1] == pytest.approx(central(along, 0, 1e-5)[0], rel=1e-4)


def test_enforce_has_a_finite_gradient_at_zero(fft_plan, causal, direction):
    assert np.isfinite(repaired(fft_plan, 0 * causal, direction)[1]).all()


def passive_reading(plan, h, probe, **options):
    return jnp.vdot(probe, jc.enforce(plan, h, passive=True, reciprocal=True, **options)).real


@pytest.mark.slow
def test_a_mapped_passive_repair_has_the_gradient_of_finite_differences(fft_plan, f, central):
    probe, move, random = (noise(seed, 4 * len(f)).reshape(-1, 2, 2) for seed in range(3))
    thru = (np.exp(-2j * np.pi * f * 4) + 0.03 * np.exp(2j * np.pi * f * 9))[:, None, None]
    tied = 1.05 * thru * np.array([[1, 1], [1, -1]]) / 2**0.5  # both singular values are equal
    batch = np.stack([tied, random, 0.2 * random, 0 * random])
    function = jax.jit(jax.vmap(jax.value_and_grad(partial(passive_reading, fft_plan)), (0, None)))
    slopes = np.sum(function(batch, probe)[1] * move, axis=(1, 2, 3)).real
    expected = central(lambda t: function(batch + t * move, probe)[0], 0.0, 1e-6)
    np.testing.assert_allclose(slopes[:-1], expected[:-1], rtol=1e-3)
    assert np.isfinite(slopes[-1])


@pytest.mark.slow
def test_a_report_inside_an_objective_is_a_constant(fft_plan, early):
    found = jax.grad(lambda h: jc.check(fft_plan, h).violation)(early)
    np.testing.assert_array_equal(found, 0)
