"""Lines and dielectrics whose loss has no dispersion: found, explained, drawn and repaired."""

from dataclasses import replace
from io import StringIO

import numpy as np
import pytest

from benchmarks import loss_models, paths
from jaxcausal import Reason, Status, io, network, report

F = np.arange(801) * 25e6
FLAWS = {"debye": False, "metal": paths.METALS[1]}


def trace(f=F, **flaws):
    return paths.scattering(paths.section(f, 2e-9, 55, 0.02, 8.0, 1.0, **flaws))


def blamed(checked):
    return {x["name"] for x in checked.record()["entries"] if x["reason"] == "loss_model"}


def test_the_advice_names_the_cause_and_the_cure_and_the_causal_twin_passes():
    found = network.check(io.network(F, trace(**FLAWS)))
    assert (found.verdict, blamed(found)) == (Status.NONCAUSAL, {"S21", "S12"})
    for words in ("no dispersion", "Djordjevic-Sarkar", "causal conductor", "jaxcausal enforce"):
        assert words in found.advice
    assert network.check(io.network(F, trace())).verdict == Status.CAUSAL


def test_the_tolerance_the_convention_and_a_selection_apply():
    sweep = io.network(F, trace(**FLAWS))
    size = network.check(sweep).report.violation.max()
    assert network.check(sweep, 1.1 * size).verdict == Status.CAUSAL
    assert blamed(network.check(sweep, select="S21")) == {"S21"}
    other = network.check(replace(sweep, values=sweep.values.conj()), convention="physics")
    assert other.report.violation.max() == pytest.approx(size)
    assert not blamed(network.check(sweep, b=2.0))  # the paper's test stays as it is


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [0, 2, 1, 3], [3, 0, 1, 2]])
def test_a_pair_is_judged_and_repaired_by_its_modes_however_its_ports_are_numbered(order):
    odd, even = (
        paths.scattering(paths.section(F, delay, ohms, 0.02, 4.0, **FLAWS))
        for delay, ohms in ((1e-9, 42), (1.08e-9, 60))
    )
    s = np.block([[even + odd, even - odd], [even - odd, even + odd]]) / 2
    fixed = network.enforce(io.network(F, s[:, order][:, :, order]))
    assert "path from ports" in fixed.checked.advice
    assert len(blamed(fixed.checked)) == 4
    back = np.argsort(order)
    through = loss_models.through(fixed.sweep.values[:, back][:, :, back])
    np.testing.assert_allclose(abs(through), abs(odd[:, 1, 0]), rtol=1e-9)
    assert network.check(fixed.sweep).verdict == Status.CAUSAL


@pytest.mark.parametrize("options", [{}, {"passive": True, "reciprocal": True, "keep_dc": True}])
def test_the_repair_keeps_loss_and_delay_and_nothing_comes_before_the_front(options):
    s = trace(**FLAWS)
    fixed = network.enforce(io.network(F, s), **options)
    both = np.column_stack([s[:, 1, 0], fixed.sweep.values[:, 1, 0]])
    assert abs(20 * np.log10(abs(both[:, 1] / both[:, 0]))).max() < 0.1
    edge = np.exp(-((3 * F / F[-1]) ** 2))[:, None]  # a Gaussian of 34 ps
    steps, time = np.fft.irfft(both * edge, 8000, axis=0).cumsum(axis=0), np.arange(8000) * 5e-12
    assert steps[time < 1.7e-9, 0].max() > 0.02
    assert abs(steps[time < 1.7e-9, 1]).max() < 1e-3
    assert time[np.argmax(steps[:, 1] > 0.5)] == pytest.approx(2e-9, rel=0.03)
    assert "phase that it demands" in str(fixed)
    assert network.check(fixed.sweep).verdict == Status.CAUSAL
    assert not options or np.linalg.svd(fixed.sweep.values, compute_uv=False).max() < 1 + 1e-12


@pytest.mark.parametrize("f", [F, F[2:]], ids=["from DC", "without DC"])
def test_the_picture_shows_the_early_step(f):
    axes = report.figure(network.check(io.network(f, trace(f, **FLAWS)))).axes
    data, repaired = next(ax for ax in axes if "wavefront" in ax.get_title("left")).lines
    assert data.get_ydata()[0] > 0.02 > abs(repaired.get_ydata()[0])


@pytest.mark.parametrize("count", [10, pytest.param(120, marks=pytest.mark.slow)])
def test_generated_devices_raise_no_false_alarm_and_faulty_lines_are_found(count):
    for make in paths.CAUSAL:
        alarms = [i for i in range(count) if loss_models.is_blamed(*paths.case(make, i, seed=2))]
        assert not alarms, make.__name__
    for make in loss_models.FAULTY.values():
        found = sum(loss_models.is_blamed(*paths.case(make, i, seed=2)) for i in range(count))
        assert found >= 0.98 * count


def test_the_reference_files(shared):
    folder = shared / "data" / "lines"
    for name in ("constant_loss.s2p", "constant_dielectric.csv"):
        assert blamed(network.check(folder / name))
    for name in ("causal_twin.s2p", "causal_dielectric.csv"):
        assert network.check(folder / name).verdict == Status.CAUSAL


def table(f, eps, digits=".9g"):
    rows = (
        f"{x:.9g},{one.real:{digits}},{one.imag:{digits}}" for x, one in zip(f, eps, strict=True)
    )
    return StringIO("\n".join(["Frequency (Hz),Re(eps),Im(eps)", *rows]))


DIELECTRIC_GRIDS = [
    np.geomspace(1e7, 2e10, 101),
    np.geomspace(1e3, 1e11, 41),
    np.linspace(1e8, 2e10, 200),
    np.linspace(0, 4e10, 101),
    np.linspace(1e9, 2e10, 39),
]


@pytest.mark.parametrize("f", DIELECTRIC_GRIDS, ids=lambda f: f"{len(f)} from {f[0]:g}")
@pytest.mark.parametrize("df", [0.002, 0.01, 0.08])
def test_a_constant_dk_and_df_is_found_and_debye_models_pass(f, df):
    found = network.check(table(f, np.full(len(f), 3.66 * (1 - 1j * df))))
    assert found.report.reason[0] == Reason.LOSS_MODEL
    assert "Djordjevic-Sarkar" in found.advice
    fixed = network.enforce(found.sweep).sweep.values[f > 0, 0]
    fall = np.polyfit(np.log(f[f > 0]), fixed.real, 1)[0]
    assert fall == pytest.approx(-2 / np.pi * 3.66 * df, rel=0.15)
    conducting = 3.66 + 1j * df * (-f / 5e9 - 5e9 / np.maximum(f, 1e3))
    assert not blamed(network.check(table(f, conducting)))
    wideband = 3.66 * (1 + 2 / np.pi * df * np.log((1e12 + 1j * f) / (1e4 + 1j * f)))
    single = 3.66 * (1 + 2 * df / (1 + 1j * f / 3e9))
    hiss = 2e-3 * np.random.default_rng(0).normal(size=(len(f), 2)) @ [1, 1j]
    for eps, digits in [
        (wideband, ".9g"),
        (single, ".9g"),
        (wideband, ".3g"),
        (wideband + hiss, ".9g"),
    ]:
        assert network.check(table(f, eps, digits)).verdict == Status.CAUSAL, digits


@pytest.mark.parametrize("farads", [1e-7, 1e-9])
def test_the_repair_of_a_line_that_blocks_dc_keeps_its_insertion_loss(farads):
    capacitor = paths.chain(1, 1 / (2j * np.pi * F * farads * 50 + 1e-12), 0, 1)
    s = paths.scattering(paths.section(F, 2e-9, 55, 0.02, 8.0, 1.0, **FLAWS) @ capacitor)
    fixed = network.enforce(io.network(F, s))
    assert blamed(fixed.checked) == {"S21", "S12"}
    np.testing.assert_allclose(abs(fixed.sweep.values[1:, 1, 0] / s[1:, 1, 0]), 1, atol=0.01)
    assert network.check(fixed.sweep).verdict == Status.CAUSAL
