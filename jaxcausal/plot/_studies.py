"""The error against the number of points, and against b."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from jaxcausal._analysis.trend import Convergence
from jaxcausal._tune import Tuning
from jaxcausal.plot._axes import label, log_axis
from jaxcausal.plot._canvas import panel
from jaxcausal.plot._style import CAUSAL, DATA, INK, MISFIT, SECOND, finish, literal
from jaxcausal.plot._trace import Entry, Names, choose

AHEAD = np.array([1, 2, 4])  # times the finest level, to which the trend is continued


def convergence(
    study: Convergence,
    *,
    tolerance: float | None = None,
    entry: Entry = None,
    names: Names = None,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one entry's error on each grid of a convergence study, with its trend or plateau.

    Args:
        study: of `jaxcausal.convergence`.
        tolerance: where to draw a limit, if anywhere.
        entry: as in `continuation`. Default: the one with the largest error on the finest grid.
        names: as in `continuation`.
        unit: as in `continuation`.
        ax: where to draw. Default: a new pyplot figure.

    Returns:
        The axes.

    >>> import jaxcausal as jc
    >>> from matplotlib.figure import Figure
    >>> w = np.linspace(0, 6, 40)
    >>> study = jc.convergence(w, jc.analytic.two_pole(w))
    >>> convergence(study, ax=Figure().subplots()).lines[0].get_xdata().tolist()
    [10, 20, 40]
    """
    if not isinstance(study, Convergence):
        raise TypeError(f"study must come from convergence, not be a {type(study).__name__}")
    points = np.asarray(study.points)
    errors = np.asarray(study.errors).reshape(len(points), -1)
    index, name = choose(entry, study.order.shape, names, errors[-1].argmax())
    order, plateau = np.ravel(study.order)[index], np.ravel(study.plateau)[index]
    trend = np.asarray(study.extrapolate(AHEAD * int(study.modes[-1]))).reshape(len(AHEAD), -1)
    errors, trend, ahead = errors[:, index], trend[:, index], AHEAD * points[-1]

    ax = panel(ax)
    levels = [*errors, *trend, *([] if tolerance is None else [tolerance])]
    log_axis(ax, label("largest residual", unit and literal(unit)), *levels)
    ax.set_xscale("log")
    ax.set_xticks(ticks := [*points, *ahead[1:]], map(str, ticks))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.set_xlabel("frequencies in the band (points)")
    ax.plot(points, errors, "o-", color=CAUSAL, label=f"measured, order {order:.1f}")
    ax.plot(ahead, trend, ":", color=CAUSAL, label="extrapolated")
    if np.isfinite(plateau):
        ax.axhline(plateau, color=MISFIT, linewidth=0.8, zorder=1, label=f"plateau {plateau:.2g}")
    if tolerance is not None:
        ax.axhline(tolerance, color=INK, linestyle="--", lw=1, label=f"tolerance {tolerance:.2g}")
    return finish(ax, f"{name}: convergence")


def tuning(tuned: Tuning, *, unit: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the error against b: the coarse scan, the path of the descent, and the b chosen.

    Args:
        tuned: of `tune_b`.
        unit: as in `continuation`.
        ax: where to draw. Default: a new pyplot figure.

    Returns:
        The axes.

    >>> import jaxcausal as jc
    >>> from matplotlib.figure import Figure
    >>> w = np.linspace(0, 6, 40)
    >>> tuning(jc.tune_b(w, jc.analytic.two_pole(w)), ax=Figure().subplots()).get_title("left")
    'Error against b'
    """
    if not isinstance(tuned, Tuning):
        raise TypeError(f"tuned must come from tune_b, not be a {type(tuned).__name__}")
    if np.ndim(tuned.b):
        raise ValueError(
            f"these are {np.size(tuned.b)} tunings; pick one by jax.tree.map(lambda x: x[i], ...)"
        )
    ax = panel(ax)
    errors = np.concatenate([tuned.scan_error, tuned.path_error])
    log_axis(ax, label("largest residual", unit and literal(unit)), *errors)
    ax.plot(tuned.scan_b, tuned.scan_error, "o-", color=DATA, markersize=4, label="scan")
    ax.plot(tuned.path_b, tuned.path_error, ".-", color=SECOND, linewidth=0.7, label="descent")
    text = f"b = {float(tuned.b):.3g}: {float(tuned.error):.2g}"
    ax.plot(tuned.b, tuned.error, "o", color=INK, fillstyle="none", markersize=10, label=text)
    ax.set_xlabel("period b (lengths of the two-sided band)")
    return finish(ax, "Error against b", ncols=3)
