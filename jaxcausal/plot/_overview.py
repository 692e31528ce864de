"""The main figure."""

from collections.abc import Sequence

import numpy as np
from jax.typing import ArrayLike
from matplotlib.axes import Axes

from jaxcausal._check.report import Report
from jaxcausal._plan.plan import Plan
from jaxcausal.plot._canvas import panels
from jaxcausal.plot._frequency import draw_continuation, draw_residual
from jaxcausal.plot._ports import port_map
from jaxcausal.plot._time import draw_residual_in_time
from jaxcausal.plot._trace import Entry, Names, trace
from jaxcausal.plot._wavefront import draw_excess


def overview(
    f: Plan | ArrayLike,
    h: ArrayLike,
    report: Report,
    *,
    entry: Entry = None,
    names: Names = None,
    port_names: Sequence[str] | None = None,
    unit: str | None = None,
    axis: int = 0,
    ax: Sequence[Axes] | np.ndarray | None = None,
) -> np.ndarray:
    """Draw the port map, one entry with its continuation, and its residual in frequency and time.

    For a line whose loss has no dispersion, the last two are its excess phase and its wavefront.

    Args:
        f: `(n,)` frequencies in Hz, or the plan.
        h: the response that was checked or fitted, with `n` along `axis`.
        report: of `check`.
        entry: as in `continuation`.
        names: as in `continuation`.
        port_names: as in `port_map`.
        unit: as in `continuation`.
        axis: the axis that holds frequency.
        ax: four axes, or three to leave out the map. Default: a new pyplot figure, which has the
            map if there are several entries.

    Returns:
        The axes, of shape `(4,)` or `(3,)`.

    >>> import jaxcausal as jc
    >>> from matplotlib.figure import Figure
    >>> f = np.arange(1, 401) * 50e6
    >>> h = np.exp(-2j * np.pi * f * 1e-9) + 0.05 * np.exp(2j * np.pi * f * 2e-9)
    >>> overview(f, h, jc.check(f, h), ax=Figure().subplots(1, 3))[1].get_title("left")
    'h: residual against frequency'
    """
    if not isinstance(report, Report):
        raise TypeError(f"report must come from check, not be a {type(report).__name__}")
    one = trace(f, h, report, entry, names, unit, axis)
    mapped = report.status.size > 1 if ax is None else np.size(np.asarray(ax, object)) != 3
    axes = panels(ax, 2, 2) if mapped else panels(ax, 1, 3)
    if mapped:
        port_map(report, names=names, port_names=port_names, ax=axes[0])
    draw_continuation(axes[-3], one)
    if one.lacks_dispersion:
        draw_excess(axes[-2:], one)
    else:
        draw_residual(axes[-2], one)
        draw_residual_in_time(axes[-1], one)
    return axes
