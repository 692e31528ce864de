"""Passivity and reciprocity of scattering matrices, held on the last two axes."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcausal._arrays import dot
from jaxcausal._solvers.svd import svd

ROUNDING_ROOM = 64  # epsilons below 1, so that another SVD of the result finds no more than 1


def clipped(matrices: Array) -> Array:
    """The nearest matrices with no singular value above 1. Passive ones stay bit for bit."""
    left, values, right = svd(matrices)
    excess = jnp.maximum(values - (1 - ROUNDING_ROOM * jnp.finfo(values.dtype).eps), 0)
    return matrices - dot(left * excess[..., None, :], right)


def symmetric(matrices: Array) -> Array:
    """The nearest reciprocal matrices. They are no less passive, as the norm is convex."""
    return (matrices + matrices.mT) / 2


def largest_gain(matrices: np.ndarray) -> np.ndarray:
    """The largest singular value of each matrix, on the host."""
    return np.linalg.norm(matrices, 2, axis=(-2, -1))


def asymmetry(matrices: np.ndarray) -> np.ndarray:
    """The largest |S_ij - S_ji| of each matrix, on the host."""
    return np.abs(matrices - matrices.mT).max(axis=(-2, -1))
