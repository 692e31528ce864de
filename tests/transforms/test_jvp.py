"""Forward-mode derivatives of the loss, the residual and the coefficients."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxcausal as jc

pytestmark = pytest.mark.numerical


def outputs(plan, h):
    fitted = jc.fit(plan, h)
    return jc.causality_loss(plan, h), fitted.residual, fitted.coefficients


def assert_near(found, expected, tolerance):
    for one, other in zip(found, expected, strict=True):
        assert np.linalg.norm(one - other) < tolerance * np.linalg.norm(other)


def with_tangent(function):
    return jax.jit(lambda at, *rest: jax.jvp(lambda t: function(t, *rest), (at,), (1.0,)))


@cache
def along_a_line(count, method, solver):
    """Outputs and their derivatives at a point t of a line through (b, h)."""

    def moved(t, b, h, rate, direction):
        f = np.linspace(0, 1, count)
        plan = jc.plan(f, b=b + t * rate, modes=110, solver=solver, method=method)
        return outputs(plan, h + t * direction)

    return with_tangent(moved)


def test_a_fit_is_linear_in_the_response(plan, early, direction):
    tangents = jax.jvp(lambda h: outputs(plan, h), (early,), (direction,))[1]
    assert_near(tangents[1:], outputs(plan, direction)[1:], 1e-10)


@pytest.mark.parametrize(
    "solver",
    [jc.Ridge(1e-5), pytest.param(jc.TruncatedSVD(1e-6), marks=pytest.mark.slow)],
    ids=repr,
)
@pytest.mark.parametrize("moving", [0, 1], ids=["b", "b and h"])
def test_tangents_in_b_match_central_differences(method, solver, moving, early, direction, central):
    function = along_a_line(len(early), method, solver)
    for b in (1.613, 2.137, 3.319):
        line = (b, early, 1.0, moving * 0.01 * direction)
        expected = central(lambda t, line=line: function(t, *line)[0], 0.0, 1e-4)
        assert_near(function(0.0, *line)[1], expected, 0.01)


@given(b=st.floats(1.2, 4), rate=st.floats(0.1, 1), seed=st.integers(0, 2**32 - 1))
def test_both_paths_give_the_same_tangents(f, b, rate, seed):
    h, move = np.random.default_rng(seed).normal(size=(2, len(f), 2)) @ np.array([1, 1j])
    dense, fft = (
        along_a_line(len(f), method, jc.Ridge(1e-5))(0.0, b, h, rate, move)[1]
        for method in ("dense", "fft")
    )
    assert_near(fft, dense, 1e-3)


@pytest.mark.parametrize(
    ("solver", "formulation"), [(jc.Ridge(1e-5), "real"), (jc.TruncatedSVD(1e-6), "complex")]
)
@pytest.mark.slow
def test_frequencies_and_weights_may_move_on_the_dense_path(f, solver, formulation, early, central):
    def moved(t):
        grid, weights = f + (0.1 + t) * f**2, 1 + (0.5 + 30 * t) * f
        options = {"solver": solver, "weights": weights, "formulation": formulation}
        return outputs(jc.plan(grid, b=2.137, modes=110, **options), early)

    function = with_tangent(moved)
    assert_near(function(0.0)[1], central(lambda t: function(t)[0], 0.0, 1e-5), 0.01)


@pytest.mark.slow
def test_the_strength_may_move_with_the_default_basis(f, method, early, central):
    function = with_tangent(lambda s: outputs(jc.plan(f, solver=jc.Ridge(s), method=method), early))
    assert_near(function(1e-4)[1], central(lambda s: function(s)[0], 1e-4, 1e-7), 1e-3)


def test_gauss_newton_on_the_residual_finds_the_size_of_an_early_echo(plan, f, causal):
    echo = np.exp(2j * np.pi * f * 9)

    def residual(size):
        left = jc.fit(plan, causal + (0.3 - size**2) * echo).residual
        return jnp.concatenate([left.real, left.imag])

    size, function = 1.0, with_tangent(residual)
    for _ in range(6):
        value, jacobian = function(size)
        size -= float(jacobian @ value / (jacobian @ jacobian))
    assert size**2 == pytest.approx(0.3, abs=1e-6)


@pytest.mark.optimised
def test_the_tangent_of_enforce_matches_differences(fft_plan, precursor, direction, central):
    function = with_tangent(lambda t: [jc.enforce(fft_plan, precursor + t * direction)])
    assert_near(function(0.0)[1], central(lambda t: function(t)[0], 0.0, 1e-5), 1e-4)
