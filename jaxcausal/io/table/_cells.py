"""The cells of a table: what separates them, and how its numbers are spelled."""

import contextlib
import csv
import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from .._errors import ReadError, excerpt
from .._numbers import SPELLINGS
from .._options import UNITS

# In order of preference. A space stands for any run of white space.
DELIMITERS = (";", "\t", "|", ",", " ")
NUMBER = re.compile(
    r"[-+\u2212]?(?:(?:\d+(?:[.,'\u2019\s]\d{3})*(?:[.,]\d*)?|[.,]\d+)(?:[ed][-+\u2212]?\d+)?"
    r"|nan|inf(?:inity)?)",
    re.IGNORECASE,
)
# The most characters in a number. The limit also bounds the time that the patterns take.
NUMBER_LENGTH = 64

REAL = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
# One cell that holds both parts: (-3dB,45°), 0.7 / 45, 0.5,-0.5, 0.5-0.5i and 0.5 - j0.5.
POLAR = re.compile(
    rf"(?i)\(?([-+]?(?:{REAL}|inf)) ?(dB)?(?:,| / |∠) ?([-+]?{REAL})"
    rf" ?(?:deg|[^ -~]{{0,2}})\)?"
)
PARTS = re.compile(rf"(?i)\(?([-+]?{REAL}), ?([-+]?{REAL})\)?")
SUM = re.compile(
    rf"(?i)\(?([-+]?{REAL}(?=[-+ )]|$))? ?(?:\+?([-+]? ?(?:{REAL}\*?[ij]|[ij]\*?{REAL})))?\)?"
)
# A frequency that brings its own unit, which may change from row to row.
HERTZ = re.compile(rf"({REAL}) ?([mkMGT]?Hz)")


def _rejoined(cells: list[str], delimiter: str) -> list[str]:
    """Undo the splits inside brackets, as in re(S(2,1)), unless a bracket never closes."""
    groups: list[list[str]] = []
    depth = 0
    for cell in cells:
        if depth <= 0:
            groups.append([])
            depth = 0
        groups[-1].append(cell)
        depth += sum(map(cell.count, "([")) - sum(map(cell.count, ")]"))
    return cells if depth > 0 else [delimiter.join(group) for group in groups]


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without quotes, padding, or empty cells at the end."""
    if delimiter in " \t" and "," in line:
        # SPICE prints a complex number as two cells, with a comma after the first.
        line = re.sub(r"(?<=e[-+]\d\d),[ \t]+(?=-?\d\.)", ",", line)
    if delimiter == " ":
        if "\u00a0" in line or "\u202f" in line:
            line = re.sub(r"(?<=\d)[\u00a0\u202f](?=\d{3}(?!\d))", "", line)
        if "i" in line or "j" in line:
            line = re.sub(r"(?<=\d) ([-+]) (?=[\d.][-+\d.eE]{0,30}[ij])", r"\1", line)
        return (line.replace('"', " ") if line.lstrip()[:1] == '"' else line).split()
    cells = line.split(delimiter)
    if '"' in line:
        # If a quoted cell is too long for the csv module, we keep the plain split.
        with contextlib.suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    if delimiter == "," and ("(" in line or "[" in line) and not re.search(r'^\s*"|\{', line):
        # Not if the line is quoted or has braces, since those may enclose unbalanced brackets.
        cells = _rejoined(cells, delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_number(cell: str) -> bool:
    return len(cell) <= NUMBER_LENGTH and NUMBER.fullmatch(cell) is not None


def in_hertz(cell: str) -> str:
    match = HERTZ.fullmatch(cell[:NUMBER_LENGTH])
    return repr(float(match[1]) * UNITS[match[2]]) if match else cell


def both_parts(cell: str) -> tuple[str, str, str]:
    """Split a complex cell into its form ("ri", "ma", "db", or "" for none) and two numbers."""
    if len(cell) <= 2 * NUMBER_LENGTH:
        if match := PARTS.fullmatch(cell):
            return "ri", match[1], match[2]
        if (match := SUM.fullmatch(cell)) and (match[1] or match[2]):
            return "ri", match[1] or "0", re.sub("[ *ijIJ]", "", match[2] or "0")
        if match := POLAR.fullmatch(cell):
            return "db" if match[2] else "ma", match[1], match[3]
    return "", cell, cell


def is_complex(cell: str) -> bool:
    """Whether a cell can only be a complex number, which 1,5 and (2,5) need not be."""
    telling = bool(re.search(r"[ij/∠]|dB|°|,-", cell) or ("," in cell and re.search("[.eE]", cell)))
    return telling and not is_number(cell) and bool(both_parts(cell)[0])


def numeric_share(cells: Sequence[str]) -> tuple[float, int]:
    """Return the share of filled cells that are numbers, and their count (2 per complex cell)."""
    real = sum(is_number(cell) or (cell[-2:] == "Hz" and in_hertz(cell) != cell) for cell in cells)
    pairs = sum(map(is_complex, cells)) if real < len(cells) > 1 else 0
    return (real + pairs) / max(1, sum(map(bool, cells))), real + 2 * pairs


def best_delimiter(line: str) -> str:
    """The delimiter that turns the largest share of a line's cells into numbers."""

    def merit(delimiter: str) -> tuple[bool, float, bool, bool]:
        cells = split(line, delimiter)
        share, count = numeric_share(cells)
        # Several tabs in a row align columns, where several commas leave cells empty.
        return count >= 3, share * (count >= 2), len(cells) >= 3, delimiter != "\t" or all(cells)

    return max(DELIMITERS, key=merit)


def roughly(cell: str) -> float:
    """Parse a cell by guessing its decimal mark, or give nan. Good enough to order rows."""
    try:
        return float(cell)
    except ValueError:
        marks = ",." if cell.rfind(",") > cell.rfind(".") else ".,"
        return next((x for mark in marks if (x := _to_float(cell, mark)) is not None), math.nan)


def _to_float(cell: str, mark: str) -> float | None:
    if len(cell) > NUMBER_LENGTH:
        return None
    cell = cell.translate(SPELLINGS)
    other = "," if mark == "." else "."
    # Digits may be grouped in threes before the decimal mark, and nowhere else.
    if grouped := re.match(rf"[-+]?[1-9]\d{{0,2}}(?:[{other}'\u2019\s]\d{{3}})+(?![\deE])", cell):
        cell = re.sub(r"[^-+\d]", "", grouped[0]) + cell[grouped.end() :]
    try:
        return None if other in cell or "_" in cell else float(cell.replace(mark, "."))
    except ValueError:
        return None


def to_numbers(
    cells: list[str], width: int, line_of: Callable[[int, int], int], decimal: str | None
) -> tuple[np.ndarray, str]:
    """Convert the cells of all rows to `(rows, columns)`, and give the decimal mark."""
    joined = "\n".join(cells)
    marks = {"point": ".", "comma": ",", None: ".," if "," in joined else "."}[decimal]
    # Fast path: the table has only one kind of mark, and it cannot be a thousands separator.
    mark = marks[-1]
    plain = ("," if mark == "." else ".") not in joined and "_" not in joined
    if plain and (len(marks) == 1 or re.search(r",(?!\d{3}(?![\deE]))|(?<!\d)0,", joined)):
        try:
            words = cells if mark == "." else joined.replace(",", ".").split("\n")
            return np.array(words, dtype=np.float64).reshape(-1, width), mark
        except ValueError:
            pass  # The slow path below reads the odd spelling, or reports the bad cell.

    readings = {mark: [_to_float(cell, mark) for cell in cells] for mark in marks}
    valid = [mark for mark in marks if None not in readings[mark]]
    if len(valid) == 1:
        return np.array(readings[valid[0]]).reshape(-1, width), valid[0]
    if valid:
        index = next(i for i, cell in enumerate(cells) if "," in cell)
        reason = "has a decimal comma or a thousands separator; give --decimal comma or point"
    else:
        index = min(readings.values(), key=lambda numbers: numbers.count(None)).index(None)
        reason = "is not a number; correct or delete this row"
        if is_number(cells[index]):
            reason = "does not fit the decimal mark of the table; correct it, or give --decimal"
    cell = excerpt(cells[index]) if cells[index] else "an empty cell"
    raise ReadError(f"{cell} {reason}", line_of(*divmod(index, width)))
