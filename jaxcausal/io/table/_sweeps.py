"""Divide the rows of a table into sweeps, and find what each is called."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from .. import _limits
from .._errors import ReadError, counted, excerpt, printable
from .._text import Line
from ._cells import roughly
from ._grid import Grid
from ._header import COMMENT, bare
from ._tables import MARKER

# Columns that a potentiostat also logs at rest, in rows that have no frequency.
LOGGED = re.compile(r"(?i)(?<![a-z])(?:time|potential|ewe)(?![a-z])")
# A sweep starts again if it returns to its first frequency within this relative tolerance.
SAME_START = 0.01
# A sweep's caption is sought in this many lines above it, and cut to this many characters.
CAPTION_LINES = 4
CAPTION_LENGTH = 60
SETTING = re.compile(r"[^\s={;,]+ ?= ?[^\s{};]*[^\s{};,]")


@dataclass
class Rows:
    """The rows of one sweep, the text above them, and its settings, such as "cycle=2"."""

    indices: np.ndarray
    above: list[Line] = field(default_factory=list)
    settings: str = ""


def _is_monotonic(x: np.ndarray) -> bool:
    steps = np.diff(x[np.isfinite(x)])
    return bool((steps >= 0).all() or (steps <= 0).all())


def _at_rest(grid: Grid, x: np.ndarray, axis: int, values: list[int]) -> np.ndarray:
    """Flag the rows logged at rest, with no frequency. A true DC row is alone, at the low end."""
    logged = any(LOGGED.search(label.text) and not label.literal for label in grid.labels)
    resting = np.zeros(len(x), bool)
    padded = np.concatenate([[np.nan] * 2, x, [np.nan] * 2])
    for row in np.flatnonzero(~(x > 0)):
        empty = not any(abs(roughly(grid.columns[column][row])) > 0 for column in values)
        far_left, left, _, right, far_right = padded[row : row + 5]
        rises = (right > 0 and not far_right <= right) or (left > 0 and not far_left <= left)
        is_dc = (rises or len(x) == 1) and 0 not in (left, right)
        if x[row] == 0:
            resting[row] = (logged and (empty or not is_dc)) or (empty and not is_dc)
        elif not grid.columns[axis][row]:
            resting[row] = logged and empty
    return resting


def _by_text(grid: Grid, x: np.ndarray, rows: np.ndarray) -> list[Rows]:
    """Split the rows at lines of text that start a new sweep. Refuse stray text within a sweep."""
    header = [text for _, text in grid.table.header.lines]
    places = sorted(place for place in grid.text if rows[0] < place <= rows[-1])
    pieces = np.split(rows, np.searchsorted(rows, places))
    found, last = [([pieces[0]], grid.text[0])], pieces[0][-2:]
    for place, piece in zip(places, pieces[1:], strict=True):
        above = grid.text[place]
        words = [line for line in above if line[1] not in header and not COMMENT.match(line[1])]
        goes_on = _is_monotonic(x[np.concatenate([last, piece[:2]])])
        titled = any(MARKER.match(text) or "=" in text for _, text in words)
        titled |= bool(words) and any(text in header for _, text in above)
        if piece.size and (titled or (not goes_on and len(piece) > 1 and len(last) > 1)):
            found.append(([piece], above))
            last = piece[-2:]
        elif words and piece.size:
            reason = (
                f"{excerpt(words[0][1])} interrupts the data; delete it, or split the file here"
            )
            raise ReadError(reason, words[0][0])
        else:
            found[-1][0].append(piece)
            last = np.concatenate([last, piece])[-2:]
    return [Rows(np.concatenate(pieces), above) for pieces, above in found]


def _by_settings(grid: Grid, x: np.ndarray, rows: np.ndarray, spare: list[int]) -> list[Rows]:
    """Group the rows by a cycle number or by swept variables.

    Return [] unless that gives monotonic sweeps over much the same band.
    """
    keys = [c for c in spare if 1 < len({grid.columns[c][row] for row in rows}) <= len(rows) / 2]
    best: list[Rows] = []
    for columns in [*([key] for key in keys), *map(list, pairwise(keys)), keys]:
        groups = defaultdict(list)
        for row in rows.tolist():
            groups[tuple(grid.columns[column][row] for column in columns)].append(row)
        if len(groups) < 2 or (best and len(groups) >= len(best)):
            continue
        bands = [x[group] for group in groups.values()]
        widest = max(bands, key=len)
        shared = [((widest.min() <= band) & (band <= widest.max())).mean() for band in bands]
        if min(shared) >= 0.5 and all(len(b) > 1 and _is_monotonic(b) for b in bands):
            best = [Rows(np.array(g), settings=_said(grid, columns, g[0])) for g in groups.values()]
    return best


def _said(grid: Grid, columns: list[int], row: int) -> str:
    return ", ".join(
        f"{grid.labels[column].text.rpartition('=')[2]}={_short(grid.columns[column][row])}"
        for column in columns
    )


def _short(cell: str) -> str:
    return f"{value:.12g}" if np.isfinite(value := roughly(cell)) else cell


def _by_restarts(x: np.ndarray, rows: np.ndarray) -> list[Rows]:
    """Split the rows where the sweep starts again. Give [] if it steps back in any other way."""
    steps = np.sign(np.diff(x[rows]))
    starts = np.flatnonzero(steps == -np.sign(np.nansum(steps))) + 1
    pieces = np.split(rows, starts)
    again = np.isclose(x[rows[starts]], x[rows[0]], rtol=SAME_START, atol=0).all()
    return [Rows(piece) for piece in pieces] if again and min(map(len, pieces)) > 2 else []


def _by_runs(grid: Grid, x: np.ndarray, rows: np.ndarray, spare: list[int]) -> list[Rows]:
    """Split the rows where a column such as a sweep number changes, if each part is monotonic."""
    options = []
    for column in spare:
        cells = np.array(grid.columns[column])[rows]
        starts = np.flatnonzero(cells[1:] != cells[:-1]) + 1
        if 0 < len(starts) < len(rows) / 2:
            runs = np.split(rows, starts)
            if all(len(run) > 2 and np.ptp(x[run]) and _is_monotonic(x[run]) for run in runs):
                options.append([Rows(run, settings=_said(grid, [column], run[0])) for run in runs])
    return min(options, key=len, default=[])


def divide(
    grid: Grid, axis: int, values: list[int], spare: list[int], notes: list[str]
) -> list[Rows]:
    """Divide the rows into sweeps. `values` are the response columns, `spare` the unused ones."""
    x = np.array([roughly(cell) for cell in grid.columns[axis]])
    resting = _at_rest(grid, x, axis, values)
    if resting.any():
        first = grid.table.lines[resting.argmax()]
        found = counted(int(resting.sum()), "row")
        notes.append(f"Left out {found} at rest, with a frequency of 0, from line {first} on.")
    # The shorter of two sweeps that stand side by side ends in empty cells.
    end = len(x)
    while end and not any(grid.columns[column][end - 1] for column in (axis, *values)):
        end -= 1
    rows = np.flatnonzero(~resting[:end])
    if not rows.size:
        raise ReadError("no row has a frequency above 0; export the sweep itself", grid.line)
    sweeps = []
    for whole in _by_text(grid, x, rows):
        parts = [whole]
        if not _is_monotonic(x[whole.indices]) or _has_repeats(x[whole.indices]):
            parts = _by_settings(grid, x, whole.indices, spare) or _by_restarts(x, whole.indices)
            parts = parts or _by_runs(grid, x, whole.indices, spare)
        sweeps += [Rows(part.indices, whole.above, part.settings) for part in parts or [whole]]
        _limits.check_sweeps(len(sweeps), grid.line)
    return sweeps


def _has_repeats(x: np.ndarray) -> bool:
    """Whether most frequencies come several times, as when a variable runs in the inner loop."""
    return 2 * len(np.unique(x)) <= len(x)


def captions(above: list[list[str]]) -> list[str]:
    """Name each sweep by the last line above it that is not common to all the sweeps."""
    near = [[bare(line).strip() for line in lines[-CAPTION_LINES:]] for lines in above]
    counts = Counter(line for lines in near for line in set(lines))
    own = [[line for line in lines if counts[line] < len(near)] for lines in near]
    chosen = [next((x for x in reversed(lines) if not re.match("END|</", x)), "") for lines in own]
    settings = Counter(item for line in chosen for item in set(SETTING.findall(line)))
    found = []
    for line in chosen:
        items = SETTING.findall(line)
        if len(" ".join(items)) > CAPTION_LENGTH:
            items = [item for item in items if settings[item] < len(near)]
        words = " ".join(items) or re.sub(r"^BEGIN\b", "", line).strip(' <>",;\t')
        found.append(printable(" ".join(words.split()))[:CAPTION_LENGTH])
    return found
