"""The error against the number of points, and what tuning tried."""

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
PERIOD = "period b (lengths of the two-sided band)"
ABOVE_DEFAULT = 2.0  # the highest score that is drawn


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


def _by_residual(tuned: Tuning, unit: str | None, ax: Axes) -> Axes:
    errors = np.concatenate([tuned.scan_error, tuned.path_error])
    log_axis(ax, label("largest residual", unit), *errors)
    ax.plot(tuned.scan_b, tuned.scan_error, "o-", color=DATA, markersize=4, label="scan")
    ax.plot(tuned.path_b, tuned.path_error, ".-", color=SECOND, linewidth=0.7, label="descent")
    text = f"b = {float(tuned.b):.3g}: {float(tuned.error):.2g}"
    ax.plot(tuned.b, tuned.error, "o", color=INK, fillstyle="none", markersize=10, label=text)
    ax.set_xlabel(PERIOD)
    return finish(ax, "Error against b", ncols=3)


def _by_score(tuned: Tuning, unit: str | None, ax: Axes) -> Axes:
    """The span runs along the bottom. b, which was scanned at the best span, runs along the top."""
    spans, periods, scores = map(np.asarray, (tuned.scan_span, tuned.scan_b, tuned.scan_score))
    second = 1 + np.argmax(np.diff(spans) >= 0)
    usual, chosen = float(tuned.default_score), float(tuned.score)
    # Where the span cuts the response off, the score is far above all that is of interest.
    shown = np.r_[scores[scores < ABOVE_DEFAULT * usual], usual, chosen]
    ax.plot(spans[:second], scores[:second], "o-", color=DATA, markersize=4, label="against span")
    ax.axhline(usual, color=INK, linewidth=0.7, linestyle=":", label="default plan")
    text = f"span {float(tuned.span):.2g}, b = {float(tuned.b):.3g}"
    ax.plot(tuned.span, chosen, "o", color=INK, fillstyle="none", markersize=10, label=text)
    ax.set(xscale="log", xlabel="span (share of the period)", ylabel=label("score", unit))
    if shown.max() > ABOVE_DEFAULT**2 * shown.min():
        ax.set_yscale("log")
    ax.set_ylim(shown.min() / 1.1, shown.max() * (shown.max() / shown.min()) ** 0.2 * 1.1)
    if len(periods) > second + 1:
        top = ax.twiny()
        top.plot(periods[second:], scores[second:], "s-", color=SECOND, markersize=3)
        top.set_xlabel(PERIOD, color=SECOND)
        top.grid(False)
        ax.plot([], [], "s-", color=SECOND, markersize=3, label="against b")
    return finish(ax, "Score against span and b", ncols=4)


def tuning(tuned: Tuning, *, unit: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw what a search tried: the score against the span and b, or `tune_b`'s error against b.

    Args:
        tuned: of `tune` or `tune_b`.
        unit: as in `continuation`.
        ax: where to draw. Default: a new pyplot figure.

    Returns:
        The axes.

    >>> import jaxcausal as jc
    >>> from matplotlib.figure import Figure
    >>> w = np.linspace(0, 6, 40)
    >>> tuning(jc.tune(w, jc.analytic.two_pole(w)), ax=Figure().subplots()).get_title("left")
    'Score against span and b'
    """
    if not isinstance(tuned, Tuning):
        raise TypeError(f"tuned must come from tune_b or tune, not be a {type(tuned).__name__}")
    if np.ndim(tuned.b):
        raise ValueError(
            f"these are {np.size(tuned.b)} tunings; pick one by jax.tree.map(lambda x: x[i], ...)"
        )
    draw = _by_residual if tuned.score is None else _by_score
    return draw(tuned, unit and literal(unit), panel(ax))
