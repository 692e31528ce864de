"""Averages over samples and over bins of time."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

REACH = 8  # samples over which the fit spreads most of one sample's error


def near(count: int, index: Array, reach: int) -> Array:
    """Which of `count` samples are within `reach` of the one at `index`."""
    return jnp.abs(np.arange(count) - index) <= reach


def mean(values: Array, mask: ArrayLike) -> Array:
    return jnp.sum(values * mask) / jnp.maximum(jnp.sum(mask, dtype=values.dtype), 1)


def typical(values: Array, mask: ArrayLike) -> Array:
    """The mean of exponentially distributed values, from their logarithms: peaks barely move it."""
    return jnp.exp(mean(jnp.log(values + jnp.finfo(values.dtype).tiny), mask) + np.euler_gamma)


def holders(powers: Array) -> Array:
    """How many samples hold the power: all if it is even, and half of them if it is noise."""
    shares = powers / (powers.sum() + jnp.finfo(powers.dtype).tiny)
    return 1 / jnp.maximum(jnp.sum(shares**2), 1 / len(powers))


def running_sum(values: Array, reach: int) -> Array:
    """Along the last axis, the sum of each value and those within `reach` of it."""
    window, padding = [1] * (values.ndim - 1), [(0, 0)] * (values.ndim - 1)
    return jax.lax.reduce_window(
        values, 0.0, jax.lax.add, [*window, 2 * reach + 1], [*window, 1], [*padding, (reach, reach)]
    )
