import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from responses import PERIOD, TOP, F, delay, low_pass, noise, resonance, trace

import jaxcausal as jc

pytestmark = pytest.mark.numerical


@pytest.fixture(scope="module")
def plan():
    return jc.plan(F)


@given(st.floats(-0.2 * PERIOD, 0.7 * PERIOD), st.sampled_from([0, 1e-3, 1e-2]))
def test_a_line_arrives_at_its_delay(plan, time, rms):
    found = jc.estimate_delay(plan, trace(F, time) + noise(400, rms))
    assert found == pytest.approx(time, abs=0.5 / TOP)


@pytest.mark.parametrize(
    "shape",
    [
        low_pass(F, 3e8),
        low_pass(F, 4e9) ** 2,
        resonance(F, 5e9, 2e8),
        resonance(F, 12e9, 1e9),
        0.05 + delay(F, 1e-9),
    ],
)
def test_it_is_the_front_and_not_the_group_delay(plan, shape):
    assert jc.estimate_delay(plan, shape * delay(F, 2e-9)) == pytest.approx(2e-9, abs=0.5 / TOP)


@pytest.mark.parametrize(
    "f",
    [np.geomspace(2e6, TOP, 300), np.r_[0, np.geomspace(1e3, 1e8, 40), F[3:200]], F[250:]],
    ids=["log", "mixed", "band-pass"],
)
def test_any_grid_gives_the_delay_of_each_entry(f):
    times = np.array([-1e-10, 0, 4e-10])
    found = jc.estimate_delay(f, trace(f[:, None], times))
    np.testing.assert_allclose(found, times, atol=0.5 / f[-1])


@pytest.mark.parametrize(
    "linear", [196, pytest.param(1000, marks=pytest.mark.slow)], ids=["dense", "fft"]
)
def test_uneven_steps_add_no_arrival_before_a_long_delay(linear):
    f = np.r_[0, np.geomspace(1e3, 1e8, 40), np.arange(4, 4 + linear) * 5e7]
    times = np.array([3e-9, 7e-9, 11e-9])
    found = jc.estimate_delay(f, trace(f[:, None], times))
    np.testing.assert_allclose(found, times, atol=0.5 / f[-1])


def test_float32_places_a_small_precursor():
    times = -np.array([0.3, 0.5, 1, 2, 3, 4]) * 1e-9
    with jax.enable_x64(False):
        found = jc.estimate_delay(F, trace(F)[:, None] + 0.03 * delay(F[:, None], times))
    np.testing.assert_allclose(found, times, atol=1 / TOP)


def test_an_over_de_embedded_fixture_arrives_early(plan):
    printed = str(jc.check(plan, delay(F, -1e-11), 1e-2))
    assert "arrives 10 ps early" in printed
    assert "de-embedded" in printed


def test_nothing_has_no_arrival(plan):
    assert np.isnan(jc.estimate_delay(plan, np.zeros(400, complex)))
