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

    `ax` holds four axes, or three to leave out the map, as the default does for a single entry.
    The other arguments are those of `continuation` and `port_map`. Returns a flat array of axes.
    """
    if not isinstance(report, Report):
        raise TypeError(f"report must come from check, not be a {type(report).__name__}")
    one = trace(f, h, report, entry, names, unit, axis)
    mapped = report.status.size > 1 if ax is None else np.size(np.asarray(ax, object)) != 3
    axes = panels(ax, 2, 2) if mapped else panels(ax, 1, 3)
    if mapped:
        port_map(report, names=names, port_names=port_names, ax=axes[0])
    draw_continuation(axes[-3], one)
    draw_residual(axes[-2], one)
    draw_residual_in_time(axes[-1], one)
    return axes
