"""One fit, from its arguments to its report, and between the user's units and the search's."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from jax.typing import ArrayLike

from jaxcausal._numerics.arrays import FLOAT64_ADVICE, working_dtype
from jaxcausal._numerics.local import noise
from jaxcausal._plan.layout import require_choice
from jaxcausal._repair.resample import dc_value
from jaxcausal.macromodel._arrivals import lanes_in
from jaxcausal.macromodel._constraints import KINDS, Constraints, ValueAtDC
from jaxcausal.macromodel._data import Data
from jaxcausal.macromodel._delayed import any_model_of
from jaxcausal.macromodel._faults import Faults
from jaxcausal.macromodel._model import Model, Options, terms_of, unit_of
from jaxcausal.macromodel._passivity import has_ports, passivity, require_ports
from jaxcausal.macromodel._report import Passivity, Report, outcome
from jaxcausal.macromodel._search.cuts import SPARE_LOSS, nearest_passive
from jaxcausal.macromodel._search.goal import NEAR_FLOOR, Goal, Trial, largest_order
from jaxcausal.macromodel._search.growth import PATIENCE
from jaxcausal.macromodel._search.lanes import Lane, Poles
from jaxcausal.macromodel._search.least_squares import solve
from jaxcausal.macromodel._search.problem import Problem
from jaxcausal.macromodel._search.search import Search
from jaxcausal.macromodel._terms import Complex, Real, Terms, rms

DEFAULT_TARGET = 5e-3  # about the uncertainty of a calibrated network analyser
FLOAT32_TARGET = 1e-6  # float32 cannot show an error below this share of the data's peak
SHORT = 25.0  # up to this many turns of phase across the band, a model without delays is tried too
TIGHT = 1.25  # a target within this factor of the floor leaves no room for delays
STALLED = "more poles gained too little, so raise the target, or sweep with a finer step"

Also = Callable[[Complex], float]  # a further error of a model's values, over what is allowed


def _require_order(order: int | None, points: int) -> None:
    if order is not None and (not isinstance(order, numbers.Integral) or order < 1):
        raise ValueError(f"order must be a whole number of poles, at least 1, not {order!r}")
    if order is not None and order > (most := largest_order(points)):
        raise ValueError(
            f"an order of {order} is too high: {points} points support at most {most} poles; "
            "lower it, or leave it out to have it chosen"
        )


def _delay(given: Any, shape: tuple[int, ...], form: Options, passive: bool) -> str | Real | None:
    if given is None or isinstance(given, str):
        require_choice("delay", given or "none", ("auto", "none"))
        return given if given == "auto" and (form.parameter == "s" or not passive) else None
    delays = np.asarray(given)
    usable = delays.dtype.kind in "iuf" and np.all(np.isfinite(delays) & (delays >= 0))
    if not usable or (delays.ndim > 1 and delays.shape != shape):
        raise ValueError(
            'delay must be "auto", times in seconds that are not negative, or a matrix of them '
            f"of shape {shape}, not {given!r}"
        )
    if passive and form.parameter != "s" and delays.any():
        raise ValueError("a model with delays can be made passive only as S; convert the data to S")
    return np.minimum(delays, delays.T) * 1.0 if form.reciprocal else delays * 1.0


def _dc(given: Any, shape: tuple[int, ...]) -> Real | None:
    if given is None:
        return None
    values = np.asarray(dc_value(given, shape), float)
    return np.broadcast_to(values, shape).ravel()


def _size(model: Model) -> int:
    """About the number of elements in a model's netlist: its gains, and four for each state."""
    used = np.asarray(model.weights) != 0
    return int(
        used.sum()
        + 4 * used.reshape(len(used), -1, used.shape[-1] if used.ndim > 2 else 1).any(axis=1).sum()
    )


def _proven(model: Model) -> tuple[Model, Passivity]:
    """Run the full test on a model that sampling found passive, and add loss until it passes."""
    kind, unit = KINDS[model.parameter], float(model.unit)
    while not (found := passivity(model)).passive:
        excess = found.gain - kind.limit
        terms = kind.with_loss(terms_of(model), excess + min(excess, SPARE_LOSS * kind.scale(unit)))
        model = any_model_of(terms, np.shape(model.offset), model.form, unit)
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
    delay: str | Real | None = None  # "auto", a list of delays, or a matrix with one for each entry
    dc: Real | None = None  # the entries at 0 Hz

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
        delay: str | ArrayLike | None = None,
        dc: ArrayLike | None = None,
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
        # The penalties of the search are meant for values of at most about one unit.
        unit = kind.scale(peak or 1.0) if passive else max(unit_of(peak, form.parameter), peak)
        symmetric = bool(form.reciprocal) and len(data.shape) == 2
        form = form._replace(reciprocal=symmetric, axis=form.axis % (len(data.shape) + 1))
        delay, dc = _delay(delay, data.shape, form, passive), _dc(dc, data.shape)
        task = cls(data, form, unit, target, order, passive, progress, delay, dc)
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
        return rms(self.data.weights * (values[-len(self.data.f) :] - self.data.values))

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
        model = any_model_of(terms, self.data.shape, self.form, self.unit)
        return self.reported(model, STALLED if self.order is None else "raise the order")

    @property
    def is_tight(self) -> bool:
        """Whether the data barely allows the target. Only poles that all entries share meet it."""
        return 1 < self.target / max(self.faults.floor(*self.faults.parts), 1e-300) < TIGHT

    def lanes(self, favour: Real | float = 1.0) -> tuple[Lane, ...]:
        """The lanes for the delays that were asked for. `favour` is a weight on each entry."""
        data, delay = self.data, self.delay
        if delay is None or (isinstance(delay, str) and self.is_tight):
            return ()
        if not isinstance(delay, str) and delay.ndim > 1:
            return tuple(Lane(one, delay.ravel() == one) for one in np.unique(delay).tolist())
        values = data.values * favour * data.weights.mean(axis=0) / self.target
        given = None if isinstance(delay, str) else delay
        return lanes_in(data.f, values, data.shape, self.form.reciprocal, given)

    def _problem(self, favour: Real | float = 1.0, lanes: tuple[Lane, ...] = ()) -> Problem:
        data, sizes, top = self.data, self.data.sizes, self.data.f[-1]
        if np.ptp(sizes):  # in a stop band, the noise would outweigh all the rest
            sizes = np.maximum(sizes, np.abs(noise(data.f, data.values)) / self.target)
        weights, constraints = data.given / sizes, self.constraints
        level, weights = not np.ptp(weights), weights / np.median(weights[weights > 0]) * favour
        if self.dc is not None:
            constraints = constraints._replace(dc=ValueAtDC(self.dc / self.unit, 1 / weights.max()))
        values, lanes = (
            data.values / self.unit,
            tuple(Lane(x.delay * top, x.entries) for x in lanes),
        )
        problem = Problem.of(data.f / top, values, weights + 0j, np.ones(1), constraints)
        return replace(problem, lanes=lanes, level=level)

    def _fitted(self, also: Also, favour: Real | float, lanes: tuple[Lane, ...]) -> Model:
        problem, rows = self._problem(favour, lanes), slice(-len(self.data.f), None)
        weights = np.broadcast_to(problem.weights, problem.values.shape)[rows] / self.unit
        floors = {lacks: rms(weights * part) for lacks, part in self.faults.parts.items()}
        floor = float(np.hypot(floors["causal"], floors.get("reciprocal", 0)))
        floor = max(floor, problem.noise)  # the causal fit can absorb the noise of a few samples

        def error(values: Complex) -> float:
            return self.error(values * self.unit)

        goal = Goal(
            excess=lambda values: max(error(values) / self.target, also(values[rows] * self.unit)),
            floor=floor,
            passive_floor=float(np.hypot(floor, floors.get("passive", 0))),
            patience=PATIENCE if problem.uneven or lanes else 1,  # there the floor is less sure
            noise=problem.noise,
        )
        return self.model(self.searched(problem, goal, None, error))

    def fitted(self, also: Also = lambda values: 0.0, favour: Real | float = 1.0) -> Model:
        """The model that `fit` returns. The search also tries to bring `also(values)` down to 1."""
        model = self._fitted(also, favour, lanes := self.lanes(favour))
        if not lanes or not isinstance(self.delay, str):
            return model

        def shortfall(one: Model) -> tuple[float, int]:
            values = terms_of(one)(self.data.f)
            return max(self.error(values) / self.target, also(values), 1), _size(one)

        if model.delays.max(initial=0) * np.ptp(self.data.f) < SHORT:
            return min(self._fitted(also, favour, ()), model, key=shortfall)
        assert model.report
        if model.report.met or self.faults.floor(*self.faults.parts) > self.target:
            return model
        plain = self._fitted(lambda values: 0.0, 1.0, ())  # delays must not cost the target
        return plain if plain.report and plain.report.met else model

    def nearest_passive(self, model: Model) -> Model:
        """The passive model with the same poles that differs least from this one."""
        given = terms_of(model)
        parts = list(given.by_delay())
        served = [Lane(delay, x.peaks.any(axis=0) | (x.constant != 0)) for delay, x in parts]
        problem = self._problem(lanes=tuple(served) if len(parts) > 1 else ())
        terms = given.in_units(self.data.f[-1], self.unit)
        error = problem.size(terms(problem.f) - problem.values)
        samples, delay = problem.samples(error), terms.delay
        lanes = np.searchsorted(samples.delays, 0 * terms.poles.real if delay is None else delay)
        start = solve(samples, Poles(terms.poles, lanes))._replace(terms=terms, cost=error**2)
        found, _ = nearest_passive(samples, start, self.constraints, problem.margin(error))
        found = found.mapped(lambda values: values * self.unit)
        found = found._replace(poles=given.poles, delay=given.delay)
        return any_model_of(found, self.data.shape, self.form, self.unit)

    def reported(self, model: Model, remedy: str) -> Model:
        """The model with its report. That advises `remedy`, unless the data caused the miss."""
        data, target, tested = self.data, self.target, None
        if self.passive:
            model, tested = _proven(model)
        elif has_ports(data.shape) and (self.form.parameter == "s" or not model.delays.size):
            tested = passivity(model)
        misfit = data.weights * (terms_of(model)(data.f) - data.values)
        error, cause = rms(misfit), ""
        if error > target:
            bar = min(error / NEAR_FLOOR, target if remedy == STALLED else np.inf)
            own = f"the error reaches {data.worst(misfit)}; {remedy}"
            cause = self.faults.cause(error, bar) or own
        message = outcome(target, error, model.order, cause)
        floor = min(self.faults.floor("causal"), error)  # the model is a causal response too
        report = Report(error, float(np.abs(misfit).max()), floor, float(target), tested, message)
        return replace(model, report=report)
