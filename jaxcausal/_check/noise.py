"""How much of the residual is noise, at each frequency.

The residual cannot say that alone, as it holds any violation too. So the noise is read from the
data's scatter about short fits (see `scatter`), which follow a precursor or a bump but not noise.
From that level follows the residual that noise alone would leave, and the real one is set against
it. Where a response has arrivals all over the period, the short fits cannot follow it either. The
scatter is then far more than the residual allows, and the residual has to stand in for it.

All sizes are powers, in units of the tolerance squared, with one value for each sample.
"""

from typing import NamedTuple

import numpy as np
from jax import Array

from jaxcausal._check import thresholds as limit
from jaxcausal._check.loud_band import loud_band
from jaxcausal._check.scatter import Scatter
from jaxcausal._check.statistics import effective_samples, near
from jaxcausal._numerics.arrays import fast_length
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.primitives import running_sum
from jaxcausal._plan.plan import Plan


class Noise(NamedTuple):
    level: Array  # the noise in the data
    expected: Array  # the residual that it would leave, but nowhere far below its largest
    whitening: Array  # weights, at most 1, that make that residual's power even
    # The real residual, over what would be left by ...
    excess: Array  # ... that noise
    over_stated: Array  # ... the stated uncertainty
    over_early_fit: Array  # ... the scatter about a fit that takes in early times, near each sample
    # Not for each sample:
    local_width: Array  # the samples that the disturbance at the residual's peak fills
    loud_band: Array  # the first and the last sample of the loudest part of the band
    loud_level: Array  # the noise there


def _residual_of(plan: Plan, levels: Array) -> Array:
    """What the fit leaves of independent noise, for levels (..., samples).

    The residual keeps only the share of the period that the basis omits. That window in time
    spreads each sample's error over its neighbours as a sinc, whose square averages to
    1 / (2 pi^2 k^2) at a distance of k samples.
    """
    count, omitted_share = levels.shape[-1], 1 - plan.span
    length = fast_length(2 * count)
    distances = np.minimum(np.arange(length), length - np.arange(length)).astype(plan.dtype)
    kernel = xp.minimum(omitted_share**2, 1 / (2 * np.pi**2 * np.maximum(distances, 1e-3) ** 2))
    convolved = xp.fft.irfft(xp.fft.rfft(levels, length) * xp.fft.rfft(kernel), length)
    # The FFT's rounding may not take a quiet sample below its own part.
    return xp.maximum(convolved[..., :count], omitted_share**2 * levels) + xp.finfo(plan.dtype).tiny


def _level(left: Array, freedom: Array, reach: int) -> Array:
    """The noise that would account for `left` nearby, if a fit leaves the share `freedom` of it."""
    total, share = running_sum(xp.stack([left, freedom]), reach)
    return total / share


def _local_width(powers: Array, scatter: Scatter, is_signal: Array) -> Array:
    """How many samples the disturbance at the peak fills: few for a feature, many for noise."""
    peak = xp.argmax(powers)
    around = near(len(powers), peak, 3 * limit.REACH)
    # The residual spreads one bad sample over twice as many samples as the scatter does.
    by_residual = effective_samples(powers * around) / 2
    return xp.where(is_signal[peak], by_residual, effective_samples(scatter.power * around))


def estimate_noise(plan: Plan, powers: Array, scatter: Scatter, stated: Array) -> Noise:
    """`powers` is the power of the residual, and `stated` that of the stated uncertainty."""
    omitted_share = xp.zeros_like(powers) + (1 - plan.span)
    by_scatter = _level(scatter.power, scatter.freedom, limit.REACH)
    by_early_fit = _level(scatter.early_power, scatter.freedom, limit.REACH)
    by_residual = _level(powers, omitted_share, 2 * limit.REACH)
    is_signal = by_scatter > limit.OWN_DETAIL * by_residual
    estimated = xp.where(is_signal, by_residual, by_scatter)

    # No level is below the stated one. The second leaves out what may be the violation itself.
    levels = xp.maximum(
        xp.stack([estimated, by_scatter * ~is_signal, by_early_fit, stated]), stated
    )
    of_noise, of_sure_noise, of_early_fit, of_stated = _residual_of(plan, levels)
    least = xp.maximum(of_sure_noise.max() / limit.WHITENED, limit.QUIETEST**2)
    floored = xp.maximum(of_sure_noise, least)

    width = _local_width(powers, scatter, is_signal)
    # One narrow feature is not noise, unless the user says so. Whitening would raise its tails.
    whitening = xp.where((width > limit.NARROW) | stated.any(), floored.min() / floored, 1)
    smoothed = running_sum(powers, limit.REACH) / (2 * limit.REACH + 1)
    band, loudest = loud_band(
        xp.where(is_signal, powers, scatter.power),
        xp.where(is_signal, omitted_share, scatter.freedom),
        estimated.max(),
    )
    return Noise(
        level=levels[0],
        expected=xp.maximum(of_noise, floored),
        whitening=whitening,
        excess=powers / of_noise,
        over_stated=powers / of_stated,
        over_early_fit=smoothed / of_early_fit,
        local_width=width,
        loud_band=band,
        loud_level=loudest,
    )
