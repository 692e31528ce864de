"""The residual against time."""

import numpy as np
from jax.typing import ArrayLike
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, NullLocator

from jaxcausal._check.advice import FINEST
from jaxcausal._check.reasons import Status
from jaxcausal._check.report import Report
from jaxcausal._fit.continuation import Continuation
from jaxcausal._plan.plan import Plan
from jaxcausal._text import quantity
from jaxcausal.plot._axes import label, line, linear_axis, log_axis
from jaxcausal.plot._canvas import panel
from jaxcausal.plot._envelope import envelope, is_uniform
from jaxcausal.plot._style import BEFORE_ZERO, DATA, INK, MISFIT, finish
from jaxcausal.plot._trace import Entry, Names, Trace, trace

NEAREST = 25.0  # in units of 1 / bandwidth: the least time shown before zero
MARGIN = 1.6  # times the lead of a precursor, shown before zero
LINEAR_REACH = 10.0  # in units of points / bandwidth; a longer time axis is logarithmic
DECADES = 5.0  # below them lie only the side lobes of the taper
SIDE_TICKS = 3  # on each side of zero, on a logarithmic axis


def _logarithmic_axis(ax: Axes, times: np.ndarray, moment: float) -> None:
    """Logarithmic on both sides of zero, and linear within some `moment`s of it."""
    first, last = round(np.log10(moment)), int(np.floor(np.log10(times[-1])))
    stride = max(-(-(last - first + 1) // SIDE_TICKS), 1)
    ticks = 10.0 ** np.arange(first + stride // 2, last + 1, stride)
    ax.set_xscale("symlog", linthresh=10.0**first, linscale=stride - stride // 2)
    ax.set_xticks([*-ticks[::-1], 0, *ticks])
    ax.xaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    ax.set(xlim=(times[0], times[-1]), xlabel="time (s)")


def time_axis(
    ax: Axes, f: np.ndarray, times: np.ndarray, focus: float | None, earliest: float = 0.0
) -> np.ndarray:
    """Show all `times`, or those from before `focus` to after `earliest`. Returns which."""
    moment, low, high = 1 / np.ptp(f), times[0], times[-1]
    if high - low > LINEAR_REACH * len(f) * moment:
        _logarithmic_axis(ax, times, moment)
    else:
        if focus is not None:
            lead = max(MARGIN * abs(earliest - focus), NEAREST * moment)
            low, high = np.clip([earliest - lead, earliest + 2 * lead], low, high)
        linear_axis(ax, "time", "s", low, high)
    ax.axvspan(low, np.clip(earliest, low, high), color=BEFORE_ZERO, linewidth=0, zorder=0)
    return (times >= low) & (times <= high)


def draw_residual_in_time(ax: Axes, one: Trace) -> Axes:
    times, size = envelope(one.f, one.judged, one.convention, one.earliest)
    early = one.time if one.status == Status.NONCAUSAL else None
    shown = time_axis(ax, one.f, times, early, one.earliest)
    curves = [size[shown]]
    if is_uniform(one.f) and not one.relative:  # interpolated data would be mostly artefacts
        curves.append(envelope(one.f, one.data, one.convention, one.earliest, True)[1][shown])
        line(ax, times[shown], curves[-1], color=DATA, label="data")
    text = "envelope (share of |h|)" if one.relative else label("envelope", one.unit)
    log_axis(ax, text, *curves, decades=DECADES)
    line(ax, times[shown], size[shown], color=MISFIT, linewidth=0.9, label="residual")
    if early is not None:
        digits = -int(np.floor(np.log10(FINEST / np.ptp(one.f))))
        text = f"precursor at {quantity(round(early, digits), 's')}"
        ax.plot(early, np.interp(early, times, size), "o", color=INK, fillstyle="none", label=text)
    return finish(ax, f"{one.name}: residual against time", ncols=3)


def residual_in_time(
    f: Plan | ArrayLike,
    h: ArrayLike,
    result: Report | Continuation,
    *,
    entry: Entry = None,
    names: Names = None,
    unit: str | None = None,
    axis: int = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw the envelope of one entry's residual against time. The forbidden times are shaded.

    The envelope is |sum_k r_k exp(2 pi i f_k t)| / n, so an echo reads its own amplitude. The
    precursor of a noncausal entry is ringed, and a linear axis closes in on it. On a uniform grid
    the envelope of the data is drawn too.

    Args:
        f: `(n,)` frequencies in Hz, or the plan.
        h: the response that was checked or fitted, with `n` along `axis`.
        result: of `check` or `fit`.
        entry: as in `continuation`.
        names: as in `continuation`.
        unit: as in `continuation`.
        axis: the axis that holds frequency.
        ax: where to draw. Default: a new pyplot figure.

    Returns:
        The axes.

    >>> import jaxcausal as jc
    >>> from matplotlib.figure import Figure
    >>> f = np.arange(1, 401) * 50e6
    >>> h = np.exp(-2j * np.pi * f * 1e-9) + 0.05 * np.exp(2j * np.pi * f * 2e-9)
    >>> residual_in_time(f, h, jc.check(f, h), ax=Figure().subplots()).lines[-1].get_label()
    'precursor at -2 ns'
    """
    one = trace(f, h, result, entry, names, unit, axis)
    return draw_residual_in_time(panel(ax), one)
