"""What `network.check` adds to the verdict from seeing a whole file."""

from dataclasses import replace

import jax
import numpy as np
import pytest
import skrf
from responses import F, delay, noise, trace, two_port

import jaxcausal as jc
from jaxcausal import Status, io, network

GOOD, EARLY = io.network(F, two_port()), io.network(F, two_port(0.03 * delay(F, -1e-9)))


def test_a_path_a_sweep_and_a_network_give_one_result(tmp_path):
    io.write(EARLY, tmp_path / "a.s2p")
    given = skrf.Network(f=F, f_unit="Hz", s=EARLY.values, name="cable")
    path, sweep, theirs = map(network.check, (tmp_path / "a.s2p", EARLY, given))
    assert path.record()["entries"] == sweep.record()["entries"] == theirs.record()["entries"]
    assert (theirs.name, theirs.entries) == ("cable", ("S11", "S12", "S21", "S22"))
    assert isinstance(theirs.report, jc.Report)
    assert theirs.report.status.tolist() == [[0, 0], [Status.NONCAUSAL, 0]]


def test_entries_can_be_selected_from_data_in_memory_too():
    assert network.read(EARLY, select="S2*").entries == ("S21", "S22")
    np.testing.assert_array_equal(network.read(EARLY, select="s21").values, EARLY.values[:, 1, :1])


def test_it_computes_in_float64_whatever_jax_is_set_to():
    expected = network.check(EARLY, 1e-7).record()
    with jax.enable_x64(False):
        assert network.check(EARLY, 1e-7).record() == expected
        assert network.enforce(EARLY).sweep.values.dtype == np.complex128
        for _ in network.check_all([GOOD]):
            assert not jax.config.jax_enable_x64


def test_the_modes_of_a_network_name_its_entries():
    given = skrf.Network(f=F, f_unit="Hz", s=np.zeros((len(F), 4, 4)))
    given.se2gmm(p=2)
    assert network.read(given).entries[4:8] == ("Sdd21", "Sdd22", "Sdc21", "Sdc22")


def test_a_gain_is_held_to_one_percent_of_itself_unless_a_tolerance_is_given():
    s = two_port() + noise(GOOD.values.shape, 1e-4)
    s[:, 1, 0] = 800 * trace(F) * (1 + noise(len(F), 0.002))
    found = network.check(io.network(F, s))
    assert found.verdict == Status.CAUSAL
    expected = [[0.01, 0.01], [0.01 * np.abs(s).max(), 0.01]]
    np.testing.assert_allclose(found.report.tolerance, expected)
    assert network.check(io.network(F, s), 0.01).report.status[1, 0] != Status.CAUSAL
    s[:, 0, 0] += 0.03 * delay(F, -1e-9)
    assert network.check(io.network(F, s)).report.status[0, 0] == Status.NONCAUSAL


@pytest.mark.slow
def test_the_reported_amplifier_is_causal(shared):
    assert network.check(shared / "data/reported/amplifier.s2p").verdict == Status.CAUSAL


def test_a_delay_that_passes_only_by_wrapping_is_pointed_out():
    assert "modulo 20 ns" in network.check(GOOD, delay={"S21": 9e-9}).notes[0]
    assert network.check(GOOD, delay=np.array([[0, 0], [0.9e-9, 0]])).notes == ()


def test_data_that_varies_less_than_the_tolerance_is_pointed_out():
    def checked(time):
        return network.check(
            io.network(F, (1e-3 * delay(F, time) - 0.99)[:, None, None] * np.eye(2))
        )

    assert checked(-1e-9).verdict == Status.CAUSAL
    assert "lower --tolerance" in checked(-1e-9).notes[0]
    assert checked(1e-9).notes == ()


def test_a_tolerance_below_the_fits_own_floor_is_pointed_out():
    assert "raise the tolerance" in str(network.check(GOOD, 1e-14))


def test_an_optical_axis_gets_the_convention_that_was_taken():
    optical = replace(GOOD, style=io.TableStyle(unit="nm"))
    assert "taken to be exp(+jwt)" in network.check(optical).notes[-1]
    assert "--convention physics" in network.check(optical).notes[-1]


def test_gain_and_asymmetry_come_with_their_frequencies():
    s = delay(F, 1e-9)[:, None, None] * [[0, 0.5], [0.5, 0]]
    s[99] *= 2.2
    s[199, 0, 1] *= 0.6
    found = network.check(io.network(F, s))
    expected = {"gain": 1.1, "gain_hz": 5e9, "asymmetry": 0.2, "asymmetry_hz": 10e9}
    assert {key: found.record()[f"largest_{key}"] for key in expected} == pytest.approx(expected)
    assert "gain is 1.1 at 5 GHz, and the largest asymmetry 0.2 at 10 GHz" in str(found)


def test_the_ieee_370_metrics_are_scikit_rfs_and_a_disagreement_is_explained():
    theirs = skrf.calibration.deembedding.IEEEP370_FD_QM().check_se_quality(
        skrf.Network(f=F, f_unit="Hz", s=EARLY.values)
    )
    found = network.check(EARLY, ieee370=True)
    assert found.record()["ieee370"] == {
        name: {"percent": one["value"], "grade": one["evaluation"]} for name, one in theirs.items()
    }
    assert "causality as good, which disagrees with the verdict noncausal" in found.notes[0]
    assert network.check(GOOD, ieee370=True).notes == ()
    rough = io.network(F, (0.5 + noise(len(F), 1e-3))[:, None, None] * np.eye(2))
    assert "disagrees with the verdict causal" in network.check(rough, ieee370=True).notes[-1]
    mirrored = io.network(F, delay(F, 1e-9).conj())
    assert network.ieee370(mirrored, convention="physics") == {"causality": (100, "good")}


def test_b_and_modes_ask_for_the_papers_test():
    found = network.check(EARLY, b=3, modes=300)
    paper = jc.plan(F, b=3, modes=300, solver=jc.TruncatedSVD())
    expected = np.abs(jc.fit(paper, EARLY.values).residual).max(axis=0)
    np.testing.assert_allclose(found.report.violation, expected, rtol=0.01)
    assert (found.b, found.modes, found.verdict) == (3, 300, Status.NONCAUSAL)
    assert "paper's test, with 300 Fourier modes at b = 3" in found.notes[-1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"b": "two"}, 'b must be a number above 1, or "auto"'),
        ({"b": 1}, "greater than 1"),
        ({"modes": 0}, "positive whole number"),
        ({"modes": 4000}, "fewer modes"),
        ({"delay": {"S31": 0}}, "no entry S31"),
        ({"delay": "1ns"}, "must be a real number"),
        ({"delay": [0, 0, 0]}, r"of shape \(2, 2\)"),
        ({"tolerance": 0}, "positive"),
        ({"columns": "ma"}, "how to read a file"),
        ({"tolerence": 1}, "unexpected keyword argument 'tolerence'"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        network.check(GOOD, **options)


def test_bare_arrays_are_pointed_to_a_sweep():
    with pytest.raises(TypeError, match=r"io\.network\(f, s\)"):
        network.check(GOOD.values)


def test_a_batch_goes_on_after_a_failure(tmp_path):
    io.write(GOOD, tmp_path / "a.s2p")
    short = replace(GOOD, frequencies=F[:3], values=GOOD.values[:3], label="run 2")
    found = list(network.check_all([tmp_path / "lost.s2p", short, tmp_path], tolerance=0.02))
    assert [type(one) for one in found] == [network.Failed, network.Failed, network.Checked]
    assert str(found[1]).startswith("network [run 2]: too few points")
    assert found[2].record()["tolerance"] == 0.02
    with pytest.raises(TypeError, match="tolerence"):
        network.check_all(tmp_path, tolerence=0.02)
