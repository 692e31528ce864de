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
    expected: Array  # the residual that it would leave
    whitening: Array  # weights, at most 1, that make that residual's power even
    # The real residual, over what would be left by ...
    excess: Array  # ... that noise
    over_stated: Array  # ... the stated uncertainty
    over_early_fit: Array  # ... the scatter about a fit that takes in early times; both averaged
    # Not for each sample:
    spread: Array  # the samples that the disturbance at the residual's peak fills
    loud_band: Array  # the first and the last sample of the loudest part of the band
    loud_level: Array  # the noise there


def _residual_of(plan: Plan, levels: Array) -> Array:
    """What the fit leaves of independent noise, for levels (..., samples).

    The residual keeps only the share of the period that the basis omits. That window in time
    spreads each sample's error over its neighbours as a sinc, whose square averages to
    1 / (2 pi^2 k^2) at a distance of k samples.
    """
    count, omitted = levels.shape[-1], 1 - plan.span
    length = fast_length(2 * count)
    distances = np.minimum(np.arange(length), length - np.arange(length)).astype(plan.dtype)
    kernel = xp.minimum(omitted**2, 1 / (2 * np.pi**2 * np.maximum(distances, 1e-3) ** 2))
    convolved = xp.fft.irfft(xp.fft.rfft(levels, length) * xp.fft.rfft(kernel), length)
    # The FFT's rounding may not take a quiet sample below its own part.
    return xp.maximum(convolved[..., :count], omitted**2 * levels) + xp.finfo(plan.dtype).tiny


def _level(powers: Array, freedom: Array, reach: int) -> Array:
    """The noise that would leave `powers` nearby, if a fit leaves the share `freedom` of it."""
    total, share = running_sum(xp.stack([powers, freedom]), reach)
    return total / share


def _spread(residual: Array, scatter: Scatter, blind: Array) -> Array:
    """How many samples the disturbance at the peak fills: few for a feature, many for noise."""
    peak = xp.argmax(residual)
    around = near(len(residual), peak, 3 * limit.REACH)
    # The residual spreads one bad sample over twice as many samples as the scatter does.
    by_residual = effective_samples(residual * around) / 2
    return xp.where(blind[peak], by_residual, effective_samples(scatter.power * around))


def estimate_noise(plan: Plan, residual: Array, scatter: Scatter, stated: Array) -> Noise:
    """From the powers of the residual, of the scatter, and of the stated uncertainty."""
    omitted = xp.zeros_like(residual) + (1 - plan.span)
    by_scatter = _level(scatter.power, scatter.freedom, limit.REACH)
    by_early_fit = _level(scatter.early_power, scatter.freedom, limit.REACH)
    by_residual = _level(residual, omitted, 2 * limit.REACH)
    blind = by_scatter > limit.OWN_DETAIL * by_residual  # there the scatter is not noise
    estimated = xp.where(blind, by_residual, by_scatter)

    # No level is below the stated one. `certain` leaves out what may be the violation itself.
    levels = xp.maximum(xp.stack([estimated, by_scatter * ~blind, by_early_fit, stated]), stated)
    expected, certain, of_early_fit, of_stated = _residual_of(plan, levels)
    certain = xp.maximum(certain, xp.maximum(certain.max() / limit.WHITENED, limit.QUIETEST**2))

    spread = _spread(residual, scatter, blind)
    # One narrow feature is not noise, and whitening it would only raise its tails.
    whitening = xp.where((spread > limit.NARROW) | stated.any(), certain.min() / certain, 1)
    smoothed = running_sum(residual, limit.REACH) / (2 * limit.REACH + 1)
    band, loudest = loud_band(
        xp.where(blind, residual, scatter.power),
        xp.where(blind, omitted, scatter.freedom),
        estimated.max(),
    )
    return Noise(
        level=levels[0],
        expected=xp.maximum(expected, certain),
        whitening=whitening,
        excess=residual / expected,
        over_stated=residual / of_stated,
        over_early_fit=smoothed / of_early_fit,
        spread=spread,
        loud_band=band,
        loud_level=loudest,
    )
