"""Host-side study of a frequency grid: is it valid, how fine is it, which part is uniform."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

MIN_POINTS = 4  # fewer cannot show a step and leave anything over to test
SMOOTHING = 4  # steps on each side that make up the local step; evens out adaptive sweeps
GAP = 8.0  # a step this many times those around it is a gap in the band, not a coarse stretch
INSIDE = 0.499  # of a gap, from its middle; any further is its edge, rounded
MAX_ROUNDING = 0.3  # of a step; beyond it, printed digits no longer say which point is which
ROUNDING_SLACK = 1.5  # the fitted line is itself a little off the sweep that was printed
ON_STEP = 0.02  # of a step; how far neighbours may be from whole steps apart, to start a segment


class Segment(NamedTuple):
    """Samples `start` to `stop`, which lie at first + step * slots."""

    start: int
    stop: int
    first: float
    step: float
    slots: NDArray[np.int64]

    @property
    def frequencies(self) -> Floats:
        return self.first + self.step * self.slots


def validated(frequencies: Any) -> Floats:
    """The frequencies in float64, or an error that names what is wrong with them."""
    if hasattr(frequencies, "frequencies"):
        kind = type(frequencies).__name__
        raise TypeError(f"this takes frequencies, and not a {kind}; give its .frequencies")
    if np.iscomplexobj(frequencies):
        raise ValueError("the frequencies are complex; pass the frequencies first, then h")
    f = np.asarray(frequencies, dtype=np.float64)
    require_shape(f.shape)
    if (bad := np.flatnonzero(~np.isfinite(f))).size:
        raise ValueError(f"frequency {bad[0]} is {f[bad[0]]}; frequencies must be finite, not NaN")
    if (bad := np.flatnonzero(f < 0)).size:
        raise ValueError(
            f"frequency {bad[0]} is negative ({f[bad[0]]:g}); pass the non-negative half only"
        )
    if (bad := np.flatnonzero(np.diff(f) <= 0)).size:
        index = bad[0] + 1
        raise ValueError(
            f"frequencies must be strictly increasing, but frequency {index} goes from "
            f"{f[index - 1]:.12g} to {f[index]:.12g}; sort the sweep and drop repeated points"
        )
    return f


def require_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 1:
        raise ValueError(f"the frequencies must be one-dimensional, not of shape {shape}")
    if shape[0] < MIN_POINTS:
        raise ValueError(f"too few points: {shape[0]}, where a fit needs at least {MIN_POINTS}")


def _neighbourhoods(steps: Floats) -> Floats:
    """Each step with those around it, one to a row, padded with NaN at the ends."""
    padded = np.pad(steps, SMOOTHING, constant_values=np.nan)
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * SMOOTHING + 1)


def gaps(f: Floats) -> NDArray[np.bool_]:
    """Which of the len(f) - 1 steps are gaps in the band."""
    steps = np.diff(f)
    around = np.delete(_neighbourhoods(steps), SMOOTHING, axis=1)
    # The second largest, so that two gaps close together do not excuse each other.
    return steps > GAP * np.sort(np.nan_to_num(around), axis=1)[:, -2]


def in_gaps(f: Floats, others: Floats) -> list[Floats]:
    """The two ends of each gap that some of `others` fall in. The stretch from DC is no gap."""
    ends = [f[index : index + 2] for index in np.flatnonzero(gaps(f) & (f[:-1] > 0))]
    return [gap for gap in ends if np.any(np.abs(others - gap.mean()) < INSIDE * np.ptp(gap))]


def local_steps(f: Floats) -> Floats:
    """The mean step around each sample, gaps left out."""
    steps = np.nanmean(_neighbourhoods(np.where(gaps(f), np.nan, np.diff(f))), axis=1)
    return np.concatenate([steps[:1], (steps[:-1] + steps[1:]) / 2, steps[-1:]])


def _print_rounding(f: Floats) -> Floats:
    """How far each frequency may have moved when it was printed, or stored as float32."""
    decade = 10.0 ** np.floor(np.log10(np.where(f > 0, f, f[f > 0][0])))
    rounding = np.zeros_like(f)
    for unit in (decade, np.full_like(f, decade[-1])):  # fixed digits, then fixed decimals
        for digits in range(13):
            quantum = unit * 10.0**-digits
            if np.all(np.abs(f - quantum * np.round(f / quantum)) <= 1e-15 * f):
                rounding = np.maximum(rounding, quantum / 2)
                break
    with np.errstate(over="ignore"):
        if np.array_equal(f, f.astype(np.float32)):
            rounding = np.maximum(rounding, 2 * float(np.finfo(np.float32).eps) * f)
    return np.maximum(rounding, 1e-12 * f[-1])  # a sweep built by repeated addition drifts


def _fitted(f: Floats, start: int, stop: int, slots: NDArray[np.int64]) -> Segment | None:
    """The uniform sweep that these samples are, if rounding explains how they differ from it."""
    f = f[start:stop]
    step = (f[-1] - f[0]) / slots[-1]
    error = f - (f[0] + step * slots)
    if np.abs(error).max() <= 8 * np.spacing(f[-1]):
        return Segment(start, stop, f[0], step, slots)
    rounding = _print_rounding(f)
    weights = rounding.min() / rounding
    slope, shift = np.polyfit(slots, error, 1, w=weights)
    free = (max(f[0] + shift, 0.0), step + slope)
    harmonics = slots + round(free[0] / free[1])  # most sweeps start at a multiple of their step
    step = np.sum(weights**2 * harmonics * f) / np.sum((weights * harmonics) ** 2)
    for first, spacing in ((harmonics[0] * step, step), free):
        segment = Segment(start, stop, first, spacing, slots)
        allowed = np.minimum(ROUNDING_SLACK * rounding, MAX_ROUNDING * spacing)
        if np.all(np.abs(f - segment.frequencies) <= allowed):
            return segment
    return None


def uniform_segment(f: Floats) -> Segment | None:
    """The longest stretch of samples on one uniform sweep, some of whose points may be missing."""
    if whole := _fitted(f, 0, len(f), np.arange(len(f))):
        return whole
    steps = np.diff(f)
    typical = np.sort(steps)[len(steps) // 2]
    single = np.abs(steps / typical - 1) < ON_STEP
    multiples = steps / steps[single].mean()
    counts = np.round(multiples).astype(np.int64)
    # A hole has single steps on both sides; several long steps in a row are another segment.
    enclosed = np.pad(single, 1)[:-2] & np.pad(single, 1)[2:]
    holes = enclosed & (counts > 1) & (np.abs(multiples - counts) < ON_STEP)
    for linked in (single | holes, single):
        edges = np.flatnonzero(np.diff(np.pad(linked, 1))).reshape(-1, 2)
        low, high = edges[np.argmax(edges[:, 1] - edges[:, 0])]
        for trim in range(3):  # the neighbours of a segment can be a step away by chance
            start, last = low + trim, high - trim
            if last - start < MIN_POINTS:
                break
            slots = np.concatenate([[0], np.cumsum(counts[start:last])])
            if segment := _fitted(f, int(start), int(last) + 1, slots):
                return segment
    return None
