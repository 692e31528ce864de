"""Read tables: a column of frequencies or wavelengths, and two columns for each response."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .. import _limits
from .._errors import excerpt, listed, printable
from .._options import Options
from .._paths import IMPLIED_HEADINGS, extension
from .._printed import Guesses, Printed
from .._quantity import named_as_scattering
from .._rows import averaged, rows_in_order
from .._select import Part
from .._sweep import Sweep, TableStyle
from .._text import Text
from ._agreement import reconciled
from ._axis import UNNAMED, may_be_wavelengths, to_frequencies
from ._block import Block
from ._cells import to_numbers
from ._columns import choose_columns, unused_headings
from ._forms import to_responses
from ._grid import Grid, joined, to_grid
from ._header import COMMENT, Header, bare
from ._heading import parse_label
from ._meanings import joint_values
from ._pairs import Pair, by_products, named_pairs, response_names, twin_pairs
from ._sweeps import captions, divide
from ._tables import MARKER, Table, find_tables, is_remark
from ._traces import NO_PHASE, paired

# The comments that `write` adds when the names do not show whether the data is S-parameters.
PARAMETER_COMMENTS = {"S-parameters: yes": True, "S-parameters: no": False}


def _converted(pairs: list[Pair], numbers: np.ndarray, form: str) -> np.ndarray:
    """The values that the table would give if it were read with `--columns form`."""
    return to_responses(pairs, numbers, form, 0, [0] * len(numbers), [], [])[0]


@dataclass
class _Piece:
    """One sweep of a table, whose cells are still text."""

    block: Block
    name: str
    options: Options
    titles: list[str]

    def measured(self) -> list[int]:
        """The indices of the pairs that are read by default, when there is no --select."""
        block = self.block
        aside = by_products(block.pairs, list(map(block.is_trace, block.pairs)))
        kept = [index for index, skip in enumerate(aside) if not skip]
        if not any(aside):
            return kept
        # An instrument that lists its raw signals also lists its idle channels, as zeros.
        return [i for i in kept if not all(map(block.is_zero, block.pairs[i].columns))] or kept

    def comments(self) -> list[str]:
        """The titles of the file, those of the sweep, and the comments among its rows."""
        grid, indices = self.block.grid, self.block.rows.indices
        # Text after this sweep's last row belongs to the next sweep, unless the table ends there.
        places = grid.text.keys() & {*indices[1:].tolist(), len(grid.widths)}
        header = [text for _, text in grid.table.header.lines]
        inside = [text for place in sorted(places) for _, text in grid.text[place]]
        below = [text for text in inside if COMMENT.match(text) and text not in header]
        known = set(self.titles)
        own = [text for text in self.block.above if text not in known]
        lines = [*self.titles, *own, *dict.fromkeys(below)]
        return [bare(line).strip().rstrip(",;") for line in lines if not MARKER.match(line)]

    def build(self, chosen: list[int] | None) -> Sweep:
        block, options, notes = self.block, self.options, list(self.block.notes)
        grid, names = block.grid, response_names(block.pairs, options.parameter)
        if chosen is None:
            chosen = self.measured()
            if others := [name for index, name in enumerate(names) if index not in chosen]:
                notes.append(
                    f"{listed(others)} look like raw signals or by-products, and were left out; "
                    "--select takes any of them."
                )
        pairs, entries = [block.pairs[i] for i in chosen], tuple(names[i] for i in chosen)
        columns = [block.axis, *(column for pair in pairs for column in pair.columns)]
        rows = block.rows.indices.tolist()
        lines = [grid.table.lines[row] for row in rows]
        _limits.check_points(len(rows), len(pairs), lines[-1], options.max_points)
        grid.check_widths(rows, columns)
        used = [grid.columns[column] for column in columns]
        cells = [column[row] for row in rows for column in used]
        numbers, decimal = to_numbers(
            cells, len(columns), lambda row, i: grid.lines[columns[i]][rows[row]], options.decimal
        )
        frequencies, unit = to_frequencies(
            numbers[:, 0], grid.labels[block.axis], options.unit, grid.line, notes
        )
        for pair, parts in zip(pairs, np.hsplit(numbers[:, 1:], len(pairs)), strict=True):
            if pair.joint:
                joint = joint_values(pair.first, pair.second, frequencies, parts)
                parts[:] = np.column_stack([joint.real, joint.imag])
        guesses = Guesses()
        if (how := grid.table.header.origin) and not options.columns:
            taken = [grid.labels[column].text for column in columns if grid.labels[column].text]
            notes.append(f"{how}: {listed(taken)}; --columns and --unit change that.")
        if traces := [x for x, pair in zip(entries, pairs, strict=True) if block.is_trace(pair)]:
            guesses.columns.append(NO_PHASE.format(listed(traces)))
        if not options.unit and may_be_wavelengths(frequencies, grid.labels[block.axis]):
            guesses.axis.append(UNNAMED)
        values, forms = to_responses(
            pairs, numbers, options.columns, grid.line, lines, notes, guesses.columns
        )
        notes += guesses.columns
        starts, values = averaged(frequencies, values, notes)
        frequencies, numbers = frequencies[starts], numbers[starts]
        kept = rows_in_order(frequencies, values, np.array(lines)[starts], notes)
        convert = partial(_converted, pairs, numbers[kept])
        turned = tuple(
            name
            for name, pair in zip(entries, pairs, strict=True)
            if not options.columns and (pair.turned or pair.has_minus_k)
        )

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
            printed=Printed(entries, values[kept], forms, convert, guesses=guesses, turned=turned),
            style=replace(style, descending=falls, parameter=options.parameter or ""),
        )


def _grids(tables: list[Table], options: Options, notes: list[str]) -> list[Grid]:
    """The grids that hold responses. If none clearly does, the likeliest, for a useful error."""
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


def _imply_header(table: Table, ending: str) -> None:
    header, bare_columns = table.header, not any(label.text for label in table.header.labels[1:])
    ivium = {"Method=Impedance", "primary_data"} <= {text.strip() for _, text in table.text[0]}
    if ending in IMPLIED_HEADINGS and bare_columns and len(table.first) == 3:
        axis = header.labels[:1] or [parse_label("Frequency (Hz)")]
        labels = [*axis, *map(parse_label, IMPLIED_HEADINGS[ending])]
        table.header = Header(labels, origin=f"The columns were read as is usual in {ending} files")
    elif bare_columns and len(table.first) == 3 and ivium:
        labels = list(map(parse_label, ["Re(Z) (ohm)", "Im(Z) (ohm)", "Frequency (Hz)"]))
        table.header = Header(labels, origin="The columns were read as Ivium writes them")


def read_tables(text: Text, name: str, options: Options, notes: list[str]) -> list[Part]:
    tables = find_tables(text, options.max_points)
    for table in tables:
        _imply_header(table, extension(name))
    footer = tables[-1].text[len(tables[-1].rows)]
    blocks: list[Block] = []
    for grid in _grids(tables, options, notes):
        own = list(notes)
        groups, compared = choose_columns(grid, options, own), set[int]()
        if options.known is None:
            groups, compared = reconciled(grid, groups, options, own)
        used = {*groups, *(c for pairs in groups.values() for p in pairs for c in p.columns)}
        if unused := unused_headings(grid, used | compared):
            own.append(f"These columns were not used: {listed(unused)}.")
        if ignored := [line for line in footer if not is_remark(line[1])]:
            number, words = ignored[0]
            own.append(f"The text from line {number} on, {excerpt(words)}, was ignored.")
        spare = [c for c, label in enumerate(grid.labels) if c not in used and label.text]
        for axis, pairs in groups.items():
            values, said = [column for pair in pairs for column in pair.columns], list(own)
            for rows in divide(grid, axis, values, spare, said):
                blocks.append(Block(grid, axis, pairs, rows, said))
        _limits.check_sweeps(len(blocks), grid.line)
    blocks = paired(blocks, options.columns is not None)
    # Above the first table stand the titles of the whole file.
    heads = {text for table in tables for _, text in table.header.lines}
    start = blocks[0].grid.table.lines[0]
    before = (line for table in tables for lines in table.text.values() for line in lines)
    titles = [text for number, text in before if number < start and text not in heads]
    parts = []
    for block, caption in zip(blocks, captions([block.above for block in blocks]), strict=True):
        label = ", ".join(filter(None, [caption, printable(block.rows.settings)]))
        names = response_names(block.pairs, options.parameter)
        parts.append(Part(label, names, _Piece(block, name, options, titles).build))
    return parts
