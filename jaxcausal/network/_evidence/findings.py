"""Collect all that is found in a sweep, as values. The notes and advice are made from these.

The verdict comes first. Data that passes is then searched for what a pass can hide: a gain, an
impedance that no passive part has, a delay that is met only modulo the period, or a response that
is smaller than the tolerance. For data that fails, we ask whether the file was misread. If it was
not, its lines and dielectrics are tested for a loss that has no dispersion.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from jaxcausal._check.check import check
from jaxcausal._check.features import floor
from jaxcausal._check.reasons import Status
from jaxcausal._check.report import Report
from jaxcausal._plan.profiles import NEGATIVE
from jaxcausal.io import Sweep
from jaxcausal.network._evidence.criterion import Criterion
from jaxcausal.network._evidence.echoes import check_with_echoes
from jaxcausal.network._evidence.impedance import Examined, examined
from jaxcausal.network._evidence.loss_models import FaultyPath, faulty_paths, with_loss_models
from jaxcausal.network._evidence.quality import Quality, quality
from jaxcausal.network._evidence.readings import doubt, rereadings
from jaxcausal.network._input.entries import matrix_in
from jaxcausal.network._input.references import at_real_reference, uncertainty_at

# A misfit above this share of the data's variation deserves a note, even within the tolerance.
LARGE_MISFIT = 0.1
# Noise below this many tolerances is taken as real. A misread file gives far louder noise.
FAINT_NOISE = 5.0

# A violation is the response itself, and not an echo, from these shares of the data's peak and of
# its entry's rms.
MAIN, EARLY = 0.3, 0.5
EXPLAINED = 0.25  # a cause explains a violation if it leaves under this share of it

Progress: TypeAlias = Callable[[str], object]
# Applies the user's settings to a sweep, since the default tolerance and plan depend on the data.
CriterionOf: TypeAlias = Callable[[Sweep], Criterion]


class Findings(NamedTuple):
    sweep: Sweep  # at a real, fixed reference
    criterion: Criterion
    report: Report
    quality: Quality | None  # None unless the sweep is a whole S-matrix
    impedances: Examined
    wrapped: np.ndarray  # the entries that meet their delay only modulo the period
    variation: float | None  # how much the data varies, if it passes only because that is so little
    fading: float | None  # the seconds until a line's echoes fade, if they wrap round
    rereadings: dict[str, str]  # other readings that are causal, and how to ask for each
    doubt: str | None  # what the reader guessed, if the data fails
    faulty: list[FaultyPath]  # the through paths whose loss has no dispersion
    advance: float | None  # in seconds, if the largest violation is a negative delay
    required: tuple[str, ...] = ()  # which of "passive" and "reciprocal" the user asks for
    narrowed: bool = False  # whether the user chose pairs or a band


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
    """Flag the entries that arrive so long before their --delay that they wrap round and pass."""
    lead = np.where(report.earliest > 0, report.earliest - report.delay, 0)
    return np.asarray((report.status == Status.CAUSAL) & (lead > NEGATIVE * report.period))


def _small_variation(sweep: Sweep, criterion: Criterion, report: Report) -> float | None:
    """How far the data moves from its first sample, if a passing misfit is large next to that."""
    violation, scale = np.max(report.violation), criterion.measure["scale"]
    if scale is None or report.verdict != Status.CAUSAL:
        return None
    if violation <= floor(criterion.plan) * scale:  # The misfit is only rounding.
        return None
    variation = max(np.abs(row - sweep.values[0]).max() for row in sweep.values)
    return variation if violation > LARGE_MISFIT * variation else None


def _rereadings(
    given: Sweep, criterion_of: CriterionOf, criterion: Criterion, report: Report
) -> dict[str, str]:
    """Map each other reading of the file that is causal to the options that select it."""
    conjugate = {"the conjugate": other_convention(criterion)} if report.conjugated else {}
    # Trust a format that the file states if the conjugate is causal, or an entry has faint noise.
    # Another reading could at best shrink that noise, and each costs a check.
    faint = (report.status == Status.NOISY) & (report.violation < FAINT_NOISE * report.tolerance)
    if (conjugate or faint.any()) and not doubt(given):
        return conjugate
    if not conjugate:  # The conjugate was ruled out, allowing for echoes, so do not try it again.
        report = replace(report, conjugate_violation=report.violation + np.inf)
    found = dict(rereadings(given, report, lambda other: _verdict(other, criterion_of).report))
    return found if len(found) > len(conjugate) else conjugate


def _advance(sweep: Sweep, criterion: Criterion, report: Report) -> float | None:
    """How early the entry with the largest violation comes, if delaying it explains that."""
    worst: Any = np.unravel_index(np.argmax(report.violation), report.status.shape)
    h, lead = sweep.values[:, *worst], -float(report.delay[worst])
    most = MAIN * (1 if report.relative else np.abs(sweep.values).max())
    main = report.violation[worst] > most and criterion.measure["delay"] is None
    main = main and np.linalg.norm(report.residual[:, *worst]) > EARLY * np.linalg.norm(h)
    if not (main and lead > 0 and report.status[worst] == Status.NONCAUSAL):
        return None
    sign = 1 if criterion.plan.convention == "physics" else -1
    delayed = h * np.exp(sign * 2j * np.pi * sweep.frequencies * lead)
    measure: Any = {**criterion.measure, "delay": None}
    left = check(criterion.plan, delayed, report.tolerance[worst], **measure).violation
    # The other convention explains an advance too. It is the likelier cause if it does as well.
    rival = report.conjugate_violation.max() if report._mirrored else np.inf
    return lead if left < EXPLAINED * min(report.violation[worst], rival) else None


def findings(given: Sweep, criterion_of: CriterionOf, progress: Progress) -> Findings:
    sweep, criterion, report, fading = _verdict(given, criterion_of, progress)
    if report._mirrored:
        # The report suspects the other convention. But its figure for the conjugate is an estimate
        # from this plan that ignores echoes, so we check the conjugate in full.
        conjugate = _verdict(replace(sweep, values=sweep.values.conj()), criterion_of)
        report = replace(report, conjugate_violation=conjugate.report.violation)
    relative_tolerance = criterion.tolerance * criterion.measure["relative"]
    others = _rereadings(given, criterion_of, criterion, report)
    if advance := None if others else _advance(sweep, criterion, report):
        report = replace(report, conjugate_violation=report.violation)
    guess, faulty = None if report.verdict == Status.CAUSAL else doubt(given), []
    if not (others or report._mirrored):
        faulty = faulty_paths(sweep, criterion)
        report = with_loss_models(report, sweep, faulty)
    return Findings(
        sweep=sweep,
        criterion=criterion,
        report=report,
        quality=quality(sweep) if matrix_in(sweep) else None,
        impedances=examined(sweep, criterion.plan.convention, relative_tolerance),
        wrapped=_wrapped(report),
        variation=_small_variation(sweep, criterion, report),
        fading=fading,
        rereadings=others,
        doubt=guess,
        faulty=faulty,
        advance=advance,
    )
