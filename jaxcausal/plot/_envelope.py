"""The envelope of a spectrum in time, on any grid.

It is scaled so that an echo a exp(-2 pi i f t) reads `a` at the time t. A uniform grid sees one
period, 1 / step. On a graded grid each time is seen through the samples that are fine enough for
it, so the envelope is pieced together from ever finer stretches.
"""

from collections.abc import Iterator

import numpy as np

from jaxcausal._basis.grid import MAX_ROUNDING, gaps, local_steps
from jaxcausal._numerics.arrays import fast_length
from jaxcausal._plan.profiles import NEGATIVE, over_index, signed_bins

OVERSAMPLING = 8  # times to each 1 / bandwidth; a peak between two loses under 1%
GROWTH = 1.3  # of the time from one stretch to the next; interpolation then loses under 30%
FEWEST = 8  # samples in a stretch; fewer resolve no time from another
TAPER = 9.0  # of the Kaiser window, whose side lobes are then below 1e-3
CUT_TAPER = 5.0  # likewise, to hide the cut edges of a stretch


def is_uniform(f: np.ndarray) -> bool:
    even, step = np.linspace(f[0], f[-1], len(f), retstep=True)
    return bool(np.abs(f - even).max() <= 2 * MAX_ROUNDING * step)


def _transform(values: np.ndarray, width: float, taper: float) -> tuple[np.ndarray, np.ndarray]:
    """Of samples spread evenly over a band of this `width`."""
    window, length = np.kaiser(len(values), taper), fast_length(OVERSAMPLING * len(values))
    bins, period = signed_bins(length), (len(values) - 1) / width
    return bins / length * period, np.sqrt(over_index(values * window, length)[bins]) / window.sum()


def _stretches(f: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
    """The widest unbroken stretch of samples that is fine enough, and the time it is to show."""
    steps, unbroken = local_steps(f), ~gaps(f)
    limit, fewest = steps.max(), min(FEWEST, len(f) // 2)
    while True:
        fine = steps <= limit
        bounds = np.flatnonzero(np.diff(np.pad(fine[:-1] & fine[1:] & unbroken, 1))).reshape(-1, 2)
        parts = [f[first : last + 1] for first, last in bounds if last + 1 - first >= fewest]
        if not parts:
            return
        limit /= GROWTH
        yield max(parts, key=np.ptp), NEGATIVE / limit


def envelope(
    f: np.ndarray, values: np.ndarray, convention: str, centre: float = 0.0, tapered: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Increasing times around `centre`, and the envelope there.

    A taper hides the ringing of the band's edges.
    """
    values = np.where(np.isfinite(values), values, np.nan)
    values = (values.conj() if convention == "physics" else values) * np.exp(
        2j * np.pi * f * centre
    )
    if is_uniform(f):
        times, size = _transform(values, np.ptp(f), TAPER if tapered else 0.0)
        return centre + times, size
    pieces, reached = [], -1.0
    for part, reach in list(_stretches(f)) or [(f, NEGATIVE * len(f) / np.ptp(f))]:
        even = np.interp(np.linspace(part[0], part[-1], 2 * len(part)), f, values)
        times, size = _transform(even, np.ptp(part), CUT_TAPER if len(part) < len(f) else 0.0)
        new = (np.abs(times) > reached) & (np.abs(times) <= reach)
        pieces.append([times[new], size[new]])
        reached = reach
    times, size = np.hstack(pieces)
    return centre + np.sort(times), size[np.argsort(times)]
