"""Signs that what looks early is really late, and has wrapped round the grid's period."""

import numpy as np
from jax import Array

from jaxcausal._check import arrivals, thresholds
from jaxcausal._check.statistics import near, typical
from jaxcausal._fit.premultipliers import advance
from jaxcausal._numerics.arrays import fast_length, power
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.loops import vmap
from jaxcausal._plan.plan import Plan

ALIASES = 2  # periods of a coarse segment in which a late arrival is looked for
ALIAS_CYCLES = 8.0  # of that arrival across the finer samples, to tell it from time zero
ALIAS_LEAK = 0.03  # of the data's magnitude: what a sum over uneven samples can get wrong
SEGMENT_REACH = 10  # samples from the end of a segment to where the local step is its own
SAME_PEAK = 0.8  # of an arrival's peak: within about half a bin of it
OWN_WIDTHS = 2.0  # a peak nearer to zero than this many of its widths is no separate arrival
SIGMAS = 4.0  # above the scatter that noise and jittered samples give any such sum
LOWEST = 64  # samples, whose lowest third holds what a long, lossy line leaves of an echo
BLUR = 8  # bins; the most that an echo may be out of step with its train, however wide it is


def _coarsest(plan: Plan, index: Array) -> Array:
    """The largest local step near a sample: at the join of two segments, the coarser one's."""
    assert plan.timeline.steps is not None
    return xp.max(plan.timeline.steps * near(plan.count, index, SEGMENT_REACH))


def aliased(plan: Plan, data: Array, noise: Array, index: Array, time: Array, size: Array) -> Array:
    """Whether finer samples show an arrival that is too late for the step at `index`.

    The candidates are the strongest late arrival, and those that would wrap round to `time`
    with this `size`. `noise` is the power of the noise at each sample.
    """
    timeline, f = plan.timeline, plan.detuning
    if (steps := timeline.steps) is None:
        return xp.zeros((), bool)
    step = _coarsest(plan, index)
    jitter = xp.diff(f, append=f[-1] + steps[-1]) / steps - 1

    def taper(late: Array) -> tuple[Array, Array]:
        coarse = steps * late >= plan.span
        width = f[xp.where(coarse.any(), xp.argmax(coarse), -1)] - f[0]
        return xp.sin(xp.pi * xp.where(f - f[0] < width, (f - f[0]) / width, 0)) ** 4, width

    def seen(late: Array) -> Array:
        weights, width = taper(late)
        weights = weights * xp.asarray(xp.gradient(f))
        strength = xp.abs(xp.sum(weights * data * advance(plan, late)))
        least = xp.sum(weights * xp.maximum(size / 2, ALIAS_LEAK * xp.abs(data)))
        scatter = xp.sqrt(xp.sum(weights**2 * (power(data * jitter) + noise)))
        return (width * late > ALIAS_CYCLES) & (strength > least + SIGMAS * scatter)

    length = fast_length(2 * timeline.size)
    finer = timeline.resample(f, data * taper(1 / step)[0])
    times = np.arange(length, dtype=plan.dtype) / length / timeline.step
    profile = power(xp.fft.ifft(finer, length)) * (times * step > plan.span)
    wrapped = time + np.arange(1, ALIASES + 1, dtype=plan.dtype) / step
    return vmap(seen)(xp.append(wrapped, times[xp.argmax(profile)])).any()


def echoed(plan: Plan, ours: Array, theirs: Array, index: Array, extent: Array) -> Array:
    """Whether the residual's peak is the next of a train of echoes, wrapped round the period.

    It is if two stronger arrivals lead up to it evenly spaced, or if it is the third transit of the
    main one. `ours` and `theirs` are the profiles of the residual and of the data. The residual
    peaks at sample `index`, and fills the share `extent` of the band.
    """
    bins, length = arrivals.times(plan)
    ours, theirs, bins = ours[-bins[0] :], theirs[-bins[0] :], bins[-bins[0] :]
    uneven = plan.timeline.steps is not None
    period = length * (plan.timeline.step / _coarsest(plan, index) if uneven else 1)
    omitted = (bins >= plan.span * period) & (bins < period)
    peak, width = xp.argmax(ours * omitted), length / plan.timeline.size / extent
    # Uneven steps scatter some of every arrival over all times.
    least = xp.maximum(ours[peak], uneven * thresholds.STANDS_OUT * typical(theirs, omitted))
    summits = (theirs > least) & (theirs >= xp.roll(theirs, -1))
    summits = summits & ((theirs >= xp.roll(theirs, 1)) | (bins == 0))
    before_that = 2 * bins - peak + xp.array([[-1], [1]]) * xp.minimum(width, BLUR).astype(int)
    counts = xp.pad(xp.cumsum(summits), (1, 0))
    low, high = counts[xp.clip(before_that + np.array([[0], [1]]), 0, len(bins))]
    train = xp.any(summits & (high > low) & (bins < plan.span * period))
    strongest = xp.maximum(SAME_PEAK * theirs.max(), thresholds.DECAY * ours[peak])
    third = (theirs[(peak + 1) // 3] > strongest) & (period - peak > OWN_WIDTHS * width)
    return (train | third) & omitted.any()


def trailing(plan: Plan, residual: Array, data: Array, index: Array) -> Array:
    """Whether a feature at sample `index` may be the last, lossy echoes of a long line.

    Only their lowest frequencies survive, so they are too wide in time to be told one by one. But
    an arrival after a quarter period has its third transit beyond the span.
    """
    points = min(LOWEST, len(residual))
    taper = np.hanning(points).astype(plan.dtype)
    ours, theirs = power(xp.fft.ifft(xp.stack([residual, data])[:, :points] * taper, 4 * points))
    times = np.arange(4 * points) / (4 * points)
    late = xp.max(theirs * ((3 * times > plan.span) & (times < plan.span)))
    return (3 * index < points) & (
        late > xp.maximum(theirs.max() / thresholds.PROMINENT, thresholds.DECAY * ours.max())
    )
