"""One fit, from its arguments to its report. Here the search's units meet the user's."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from jaxcausal._numerics.arrays import FLOAT64_ADVICE, working_dtype
from jaxcausal.macromodel._data import Data
from jaxcausal.macromodel._enforce import MARGIN, nearest_passive, with_loss
from jaxcausal.macromodel._faults import Faults
from jaxcausal.macromodel._fractions import INFINITY, Complex, Real, evaluate, rms
from jaxcausal.macromodel._gain import limit
from jaxcausal.macromodel._goal import NEAR_FLOOR, Goal, Trial, largest_order
from jaxcausal.macromodel._growth import PATIENCE
from jaxcausal.macromodel._least_squares import solve
from jaxcausal.macromodel._local import noise
from jaxcausal.macromodel._model import Model, Options, unit_for
from jaxcausal.macromodel._passivity import has_ports, passivity, require_ports
from jaxcausal.macromodel._problem import Problem
from jaxcausal.macromodel._report import Passivity, Report
from jaxcausal.macromodel._search import Search

FLOAT32_TARGET = 1e-6  # of the data's peak: below this, float32 cannot show the model's error
STALLED = "more poles gained too little, so raise the target, or sweep with a finer step"


def _require_order(order: int | None, points: int) -> None:
    if order is not None and (not isinstance(order, numbers.Integral) or order < 1):
        raise ValueError(f"order must be a whole number of poles, at least 1, not {order!r}")
    if order is not None and order > (most := largest_order(points)):
        raise ValueError(
            f"an order of {order} is too high: {points} points support at most {most} poles; "
            "lower it, or leave it out to have it chosen"
        )


def _rescaled(poles: Complex, factor: float) -> Complex:
    return np.append(poles[:-1] * factor, -INFINITY)


def _proven(model: Model) -> tuple[Model, Passivity]:
    """A model that sampling has found passive, and its full test, which has the last word."""
    while not (found := passivity(model)).passive:
        (poles, coefficients), unit = model.fractions(), float(model.unit)
        excess = found.gain - limit(model.parameter)
        spare = min(excess, MARGIN * (1.0 if model.parameter == "s" else unit))
        coefficients = with_loss(coefficients, model.parameter, excess + spare)
        model = Model.of(poles, coefficients, np.shape(model.offset), model.form, unit)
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
        """The task of `fit`, or an error."""
        form.validate()
        _require_order(order, len(data.f))
        if passive or form.reciprocal:
            require_ports(data.shape, "passivity" if passive else "reciprocity")
        if passive:
            data.require_not_active(form.parameter)
        unit = float(np.abs(data.values).max()) or 1.0
        if form.parameter == "s":  # passive up to 1, so that is its unit unless it is far from it
            unit = 1.0 if passive else float(unit_for(np, unit, 1.0))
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

    @cached_property
    def faults(self) -> Faults:
        return Faults.of(self.data, self.form, self.passive)

    def error(self, values: Complex) -> float:
        """The rms error that the target is for, of a model with these values."""
        return rms(self.data.weights * (values - self.data.values))

    def problem(self, f: Real, values: Complex, weights: Complex, emphasis: Real) -> Problem:
        """In the search's units. The weights are those of an error in the model's unit."""
        form = self.form
        return Problem(
            f / f[-1], values / self.unit, weights, emphasis, form.parameter, form.reciprocal
        )

    def searched(
        self, problem: Problem, goal: Goal, start: Model | None, error: Callable[[Complex], float]
    ) -> tuple[Complex, Complex]:
        """The poles in Hz and the coefficients. `error` gives that of a trial's values."""

        def tell(trial: Trial) -> None:
            if self.progress:
                self.progress(trial.order, error(trial.values))

        search, top = Search(problem, tell), self.data.f[-1]
        first = search.start(_rescaled(start.fractions()[0], 1 / top) if start else None)
        if self.order is None:
            found = search.for_goal(goal, first)
        else:
            found = search.for_order(self.order, self.passive, first)
        return _rescaled(found.poles, top), found.coefficients * self.unit

    def model(self, poles: Complex, coefficients: Complex) -> Model:
        """With its report."""
        model = Model.of(poles, coefficients, self.data.shape, self.form, self.unit)
        return self.reported(model, STALLED if self.order is None else "raise the order")

    def _own_problem(self) -> Problem:
        data, sizes = self.data, self.data.sizes
        if np.ptp(sizes):  # in a stop band, the noise would outweigh all the rest
            sizes = np.maximum(sizes, np.abs(noise(data.f, data.values)) / self.target)
        weights = data.given / sizes
        weights = weights / np.median(weights[weights > 0])
        return self.problem(data.f, data.values, weights + 0j, np.ones(1))

    def fitted(self, also: Callable[[Complex], float] = lambda values: 0.0) -> Model:
        """The model that `fit` returns. `also` is a further excess of its values, to get to 1."""
        problem = self._own_problem()
        floors = {
            lacks: problem.size(part / self.unit) for lacks, part in self.faults.parts.items()
        }
        floor = float(np.hypot(floors["causal"], floors.get("reciprocal", 0)))
        floor = max(floor, problem.noise)  # the causal fit may take up that of a few samples

        def error(values: Complex) -> float:
            return self.error(values * self.unit)

        goal = Goal(
            excess=lambda values: max(error(values) / self.target, also(values * self.unit)),
            floor=floor,
            passive_floor=float(np.hypot(floor, floors["passive"])) if self.passive else None,
            patience=PATIENCE if problem.uneven else 1,
            noise=problem.noise,
        )
        return self.model(*self.searched(problem, goal, None, error))

    def nearest_passive(self, model: Model) -> Model:
        """With the same poles, and the least weighted change."""
        problem, form, (poles, coefficients) = self._own_problem(), self.form, model.fractions()
        scaled, coefficients = _rescaled(poles, 1 / self.data.f[-1]), coefficients / self.unit
        error = problem.size(evaluate(scaled, coefficients, problem.f) - problem.values)
        samples, margin = problem.samples(error), problem.margin(error)
        start = solve(samples, scaled)._replace(coefficients=coefficients, cost=error**2)
        found, _ = nearest_passive(samples, start, form.parameter, form.reciprocal, margin)
        return Model.of(poles, found * self.unit, self.data.shape, form, self.unit)

    def reported(self, model: Model, remedy: str) -> Model:
        """The model with its report. `remedy` is for a miss that no fault of the data explains."""
        data, target, tested = self.data, self.target, None
        if self.passive:
            model, tested = _proven(model)
        elif has_ports(data.shape):
            tested = passivity(model)
        misfit = data.weights * (evaluate(*model.fractions(), data.f) - data.values)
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
