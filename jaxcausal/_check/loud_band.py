"""Where in the band the noise is loudest. The advice tells it, and no verdict depends on it.

Each sample gives a log likelihood ratio of loud against quiet. The loud band is the run of samples
whose ratios have the largest sum, which is the largest rise of their running total.
"""

import numpy as np
from jax import Array

from jaxcausal._check import thresholds as limit
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.primitives import least_so_far

QUIETER = 10.0  # in power: the rest of the band against a loud part of it
MARGIN = 0.05  # of the samples: a quiet end of the band that is shorter is not worth a word


def loud_band(powers: Array, freedom: Array, loud: Array) -> tuple[Array, Array]:
    """The first and last sample of the run whose noise is about `loud`, and the noise in it.

    `powers` is what a fit left at each sample, and `freedom` the share of noise that it leaves.
    """
    count, samples = len(powers), np.arange(len(powers))
    total = xp.cumsum(powers / loud * (QUIETER - 1) - freedom * float(np.log(QUIETER)))
    last = xp.argmax(total - xp.minimum(least_so_far(total), 0))
    first = xp.argmin(xp.where(samples < last, total, xp.inf)) + 1
    # The outermost samples are fitted whatever they hold, so they cannot be told to be quiet.
    margin = min(max(2 * limit.REACH, round(MARGIN * count)), count // 4)
    first = xp.where((first <= margin) | (total[first - 1] > 0), 0, first)
    last = xp.where(last >= count - 1 - margin, count - 1, last)
    inside = (samples >= first) & (samples <= last)
    return xp.stack([first, last]), xp.sum(powers * inside) / xp.sum(freedom * inside)
