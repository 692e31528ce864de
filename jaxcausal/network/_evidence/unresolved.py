"""Parts of a band that the grid does not resolve, in an entry that also has a true violation.

Near a waveguide's cutoff or a grating's edge the delay outgrows the period, and what comes that
late looks early. A repair would erase it. Such a part fills all of the latest causal times, which
an echo, a bump and a long line do not. The violation is then measured in the rest of the band, and
`check` judges what remains without it.
"""

from typing import Any, NamedTuple

import jax
import numpy as np
import scipy
from jax import Array
from numpy.typing import ArrayLike

from jaxcausal._check.reasons import Reason, Status
from jaxcausal._check.report import Report
from jaxcausal._check.statistics import quiet_on_both_sides
from jaxcausal._fit.premultipliers import premultiplier
from jaxcausal._numerics.backend import program, whole_arrays
from jaxcausal._numerics.entries import as_complex
from jaxcausal._numerics.local import magnitude
from jaxcausal._plan.plan import Plan, as_plan, oriented
from jaxcausal._repair.regularised import regularised
from jaxcausal._solver.structured import MAX_POINTS
from jaxcausal.network._evidence.criterion import Criterion

LATE = (0.52, 0.67)  # shares of the period, so far apart that one arrival cannot fill both
WINDOW, BETA = 41, 9.0  # of the Kaiser window that tells these times from each other and from 0.75
REACH = 8  # the fit spreads a fault over this many samples on each side
QUIET = 0.2  # the level of the rest of the band is this quantile
STANDS_OUT = 4.0  # such a part is this many times as late as the rest of the band ...
FAINTEST = 0.03  # ... and at least this share of the residual
WIDEST = 0.75  # of the band. The rest must be enough to show the violation.
HARMLESS = 0.5  # of the violation. Erasing less than this still leaves the data better.
PROMINENT = 30.0  # an instrument's noise is not this many times as large as it is on both sides ...
LOUDEST = 0.3  # ... nor this share of the entry's peak
EARLY = (Reason.PRECURSOR, Reason.KRAMERS_KRONIG)


class Unresolved(NamedTuple):
    """The entries that a whole repair could leave farther from the truth."""

    samples: np.ndarray  # a mask, shaped like the data
    early: np.ndarray  # the early arrivals that the other samples show, over the whole band
    sure: np.ndarray  # the entries that are inconclusive without those


def _lateness(data: Any) -> np.ndarray:
    """How much of one entry, in exp(+jwt), is at both late times, near each sample."""
    window = np.kaiser(min(WINDOW, len(data) // 2 | 1), BETA)
    waves = window * np.exp(-2j * np.pi * np.outer(LATE, np.arange(len(window)))) / window.sum()
    sizes = [np.abs(np.convolve(data, wave, "valid")) for wave in waves]
    return np.pad(_nearby(sizes, REACH).min(axis=0), len(window) // 2, "edge")


def _nearby(values: ArrayLike, reach: int) -> np.ndarray:
    return scipy.ndimage.maximum_filter1d(values, 2 * reach + 1)


def _suspect(late: np.ndarray, residual: ArrayLike) -> np.ndarray:
    """A mask of the samples that are late, and of all that fit badly, if lateness can be why."""
    misfit = _nearby(np.abs(residual), REACH // 2)
    level = np.quantile(misfit, QUIET)
    mask = late > max(STANDS_OUT * np.quantile(late, QUIET), FAINTEST * level)
    matters = np.any(late[mask] > FAINTEST * misfit.max())
    return _nearby(mask | (misfit > 2 * level), REACH // 2) & matters


@program(whole_arrays)
def _precursor(plan: Plan, h: Any, scale: Any, *, relative: bool) -> Array:
    h = oriented(plan, as_complex(h, plan.dtype))
    factor = premultiplier(plan, h, None, relative)
    return oriented(plan, regularised(plan, h * factor, scale).precursor / factor)


def unresolved(
    values: np.ndarray, criterion: Criterion, report: Report, where: np.ndarray
) -> Unresolved:
    """Look at the entries in `where` that are noisy, or in which something comes early."""
    plan, scale = criterion.plan, criterion.measure["scale"]
    samples, early = np.zeros(values.shape, bool), np.zeros_like(values)
    sizes, island = np.ones(values.shape), np.zeros_like(where)
    where = where & np.isin(report.reason, (*EARLY, Reason.NOISE)) & (not criterion.paper)
    for place in map(tuple, np.argwhere(where)):
        at = (slice(None), *place)
        sizes[at] = magnitude(values[at]) if report.relative else 1
        late = _lateness(oriented(plan, values[at] / sizes[at]))
        mask = samples[at] = _suspect(late, report.residual[at] / sizes[at])
        island[place] = np.any(mask & (late > PROMINENT * quiet_on_both_sides(late)))
        if report.reason[place] in EARLY and 0 < mask.mean() < WIDEST and len(mask) <= MAX_POINTS:
            beside = as_plan(plan, weights=1.0 * ~mask)
            found = _precursor(beside, values[at], np.float64(scale or 1), relative=scale is None)
            early[at] = jax.device_get(found)
    rest = jax.device_get(criterion.check(values - early)) if early.any() else report
    left, taken, peak = (abs(part / sizes).max(axis=0) for part in (rest.residual, early, values))
    inconclusive = np.asarray(rest.status == Status.INCONCLUSIVE)
    unlike_noise = (rest.status != Status.CAUSAL) & (island | (left > LOUDEST * peak))
    samples &= (inconclusive | unlike_noise) & (left > HARMLESS * taken)
    sure = samples.any(axis=0) & inconclusive
    # A whole repair changes the other entries everywhere, so only its largest changes are named.
    changes = _nearby((np.abs(rest.residual) / sizes * samples).T, 1).T
    return Unresolved(samples & (sure | (changes > changes.max(axis=0) / 2)), early * sure, sure)
