"""Notes on a whole sweep, which add what the verdicts on its entries do not say."""

from collections.abc import Iterator

import numpy as np

from jaxcausal._check.reasons import Reason
from jaxcausal._text import quantity
from jaxcausal.network._evidence.findings import Findings, other_convention
from jaxcausal.network._input.entries import listed

SIGNS = {"engineering": "exp(+jwt)", "physics": "exp(-iwt)"}


def _on_wrapping(found: Findings) -> Iterator[str]:
    sweep, report, wrapped = found.sweep, found.report, found.wrapped
    modulo = f"this grid sees time modulo {quantity(float(report.period), 's')}"
    if (echoes := np.asarray(report.reason) == Reason.ROUND_TRIP).any():
        yield (
            f"What looks early in {listed(sweep, echoes)} comes at a round trip in the line, "
            f"since {modulo}."
        )
    if wrapped.any():
        yield (
            f"The arrival in {listed(sweep, wrapped)} seems far earlier than --delay, and passes "
            f"only as a later one: {modulo}."
        )


def _on_the_test(found: Findings) -> Iterator[str]:
    sweep, criterion, report = found.sweep, found.criterion, found.report
    if criterion.measure["scale"] is None:
        yield (
            "These are not S-parameters, so residuals and the tolerance are relative to the "
            "smoothed magnitude; --absolute uses the table's own units."
        )
    if found.variation is not None:
        yield (
            f"The data varies by only {found.variation:.2g}, so a misfit of "
            f"{np.max(report.violation):.2g} is large for it; check again with a lower --tolerance."
        )
    if criterion.plan.full is not None and not criterion.paper:
        yield (
            f"The tuned plan has a span of {float(criterion.plan.span):.2g}. A repair keeps only "
            "what arrives within that, but the verdict allows any causal response."
        )
    if criterion.paper:
        span = quantity(float(criterion.plan.span) * float(report.period), "s")
        yield (
            f"This is the paper's test, with {criterion.settings(sweep)['basis']}. It does not "
            f"bound the continuation, and what arrives after {span} counts as a misfit."
        )
    if sweep.style.axis != "frequency":
        sign, switch = SIGNS[criterion.plan.convention], other_convention(criterion)
        yield f"The sign convention was taken to be {sign}; {switch} is the other."


def notes_on(found: Findings) -> tuple[str, ...]:
    return (*found.sweep.notes, *_on_wrapping(found), *_on_the_test(found), *found.impedances.notes)
