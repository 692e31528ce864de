"""All that is found in a sweep, as values. The notes and the advice are made from these.

The verdict comes first. Then data that passes is searched for what a pass can hide: a gain, an
impedance that no part has, a delay that is met only modulo the period, a response that is smaller
than the tolerance. Data that fails is searched for an innocent cause: a misreading of the file.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from jaxcausal._check.features import floor
from jaxcausal._check.reasons import Status
from jaxcausal._check.report import Report
from jaxcausal._plan.profiles import NEGATIVE
from jaxcausal.io import Sweep
from jaxcausal.network._evidence.criterion import Criterion
from jaxcausal.network._evidence.echoes import check_with_echoes
from jaxcausal.network._evidence.impedance import Examined, examined
from jaxcausal.network._evidence.quality import Quality, quality
from jaxcausal.network._evidence.readings import doubt, rereadings
from jaxcausal.network._input.entries import matrix_in
from jaxcausal.network._input.references import at_real_reference, uncertainty_at

LARGE_MISFIT = 0.1  # of all that the data varies by: a misfit that matters, whatever the tolerance
FAINT_NOISE = 5.0  # tolerances; noise that a misreading has magnified is far louder

Progress: TypeAlias = Callable[[str], object]
# The user's settings, applied to a sweep. Its default tolerance and its plan depend on the data.
CriterionOf: TypeAlias = Callable[[Sweep], Criterion]


class Findings(NamedTuple):
    sweep: Sweep  # at a real, fixed reference
    criterion: Criterion
    report: Report
    quality: Quality | None  # of a whole S-matrix
    impedances: Examined
    wrapped: np.ndarray  # the entries that meet their delay only modulo the period
    variation: float | None  # how little the data varies, if it passes with a large misfit for that
    fading: float | None  # when a line's echoes are gone, if they wrap round
    rereadings: dict[str, str]  # other readings that are causal, and how to ask for each
    doubt: str | None  # what the reader guessed, if the data fails


class _Verdict(NamedTuple):
    """The fields of `Findings` that one check gives."""

    sweep: Sweep
    criterion: Criterion
    report: Report
    fading: float | None


def silent(_: str) -> None:
    """Show no progress."""


def other_convention(criterion: Criterion) -> str:
    return f"--convention {'engineering' if criterion.plan.convention == 'physics' else 'physics'}"


def _verdict(given: Sweep, criterion_of: CriterionOf, progress: Progress = silent) -> _Verdict:
    sweep = at_real_reference(given)
    progress(f"{sweep.title}: factoring {len(sweep.frequencies)} points")
    criterion = criterion_of(sweep)
    criterion = replace(criterion, uncertainty=uncertainty_at(sweep, given, criterion.uncertainty))
    progress(f"{sweep.title}: checking")
    return _Verdict(sweep, criterion, *check_with_echoes(sweep, criterion))


def _wrapped(report: Report) -> np.ndarray:
    """The entries that arrive so long before their --delay that they pass as late, a period on."""
    lead = np.where(report.earliest > 0, report.earliest - report.delay, 0)
    return np.asarray((report.status == Status.CAUSAL) & (lead > NEGATIVE * report.period))


def _small_variation(sweep: Sweep, criterion: Criterion, report: Report) -> float | None:
    """How far the data moves from its first sample, if it passes only because that is so little."""
    violation, scale = np.max(report.violation), criterion.measure["scale"]
    if scale is None or report.verdict != Status.CAUSAL:
        return None
    if violation <= floor(criterion.plan) * scale:  # only the fit's own error
        return None
    variation = max(np.abs(row - sweep.values[0]).max() for row in sweep.values)
    return variation if violation > LARGE_MISFIT * variation else None


def _rereadings(
    given: Sweep, criterion_of: CriterionOf, criterion: Criterion, report: Report
) -> dict[str, str]:
    """The other readings that are causal. If that is only the conjugate, it is named as such."""
    conjugate = {"the conjugate": other_convention(criterion)} if report.conjugated else {}
    # A stated reading stands if only its sign is wrong, or if it leaves an entry with faint noise:
    # another could at best shrink that, and each costs a check.
    faint = (report.status == Status.NOISY) & (report.violation < FAINT_NOISE * report.tolerance)
    if (conjugate or faint.any()) and not doubt(given):
        return conjugate
    if not conjugate:  # That was settled with the echoes in view, so it is not tried again.
        report = replace(report, conjugate_violation=report.violation + np.inf)
    found = dict(rereadings(given, report, lambda other: _verdict(other, criterion_of).report))
    return found if len(found) > len(conjugate) else conjugate


def findings(given: Sweep, criterion_of: CriterionOf, progress: Progress) -> Findings:
    sweep, criterion, report, fading = _verdict(given, criterion_of, progress)
    if report._mirrored:
        # The report suspects the other convention. But its figure for the conjugate is from this
        # plan, and leaves out the echoes, so the conjugate gets a check of its own.
        conjugate = _verdict(replace(sweep, values=sweep.values.conj()), criterion_of)
        report = replace(report, conjugate_violation=conjugate.report.violation)
    relative_tolerance = criterion.tolerance * criterion.measure["relative"]
    return Findings(
        sweep=sweep,
        criterion=criterion,
        report=report,
        quality=quality(sweep) if matrix_in(sweep) else None,
        impedances=examined(sweep, criterion.plan.convention, relative_tolerance),
        wrapped=_wrapped(report),
        variation=_small_variation(sweep, criterion, report),
        fading=fading,
        rereadings=_rereadings(given, criterion_of, criterion, report),
        doubt=None if report.verdict == Status.CAUSAL else doubt(given),
    )
