"""Group the data lines of Touchstone into frequencies, and say which line does not fit."""

import math
import re
from typing import NoReturn

import numpy as np

from .. import _limits
from .._errors import ReadError, counted
from .._numbers import SPELLINGS, to_floats
from .._text import Line
from . import _skrf
from ._keywords import Header

NOISE_COLUMNS = 5


def ports_from_layout(size: int) -> int | None:
    """The p with size = 1 + 2 p^2, if there is one."""
    ports = math.isqrt(size // 2)
    return ports if ports and size == 1 + 2 * ports**2 else None


class Points:
    """Collects data lines, and has them parsed in batches."""

    def __init__(self, header: Header, ports: int, max_points: int | None) -> None:
        self.header, self.ports, self.max_points = header, ports, max_points
        self.size = 1 + (2 * ports**2 if header.matrix == "full" else ports * (ports + 1))
        self.extra = 0  # the numbers at the end of each row that are not part of the matrix
        self.starts: list[int] = []
        self.noise: list[list[float]] = []
        self._parsed: list[tuple[np.ndarray, np.ndarray]] = []
        self._batch: list[list[Line]] = []
        self._open: list[Line] = []
        self._filled = 0
        self._first: list[Line] = []
        self._last: list[Line] = []
        self._decimal_comma = self._decimal_point = False

    def take(self, text: str, line: int, comment: str) -> None:
        """Add a line. `comment` is the latest one above it."""
        if "," in text or self._decimal_comma:
            text = self._without_commas(text, line)
        elif not self._decimal_point:
            self._decimal_point = "." in text
        count = len(text.split())
        # Some analysers add a pair, such as a trace from memory, to each row of a small network.
        if count == self.size + 2 and self.ports <= 2 and not (self._first or self._open):
            self.size, self.extra = count, 2
        if self._open:
            # In version 1 only the frequency is not one of a pair. Without this test, three rows
            # of a one-port would pass for one row of a two-port.
            if self._filled + count > self.size or (count % 2 and self.header.version == 1):
                self._refuse((line, text))
        elif (
            self.noise
            or self.header.section == "noise data"
            or (count == NOISE_COLUMNS and self._starts_noise(text, line, comment))
        ):
            self._take_noise(text, line)
            return
        self._open.append((line, text))
        self._filled += count
        if self._filled == self.size:
            self._close()
        elif self._filled > self.size:
            self._refuse()

    def finish(self) -> tuple[np.ndarray, np.ndarray]:
        """The frequencies and matrices, as written."""
        if self._open:
            self._refuse()
        self._parse()
        frequencies, matrices = zip(*self._parsed, strict=True)
        self._parsed = []
        return np.concatenate(frequencies), np.concatenate(matrices)

    def _without_commas(self, text: str, line: int) -> str:
        if not self._decimal_comma and (self._decimal_point or "." in text):
            self._decimal_point = True
            # Commas between numbers are harmless. One inside a number changes the count.
            return text.replace(",", " ")
        if "." in text:
            raise ReadError("decimal points and decimal commas are mixed; use one of them", line)
        mended, marks = re.subn(r",(?=\d)", ".", text)
        if re.search(r"\.\d+\.", mended):
            return text.replace(",", " ")
        self._decimal_comma |= marks > 0
        return mended.replace(",", " ")

    def _starts_noise(self, text: str, line: int, comment: str) -> bool:
        if self.ports != 2 or self.header.version != 1 or not self._first:
            return False
        if len(self._first[0][1].split()) == NOISE_COLUMNS:
            return False
        first, last, here = (
            to_floats(words, number)[0]
            for number, words in (self._first[0], self._last[0], (line, text))
        )
        # A row that carries the sweep on, up or down, is network data that was cut short.
        turns_back = here <= last if first <= last else here >= last
        return turns_back or comment.strip().lower().startswith("noise")

    def _take_noise(self, text: str, line: int) -> None:
        row = to_floats(text, line)
        if self.ports != 2:
            raise ReadError("noise data in a file that is no two-port; delete it", line)
        if len(row) != NOISE_COLUMNS:
            reason = f"{counted(len(row), 'number')} where noise data has {NOISE_COLUMNS}"
            raise ReadError(reason, line)
        if not all(map(math.isfinite, row)):
            raise ReadError("a noise value is not finite; correct or delete this row", line)
        self.noise.append(row)
        _limits.check_points(len(self.noise), 1, line)

    def _close(self) -> None:
        point, self._open, self._filled = self._open, [], 0
        self._first, self._last = self._first or point, point
        self.starts.append(point[0][0])
        self._batch.append(point)
        _limits.check_points(len(self.starts), self.ports**2, self.starts[-1], self.max_points)
        if len(self._batch) * self.size >= _skrf.BATCH:
            self._parse()

    def _parse(self) -> None:
        if not self._batch:
            return
        joined = [" ".join([text for _, text in point]) for point in self._batch]
        rows = "\n".join([row.rsplit(None, self.extra)[0] for row in joined])
        if "_" in rows or "d" in rows or "D" in rows or not rows.isascii():
            self._check_words()
            rows = rows.translate(SPELLINGS)
        by_column = self.header.order != "12_21"
        try:
            parsed = _skrf.parse_rows(rows, self.ports, self.header.matrix, by_column)
        except ValueError:
            self._check_words()
            raise
        self._parsed.append(parsed)
        self._batch = []

    def _check_words(self) -> None:
        for point in self._batch:
            for line, text in point:
                to_floats(text, line)

    def _refuse(self, following: Line | None = None) -> NoReturn:
        """Name the line that spoils the open frequency."""
        self._check_words()
        if self.extra and len(self.starts) == 1:  # It was only the first row that was too long.
            raise ReadError(
                f"{self.size} numbers where {self.size - 2} are expected", self.starts[0]
            )
        lines = [*self._open, following] if following else self._open
        counts = [len(to_floats(text, line)) for line, text in lines]
        # The first frequency shows how this file wraps its rows.
        layout = [len(text.split()) for _, text in self._first]
        if not layout and self.ports <= 2 and len(self._open) == 1:
            layout = [self.size]
        remedy = ""
        if not self._first:
            ports = ports_from_layout(self._filled) if self.header.version == 1 else None
            remedy = f"; if this is a {ports}-port, rename it or give --ports" if ports else ""
        for (line, _), count, expected in zip(lines, counts, layout, strict=False):
            if count != expected:
                verb = "is" if expected == 1 else "are"
                reason = f"{counted(count, 'number')} where {expected} {verb} expected"
                raise ReadError(reason + remedy, line)
        raise ReadError(
            f"the frequency that starts here has {counted(self._filled, 'number')} where "
            f"{self.size} are expected{remedy}",
            lines[0][0],
        )
