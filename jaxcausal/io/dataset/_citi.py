"""Read CITI files.

scikit-rf's reader is not used: it knows no lists of segments and one package only, mixes up the
values of two swept variables, and takes a time that grows with the square of the length.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice, product

import numpy as np

from .. import _limits
from .._errors import ReadError, counted, excerpt
from .._numbers import to_complex, to_floats
from .._options import Options
from .._select import Part
from .._text import Line, Text
from ._arrays import Arrays, to_part

FORMS = {"RI": "ri", "MAGANGLE": "ma", "MA": "ma", "DBANGLE": "db", "DB": "db"}
KEYWORDS = ("VAR", "DATA", "VAR_LIST_BEGIN", "SEG_LIST_BEGIN", "SEG", "BEGIN", "END")
# NumPy holds arrays of up to 64 dimensions, and a study sweeps a handful.
MAX_VARIABLES = 30


@dataclass
class _Package:
    """The lists of values come in the order in which the variables and arrays were declared."""

    line: int
    name: str = ""
    variables: list[tuple[str, int]] = field(default_factory=list)
    declared: list[tuple[str, str]] = field(default_factory=list)
    lists: list[np.ndarray] = field(default_factory=list)
    blocks: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)

    @property
    def size(self) -> int:
        return math.prod(count for _, count in self.variables)


def is_citi(text: Text) -> bool:
    lines = (line.strip() for _, line in text)
    first = next((line for line in islice(lines, 1000) if line[:1] not in "!#"), "")
    return first.upper().startswith("CITIFILE")


def _block(lines: Iterator[Line], start: int, count: int) -> Iterator[Line]:
    """The lines up to the next END, of which there may be `count`."""
    for number, line in lines:
        if line.upper().endswith("END"):
            return
        if (count := count - 1) < 0:
            raise ReadError("more rows than VAR announces, or END is missing", number)
        yield number, line
    raise ReadError("the list that starts here has no END; export the file again", start)


def _numbers(rows: Iterator[Line], widths: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    numbers, lines = [], []
    for number, line in rows:
        row = to_floats(line.replace(",", " "), number)
        if len(row) not in widths:
            reason = f"{counted(len(row), 'number')} in a list that takes {widths[-1]} to a row"
            raise ReadError(reason, number)
        numbers.append(row + [math.nan] * (widths[-1] - len(row)))
        lines.append(number)
    return np.array(numbers).reshape(-1, widths[-1]), np.array(lines)


def _segments(rows: Iterator[Line], count: int) -> np.ndarray:
    table, lines = _numbers(((n, line.upper().removeprefix("SEG")) for n, line in rows), (3,))
    if not len(lines) or not (table[:, 2] >= 1).all() or table[:, 2].sum() != count:
        line = lines[0] if len(lines) else None
        raise ReadError(f"the segments do not add up to the {count} points of VAR", line)
    return np.concatenate([np.linspace(start, stop, int(n)) for start, stop, n in table])


class _NoResponseError(ReadError):
    """A package that is sound, but of no use here, such as the state of an instrument."""


def _packages(text: Text, comments: list[str], max_points: int | None) -> list[_Package]:
    def content() -> Iterator[Line]:
        for number, line in text:
            line = line.strip()
            if line[:1] in ("!", "#") or line.upper().startswith(("COMMENT", "CONSTANT")):
                comments.append(line.removeprefix("!"))
            elif line:
                yield number, line

    packages: list[_Package] = []
    for number, line in (lines := content()):
        keyword, *words = line.split()
        if (keyword := keyword.upper()).startswith("CITIFILE") or not packages:
            packages.append(_Package(number))
            _limits.check_sweeps(len(packages), number)
            continue
        package = packages[-1]
        unlisted = [count for _, count in package.variables[len(package.lists) :]]
        match keyword, words:
            case "NAME", _:
                package.name = " ".join(words)
            case "VAR", [name, _, count] if count.isdecimal() and len(count) < 18:
                package.variables.append((name, int(count)))
                if len(package.variables) > MAX_VARIABLES:
                    raise ReadError(f"more than the limit of {MAX_VARIABLES} variables", number)
                is_frequency = name.lower().startswith("freq")
                _limits.check_points(int(count), 1, number, max_points if is_frequency else None)
                _limits.check_points(package.size, 1, number)
            case "DATA", [_, *_, form]:
                package.declared.append(("".join(words[:-1]), form.upper()))
                _limits.check_points(package.size, len(package.declared), number)
            case "VAR_LIST_BEGIN", [] if unlisted:
                package.lists.append(_numbers(_block(lines, number, unlisted[0]), (1,))[0][:, 0])
            case "SEG_LIST_BEGIN", [] if unlisted:
                package.lists.append(_segments(_block(lines, number, unlisted[0]), unlisted[0]))
            case "BEGIN", []:
                package.blocks.append(_numbers(_block(lines, number, package.size), (1, 2)))
            # The format tells readers to ignore the keywords that they do not know.
            case _ if keyword.endswith("_BEGIN") and keyword not in KEYWORDS:
                comments += [f" {text}" for _, text in _block(lines, number, _limits.MAX_POINTS)]
            case _ if keyword[0].isalpha() and keyword not in KEYWORDS:
                comments.append(f" {line}")
            case _:
                raise ReadError(f"{excerpt(line)} is no keyword of CITI in its place", number)
    return packages


def _check(package: _Package) -> int:
    """The position of the frequency among the variables, if the package is whole."""
    names = [name.lower() for name, _ in package.variables]
    axis = next((i for i, name in enumerate(names) if name.startswith("freq")), None)
    if not (package.declared or package.blocks):
        raise _NoResponseError("no data is declared; save the array DATA too", package.line)
    if axis is None or len(package.lists) < len(names) or not package.size:
        reason = "no frequencies are listed; export with VAR FREQ and its list of values"
        raise _NoResponseError(reason, package.line)
    announced = [count for _, count in package.variables] + [package.size] * len(package.declared)
    found = [len(values) for values in package.lists] + [len(rows) for rows, _ in package.blocks]
    if found != announced or not package.blocks:
        reason = "the lists are not those that VAR and DATA announce; export the file again"
        raise ReadError(reason, package.line)
    return axis


def _sweeps(package: _Package, notes: list[str]) -> Iterator[Arrays]:
    axis, shape = _check(package), [count for _, count in package.variables]
    _limits.check_sweeps(package.size // shape[axis], package.line)
    names, arrays = [], []
    for (name, form), (rows, _) in zip(package.declared, package.blocks, strict=True):
        # A formatted array holds what the display shows, such as dB, beside a second number of 0.
        displayed = "FORMATTED" in (package.name.upper(), name.upper()) and not rows[:, 1].any()
        single = (np.isnan(rows[:, 1]) & ~np.isnan(rows[:, 0])).all()
        if form in FORMS and not (single or displayed):
            names.append(name)
            arrays.append(to_complex(FORMS[form], *rows.T))
        else:
            notes.append(f"The array {excerpt(name)} is not complex, and was not used.")
    if not names:
        raise _NoResponseError(
            "no array is complex, and causality needs the phase; save DATA in place of FORMATTED, "
            "as RI or MAGANGLE",
            package.line,
        )
    # The variable that is declared last runs fastest.
    values = np.moveaxis(np.stack(arrays, axis=1).reshape(*shape, -1), axis, -2)
    lines = np.moveaxis(package.blocks[0][1].reshape(shape), axis, -1)
    others = [i for i in range(len(shape)) if i != axis]
    for index in product(*(range(shape[i]) for i in others)):
        label = ", ".join(
            f"{package.variables[i][0]}={package.lists[i][k]:.12g}"
            for i, k in zip(others, index, strict=True)
        )
        yield Arrays(label or package.name, names, package.lists[axis], values[index], lines[index])


def read_citi(text: Text, name: str, options: Options, notes: list[str]) -> list[Part]:
    comments: list[str] = []
    found: list[tuple[Arrays, list[str]]] = []
    useless: list[ReadError] = []
    for package in _packages(text, comments, options.max_points):
        own: list[str] = []
        try:
            found += [(arrays, own) for arrays in _sweeps(package, own)]
        except _NoResponseError as error:
            useless.append(error)
        _limits.check_sweeps(len(found), package.line)
    if not found:
        raise useless[-1]
    for reason, line in {error.reason: error.line for error in reversed(useless)}.items():
        notes.append(f"Passed over the package at line {line}: {reason.partition(';')[0]}.")
    return [
        to_part(arrays, name, comments, notes + own, options.max_points) for arrays, own in found
    ]
