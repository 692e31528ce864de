"""Signs that what looks early is really late, and has wrapped round the grid's period."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcausal._fit.premultipliers import advance
from jaxcausal._numerics.arrays import fast_length, power
from jaxcausal._plan.plan import Plan

ALIASES = 2  # periods of a coarse segment in which a late arrival is looked for
ALIAS_CYCLES = 8.0  # of that arrival across the finer samples, to tell it from time zero
ALIAS_LEAK = 0.03  # of the data's magnitude: what a sum over uneven samples can get wrong
SEGMENT_REACH = 10  # samples from the end of a segment to where the local step is its own
SAME_PEAK = 0.8  # of an arrival's peak: within about half a bin of it
OWN_WIDTHS = 2.0  # a peak nearer to zero than this many of its widths is no separate arrival
SIGMAS = 4.0  # above the scatter that jittered samples give any such sum
LOWEST = 64  # samples, whose lowest quarter holds what a long, lossy line leaves of an echo
PROMINENT = 30.0  # in power, the most that a first round trip lies below the strongest arrival
DECAY = 4.0  # in power, the least that two more reflections take from an arrival


def aliased(plan: Plan, data: Array, index: Array, time: Array, size: Array) -> Array:
    """Whether finer samples show an arrival that is too late for the step at `index`.

    The candidates are the strongest late arrival, and those that would wrap round to `time`.
    """
    timeline, f = plan.timeline, plan.detuning
    if (steps := timeline.steps) is None:
        return jnp.zeros((), bool)
    step = jnp.max(steps * (jnp.abs(np.arange(len(f)) - index) <= SEGMENT_REACH))
    jitter = jnp.diff(f, append=f[-1] + steps[-1]) / steps - 1

    def taper(late: Array) -> tuple[Array, Array]:
        coarse = steps * late >= plan.span
        width = f[jnp.where(coarse.any(), jnp.argmax(coarse), -1)] - f[0]
        return jnp.sin(jnp.pi * jnp.where(f - f[0] < width, (f - f[0]) / width, 0)) ** 4, width

    def seen(late: Array) -> Array:
        weights, width = taper(late)
        weights *= jnp.asarray(jnp.gradient(f))
        strength = jnp.abs(jnp.sum(weights * data * advance(plan, late)))
        least = jnp.sum(weights * jnp.maximum(size / 2, ALIAS_LEAK * jnp.abs(data)))
        scatter = jnp.linalg.norm(weights * data * jitter)
        return (width * late > ALIAS_CYCLES) & (strength > least + SIGMAS * scatter)

    length = fast_length(2 * timeline.size)
    finer = timeline.resample(f, data * taper(1 / step)[0])
    times = np.arange(length, dtype=plan.dtype) / length / timeline.step
    profile = power(jnp.fft.ifft(finer, length)) * (times * step > plan.span)
    wrapped = time + np.arange(1, ALIASES + 1, dtype=plan.dtype) / step
    return jax.vmap(seen)(jnp.append(wrapped, times[jnp.argmax(profile)])).any()


def echoed(plan: Plan, residual: Array, data: Array, extent: Array) -> Array:
    """Whether the residual's peak is the next of a train of echoes, wrapped round the period.

    It is if two stronger arrivals lead up to it evenly spaced, or if it is the third transit of the
    main one. Arrivals disperse, so they are compared where the residual is.
    """
    count = len(residual)
    length = fast_length(2 * count)
    taper = jnp.abs(residual) * np.hanning(count).astype(plan.dtype)
    ours, theirs = power(jnp.fft.ifft(jnp.stack([residual, data]) * taper, length))
    peak, previous = jnp.argmax(ours), np.arange(length)
    before_that = 2 * previous - peak
    led = (theirs > ours[peak]) & (theirs[jnp.maximum(before_that, 0)] > ours[peak])
    train = jnp.any(led & (before_that >= -1) & (previous < plan.span * length))
    third = theirs[(peak + 1) // 3] > jnp.maximum(SAME_PEAK * theirs.max(), DECAY * ours[peak])
    distinct = (length - peak) * extent * count / length > OWN_WIDTHS
    return (train | third) & distinct & (plan.timeline.steps is None)


def trailing(plan: Plan, residual: Array, data: Array, index: Array) -> Array:
    """Whether a feature at sample `index` may be the last, lossy echoes of a long line.

    Only their lowest frequencies survive, so they are too wide in time to be told one by one. But
    an arrival after a quarter period has its third transit beyond the span.
    """
    points = min(LOWEST, len(residual))
    taper = np.hanning(points).astype(plan.dtype)
    ours, theirs = power(jnp.fft.ifft(jnp.stack([residual, data])[:, :points] * taper, 4 * points))
    times = np.arange(4 * points) / (4 * points)
    late = jnp.max(theirs * ((3 * times > plan.span) & (times < plan.span)))
    return (4 * index < points) & (late > jnp.maximum(theirs.max() / PROMINENT, DECAY * ours.max()))
