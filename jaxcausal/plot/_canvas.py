"""Where a picture goes: the caller's axes, a new pyplot figure, or the bytes of a file."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

PANEL = (5.4, 3.5)  # inches
DPI = 120
PALETTE = 256  # colours; enough for the edges of text, at half the size of true colour


def _layout(rows: int, columns: int, panel: tuple[float, float]) -> dict[str, Any]:
    return {"figsize": (columns * panel[0], rows * panel[1]), "layout": "constrained"}


def panels(ax: Sequence[Axes] | np.ndarray | Axes | None, rows: int, columns: int) -> np.ndarray:
    """The caller's axes as a flat array, or those of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot  # picks a backend, which callers with axes may not want

        ax = pyplot.subplots(rows, columns, **_layout(rows, columns, PANEL))[1]
    axes = np.ravel(np.asarray(ax, dtype=object))
    if len(axes) != rows * columns or not all(isinstance(one, Axes) for one in axes):
        raise ValueError(f"ax must hold {rows * columns} of matplotlib's Axes, or be left out")
    return axes


def panel(ax: Axes | None) -> Axes:
    return panels(ax, 1, 1)[0]


def sheet(rows: int, columns: int, size: tuple[float, float] = PANEL) -> tuple[Figure, np.ndarray]:
    """A figure that pyplot knows nothing of, and its axes."""
    figure = Figure(**_layout(rows, columns, size))
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def encoded(figure: Figure, format: str, dpi: int = DPI) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format=format.lower(), dpi=dpi)
    return stream.getvalue()


def small_png(figure: Figure, dpi: int = DPI) -> bytes:
    """A PNG with a palette."""
    image = Image.open(io.BytesIO(encoded(figure, "tiff", dpi))).convert("RGB")
    stream = io.BytesIO()
    image.quantize(PALETTE, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE).save(stream, "png")
    return stream.getvalue()
