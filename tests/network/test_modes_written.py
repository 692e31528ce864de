"""A matrix of modes goes to Touchstone as modes, for our reader and for scikit-rf's."""

import numpy as np
import pytest
import skrf
from responses import F, delay

from jaxcausal import io, network

FEW = np.linspace(1e9, 2e9, 8)


def wires(ports, z0=50, waves="power"):
    s = np.random.default_rng(ports).normal(size=(len(FEW), ports, ports, 2)) @ [0.1, 0.1j]
    return skrf.Network(f=FEW, f_unit="Hz", s=s, z0=z0, s_def=waves)


def in_modes(single, pairs, **options):
    modal = single.copy()
    modal.se2gmm(pairs, **options)
    return modal


def written(source, folder):
    io.write(network.read(source), path := folder / f"modes.s{source.nports}p", force=True)
    return io.read(path), skrf.Network(path)


def in_order(theirs):
    """scikit-rf's reader interleaves the modes, and its gmm2se wants them sorted."""
    rows = np.argsort(["DCS".index(mode) for mode in theirs.port_modes], kind="stable")
    return theirs.subnetwork(rows.tolist())


@pytest.mark.parametrize(("ports", "pairs"), [(2, 1), (3, 1), (4, 1), (4, 2), (7, 3), (22, 11)])
@pytest.mark.parametrize("kind", ["fixed", "varying", "power", "pseudo", "traveling"])
def test_modes_and_their_references_come_back(tmp_path, ports, pairs, kind):
    z0 = np.tile(40.0 + 5 * (np.arange(ports) // 2), (len(FEW), 1))
    z0 = z0 * {"fixed": 1, "varying": FEW[:, None] / 1e9}.get(kind, 1 + 0.1j)
    single = wires(ports, z0, "power" if kind in ("fixed", "varying") else kind)
    single.port_names = [f"w{wire}" for wire in range(ports)]
    given = in_modes(single, pairs)
    ours, theirs = written(given, tmp_path)
    named = [f"{mode}{2 * i + 1},{2 * i + 2}" for mode in "DC" for i in range(pairs)]
    assert ours.mixed_mode_order == (*named, *(f"S{i + 1}" for i in range(2 * pairs, ports)))
    assert ours.entries == network.read(given).entries
    np.testing.assert_array_equal(np.broadcast_to(ours.z0, z0.shape), z0)
    back = in_order(theirs)
    for one, other in ((ours.values, given.s), (back.s, given.s), (back.z0, given.z0)):
        np.testing.assert_array_equal(one, other)
    assert (list(back.port_modes), back.port_names) == (list(given.port_modes), given.port_names)
    if z0.imag.any():
        assert ours.waves == theirs.s_def == kind


@pytest.mark.parametrize("modes", ["DCDC", "SDC", "DSC", "SDCSDC", "DDSCC"])
def test_a_layout_from_scikit_rfs_reader_keeps_its_rows(tmp_path, modes):
    given = wires(len(modes), [{"D": 90, "C": 22.5, "S": 75}[mode] for mode in modes])
    given.port_modes = np.array(list(modes))
    ours, theirs = written(given, tmp_path)
    assert "".join(item[0] for item in ours.mixed_mode_order) == "".join(theirs.port_modes) == modes
    for one, other in ((ours.values, given.s), (theirs.s, given.s), (theirs.z0, given.z0)):
        np.testing.assert_array_equal(one, other)


@pytest.mark.parametrize("ideal", [False, True])
def test_references_that_no_wires_have_are_changed_and_the_device_is_not(tmp_path, ideal):
    single = wires(4)
    if ideal:  # a thru, which has no impedance matrix
        single.s = np.tile(np.roll(np.eye(4), 2, axis=0), (len(FEW), 1, 1))
    given = in_modes(single, 2, z0_mm=np.array([100, 100, 40, 50]))
    with pytest.warns(UserWarning, match="renormalised"):
        ours, theirs = written(given, tmp_path)
    for values in (ours.values, in_order(theirs).s):
        np.testing.assert_allclose(values, in_modes(single, 2).s, rtol=0, atol=1e-12)
    assert (ours.z0.tolist(), "renormalised" in ours.comments[-1]) == ([50] * 4, True)


def test_a_table_of_modes_is_marked_too(tmp_path):
    given = network.read(in_modes(wires(4), 2))
    io.write(
        io.Sweep("t", FEW, given.values.reshape(8, -1), given.entries, True), tmp_path / "t.csv"
    )
    io.write(io.read(tmp_path / "t.csv").as_matrix(), tmp_path / "t.s4p")
    back = io.read(tmp_path / "t.s4p")
    assert (back.entries, back.z0.tolist()) == (given.entries, [50] * 4)
    np.testing.assert_array_equal(back.values, given.values)


def test_differential_modes_alone_keep_their_references_and_are_named(tmp_path):
    ours, _ = written(in_modes(wires(4), 2).subnetwork([0, 1]), tmp_path)
    assert (ours.z0.tolist(), "modes d1 d2" in ours.comments[-1]) == ([100, 100], True)


@pytest.mark.parametrize("options", [{}, {"grid": F[::2], "band": (0, F[-1])}])
def test_a_repair_is_written_as_modes(tmp_path, options):
    s = (0.8 * delay(F, 1e-9) + 0.03 * delay(F, -1e-9))[:, None, None] * [[0.1, 1], [1, 0]]
    given = in_modes(skrf.Network(f=F, f_unit="Hz", s=s), 1)
    fixed = network.enforce(given, path := tmp_path / "fixed.s2p", **options)
    theirs = skrf.Network(path)
    assert io.read(path).entries == fixed.sweep.entries == ("Sdd11", "Sdc11", "Scd11", "Scc11")
    assert list(theirs.port_modes) == list(fixed.network.port_modes) == ["D", "C"]
    np.testing.assert_array_equal(theirs.s, fixed.network.s)
    np.testing.assert_array_equal(theirs.z0, fixed.network.z0)
