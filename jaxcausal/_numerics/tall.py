"""QR and SVD of a few very long rows, a block at a time once they outgrow the processor's cache."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcausal._numerics.arrays import dot
from jaxcausal._numerics.svd import svd

CACHED_VALUES = (
    2**22
)  # beyond this many, Householder's method leaves the cache, and its copies tell
BLOCK = 4096  # columns; a block of a hundred rows then stays in the cache

Factoriser = Callable[[Array], tuple[Array, ...]]


def _blockwise(rows: Array, finish: Factoriser) -> tuple[Array, ...]:
    """Factor each block, then the stacked triangles with `finish`, and carry its Q back."""
    count, length = rows.shape
    blocks = length // BLOCK

    def block(array: Array, index: Array) -> Array:
        return jax.lax.dynamic_slice_in_dim(array, index * BLOCK, BLOCK, 1)

    def reduce(rows: Array, index: Array) -> tuple[Array, Array]:
        q, r = jnp.linalg.qr(block(rows, index).T)
        return jax.lax.dynamic_update_slice_in_dim(rows, q.T, index * BLOCK, 1), r

    rows, triangles = jax.lax.scan(reduce, rows, jnp.arange(blocks))
    top, *rest = finish(
        jnp.concatenate([triangles.reshape(-1, count), rows[:, blocks * BLOCK :].T])
    )

    def expand(index: Array, rows: Array) -> Array:
        mixing = jax.lax.dynamic_slice_in_dim(top, index * count, count)
        return jax.lax.dynamic_update_slice_in_dim(
            rows, dot(mixing.T, block(rows, index)), index * BLOCK, 1
        )

    rows = jax.lax.fori_loop(0, blocks, expand, rows)
    return jax.lax.dynamic_update_slice_in_dim(
        rows, top[blocks * count :].T, blocks * BLOCK, 1
    ), *rest


def _factored(rows: Array, finish: Factoriser) -> tuple[Array, ...]:
    if rows.size > CACHED_VALUES and len(rows) < BLOCK // 4:
        return _blockwise(rows, finish)
    left, *rest = finish(rows.T)
    return left.T, *rest


def scrambled(rows: Array, columns: int, dtype: np.dtype) -> Array:
    """These rows of fixed noise in [-1/2, 1/2). A hash compiles faster than jax.random does."""
    state = rows.astype(jnp.uint32)[:, None] * columns + jnp.arange(
        1, columns + 1, dtype=jnp.uint32
    )
    for _ in range(3):
        state = state * np.uint32(0x9E3779B1)
        state = state ^ (state >> 15)
    return state.astype(dtype) * 2.0**-32 - 0.5


def orthonormal(rows: Array) -> Array:
    """As many orthonormal rows, whose span holds the given ones."""
    return _factored(rows, jnp.linalg.qr)[0]


def svd_of_rows(rows: Array) -> tuple[Array, ...]:
    """U', S and V' of the matrix whose columns are `rows`."""
    return _factored(rows, svd)
