"""A channel's model, judged as its user would: in decibels, by a pulse in ngspice, and at DC."""

import json
import shutil

import numpy as np
import pytest

from benchmarks import channels, parts, paths
from jaxcausal import cli, io, macromodel, network, report

F = np.arange(1, 601) * 25e6
needs_ngspice = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")


def pair(f=F, ohms=1.0):
    even, odd = (
        paths.scattering(paths.section(f, delay, level, 0.02, 6.0, ohms))
        for delay, level in ((2.03e-9, 58), (2e-9, 45))
    )
    return np.block([[even + odd, even - odd], [even - odd, even + odd]]) / 2


def decibels(model, f, s, down_to=-40):
    return np.where(abs(s) > 10 ** (down_to / 20), abs(20 * np.log10(abs(model(f) / s))), 0)


@pytest.fixture(scope="module")
def modelled(tmp_path_factory):
    netlist = tmp_path_factory.mktemp("channel") / "dut.sp"
    return network.model(io.network(F, pair()), netlist, delay="auto"), netlist


def test_the_through_paths_are_held_in_decibels_and_the_figures_are_reported(modelled):
    found, record = modelled[0], modelled[0].record()
    worst = decibels(found.model, F, pair())[:, [1, 0, 3, 2], range(4)].max()
    assert record["decibel_error"] == pytest.approx(worst)
    assert worst < 0.5
    assert 1.8e-9 < min(record["delays_s"]) < 2e-9
    assert record["step_error"] < 5e-3
    titles = " ".join(ax.get_title("left") for ax in report.figure(found).axes)
    assert "error in decibels" in titles
    assert "step response" in titles


@needs_ngspice
def test_the_time_step_that_is_given_is_safe_and_not_needlessly_short(modelled):
    found, netlist = modelled
    circuit = ["V1 s 0 pwl(0 0 70p 2)", "R0 s n0 50", "X1 n0 n1 n2 n3 0 dut"]
    circuit += [f"R{port} n{port} 0 50" for port in (1, 2, 3)]
    times, errors = np.arange(4000) * 1e-12, []
    u = np.minimum(times / 70e-12, 1)[:, None] * [1, 0, 0, 0]
    for step in (found.time_step, 5 * found.time_step):
        when, volts = channels.ngspice(netlist, circuit, f"tran {step} 4n 0 {step}", "v(n1)")
        errors.append(
            abs(volts - np.interp(when, times, found.model.simulate(u, 1e-12)[:, 1])).max()
        )
    assert errors[0] < 0.01 < errors[1]


def volts_at_dc(netlist, load):
    """At the far end of the line that has 1 V on it, and on its neighbour."""
    circuit = ["V1 n0 0 1", "X1 n0 n1 n2 n3 0 dut", *(f"R{i} n{i} 0 {load}" for i in (1, 2, 3))]
    return channels.ngspice(netlist, circuit, "op", "v(n1) v(n2)")[1:, 0]


@needs_ngspice
def test_a_sweep_without_dc_puts_no_volts_on_the_neighbour(modelled):
    found, netlist = modelled
    assert "ports 1 and 2; 3 and 4 are joined by metal" in str(found)
    far, neighbour = volts_at_dc(netlist, 1e4)
    assert abs(neighbour) < 0.01
    assert far == pytest.approx(1, abs=0.01)
    assert volts_at_dc(netlist, 50)[0] == pytest.approx(50 / 51, abs=0.015)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(x, marks=pytest.mark.slow) for x in range(1, 6))]
)
def test_resampling_makes_dc_exactly_the_resistive_network(seed):
    rng = np.random.default_rng(seed)
    f, ohms = F[rng.integers(5) : 300], parts.between(rng, 0.1, 5)
    s = pair(f, ohms) + (seed % 2) * 3e-4 * parts.hiss(rng, (len(f), 4, 4))
    order = rng.permutation(4)
    fixed = network.enforce(io.network(f, s[:, order][:, :, order]), grid=(0, f[-1], 25e6))
    dc = fixed.sweep.values[0][np.argsort(order)][:, np.argsort(order)]
    assert "joined by metal" in str(fixed)
    assert not dc[:2, 2:].any()
    np.testing.assert_allclose(dc.sum(axis=0), 1, atol=1e-11)
    assert dc[1, 0].real == pytest.approx(100 / (100 + ohms), abs=0.03)


def test_a_shunt_resistor_and_a_blocking_capacitor_are_not_taken_for_a_bare_line():
    f, grid = F[:200], (0, F[199], 25e6)
    line = paths.section(f, 2e-10, 52, 0.01, 1.0)
    for element, through in (
        (paths.chain(1, 0 * f, 50 / 1000, 1), 2 / 2.05),
        (paths.chain(1, 1 / (2j * np.pi * f * 5e-12 * 50), 0, 1), 0),
    ):
        fixed = network.enforce(io.network(f, paths.scattering(line @ element)), grid=grid)
        assert "joined by metal" not in str(fixed)
        assert fixed.sweep.values[0, 1, 0].real == pytest.approx(through, abs=5e-3)


def test_a_given_dc_overrides_what_is_inferred():
    s = paths.scattering(paths.section(F[:200], 2e-10, 52, 0.01, 1.0))
    given = {"S21": 0.9, "S12": 0.9, "": 0.1}
    found = network.model(io.network(F[:200], s), dc=given)
    np.testing.assert_allclose(found.model(0.0), [[0.1, 0.9], [0.9, 0.1]], atol=1e-4)
    fitted = macromodel.fit(F[:200], s, dc=[[0.1, 0.9], [0.9, 0.1]])
    np.testing.assert_allclose(fitted(0.0), [[0.1, 0.9], [0.9, 0.1]], atol=1e-4)
    thru = network.enforce(io.network(F[:200], s), grid=(0, 5e9, 25e6), dc={"S21": 1}, passive=True)
    np.testing.assert_allclose(thru.sweep.values[0, :, 0], [0, 1], atol=1e-9)


@needs_ngspice
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(x, marks=pytest.mark.slow) for x in range(1, 16))]
)
def test_a_terminated_line_has_its_resistance_at_dc(seed, tmp_path):
    rng = np.random.default_rng(seed)
    f, load = np.arange(rng.integers(1, 5), 200) * 20e6, rng.choice([50, 50, 20, 200])
    delay, ohms = parts.between(rng, 2e-10, 2.5e-9), rng.uniform(40, 65)
    (a, b), (c, d) = paths.section(f, delay, ohms, rng.choice([0, 0.01])).transpose(1, 2, 0)
    z = (a * load / 50 + b) / (c * load / 50 + d)
    network.model(io.network(f, (z - 1) / (z + 1)), netlist := tmp_path / "dut.sp")
    current = channels.ngspice(netlist, ["V1 a 0 1", "X1 a 0 dut"], "op", "i(v1)")[1, 0]
    assert -1 / current == pytest.approx(load, rel=0.05)


def test_the_command_uses_delays_unless_a_program_may_read_the_poles(tmp_path, capsys):
    f = np.arange(401) * 25e6
    io.write(io.network(f, paths.scattering(paths.section(f, 3e-9, 51, 0.01))), tmp_path / "a.s2p")

    def run(*flags):
        command = ["model", tmp_path / "a.s2p", "-o", tmp_path / "a.sp", "--force", "--json"]
        assert cli.main(list(map(str, [*command, *flags]))) in (0, 3)
        record = json.loads(capsys.readouterr().out)
        return bool(record["delays_s"]), "--delay auto" in " ".join(record["notes"])

    assert run() == (True, False)
    assert run("--save", tmp_path / "a.npz") == run("--order", 20) == (False, True)
    assert run("--save", tmp_path / "a.npz", "--delay", "auto", "--db", 0.1) == (True, False)
    assert isinstance(macromodel.load(tmp_path / "a.npz"), macromodel.DelayedModel)


def test_limits_that_make_no_sense_are_refused():
    for options in ({"db": 0}, {"down_to": 40}, {"db": 1, "relative": True}):
        with pytest.raises(ValueError, match="--db"):
            network.model(io.network(F, pair()), **options)


@pytest.mark.slow
def test_the_crosstalk_of_a_package_is_held_when_that_is_asked_for():
    rng, f = np.random.default_rng(0), paths.GRIDS[0]
    truth = paths.package(rng, f)
    sweep = io.network(f, truth + 1e-4 * parts.hiss(rng, truth.shape))
    found = network.model(sweep, db=1, down_to=-60)
    assert found.report.met
    assert (decibels(found.model, f, truth, -60) * (1 - np.eye(16))).max() < 1


def test_a_relative_fit_names_the_noise_as_it_is():
    rng, f = np.random.default_rng(0), paths.GRIDS[0]
    h = 1 / (1 + 1j * f / 5e8) ** 4 + 1e-4 * parts.hiss(rng, f.shape)
    message = macromodel.fit(f, h, relative=True).report.message
    assert float(message.split("noise of ")[1].split()[0]) == pytest.approx(1e-4, rel=0.7)


@needs_ngspice
@pytest.mark.slow
@pytest.mark.parametrize("name", ["generated 1", "generated 2", "backplane_43in.s4p"])
def test_the_pulse_and_the_eye_of_a_backplane_in_ngspice(name, request, tmp_path):
    if name.endswith("p"):
        sweep = io.read(request.getfixturevalue("shared") / "data" / "real" / name)
    else:
        sweep = io.network(channels.F, channels.backplane(np.random.default_rng(int(name[-1]))))
    found, elements, _ = channels.modelled(sweep, netlist := tmp_path / "dut.sp", "auto")
    pulse, eye, early = channels.pulse_errors(sweep.frequencies, sweep.values, netlist)
    assert (found.report.met, found.report.passivity.passive) == (True, True)
    assert (pulse < 0.015, eye < 0.02, early < 2e-4) == (True, True, True)
    assert elements < 5500


@needs_ngspice
@pytest.mark.slow
def test_real_files_at_dc(shared, tmp_path):
    path, netlist = shared / "data" / "real" / "backplane_b12.s4p", tmp_path / "dut.sp"
    for source in (path, network.enforce(path, grid=(0, 15e9, 1e7)).sweep):
        network.model(source, netlist, force=True, delay="auto")
        far, neighbour = volts_at_dc(netlist, 1e4)
        assert (abs(neighbour) < 0.01, abs(far - 1) < 0.01) == (True, True)
    found = network.model(shared / "data" / "lines" / "terminated.s1p")
    assert abs(found.model(0.0)) < 0.01


def test_a_first_sample_with_an_impossible_phase_is_left_out_and_named():
    s = (truth := paths.scattering(paths.section(F, 3e-9, 52, 0.02, 6.0))).copy()
    s[0] *= np.exp(0.8j)
    found = network.model(io.network(F, s), delay="auto")
    assert "Below 50 MHz, the phase is off" in str(found)
    assert abs(found.model(F) - truth)[:, 1, 0].max() < 0.02


def coupling_capacitor(f, farads):
    line, reactance = paths.section(f, 8e-10, 52, 0.01, 1.0), 2j * np.pi * f * farads * 50 + 1e-12
    return paths.scattering(line @ paths.chain(1, 1 / reactance, 0, 1) @ line)


@pytest.mark.parametrize(("start", "farads"), [(0, 1e-9), (3e5, 1e-7), (3e5, 1e-8), (1e7, 1e-9)])
def test_a_capacitor_that_the_low_end_shows_blocks_dc(start, farads):
    f = start + np.arange(200) * 50e6
    found = network.model(io.network(f, coupling_capacitor(f, farads)), delay="auto")
    np.testing.assert_allclose(found.model(0.0), np.eye(2), atol=1e-4)
    assert found.report.met
    assert "left out" not in str(found)


def test_a_given_transmission_decides_the_rest_of_dc_and_may_not_have_gain():
    sweep = io.network(F[:100], coupling_capacitor(F[:100], 1e-7))
    fixed = network.enforce(sweep, grid=(0, F[99], 25e6), dc={"S21": 0})
    np.testing.assert_allclose(fixed.sweep.values[0], np.eye(2), atol=1e-9)
    assert "nothing is joined to port 1 or 2" in str(fixed)
    with pytest.raises(ValueError, match="no passive network"):
        network.model(sweep, dc={"S21": 1.2})


def test_dc_is_inferred_for_the_wires_however_they_are_paired():
    order = [0, 2, 1, 3]
    sweep = io.network(F[:100], pair(F[:100])[:, order][:, :, order])
    fixed = network.enforce(sweep, pairs="1,2:4,3", grid=(0, F[99], 25e6))
    assert "ports 1 and 3; 2 and 4 are joined" in str(fixed)
    assert abs(fixed.sweep.values[0, ::2, 1::2]).max() < 1e-9


@pytest.mark.parametrize(("load", "hiss"), [(75, 1e-3), (0, 0), (1e12, 1e-4)])
def test_a_long_line_into_a_load_gets_delays_and_its_value_at_dc(load, hiss):
    f = 1e7 + np.arange(300) * 50e6
    (a, b), (c, d) = paths.section(f, 3.2e-9, 51, 0.01, 2.0).transpose(1, 2, 0)
    z = (a * load / 50 + b) / (c * load / 50 + d)
    s = (z - 1) / (z + 1) + hiss * parts.hiss(np.random.default_rng(0), f.shape)
    found = network.model(io.network(f, s), delay="auto")
    assert found.model.order < 96  # without delays, each of its 96 turns of phase takes two poles
    assert found.impedance_error < 0.02
    assert found.model(0.0).item() == pytest.approx((load - 50) / (load + 50), abs=0.02)
    assert network.model(io.network(f, s), delay="auto", order=4).model.delays.size
