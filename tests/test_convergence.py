"""The convergence study: orders, plateaus, and the points that it says are needed."""

import jax
import numpy as np
import pytest

import jaxcausal as jc
from jaxcausal import analytic

W = np.linspace(0, 6, 257)
X = W / 12
POWERS = np.array([0.5, 1.5, 2.5])
BAND = 20e9


def two_pole(w):
    return np.asarray(analytic.two_pole(w))


def singular(w):
    """(i w)^p at DC, which is an impulse response that decays as t^-(p + 1): order p + 1."""
    return (1j * w[:, None] / (6 + 1j * w[:, None])) ** POWERS


def noise(count, rms):
    return rms * np.random.default_rng(0).standard_normal((count, 2)) @ [1, 1j] / np.sqrt(2)


def samples():
    clean = two_pole(W)
    others = [clean, clean + 1e-6 * np.cos(20 * np.pi * X), clean + noise(len(W), 1e-4)]
    return np.stack([singular(W), np.transpose(others), np.outer(W**0, [1, 1e-9, 0])], axis=1)


@pytest.fixture(scope="module")
def study():
    return jax.device_get(jc.convergence(W, samples(), levels=4))


def test_levels_halve_the_samples_and_have_as_many_modes(study):
    assert study.points.tolist() == study.modes.tolist() == [33, 65, 129, 257]
    assert study.errors.shape == (4, 3, 3)
    assert study.order.shape == study.plateau.shape == (3, 3)


def test_errors_are_those_of_an_independent_least_squares_fit(study):
    columns = np.exp(-1j * np.pi * np.outer(X[::4], np.arange(65)))
    left, values, _ = np.linalg.svd(np.vstack([columns.real, columns.imag]), full_matrices=False)
    h, left = singular(W[::4]), left[:, values > 1e-13]
    data = np.vstack([h.real, h.imag])
    expected = np.hypot(*np.split(data - left @ (left.T @ data), 2)).max(0)
    np.testing.assert_allclose(study.errors[1, 0], expected, rtol=0.02)


def test_functions_of_known_smoothness_give_their_order_and_no_plateau(study):
    np.testing.assert_allclose(study.order[0], POWERS + 1, atol=0.2)
    assert np.isnan(study.plateau[0]).all()


def test_a_cosine_gives_a_plateau_of_its_own_size(study):
    assert 6e-7 / 3 < study.plateau[1, 1] < 6e-7 * 3


def test_white_noise_gives_a_plateau_at_its_peaks(study):
    assert 1e-4 < study.plateau[1, 2] < 4e-4


def test_the_error_of_the_cutoff_is_no_plateau_though_it_is_level(study):
    assert study.errors[-2, 1, 0] < 2 * study.errors[-1, 1, 0]
    assert np.isnan(study.plateau[1, 0])
    assert study.order[1, 0] > 6


def test_data_that_every_level_fits_has_no_plateau_and_no_finite_order(study):
    assert np.isnan(study.plateau[2]).all()
    assert np.isposinf(study.order[2]).all()


def test_extrapolation_foretells_a_finer_grid_and_stops_at_a_plateau(study):
    w = np.linspace(0, 6, 1025)
    finer = jc.fit(w, singular(w), modes=len(w), solver=jc.TruncatedSVD())
    expected = study.extrapolate([257, 1025])
    np.testing.assert_allclose(expected[0], study.errors[-1])
    np.testing.assert_allclose(expected[1, 0], abs(finer.residual).max(0), rtol=0.35)
    np.testing.assert_array_equal(expected[1, 1, 1:], study.plateau[1, 1:])


def test_points_needed_follows_a_power_law(study):
    needed = study.points_needed(study.errors[-1].clip(1e-20) / 8)[0]
    np.testing.assert_allclose(needed[1:], 257 * 8 ** (1 / POWERS[1:]), rtol=0.4)


def test_points_needed_is_infinite_at_a_plateau_and_unchanged_where_they_suffice(study):
    assert study.points_needed(1e-7)[1].tolist() == [257, np.inf, np.inf]
    assert study.points_needed(1e-15)[0, 0] == np.inf


def test_axis_and_convention_do_not_change_the_study(study):
    h = np.moveaxis(samples(), 0, -1).conj()
    found = jc.convergence(W, h, levels=3, axis=-1, convention="physics")
    np.testing.assert_allclose(found.errors, study.errors[1:], rtol=1e-3, atol=1e-13)


def test_another_solver_moves_the_floor(study):
    found = jc.convergence(W, samples(), levels=3, solver=jc.TruncatedSVD(1e-6))
    assert found.errors[-1, 1, 0] > 100 * study.errors[-1, 1, 0]
    assert np.isnan(found.plateau[1, :2]).all()


def test_a_study_prints_its_worst_entries(study):
    lines = [line.split() for line in str(study).splitlines()]
    assert lines[0][:4] == ["points", "modes", "h[0,", "0]"]
    assert [line[0] for line in lines[1:]] == ["33", "65", "129", "257", "order", "plateau", "and"]
    assert lines[-2][1:3] == ["none", f"{study.plateau[1, 2]:.1e}"]


@pytest.mark.slow
def test_float32_finds_a_plateau_above_its_own_floor():
    h = two_pole(W[::2])[:, None] + np.outer(np.cos(20 * np.pi * X[::2]), [0, 1e-2])
    with jax.enable_x64(False):
        plateau = np.asarray(jc.convergence(W[::2], h, levels=3).plateau)
    assert np.isnan(plateau[0])
    assert 6e-3 / 3 < plateau[1] < 6e-3 * 3


def sweep(count):
    return np.arange(1, count + 1) * BAND / count


def unresolved(f):
    """Two resonances between samples, a line that rings, and a late echo."""

    def resonance(centre, quality):
        return 1 / (1 + 1j * quality * (f / centre - centre / f))

    trip = np.exp(-2j * np.pi * f * 0.21e-9)
    notch = (1 - resonance(11.02e9, 950)) * np.exp(-2j * np.pi * f * 2e-9)
    echo = 0.5 + 0.1 * np.exp(-2j * np.pi * f * 15.3e-9)
    return np.stack([resonance(5e9, 400), notch, 0.04 * trip / (1 - 0.96 * trip**2), echo], 1)


@pytest.fixture(scope="module")
def coarse():
    f = sweep(400)
    faults = [noise(400, 0.03), 0.03 * np.exp(2j * np.pi * f * 1e-9), 0.2 * (f == f[150])]
    h = np.column_stack([unresolved(f), *faults])
    return h, jc.convergence(f, h, like="check", levels=3, scale=1.0)


@pytest.mark.slow
def test_like_check_ends_on_the_violation(coarse):
    h, found = coarse
    report = jc.check(sweep(400), h, scale=1.0)
    np.testing.assert_allclose(found.errors[-1], report.violation, rtol=1e-6)


@pytest.mark.slow
def test_the_points_needed_settle_a_response_that_outlasts_the_grid(coarse):
    def error(points, entry):
        f = sweep(int(points))
        with jc.backend("numpy"):  # each size would be a compilation
            return np.abs(jc.fit(f, unresolved(f)[:, entry]).residual).max()

    assert (coarse[1].errors[-1, :4] > 0.01).all()
    for entry, surplus in enumerate([1.4, 1.4, 1.4, 1.6]):  # the most by which it may overshoot
        needed = float(coarse[1].points_needed(0.01)[entry])
        assert error(needed, entry) < 0.01
        assert error(needed / surplus, entry) > 0.01


@pytest.mark.slow
def test_no_number_of_points_is_promised_for_noise_a_precursor_or_a_glitch(coarse):
    assert not np.isfinite(coarse[1].points_needed(0.01)[4:]).any()


def test_a_logarithmic_sweep_is_studied_with_a_basis_that_suits_it():
    f = np.geomspace(1e3, 1e9, 121)
    h = 1 / (1 + np.sqrt(1j * f / 1e7))
    found = jc.convergence(f, np.stack([h, h.conj()], 1), levels=3)
    assert found.errors[-1, 0] < 1e-4
    assert np.isnan(found.plateau[0])
    assert found.plateau[1] > 0.1


def test_a_relative_study_sees_a_fault_where_the_response_is_small():
    f = np.geomspace(1e3, 1e9, 121)
    h = 1 / (1 + 1j * f / 1e4)
    found = jc.convergence(f, np.stack([h, h * (1 + 0.2 * (f > 1e8))], 1), levels=3, relative=True)
    assert found.errors[-1, 0] < 1e-3
    assert found.errors[-1, 1] > 0.01


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (36, {}, "too few points: 36.*at least 37"),
        (100, {"levels": 5}, "5 levels needs at least 145"),
        (100, {"levels": 2}, "levels must be"),
        (100, {"like": "fft"}, "like must be"),
        (100, {"like": "check", "solver": jc.Ridge()}, "leave solver out"),
        (100, {"like": "paper", "scale": 1.0}, "settings of check"),
        (100, {"relative": True, "scale": 1.0}, "leave scale out"),
    ],
)
def test_bad_requests_name_their_cause(count, options, message):
    with pytest.raises(ValueError, match=message):
        jc.convergence(W[:count], np.ones(count), **options)


def test_bad_questions_to_a_study_are_refused(study):
    with pytest.raises(ValueError, match="tolerance must be positive"):
        study.points_needed(0.0)
    with pytest.raises(ValueError, match="modes must be positive"):
        study.extrapolate(0)
    with pytest.raises(TypeError, match="outside jit"):
        jax.jit(study.points_needed)(0.1)


@pytest.mark.slow
def test_an_error_that_grows_has_no_order():
    f = np.linspace(0, 10e9, 101)
    study = jc.convergence(f, 1 + 0.05 * np.exp(2j * np.pi * f * 2e-10), like="check", levels=4)
    assert study.errors[0] < study.errors[-1] / 10
    assert np.isnan(study.order)
    assert "unknown" in str(study)
