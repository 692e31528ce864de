"""A verdict or a repair must not make good data worse, or must say so."""

import numpy as np
import pytest

import jaxcausal as jc
from benchmarks import harm
from benchmarks.parts import hiss
from jaxcausal import Status, io, network

F = harm.F


def test_fine_structure_is_not_called_noise_but_a_noisy_upper_band_is():
    gratings = np.column_stack([harm.grating(np.random.default_rng(i))[1] for i in range(200, 230)])
    status = np.asarray(jc.check(F, gratings, scale=1.0).status)
    assert np.sum(status == Status.NOISY) <= 1
    assert np.sum(status == Status.INCONCLUSIVE) > 20
    line = np.exp(-2j * np.pi * F * 1e-9 - np.sqrt(1j * F / 4e10))[:, None]
    noisy = line + 0.1 * (F > 17e9)[:, None] * hiss(np.random.default_rng(0), (len(F), 10))
    assert np.all(jc.check(F, noisy, scale=1.0).status == Status.NOISY)


@pytest.mark.parametrize("make", [harm.grating, harm.waveguide, harm.ringing])
@pytest.mark.parametrize("count", [2, pytest.param(20, marks=pytest.mark.slow)])
def test_no_repair_ends_farther_from_the_truth_without_a_warning(make, count):
    for seed in range(300, 300 + count):
        _, error, warned = harm.outcome(make, seed)
        assert error <= 1.1 or warned, seed


@pytest.mark.parametrize("options", [{}, {"convention": "physics"}, {"passive": True}])
@pytest.mark.parametrize("make", [harm.waveguide, harm.ringing])
def test_the_echo_goes_and_the_unresolved_part_stays(make, options):
    f, truth = make(np.random.default_rng(302))
    truth, early = 0.9 * truth, 0.02 * np.exp(2j * np.pi * f * 0.1 / (f[1] - f[0]))
    as_given = np.conj if "convention" in options else np.asarray
    with pytest.warns(UserWarning, match="repair is partial"):
        fixed = network.enforce(io.network(f, as_given(truth + early)), **options)
    assert abs(as_given(fixed.sweep.values.ravel()) - truth).max() < 0.002
    assert not fixed.causal.any()
    whole = network.enforce(io.network(f, truth + early), include_inconclusive=True)
    assert network.check(whole.sweep).verdict == Status.CAUSAL


@pytest.mark.filterwarnings("error:the repair", "ignore:.*sign convention")
@pytest.mark.parametrize(("width", "delay"), [(0.2e9, 1e-9), (1e9, 1e-9), (1e9, 11.6e-9)])
def test_a_bump_is_still_repaired_whole_on_a_short_line_and_a_long_one(width, delay):
    bump = 0.05 * np.exp(-(((F - 8e9) / width) ** 2) + 2j * np.pi * F * 1e-9)
    fixed = network.enforce(io.network(F, 0.9 * np.exp(-2j * np.pi * F * delay) + bump))
    assert network.check(fixed.sweep).verdict == Status.CAUSAL


def test_the_reference_files(shared):
    folder = shared / "data" / "lines"
    assert network.check(folder / "grating.s1p").verdict == Status.INCONCLUSIVE
    assert not network.enforce(folder / "grating.s1p").change.any()
    with pytest.warns(UserWarning, match="repair is partial"):
        fixed = network.enforce(folder / "waveguide_with_echo.s1p")
    np.testing.assert_allclose(abs(fixed.change), 0.02, atol=0.002)  # the echo, and nothing else
    np.testing.assert_allclose(abs(fixed.sweep.values[:20]), 1, atol=0.003)  # all is reflected


@pytest.mark.filterwarnings("ignore:.*sign convention")  # which a lone early echo may have
@pytest.mark.parametrize("options", [{}, {"passive": True, "reciprocal": True}])
def test_causal_entries_come_back_bit_for_bit(options):
    pad = np.tile([[0, 0.5], [0.5, 0]], (len(F), 1, 1)) + 0j
    line = np.asarray(jc.analytic.lossy_line(F, 0.05)).round(6)
    np.testing.assert_array_equal(jc.enforce(F, pad, **options), pad)
    for s in (pad, line):
        np.testing.assert_array_equal(network.enforce(io.network(F, s), **options).sweep.values, s)
    early = pad + 0.05 * np.exp(2j * np.pi * F * 1e-9)[:, None, None] * [[1, 0], [0, 0]]
    fixed = network.enforce(io.network(F, early), **options).sweep.values
    np.testing.assert_array_equal(fixed[:, 1], pad[:, 1])
    assert abs(fixed[:, 0, 0]).max() < 0.01


@pytest.mark.parametrize("lead", [0.2e-9, 0.6e-9, 2e-9])
@pytest.mark.parametrize("corner", [3e9, 30e9])
def test_a_shifted_reference_plane_is_named_before_the_convention(lead, corner):
    s = np.zeros((len(F), 2, 2), complex)
    s[:, 1, 0] = 10 * np.exp(2j * np.pi * F * lead) / (1 + 1j * F / corner) ** 2
    s[:, 0, 0] = s[:, 1, 1] = 0.2 * np.exp(-2j * np.pi * F * 0.3e-9)
    advice = network.check(io.network(F, s)).advice
    assert advice.startswith("A negative delay explains most of the violation: S21 arrives")
    assert "convention" not in advice
    with pytest.warns(UserWarning, match="removes most of the response"):
        network.enforce(io.network(F, s))


def test_a_strong_early_echo_is_no_negative_delay():
    s = 0.6 * np.exp(-2j * np.pi * F * 1e-9) + 0.3 * np.exp(2j * np.pi * F * 2e-9)
    assert "negative delay" not in network.check(io.network(F, s)).advice


def test_a_line_in_the_other_convention_is_still_said_to_be():
    s = np.asarray(jc.analytic.lossy_line(F, 0.1)).conj()
    assert "sign convention" in network.check(io.network(F, s)).advice


@pytest.mark.filterwarnings("error::RuntimeWarning")  # its reflections are exactly zero
def test_a_model_of_a_line_without_dispersion_says_so():
    delay, loss = 2j * np.pi * F[:120] * 0.5e-9, F[:120] / 6e9
    s = np.exp(-delay - loss)[:, None, None] * [[0, 1], [1, 0]]
    notes = network.model(io.network(F[:120], s), order=8).notes
    assert any("no dispersion" in note for note in notes)
    notes = network.model(network.enforce(io.network(F[:120], s)).sweep, order=8).notes
    assert not any("no dispersion" in note for note in notes)


def test_a_repair_that_leaves_gain_says_so():
    s = np.exp(-2j * np.pi * F * 1e-9 + 0.05j * np.exp(-(((F - 8e9) / 2e8) ** 2)))
    fixed = network.enforce(io.network(F, s))
    assert abs(fixed.sweep.values).max() > 1.001
    assert any("has left a gain" in note for note in fixed.notes)
    assert not any(
        "gain of" in note for note in network.enforce(io.network(F, s), passive=True).notes
    )
