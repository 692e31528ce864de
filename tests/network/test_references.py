"""Complex and varying references. The expected values are scikit-rf's."""

from dataclasses import replace

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose, assert_array_equal
from responses import F, delay, noise, trace, two_port

from jaxcausal import Status, io, network, report
from jaxcausal.network._input.references import at_real_reference, uncertainty_at

WAVES = ["power", "pseudo", "traveling"]
PRECURSOR = 0.03 * delay(F, -1e-9)
REFERENCES = {
    "complex": 30 + 25j,
    "unequal": [30 + 25j, 80 - 40j],
    "varying": np.c_[40 + F / 5e8, 70 - F / 1e9],
    "both": np.c_[40 + F / 5e8 + 20j, 70 - 1j * F / 1e9],
}


def device(s, z0=50, waves="power", f=F):
    """The device that has `s` at 50 ohm."""
    found = skrf.Network(f=f, f_unit="Hz", s=s, z0=50, name="dut", s_def=waves)
    found.renormalize(z0, s_def=waves)
    return found


def at(given, z0=50):
    given = given.copy()
    given.renormalize(z0)
    return given.s


@pytest.mark.parametrize("waves", WAVES)
@pytest.mark.parametrize("kind", REFERENCES)
def test_a_reference_changes_no_verdict_and_no_figure(kind, waves):
    good, early = (device(two_port(added), REFERENCES[kind], waves) for added in (0, PRECURSOR))
    found, plain = network.check(good, ieee370=True), device(two_port())
    assert_allclose(found.sweep.values, plain.s, atol=1e-12)
    assert found.verdict == Status.CAUSAL
    assert ["renormalised to 50 ohm" in note for note in found.notes] == [True]
    assert_allclose(network.quality(good).gain, network.quality(plain).gain)
    assert network.ieee370(good) == found.ieee370 == network.ieee370(plain)
    assert network.check(early).report.status.tolist() == [[0, 0], [Status.NONCAUSAL, 0]]


@pytest.mark.parametrize(("kind", "waves"), list(zip(REFERENCES, WAVES * 2, strict=False)))
def test_a_repair_comes_back_in_the_references_that_were_given(kind, waves, tmp_path):
    given = device(two_port(PRECURSOR), REFERENCES[kind], waves)
    fixed = network.enforce(given, tmp_path / "a.s2p", passive=True, reciprocal=True)
    assert_allclose(fixed.change, fixed.network.s - given.s)
    for result in (fixed.network, skrf.Network(str(tmp_path / "a.s2p"))):
        assert_array_equal(result.z0, given.z0)
        assert_allclose(at(result), two_port(), atol=1e-3)
        assert result.s_def == waves or kind == "varying"


def test_so_does_one_on_a_new_grid(tmp_path):
    given, grid = device(two_port(), REFERENCES["both"], "pseudo"), np.arange(300) * 30e6
    fixed = network.enforce(given, tmp_path / "a.s2p", grid=grid)
    assert_allclose(fixed.network.z0[2:, 0], 40 + grid[2:] / 5e8 + 20j)
    assert_allclose(at(fixed.network)[4:, 1, 0], 0.7 * trace(grid[4:]), atol=1e-4)
    assert_allclose(skrf.Network(str(tmp_path / "a.s2p")).z, fixed.network.z)
    assert report.figure(fixed).get_suptitle() == "dut"


def test_a_dc_sample_is_kept_to_the_last_bit():
    f = F - F[0]
    given = device((0.5 * trace(f) + 0.03 * delay(f, -1e-9))[:, None, None], 30 + 25j, f=f)
    change = network.enforce(given, keep_dc=True).change
    assert change[0] == 0 < np.abs(change).max()


@pytest.mark.parametrize("waves", WAVES)
def test_a_file_says_which_waves_it_uses_or_a_note_says_which_were_assumed(waves, tmp_path):
    path = tmp_path / "a.s2p"
    device(two_port(), REFERENCES["both"], waves).write_touchstone(str(path), write_z0=True)
    real = at_real_reference(io.read(path))
    assert_allclose(real.values, two_port(), atol=1e-9)
    assert len(real.notes) == 1
    path.write_text(path.read_text().replace("S-parameter uses", ""))
    real = at_real_reference(io.read(path))
    assert "travelling waves were assumed" in real.notes[-1]
    assert_allclose(real.values, at(skrf.Network(str(path)), real.z0), atol=1e-9)


def test_arrays_are_taken_as_power_waves_and_written_as_such(tmp_path):
    sweep = io.network(F, device(two_port(), 30 + 25j).s, z0=30 + 25j)
    assert "power waves were assumed" in at_real_reference(sweep).notes[-1]
    io.write(sweep, tmp_path / "a.s2p")
    assert_allclose(at_real_reference(io.read(tmp_path / "a.s2p")).values, two_port(), atol=1e-12)


def test_fixed_resistances_are_left_alone():
    for z0 in (50, [25, 75], 50 + 1e-9j):
        sweep = io.network(F, two_port(), z0=z0)
        assert at_real_reference(sweep) is sweep


def test_a_matched_line_of_another_impedance_is_judged_near_that():
    s = trace(F, 6e-9)[:, None, None] * [[0, 1], [1, 0]]
    found = network.check(io.network(F, s, z0=np.outer(500 + F / 1e10, [1, 1])))
    assert (found.verdict, found.sweep.z0.tolist()) == (Status.CAUSAL, [500, 500])


def test_a_mode_below_its_cut_off_has_travelling_waves_only():
    z = 20 + 30 / (1 + 1j * F / 3e9)
    s = ((z - 40j) / (z + 40j))[:, None, None]
    given = skrf.Network(f=F, f_unit="Hz", s=s, z0=40j, s_def="traveling")
    real = network.check(given).sweep
    assert_allclose(real.values[:, 0, 0], (z - real.z0) / (z + real.z0))
    given.s_def = "power"
    with pytest.raises(ValueError, match="power waves need references with a positive real part"):
        network.check(given)


@pytest.mark.parametrize(("select", "row", "column"), [("S21", 1, 0), ("S22", 1, 1)])
def test_entries_are_selected_after_the_change_of_reference(select, row, column):
    fixed = network.enforce(device(two_port(), REFERENCES["unequal"]), select=select)
    assert fixed.checked.verdict == Status.CAUSAL
    assert_allclose(fixed.sweep.values[:, 0], two_port()[:, row, column], atol=1e-5)
    assert at_real_reference(fixed.sweep) is fixed.sweep


def test_an_uncertainty_goes_through_the_change_of_reference():
    f, rms = np.arange(1.0, 20001), np.array([[1e-4, 3e-4], [2e-4, 5e-5]])
    s, z0 = np.tile(device(two_port(), REFERENCES["unequal"]).s[0], (len(f), 1, 1)), [9 + 25j, 80]
    given = io.network(f, s, z0=z0)
    real = at_real_reference(given)
    noisy = skrf.Network(f=f, f_unit="Hz", s=s + noise(s.shape, rms), z0=z0)
    expected = at(noisy, real.z0).std(axis=0)
    assert_allclose(uncertainty_at(real, given, rms[None])[0], expected, rtol=0.02)


def test_noise_data_is_kept_in_the_network_and_in_its_file(tmp_path):
    given = device(two_port(PRECURSOR), 75)
    grid = skrf.Frequency.from_f(F[[20, 90]], unit="Hz")
    given.set_noise_a(grid, np.array([0.7, 1.2]), np.array([0.3j, 0.5]), np.array([9.0, 14.0]))
    fixed = network.enforce(given, tmp_path / "a.s2p", grid=F[:200])
    for result in (fixed.network, skrf.Network(str(tmp_path / "a.s2p"))):
        assert result.noise_freq == grid
        assert_allclose(result.noise, given.noise)


def pair():
    """Two coupled lines, with faults that the two modes share unequally."""
    s = np.zeros((len(F), 4, 4), complex)
    s[:, ::2, ::2], s[:, 1::2, 1::2] = 1.4 * two_port(), two_port(PRECURSOR)
    s[:, 0, 3] = s[:, 3, 0] = s[:, 1, 2] = s[:, 2, 1] = 0.3 * trace(F)
    return device(s + noise(s.shape, 1e-3))


def test_mixed_modes_are_graded_block_by_block():
    given = pair()
    theirs = skrf.calibration.deembedding.IEEEP370_FD_QM().check_mm_quality(given)
    given.se2gmm(p=2)
    ours = network.check(given, ieee370=True).ieee370
    for name in ("causality", "passivity", "reciprocity"):
        both = [tuple(theirs[block][name].values()) for block in ("dd", "cc")]
        assert [ours[f"{name}_dd"], ours[f"{name}_cc"]] == both
        assert ours[name] == min(both)
    assert ours["passivity_dd"] != ours["passivity_cc"]


def test_the_references_of_a_mixed_mode_file_are_those_of_its_wires():
    given = pair()
    given.se2gmm(p=2)
    sweep = network.read(given)
    given.renormalize(np.array([2, 2, 0.5, 0.5]) * (30 + 25j))
    order = ("D1,2", "D3,4", "C1,2", "C3,4")
    file = replace(sweep, values=given.s, z0=np.full(4, 30 + 25j), mixed_mode_order=order)
    for source in (file, network.read(given)):
        assert_allclose(at_real_reference(source).values, sweep.values, atol=1e-12)


def test_b_is_tuned_for_the_device_and_not_for_its_references():
    plain, shifted = (network.tune(device(two_port(), z0), modes=40) for z0 in (50, 30 + 25j))
    assert_allclose(shifted.tuning.scan_error, plain.tuning.scan_error, rtol=1e-6)
    assert "renormalised to 50 ohm" in shifted.notes[0]
