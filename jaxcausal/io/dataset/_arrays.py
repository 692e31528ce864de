"""Make a sweep of the named arrays of a CITI package, an MDIF block or a Lumerical file."""

import re
from dataclasses import dataclass, replace

import numpy as np

from .. import _limits
from .._errors import ReadError, listed, printable
from .._parameters import as_network, check_references
from .._rows import rows_in_order
from .._select import Part
from .._sweep import Sweep, plain_name


@dataclass
class Arrays:
    """`values` is `(n, k)` for `k` names. `normalised` says that Y or Z is over the reference."""

    label: str
    names: list[str]
    frequencies: np.ndarray
    values: np.ndarray
    lines: np.ndarray
    resistance: complex = 50.0
    normalised: bool = False
    port_names: tuple[str, ...] = ()


def _whole_matrix(names: list[str], letter: str) -> np.ndarray | None:
    """The `(p, p)` positions of all entries of one parameter, if none is missing."""
    pattern = re.compile(rf"{letter}(?:(\d)(\d)|(\d{{1,6}}),(\d{{1,6}}))?", re.IGNORECASE)
    found = {
        (int(match[1] or match[3] or 1), int(match[2] or match[4] or 1)): index
        for index, name in enumerate(names)
        if (match := pattern.fullmatch(name))
    }
    ports = range(1, round(len(found) ** 0.5) + 1)
    if not found or found.keys() != {(row, column) for row in ports for column in ports}:
        return None
    return np.array([[found[row, column] for column in ports] for row in ports])


def to_part(
    arrays: Arrays, name: str, comments: list[str], notes: list[str], max_points: int | None
) -> Part:
    """A network if there is a whole matrix of S, Z, Y, H or G, and otherwise a table."""
    names, notes = [printable(plain_name(text)) for text in arrays.names], list(notes)
    if len({text.lower() for text in names}) < len(names) or not names:
        raise ReadError("each array of data needs a name of its own", arrays.lines[0])
    _limits.check_points(len(arrays.frequencies), len(names), arrays.lines[-1], max_points)
    places = {letter: _whole_matrix(names, letter) for letter in "szyhg"}
    entries = [i for i, text in enumerate(names) if re.fullmatch(r"(?i)S(?:\d+(?:,\d+)?)?", text)]
    letter = next((x for x in ("s" if entries else "zyhg") if places[x] is not None), "")
    matrix = places.get(letter)
    used = entries or list(range(len(names))) if matrix is None else matrix.ravel().tolist()
    references = [f"portz[{port + 1}]" for port in range(0 if matrix is None else len(matrix))]
    lower = [text.lower() for text in names]
    given = [lower.index(text) for text in references if text in lower]
    if unused := [names[i] for i in sorted(set(range(len(names))) - {*used, *given})]:
        notes.append(f"These arrays were not used: {listed(unused)}.")

    kept = rows_in_order(arrays.frequencies, arrays.values[:, used], arrays.lines, notes)
    values, lines = arrays.values[kept], arrays.lines[kept]
    sweep = Sweep(
        name,
        arrays.frequencies[kept],
        values[:, used],
        tuple(names[index] for index in used),
        scattering=bool(entries),
        notes=tuple(notes),
        port_names=arrays.port_names,
        comments=tuple(comments),
    )
    if matrix is not None:
        z0 = np.full((len(values), len(matrix)), arrays.resistance, np.complex128)
        z0[:, [references.index(lower[index]) for index in given]] = values[:, given]
        check_references(z0, lines)
        sweep = replace(sweep, values=values[:, matrix])
        sweep = as_network(sweep, letter, z0, None if arrays.normalised else z0, lines)
    return Part.of(sweep, printable(arrays.label))
