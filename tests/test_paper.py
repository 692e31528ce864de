"""The figures of the paper that we reproduce. Each expected value is the paper's."""

from functools import cache

import numpy as np
import pytest

import jaxcausal as jc
from benchmarks import baselines
from benchmarks import paper_cases as cases

two_pole, line = cache(cases.two_pole), cache(cases.line)
both_paths = pytest.mark.parametrize("method", ["dense", "fft"])


def within(factor, found, expected):
    return expected / factor < found < expected * factor


@both_paths
def test_two_poles_are_fitted_to_rounding(method):
    case = two_pole(250, method=method)
    assert case.plan.method == method
    assert abs(case.residual()).max() < 5e-13


@pytest.mark.slow
@both_paths
def test_the_line_is_fitted_to_rounding(method):
    case = line(1500, method=method)
    assert case.plan.method == method
    assert abs(case.residual()).max() < 3e-14


@both_paths
@pytest.mark.parametrize("amplitude", [1e-6, 1e-10])
def test_a_gaussian_on_the_line_is_located(method, amplitude):
    height, place, contrast = cases.spike(line(1500, method=method), amplitude)
    assert within(1.2, height, 0.45 * amplitude)
    assert abs(place - 0.1) < 1e-3
    assert within(2, contrast, 10)


def test_the_line_shows_a_gaussian_as_small_as_the_papers():
    assert cases.smallest_detected(line(1500, method="fft")) <= 5e-14


def test_a_wide_gaussian_cannot_be_located():
    narrow, wide = (cases.spike(line(1500, method="fft"), 1e-6, width)[2] for width in (0.1, 0.2))
    assert narrow > 3 > wide


@pytest.mark.parametrize(("modes", "figure"), [(25, 4e-3), (100, 1e-7)])
def test_the_two_pole_error_falls_as_in_the_table(modes, figure):
    assert within(5, two_pole(modes, method="dense").error(), figure)


@pytest.mark.parametrize(("amplitude", "figure"), [(1e-5, 7e-6), (1e-10, 6e-11)])
def test_a_cosine_leaves_an_error_of_its_own_size(amplitude, figure):
    case = two_pole(250, method="fft")
    assert within(1.3, case.error(case.ripple(amplitude)), figure)


def test_a_gaussian_on_two_poles_is_located():
    height, place, contrast = cases.spike(two_pole(250, method="fft"), 1e-10)
    assert 1e-11 < height < 1e-10
    assert abs(place - 0.1) < 1e-3
    assert within(2, contrast, 10)


def test_the_complex_formulation_agrees_with_the_real_one():
    # Rounding blurs the singular vectors near 1e-13, so only a higher cutoff can agree closely.
    real = two_pole(100, cutoff=1e-8, method="dense")
    mirrored = two_pole(100, cutoff=1e-8, formulation="complex")
    np.testing.assert_allclose(mirrored.residual(), real.residual(), atol=1e-5 * real.error())
    assert within(5, two_pole(100, formulation="complex").error(), 1e-7)
    assert np.iscomplexobj(jc.fit(mirrored.plan, mirrored.h).coefficients)


@both_paths
def test_first_mode_one_is_the_range_from_one_to_m(method):
    f = np.linspace(0, 1, 200)
    plan = jc.plan(f, modes=8, b=1.1, first_mode=1, solver=jc.TruncatedSVD(), method=method)
    fit = jc.fit(plan, np.exp(-1j * np.pi * np.outer(f, [1, 8, 0]) / 1.1))
    np.testing.assert_allclose(
        np.asarray(fit.coefficients)[:, :2], np.eye(8)[:, [0, 7]], atol=1e-12
    )
    assert abs(np.asarray(fit.residual)[:, 2]).max() > 0.1


def test_the_errors_of_the_two_parts_are_data_less_series():
    case = two_pole(25, method="dense")
    fit = jc.fit(case.plan, case.h)
    series = np.exp(-2j * np.pi * np.outer(case.x, np.arange(25)) / 4) @ np.asarray(
        fit.coefficients
    )
    np.testing.assert_allclose(fit.error_real, case.h.real - series.real, atol=1e-3)
    np.testing.assert_allclose(fit.error_imag, case.h.imag - series.imag, atol=1e-3)
    assert min(abs(np.asarray(part)).max() for part in (fit.error_real, fit.error_imag)) > 4e-3


@pytest.mark.parametrize(
    ("sigmas", "b", "figure"),
    [(0.1, 2, 2e-3), (6, 2, 2e-15), (1, 4, 5e-6), (2, 4, 1e-7), (4, 4, 3e-12), (5, 4, 1e-14)],
)
def test_the_gaussian_becomes_causal_as_it_is_delayed(sigmas, b, figure):
    error = cases.gaussian(sigmas, b=b).error()
    assert error < 3 * figure
    assert error > figure / 3 or figure < 1e-13  # rounding may be as small as it likes


def test_the_constants_of_the_bound_are_as_the_paper_says():
    truncation, lambda2, _ = cases.constants(100)
    assert 0.1 < truncation < 10
    assert within(2, lambda2, 1)


def test_the_fft_hilbert_transform_is_exact_on_a_periodic_causal_response():
    h = 1 / (2 - np.exp(-1j * np.linspace(0, np.pi, 65)))
    assert abs(baselines.fft_hilbert(h)).max() < 1e-14


def test_the_polynomial_bridge_continues_an_even_polynomial():
    values = np.polynomial.Polynomial([1, 0, 2, 0, -1, 0, 0.5, 0, 0.1])(np.arange(-30, 10) / 10)
    np.testing.assert_allclose(baselines.bridge(values[:21], 20, 8), values[21:], atol=1e-6)


@pytest.mark.parametrize("method", [baselines.fft_hilbert, baselines.polynomial_continuation])
def test_the_baselines_err_most_at_the_edge_of_the_band(method):
    error = abs(method(two_pole(250, method="fft").h))
    assert error.argmax() > 450
    assert error.max() > 1e-2
