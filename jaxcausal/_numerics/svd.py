"""A singular value decomposition that does not come back as NaN."""

from functools import partial

import numpy as np
from jax import Array, lax

from jaxcausal._numerics.backend import on_jax, xp
from jaxcausal._numerics.loops import one_at_a_time, unless

Decomposition = tuple[Array, Array, Array]


def _by_jax(matrix: Array, algorithm: lax.linalg.SvdAlgorithm | None = None) -> Decomposition:
    left, values, right = lax.linalg.svd(matrix, full_matrices=False, algorithm=algorithm)
    return left, values, right


@on_jax(_by_jax)
def _thin(matrix: Array) -> Decomposition:
    """Where NumPy raises an error, this gives NaN, as JAX does."""
    (rows, columns), size = matrix.shape, min(matrix.shape)
    try:
        left, values, right = xp.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        shapes = ((rows, size), (size,), (size, columns))
        left, values, right = (xp.full(shape, np.nan, matrix.dtype) for shape in shapes)
    return left, values, right


def _reversed(matrix: Array) -> Decomposition:
    """The same problem with other rounding, where there is no second algorithm."""
    left, values, right = _thin(matrix[..., ::-1, ::-1])
    return left[..., ::-1, :], values, right[..., ::-1]


def _by_platform(matrix: Array) -> Decomposition:
    by_qr_iteration = partial(_by_jax, algorithm=lax.linalg.SvdAlgorithm.QR)
    return lax.platform_dependent(matrix, cpu=by_qr_iteration, default=_reversed)


_otherwise = on_jax(_by_platform)(_reversed)


def svd(matrix: Array) -> Decomposition:
    """The thin SVD, by a slower algorithm where the default one fails.

    Divide and conquer can fail on the tied singular values of these matrices, at times with
    finite values and NaN vectors, so all three factors are looked at.
    """
    first = one_at_a_time(_thin, matrix)
    failed = ~xp.isfinite(sum(factor.sum() for factor in first))
    again = partial(one_at_a_time, _otherwise, matrix)
    return unless(failed & xp.isfinite(matrix.sum()), first, again)
