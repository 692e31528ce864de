"""Small array and pytree helpers that every layer uses."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any, TypeVar, dataclass_transform

import jax
import numpy as np
from jax import Array

from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.primitives import complex_of, with_jvp

T = TypeVar("T")

FLOAT64_ADVICE = (
    'turn on float64 with jax.config.update("jax_enable_x64", True) or JAX_ENABLE_X64=1'
)


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def pytree(cls: type[T]) -> type[T]:
    """Make a class an immutable dataclass that JAX's transforms can look into."""
    return jax.tree_util.register_dataclass(dataclass(frozen=True, eq=False)(cls))


def static(**options: Any) -> Any:
    """Mark a field of a `pytree` class as known at compile time."""
    return field(metadata={"static": True}, **options)


def working_dtype() -> np.dtype:
    """float64 where JAX has it turned on, otherwise float32."""
    return np.dtype(jax.dtypes.canonicalize_dtype(np.float64))


def split(values: Array) -> Array:
    """Complex (..., n) to real (..., 2n): the real parts, then the imaginary parts."""
    return xp.concatenate([values.real, values.imag], axis=-1)


def join(vector: Array) -> Array:
    """The inverse of `split`."""
    half = vector.shape[-1] // 2
    return complex_of(vector[..., :half], vector[..., half:])


def power(values: Array) -> Array:
    """The squared magnitude, which unlike abs(values) ** 2 is smooth at zero."""
    return values.real**2 + values.imag**2


def _largest_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (values,), (change,) = primals, tangents
    while values.ndim:  # an axis at a time, which leaves a sharded array where it is
        first = xp.arange(values.shape[-1]) == xp.argmax(values, axis=-1, keepdims=True)
        values, change = values.max(axis=-1), xp.sum(change * first, axis=-1)
    return largest(*primals), change


@with_jvp(_largest_jvp)
def largest(values: Array) -> Array:
    """`values.max()`, with a derivative that is always finite.

    JAX's own divides by the count of values that equal the maximum. The compiler may compute them
    twice with other rounding, and then none does.
    """
    return values.max()


@cache
def fast_length(minimum: int) -> int:
    """The smallest FFT length from `minimum` up with no prime factor above 5."""
    odd_parts = (3**i * 5**j for i in range(4) for j in range(6))
    return min(odd << (-(-minimum // odd) - 1).bit_length() for odd in odd_parts)


def vertex(curve: Array, index: Array) -> Array:
    """The fractional index of a periodic, positive `curve`'s peak, from its highest sample."""
    around = curve[(index + xp.arange(-1, 2)) % len(curve)]
    before, at, after = xp.log(around + xp.finfo(curve.dtype).tiny)
    bend = xp.minimum(before - 2 * at + after, -1e-6)
    return index + xp.clip((before - after) / (2 * bend), -0.5, 0.5)
