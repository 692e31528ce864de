"""The cells of a table: what separates them, and how its numbers are spelled."""

import csv
import re
from collections.abc import Sequence

import numpy as np

from .._errors import ReadError, excerpt
from .._text import SPELLINGS

# In order of preference. A space stands for any run of white space.
DELIMITERS = (";", "\t", "|", ",", " ")
NUMBER = re.compile(
    r"[-+\u2212]?(?:(?:\d+(?:[.,'\u2019\s]\d{3})*(?:[.,]\d*)?|[.,]\d+)(?:[ed][-+\u2212]?\d+)?"
    r"|nan|inf(?:inity)?)",
    re.IGNORECASE,
)
# Longer than a number with all its digits. It also bounds the work of the patterns.
NUMBER_LENGTH = 64


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without quotes, padding, or empty cells at the end."""
    if delimiter == " ":
        if "\u00a0" in line or "\u202f" in line:
            line = re.sub(r"(?<=\d)[\u00a0\u202f](?=\d{3}(?!\d))", "", line)
        return (line.replace('"', " ") if line.lstrip()[:1] == '"' else line).split()
    try:
        cells = line.split(delimiter)
        if '"' in line:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        pass  # An overlong quoted cell: the plain split stands, and is judged like any other.
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_number(cell: str) -> bool:
    return len(cell) <= NUMBER_LENGTH and NUMBER.fullmatch(cell) is not None


def numeric_share(cells: Sequence[str]) -> tuple[float, int]:
    """The share of numbers among the cells that are not empty, and their count."""
    count = sum(map(is_number, cells))
    return count / max(1, sum(map(bool, cells))), count


def best_delimiter(line: str) -> str:
    """The delimiter that makes the most of a line into numbers."""

    def merit(delimiter: str) -> tuple[bool, float, bool, bool]:
        cells = split(line, delimiter)
        share, count = numeric_share(cells)
        # Several tabs in a row align columns, where several commas leave cells empty.
        return count >= 3, share * (count >= 2), len(cells) >= 3, delimiter != "\t" or all(cells)

    return max(DELIMITERS, key=merit)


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
    cells: list[str], lines: Sequence[int], decimal: str | None
) -> tuple[np.ndarray, str]:
    """Convert the cells of all rows to `(rows, columns)`, and give the decimal mark."""
    joined = "\n".join(cells)
    marks = {"point": ".", "comma": ",", None: ".," if "," in joined else "."}[decimal]
    width = len(cells) // len(lines)
    # The usual case needs no look at single cells: one mark, and it cannot be grouping digits.
    mark = marks[-1]
    plain = ("," if mark == "." else ".") not in joined and "_" not in joined
    if plain and (len(marks) == 1 or re.search(r",(?!\d{3}(?![\deE]))|(?<!\d)0,", joined)):
        try:
            words = cells if mark == "." else joined.replace(",", ".").split("\n")
            return np.array(words, dtype=np.float64).reshape(-1, width), mark
        except ValueError:
            pass  # The search below names the cell, or copes with its spelling.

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
    raise ReadError(f"{cell} {reason}", lines[index // width])
