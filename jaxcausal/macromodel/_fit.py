"""From data to a model, and from a trained model to a passive one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Integral, Real

import numpy as np
from jax.typing import ArrayLike

from jaxcausal._numerics.arrays import FLOAT64_ADVICE, working_dtype
from jaxcausal.macromodel._data import RIDGE, Data, rms
from jaxcausal.macromodel._enforce import nearest_passive, shrunk
from jaxcausal.macromodel._fractions import Complex
from jaxcausal.macromodel._model import Form, Model
from jaxcausal.macromodel._passivity import Passivity, has_ports, passivity, require_ports
from jaxcausal.macromodel._poles import solve
from jaxcausal.macromodel._report import Report
from jaxcausal.macromodel._search import NEAR_FLOOR, Search, largest_order

DEFAULT_TARGET = 5e-3  # about the uncertainty of a calibrated network analyser
FLOAT32_TARGET = 1e-6  # of the data's peak: below this, float32 cannot show the model's error
# For each property that data may lack: the models that have it, and what to do.
FAULTS = {
    "causal": ("stable", "check whether that is noise or a violation, which can be repaired first"),
    "reciprocal": ("reciprocal", "raise the target, or do without reciprocity"),
    "passive": ("passive", "raise the target, or do without passivity"),
}
STALLED = "more poles gained too little, so raise the target, or sweep with a finer step"


def _require_target(target: float, peak: float) -> None:
    if not isinstance(target, Real) or not 0 < target < np.inf:
        raise ValueError(f"target must be one positive rms error, such as 5e-3, not {target!r}")
    if working_dtype() == np.float32 and target < FLOAT32_TARGET * peak:
        raise ValueError(
            f"a target of {target:g} is below {FLOAT32_TARGET:g} of the data's peak of {peak:.3g}, "
            f"and is lost in the rounding of float32; raise it, or {FLOAT64_ADVICE}"
        )


def _require_order(order: int | None, points: int) -> None:
    if order is not None and (not isinstance(order, Integral) or order < 1):
        raise ValueError(f"order must be a whole number of poles, at least 1, not {order!r}")
    if order is not None and order > (most := largest_order(points)):
        raise ValueError(
            f"an order of {order} is too high: {points} points support at most {most} poles; "
            "lower it, or leave it out to have it chosen"
        )


def _search(data: Data, form: Form, progress: Callable[[int, float], object] | None) -> Search:
    def in_units(order: int, error: float) -> None:
        if progress:
            progress(order, error * form.scale)

    f, values = data.f / data.f[-1], data.values / form.scale
    return Search(f, values, form.parameter, form.reciprocal, in_units)


def _proven(model: Model) -> tuple[Model, Passivity]:
    """A model that sampling has found passive, and its full test, which has the last word."""
    while not (found := passivity(model)).passive:
        worst = found.gain / model.form.scale - (model.parameter == "s")
        rational = shrunk(model.rational(), model.parameter, worst)
        model = Model.of(rational, 1.0, np.shape(model.offset), model.form)
    return model, found


def _faults(data: Data, form: Form, passive: bool) -> dict[str, Complex]:
    """The parts of the data that the model cannot have, under the property that each lacks."""
    faults = {"causal": data.noncausal_part(form.parameter)}
    if form.reciprocal:
        faults["reciprocal"] = data.asymmetric_part()
    if passive:
        faults["passive"] = data.active_part(form.parameter)
    return faults


def _floor(faults: dict[str, Complex]) -> float:
    return float(np.linalg.norm([rms(part) for part in faults.values()]))


def _cause(data: Data, faults: dict[str, Complex], error: float, bar: float) -> str | None:
    """The fault of the data that explains an error, if their floor is above `bar`."""
    # A causal fit that the model has beaten by far only shows that the grid was too coarse for it.
    real = {lacks: part for lacks, part in faults.items() if rms(part) < NEAR_FLOOR * error}
    if _floor(real) <= max(bar, RIDGE * np.abs(data.values).max()):  # the causal fit's own error
        return None
    # Noise breaks every property, and the causal fit leaves only half of it.
    lacks = max(real, key=lambda name: rms(real[name]) * (2 if name == "causal" else 1))
    part = real[lacks]
    kind, remedy = FAULTS[lacks]
    return (
        f"the data is not {lacks}, by up to {data.worst(part)}, so no {kind} model comes much "
        f"closer than {min(rms(part), error):.2g}; {remedy}"
    )


def _reported(
    model: Model, data: Data, faults: dict[str, Complex], target: float, remedy: str
) -> Model:
    """The model with its report. `remedy` is for a miss that no fault of the data explains."""
    tested = None
    if "passive" in faults:
        model, tested = _proven(model)
    elif has_ports(data.shape):
        tested = passivity(model)
    misfit = model.rational()(data.f) * model.form.scale - data.values
    error = rms(misfit)
    message = f"The target of {target:g} is met at order {model.order}."
    if error > target:
        bar = min(error / NEAR_FLOOR, target if remedy == STALLED else np.inf)
        cause = _cause(data, faults, error, bar)
        cause = cause or f"the error reaches {data.worst(misfit)}; {remedy}"
        message = (
            f"The target of {target:g} is missed, with {error:.2g} at order {model.order}: {cause}."
        )
    floor = min(rms(faults["causal"]), error)  # the model is a causal response too
    report = Report(error, float(np.abs(misfit).max()), floor, float(target), tested, message)
    return replace(model, report=report)


def fit(
    f: ArrayLike,
    h: ArrayLike,
    target: float = DEFAULT_TARGET,
    order: int | None = None,
    passive: bool = False,
    reciprocal: bool = False,
    parameter: str = "s",
    *,
    axis: int = 0,
    convention: str = "engineering",
    names: Sequence[str] | None = None,
    progress: Callable[[int, float], object] | None = None,
) -> Model:
    """Fit H(s) = constant + sum(residues / (s - poles)), with stable poles that all entries share.

    Poles are added where the error is until the target is met, and idle ones are then dropped. If
    the target lies below what the data's causal floor allows, the search stops near the floor. A
    miss is never an exception: `model.report` says so, and why. The work is done on the host, in
    float64 whatever JAX's precision, so `f` and `h` must not be traced.

    Args:
        f: `(n,)` non-negative, increasing frequencies in Hz, at least 16.
        h: the complex response, with frequency along `axis` and any other axes.
        target: the rms error to reach, over all entries and frequencies, in the units of `h`.
        order: use exactly this many poles, conjugates included. `target` then only judges the fit.
        passive: make the model passive from DC to infinity.
        reciprocal: make the model exactly symmetric.
        parameter: "s", "z" or "y", which says what passive means, and what circuit the model is.
        axis: the frequency axis of `h`, and of the model's values.
        convention: "engineering" for exp(+jwt), or "physics" for exp(-iwt), in `h` and in the
            model's values. The poles and residues are the same in both.
        names: of the flattened entries, for the report.
        progress: called with the order and the rms error of each model that is tried.

    Returns:
        A `Model`, whose values at `f` are shaped like `h`.

    Raises:
        ValueError: The input is unusable, or `passive` is set and the data is clearly active.

    >>> f = np.linspace(0, 1e9, 400)
    >>> model = fit(f, 0.5 / (1 + 1j * f / 2e8))
    >>> model.order, model.report.met, round(model.poles[0].real / (2 * np.pi * 1e6))
    (1, True, -200)
    """
    form = Form(parameter, convention)
    form.validate()
    data = Data.read(f, h, axis, convention, names)
    peak = float(np.abs(data.values).max())
    _require_target(target, peak)
    _require_order(order, len(data.f))
    if passive or reciprocal:
        require_ports(data.shape, "passivity" if passive else "reciprocity")
    if passive:
        data.require_not_active(parameter)
    # S is passive up to 1, so that is its unit, unless the data is plainly something else.
    scale = 1.0 if not peak or (parameter == "s" and (passive or 1e-3 < peak < 10)) else peak
    symmetric = bool(reciprocal) and len(data.shape) == 2
    form = form._replace(scale=scale, reciprocal=symmetric, axis=axis % (len(data.shape) + 1))
    faults, search = _faults(data, form, passive), _search(data, form, progress)
    if order is None:
        floor = _floor({lacks: part for lacks, part in faults.items() if lacks != "passive"})
        passive_floor = _floor(faults) / scale if passive else None
        found = search.for_target(target / scale, floor / scale, passive_floor)
    else:
        found = search.for_order(order, passive)
    model = Model.of(found.model, data.f[-1], data.shape, form)
    return _reported(model, data, faults, target, STALLED if order is None else "raise the order")


def enforce_passivity(
    model: Model,
    f: ArrayLike,
    h: ArrayLike,
    *,
    target: float = DEFAULT_TARGET,
    names: Sequence[str] | None = None,
) -> Model:
    """Make a model passive from DC to infinity, with the least change at the frequencies `f`.

    This minimises sum |new(f) - model(f)|^2 over the residues and the constant, so it keeps what
    training has gained. The poles stay, and a model that is passive is not changed. It runs on the
    host, like `fit`.

    Args:
        model: a `Model`, typically after training.
        f: `(n,)` frequencies in Hz.
        h: the data at `f`, laid out as for `fit`. The new report compares the model with it.
        target: the rms error that the report holds the model to.
        names: of the flattened entries, for the report.

    Returns:
        A passive `Model` with the same poles, and a new `report`.

    Raises:
        ValueError: The data does not go with the model, or is clearly active.

    >>> f = np.linspace(0, 1e9, 400)
    >>> h = 1.001 / (1 + 1j * f / 2e8)
    >>> model = fit(f, h)
    >>> model.report.passivity.passive, enforce_passivity(model, f, h).report.passivity.passive
    (False, True)
    """
    form = model.form
    data = Data.read(f, h, form.axis, form.convention, names)
    if data.shape != np.shape(model.offset):
        raise ValueError(f"h has entries of shape {data.shape}, the model {np.shape(model.offset)}")
    _require_target(target, 0.0)
    if not passivity(model).passive:
        data.require_not_active(form.parameter)
        search, start = _search(data, form, None), model.rational(data.f[-1])
        error = search.error(start)
        gram = solve(search.samples(error), start.poles).gram
        nearest, _ = nearest_passive(start, gram, error, form.parameter, form.reciprocal)
        model = Model.of(nearest, data.f[-1], data.shape, form)
    return _reported(model, data, _faults(data, form, True), target, "fit again with passive=True")
