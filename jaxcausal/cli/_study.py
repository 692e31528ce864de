"""`check --convergence`: the study of a file, and how many points would settle what is unclear."""

from argparse import Namespace
from typing import NamedTuple

import jax
import numpy as np

from jaxcausal._analysis.convergence import convergence
from jaxcausal._analysis.trend import Convergence
from jaxcausal._check.reasons import Status
from jaxcausal._check.report import SHOWN
from jaxcausal._outcome import Checked
from jaxcausal.cli._judge import measure
from jaxcausal.cli._terminal import printable, tabulated


class Study(NamedTuple):
    levels: Convergence
    needed: dict[int, float]  # points, by the flat index of each inconclusive entry


def study(checked: Checked, arguments: Namespace) -> Study:
    sweep, report = checked.sweep, checked.report
    options = measure(sweep, arguments)
    delay, values = options.pop("delay"), sweep.values
    if delay is not None:
        sign = 1 if arguments.convention == "engineering" else -1
        values = values * np.exp(2j * np.pi * sign * np.multiply.outer(sweep.frequencies, delay))
    levels = convergence(
        sweep.frequencies, values, like="check", convention=arguments.convention, **options
    )
    unclear = report.status == Status.INCONCLUSIVE
    needed = levels.points_needed(np.where(unclear, report.tolerance, np.finfo(float).max)).ravel()
    return Study(
        jax.device_get(levels), {int(i): float(needed[i]) for i in np.flatnonzero(unclear)}
    )


def study_lines(found: Study, names: tuple[str, ...]) -> list[str]:
    lines = [
        "  Largest residual on coarser grids:",
        *tabulated(found.levels.table(list(names))),
    ]
    for index, points in sorted(found.needed.items(), key=lambda item: -item[1])[:SHOWN]:
        if np.isfinite(points):
            outlook = (
                f"about {float(f'{points:.2g}'):.0f} points over the same band would settle it"
            )
        elif np.isnan(points):
            outlook = "the study cannot tell how many points would settle it; try twice as many"
        else:
            outlook = "its residual has levelled off, so more points are unlikely to help"
        lines.append(f"  {printable(names[index])} is inconclusive: {outlook}.")
    return lines
