"""Models with delays: small, passive everywhere, the same in SPICE, and at home in JAX."""

import pickle
import shutil

import jax
import numpy as np
import pytest
import scipy.signal

from benchmarks import channels, paths
from jaxcausal import io, macromodel

F = np.arange(801) * 12.5e6
needs_ngspice = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")


def cable(f=F, delay=10e-9, ohms=56.0):
    return paths.scattering(paths.section(f, delay, ohms, 0.001, 8.0, 0.5))


def formula(model, f):
    s = 2j * np.pi * f[:, None]
    terms = np.exp(-s * model.pole_delays) / (s - model.poles)
    return np.tensordot(terms, model.residues, 1) + model.constant


def swept_gain(model, top):
    f = np.linspace(0, 12 * top, int(12 * top * model.delays.max() * 12))
    f = np.r_[f, np.geomspace(1e-7, 1e6, 3000) * top]
    return max(np.linalg.norm(formula(model, x), 2, (1, 2)).max() for x in np.array_split(f, 50))


@pytest.fixture(scope="module")
def model():
    return macromodel.fit(F, cable(), passive=True, reciprocal=True, delay="auto")


def test_a_long_cable_needs_few_poles_and_is_right_between_its_samples(model):
    between = F[:-1] + F[1] / 2
    assert model.order <= 30
    assert np.sqrt(np.mean(abs(formula(model, between) - cable(between)) ** 2)) < 5.5e-3
    assert 9.5e-9 < model.delays[0] < 10e-9
    np.testing.assert_allclose(model(between), formula(model, between), atol=1e-12)
    np.testing.assert_array_equal(model.residues, model.residues.mT)
    assert model.report.passivity.passive
    assert swept_gain(model, F[-1]) <= 1


def test_a_short_device_and_the_default_get_a_model_without_delays():
    short = cable(delay=1e-10)
    plain, auto = (macromodel.fit(F, short, delay=delay) for delay in (None, "auto"))
    assert (type(auto), auto.delays.size) == (macromodel.Model, 0)
    np.testing.assert_array_equal(auto.poles, plain.poles)


@pytest.mark.parametrize(
    "options",
    [
        {"delay": [1.9e-9, 3.8e-9]},
        {"delay": 1.9e-9, "convention": "physics", "target": 0.02},
        {"delay": np.array([[0, 1.9e-9], [1.9e-9, 0]]), "passive": True},
        {"delay": "auto", "order": 24},
        {"delay": "auto", "weights": np.linspace(1, 0.5, len(F))},
    ],
    ids=["list", "number", "matrix", "order", "weights"],
)
def test_given_delays_and_other_options(options):
    s = cable(delay=2e-9, ohms=52)
    s = s.conj() if "convention" in options else s
    found = macromodel.fit(F, s, **options)
    assert np.sqrt(np.mean(abs(found(F) - s) ** 2)) < 1.5 * options.get("target", 5e-3)
    assert found.order == options.get("order", found.order)
    # With one delay for each entry, the echo in the reflections takes 80 poles.
    assert found.order < (110 if np.ndim(options["delay"]) == 2 else 50)
    assert isinstance(options["delay"], str) or found.delays[0] == pytest.approx(1.9e-9)
    assert not found.residues[found.pole_delays == 0][:, 1, 0].any()


def test_what_makes_no_sense_is_refused(model):
    for delay in ("yes", -1e-9, np.ones((3, 3))):
        with pytest.raises(ValueError, match="delay must be"):
            macromodel.fit(F, cable(), delay=delay)
    with pytest.raises(ValueError, match="only as S"):
        macromodel.fit(F, cable() + np.eye(2), passive=True, parameter="z", delay=1e-9)
    with pytest.raises(TypeError, match="state space"):
        model.state_space()
    with pytest.raises(TypeError, match="without delays"):
        macromodel.refine(model, F, cable())
    with pytest.raises(ValueError, match="only by sampling"):
        macromodel.passivity(model, method="hamiltonian")
    with pytest.raises(ValueError, match=r"\(time, 2\)"):
        model.simulate(np.ones(5), 1e-11)
    with pytest.raises(ValueError, match="dt must be"):
        model.simulate(np.ones((5, 2)), 0.0)


def test_a_gain_that_only_the_delays_bring_about_is_found_and_removed(model):
    params, rebuild = macromodel.split(model)
    active = rebuild({**params, "offset": params["offset"] + 0.3 * np.eye(2)})
    found = macromodel.passivity(active)
    assert not found.passive
    assert found.gain == pytest.approx(swept_gain(active, F[-1]), rel=2e-3)
    mended = macromodel.enforce_passivity(active, F, cable())
    np.testing.assert_allclose(mended.delays, model.delays, rtol=1e-14)
    assert swept_gain(mended, F[-1]) <= 1


def test_it_is_saved_as_version_2_and_a_plain_model_still_as_version_1(model, tmp_path):
    macromodel.save(model, tmp_path / "delayed.npz")
    macromodel.save(macromodel.from_poles([-1.0], [1.0]), tmp_path / "plain.npz")
    assert [np.load(tmp_path / f"{name}.npz")["version"] for name in ("delayed", "plain")] == [2, 1]
    for copy in (macromodel.load(tmp_path / "delayed.npz"), pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(copy(F), model(F))
        assert copy.report == model.report
    for change in ({"lanes": np.array([99] * len(model.log_damping))}, {"lag": np.zeros(9)}):
        np.savez(tmp_path / "bad.npz", **{**np.load(tmp_path / "delayed.npz"), **change})
        with pytest.raises(ValueError, match="is damaged"):
            macromodel.load(tmp_path / "bad.npz")


@pytest.mark.numerical
@pytest.mark.parametrize("dt", [3e-12, 1.37e-10, 5e-9])
def test_a_simulation_is_exact_at_any_step(dt):
    poles, residues = [-1e9 + 2e10j, -1e9 - 2e10j, -3e5], np.arange(12.0).reshape(3, 2, 2) * 1e8
    residues = np.stack([residues[0] * (1 + 1j), residues[0] * (1 - 1j), residues[2] / 1e3])
    plain = macromodel.from_poles(poles, residues, [[0.1, 0.2], [0.3, 0.4]])
    u = np.random.default_rng(0).normal(size=(200, 2))
    a, b, c, d = plain.state_space()
    _, expected, _ = scipy.signal.lsim((a * dt, b * dt, c, d), u, np.arange(200.0))
    np.testing.assert_allclose(plain.simulate(u, dt), expected, atol=1e-9)


def test_a_delay_need_not_be_a_whole_number_of_steps(model):
    # A ramp is straight at any step, and each term's answer to it is known.
    dt, ramp = 7.3e-11, np.arange(500.0)
    late = np.maximum(ramp[:, None] * dt - model.pole_delays, 0) * model.poles
    terms = (np.expm1(late) - late) / model.poles**2 / dt
    expected = terms @ model.residues[:, :, 0] + ramp[:, None] * model.constant[:, 0]
    found = model.simulate(np.column_stack([ramp, 0 * ramp]), dt)
    np.testing.assert_allclose(found, expected.real, atol=1e-7)


@pytest.mark.slow
def test_it_works_under_jit_vmap_and_grad(model):
    params, rebuild = macromodel.split(model)
    u = np.column_stack([np.sin(np.arange(400) / 9), np.zeros(400)])

    def both(lag, size):
        one = rebuild({**params, "lag": params["lag"] + lag})
        return one(F)[40, 1, 0].real + one.simulate(size * u, 5e-11)[-1, 1]

    lags, step = np.array([0.0, 0.4]), 1e-5
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(both, (0, 1)), (0, None)))(lags, 1.0)
    for lag, value, by_lag, by_size in zip(lags, values, *slopes, strict=True):
        np.testing.assert_allclose(value, both(lag, 1.0), rtol=1e-9)
        difference = both(lag + step, 1.0) - both(lag - step, 1.0)
        np.testing.assert_allclose(by_lag, difference / (2 * step), rtol=1e-5)
        np.testing.assert_allclose(by_size, both(lag, 2.0) - value, rtol=1e-9)
    with jax.enable_x64(False):
        np.testing.assert_allclose(jax.jit(lambda one: one(F))(model), formula(model, F), atol=1e-3)


@needs_ngspice
def test_the_netlist_is_the_model_and_every_node_has_a_real_path_to_ground(model, tmp_path):
    io.write_spice(model, netlist := tmp_path / "dut.sp")
    circuit = ["V1 s 0 dc 0 ac 2", "R1 s a 50", "R2 b 0 50", "X1 a b 0 dut"]
    f, real, imag = channels.ngspice(netlist, circuit, "ac lin 77 1e6 3e10", "v(b)")
    np.testing.assert_allclose(real + 1j * imag, formula(model, f)[:, 1, 0], atol=1e-8)
    rows = [line.split() for line in netlist.read_text().splitlines() if line[0] in "CGRT"]
    nodes = {node for row in rows for node in row[1 : 3 if row[0][0] in "CR" else 5]}
    assert nodes == {node for row in rows if row[0][0] == "R" for node in row[1:3]}


@needs_ngspice
@pytest.mark.parametrize("name", ["gnd", "TEMPER"])
def test_a_name_that_ngspice_reserves_is_avoided(name, tmp_path):
    io.write_spice(macromodel.from_poles([-1.0], [0.5]), netlist := tmp_path / f"{name}.sp")
    circuit = ["V1 a 0 1", f"X1 a 0 model_{name}"]
    assert channels.ngspice(netlist, circuit, "op", "i(v1)")[1] == pytest.approx(-1 / 150)


@needs_ngspice
@pytest.mark.slow
@pytest.mark.parametrize("end", ["R2 b 0 1e9", "R2 b 0 1e-6", "C2 b 0 2p", "L2 b 0 30n"])
def test_a_long_run_between_lossless_ends_dies_away(model, end, tmp_path):
    io.write_spice(model, netlist := tmp_path / "dut.sp")
    circuit = ["I1 0 a pwl(0 0 50p 0.02 100p -0.02 150p 0)", end, "X1 a b 0 dut"]
    time, volts = channels.ngspice(netlist, circuit, "tran 10p 1u", "v(a)")
    early, late = (abs(volts[(time > start) & (time < start + 1e-7)]).max() for start in (0, 9e-7))
    assert late < 0.01 * early
