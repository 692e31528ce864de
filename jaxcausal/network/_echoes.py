"""Echoes of a long line, which wrap round the grid's period and then look early.

One entry cannot tell a late echo from a precursor, but the whole matrix can. Split it into the
through paths T and the rest R. Each echo is a chain of those, so their products say when, at which
frequencies and how strongly one can come. What a residual holds beyond that is a violation.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import jax
import numpy as np

from jaxcausal._check.reasons import Reason, Status
from jaxcausal._check.report import Report
from jaxcausal._passivity import largest_gain
from jaxcausal._plan.profiles import NEGATIVE
from jaxcausal.io import Sweep
from jaxcausal.network._criterion import Criterion
from jaxcausal.network._entries import matrix_in

THROUGH = 0.25  # of the largest transmission, from which an entry is a path that can echo
LONG = 1 / 6  # of the period: in a shorter line even the second round trip does not wrap
MARGIN = 3.0  # on a predicted echo; the products leave out factors such as 1 - |R|^2
WINDOW = 2 / 3  # of the band: long to tell times apart, but a lossy echo fills only the low end
OVERLAP = 4  # Hann windows over each sample, whose squares then add up to a constant
NOTABLE = 0.5  # of the tolerance; a fainter echo changes no verdict, and may go in a repair
MIRROR = 0.99  # of a reflection; between two total ones, echoes would never fade
TINY = np.finfo(float).tiny


def _transits(sweep: Sweep, criterion: Criterion) -> np.ndarray:
    """For each long through path of the matrix, its delay as a share of the period; else zero."""
    if (matrix := matrix_in(sweep)) is None:
        return np.zeros(())
    s = matrix.of(sweep.values)
    sizes = np.abs(s).max(axis=0) * ~np.eye(s.shape[1], dtype=bool)
    paths, shares = sizes > THROUGH * sizes.max(), np.zeros(sizes.shape)
    transform = np.fft.fft if criterion.plan.convention == "physics" else np.fft.ifft
    shares[paths] = np.abs(transform(s[:, paths], axis=0)).argmax(axis=0) / len(s)
    return shares * (shares > LONG) * (shares < 1 - NEGATIVE)


def _chains(s: np.ndarray, causal: np.ndarray, paths: np.ndarray) -> Iterator[np.ndarray]:
    """The strongest echoes that a line with this matrix can have.

    Where a precursor would predict itself, the chain is made of the causal part of the matrix.
    """
    through, rest, near = causal * paths, s * ~paths, causal * ~paths
    yield through @ through  # off the far end, which may reflect anything
    yield MARGIN * through @ rest @ through  # the same, with the ringing that the far port sees
    # Without loss S = S S^H S, which holds every echo. A joint that the far port sees at t comes
    # at the round trip less t. It is at least half way along, so it has one transit of loss.
    mirrored = rest.conj().mT
    half = through / np.sqrt(np.linalg.norm(through, axis=1, keepdims=True) + TINY)
    yield MARGIN * half @ mirrored @ half.mT
    # To and fro between two joints, on the way through and on the way back.
    yield MARGIN * through @ mirrored @ rest
    yield MARGIN * rest @ mirrored @ through
    yield MARGIN * near @ near.conj().mT @ near
    yield MARGIN * (through @ near @ near + near @ near @ through)


def _within(signal: np.ndarray, limits: list[np.ndarray]) -> np.ndarray:
    """`signal`, clipped at each time and frequency to the sum of the magnitudes of `limits`."""
    hop = round(WINDOW * len(signal) / OVERLAP)
    width = OVERLAP * hop
    window = np.sin(np.pi * (np.arange(width) + 0.5) / width)[:, None] ** 2
    found = np.zeros_like(signal).reshape(len(signal), -1)
    for start in range(hop - width, len(signal), hop):
        part = slice(max(start, 0), min(start + width, len(signal)))
        taper = window[part.start - start : part.stop - start]
        ours, *theirs = (
            np.fft.fft(taper * one[part].reshape(len(taper), -1), 2 * width, axis=0)
            for one in (signal, *limits)
        )
        most = sum(map(np.abs, theirs))
        most = np.max([np.roll(most, shift, axis=0) for shift in (-1, 0, 1)], axis=0)
        clipped = ours * np.minimum(most, np.abs(ours)) / (np.abs(ours) + TINY)
        found[part] += taper * np.fft.ifft(clipped, axis=0)[: len(taper)]
    return found.reshape(signal.shape) / np.sum(window[::hop] ** 2)


def echoes(
    sweep: Sweep, criterion: Criterion, measured: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray] | None:
    """What looks early in a long line, and how much of that is echoes; None if it has none.

    `measured` finds what looks early in values that are shaped like the sweep's.
    """
    matrix, paths, least = (
        matrix_in(sweep),
        _transits(sweep, criterion) > 0,
        NOTABLE * criterion.tolerance,
    )
    if not (matrix and paths.any() and (np.abs(early := measured(sweep.values)) > least).any()):
        return None
    chains = _chains(matrix.of(sweep.values), matrix.of(sweep.values - early), paths)
    late = _within(early, [measured(matrix.back(chain)) for chain in chains])
    notable = np.abs(late).max(axis=0) > least
    return (early, late * notable) if notable.any() else None


def _fading_time(sweep: Sweep, criterion: Criterion, period: float) -> float:
    """When the echoes of a long line are below the tolerance.

    Two joints that each reflect r give a peak reflection of 2 r / (1 + r^2), and no line with that
    peak rings for longer. Each transit ends in one more reflection.
    """
    matrix, transits = matrix_in(sweep), _transits(sweep, criterion)
    assert matrix
    peak = min(largest_gain(matrix.of(sweep.values) * (transits == 0)).max(), MIRROR)
    joint = peak / (1 + np.sqrt(1 - peak**2))
    reflections = np.log(criterion.tolerance.min() * (1 - joint)) / np.log(joint + TINY)
    # One transit leads to the first reflection, and one leaves room for the last echo's tail.
    periods = (max(int(reflections), 1) + 2) * transits.max()
    return float(max(periods, 1) * period)  # they were seen to wrap round, so no less than one


def _apart_from_echoes(sweep: Sweep, criterion: Criterion, report: Report) -> Report:
    """The report with each entry judged apart from its echoes; itself if there are none."""
    suspect = np.isin(report.status, [Status.NONCAUSAL, Status.INCONCLUSIVE])
    found = suspect.any() and echoes(
        sweep, criterion, lambda v: np.asarray(criterion.check(v).residual)
    )
    if not found:
        return report
    late = found[1]
    echoing = late.any(axis=0) & suspect
    rest = criterion.check(sweep.values - late)
    early = echoing & (rest.status == Status.NONCAUSAL)
    # An entry that stays inconclusive without its echoes keeps the reason that it had.
    changed = (report.status == Status.NONCAUSAL) | (rest.status != Status.INCONCLUSIVE)
    blamed = echoing & changed & ~early
    report = jax.tree.map(
        lambda first, second: np.where(early, second, first) if first.ndim else first, report, rest
    )
    fields = {
        "status": np.where(blamed, Status.INCONCLUSIVE, report.status).astype(report.status.dtype),
        "reason": np.where(blamed, Reason.ROUND_TRIP, report.reason).astype(report.reason.dtype),
    }
    return replace(report, **fields)


def reviewed(sweep: Sweep, criterion: Criterion, plain: Report) -> tuple[Report, float | None]:
    """The report as the whole matrix amends it, and when the echoes fade, if they wrap round."""
    report = _apart_from_echoes(sweep, criterion, plain)
    fading = None if report is plain else _fading_time(sweep, criterion, float(report.period))
    if report._mirrored and 0 < _transits(sweep, criterion).max() <= 1 / 2:
        # The conjugate of a long line is a longer one, in which any precursor passes as late.
        report = replace(report, conjugate_violation=report.conjugate_violation * np.nan)
    return report, fading
