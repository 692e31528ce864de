"""Numbers that ride in a pytree's leaves, yet that neither training nor float32 can change.

A constant that belongs to a model must be a leaf, or it is lost from a checkpoint and keeps models
from being stacked. `jax.grad` refuses an integer leaf, and a plain float would be rounded to
float32 and shrunk by weight decay. So each number is spelt in 64 binary digits, each 0 or `ONE`.
The gradient by a digit is zero, and the digits read the same after any cast, common factor or step.
"""

from typing import Any

import numpy as np

from jaxcausal._numerics.backend import eager, xp

ONE = 2.0**30  # so large that no step of an optimiser turns one digit into the other
BLURRED = 0.01  # a digit this far from both 0 and 1 comes from averaging different numbers
FRACTION, EXPONENT = 53, 11  # digits, as in float64
SINGLE = 24  # digits of the fraction that float32 holds
DIGITS = FRACTION + EXPONENT
BIAS = 2 ** (EXPONENT - 1)


@eager
def freeze(numbers: Any) -> Any:
    """Non-negative numbers (...,) as digits (..., DIGITS)."""
    fraction, exponent = xp.frexp(numbers)
    leading = xp.floor(fraction[..., None] * 2.0 ** np.arange(1, FRACTION + 1)) % 2
    trailing = (exponent[..., None] + BIAS) >> np.arange(EXPONENT) & 1
    return ONE * xp.concatenate([leading, trailing.astype(leading.dtype)], axis=-1)


@eager
def thaw(digits: Any) -> tuple[Any, Any]:
    """Each number as a part that float32 holds exactly, and the rest. Blurred digits give NaN."""
    digits = xp.asarray(digits, float)
    one = digits.max(axis=-1, keepdims=True)
    ones = digits > one / 2
    sharp = xp.all(xp.abs(digits - one * ones) < BLURRED * one, axis=-1)
    exponent = xp.sum(ones[..., FRACTION:] * 2 ** np.arange(EXPONENT), axis=-1) - BIAS
    places = ones[..., :FRACTION] * xp.asarray(0.5 ** np.arange(1, FRACTION + 1))
    high, low = places[..., :SINGLE].sum(axis=-1), places[..., SINGLE:].sum(axis=-1)
    return xp.where(sharp, xp.ldexp(high, exponent), np.nan), xp.ldexp(low, exponent)
