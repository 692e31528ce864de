"""The training examples give causal models, with other seeds than they print."""

import importlib.util
import runpy
import shutil
from pathlib import Path

import jax
import numpy as np
import pytest
from responses import F, delay

import jaxcausal as jc

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"

pytestmark = pytest.mark.slow


def run(name, argument):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))["main"](argument)


def test_the_surrogate_is_causal_and_passive_on_unseen_designs_at_no_more_error():
    with jax.enable_x64(False):
        found = run("neural_surrogate", 100)
    error, passed, violation, gain, _ = found["plain"]
    assert passed < 0.1
    assert gain > 1.01
    assert found["two losses"][2] < violation / 5
    assert found["two losses"][3] - 1 < (gain - 1) / 2
    layered = found["enforce as last layer"]
    assert layered[0] <= error
    assert layered[1] == 1
    assert layered[3] <= 1
    built_in = found["passive model"]
    assert built_in[0] < error
    assert built_in[1] == built_in[4] == 1 > found["two losses"][4]


def trained_on(path):
    sweep = jc.io.read(path)
    assert jc.check(sweep.frequencies, sweep.values, 0.01).verdict == jc.Status.NONCAUSAL
    model = run("train_on_file", path)
    assert jc.check(sweep.frequencies, model, 1e-3).verdict == jc.Status.CAUSAL
    assert np.linalg.norm(model, 2, axis=(1, 2)).max() < 1.001
    return abs(model - sweep.values).max()


def test_a_model_of_a_real_file_passes_the_check(shared):
    assert trained_on(shared / "data" / "real" / "deembedded_zc.s2p") < 0.02


def test_a_model_of_an_active_file_with_a_precursor_passes_the_check(tmp_path):
    s = 1.02 * np.array(jc.analytic.lossy_line(F, 0.05))
    s[:, 1, 0] += 0.03 * delay(F, -1e-9)
    jc.io.write(jc.io.network(F, s), tmp_path / "early.s2p")
    assert trained_on(tmp_path / "early.s2p") < 0.06


def test_the_losses_beat_the_bode_fano_limit_and_a_passive_model_approaches_it():
    (f, s), networks, _ = runpy.run_path(str(EXAMPLES / "matching_network.py"))["main"]()
    resistance, capacitance, band = 50, 12.74e-12, 1e9
    limit = np.exp(-np.pi / (resistance * capacitance * 2 * np.pi * band))

    def admittances(f, s):
        return 1 + 2j * np.pi * f * capacitance * resistance, (1 - s) / (1 + s)

    load, source = admittances(f, s)
    assert abs((load - source.conj()) / (load + source))[f <= band].max() < 0.9 * limit
    assert jc.check(f, s, 1e-3, scale=1.0).verdict == jc.Status.CAUSAL
    assert abs(s).max() < 1.001

    fine, means = np.linspace(0, band, 5001), []
    for network in networks:
        s = np.asarray(network(fine))
        load, source = admittances(fine, s[:, 1, 1])
        volts = 2 * s[:, 1, 0] / (1 + s[:, 1, 1]) / (load + source)  # of a Norton source
        means.append(np.exp(np.log(1 - abs(volts) ** 2).mean() / 2))
    assert means[0] > means[1] > means[2] > limit > means[2] / 1.02


def test_the_optimum_of_a_family_keeps_the_limits_by_the_formula_and_in_ngspice():
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")
    with jax.enable_x64(False):
        _, shares = run("filter_design", 1)
    true = shares["optimum, by the formula"]
    assert true < 1 < shares["best sample"]
    assert shares["optimum, by the family"] == pytest.approx(true, rel=0.02)
    assert shares["optimum, in ngspice"] == pytest.approx(true, rel=0.02)


def test_a_tuned_plan_takes_most_of_the_added_noise_out_of_a_measured_filter(shared):
    errors = run("denoise_file", shared / "data" / "real" / "bandpass_filter.s2p")
    assert errors["tuned plan"] < 0.5 * errors["default plan"] < 0.5 * errors["noisy"]


def test_the_recipe_improves_a_fit_by_paramrf():
    if importlib.util.find_spec("pmrf") is None:
        pytest.skip('ParamRF is absent: pip install "jaxcausal[paramrf]"')
    errors = run("paramrf_recipe", [100])
    assert errors["no loss"] > 2 * errors["causal, 1 ns"] > 2 * errors["tuned plan"]


def test_the_design_has_the_resonance_that_was_asked_for():
    example = runpy.run_path(str(EXAMPLES / "resonator_sweep.py"))
    error, design = example["main"](5)
    power = abs(np.asarray(example["device"](design))[:, 1, 0]) ** 2
    above_half = example["F"][power > power.max() / 2]
    assert error < 2e-3
    assert above_half.mean() == pytest.approx(4.2e9, abs=1e7)
    assert len(above_half) * 1e7 == pytest.approx(4.2e9 / 60, abs=1e7)


def test_the_excess_phase_teaches_a_dielectric_its_dispersion():
    with jax.enable_x64(False):
        errors = run("dielectric_dispersion", 300)
    assert errors["with the excess phase"] < 0.01 < 0.1 < errors["insertion loss alone"]


def test_the_equaliser_opens_the_eye_of_the_true_channel():
    with jax.enable_x64(False):
        s, taps, eyes = run("equaliser", 150)
    f, bit = np.arange(len(s)) * 20e6, 40e-12
    sent = np.polyval(taps[::-1] / abs(taps).sum(), np.exp(-2j * np.pi * f * bit))
    pulse = np.fft.irfft(s[:, 1, 0] * sent * np.sinc(f * bit), 10_000) * 8  # 8 samples a bit
    cursors = pulse[pulse.argmax() % 8 :: 8]
    assert eyes[0] < 0 < eyes[1]
    assert 2 * (2 * cursors.max() - abs(cursors).sum()) > 0.5 * eyes[1]  # the worst of all patterns
