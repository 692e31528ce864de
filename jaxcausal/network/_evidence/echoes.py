"""Tell the late echoes of a long line from a precursor.

A sweep sees time modulo its period, 1 / step. With a 50 MHz step that is 20 ns, so in a line of
9 ns the round trip, at 18 ns, looks 2 ns early. One entry cannot tell that from a precursor, but
the whole S-matrix can, since an echo is made of arrivals that the matrix shows elsewhere:

1. Split the matrix into its long through paths T, and the rest R: reflections and crosstalk.
2. Multiply those along each route that an echo can take. T T, for one, comes at the round trip,
   with the loss of two transits. The products wrap round just as the echoes do.
3. At each time and frequency, what looks early in the data counts as echo up to the size of what
   looks early in the products. Anything beyond that is a violation.

`benchmarks/echoes.py` moves each constant and leaves out each route, and counts what changes.
The ranges below are from there. Each route is needed by a line in the tests.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from jaxcausal._check.reasons import Reason, Status
from jaxcausal._check.report import Report
from jaxcausal._passivity import largest_gain
from jaxcausal._plan.profiles import NEGATIVE, over_index
from jaxcausal.io import Sweep
from jaxcausal.network._evidence.criterion import Criterion
from jaxcausal.network._input.entries import matrix_in

# An entry that peaks above this share of the largest transmission is a through path, not crosstalk.
# From 0.175 to 0.325 no verdict gets worse, but at 0.325 a repair erases a weak path's echoes.
THROUGH = 0.25
# The shortest transit that counts, in periods. Below it the second round trip, of four transits,
# comes before 2/3 of the period and does not look early. Leave it: 30% less takes quick crosstalk
# for a through path and raises an alarm, and 30% more misses echoes that wrap.
LONG = 1 / 6
# A safety factor on a predicted echo, as the products leave out terms such as 1 - |R|^2. A larger
# one excuses more of a precursor. From 2.1 to 3.9 no verdict gets worse.
MARGIN = 3.0
# The share of the band in one window. A wide one tells times apart, but a lossy echo fills only the
# low end of the band. Safe up to 0.87; at 0.47 a precursor beside an echo is missed.
WINDOW = 2 / 3
# The faintest echo that is looked for, in tolerances. A fainter one changes no verdict, and a
# repair may remove it. Safe from 0.35 to 0.65.
NOTABLE = 0.5

# The constants below affect no verdict.
OVERLAP = 4  # the Hann windows that cover each sample; with 4, their squares add up to a constant
MOST_REFLECTION = 0.99  # a cap on the reflection, since at 1 the echoes would never fade
TINY = np.finfo(float).tiny


class Echoes(NamedTuple):
    """What looks early in a sweep, and how much of it is echo. Both are shaped like its values."""

    early: np.ndarray  # all that looks early
    wrapped: np.ndarray  # the part of `early` that is echo; zero where an entry's is too faint


def _transits(sweep: Sweep, criterion: Criterion) -> np.ndarray:
    """A matrix with each long through path's delay, as a share of the period, and 0 elsewhere."""
    if (matrix := matrix_in(sweep)) is None:
        return np.zeros(())
    s = matrix.of(sweep.values)
    peaks = np.abs(s).max(axis=0) * ~np.eye(s.shape[1], dtype=bool)
    paths, delays = peaks > THROUGH * peaks.max(), np.zeros(peaks.shape)
    through = s[:, paths].conj() if criterion.plan.convention == "physics" else s[:, paths]
    delays[paths] = over_index(through.T).argmax(axis=1) / len(s)
    return delays * (delays > LONG) * (delays < 1 - NEGATIVE)


def _routes(s: np.ndarray, causal: np.ndarray, paths: np.ndarray) -> dict[str, np.ndarray]:
    """For each route, the strongest echo that a line with the matrix `s` can send along it.

    A joint is any discontinuity along the line, such as a via or a step in its impedance.

    Multiplying responses adds their delays, and conjugating one negates its delay. Conjugates come
    in since a lossless network has S = S S^H S. They stand for a joint seen from its other side: if
    the far port sees a joint at time t, the near port sees it at the round trip minus t.

    `causal` is `s` without what looks early. It is used wherever a precursor would predict itself.
    """
    through, rest, causal_rest = causal * paths, s * ~paths, causal * ~paths
    reversed_rest = rest.conj().mT
    # A joint whose echo wraps is at least half way along, so the echo has one transit of loss.
    # Each of two factors therefore gets the delay of a transit, and the root of its loss.
    half_loss = through / np.sqrt(np.linalg.norm(through, axis=1, keepdims=True) + TINY)
    estimates = {
        "off a joint that the far port sees": half_loss @ reversed_rest @ half_loss.mT,
        "between two joints, then through": through @ reversed_rest @ rest,
        "through, then between two joints": rest @ reversed_rest @ through,
        "between two joints, and back": causal_rest @ causal_rest.conj().mT @ causal_rest,
        "between a joint and an end, and through": through @ causal_rest @ causal_rest
        + causal_rest @ causal_rest @ through,
    }
    # A total reflection is a bound already, and needs no margin.
    return {"off the far end": through @ through} | {
        route: MARGIN * echo for route, echo in estimates.items()
    }


def _clipped(signal: np.ndarray, limits: list[np.ndarray]) -> np.ndarray:
    """`signal`, clipped at each time and frequency to the sum of the magnitudes of `limits`.

    This is a short-time Fourier transform along frequency. Each window of the band is taken to
    time, clipped there, and taken back, and the windows are added up.
    """
    hop = round(WINDOW * len(signal) / OVERLAP)
    width = OVERLAP * hop
    window = np.sin(np.pi * (np.arange(width) + 0.5) / width)[:, None] ** 2
    total = np.zeros_like(signal).reshape(len(signal), -1)
    for start in range(hop - width, len(signal), hop):
        band = slice(max(start, 0), min(start + width, len(signal)))
        taper = window[band.start - start : band.stop - start]
        in_time, *limits_in_time = (
            np.fft.fft(taper * one[band].reshape(len(taper), -1), 2 * width, axis=0)
            for one in (signal, *limits)
        )
        limit = sum(map(np.abs, limits_in_time))
        # An echo may come a bin before or after its prediction.
        limit = np.max([np.roll(limit, shift, axis=0) for shift in (-1, 0, 1)], axis=0)
        clipped = in_time * np.minimum(limit, np.abs(in_time)) / (np.abs(in_time) + TINY)
        total[band] += taper * np.fft.ifft(clipped, axis=0)[: len(taper)]
    return total.reshape(signal.shape) / np.sum(window[::hop] ** 2)


def echoes(
    sweep: Sweep, criterion: Criterion, early_part: Callable[[np.ndarray], np.ndarray]
) -> Echoes | None:
    """Find the echoes that look early in a sweep. Return None if all are too faint to matter.

    `early_part` maps values shaped like the sweep's to their part that looks early. For a verdict
    that is the residual, and for a repair it is what the repair would remove.
    """
    matrix, paths = matrix_in(sweep), _transits(sweep, criterion) > 0
    if matrix is None or not paths.any():
        return None
    early, faintest = early_part(sweep.values), NOTABLE * criterion.tolerance
    if not (np.abs(early) > faintest).any():
        return None
    predicted = _routes(matrix.of(sweep.values), matrix.of(sweep.values - early), paths)
    wrapped = _clipped(early, [early_part(matrix.back(echo)) for echo in predicted.values()])
    notable = np.abs(wrapped).max(axis=0) > faintest
    return Echoes(early, wrapped * notable) if notable.any() else None


def _fading_time(sweep: Sweep, criterion: Criterion, period: float) -> float:
    """The time in seconds after which the echoes of a long line are below the tolerance.

    Two joints that each reflect r give a peak reflection of 2 r / (1 + r^2), and no line with that
    peak rings for longer. Each transit ends in one more reflection, so after k of them the echoes
    that are still to come add up to r^k / (1 - r).
    """
    matrix, transits = matrix_in(sweep), _transits(sweep, criterion)
    assert matrix
    peak = min(largest_gain(matrix.of(sweep.values) * (transits == 0)).max(), MOST_REFLECTION)
    r = peak / (1 + np.sqrt(1 - peak**2))
    reflections = np.log(criterion.tolerance.min() * (1 - r)) / np.log(r + TINY)
    # One transit leads to the first reflection, and one leaves room for the last echo's tail.
    periods = (max(int(reflections), 1) + 2) * transits.max()
    return float(max(periods, 1) * period)  # They wrap round, so they last at least a period.


def _excused(report: Report, without_echoes: Report, echoing: np.ndarray) -> Report:
    """Update `report` for the `echoing` entries, from a second check without their echoes.

    An entry that is still noncausal takes the figures of the second check. An entry that is
    inconclusive in both keeps its reason, since echoes were not the cause. Any other becomes
    inconclusive, with the reason ROUND_TRIP.
    """
    violating = echoing & (without_echoes.status == Status.NONCAUSAL)
    unclear = (report.status == Status.INCONCLUSIVE) & (
        without_echoes.status == Status.INCONCLUSIVE
    )
    round_trip = echoing & ~violating & ~unclear
    report = jax.tree.map(
        lambda old, new: np.where(violating, new, old) if old.ndim else old, report, without_echoes
    )
    status = np.where(round_trip, Status.INCONCLUSIVE, report.status).astype(report.status.dtype)
    reason = np.where(round_trip, Reason.ROUND_TRIP, report.reason).astype(report.reason.dtype)
    fields = {"status": status, "reason": reason}
    return replace(report, **fields)


def check_with_echoes(sweep: Sweep, criterion: Criterion) -> tuple[Report, float | None]:
    """Check a sweep without counting its echoes as violations.

    Return the report, and the seconds that the echoes take to fade (None if none wrap round).
    """

    def residual(values: np.ndarray) -> np.ndarray:
        return np.asarray(criterion.check(values).residual)

    report, fading = criterion.check(sweep.values), None
    suspect = np.isin(report.status, [Status.NONCAUSAL, Status.INCONCLUSIVE])
    if suspect.any() and (found := echoes(sweep, criterion, residual)):
        without_echoes = criterion.check(sweep.values - found.wrapped)
        report = _excused(report, without_echoes, suspect & found.wrapped.any(axis=0))
        fading = _fading_time(sweep, criterion, float(report.period))
    if report._mirrored and 0 < _transits(sweep, criterion).max() <= 1 / 2:
        # Conjugating a line shorter than half a period gives a longer line, in which a precursor
        # passes as late. So a more causal conjugate is no sign of the other convention.
        report = replace(report, conjugate_violation=report.conjugate_violation * np.nan)
    return report, fading
