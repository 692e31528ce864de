"""Follow the advice on generated data, and what it promised comes true."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lines import cable, random_line
from responses import TOP, F, bump, causal, delay, noise, trace, two_port

import jaxcausal as jc
from jaxcausal import Status, io, network

NUMBER = r"(\d+(?:\.\d+)?(?:e[-+]\d+)?)"
ALL_CLEAR = "; nothing needs doing."
FAULTS = {
    "none": lambda h, size: h,
    "precursor": lambda h, size: h + size * delay(F, -1.5e-9),
    "bump": lambda h, size: h + 3 * size * bump(F, 7e9, 3e8),
    "jump": lambda h, size: h + 3 * size * (F > 11e9),
    "glitch": lambda h, size: h + 5 * size * (F[150] == F),
    "noise": lambda h, size: h + noise(len(F), size),
    "conjugate": lambda h, size: h.conj(),
    "noisy conjugate": lambda h, size: h.conj() + noise(len(F), size / 3),
}
SETTINGS = [{}, {"tolerance": 3e-3}, {"convention": "physics"}, {"delay": 2e-10}]


def passes(sweep, **options):
    return network.check(sweep, **options).verdict == Status.CAUSAL


def repaired(sweep, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the data is clearly active")
        return network.enforce(sweep, **options).sweep


def followed(sweep, **options):
    """Hold the advice to each promise that it makes, and name those."""
    found = network.check(sweep, **options)
    advice, kept = found.advice, set()

    def promises(pattern):
        if match := re.search(pattern, advice):
            kept.add(pattern.removesuffix(f" {NUMBER}"))
        return match

    if promises("nothing needs doing"):
        assert found.verdict == Status.CAUSAL
        assert np.linalg.svd(sweep.values, compute_uv=False).max() < 1.00001
    if bound := promises(f"Every entry is causal to within {NUMBER}"):
        assert found.report.violation.max() <= float(bound[1])
    if enough := promises(f"raise the tolerance to {NUMBER}"):
        assert passes(sweep, **options | {"tolerance": float(enough[1])})
    if switch := re.search(r"--convention (\w+)", advice):
        other = network.check(sweep, **options | {"convention": switch[1]})
        assert (other.verdict == Status.CAUSAL) == bool(promises("conjugate of the data is causal"))
        assert found.report.conjugated == (other.verdict == Status.CAUSAL)
        if left := promises(f"misses by only {NUMBER}"):
            assert other.report.violation.max() == pytest.approx(float(left[1]), rel=0.05)
    same = options if "with the same options" in advice else {}
    if promises("enforce --passive"):
        fixed = repaired(sweep, passive=True, **same)
        assert np.linalg.svd(fixed.values, compute_uv=False).max() < 1.00001
        assert passes(fixed, **options)
    elif not promises("only partial") and promises("run jaxcausal enforce"):
        after = network.check(repaired(sweep, **same), **options).report.status
        assert (after[found.report.status == Status.NONCAUSAL] == Status.CAUSAL).all()
    if promises("the one sample at 7.55 GHz; the rest is causal"):
        rest = replace(sweep, frequencies=np.delete(F, 150), values=np.delete(sweep.values, 150, 0))
        assert network.check(rest, **options).report.status.flat[found.report.ranking()[0]] == 0
    return kept


def one_port(h):
    return io.network(F, h)


@settings(max_examples=20)
@given(
    causal,
    st.sampled_from(list(FAULTS)),
    st.floats(0.005, 0.2),
    st.sampled_from([0.5, 0.9, 1.005, 1.15]),
    st.sampled_from(SETTINGS),
)
def test_whatever_the_advice_promises_comes_true(h, fault, size, gain, options):
    h = FAULTS[fault](gain * h / (np.abs(h).max() or 1), size)
    followed(one_port(h.conj() if "convention" in options else h), **options)


@pytest.mark.parametrize(
    ("fault", "promise"),
    [
        ("none", "nothing needs doing"),
        ("precursor", "run jaxcausal enforce"),
        ("jump", "run jaxcausal enforce"),
        ("glitch", "the one sample at 7.55 GHz; the rest is causal"),
        ("noise", "raise the tolerance to"),
        ("conjugate", "conjugate of the data is causal"),
        ("noisy conjugate", "misses by only"),
    ],
)
def test_each_fault_gets_its_promise(fault, promise):
    assert promise in followed(one_port(FAULTS[fault](0.8 * trace(F), 0.06)))


def test_a_tolerance_that_is_advised_serves_every_entry():
    s = two_port() + noise((len(F), 2, 2), 0.02)
    s[:, 1, 0] = 50 * trace(F) + noise(len(F), 0.1)  # passes, with the largest misfit of all
    assert "raise the tolerance to" in followed(io.network(F, s))
    assert "raise the tolerance to" in followed(io.network(F, two_port()), tolerance=1e-14)


def test_a_repair_for_a_delay_needs_that_delay():
    assert "run jaxcausal enforce" in followed(io.network(F, two_port()), delay={"S21": 1.5e-9})


def test_a_gain_is_named_though_the_data_is_causal():
    s = 1.13 * delay(F, 1e-9)[:, None, None] * [[0, 1], [1, 0]]
    assert followed(io.network(F, s)) >= {"enforce --passive"}
    for select in (None, "S21", ["S11", "S21"]):
        advice = network.check(io.network(F, s), select=select).advice
        assert "not passive: its gain reaches 1.13" in advice
        assert "unless it is an amplifier" in advice
    slight = network.check(io.network(F, s * 1.004 / 1.13)).advice
    assert "not quite passive: its gain reaches 1.004 at" in slight
    assert network.check(io.network(F, s / 1.13)).advice.endswith(ALL_CLEAR)


def test_a_large_entry_does_not_vouch_for_the_conjugate_of_a_small_one():
    s = two_port()
    s[:, 1, 0] = 20 * trace(F).conj()
    assert followed(io.network(F, s)) == {"run jaxcausal enforce"}
    report = jc.check(F, s, np.array([[0.01, 0.01], [0.2, 0.01]]))
    assert not report.conjugated
    assert "convention" not in report.advice()


def test_a_repair_warns_of_the_other_convention_in_words_that_are_true():
    for fault, words in {"conjugate": "is causal", "noisy conjugate": "nearer to causal"}.items():
        with pytest.warns(UserWarning, match=f"{words} in the other sign convention"):
            network.enforce(one_port(FAULTS[fault](0.8 * trace(F), 0.06)))


def test_an_impedance_gets_no_all_clear_beside_a_misfit_of_the_linear_test():
    f = np.geomspace(0.01, 1e5, 57)
    steady, drifting = (12 + r / (1 + 0.01j * f) for r in (40, 40 * np.linspace(1.3, 1, 57)))

    def advice(z, **options):
        found = network.check(io.Sweep("z.csv", f, z[:, None], ("Z",), False), **options)
        assert (found.kramers_kronig[0] > 0.01) == ("Kramers-Kronig test" in found.advice)
        return found.advice

    assert advice(steady).endswith(ALL_CLEAR)
    assert "may have drifted" in advice(drifting)
    assert "nothing needs doing" not in advice(drifting, tolerance=0.1)
    assert "look for noise" in advice(steady * (1 + noise(57, 0.03)), tolerance=0.1)
    assert "no passive part" in advice(2 - 1e6 / (1j * f))
    assert "negative resistance" in advice(steady - 20)


def test_a_cell_that_drifts_far_is_to_be_measured_again_and_its_repair_says_so():
    f = np.geomspace(0.1, 1e5, 61)
    z = 12 + 40 * np.linspace(1.5, 1, 61) / (1 + 0.01j * f)
    sweep = io.Sweep("z.csv", f, z[:, None], ("Z",), False)
    found = network.check(sweep, tolerance=0.003)
    assert found.verdict == Status.NONCAUSAL
    assert found.advice.count("may have drifted") == 1
    assert found.advice.index("measure again") < found.advice.index("Only if it cannot drift")
    fixed = network.enforce(sweep, tolerance=0.003)
    assert "may have drifted" in str(fixed)
    assert "may have drifted" in fixed.sweep.comments[-1]
    at = np.abs(fixed.change).argmax()
    assert f"{abs(fixed.change[at, 0] / z[at]):.1%} of the magnitude" in fixed.summary


def test_nor_does_data_that_passes_on_a_technicality():
    assert (
        "only modulo 20 ns" in network.check(io.network(F, two_port()), delay={"S21": 9e-9}).advice
    )
    assert "lower --tolerance" in network.check(one_port(1e-3 * delay(F, -1e-9) - 0.9)).advice


@pytest.mark.parametrize(
    "seeds", [(0, 2, 9), pytest.param(range(100, 116), marks=pytest.mark.slow)]
)
def test_a_line_is_causal_at_the_step_that_is_advised(seeds):
    advice = {seed: network.check(io.network(F, random_line(seed))).advice for seed in seeds}
    steps = {seed: re.search(f"step below {NUMBER} MHz", text) for seed, text in advice.items()}
    assert sum(map(bool, steps.values())) > len(seeds) / 2
    for seed, step in steps.items():
        if step:
            f = np.arange(1, TOP / 1e6 / float(step[1])) * float(step[1]) * 1e6
            assert passes(io.network(f, random_line(seed, f=f))), seed


@pytest.mark.slow
def test_a_fault_in_a_long_line_is_repaired_at_the_step_that_is_advised():
    def faulty(step):
        f = np.arange(1, TOP / step) * step
        return io.network(f, cable(f, 9e-9, skin=0.01) + 0.05 * delay(f, -5e-10)[:, None, None])

    steps = [F[0]]
    while finer := re.search(f"below {NUMBER} MHz", network.check(faulty(steps[-1])).advice):
        steps.append(1e6 * float(finer[1]))
        assert steps[-1] < steps[-2]
    assert len(steps) > 1
    assert "enforce --passive" in followed(faulty(steps[-1]))
