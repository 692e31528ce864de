"""The least-squares problem of a fit: the weighted data, and penalties that keep a model tame.

Frequencies are in units of the highest one, and values in the model's unit. The penalties are
shares of the squared error, so they fade as it does, and exact data is still fitted to rounding.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np

from jaxcausal._numerics.local import noise
from jaxcausal.macromodel._constraints import Constraints
from jaxcausal.macromodel._search.cuts import SPARE_LOSS, Cuts
from jaxcausal.macromodel._search.lanes import Lane
from jaxcausal.macromodel._search.least_squares import (
    FARTHEST,
    Group,
    Normal,
    Orthogonal,
    Samples,
    alike,
    weighted,
)
from jaxcausal.macromodel._terms import ROUNDING, Complex, Real, Terms, rms, transposed

DC_WEIGHT = 100.0  # a sample at DC counts this many times as much as all the others together
OUTSIDE_POINTS = 60  # points beside the band. An rms gain of 1 there costs as much as the misfit.
# With delays, that cost rises by up to this factor above the band. Where the gain stays near 1 up
# there, passivity has to be sampled through every turn of the delays' phases.
DELAYED = 25.0
RIDGE = 1e-5  # penalty on a term that peaks at 1. Without it, large terms cancel.
UNSEEN = 100.0  # that penalty is this many times larger for a pole that hides between two samples
HALF_PRECISION = 1e-5  # the least error that the normal equations reach under uneven weights
NEGLIGIBLE = 0.01  # the share of the error that the spare loss of a passive model may cost
# `constrained` replaces each cut by a made-up sample on the passive side of the model's value.
PULL = 20.0  # the distance from that value to the sample, as a multiple of the cut's `leeway`
FARTHEST_PULL = 0.1  # the largest such distance, because a cut is straight and |S| = 1 is curved


@dataclass(frozen=True)
class Problem:
    """Values of shape (frequencies, entries), the weights of their errors, and the constraints."""

    f: Real
    values: Complex
    weights: Complex
    emphasis: Real  # a further factor on the real part of each weighted error
    constraints: Constraints
    dc_weight: float = DC_WEIGHT
    lanes: tuple[Lane, ...] = ()  # by default one, with no delay
    level: bool = False  # whether the weights only favour some entries, and span no decades

    @classmethod
    def of(
        cls,
        f: Real,
        values: Complex,
        weights: Complex,
        emphasis: Real,
        constraints: Constraints,
        dc_weight: float = DC_WEIGHT,
    ) -> Self:
        """A required value at DC becomes the first sample, in place of any that the data has."""
        if dc := constraints.dc:
            kept, shape = f > 0, values.shape
            f, first = np.append(0, f[kept]), (dc.values, 1 / dc.tolerance, 1)
            values, weights, emphasis = (
                np.insert(np.broadcast_to(rows, shape)[kept], 0, row, axis=0)
                for rows, row in zip((values, weights, emphasis), first, strict=True)
            )
        return cls(f, values, weights, emphasis, constraints, dc_weight)

    def size(self, values: Complex) -> float:
        return rms(weighted(values, self.weights, self.emphasis))

    @cached_property
    def uneven(self) -> bool:
        varies = np.any(self.weights != self.weights.flat[0]) or np.any(self.emphasis != 1)
        return bool(varies) and not self.level

    @cached_property
    def local_noise(self) -> Real:
        """The weighted noise of each sample."""
        found = noise(self.f, self.values, np.exp(1j * np.angle(self.weights)))
        return np.abs(weighted(found, np.abs(self.weights), self.emphasis)) * (self.f > 0)[:, None]

    @property
    def noise(self) -> float:
        """The rms of the weighted noise. It counts only where weights can magnify noisy samples."""
        return rms(self.local_noise) if self.uneven else 0.0

    @cached_property
    def outside(self) -> Real:
        """Frequencies beside the band, ever further apart."""
        above = 1 + np.geomspace(1 - self.f[-2], 3 * FARTHEST, OUTSIDE_POINTS)
        # Under weights, a pole between DC and the next sample may be what matters most.
        first, second = self.f[self.f > 0][:2] if self.uneven else self.f[:2]
        if not first:
            return above
        near = first - np.geomspace(min(second - first, first / 4), first / 2, OUTSIDE_POINTS // 8)
        return np.concatenate([above, near, first / np.array([10, FARTHEST, FARTHEST**2, np.inf])])

    @cached_property
    def groups(self) -> list[Group]:
        """What the model should match: real at DC, and symmetric if it is reciprocal."""
        values = np.where(self.f[:, None] > 0, self.values, self.values.real)
        weights, emphasis = np.broadcast_arrays(self.weights, self.emphasis, values)[:2]
        if self.constraints.reciprocal:
            shares = np.abs(weights) ** 2 + np.finfo(float).tiny
            total = shares + transposed(shares)
            values = values * (shares / total) + transposed(values * (shares / total))
            weights = np.sqrt(total / 2) * np.exp(1j * np.angle(weights + transposed(weights)))
            emphasis = np.minimum(emphasis, transposed(emphasis))
        counts = np.sqrt(np.where(self.f > 0, 1 / len(self.f), self.dc_weight))
        served = np.array([lane.entries for lane in self.lanes] or [np.ones(values.shape[1])])
        return [
            Group(own, values[:, own], counts * weights[:, first], emphasis[:, first], lanes)
            for own in alike(np.vstack([weights, emphasis, served]))
            for first, lanes in [(own[0], tuple(np.flatnonzero(served[:, own[0]]).tolist()))]
        ]

    def margin(self, error: float) -> float:
        """How much loss a passive model may have to spare, without adding much to this error."""
        if not self.uneven:
            return SPARE_LOSS
        cost = self.size(self.constraints.kind.loss_of_one(self.values) + 0j)
        return float(np.clip(NEGLIGIBLE * error / (cost or 1.0), ROUNDING, SPARE_LOSS))

    def _ridge(self, ridge: float, poles: Complex) -> Real:
        if not (self.constraints.kind.grows and self.uneven):
            return ridge
        # A term of Z or Y may be large if it is sharp, or far outside the band. Any other large
        # one only cancels another, and would leave a simulator no digits for the smallest values.
        size = np.minimum(np.abs(poles), FARTHEST)
        distance = np.maximum(size, 1) * np.maximum(self.f[self.f > 0][0] / size, 1)
        return ridge * (poles.real / np.abs(poles)) ** 2 * (FARTHEST / distance) ** 4

    def samples(self, error: float) -> Samples:
        """The data, and zeros outside the band, for a model that has about this error."""
        f, outside = self.f, self.outside
        penalties, ridge = np.full(len(outside), error**2 / OUTSIDE_POINTS), RIDGE * error**2
        if self.lanes:
            penalties *= np.where(outside > 1, np.minimum(outside**4, DELAYED), 1)
        if self.constraints.kind.grows:  # leave room for an inductor and for a capacitor
            lowest = f[f > 0][0]
            penalties *= (np.minimum(outside / lowest, 1) / np.maximum(outside, 1)) ** 4
            ridge /= FARTHEST**4
        grid, ranking = np.unique(np.append(f, outside), return_index=True)
        unseen = np.append(np.full(len(f), UNSEEN * ridge), penalties)[ranking]
        unseen[0] = penalties[-1] if outside[-1] == 0 else unseen[0]
        fine = error < HALF_PRECISION * np.abs(self.weights).max() or np.any(self.emphasis != 1)
        solver = Orthogonal if self.uneven and fine else Normal
        # The constant is penalised as a real pole of its size would be, whose peak is half of it.
        delays = np.array([lane.delay for lane in self.lanes] or [0.0])
        ridges = partial(self._ridge, ridge), unseen, ridge / 4
        data = Samples(f, self.groups, solver, grid, *ridges, delays)
        return _extended(data, outside, np.zeros((len(outside), self.values.shape[1])), penalties)


def _extended(samples: Samples, f: Real, values: np.ndarray, squared_weights: Real) -> Samples:
    groups = [
        Group(
            group.entries,
            np.vstack([group.values, values[:, group.entries]]),
            np.append(group.weights, np.sqrt(squared_weights)),
            np.append(group.emphasis, np.ones(len(f))),
            group.lanes,
        )
        for group in samples.groups
    ]
    return samples._replace(f=np.append(samples.f, f), groups=groups)


def constrained(samples: Samples, cuts: Cuts, terms: Terms) -> Samples:
    """The samples, plus one made-up sample for each cut that holds these passive terms.

    Each made-up sample pulls on the model with the same force as its cut. So an unconstrained fit
    to all the samples gives the passive model, and moving its poles lowers the passive error.
    """
    distance = np.clip(PULL * cuts.leeway, ROUNDING, FARTHEST_PULL)
    stand_ins = terms(cuts.f) - distance[:, None] * cuts.normals
    return _extended(samples, cuts.f, stand_ins, cuts.multipliers / distance)
