"""The cells of a table, column by column, with each complex column taken apart."""

from dataclasses import dataclass, replace
from itertools import zip_longest

from .. import _limits
from .._errors import ReadError, counted
from .._text import Line
from ._cells import both_parts, in_hertz, is_complex, roughly, split
from ._header import COMMENT, axis_column
from ._label import Label
from ._pairs import named_pairs
from ._tables import Table

FORM_ROLES = {"ri": ("real", "imag"), "ma": ("mag", "phase"), "db": ("db", "phase")}
# Rows searched for complex cells. One is too few: simulators omit a zero imaginary part, as at DC.
TELLING_ROWS = 20


@dataclass
class Grid:
    """A table as columns of text cells, with one label for each column.

    Attributes:
        lines: For each column, the line number of each cell.
        widths: The number of cells in each row, for reporting a row that was cut short.
    """

    table: Table
    labels: list[Label]
    columns: list[tuple[str, ...]]
    lines: list[list[int]]
    widths: list[int]

    @property
    def text(self) -> dict[int, list[Line]]:
        return self.table.text

    @property
    def line(self) -> int:
        """The line number to report in an error about the headings."""
        return self.table.header.lines[0][0] if self.table.header.lines else self.table.lines[0]

    def check_widths(self, rows: list[int], needed: list[int]) -> None:
        table, width = self.table, len(self.table.first)
        widest = max(width, len(table.header.labels))
        for row in rows:
            found = self.widths[row]
            # With a delimiter, cells keep their place when those to their right are empty.
            short = found < width and (table.delimiter == " " or not self.columns[max(needed)][row])
            if short or found > widest:
                reason = f"{counted(found, 'column')} where {width} are expected"
                raise ReadError(f"{reason}; correct or delete this row", table.lines[row])


def _parts(label: Label, cells: tuple[str, ...], form: str) -> list[tuple[Label, tuple[str, ...]]]:
    """Split a complex column in two. A cell of another form is kept, to be reported later."""
    parts = [both_parts(cell) for cell in cells]
    parts = [p if p[0] == form else ("", c, c) for p, c in zip(parts, cells, strict=True)]
    first, second = (
        Label(label.text, role, label.shared_name, literal=form != "ma")
        for role in FORM_ROLES[form]
    )
    if form == "ri":
        first, second = (
            replace(part, unit=label.unit, scale=label.scale) for part in (first, second)
        )
    else:
        second = replace(second, unit="deg")
    _, left, right = zip(*parts, strict=True)
    return [(first, left), (second, right)]


def _real_part(cell: str) -> str:
    form, real, imaginary = both_parts(cell)
    return real if form == "ri" and roughly(imaginary) == 0 else cell


def to_grid(table: Table, forced: bool) -> Grid:
    """Split a table into columns. With `forced` (--columns), ignore a header that does not fit."""
    widest = max(len(table.first), len(table.header.labels))
    rows = [split(row, table.delimiter) for row in table.rows]
    widths = [len(row) for row in rows]
    columns = list(zip_longest(*(row[:widest] for row in rows), fillvalue=""))
    del rows
    labels, width = table.header.labels, len(table.first)
    # Extra headings may stand over empty cells, but only if header and rows share a delimiter.
    shared = table.delimiter != " " and all(table.delimiter in x for _, x in table.header.lines)
    if len(labels) < width or (len(labels) > width and not shared):
        if labels and not forced:
            reason = f"{counted(len(labels), 'heading')} above {width} columns; give each column "
            raise ReadError(reason + "one heading", table.header.lines[0][0])
        labels = [Label()] * width
    axis = axis_column(labels) or 0
    found: list[tuple[Label, tuple[str, ...]]] = []
    for index, (label, cells) in enumerate(zip(labels, columns, strict=False)):
        telling = [*cells[:TELLING_ROWS], cells[-1]]
        pairs = [cell for cell in telling if is_complex(cell)]
        if index == axis and in_hertz(cells[0]) != cells[0]:
            found.append(
                (Label(label.text, "axis", "frequency", "Hz"), tuple(map(in_hertz, cells)))
            )
        # Among real numbers, one cell such as 1.5,2 is a slip of the keyboard.
        elif not pairs or (2 * len(pairs) < len(telling) and all("," in cell for cell in pairs)):
            found.append((label, cells))
        elif index == axis:
            # NumPy writes every column of a complex array as complex.
            found.append((label, tuple(map(_real_part, cells))))
        else:
            found += _parts(label, cells, both_parts(pairs[0])[0])
    lines = [table.lines] * len(found)
    return Grid(table, [label for label, _ in found], [cells for _, cells in found], lines, widths)


def joined(grids: list[Grid]) -> list[Grid]:
    """Merge the tables that give different columns for the same frequencies and settings.

    Field solvers write a table for each curve, and SPICE starts a new table when the page is full.
    """
    found: list[Grid] = []
    latest: dict[tuple[tuple[str, ...], str], Grid] = {}
    for grid in grids:
        axis, above = axis_column(grid.labels), [text for _, text in grid.text[0]]
        if axis is None:
            found.append(grid)
            continue
        settings = [text for text in above if "=" in text and COMMENT.match(text)]
        key = grid.columns[axis], grid.labels[axis].text + "".join(settings[-1:])
        earlier = latest.get(key)
        if earlier and len(earlier.labels) < _limits.MAX_COLUMNS:
            known = {(label.role, label.name) for label in earlier.labels}
            others = [c for c, label in enumerate(grid.labels) if label not in earlier.labels]
            fresh = all((grid.labels[c].role, grid.labels[c].name) not in known for c in others)
            curves = not named_pairs(grid.labels) or all(map(COMMENT.match, above))
            if others and fresh and curves:
                grid.check_widths(list(range(len(grid.widths))), others)
                earlier.labels += [grid.labels[column] for column in others]
                earlier.columns += [grid.columns[column] for column in others]
                earlier.lines += [grid.lines[column] for column in others]
                continue
        latest[key] = grid
        found.append(grid)
    return found
