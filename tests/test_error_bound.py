"""The paper's theorem: its constants against NumPy, and the bound against the true error."""

from functools import cache

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxcausal as jc
from jaxcausal import analytic

POINTS, MODES = 120, 100
W = np.linspace(0, 6, POINTS)
GRIDS = {"baseband": W, "band-pass": np.linspace(1, 6, POINTS), "graded": 6 * (W / 6) ** 1.2}


@cache
def planned(grid="baseband", cutoff=1e-13, b=2.0, **options):
    return jc.plan(GRIDS[grid], modes=MODES, b=b, solver=jc.TruncatedSVD(cutoff), **options)


def two_pole(w):
    return np.asarray(analytic.two_pole(w))


def true_error(plan, h, function):
    """The L2 norm over the two-sided band, by the midpoint rule."""
    low = float(plan.frequencies[0])
    w = low + (6 - low) * (np.arange(4000) + 0.5) / 4000
    return np.sqrt(np.mean(abs(np.asarray(jc.fit(plan, h)(w)) - function(w)) ** 2) * (1 - low / 6))


@pytest.mark.parametrize(
    "options", [{"method": "fft"}, {"formulation": "complex"}, {"grid": "band-pass"}]
)
def test_constants_are_those_of_the_papers_two_sided_complex_matrix(options):
    w, cutoff = GRIDS[options.get("grid", "baseband")], 1e-8

    def columns(half):
        return np.exp(-1j * np.pi * np.outer(np.r_[-half, half] / 12, np.arange(MODES)))

    _, values, right = np.linalg.svd(columns(w), full_matrices=False)
    nodes, weights = np.polynomial.legendre.leggauss(300)
    width = 6 - w[0]
    functions = columns(w[0] + width * (nodes + 1) / 2) @ right.conj().T
    norms = np.sqrt(np.tile(weights, 2) * width / 24 @ abs(functions) ** 2)
    kept = values > np.sqrt(2) * cutoff  # the plan's cutoff applies to half of these rows

    bound = jax.device_get(jc.error_bound(planned(cutoff=cutoff, **options), two_pole(w)))
    assert bound.discarded == np.sum(~kept) > 0
    assert bound.lambda1 == pytest.approx(norms[~kept].max(), rel=1e-4)
    assert bound.lambda2 == pytest.approx((norms / values)[kept].max(), rel=1e-4)
    assert bound.amplification == pytest.approx(1 + bound.lambda2 * np.sqrt(240 * kept.sum()))


def test_the_three_terms_follow_the_theorem():
    plan, h = planned(cutoff=1e-8), two_pole(W)
    bound, fit = jax.device_get((jc.error_bound(plan, h, 1e-5), jc.fit(plan, h)))
    peak = float(abs(fit(np.linspace(0, 12, 4000))).max())
    assert bound.noise == pytest.approx(1e-5 * bound.amplification)
    assert bound.approximation == pytest.approx(bound.amplification * abs(fit.residual).max(), 1e-4)
    expected = bound.lambda1 * np.sqrt(bound.discarded / 2) * peak
    assert bound.truncation == pytest.approx(expected, rel=0.02)
    assert bound.total == pytest.approx(bound.approximation + bound.truncation + bound.noise)


@given(
    grid=st.sampled_from(sorted(GRIDS)),
    cutoff=st.sampled_from([1e-13, 1e-7]),
    b=st.sampled_from([2.0, 4.0]),
    poles=st.lists(st.tuples(st.floats(0.5, 5), st.floats(0, 9)), min_size=1, max_size=3),
    delay=st.floats(0, 3),
    noise=st.sampled_from([0, 1e-9, 1e-3]),
)
def test_the_true_error_of_a_resolved_response_is_under_the_bound(
    grid, cutoff, b, poles, delay, noise
):
    def function(w):
        total = sum((1j * w + decay) / ((1j * w + decay) ** 2 + at**2) for decay, at in poles)
        return total * np.exp(-1j * w * delay)

    plan = planned(grid, cutoff, b)
    h = function(GRIDS[grid]) + noise * np.exp(2j * np.pi * np.random.default_rng(0).random(POINTS))
    assert true_error(plan, h, function) < jc.error_bound(plan, h, noise).total


@pytest.mark.parametrize("method", ["dense", "fft"])
def test_the_bound_is_close_enough_to_be_of_use(method):
    plan, h = planned(method=method), two_pole(W)
    error = true_error(plan, h, two_pole)
    assert error < jc.error_bound(plan, h).total < 200 * error


def test_the_bound_cannot_see_an_echo_that_the_grid_folds_onto_time_zero():
    def function(w):
        return two_pole(w) + 0.1 * np.exp(-2j * np.pi * w / W[1])

    plan, h = planned(), function(W)
    assert jc.error_bound(plan, h).total < 1e-3 < 0.1 < true_error(plan, h, function)


def test_more_modes_than_equations_count_their_null_space_as_discarded():
    plan = jc.plan(W[:10], modes=30, b=4.0, solver=jc.TruncatedSVD())
    assert jc.error_bound(plan, two_pole(W[:10])).discarded >= 30 - 19


def test_entries_axis_convention_jit_and_vmap_agree():
    plan, h = planned(cutoff=1e-8), np.outer([1, 2], two_pole(W))
    expected = np.array([1, 2]) * float(jc.error_bound(plan, h[0], 1e-7).total)
    noise = np.array([1e-7, 2e-7])
    moved = jc.error_bound(plan, h.conj(), noise, axis=1, convention="physics")
    mapped = jax.jit(jax.vmap(jc.error_bound, (None, 0, 0)))(plan, h, noise)
    np.testing.assert_allclose([moved.total, mapped.total], [expected, expected], rtol=1e-4)


def test_the_bound_holds_in_float32():
    h = two_pole(W)
    with jax.enable_x64(False):
        plan = jc.plan(W, modes=MODES, solver=jc.TruncatedSVD())
        total, error = jc.error_bound(plan, h).total, true_error(plan, h, two_pole)
        assert total.dtype == np.float32
        assert error < total < 0.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"modes": MODES}, "not for a Ridge"),
        ({"solver": jc.TruncatedSVD()}, "Fourier modes alone"),
        ({"modes": MODES, "solver": jc.TruncatedSVD(), "weights": 1 + W}, "without weights"),
    ],
)
def test_a_plan_outside_the_theorem_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        jc.error_bound(jc.plan(W, method="dense", **options), two_pole(W))


def test_frequencies_and_negative_noise_are_refused():
    with pytest.raises(TypeError, match="takes a plan"):
        jc.error_bound(W, two_pole(W))
    with pytest.raises(ValueError, match="cannot be negative"):
        jc.error_bound(planned(), two_pole(W), -1e-3)
