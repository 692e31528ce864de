"""Find the delays that are worth taking out of a response, and the entries that each belongs to.

Made of poles, a delay takes two for each turn of its phase across the band. So each arrival that
comes after a quiet time gets a lane. The search puts poles only where they lower the error, so a
lane too many costs little. Times here are in units of one over the band in which there is a signal.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from jaxcausal._numerics.arrays import fast_length, power
from jaxcausal._plan.profiles import NEGATIVE
from jaxcausal.macromodel._search.lanes import Lane
from jaxcausal.macromodel._terms import Complex, Real

FINE = 4  # points of a profile in one unit of time
LOBE = 3  # the taper spreads an arrival over this much time on each side
LEAD = 1.5  # a delay ends this long before its arrival. Taking out all of it needs more poles.
WORTHWHILE = 6  # a shorter delay, or a shorter quiet time before an echo, saves too few poles
CLEAR = 4.0  # an echo is this many times stronger than anything in that quiet time
SIDE_LOBE = 0.02  # the taper's side lobes are weaker than this share of their arrival
ALIKE = 0.2  # entries whose delays differ by less than this share have their lanes in common
ECHOES = 6  # the most echoes of one block of entries
FEWEST = 32  # the least number of samples that a profile is made from


class _Profile(NamedTuple):
    """The size of some entries against time, over one period, in units of their tolerance."""

    sizes: Real
    width: float  # of the band that was used, in Hz
    period: float  # in seconds

    @classmethod
    def of(cls, step: float, values: Complex) -> "_Profile":
        strong = np.flatnonzero(power(values).mean(axis=1) > 1)
        values = values[: max(strong.max(initial=0) + 1, FEWEST)]
        taper = np.sin(np.pi * np.arange(1, len(values) + 1) / (len(values) + 1))[:, None] ** 4
        length = fast_length(FINE * len(values))
        arrivals = np.fft.ifft(values * taper, length, axis=0) * length / taper.sum()
        return cls(np.sqrt(power(arrivals).mean(axis=1)), step * length / FINE, 1 / step)

    @property
    def level(self) -> float:
        """All that is weaker than this adds up to less than the tolerance, or is noise."""
        rising = np.sort(self.sizes)
        slight = rising[np.cumsum(rising**2) < FINE / 2].max(initial=0)
        noise = CLEAR * np.median(self.sizes[-int(NEGATIVE * len(rising)) :])
        return min(max(slight, noise), rising[-1] / 2)

    def _around(self, before: float, after: float) -> Real:
        """The largest size from this long before each time to this long after it."""
        count, shift = round(FINE * (before + after)) + 1, round(FINE * before)
        return sliding_window_view(
            np.resize(np.roll(self.sizes, shift), len(self.sizes) + count - 1), count
        ).max(axis=1)

    @property
    def _peaks(self) -> np.ndarray:
        real = self.sizes > np.maximum(self.level, SIDE_LOBE * self._around(2 * LOBE, 2 * LOBE))
        return np.flatnonzero(real & (self.sizes >= self._around(0.5, 0.5)))

    @property
    def front(self) -> float:
        """The delay of the first arrival in seconds, or 0 if that is not worth taking out."""
        if not len(peaks := self._peaks) or self.sizes[0] > self.level:
            return 0.0
        start = np.argmax(self.sizes > max(self.level, SIDE_LOBE / 10 * self.sizes[peaks[0]]))
        delay = min(peaks[0] / FINE - LEAD, start / FINE + LOBE - LEAD)
        early = delay < WORTHWHILE or delay > (1 - NEGATIVE / 2) * self.period * self.width
        return 0.0 if early else delay / self.width

    @property
    def echoes(self) -> list[float]:
        """The delays of the strongest arrivals that follow a quiet time."""
        peaks = self._peaks[self._peaks < (1 - NEGATIVE / 2) * len(self.sizes)]
        peaks = peaks[self.sizes[peaks] > CLEAR * self._around(LOBE + WORTHWHILE, -LOBE)[peaks]]
        strongest = peaks[np.argsort(-self.sizes[peaks])][:ECHOES]
        return [(peak / FINE - LEAD) / self.width for peak in np.sort(strongest).tolist()]


def _blocks(fronts: Real, gap: float, shape: tuple[int, ...]) -> Iterator[np.ndarray]:
    """Masks of the entries that begin together. Reflections at different ends are kept apart."""
    early = fronts == 0
    if len(shape) == 2 and shape[0] == shape[1]:
        count, ends = scipy.sparse.csgraph.connected_components(
            early.reshape(shape), directed=False
        )
        yield from filter(np.any, (early & (ends == end).repeat(shape[0]) for end in range(count)))
    elif early.any():
        yield early
    times = np.unique(fronts[~early])
    breaks = np.flatnonzero(np.diff(times) > gap + ALIKE * times[:-1]) + 1
    yield from (np.isin(fronts, together) for together in np.split(times, breaks) if len(together))


def _with_echoes(profile: _Profile, front: float, trips: list[float]) -> list[float]:
    """A block's delays. A lossy line's echo is too smooth for the profile, but comes at a trip."""
    delays = [front]
    for delay in [*trips, *profile.echoes]:
        # An echo later than the period shows at an earlier time, which is not its delay.
        apart = np.abs((np.subtract(delays, delay) / profile.period + 0.5) % 1 - 0.5)
        if delay > front and apart.min() * profile.period * profile.width > WORTHWHILE:
            delays.append(delay)
    return delays


def lanes_in(
    f: Real, values: Complex, shape: tuple[int, ...], symmetric: bool, given: Real | None = None
) -> tuple[Lane, ...]:
    """The lanes of values in units of their tolerance, or none if no delay is worth taking out.

    With `given`, each block of entries has those delays from the last one before its front.
    """
    step = float(np.median(np.diff(f[len(f) * 2 // 3 :])))
    nodes = f[-1] - step * np.arange(min(int((f[-1] - f[0]) / step + 1e-6) + 1, 8 * len(f)))[::-1]
    values = np.column_stack([np.interp(nodes, f, column) for column in values.T])
    # An entry is sorted by its own shape, however weak it is, so that crosstalk joins its line.
    boosts = np.maximum(1 / (SIDE_LOBE * np.abs(values).max(axis=0) + 1e-300), 1)
    fronts = np.array([_Profile.of(step, one[:, None]).front for one in (values * boosts).T])
    fronts[~values.any(axis=0)] = math.inf
    # Near-end crosstalk may begin a little late, and still belongs with the reflections.
    way = np.nan_to_num(fronts[np.argmax(np.abs(values).max(axis=0) * (fronts > 0))], posinf=0)
    fronts[fronts < ALIKE / 2 * way] = 0
    if symmetric:
        fronts = np.minimum(fronts, fronts.reshape(shape).T.ravel())
    blocks = [
        (mask, _Profile.of(step, values[:, mask]))
        for mask in _blocks(fronts, WORTHWHILE / (f[-1] - f[0]), shape)
        if np.isfinite(fronts[mask][0])
    ]
    lanes = []
    for mask, profile in blocks:
        front = fronts[mask].min() and profile.front
        if given is None:
            delays = _with_echoes(profile, front, [3 * front or 2 * way])
        else:
            offered = np.union1d(given, 0)
            first = offered[offered <= front + (front > 0) * 2 * LOBE / profile.width].max()
            delays = offered[offered >= first].tolist()
        lanes += [Lane(delay, mask) for delay in delays]
    return tuple(lanes) if any(lane.delay for lane in lanes) else ()
