"""Why a residual is there: a violation, noise, or a grid too coarse for the response.

The residual lies in the times that the basis leaves out, from the end of the span to the end of
the period, which is time zero again. A transform over the sample index gives its profile there,
on a graded grid too, where the index measures time in local periods.

- A violation stands out in the early times, just before zero.
- A response that outlasts the grid comes in from the other side, through the late times.
- Noise is flat.

All ratios here are of power.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._check.wrapping import aliased, echoed, trailing
from jaxcausal._fit.premultipliers import NEGATIVE
from jaxcausal._numerics.arrays import fast_length, power, vertex
from jaxcausal._plan.plan import Plan

EARLY = 0.88  # of the negative times; the rest guards against tails, leaving over a fifth period
RISE = 4.0  # how far early times must exceed late ones; a tail only ever falls
EVIDENCE = 12.0  # a log likelihood ratio that white noise reaches about once in 1e5 entries
MIN_REFERENCE = 6.0  # bins credited to any reference, so that a 100-fold rise always counts
WIDTHS = 12  # window widths tried, in geometric steps from one bin to all early times
HANDFUL = 40.0  # samples; a residual that lies in fewer is one feature, and has no statistics
TILT = 2.5  # of such a feature towards zero; the fit's own edge effects reach about 1.5
LEANING = 7.0  # a tilt that needs half the evidence, in a residual that is not one feature
STEEP = 10.0  # a tilt that only two resonances beating near a null could imitate
CERTAIN = 30.0  # a tilt that needs no other evidence
LOCAL_POINTS = 64  # the stretch in which a feature is looked at on its own
EDGE = 12  # samples; the taper hides a feature that is this close to the end of the band
QUIET = 100.0  # late times this far below the residual show that the data holds no such noise
UNEVEN = 3.0  # kurtosis over Gaussian noise's; noise that grows as f^2 has 2.8
SMOOTH = 30.0  # a misfit over the data's own scatter; noise that grows as f^2 reaches 11
SPIKE = 40.0  # over the surrounding samples; 1e5 samples of white noise reach about 20


class Diagnosis(NamedTuple):
    early: Array  # the residual is a violation
    white: Array  # the residual is noise, if it is not a violation
    time: Array  # where its profile peaks, between -T/4 and 3T/4
    noise: Array
    extent: Array  # the share of the samples that hold the residual


def _mean(values: Array, mask: ArrayLike) -> Array:
    return jnp.sum(values * mask) / jnp.maximum(jnp.sum(mask, dtype=values.dtype), 1)


def _typical(values: Array, mask: ArrayLike) -> Array:
    """The mean of exponentially distributed values, from their logarithms: peaks barely move it."""
    return jnp.exp(_mean(jnp.log(values + jnp.finfo(values.dtype).tiny), mask) + np.euler_gamma)


def _unevenness(values: Array) -> Array:
    """1 for Gaussian noise; about 1 / share for noise in only a share of the samples."""
    size = power(values)
    return jnp.mean(size**2) / (2 * size.mean() ** 2 + jnp.finfo(size.dtype).tiny)


def _roughness(plan: Plan, data: Array) -> Array:
    """The power of the white noise that would scatter each sample so far from its neighbours."""
    steps = jnp.diff(plan.detuning)
    share = steps[:-1] / (steps[:-1] + steps[1:])
    scatter = data[1:-1] - (1 - share) * data[:-2] - share * data[2:]
    return _typical(power(scatter) / (1 + share**2 + (1 - share) ** 2), jnp.ones(len(share), bool))


def _evidence(ratio: Array, bins: Array, others: Array) -> Array:
    """The log likelihood ratio of two noise levels against one, from the ratio of two means."""
    ratio, both = jnp.maximum(ratio, 1), bins + others
    return both * jnp.log((bins * ratio + others) / both) - bins * jnp.log(ratio)


def _before(length: int, plan: Plan) -> np.ndarray:
    """How long before zero each bin of a forward transform is, as a share of the period."""
    return np.arange(length, dtype=plan.dtype) / length


class _Windows(NamedTuple):
    """For each width, the strongest window of early times."""

    first: Array
    width: Array
    ratio: Array  # to the other omitted times; zero unless it rises above every late window


def _windows(profile: Array, omitted: Array, early: Array) -> _Windows:
    widths = np.unique(np.geomspace(2, max(EARLY * NEGATIVE * len(profile), 2), WIDTHS).astype(int))
    running, starts = jnp.cumsum(profile) - profile, np.arange(len(profile))
    late = jnp.maximum(omitted - early, 1)

    def strongest(width: ArrayLike) -> tuple[Array, Array, Array]:
        sums = running[jnp.minimum(starts + width, len(profile) - 1)] - running
        ours = jnp.where(starts + width <= early, sums, 0)
        return ours.argmax(), ours.max(), jnp.max(jnp.where(starts >= early, sums, 0))

    first, sums, rivals = jax.vmap(strongest)(widths)
    size, total = widths.astype(profile.dtype), running[omitted]
    outside = jnp.maximum(total - sums, jnp.finfo(size.dtype).eps * total) / (omitted - widths)
    rises = sums / size > RISE * rivals / jnp.minimum(widths, late)
    return _Windows(first, jnp.asarray(size), jnp.where(rises, sums / size / outside, 0))


def _locally(plan: Plan, residual: Array, data: Array, index: Array) -> tuple[Array, Array]:
    """Near one sample: the early residual over the late data, and the sample over its neighbours.

    Noise, a glitch and a resonance between samples are as strong late in the span as beyond it.
    A violation is not.
    """
    points = min(LOCAL_POINTS, len(residual))
    start = jnp.maximum(index - points // 2, 0)
    both = jax.lax.dynamic_slice_in_dim(jnp.stack([residual, data]), start, points, 1)
    taper = np.kaiser(points, 12).astype(plan.dtype)  # leaks less than 1e-9
    ours, theirs = power(jnp.fft.fft(both * taper, 2 * points))
    before = _before(2 * points, plan)
    front = jnp.max(ours * (before < EARLY * NEGATIVE))
    behind = _typical(theirs, (before > 1 - plan.span) & (before < 1 - 0.6 * plan.span))
    return front / behind, power(residual[index]) / _typical(power(both[0]), jnp.ones(points, bool))


def _peak_time(plan: Plan, residual: Array, index: Array) -> Array:
    """When a residual peaks, whose largest sample is at `index`."""

    def periods(samples: Array) -> Array:
        length = fast_length(2 * len(samples))
        profile = power(jnp.fft.fft(samples, length))
        peak = jnp.argmax(profile * (_before(length, plan) < 1 - plan.span))
        before = vertex(profile, peak) / length
        return (before > NEGATIVE) - before

    timeline = plan.timeline
    time = periods(timeline.resample(plan.detuning, residual)) / timeline.step
    if timeline.steps is None:
        return time
    # The uniform stand-in passes over much finer samples, which must be timed by their own step.
    fine = timeline.steps < timeline.step / 2
    passed_over = fine[index] & (2 * jnp.sum(power(residual) * fine) > power(residual).sum())
    return jnp.where(passed_over, periods(residual) / timeline.steps[index], time)


def diagnose(plan: Plan, residual: Array, data: Array, tolerance: Array) -> Diagnosis:
    """Read the residual of one response. `data` and `tolerance` are in the same units."""
    count, index = len(residual), jnp.argmax(power(residual))
    unit = jnp.maximum(jnp.abs(residual[index]), jnp.finfo(plan.dtype).tiny ** 0.5)
    residual, data, tolerance = residual / unit, data / unit, tolerance / unit
    length = fast_length(2 * count)
    spectrum = jnp.fft.fft(residual, length)
    profile = power(spectrum) / count  # white noise gives its own power in every omitted bin
    before, negative = _before(length, plan), jnp.minimum(1 - plan.span, NEGATIVE)
    omitted, early = before < 1 - plan.span, before < EARLY * negative
    noise, independent = _typical(profile, omitted), count / length

    # Does a window of early times stand out from noise?
    windows = _windows(profile, omitted.sum(), early.sum())
    bins, others = independent * windows.width, independent * (omitted.sum() - windows.width)
    best = jnp.argmax(_evidence(windows.ratio, bins, others))
    offsets = np.arange(length) - windows.first[best]
    structure = jnp.fft.ifft(spectrum * ((offsets >= 0) & (offsets < windows.width[best])))[:count]
    size = jnp.abs(structure).max()
    # Noise that is louder in part of the band has fewer independent bins than it seems to.
    shared = jnp.maximum(_unevenness(residual - structure), 1)
    others = jnp.maximum(others / shared, jnp.minimum(others, MIN_REFERENCE))
    evidence = _evidence(windows.ratio, jnp.maximum(bins / shared, 1), others)
    significant = jnp.any(evidence > EVIDENCE + jnp.log(others / MIN_REFERENCE))

    # A single feature has too few degrees of freedom for that. Its shape decides.
    uneven = _unevenness(residual)
    contrast, spike = _locally(plan, residual, data, index)
    late = omitted & (before > 2 * negative / 3)
    tilt = _mean(profile, before < negative / 3) / _mean(profile, late)
    feature = (count / (2 * uneven) < HANDFUL) & (uneven > UNEVEN)
    inner = jnp.minimum(index, count - 1 - index) > EDGE
    ringing = (contrast < 1) & (contrast > 1 / CERTAIN)  # lower still, it is some other echo
    ringing &= plan.timeline.steps is None  # uneven steps leak into the late times by themselves
    shaped = feature & (((tilt > STEEP) & ~ringing) | (inner & (tilt > TILT) & (contrast > RISE)))
    smooth = (
        (contrast > QUIET) & (tilt > jnp.where(inner, RISE, STEEP / 2)) & (windows.ratio[best] > 0)
    )

    # Where noise makes up most of the misfit, structure within the tolerance is no fault.
    faint = (size < tolerance / 2) & (noise * (1 - plan.span) * np.log(count) > 1 / 4) & ~feature
    time = _peak_time(plan, residual, index)
    # A residual in several places, as at the joins of a segmented sweep, gives some of each sign.
    both = (tilt > LEANING) & ~feature & (evidence.max() > EVIDENCE / 2)
    found = significant | shaped | smooth | both | (tilt > CERTAIN)
    extent = jnp.minimum(1 / (2 * uneven), 1)
    wrapped = aliased(plan, data, index, time, size) | echoed(plan, residual, data, extent)
    wrapped |= feature & trailing(plan, residual, data, index)
    violated = found & ~faint & ~wrapped

    late = omitted & ~early
    late_bins, early_bins = independent * late.sum(), independent * early.sum()
    fall = _mean(profile, late) / _mean(profile, early)
    outlasts = _evidence(fall, late_bins / shared, early_bins / shared) > EVIDENCE / 2
    outlasts |= jnp.max(profile * ~early) > SPIKE * noise
    spread = (spike < SPIKE) & (uneven < UNEVEN**2) & (contrast < QUIET)
    spread &= noise < SMOOTH * _roughness(plan, data)
    white = (early_bins >= MIN_REFERENCE) & spread & ~outlasts & (faint | ~(found | (tilt > RISE)))
    return Diagnosis(violated, white, time, jnp.sqrt(noise) * unit, extent)
