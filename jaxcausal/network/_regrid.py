"""Resampling in a repair: which new frequencies are allowed, and the response on them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxcausal._basis.grid import in_gaps, validated
from jaxcausal._check.check import require_points
from jaxcausal._numerics.entries import Entries
from jaxcausal._passivity import MEASUREMENT_ERROR, largest_gain
from jaxcausal._repair.resample import EDGE_ROUNDING, Mode, resampled
from jaxcausal._text import extent, quantity
from jaxcausal.io import MAX_POINTS, Sweep
from jaxcausal.macromodel.devices import NEAR_DC, passive_dc, resistive
from jaxcausal.network._evidence.criterion import Criterion
from jaxcausal.network._input.entries import PerEntry, for_entries, matrix_in
from jaxcausal.network._input.references import references_of
from jaxcausal.network._input.views import mixing_of


class Goal(NamedTuple):
    """What a repair is asked for besides causality."""

    passive: bool
    reciprocal: bool
    keep_dc: bool


def frequencies(grid: ArrayLike) -> np.ndarray:
    """The frequencies in Hz of (start, stop, step), of a scikit-rf `Frequency`, or of an array."""
    given = np.asarray(getattr(grid, "f", grid))
    if given.dtype.kind not in "iuf" or given.ndim != 1:
        raise ValueError(f"grid must be (start, stop, step) in Hz, or frequencies, not {grid!r}")
    if len(given) == 3:
        start, stop, step = map(float, given)
        if not (0 <= start < stop < math.inf and step > 0):
            raise ValueError("--grid needs 0 <= START < STOP, and a positive STEP")
        if (steps := (stop - start) / step) >= MAX_POINTS:
            raise ValueError(f"--grid has over {MAX_POINTS} points; take a larger STEP")
        given = start + step * np.arange(math.floor(steps * (1 + 1e-12)) + 1)
    require_points(len(given))
    return validated(given)


def given_dc(sweep: Sweep, dc: PerEntry | None, new: np.ndarray, goal: Goal) -> np.ndarray:
    """The values that were given for DC, and NaN for the other entries."""
    given = for_entries("--dc", {} if dc is None else dc, sweep, np.nan)
    if np.isfinite(given).any() and sweep.frequencies[0] == 0:
        raise ValueError("--dc supplies a missing DC point, and this file has one")
    if np.isfinite(given).any() and new[0] > 0:
        raise ValueError("--dc supplies a missing DC point; it needs a --grid that starts at 0")
    if goal.reciprocal and (matrix := matrix_in(sweep)):
        if np.any(np.abs(given - matrix.transposed(given)) > 0):
            raise ValueError("--dc gives mirrored entries different values, against --reciprocal")
        given = np.fmax(given, matrix.transposed(given))
    return given


def coverage(f: np.ndarray, new: np.ndarray, dc: np.ndarray, extrapolate: bool) -> list[str]:
    """Return notes on the new grid. Refuse one outside the measured band, unless `extrapolate`."""
    below, above = new[0] < f[0] * (1 - EDGE_ROUNDING), new[-1] > f[-1] * (1 + EDGE_ROUNDING)
    adds_dc = new[0] == 0 and f[0] < min(NEAR_DC * f[-1], new[-1])
    unmeasured = [extent(gap) for gap in in_gaps(f, new)]
    if not extrapolate:
        remedy = "keep within it, or give --extrapolate"
        if above or (below and not adds_dc):
            raise ValueError(f"--grid goes outside the measured band, {extent(f)}; {remedy}")
        if unmeasured:
            raise ValueError(f"the measured band has a gap from {unmeasured[0]}; {remedy}")
    done = [f"Resampled from {len(f)} points to {len(new)}, {extent(new)}."]
    guessed = [f"From {gap}" for gap in unmeasured]
    guessed += [f"Above {quantity(f[-1], 'Hz', 10)}"] * bool(above)
    guessed += [f"Below {quantity(f[0], 'Hz', 10)}"] * bool(below)
    done += [f"{place} the data is extrapolated, not measured." for place in guessed]
    if below and new[0] == 0:
        given = np.isfinite(dc)
        source = "as given" if given.all() else "partly given" if given.any() else "extrapolated"
        done.append(f"The DC point is {source}.")
    return done


def _dc_point(sweep: Sweep, extrapolated: np.ndarray, given: np.ndarray, goal: Goal) -> np.ndarray:
    """The values at DC: those that were given, and an extrapolation for the other entries.

    The extrapolation is made passive if the goal asks for that, or if the lowest sample is passive.
    """
    known = np.isfinite(given)
    dc = np.where(known, given, extrapolated)
    if (matrix := matrix_in(sweep)) is None:
        return dc
    s = matrix.of((dc + matrix.transposed(dc)) / 2 if goal.reciprocal else dc)
    if goal.passive or largest_gain(matrix.of(sweep.values[0])) < 1 + MEASUREMENT_ERROR:
        s = passive_dc(s, matrix.of(known), goal.passive)
    return matrix.back(s)


def regridded(
    sweep: Sweep, criterion: Criterion, new: np.ndarray, given: np.ndarray, goal: Goal
) -> tuple[np.ndarray, list[str]]:
    """The values at `new`, and what was inferred of DC. An entry keeps any noncausal part."""
    mode = Mode(criterion.measure["relative"], False)

    def at(dc: np.ndarray | None) -> np.ndarray:
        settings = (criterion.measure["scale"], criterion.measure["delay"], dc)
        return np.array(resampled(criterion.plan, sweep.values, new, settings, Entries(0), mode))

    values, found = at(None), None
    if new[0] == 0 < sweep.frequencies[0]:
        dc = values[0].real
        if matrix := matrix_in(sweep):
            low = sweep.frequencies, matrix.of(sweep.values), references_of(sweep)
            found = resistive(*low, mixing_of(sweep), matrix.of(given), matrix.of(dc))
            dc = matrix.back(found.values) if found else dc
        dc = _dc_point(sweep, dc, given, goal)
        values = values if np.array_equal(dc, values[0].real) else at(dc)
    elif new[0] == 0 and goal.keep_dc:
        values[0] = sweep.values[0]
    return values, [str(found)] * bool(found)
