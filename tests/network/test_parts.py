"""Parts, power networks and small entries come out right in their users' own terms."""

import shutil

import numpy as np
import pytest
from responses import F, resonance, two_port

from benchmarks import parts
from jaxcausal import io, network, report
from jaxcausal.macromodel.devices.parts import resolvent

LOG = np.geomspace(1e4, 1e9, 201)
S = 2j * np.pi * LOG
CAPACITOR = 0.003 * np.sqrt(1 + S / 1e8) + S * 5e-10 + 1 / (S * 1e-5 * (S / 1e7) ** -0.01)
COIL = 1 / (1 / (0.08 * np.sqrt(1 + S / 2e6) + S * 1e-7) + S * 2e-13 + 1e-4)
# The devices that miss a limit, and by what factor at most.
KNOWN_MISSES = {
    # The first sample is given the noise of its neighbours, whose impedance is far larger.
    60: {"impedance": 4.5, "impedance in ngspice": 4.5},
    # The real part is so far below the reactance that S rounds it away.
    70: {"real part": np.inf, "real part in ngspice": np.inf},
}


def sweep(fixture, z, f=LOG):
    return parts.Device("part", fixture, f, None, parts.mounted(fixture, z)).sweep()


@pytest.fixture
def spice():
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")
    return True


@pytest.mark.parametrize("fixture", ["series", "shunt", "s", "z", "y"])
@pytest.mark.parametrize(("z", "dc"), [(CAPACITOR, np.inf), (COIL, 0.08)], ids=["C", "L"])
def test_a_part_has_its_impedance_its_esr_and_its_dc_in_ngspice(spice, fixture, z, dc):
    h = parts.mounted(fixture, z)
    found, shares = parts.judged(parts.Device("part", fixture, LOG, h, h, z=z, dc=dc), spice)
    assert len(shares) == 6
    assert max(shares.values()) <= 1, shares
    assert found.report.met
    assert parts.gain(found.model) <= 1e-12
    assert found.record()["impedance_error"] == pytest.approx(0.02 * shares["impedance"], rel=1e-3)
    assert found.record()["resistance_error"] == pytest.approx(0.1 * shares["real part"], rel=1e-3)


@pytest.mark.parametrize("roundings", range(-6, 7))
def test_a_series_element_has_no_z_matrix_however_its_last_digits_fall(roundings):
    s = np.full((1, 2, 2), 0.5 + 0j) + roundings * np.finfo(float).eps * np.eye(2)
    found = resolvent(s)
    assert np.isfinite(found).all()
    assert np.abs(found).min() > 1e13


@pytest.mark.parametrize("name", ["capacitor.s2p", "inductor.s2p"])
def test_an_exported_part_has_its_impedance(shared, name):
    found = network.model(shared / "data" / "misleading" / name)
    f, through = found.sweep.frequencies, found.sweep.values[:, 1, 0]
    z, ours = (100 * (1 / s - 1) for s in (through, np.asarray(found.model(f))[:, 1, 0]))
    np.testing.assert_allclose(ours, z, rtol=0.02)
    np.testing.assert_allclose(ours.real, z.real, rtol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("index", range(0, 168, 5))
def test_a_sample_of_the_population(spice, index):
    found, shares = parts.judged(parts.device(index), spice)
    assert parts.gain(found.model) <= 1e-9
    limits = KNOWN_MISSES.get(index, {})
    assert all(share <= limits.get(name, 1) for name, share in shares.items()), shares


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["power network", "filter", "weak coupling"])
def test_other_devices(kind):
    _, shares = parts.judged(parts.OTHERS[kind](np.random.default_rng(3), noisy=False))
    assert max(shares.values()) <= 1


def test_unequal_references_and_a_sample_at_dc():
    f, z = np.r_[0, LOG], np.r_[1e30, CAPACITOR]
    s = np.array([[z - 50, 0 * z + 2 * 1875**0.5], [0 * z + 2 * 1875**0.5, z + 50]]) / (z + 100)
    found = network.model(io.network(f, s.transpose(2, 0, 1), z0=[75, 25]))
    through = parts.response(found.model, f)[:, 1, 0]
    np.testing.assert_allclose(2 * 1875**0.5 / through[1:] - 100, CAPACITOR, rtol=0.02)
    assert abs(through[0]) < 1e-8


def test_the_absolute_fit_says_what_it_misses():
    # With two poles, no model has this ESR, which varies ninefold.
    found = network.model(sweep("series", CAPACITOR), absolute=True, order=2)
    (a, b), (c, d) = parts.response(found.model, LOG).transpose(1, 2, 0)
    z = 25 * ((1 + a) * (1 + d) - b * c) / c  # the series element of a pi network
    assert found.report.met
    assert found.impedance_error == pytest.approx(abs(z / CAPACITOR - 1).max(), rel=1e-6)
    assert "leave out --absolute" in str(found)


def test_a_given_order_is_kept():
    found = network.model(sweep("shunt", CAPACITOR), order=2)
    assert found.model.order == 2
    assert "raise the order" in str(found)


@pytest.mark.slow
def test_a_loss_that_is_not_causal_is_named_and_the_target_still_met():
    found = network.model(sweep("series", 0.05 + S.imag * 1e-6 / 30 + S * 1e-6))
    assert found.report.met
    assert found.impedance_error < 0.15  # such a loss needs an inductance that varies by 24%
    assert "not causal" in " ".join(found.notes)


def test_one_glitch_does_not_spoil_the_other_samples():
    found = network.model(sweep("series", CAPACITOR * np.where(LOG[60] == LOG, 1.5j, 1)))
    through = parts.response(found.model, LOG)[:, 1, 0]
    assert np.delete(abs((100 / through - 100) / CAPACITOR - 1), 60).max() < 0.02


def test_a_line_and_a_filter_are_no_parts_and_get_their_worst_entry_named():
    ring = resonance(F, 9e9, 1e9)
    for s in (two_port(), np.array([[ring - 1, ring], [ring, ring - 1]]).T * 0.95):
        found = network.model(io.network(F, s))
        errors = np.linalg.norm(found.model(F) - s, axis=0) / np.linalg.norm(s, axis=0)
        record = found.record()
        assert record["part"] is record["impedance_error"] is record["resistance_error"] is None
        assert record["worst_entry_error"] == pytest.approx(errors.max(), abs=1e-9)
        assert f"worst entry    {record['worst_entry']}" in str(found)


def test_the_plot_of_a_part_has_its_impedance_and_its_esr():
    axes = report.figure(network.model(sweep("series", CAPACITOR))).axes
    curves = {line.get_label(): line.get_ydata() for line in axes[0].lines}
    np.testing.assert_allclose(curves["model, |Z|"], abs(CAPACITOR), rtol=0.02)
    np.testing.assert_allclose(curves["model, ESR"], CAPACITOR.real, rtol=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "limit"), [("mlcc_log_sweep.s2p", 0.02), ("pdn_1v8.s3p", 0.05)])
def test_real_files(shared, name, limit):
    found = network.model(shared / "data" / "real" / name)
    f, s = found.sweep.frequencies[1:], found.sweep.values[1:]
    one = parts.Device("", "series" if s.shape[1] == 2 else "matrix", f, s, s)
    ratio = parts.impedances(one, parts.response(found.model, f)) / parts.impedances(one, s)
    assert abs(ratio - 1).max() <= limit
    assert found.model.order <= 40


@pytest.mark.slow
def test_an_inferred_dc_gives_way_to_a_deep_stop_band():
    found, shares = parts.judged(parts.device(10, seed=3))  # a high-pass that starts at -180 dB
    assert shares["stop band"] < 1
    assert found.report.met
    assert any("DC was left to the fit" in note for note in found.notes)
