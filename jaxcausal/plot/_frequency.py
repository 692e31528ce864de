"""The data, its continuation and the residual, against frequency."""

import numpy as np
from jax.typing import ArrayLike
from matplotlib.axes import Axes

from jaxcausal._check.report import Report
from jaxcausal._fit.continuation import Continuation
from jaxcausal._plan.layout import require_choice
from jaxcausal._plan.plan import Plan
from jaxcausal._text import hertz
from jaxcausal.plot._axes import frequency_axis, label, line, log_axis, magnitude_axis, make_room
from jaxcausal.plot._canvas import panel
from jaxcausal.plot._style import CAUSAL, DATA, INK, MISFIT, SECOND, finish
from jaxcausal.plot._trace import Entry, Names, Trace, trace

CROSSINGS = 24  # of zero by the real part; more turn the two parts into a solid band
DATA_WIDTH = 3.2  # points, so that the data shows on both sides of its continuation


def draw_continuation(ax: Axes, one: Trace, parts: str = "auto") -> Axes:
    require_choice("parts", parts, ("auto", "real-imag", "magnitude"))
    if parts == "auto":
        crowded = np.count_nonzero(np.diff(one.data.real > 0)) > CROSSINGS
        parts = "magnitude" if crowded or one.relative else "real-imag"
    fitted = one.data - one.residual
    frequency_axis(ax, one.f)
    if parts == "magnitude":
        magnitude_axis(ax, one.unit, np.abs(one.data))
        line(ax, one.f, np.abs(one.data), color=DATA, linewidth=DATA_WIDTH, label="data")
        line(ax, one.f, np.abs(fitted), color=CAUSAL, linewidth=0.8, label="causal continuation")
        return finish(ax, f"{one.name}: data and continuation")
    line(ax, one.f, one.data.real, color=DATA, linewidth=DATA_WIDTH, label="data")
    line(ax, one.f, one.data.imag, color=DATA, linewidth=DATA_WIDTH)
    line(ax, one.f, fitted.real, color=CAUSAL, label="causal, real")
    line(ax, one.f, fitted.imag, color=SECOND, linestyle=(0, (4, 1)), label="causal, imaginary")
    finite = np.nan_to_num([one.data.real, one.data.imag], posinf=0, neginf=0)
    make_room(ax, finite.min(), finite.max())
    ax.set_ylabel(label("response", one.unit))
    return finish(ax, f"{one.name}: data and continuation", ncols=3)


def residual_label(one: Trace) -> str:
    return "residual (share of |h|)" if one.relative else label("residual", one.unit)


def draw_residual(ax: Axes, one: Trace, tolerance: float | None = None) -> Axes:
    size = np.abs(one.judged)
    tolerance = one.tolerance if tolerance is None else tolerance
    frequency_axis(ax, one.f)
    log_axis(ax, residual_label(one), size, tolerance or [])
    line(ax, one.f, size, color=MISFIT, linewidth=0.9)
    if tolerance is not None:
        ax.axhline(tolerance, color=INK, linestyle="--", lw=1, label=f"tolerance {tolerance:.2g}")
    peak = size.argmax()
    text = f"largest: {size[peak]:.2g} at {hertz(one.f[peak], np.ptp(one.f))}"
    place = max(one.f[peak], ax.get_xlim()[0])  # a logarithmic axis has no DC
    text = text if np.isfinite(size[peak]) else "the data is not finite"
    ax.plot(place, size[peak], "o", color=INK, fillstyle="none", clip_on=not size[peak], label=text)
    return finish(ax, f"{one.name}: residual against frequency")


def continuation(
    f: Plan | ArrayLike,
    h: ArrayLike,
    result: Report | Continuation,
    *,
    parts: str = "auto",
    entry: Entry = None,
    names: Names = None,
    unit: str | None = None,
    axis: int = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw one entry of `h` with the causal response that is nearest to it.

    Args:
        f: `(n,)` frequencies in Hz, or the plan.
        h: the response that was checked or fitted, with `n` along `axis`.
        result: of `check` or `fit`.
        parts: "real-imag", "magnitude", or "auto" for the first unless it would be illegible.
        entry: an index such as (1, 0), an index into the flattened entries, or one of `names`.
            Default: the worst.
        names: of the flattened entries.
        unit: of `h`, such as "Ω". "" stands for a ratio, whose magnitude is then in dB.
        axis: the axis that holds frequency.
        ax: where to draw. Default: a new pyplot figure.

    Returns:
        The axes.

    >>> import jaxcausal as jc
    >>> from matplotlib.figure import Figure
    >>> f = np.arange(1, 401) * 50e6
    >>> h = np.exp(-2j * np.pi * f * 1e-9) + 0.05 * np.exp(2j * np.pi * f * 2e-9)
    >>> continuation(f, h, jc.check(f, h), names=["S21"], ax=Figure().subplots()).get_title("left")
    'S21: data and continuation'
    """
    one = trace(f, h, result, entry, names, unit, axis)
    return draw_continuation(panel(ax), one, parts)


def residual(
    f: Plan | ArrayLike,
    h: ArrayLike,
    result: Report | Continuation,
    *,
    tolerance: float | None = None,
    entry: Entry = None,
    names: Names = None,
    unit: str | None = None,
    axis: int = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw the magnitude of one entry's residual against frequency, with the tolerance.

    The residual of a relative report is a ratio, and that of a weighted plan `f` is weighted.

    Args:
        f: `(n,)` frequencies in Hz, or the plan.
        h: the response that was checked or fitted, with `n` along `axis`.
        result: of `check` or `fit`.
        tolerance: where to draw the limit. Default: that of a report.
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
    >>> residual(f, h, jc.check(f, h, 0.02), ax=Figure().subplots()).lines[1].get_label()
    'tolerance 0.02'
    """
    one = trace(f, h, result, entry, names, unit, axis)
    return draw_residual(panel(ax), one, tolerance)
