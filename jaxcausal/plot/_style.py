"""Colours, and text that matplotlib takes literally."""

from typing import Any

from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes

from jaxcausal._check.reasons import Status

DATA = "#a9b1ba"
CAUSAL = "#0b5cad"
SECOND = "#c77700"
MISFIT = "#a3162b"
INK = "#22272e"
FAINT = "#e4e7eb"
BEFORE_ZERO = "#fbf0e4"
# Each is darker than the last by a like amount, so that they differ in grey too.
VERDICT_COLOURS = {
    Status.CAUSAL: "#edf4ee",
    Status.NOISY: "#efbb3f",
    Status.INCONCLUSIVE: "#3f83c4",
    Status.NONCAUSAL: "#6e0b1c",
}
LONGEST = 40  # characters of a name; more would run into the next panel


def literal(text: str, longest: int = LONGEST) -> str:
    """One short line with no mathematics, and with "?" for what the fonts in use cannot draw."""
    text = str(text)
    if len(text) > longest:
        text = f"{text[: (longest - 1) // 2]}…{text[-(longest // 2) :]}"
    fonts = [
        font_manager.get_font(font_manager.findfont(font_manager.FontProperties(family=[family])))
        for family in rcParams["font.family"]
    ]
    text = "".join(
        c if c.isprintable() and any(font.get_char_index(ord(c)) for font in fonts) else "?"
        for c in text
    )
    return text.replace("$", r"\$") if rcParams["text.parse_math"] else text


def finish(ax: Axes, title: str, **legend: Any) -> Axes:
    """Add the title, the grid and the legend, which goes in the room that the limits leave."""
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    ax.grid(color=FAINT, linewidth=0.6)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    options = {"loc": "upper left", "ncols": 2, "columnspacing": 1.2, "handlelength": 1.6, **legend}
    ax.legend(fontsize="small", frameon=False, borderaxespad=0.2, **options)
    return ax
