"""What a repair gives back. The command's tests cover its options."""

from dataclasses import replace

import numpy as np
import pytest
import skrf
from responses import F, delay, trace, two_port

from jaxcausal import Status, io, network

EARLY = two_port(0.03 * delay(F, -1e-9))


@pytest.fixture
def cable():
    given = skrf.Network(f=F, f_unit="Hz", s=EARLY, z0=[50, 75], name="cable", s_def="pseudo")
    given.comments, given.port_names, given.frequency.unit = "as measured", ["in", "out"], "GHz"
    return given


def test_a_network_comes_back_with_its_names_references_and_comments(cable):
    fixed = network.enforce(cable).network
    assert isinstance(fixed, skrf.Network)
    assert (fixed.name, fixed.port_names, fixed.s_def) == ("cable", ["in", "out"], "pseudo")
    assert fixed.frequency == cable.frequency
    np.testing.assert_array_equal(fixed.z0, cable.z0)
    assert fixed.comments.startswith("as measured\n jaxcausal")
    assert np.abs(fixed.s - two_port()).max() < 0.005
    np.testing.assert_array_equal(cable.s, EARLY)
    assert cable.comments == "as measured"


@pytest.mark.slow
def test_it_does_so_on_a_new_grid_too(cable):
    fixed = network.enforce(cable, grid=(0, 9.975e9, 25e6), dc={"S21": 0.7}).network
    np.testing.assert_allclose(fixed.f, np.arange(400) * 25e6)
    assert (fixed.frequency.unit, fixed.z0[0].tolist(), fixed.s[0, 1, 0]) == ("GHz", [50, 75], 0.7)
    np.testing.assert_allclose(fixed.s[4:, 0, 1], 0.7 * trace(fixed.f[4:]), atol=1e-4)


def test_a_sweep_comes_back_as_a_sweep_and_as_the_file_that_is_written(tmp_path):
    fixed = network.enforce(io.network(F, EARLY), tmp_path / "a.s2p")
    written = io.read(tmp_path / "a.s2p")
    assert fixed.network is fixed.sweep
    np.testing.assert_array_equal(written.values, fixed.network.values)
    assert written.comments == fixed.network.comments


def test_a_table_that_holds_a_whole_matrix_is_made_passive_in_its_own_order():
    s = 1.32 * EARLY
    names, columns = ("S22", "S21", "S11", "S12"), [3, 2, 0, 1]
    table = io.Sweep("a.csv", F, s.reshape(-1, 4)[:, columns], names, scattering=True)
    goal = {"passive": True, "reciprocal": True}
    fixed, whole = network.enforce(table, **goal), network.enforce(io.network(F, s), **goal)
    assert fixed.sweep.entries == names
    assert fixed.checked.report.status.tolist() == [0, Status.NONCAUSAL, 0, 0]
    np.testing.assert_allclose(fixed.sweep.values, whole.sweep.values.reshape(-1, 4)[:, columns])
    assert network.quality(fixed.sweep).gain.max() <= 1 < network.quality(table).gain.max()
    with pytest.raises(ValueError, match="whole matrix"):
        network.enforce(replace(table, values=table.values[:, :3], entries=names[:3]), **goal)


@pytest.mark.slow
@pytest.mark.parametrize("b", [2.5, "auto"])
def test_the_papers_repair_passes_the_papers_test(b):
    fixed = network.enforce(io.network(F, EARLY), b=b, modes=300)
    assert fixed.checked.verdict == Status.NONCAUSAL
    assert network.check(fixed.sweep, b=fixed.checked.b, modes=300).verdict == Status.CAUSAL
    assert np.median(np.abs(fixed.sweep.values - two_port())[:, 1, 0]) < 0.005
