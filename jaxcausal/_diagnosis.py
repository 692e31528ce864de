"""Why a residual is there: a violation, noise, or a grid too coarse for the response.

The residual lies in the times that the basis leaves out, from the end of the span to the end of
the period, which is time zero again. A transform over the sample index gives its profile there,
on a graded grid too, where the index measures time in local periods.

- A violation stands out in the early times, just before zero.
- A response that outlasts the grid comes in from the other side, through the late times.
- Noise is flat.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcausal._arrays import fast_length, power, vertex
from jaxcausal._frame import advance
from jaxcausal._plan import Plan

NEGATIVE = 0.25  # the share of the period that is read as negative time
EARLY = 0.88  # of the negative times; the rest guards against tails, leaving over a fifth period
RISE = 4.0  # in power, how far early times must exceed late ones; a tail only ever falls
EVIDENCE = 12.0  # log likelihood ratio: white noise passes about once in 1e5 entries
MIN_REFERENCE = 6.0  # bins credited to any reference, so that a 100-fold rise always counts
LOCAL_POINTS = 64  # the stretch in which a local feature is looked at on its own
LOCAL_RISE = 30.0  # in power; a few bins of noise exceed their own mean by less
UNEVEN = 3.0  # kurtosis over Gaussian noise's, from which a residual counts as local
SPIKE = 40.0  # in power over its surroundings; 1e5 samples of white noise reach about 20
ALIASES = 3  # periods of a coarse segment that a late arrival is looked for in
ALIAS_CYCLES = 8.0  # of that arrival across the finer samples, to tell it from time zero


class Diagnosis(NamedTuple):
    early: Array  # the residual is a violation
    white: Array  # the residual is noise, if it is not a violation
    time: Array  # where its profile peaks, between -T/4 and 3T/4
    noise: Array


def _typical(values: Array, mask: Array) -> Array:
    """The mean of exponentially distributed values, from their logarithms: peaks barely move it."""
    logs = jnp.where(mask, jnp.log(values + jnp.finfo(values.dtype).tiny), 0)
    return jnp.exp(logs.sum() / mask.sum().astype(values.dtype) + np.euler_gamma)


def _unevenness(values: Array) -> Array:
    """1 for Gaussian noise; about 1 / share for noise in only a share of the samples."""
    size = power(values)
    size = size / (size.mean() + jnp.finfo(size.dtype).tiny)
    return jnp.maximum(jnp.mean(size**2) / 2, 1)


def _evidence(inside: Array, outside: Array, bins: Array, others: Array) -> Array:
    """The log likelihood ratio of two noise powers against one, from the means over two sets."""
    ratio = jnp.maximum(inside / outside, 1)
    return (bins + others) * jnp.log((bins * ratio + others) / (bins + others)) - bins * jnp.log(
        ratio
    )


def _zones(length: int, span: Array) -> tuple[Array, Array]:
    """Which bins, counted backwards from time zero, the basis leaves out, and which are early."""
    before = (jnp.arange(length) / length).astype(span.dtype)
    return before < 1 - span, before < EARLY * jnp.minimum(1 - span, NEGATIVE)


def _strongest_window(
    profile: Array, omitted: Array, early: Array, bins: float
) -> tuple[Array, ...]:
    """The window of early times that stands out most, and the four arguments of its evidence.

    `bins` is the share of the profile's points that are independent.
    """
    length, floor = len(profile), jnp.finfo(profile.dtype).eps
    total, late = jnp.sum(profile * omitted), omitted & ~early
    running = jnp.concatenate([jnp.zeros(1, profile.dtype), jnp.cumsum(profile[: length // 4 + 1])])
    starts = np.arange(len(running) - 1)
    widths = np.unique(np.geomspace(2, max(EARLY * NEGATIVE * length, 2), 12).astype(int))

    def best(width: Array) -> tuple[Array, Array]:
        sums = jnp.where(
            starts + width <= early.sum(), jnp.roll(running, -width)[:-1] - running[:-1], 0
        )
        return sums.max(), sums.argmax()

    sums, firsts = jax.lax.map(best, widths)
    sizes = jnp.asarray(widths, profile.dtype)
    others = jnp.maximum(omitted.sum() - sizes, 1)
    inside, outside = sums / sizes, jnp.maximum(total - sums, floor * total) / others
    rises = inside > RISE * jnp.sum(profile * late) / jnp.maximum(late.sum(), 1)
    terms = (jnp.where(rises, inside, 0), outside, bins * sizes, bins * others)
    choice = jnp.argmax(_evidence(*terms))
    offsets = jnp.arange(length) - firsts[choice]
    return (offsets >= 0) & (offsets < sizes[choice]), *(term[choice] for term in terms)


def _locally(plan: Plan, residual: Array, data: Array, index: Array) -> tuple[Array, Array]:
    """Near one sample: whether the data also fills the late times, and whether it is a spike.

    A resonance between samples, a glitch or a burst of noise has so few degrees of freedom that
    it can look early by chance. Unlike a violation, it is just as strong all through the span.
    """
    points = min(LOCAL_POINTS, len(residual))
    both = jax.lax.dynamic_slice_in_dim(
        jnp.stack([residual, data]), jnp.maximum(index - points // 2, 0), points, 1
    )
    taper = np.kaiser(points, 12).astype(plan.dtype)  # leaks less than 1e-9 in power
    ours, theirs = power(jnp.fft.fft(both * taper, 2 * points))
    omitted, early = _zones(2 * points, plan.span)
    front = jnp.max(ours * early)
    behind = _typical(theirs, ~omitted & _zones(2 * points, plan.span / 2)[0])
    # Far stronger than the residual, the late times hold something else, or the taper's leakage.
    filled = (front < LOCAL_RISE * behind) & (behind < LOCAL_RISE * front)
    around = _typical(power(both[0]), jnp.ones(points, bool))
    return filled, power(residual[index]) > SPIKE * around


def _aliased(plan: Plan, data: Array, index: Array, time: Array, size: Array) -> Array:
    """Whether finer samples show a late arrival that the step at `index` wraps round to `time`."""
    steps, detuning = plan.timeline.steps, plan.system.detuning
    if steps is None:
        return jnp.zeros((), bool)

    def seen(periods: Array) -> Array:
        late = time + periods / steps[index]
        resolved = steps * late < plan.span
        low, high = jnp.min(detuning, where=resolved, initial=jnp.inf), jnp.max(detuning * resolved)
        taper = jnp.where(
            resolved, steps * jnp.sin(jnp.pi * (detuning - low) / (high - low)) ** 4, 0
        )
        strength = jnp.abs(jnp.sum(taper * data * advance(plan, late))) / taper.sum()
        return ((high - low) * late > ALIAS_CYCLES) & (strength > size / 2)

    return jax.vmap(seen)(jnp.arange(1, ALIASES + 1, dtype=plan.dtype)).any()


def _peak_time(plan: Plan, residual: Array) -> Array:
    timeline = plan.timeline
    length = fast_length(2 * timeline.size)
    profile = power(jnp.fft.fft(timeline.resample(plan.system.detuning, residual), length))
    before = vertex(profile, jnp.argmax(profile * _zones(length, plan.span)[0])) / length
    return (jnp.where(before > NEGATIVE, 1, 0) - before) / timeline.step


def diagnose(plan: Plan, residual: Array, data: Array, tolerance: Array) -> Diagnosis:
    """Read the residual of one response. `data` and `tolerance` are in the same units."""
    count, index = len(residual), jnp.argmax(power(residual))
    unit = jnp.maximum(jnp.abs(residual[index]), jnp.finfo(plan.dtype).tiny ** 0.25)
    residual, data, tolerance = residual / unit, data / unit, tolerance / unit
    length = fast_length(2 * count)
    spectrum = jnp.fft.fft(residual, length)
    profile = power(spectrum) / count  # white noise gives its own power in every omitted bin
    omitted, early = _zones(length, plan.span)
    noise = _typical(profile, omitted)

    window, inside, outside, bins, others = _strongest_window(
        profile, omitted, early, count / length
    )
    structure = jnp.fft.ifft(spectrum * window)[:count]
    # Noise that is louder in part of the band has fewer independent bins than it seems to.
    shared = _unevenness(residual - structure)
    others = jnp.maximum(others / shared, jnp.minimum(others, MIN_REFERENCE))
    significant = _evidence(inside, outside, jnp.maximum(bins / shared, 1), others) > (
        EVIDENCE + jnp.log(others / MIN_REFERENCE)
    )
    # Where noise makes up most of the largest misfit, structure within the tolerance is no fault.
    faint = (jnp.abs(structure).max() < tolerance / 2) & (
        noise * np.log(count) > (1 - plan.span) ** -1 / 4
    )

    time = _peak_time(plan, residual)
    filled, spike = _locally(plan, residual, data, index)
    uneven = _unevenness(residual) > UNEVEN
    aliased = _aliased(plan, data, index, time, jnp.abs(structure).max())
    violated = significant & ~faint & ~(filled & uneven) & ~aliased

    late = omitted & ~early
    late_power, late_bins = jnp.sum(profile * late) / late.sum(), late.sum() * count / length
    early_power, early_bins = jnp.sum(profile * early) / early.sum(), early.sum() * count / length
    outlasts = (
        _evidence(late_power, early_power, late_bins / shared, early_bins / shared) > EVIDENCE / 2
    )
    enough = early_bins >= MIN_REFERENCE
    white = (
        enough & ~outlasts & ~spike & (faint | ~significant) & (_unevenness(residual) < UNEVEN**2)
    )
    return Diagnosis(violated, white, time, jnp.sqrt(noise) * unit)
