"""Both tests of passivity agree with a dense sweep, and enforcement changes little."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from responses import F, delay, low_pass, noise, resonance

from jaxcausal import macromodel
from jaxcausal.macromodel._passivity import crossings
from jaxcausal.macromodel._search import cuts

METHODS = pytest.mark.parametrize("method", ["hamiltonian", "sampling"])


def rms(values):
    return np.sqrt(np.mean(abs(np.asarray(values)) ** 2))


def shaken(model, size, seed):
    rng = np.random.default_rng(seed)
    return jax.tree.map(lambda leaf: leaf + size * rng.normal(size=leaf.shape), model)


def read_as(model, parameter):
    return macromodel.from_poles(model.poles, model.residues, model.constant, parameter=parameter)


@METHODS
@pytest.mark.parametrize("parameter", ["s", "z"])
@pytest.mark.parametrize("margin", [1e-4, -1e-4])
@pytest.mark.parametrize("seed", range(3))
def test_the_verdict_is_that_of_a_dense_sweep(model, swept_gain, method, parameter, margin, seed):
    other = read_as(shaken(model, 0.3, seed), parameter)
    if parameter == "s":
        factor = (1 + margin) / swept_gain(other)
        other = replace(other, weights=other.weights * factor, offset=other.offset * factor)
    else:
        other = replace(
            other, offset=other.offset + (swept_gain(other) - margin) * np.eye(2) / other.unit
        )
    found = macromodel.passivity(other, method=method)
    assert (found.passive, found.method) == (margin < 0, method)
    assert -2e-7 < found.gain - swept_gain(other) < 5e-5


@pytest.mark.slow
@METHODS
@pytest.mark.parametrize("size", 10.0 ** np.arange(-6, 7, 1.5))
def test_amplifiers_and_attenuators_of_any_size(method, size, swept_gain):
    shape = 0.3 * low_pass(F, 2e9) + resonance(F, 8e9, 1e9)
    for parameter, h in (("s", shape), ("z", shape + 0.1), ("y", shape - 0.1), ("z", -shape)):
        fitted = macromodel.fit(F, size * h, 1e-6 * size, parameter=parameter)
        for one in (
            fitted,
            macromodel.fit_residues(fitted.poles, F, size * h, parameter=parameter),
        ):
            found, swept = macromodel.passivity(one, method=method), swept_gain(one)
            assert found.gain == pytest.approx(swept, rel=1e-3)
            assert found.passive == (swept <= (parameter == "s"))
            assert 1e-4 < abs(one.weights).max() < 10  # so that they can be trained


def test_the_verdict_does_not_depend_on_the_unit_of_the_leaves():
    large = macromodel.fit(F, 1e6 * low_pass(F, 2e9), 1.0, parameter="z")
    small = replace(large, weights=1e-12 * large.weights, offset=np.array(-1e-14))
    assert not macromodel.passivity(small).passive


def test_an_amplifier_can_be_made_passive(swept_gain):
    h = 0.9 * low_pass(F, 2e9)
    mended = macromodel.enforce_passivity(macromodel.fit(F, 30 * h), F, h)
    assert 0.9 < swept_gain(mended) <= 1


@METHODS
def test_a_narrow_peak_far_outside_the_band_is_found(method):
    centre, width = 7e11, 1e4
    poles = 2 * np.pi * np.array([1j * centre - width / 2, -2e9])
    f = np.r_[F[:200], centre + width * np.linspace(-5, 5, 200)]
    model = macromodel.fit_residues(
        poles, f, 0.5 * low_pass(f, 1e9 * 2) + 1.01 * resonance(f, centre, width)
    )
    found = macromodel.passivity(model, method=method)
    assert not found.passive
    assert found.gain == pytest.approx(1.01, abs=2e-3)
    assert found.frequency == pytest.approx(centre, abs=width)


@METHODS
def test_a_gain_at_infinity_is_found_and_a_lossless_model_is_passive(method):
    rising = macromodel.fit_residues([-2e12 * np.pi], F, 1.2 * (1 - low_pass(F, 1e12)))
    found = macromodel.passivity(rising, method=method)
    assert (found.passive, round(found.gain, 6)) == (False, 1.2)
    assert found.frequency > 1e15
    all_pass = macromodel.fit_residues([-2e9 * np.pi], F, 2 * low_pass(F, 1e9) - 1)
    assert macromodel.passivity(all_pass, method=method).passive


@pytest.mark.parametrize("parameter", ["s", "y"])
def test_the_hamiltonian_has_every_crossing_that_a_sweep_sees(model, parameter):
    other = read_as(shaken(model, 0.05, 0), parameter)
    other = replace(other, offset=np.array([[0.5, 0.2], [-0.1, 0.6]]) / other.unit)
    f = np.linspace(0, 60e9, 60001)
    h = np.asarray(other(f))
    if parameter == "s":
        active = np.sum(np.linalg.svd(h, compute_uv=False) > 1, axis=1)
    else:
        active = np.sum(np.linalg.eigvalsh(h + h.conj().mT) < 0, axis=1)
    seen = f[np.flatnonzero(np.diff(active))] + 0.5e6
    assert len(seen) > 2
    assert abs(seen[:, None] - crossings(other)).min(axis=1).max() <= 0.5e6


def test_the_report_says_which_test_was_used(model):
    assert "passive from DC to infinity, by the Hamiltonian test" in str(model.report)
    wide = macromodel.fit_residues(model, F, np.zeros((400, 30, 30)))
    assert macromodel.passivity(wide).method == "sampling"


@pytest.mark.parametrize("target", [5e-3, 1e-3])
def test_lossless_data_gets_a_passive_model_within_the_target(line, swept_gain, target):
    for h in (line(F, 0), delay(F, 5e-10)):
        model = macromodel.fit(F, h, target, passive=True)
        assert rms(model(F) - h) <= target
        assert swept_gain(model) <= 1


def test_noise_that_makes_the_data_active_is_no_obstacle(line, swept_gain):
    model = macromodel.fit(F, line(F, 0) + noise((400, 2, 2), 4e-3), passive=True, order=21)
    assert (model.order, model.report.met) == (21, True)
    assert swept_gain(model) <= 1


def test_enforcement_changes_only_what_is_active(swept_gain):
    h = np.zeros((400, 2, 2), complex)
    h[:, 0, 0], h[:, 1, 1] = 1.05 * resonance(F, 5e9, 1e9), 0.9 * resonance(F, 15e9, 2e9)
    active = macromodel.fit(F, h, order=4)
    passive = macromodel.enforce_passivity(active, F, h)
    assert 0.998 < swept_gain(passive) <= 1
    np.testing.assert_allclose(passive.poles, active.poles)
    np.testing.assert_allclose(passive(F)[:, 1, 1], h[:, 1, 1], atol=1e-6)
    assert rms(passive(F) - h) < 1.02 * rms(h[:, 0, 0] * 0.05 / 1.05) / 2
    assert passive.report.error == pytest.approx(rms(passive(F) - h))


def test_enforcement_keeps_a_passive_model_and_mends_a_trained_one(model, line, swept_gain):
    np.testing.assert_array_equal(macromodel.enforce_passivity(model, F, line(F))(F), model(F))
    trained = shaken(model, 0.01, 1)
    mended = macromodel.enforce_passivity(trained, F, line(F))
    assert swept_gain(mended) <= 1 < swept_gain(trained)
    assert rms(mended(F) - trained(F)) < rms(model(F) - trained(F))


@pytest.mark.parametrize("parameter", ["s", "z"])
def test_the_model_is_passive_even_if_the_rounds_run_out(model, swept_gain, monkeypatch, parameter):
    monkeypatch.setattr(cuts, "ROUNDS", 1)
    active = read_as(shaken(model, 0.1, 2), parameter)
    mended = macromodel.enforce_passivity(active, F, np.zeros((400, 2, 2)))
    assert swept_gain(mended) <= (parameter == "s") < swept_gain(active)


def test_bad_input_gets_a_clear_error(model, line):
    with pytest.raises(ValueError, match="entries of shape"):
        macromodel.enforce_passivity(model, F, line(F)[:, 0, 0])
    with pytest.raises(ValueError, match="clearly active"):
        macromodel.enforce_passivity(shaken(model, 0.1, 0), F, 2 * line(F))
    with pytest.raises(ValueError, match="NaN or infinite"):
        macromodel.passivity(shaken(model, np.nan, 0))
    with pytest.raises(TypeError, match="outside jit"):
        jax.jit(macromodel.passivity)(model)
