"""Passivity and reciprocity against frequency."""

import numpy as np
from matplotlib.axes import Axes

from jaxcausal.network import Quality
from jaxcausal.plot._axes import frequency_axis, line, log_axis, make_room
from jaxcausal.plot._style import CAUSAL, DATA, INK, finish


def draw_gain(ax: Axes, after: Quality, before: Quality | None = None) -> None:
    frequency_axis(ax, after.frequencies)
    if before is not None:
        line(ax, before.frequencies, before.gain, color=DATA, linewidth=2, label="before")
    line(ax, after.frequencies, after.gain, color=CAUSAL, label=before and "after")
    ax.axhline(1, color=INK, linestyle="--", linewidth=1, label="limit of passivity")
    shown = np.concatenate([after.gain, (before or after).gain, [1]])
    make_room(ax, np.nanmin(shown), np.nanmax(shown))
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set_ylabel("largest singular value (linear)")
    finish(ax, "Passivity", ncols=3)


def draw_asymmetry(ax: Axes, f: np.ndarray, asymmetry: np.ndarray, tolerance: float) -> None:
    frequency_axis(ax, f)
    log_axis(ax, "largest |Sij \u2212 Sji| (linear)", asymmetry, tolerance)
    line(ax, f, asymmetry, color=CAUSAL, linewidth=0.9)
    ax.axhline(tolerance, color=INK, linestyle="--", lw=1, label=f"tolerance {tolerance:.2g}")
    finish(ax, "Reciprocity")
