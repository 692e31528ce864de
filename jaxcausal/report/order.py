"""Which file is the worst."""

from collections.abc import Sequence

import numpy as np

from jaxcausal._check.reasons import WORST_FIRST
from jaxcausal._outcome import Checked, Outcome


def _rank(checked: Checked) -> tuple[int, float]:
    """Tolerances make violations in different units comparable."""
    report = checked.report
    excess = np.ravel(report.violation / report.tolerance)[report.ranking()[0]]
    return WORST_FIRST.index(report.verdict), -np.nan_to_num(excess, nan=np.inf)


def worst_first(outcomes: Sequence[Outcome]) -> list[Checked]:
    """The files that have a verdict."""
    return sorted((one for one in outcomes if isinstance(one, Checked)), key=_rank)
