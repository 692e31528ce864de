"""What a whole file shows that the verdict on each entry alone cannot."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxcausal._check.check import floor
from jaxcausal._check.reasons import Status
from jaxcausal._check.report import Report
from jaxcausal._fit.premultipliers import NEGATIVE
from jaxcausal._plan.plan import Plan
from jaxcausal._text import quantity
from jaxcausal.io import Sweep

NAMED = 8  # entries named in a sentence
THROUGH = 0.25  # of the file's largest magnitude, from which an entry is a path that can echo
LAG = 1.08  # the peak of an echo over its front; dielectric loss slows the low frequencies so much
BLUR = 4.0  # in units of 1 / bandwidth, how well the two times are known
TELLING = 0.1  # of all that the data varies by: a misfit that matters, whatever the tolerance


def listed(sweep: Sweep, chosen: np.ndarray) -> str:
    names = [sweep.entries[index] for index in np.flatnonzero(chosen)]
    return ", ".join(names[:NAMED]) + (f" and {len(names) - NAMED} more" if names[NAMED:] else "")


def _round_trips(sweep: Sweep, report: Report, period: float) -> np.ndarray:
    """The noncausal entries whose time is that of an echo from the far end of a line, wrapped."""
    suspect = report.status == Status.NONCAUSAL
    if sweep.values.ndim < 3 or not suspect.any():
        return np.zeros_like(suspect)
    sizes = np.abs(sweep.values[0])  # where a lossy line passes most
    through = (sizes > THROUGH * sizes.max()) & ~np.eye(len(sizes), dtype=bool)
    trips = np.where(through & (report.status == Status.CAUSAL), 2 * report.delay, np.nan)
    trips = np.fmax.reduce(trips, axis=0)  # for each driven port
    late, blur = report.time + period, BLUR / report.bandwidth
    return suspect & ~through & (trips - blur < late) & (late < LAG * trips + blur)


def reviewed(sweep: Sweep, grid: Plan, report: Report, scale: float) -> tuple[Report, list[str]]:
    """The report with wrapped round trips made inconclusive, and notes on what it may hide."""
    notes, period = [], 1 / float(grid.timeline.step)
    modulo = f"this grid sees time modulo {quantity(period, 's')}"
    if (echoes := _round_trips(sweep, report, period)).any():
        status: Any = np.where(echoes, Status.INCONCLUSIVE, report.status)
        report = replace(report, status=status)
        notes.append(
            f"What looks early in {listed(sweep, echoes)} comes at the round trip of the line, "
            f"since {modulo}."
        )
    causal = np.asarray(report.status) == Status.CAUSAL
    lead = np.where(report.earliest > 0, report.earliest - report.delay, 0)
    if (wrapped := causal & (lead > NEGATIVE * period)).any():
        notes.append(
            f"The arrival in {listed(sweep, wrapped)} seems far earlier than --delay, and passes "
            f"only as a later one: {modulo}."
        )
    tolerance, violation = np.max(report.tolerance), np.max(report.violation)
    if tolerance < (least := floor(grid) * scale) and not causal.all():
        notes.append(f"A residual below {least:.0e} may be the fit's own; raise the tolerance.")
    if causal.all() and least < violation and not report.relative:
        variation = max(np.abs(row - sweep.values[0]).max() for row in sweep.values)
        if violation > TELLING * variation:
            notes.append(
                f"The data varies by only {variation:.2g}, so a misfit of {violation:.2g} is large "
                "for it; check again with a lower --tolerance."
            )
    return report, notes
