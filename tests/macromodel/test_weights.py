"""`relative` and `weights`: in the fit, in its floor, and in the step to passivity."""

import numpy as np
import pytest
from responses import F, bump, delay, low_pass, noise, power_rail, resonance, trace

from jaxcausal import macromodel

LOG = np.geomspace(1e3, 1e9, 300)


def rms(values):
    return np.sqrt(np.mean(abs(np.asarray(values)) ** 2))


@pytest.mark.parametrize("parameter", ["z", "y"])
@pytest.mark.parametrize(
    "z",
    [power_rail(LOG), 0.01 * np.sqrt(1 + 1j * LOG / 1e5) + 6e-6j * LOG, 0.01 + 1 / (6e-8j * LOG)],
    ids=["rail", "coil", "capacitor"],
)
def test_a_relative_fit_is_right_over_many_decades(z, parameter, swept_gain):
    h = z if parameter == "z" else 1 / z
    model = macromodel.fit(LOG, h, 1e-3, passive=True, parameter=parameter, relative=True)
    assert model.report.met
    assert abs(model(LOG) / h - 1).max() < 1e-2
    assert swept_gain(model) <= 0


def test_the_report_has_the_weighted_error(line):
    weights = np.ones((400, 2, 2))
    weights[100:200, 1, 0] = 100
    model = macromodel.fit(F, line(F), passive=True, weights=weights)
    misfit = weights * (model(F) - line(F))
    assert model.report.error == pytest.approx(rms(misfit))
    assert model.report.largest_error == pytest.approx(abs(misfit).max())
    assert model.report.met
    moved = [np.moveaxis(one, 0, -1) for one in (line(F), weights)]
    other = macromodel.fit(F, moved[0], passive=True, axis=-1, weights=moved[1])
    np.testing.assert_allclose(other.poles, model.poles)


def test_even_weights_only_scale_the_target(line, model):
    other = macromodel.fit(F, line(F), 1.0, passive=True, weights=np.full(400, 1e3))
    np.testing.assert_allclose(other.poles, model.poles)


@pytest.mark.parametrize("whole", [True, False])
def test_a_sample_with_no_weight_is_ignored_by_the_fit_and_its_floor(line, whole):
    h, weights = line(F), np.ones((400, 2, 2))
    h[150:160, 1, 0], weights[150:160, 1, 0] = 50, 0
    weights = weights[:, 1, 0] if whole else weights
    model = macromodel.fit(F, h, 1e-3, passive=True, reciprocal=True, weights=weights)
    assert model.report.floor < 1e-4
    assert rms(model(F) - line(F)) < 1.1e-3


def test_the_floor_sees_a_violation_where_the_response_is_small():
    h = low_pass(F, 2e8) ** 2
    fault = 0.2 * abs(h) * delay(F, -2e-9) * bump(F, 14e9, 2e9)
    assert macromodel.fit(F, h + fault).report.met
    report = macromodel.fit(F, h + fault, relative=True).report
    assert "not causal" in report.message
    assert report.floor == pytest.approx(rms(fault / h), rel=0.15)


@pytest.mark.slow
def test_a_slight_advance_sets_the_floor_under_weights_too():
    report = macromodel.fit(F, 0.9 * delay(F, -15e-12), weights=1 + F / F[-1]).report
    assert "not causal" in report.message
    assert report.floor > 0.03


def test_noise_in_a_stop_band_does_not_spoil_the_rest():
    h = low_pass(F, 1e9) ** 5
    model = macromodel.fit(F, h + noise(400, 1e-5), relative=True, passive=True)
    assert "noise" in model.report.message
    assert abs(model(F) / h - 1)[abs(h) > 10**-3.5].max() < 0.05
    assert model.order < 12


def test_enforcement_spares_what_has_the_weight(swept_gain):
    h = 1.08 * resonance(F, 5e9, 1e9) + 0.05 * trace(F, 1e-10)
    active, far = macromodel.fit(F, h, 1e-4), F > 12e9
    plain = macromodel.enforce_passivity(active, F, h)
    for options in ({"weights": np.where(far, 100, 1)}, {"relative": True}):
        mended = macromodel.enforce_passivity(active, F, h, **options)
        assert swept_gain(mended) <= 1 < swept_gain(active)
        assert rms((mended(F) - h)[far]) < rms((plain(F) - h)[far]) / 2


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.ones(399), "weights has the shape"),
        (-np.ones(400), "not negative"),
        (np.full(400, np.nan), "finite"),
        (np.full(400, 1j), "real"),
        (np.zeros(400), "not all be zero"),
        (np.arange(400) < 5, "too few points: 5"),
    ],
)
def test_unusable_weights_get_a_clear_error(weights, message):
    with pytest.raises(ValueError, match=message):
        macromodel.fit(F, low_pass(F, 1e9), weights=weights)
