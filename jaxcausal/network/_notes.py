"""What a whole sweep shows that the verdict on each entry does not say."""

from collections.abc import Iterator

import numpy as np

from jaxcausal._check.features import floor
from jaxcausal._check.reasons import Reason, Status
from jaxcausal._check.report import Report
from jaxcausal._fit.premultipliers import NEGATIVE
from jaxcausal._text import quantity
from jaxcausal.io import Sweep
from jaxcausal.network._criterion import Criterion
from jaxcausal.network._entries import listed

TELLING = 0.1  # of all that the data varies by: a misfit that matters, whatever the tolerance
SIGNS = {"engineering": "exp(+jwt)", "physics": "exp(-iwt)"}


def other_convention(held: Criterion) -> str:
    return f"--convention {'engineering' if held.plan.convention == 'physics' else 'physics'}"


def _on_wrapping(sweep: Sweep, report: Report) -> Iterator[str]:
    modulo = f"this grid sees time modulo {quantity(float(report.period), 's')}"
    if (echoes := np.asarray(report.reason) == Reason.ROUND_TRIP).any():
        yield (
            f"What looks early in {listed(sweep, echoes)} comes at a round trip in the line, "
            f"since {modulo}."
        )
    lead = np.where(report.earliest > 0, report.earliest - report.delay, 0)
    wrapped = np.asarray((report.status == Status.CAUSAL) & (lead > NEGATIVE * report.period))
    if wrapped.any():
        yield (
            f"The arrival in {listed(sweep, wrapped)} seems far earlier than --delay, and passes "
            f"only as a later one: {modulo}."
        )


def _on_the_test(sweep: Sweep, held: Criterion, report: Report) -> Iterator[str]:
    violation, scale = np.max(report.violation), held.measure["scale"]
    if scale is None:
        yield (
            "These are not S-parameters, so residuals and the tolerance are relative to the "
            "smoothed magnitude; --absolute uses the table's own units."
        )
    elif report.verdict == Status.CAUSAL and floor(held.plan) * scale < violation:
        variation = max(np.abs(row - sweep.values[0]).max() for row in sweep.values)
        if violation > TELLING * variation:
            yield (
                f"The data varies by only {variation:.2g}, so a misfit of {violation:.2g} is large "
                "for it; check again with a lower --tolerance."
            )
    if held.paper:
        span = quantity(float(held.plan.span) * float(report.period), "s")
        yield (
            f"This is the paper's test, with {held.settings(sweep)['basis']}. It does not bound "
            f"the continuation, and what arrives after {span} counts as a misfit."
        )
    if sweep.style.axis != "frequency":
        sign = SIGNS[held.plan.convention]
        yield f"The sign convention was taken to be {sign}; {other_convention(held)} is the other."


def notes_on(sweep: Sweep, held: Criterion, report: Report) -> list[str]:
    return [*sweep.notes, *_on_wrapping(sweep, report), *_on_the_test(sweep, held, report)]
