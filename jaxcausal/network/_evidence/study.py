"""The convergence study of a sweep, and how many points would settle an inconclusive entry."""

import jax
import numpy as np

from jaxcausal._analysis.convergence import convergence
from jaxcausal._analysis.trend import Convergence
from jaxcausal._check.reasons import Status
from jaxcausal._check.report import Report
from jaxcausal.io import Sweep
from jaxcausal.network._evidence.criterion import Criterion


def study(sweep: Sweep, criterion: Criterion, report: Report) -> tuple[Convergence, np.ndarray]:
    """The study, and the points that each inconclusive entry needs; NaN for the others."""
    f, values, convention = sweep.frequencies, sweep.values, criterion.plan.convention
    if (delay := criterion.measure["delay"]) is not None:
        sign = 1 if convention == "engineering" else -1
        values = values * np.exp(2j * np.pi * sign * np.multiply.outer(f, delay))
    if criterion.paper:
        levels = convergence(
            f, values, float(criterion.plan.b), like="paper", convention=convention
        )
    else:
        scale, relative = criterion.measure["scale"], criterion.measure["relative"]
        levels = convergence(
            f, values, like="check", scale=scale, relative=relative, convention=convention
        )
    unclear = report.status == Status.INCONCLUSIVE
    needed = levels.points_needed(np.where(unclear, report.tolerance, np.finfo(float).max))
    return jax.device_get(levels), np.where(unclear, needed, np.nan)
