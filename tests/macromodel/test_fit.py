"""The fit finds known poles, chooses its order, and says why when it misses."""

import subprocess
import sys
import tracemalloc

import jax
import numpy as np
import pytest
from responses import TOP, F, delay, low_pass, noise, power_rail, resonance, trace

from jaxcausal import io, macromodel

pytestmark = pytest.mark.numerical

FROM_DC = F - F[0]


def rms(values):
    return np.sqrt(np.mean(abs(np.asarray(values)) ** 2))


@pytest.mark.parametrize(("offset", "size"), [(2, 1), (4, 1), (-9, 1), (0, 30), (1e3, 9e-3)])
def test_a_smooth_response_is_fitted_as_well_whatever_its_offset_and_its_size(offset, size):
    f = np.geomspace(1e7, 4e10, 100)
    smooth = 0.05 * np.log((1e10 + 1j * f) / (1e6 + 1j * f))
    h = size * (offset + smooth)
    assert rms(macromodel.fit(f, h, target=2e-3 * size)(f) - h) < 2e-3 * size
    least = rms(macromodel.fit(f, smooth, order=3)(f) - smooth)
    assert rms(macromodel.fit(f, h, order=3)(f) - h) < 1.1 * size * least


def rational(f, pairs, reals, shape=(), seed=0):
    """Random poles in rad/s, their residues, and the response."""
    rng = np.random.default_rng(seed)
    upper = (
        2 * np.pi * TOP * rng.uniform(0.05, 0.95, pairs) * (1j - 10 ** rng.uniform(-2.5, -1, pairs))
    )
    poles = np.r_[upper, -2 * np.pi * TOP * 10 ** rng.uniform(-2, 0, reals), upper.conj()]
    peaks = noise((pairs + reals, *shape), 0.2, seed)
    peaks = np.concatenate([peaks[:pairs], peaks[pairs:].real, peaks[:pairs].conj()])
    residues = (peaks.T * -poles.real).T
    return poles, residues, 0.1 + np.tensordot(1 / (2j * np.pi * f[:, None] - poles), residues, 1)


@pytest.mark.parametrize(("pairs", "reals"), [(0, 1), (1, 0), (0, 2), (4, 1), (5, 2), (8, 0)])
def test_a_given_order_recovers_the_poles_and_residues(pairs, reals):
    poles, residues, h = rational(F, pairs, reals, (2, 2), seed=pairs)
    model = macromodel.fit(F, h, order=len(poles))
    found = abs(model.poles - poles[:, None]).argmin(axis=1)
    assert model.order == len(model.poles) == len(poles)
    np.testing.assert_allclose(model.poles[found], poles, rtol=1e-8)
    np.testing.assert_allclose(model.residues[found], residues, rtol=1e-6)
    np.testing.assert_allclose(model.constant, 0.1, atol=1e-8)


def test_the_order_is_the_true_one_under_noise():
    poles, _, h = rational(F, 6, 1, (2, 2))
    model = macromodel.fit(F, h + noise(h.shape, 1e-3), target=1.1e-3)
    assert model.order == len(poles)
    assert rms(model(F) - h) < 3e-4


@pytest.mark.parametrize("order", [1, 2, 7, 8])
def test_any_order_is_kept_exactly_and_a_miss_is_reported(order):
    model = macromodel.fit(F, trace(F), order=order)
    assert (model.order, model.report.met) == (order, False)
    assert "raise the order" in model.report.message


@pytest.mark.parametrize("target", [1e-2, 1e-4, 1e-7])
def test_the_target_is_met_between_the_samples_too(line, target):
    model, between = macromodel.fit(F, line(F), target), F[4:] - F[0] / 2
    misfit = np.asarray(model(F) - line(F))
    assert model.report.met
    assert model.report.error == pytest.approx(rms(misfit), rel=1e-4)
    assert model.report.largest_error == pytest.approx(abs(misfit).max(), rel=1e-4)
    assert rms(model(between) - line(between)) < 1.5 * target
    assert np.all(model.poles.real < 0)
    np.testing.assert_allclose(model(-F), model(F).conj(), atol=1e-12)


def test_a_long_delay_takes_little_more_than_two_poles_for_each_cycle():
    model = macromodel.fit(F, trace(F, 3e-9))
    assert model.report.met
    assert model.order < 1.15 * 2 * 3e-9 * TOP


def test_a_narrow_band_far_from_dc():
    f = 1e10 + (F - F.mean()) * 1e-4
    model = macromodel.fit(f, 0.9 * resonance(f, 1e10, 1e5), target=1e-5, passive=True)
    np.testing.assert_allclose(model.poles / (2 * np.pi), [1e10j - 5e4, -1e10j - 5e4], atol=1)


@pytest.mark.parametrize(
    ("parameter", "response", "target"),
    [
        ("z", power_rail, 1e-5),
        ("y", lambda f: 1 / power_rail(f), 0.1),
        ("z", lambda f: 0.01 + 2e-9j * np.pi * f + 1 / (2e-6j * np.pi * f), 5e-3),
    ],
)
def test_impedances_and_admittances_on_a_log_grid(parameter, response, target, swept_gain):
    f = np.geomspace(1e3, 1e9, 400)
    model = macromodel.fit(f, response(f), target, passive=True, parameter=parameter)
    assert rms(model(f) - response(f)) <= target
    assert model.order <= 10
    assert swept_gain(model) <= 0


def test_an_inductor_is_not_taken_for_a_violation(swept_gain):
    model = macromodel.fit(F, 1 + 2e-9j * np.pi * F, 0.05, passive=True, parameter="z")
    assert model.report.met
    assert model.report.floor < 1e-4
    assert swept_gain(model) <= 0


@pytest.mark.parametrize("size", [1e-12, 1e12])
def test_the_units_do_not_matter(size):
    model = macromodel.fit(F, size * low_pass(F, 3e9), 1e-6 * size)
    np.testing.assert_allclose(model.poles, [-6e9 * np.pi], rtol=1e-6)


@pytest.mark.parametrize("value", [0.0, 0.5, 1.0])
def test_a_constant(value):
    model = macromodel.fit(F, np.full(400, value), passive=True)
    np.testing.assert_allclose(model(F), value, atol=1e-5)


@pytest.mark.parametrize("passive", [False, True])
def test_a_sample_at_dc_is_matched_far_better_than_the_rest(line, passive):
    model = macromodel.fit(FROM_DC, line(FROM_DC), target=1e-2, passive=passive)
    assert abs(model(0.0) - np.array([[0, 1], [1, 0]])).max() < 1e-4 < model.report.error


def test_a_reciprocal_model_is_exactly_symmetric(line):
    h = line(F) + noise((400, 2, 2), 1e-3)
    model = macromodel.fit(F, h, passive=True, reciprocal=True)
    assert model.report.met
    for part in (model(F), model.residues, model.constant):
        np.testing.assert_array_equal(part, part.swapaxes(-1, -2))


def test_the_axis_and_the_convention_carry_over_to_the_values(line, model):
    h = np.moveaxis(line(F), 0, -1).conj()
    other = macromodel.fit(F, h, 1e-3, passive=True, axis=-1, convention="physics")
    np.testing.assert_allclose(other.poles, model.poles)
    assert rms(other(F) - h) <= 1e-3
    assert other(1e9).shape == (2, 2)


def test_a_precursor_sets_the_floor_and_the_fit_stops_there(line):
    h = line(F) * 0.9
    h[:, 1, 0] += 0.1 * delay(F, -2e-9) * np.exp(-(((F - 8e9) / 3e9) ** 2))
    planted, tried = rms(h - line(F) * 0.9), []
    model = macromodel.fit(
        F,
        h,
        1e-3,
        names=["S11", "S12", "S21", "S22"],
        progress=lambda order, _: tried.append(order),
    )
    assert not model.report.met
    assert model.report.floor == pytest.approx(planted, rel=0.02)
    assert model.report.error < 1.1 * planted
    assert max(tried) < 40
    assert "not causal, by up to 0.1 in S21 at 8 GHz" in model.report.message


def test_noise_is_not_fitted(line):
    model = macromodel.fit(F, line(F) + noise((400, 2, 2), 0.02), target=1e-3)
    assert not model.report.met
    assert model.order < 30
    assert rms(model(F) - line(F)) < 0.008


@pytest.mark.slow
def test_a_slight_advance_is_not_imitated_with_a_gain_outside_the_band():
    model = macromodel.fit(F, 0.9 * delay(F, -15e-12))
    assert "not causal" in model.report.message
    assert model.report.floor > 0.03
    assert model.report.passivity.gain < 10


def test_a_resonance_too_sharp_for_the_causal_fit_is_not_stopped_by_its_floor():
    model = macromodel.fit(F, resonance(F, 7.01e9, 2e7) + resonance(F, 13.02e9, 3e7), 1e-8)
    assert (model.order, model.report.met) == (4, True)


def test_a_miss_names_the_property_that_the_data_lacks(line):
    lopsided = line(F) * [[1, 0.5], [1, 1]]
    assert "not reciprocal" in macromodel.fit(F, lopsided, reciprocal=True).report.message
    assert "not passive" in macromodel.fit(F, 1.04 * line(F, 0), passive=True).report.message


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"f": F[:9], "h": F[:9]}, "too few points: 9"),
        ({"h": np.where(F > 1e10, np.nan, 0)}, r"NaN or infinite at index \(200,\)"),
        ({"f": F[::-1]}, "strictly increasing"),
        ({"h": np.ones(399)}, "does not match 400 frequencies"),
        ({"order": 400}, "400 points support at most 399 poles"),
        ({"order": 0}, "at least 1"),
        ({"order": 2.5}, "whole number"),
        ({"target": 0}, "positive rms error"),
        ({"target": np.nan}, "positive rms error"),
        ({"parameter": "h"}, "parameter must be one of"),
        ({"convention": "optics"}, "convention must be one of"),
        ({"names": ["a", "b"]}, "names must be a list of 1"),
        ({"h": np.ones((400, 3)), "passive": True}, "passivity needs a square matrix"),
        ({"h": np.ones((400, 2, 3)), "reciprocal": True}, "reciprocity needs a square matrix"),
        (
            {"h": 3 * low_pass(F, 5e9), "passive": True},
            "clearly active, with a gain of 3 at 50 MHz",
        ),
        ({"h": np.full(400, -20.0), "passive": True, "parameter": "z"}, "a real part of -20"),
    ],
)
def test_bad_input_gets_a_clear_error(change, message):
    with pytest.raises(ValueError, match=message):
        macromodel.fit(**{"f": F, "h": low_pass(F, 5e9), **change})


def test_the_search_says_that_it_cannot_be_traced():
    with pytest.raises(TypeError, match="outside jit"):
        jax.jit(lambda h: macromodel.fit(F, h))(low_pass(F, 5e9))


@pytest.mark.slow
def test_memory_grows_no_faster_than_the_data():
    peaks = []
    for points in (500, 2000):
        f = np.linspace(0, TOP, points)
        h = rational(f, 50, 0, (16, 16))[2] + noise((points, 16, 16), 3e-3)
        h *= 1.02 / np.linalg.svd(h, compute_uv=False).max()
        tracemalloc.start()
        model = macromodel.fit(f, h, order=100, passive=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert model.report.met
    assert peaks[1] < min(4 * peaks[0], 2**30)


@pytest.mark.slow
def test_it_needs_no_extras():
    script = """if True:
        import sys
        sys.modules.update(dict.fromkeys(["skrf", "matplotlib", "rich", "jinja2"]))
        import numpy as np, jaxcausal
        f = np.linspace(0, 1e9, 400)
        assert jaxcausal.macromodel.fit(f, 1 / (1 + 1j * f / 2e8), passive=True).report.met
    """
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "target", "order"),  # the error and the order of scikit-rf 2.3's passive models
    [
        ("bandpass_filter.s2p", 7.1e-4, 9),
        ("vna_e5071b.s4p", 1.58e-3, 57),
        ("package_ssn.s6p", 3.6e-3, 81),
        ("pdn_1v8.s3p", 3e-4, 33),
    ],
)
def test_real_files(shared, swept_gain, name, target, order):
    sweep = io.read(shared / "data" / "real" / name)
    model = macromodel.fit(sweep.frequencies, sweep.values, target, passive=True)
    assert rms(model(sweep.frequencies) - sweep.values) <= target
    assert model.order <= 1.3 * order
    assert swept_gain(model) <= 1
