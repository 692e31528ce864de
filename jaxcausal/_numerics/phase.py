"""Phases of thousands of turns, correct to the last bit of the fraction."""

from jax import Array
from jax.typing import ArrayLike

from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.primitives import complex_of


def turns(rate: Array, first: ArrayLike, second: ArrayLike = 1) -> Array:
    """rate * first * second modulo 1, near [-1/2, 1/2], for whole numbers `first` and `second`.

    A plain product loses as many digits as the phase has whole turns. Here the rate becomes a
    fixed-point integer, whose products drop whole turns by overflowing. The little that the
    integer leaves over is multiplied as a float, and carries the derivative.
    """
    bits = xp.finfo(rate.dtype).bits
    whole = xp.dtype(f"int{bits}")
    first, second = xp.asarray(first, whole), xp.asarray(second, whole)
    rate = rate - xp.round(rate)
    fixed = xp.round(rate * 2.0 ** (bits - 1))
    rest = rate - fixed * 2.0 ** (1 - bits)
    wrapped = 2 * fixed.astype(whole) * first * second
    small = rest * first.astype(rate.dtype) * second.astype(rate.dtype)
    return wrapped.astype(rate.dtype) * 2.0**-bits + small


def phasor(phase: Array) -> Array:
    """exp(-2 pi i phase): the response of a delay, with the phase in turns."""
    angle = 2 * xp.pi * (phase - xp.round(phase))
    return complex_of(xp.cos(angle), -xp.sin(angle))
