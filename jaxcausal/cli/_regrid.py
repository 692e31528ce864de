"""`enforce --grid`: which new frequencies are allowed, and the response on them."""

from argparse import Namespace
from typing import Any

import numpy as np

from jaxcausal._basis.grid import in_gaps
from jaxcausal._numerics.entries import Entries
from jaxcausal._passivity import largest_gain
from jaxcausal._plan.plan import Plan
from jaxcausal._repair.resample import EDGE_ROUNDING, Mode, resampled
from jaxcausal._text import quantity
from jaxcausal.cli._judge import for_entries
from jaxcausal.io import Sweep

NEAR_DC = 0.05  # of the top frequency: a sweep that starts below this only lacks its DC point
PASSIVE = 1.01  # the most gain that measurement errors give a passive device
ROOM = 1e-12  # below a gain of 1, so that rounding cannot carry it back over
ROUNDS = 500  # of clipping a DC matrix and restoring its given entries; each gains about a bit


def _band(f: np.ndarray) -> str:
    return f"{quantity(f[0], 'Hz', 10)} to {quantity(f[-1], 'Hz', 10)}"


def _given_dc(sweep: Sweep, arguments: Namespace) -> np.ndarray:
    """The values of --dc, and NaN for the other entries."""
    given: np.ndarray = for_entries("--dc", arguments.dc or [], sweep, np.nan)
    if arguments.reciprocal and given.ndim == 2:
        if np.any(np.abs(given - given.T) > 0):
            raise ValueError("--dc gives mirrored entries different values, against --reciprocal")
        given = np.fmax(given, given.T)
    return given


def new_frequencies(sweep: Sweep, arguments: Namespace) -> tuple[np.ndarray, list[str]]:
    """The output grid, and sentences on how it was made."""
    f, grid = sweep.frequencies, arguments.grid
    if arguments.dc and f[0] == 0:
        raise ValueError("--dc supplies a missing DC point, and this file has one")
    if arguments.dc and (grid is None or grid.start > 0):
        raise ValueError("--dc supplies a missing DC point; it needs a --grid that starts at 0")
    if grid is None:
        return f, []
    new = grid.start + grid.step * np.arange(grid.points)
    below, above = new[0] < f[0] * (1 - EDGE_ROUNDING), new[-1] > f[-1] * (1 + EDGE_ROUNDING)
    adds_dc = new[0] == 0 and f[0] < min(NEAR_DC * f[-1], new[-1])
    unmeasured = [_band(gap) for gap in in_gaps(f, new)]
    if not arguments.extrapolate:
        remedy = "keep within it, or give --extrapolate"
        if above or (below and not adds_dc):
            raise ValueError(f"--grid goes outside the measured band, {_band(f)}; {remedy}")
        if unmeasured:
            raise ValueError(f"the measured band has a gap from {unmeasured[0]}; {remedy}")
    done = [f"Resampled from {len(f)} points to {len(new)}, {_band(new)}."]
    guessed = [f"From {gap}" for gap in unmeasured]
    guessed += [f"Above {quantity(f[-1], 'Hz', 10)}"] * bool(above)
    guessed += [f"Below {quantity(f[0], 'Hz', 10)}"] * bool(below)
    done += [f"{place} the data is extrapolated, not measured." for place in guessed]
    if below and new[0] == 0:
        given = np.isfinite(_given_dc(sweep, arguments))
        source = "as given" if given.all() else "partly given" if given.any() else "extrapolated"
        done.append(f"The DC point is {source}.")
    return new, done


def _passive_dc(dc: np.ndarray, given: np.ndarray) -> np.ndarray:
    """`dc` with no singular value above 1, as far as its `given` entries allow."""
    for _ in range(ROUNDS):
        left, values, right = np.linalg.svd(dc)
        if values[0] <= 1:
            break
        dc = np.where(given, dc, left * np.minimum(values, 1 - ROOM) @ right)
    return np.where(given | (np.abs(dc) > ROOM), dc, 0)  # beside a perfect thru, only zero will do


def _dc_point(sweep: Sweep, extrapolated: np.ndarray, arguments: Namespace) -> np.ndarray:
    """The given values, and for the rest an extrapolation that is as passive as the data."""
    given = _given_dc(sweep, arguments)
    known = np.isfinite(given)
    dc = np.where(known, given, extrapolated)
    if not sweep.scattering or (dc.ndim < 2 and dc.size > 1):
        return dc
    matrix, lowest = np.atleast_2d(dc, sweep.values[0])
    if arguments.reciprocal:
        matrix = (matrix + matrix.T) / 2
    if arguments.passive or largest_gain(lowest) < PASSIVE:
        matrix = _passive_dc(matrix, known)
    if arguments.passive and largest_gain(matrix) > 1 + 8 * np.finfo(float).eps:
        raise ValueError("no passive network has the values of --dc; mend them, or drop --passive")
    return matrix.reshape(dc.shape)


def regridded(
    sweep: Sweep, grid: Plan, new: np.ndarray, arguments: Namespace, options: dict[str, Any]
) -> np.ndarray:
    """The repaired `sweep` at the `new` frequencies. Entries left unrepaired lose nothing."""

    def at(dc: np.ndarray | None) -> np.ndarray:
        given, mode = (options["scale"], options["delay"], dc), Mode(options["relative"], False)
        return np.array(resampled(grid, sweep.values, new, given, Entries(0), mode))

    values = at(None)
    if new[0] == 0 < sweep.frequencies[0]:
        dc = _dc_point(sweep, values[0].real, arguments)
        values = values if np.array_equal(dc, values[0].real) else at(dc)
    elif new[0] == 0 and arguments.keep_dc:
        values[0] = sweep.values[0]
    return values
