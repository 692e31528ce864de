"""The netlist, as the real ngspice simulates it."""

import shutil
import subprocess
import sys

import jax
import numpy as np
import pytest
from responses import F

import jaxcausal as jc
from jaxcausal import io, macromodel


@pytest.fixture
def ngspice(tmp_path):
    """Run a circuit that includes dut.sp, and return the columns of the vectors that it names."""
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")

    def run(circuit, analysis, vectors):
        control = ["set wr_singlescale", "set numdgt=16", analysis, f"wrdata out {vectors}", "quit"]
        lines = ["test", ".include dut.sp", *circuit, ".control", *control, ".endc", ".end"]
        (tmp_path / "test.cir").write_text("\n".join(lines) + "\n")
        done = subprocess.run(
            ["ngspice", "-n", "-b", "test.cir"],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert (done.returncode, done.stderr.count("rror"), done.stderr.count("arning")) == (
            0,
            0,
            0,
        ), done.stderr
        return np.loadtxt(tmp_path / "out").T

    return run


def scattering(ngspice, z0):
    """S of dut.sp, from one copy for each driven port. The reference node is not the ground."""
    ports, circuit = range(len(z0)), ["Vref r 0 dc 1 ac 0.3"]
    for j in ports:
        circuit.append(f"X{j} {' '.join(f'n{i}_{j}' for i in ports)} r dut")
        circuit += [f"R{i}_{j} n{i}_{j} r {z0[i]}" for i in ports]
        circuit.append(f"I{j} r n{j}_{j} dc 0 ac {2 / np.sqrt(z0[j]):.17g}")
    vectors = " ".join(f"v(n{i}_{j},r)" for i in ports for j in ports)
    f, *columns = ngspice(circuit, "ac dec 20 1e3 1e12", vectors)
    volts = (np.array(columns[::2]) + 1j * np.array(columns[1::2])).T.reshape(-1, len(z0), len(z0))
    return f, volts / np.sqrt(z0)[:, None] - np.eye(len(z0))


@pytest.fixture(scope="module")
def lopsided(line):
    """A model that is not reciprocal, so that a transposed netlist would show."""
    return macromodel.fit(F, line(F) * [[1, 0.3], [0.9, -0.5]], passive=True)


@pytest.mark.parametrize("z0", [50.0, 0.1, [75.0, 28.0]])
def test_an_ac_sweep_matches_the_model(lopsided, ngspice, tmp_path, z0):
    io.write_spice(lopsided, tmp_path / "dut.sp", z0)
    f, s = scattering(ngspice, np.broadcast_to(z0, 2))
    np.testing.assert_allclose(s, lopsided(f), rtol=0, atol=1e-9)


@pytest.mark.parametrize(("parameter", "unit"), [("z", 30.0), ("y", 0.01)])
def test_impedances_and_admittances_too(lopsided, ngspice, tmp_path, parameter, unit):
    h = unit * (np.eye(2) + lopsided(F))
    model = macromodel.fit_residues(lopsided, F, h, parameter=parameter)
    io.write_spice(model, tmp_path / "dut.sp", [10.0, 200.0])
    f, s = scattering(ngspice, np.array([50.0, 50.0]))
    z = 50 * np.linalg.solve(np.eye(2) - s, np.eye(2) + s)
    found = z if parameter == "z" else np.linalg.inv(z)
    np.testing.assert_allclose(found, model(f), rtol=0, atol=1e-8 * unit)


def test_a_trained_one_port_too(model, ngspice, tmp_path):
    one = macromodel.fit_residues(model, F, model(F)[:, 0, 0])
    trained = jax.tree.map(lambda leaf: leaf - 2.0, one)
    io.write_spice(trained, tmp_path / "dut.sp")
    f, s = scattering(ngspice, np.array([50.0]))
    np.testing.assert_allclose(s[:, 0, 0], trained(f), rtol=0, atol=1e-8)


def test_a_step_settles_and_matches_the_step_response(model, ngspice, tmp_path):
    f = F - F[0]
    time, expected = map(np.asarray, jc.step_response(f, model(f)))
    # The same edge: the integral of a Kaiser pulse with a beta of 12.
    edge, pulse = np.linspace(0, 12 / np.pi / f[-1], 401), np.kaiser(401, 12)
    rise = np.r_[0, np.cumsum(pulse[1:] + pulse[:-1])]
    points = [f"+ {t:.9e} {2 * v:.9e}" for t, v in zip(edge, rise / rise[-1], strict=True)]
    io.write_spice(model, tmp_path / "dut.sp")
    circuit = ["V1 in 0 pwl(", *points, "+ )", "R1 in a 50", "R2 b 0 50", "X1 a b 0 dut"]
    t, source, near, far = ngspice(circuit, "tran 0.5p 14n", "v(in) v(a) v(b)")
    shown = (time >= 0) & (time < 14e-9)
    for found, row in ((near - source / 2, 0), (far, 1)):
        np.testing.assert_allclose(
            np.interp(time[shown], t, found), expected[shown, row, 0], atol=1e-3
        )
        assert found[-1] == pytest.approx(float(model(0.0)[row, 0].real), abs=1e-4)


def test_the_elements_are_plain_and_well_scaled(model, tmp_path):
    io.write_spice(model, tmp_path / "2 port.v1.sp")
    _, _, first, *elements, last = (tmp_path / "2 port.v1.sp").read_text().splitlines()
    assert (first, last) == (".SUBCKT model_2_port_v1 p1 p2 ref", ".ENDS model_2_port_v1")
    assert {line[0] for line in elements} == set("CGR")
    for kind, low, high in (("C", 1e-14, 1e-7), ("G", -1e2, 1e2)):
        assert all(low <= float(line.split()[-1]) <= high for line in elements if line[0] == kind)


def test_the_subcircuit_adds_no_noise(model, ngspice, tmp_path):
    io.write_spice(model, tmp_path / "dut.sp")
    circuit = ["V1 in 0 dc 0 ac 1", "R1 in a 50", "R2 b 0 50 noisy=0", "X1 a b 0 dut"]
    _, density = ngspice(circuit, "noise v(b) V1 lin 5 1e9 1e10\nsetplot noise1", "inoise_spectrum")
    np.testing.assert_allclose(density**2, 4 * 1.380649e-23 * 300.15 * 50, rtol=1e-4)
    assert "noiseless" in (tmp_path / "dut.sp").read_text().split(".SUBCKT")[0]


BOLTZMANN_T = 1.380649e-23 * 300.15  # ngspice is at 27 degrees Celsius


@pytest.mark.parametrize(
    ("ports", "order", "reciprocal"), [(1, 1, False), (2, 5, False), (3, 4, True)]
)
def test_a_passive_model_has_its_s_and_the_noise_of_its_loss(
    ngspice, tmp_path, ports, order, reciprocal
):
    model = macromodel.random_passive(
        jax.random.key(order), ports, order, 5e9, reciprocal=reciprocal
    )
    io.write_spice(model, tmp_path / "dut.sp", z0 := np.array([50.0, 20.0, 75.0])[:ports])
    f, s = scattering(ngspice, z0)
    np.testing.assert_allclose(s, model(f), rtol=0, atol=1e-9)
    # With all ports open, the voltage at the last has the noise 4kT Re Z.
    nodes = " ".join(f"n{port}" for port in range(ports))
    circuit = ["I1 0 n0 dc 0 ac 1", f"X1 {nodes} 0 dut"]
    analysis = f"noise v(n{ports - 1}) I1 dec 10 1e7 1e11\nsetplot noise1"
    f, density = ngspice(circuit, analysis, "onoise_spectrum")
    z = z0[-1] * np.linalg.solve(np.eye(ports) - model(f), np.eye(ports) + model(f))[:, -1, -1]
    np.testing.assert_allclose(density**2, 4 * BOLTZMANN_T * z.real, rtol=1e-4)


def test_a_fitted_lossy_line_has_the_noise_figure_of_its_loss(line, ngspice, tmp_path):
    io.write_spice(macromodel.fit_passive(F, line(F), 1e-3, reciprocal=True), tmp_path / "dut.sp")
    circuit = ["V1 in 0 dc 0 ac 1", "R1 in a 50", "R2 b 0 50 noisy=0", "X1 a b 0 dut"]
    f, density = ngspice(circuit, "noise v(b) V1 lin 9 1e9 1e10\nsetplot noise1", "inoise_spectrum")
    available_gain = abs(line(f)[:, 1, 0]) ** 2 / (1 - abs(line(f)[:, 1, 1]) ** 2)
    np.testing.assert_allclose(density**2 / (4 * BOLTZMANN_T * 50), 1 / available_gain, rtol=0.01)


def test_text_stays_inside_comments(model, ngspice, tmp_path):
    text = "one\nRshort p1 ref 1\r.end\x0b#quit\u2028+ 5 Ω\0 " + "long " * 400 + "\nC:\\\\"
    io.write_spice(model, tmp_path / "dut.sp", comment=text)
    head = (tmp_path / "dut.sp").read_bytes().decode("ascii").split(".SUBCKT")[0].splitlines()
    assert "* Rshort p1 ref 1" in head
    assert all(line.startswith("* ") and line.isprintable() and len(line) <= 100 for line in head)
    f, s = scattering(ngspice, np.array([50.0, 50.0]))
    np.testing.assert_allclose(s, model(f), rtol=0, atol=1e-9)


def test_a_refusal_leaves_the_old_file(model, tmp_path):
    (path := tmp_path / "dut.sp").write_text("old")
    with pytest.raises(io.WriteError, match="exists already"):
        io.write_spice(model, path)
    for z0 in (0, np.nan, 50 + 1j, [50, 50, 50], [[50, 50], [50, 51]]):
        with pytest.raises(ValueError, match="z0 must be one positive resistance"):
            io.write_spice(model, path, z0, force=True)
    with pytest.raises(ValueError, match="NaN"):
        io.write_spice(jax.tree.map(lambda leaf: leaf * np.nan, model), path, force=True)
    with pytest.raises(ValueError, match="square matrix"):
        io.write_spice(macromodel.fit_residues(model, F, model(F)[:, 0]), path, force=True)
    assert [(one.name, one.read_text()) for one in tmp_path.iterdir()] == [("dut.sp", "old")]
    io.write_spice(model, path, np.full((400, 2), 50 + 0j), force=True)
    assert path.read_text().endswith(".ENDS dut\n")


def test_the_writer_loads_without_jax():
    script = "import sys; from jaxcausal.io import write_spice; assert 'jax' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pdn_1v8.s3p", "mlcc_log_sweep.s2p", "vna_e5071b.s4p"])
def test_real_files_with_their_own_references(shared, ngspice, tmp_path, name):
    found = jc.network.model(shared / "data" / "real" / name, tmp_path / "dut.sp")
    f, s = scattering(ngspice, found.sweep.z0)
    np.testing.assert_allclose(s, found.model(f), rtol=0, atol=1e-9)
