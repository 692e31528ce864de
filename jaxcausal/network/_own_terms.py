"""The fit of a part, a power network or a two-port: for the target, and then in its own terms."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jaxcausal.macromodel import Model
from jaxcausal.macromodel._fractions import Complex, Real, evaluate, matrices, rms
from jaxcausal.macromodel._goal import MARKED, NEAR_FLOOR, Goal
from jaxcausal.macromodel._growth import PATIENCE
from jaxcausal.macromodel._least_squares import weighted
from jaxcausal.macromodel._local import noise
from jaxcausal.macromodel._problem import Problem
from jaxcausal.macromodel._task import Task
from jaxcausal.network import _tolerances
from jaxcausal.network._accuracy import (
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
from jaxcausal.network._at_dc import at_dc
from jaxcausal.network._parts import CLEAR, POWER, Part
from jaxcausal.network._tolerances import Basis, Tolerances

PART_ORDER = 40  # more poles than this would follow a part's faults, and not the part
LARGEST_ORDER = 160  # for a power network, or a part that has as many resonances as one
DC_WEIGHT = 0.05  # of all the other samples; its tolerance already says how much DC matters
DC_SHARE = 0.02  # of the target: the tolerance of a measured sample at DC, about as in `fit`
SLACK = 1.25  # how much the rms error may grow, where the data keeps it above the target
OUTLIER = 5.0  # times the noise: what no sample of it reaches
QUIET = 0.25  # of a tolerance: a noise that has not widened it
REACH = 8.0  # how far below the target even weights are taken, for the sake of one entry
TIGHTENINGS = (1, 8, 64)  # of the weight on the rms error, until that is within the target again


def _beyond_noise(problem: Problem, values: Complex) -> float:
    """At most 1 if what these values leave of the data is white, and has no outlier that counts."""
    left = weighted(values - problem.values, problem.weights, problem.emphasis)
    local = np.abs(noise(problem.f, left)) + FINEST
    outliers = np.abs(left) / np.maximum(OUTLIER * local, AIM * (problem.local_noise < QUIET))
    return max(outliers.max(), rms(left) / (MARKED * rms(local)))


@dataclass(frozen=True)
class _Terms:
    """What is asked of a model besides the target, at `f`: the data's frequencies, and maybe DC."""

    task: Task
    part: Part | None
    allowed: float  # the rms error

    @cached_property
    def dc(self) -> tuple[Complex, float] | None:
        """A part's values at DC, and their tolerance."""
        part, data = self.part, self.task.data
        if part is None or part.kind == POWER:
            return None
        z = part.impedance(matrices(data.values))[:, 0]
        known = (data.f > 0) & np.isfinite(z) & (z != 0)
        if (found := at_dc(part, data.f[known], z[known])) is None:
            return None
        values = found[0].ravel() if data.f[0] else data.values[0].real + 0j
        return values, max(found[1], FINEST * self.task.unit)

    @cached_property
    def f(self) -> Real:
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

    def error(self, values: Complex) -> float:
        return self.task.error(values[-len(self.task.data.f) :])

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
            ratios.append(np.abs(values[0] - self.dc[0]).max() / self.dc[1])
        return float(max(ratios))

    def misses(self, model: Model) -> tuple[int, int]:
        """At how many samples a part's impedance is not within its limit, and its real part."""
        assert self.part
        found = self.part.impedance(matrices(self.of(model)[self.part.band(self.f)]))
        whole, real = shares(found, self._readings[:, : found.shape[1]])
        if self.part.kind == POWER:
            return int(np.sum(whole > SELF_IMPEDANCE)), 0
        excused = (1 - MOST) * len(real)
        return int(np.sum(whole > IMPEDANCE)), max(int(np.sum(real > RESISTANCE) - excused), 0)

    def of(self, model: Model) -> Complex:
        return evaluate(*model.fractions(), self.f)

    def tolerances(self, model: Model) -> Tolerances:
        """The better the model, the fewer resonances are taken for noise."""
        part, (f, values) = self.part, self.task.data[:2]
        left = values - evaluate(*model.fractions(), f)
        with np.errstate(all="ignore"):
            if part is None:
                return _tolerances.of_entries(f, values, left)
            if part.kind == POWER:
                return _tolerances.of_power_network(part, f, values, left)
            return _tolerances.of_part(part, f, values, left)

    def within_target(self, tolerances: Tolerances, start: Model, most: int) -> Model | None:
        for tightening in TIGHTENINGS:
            found = self._fitted(tolerances.at_most(CLEAR * self.allowed / tightening), start, most)
            if self.error(self.of(found)) <= self.allowed:
                return found
        return None

    def _fitted(self, tolerances: Tolerances, start: Model, most: int) -> Model:
        task, values = self.task, tolerances.values
        basis = tolerances.basis or Basis(np.eye(math.isqrt(values.shape[1])))
        weights, emphasis = tolerances.weights(task.unit)
        if self.dc:  # its sample takes the place of the data's, or goes before the first
            kept, ones = task.data.f > 0, np.ones((1, values.shape[1]))
            values = np.vstack([basis.into(self.dc[0][None]), values[kept]])
            weights = np.vstack([ones * task.unit / self.dc[1], weights[kept]])
            emphasis = np.vstack([ones, emphasis[kept]])
        if not task.data.f[0]:
            weights[0] = np.maximum(np.abs(weights[0]), task.unit / (DC_SHARE * self.allowed))
        problem = task.problem(self.f, values, weights, emphasis)

        def of_trial(measure: Callable[[Complex], float]) -> Callable[[Complex], float]:
            return lambda values: measure(basis.back(values * task.unit) + basis.rest)

        def excess(values: Complex) -> float:
            """A fit that leaves nothing but noise will do too."""
            if (own := of_trial(self.excess)(values)) <= 1:
                return own
            error = of_trial(self.error)(values) / self.allowed
            return min(own, max(error, _beyond_noise(problem, values)))

        # No floor is known in these terms, so the search ends where more poles gain little.
        floor = np.inf if task.passive else None
        goal = Goal(excess, np.inf, floor, PATIENCE, problem.noise, most)
        problem = replace(problem, dc_weight=DC_WEIGHT)
        poles, coefficients = task.searched(problem, goal, start, of_trial(self.error))
        coefficients = basis.back(coefficients)
        coefficients[-1] += basis.rest / 2
        return task.model(poles, coefficients)


def _first_fit(task: Task, part: Part | None) -> Model:
    """With even weights, which also serve a two-port's entries that are not very small."""
    if part:
        return task.fitted()
    allowed = allowed_errors(task.data)
    allowed = np.where(REACH * allowed > task.target, allowed, np.inf)
    return task.fitted(lambda values: np.max(entry_sizes(values - task.data.values) / allowed))


def in_own_terms(task: Task, part: Part | None) -> Model:
    """A model that is right for this part, or in each entry of a two-port, as far as one can be.

    It never misses a target that the fit with even weights meets.
    """
    first = _first_fit(task, part)
    assert first.report
    terms = _Terms(task, part, task.target if first.report.met else SLACK * first.report.error)
    if terms.excess(terms.of(first)) <= 1:
        return first
    most = max(LARGEST_ORDER if part and part.kind == POWER else PART_ORDER, 4 * first.order // 3)
    found = terms.within_target(terms.tolerances(first), first, most)
    if found is None or part is None or not first.report.met:
        return found or first
    if not sum(before := terms.misses(found)):
        return found
    # Many resonances look like noise at first, and may need more poles than a part does. And what
    # still stands out as a spike is a glitch, which must not spoil its neighbours.
    tolerances = terms.tolerances(found).without_spikes()
    again = terms.within_target(tolerances, found, max(most, LARGEST_ORDER) if before[0] else most)
    if again is None:
        return found
    after = terms.misses(again)
    affordable = again.order <= most or before[0] > after[0] == 0
    return again if affordable and MARKED * sum(after) < sum(before) else found
