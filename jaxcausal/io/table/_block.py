"""The cells of one sweep of a table, while they are still text."""

from typing import NamedTuple

from ._cells import roughly
from ._grid import Grid
from ._pairs import Pair
from ._sweeps import Rows


class Block(NamedTuple):
    """The rows of one sweep, and the columns of its responses."""

    grid: Grid
    axis: int
    pairs: list[Pair]
    rows: Rows
    notes: list[str]

    def cells(self, column: int) -> tuple[str, ...]:
        return tuple(self.grid.columns[column][row] for row in self.rows.indices.tolist())

    def lines(self, column: int) -> list[int]:
        return [self.grid.lines[column][row] for row in self.rows.indices.tolist()]

    def is_zero(self, column: int) -> bool:
        return not any(roughly(self.grid.columns[column][row]) for row in self.rows.indices)

    def is_trace(self, pair: Pair) -> bool:
        """Whether the pair is an analyser's trace: its first column varies, and its second is 0.

        A real response is causal only if it is constant, so a trace must be half of a response.
        """
        first, second = pair.columns
        if pair.first.literal or pair.second.role == "phase" or not self.is_zero(second):
            return False
        return len(set(self.cells(first))) > 1

    def traces(self) -> list[int]:
        """The column of each trace. Empty unless every pair is either a trace or all zeros."""
        live = [pair for pair in self.pairs if not all(map(self.is_zero, pair.columns))]
        return [pair.columns[0] for pair in live] if all(map(self.is_trace, live)) else []

    @property
    def above(self) -> list[str]:
        header = [text for _, text in self.grid.table.header.lines]
        return [text for _, text in self.rows.above if text not in header]
