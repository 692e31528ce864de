"""Draw the manual's pictures from generated data: `make pictures`."""

import tempfile
from pathlib import Path

import jax
import numpy as np

import jaxcausal as jc
from examples.sample_cell import write_cell
from examples.sample_file import write_sample
from jaxcausal import network, report
from jaxcausal.plot._canvas import sheet, small_png
from jaxcausal.plot._style import CAUSAL, DATA, FAINT, MISFIT

IMAGES = Path(__file__).with_name("images")
PANEL = (4.3, 3.2)  # inches
DPI = 90
F = np.arange(1, 401) * 50e6
S21 = {"names": ["S21"], "unit": ""}


def delay(f, time):
    return np.exp(-2j * np.pi * f * time)


def noise(count, size):
    return np.random.default_rng(0).normal(0, size, (count, 2)) @ [1, 1j]


def written(write, name, *arguments):
    """The sweep that one of the examples writes."""
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder, name), *arguments)
        return jc.io.read(Path(folder, name), name=name)


def label(ax, title, x, y):
    ax.set(xlabel=x, ylabel=y)
    ax.set_title(title, loc="left", fontweight="bold")
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False)


def overview():
    f = np.linspace(0, 20e9, 801)
    trace = np.asarray(jc.analytic.lossy_line(f, 0.05, loss_tangent=0.04))[:, 1, 0]
    leak = 0.05 * delay(f, -0.6e-9) * np.exp(-(((f - 12e9) / 3.5e9) ** 2))
    h = trace + leak + noise(len(f), 2e-4)
    checked = jc.check(f, h, tolerance=0.01)
    figure, axes = sheet(1, 3, PANEL)
    jc.plot.continuation(f, h, checked, parts="magnitude", ax=axes[0], **S21)
    jc.plot.residual(f, h, checked, ax=axes[1], **S21)
    jc.plot.residual_in_time(f, h, checked, ax=axes[2], **S21)
    return figure


def check():
    return report.figure(network.check(written(write_sample, "sample.s2p")))


def verdicts():
    line = 0.9 * delay(F, 1e-9)
    responses = {
        "a precursor": line + 0.03 * delay(F, -2e-9) + noise(len(F), 2e-4),
        "white noise": line + noise(len(F), 0.015),
        "long ringing": np.asarray(jc.analytic.resonator(F, 5.01e9, 100)),
    }
    figure, axes = sheet(1, 3, PANEL)
    for ax, (name, h) in zip(axes, responses.items(), strict=True):
        checked = jc.check(F, h, tolerance=0.01)
        jc.plot.residual_in_time(F, h, checked, ax=ax, **S21)
        ax.set_title(f"{checked.verdict.name.lower()}: {name}", loc="left", fontweight="bold")
    return figure


def impedance():
    figure, axes = sheet(1, 3, PANEL)
    for ax, name, drift, colour in zip(
        axes[1:], ("steady", "drifting"), (0, 0.3), (CAUSAL, MISFIT), strict=True
    ):
        sweep = written(write_cell, "cell.csv", drift)
        f, z = sweep.frequencies, sweep.values[:, 0]
        axes[0].plot(z.real, -z.imag, ".-", color=colour, linewidth=0.7, label=name)
        residual = 100 * network.kramers_kronig(f, z)
        ax.semilogx(f, residual.real, ".-", color=colour, linewidth=0.7, label="real part")
        ax.semilogx(f, residual.imag, ".-", color=DATA, linewidth=0.7, label="imaginary part")
        ax.set_ylim(-2, 2)
        label(ax, f"{name}: the linear test", "frequency (Hz)", "residual (% of |Z|)")
    axes[0].set(aspect="equal", ylim=(0, 40))
    label(axes[0], "Nyquist plot", "Z' (Ω)", "-Z'' (Ω)")
    return figure


def repaired():
    return network.enforce(written(write_sample, "sample.s2p"), passive=True, reciprocal=True)


def repair():
    return report.figure(repaired())


def before_after():
    """The README's picture: S21 of the sample, before and after its repair."""
    before, after = written(write_sample, "sample.s2p"), repaired().network
    f = before.frequencies
    figure, axes = sheet(2, 2, (4.6, 2.4))
    for (in_time, in_frequency), sweep, colour, title in (
        (axes[::2], before, MISFIT, "Before: S21 responds before it is driven"),
        (axes[1::2], after, CAUSAL, "After jaxcausal enforce: causal"),
    ):
        s21 = sweep.values[:, 1, 0]
        times, impulse = jc.impulse_response(f, s21)
        in_time.axvspan(-2, 0, color=FAINT)
        in_time.text(-1, 1.4, "before time zero", ha="center")
        in_time.text(1.2, 1.2, "main pulse\n(cut off)")
        in_time.plot(1e9 * times, 1e-9 * impulse, color=colour)
        in_time.set(xlim=(-2, 2), ylim=(-0.1, 1.6))
        label(in_time, title, "time (ns)", "impulse response (1/ns)")
        in_frequency.plot(f / 1e9, 20 * np.log10(abs(s21)), color=colour)
        in_frequency.set(xlim=(0, 20), ylim=(-16, 1))
        label(in_frequency, "", "frequency (GHz)", "magnitude (dB)")
    arrow = {"arrowprops": {"arrowstyle": "->"}, "ha": "center"}
    axes[0].annotate("an echo, 1 ns early", (-0.9, 0.45), (-0.9, 0.8), **arrow)
    axes[1].annotate("removed", (-0.9, 0.03), (-0.9, 0.8), **arrow)
    return figure


def model():
    return report.figure(network.model(repaired().network))


def time():
    f = np.linspace(0, 20e9, 401)
    h = jc.analytic.lossy_line(f, 0.1)[:, 1, 0] + 0.03 * delay(f, -1e-9)
    figure, axes = sheet(1, 2, PANEL)
    for ax, name, response, unit, factor in (
        (axes[0], "impulse response", jc.impulse_response, "S21 per ns", 1e-9),
        (axes[1], "step response", jc.step_response, "S21", 1),
    ):
        times, values = response(f, h)
        ax.plot(1e9 * times, factor * values, color=CAUSAL)
        ax.axvline(0, color=DATA, linewidth=0.7)
        ax.set_xlim(-2, 3)
        label(ax, name, "time (ns)", unit)
    return figure


def tuning():
    noisy = delay(F, 1e-9) + noise(len(F), 0.01)
    plans = {"default plan": jc.plan(F), "tuned plan": jc.tune(F, noisy).plan}
    figure, axes = sheet(1, 2, PANEL)
    for ax, (name, plan) in zip(axes, plans.items(), strict=True):
        ax.plot(F / 1e9, abs(noisy), ".", color=DATA, markersize=3, label="data")
        ax.plot(F / 1e9, abs(jc.fit(plan, noisy).values), color=CAUSAL, linewidth=1, label="fit")
        ax.set_ylim(0.96, 1.055)
        label(ax, name, "frequency (GHz)", "magnitude (the truth is 1)")
    return figure


def main():
    jax.config.update("jax_enable_x64", True)
    for draw in (overview, check, verdicts, impedance, repair, before_after, model, time, tuning):
        size = (IMAGES / f"{draw.__name__}.png").write_bytes(small_png(draw(), DPI))
        print(f"{draw.__name__}.png: {size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
