"""One entry of a result, on the host, as the pictures take it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, SupportsIndex, cast

import jax
import numpy as np
from jax.typing import ArrayLike

from jaxcausal._basis.grid import validated
from jaxcausal._check.reasons import Reason, Status
from jaxcausal._check.report import Report
from jaxcausal._fit.continuation import Continuation
from jaxcausal._fit.equaliser import equaliser
from jaxcausal._numerics.backend import program, whole_arrays
from jaxcausal._numerics.entries import response
from jaxcausal._plan.plan import Plan
from jaxcausal._text import entry_names
from jaxcausal.plot._style import literal

Entry = int | tuple[int, ...] | str | None
Names = Sequence[str] | None


class _Grid(NamedTuple):
    """All that the equaliser needs of a plan."""

    detuning: np.ndarray
    origin: float = 0.0
    weights: None = None


@dataclass(frozen=True)
class Trace:
    """One entry. `judged` is the residual as it was held against the tolerance."""

    name: str
    unit: str | None
    f: np.ndarray
    data: np.ndarray
    residual: np.ndarray
    judged: np.ndarray
    convention: str
    relative: bool = False
    status: Status | None = None
    tolerance: float | None = None
    time: float | None = None
    earliest: float = 0.0
    lacks_dispersion: bool = False  # whether it is a line whose loss has none


def choose(
    entry: Entry, shape: tuple[int, ...], names: Names, worst: SupportsIndex
) -> tuple[int, str]:
    """The flat index and the name of the entry that was asked for, by default `worst`."""
    known = entry_names(shape, names)
    try:
        if isinstance(entry, str):
            index = list(known).index(entry)
        elif isinstance(entry, tuple):
            index = np.arange(len(known)).reshape(shape)[entry].item()
        else:
            index = range(len(known))[worst if entry is None else entry]
    except (ValueError, IndexError, TypeError):
        raise ValueError(
            f"there is no entry {entry!r} among entries of shape {shape}; give an index for each "
            "axis, one index into the flattened entries, or one of the names"
        ) from None
    return index, literal(known[index])


def as_array(f: np.ndarray, h: Any, axis: int) -> tuple[Any, int]:
    """`h` and its frequency axis, with a dictionary of ports as a matrix."""
    if not isinstance(h, Mapping):
        return h, axis
    matrix, entries = response(h, len(f), axis)
    return matrix, entries.axis


def columns(f: np.ndarray, h: ArrayLike, axis: int) -> tuple[np.ndarray, tuple[int, ...]]:
    """`h` as (frequency, entry), and the shape of its entries."""
    values = np.asarray(h)
    if not -values.ndim <= axis < values.ndim or values.shape[axis] != len(f):
        raise ValueError(
            f"h has the shape {values.shape}, but there are {len(f)} frequencies on axis {axis}; "
            "give the axis that holds frequency"
        )
    values = np.moveaxis(values, axis, 0)
    return values.reshape(len(f), -1), values.shape[1:]


def frequencies(f: Plan | ArrayLike) -> np.ndarray:
    return validated(f.frequencies if isinstance(f, Plan) else f)


def largest(values: np.ndarray) -> int:
    """The column with the largest magnitude."""
    return int(np.abs(values).max(axis=0).argmax())


_equaliser = program(whole_arrays)(equaliser)


def _yardstick(f: np.ndarray, data: np.ndarray) -> np.ndarray:
    """What a relative residual is a share of: the trend of the data, or the data above it."""
    factor = _equaliser(cast(Plan, _Grid(f)), cast(jax.Array, data.astype(complex)))
    return np.maximum(np.abs(data), 1 / np.abs(np.asarray(factor)))


def _convention(f: np.ndarray, misfit: np.ndarray, time: float) -> str:
    """That of a report, which does not record it: the one in which the residual peaks at `time`."""
    probe = np.gradient(f) * np.exp(2j * np.pi * f * time)
    return "physics" if abs(probe @ misfit.conj()) > abs(probe @ misfit) else "engineering"


def trace(
    f: Plan | ArrayLike,
    h: ArrayLike,
    result: Report | Continuation,
    entry: Entry,
    names: Names,
    unit: str | None,
    axis: int,
) -> Trace:
    if not isinstance(result, Report | Continuation):
        raise TypeError(f"result must come from check or fit, not be a {type(result).__name__}")
    grid, unit = frequencies(f), unit and literal(unit)
    (residual, _), (h, axis) = as_array(grid, result.residual, axis), as_array(grid, h, axis)
    if np.shape(h) != residual.shape:
        raise ValueError(
            f"h has the shape {np.shape(h)}, but the result is for {residual.shape}; "
            "give the h that it was computed from"
        )
    (data, shape), (misfit, _) = columns(grid, h, axis), columns(grid, residual, axis)
    worst = result.ranking()[0] if isinstance(result, Report) else largest(misfit)
    names = result._names if names is None and isinstance(result, Report) else names
    index, name = choose(entry, shape, names, worst)
    data, misfit = data[:, index], misfit[:, index]
    if isinstance(result, Continuation):
        return Trace(name, unit, grid, data, misfit, misfit, result.plan.convention)

    judged = misfit
    if result.relative:
        with np.errstate(all="ignore"):  # an entry may be zero, or not finite
            judged = misfit / _yardstick(grid, data)
    if isinstance(f, Plan) and f.weights is not None:
        judged = judged * np.asarray(f.weights)
    fields = (result.status, result.tolerance, result.time, result.earliest)
    status, tolerance, time, earliest = (np.asarray(field).flat[index].item() for field in fields)
    faulty = result._reason(index) == Reason.LOSS_MODEL and not result.relative
    found = (result.relative, Status(status), tolerance, time, earliest, faulty)
    return Trace(name, unit, grid, data, misfit, judged, _convention(grid, judged, time), *found)
