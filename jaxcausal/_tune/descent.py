"""Gradient descent on a table of scores, which a kernel makes smooth."""

from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxcausal._numerics.tracing import varying

if TYPE_CHECKING:
    from optax import GradientTransformation

WIDTH = 0.4  # of the kernel, in the table's spacing; a narrower one leaves flat steps
STRIDE = 0.2  # the first, in that spacing: the best point lies within one spacing of the start
MOMENTA = (0.5, 0.9)  # Adam's usual averages are longer than the whole descent


def require_descent(optimizer: object, steps: object) -> None:
    if not isinstance(steps, int) or steps < 0:
        raise ValueError(f"steps must be a whole number, 0 or more, not {steps}")
    if optimizer is not None and not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise TypeError(f"optimizer must be built, as in optax.adam(0.02), not {optimizer!r}")


def chosen(optimizer: "GradientTransformation | None", steps: int, stride: Any) -> Any:
    """The caller's optimiser, or Adam with strides that fall from this one to zero."""
    import optax  # takes a second to load, and nothing else needs it

    if optimizer is None:
        schedule = optax.cosine_decay_schedule(1.0, max(steps, 1))
        optimizer = optax.chain(optax.adam(schedule, *MOMENTA), optax.scale(stride))
    return optax.with_extra_args_support(optimizer)


def smoothed(table: Array, place: Array) -> Array:
    """The table's value at a row and a column that need not be whole."""
    distances = (jnp.indices(table.shape, table.dtype) - place[:, None, None]) / WIDTH
    return jnp.sum(table * jax.nn.softmax(-jnp.sum(distances**2, axis=0) / 2, axis=None))


def descend(table: Array, optimizer: "GradientTransformation | None", steps: int) -> Array:
    """The places (1 + steps, 2) on a way down from the table's least entry."""
    rule, objective = chosen(optimizer, steps, STRIDE), partial(smoothed, table)
    last = jnp.array(table.shape, table.dtype) - 1

    def step(state: tuple[Array, Any], _: None) -> tuple[tuple[Array, Any], Array]:
        place, memory = state
        value, slope = jax.value_and_grad(objective)(place)
        update, memory = rule.update(
            slope, memory, place, value=value, grad=slope, value_fn=objective
        )
        place = jnp.clip(place + jnp.nan_to_num(update), 0, last).astype(table.dtype)
        return (place, memory), place

    start = jnp.array(jnp.unravel_index(table.argmin(), table.shape), table.dtype)
    state = varying((start, rule.init(start)))
    return jnp.vstack([start, jax.lax.scan(step, state, length=steps)[1]])
