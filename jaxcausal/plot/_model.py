"""A macromodel against its data."""

from collections.abc import Sequence

import numpy as np
from jax.typing import ArrayLike
from matplotlib.axes import Axes

from jaxcausal._numerics.local import given_weights, magnitude
from jaxcausal._numerics.precision import float64_on_cpu
from jaxcausal.macromodel import Model
from jaxcausal.macromodel.devices import harmonics, impedance_curves, step_errors, steps
from jaxcausal.network import Modelled
from jaxcausal.plot._axes import (
    frequency_axis,
    label,
    line,
    linear_axis,
    log_axis,
    magnitude_axis,
    make_room,
)
from jaxcausal.plot._canvas import panels
from jaxcausal.plot._frequency import DATA_WIDTH
from jaxcausal.plot._style import CAUSAL, DATA, INK, MISFIT, SECOND, finish, literal
from jaxcausal.plot._trace import Entry, Names, choose, columns, frequencies, largest

DENSE = 2000  # points on the curve of a material
SHOWN = 400  # samples of a step response after its edge: 100 periods of the top frequency


def model(
    f: ArrayLike,
    h: ArrayLike,
    fitted: Model,
    *,
    entry: Entry = None,
    names: Names = None,
    unit: str | None = None,
    ax: Sequence[Axes] | np.ndarray | None = None,
    relative: bool = False,
    weights: ArrayLike | None = None,
) -> np.ndarray:
    """Draw one entry of the data and of its macromodel, and the error over all entries.

    Args:
        f: `(n,)` frequencies in Hz.
        h: the data, laid out as it was for the fit.
        fitted: a `macromodel.Model`. If it has a report, the target and the floor are drawn too.
        entry: an index, a tuple of them or a name. Default: the entry with the largest error.
        names: of the flattened entries.
        unit: of `h`; "" for a ratio, which is then shown in decibels.
        ax: two axes to draw on. Default: those of a new figure.
        relative: as it was for the fit, so that the error is the one that the target is for.
        weights: likewise.

    Returns:
        The two axes.

    >>> from matplotlib.figure import Figure
    >>> from jaxcausal import macromodel
    >>> f = np.linspace(0, 1e9, 400)
    >>> h = 0.5 / (1 + 1j * f / 2e8)
    >>> model(f, h, macromodel.fit(f, h), ax=Figure().subplots(1, 2))[0].get_title("left")
    'h: data and model of order 1'
    """
    grid, unit = frequencies(f), unit and literal(unit)
    if (values := fitted(grid)).shape != np.shape(h):
        raise ValueError(f"h has the shape {np.shape(h)}, but the model gives {values.shape}")
    (data, shape), (ours, _) = (columns(grid, one, fitted.form.axis) for one in (h, values))
    error = np.abs(ours - data)
    counted = error / magnitude(data) if relative else error
    if weights is not None:
        counted = counted * given_weights(weights, np.shape(h), fitted.form.axis)
    index, name = choose(entry, shape, names, largest(counted))

    left, right = axes = panels(ax, 1, 2)
    frequency_axis(left, grid)
    magnitude_axis(left, unit, np.abs(data[:, index]), error[:, index])
    line(left, grid, np.abs(data[:, index]), color=DATA, linewidth=DATA_WIDTH, label="data")
    line(left, grid, np.abs(ours[:, index]), color=CAUSAL, linewidth=0.8, label="model")
    line(left, grid, error[:, index], color=MISFIT, linewidth=0.6, label="error")
    finish(left, f"{name}: data and model of order {fitted.order}", ncols=3)

    overall, report = np.sqrt(np.mean(counted**2, axis=1)), fitted.report
    frequency_axis(right, grid)
    text = "relative rms error" if relative else label("rms error", unit)
    text = text if weights is None else f"weighted {text}"
    log_axis(right, text, overall, [report.target] if report else [])
    line(right, grid, overall, color=MISFIT, linewidth=0.6, label="error")
    if report:
        right.axhline(report.target, color=INK, linestyle="--", linewidth=0.8, label="target")
        right.axhline(report.floor, color=SECOND, linewidth=0.8, label=f"floor, {report.floor:.1e}")
    finish(right, "all entries: error against frequency", ncols=3)
    return axes


def draw_impedance(axes: np.ndarray, modelled: Modelled) -> None:
    """|Z| and the ESR of a part, or a power network's worst self-impedance, and their errors."""
    part, sweep, fitted = modelled.part, modelled.sweep, modelled.model
    assert part
    band = part.band(sweep.frequencies)
    f = sweep.frequencies[band]
    with float64_on_cpu():
        both = np.stack([sweep.values[band], np.asarray(fitted(f))])
    curves = impedance_curves(part, *(both.conj() if fitted.form.convention == "physics" else both))

    left, right = axes
    for ax in axes:
        frequency_axis(ax, f)
    log_axis(left, "impedance (ohm)", *(curve.data for curve in curves), decades=12)
    log_axis(right, "relative error", *(np.append(one.error, one.limit) for one in curves), [0.1])
    for index, (name, data, ours, error, limit) in enumerate(curves):
        colour = SECOND if index else CAUSAL
        line(left, f, data, color=DATA, linewidth=DATA_WIDTH, label="_data" if index else "data")
        line(left, f, ours, color=colour, linewidth=0.8, label=f"model, {name}")
        line(right, f, error, color=colour, linewidth=0.6, label=name)
        right.axhline(limit, color=colour, linestyle="--", linewidth=0.8, label=f"{limit:.0%}")
    finish(left, f"{part.kind}: data and model of order {fitted.order}", ncols=3)
    finish(right, "error against frequency", ncols=4)


def draw_material(axes: np.ndarray, modelled: Modelled) -> None:
    """The two parts of a permittivity. The model is drawn between the samples too."""
    f, fitted = modelled.sweep.frequencies, modelled.model
    dense = np.interp(np.linspace(0, len(f) - 1, max(len(f), DENSE)), np.arange(len(f)), f)
    data, ours = modelled.sweep.values[:, 0], np.asarray(fitted(dense))
    turn = -1j if fitted.form.convention == "physics" else 1j
    for ax, name, factor in zip(axes, ("real part", "loss part"), (1, turn), strict=True):
        points, curve = (factor * data).real, (factor * ours).real
        frequency_axis(ax, f)
        if points.min() > 0 and points.max() > 10 * points.min():
            log_axis(ax, f"{name} (linear)", points, curve)
        else:
            ax.set_ylabel(f"{name} (linear)")
            shown = np.r_[points, curve, [0] * (factor != 1)]  # a flat loss should look flat
            make_room(ax, shown.min(), shown.max())
        line(ax, f, points, color=DATA, linestyle="", marker="o", markersize=3.5, label="data")
        line(ax, dense, curve, color=CAUSAL, label="model")
        finish(ax, f"eps, {name}: data and model of order {fitted.order}", ncols=2)


def draw_channel(axes: np.ndarray, modelled: Modelled) -> None:
    """The worst transmission's error in decibels, and a through path's step response."""
    limits, sweep, fitted = modelled.limits, modelled.sweep, modelled.model
    assert limits
    f, nodes = sweep.frequencies, harmonics(sweep.frequencies)
    with float64_on_cpu():
        every = np.vstack([sweep.values, fitted(f), fitted(nodes)]).reshape(-1, len(sweep.entries))
    every = every.conj() if fitted.form.convention == "physics" else every
    data, ours, even = np.split(every, [len(f), 2 * len(f)])
    errors = limits.errors(data, ours)
    worst = largest(errors)
    frequency_axis(axes[0], f)
    line(axes[0], f, errors[:, worst], color=MISFIT, linewidth=0.6, label="error")
    limit = f"limit, down to {limits.down_to:g} dB"
    axes[0].axhline(limits.decibels, color=INK, linestyle="--", linewidth=0.8, label=limit)
    axes[0].set(ylabel="error (dB)", ylim=(0, 1.25 * max(errors.max(), limits.decibels)))
    finish(axes[0], f"{literal(sweep.entries[worst])}: error in decibels", ncols=2)

    time, misfit = step_errors(f, (ours - data) * limits.through)
    worst = largest(misfit)
    step = steps(nodes, even[:, [worst]])[1][:, 0]
    arrival = int(np.argmax(np.abs(step) > np.abs(step).max() / 2))
    shown = slice(arrival - min(arrival, SHOWN // 4), arrival + SHOWN)
    time, step, misfit = time[shown], step[shown], misfit[shown, worst]
    linear_axis(axes[1], "time", "s", time[0], time[-1])
    line(axes[1], time, step - misfit, color=DATA, linewidth=DATA_WIDTH, label="data")
    line(axes[1], time, step, color=CAUSAL, linewidth=0.8, label="model")
    line(axes[1], time, 100 * misfit, color=MISFIT, linewidth=0.6, label="error, times 100")
    axes[1].set_ylabel("share of the step (linear)")
    make_room(axes[1], min(step.min(), 0), max(step.max(), 0))
    finish(axes[1], f"{literal(sweep.entries[worst])}: step response", ncols=3)
