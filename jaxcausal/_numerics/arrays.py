"""Small array and pytree helpers that every layer uses."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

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


def is_traced(*trees: object) -> bool:
    """Whether any leaf belongs to a transform, so that the host cannot read it."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def working_dtype() -> np.dtype:
    """float64 where JAX has it turned on, otherwise float32."""
    return np.dtype(jax.dtypes.canonicalize_dtype(np.float64))


def dot(left: ArrayLike, right: ArrayLike) -> Array:
    """A matrix product that GPUs and TPUs do not round."""
    return jnp.matmul(left, right, precision=jax.lax.Precision.HIGHEST)


def split(values: Array) -> Array:
    """Complex (..., n) to real (..., 2n): the real parts, then the imaginary parts."""
    return jnp.concatenate([values.real, values.imag], axis=-1)


def join(vector: Array) -> Array:
    """The inverse of `split`."""
    return jax.lax.complex(*jnp.split(vector, 2, axis=-1))


def power(values: Array) -> Array:
    """The squared magnitude, which unlike abs(values) ** 2 is smooth at zero."""
    return values.real**2 + values.imag**2


@jax.custom_jvp
def largest(values: Array) -> Array:
    """`values.max()`, with a derivative that is always finite.

    JAX's own divides by the count of values that equal the maximum. The compiler may compute them
    twice with other rounding, and then none does.
    """
    return values.max()


@largest.defjvp
def _largest_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (values,), (change,) = primals, tangents
    while values.ndim:  # an axis at a time, which leaves a sharded array where it is
        first = jnp.arange(values.shape[-1]) == jnp.argmax(values, axis=-1, keepdims=True)
        values, change = values.max(axis=-1), jnp.sum(change * first, axis=-1)
    return largest(*primals), change


def fast_length(minimum: int) -> int:
    """The smallest FFT length from `minimum` up with no prime factor above 5."""
    odd_parts = (3**i * 5**j for i in range(4) for j in range(6))
    return min(odd << (-(-minimum // odd) - 1).bit_length() for odd in odd_parts)


def map_rows(
    function: Callable[[Array], Array], rows: Array, batch: int, below: Array | None = None
) -> Array:
    """Apply `function` to `batch` rows at a time, so that its temporaries stay small.

    Unlike `lax.map`, this compiles `function` once: the last batch overlaps the one before it.
    Rows `below` are appended to the result, without the copy that joining them later would make.
    """
    count = rows.shape[0]
    if count <= batch:
        return function(rows) if below is None else jnp.concatenate([function(rows), below])
    rounds = -(-count // batch)
    batch = -(-count // rounds)
    one = jax.eval_shape(function, jax.ShapeDtypeStruct((batch, *rows.shape[1:]), rows.dtype))

    def fill(index: Array, out: Array) -> Array:
        start = jnp.minimum(index * batch, count - batch)
        block = function(jax.lax.dynamic_slice_in_dim(rows, start, batch))
        return jax.lax.dynamic_update_slice_in_dim(out, block, start, 0)

    empty = jnp.zeros((count, *one.shape[1:]), one.dtype)
    return jax.lax.fori_loop(
        0, rounds, fill, empty if below is None else jnp.concatenate([empty, below])
    )


def vertex(curve: Array, index: Array) -> Array:
    """The fractional index of a periodic, positive `curve`'s peak, from its highest sample."""
    around = curve[(index + jnp.arange(-1, 2)) % len(curve)]
    before, at, after = jnp.log(around + jnp.finfo(curve.dtype).tiny)
    bend = jnp.minimum(before - 2 * at + after, -1e-6)
    return index + jnp.clip((before - after) / (2 * bend), -0.5, 0.5)
