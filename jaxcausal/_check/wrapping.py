"""Three signs that what looks early is really late, and has wrapped round the grid's period.

Samples a step apart see time modulo 1 / step, so the residual alone cannot tell. Each sign looks in
the data for a cause. In each, `peak` is the sample where the residual is largest.
"""

import numpy as np
from jax import Array

from jaxcausal._check import thresholds as limit
from jaxcausal._check.arrivals import time_bins
from jaxcausal._check.statistics import near, typical
from jaxcausal._fit.premultipliers import advance
from jaxcausal._numerics.arrays import fast_length, power
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.loops import vmap
from jaxcausal._numerics.primitives import running_sum
from jaxcausal._plan.plan import Plan
from jaxcausal._plan.profiles import at_frequencies, over_index


def _local_step(plan: Plan, peak: Array) -> Array:
    """The largest step near a sample: at the join of two segments, the coarser one's."""
    if plan.timeline.steps is None:
        return plan.timeline.step
    return xp.max(plan.timeline.steps * near(plan.count, peak, limit.SEGMENT_REACH))


def aliasing(plan: Plan, data: Array, noise: Array, peak: Array, time: Array) -> Array:
    """How strongly the finer samples of a graded grid show an arrival too late for those at `peak`.

    That is its power over what chance would give. The candidates are the strongest late arrival,
    and those that would wrap round to `time`, where the residual peaks. `noise` is the power of the
    noise at each sample.
    """
    timeline, f = plan.timeline, plan.detuning
    if (steps := timeline.steps) is None:
        return xp.zeros((), plan.dtype)
    jitter = xp.diff(f, append=f[-1] + steps[-1]) / steps - 1

    def window(late: Array) -> tuple[Array, Array]:
        """A taper over the lowest samples that are fine enough for this time, and its width."""
        coarse = steps * late >= plan.span
        width = f[xp.where(coarse.any(), xp.argmax(coarse), -1)] - f[0]
        return xp.sin(xp.pi * xp.where(f - f[0] < width, (f - f[0]) / width, 0)) ** 4, width

    def strength(late: Array) -> Array:
        """The sum at the true frequencies, over what noise and uneven steps give any such sum."""
        taper, width = window(late)
        weights = taper * xp.asarray(xp.gradient(f)) / timeline.step
        by_chance = xp.sum(weights**2 * (power(data * jitter) + noise))
        found = xp.abs(xp.sum(weights * data * advance(plan, late)))
        above_leakage = found > limit.LEAKAGE * xp.sum(weights * xp.abs(data))
        return xp.where(above_leakage & (width * late > limit.CYCLES), found**2 / by_chance, 0)

    step, length = _local_step(plan, peak), fast_length(2 * timeline.size)
    times = np.arange(length, dtype=plan.dtype) / length / timeline.step
    profile = over_index(timeline.resample(f, data * window(1 / step)[0]), length)
    strongest = times[xp.argmax(profile * (times * step > plan.span))]
    wrapped = time + np.arange(1, limit.ALIASES + 1, dtype=plan.dtype) / step
    return vmap(strength)(xp.append(wrapped, strongest)).max()


def echoed(plan: Plan, residual: Array, data: Array, peak: Array, extent: Array) -> Array:
    """Whether the residual, read as a late arrival, is the next echo of a train in the data.

    It is if two stronger arrivals lead up to it evenly spaced, or if it comes at three times the
    delay of the main one, as a line's first echo does. The residual fills the share `extent` of
    the band.
    """
    bins, length = time_bins(plan)
    bins, uneven = bins[bins >= 0], plan.timeline.steps is not None
    # Arrivals disperse, so the data's are timed at the frequencies where the residual is.
    taper = xp.sqrt(running_sum(power(residual), 2)) * np.hanning(plan.count).astype(plan.dtype)
    of_residual, of_data = at_frequencies(plan, xp.stack([residual, data]) * taper, bins, length)
    period = length * plan.timeline.step / _local_step(plan, peak)
    is_omitted = (bins >= plan.span * period) & (bins < period)
    echo, width = xp.argmax(of_residual * is_omitted), length / plan.timeline.size / extent

    # Uneven steps scatter some of every arrival over all times, and a real one must rise above it.
    least = xp.maximum(of_residual[echo], uneven * limit.EVIDENCE * typical(of_data, is_omitted))
    arrives = (of_data > least) & (of_data >= xp.roll(of_data, -1))
    arrives = arrives & ((of_data >= xp.roll(of_data, 1)) | (bins == 0))
    # An arrival at t is in a train with the echo if there is another at about 2 t - echo.
    slack = xp.minimum(width, limit.BLUR).astype(int)
    ends = xp.stack([2 * bins - echo - slack, 2 * bins - echo + slack + 1])
    up_to_start, up_to_end = xp.pad(xp.cumsum(arrives), (1, 0))[xp.clip(ends, 0, len(bins))]
    train = xp.any(arrives & (up_to_end > up_to_start) & (bins < plan.span * period))

    thrice_the_main = of_data[(echo + 1) // 3] > limit.SAME_PEAK * of_data.max()
    apart_from_zero = period - echo > limit.OWN_WIDTHS * width
    return (train | thrice_the_main & apart_from_zero) & is_omitted.any()


def trailing(plan: Plan, residual: Array, data: Array, peak: Array) -> Array:
    """Whether a residual in the lowest samples may be the last echoes of a long, lossy line.

    Only their lowest frequencies survive, so they are too wide in time to be told one by one. It
    is enough that the data has a strong arrival, the line's transit, and that three times its delay
    is beyond the span.
    """
    points = min(limit.LOWEST, plan.count)
    lowest = xp.stack([residual, data])[:, :points] * np.hanning(points).astype(plan.dtype)
    of_residual, of_data = over_index(lowest, 4 * points)
    times = np.arange(4 * points) / (4 * points)
    transit = xp.max(of_data * ((3 * times > plan.span) & (times < plan.span)))
    least = xp.maximum(of_data.max() / limit.PROMINENT, limit.DECAY * of_residual.max())
    return (3 * peak < points) & (transit > least)
