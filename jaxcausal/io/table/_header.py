"""Find the header among the lines above a table, and split it into headings."""

import re
from dataclasses import dataclass, field

from .. import _limits
from .._text import Line
from ._cells import split
from ._heading import LABEL_LENGTH, parse_label
from ._label import Label
from ._legend import legend
from ._pairs import named_pairs
from ._vocabulary import ROLE

# A spreadsheet's error in the first cell, such as #DIV/0! or #N/A, does not start a comment.
COMMENT = re.compile(r'\s*"?(?!#(?:[A-Z/0]{3,}[!?]|N/A|NV|#+)"?[,;\t ]+"?[-+]?\d)(?:[!#%*]|//)')
# A first cell such as "Data:" starts a title, so its line is not a header.
LEAD_IN = re.compile(r".*[:=;]")
# The lines above the data that may be the header. Units or a remark can stand in between.
HEADER_REACH = 3


@dataclass(frozen=True)
class Header:
    labels: list[Label] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    origin: str = ""  # if there was no header, the start of a note on where the labels came from

    @property
    def has_axis(self) -> bool:
        return any(label.role == "axis" for label in self.labels)


def axis_column(labels: list[Label]) -> int | None:
    """The column that is most clearly the axis, or None. A frequency wins over a wavelength."""

    def doubts(column: int) -> tuple[bool, bool, bool]:
        label = labels[column]
        unsure = bool(label.unknown or label.base) or not (label.unit or label.name == "frequency")
        return bool(label.ambiguous), unsure, label.name != "frequency"

    columns = [column for column, label in enumerate(labels) if label.role == "axis"]
    return min(columns, key=doubts, default=None)


def bare(line: str) -> str:
    """Strip a line of its comment mark, and of quotes that enclose the whole line."""
    if whole := re.fullmatch(r'\s*"((?:[^"]|"")*+)"[\s,;]*+', line):
        line = whole[1].replace('""', '"')
    mark = COMMENT.match(line)
    return line[: mark.end()].count('"') * '"' + line[mark.end() :] if mark else line


def _halves(cell: str) -> list[str]:
    """Expand a heading such as "S11 [Real-Imag]" into two. Any other stays as it is."""
    match = re.fullmatch(rf"(?i)(.*)\b({ROLE}) ?[-/] ?({ROLE})\b(.*)", cell[:LABEL_LENGTH])
    return [match[1] + role + match[4] for role in (match[2], match[3])] if match else [cell]


def _cells(line: str, delimiter: str, width: int) -> list[str]:
    """Split a header, whose cells may hold spaces or use another delimiter than the data."""
    text = bare(line)
    own = [] if delimiter == " " else split(text, delimiter)
    marked = line.strip().split("\t") if delimiter == " " else split(line, delimiter)
    if len(marked) == width and "#" in marked[:2]:
        return marked  # Here "#" is no comment mark: it heads a column of row numbers.
    if len(own) == width:
        return own
    if len(both := [half for cell in own for half in _halves(cell)]) == width:
        return both
    if len(own) > width:
        # Too many cells: try again without splitting names such as S2,1, or at a leading tab.
        protected = re.sub(r"(?<=\d),(?=\d)", "\0", text.strip())
        mended = [cell.replace("\0", ",") for cell in split(protected, delimiter)]
        return mended if len(mended) == width else own
    # A unit in brackets belongs to the word before it.
    words = re.split(r"(?<![\s/])\s+(?![\s(\[/])", text.strip())
    ways = [re.findall(r'"([^"]*)"', text), re.split(r"\t\s*", text.strip())]
    ways += [re.split(r"\s{2,}", text.strip()), split(text, ","), split(text, ";")]
    ways += [words, text.split()]
    return next(
        (cells for cells in ways if len(cells) == width),
        own if own and delimiter in text else words,
    )


def _labels(cells: list[str]) -> list[Label]:
    return [parse_label(cell) for cell in cells[: _limits.MAX_COLUMNS]]


def _roles(labels: list[Label]) -> set[str]:
    return {label.role for label in labels} - {""}


def _known(labels: list[Label]) -> int:
    return sum(bool(label.role) + bool(label.unit) for label in labels)


def _merit(labels: list[Label]) -> int:
    return _known(labels) + sum(bool(label.name) for label in labels if label.role != "axis")


def _stacked(upper: list[str], lower: list[str]) -> list[Label] | None:
    """Merge a row of names with the row of units below it, or give None if that gains nothing."""
    labels = _labels(lower)
    named = any(label.name and label.role != "axis" for label in labels)
    if not len(upper) >= len(lower) >= 1 or (len(_roles(labels)) >= 3 and named):
        return None
    padded = lower + [""] * (len(upper) - len(lower))
    both = _labels([f"{a} ({b})" if b else a for a, b in zip(upper, padded, strict=True)])
    # A title that happens to have as many cells would only spoil the names.
    spoils = len(named_pairs(both)) < len(named_pairs(labels))
    return both if _merit(both) > _merit(labels) and not spoils else None


def find_header(above: list[Line], delimiter: str, width: int, complex_cells: bool) -> Header:
    """Find the header of rows with `width` cells, or else make labels from the titles."""
    rows = [(line, _cells(line[1], delimiter, width)) for line in reversed(above[-HEADER_REACH:])]
    for index, (line, cells) in enumerate(rows):
        header = Header(_labels(cells), [line])
        fits = len(cells) == width or (len(cells) > width and delimiter != " ")
        # A sentence also splits at spaces and commas, so such a line needs known words to count.
        prose = delimiter == " " or delimiter not in line[1] or COMMENT.match(line[1])
        if "=" not in line[1] and index + 1 < len(rows):
            upper_line, upper = rows[index + 1]
            both = _stacked(upper, cells) if len(upper) >= width else None
            names = _labels(upper)
            cut = not prose and delimiter in upper_line[1]
            if both and (cut or ("axis" in _roles(names) and _known(both) > _known(names))):
                header, fits = Header(both, [upper_line, line]), True
        roles = _roles(header.labels)
        # These responses need no roles: a complex cell, a repeated heading, or Dk and Df.
        whole = complex_cells or width == 2 or len(set(cells)) < len(cells)
        whole = whole or bool(named_pairs(header.labels))
        if prose and not header.has_axis and LEAD_IN.fullmatch("".join(cells[:1])):
            continue
        if fits and (not prose or len(roles) >= 2 or (whole and header.has_axis)):
            return header
        if header.has_axis and len(roles) > 1:
            return header
    labels = [] if complex_cells else legend([bare(text) for _, text in above], width)
    return Header(labels, origin="The columns were read as the titles say" * bool(labels))
