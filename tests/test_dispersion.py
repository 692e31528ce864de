"""`excess_phase` and `keep="magnitude"`, against lines whose right phase is known."""

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxcausal as jc

pytestmark = pytest.mark.numerical

GRIDS = {
    "uniform": np.arange(1, 401) * 50e6,
    "from DC": np.arange(401) * 50e6,
    "logarithmic": np.geomspace(1e6, 20e9, 301),
}
F = GRIDS["uniform"]


def lines(f, dielectric=1.0, skin=0.5, delay=1e-9):
    """A line with these losses in nepers, with and without the phase that goes with them."""
    s, way = 1j * np.maximum(f, 1e-9) / f[-1], np.exp(-2j * np.pi * f * delay)
    loss = skin * np.sqrt(2 * s) - dielectric * 2 / np.pi * s * np.log(s)
    return way * np.exp(-loss), way * np.exp(-loss.real)


def without_delay(f, phase, h):
    weights = abs(h) ** 2 * f
    return phase - f * np.sum(weights * phase) / np.sum(weights * f)


@pytest.fixture(scope="module", params=GRIDS)
def plan(request):
    return jc.plan(GRIDS[request.param])


@settings(max_examples=15)
@given(st.floats(0.1, 5), st.floats(0, 1), st.floats(0, 8e-10), st.sampled_from([1, -1, 0.1]))
def test_the_excess_is_the_phase_that_is_missing(plan, dielectric, skin, delay, gain):
    f = np.asarray(plan.frequencies)
    causal, faulty = lines(f, dielectric, skin, delay)
    expected = without_delay(f, np.unwrap(np.angle(faulty / causal)), faulty)
    found = jc.excess_phase(plan, gain * np.column_stack([causal, faulty]))
    assert abs(found[:, 0] * causal).max() < 2e-3
    assert abs((found[:, 1] - expected) * faulty).max() < 0.03 * abs(expected * faulty).max()


@pytest.mark.parametrize("delay", [0.0, 3e-9, 9e-9, 14e-9])
def test_neither_a_long_delay_nor_noise_below_the_signal_matters(delay):
    causal, faulty = lines(F, 9.0, 0.5, delay)
    hiss = 1e-3 * np.random.default_rng(0).normal(size=(400, 2, 2)) @ [1, 1j]
    found = jc.excess_phase(F, np.column_stack([causal, faulty]) + hiss)
    expected = without_delay(F, np.unwrap(np.angle(faulty / causal)), faulty)
    assert abs((found - np.column_stack([0 * F, expected])) * causal[:, None]).max() < 0.01


def test_ripple_of_a_mismatch_is_no_excess_but_that_of_an_early_echo_is():
    assert (
        abs(jc.excess_phase(F, jc.analytic.lossy_line(F, 0.1, impedance=80)[:, 1, 0])).max() < 2e-3
    )
    early = 0.05 * np.exp(2j * np.pi * F * 1e-9)
    found = jc.excess_phase(F, lines(F, 0.5, 0.2)[0] * (1 + early))
    np.testing.assert_allclose(found[20:-40], 2 * np.angle(1 + early)[20:-40], atol=0.03)


def test_the_other_convention_and_axis_and_a_zero_response():
    h = np.stack([lines(F)[1], 0 * F])
    found = jc.excess_phase(F, h.conj(), axis=1, convention="physics")
    np.testing.assert_allclose(found[0], -jc.excess_phase(F, h[0]), atol=1e-9)
    assert np.isfinite(found).all()


@pytest.mark.slow
@pytest.mark.parametrize("x64", [True, False])
def test_it_works_under_jit_vmap_and_grad(x64):
    causal, faulty = lines(F)
    missing = np.unwrap(np.angle(faulty / causal))
    size = np.mean(without_delay(F, missing, faulty) ** 2)
    with jax.enable_x64(x64):
        plan = jc.plan(F)

        def loss(share):
            return (jc.excess_phase(plan, causal * jax.numpy.exp(1j * share * missing)) ** 2).mean()

        values, slopes = jax.jit(jax.vmap(jax.value_and_grad(loss)))(np.array([0.0, 0.5, 1.0]))
    np.testing.assert_allclose(values, size * np.array([0, 0.25, 1]), atol=0.02 * size)
    np.testing.assert_allclose(slopes, size * np.array([0, 1, 2]), atol=0.04 * size)


def test_keeping_the_magnitude_gives_the_causal_line_at_the_same_mean_delay(plan):
    f = np.asarray(plan.frequencies)
    causal, faulty = lines(f, 1.0, 0.1)
    h = np.column_stack([faulty, faulty])
    fixed = np.asarray(jc.enforce(plan, h, keep="magnitude", where=np.array([True, False])))
    np.testing.assert_allclose(abs(fixed), abs(h), rtol=1e-12)
    np.testing.assert_array_equal(fixed[:, 1], faulty)
    turn = without_delay(f, np.unwrap(np.angle(causal / faulty)), faulty)
    np.testing.assert_allclose(fixed[:, 0], faulty * np.exp(1j * turn), atol=0.01)


def test_what_cannot_be_kept_is_refused():
    with pytest.raises(ValueError, match="magnitude"):
        jc.enforce(F, lines(F)[1], keep="phase")
    with pytest.raises(ValueError, match="leave delay out"):
        jc.enforce(F, lines(F)[1], keep="magnitude", delay=1e-9)


def test_entries_that_are_held_leave_passivity_to_the_others():
    through = 0.98 * np.exp(-2j * np.pi * F * 1e-9)
    s = through[:, None, None] * [[0.05, 1], [1, 0.05]]
    fixed = jc.enforce(F, s, passive=True, hold=~np.eye(2, dtype=bool))
    np.testing.assert_allclose(fixed[:, 1, 0], through, atol=1e-4)
    np.testing.assert_allclose(abs(fixed[20:-20, 0, 0]), 0.02, atol=1e-3)
