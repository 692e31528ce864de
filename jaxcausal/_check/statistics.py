"""Averages over samples and over bins of time."""

from typing import Any

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._numerics.backend import eager, xp
from jaxcausal._numerics.primitives import least_so_far


def near(count: int, index: Array, reach: int) -> Array:
    """Which of `count` samples are within `reach` of the one at `index`."""
    return xp.abs(np.arange(count) - index) <= reach


def mean(values: Array, mask: ArrayLike) -> Array:
    return xp.sum(values * mask) / xp.maximum(xp.sum(mask, dtype=values.dtype), 1)


def typical(values: Array, mask: ArrayLike) -> Array:
    """The mean of exponentially distributed values, from their logarithms: peaks barely move it."""
    return xp.exp(mean(xp.log(values + xp.finfo(values.dtype).tiny), mask) + np.euler_gamma)


def effective_samples(powers: Array) -> Array:
    """How many samples the power fills: one for a spike, all if it is even, half if it is noise.

    This is Kish's effective sample size, (sum of p)^2 / sum of p^2.
    """
    shares = powers / (powers.sum() + xp.finfo(powers.dtype).tiny)
    return 1 / xp.maximum(xp.sum(shares**2), 1 / len(powers))


@eager
def quiet_on_both_sides(levels: Any) -> Any:
    """For each sample, the lowest level that is reached both before it and after it."""
    return xp.maximum(least_so_far(levels), least_so_far(levels[::-1])[::-1])
