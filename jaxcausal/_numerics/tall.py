"""QR and SVD of a few very long rows, a block at a time once they outgrow the processor's cache.

This is the tall-skinny QR (TSQR): factor each block of columns, and then their stacked triangles.
"""

from collections.abc import Callable

import numpy as np
from jax import Array

from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.loops import one_at_a_time, rewritten
from jaxcausal._numerics.primitives import dot, replaced, window
from jaxcausal._numerics.svd import svd

CACHED_VALUES = 2**22  # beyond this many, one QR of the whole leaves the cache, and slows down
BLOCK = 4096  # columns; a block of a hundred rows then stays in the cache

Factoriser = Callable[[Array], tuple[Array, ...]]


def _qr(matrix: Array) -> tuple[Array, Array]:
    return one_at_a_time(xp.linalg.qr, matrix)


def _blockwise(rows: Array, finish: Factoriser) -> tuple[Array, ...]:
    """Factor each block, then the stacked triangles with `finish`, and carry its Q back."""
    count, length = rows.shape
    blocks = length // BLOCK

    def block(array: Array, index: Array) -> Array:
        return window(array, index * BLOCK, BLOCK, 1)

    def reduce(index: Array, arrays: list[Array]) -> list[tuple[Array, Array]]:
        q, r = _qr(block(arrays[0], index).T)
        return [(index * BLOCK, q.T), (index * count, r.T)]

    triangles = xp.zeros_like(rows, shape=(count, blocks * count))
    rows, triangles = rewritten([rows, triangles], blocks, reduce, 1)
    top, *rest = finish(xp.hstack([triangles, rows[:, blocks * BLOCK :]]).T)

    def expand(index: Array, arrays: list[Array]) -> list[tuple[Array, Array]]:
        mixing = window(top, index * count, count, 0)
        return [(index * BLOCK, dot(mixing.T, block(arrays[0], index)))]

    (rows,) = rewritten([rows], blocks, expand, 1)
    return replaced(rows, np.s_[:, blocks * BLOCK :], top[blocks * count :].T), *rest


def _factored(rows: Array, finish: Factoriser) -> tuple[Array, ...]:
    if rows.size > CACHED_VALUES and len(rows) < BLOCK // 4:
        return _blockwise(rows, finish)
    left, *rest = finish(rows.T)
    return left.T, *rest


def scrambled(rows: Array, columns: int, dtype: np.dtype) -> Array:
    """These rows of fixed noise in [-1/2, 1/2). A hash compiles faster than jax.random does."""
    state = rows.astype(xp.uint32)[:, None] * columns + xp.arange(1, columns + 1, dtype=xp.uint32)
    for _ in range(3):
        state = state * np.uint32(0x9E3779B1)
        state = state ^ (state >> 15)
    return state.astype(dtype) * 2.0**-32 - 0.5


def orthonormal(rows: Array) -> Array:
    """As many orthonormal rows, whose span holds the given ones."""
    return _factored(rows, _qr)[0]


def svd_of_rows(rows: Array) -> tuple[Array, ...]:
    """U', S and V' of the matrix whose columns are `rows`."""
    return _factored(rows, svd)
