"""Axes with units, and lines of any length. Coordinates stay in hertz and seconds."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, Formatter, LogLocator, MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from jaxcausal._text import PREFIXES

GRADED = 30.0  # ratio of the steps at the two band edges, from which a linear axis hides samples
BINS = 1500  # along a line; more than a panel has pixels
DECADES = 7.0  # shown below the peak of a logarithmic axis, so that nulls do not squash it
LEGEND_ROOM = 0.24  # of the range of the data, left free above it
FOOT = 0.06  # likewise, below it
FLATTEST = 0.05  # decades, which is 1 dB: the least range of an axis in decibels
TICKS = 7  # at most; more run together in a narrow panel


def is_graded(f: np.ndarray) -> bool:
    steps = np.diff(f := f[f > 0])
    return len(f) > 2 and bool(min(steps[-1] / steps[0], f[-1] / f[0]) > GRADED)


def _number(value: float) -> str:
    return Formatter.fix_minus(f"{round(value, 9) + 0:.12g}")


def linear_axis(ax: Axes, name: str, unit: str, low: float, high: float) -> None:
    """A horizontal axis with the SI prefix in its label."""
    exponent = int(np.clip(3 * (np.log10(max(abs(low), abs(high))) // 3), -15, 15))
    ax.set_xlim(low, high)
    ax.xaxis.set_major_locator(MaxNLocator(TICKS, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(lambda x, _: _number(x / 10.0**exponent))
    ax.set_xlabel(f"{name} ({PREFIXES[exponent].replace('u', 'µ')}{unit})")


def frequency_axis(ax: Axes, f: np.ndarray) -> None:
    if not is_graded(f):
        linear_axis(ax, "frequency", "Hz", f[0], f[-1])
        return
    ax.set_xscale("log", nonpositive="mask")
    ax.set_xlim(f[f > 0][0], f[-1])
    ax.xaxis.set_major_locator(LogLocator(numticks=TICKS))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    ax.set_xlabel("frequency (Hz)")


def line(ax: Axes, x: np.ndarray, y: np.ndarray, **style: Any) -> None:
    """Draw y against x. Of a long line, only the extremes of each short stretch are kept."""
    if len(x) > 4 * BINS:
        width = -(-len(x) // BINS)
        rows = np.pad(y, (0, -len(y) % width), mode="edge").reshape(-1, width)
        extremes = np.stack([rows.argmin(1), rows.argmax(1)]) + width * np.arange(len(rows))
        kept = np.union1d(extremes.clip(max=len(x) - 1), [0, len(x) - 1])
        x, y = x[kept], y[kept]
    ax.plot(x, y, **{"linewidth": 1.1, **style})


def label(name: str, unit: str | None) -> str:
    return f"{name} ({'units of h' if unit is None else unit or 'linear'})"


def make_room(ax: Axes, low: float, high: float) -> None:
    """Limits for a linear vertical axis, with room for the legend."""
    extent = high - low or abs(high) or 1.0
    ax.set_ylim(low - FOOT * extent, high + LEGEND_ROOM * extent)


def log_axis(
    ax: Axes, text: str, *curves: ArrayLike, decades: float = DECADES, least: float = 1.0
) -> None:
    """A logarithmic vertical axis that shows the top of each curve, and most of the rest.

    The rest is cut off `decades` below the top, and is given at least `least` decades.
    """
    parts = [part[np.isfinite(part) & (part > 0)] for part in map(np.asarray, curves)]
    parts = [np.log10(part) for part in parts if part.size] or [np.zeros(1)]
    high = max(part.max() for part in parts)
    low = max(min(np.quantile(part, 0.02) for part in parts), high - decades)
    low = min(low, high - least, min(part.max() for part in parts))
    low -= FOOT * (high - low)
    ax.set_ylim(10.0**low, 10.0 ** (high + LEGEND_ROOM * (high - low)))
    ax.set_yscale("log")
    ax.yaxis.set_minor_locator(NullLocator())
    ax.set_ylabel(text)


def magnitude_axis(ax: Axes, unit: str | None, *curves: np.ndarray) -> None:
    """As `log_axis`, but a ratio is read in decibels."""
    log_axis(ax, label("magnitude", unit), *curves, least=FLATTEST if unit == "" else 1.0)
    if unit == "":
        low, high = ax.get_ylim()
        levels = MaxNLocator(TICKS, steps=[1, 2, 5, 10]).tick_values(*20 * np.log10([low, high]))
        ax.set_yticks(10 ** (np.asarray(levels) / 20))
        ax.yaxis.set_major_formatter(lambda y, _: _number(20 * np.log10(y)))
        ax.set(ylim=(low, high), ylabel="magnitude (dB)")
