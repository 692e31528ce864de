"""From a device's data to its model and its accuracy."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from jaxcausal.macromodel._data import Data
from jaxcausal.macromodel._model import Model, Options, terms_of
from jaxcausal.macromodel._task import DEFAULT_TARGET, Task
from jaxcausal.macromodel._terms import Complex, Real, matrices, rms
from jaxcausal.macromodel.devices.accuracy import Accuracy, accuracy
from jaxcausal.macromodel.devices.fit import in_own_terms
from jaxcausal.macromodel.devices.parts import Part, recognised


class Request(NamedTuple):
    """The keywords of `network.model` that bear on the fit."""

    target: float | None
    order: int | None
    passive: bool
    reciprocal: bool
    convention: str
    relative: bool
    absolute: bool


class Fitted(NamedTuple):
    model: Model
    part: Part | None
    accuracy: Accuracy


def fit_device(
    f: Real,
    values: Complex,
    names: Sequence[str],
    parameter: str,
    z0: Real,
    request: Request,
    progress: Callable[[int, float], object],
) -> Fitted:
    """Fit a matrix of S, or one entry of Z or Y. `z0` has the reference of each port."""
    form = Options(parameter, request.convention, 0, request.reciprocal)
    data, target = Data.read(f, values, form, names, request.relative), request.target
    if target is None:
        size = 1.0 if parameter == "s" or request.relative else rms(values) or 1.0
        target = float(f"{DEFAULT_TARGET * size:.2g}")
    task = Task.of(data, form, target, request.order, request.passive, progress)
    part = recognised(data.f, matrices(data.values), parameter, z0)
    if request.relative or request.absolute:
        flag = "--relative" if request.relative else "--absolute"
        model, remedy = task.fitted(), f"leave out {flag} to fit for it"
    else:
        model = in_own_terms(task, part) if part or len(z0) == 2 else task.fitted()
        remedy = "" if request.order is None else "raise the order"
    found = terms_of(model)(data.f)
    return Fitted(model, part, accuracy(part, data, found, request.passive, remedy))
