"""Choose the axis of a table and the columns of each response, or say why there are none."""

import re
from dataclasses import replace

import numpy as np

from .._errors import ReadError, counted, excerpt
from .._options import Options, form_name
from .._quantity import named
from ._cells import is_number, roughly
from ._grid import Grid
from ._half import half_pairs
from ._header import axis_column
from ._label import Label
from ._meanings import meaning
from ._pairs import PARTNERS, Pair, named_pairs, twin_pairs

NEEDS = (
    "causality needs the phase too: export magnitude and phase, or real and imaginary parts; or "
    "compute the missing half with 'jaxcausal complete'"
)
# Headings of a first column that is certainly not a frequency.
NO_AXIS = re.compile(
    r"(?i)(?:t|no|n|pt|#)\.?$|.*(?:time|index|point|period|number|sample|temp|bias|volt|[(\[/])"
)
# A column is evenly spaced if it has at least this many rows (fewer can be even by chance), and its
# steps differ by less than this share of a step (which allows for rounding).
EVEN_ROWS, EVEN_STEPS = 8, 0.02


def _is_even(cells: tuple[str, ...]) -> bool:
    """Whether a column is a linear or a logarithmic grid."""
    x = np.array([roughly(cell) for cell in cells[:1000]])
    steps = [np.diff(x), np.diff(np.log(x))] if len(x) >= EVEN_ROWS and (x > 0).all() else []
    return any(np.ptp(step) < EVEN_STEPS * abs(step.mean()) for step in steps)


def _unnamed_axis(grid: Grid, filled: list[int], options: Options, notes: list[str]) -> int:
    """Choose the axis when no heading names it. It is usually the first column."""
    heading = grid.labels[filled[0]].text
    if not heading:
        last = filled[-1]
        bare = len(filled) == 3 and not grid.labels[last].text
        if bare and _is_even(grid.columns[last]) and not _is_even(grid.columns[filled[0]]):
            notes.append("The last column was taken as the frequency, as it is evenly spaced.")
            return last
        return filled[0]
    flags = (options.unit is not None) + (options.columns is not None)
    possible = not NO_AXIS.match(heading) and (heading == "x" or not grid.labels[filled[0]].role)
    if flags < (1 if possible else 2):
        remedy = "export a sweep over frequency, with a column headed like 'Frequency (Hz)'"
        remedy += f", or give --unit with the unit of {excerpt(heading)} if that is it" * possible
        raise ReadError(f"no heading names the frequency; {remedy}", grid.line)
    notes.append(f"The first column, {excerpt(heading)}, was taken as the frequency.")
    return filled[0]


def _repeats(grid: Grid, filled: list[int], axis: int) -> list[int]:
    """The columns that hold an axis. SPICE repeats the axis in front of each response."""
    if any(label.text for label in grid.labels):
        return [column for column in filled if grid.labels[column].role == "axis"]
    same = [column for column in filled if grid.columns[column] == grid.columns[axis]]
    spaced = len(filled) > 3 and len(grid.widths) > 1 and min(np.diff([*same, len(filled)])) > 1
    return same if spaced else [axis]


def ask(first: Label, second: Label) -> str:
    """The advice "give --columns ...", with each form that the two headings do not rule out."""
    kinds = ["ri", "ma", "db"]
    if first.role in PARTNERS:
        kinds = [{"real": "ri", "mag": "ma"}.get(first.role, "db")]
    elif second.role:
        kinds = kinds[:1] if second.role == "imag" else kinds[1:]
    angles = {"deg": [False], "rad": [True]}.get(second.unit, [False, True])
    forms = (form_name(kind, radians, second.negated) for radians in angles for kind in kinds)
    return "give --columns " + " or ".join(dict.fromkeys(forms))


def _check_halves(a: Label, b: Label, forced: bool, line: int) -> None:
    """Refuse two columns paired by position, if their headings rule that out or leave a doubt."""
    both = f"{excerpt(a.text)} and {excerpt(b.text)}"
    for label in (a, b):
        if label.unknown and not forced:
            raise label.refusal(label.unknown, line)
        # A lone letter need not be a loss tangent: I and Q are the two parts.
        if (said := meaning(label)) and said.symbol == "tan" and len(label.name) > 1:
            raise ReadError(f"{both} make no response; head them like 'Dk' and 'Df'", line)
    if a.role and b.role and PARTNERS.get(a.role) == b.role:
        if not forced:
            reason = f"{both} differ in name or unit; if they are one response, head them alike"
            raise ReadError(reason, line)
        return
    entries = a.name != b.name and named(a.name).ports and named(b.name).ports
    other = (b.unit and a.role in ("db", "mag")) or (entries and not forced)
    if a.role in ("imag", "phase") or b.role in PARTNERS or other:
        raise ReadError(f"{both} are not the two parts of one response; {NEEDS}", line)
    if not forced and (a.text or b.text):
        reason = f"{both} are not headed as real and imaginary parts, or magnitude and phase"
        raise ReadError(f"{reason}; if they are, {ask(a, b)}", line)


def _by_position(grid: Grid, rest: list[int], repeats: list[int], forced: bool) -> list[Pair]:
    labels = grid.labels
    roles = {labels[column].role for column in rest} - {""}
    unpaired = len(rest) % 2 or (len(rest) > 2 and not forced)
    if len(rest) < 2 or (unpaired and roles and not roles & {"imag", "phase"}):
        found = f"{counted(len(rest) + len(repeats), 'column')}, with only half of a response"
        raise ReadError(f"{found}; {NEEDS}", grid.table.lines[0])
    if len(rest) % 2:
        raise ReadError(
            f"the {len(rest)} columns beside the frequency do not form pairs; delete the extra "
            "ones, or add a header such as 'Frequency (Hz), Re(Z), Im(Z)'",
            grid.line,
        )
    places = list(zip(rest[::2], rest[1::2], strict=True))
    for a, b in sorted(places, key=lambda place: not any(labels[c].role for c in place)):
        _check_halves(labels[a], labels[b], forced, grid.line)
    # A frequency column in front of each pair shows that a simulator wrote complex vectors.
    vectors = [(column + 1, column + 2) for column in sorted(repeats)] == places
    if not (forced or vectors) and (len(rest) > 2 or len(repeats) > 1):
        found = f"{len(rest)} columns beside the frequency, and no header"
        raise ReadError(
            f"{found}; if each two are one response, {ask(Label(), Label())}", grid.line
        )
    return [Pair((a, b), labels[a], replace(labels[b], name="")) for a, b in places]


def choose_columns(grid: Grid, options: Options, notes: list[str]) -> dict[int, list[Pair]]:
    """Map each axis column to its pairs. Sweeps that stand side by side each have an axis."""
    labels = grid.labels
    filled = [
        column
        for column, cells in enumerate(grid.columns)
        if any(cells[:3]) or (labels[column].role and any(cells))
    ]
    axis = axis_column(labels)
    if axis is None or axis not in filled:
        axis = _unnamed_axis(grid, filled, options, notes)
        labels[axis] = Label(labels[axis].text)
    repeats = list({axis, *_repeats(grid, filled, axis)})
    pairs = [
        pair
        for pair in named_pairs(labels) or twin_pairs(labels)
        if axis not in pair.columns and (pair.columns[0] in filled or pair.columns[1] in filled)
    ]
    rest = [column for column in filled if column not in repeats]
    if options.known is not None:
        pairs = half_pairs(grid, rest, options.known, options.columns)
    pairs = pairs or _by_position(grid, rest, repeats, options.columns is not None)

    kind = labels[axis].name, labels[axis].unit
    axes = sorted(c for c in repeats if (labels[c].name, labels[c].unit) == kind)
    groups: dict[int, list[Pair]] = {}
    first_with = {grid.columns[column]: column for column in reversed(axes)}
    for pair in pairs:
        own = max((column for column in axes if column < min(pair.columns)), default=axis)
        groups.setdefault(first_with[grid.columns[own]], []).append(pair)
    return groups if axis in groups else {axis: pairs}


def unused_headings(grid: Grid, used: set[int]) -> list[str]:
    """The headings of the numeric columns that were not read, apart from copies of an axis."""
    copies = {grid.columns[column] for column in used if grid.labels[column].role == "axis"}
    return [
        label.text
        for column, (label, cells) in enumerate(zip(grid.labels, grid.columns, strict=True))
        if column not in used and label.text and is_number(cells[0])
        if label.role != "axis" or cells not in copies
    ]
