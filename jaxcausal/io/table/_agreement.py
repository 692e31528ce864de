"""Let the columns of a table check each other.

Exports often print a response several ways: its parts, its phase, a loss tangent, a capacitance.
Each reading of a pair of columns, with either sign and in degrees or radians, predicts the columns
that overlap with it. The reading on which they agree wins. A column that agrees with no response
is named in a note.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from .._errors import listed
from .._numbers import to_complex
from .._options import Options
from ._axis import to_frequencies
from ._forms import first_column, sign_is_open, stated_form
from ._grid import Grid
from ._label import Label
from ._meanings import meaning
from ._overlap import overlap, shares_fitted, with_rounding
from ._pairs import Pair
from ._vocabulary import SYMBOL

ROWS = 200  # at most this many rows are compared, spread over the table
REACH = 48  # and this many columns on either side of a pair
MOST = 0.8  # a column supports a reading that fits this share of its rows
RIGHT_ANGLE = np.radians(100)  # with room for noise on a nearly lossless part


def _readings(pair: Pair, first: np.ndarray, second: np.ndarray) -> dict[Label, np.ndarray]:
    """The values for each heading that the second column may stand for.

    Each is `(7, n)`, with one column rounded at a time. The last two rows are for the frequency.
    """
    label, kind = pair.second, stated_form(pair)[:2]
    first = first_column(pair.first, kind, first[[0, 1, 2, 0, 0, 0, 0]], [])
    second = label.scale * second[[0, 0, 0, 1, 2, 0, 0]]
    units = [label.unit] if label.unit or kind == "ri" else ["deg", "rad"]
    labels = [replace(label, negated=sign, unit=unit) for unit in units for sign in (False, True)]
    return {x: to_complex(stated_form(replace(pair, second=x)), first, second) for x in labels}


def _is_natural(pair: Pair, values: np.ndarray, f: np.ndarray) -> bool:
    """Whether a reading has the sign that physics demands. False if that cannot be told.

    A material has loss. A response with a positive real part has minimum phase, so its phase has
    the sign of the slope of its magnitude.
    """
    values, f = (x[np.isfinite(values) & (values != 0)] for x in (values, f))
    if (said := meaning(Label(name=pair.name, unit=pair.unit))) and said.order < 0:
        return bool(values.imag.sum() < 0)
    phases, slopes = np.angle(values), np.diff(np.log(abs(values))) * np.sign(np.diff(f))
    passive = (abs(phases) < RIGHT_ANGLE).sum() > MOST * len(f)
    return bool(passive and (phases[1:] + phases[:-1]) @ slopes > 0)


def _settled(
    pair: Pair, others: dict[int, Label], numbers: Callable[[int], np.ndarray], f: np.ndarray
) -> tuple[Pair, list[tuple[int, float]]]:
    """The pair as the `others` support it, and the share of its rows that each then agrees in."""
    readings = _readings(pair, *map(numbers, pair.columns))
    stacked, s = np.array(list(readings.values())), 2j * np.pi * f[[0, 0, 0, 0, 0, 1, 2]]
    evidence = [
        (column, dict(zip(readings, shares, strict=True)))
        for column, label in others.items()
        for shares in shares_fitted(pair, stacked, label, numbers(column), s)
    ]
    # Each column votes for the readings that fit it best.
    votes = [
        (others[column], {x for x in fits if fits[x] == max(fits.values()) > MOST})
        for column, fits in evidence
    ]
    units = {
        label: x.unit for label, best in votes for x in best if all(y.unit == x.unit for y in best)
    }
    unit = next(iter(units.values())) if len(set(units.values())) == 1 else pair.second.unit
    headed = replace(pair.second, unit=unit)
    other = replace(headed, negated=not headed.negated)
    against = [label for label, best in votes if best & {headed, other} == {other}]
    backing = [label for label, best in votes if best & {headed, other} == {headed}]
    # Many exports leave out a minus, but none puts one before a phase by accident. Any other
    # contradiction could lie with either column, so physics decides it.
    outranked = not headed.negated and any(x.negated and x.role != "imag" for x in against)
    yields = (sign_is_open(pair) or outranked) and not backing
    contested = len(against) >= max(1, len(backing))
    if contested and (yields or _is_natural(pair, readings[other][0], f[0])):
        pair = replace(pair, second=other, witnesses=tuple(x.text for x in against), turned=True)
    elif told := backing if sign_is_open(pair) else list(units) * (unit != pair.second.unit):
        pair = replace(pair, second=headed, witnesses=tuple(x.text for x in told))
    return pair, [(c, fits.get(pair.second, max(fits.values()))) for c, fits in evidence]


def _is_copy(pair: Pair, parts: set[str]) -> bool:
    """Whether a pair has no name of its own, beside the responses that come as `parts`."""
    if not parts or pair.first.literal or pair.joint:
        return False
    if pair.first.role == "real":
        return pair.is_reciprocal
    # Any column in front of an unnamed phase gets paired with it, so its name counts for little.
    named = pair.first.role or pair.second.name or re.fullmatch(SYMBOL, pair.name, re.IGNORECASE)
    return not named or pair.name.lower() in {*parts, ""}


def _compared(
    grid: Grid, axes: dict[Pair, int], options: Options
) -> tuple[dict[Pair, Pair], dict[int, bool]]:
    """Settle each pair, given its axis. Also say of each column that overlaps whether it agrees."""
    rows = range(0, len(grid.widths), -(-len(grid.widths) // ROWS))
    numbers = cache(lambda column: with_rounding([grid.columns[column][row] for row in rows]))
    paired = {c: x for p in axes for c, x in zip(p.columns, (p.first, p.second), strict=True)}
    labels = dict(enumerate(grid.labels)) | paired
    settled, agrees = {}, dict[int, bool]()
    for pair, axis in axes.items():
        near = range(max(0, pair.columns[0] - REACH), min(len(labels), pair.columns[0] + REACH))
        # Two responses of one name are two measurements, and need not agree.
        free = [c for c in near if c not in paired or labels[c].name not in ("", pair.name)]
        others = {c: labels[c] for c in free if c not in pair.columns and overlap(pair, labels[c])}
        overruled = (options.columns or stated_form(pair))[:2] != stated_form(pair)[:2]
        if others and pair.second.role and not (pair.joint or overruled):
            x = np.nan_to_num(numbers(axis))
            f = to_frequencies(x, grid.labels[axis], options.unit, grid.line, [])[0]
            settled[pair], shares = _settled(pair, others, numbers, f)
            for column, share in shares:
                agrees[column] = agrees.get(column, False) or share == 1
    # Other pairs were compared with a corrected column as it was headed, so it is excused.
    agrees |= {pair.columns[1]: True for pair in settled.values() if pair.witnesses}
    # A column that never changes, such as the amplitude of the drive, is a setting.
    return settled, {c: ok for c, ok in sorted(agrees.items()) if ok or np.ptp(numbers(c)[0]) > 0}


def reconciled(
    grid: Grid, groups: dict[int, list[Pair]], options: Options, notes: list[str]
) -> tuple[dict[int, list[Pair]], set[int]]:
    """Settle the pairs of each axis, and drop those that only repeat others.

    Also return the columns that were compared, all of which are read or named in a note.
    """
    axes = {pair: axis for axis, pairs in groups.items() for pair in pairs}
    parts = {x.name.lower() for x in axes if x.first.role == "real" and not x.is_reciprocal}
    parts |= {"z"} if "" in parts else set()
    responses = {pair: axis for pair, axis in axes.items() if not _is_copy(pair, parts)}
    settled, agrees = _compared(grid, responses, options)
    read = {column for pair in responses for column in pair.columns}
    if agreeing := [grid.labels[c].text for c, ok in agrees.items() if ok and c not in read]:
        notes.append(f"These columns only restate a response: {listed(agreeing)}.")
    if wrong := [grid.labels[column].text for column, ok in agrees.items() if not ok]:
        notes.append(
            "These columns do not agree with the others, within the printed digits: "
            f"{listed(wrong)}. Check their signs and units, and whether some were edited."
        )
    kept: dict[int, list[Pair]] = {}
    for pair, axis in axes.items():
        repeats = all(agrees.get(column, not pair.is_reciprocal) for column in pair.columns)
        if pair in responses:
            kept.setdefault(axis, []).append(settled.get(pair, pair))
        # A copy that disagrees, or that has another name, is kept for --select.
        elif not (repeats and (pair.first.role or pair.name.lower() in parts)):
            kept.setdefault(axis, []).append(replace(pair, copy=True))
    return kept, set(agrees)
