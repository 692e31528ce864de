"""Pair up an analyser's display traces, which it saves with an imaginary part of zero."""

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


def _as_one(
    one: Block, first: int, other: Block, second: int, opening: list[str], forced: bool
) -> Block:
    """Merge column `first` of `one` and column `second` of `other` into one response.

    The titles say which part each trace is: the sweeps' own, or else the file's, in `opening`.
    """
    titles = list(dict.fromkeys(one.above + other.above))
    said = (legend(list(map(bare, lines)), 3)[1:] for lines in (titles, opening))
    labels = next((found for found in said if named_pairs(found)), [Label(), Label()])
    if not (forced or named_pairs(labels)):
        raise ReadError(
            "two traces have no imaginary part, as on an analyser's display; if they are the two "
            f"parts of one response, {ask(*labels)}",
            other.lines(second)[0],
        )
    places = [(one, one.axis), (one, first), (other, second)]
    for block, column in places:
        block.grid.check_widths(block.rows.indices.tolist(), [column])
    count, table = len(one.rows.indices), one.grid.table
    origin = "Two traces without an imaginary part were read as one response"
    table = replace(table, header=replace(table.header, origin=origin), lines=one.lines(one.axis))
    labels = [one.grid.labels[one.axis], *labels]
    grid = Grid(
        replace(table, text={0: one.rows.above, count: other.rows.above * (other is not one)}),
        labels,
        [block.cells(column) for block, column in places],
        [block.lines(column) for block, column in places],
        [len(table.first)] * count,
    )
    pairs = named_pairs(labels) or [Pair((1, 2), Label(), Label())]
    return Block(grid, 0, pairs, replace(one.rows, indices=np.arange(count)), one.notes)


def paired(blocks: list[Block], forced: bool) -> list[Block]:
    """Merge two traces on the same frequencies, from one sweep or from consecutive sweeps."""
    found: list[Block] = []
    opening = blocks[0].above
    for block in blocks:
        own = block.traces()
        earlier = found[-1].traces() if found and len(own) == 1 else []
        if len(own) == 2:
            block = _as_one(block, own[0], block, own[1], opening, forced)
        elif len(earlier) == 1 and found[-1].cells(found[-1].axis) == block.cells(block.axis):
            block = _as_one(found.pop(), earlier[0], block, own[0], opening, forced)
        found.append(block)
    return found
