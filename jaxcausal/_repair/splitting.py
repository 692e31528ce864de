"""Causality and passivity together, by the alternating direction method of multipliers."""

from collections.abc import Callable
from typing import NamedTuple

from jax import Array

from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.loops import while_loop
from jaxcausal._numerics.primitives import stop_gradient

AGREEMENT = 2e-5  # between the causal and the passive iterate, for `check` to find under 1e-4
PENALTY = 3.0  # measured to take the fewest rounds


class Iterate(NamedTuple):
    passive: Array
    multiplier: Array
    rounds: Array
    gap: Array  # the largest distance between the causal and the passive iterate


def nearest_passive(
    base: Array,
    corrected: Callable[[Array], tuple[Array, Array]],
    allowed: Callable[[Array], Array],
    limit: int,
    capacity: int,
) -> Iterate:
    """The least causal change to `base` that `allowed` leaves alone.

    `corrected` gives the causal part of a change and the weights of the gap, and `allowed`
    projects. There are at most `limit` rounds, which is no more than `capacity`.
    """

    def step(last: Iterate) -> Iterate:
        change, weights = corrected(last.passive - last.multiplier - base)
        causal = base + PENALTY / (1 + PENALTY) * change
        passive = allowed(causal + last.multiplier)
        apart, weights = stop_gradient((causal - passive, weights))
        gap = xp.max(xp.abs(apart) * weights)
        return Iterate(passive, last.multiplier + causal - passive, last.rounds + 1, gap)

    start = Iterate(base, xp.zeros_like(base), xp.array(0), xp.array(xp.inf, base.real.dtype))
    return while_loop(lambda at: (at.rounds < limit) & (at.gap > AGREEMENT), step, start, capacity)
