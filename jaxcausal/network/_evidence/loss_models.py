"""Find the lines and the dielectrics whose loss has no dispersion.

Such a line passes the plain test, because what comes before its wavefront still comes after time
zero. And a causal device need not be minimum phase, so an excess phase alone proves nothing. A path
is blamed only if its excess has the very shape that a missing dispersion gives, and about the size
that its loss allows. `python -m benchmarks.loss_models` measures how often that is right.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from jaxcausal._check.reasons import Reason, Status
from jaxcausal._check.report import Report
from jaxcausal._dispersion import Excess, excesses
from jaxcausal._numerics.entries import response
from jaxcausal.io import Sweep
from jaxcausal.network._evidence.criterion import Criterion, default_plan
from jaxcausal.network._evidence.materials import missing_dispersion
from jaxcausal.network._input.paths import Path, modal_paths, through_paths

UNEXPLAINED = 0.18  # the shapes may leave this share of the residual. Look-alikes leave over 0.23.
NOISE = 0.7  # they may leave this share if noise is counted too
MISSING = (0.15, 1.75)  # the loss that lacks its phase must lie within these shares of all the loss
SEEN = 0.2  # the residual itself must reach this share of the tolerance
DECIBELS = 20 / np.log(10)  # in a neper


class FaultyPath(NamedTuple):
    """A through path whose loss has no dispersion, or such a material."""

    path: Path
    error: np.ndarray  # at each frequency: the path's values, less those with the right phase
    size: float  # the largest error, measured as the tolerance is
    loss: float | None = None  # of a line, in decibels, at the top of the band where it is strong


def _is_faulty(found: Excess, size: float, tolerance: float) -> bool:
    shaped = found.misfit < UNEXPLAINED**2 and found.noise < NOISE**2
    plausible = MISSING[0] * found.loss < found.missing.sum() < MISSING[1] * found.loss
    return bool(shaped and plausible and found.seen > SEEN * tolerance and size > tolerance)


def _faulty(sweep: Sweep, criterion: Criterion, paths: list[Path]) -> Iterator[FaultyPath]:
    if not paths:
        return
    plan = criterion.plan
    plan = plan if plan.full is None else default_plan(sweep.frequencies, plan.convention)
    h, entries = response(np.column_stack([path.of(sweep.values) for path in paths]), None, 0)
    every, turned = jax.device_get(excesses(plan, h, entries=entries))
    for index, path in enumerate(paths):
        found = Excess(*(field[..., index] for field in every))
        error = h[:, index] - turned[:, index]
        size = np.abs(error).max()
        if _is_faulty(found, size, criterion.tolerance.flat[path.places[0]]):
            yield FaultyPath(path, error, size, DECIBELS * float(found.loss))


def _faulty_materials(sweep: Sweep, criterion: Criterion) -> Iterator[FaultyPath]:
    for index, entry in enumerate(sweep.quantities):
        if entry.kind == "material":
            path = Path(sweep.entries[index], [index], np.ones(1))
            if (error := missing_dispersion(sweep.frequencies, h := path.of(sweep.values))) is None:
                continue
            size = np.abs(error / h if criterion.measure["relative"] else error).max()
            if size > criterion.tolerance.flat[index]:
                yield FaultyPath(path, error, size)


def faulty_paths(sweep: Sweep, criterion: Criterion) -> list[FaultyPath]:
    """The modes of coupled pairs that are at fault, and then those of the other through paths."""
    if criterion.paper:
        return []
    if not sweep.scattering:
        return list(_faulty_materials(sweep, criterion))
    lines = through_paths(sweep)
    found = list(_faulty(sweep, criterion, modal_paths(sweep, lines)))
    covered = {place for one in found for place in one.path.places}
    return found + list(_faulty(sweep, criterion, [x for x in lines if x.places[0] not in covered]))


def errors_in(sweep: Sweep, faulty: list[FaultyPath]) -> np.ndarray:
    """What must go from the sweep's values to give each of these paths the right phase."""
    errors = np.zeros((len(sweep.values), len(sweep.entries)), complex)
    for path, error, *_ in faulty:
        errors[:, path.places] += error[:, None] * path.shares
    return errors.reshape(sweep.values.shape)


def with_loss_models(report: Report, sweep: Sweep, faulty: list[FaultyPath]) -> Report:
    """The report, with the reason `LOSS_MODEL` for these paths."""
    if not faulty:
        return report
    status, (size, place) = report.status, np.zeros((2, *report.status.shape))
    for one in sorted(faulty, key=lambda one: one.size):
        size.flat[one.path.throughs] = one.size
        place.flat[one.path.throughs] = sweep.frequencies[np.abs(one.error).argmax()]
    # Only a violation of another kind that is larger still keeps its own reason.
    blamed = size > np.where(status == Status.NONCAUSAL, report.violation, 0)
    fields = {
        "status": Status.NONCAUSAL,
        "reason": Reason.LOSS_MODEL,
        **dict.fromkeys(("violation", "conjugate_violation", "remainder"), size),
        **dict.fromkeys(("frequency", "band_low", "band_high"), place),
        **dict.fromkeys(("glitches", "glitch", "echo"), 0),
        "time": report.delay,
        "residual": errors_in(sweep, faulty),
    }
    old = {name: getattr(report, name) for name in fields}
    new = {name: np.where(blamed, fields[name], old[name]).astype(old[name].dtype) for name in old}
    return replace(report, **new)
