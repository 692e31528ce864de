"""The single arrival, early or late, that matches the residual best: a matched filter.

An arrival at time t is exp(-2 pi i f t), so the match at every t is the time profile. It is taken
at the true frequencies, and so holds on any grid. On a uniform one, an early time and the late one
a period after it match equally well. Uneven steps tell them apart.
"""

from typing import NamedTuple

import numpy as np
from jax import Array

from jaxcausal._check import thresholds as limit
from jaxcausal._check.noise import Noise
from jaxcausal._check.windows import omitted_bins
from jaxcausal._fit.linear import least_squares
from jaxcausal._fit.premultipliers import advance
from jaxcausal._numerics.arrays import fast_length, power, vertex
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.loops import vmap
from jaxcausal._plan.plan import Plan, counted
from jaxcausal._plan.profiles import NEGATIVE, at_frequencies, signed_bins

PROBES = 4  # times at which the visibility is measured; it is smooth between them


class Arrivals(NamedTuple):
    early_snr: Array  # the power of the best early arrival, over what the noise would give it
    early_size: Array  # its amplitude, in tolerances
    early_share: Array  # of the residual that it explains
    late_evidence: Array  # for the best late one, against the whole residual taken as noise
    late_share: Array  # of the residual that it explains, in the samples that the residual fills
    late_over_early: Array  # the ratio of their matches
    time: Array  # when the residual peaks, between -T/4 and 3T/4
    late_time: Array


def time_bins(plan: Plan) -> tuple[np.ndarray, int]:
    """The searched times, as bins from a quarter period early; and how many make a period."""
    length = fast_length(2 * plan.timeline.size)
    latest = 1 if plan.timeline.steps is None else limit.LATEST
    return signed_bins(length, int(latest * length)), length


def visibility(plan: Plan) -> Array:
    """At each of `time_bins`, the share of an early arrival's power that the fit leaves; else 1.

    On an irregular grid the fit takes up most of an early arrival, by a share that depends on its
    time.
    """
    bins, length = time_bins(plan)
    if plan.timeline.steps is None:
        return xp.ones(len(bins), plan.dtype)
    soonest, period = limit.SOONEST / plan.bandwidth, 1 / plan.timeline.step
    leads = xp.geomspace(soonest, xp.maximum(NEGATIVE * period, 2 * soonest), PROBES)
    # Without the weights, as it is set against whitened noise.
    left = vmap(lambda t: least_squares(plan, advance(plan, t)).residual)(leads)
    left = power(counted(plan, left, axis=1)).mean(axis=1)
    wanted = np.maximum(-bins / length, 1e-9).astype(plan.dtype) * period
    shares = xp.exp(xp.interp(xp.log(wanted), xp.log(leads), xp.log(left)))
    return xp.where(bins < 0, shares, 1)


def match_arrivals(
    plan: Plan, visible: Array, residual: Array, width: Array, noise: Noise
) -> Arrivals:
    """Match at every time a residual that fills `width` samples. `visible` is from `visibility`."""
    bins, length = time_bins(plan)
    powers, weights, omitted_share = power(residual), noise.whitening, 1 - plan.span
    plain, whitened = at_frequencies(plan, xp.stack([residual, residual * weights]), bins, length)
    # The match of an arrival goes as its visibility squared, and that of noise as the visibility.
    whitened = whitened / visible

    clear_of_zero = bins * plan.timeline.size / length <= -limit.SOONEST
    best_early, best_late = xp.argmax(whitened * clear_of_zero), xp.argmax(plain * (bins > 0))
    early, late = whitened[best_early], plain[best_late]
    outside_span = (bins <= 0) | ((bins >= plan.span * length) & (bins < (1 - NEGATIVE) * length))

    def seconds(profile: Array, peak: Array) -> Array:
        return (vertex(profile, peak) + bins[0]) / length / plan.timeline.step

    return Arrivals(
        early_snr=early * omitted_share / xp.sum(weights**2 * noise.expected),
        early_size=xp.sqrt(early / visible[best_early]) / weights.sum(),
        early_share=early / weights.sum() / xp.sum(powers * weights),
        # The best of k times is k times as likely to stand out by chance as one is.
        late_evidence=late * omitted_share / powers.sum() - xp.log(plan.count * omitted_share),
        late_share=late / powers.sum() / width,
        late_over_early=late / xp.max(plain * (bins <= 0)),
        time=seconds(whitened, xp.argmax(whitened * outside_span)),
        late_time=seconds(plain, best_late),
    )


def peak_time(plan: Plan, powers: Array, profile: Array, matched: Array) -> Array:
    """When a residual of these powers peaks: at `matched`, unless it lies in much finer samples.

    Those see earlier times than were searched, and are timed by their own step from the residual's
    backward `profile`.
    """
    if (steps := plan.timeline.steps) is None:
        return matched
    fine, sample = steps < plan.timeline.step / 2, xp.argmax(powers)
    before = vertex(profile, xp.argmax(profile * omitted_bins(plan, profile))) / len(profile)
    own = ((before > NEGATIVE) - before) / steps[sample]
    return xp.where(fine[sample] & (2 * xp.sum(powers * fine) > powers.sum()), own, matched)
