"""From a device's data to its model and its accuracy."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxcausal._text import quantity
from jaxcausal.macromodel._data import MIN_POINTS, Data
from jaxcausal.macromodel._model import Model, Options, terms_of
from jaxcausal.macromodel._search.goal import NEAR_FLOOR
from jaxcausal.macromodel._task import DEFAULT_TARGET, SHORT, Task
from jaxcausal.macromodel._terms import Complex, Real, matrices, rms
from jaxcausal.macromodel.devices.accuracy import Accuracy, accuracy
from jaxcausal.macromodel.devices.channel import DECIBELS, DOWN_TO, Channel, Limits, judged, spoilt
from jaxcausal.macromodel.devices.dc_network import extrapolated, passive_dc, resistive
from jaxcausal.macromodel.devices.fit import in_own_terms, with_delays
from jaxcausal.macromodel.devices.parts import Part, recognised

USE_DELAYS = "give --delay auto"


class Device(NamedTuple):
    """A matrix of S, or one entry of Z or Y."""

    f: Real
    values: Complex
    names: Sequence[str]
    parameter: str
    z0: Real  # the reference of each port
    through: np.ndarray  # a mask of the entries that are through paths
    mixing: Real  # from the wires to the ports, which may be modes


class Request(NamedTuple):
    """The keywords of `network.model` that bear on the fit. `dc` is NaN where it is not given."""

    target: float | None
    order: int | None
    passive: bool
    reciprocal: bool
    convention: str
    relative: bool
    absolute: bool
    delay: str | Real | None
    db: float | None
    down_to: float | None
    dc: Real


class Fitted(NamedTuple):
    model: Model
    part: Part | None
    accuracy: Accuracy
    limits: Limits | None
    notes: list[str]


def _at_dc(
    data: Data, device: Device, request: Request, part: Part | None
) -> tuple[Real | None, list[str]]:
    """The values that were given, and for the other entries those that the data has or tends to."""
    s = matrices(data.values)
    known = np.isfinite(given := request.dc.reshape(s.shape[1:]))
    found = None if part else resistive(data.f, s, device.z0, device.mixing, given)
    if not (found or known.any()):
        return None, []
    rest = found.values if found else extrapolated(data.f, s) if data.f[0] else s[0].real
    dc = np.where(known, given, rest)
    if known.any() and request.passive and device.parameter == "s":
        dc = passive_dc(dc, known, required=True)
    return dc, [str(found)] * bool(found)


def _limits(device: Device, request: Request, part: Part | None) -> Limits | None:
    """By default the through paths are judged. A limit that is given applies to crosstalk too."""
    if request.db is None and request.down_to is None:
        return Limits(device.through, device.through) if device.through.any() and not part else None
    crosstalk = ~np.eye(len(device.z0), dtype=bool).ravel()
    if not crosstalk.any() or request.relative or request.absolute:
        raise ValueError("--db and --down-to need a transmission, and no --relative or --absolute")
    db = DECIBELS if request.db is None else request.db
    down_to = DOWN_TO if request.down_to is None else request.down_to
    if not (0 < db < np.inf and -np.inf < down_to < 0):
        raise ValueError("--db must be positive and --down-to negative, such as 0.5 and -40")
    return Limits(device.through, crosstalk, db, down_to)


def _is_long(task: Task) -> bool:
    return min((x.delay for x in task.lanes() if x.delay), default=0) * np.ptp(task.data.f) > SHORT


def _fitted(task: Task, part: Part | None, channel: Channel | None, insist: bool) -> Model:
    """`insist` says that a limit in decibels is worth a second fit."""
    if part and isinstance(task.delay, str):
        return with_delays(task, part) or in_own_terms(replace(task, delay=None), part)
    if task.lanes():
        return channel.fitted() if channel else task.fitted()
    model = in_own_terms(task, part) if part or task.data.shape == (2, 2) else task.fitted()
    if not (channel and insist) or channel.excess(terms_of(model)(task.data.f)) <= 1:
        return model

    again = channel.fitted()
    before, after = (terms_of(one)(task.data.f) for one in (model, again))
    keeps_target = task.error(after) <= max(task.target, task.error(before))
    return again if keeps_target and channel.excess(after) < channel.excess(before) else model


def _unless_dc_spoils(task: Task, model: Model, notes: list[str]) -> tuple[Model, list[str]]:
    """An inferred DC is less exact than a filter's deep stop band, and must then give way to it."""
    if (error := task.error(terms_of(model)(task.data.f))) <= task.target:
        return model, notes
    free = replace(task, dc=None).fitted()
    if task.error(terms_of(free)(task.data.f)) > max(task.target, error / NEAR_FLOOR):
        return model, notes
    return free, ["DC was left to the fit, as the inferred values would spoil it.", *notes[1:]]


def fit_device(
    device: Device, request: Request, progress: Callable[[int, float], object]
) -> Fitted:
    form = Options(device.parameter, request.convention, 0, request.reciprocal)
    data = Data.read(device.f, device.values, form, device.names, request.relative)
    if (target := request.target) is None:
        size = 1.0 if device.parameter == "s" or request.relative else rms(device.values) or 1.0
        target = float(f"{DEFAULT_TARGET * size:.2g}")
    part = recognised(data.f, matrices(data.values), device.parameter, device.z0)
    dc, notes = _at_dc(data, device, request, part)
    inferred = bool(notes)
    asked = request.order, request.passive, progress, request.delay
    task = Task.of(data, form, target, *asked, None if dc is None else dc.reshape(data.shape))
    if part and isinstance(task.delay, str) and not (len(device.z0) == 1 and _is_long(task)):
        task = replace(task, delay=None)
    first = spoilt(data.f, data.values[:, device.through]) if task.delay is not None else 0
    if first and len(data.f) >= MIN_POINTS + first and task.lanes():
        rest = device._replace(f=device.f[first:], values=device.values[first:])
        found, below = fit_device(rest, request, progress), quantity(data.f[first], "Hz")
        note = (
            f"Below {below}, the phase is off the line's trend. Those samples were left out of the "
            "fit and of its errors; --delay none keeps them."
        )
        return found._replace(notes=[note, *found.notes])
    limits = _limits(device, request, part)
    channel = limits and Channel(task, limits)

    long = not part and task.delay is None and _is_long(replace(task, delay="auto"))
    if long and request.delay is None:
        notes.append(f"Delays would make this model smaller and better in time; {USE_DELAYS}.")
    remedy = "raise the order" if request.order is not None else USE_DELAYS * bool(long)
    if task.is_tight and task.delay is not None:
        long, remedy = True, "the data barely allows the target; raise it, and delays can be used"
    if request.relative or request.absolute:
        flag = "--relative" if request.relative else "--absolute"
        model, remedy = task.fitted(), f"leave out {flag} to fit for it"
        if request.relative and inferred and np.isnan(request.dc).all():
            model, notes = _unless_dc_spoils(task, model, notes)
    else:  # Without its delays, a long channel takes minutes to hold to decibels.
        model = _fitted(
            task, part, channel, (request.db, request.down_to) != (None, None) or not long
        )
    own = accuracy(part, data, terms_of(model)(data.f), request.passive, remedy)
    if channel:
        figures, misses = judged(channel, model, remedy)
        own = own._replace(**figures, misses=own.misses + misses)  # type: ignore[arg-type]
    return Fitted(model, part, own, limits, notes)
