"""The residual's profile over the times that the basis leaves out, and an F-test on it.

The transform runs over the sample index, which on a graded grid measures time in local periods.
"""

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._check import arrivals, thresholds
from jaxcausal._check.statistics import typical
from jaxcausal._numerics.arrays import fast_length, power, vertex
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.loops import vmap
from jaxcausal._plan.plan import Plan
from jaxcausal._plan.profiles import NEGATIVE

EARLY = 0.88  # of the negative times; the rest guards against tails, leaving over a fifth period
WIDTHS = 12  # window widths tried, in geometric steps from one bin to all early times
ONE_TRIAL = 6.0  # bins; among more, the best window of noise is the best of several


def index_profiles(residuals: Array) -> Array:
    """For residuals (..., samples), from time zero backwards. White noise gives its own power."""
    count = residuals.shape[-1]
    return power(xp.fft.fft(residuals, fast_length(2 * count))) / count


def _before(plan: Plan, profile: Array) -> np.ndarray:
    """How long before zero each bin is, as a share of the period."""
    return np.arange(len(profile), dtype=plan.dtype) / len(profile)


def _evidence(ratio: Array, bins: Array, others: Array) -> Array:
    """The log likelihood ratio of two noise levels against one, from the ratio of two means."""
    ratio, both = xp.maximum(ratio, 1), bins + others
    return both * xp.log((bins * ratio + others) / both) - bins * xp.log(ratio)


def early_window(plan: Plan, profile: Array, extent: Array) -> tuple[Array, Array, Array]:
    """Test the early times against the late ones.

    A residual that fills only the share `extent` of the band has fewer independent bins.

    Returns:
        The evidence for the best window of early times, which is none unless it rises above every
        late one; its share of the profile; and the evidence for a fall from late to early times.
    """
    before, starts = _before(plan, profile), np.arange(len(profile))
    omitted = xp.sum(before < 1 - plan.span)
    early = xp.sum(before < EARLY * xp.minimum(1 - plan.span, NEGATIVE))
    widths = np.unique(np.geomspace(2, max(EARLY * NEGATIVE * len(profile), 2), WIDTHS).astype(int))
    running, late = xp.cumsum(profile) - profile, xp.maximum(omitted - early, 1)

    def strongest(width: ArrayLike) -> tuple[Array, Array]:
        sums = running[xp.minimum(starts + width, len(profile) - 1)] - running
        return xp.max(sums * (starts + width <= early)), xp.max(sums * (starts >= early))

    sums, rivals = vmap(strongest)(widths)
    size, total = widths.astype(profile.dtype), running[omitted]
    outside = xp.maximum(total - sums, xp.finfo(size.dtype).eps * total) / (omitted - size)
    rises = sums / size > thresholds.RISE * rivals / xp.minimum(size, late)
    worth = plan.count / len(profile) * xp.minimum(2 * extent, 1)
    bins, others = xp.maximum(worth * size, 1), worth * (omitted - size)
    evidence = _evidence(xp.where(rises, sums / size / outside, 0), bins, others)
    evidence = evidence - xp.log1p(others / ONE_TRIAL)
    best, fall = xp.argmax(evidence), (total / running[early] - 1) * early / late
    return evidence[best], sums[best] / profile.sum(), _evidence(fall, worth * late, worth * early)


def noise_floor(plan: Plan, profile: Array) -> Array:
    """The power of the white noise under the peaks. Uneven steps spread it over all bins."""
    omitted = _before(plan, profile) < 1 - plan.span
    return typical(profile, omitted) * profile.sum() / xp.sum(profile * omitted)


def peak_time(plan: Plan, misfit: Array, by_index: Array, by_time: Array) -> Array:
    """When a residual of power `misfit` peaks, between -T/4 and 3T/4, from its two profiles."""
    timeline, (bins, length) = plan.timeline, arrivals.times(plan)
    omitted = (bins <= 0) | ((bins >= plan.span * length) & (bins < (1 - NEGATIVE) * length))
    time = (vertex(by_time, xp.argmax(by_time * omitted)) + bins[0]) / length / timeline.step
    if timeline.steps is None:
        return time
    # Much finer samples see earlier times than these, and must be timed by their own step.
    fine, index = timeline.steps < timeline.step / 2, xp.argmax(misfit)
    peak = xp.argmax(by_index * (_before(plan, by_index) < 1 - plan.span))
    before = vertex(by_index, peak) / len(by_index)
    own = ((before > NEGATIVE) - before) / timeline.steps[index]
    return xp.where(fine[index] & (2 * xp.sum(misfit * fine) > misfit.sum()), own, time)
