import jax
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from responses import F, causal, delay, noise, trace

import jaxcausal as jc

pytestmark = pytest.mark.numerical


@pytest.fixture(scope="module")
def plan():
    return jc.plan(F)


@jax.jit
def solved(plan, h):
    """The residual and the coefficients from one program, which compiles sooner than two."""
    fit = jc.fit(plan, h)
    return fit.residual, fit.coefficients


def reference(f, h, modes, b, solver, first=0):
    """The fit by SciPy's SVD, with the driver that converges on tied values."""
    columns = np.exp(-2j * np.pi * np.outer(f / (2 * f[-1]), first + np.arange(modes)) / b)
    left, s, right = scipy.linalg.svd(
        np.vstack([columns.real, columns.imag]), False, lapack_driver="gesvd"
    )
    if isinstance(solver, jc.Ridge):
        gains = s / (s**2 + solver.strength**2 * b * f[-1] / (f[1] - f[0]))
    else:
        gains = (s > solver.cutoff) / s
    coefficients = right.T @ (gains * (left.T @ np.r_[h.real, h.imag]))
    return coefficients, h - columns @ coefficients


@pytest.mark.parametrize("method", ["dense", "fft"])
@pytest.mark.parametrize("solver", [jc.Ridge(1e-4), jc.TruncatedSVD(1e-4)])
@pytest.mark.parametrize(("offset", "b"), [(0, 2.0), (1, 2.0), (1.6, 2.37), (150.3, 1.3)])
def test_both_paths_match_an_independent_svd(method, solver, offset, b):
    f = (offset + np.arange(200)) * 1e8
    h = trace(f) + noise(200, 1e-2)
    coefficients, residual = reference(f, h, 300, b, solver)
    found = solved(jc.plan(f, modes=300, b=b, solver=solver, method=method), h)
    np.testing.assert_allclose(found[0], residual, atol=1e-9)
    np.testing.assert_allclose(found[1], coefficients, atol=1e-6)


@pytest.mark.parametrize(
    "f",
    [
        np.linspace(0, 20e9, 40),
        10e9 + np.arange(150) * 1e3,
        np.delete(F[:200], np.r_[50, 120:135]),
        np.r_[0, np.geomspace(1e3, 9e7, 30), np.arange(1, 151) * 1e8, 15.13e9, 15.2e9],
    ],
    ids=["small", "narrow", "holes", "off-lattice samples"],
)
def test_the_paths_agree_on_the_default_basis(f):
    h = trace(f) + noise(len(f), 1e-2)
    dense, fft = (
        solved(jc.plan(f, basis="fourier", method=method, solver=jc.Ridge(1e-6)), h)
        for method in ("dense", "fft")
    )
    np.testing.assert_allclose(fft[0], dense[0], atol=1e-8)
    basis = jc.causal_basis(f, basis="fourier")
    np.testing.assert_allclose(
        np.asarray(basis) @ np.asarray(fft[1]), h - np.asarray(fft[0]), atol=1e-7
    )


def test_a_sketch_with_its_mirror_images_gives_the_same_fit(monkeypatch):
    f = np.r_[0, 3e7, np.arange(1, 152) * 1e8]
    h, options = trace(f) + noise(len(f), 1e-2), {"modes": 451, "solver": jc.Ridge(1e-6)}
    monkeypatch.setattr("jaxcausal._solver.fft.MIRRORED_MODES", 0)  # only long sweeps have one
    dense, fft = (jc.fit(f, h, method=method, **options) for method in ("dense", "fft"))
    assert fft.plan.factors.guess.mirrored
    np.testing.assert_allclose(fft.residual, dense.residual, atol=1e-8)
    np.testing.assert_allclose(fft.coefficients, dense.coefficients, atol=1e-3)


@given(causal)
def test_a_causal_response_is_fitted_to_about_the_ridge(plan, h):
    assert np.abs(jc.fit(plan, h).residual).max() < 2e-4 * max(np.abs(h).max(), 1)


@given(st.floats(-5, 5), st.floats(-5, 5), st.integers(0, 100))
def test_the_fit_is_linear_over_the_reals(plan, one, other, seed):
    g, h = noise(400, 1, seed), noise(400, 1, seed + 1)
    expected = one * jc.fit(plan, g).values + other * jc.fit(plan, h).values
    np.testing.assert_allclose(jc.fit(plan, one * g + other * h).values, expected, atol=1e-10)


@pytest.mark.parametrize("exponent", [-15, -9.3, -2.1, 0.7, 6])
def test_the_unit_of_frequency_does_not_matter(plan, exponent):
    h = trace(F) + noise(400, 0.1)
    scaled = jc.fit(F * 10**exponent, h)
    np.testing.assert_allclose(scaled.residual, jc.fit(plan, h).residual, atol=1e-8)


@given(st.integers(0, 100))
def test_a_batch_is_the_same_as_one_by_one(plan, seed):
    h = noise((2, 400, 3), 1, seed)
    together = jc.fit(plan, h, axis=1)
    for i, j in np.ndindex(2, 3):
        alone = jc.fit(plan, h[i, :, j])
        np.testing.assert_allclose(together.values[i, :, j], alone.values, atol=1e-11)
    np.testing.assert_allclose(together(F[:5])[1, :, 2], alone.values[:5], atol=1e-8)


def test_the_physics_convention_is_the_conjugate(plan):
    h = trace(F) + noise(400, 0.1)
    ours, theirs = jc.fit(plan, h), jc.fit(plan, h.conj(), convention="physics")
    np.testing.assert_allclose(theirs.residual, ours.residual.conj(), atol=1e-13)
    np.testing.assert_allclose(theirs(F[:5] + 1e6), ours(F[:5] + 1e6).conj(), atol=1e-10)


def test_a_zero_weight_ignores_a_sample():
    f, weights = F[:100], np.ones(100)
    h = delay(f, 1e-9)
    weights[40] = 0
    fit = jc.fit(f, h + 5 * (weights == 0), weights=weights)
    np.testing.assert_allclose(fit.values, h, atol=1e-4)


@pytest.mark.parametrize(
    ("h", "cause"),
    [
        (np.ones(399), "does not match"),
        (np.ones((2, 400)), "axis="),
        (np.ones((400, 0)), "no entries"),
        (np.where(F[7] == F, np.nan, 1), r"NaN or infinite at index \(7,\)"),
    ],
)
def test_a_bad_response_is_named(plan, h, cause):
    with pytest.raises(ValueError, match=cause):
        jc.fit(plan, h)


def test_no_cache_can_take_one_solver_for_the_other():
    assert jax.tree.structure(jc.Ridge(1e-4)) != jax.tree.structure(jc.TruncatedSVD(1e-4))
