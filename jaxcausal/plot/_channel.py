"""A channel as its engineer looks at it: insertion and return loss, TDR and step response."""

import numpy as np
from matplotlib.axes import Axes

from jaxcausal.plot._axes import frequency_axis, line, linear_axis, make_room
from jaxcausal.plot._style import CAUSAL, DATA, MISFIT, SECOND, finish, literal

COLOURS = (CAUSAL, SECOND, MISFIT, DATA)
FLOOR = 1e-5  # of a magnitude: -100 dB, below what an analyser can see
FLATTEST = 2.0  # ohms or decibels: the least range of an axis, so that rounding is not magnified

Curves = dict[str, np.ndarray]


def _draw(ax: Axes, x: np.ndarray, curves: Curves, title: str, label: str, least: float) -> None:
    for order, ((name, y), colour) in enumerate(zip(curves.items(), COLOURS, strict=False)):
        line(ax, x, y, color=colour, label=literal(name), zorder=3 - order / len(COLOURS))
    low, high = np.min([*curves.values()]), np.max([*curves.values()])
    spare = max(least - (high - low), 0) / 2
    make_room(ax, low - spare, high + spare)
    ax.set_ylabel(label)
    finish(ax, title, ncols=len(COLOURS))


def draw_loss(ax: Axes, f: np.ndarray, curves: Curves, title: str) -> None:
    frequency_axis(ax, f)
    levels = {name: 20 * np.log10(np.maximum(np.abs(h), FLOOR)) for name, h in curves.items()}
    _draw(ax, f, levels, title, "magnitude (dB)", FLATTEST)


def draw_in_time(ax: Axes, time: np.ndarray, curves: Curves, title: str, ohms: bool) -> None:
    linear_axis(ax, "time", "s", time[0], time[-1])
    label = "impedance (ohm)" if ohms else "share of the step (linear)"
    _draw(ax, time, curves, title, label, FLATTEST * ohms)
