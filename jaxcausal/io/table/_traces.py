"""Traces of an analyser's display, which it saves as complex numbers with no imaginary part."""

from dataclasses import replace

import numpy as np

from .._errors import ReadError
from ._block import Block
from ._columns import ask
from ._grid import Grid
from ._header import bare
from ._label import Label
from ._legend import legend
from ._pairs import Pair, named_pairs

NO_PHASE = (
    "The imaginary part of {} is 0 throughout, as in a trace of an analyser's display; if it is "
    "one, export the phase too."
)


def _as_one(one: Block, other: Block, opening: list[str], forced: bool) -> Block | None:
    first, second = one.lone_trace(), other.lone_trace()
    if first is None or second is None or one.cells(one.axis) != other.cells(other.axis):
        return None
    said = (legend(list(map(bare, titles)), 3)[1:] for titles in (one.above + other.above, opening))
    labels = next((found for found in said if named_pairs(found)), [Label(), Label()])
    starts = one.lines(first)[0], other.lines(second)[0]
    if not (forced or named_pairs(labels)):
        raise ReadError(
            f"these rows and those from line {starts[0]} have no imaginary part, like two traces "
            f"of an analyser; if they are the two parts of one response, {ask(*labels)}",
            starts[1],
        )
    places = [(one, one.axis), (one, first), (other, second)]
    for block, column in places:
        block.grid.check_widths(block.rows.indices.tolist(), [column])
    count, table = len(one.rows.indices), one.grid.table
    guess = "The traces from lines {} and {} were read as one response".format(*starts)
    table = replace(table, header=replace(table.header, guess=guess), lines=one.lines(one.axis))
    labels = [one.grid.labels[one.axis], *labels]
    grid = Grid(
        replace(table, text={0: one.rows.above, count: other.rows.above}),
        labels,
        [block.cells(column) for block, column in places],
        [block.lines(column) for block, column in places],
        [len(table.first)] * count,
    )
    pairs = named_pairs(labels) or [Pair((1, 2), Label(), Label())]
    return Block(grid, 0, pairs, replace(one.rows, indices=np.arange(count)), one.notes)


def paired(blocks: list[Block], forced: bool) -> list[Block]:
    """Make one response of each two sweeps, if all are traces over the same frequencies."""
    if len(blocks) % 2:
        return blocks
    found = []
    for one, other in zip(blocks[::2], blocks[1::2], strict=True):
        if (both := _as_one(one, other, blocks[0].above, forced)) is None:
            return blocks
        found.append(both)
    return found
