"""Read tables: a column of frequencies or wavelengths, and two columns for each response."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .. import _limits
from .._errors import excerpt, listed, printable
from .._options import Options
from .._printed import Guesses, Printed
from .._quantity import named_as_scattering
from .._rows import rows_in_order
from .._select import Part
from .._sweep import Sweep, TableStyle
from .._text import Text
from ._axis import UNNAMED, may_be_wavelengths, to_frequencies
from ._cells import roughly, to_numbers
from ._columns import choose_columns, unused_headings
from ._forms import to_responses
from ._grid import Grid, joined, to_grid
from ._header import COMMENT, bare
from ._pairs import Pair, by_products, named_pairs, response_names, twin_pairs
from ._sweeps import Rows, captions, divide
from ._tables import MARKER, Table, find_tables, is_remark

# The comment with which `write` records what the names of the columns would not tell.
PARAMETER_COMMENTS = {"S-parameters: yes": True, "S-parameters: no": False}


def _converted(pairs: list[Pair], numbers: np.ndarray, form: str) -> np.ndarray:
    """The values that the table gives with `form` for --columns."""
    return to_responses(pairs, numbers, form, 0, [0] * len(numbers), [], [])[0]


@dataclass
class _Piece:
    """One sweep of a table, whose cells are still text."""

    grid: Grid
    axis: int
    pairs: list[Pair]
    rows: Rows
    name: str
    options: Options
    notes: list[str]
    titles: list[str]

    @property
    def above(self) -> list[str]:
        header = [text for _, text in self.grid.table.header.lines]
        return [text for _, text in self.rows.above if text not in header]

    def measured(self) -> list[int]:
        """The pairs that are read unless others are asked for."""
        aside = by_products(self.pairs)
        kept = [index for index, skip in enumerate(aside) if not skip]
        if not any(aside):
            return kept
        # An instrument that lists its raw signals also lists its idle channels, as zeros.
        cells = [[self.grid.columns[c] for c in self.pairs[index].columns] for index in kept]
        live = [any(roughly(cell) for column in both for cell in column) for both in cells]
        return [index for index, used in zip(kept, live, strict=True) if used] or kept

    def comments(self) -> list[str]:
        """The titles of the file, those of the sweep, and the comments among its rows."""
        grid, indices = self.grid, self.rows.indices
        # What follows the last row belongs to the next sweep, if there is one.
        places = grid.text.keys() & {*indices[1:].tolist(), len(grid.widths)}
        header = [text for _, text in grid.table.header.lines]
        inside = [text for place in sorted(places) for _, text in grid.text[place]]
        below = [text for text in inside if COMMENT.match(text) and text not in header]
        known = set(self.titles)
        own = [text for text in self.above if text not in known]
        lines = [*self.titles, *own, *dict.fromkeys(below)]
        return [bare(line).strip().rstrip(",;") for line in lines if not MARKER.match(line)]

    def build(self, chosen: list[int] | None) -> Sweep:
        grid, options, notes = self.grid, self.options, list(self.notes)
        names = response_names(self.pairs, options.parameter)
        if chosen is None:
            chosen = self.measured()
            if others := [name for index, name in enumerate(names) if index not in chosen]:
                notes.append(
                    f"{listed(others)} look like raw signals or by-products, and were left out; "
                    "--select takes any of them."
                )
        pairs, entries = [self.pairs[i] for i in chosen], tuple(names[i] for i in chosen)
        columns = [self.axis, *(column for pair in pairs for column in pair.columns)]
        rows = self.rows.indices.tolist()
        lines = [grid.table.lines[row] for row in rows]
        _limits.check_points(len(rows), len(pairs), lines[-1], options.max_points)
        grid.check_widths(rows, columns)
        used = [grid.columns[column] for column in columns]
        cells = [column[row] for row in rows for column in used]
        numbers, decimal = to_numbers(
            cells, len(columns), lambda row, i: grid.lines[columns[i]][rows[row]], options.decimal
        )
        frequencies, unit = to_frequencies(
            numbers[:, 0], grid.labels[self.axis], options.unit, grid.line, notes
        )
        guesses = Guesses()
        if not options.unit and may_be_wavelengths(frequencies, grid.labels[self.axis]):
            guesses.axis.append(UNNAMED)
        values, forms = to_responses(
            pairs, numbers, options.columns, grid.line, lines, notes, guesses.columns
        )
        notes += guesses.columns
        kept = rows_in_order(frequencies, values, np.array(lines), notes)
        convert = partial(_converted, pairs, numbers[kept])

        comments = self.comments()
        recorded = [PARAMETER_COMMENTS[c] for c in comments if c in PARAMETER_COMMENTS]
        scattering = recorded[-1] if recorded else named_as_scattering(entries)
        units = tuple(pair.unit for pair in pairs)
        style = TableStyle(grid.table.delimiter, decimal, unit, forms, units, entries=entries)
        falls = style.axis != "frequency" and bool(frequencies[0] > frequencies[-1])
        return Sweep(
            self.name,
            frequencies[kept],
            values[kept],
            entries,
            scattering=options.parameter == "s" if options.parameter else scattering,
            notes=tuple(dict.fromkeys(notes)),
            comments=tuple(c for c in comments if c not in PARAMETER_COMMENTS),
            printed=Printed(entries, values[kept], forms, convert, guesses=guesses),
            style=replace(style, descending=falls, parameter=options.parameter or ""),
        )


def _grids(tables: list[Table], options: Options, notes: list[str]) -> list[Grid]:
    """The tables that hold responses. If none plainly does, the likeliest, so as to say why."""
    forced = options.columns is not None
    likely = [table for table in tables if table.header.has_axis]
    likely = likely or [table for table in tables if len(table.rows) > 1 and len(table.first) > 2]
    grids = joined([to_grid(table, forced) for table in likely or tables[-1:]])
    plain = [grid for grid in grids if named_pairs(grid.labels) or twin_pairs(grid.labels)]
    grids = grids if forced else plain or grids
    read = {id(lines) for grid in grids for lines in grid.lines}
    others = [str(t.lines[0]) for t in tables if id(t.lines) not in read and len(t.rows) > 2]
    if others:
        where = ", ".join(others[:3]) + " and more" * (len(others) > 3)
        notes.append(f"Passed over the numbers from line {where}, which hold no response.")
    return grids


def read_tables(text: Text, name: str, options: Options, notes: list[str]) -> list[Part]:
    tables = find_tables(text, options.max_points)
    footer = tables[-1].text[len(tables[-1].rows)]
    pieces: list[_Piece] = []
    for grid in _grids(tables, options, notes):
        own = list(notes)
        groups = choose_columns(grid, options, own)
        used = {*groups, *(c for pairs in groups.values() for p in pairs for c in p.columns)}
        if unused := unused_headings(grid, used):
            own.append(f"These columns were not used: {listed(unused)}.")
        if ignored := [line for line in footer if not is_remark(line[1])]:
            number, words = ignored[0]
            own.append(f"The text from line {number} on, {excerpt(words)}, was ignored.")
        spare = [c for c, label in enumerate(grid.labels) if c not in used and label.text]
        for axis, pairs in groups.items():
            values, said = [column for pair in pairs for column in pair.columns], list(own)
            for rows in divide(grid, axis, values, spare, said):
                pieces.append(_Piece(grid, axis, pairs, rows, name, options, said, []))
        _limits.check_sweeps(len(pieces), grid.line)
    # Above the first table stand the titles of the whole file.
    heads = {text for table in tables for _, text in table.header.lines}
    start = pieces[0].grid.table.lines[0]
    before = (line for table in tables for lines in table.text.values() for line in lines)
    titles = [text for number, text in before if number < start and text not in heads]
    parts = []
    for piece, caption in zip(pieces, captions([piece.above for piece in pieces]), strict=True):
        piece.titles = titles
        label = ", ".join(filter(None, [caption, printable(piece.rows.settings)]))
        parts.append(Part(label, response_names(piece.pairs, options.parameter), piece.build))
    return parts
