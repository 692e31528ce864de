"""Control flow that stays cheap and safe under `vmap` and reverse-mode differentiation."""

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

    batch = repeated(repeated(step, FANOUT), FANOUT)
    return repeated(batch, max(FANOUT, -(-most // FANOUT**2)))(state)


def one_at_a_time(function: Callable[[Array], State], matrices: Array) -> State:
    """Factor a stack of matrices; on a CPU singly, under `vmap` too.

    Two batched LAPACK calls at once can deadlock XLA's threads on two cores.
    """

    def singly(matrices: Array) -> State:
        each = jax.custom_batching.sequential_vmap(lambda one: function(one))
        found = jax.lax.map(each, matrices.reshape(-1, *matrices.shape[-2:]))
        return jax.tree.map(lambda a: a.reshape(matrices.shape[:-2] + a.shape[1:]), found)

    return jax.lax.platform_dependent(matrices, cpu=singly, default=function)
