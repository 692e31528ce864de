"""Each rule of the verdict, on a case that needs it. One batch is checked on each of two grids."""

from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
from responses import PERIOD, TOP, F, bump, delay, noise, resonance, trace

import jaxcausal as jc
from jaxcausal import Reason, Status
from jaxcausal._check.rules import RULES

pytestmark = pytest.mark.numerical

DRAWN = np.sort(np.random.default_rng(1).uniform(0, TOP, 400))
LINE = 0.9 * trace(F)
BUSY = 0.5 + 0.4 * trace(F, 0.6 * PERIOD)  # two arrivals, too far apart for a short fit
HISS = noise(400, 1.0, seed=3)
SECOND_BAND = np.where(F > 18e9, 0.05, 1e-3)


def spoilt(h, *errors):
    h = h.copy()
    for index, error in errors:
        h[index] += error
    return h


def case(h, reason, tolerance=1e-2, uncertainty=0.0):
    return h, reason, tolerance, np.broadcast_to(uncertainty, 400)


UNIFORM = {
    "line": case(LINE, Reason.WITHIN_TOLERANCE),
    "faint precursor": case(LINE * 0.1 + 4e-3 * delay(F, -2e-9), Reason.WITHIN_TOLERANCE),
    "nan": case(spoilt(LINE, (5, np.nan)), Reason.NOT_FINITE),
    "rounding": case(LINE, Reason.ROUNDING, 1e-14),
    "held top": case(LINE[np.minimum(np.arange(400), 359)], Reason.HELD_VALUE),
    "held bottom": case(LINE[np.maximum(np.arange(400), 39)], Reason.HELD_VALUE),
    "glitch": case(spoilt(LINE, (120, 0.1j)), Reason.GLITCH),
    "huge glitch": case(spoilt(LINE, (120, -2)), Reason.GLITCH, 1e-5),
    "glitch at the edge": case(spoilt(LINE, (396, 0.5)), Reason.GLITCH, 1e-3),
    "glitch, busy": case(spoilt(BUSY, (200, 0.1)), Reason.GLITCH),
    "two glitches": case(spoilt(LINE, (120, 0.1), (300, 0.3)), Reason.GLITCH),
    "glitch in noise": case(spoilt(LINE + 0.02 * HISS, (120, 0.6)), Reason.GLITCH),
    "glitch, precursor": case(spoilt(LINE + 0.03 * delay(F, -2e-9), (120, 1)), Reason.PRECURSOR),
    "jump": case(BUSY + 0.1 * (F > 6e9), Reason.DISCONTINUITY),
    "white": case(LINE + 0.03 * HISS, Reason.NOISE),
    "rising": case(LINE + (1e-3 + 0.08 * (F / TOP) ** 8) * HISS, Reason.NOISE),
    "second band": case(LINE + SECOND_BAND * HISS, Reason.NOISE),
    "middle band": case(LINE + np.where(abs(F - 10e9) < 2e9, 0.05, 1e-3) * HISS, Reason.NOISE),
    "stated": case(LINE + SECOND_BAND * HISS, Reason.NOISE, uncertainty=SECOND_BAND),
    "understated": case(LINE + 0.03 * HISS, Reason.EXCESS_NOISE, uncertainty=3e-3),
    "doubted sample": case(
        spoilt(LINE, (120, 0.1)), Reason.NOISE, uncertainty=spoilt(0 * F + 1e-3, (120, 0.1))
    ),
    "precursor": case(LINE + 0.03 * delay(F, -2e-9), Reason.PRECURSOR),
    "precursor, busy": case(BUSY + 0.03 * delay(F, -2e-9), Reason.PRECURSOR),
    "precursor under a loud band": case(
        LINE + 0.03 * delay(F, -2e-9) + np.where(F > 14e9, 0.5, 1e-3) * HISS, Reason.PRECURSOR
    ),
    "bump": case(LINE + 0.1 * bump(F, 7e9, 2e8), Reason.KRAMERS_KRONIG),
    "bump beside a loud band": case(
        LINE + 0.07 * bump(F, 7e9, 2e8) + 2 * SECOND_BAND * HISS, Reason.KRAMERS_KRONIG
    ),
    "echoes": case(0.4 / (1 - 0.6 * delay(F, 0.21 * PERIOD)), Reason.ECHO_TRAIN),
    "third transit": case(
        0.7 * delay(F, 0.29 * PERIOD) + 0.05 * delay(F, 0.87 * PERIOD), Reason.ECHO_TRAIN
    ),
    "lone echo": case(0.2 - 0.2 * delay(F, 16e-9), Reason.PRECURSOR),
    "resonance": case(resonance(F, 5.025e9, 2e7), Reason.UNDERSAMPLED),
}
SHORT = 0.9 * trace(DRAWN, 5e-10)
IRREGULAR = {
    "line": case(SHORT, Reason.WITHIN_TOLERANCE),
    "precursor": case(SHORT + 0.04 * delay(DRAWN, -1e-9), Reason.PRECURSOR),
    "precursor in noise": case(SHORT + 0.04 * delay(DRAWN, -3e-9) + 0.015 * HISS, Reason.PRECURSOR),
    "bump": case(SHORT + 0.5 * bump(DRAWN, 9e9, 3e8), Reason.KRAMERS_KRONIG, 3e-3),
    "jump": case(SHORT + 0.2 * (DRAWN > 9e9), Reason.DISCONTINUITY, 3e-3),
    "glitch": case(spoilt(SHORT, (np.argmin(np.diff(DRAWN)[50:-50]) + 50, 0.2)), Reason.GLITCH),
    "second band": case(SHORT + np.where(DRAWN > 16e9, 0.05, 1e-3) * HISS, Reason.NOISE),
    "late echo": case(SHORT + 0.05 * delay(DRAWN, 1.3 * PERIOD), Reason.ALIASING),
}


def checked(f, cases):
    h, _, tolerance, uncertainty = map(np.array, zip(*cases.values(), strict=True))
    function = jax.jit(lambda plan, h, t, u: jc.check(plan, h, t, scale=1.0, uncertainty=u))
    report = jax.device_get(function(jc.plan(f), h.T, tolerance, uncertainty.T))
    return {
        name: jax.tree.map(lambda a, i=index: a[..., i] if a.ndim else a, report)
        for index, name in enumerate(cases)
    }


@pytest.fixture(scope="module")
def uniform():
    return checked(F, UNIFORM)


@pytest.fixture(scope="module")
def irregular():
    return checked(DRAWN, IRREGULAR)


@pytest.mark.parametrize("name", UNIFORM)
def test_a_case_gets_its_reason(uniform, name):
    reason = UNIFORM[name][1]
    assert (Reason(uniform[name].reason), uniform[name].status) == (reason, reason.status)


@pytest.mark.slow
@pytest.mark.parametrize("name", IRREGULAR)
def test_a_case_gets_its_reason_on_an_irregular_grid(irregular, name):
    assert Reason(irregular[name].reason) == IRREGULAR[name][1]


def test_every_rule_has_a_case_and_every_reason_a_rule():
    expected = {one[1] for one in (*UNIFORM.values(), *IRREGULAR.values())}
    of_networks = {Reason.ROUND_TRIP, Reason.LOSS_MODEL}
    assert expected == {*RULES, Reason.UNDERSAMPLED} == set(Reason) - of_networks


def test_the_manual_lists_every_reason_with_its_status():
    manual = (Path(__file__).parents[1] / "docs" / "verdict.md").read_text()
    for reason in Reason:
        assert f"| `{reason.name}` | {reason.status.name.lower()} |" in manual


def test_a_bad_sample_is_named_and_the_rest_judged_without_it(uniform):
    for name, index in {"glitch": 120, "glitch at the edge": 396, "two glitches": 300}.items():
        assert uniform[name].glitch == F[index]
        assert uniform[name].remainder < 1e-3
    assert uniform["glitch"].violation == pytest.approx(0.1 / 4, rel=0.1)
    advice = uniform["glitch"].advice()
    assert "the one sample at 6.05 GHz; the rest is causal" in advice
    assert "a resonance narrower than the step look alike" in advice
    assert "2 single samples" in uniform["two glitches"].advice()
    assert "which is noise" in uniform["glitch in noise"].advice()
    advice = uniform["glitch, precursor"].advice()
    assert "precursor at -2 ns" in advice
    assert "without the one sample at 6.05 GHz" in advice


def test_the_advice_says_where_the_noise_is_loud(uniform, irregular):
    assert "white noise of 0.03" in uniform["white"].advice()
    assert "loudest above 18 GHz" in uniform["second band"].advice()
    assert "loudest above 16 GHz" in irregular["second band"].advice()
    assert uniform["second band"].peak_noise == pytest.approx(0.05, rel=0.3)
    middle = uniform["middle band"]
    assert (middle.band_low, middle.band_high) == pytest.approx((8e9, 12e9), abs=3e8)
    assert "loudest from" in middle.advice()


def test_the_advice_places_a_fault_that_louder_noise_would_hide(uniform):
    report = uniform["bump beside a loud band"]
    assert report.frequency > 17e9
    assert report.band_low == pytest.approx(7e9, abs=2e8)


def test_a_held_value_and_a_jump_are_placed(uniform):
    assert "held constant above 18 GHz" in uniform["held top"].advice()
    assert "held constant below 2 GHz" in uniform["held bottom"].advice()
    assert "at 6 GHz, where it jumps" in uniform["jump"].advice()


def test_a_precursor_is_timed_on_an_irregular_grid_and_under_noise(uniform, irregular):
    assert irregular["precursor"].time == pytest.approx(-1e-9, abs=1 / TOP)
    assert irregular["precursor in noise"].time == pytest.approx(-3e-9, abs=1 / TOP)
    assert uniform["precursor under a loud band"].time == pytest.approx(-2e-9, abs=1 / TOP)


def test_the_advice_gives_the_late_echo_that_would_look_the_same(uniform, irregular):
    report = uniform["lone echo"]
    assert (
        "modulo 20 ns, so an echo at 16 ns would look the same as one at -4 ns" in report.advice()
    )
    assert "network.check" in report.advice()
    for advice in (
        report.advice(late_echo=False),
        uniform["bump"].advice(),
        irregular["precursor"].advice(),
    ):
        assert "network.check" not in advice


def test_a_causal_entry_shows_no_negative_delay(uniform):
    report = uniform["faint precursor"]
    assert report.delay == pytest.approx(-2e-9, abs=1 / TOP)
    assert report.table()[1][-1] == uniform["resonance"].table()[1][-1] == "-"
    assert uniform["line"].onset == pytest.approx(1e-9, abs=0.5 / TOP)
    assert uniform["precursor"].onset == pytest.approx(-2e-9, abs=1 / TOP)


def test_a_share_is_printed_without_an_exponent(uniform):
    assert "causal to under 0.001%" in replace(uniform["line"], relative=True).advice()
    large = replace(uniform["precursor"], relative=True, violation=np.array(1.3))
    assert "by 130%" in large.advice()


def test_a_report_that_a_program_built_or_amended_still_advises(uniform):
    report = uniform["precursor"]
    released = [getattr(report, name) for name in list(vars(report))[:13]]
    assert "noncausal by 0.03" in jc.Report(*released).advice()
    assert "too coarse" in replace(report, status=np.array(Status.INCONCLUSIVE)).advice()
