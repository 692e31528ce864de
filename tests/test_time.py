"""Impulse, step and pulse responses against closed forms."""

import inspect
import re

import jax
import numpy as np
import pytest
from scipy.special import gammainc

import jaxcausal as jc

pytestmark = [pytest.mark.numerical, pytest.mark.filterwarnings("error::UserWarning")]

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


def test_a_given_dc_stands_for_the_one_missing_sample_in_the_values_and_the_gradient():
    h = np.random.default_rng(0).normal(size=(len(F), 3, 2)) @ [1, 1j]
    whole, short = jc.plan(F), jc.plan(F[1:])

    def energy(plan, h, dc=None):
        return (jc.step_response(plan, h, dc=dc).values ** 2).sum()

    found = jax.value_and_grad(lambda h: energy(short, h[1:], h[0].real))(h)
    expected = jax.value_and_grad(lambda h: energy(whole, h.at[0].set(h[0].real)))(h)
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-9, atol=1e-9)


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


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize("rise", [80e-12, 130e-12])
def test_a_pulse_is_two_edges_of_the_rise_time_asked_for(name, rise):
    f, width = GRIDS[name], 0.3e-9
    plan, h = jc.plan(f), delayed(f, 0.1e-9)
    time, step = jc.step_response(plan, h, rise_time=rise)
    rising = (step > 0.01) & (step < 0.99)
    assert np.ptp(np.interp([0.1, 0.9], step[rising], time[rising])) / rise == pytest.approx(
        1, 0.02
    )
    up, down = (edge(time - 0.1e-9 - lag, 1.3734 / rise) for lag in (0, width))
    assert np.abs(step - up).max() < 2e-4
    assert np.abs(jc.pulse_response(plan, h, width, rise_time=rise).values - up + down).max() < 2e-4


def test_a_fast_edge_is_exact_on_a_channel_that_has_faded():
    rise, tau, poles = 10e-12, 60e-12, 4
    h = (1 + 2j * np.pi * F * tau) ** -poles
    time, step = jc.step_response(F, h, rise_time=rise)
    since = np.asarray(time)[:, None] - SHARE[::20] * 12 / np.pi * rise / 1.3734
    expected = gammainc(poles, np.maximum(since, 0) / tau) @ KAISER[::20] / KAISER[::20].sum()
    assert np.abs(step - expected).max() < 1e-4


@pytest.mark.parametrize("rise", [5e-12, 15e-12, 30e-12])
def test_the_warning_bounds_what_too_fast_an_edge_costs(rise):
    with pytest.warns(UserWarning, match="too fast") as caught:
        time, step = inspect.unwrap(jc.step_response)(F, delayed(F, 1e-9), rise_time=rise)
    stated = float(re.search(r"([\d.]+)%", str(caught[0].message))[1]) / 100
    assert stated / 4 < np.abs(step - edge(time - 1e-9, 1.3734 / rise)).max() < stated
    assert caught[0].filename == __file__


@pytest.mark.parametrize("convention", ["engineering", "physics"])
@pytest.mark.parametrize("spacing", ["frequency", "wavelength"])
def test_the_envelope_of_a_detuned_resonator_rings_at_its_detuning(convention, spacing):
    carrier, f = 193.4e12, np.linspace(193.2e12, 193.71e12, 301)
    f = f if spacing == "frequency" else 1 / np.linspace(1 / f[0], 1 / f[-1], len(f))
    pole, lag = 2 * np.pi * (-6e9 + 20e9j), 30e-12
    h = -pole.real / (2j * np.pi * (f - carrier) - pole) * delayed(f - carrier, lag)
    signed = np.conj if convention == "physics" else np.asarray
    plan = jc.plan(f, convention=convention)
    time, step = jc.step_response(plan, signed(h), carrier=carrier)
    since = np.asarray(time)[:, None] - lag - SHARE[::20] * 12 / (np.pi * 0.2e12)
    shares, rung = KAISER[::20] / KAISER[::20].sum(), np.expm1(pole * np.maximum(since, 0))
    assert np.abs(signed(step) + pole.real / pole * rung @ shares).max() < 1e-3


def test_the_gradient_of_a_pulse_is_the_pulse_of_the_gradient():
    plan, h = jc.plan(F), 1 / (1 + 1j * F / 2e9) ** 3
    slope = jax.jit(jax.grad(lambda gain: jc.pulse_response(plan, gain * h, 1e-10).values.sum()))
    time = jc.step_response(plan, h).time
    assert slope(2.0) * (time[1] - time[0]) / 1e-10 == pytest.approx(1)  # the bit's area


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rise_time": 20}, "rise_time must be one positive number up to 1.25e-09"),
        ({"rise_time": 0}, "rise_time must"),
        ({"width": 8e-9}, "width must"),
        ({"carrier": 2 * TOP}, "carrier must"),
        ({"carrier": 5e9, "bandwidth": 6e9}, r"up to 5e\+09"),
        ({"carrier": 5e9, "dc": 1}, "leave out dc"),
    ],
)
def test_an_input_that_the_grid_cannot_show_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        jc.pulse_response(F, np.ones(len(F)), **{"width": 1e-10, **options})
