"""A loop that stops early, and that reverse-mode differentiation takes in constant memory."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array

State = TypeVar("State")

FANOUT = 16  # rounds at each of three levels: 4,096 in all, for the memory of 48


@jax.custom_batching.custom_vmap
def anywhere(flag: Array) -> Array:
    """`flag`, or under `vmap` whether any member has it, so that a `cond` on it still skips."""
    return flag


@anywhere.def_vmap
def _anywhere_vmap(size: int, batched: list[bool], flags: Array) -> tuple[Array, bool]:
    return anywhere(flags.any()), False


def when(flag: Array, function: Callable[[State], State], state: State) -> State:
    """`function(state)` if `flag`, else `state`. Unlike `cond` it can skip under `vmap` too."""

    def chosen(state: State) -> State:
        return jax.tree.map(partial(jnp.where, flag), function(state), state)

    return jax.lax.cond(anywhere(flag), chosen, lambda state: state, state)


def while_loop(
    going: Callable[[State], Array], step: Callable[[State], State], state: State, most: int
) -> State:
    """`lax.while_loop`, for a loop whose `going` turns false within `most` rounds.

    Nested scans skip what is not needed, and the backward pass recomputes each from its start. So
    the derivative is that of the rounds that were made, and not of a limit that they only near.
    """

    def repeated(inner: Callable[[State], State], length: int) -> Callable[[State], State]:
        @partial(jax.checkpoint, prevent_cse=False)
        def body(state: State, _: None) -> tuple[State, None]:
            return when(going(state), inner, state), None

        return lambda state: jax.lax.scan(body, state, length=length)[0]

    return repeated(repeated(repeated(step, FANOUT), FANOUT), max(FANOUT, -(-most // FANOUT**2)))(
        state
    )
