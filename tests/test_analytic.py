"""The closed-form responses, against independent computations."""

import jax
import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.linalg import expm

import jaxcausal as jc
from jaxcausal import analytic

pytestmark = pytest.mark.numerical

F = np.linspace(0, 20e9, 401)


def transform(time, pulse, angular):
    return simpson(pulse * np.exp(-1j * np.outer(angular, time)), x=time)


def telegrapher(series, shunt, length, reference=50.0):
    """S from the matrix exponential of the telegrapher's equations."""
    (a, b), (c, d) = expm(length * np.array([[0, series / reference], [shunt * reference, 0]]))
    return np.array([[a + b - c - d, 2], [2, d + b - c - a]]) / (a + b + c + d)


def test_the_wideband_debye_model_has_its_dk_and_df_and_is_a_sum_of_relaxations():
    eps = analytic.wideband_debye(F, 4.2, 0.015, at=5e9, corners=(1e5, 1e11))
    assert eps[100] == pytest.approx(4.2 * (1 - 0.015j))
    logs = np.linspace(np.log(1e5), np.log(1e11), 2001)
    spread = simpson(1 / (1 + 1j * F[:, None] / np.exp(logs)), x=logs)
    expected = 4.2 * (1 - 0.015 * (spread - spread[100].real) / spread[100].imag)
    np.testing.assert_allclose(eps, expected, rtol=1e-9)


def test_two_pole_is_the_transform_of_a_decaying_oscillation():
    t, w = np.linspace(0, 40, 20001), np.linspace(0, 6, 7)
    pulse = np.exp(-t) * (2 * np.cos(2 * t) + 6 * np.sin(2 * t))
    np.testing.assert_allclose(analytic.two_pole(w), transform(t, pulse, w), atol=1e-8)


def test_delayed_gaussian_is_the_transform_of_a_pulse_of_unit_area():
    t, f = np.linspace(-20e-9, 30e-9, 2001), np.linspace(0, 3.6e8, 7)
    pulse = np.exp(-(((t - 5e-9) / 2e-9) ** 2) / 2) / (2e-9 * np.sqrt(2 * np.pi))
    expected = transform(t, pulse, 2 * np.pi * f)
    np.testing.assert_allclose(analytic.delayed_gaussian(f, 5e-9), expected, atol=1e-12)


def test_resonator_is_the_current_in_a_series_rlc():
    inductance, capacitance = 50 / (2 * np.pi * 5e9), 1 / (50 * 2 * np.pi * 5e9)
    s = 2j * np.pi * F[1:]
    h = analytic.resonator(F, 5e9, 50)
    np.testing.assert_allclose(h[1:], 1 / (1 + s * inductance + 1 / (s * capacitance)), rtol=1e-12)
    assert h[0] == 0


@pytest.mark.parametrize("conductance", [0.0, 0.02])
def test_rlcg_line_solves_the_telegraphers_equations_down_to_dc(conductance):
    f = np.concatenate([[0], np.geomspace(1e-3, 5e9, len(F) - 1)])
    s = 2j * np.pi * f
    expected = [telegrapher(80 + p * 473e-9, conductance + p * 380e-12, 0.1) for p in s]
    np.testing.assert_allclose(analytic.rlcg_line(f, conductance=conductance), expected, atol=1e-13)


def test_lossy_line_has_its_quoted_losses_at_one_gigahertz_and_is_a_resistor_at_dc():
    found = analytic.lossy_line(F, 0.3, impedance=42.0)
    phase = 2j * np.pi * 1e9 * np.sqrt(3.7) / 299_792_458
    expected = telegrapher(3 + 50 * (1 + 1j) + phase * 42, phase * (1 - 0.02j) / 42, 0.3)
    np.testing.assert_allclose(found[20], expected, atol=1e-13)
    np.testing.assert_allclose(found[0], np.array([[0.9, 100], [100, 0.9]]) / 100.9, atol=1e-15)


def test_lossy_line_is_passive_and_causal():
    s = analytic.lossy_line(F, 0.15)
    assert np.linalg.svd(s, compute_uv=False).max() <= 1 + 1e-14
    assert abs(jc.fit(F, s).residual).max() < 1e-4


def test_a_very_long_line_does_not_overflow_in_float32():
    with jax.enable_x64(False):
        s = np.asarray(analytic.lossy_line(F, 100.0))
    assert s.dtype == np.complex64
    np.testing.assert_allclose(s, analytic.lossy_line(F, 100.0), atol=1e-4)


@pytest.mark.parametrize(
    "function",
    [
        lambda p: analytic.rlcg_line(F, 0.1 * p, conductance=1e-2 * (p - 1)),
        lambda p: analytic.lossy_line(F, 0.1 * p, impedance=50 * p, skin=40 * p),
        lambda p: analytic.resonator(F, 5e9 * p, 10 * p),
    ],
)
def test_gradients_match_finite_differences_with_dc_on_the_grid(function):
    total = jax.jit(jax.value_and_grad(lambda p: (function(p) * (1 + 2j)).real.sum()))
    expected = float(total(1 + 1e-7)[0] - total(1 - 1e-7)[0]) / 2e-7
    assert float(total(1.0)[1]) == pytest.approx(expected, rel=1e-5)


def test_perturbations_have_the_papers_place_width_and_period():
    bump = analytic.gaussian_bump(np.array([0.1, 0.105, 0.095]), 2.0)
    np.testing.assert_allclose(bump, 2 * np.exp([0, -4.5, -4.5]))
    ripple = analytic.cosine_ripple(np.array([0, 0.025, 0.05]), 2.0)
    np.testing.assert_allclose(ripple, [2, 0, -2], atol=1e-15)
