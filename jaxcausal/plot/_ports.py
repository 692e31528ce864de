"""The verdicts of all entries, as a map."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from jaxcausal._check.reasons import WORST_FIRST, Status
from jaxcausal._check.report import Report
from jaxcausal._text import entry_names, percent
from jaxcausal.plot._canvas import panel
from jaxcausal.plot._style import DATA, INK, VERDICT_COLOURS, literal
from jaxcausal.plot._trace import Names

MARKS = {Status.NONCAUSAL: "X", Status.INCONCLUSIVE: "^", Status.NOISY: "o", Status.CAUSAL: "none"}
WORDED = 4  # cells a side up to which each has room for its name and violation
NAMED = 16  # likewise, for a label at each port
MARKED = 32  # likewise, for a mark; beyond it, the shades alone tell the verdicts apart
MAP_SIZE = 170.0  # points; about the side of the map in a panel
PORT_NAME = 14  # characters


def _ink(status: Status) -> str:
    return "white" if status in (Status.NONCAUSAL, Status.INCONCLUSIVE) else INK


def _mark(status: Status, size: float) -> dict[str, Any]:
    return {"marker": MARKS[status], "color": _ink(status), "ms": size, "mew": 0, "ls": "none"}


def _port_axes(ax: Axes, ports: int, port_names: Sequence[str] | None) -> None:
    if ports <= NAMED:
        ticks = list(range(1, ports + 1))
    else:
        levels = MaxNLocator(6, steps=[1, 2, 5, 10], integer=True).tick_values(1, ports)
        ticks = [1, *(int(tick) for tick in levels if 1 < tick <= ports)]
    rows = columns = [str(tick) for tick in ticks]
    if port_names is not None and ports <= NAMED:
        rows = [f"{literal(name, PORT_NAME)}  {i}" for i, name in enumerate(port_names, 1)]
    ax.set_xticks(np.subtract(ticks, 1), columns, fontsize="small")
    ax.set_yticks(np.subtract(ticks, 1), rows, fontsize="small")
    ax.set(xlabel="from port", ylabel="to port")


def _words(ax: Axes, report: Report, names: Names, columns: int) -> None:
    status, violation = np.ravel(report.status), np.ravel(report.violation)
    for i, name in enumerate(entry_names(report.status.shape, names)):
        size = percent(violation[i]) if report.relative else f"{violation[i]:.1e}"
        ax.text(
            i % columns,
            i // columns + 0.12,
            f"{literal(name, 28 // columns)}\n{size}",
            color=_ink(Status(status[i])),
            fontsize="x-small" if columns == WORDED else "small",
            ha="center",
            va="center",
        )


def port_map(
    report: Report,
    *,
    names: Names = None,
    port_names: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the verdict of every entry: the darker, the worse.

    A square matrix is drawn port by port, and any other entries in reading order.

    Args:
        report: of `check`.
        names: of the flattened entries, shown for up to 16 of them.
        port_names: one for each port, shown for up to 16 ports.
        ax: where to draw. Default: a new pyplot figure.

    Returns:
        The axes.

    >>> import jaxcausal as jc
    >>> from matplotlib.figure import Figure
    >>> f = np.arange(1, 401) * 50e6
    >>> h = np.exp(-2j * np.pi * f * 1e-9) + 0.05 * np.exp(2j * np.pi * f * 2e-9)
    >>> port_map(jc.check(f, h), ax=Figure().subplots()).get_legend().texts[0].get_text()
    'noncausal: 1'
    """
    if not isinstance(report, Report):
        raise TypeError(f"report must come from check, not be a {type(report).__name__}")
    shape, status = report.status.shape, np.ravel(report.status)
    matrix = len(shape) == 2 and shape[0] == shape[1]
    if port_names is not None and not (matrix and len(port_names) == shape[0]):
        raise ValueError(f"{len(port_names)} port names do not suit entries of shape {shape}")
    side = int(np.ceil(np.sqrt(len(status))))
    rows = -(-len(status) // side)
    cells = np.zeros((rows * side, 4))
    cells[: len(status)] = np.array([(*to_rgb(VERDICT_COLOURS[s]), 1) for s in Status])[status]

    ax = panel(ax)
    ax.imshow(cells.reshape(rows, side, 4), interpolation="none", origin="upper", aspect="auto")
    if matrix:
        _port_axes(ax, side, port_names)
    else:
        ax.set_xticks([])
        starts = range(0, rows, -(-rows // NAMED))
        ax.set_yticks(starts, [str(row * side + 1) for row in starts], fontsize="small")
        ax.set(xlabel="entries in reading order", ylabel="first entry of the row")
    ax.set_autoscale_on(False)
    ax.grid(False)
    ax.tick_params(length=0 if side <= NAMED else 3)
    ax.spines[:].set_color(DATA)
    if side <= WORDED:
        _words(ax, report, names, side)
    if side <= MARKED:
        ax.hlines(np.arange(1, rows) - 0.5, -0.5, side - 0.5, color=DATA, linewidth=0.5)
        ax.vlines(np.arange(1, side) - 0.5, -0.5, rows - 0.5, color=DATA, linewidth=0.5)
        for verdict in Status:
            y, x = np.divmod(np.flatnonzero(status == verdict), side)
            size = min(0.6 * MAP_SIZE / side, 7)
            ax.plot(x, y - (0.27 if side <= WORDED else 0), **_mark(verdict, size))

    handles: list[Artist | tuple[Artist, ...]] = [
        (Patch(facecolor=VERDICT_COLOURS[s], edgecolor=DATA), Line2D([], [], **_mark(s, 6)))
        for s in WORST_FIRST
    ]
    labels = [f"{s.name.lower()}: {np.count_nonzero(status == s)}" for s in WORST_FIRST]
    if side > NAMED and report.verdict != Status.CAUSAL:
        row, column = divmod(int(report.ranking()[0]), side)
        ring: dict[str, Any] = {"fillstyle": "none", "markersize": 11, "clip_on": False}
        ax.plot(column, row, "o", color="white", mew=3, **ring)  # shows it among dark cells
        handles += ax.plot(column, row, "o", color=INK, **ring)
        labels.append("the worst")
    placing: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
    ax.legend(handles, labels, fontsize="small", handlelength=1.4, handleheight=1.6, **placing)
    ax.set_title("Verdicts", loc="left", fontsize="medium", fontweight="bold")
    return ax
