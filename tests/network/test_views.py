"""`pairs` and `band`, against scikit-rf's mixed modes and against data that was cut by hand."""

import numpy as np
import pytest
import skrf
from lines import cable
from responses import delay

import jaxcausal as jc
from jaxcausal import io, network
from jaxcausal.cli import main

F = np.arange(201) * 50e6
PAIRS = "1,3:2,4"


def coupled(differential=0.0):
    """Lines from port 1 to 2 and from 3 to 4. `differential` is added to Sdd21 alone."""
    odd, even = cable(F, 0.30e-9, (44.0,)), cable(F, 0.32e-9, (57.0,))
    odd[:, 1, 0] += differential
    return np.block([[even + odd, even - odd], [even - odd, even + odd]]) / 2


def early():
    return coupled(0.04 * delay(F, -1e-9))


@pytest.mark.parametrize("seed", range(12))
def test_modes_are_those_of_scikit_rf(seed):
    rng = np.random.default_rng(seed)
    ports = rng.integers(2, 8)
    count, order = rng.integers(1, ports // 2 + 1), rng.permutation(ports)
    s = (rng.normal(size=(3, ports, ports, 2)) @ [0.2, 0.2j]).round(3)
    z0 = rng.choice([50.0, 75.0], ports) if seed % 2 else np.full(ports, 42.0)
    order[2 * count :].sort()
    pairs = order[: 2 * count].reshape(-1, 2)
    found = network.read(io.network([1, 2, 3], s, z0=z0), pairs=pairs + 1)

    expected = skrf.Network(f=[1, 2, 3], f_unit="Hz", s=s[:, order][..., order], z0=[z0[order]] * 3)
    means = z0[pairs].mean(axis=1)
    expected.se2gmm(count, z0_mm=np.tile(np.r_[2 * means, means / 2], (3, 1)))
    assert np.abs(found.values - expected.s).max() < 1e-9
    assert found.entries == network.read(expected).entries


def test_a_fault_of_one_mode_is_found_in_that_mode_alone():
    checked = network.check(io.network(F, early()), pairs=PAIRS)
    failed = np.array(checked.entries)[checked.report.status.ravel() != jc.Status.CAUSAL]
    assert failed.tolist() == ["Sdd21"]
    assert checked.report.violation.max() == pytest.approx(0.04, rel=0.15)
    (common,) = network.check_all(io.network(F, early()), pairs=PAIRS, select="Scc*")
    assert (common.entries, common.verdict) == (("Scc11", "Scc12", "Scc21", "Scc22"), 0)


@pytest.mark.parametrize("z0", [50, [50, 50, 60, 45], 48 + 3j])
def test_a_repair_in_modes_comes_back_with_its_own_ports_and_references(z0):
    given, clean = (skrf.Network(f=F, f_unit="Hz", s=s) for s in (early(), coupled()))
    for one in (given, clean):
        one.renormalize(np.broadcast_to(z0, (len(F), 4)))
    fixed = network.enforce(given, pairs=PAIRS)
    assert np.array_equal(fixed.network.z0, given.z0)
    assert np.median(np.abs(fixed.network.s - clean.s).max(axis=(1, 2))) < 2e-3
    assert str(fixed).splitlines()[2].split()[:2] == ["Sdd21", "noncausal"]
    kept = network.enforce(given, pairs=PAIRS, keep_dc=True)
    assert np.array_equal(kept.network.s[0], given.s[0])


def test_a_table_is_repaired_in_modes_and_keeps_its_columns():
    whole, order = io.network(F, early()), np.random.default_rng(0).permutation(16)
    names = tuple(whole.entries[i] for i in order)
    table = io.Sweep("a.csv", F, whole.values.reshape(-1, 16)[:, order], names, True)
    fixed, expected = (network.enforce(one, pairs=PAIRS).sweep for one in (table, whole))
    assert fixed.entries == names
    assert np.abs(fixed.values - expected.values.reshape(-1, 16)[:, order]).max() < 1e-12


def test_the_command_writes_the_band_single_ended_and_never_over_its_input(tmp_path, capsys):
    s, source, out = coupled(), str(tmp_path / "in.s4p"), str(tmp_path / "out.s4p")
    s[F > 8e9] *= 0.8
    io.write(io.network(F, s), source)
    view = ["--pairs", PAIRS, "--band", "50MHz:8GHz"]
    assert (main(["check", source]), main(["check", source, *view])) == (1, 0)
    assert main(["enforce", source, "-o", out, "--passive", "--reciprocal", *view]) == 0
    written = skrf.Network(out)
    assert np.array_equal(written.f, F[1:161])
    assert np.abs(written.s - s[1:161]).max() < 2e-3
    assert np.array_equal(written.s, written.s.mT)
    assert "50 MHz to 8 GHz" in written.comments
    assert main(["enforce", source, "-o", source, "--force", *view]) == 2
    assert "would be lost" in capsys.readouterr().err
    assert np.array_equal(io.read(source).values, s)
    assert main(["enforce", source, "-o", out, "--force", "--select", "Sdd*", *view]) == 2
    assert "needs every mode" in capsys.readouterr().err


def test_a_model_of_the_modes_has_the_ports_of_the_wires(tmp_path):
    f, s = F[:81], coupled()[:81]
    found = network.model(io.network(F, coupled()), tmp_path / "a.sp", pairs=PAIRS, band=(0, 4e9))
    error = np.sqrt(np.mean(np.abs(found.model(f) - s) ** 2))
    assert error == pytest.approx(found.report.error, rel=1e-6)
    assert error < 5e-3
    assert found.z0.tolist() == [50] * 4
    assert np.abs(found.sweep.values - s).max() < 1e-14


def test_a_model_of_the_differential_mode_alone_is_a_two_port_at_100_ohm():
    found = network.model(io.network(F, coupled()), pairs=PAIRS, select="Sdd*", band=(0, 3e9))
    assert found.z0.tolist() == [100, 100]
    assert np.abs(found.model(F[:61]) - cable(F[:61], 0.30e-9, (44.0,))).max() < 0.02


def test_a_new_grid_takes_its_dc_by_the_name_of_a_mode():
    options = {"band": (50e6, 8e9), "grid": (0, 8e9, 25e6), "dc": {"Sdd21": 0.99}}
    fixed = network.enforce(io.network(F, coupled()), pairs=PAIRS, **options).sweep
    dc = fixed.values[0]
    assert (dc[1, 0] - dc[1, 2] - dc[3, 0] + dc[3, 2]) / 2 == pytest.approx(0.99)
    assert np.abs(fixed.values[4::2] - coupled()[2:161]).max() < 5e-3


def test_a_misread_file_is_still_recognised_in_a_band(tmp_path):
    h, path = 0.9 * delay(F, 1e-9), tmp_path / "a.s1p"
    rows = np.c_[F, np.abs(h), np.angle(h, deg=True)]
    np.savetxt(path, rows, header="Hz S RI R 50")
    assert "magnitude and degrees" in network.check(path, band=(0, 8e9)).rereadings


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pairs": "1,3:2,5"}, "no port 5"),
        ({"pairs": [(0, 2)]}, "no port 0"),
        ({"pairs": "1,3:3,4"}, "port 3 twice"),
        ({"pairs": [(1, 2, 3), (4,)]}, "must be like"),
        ({"pairs": PAIRS, "select": "S21"}, "whole matrix"),
        ({"band": (2e9, 1e9)}, "low < high"),
        ({"band": "0:1GHz"}, "low < high"),
        ({"band": (20e9, 30e9)}, "0 Hz to 10 GHz"),
    ],
)
def test_bad_pairs_and_bands_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        network.read(io.network(F, coupled()), **options)


def test_pairs_that_are_the_ends_of_one_line_get_a_note():
    for pairs, wrong in ((PAIRS, False), ("1,2:3,4", True), ("2,1:3,4", True)):
        notes = network.read(io.network(F, coupled()), pairs=pairs).notes
        assert any("two ends of one line" in note for note in notes) == wrong


def test_a_grid_may_reach_the_ends_of_a_band_that_lie_between_samples():
    sweep, band = io.network(F + 1e7, cable(F + 1e7, 0.3e-9, (44.0,))), (1e9, 5e9)
    fixed = network.enforce(sweep, band=band, grid=(*band, 50e6)).sweep
    np.testing.assert_allclose(fixed.values, cable(F[20:101], 0.3e-9, (44.0,)), atol=1e-4)
    with pytest.raises(ValueError, match="outside"):
        network.enforce(sweep, band=band, grid=(1e9, 6e9, 50e6))


def test_the_page_of_one_transmission_is_written(tmp_path):
    io.write(io.network(F, coupled()), path := tmp_path / "a.s4p")
    assert main(["check", str(path), "--select", "S21", "--report", str(tmp_path / "a.html")]) == 0
    assert "S21" in (tmp_path / "a.html").read_text(encoding="utf-8")
