"""The search for a small model.

1. Add poles where the error is, and relocate them all, until the goal is met or the floor is near.
2. Drop the poles that are not needed, and relocate the rest until they settle.
3. Enforce passivity. If that loses the goal, repeat both steps under its constraints.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jaxcausal.macromodel._enforce import Cuts, nearest_passive
from jaxcausal.macromodel._fractions import INFINITY, Complex, evaluate
from jaxcausal.macromodel._goal import NEAR_FLOOR, Goal, Trial, largest_order
from jaxcausal.macromodel._growth import FINEST, GROWTH, Growth
from jaxcausal.macromodel._least_squares import solve
from jaxcausal.macromodel._poles import grown, parted, pruned, relocated
from jaxcausal.macromodel._problem import Problem, constrained

TRIM = 8  # one pole in this many is dropped at once
SPARE = 1.03  # a ratio of errors that is not worth more poles, or more time
CLOSER = 10.0  # how much closer the second try fits, if passivity spoils the first
EXACT = 1e-11  # an error that is only rounding
WILD = 10.0  # a gain outside the band with which S imitates an advance, as `check` bounds it


@dataclass(frozen=True)
class Search:
    """The steps that are taken on one problem. `progress` hears of each fit that is tried."""

    problem: Problem
    progress: Callable[[Trial], object]

    def for_goal(self, goal: Goal, start: Trial) -> Trial:
        """A small model that meets the goal, or comes near the floor."""
        free = self._smallest(start, goal)
        if goal.passive_floor is None:
            return free
        best = self._passive_within(free, goal)
        above_floor = best.error > goal.shortfall(best) * NEAR_FLOOR * goal.passive_floor
        if goal.met(free) and not goal.met(best) and (above_floor or np.isinf(goal.floor)):
            # Lossless data: a closer fit has less gain to remove than more poles can make up for.
            closer = self._passive_within(self._smallest(start, goal.tightened(CLOSER)), goal)
            best = min(best, closer, key=goal.shortfall)
        return best

    def for_order(self, order: int, passive: bool, start: Trial) -> Trial:
        """A model of exactly this order. Going beyond it and back leaves poor local minima."""
        beyond = min(order + max(order // TRIM, 4), largest_order(len(self.problem.f)))
        best = self._settled(self._at_order(start, order))
        while best.error > EXACT:
            larger = self._settled(self._at_order(best, beyond))
            trial = self._settled(self._at_order(larger, order))
            if SPARE * trial.error >= best.error:
                break
            best = trial
        return self._settled(self._enforced(best)) if passive else best

    def start(self, poles: Complex | None = None) -> Trial:
        """A first fit, from these poles or from none."""
        first = np.array([-INFINITY + 0j]) if poles is None else poles
        nothing = np.zeros((len(first), self.problem.values.shape[1]), complex)
        trial = self._trial(first, nothing)
        return self._resized(trial, 2) if poles is None else self._settled(self._resized(trial, 0))

    def _smallest(self, start: Trial, goal: Goal) -> Trial:
        enough = self._with_more_poles(start, goal)
        return self._settled(self._without_idle_poles(enough, goal), goal)

    def _passive_within(self, free: Trial, goal: Goal) -> Trial:
        """Enforce passivity, and win back what that costs by moving poles, or with more of them."""
        assert goal.passive_floor is not None
        trial, reached = self._enforced(free), goal.met(free)
        if (goal if reached else goal.relaxed_to(free, SPARE)).met(trial):
            return trial
        goal = (goal if reached else goal.relaxed_to(free))._replace(floor=goal.passive_floor)
        larger = self._with_more_poles(self._settled(trial), goal)
        return self._without_idle_poles(larger, goal, too_few=free.order - 1)

    def _with_more_poles(self, trial: Trial, goal: Goal) -> Trial:
        """Add poles until the goal is met, or more of them would gain too little."""
        growth = Growth(goal, trial)
        while count := growth.next_count():
            trial = self._resized(trial, count)
            growth.record(trial, trial.error < goal.floor and self._is_wild(trial))
        return growth.best

    def _without_idle_poles(self, trial: Trial, goal: Goal, too_few: int = 0) -> Trial:
        """Drop poles for as long as the goal stays met, or the error about what it is."""
        if not goal.met(trial):
            goal = goal.relaxed_to(trial, SPARE)
        while (spare := trial.order - too_few) > max(2 * (trial.order // FINEST), 1):
            count = min(max(min(trial.order // TRIM, spare // 2), 2), spare - 1)
            smaller = self._resized(trial, -count)
            if goal.met(smaller) and smaller.order < trial.order:
                # With this much error to spare, an earlier failure was a poor local minimum.
                trial, too_few = smaller, too_few * (2 * goal.shortfall(smaller) > 1)
            else:
                too_few = min(smaller.order, trial.order - 1)
        return trial

    def _settled(self, trial: Trial, goal: Goal | None = None) -> Trial:
        """Relocate while it pays: a lower error weakens the penalties, which lowers it again."""
        while SPARE * (better := self._resized(trial, 0)).error < trial.error:
            if goal and goal.met(trial) and not goal.met(better):
                break
            trial = better
        return trial

    def _at_order(self, trial: Trial, order: int) -> Trial:
        while change := order - trial.order:
            before = trial.order
            change = np.clip(change, -max(before // TRIM, 2), max(before // GROWTH, 2))
            trial = self._resized(trial, int(change))
            if trial.order == before:  # there is one too many, and every pole has a conjugate
                trial = self._resized(trial, -2)
        return trial

    def _resized(self, trial: Trial, change: int) -> Trial:
        """Add or drop poles of up to this order, and relocate them all. Passive stays passive."""
        samples, poles = self.problem.samples(trial.error), trial.poles
        if trial.cuts is not None and len(trial.cuts.f):
            held = evaluate(poles, trial.coefficients, trial.cuts.f)
            samples = constrained(samples, trial.cuts, held)
        if change:
            fit = solve(samples, poles)
            poles = grown(samples, fit, change) if change > 0 else pruned(fit, -change)
        fit = relocated(samples, parted(poles))
        found = self._trial(fit.poles, fit.coefficients)
        found = found if trial.cuts is None else self._enforced(found)
        self.progress(found)
        return found

    def _enforced(self, trial: Trial) -> Trial:
        """The best passive model with the same poles."""
        problem, samples = self.problem, self.problem.samples(trial.error)
        options = problem.parameter, problem.reciprocal, problem.margin(trial.error)
        return self._trial(
            trial.poles, *nearest_passive(samples, solve(samples, trial.poles), *options)
        )

    def _trial(self, poles: Complex, coefficients: Complex, cuts: Cuts | None = None) -> Trial:
        values = evaluate(poles, coefficients, self.problem.f)
        error = self.problem.size(values - self.problem.values)
        return Trial(poles, coefficients, values, error, cuts)

    def _is_wild(self, trial: Trial) -> bool:
        outside = evaluate(trial.poles, trial.coefficients, self.problem.outside)
        return self.problem.parameter == "s" and np.abs(outside).max() > WILD
