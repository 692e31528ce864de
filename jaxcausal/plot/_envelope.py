"""The envelope of a spectrum in time, on any grid.

It is scaled so that an echo a exp(-2 pi i f t) reads `a` at the time t. A uniform grid sees one
period, 1 / step. A graded grid sees longer times through its finer stretches, so the envelope is
pieced together: each stretch adds the times that the one before could not reach.
"""

from collections.abc import Iterator

import numpy as np

from jaxcausal._arrays import fast_length
from jaxcausal._bases.grid import MAX_ROUNDING, local_steps
from jaxcausal._bases.timeline import graded_timeline
from jaxcausal._diagnosis import NEGATIVE

OVERSAMPLING = 8  # times to each 1 / bandwidth; a peak between two loses under 1%
FINER = 3.0  # the ratio of the steps of successive stretches
FEWEST = 12  # samples in a stretch; fewer resolve no time from another
TAPER = 9.0  # of the Kaiser window, whose side lobes are then below 1e-3


def is_uniform(f: np.ndarray) -> bool:
    even, step = np.linspace(f[0], f[-1], len(f), retstep=True)
    return bool(np.abs(f - even).max() <= 2 * MAX_ROUNDING * step)


def _transform(values: np.ndarray, step: float, taper: float) -> tuple[np.ndarray, np.ndarray]:
    window, length = np.kaiser(len(values), taper), fast_length(OVERSAMPLING * len(values))
    size = np.abs(np.fft.ifft(values * window, length)) * length / window.sum()
    before = int(NEGATIVE * length)
    return (np.arange(length) - before) / (length * step), np.roll(size, before)


def _stretches(f: np.ndarray) -> Iterator[np.ndarray]:
    """Uniform stand-ins for the whole grid, and then for ever finer parts of it."""
    steps, part = local_steps(f), f
    while True:
        timeline = graded_timeline(part, 0.0)
        first, step = float(timeline.first), float(timeline.step)
        yield first + step * np.arange(timeline.size)
        runs = np.flatnonzero(np.diff(np.pad(steps < step / FINER, 1))).reshape(-1, 2)
        part = max((f[start:stop] for start, stop in runs), key=len, default=f[:0])
        if len(part) < FEWEST:
            return


def envelope(
    f: np.ndarray, values: np.ndarray, convention: str, tapered: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Increasing times, and the envelope there. A taper hides the ringing of the band's ends."""
    values = np.where(np.isfinite(values), values, np.nan)
    values = values.conj() if convention == "physics" else values
    taper = TAPER if tapered else 0.0
    if is_uniform(f):
        return _transform(values, np.ptp(f) / (len(f) - 1), taper)
    times, size = np.zeros((2, 0))
    for nodes in _stretches(f):
        longer, more = _transform(np.interp(nodes, f, values), nodes[1] - nodes[0], taper)
        before, after = longer < times.min(initial=np.inf), longer > times.max(initial=-np.inf)
        after &= ~before
        times = np.concatenate([longer[before], times, longer[after]])
        size = np.concatenate([more[before], size, more[after]])
    return times, size
