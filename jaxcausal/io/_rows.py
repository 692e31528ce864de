"""Checks on the rows of any file: finite numbers, and frequencies in order."""

import numpy as np

from ._errors import ReadError, counted
from ._options import UNITS

# Readings of one frequency are averaged if they typically differ by less than this share.
SCATTER = 0.1


def _in_one_unit(*frequencies: float) -> str:
    top = max(map(abs, frequencies))
    unit = next((unit for unit in ("GHz", "MHz", "kHz") if top >= UNITS[unit]), "Hz")
    return " to ".join(f"{f / UNITS[unit]:.12g}" for f in frequencies) + f" {unit}"


def averaged(
    frequencies: np.ndarray, values: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Average the readings of each frequency. Return the first row of each, and the `(n, k)` means.

    Nothing is averaged if only one frequency is repeated, or if the values are far apart. Nor if
    they step on as they do between frequencies, which are then merely printed too short.
    """
    starts = np.flatnonzero(np.diff(frequencies, prepend=np.nan) != 0)
    counts = np.diff(starts, append=len(values))
    again = starts[counts > 1]
    if len(again) > 1 and np.isfinite(values).all():
        within = values[again + 1] - values[again]
        between = values[again] - values[again - 1]
        spread = np.nanmedian(abs(within / values[again]))
        steps_on = np.median(abs(within - between) - abs(between) / 2) < 0
        if within.any() and spread < SCATTER and not steps_on:
            notes.append(
                f"{len(again)} frequencies have several readings, which typically differ by "
                f"{100 * spread:.2g}%. Their mean was taken."
            )
            return starts, np.add.reduceat(values, starts) / counts[:, None]
    return np.arange(len(values)), values


def rows_in_order(
    frequencies: np.ndarray, values: np.ndarray, lines: np.ndarray, notes: list[str]
) -> slice | np.ndarray:
    """The index that makes the frequencies strictly increasing, if no data is lost by it."""
    flat = values.reshape(len(values), -1)
    finite = np.isfinite(frequencies) & np.isfinite(flat).all(axis=1)
    if not finite.all():
        reason = "a value is not finite (nan, inf or too large); correct or delete this frequency"
        raise ReadError(reason, lines[finite.argmin()])
    if (frequencies < 0).any():
        row = (frequencies < 0).argmax()
        reason = f"negative frequency {_in_one_unit(frequencies[row])}; keep the rows from 0 Hz up"
        raise ReadError(reason, lines[row])

    steps = np.sign(np.diff(frequencies))
    if (steps > 0).all():
        return slice(None)
    descending = steps.sum() < 0
    if (wrong := steps == (1 if descending else -1)).any():
        row = wrong.argmax()
        move = f"{'rises' if descending else 'falls'} from {_in_one_unit(*frequencies[row:][:2])}"
        raise ReadError(f"frequency {move}; sort or split the sweep", lines[row + 1])

    repeats = np.flatnonzero(steps == 0) + 1
    if (differs := (flat[repeats] != flat[repeats - 1]).any(axis=1)).any():
        row = repeats[differs.argmax()]
        raise ReadError(
            f"{_in_one_unit(frequencies[row])} is also on line {lines[row - 1]}, with other "
            "values; delete one of the two, or export the frequencies with more digits",
            lines[row],
        )
    if repeats.size:
        rows = counted(repeats.size, "repeated row")
        notes.append(f"Merged {rows} with equal values, the first on line {lines[repeats[0]]}.")
    if descending:
        notes.append("The sweep runs from high to low frequencies, and was reversed.")
    kept = np.delete(np.arange(len(frequencies)), repeats)
    return kept[::-1] if descending else kept
