"""Read MDIF files.

scikit-rf's reader is not used: it takes the entries of a matrix by their place and not by their
names, fails on Y-parameters, and ignores the port impedances.
"""

import re
from array import array
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from .. import _limits
from .._errors import ReadError, counted, excerpt
from .._numbers import to_complex, to_floats
from .._options import UNITS, Options
from .._select import Part
from .._text import Text
from ..touchstone._keywords import OptionLine, parse_option_line
from ._arrays import Arrays, to_part

# n21x and n21y are the two parts of an entry of the parameter that the option line names.
HALF = re.compile(r"n(\d+(?:_\d+)?)([xy])", re.IGNORECASE)
VARIABLE = re.compile(r'VAR\s+([^\s=(]+)\s*(?:\(\w*\))?\s*=?\s*"?([^"]*)', re.IGNORECASE)


@dataclass
class _Block:
    name: str
    line: int
    settings: str
    options: OptionLine
    headings: list[str] = field(default_factory=list)
    width: int = 0
    # A row may be wrapped, so its numbers are collected in one run.
    numbers: "array[float]" = field(default_factory=lambda: array("d"))
    starts: list[int] = field(default_factory=list)

    @property
    def is_sweep(self) -> bool:
        along = re.match(r"(?i)f(?:req\w*)?\b", "".join(self.headings[:1]))
        return bool(along) and self.name.upper() != "NDATA"

    def take_headings(self, text: str, line: int) -> None:
        if self.numbers:
            raise ReadError("the headings change within the data; end the block here", line)
        # ADS marks the type as (complex), or as (3).
        words = re.sub(r"\s+\(", "(", " ".join(text.split())).split()
        self.headings += words
        self.width += sum(1 + word.lower().endswith(("(complex)", "(3)")) for word in words)

    def take_row(self, text: str, line: int, max_points: int | None) -> None:
        filled, row = len(self.numbers) % self.width, to_floats(text, line)
        if filled + len(row) > self.width:
            self.refuse_row(filled or len(row), self.starts[-1] if filled else line)
        if not filled:
            self.starts.append(line)
            _limits.check_points(len(self.starts), self.width // 2, line, max_points)
        self.numbers.extend(row)

    def refuse_row(self, found: int, line: int) -> None:
        raise ReadError(f"{counted(found, 'number')} where {self.width} are expected", line)

    def arrays(self) -> Arrays:
        if filled := len(self.numbers) % self.width:
            self.refuse_row(filled, self.starts[-1])
        rows, options = np.array(self.numbers).reshape(-1, self.width), self.options
        found, halves, column = [], {}, 0
        for heading in self.headings:
            name, _, kind = heading.rpartition("(") if heading.endswith(")") else (heading, "", "")
            is_complex = kind.lower() in ("complex)", "3)")
            if is_complex:
                found.append((name, column, column + 1))
            elif half := HALF.fullmatch(name):
                halves[half[1], half[2].lower()] = column
            column += 1 + is_complex
        for entry, part in halves:
            if part == "x" and (entry, "y") in halves:
                name = options.parameter.upper() + entry
                found.append((name, halves[entry, "x"], halves[entry, "y"]))
        if not found:
            reason = "no column is complex, and causality needs the phase; export n11x and n11y"
            raise ReadError(reason, self.line)
        values = [to_complex(options.form, rows[:, a], rows[:, b]) for _, a, b in found]
        return Arrays(
            self.settings or self.name,
            [name for name, _, _ in found],
            rows[:, 0] * UNITS[options.unit],
            np.stack(values, axis=1),
            np.array(self.starts),
            options.resistances[0],
            normalised=bool(halves),
        )


def is_mdif(text: Text) -> bool:
    """A block starts, after variables at most, and has headings behind a percent sign."""
    lines = (line.strip().upper() for _, line in islice(text, 1000))
    kept = (x for x in lines if x and not x.startswith(("!", "#", "VAR", "REM")))
    first, second, *_ = (*islice(kept, 2), "", "")
    return first.startswith("BEGIN") and second.startswith("%")


def _option_line(text: str, line: int) -> OptionLine:
    # The older form reads "AC ( GHz S MA R 50 FC 1 0 )", where FC concerns mixers.
    text = re.sub(r"(?i)^\s*AC\b|[()]|\bFC\b.*", " ", text)
    return parse_option_line(text, line)


def read_mdif(text: Text, name: str, options: Options, notes: list[str]) -> list[Part]:
    blocks: list[_Block] = []
    block: _Block | None = None
    comments: list[str] = []
    variables: dict[str, str] = {}
    standing = OptionLine(unit="Hz", form="ri")  # for blocks without an option line of their own
    for number, line in text:
        line, mark, comment = (part.strip() for part in line.partition("!"))
        comments += [f" {comment}"] * bool(mark and comment)
        keyword, *words = line.split(maxsplit=1) or [""]
        if (keyword := keyword.upper()) in ("", "REM"):
            continue
        if variable := VARIABLE.match(line):
            variables[variable[1]] = variable[2].strip()
        elif block is None and keyword == "BEGIN":
            settings = ", ".join(f"{key}={value}" for key, value in variables.items())
            blocks.append(block := _Block("".join(words), number, settings, standing))
            _limits.check_sweeps(len(blocks), number)
        elif block is None and line[0] == "#":
            try:
                standing = _option_line(line[1:], number) if line.strip("# ") else standing
            except ReadError:
                # Outside a block the sign also starts a comment, which names no unit and no form.
                if re.search(r"(?i)\b[kmgt]?hz\s+[syzhg]\s+(?:ri|ma|db)\b", line):
                    raise
        elif block is None:
            raise ReadError(f"{excerpt(line)} stands outside BEGIN and END; delete it", number)
        elif keyword == "END":
            block = None
        elif line[0] == "%" or (line[0].isalpha() and block.headings and not block.numbers):
            block.take_headings(line.removeprefix("%"), number)
        elif line[0] == "#":
            if block.name.upper() == "ACDATA" or not re.match(r"#\s*\w+\s*\(", line):
                block.options = _option_line(line[1:], number)
        elif block.is_sweep:
            block.take_row(line, number, options.max_points)
    if block:
        raise ReadError("the block that starts here has no END; export the file again", block.line)
    sweeps = [block for block in blocks if block.starts]
    if not sweeps:
        raise ReadError("the file holds no data: no block runs along the frequency")
    if other := next((block for block in blocks if not block.starts), None):
        notes.append(f"Blocks such as {excerpt(other.name)} hold no response, and were not used.")
    comments = list(dict.fromkeys(comments))
    return [to_part(block.arrays(), name, comments, notes, options.max_points) for block in sweeps]
