"""Lines whose echoes wrap round the grid's period of 20 ns, and look early."""

import numpy as np
import pytest
from lines import cable, random_line
from responses import TOP, F, delay, noise, trace

from jaxcausal import Reason, Status, io, network

DELAYS = np.linspace(7.5e-9, 9.9e-9, 9)


def left_alone(s):
    fixed = network.enforce(io.network(F, s))
    return fixed.checked.verdict != Status.NONCAUSAL and np.abs(fixed.sweep.values - s).max() < 0.01


@pytest.mark.slow
def test_causal_lines_raise_no_alarm_and_are_left_alone():
    lines = [random_line(seed) for seed in (*range(14), 1080, 1432)]  # those ring between joints
    # The case is a hard one: in most of them, an echo above the tolerance falls at -5 to 0 ns.
    assert sum(np.abs(np.fft.ifft(s, axis=0)[300:]).max() > 0.02 for s in lines) > len(lines) / 2
    assert all(map(left_alone, lines))


@pytest.mark.slow
@pytest.mark.parametrize(("ports", "count"), [(2, 60), (4, 12), (6, 4)])
def test_so_are_many_more_with_any_number_of_ports(ports, count):
    assert [seed for seed in range(count) if not left_alone(random_line(100 + seed, ports))] == []


@pytest.mark.slow
def test_so_are_coupled_lines_with_strong_joints():
    assert left_alone(random_line(2215, 4))  # rings between two joints on the way through
    assert left_alone(random_line(2465, 4))  # its strong, quick crosstalk is no through path
    assert left_alone(random_line(2080, 4, transit=(0.1, 0.7)))  # has a weak through path


def test_ringing_in_a_transmission_is_put_down_to_the_round_trip():
    report = network.check(io.network(F, random_line(3296, transit=(0.17, 0.7))), 0.003).report
    assert (report.reason[report.status != Status.CAUSAL] == Reason.ROUND_TRIP).all()


def test_noise_on_them_raises_no_alarm_either():
    for seed in range(12):
        s = random_line(seed) + noise((len(F), 2, 2), [0.002, 0.006, 0.02][seed % 3], seed)
        assert network.check(io.network(F, s)).verdict != Status.NONCAUSAL


def test_the_advice_gives_the_round_trip():
    found = network.check(io.network(F, cable(F, 9e-9, skin=0.01)))
    assert np.diag(found.report.reason).tolist() == [Reason.ROUND_TRIP] * 2
    assert all(part in found.advice for part in ("-2 ns", "18 ns", "a step below"))
    assert "S11, S22" in found.notes[0]


@pytest.mark.parametrize("entry", [(0, 0), (1, 0)])
def test_a_precursor_beside_a_stronger_echo_is_found_and_placed(entry):
    errors = []
    for time in DELAYS:
        early = 2 * time - 20e-9 + (1e-9 if time < 9e-9 else -1e-9)
        s = cable(F, time, [65.0], tangent=1e-3, via=5e-14)
        s[:, *entry] += 0.03 * delay(F, early)
        report = network.check(io.network(F, s)).report
        assert np.argwhere(report.status == Status.NONCAUSAL).tolist() == [list(entry)]
        assert report.time[entry] == pytest.approx(early, abs=1 / TOP)
        errors.append(abs(report.violation[entry] / 0.03 - 1))
    assert np.median(errors) < 0.2
    assert max(errors) < 0.5  # where a later echo could come at the same time, part passes for it


@pytest.mark.parametrize(
    ("entry", "rms", "peak"), [((0, 0), 0.018, 0.041), ((1, 0), 0.0012, 0.009)]
)
def test_the_repair_takes_the_precursor_and_leaves_the_echo(entry, rms, peak):
    line = cable(F, 8.2e-9, [65.0])
    s = line.copy()
    s[:, *entry] += 0.05 * delay(F, -1e-9)
    fixed = network.enforce(io.network(F, s))
    error = np.abs(fixed.sweep.values - line).max(axis=(1, 2))
    # Towards the ends of the band, an echo and a precursor in one entry cannot be told apart.
    assert error[100:300].max() < 0.006
    assert np.sqrt(np.mean(error**2)) < rms
    assert error.max() < peak
    assert "convention" not in fixed.checked.advice
    assert ("late echoes in S11 were kept" in str(fixed)) == (entry == (0, 0))


def test_a_reflection_that_the_other_port_does_not_see_is_a_round_trip_too():
    s = trace(F, 8e-9)[:, None, None] * [[0, 0.9], [0.9, 0]]
    s[:, 0, 0] = -0.08 * trace(F, 16e-9)
    assert network.check(io.network(F, s)).report.reason[0, 0] == Reason.ROUND_TRIP


def test_a_short_line_has_no_such_excuse():
    s = cable(F, 1e-9, [80.0])
    s[:, 0, 0] += 0.03 * delay(F, -2e-9)
    assert network.check(io.network(F, s)).report.status[0, 0] == Status.NONCAUSAL


@pytest.mark.slow
def test_the_other_convention_and_a_demanded_delay_change_nothing():
    s = cable(F, 9e-9, [80.0])
    mirrored = network.check(io.network(F, s.conj()), convention="physics")
    assert mirrored.report.reason[0, 0] == Reason.ROUND_TRIP
    # The third transit, at 27 ns, seems to come 2 ns before the first.
    assert network.check(io.network(F, s), delay={"S21": 8.9e-9}).verdict != Status.NONCAUSAL
