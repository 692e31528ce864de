"""The pictures of a file, as bytes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcausal import plot
from jaxcausal._outcome import Checked, Outcome
from jaxcausal._passivity import largest_gain
from jaxcausal._tune import Tuning
from jaxcausal.io import Sweep
from jaxcausal.plot._canvas import encoded, sheet, small_png
from jaxcausal.plot._network import draw_asymmetry, draw_gain
from jaxcausal.plot._style import literal
from jaxcausal.report.order import worst_first

STRIP = (4.3, 3.1)  # inches: a panel of three that fill the width of the page
MAP = (5.2, 3.6)  # inches; at least two pixels a port, up to 150 ports
TITLE = 80  # characters of a file's name


def is_network(sweep: Sweep) -> bool:
    return sweep.scattering and sweep.values.ndim == 3


def _labels(sweep: Sweep) -> dict[str, Any]:
    units = set(sweep.style.value_units)
    unit = units.pop() if len(units) == 1 else None
    return {"names": sweep.entries, "unit": "" if sweep.scattering else unit or "file's units"}


def _overview(checked: Checked, axes: np.ndarray, entry: int | None = None) -> None:
    sweep = checked.sweep
    options = {"entry": entry, "port_names": sweep.port_names or None, **_labels(sweep)}
    plot.overview(sweep.frequencies, sweep.values, checked.report, ax=axes, **options)


def figure(outcomes: Sequence[Outcome], format: str) -> bytes:
    """The overview of the worst file. Raises ValueError if no file has a verdict."""
    if not (files := worst_first(outcomes)):
        raise ValueError("no file could be checked, so there is nothing to draw")
    worst = files[0]
    picture, axes = sheet(2, 2) if worst.report.status.size > 1 else sheet(1, 3)
    _overview(worst, axes)
    picture.suptitle(f"{literal(worst.name, TITLE)}: {worst.report.verdict.name.lower()}")
    return encoded(picture, format)


def tuning_figure(tuning: Tuning, format: str) -> bytes:
    picture, axes = sheet(1, 1, (7.0, 4.2))
    plot.tuning(tuning, unit="file's units", ax=axes[0])
    return encoded(picture, format)


def repair_figure(
    sweep: Sweep, repaired_values: np.ndarray, format: str, convention: str = "engineering"
) -> bytes:
    """The entry that changed most, and for a network its passivity."""
    f, before, after = sweep.frequencies, sweep.values, np.asarray(repaired_values)
    picture, axes = sheet(1, 3 if is_network(sweep) else 2)
    plot.repair(f, before, after, convention=convention, ax=axes[:2], **_labels(sweep))
    if is_network(sweep):
        draw_gain(axes[2], f, largest_gain(after), largest_gain(before))
    picture.suptitle(literal(sweep.name, TITLE))
    return encoded(picture, format)


def map_png(checked: Checked) -> bytes:
    sweep, (picture, axes) = checked.sweep, sheet(1, 1, MAP)
    ports = sweep.port_names or None
    plot.port_map(checked.report, names=sweep.entries, port_names=ports, ax=axes[0])
    return small_png(picture)


def entry_png(checked: Checked, entry: int) -> bytes:
    picture, axes = sheet(1, 3, STRIP)
    _overview(checked, axes, entry)
    return small_png(picture)


def network_png(f: np.ndarray, gain: np.ndarray, asymmetry: np.ndarray, tolerance: float) -> bytes:
    """Passivity, and reciprocity unless it is exact."""
    picture, axes = sheet(1, 3, STRIP)
    draw_gain(axes[0], f, gain)
    axes[2].set_axis_off()  # an empty panel keeps the others the size of those above
    if asymmetry.any():
        draw_asymmetry(axes[1], f, asymmetry, tolerance)
    else:
        axes[1].set_axis_off()
    return small_png(picture)
