"""Impulse and step responses against closed forms."""

import jax
import numpy as np
import pytest

import jaxcausal as jc

TOP = 20e9
F = np.linspace(0, TOP, 201)
GRIDS = {
    "with DC": F,
    "without DC": F + F[1],
    "offset": np.linspace(37e6, TOP, 201),
    "logarithmic": np.geomspace(1e6, TOP, 201),
}
SHARE = np.linspace(0, 1, 20001)
KAISER = np.kaiser(len(SHARE), 12)


def pulse(time, bandwidth=TOP):
    width = 12 / (np.pi * bandwidth)
    return np.interp(time / width, SHARE, KAISER, 0, 0) / (KAISER.mean() * width)


def edge(time, bandwidth=TOP):
    return np.interp(time * np.pi * bandwidth / 12, SHARE, KAISER.cumsum() / KAISER.sum())


def delayed(f, time):
    return np.exp(-2j * np.pi * f * time)


@pytest.mark.parametrize("name", GRIDS)
def test_delay_gives_the_pulse_and_nothing_before_it(name):
    f = GRIDS[name]
    plan, h = jc.plan(f), 0.8 * delayed(f, 0.2e-9)
    time, impulse = jc.impulse_response(plan, h)
    expected = 0.8 * pulse(time - 0.2e-9, f[-1])
    assert np.abs(impulse - expected).max() < 1e-4 * expected.max()
    assert np.abs(jc.step_response(plan, h).values - 0.8 * edge(time - 0.2e-9, f[-1])).max() < 2e-4


@pytest.mark.parametrize("name", ["with DC", "offset"])
def test_precursor_shows_at_its_time_and_size(name):
    f = GRIDS[name]
    time, step = jc.step_response(f, delayed(f, 1e-9) + 0.05 * delayed(f, -1e-9), dc=1.05)
    assert time[0] == pytest.approx(-0.25 / (f[1] - f[0]))
    assert np.abs(step - edge(time - 1e-9) - 0.05 * edge(time + 1e-9)).max() < 1e-3


@pytest.mark.slow
def test_lower_bandwidth_shows_a_slow_pole_on_a_graded_grid():
    f, tau, bandwidth = GRIDS["logarithmic"], 20e-9, 1e8
    time, step = jc.step_response(f, 1 / (1 + 2j * np.pi * f * tau), bandwidth=bandwidth)
    since = np.asarray(time)[:, None] - SHARE * 12 / (np.pi * bandwidth)
    expected = -np.expm1(-np.maximum(since, 0) / tau) @ KAISER / KAISER.sum()
    assert expected[-1] > 0.99
    assert np.abs(step - expected).max() < 2e-4


def test_axis_convention_and_dc_under_jit_in_float32():
    h = np.array([[0.5], [-1.0]]) * delayed(F, 1e-9).conj()
    h[:, 0] = 7
    with jax.enable_x64(False):
        plan = jc.plan(F, convention="physics")
        time, step = jax.jit(lambda h: jc.step_response(plan, h, axis=1, dc=[0.5, -1.0]))(h)
    expected = np.array([[0.5], [-1.0]]) * edge(np.asarray(time) - 1e-9)
    assert step.dtype == np.float32
    assert np.abs(np.asarray(step) - expected).max() < 2e-4


def test_step_settles_at_the_given_dc():
    f = GRIDS["without DC"]
    assert jc.step_response(f, 0.8 * delayed(f, 1e-9), dc=0.81).values[-1] == pytest.approx(
        0.81, abs=1e-4
    )


@pytest.mark.parametrize(
    ("f", "bandwidth", "message"),
    [(F + TOP, None, "band-pass"), (F, 2 * TOP, "up to 2e"), (F, 1e9, "too few points")],
)
def test_unusable_bands_are_refused(f, bandwidth, message):
    with pytest.raises(ValueError, match=message):
        jc.impulse_response(f, np.ones(len(f)), bandwidth=bandwidth)


def test_traced_plan_is_refused_with_advice():
    with pytest.raises(ValueError, match="outside jit"):
        jax.jit(jc.impulse_response)(jc.plan(F), np.ones(len(F)))
