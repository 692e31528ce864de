"""Phases of thousands of turns, correct to the last bit of the fraction."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


def turns(rate: Array, first: ArrayLike, second: ArrayLike = 1) -> Array:
    """rate * first * second modulo 1, near [-1/2, 1/2], for whole numbers `first` and `second`.

    A plain product loses as many digits as the phase has whole turns. Here the rate becomes a
    fixed-point integer, whose products drop whole turns by overflowing. The little that the
    integer leaves over is multiplied as a float, and carries the derivative.
    """
    bits = jnp.finfo(rate.dtype).bits
    whole = jnp.dtype(f"int{bits}")
    first, second = jnp.asarray(first, whole), jnp.asarray(second, whole)
    rate = rate - jnp.round(rate)
    fixed = jnp.round(rate * 2.0 ** (bits - 1))
    rest = rate - fixed * 2.0 ** (1 - bits)
    wrapped = 2 * fixed.astype(whole) * first * second
    small = rest * first.astype(rate.dtype) * second.astype(rate.dtype)
    return wrapped.astype(rate.dtype) * 2.0**-bits + small


def phasor(phase: Array) -> Array:
    """exp(-2 pi i phase): the response of a delay, with the phase in turns."""
    angle = 2 * jnp.pi * (phase - jnp.round(phase))
    return jax.lax.complex(jnp.cos(angle), -jnp.sin(angle))
