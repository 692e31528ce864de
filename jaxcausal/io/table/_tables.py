"""Find the tables of a file among its titles, comments and footers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from .. import _limits
from .._errors import ReadError, excerpt
from .._text import Line, Text
from ._cells import (
    NUMBER_LENGTH,
    best_delimiter,
    in_hertz,
    is_complex,
    is_number,
    numeric_share,
    roughly,
    split,
)
from ._header import COMMENT, HEADER_REACH, Header, axis_column, find_header
from ._legend import TITLE_REACH

BLANK = re.compile(r'[\s,;|"]*+|[-=+|:\s]*+|\s*[#%!][-=\s]{3,}+')
MARKER = re.compile(r"\s*\"?(?:(?:BEGIN|END)\b|sep=|</?\w+>\s*$)")
NUMBER_FIRST = re.compile(r'[\s"(]*+[-+]?\.?\d')
# The most lines of text above a table. Instruments list their settings in a few hundred.
MAX_TITLE_LINES = 5000
# A comment among the rows may head a new table only if it has one of these words for an axis.
AXIS_HINT = re.compile(r"(?i)\b(?:f|w|wl)\b|fr[eé]q|hz|omega|wave|lambda|energy|stimulus")
# When a table reaches this many rows, we count the lines in the file's first blocks (of a megabyte
# or so each), to refuse a huge file early.
LONG_TABLE, COUNTED_BLOCKS = 50_000, 128


@dataclass
class Table:
    """Rows under one header.

    Attributes:
        first: The cells of the first undamaged row.
        text: The lines that are not rows, keyed by the index of the row that follows them.
    """

    delimiter: str
    first: list[str]
    header: Header
    rows: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    text: dict[int, list[Line]] = field(default_factory=dict)

    def holds(self, line: str) -> bool:
        """Whether a line is a row of this table. Damaged rows count, to be reported later."""
        if NUMBER_FIRST.match(line) and self.delimiter in line:
            return True
        cells = split(line, self.delimiter)
        alike = sum(is_number(a) and is_number(b) for a, b in zip(cells, self.first, strict=False))
        return 2 * alike >= sum(map(is_number, self.first)) > 0 or any(map(is_number, cells[:1]))

    def check_size(self, max_points: int | None) -> None:
        """Refuse a long sweep before the rest is read. Many short ones may share a table."""
        rows = len(self.rows)
        _limits.check_points(rows, len(self.first) // 2, self.lines[-1])
        if max_points and rows % (max_points + 1) == 0:
            column = axis_column(self.header.labels) or 0
            some = self.rows[-max_points - 1 :: max(1, max_points // 1000)]
            cells = ("".join(split(row, self.delimiter)[column : column + 1]) for row in some)
            steps = np.diff([roughly(cell) for cell in cells])
            if (steps > 0).all() or (steps < 0).all():
                _limits.check_points(rows, 1, self.lines[-1], max_points)


def is_remark(line: str) -> bool:
    return bool(COMMENT.match(line) or MARKER.match(line))


def _filled_lines(text: Text) -> Iterator[Line]:
    for number, line in text:
        if len(line) > NUMBER_LENGTH * _limits.MAX_COLUMNS:
            raise ReadError(f"too long for the limit of {_limits.MAX_COLUMNS} columns", number)
        if line[-1:].isdigit() or not BLANK.fullmatch(line):
            yield number, line


def _with_following(lines: Iterator[Line]) -> Iterator[tuple[int, str, str]]:
    """Yield each line's number and text, and the next line that is not a comment or a marker."""
    waiting: list[Line] = []
    for number, line in lines:
        if line[0].isdigit() or not is_remark(line) or len(waiting) > MAX_TITLE_LINES:
            for earlier in waiting:
                yield *earlier, line
            waiting = []
        waiting.append((number, line))
    for earlier in waiting:
        yield *earlier, ""


def _is_data(cells: list[str]) -> bool:
    share, count = numeric_share(cells)
    return count >= 2 and share >= 0.5


def _starts_data(cells: list[str], below: list[str]) -> bool:
    """Whether `cells` are a table's first row, rather than a title or setting with numbers."""
    if not _is_data(cells):
        return False
    share, count = numeric_share(cells)
    if not _is_data(below):
        return not below or (share == 1 and count > 2)
    alike = [
        a for a, b in zip(cells, below, strict=False) if is_number(in_hertz(b)) or is_complex(b)
    ]
    return numeric_share(alike)[1] >= min(3, numeric_share(below)[1]) or share == 1 < count - 1


def _new_table(above: list[Line], line: Line, delimiter: str, following: str) -> Table:
    first = split(line[1], delimiter)
    if len(first) > _limits.MAX_COLUMNS:
        raise ReadError(f"more than the limit of {_limits.MAX_COLUMNS} columns", line[0])
    above, damaged = list(above), []
    # Keep damaged first rows as rows, to be reported later, so that they do not pass for titles.
    while above and not is_remark(above[-1][1]):
        cells = split(above[-1][1], delimiter)
        leads, count = len(cells) > 1 and is_number(cells[0]), numeric_share(cells)[1]
        resembles = count >= 2 and 0 <= len(cells) - len(first) <= 1
        if not (resembles or (leads and (delimiter != " " or _is_data(cells)))):
            break
        damaged.append(above.pop())
    candidates = [line for line in above[-TITLE_REACH:] if not MARKER.match(line[1])]
    complex_cells = any(map(is_complex, first + split(following, delimiter)))
    table = Table(delimiter, first, find_header(candidates, delimiter, len(first), complex_cells))
    table.text[0] = above
    table.lines, table.rows = [n for n, _ in damaged[::-1]], [row for _, row in damaged[::-1]]
    return table


def _continues(table: Table, new: Table) -> bool:
    """Whether the rows of `new` belong under the header of `table`."""
    if (new.delimiter, len(new.first)) != (table.delimiter, len(table.first)):
        return not new.header.labels and all(COMMENT.match(line) for _, line in new.text[0])
    texts = [[label.text for label in one.header.labels] for one in (table, new)]
    if not texts[1] or texts[0] == texts[1]:
        return True
    # A single line of words that names no axis is a damaged row, not a new header.
    return len(new.text[0]) == 1 and not new.header.has_axis and table.header.has_axis


def _no_data(lines: list[Line]) -> ReadError:
    for number, content in lines:
        cells = split(content, best_delimiter(content))
        if len(cells) > 2 and is_number(cells[0]) and not all(map(is_number, cells)):
            cell = next(cell for cell in cells if not is_number(cell))
            return ReadError(f"{excerpt(cell)} is not a number, and no row holds three", number)
    return ReadError(
        "the file holds no data: it is neither Touchstone nor a table with rows of frequency "
        "and two more numbers"
    )


def _check_length(text: Text, max_points: int | None) -> None:
    """Refuse a table that is far too long by counting its lines, which is faster than parsing."""
    rows = 0
    for block in islice(text.blocks(), COUNTED_BLOCKS):
        rows += len(re.findall(r"\n[ \t]*+\d", block))
        if rows > _limits.MAX_POINTS:
            _limits.check_points(rows, 1, None, max_points)


def _table_of(line: Line, following: str, table: Table | None, above: list[Line]) -> Table | None:
    """Decide where a line goes that is not simply the next row of `table`.

    Return `table`, a new table that starts with the line, or None if the line is text.
    """
    if table and table.holds(line[1]):
        if all(COMMENT.match(text) and not AXIS_HINT.search(text) for _, text in above):
            table.text[len(table.rows)] = above
            return table
        fits = len(split(line[1], table.delimiter)) == len(table.first)
        delimiter = table.delimiter
    else:
        fits, delimiter = False, best_delimiter(line[1])
        # Repeated tabs may be padding. They mark empty cells if a header has as many tabs.
        heads = [text for _, text in above[-HEADER_REACH:] if "\t\t" not in text.strip()]
        tabs = line[1].rstrip().count("\t")
        if delimiter == " " and any(text.rstrip().count("\t") == tabs > 1 for text in heads):
            delimiter = "\t"
    if not (fits or _starts_data(split(line[1], delimiter), split(following, delimiter))):
        return None
    new = _new_table(above, line, delimiter, following)
    if not (table and _continues(table, new)):
        return new
    table.text[len(table.rows)] = new.text[0]
    table.rows += new.rows
    table.lines += new.lines
    return table


def find_tables(text: Text, max_points: int | None) -> list[Table]:
    """Find every run of numeric rows, whether or not it holds a response."""
    tables: list[Table] = []
    above: list[Line] = []
    has_words = False  # whether `above` holds more than comments
    for number, line, following in _with_following(_filled_lines(text)):
        table = latest = tables[-1] if tables else None
        if not line[0].isdigit() and is_remark(line):
            table = None
        elif above or not (latest and latest.holds(line)):
            table = _table_of((number, line), following, latest, above)
        if table is None:
            above.append((number, line))
            has_words = has_words or not COMMENT.match(line)
            if len(above) > MAX_TITLE_LINES and (has_words or not tables):
                break
            continue
        if table is not latest:
            tables.append(table)
            _limits.check_sweeps(len(tables), number)
        above, has_words = [], False
        table.rows.append(line)
        table.lines.append(number)
        table.check_size(max_points)
        if len(table.rows) == LONG_TABLE:
            _check_length(text, max_points)
    if not tables:
        raise _no_data(above)
    tables[-1].text[len(tables[-1].rows)] = above
    return tables
