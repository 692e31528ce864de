"""Find the rows of a table among its titles, comments and footers, and the header above them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from .. import _limits
from .._errors import ReadError, counted, excerpt
from .._text import numbered_lines
from ._cells import NUMBER_LENGTH, best_delimiter, is_number, numeric_share, split
from ._labels import Label, parse_label

# A spreadsheet's error in the first cell, such as #DIV/0! or #N/A, does not start a comment.
COMMENT = re.compile(r'\s*"?(?!#(?:[A-Z/0]{3,}[!?]|N/A|NV|#+)"?[,;\t ]+"?[-+]?\d)(?:[!#%]|//)')
BLANK = re.compile(r'[\s,;|"]*|[-=+|:\s]*')
MARKER = re.compile(r"\s*\"?(?:(?:BEGIN|END)\b|sep=)")
# Instruments list their settings above the data, in a few hundred lines at most.
MAX_TITLE_LINES = 5000
# A row of units, or a remark, may stand between the header and the data.
HEADER_REACH = 3

Line = tuple[int, str]


@dataclass
class Layout:
    delimiter: str
    first: list[str]
    start: int
    labels: list[Label] = field(default_factory=list)
    header: Line | None = None
    comments: list[str] = field(default_factory=list)


def _filled_lines(text: str) -> Iterator[Line]:
    for number, line in numbered_lines(text):
        if len(line) > NUMBER_LENGTH * _limits.MAX_COLUMNS:
            raise ReadError(f"too long for the limit of {_limits.MAX_COLUMNS} columns", number)
        if not BLANK.fullmatch(line):
            yield number, line


def _uncommented(line: str) -> str:
    mark = COMMENT.match(line)
    return line[mark.end() :] if mark else line


def _is_data(cells: list[str]) -> bool:
    share, count = numeric_share(cells)
    return count >= 2 and share >= 0.5


def _header_cells(line: str, layout: Layout) -> list[str]:
    """Split a header, whose cells may hold spaces or use another delimiter than the data."""
    line = _uncommented(line)
    own = [] if layout.delimiter == " " else split(line, layout.delimiter)
    if len(own) >= len(layout.first):
        return own
    # A unit in brackets belongs to the word before it.
    words = re.split(r"(?<![\s/])\s+(?![\s(\[/])", line.strip())
    ways = [re.split(r"\t\s*", line.strip()), re.split(r"\s{2,}", line.strip())]
    ways += [split(line, ","), split(line, ";"), words, line.split()]
    ways.insert(0, re.findall(r'"([^"]*)"', line))
    return next((cells for cells in ways if len(cells) == len(layout.first)), own or words)


def _labels(cells: list[str]) -> list[Label]:
    return [parse_label(cell) for cell in cells[: _limits.MAX_COLUMNS]]


def _merit(labels: list[Label]) -> int:
    return sum(bool(label.role) + bool(label.unit) + bool(label.name) for label in labels)


def _find_header(above: list[Line], layout: Layout) -> list[Line]:
    """Set the header and the labels, and give the lines that they came from."""
    width = len(layout.first)
    rows = [(line, _header_cells(line[1], layout)) for line in reversed(above[-HEADER_REACH:])]
    for index, (line, cells) in enumerate(rows):
        labels, used = _labels(cells), [line]
        roles = {label.role for label in labels} - {""}
        fits = len(cells) == width or (len(cells) > width and layout.delimiter != " ")
        # Prose is split by spaces and commas too, and only known words tell it from a header.
        prose = layout.delimiter == " " or layout.delimiter not in line[1] or COMMENT.match(line[1])
        if index + 1 < len(rows) and len(upper := rows[index + 1][1]) >= len(cells) >= 2:
            padded = cells + [""] * (len(upper) - len(cells))
            both = _labels([f"{a} ({b})" if b else a for a, b in zip(upper, padded, strict=True)])
            # Names stand above units, if the lower row says nothing that the pair does not.
            alone = len(roles) >= 3 and any(label.name for label in labels)
            if len(upper) >= width and not alone and _merit(both) > _merit(labels):
                upper_roles = {label.role for label in _labels(upper)} - {""}
                if "frequency" in upper_roles or not prose:
                    labels, used, fits = both, [rows[index + 1][0], line], True
                    roles = {label.role for label in labels} - {""}
        if (fits and (not prose or len(roles) >= 2)) or ("frequency" in roles and len(roles) > 1):
            layout.labels, layout.header = labels, used[0]
            return used
    return []


def _starts_data(line: str, delimiter: str, following: Line | None) -> bool:
    """Tell the first row from a title or a setting with numbers in it."""
    cells = split(line, delimiter)
    if not _is_data(cells):
        return False
    share, count = numeric_share(cells)
    below = split(following[1], delimiter) if following else []
    if not _is_data(below):
        return following is None or (share == 1 and count > 2)
    shared = sum(is_number(a) and is_number(b) for a, b in zip(cells, below, strict=False))
    return shared >= min(3, numeric_share(below)[1])


def find_layout(text: str) -> Layout:
    head: list[Line] = []
    for line in _filled_lines(text):
        if not MARKER.match(line[1]):
            head.append(line)
        if len(head) > MAX_TITLE_LINES:
            break
    for index, (number, content) in enumerate(head):
        if COMMENT.match(content):
            continue
        following = next((line for line in head[index + 1 :] if not COMMENT.match(line[1])), None)
        delimiter = best_delimiter(content)
        if _starts_data(content, delimiter, following):
            return _complete(Layout(delimiter, split(content, delimiter), number), head[:index])
    for number, content in head:
        cells = split(content, best_delimiter(content))
        if len(cells) > 2 and is_number(cells[0]) and not all(map(is_number, cells)):
            cell = next(cell for cell in cells if not is_number(cell))
            raise ReadError(f"{excerpt(cell)} is not a number, and no row holds three", number)
    raise ReadError(
        "the file holds no data: it is neither Touchstone nor a table with rows of frequency "
        "and two more numbers"
    )


def _complete(layout: Layout, above: list[Line]) -> Layout:
    if len(layout.first) > _limits.MAX_COLUMNS:
        raise ReadError(f"more than the limit of {_limits.MAX_COLUMNS} columns", layout.start)
    # A damaged first row must not pass for a title or a header: `rows` will name it.
    while above and not COMMENT.match(above[-1][1]):
        cells = split(above[-1][1], layout.delimiter)
        leads, count = len(cells) > 1 and is_number(cells[0]), numeric_share(cells)[1]
        resembles = count >= 2 and 0 <= len(cells) - len(layout.first) <= 1
        if not (resembles or (leads and (layout.delimiter != " " or _is_data(cells)))):
            break
        layout.start = above.pop()[0]
    used = _find_header(above, layout)
    titles = [line for line in above if line not in used]
    layout.comments = [_uncommented(line).strip().rstrip(",;") for _, line in titles]
    return layout


def rows(
    text: str, layout: Layout, columns: list[int], notes: list[str]
) -> tuple[list[str], list[int]]:
    """The cells of the chosen columns, row after row, and the line of each row."""
    widest = max(len(layout.first), len(layout.labels))
    # With a delimiter, cells keep their place when those to their right are empty.
    narrowest = len(layout.first) if layout.delimiter == " " else max(columns) + 1
    cells, lines = [], []
    footer: Line | None = None
    for number, line in _filled_lines(text):
        if number < layout.start or COMMENT.match(line):
            continue
        row = split(line, layout.delimiter)
        if not line[0].isdigit() and not any(map(is_number, row[: len(columns) + columns[0]])):
            if layout.header is None or line != layout.header[1]:
                footer = footer or (number, line)
            continue
        if footer:
            reason = f"{excerpt(footer[1])} interrupts the data; delete it, or split the file here"
            raise ReadError(reason, footer[0])
        if not narrowest <= len(row) <= widest:
            reason = f"{counted(len(row), 'column')} where {len(layout.first)} are expected"
            raise ReadError(f"{reason}; correct or delete this row", number)
        cells += [row[column] for column in columns]
        lines.append(number)
        _limits.check_points(len(lines), len(columns) // 2, number)
    if not lines:
        raise ReadError("the chosen columns hold no numbers", layout.start)
    if footer and not MARKER.match(footer[1]):
        notes.append(f"The text from line {footer[0]} on, {excerpt(footer[1])}, was ignored.")
    return cells, lines
