"""One fit, from its arguments to its report, and between the user's units and the search's."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from jaxcausal._numerics.arrays import FLOAT64_ADVICE, working_dtype
from jaxcausal._numerics.local import noise
from jaxcausal.macromodel._constraints import KINDS, Constraints
from jaxcausal.macromodel._data import Data
from jaxcausal.macromodel._faults import Faults
from jaxcausal.macromodel._model import Model, Options, model_of, terms_of, unit_of
from jaxcausal.macromodel._passivity import has_ports, passivity, require_ports
from jaxcausal.macromodel._report import Passivity, Report
from jaxcausal.macromodel._search.cuts import SPARE_LOSS, nearest_passive
from jaxcausal.macromodel._search.goal import NEAR_FLOOR, Goal, Trial, largest_order
from jaxcausal.macromodel._search.growth import PATIENCE
from jaxcausal.macromodel._search.least_squares import solve
from jaxcausal.macromodel._search.problem import Problem
from jaxcausal.macromodel._search.search import Search
from jaxcausal.macromodel._terms import Complex, Terms, rms

DEFAULT_TARGET = 5e-3  # about the uncertainty of a calibrated network analyser
FLOAT32_TARGET = 1e-6  # float32 cannot show an error below this share of the data's peak
STALLED = "more poles gained too little, so raise the target, or sweep with a finer step"


def _require_order(order: int | None, points: int) -> None:
    if order is not None and (not isinstance(order, numbers.Integral) or order < 1):
        raise ValueError(f"order must be a whole number of poles, at least 1, not {order!r}")
    if order is not None and order > (most := largest_order(points)):
        raise ValueError(
            f"an order of {order} is too high: {points} points support at most {most} poles; "
            "lower it, or leave it out to have it chosen"
        )


def _proven(model: Model) -> tuple[Model, Passivity]:
    """Run the full test on a model that sampling found passive, and add loss until it passes."""
    kind, unit = KINDS[model.parameter], float(model.unit)
    while not (found := passivity(model)).passive:
        excess = found.gain - kind.limit
        terms = kind.with_loss(terms_of(model), excess + min(excess, SPARE_LOSS * kind.scale(unit)))
        model = model_of(terms, np.shape(model.offset), model.form, unit)
    return model, found


@dataclass(frozen=True)
class Task:
    """The data, and what is asked of its model."""

    data: Data
    form: Options
    unit: float
    target: float
    order: int | None = None
    passive: bool = False
    progress: Callable[[int, float], object] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.target, numbers.Real) or not 0 < self.target < np.inf:
            raise ValueError(
                f"target must be one positive rms error, such as 5e-3, not {self.target!r}"
            )

    @classmethod
    def of(
        cls,
        data: Data,
        form: Options,
        target: float,
        order: int | None,
        passive: bool,
        progress: Callable[[int, float], object] | None,
    ) -> Self:
        """Validate the arguments of `fit`, and choose the unit of the model."""
        form.validate()
        kind = KINDS[form.parameter]
        _require_order(order, len(data.f))
        if passive or form.reciprocal:
            require_ports(data.shape, "passivity" if passive else "reciprocity")
        if passive:
            data.require_not_active(kind)
        peak = float(np.abs(data.values).max())
        unit = kind.scale(peak or 1.0) if passive else unit_of(peak, form.parameter)
        symmetric = bool(form.reciprocal) and len(data.shape) == 2
        form = form._replace(reciprocal=symmetric, axis=form.axis % (len(data.shape) + 1))
        task = cls(data, form, unit, target, order, passive, progress)
        if working_dtype() == np.float32 and target < FLOAT32_TARGET * data.peak:
            raise ValueError(
                f"a target of {target:g} is below {FLOAT32_TARGET:g} of the data's peak of "
                f"{data.peak:.3g}, and is lost in the rounding of float32; raise it, or "
                f"{FLOAT64_ADVICE}"
            )
        return task

    @property
    def constraints(self) -> Constraints:
        return Constraints(KINDS[self.form.parameter], self.passive, self.form.reciprocal)

    @cached_property
    def faults(self) -> Faults:
        return Faults.of(self.data, self.constraints)

    def error(self, values: Complex) -> float:
        """The rms error of a model with these values, as the target counts it."""
        return rms(self.data.weights * (values - self.data.values))

    def searched(
        self, problem: Problem, goal: Goal, start: Model | None, error: Callable[[Complex], float]
    ) -> Terms:
        """Search from the poles of `start`. `error` gives the figure that `progress` is told."""

        def tell(trial: Trial) -> None:
            if self.progress:
                self.progress(trial.order, error(trial.values))

        search, top = Search(problem, tell), self.data.f[-1]
        first = search.start(terms_of(start).poles / top if start else None)
        if self.order is None:
            found = search.for_goal(goal, first)
        else:
            found = search.for_order(self.order, first)
        return found.terms.in_units(1 / top, 1 / self.unit)

    def model(self, terms: Terms) -> Model:
        """The model of these terms, with its report."""
        model = model_of(terms, self.data.shape, self.form, self.unit)
        return self.reported(model, STALLED if self.order is None else "raise the order")

    def _problem(self) -> Problem:
        data, sizes = self.data, self.data.sizes
        if np.ptp(sizes):  # in a stop band, the noise would outweigh all the rest
            sizes = np.maximum(sizes, np.abs(noise(data.f, data.values)) / self.target)
        weights = data.given / sizes
        weights = weights / np.median(weights[weights > 0]) + 0j
        f, values = data.f / data.f[-1], data.values / self.unit
        return Problem.of(f, values, weights, np.ones(1), self.constraints)

    def fitted(self, also: Callable[[Complex], float] = lambda values: 0.0) -> Model:
        """The model that `fit` returns. The search also tries to bring `also(values)` down to 1."""
        problem = self._problem()
        floors = {
            lacks: problem.size(part / self.unit) for lacks, part in self.faults.parts.items()
        }
        floor = float(np.hypot(floors["causal"], floors.get("reciprocal", 0)))
        floor = max(floor, problem.noise)  # the causal fit can absorb the noise of a few samples

        def error(values: Complex) -> float:
            return self.error(values * self.unit)

        goal = Goal(
            excess=lambda values: max(error(values) / self.target, also(values * self.unit)),
            floor=floor,
            passive_floor=float(np.hypot(floor, floors.get("passive", 0))),
            patience=PATIENCE if problem.uneven else 1,  # under weights, the floor is less sure
            noise=problem.noise,
        )
        return self.model(self.searched(problem, goal, None, error))

    def nearest_passive(self, model: Model) -> Model:
        """The passive model with the same poles that differs least from this one."""
        problem, given = self._problem(), terms_of(model)
        terms = given.in_units(self.data.f[-1], self.unit)
        error = problem.size(terms(problem.f) - problem.values)
        samples = problem.samples(error)
        start = solve(samples, terms.poles)._replace(terms=terms, cost=error**2)
        found, _ = nearest_passive(samples, start, self.constraints, problem.margin(error))
        found = found.mapped(lambda values: values * self.unit)._replace(poles=given.poles)
        return model_of(found, self.data.shape, self.form, self.unit)

    def reported(self, model: Model, remedy: str) -> Model:
        """The model with its report. That advises `remedy`, unless the data caused the miss."""
        data, target, tested = self.data, self.target, None
        if self.passive:
            model, tested = _proven(model)
        elif has_ports(data.shape):
            tested = passivity(model)
        misfit = data.weights * (terms_of(model)(data.f) - data.values)
        error = rms(misfit)
        message = f"The target of {target:g} is met at order {model.order}."
        if error > target:
            bar = min(error / NEAR_FLOOR, target if remedy == STALLED else np.inf)
            cause = self.faults.cause(error, bar)
            cause = cause or f"the error reaches {data.worst(misfit)}; {remedy}"
            message = (
                f"The target of {target:g} is missed, with {error:.2g} at order {model.order}: "
                f"{cause}."
            )
        floor = min(self.faults.floor("causal"), error)  # the model is a causal response too
        report = Report(error, float(np.abs(misfit).max()), floor, float(target), tested, message)
        return replace(model, report=report)
