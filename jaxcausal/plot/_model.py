"""A macromodel against its data."""

from collections.abc import Sequence

import numpy as np
from jax.typing import ArrayLike
from matplotlib.axes import Axes

from jaxcausal.macromodel import Model
from jaxcausal.plot._axes import frequency_axis, label, line, log_axis, magnitude_axis
from jaxcausal.plot._canvas import panels
from jaxcausal.plot._frequency import DATA_WIDTH
from jaxcausal.plot._style import CAUSAL, DATA, INK, MISFIT, SECOND, finish, literal
from jaxcausal.plot._trace import Entry, Names, choose, columns, frequencies, largest


def model(
    f: ArrayLike,
    h: ArrayLike,
    fitted: Model,
    *,
    entry: Entry = None,
    names: Names = None,
    unit: str | None = None,
    ax: Sequence[Axes] | np.ndarray | None = None,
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
    index, name = choose(entry, shape, names, largest(error))

    left, right = axes = panels(ax, 1, 2)
    frequency_axis(left, grid)
    magnitude_axis(left, unit, np.abs(data[:, index]), error[:, index])
    line(left, grid, np.abs(data[:, index]), color=DATA, linewidth=DATA_WIDTH, label="data")
    line(left, grid, np.abs(ours[:, index]), color=CAUSAL, linewidth=0.8, label="model")
    line(left, grid, error[:, index], color=MISFIT, linewidth=0.6, label="error")
    finish(left, f"{name}: data and model of order {fitted.order}", ncols=3)

    overall, report = np.sqrt(np.mean(error**2, axis=1)), fitted.report
    frequency_axis(right, grid)
    log_axis(right, label("rms error", unit), overall, [report.target] if report else [])
    line(right, grid, overall, color=MISFIT, linewidth=0.6, label="error")
    if report:
        right.axhline(report.target, color=INK, linestyle="--", linewidth=0.8, label="target")
        right.axhline(report.floor, color=SECOND, linewidth=0.8, label=f"floor, {report.floor:.1e}")
    finish(right, "all entries: error against frequency", ncols=3)
    return axes
