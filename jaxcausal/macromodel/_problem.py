"""The least-squares problem of a fit: the weighted data, and penalties that keep a model tame.

Frequencies are in units of the highest one, and values in the model's unit. The penalties are
shares of the squared error, so they fade as it does, and exact data is still fitted to rounding.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from jaxcausal.macromodel._enforce import MARGIN, Cuts
from jaxcausal.macromodel._fractions import Complex, Real, matrices, rms, transposed
from jaxcausal.macromodel._gain import NOISE
from jaxcausal.macromodel._least_squares import Group, Normal, Orthogonal, Samples, alike, weighted
from jaxcausal.macromodel._local import noise
from jaxcausal.macromodel._poles import FARTHEST

DC_WEIGHT = 100.0  # a sample at DC counts this many times as much as all the others together
OUTSIDE_POINTS = 60  # on each side of the band, where an rms gain of 1 costs the squared error
RIDGE = 1e-5  # penalty on a term that peaks at 1. Without it, large terms cancel
UNSEEN = 100.0  # times that, for a pole between two samples
HALF_PRECISION = 1e-5  # the least error that the normal equations reach under uneven weights
NEGLIGIBLE = 0.01  # of the error: what the margin of passivity may cost
FARTHEST_PULL = 0.1  # from a passive model to a constraint's stand-in; the unit circle bends by 1
PULL = 20.0  # the same distance at most, in units of the constraint's leeway


@dataclass(frozen=True)
class Problem:
    """Values (frequencies, entries), whose errors are `weighted`, alike or entry by entry."""

    f: Real
    values: Complex
    weights: Complex
    emphasis: Real
    parameter: str
    reciprocal: bool
    dc_weight: float = DC_WEIGHT

    def size(self, values: Complex) -> float:
        return rms(weighted(values, self.weights, self.emphasis))

    @cached_property
    def uneven(self) -> bool:
        return bool(np.any(self.weights != self.weights.flat[0]) or np.any(self.emphasis != 1))

    @cached_property
    def local_noise(self) -> Real:
        """The weighted noise of each sample."""
        found = noise(self.f, self.values, np.exp(1j * np.angle(self.weights)))
        return np.abs(weighted(found, np.abs(self.weights), self.emphasis)) * (self.f > 0)[:, None]

    @property
    def noise(self) -> float:
        """Its rms, if the weights may single out noisy samples."""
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
        if self.reciprocal:
            shares = np.abs(weights) ** 2 + np.finfo(float).tiny
            total = shares + transposed(shares)
            values = values * (shares / total) + transposed(values * (shares / total))
            weights = np.sqrt(total / 2) * np.exp(1j * np.angle(weights + transposed(weights)))
            emphasis = np.minimum(emphasis, transposed(emphasis))
        counts = np.sqrt(np.where(self.f > 0, 1 / len(self.f), self.dc_weight))
        return [
            Group(own, values[:, own], counts * weights[:, own[0]], emphasis[:, own[0]])
            for own in alike(np.vstack([weights, emphasis]))
        ]

    def margin(self, error: float) -> float:
        """A loss at all frequencies that hardly adds to this error."""
        if not self.uneven:
            return MARGIN
        identity = np.eye(matrices(self.values).shape[1]).ravel()
        cost = self.size(self.values if self.parameter == "s" else identity + 0j)
        return float(np.clip(NEGLIGIBLE * error / (cost or 1.0), NOISE, MARGIN))

    def _ridge(self, error: float, poles: Complex) -> Real | float:
        ridge = RIDGE * error**2
        if self.parameter == "s":
            return ridge
        if not self.uneven:
            return ridge / FARTHEST**4
        # A term of Z or Y may be large if it is sharp, or far outside the band. Any other large
        # one only cancels another, and would leave a simulator no digits for the smallest values.
        size = np.minimum(np.abs(poles), FARTHEST)
        distance = np.maximum(size, 1) * np.maximum(self.f[self.f > 0][0] / size, 1)
        return ridge * (poles.real / np.abs(poles)) ** 2 / distance**4

    def samples(self, error: float) -> Samples:
        """The data, and zeros outside the band, for a model that has about this error."""
        f, outside = self.f, self.outside
        penalties, ridge = np.full(len(outside), error**2 / OUTSIDE_POINTS), RIDGE * error**2
        if self.parameter != "s":  # an inductor or a capacitor grows without bound, yet is passive
            lowest = f[f > 0][0]
            penalties *= (np.minimum(outside / lowest, 1) / np.maximum(outside, 1)) ** 4
            ridge /= FARTHEST**4
        grid, ranking = np.unique(np.append(f, outside), return_index=True)
        unseen = np.append(np.full(len(f), UNSEEN * ridge), penalties)[ranking]
        unseen[0] = penalties[-1] if outside[-1] == 0 else unseen[0]
        fine = error < HALF_PRECISION * np.abs(self.weights).max() or np.any(self.emphasis != 1)
        method = Orthogonal if self.uneven and fine else Normal
        data = Samples(f, self.groups, method, grid, partial(self._ridge, error), unseen)
        return _extended(data, outside, np.zeros((len(outside), self.values.shape[1])), penalties)


def _extended(samples: Samples, f: Real, values: np.ndarray, squared_weights: Real) -> Samples:
    groups = [
        Group(
            group.entries,
            np.vstack([group.values, values[:, group.entries]]),
            np.append(group.weights, np.sqrt(squared_weights)),
            np.append(group.emphasis, np.ones(len(f))),
        )
        for group in samples.groups
    ]
    return samples._replace(f=np.append(samples.f, f), groups=groups)


def constrained(samples: Samples, cuts: Cuts, values: Complex) -> Samples:
    """The samples, and one for each cut that pulls on a model with these values as the cut does.

    The free fit to these is the passive model, so moving its poles lowers the passive error.
    """
    distance = np.clip(PULL * cuts.leeway, NOISE, FARTHEST_PULL)
    stand_ins = values - distance[:, None] * cuts.normals
    return _extended(samples, cuts.f, stand_ins, cuts.multipliers / distance)
