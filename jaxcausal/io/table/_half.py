"""Read a table that holds half of each response: a magnitude, k, or one part alone.

Each such column gets a partner full of zeros. The rest of the reader then sees ordinary pairs, and
deals with units, decibels, squares and sweeps as it always does.
"""

import re
from dataclasses import replace

from .._errors import ReadError, excerpt, listed
from .._quantity import named
from ._grid import Grid
from ._heading import parse_label
from ._label import Label
from ._pairs import COMPANION, Pair, as_part, named_pairs

REMEDY = "give --known with the heading of one column, or for a lone one with k, dB, mag, Re or Im"


def _chosen(grid: Grid, columns: list[int], known: str) -> dict[int, Label]:
    """The columns to complete, with what each holds."""
    labels = {column: grid.labels[column] for column in columns}
    if not known and (pairs := named_pairs(grid.labels)):
        both = f"{excerpt(pairs[0].first.text)} and {excerpt(pairs[0].second.text)}"
        raise ReadError(f"{both} make a whole response; to keep one, give --known with its heading")
    headed = {c: label for c, label in labels.items() if label.text.lower() == known.lower() != ""}
    if known:
        labels = headed or dict.fromkeys(columns if len(columns) == 1 else [], parse_label(known))
    parts = {column: as_part(label) for column, label in labels.items()}
    parts = {c: x for c, x in parts.items() if x.role in ("real", "imag", "mag", "db")}
    parts = {c: x for c, x in parts.items() if known or not COMPANION.search(x.name)}
    if not parts:
        held = listed([text for c in columns if (text := grid.labels[c].text)]) or "none"
        found = f"{excerpt(known)} is no" if known else "no heading names a"
        raise ReadError(f"{found} magnitude or part (the headings: {held}); {REMEDY}", grid.line)
    return parts


def half_pairs(grid: Grid, columns: list[int], known: str, forced: str | None) -> list[Pair]:
    """Add the partners to the grid. `known` and `forced` are --known and --columns."""
    pairs = []
    for column, label in _chosen(grid, columns, known).items():
        if forced and forced.startswith("ri") != (label.role in ("real", "imag")):
            reason = f"--columns {forced} does not suit {excerpt(label.text)}; leave it out"
            raise ReadError(reason, grid.line)
        blank = len(grid.columns)
        grid.columns.append(tuple("0" * bool(cell) for cell in grid.columns[column]))
        grid.lines.append(grid.lines[column])
        grid.labels.append(Label())
        # A literal first column leaves nothing to guess, and is not taken for an analyser's trace.
        partner = Label(label.text, "real", label.name, literal=True)
        material = named(label.name).kind == "material"
        if label.role == "imag":
            loss = material and re.search("(?:''|[\"″]|2)$", label.text)
            second = replace(label, negated=label.negated or bool(loss))
            pairs.append(Pair((blank, column), partner, second))
        elif label.role == "real":
            second = replace(partner, role="imag", negated=material)  # as k is written
            pairs.append(Pair((column, blank), replace(label, literal=True), second))
        else:
            pairs.append(Pair((column, blank), label, replace(partner, role="phase", unit="deg")))
    return pairs
