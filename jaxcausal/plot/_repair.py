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
from jaxcausal.plot._trace import Entry, Names, as_array, choose, columns, frequencies, largest


def _in_time(
    ax: Axes, f: np.ndarray, old: np.ndarray, new: np.ndarray, convention: str
) -> list[np.ndarray]:
    times, change = envelope(f, old - new, convention)
    shown = time_axis(ax, f, times, times[change.argmax()])
    if not is_uniform(f):  # interpolated data would be mostly artefacts
        line(ax, times[shown], change[shown], color=MISFIT, linewidth=0.9, label="change")
        return [change[shown]]
    curves = [envelope(f, values, convention, tapered=True)[1][shown] for values in (old, new)]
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

    Args:
        f: `(n,)` frequencies in Hz, or the plan.
        before: the argument of `enforce`, with `n` along `axis`.
        after: its result, of the same shape.
        entry: as in `continuation`. Default: the one that changed most.
        names: as in `continuation`.
        unit: as in `continuation`.
        axis: the axis that holds frequency.
        convention: "engineering" or "physics". Default: that of a plan `f`, or else the first.
        ax: two axes. Default: a new pyplot figure.

    Returns:
        The axes, of shape `(2,)`.

    >>> from matplotlib.figure import Figure
    >>> f = np.arange(1, 401) * 50e6
    >>> line, early = np.exp(-2j * np.pi * f * 1e-9), 0.05 * np.exp(2j * np.pi * f * 2e-9)
    >>> repair(f, line + early, line, ax=Figure().subplots(1, 2))[0].lines[-1].get_label()
    'change, up to 0.05'
    """
    convention = convention or (f.convention if isinstance(f, Plan) else "engineering")
    require_choice("convention", convention, CONVENTIONS)
    grid, unit = frequencies(f), unit and literal(unit)
    (before, _), (after, axis) = as_array(grid, before, axis), as_array(grid, after, axis)
    if np.shape(before) != np.shape(after):
        raise ValueError(
            f"before has the shape {np.shape(before)} and after {np.shape(after)}; "
            "give the argument of enforce and its result"
        )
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
