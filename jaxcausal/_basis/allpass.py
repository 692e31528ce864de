"""Host-side: where the phase of a long all-pass chain passes each half turn, in n log n time."""

import numpy as np
from numpy.polynomial import chebyshev

from jaxcausal._basis.grid import Floats

ORDER = 20  # Chebyshev points on each interval
FAR = 4.4  # a pole whose distances from both ends add up to this many half widths: error 4.2^-ORDER
NEWTON_STEPS = 7  # the phase is nearly straight on each interval; five reach the rounding

_POINTS = chebyshev.chebpts1(ORDER)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, ORDER - 1)).T
_TO_HALVES = [_TO_SERIES @ chebyshev.chebvander((_POINTS + s) / 2, ORDER - 1).T for s in (-1, 1)]


def _piecewise(centres: Floats, dampings: Floats, origin: float) -> tuple[Floats, Floats, Floats]:
    """The phase lag as Chebyshev series, with the middles and half widths of their intervals.

    An interval samples the poles that are far from it. It hands the samples and the other poles
    on to its two halves, until no pole is left.
    """
    top = 2 * (centres.max() + origin) + 4 * dampings.sum()  # under half a turn remains beyond it
    middles, half, lags = np.array([top / 2 - origin]), top / 2, np.zeros((1, ORDER))
    owners, poles = np.zeros(len(centres), int), np.arange(len(centres))
    done = []
    while len(middles):
        place = (centres[poles] - middles[owners] + 1j * dampings[poles]) / half
        far = np.abs(place - 1) + np.abs(place + 1) >= FAR
        at = middles[owners[far], None] + half * _POINTS
        centre, damping = centres[poles[far], None], dampings[poles[far], None]
        real = damping**2 + (centre - at) * (centre + at + 2 * origin)
        takers, starts = np.unique(owners[far], return_index=True)
        lags[takers] += 2 * np.add.reduceat(np.arctan2(2 * damping * (at + origin), real), starts)

        split, owners = np.unique(owners[~far], return_inverse=True)
        kept = np.delete(middles, split)
        done.append((np.delete(lags, split, 0) @ _TO_SERIES, kept, np.full_like(kept, half)))
        half, owners, poles = half / 2, np.r_[owners, owners + len(split)], np.tile(poles[~far], 2)
        middles = np.r_[middles[split] - half, middles[split] + half]
        lags = np.concatenate([lags[split] @ side for side in _TO_HALVES])
    series, middles, halves = (np.concatenate(part) for part in zip(*done, strict=True))
    order = np.argsort(middles)
    return series[order], middles[order], halves[order]


def half_turns(centres: Floats, dampings: Floats, origin: float) -> tuple[Floats, Floats]:
    """The positive frequencies at which the chain is -1, and the slope of its phase lag there.

    There is one for each pole pair. Like the `centres`, they are measured from `origin`.
    """
    series, middles, halves = _piecewise(centres, dampings, origin)
    wanted = np.pi * (2 * np.arange(len(centres)) + 1)
    holder = np.searchsorted(series.sum(axis=1), wanted)  # by the lag at each upper end
    slopes = chebyshev.chebder(series.T)[:, holder]
    series, x = series.T[:, holder], np.zeros_like(wanted)
    for _ in range(NEWTON_STEPS):
        slope = chebyshev.chebval(x, slopes, tensor=False)
        x = np.clip(x - (chebyshev.chebval(x, series, tensor=False) - wanted) / slope, -1, 1)
    return middles[holder] + halves[holder] * x, slope / halves[holder]
