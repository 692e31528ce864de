"""`jaxcausal model`, and `network.model` behind it."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import skrf
from responses import F, delay, low_pass, resonance

from jaxcausal import io, macromodel, network, report
from jaxcausal.cli import main

S = np.moveaxis([[0.3 * resonance(F, 4e9, 1e9), 0 * F], [0.7 * low_pass(F, 6e9), 0 * F]], -1, 0)
Z = 2 + 30 * low_pass(F, 3e9)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    io.write(io.network(F, S, z0=[75, 25]), "dut.ts")


def table(path, **columns):
    header = "f (Hz)" + "".join(f",re {name},im {name}" for name in columns)
    parts = [part for values in columns.values() for part in (values.real, values.imag)]
    np.savetxt(path, np.column_stack([F, *parts]), delimiter=",", header=header, comments="")
    return path


def test_a_met_target_is_written_printed_and_drawn(run):
    done = run("model", "dut.ts", "-o", "dut.sp", "--plot", "fit.png")
    assert (done.status, done.err) == (0, "")
    for words in ("order 3, fitted in", "rms error", "largest error", "floor", "largest gain"):
        assert words in done.out
    assert "passive from DC to infinity" in done.out
    lines = Path("dut.sp").read_text().splitlines()
    assert ".SUBCKT dut p1 p2 ref" in lines
    ports = [float(line.split()[-1]) for line in lines if line.startswith(("Gp1 ", "Gp2 "))]
    assert ports == pytest.approx([1 / 75, 1 / 25])
    assert Path("fit.png").read_bytes()[:4] == b"\x89PNG"


def test_json_has_the_figures(capsys):
    assert main(["model", "dut.ts", "-o", "dut.sp", "--order", "1", "--json", "--no-cache"]) == 3
    record = json.loads(capsys.readouterr().out)
    model = network.model("dut.ts", order=1).model
    error = abs(np.asarray(model(F)) - S)
    assert (record["order"], record["met"], record["passive"]) == (1, False, True)
    assert record["rms_error"] == pytest.approx(np.sqrt(np.mean(error**2)))
    assert record["largest_error"] == pytest.approx(error.max())
    gain = np.linalg.norm(model(np.r_[0, np.geomspace(1e7, 1e14, 400)]), 2, axis=(1, 2)).max()
    assert record["largest_gain"] == pytest.approx(gain, rel=1e-3)
    assert record["floor"] < 1e-4
    assert list(record) == [
        *("file", "output", "parameter", "z0", "order", "target", "met", "rms_error"),
        *("largest_error", "floor", "passive", "largest_gain", "gain_frequency"),
        *("passivity_test", "seconds", "message", "notes"),
        *("part", "impedance_error", "resistance_error", "worst_entry", "worst_entry_error"),
        *("relative", "delays_s", "decibel_error", "step_error", "time_step_s"),
    ]


def test_a_missed_target_has_its_own_status_and_still_a_model(run):
    early = S + 0.05 * delay(F, -1e-9)[:, None, None] * [[0, 0], [1, 0]]
    io.write(io.network(F, early), "early.s2p")
    done = run("model", "early.s2p", "-o", "early.sp")
    assert done.status == 3
    assert "is missed" in done.out
    assert "not causal" in done.out
    assert "in S21 at" in done.out
    assert "is missed" in Path("early.sp").read_text()


def test_active_data_needs_no_passive(run):
    io.write(io.network(F, 10 * S), "amplifier.s2p")
    done = run("model", "amplifier.s2p", "-o", "a.sp")
    assert (done.status, Path("a.sp").exists()) == (2, False)
    assert "clearly active" in done.err
    assert "--no-passive" in done.err
    done = run("model", "amplifier.s2p", "-o", "a.sp", "--no-passive")
    assert done.status == 0
    assert "not passive" in done.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.s2p"], "missing.s2p"),
        (["dut.ts", "--order", "900"], "at most 399 poles"),
        (["dut.ts", "--target", "0"], "must be positive"),
        (["dut.ts", "--z0", "50"], "its own references"),
        (["dut.ts", "--plot", "fit.bmp"], "fit.bmp"),
        (["dut.ts", "-o", "dut.ts"], "exists already"),
        (["dut.ts", "-o", "dut.ts", "--force"], "would replace the data"),
        (["dut.ts", "--save", "dut.ts", "--force"], "would replace the data"),
        (["dut.ts", "--save", "dut.ts"], "exists already"),
        (["dut.ts", "--save", "out.sp"], "a file each"),
        (["dut.ts", "-o", "m.va"], "means Verilog"),
        (["dut.ts", "-o", "m.S2P"], "means Touchstone"),
        (["dut.ts", "-o", "m.mat"], "end the name in .sp"),
        (["dut.ts", "-o", "m.npz", "--save", "m.sp"], "not a SPICE netlist"),
        (["dut.ts", "--save", "m.mat"], "end the name in .npz"),
        (["dut.ts", "--name", "a b"], "cannot name a subcircuit"),
        (["dut.ts", "--relative", "--absolute"], "not allowed with"),
    ],
)
def test_a_failure_is_status_2_and_writes_nothing(run, arguments, message):
    done = run("model", "-o", "out.sp", *arguments)
    assert (done.status, done.out) == (2, "")
    assert message in done.err
    assert [path.name for path in Path().iterdir()] == ["dut.ts"]
    assert io.read("dut.ts").values.shape == S.shape


@pytest.mark.parametrize(
    ("name", "flag", "parameter"), [("Z", None, "z"), ("Y11", None, "y"), ("H", "y", "y")]
)
def test_a_table_of_one_impedance_gets_a_target_in_its_own_units(name, flag, parameter):
    found = network.model(table("part.csv", **{name: 1e-4 * Z}), parameter=flag)
    assert found.model.parameter == parameter
    np.testing.assert_allclose(found.model(F)[:, 0], 1e-4 * Z, rtol=1e-2)


def test_a_table_of_s_takes_its_reference_from_the_caller():
    path = table("load.csv", S11=S[:, 0, 0])
    assert any("taken as 50 ohm" in note for note in network.model(path).notes)
    assert network.model(path, z0=75).z0.tolist() == [75]


def test_data_that_is_no_circuit_is_refused():
    with pytest.raises(ValueError, match="give --parameter"):
        network.model(table("h.csv", H=Z))
    with pytest.raises(ValueError, match="whole matrix"):
        network.model(table("thru.csv", S21=S[:, 1, 0]))
    for name, message in (("S(out,in)", "whole matrix"), ("Sdc11", "whole matrix"), ("1/Z", "1/Z")):
        Path("t.csv").write_text(
            f"f (Hz);Re({name});Im({name})\n" + "".join(f"{f};0.5;0\n" for f in F)
        )
        with pytest.raises(ValueError, match=message):
            network.model("t.csv")


@pytest.mark.parametrize(
    ("name", "unit", "factor"), [("Z", "kOhm", 1e3), ("Z", "mOhm", 1e-3), ("Y", "mS", 1e-3)]
)
def test_a_prefix_of_the_unit_goes_into_the_model(name, unit, factor):
    heading = f"f (Hz),Re({name}) ({unit}),Im({name}) ({unit})"
    np.savetxt("t.csv", np.c_[F, Z.real, Z.imag], delimiter=",", header=heading, comments="")
    found = network.model("t.csv")
    assert found.model.parameter == name.lower()
    np.testing.assert_allclose(found.model(F)[:, 0], factor * Z, rtol=1e-6)


def test_a_complex_reference_is_renormalised():
    z0 = 40 + 10j + F / 1e9
    found = network.model(io.network(F, (Z - z0.conj()) / (Z + z0), z0=z0[:, None]))
    s = np.ravel(found.model(F))
    np.testing.assert_allclose(found.z0 * (1 + s) / (1 - s), Z, rtol=1e-4)


def test_the_subcircuit_can_be_named_and_the_model_saved(capsys):
    flags = ["--name", "left", "--save", "dut.npz", "--relative", "--json"]
    assert main(["model", "dut.ts", "-o", "dut.sp", *flags]) == 0
    record = json.loads(capsys.readouterr().out)
    assert (record["file"], record["relative"], record["impedance_error"]) == ("dut.ts", True, None)
    assert ".SUBCKT left p1 p2 ref" in Path("dut.sp").read_text()
    np.testing.assert_allclose(macromodel.load("dut.npz")(F), S, atol=1e-5)
    io.write(io.network(F, S), "dut.s2p")
    for name, subcircuit in (("right", "right"), ("bench 2.s2p", "dut")):
        assert network.model("dut.s2p", "dut.sp", name=name, force=True).sweep.name == name
        assert f".SUBCKT {subcircuit} " in Path("dut.sp").read_text()


def test_modes_have_their_own_references():
    modes = {"mixed_mode_order": ("D1,2", "C1,2"), "entries": ("Sdd11", "Sdc11", "Scd11", "Scc11")}
    found = network.model(replace(io.network(F, S), **modes))
    assert found.z0.tolist() == [100, 25]
    assert "ports are the modes" in str(found)


def test_a_network_goes_in_and_its_text_stays_in_comments():
    given = skrf.Network(f=F, f_unit="Hz", s=S, z0=75, name="a\nR1 p1 ref 1")
    given.port_names = ["in\n.end", "out"]
    steps = []
    found = network.model(given, "dut.sp", progress=steps.append)
    head = Path("dut.sp").read_text().split(".SUBCKT")[0].splitlines()
    assert all(line.startswith("* ") for line in head)
    assert "* p2: out" in head
    assert any("order 3, rms error" in step for step in steps)
    curves = {line.get_label(): line.get_ydata() for line in report.figure(found).axes[0].lines}
    np.testing.assert_allclose(curves["model"], curves["data"], atol=1e-6)
    assert curves["data"].max() > 0.29
