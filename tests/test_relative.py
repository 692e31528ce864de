"""The relative verdict, repair and loss, and the other options, on responses from formulas."""

import numpy as np
import pytest

import jaxcausal as jc
from benchmarks import circuits, impedances, options

LINEAR = np.arange(1, 202) * 1e6
OCTAVES = np.linspace(50e6, 200e6, 201)


def tank(f, centre, q):
    return 1 / (1 + 1j * q * (f / centre - centre / f))


def lorentz(f, centre, width):
    return centre**2 / (centre**2 - f**2 + 1j * f * width)


def butterworth(s, order):
    poles = 1j * np.exp(1j * np.pi * (np.arange(order) + 0.5) / order)
    return 1 / np.prod(s[:, None] - poles, axis=1)


CAUSAL = {
    "tank": (LINEAR, 1e3 * tank(LINEAR, 90e6, 12)),
    "tank, in a band": (OCTAVES, 1e3 * tank(OCTAVES, 120e6, 20)),
    "tank beside the band": (OCTAVES, tank(OCTAVES, 210e6, 30)),
    "material": (OCTAVES, np.sqrt(2 + lorentz(OCTAVES, 150e6, 8e6) + lorentz(OCTAVES, 180e6, 9e6))),
    "stop band of a high-pass": (OCTAVES, butterworth(500e6 / (1j * OCTAVES), 6)),
    "stop band of a low-pass": (OCTAVES, butterworth(1j * OCTAVES / 25e6, 6)),
    "stop band, down to a floor": (LINEAR, butterworth(600e6 / (1j * LINEAR), 5) + 4e-9),
}


@pytest.mark.parametrize(("f", "h"), CAUSAL.values(), ids=CAUSAL)
def test_causal_data_passes_is_not_repaired_and_costs_nothing(f, h):
    plan = jc.plan(f)
    assert jc.check(plan, h, relative=True).violation < 1e-3
    np.testing.assert_allclose(jc.enforce(plan, h, relative=True), h, rtol=1e-3)
    assert jc.causality_loss(plan, h, relative=True) < 1e-7


@pytest.mark.parametrize(("f", "h"), CAUSAL.values(), ids=CAUSAL)
@pytest.mark.parametrize("sample", [50, 150])
def test_a_bump_of_a_tenth_is_found_where_it_is_and_repaired(f, h, sample):
    bumped, plan = h * (1 + 0.1 * np.exp(-(((np.arange(201) - sample) / 5) ** 2))), jc.plan(f)
    report = jc.check(plan, bumped, relative=True)
    assert report.verdict == jc.Status.NONCAUSAL
    assert abs(np.searchsorted(f, report.frequency) - sample) < 10
    assert jc.check(plan, jc.enforce(plan, bumped, relative=True), relative=True).violation < 1e-3


@pytest.mark.parametrize("relative", [False, True])
@pytest.mark.parametrize("nonsense", [0, 1e6])
def test_samples_without_weight_neither_hide_a_bump_nor_raise_an_alarm(relative, nonsense):
    used, h = np.arange(201) % 41 != 20, 0.5 + 0.5 * tank(LINEAR, 90e6, 3)
    both = h[:, None] * (1 + np.outer(np.exp(-(((np.arange(201) - 130) / 5) ** 2)), [0, 0.15]))
    plan = jc.plan(LINEAR, weights=used * 1.0)
    report = jc.check(plan, np.where(used[:, None], both, nonsense), relative=relative)
    assert list(report.status) == [jc.Status.CAUSAL, jc.Status.NONCAUSAL]


@pytest.mark.slow
def test_weights_do_not_make_noise_on_a_logarithmic_grid_a_precursor():
    f = circuits.grids(0)["logarithmic"]
    cases = [case for case in circuits.cases(f, 25, 153) if case.kind == circuits.MERELY_NOISY]
    h, tolerance = np.stack([c.h for c in cases], axis=1), np.array([c.tolerance for c in cases])
    plan = jc.plan(f, weights=10 ** (0.5 + np.sin(np.linspace(0, 5.6, len(f))) / 2))
    assert not np.any(jc.check(plan, h, tolerance).status == jc.Status.NONCAUSAL)


@pytest.mark.slow
@pytest.mark.parametrize("option", options.OPTIONS)
def test_each_option_keeps_the_relative_verdict_and_the_repair(option):
    grids = [f for name, f in impedances.grids().items() if "coarse" not in name and len(f) < 800]
    found = [options.outcomes(impedances, f, option, 1, seed) for seed, f in enumerate(grids)]
    assert sum(one["alarms"] for one in found) == 0
    assert sum(one["found"] for one in found) >= 0.9 * sum(one["violations"] for one in found)
    assert max(one["moved"] for one in found) < 0.1
