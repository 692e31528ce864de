"""Passivity and reciprocity of scattering matrices, held on the last two axes."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcausal._numerics.arrays import dot
from jaxcausal._numerics.svd import svd

State = tuple[Array, Array, Array, Array]

ROUNDING_ROOM = 64  # epsilons below 1, so that another SVD of the result finds no more than 1
AGREEMENT = 2e-5  # between the causal and the passive iterate, for `check` to find under 1e-4
PENALTY = 3.0  # of the splitting method; measured to take the fewest rounds


def clipped(matrices: Array, ceiling: float = 1.0) -> Array:
    """The nearest matrices with no singular value above `ceiling`. Others stay bit for bit."""
    left, values, right = svd(matrices)
    excess = jnp.maximum(values - (ceiling - ROUNDING_ROOM * jnp.finfo(values.dtype).eps), 0)
    return matrices - dot(left * excess[..., None, :], right)


def symmetric(matrices: Array) -> Array:
    """The nearest reciprocal matrices. They are no less passive, as the norm is convex."""
    return (matrices + matrices.mT) / 2


def reconciled(
    base: Array,
    corrected: Callable[[Array], tuple[Array, Array]],
    allowed: Callable[[Array], Array],
    limit: Array,
) -> tuple[Array, Array, Array]:
    """The least causal change to `base` that `allowed` leaves alone: values, rounds and gap.

    This is the alternating direction method for the nearest point of two convex sets. `corrected`
    gives the causal part of a change and the weights of the gap, and `allowed` projects.
    """

    def step(state: State) -> State:
        passive, count, _, debt = state
        change, weights = corrected(passive - debt - base)
        causal = base + PENALTY / (1 + PENALTY) * change
        passive = allowed(causal + debt)
        gap = jnp.max(jnp.abs(causal - passive) * weights)
        return passive, count + 1, gap, debt + causal - passive

    start = (base, jnp.array(0), jnp.array(jnp.inf, base.real.dtype), jnp.zeros_like(base))
    values, count, gap, _ = jax.lax.while_loop(
        lambda state: (state[1] < limit) & (state[2] > AGREEMENT), step, start
    )
    return values, count, gap


def largest_gain(matrices: np.ndarray) -> np.ndarray:
    """The largest singular value of each matrix, on the host."""
    return np.linalg.norm(matrices, 2, axis=(-2, -1))


def asymmetry(matrices: np.ndarray) -> np.ndarray:
    """The largest |S_ij - S_ji| of each matrix, on the host."""
    return np.abs(matrices - matrices.mT).max(axis=(-2, -1))
