"""Graded, rounded and weighted grids."""

from collections import defaultdict
from functools import cache

import numpy as np
import pytest
from responses import TOP, bump, delay, low_pass, noise, power_rail, resonance, trace

import jaxcausal as jc
from benchmarks import population
from jaxcausal import Status
from jaxcausal._basis.basis import kautz_basis
from jaxcausal._basis.grid import uniform_segment


def printed(f, form):
    return np.array([float(format(value / 1e9, form)) for value in f]) * 1e9


@cache
def graded_grids():
    """Six random graded grids whose bases are of one size, so that they share compiled programs."""
    random, by_size = np.random.default_rng(0), defaultdict(list)
    while True:
        steps = 1 + random.uniform(0, 0.3) * random.uniform(-1, 1, 250)
        f = 10 ** (3 + 6 * (np.cumsum(steps) / steps.sum()) ** random.uniform(0.8, 1.2))
        (alike := by_size[kautz_basis(f, 2.0)[0].size]).append(f)
        if len(alike) == 6:
            return alike


@pytest.mark.parametrize("index", range(6))
def test_the_same_responses_get_the_same_verdicts_on_any_grid(index):
    f = graded_grids()[index]
    rail, diffusion = power_rail(f) / np.abs(power_rail(f)).max(), 1 / (1 + np.sqrt(1j * f / 1e7))
    h = [rail, diffusion, abs(diffusion), rail.conj(), diffusion * np.where(f > 1e7, 1.05, 1)]
    report = jc.check(f, np.stack(h, axis=1), np.array([1e-3, 1e-4, 1e-2, 1e-2, 1e-3]))
    assert report.status.tolist() == [Status.CAUSAL] * 2 + [Status.NONCAUSAL] * 3
    assert report.frequency[4] == pytest.approx(1e7, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["segments", "gap", "adaptive", "DC, log, linear"])
def test_random_responses_of_known_causality(name):
    f = population.grids()[name]
    cases = list(population.cases(f, repeats=4, seed=7))
    h, tolerance = np.stack([c.h for c in cases], 1), np.array([c.tolerance for c in cases])
    report = jc.check(f, h, tolerance, scale=1.0)
    noncausal = np.asarray(report.status) == Status.NONCAUSAL
    kinds = np.array([case.kind for case in cases])
    assert not noncausal[np.isin(kinds, population.CAUSAL_KINDS)].any()
    # One precursor on the gapped grid wraps round to 20.5 ns, by chance after stronger arrivals
    # at 0 and 10.25 ns. A causal train of echoes has the very same samples, so that
    # one may be missed.
    missed = np.asarray(report.reason)[(kinds == "precursor") & ~noncausal]
    assert missed.tolist() in ([], [jc.Reason.ECHO_TRAIN] * (name == "gap"))


@pytest.mark.slow
def test_a_step_is_found_at_and_after_the_join_of_two_segments():
    f = np.concatenate([np.linspace(1, 10, 51)[:-1] * 10.0**decade for decade in range(3, 9)])
    places = np.geomspace(1e5, 1e8, 13)
    h = np.where(f[:, None] > places, 1.05, 1) / (1 + np.sqrt(1j * f[:, None] / 1e8))
    assert jc.check(f, h, 1e-3).status.tolist() == [Status.NONCAUSAL] * 13


@pytest.mark.slow
def test_a_logarithmic_sweep_tells_an_unresolved_line_from_noise_and_times_a_slow_echo():
    f = np.geomspace(2e6, TOP, 300)
    lines = trace(f[:, None], np.array([4e-9, 7e-9, 15e-9]))
    slow = 0.3 * bump(f, 2e7, 5e6) * delay(f, -2e-7)
    report = jc.check(f, np.c_[lines, trace(f, 1e-10) + noise(300, 0.03), 1 + slow])
    assert report.status.tolist() == [Status.INCONCLUSIVE] * 3 + [Status.NOISY, Status.NONCAUSAL]
    assert report.time[4] == pytest.approx(-2e-7, rel=0.3)


@pytest.mark.slow
def test_a_mostly_uniform_grid_stays_on_the_fft_path_and_uses_its_fine_end():
    f = np.r_[0, np.geomspace(1e3, 1.8e7, 100), np.arange(1, 1001) * 2e7]
    plan, slow = jc.plan(f), trace(f) + resonance(f, 1e6, 5e5)
    assert plan.method == "fft"
    h = np.stack([slow, slow + 0.1 * bump(f, 1e5, 2e4), slow + 0.03 * delay(f, -2e-9)], axis=1)
    report = jc.check(plan, h, 1e-3)
    assert report.status.tolist() == [Status.CAUSAL, Status.NONCAUSAL, Status.NONCAUSAL]
    assert report.frequency[1] == pytest.approx(1e5, rel=0.2)
    assert report.time[2] == pytest.approx(-2e-9, abs=1 / TOP)


@pytest.mark.parametrize("form", [".3e", ".4g", ".6g", ".3f", ".5f"])
@pytest.mark.parametrize("start", [0.0, 3e5, 1.2345e10])
def test_rounded_frequencies_count_as_uniform(form, start):
    f = np.linspace(start, TOP, 144)
    segment = uniform_segment(printed(f, form))
    assert (segment.start, segment.stop) == (0, 144)
    assert np.abs(segment.frequencies - f).max() <= np.abs(printed(f, form) - f).max()


def test_jitter_that_no_rounding_explains_is_not_snapped():
    f = np.linspace(1e8, TOP, 300) + np.random.default_rng(0).normal(0, 1e4, 300)
    assert uniform_segment(f) is None


def test_the_snap_neither_adds_nor_hides_a_violation():
    exact = np.linspace(1e7, TOP, 300)
    rounded = printed(exact, ".3f")
    plan = jc.plan(rounded)
    assert plan.method == "fft"
    clean = np.stack([trace(exact, 3e-9), trace(rounded, 3e-9)], axis=1)
    assert np.abs(clean[:, 0] - clean[:, 1]).max() > 5e-3
    assert jc.check(plan, clean, 2e-4).status.tolist() == [Status.CAUSAL] * 2
    early = jc.check(plan, clean + 6e-4 * delay(exact, -1e-9)[:, None], 2e-4)
    assert early.status.tolist() == [Status.NONCAUSAL] * 2


@pytest.mark.slow
def test_relative_mode_and_weights_see_a_fault_where_the_impedance_is_small():
    f = np.geomspace(1e2, 1e9, 281)
    plan, z = jc.plan(f), power_rail(f)
    h = np.stack(
        [z, z * (1 + 0.1 * bump(np.log10(f), 3, 0.08)), 1 / (1j * f) + low_pass(f, 1e6)], 1
    )
    assert jc.check(plan, h[:, 1]).status == Status.CAUSAL
    relative = jc.check(plan, h, relative=True)
    assert relative.status.tolist() == [Status.CAUSAL, Status.NONCAUSAL, Status.CAUSAL]
    weighted = jc.check(plan, h[:, :2], weights=1 / np.abs(z))
    assert weighted.status.tolist() == [Status.CAUSAL, Status.NONCAUSAL]
    for report in (relative, weighted):
        assert report.frequency[1] == pytest.approx(1e3, rel=0.1)
        assert report.violation[1] == pytest.approx(0.05, rel=0.3)
        assert report.violation[0] < 1e-3
