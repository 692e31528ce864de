"""The noise against frequency, the residual that it would leave, and where it is loud."""

from typing import NamedTuple

import numpy as np
from jax import Array

from jaxcausal._check import thresholds
from jaxcausal._check.scatter import Scatter
from jaxcausal._check.statistics import REACH, holders, near
from jaxcausal._numerics.arrays import fast_length
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.primitives import least_so_far, running_sum
from jaxcausal._plan.plan import Plan

SIGNAL = (
    20.0  # in power: scatter this far above what the residual allows is the response's own detail
)
QUIETER = 10.0  # in power: the rest of the band against a loud part of it
MARGIN = 0.05  # of the samples: a quiet end of the band that is shorter is not worth a word
WHITENED = 100.0  # in power, the most that quiet samples count for more than loud ones
QUIETEST = 0.25  # of the tolerance: a residual from noise below this is as good as none


class Noise(NamedTuple):
    level: Array  # at each sample, the power of the noise
    expected: Array  # the power of the residual that it would leave
    trust: Array  # at each sample, the weight that whitens that power; at most 1
    excess: Array  # at each sample, the residual over that
    unexplained: Array  # the same over what the stated uncertainty would leave
    contrast: Array  # the residual nearby, over what the scatter about the early fit would
    spread: Array  # the number of samples that hold the disturbance at the residual's peak
    loud: Array  # the first and the last sample of the loudest part of the band
    loudest: Array  # the power of the noise there


def _left_by(plan: Plan, noises: Array) -> Array:
    """The residual's power, for noises (..., samples). The fit spreads each error as a sinc."""
    count, share = noises.shape[-1], 1 - plan.span
    length = fast_length(2 * count)
    lags = np.minimum(np.arange(length), length - np.arange(length)).astype(plan.dtype)
    kernel = xp.minimum(share**2, 1 / (2 * np.pi**2 * np.maximum(lags, 1e-3) ** 2))
    spread = xp.fft.irfft(xp.fft.rfft(noises, length) * xp.fft.rfft(kernel), length)
    return xp.maximum(spread[..., :count], share**2 * noises) + xp.finfo(plan.dtype).tiny


def _loudest(misfit: Array, freedom: Array, level: Array) -> tuple[Array, Array]:
    """The likeliest stretch to have noise of about `level`, if the rest is much quieter."""
    count = len(misfit)
    total = xp.cumsum(misfit / level * (QUIETER - 1) - freedom * float(np.log(QUIETER)))
    last = xp.argmax(total - xp.minimum(least_so_far(total), 0))
    first = xp.argmin(xp.where(np.arange(count) < last, total, xp.inf)) + 1
    # The outermost samples are fitted whatever they hold, so they cannot be told to be quiet.
    margin = min(max(2 * REACH, round(MARGIN * count)), count // 4)
    first = xp.where((first <= margin) | (total[first - 1] > 0), 0, first)
    last = xp.where(last >= count - 1 - margin, count - 1, last)
    inside = (np.arange(count) >= first) & (np.arange(count) <= last)
    return xp.stack([first, last]), xp.sum(misfit * inside) / xp.sum(freedom * inside)


def estimate_noise(plan: Plan, misfit: Array, local: Scatter, known: Array) -> Noise:
    """From the power of the residual, the data's scatter and the stated uncertainty's power.

    Powers are in units of the tolerance. The noise is the scatter, except where the response fills
    the period; there the residual has to stand for it.
    """
    count, share = len(misfit), 1 - plan.span
    rows = [local.misfit, local.early_misfit, local.freedom, misfit]
    *sums, freedom, around = running_sum(xp.stack(rows), REACH)
    rough, early = xp.stack(sums) / freedom
    wide, samples = running_sum(xp.stack([misfit, xp.ones_like(misfit)]), 2 * REACH)
    most = wide / samples / share
    signal = rough > SIGNAL * most
    level = xp.where(signal, most, rough)
    levels = xp.maximum(xp.stack([level, rough * ~signal, early, known]), known)
    expected, certain, smooth, stated = _left_by(plan, levels)

    peak = xp.argmax(misfit)
    close = near(count, peak, 3 * REACH)
    # The residual spreads one bad sample over twice as many samples as the scatter does.
    spread = xp.where(signal[peak], holders(misfit * close) / 2, holders(local.misfit * close))
    samples = xp.where(signal, misfit, local.misfit), xp.where(signal, share, local.freedom)
    # One feature is not noise, and whitening it would only raise its tails.
    certain = xp.maximum(certain, xp.maximum(certain.max() / WHITENED, QUIETEST**2))
    trust = xp.where((spread > thresholds.SPREAD) | known.any(), certain.min() / certain, 1)
    return Noise(
        levels[0],
        xp.maximum(expected, certain),
        trust,
        misfit / expected,
        misfit / stated,
        around / (2 * REACH + 1) / smooth,
        spread,
        *_loudest(*samples, level.max()),
    )
