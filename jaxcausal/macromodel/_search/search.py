"""The search for a small model.

1. Add poles where the error is, and relocate them all, until the goal is met or the floor is near.
2. Drop the poles that are not needed, and relocate the rest until they settle.
3. Enforce passivity. If that loses the goal, repeat both steps under its constraints.

Every step makes a `Trial` from the last one, by `_refitted`. A trial that has been made passive
carries its constraints, and all that follow from it are passive too.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jaxcausal.macromodel._search.cuts import Cuts, nearest_passive
from jaxcausal.macromodel._search.goal import NEAR_FLOOR, Goal, Trial, largest_order
from jaxcausal.macromodel._search.growth import FINEST, GROWTH, Growth
from jaxcausal.macromodel._search.lanes import Poles, in_lane
from jaxcausal.macromodel._search.least_squares import solve
from jaxcausal.macromodel._search.poles import grown, pruned, relocated
from jaxcausal.macromodel._search.problem import Problem, constrained
from jaxcausal.macromodel._terms import Complex, Terms

DROP_ONE_IN = 8  # one step drops at most one pole in this many
NEGLIGIBLE_RATIO = 1.03  # errors that differ by less than this ratio count as equal
TIGHTENING = 10.0  # if passivity spoils a fit, a second one aims this many times closer
ROUNDING_ERROR = 1e-11  # at this error there is nothing left to fit
MOST_GAIN_OUTSIDE = (
    10.0  # a response that should be bounded may reach this beside the band, as in `check`
)


@dataclass(frozen=True)
class Search:
    """The steps of a search on one problem. `progress` is called with each fit that is tried."""

    problem: Problem
    progress: Callable[[Trial], object]

    def for_goal(self, goal: Goal, start: Trial) -> Trial:
        """A small model that meets the goal, or comes near the floor."""
        unconstrained = self._smallest(start, goal)
        if not self.problem.constraints.passive:
            return unconstrained
        best = self._passive_within(unconstrained, goal)
        if not goal.met(unconstrained) or goal.met(best):
            return best
        # To meet the goal, the error must fall to about best.error / shortfall. Try again only if
        # that is well above the least error that a passive model can have.
        above_floor = best.error > goal.shortfall(best) * NEAR_FLOOR * goal.passive_floor
        if above_floor or np.isinf(goal.floor):  # an infinite floor is an unknown one
            # On lossless data, any error can push the gain above 1, and removing that gain costs
            # more than added poles win back. So fit more closely first, and then enforce passivity.
            closer = self._passive_within(self._smallest(start, goal.tightened(TIGHTENING)), goal)
            best = min(best, closer, key=goal.shortfall)
        return best

    def for_order(self, order: int, start: Trial) -> Trial:
        """A model of exactly this order. Adding and dropping poles escapes local minima."""
        beyond = min(order + max(order // DROP_ONE_IN, 4), largest_order(len(self.problem.f)))
        best = self._settled(self._at_order(start, order))
        while best.error > ROUNDING_ERROR:
            larger = self._settled(self._at_order(best, beyond))
            trial = self._settled(self._at_order(larger, order))
            if NEGLIGIBLE_RATIO * trial.error >= best.error:
                break
            best = trial
        return self._settled(self._enforced(best)) if self.problem.constraints.passive else best

    def start(self, poles: Complex | None = None) -> Trial:
        """A first fit, from these poles or from none."""
        first = in_lane(np.zeros(0, complex) if poles is None else poles)
        nothing = np.zeros((2 * len(first.values) + 1, self.problem.values.shape[1]))
        trial = self._trial(first, Terms.of_unknowns(first.values, nothing))
        if poles is None:
            return self._refitted(trial, 2 * len(self.problem.lanes) or 2)
        return self._settled(self._refitted(trial, 0))

    def _smallest(self, start: Trial, goal: Goal) -> Trial:
        """Steps 1 and 2."""
        enough = self._with_more_poles(start, goal)
        return self._settled(self._without_idle_poles(enough, goal), goal)

    def _passive_within(self, unconstrained: Trial, goal: Goal) -> Trial:
        """Step 3: enforce passivity, and win back what that costs with moved poles, or more."""
        trial, reached = self._enforced(unconstrained), goal.met(unconstrained)
        # If even the unconstrained fit misses the goal, it is enough to do about as well as that.
        if (goal if reached else goal.relaxed_to(unconstrained, NEGLIGIBLE_RATIO)).met(trial):
            return trial
        floor = goal.passive_floor
        goal = (goal if reached else goal.relaxed_to(unconstrained))._replace(floor=floor)
        larger = self._with_more_poles(self._settled(trial), goal)
        return self._without_idle_poles(larger, goal, too_few=unconstrained.order - 1)

    def _with_more_poles(self, trial: Trial, goal: Goal) -> Trial:
        """Add poles until the goal is met, or more of them would gain too little."""
        growth = Growth(goal, trial)
        while count := growth.next_count():
            trial = self._refitted(trial, count)
            growth.record(trial, trial.error < goal.floor and self._imitates_advance(trial))
        return growth.best

    def _without_idle_poles(self, trial: Trial, goal: Goal, too_few: int = 0) -> Trial:
        """Drop poles for as long as the goal stays met, or else the error stays about what it is.

        This is a bisection between the trial's order and `too_few`, an order that is known to fail.
        """
        if not goal.met(trial):
            goal = goal.relaxed_to(trial, NEGLIGIBLE_RATIO)
        while (gap := trial.order - too_few) > max(2 * (trial.order // FINEST), 1):
            count = min(trial.order // DROP_ONE_IN, gap // 2)
            count = min(max(count, 2), gap - 1)  # at least a pair, but not down to `too_few`
            smaller = self._refitted(trial, -count)
            if goal.met(smaller) and smaller.order < trial.order:
                trial = smaller
                if goal.shortfall(trial) <= 1 / 2:
                    # The goal is met with so much to spare that the earlier failure at `too_few`
                    # was probably a poor local minimum. Allow lower orders again.
                    too_few = 0
            else:
                too_few = min(smaller.order, trial.order - 1)
        return trial

    def _settled(self, trial: Trial, goal: Goal | None = None) -> Trial:
        """Relocate while it pays: a lower error weakens the penalties, which lowers it again."""
        while NEGLIGIBLE_RATIO * (better := self._refitted(trial, 0)).error < trial.error:
            if goal and goal.met(trial) and not goal.met(better):
                break
            trial = better
        return trial

    def _at_order(self, trial: Trial, order: int) -> Trial:
        """Go to exactly this order, in steps that are small enough for the poles to follow."""
        while change := order - trial.order:
            before = trial.order
            change = np.clip(change, -max(before // DROP_ONE_IN, 2), max(before // GROWTH, 2))
            trial = self._refitted(trial, int(change))
            if trial.order == before:  # there is one too many, and every pole has a conjugate
                trial = self._refitted(trial, -2)
        return trial

    def _refitted(self, trial: Trial, change: int) -> Trial:
        """Add or drop poles of up to this order, and relocate them all. Passive stays passive."""
        samples, poles = self.problem.samples(trial.error), trial.poles
        if trial.cuts is not None and len(trial.cuts.f):
            samples = constrained(samples, trial.cuts, trial.terms)
        if change:
            fit = solve(samples, poles)
            poles = grown(samples, fit, change) if change > 0 else pruned(fit, -change)
        found = self._trial(*relocated(samples, poles)[:2])
        found = found if trial.cuts is None else self._enforced(found)
        self.progress(found)
        return found

    def _enforced(self, trial: Trial) -> Trial:
        """The best passive model with the same poles."""
        problem, samples = self.problem, self.problem.samples(trial.error)
        fit, margin = solve(samples, trial.poles), problem.margin(trial.error)
        return self._trial(fit.poles, *nearest_passive(samples, fit, problem.constraints, margin))

    def _trial(self, poles: Poles, terms: Terms, cuts: Cuts | None = None) -> Trial:
        values = terms(self.problem.f)
        return Trial(poles, terms, values, self.problem.size(values - self.problem.values), cuts)

    def _imitates_advance(self, trial: Trial) -> bool:
        """Whether the fit is huge outside the band, which is how it can follow noncausal data."""
        largest = np.abs(trial.terms(self.problem.outside)).max()
        return not self.problem.constraints.kind.grows and largest > MOST_GAIN_OUTSIDE
