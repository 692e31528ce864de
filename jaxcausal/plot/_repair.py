"""A response before and after enforcement."""

from collections.abc import Sequence

import numpy as np
from jax.typing import ArrayLike
from matplotlib.axes import Axes

from jaxcausal._plan.layout import require_choice
from jaxcausal._plan.plan import CONVENTIONS, Plan
from jaxcausal.plot._axes import frequency_axis, label, line, log_axis, magnitude_axis
from jaxcausal.plot._canvas import panels
from jaxcausal.plot._envelope import envelope, is_uniform
from jaxcausal.plot._frequency import DATA_WIDTH
from jaxcausal.plot._style import CAUSAL, DATA, MISFIT, finish, literal
from jaxcausal.plot._time import DECADES, time_axis
from jaxcausal.plot._trace import Entry, Names, choose, columns, frequencies, largest


def _in_time(ax: Axes, f: np.ndarray, old: np.ndarray, new: np.ndarray, how: str) -> list:
    times, change = envelope(f, old - new, how)
    shown = time_axis(ax, f, times, times[change.argmax()])
    if not is_uniform(f):  # interpolated data would be mostly artefacts
        line(ax, times[shown], change[shown], color=MISFIT, linewidth=0.9, label="change")
        return [change[shown]]
    curves = [envelope(f, values, how, tapered=True)[1][shown] for values in (old, new)]
    line(ax, times[shown], curves[0], color=DATA, linewidth=DATA_WIDTH, label="before")
    line(ax, times[shown], curves[1], color=CAUSAL, linewidth=0.8, label="after")
    return curves


def repair(
    f: Plan | ArrayLike,
    before: ArrayLike,
    after: ArrayLike,
    *,
    entry: Entry = None,
    names: Names = None,
    unit: str | None = None,
    axis: int = 0,
    convention: str | None = None,
    ax: Sequence[Axes] | np.ndarray | None = None,
) -> np.ndarray:
    """Draw one entry before and after `enforce`, against frequency and against time.

    The default entry is the one that changed most. `ax` holds two axes, and `convention` defaults
    to that of a plan `f`, or else "engineering". The other arguments are those of `continuation`.
    """
    convention = convention or (f.convention if isinstance(f, Plan) else "engineering")
    require_choice("convention", convention, CONVENTIONS)
    if np.shape(before) != np.shape(after):
        raise ValueError(
            f"before has the shape {np.shape(before)} and after {np.shape(after)}; "
            "give the argument of enforce and its result"
        )
    grid, unit = frequencies(f), unit and literal(unit)
    (old, shape), (new, _) = columns(grid, before, axis), columns(grid, after, axis)
    index, name = choose(entry, shape, names, largest(old - new))
    old, new = old[:, index], new[:, index]
    change = np.abs(new - old)

    left, right = axes = panels(ax, 1, 2)
    frequency_axis(left, grid)
    magnitude_axis(left, unit, np.abs(old), change)
    line(left, grid, np.abs(old), color=DATA, linewidth=DATA_WIDTH, label="before")
    line(left, grid, np.abs(new), color=CAUSAL, linewidth=0.8, label="after")
    line(left, grid, change, color=MISFIT, linewidth=0.6, label=f"change, up to {change.max():.2g}")
    finish(left, f"{name}: repair against frequency", ncols=3)
    curves = _in_time(right, grid, old, new, convention)
    log_axis(right, label("envelope", unit), *curves, decades=DECADES)
    finish(right, f"{name}: repair against time")
    return axes
