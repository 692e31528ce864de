"""Fit a part, a power network or a two-port so that it is right in its user's own terms.

The first fit has even weights, and shows what rms error can be had. If it is not right in those
terms, passes of a weighted fit follow, by one rule:

    A sample's weight is one over its tolerance. No tolerance is tighter than the noise that the
    best model so far leaves there, or looser than a cap, which protects the rms error. If a pass
    loses that rms error, the cap is lowered by the factor by which the pass missed its limits.
    Passes go on for as long as each leaves markedly fewer samples outside their limits.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jaxcausal._numerics.local import noise
from jaxcausal.macromodel._constraints import ValueAtDC
from jaxcausal.macromodel._model import Model, terms_of
from jaxcausal.macromodel._search.goal import MARKED, NEAR_FLOOR, Goal
from jaxcausal.macromodel._search.growth import PATIENCE
from jaxcausal.macromodel._search.least_squares import weighted
from jaxcausal.macromodel._search.problem import Problem
from jaxcausal.macromodel._task import Task
from jaxcausal.macromodel._terms import Complex, Real, matrices, rms
from jaxcausal.macromodel.devices.accuracy import (
    AIM,
    FINEST,
    IMPEDANCE,
    MOST,
    RESISTANCE,
    SELF_IMPEDANCE,
    allowed_errors,
    entry_sizes,
    figures,
    least_loss,
    shares,
)
from jaxcausal.macromodel.devices.at_dc import at_dc
from jaxcausal.macromodel.devices.parts import CLEAR, POWER, Part
from jaxcausal.macromodel.devices.tolerances import Basis, Tolerances, tolerances_of

PASSES = 5  # the most weighted fits. Nearly all devices need one.
LOWERING = (4.0, 16.0)  # the least and the greatest factor by which one pass lowers the cap
PART_ORDER = 40  # with more poles than this, a model follows a part's faults and not the part
LARGEST_ORDER = 160  # the limit for a power network, or for a part with as many resonances
DC_WEIGHT = 0.05  # the weight of DC over that of all other samples. Its tolerance does the rest.
DC_SHARE = 0.02  # the tolerance of a measured sample at DC, as a share of the allowed rms error
SLACK = 1.25  # the rms error may grow by this factor, if the data keeps it above the target anyway
OUTLIER = 5.0  # noise does not reach this many times its own rms
QUIET = 0.25  # noise below this share of a tolerance has not widened it
BELOW_TARGET = 8.0  # for the sake of a small entry, an even fit goes this far below the target


def _beyond_noise(problem: Problem, values: Complex) -> float:
    """At most 1 if a model with these values leaves only white noise, with no outlier."""
    left = weighted(values - problem.values, problem.weights, problem.emphasis)
    local = np.abs(noise(problem.f, left)) + FINEST
    outliers = np.abs(left) / np.maximum(OUTLIER * local, AIM * (problem.local_noise < QUIET))
    return max(outliers.max(), rms(left) / (MARKED * rms(local)))


@dataclass(frozen=True)
class _Limits:
    """All that is asked of a device's model. The methods take a model's values at `f`."""

    task: Task
    part: Part | None
    allowed: float  # the rms error

    @cached_property
    def dc(self) -> ValueAtDC | None:
        part, data = self.part, self.task.data
        if self.task.dc is not None:
            return ValueAtDC(self.task.dc, DC_SHARE**2 * self.allowed)
        if part is None or part.kind == POWER:
            return None
        z = part.impedance(matrices(data.values))[:, 0]
        known = (data.f > 0) & np.isfinite(z) & (z != 0)
        if (found := at_dc(part, data.f[known], z[known])) is None:
            return None
        values = found.values if data.f[0] else data.values[0].real
        return ValueAtDC(values, max(found.tolerance, FINEST * self.task.unit))

    @cached_property
    def f(self) -> Real:
        """The data's frequencies, and DC if the part's value there can be inferred."""
        return np.union1d(self.task.data.f, [0.0] if self.dc else [])

    @cached_property
    def _readings(self) -> Complex:
        assert self.part
        data = self.task.data
        return self.part.readings(matrices(data.values[self.part.band(data.f)]))

    @cached_property
    def _entry_errors(self) -> Real:
        allowed = allowed_errors(self.task.data)
        if self.allowed == self.task.target:
            return allowed
        # The data is at fault, so an entry that is near its causal floor has no more to gain.
        return np.maximum(allowed, NEAR_FLOOR * entry_sizes(self.task.faults.parts["causal"]))

    def values(self, model: Model) -> Complex:
        return terms_of(model)(self.f)

    def error(self, values: Complex) -> float:
        return self.task.error(values)

    def excess(self, values: Complex) -> float:
        """The largest ratio of an error to what is allowed."""
        part, data = self.part, self.task.data
        ratios = [self.error(values) / self.allowed]
        if data.shape == (2, 2):
            errors = entry_sizes(values[-len(data.f) :] - data.values)
            ratios.append(np.max(errors / self._entry_errors))
        if part:
            found = part.readings(matrices(values[part.band(self.f)]))
            is_power, z = part.kind == POWER, self._readings
            whole, real = np.divide(figures(found, z, 0 if is_power else least_loss(part, z)), AIM)
            ratios += (
                [whole / SELF_IMPEDANCE] if is_power else [whole / IMPEDANCE, real / RESISTANCE]
            )
        if self.dc:
            ratios.append(self.dc.excess(values[0]))
        return float(max(ratios))

    def misses(self, values: Complex) -> tuple[int, int]:
        """At how many samples the impedance of a part misses its limit, and its real part."""
        if self.part is None:
            return 0, 0
        found = self.part.impedance(matrices(values[self.part.band(self.f)]))
        whole, real = shares(found, self._readings[:, : found.shape[1]])
        if self.part.kind == POWER:
            return int(np.sum(whole > SELF_IMPEDANCE)), 0
        excused = (1 - MOST) * len(real)
        return int(np.sum(whole > IMPEDANCE)), max(int(np.sum(real > RESISTANCE) - excused), 0)


def _problem(limits: _Limits, tolerances: Tolerances, basis: Basis) -> Problem:
    task, constraints = limits.task, limits.task.constraints
    weights, emphasis = tolerances.weights(task.unit)
    loosest = np.inf if task.data.f[0] else DC_SHARE * limits.allowed
    if dc := limits.dc:
        values, tolerance = basis.into(dc.values[None])[0], min(dc.tolerance, loosest)
        constraints = constraints._replace(dc=ValueAtDC(values / task.unit, tolerance / task.unit))
    elif not task.data.f[0]:
        weights[0] = np.maximum(np.abs(weights[0]), task.unit / loosest)
    f, values = task.data.f / task.data.f[-1], tolerances.values / task.unit
    return Problem.of(f, values, weights, emphasis, constraints, DC_WEIGHT)


def _weighted_fit(limits: _Limits, tolerances: Tolerances, start: Model, most: int) -> Model:
    """One pass, from the poles of `start`, with an order of at most `most`."""
    task = limits.task
    basis = tolerances.basis or Basis(np.eye(math.isqrt(tolerances.values.shape[1])))
    problem = _problem(limits, tolerances, basis)

    def of_trial(measure: Callable[[Complex], float]) -> Callable[[Complex], float]:
        return lambda values: measure(basis.back(values * task.unit) + basis.rest)

    def excess(values: Complex) -> float:
        """A fit that leaves nothing but noise will do too."""
        if (own := of_trial(limits.excess)(values)) <= 1:
            return own
        error = of_trial(limits.error)(values) / limits.allowed
        return min(own, max(error, _beyond_noise(problem, values)))

    # No floor is known in these terms, so the search ends where more poles gain little.
    goal = Goal(excess, patience=PATIENCE, noise=problem.noise, most=most)
    terms = task.searched(problem, goal, start, of_trial(limits.error)).mapped(basis.back)
    return task.model(terms._replace(constant=terms.constant + basis.rest))


def _even_fit(task: Task, part: Part | None) -> Model:
    """The first fit, with even weights.

    For a two-port that is not a part, it also aims at each entry's own allowed error, unless that
    is more than BELOW_TARGET times smaller than the target.
    """
    if part:
        return task.fitted()
    allowed = allowed_errors(task.data)
    allowed = np.where(BELOW_TARGET * allowed > task.target, allowed, np.inf)
    return task.fitted(lambda values: np.max(entry_sizes(values - task.data.values) / allowed))


def with_delays(task: Task, part: Part) -> Model | None:
    """The model of a long line into a load, if even weights hold its limits or the order is set."""
    limits = _Limits(task, part, task.target)
    added = [limits.dc.values] if limits.dc and task.data.f[0] else []
    task = replace(task, dc=limits.dc.values if limits.dc else None)
    model = task.fitted(lambda values: limits.excess(np.vstack([*added, values])))
    return model if task.order or AIM * limits.excess(limits.values(model)) <= 1 else None


def in_own_terms(task: Task, part: Part | None) -> Model:
    """A model that is right for this part, or in each entry of a two-port, as far as one can be.

    It never misses a target that the fit with even weights meets.
    """
    best = _even_fit(task, part)
    report, (f, values) = best.report, task.data[:2]
    assert report
    limits = _Limits(task, part, task.target if report.met else SLACK * report.error)
    if limits.excess(limits.values(best)) <= 1:
        return best
    usual = max(LARGEST_ORDER if part and part.kind == POWER else PART_ORDER, 4 * best.order // 3)
    cap, before = CLEAR * limits.allowed, None
    for _ in range(PASSES):
        tolerances = tolerances_of(part, f, values, values - terms_of(best)(f))
        # A spike that a weighted fit could not follow is a glitch, and must not spoil its
        # neighbours. An impedance that it could not follow may have very many resonances.
        tolerances = tolerances.without_spikes() if before else tolerances
        most = max(usual, LARGEST_ORDER) if before and before[0] else usual
        model = _weighted_fit(limits, tolerances.at_most(cap), best, most)
        found = limits.values(model)
        if limits.error(found) > limits.allowed:
            cap /= np.clip(limits.excess(found), *LOWERING)
            continue
        after = limits.misses(found)
        affordable = model.order <= usual or (before and before[0] > after[0] == 0)
        if before and not (affordable and MARKED * sum(after) < sum(before)):
            break
        best, before = model, after
        if not (any(after) and report.met):
            break
    return best
