"""A singular value decomposition that does not come back as NaN."""

import jax.numpy as jnp
from jax import Array, lax

Decomposition = tuple[Array, Array, Array]


def _thin(matrix: Array, algorithm: lax.linalg.SvdAlgorithm | None = None) -> Decomposition:
    left, values, right = lax.linalg.svd(matrix, full_matrices=False, algorithm=algorithm)
    return left, values, right


def _by_qr_iteration(matrix: Array) -> Decomposition:
    return _thin(matrix, lax.linalg.SvdAlgorithm.QR)


def _reversed(matrix: Array) -> Decomposition:
    """The same problem with other rounding, for devices that lack a second algorithm."""
    left, values, right = _thin(matrix[..., ::-1, ::-1])
    return left[..., ::-1, :], values, right[..., ::-1]


def svd(matrix: Array) -> Decomposition:
    """The thin SVD, by a slower algorithm where the default one fails.

    Divide and conquer can fail on the tied singular values of these matrices, at times with
    finite values and NaN vectors, so all three factors are looked at.
    """
    first = _thin(matrix)
    failed = ~jnp.isfinite(sum(factor.sum() for factor in first))

    def again(_: tuple[Array, Decomposition]) -> tuple[Array, Decomposition]:
        return jnp.zeros_like(failed), lax.platform_dependent(
            matrix, cpu=_by_qr_iteration, default=_reversed
        )

    # A loop of at most one round: under vmap, a cond would run the slow branch every time.
    start = (failed & jnp.isfinite(matrix.sum()), first)
    return lax.while_loop(lambda state: state[0], again, start)[1]
