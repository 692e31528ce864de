"""The pictures, judged by what they put on the axes."""

import io
import subprocess
import sys
from dataclasses import replace

import jax
import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxcausal as jc
from jaxcausal import plot
from jaxcausal.plot._envelope import GROWTH, envelope

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

F = np.linspace(0, 20e9, 201)
LOG = np.concatenate([[0], np.geomspace(1e3, 1e9, 100)])
NAMES = ["S11", "S12", "S21", "S22"]
LINE = 0.8 * np.exp(-2j * np.pi * F * 0.3e-9)
S = np.array([[0.1, 1], [1, 0.1]]) * LINE[:, None, None]
S[:, 1, 0] += 0.05 * np.exp(2j * np.pi * F * 1e-9)


@pytest.fixture(scope="module")
def report():
    return jax.device_get(jc.check(F, S, 0.01))


def axes(count=1):
    return Figure().subplots(1, count)


def curve(ax, start):
    (found,) = [line for line in ax.lines if line.get_label().startswith(start)]
    return found.get_xydata().T


def drawn(ax):
    """The texts of the figure, as they were drawn."""
    stream = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(stream, format="svg")
    return stream.getvalue()


def with_status(report, status):
    return replace(report, status=status, violation=np.ones(status.shape))


def test_the_continuation_is_the_data_less_the_residual(report):
    ax = axes()
    assert plot.continuation(F, S, report, names=NAMES, ax=ax) is ax
    assert ax.get_title("left").startswith("S21")
    np.testing.assert_array_equal(curve(ax, "data"), [F, S[:, 1, 0].real])
    middle = slice(50, 150)
    np.testing.assert_allclose(curve(ax, "causal, real")[1, middle], LINE.real[middle], atol=0.01)
    np.testing.assert_allclose(curve(ax, "causal, imag")[1, middle], LINE.imag[middle], atol=0.01)


def test_a_ratio_is_read_in_decibels_against_prefixed_hertz(report):
    ax = plot.continuation(F, S, report, parts="magnitude", unit="", ax=axes())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("frequency (GHz)", "magnitude (dB)")
    assert ax.xaxis.get_major_formatter()(15e9) == "15"
    assert ax.yaxis.get_major_formatter()(0.1) == "\u221220"


@pytest.mark.parametrize("entry", [(0, 1), 1, "S12", -3])
def test_an_entry_is_chosen_by_index_or_name(report, entry):
    ax = plot.residual(F, S, report, entry=entry, names=NAMES, ax=axes())
    assert ax.get_title("left").startswith("S12")
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), abs(report.residual[:, 0, 1]))


def test_the_residual_shows_the_violation_and_the_tolerance(report):
    ax = plot.residual(F, S, report, unit="Ω", ax=axes())
    expected = [[report.frequency[1, 0]], [report.violation[1, 0]]]
    np.testing.assert_allclose(curve(ax, "largest"), expected)
    assert set(curve(ax, "tolerance")[1]) == {0.01}
    assert ax.get_ylabel() == "residual (Ω)"


def test_frequency_may_lie_on_another_axis(report):
    moved = replace(report, residual=np.moveaxis(report.residual, 0, -1))
    ax = plot.residual(F, np.moveaxis(S, 0, -1), moved, axis=-1, ax=axes())
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), abs(report.residual[:, 1, 0]))


@pytest.mark.slow
def test_a_relative_residual_is_a_ratio_on_logarithmic_axes():
    z = 1e-3 + 2j * np.pi * LOG * 1e-9 + 0.3 * np.exp(2j * np.pi * LOG * 1e-9) * (LOG / 1e9) ** 2
    report = jc.check(LOG, z, relative=True)
    _, frequency, time = plot.overview(LOG, z, report, ax=axes(3))
    assert frequency.lines[0].get_ydata().max() == pytest.approx(float(report.violation), rel=1e-6)
    assert "share" in frequency.get_ylabel()
    assert (frequency.get_xscale(), frequency.get_xlim()) == ("log", (1e3, 1e9))
    assert time.get_xscale() == "symlog"
    assert "time (s)" in drawn(time)


@pytest.mark.parametrize("convention", ["engineering", "physics"])
def test_the_precursor_is_ringed_at_its_time_and_size(convention):
    h = S if convention == "engineering" else S.conj()
    ax = plot.residual_in_time(F, h, jc.check(F, h, 0.01, convention=convention), ax=axes())
    (time,), (size,) = curve(ax, "precursor at -1 ns")
    assert time == pytest.approx(-1e-9, abs=1e-11)
    assert size == pytest.approx(0.05, rel=0.15)  # the fit absorbs some at the band's ends
    times, data = curve(ax, "data")
    assert (times[data.argmax()], data.max()) == pytest.approx((0.3e-9, 0.8), rel=0.02)


def test_the_forbidden_times_end_at_the_demanded_delay(report):
    late = replace(report, earliest=np.full((2, 2), 9e-9), time=np.full((2, 2), 8e-9))
    ax = plot.residual_in_time(F, S, late, ax=axes())
    assert ax.patches[0].get_bbox().x1 == pytest.approx(9e-9)
    assert ax.get_xlim()[0] < 8e-9 < 9e-9 < ax.get_xlim()[1]


@pytest.mark.parametrize(
    ("f", "time"),
    [
        (np.linspace(75e9, 110e9, 201), -0.4e-9),
        (np.concatenate([np.arange(0, 1e9, 1e6), np.arange(1e9, 9e9, 5e7)]), -100e-9),
        (np.concatenate([np.arange(0, 1e9, 1e7), np.arange(3e9, 9e9, 1e7)]), -10e-9),
    ],
    ids=["band-pass", "segmented", "gap"],
)
def test_the_envelope_of_an_echo_peaks_at_its_time(f, time):
    echo = 0.3 * np.exp(-2j * np.pi * f * time) * (np.gradient(f) * abs(time) < 0.25)
    times, size = envelope(f, echo, "engineering")
    assert np.all(np.diff(times) > 0)
    assert times[size.argmax()] == pytest.approx(time, rel=0.01)
    assert size.max() == pytest.approx(0.3, rel=0.1)


def test_a_logarithmic_sweep_shows_a_slow_precursor():
    f = np.geomspace(1e2, 1e9, 701)
    times, size = envelope(f, np.exp(2j * np.pi * f * 1e-4 - (f / 3e4) ** 2), "engineering")
    # The samples in use change in steps of GROWTH, which is thus the resolution in time.
    assert 1 / GROWTH < times[size.argmax()] / -1e-4 < GROWTH


def test_a_fit_is_drawn_like_a_report():
    fit = jc.fit(F, S)
    ax = plot.residual(fit.plan, S, fit, tolerance=1e-3, ax=axes())
    assert ax.get_title("left").startswith("h[1, 0]")
    np.testing.assert_allclose(ax.lines[0].get_ydata(), abs(fit.residual[:, 1, 0]))
    assert set(curve(ax, "tolerance")[1]) == {1e-3}


def test_a_long_line_is_thinned_but_keeps_a_spike_of_one_sample(report):
    f, misfit = np.linspace(0, 1e9, 100_000), np.full((100_000, 2, 2), 1e-6)
    misfit[54_321] = 0.2
    ax = plot.residual(f, misfit, replace(report, residual=misfit), ax=axes())
    x, y = ax.lines[0].get_data()
    assert len(x) < 5000
    assert (x[0], x[y.argmax()], x[-1], y.max()) == (0, f[54_321], 1e9, 0.2)


@pytest.mark.parametrize("value", [0, np.nan])
def test_an_entry_that_is_zero_or_not_finite_is_drawn_without_a_warning(report, value):
    h = np.full_like(S, value)
    found = plot.overview(F, h, replace(report, residual=h), ax=axes(4))
    assert ("not finite" in drawn(found[0])) == np.isnan(value)


@pytest.mark.parametrize("shape", [(), (1, 1), (5,), (2, 3, 2), (12, 12), (110, 110)], ids=str)
def test_the_map_tells_verdicts_apart_in_grey(report, shape):
    status = (np.arange(np.prod(shape, dtype=int)) % 4).reshape(shape)
    ax = plot.port_map(with_status(report, status), ax=axes())
    cells = ax.images[0].get_array().reshape(-1, 4)[: status.size, :3]
    grey = cells @ [0.299, 0.587, 0.114]
    order = [jc.Status.CAUSAL, jc.Status.NOISY, jc.Status.INCONCLUSIVE, jc.Status.NONCAUSAL]
    shades = [set(grey[status.ravel() == s]) for s in order if s in status]
    assert all(len(shade) == 1 for shade in shades)
    assert np.all(np.diff([shade.pop() for shade in shades]) < -0.15)
    assert f"noncausal: {np.sum(status == 1)}" in drawn(ax)


def test_one_bad_entry_of_110_ports_is_visible_and_ringed(report):
    status = np.zeros((110, 110), int)
    status[70, 20] = jc.Status.NONCAUSAL
    ax = plot.port_map(with_status(report, status), ax=axes())
    ax.figure.savefig(stream := io.BytesIO(), format="rgba")
    width, height = ax.figure.canvas.get_width_height()
    pixels = np.frombuffer(stream.getvalue(), np.uint8).reshape(height, width, 4)
    x, y = ax.transData.transform((20, 70))
    assert pixels[int(height - y), int(x), :3].mean() < 80
    assert ax.lines[-1].get_xydata().tolist() == [[20, 70]]


def test_names_stay_text(report):
    names = ["$a^$", "端子\n\udc80", r"$\bad{$", "x" * 5000]
    found = plot.overview(
        F, S, report, names=names, port_names=["$p_$", "\x1b[31m"], unit="$^$", ax=axes(4)
    )
    texts = drawn(found[0])
    for expected in ("$a^$", r"$\bad{$: data", "$p_$", "?[31m", "($^$)", "x…x"):
        assert expected in texts


def test_the_convergence_study_shows_its_levels_and_plateau():
    w = np.linspace(0, 6, 200)
    h = jc.analytic.two_pole(w) + jc.analytic.cosine_ripple(w / 12, 1e-3)
    study = jc.convergence(w, h, levels=3)
    ax = plot.convergence(study, tolerance=1e-2, ax=axes())
    np.testing.assert_array_equal(curve(ax, "measured"), [[50, 100, 200], study.errors])
    assert curve(ax, "extrapolated")[0].tolist() == [200, 400, 800]
    assert set(curve(ax, "plateau")[1]) == {float(study.plateau)}
    assert ax.get_ylim()[0] < study.plateau < 1e-2 < ax.get_ylim()[1]


def test_the_tuning_shows_the_scan_the_path_and_the_choice():
    scan, path = np.linspace(1.1, 4, 16), np.array([2.5, 2.3, 2.4])
    records = [(b, 0 * b, 10 ** (9 * abs(b - 2.4) - 14)) for b in (path[2], scan, path)]
    ax = plot.tuning(jc.Tuning(*records[0], *records[1], *records[2]), ax=axes())
    np.testing.assert_array_equal(curve(ax, "scan"), records[1][::2])
    np.testing.assert_array_equal(curve(ax, "descent"), records[2][::2])
    assert curve(ax, "b = 2.4").tolist() == [[2.4], [1e-14]]
    assert ax.get_ylim()[0] < 1e-14 < records[1][2].max() < ax.get_ylim()[1]


def test_the_repair_shows_the_precursor_gone():
    after = S.copy()
    after[:, 1, 0] = LINE
    frequency, time = plot.repair(F, S, after, names=NAMES, ax=axes(2))
    assert frequency.get_title("left").startswith("S21")
    np.testing.assert_allclose(curve(frequency, "change")[1], 0.05)
    assert np.interp(-1e-9, *curve(time, "before")) == pytest.approx(0.05, rel=0.02)
    assert np.interp(-1e-9, *curve(time, "after")) < 1e-3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: plot.residual(F, S, r, entry=(2, 0)), "no entry"),
        (lambda r: plot.residual(F, S, r, entry=(0,)), "no entry"),
        (lambda r: plot.residual(F, S, r, entry="S31", names=NAMES), "no entry 'S31'"),
        (lambda r: plot.residual(F, S, r, names=NAMES[:2]), "a list of 4"),
        (lambda r: plot.residual(F[1:], S, r), "200 frequencies"),
        (lambda r: plot.residual(F, LINE, r), "computed from"),
        (lambda r: plot.residual(F, S, S), "check or fit"),
        (lambda r: plot.continuation(F, S, r, parts="dB", ax=axes()), "parts"),
        (lambda r: plot.overview(F, S, r, ax=axes(2)), "ax must hold 4"),
        (lambda r: plot.port_map(r, port_names=["a"]), "1 port names"),
        (lambda r: plot.repair(F, S, LINE), "its result"),
        (lambda r: plot.tuning(r), "from tune_b"),
        (lambda r: plot.convergence(r), "from convergence"),
    ],
)
def test_bad_input_names_the_cause(report, call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(report)


def test_without_axes_it_draws_on_a_new_figure_and_changes_no_setting(report):
    from matplotlib import pyplot

    matplotlib.use("agg")
    before = dict(matplotlib.rcParams)
    found = plot.overview(F, S, report)
    assert found[0].figure is pyplot.gcf()
    pyplot.close(found[0].figure)
    assert all("(" in ax.get_xlabel() and "(" in ax.get_ylabel() for ax in found[1:])
    assert dict(matplotlib.rcParams) == before


def test_without_matplotlib_the_import_says_what_to_install():
    code = "import sys; sys.modules['matplotlib'] = None; import jaxcausal.plot"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    last = done.stderr.splitlines()[-1]
    assert last.startswith("ImportError")
    assert 'pip install ".[cli]"' in last
