"""Choosing the order: add poles until the target is met or the floor is near, then drop some.

Frequencies are in units of the highest one, and values in units of the model's scale.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxcausal.macromodel._enforce import Cuts, nearest_passive
from jaxcausal.macromodel._fractions import INFINITY, Complex, Rational, Real, orders
from jaxcausal.macromodel._passivity import matrices
from jaxcausal.macromodel._poles import FARTHEST, Samples, grown, parted, pruned, refine, solve

MAX_ORDER = 2000  # a step costs the cube of the order, and takes seconds here
DC_WEIGHT = 100.0  # a sample at DC counts this many times as much as all the others together
OUTSIDE = 1.0  # of the squared error: the price of an rms gain of 1 outside the band
OUTSIDE_POINTS = 60  # on each side of the band, ever further apart
RIDGE = 1e-5  # of the squared error: the price of a term that peaks at 1, so that few terms cancel
HIDDEN = 100.0  # times that, for a pole between two samples; outside the band, a sample's price
WILD = 10.0  # a gain outside the band with which S imitates an advance, as `check` bounds it
GROWTH = 3  # a round adds up to one pole for every this many
STIFFNESS = 10.0  # of a constraint's stand-in, over the curvature that the unit circle gives it
NEAR_FLOOR = 2.5  # the causal fit takes up 3/4 of any white noise, so the noise is twice the floor
AT_FLOOR = 1.1  # from here, less than a tenth is left to gain
CLOSER = 10.0  # how much closer the second try fits, if passivity spoils the first
EXACT = 1e-11  # an error that is only rounding
SPARE = 1.03  # a ratio of errors that is not worth more poles, or more time
CHANCE = 8.0  # a pole that is placed where noise peaks takes this many times its share of it
STALLED = 0.3  # of the squared error: what the largest order would remove at a stalled round's pace
PATIENCE = 3  # stalled rounds in a row
TRIM = 8  # one pole in this many is dropped at once
FINEST = 32  # a change of fewer than one pole in this many is not worth a round


class Trial(NamedTuple):
    """A model, its rms error, and the constraints that hold it passive, if it is held."""

    model: Rational
    error: float
    cuts: Cuts | None

    @property
    def order(self) -> int:
        return int(orders(self.model.poles).sum())


def largest_order(points: int) -> int:
    """Each pole and its residue are two real unknowns, and the constant is one."""
    return min(points - 1, MAX_ORDER)


@dataclass(frozen=True)
class Search:
    """The data of one fit, and the steps that are taken on it."""

    f: Real
    values: Complex
    parameter: str
    reciprocal: bool
    progress: Callable[[int, float], None]

    def error(self, model: Rational) -> float:
        return float(np.sqrt(np.mean(np.abs(model(self.f) - self.values) ** 2)))

    def _outside(self) -> Real:
        """Frequencies beside the band, ever further apart."""
        first, second, last = self.f[[0, 1, -2]]
        above = 1 + np.geomspace(1 - last, 3 * FARTHEST, OUTSIDE_POINTS)
        if not first:
            return above
        near = first - np.geomspace(min(second - first, first / 4), first / 2, OUTSIDE_POINTS // 8)
        return np.concatenate([above, near, first / np.array([10, FARTHEST, FARTHEST**2, np.inf])])

    def _is_wild(self, trial: Trial) -> bool:
        return self.parameter == "s" and np.abs(trial.model(self._outside())).max() > WILD

    def samples(self, error: float) -> Samples:
        """The data, and zeros outside the band. Their weight and the ridge fall with the error."""
        f, outside = self.f, self._outside()
        prices, ridge = np.full(len(outside), OUTSIDE * error**2 / OUTSIDE_POINTS), RIDGE * error**2
        if self.parameter != "s":  # an inductor or a capacitor grows without bound, yet is passive
            prices *= (np.minimum(outside / (f[0] or 1), 1) / np.maximum(outside, 1)) ** 4
            ridge /= FARTHEST**4
        values = np.where(f[:, None] > 0, self.values, self.values.real)
        if self.reciprocal:
            values = (values + matrices(values).mT.reshape(values.shape)) / 2
        grid, ranking = np.unique(np.append(f, outside), return_index=True)
        return Samples(
            np.append(f, outside),
            np.pad(values, ((0, len(outside)), (0, 0))),
            np.append(np.where(f > 0, 1 / len(f), DC_WEIGHT), prices),
            grid,
            ridge,
            np.append(np.full(len(f), HIDDEN * ridge), prices)[ranking],
        )

    def _held(self, trial: Trial) -> Samples:
        """The samples, and one for each constraint that pulls on the model as the constraint does.

        The free fit to these is the passive model, so moving its poles lowers the passive error.
        """
        samples, cuts = self.samples(trial.error), trial.cuts
        if cuts is None or not len(cuts.f):
            return samples
        return samples._replace(
            f=np.append(samples.f, cuts.f),
            values=np.vstack([samples.values, trial.model(cuts.f) - cuts.normals / STIFFNESS]),
            weights=np.append(samples.weights, STIFFNESS * cuts.forces),
        )

    def passive(self, trial: Trial) -> Trial:
        """The best passive model with the same poles."""
        fit = solve(self.samples(trial.error), trial.model.poles)
        start = Rational(fit.poles, fit.coefficients)
        model, cuts = nearest_passive(
            start, fit.gram, np.sqrt(fit.cost), self.parameter, self.reciprocal
        )
        return Trial(model, self.error(model), cuts)

    def resized(self, trial: Trial, change: int) -> Trial:
        """Add or drop poles of up to this order, and refine them all. Passive stays passive."""
        samples, poles = self._held(trial), trial.model.poles
        if change:
            fit = solve(samples, poles)
            poles = grown(samples, fit, change) if change > 0 else pruned(fit, -change)
        fit = refine(samples, parted(poles))
        model = Rational(fit.poles, fit.coefficients)
        found = Trial(model, self.error(model), None)
        found = found if trial.cuts is None else self.passive(found)
        self.progress(found.order, found.error)
        return found

    def _start(self) -> Trial:
        nothing = Rational(np.array([-INFINITY + 0j]), np.zeros_like(self.values[:1]))
        return self.resized(Trial(nothing, self.error(nothing), None), 2)

    def _grow(self, trial: Trial, target: float, floor: float) -> Trial:
        """Add poles until the target is met, or more of them would gain too little."""
        best, limit, stalls, count = trial, largest_order(len(self.f)), 0, trial.order // FINEST
        noise_pace = (1.5 + CHANCE / self.values.shape[1]) / (2 * len(self.f))
        while best.error > target and trial.order < limit and stalls < PATIENCE:
            order = trial.order
            trial = self.resized(trial, min(max(count, 2), limit - order))
            if trial.error < floor and self._is_wild(trial):
                break
            gain = 1 - (trial.error / best.error) ** 2
            best = trial if gain > 0 else best
            pace, count = gain / max(trial.order - order, 1), trial.order // GROWTH
            if best.error < NEAR_FLOOR * floor and pace < noise_pace:
                break
            left = 1 - (target / max(best.error, target)) ** 2
            if 0 <= 2 * left < pace * count:  # the target is in sight, even at half this pace
                count = max(int(2 * left / pace), trial.order // FINEST)
            elif best.error < AT_FLOOR * floor and gain < 1 - AT_FLOOR**-2:
                break
            stalls = stalls + 1 if pace * limit < STALLED else 0
        return best

    def _trim(self, trial: Trial, target: float, too_few: int = 0) -> Trial:
        """Drop poles for as long as the error stays within the target, or about what it is."""
        allowed = target if trial.error <= target else SPARE * trial.error
        while (spare := trial.order - too_few) > max(2 * (trial.order // FINEST), 1):
            count = min(max(min(trial.order // TRIM, spare // 2), 2), spare - 1)
            smaller = self.resized(trial, -count)
            if smaller.error <= allowed and smaller.order < trial.order:
                # With this much error to spare, an earlier failure was a poor local minimum.
                trial, too_few = smaller, too_few * (2 * smaller.error > allowed)
            else:
                too_few = min(smaller.order, trial.order - 1)
        return trial

    def _polish(self, trial: Trial) -> Trial:
        """Refine while it pays: a lower error weakens the penalties, which lowers it again."""
        while SPARE * (better := self.resized(trial, 0)).error < trial.error:
            trial = better
        return trial

    def _reach(self, trial: Trial, order: int) -> Trial:
        while change := order - trial.order:
            before = trial.order
            change = np.clip(change, -max(before // TRIM, 2), max(before // GROWTH, 2))
            trial = self.resized(trial, int(change))
            if trial.order == before:  # there is one too many, and every pole has a conjugate
                trial = self.resized(trial, -2)
        return trial

    def _smallest(self, target: float, floor: float) -> Trial:
        return self._polish(self._trim(self._grow(self._start(), target, floor), target))

    def _made_passive(self, free: Trial, target: float, floor: float) -> Trial:
        """Enforce passivity, and win back what that costs by moving poles, or with more of them."""
        trial = self.passive(free)
        if trial.error <= (target if free.error <= target else SPARE * free.error):
            return trial
        trial, target = self._polish(trial), max(target, free.error)
        return self._trim(self._grow(trial, target, floor), target, free.order - 1)

    def for_target(self, target: float, floor: float, passive_floor: float | None) -> Trial:
        """A small model within the target or near the floor; a passive one, given its floor."""
        free = self._smallest(target, floor)
        if passive_floor is None:
            return free
        best = self._made_passive(free, target, passive_floor)
        if best.error > target > max(free.error, NEAR_FLOOR * passive_floor):
            # Lossless data: a closer fit has less gain to remove than more poles can make up for.
            closer = self._made_passive(
                self._smallest(target / CLOSER, floor), target, passive_floor
            )
            best = min(best, closer, key=lambda trial: trial.error)
        return best

    def for_order(self, order: int, passive: bool) -> Trial:
        """A model of exactly this order. Going beyond it and back leaves poor local minima."""
        beyond = min(order + max(order // TRIM, 4), largest_order(len(self.f)))
        best = self._polish(self._reach(self._start(), order))
        while best.error > EXACT:
            trial = self._polish(self._reach(self._polish(self._reach(best, beyond)), order))
            if SPARE * trial.error >= best.error:
                break
            best = trial
        return self._polish(self.passive(best)) if passive else best
