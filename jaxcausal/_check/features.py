"""What is measured of one entry's residual and data. `rules` reads the verdict from it.

The residual lies in the times that the basis leaves out, from the end of the span to the end of
the period, which is time zero again. A violation stands out in the early ones, just before zero.
A response that outlasts the grid comes in from the other side. Noise is flat.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from jax import Array

from jaxcausal._check import arrivals, thresholds
from jaxcausal._check.fits import Fits, Question
from jaxcausal._check.noise import estimate_noise
from jaxcausal._check.statistics import REACH, holders
from jaxcausal._check.windows import early_window, index_profiles, noise_floor, peak_time
from jaxcausal._check.wrapping import aliased, echoed, trailing
from jaxcausal._fit.bounded import weakest
from jaxcausal._numerics.arrays import power, vertex
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.loops import vmap
from jaxcausal._numerics.primitives import running_sum
from jaxcausal._plan.plan import Plan
from jaxcausal._solver.filters import Ridge

FLOOR_MARGIN = 20.0  # causal data leaves up to this many times the weakest ridge, or the rounding


class Features(NamedTuple):
    """Ratios are of power, and all but the first four are without the bad samples.

    A size is 1 at the tolerance, or at most of the violation if that is less.
    """

    finite: Array
    passes: Array  # the violation is within the tolerance
    rounding: Array  # the arithmetic itself can leave it
    mended: Array  # there were bad samples
    rest_passes: Array
    held: Array  # equal samples at the end of the band where the residual peaks
    jump: Array  # how much better the data fits with one jump than with none
    conjugate: Array  # the violation of the conjugate over that of the data, in amplitude
    window: Array  # (2,): the evidence for a window of early times, as it is and whitened
    window_size: Array  # (2,): of what that window holds
    fall: Array  # the evidence that the residual falls away from the end of the span
    early_match: Array  # the best single arrival before zero, over the noise
    match_size: Array
    match_share: Array  # of the residual
    late_match: Array  # the best single arrival after zero, over the whole residual as noise
    late_share: Array  # of the residual, in the samples that hold that
    later: Array  # the best late arrival over the best early one
    contrast: Array  # the residual over what the data's scatter explains
    excess: Array  # one sample's residual over what the noise there would leave
    unexplained: Array  # over what the stated uncertainty would; infinite if there is none
    spread: Array  # the number of samples that hold the disturbance at the residual's peak
    width: Array  # the number that hold the residual
    extent: Array  # as a share of all
    aliased: Array  # finer samples show an arrival that is too late for the coarser ones
    echoed: Array  # the residual continues a train of echoes
    trailing: Array  # it may be the last, lossy echoes of a long line


class Findings(NamedTuple):
    """What a report tells, though no rule reads it. A band is its first and its last sample."""

    time: Array
    echo: Array  # the best late time, which explains the residual if the grid repeats
    noise: Array  # rms
    peak_noise: Array  # rms, in the loud band
    loud: Array
    held: Array
    fault: Array  # the sample where the residual is largest, of those that noise does not explain


def floor(plan: Plan) -> float:
    """The residual, relative to the scale, that the arithmetic itself can leave."""
    if isinstance(plan.solver, Ridge):
        return FLOOR_MARGIN * weakest(plan.dtype)
    return FLOOR_MARGIN * float(xp.finfo(plan.dtype).eps)


def _held(given: Array, peak: Array) -> Array:
    """The band of equal samples at whichever end of the grid is near the sample `peak`."""
    count = len(given)
    low, high = xp.argmax(given != given[0]), xp.argmax(given[::-1] != given[-1])
    low, high = low * (peak < low + 2 * REACH), high * (peak >= count - high - 2 * REACH)
    return xp.where(low > high, xp.stack([0, low - 1]), xp.stack([count - high, count - 1]))


def measure(
    plan: Plan, visible: Array, question: Question, fits: Fits
) -> tuple[Features, Findings]:
    """Measure one entry from its fits. `visible` is from `arrivals.visibility`."""
    # The fit can take up none of the noise in the imaginary part at DC.
    residual = fits.residual * xp.where(plan.frequencies > 0, 1, 1 - plan.span)
    count, misfit = len(residual), power(residual)
    peak = xp.argmax(misfit)
    failing = misfit >= xp.minimum(misfit[peak], 1)
    noise = estimate_noise(plan, misfit, fits.local, fits.known)
    trust, beyond = noise.trust, failing & (noise.excess > thresholds.EXCESS)
    notable = xp.minimum(thresholds.NOTABLE * xp.sqrt(misfit[peak]), 1)

    both = xp.stack([residual, residual * trust**0.5])
    by_index, extents = index_profiles(both), vmap(holders)(power(both)) / count
    window, share, fall = vmap(partial(early_window, plan))(by_index, extents)
    window_size = xp.sqrt(share * power(both).mean(axis=1) / extents)

    # Arrivals disperse, so the data's are taken from the frequencies where the residual is.
    taper = xp.sqrt(running_sum(misfit, 2)) * np.hanning(count).astype(plan.dtype)
    if plan.timeline.steps is not None:
        taper = taper * xp.asarray(xp.gradient(plan.detuning)) / plan.timeline.step
    rows = xp.stack([residual, residual * trust, residual * taper, fits.data * taper])
    plain, matched, ours, theirs = arrivals.profiles(plan, rows)
    bins, length = arrivals.times(plan)
    best = xp.argmax(matched / visible * arrivals.clearly_early(plan))
    last = xp.argmax(plain * (bins > 0))
    early, late = matched[best] / visible[best], plain[last]
    match_share = early / trust.sum() / xp.sum(misfit * trust)
    by_time = xp.where(match_share > thresholds.SHARE, matched, plain) / visible
    time = peak_time(plan, misfit, by_index[0], by_time)

    held, whole = _held(question.given, fits.whole.peak), fits.whole.violation
    least = floor(plan) * question.scale * (1 if plan.weights is None else plan.weights.min())
    features = Features(
        finite=xp.isfinite(question.given).all() & xp.isfinite(whole),
        passes=whole <= question.tolerance,
        rounding=whole <= least,
        mended=fits.glitches > 0,
        rest_passes=fits.violation <= xp.maximum(question.tolerance, least),
        held=held[1] - held[0] + 1,
        jump=fits.faults.jump,
        conjugate=fits.whole.conjugate_violation / whole,
        window=window,
        window_size=window_size / notable,
        fall=fall[1],
        early_match=early * (1 - plan.span) / xp.sum(trust**2 * noise.expected),
        match_size=xp.sqrt(early / visible[best]) / trust.sum() / notable,
        match_share=match_share,
        late_match=late * (1 - plan.span) / misfit.sum(),
        late_share=late / misfit.sum() / (extents[0] * count),
        later=late / xp.max(plain * (bins <= 0)),
        contrast=xp.max(noise.contrast * failing),
        excess=xp.max(noise.excess * failing),
        unexplained=xp.where(fits.known.any(), xp.max(noise.unexplained * failing), xp.inf),
        spread=noise.spread,
        width=extents[0] * count,
        extent=extents[0],
        aliased=aliased(plan, fits.data, noise.level, peak, time, window_size[0]),
        echoed=echoed(plan, ours, theirs, peak, extents[0]),
        trailing=trailing(plan, residual, fits.data, peak),
    )
    levels = xp.sqrt(xp.stack([noise_floor(plan, by_index[0]), noise.loudest])) * fits.unit
    drowned = beyond.any() & ~beyond[peak] & (noise.spread > thresholds.SPREAD)
    fault = xp.where(features.mended, peak, fits.whole.peak)
    fault = xp.where(drowned, xp.argmax(misfit * beyond), fault)
    typical, loudest = xp.where(whole != 0, levels, 0)
    echo = (vertex(plain, last) + bins[0]) / length / plan.timeline.step
    return features, Findings(time, echo, typical, loudest, noise.loud, held, fault)
