"""Resampling between the samples, and extrapolation to DC."""

import jax
import numpy as np
import pytest

import jaxcausal as jc
from benchmarks.repair import network, noisy
from jaxcausal.analytic import lossy_line

pytestmark = pytest.mark.numerical

F = np.arange(1, 301) * 20e6
NEW = np.r_[0, (F[1:] + F[:-1]) / 2]


def line(f, length=0.2):
    return np.asarray(lossy_line(f, length))


@pytest.fixture(scope="module")
def plan():
    return jc.plan(F)


@pytest.mark.parametrize("length", [0.02, 0.2, 1.0])
def test_clean_line_is_right_between_all_samples_and_beats_scikit_rf_at_dc(plan, length):
    found = jc.resample(plan, line(F, length), NEW, extrapolate=True)
    error = np.abs(found - line(NEW, length))
    assert error[1:].max() < 1e-4
    theirs = network(F, line(F, length)).extrapolate_to_dc().s[0]
    assert np.all(error[0] < np.abs(theirs - line(NEW, length)[0]))
    assert not np.any(found[0].imag)


def test_noise_is_reduced_and_not_magnified_anywhere(plan):
    h = noisy(line(F), 1e-3, np.random.default_rng(0))
    error = np.abs(jc.resample(plan, h, NEW, extrapolate=True) - line(NEW))
    assert error[1:].max() < np.abs(h - line(F)).max()
    assert np.mean(error[1:] ** 2) < 0.8 * np.mean(np.abs(h - line(F)) ** 2)  # 3/4 is causal


def test_precursor_is_not_carried_over(plan):
    h = line(F) + 0.03 * np.exp(2j * np.pi * F * 3.1e-9)[:, None, None]
    assert np.abs(jc.resample(plan, h, NEW, extrapolate=True) - line(NEW))[1:].max() < 3e-3


def test_given_dc_opens_the_stretch_below_the_band(plan):
    new, delay = np.array([0, 10e6, 3.01e9]), np.array([[0, 1e-9], [1e-9, 0]])
    h, truth = (np.moveaxis(line(f), 0, -1).conj() for f in (F, new))
    found = jc.resample(plan, h, new, dc=truth[..., 0], delay=delay, axis=-1, convention="physics")
    assert np.array_equal(found[..., 0], truth[..., 0])
    assert np.abs(found - truth).max() < 3e-4


@pytest.mark.slow
def test_logarithmic_sweep_of_an_impedance_keeps_its_relative_accuracy():
    def impedance(f):
        return 1e-3 + 2j * np.pi * f * 1e-9 / (1 + 1j * f / 1e9)

    f = np.geomspace(1e3, 1e9, 181)
    new = np.sqrt(f[1:] * f[:-1])
    assert (
        np.abs(jc.resample(f, impedance(f), new, relative=True) / impedance(new) - 1).max() < 1e-4
    )


@pytest.mark.slow
def test_traced_frequencies_outside_the_band_give_nan_in_float32():
    new = np.array([1e6, 30e6, 3.01e9, 5.99e9, 7e9])
    with jax.enable_x64(False):
        found = np.asarray(jax.jit(jc.resample)(jc.plan(F), line(F)[:, 0, 1], new))
    assert np.isnan(found[[0, -1]]).all()
    assert np.abs(found - line(new)[:, 0, 1])[1:-1].max() < 1e-2


@pytest.mark.parametrize(
    ("new", "options", "message"),
    [
        ([0.0], {}, "outside the measured band.*dc="),
        ([7e9], {"dc": 1.0}, "outside the measured band.*extrapolate"),
        ([-1.0], {"extrapolate": True}, "non-negative"),
        ([np.nan], {}, "finite"),
        ([], {}, "not empty"),
        ([0.0], {"dc": 1j}, "dc must be real"),
        ([0.0], {"dc": np.ones(3)}, "one for each entry"),
    ],
)
def test_bad_requests_are_refused(plan, new, options, message):
    with pytest.raises(ValueError, match=message):
        jc.resample(plan, line(F), new, **options)


@pytest.mark.slow
def test_real_file_is_recovered_from_every_other_sample(shared):
    sweep = jc.io.read(shared / "data" / "real" / "ring_slot.s2p")
    f, s = sweep.frequencies, sweep.values
    assert np.abs(jc.resample(f[::2], s[::2], f[1::2]) - s[1::2]).max() < 1e-4
