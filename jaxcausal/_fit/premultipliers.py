"""Factors that restate a question about a response as plain causality of factor * response."""

from jax import Array
from jax.typing import ArrayLike

from jaxcausal._fit.equaliser import equaliser
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.entries import Setting, per_entry
from jaxcausal._numerics.phase import phasor
from jaxcausal._plan.plan import Plan


def settings(
    shape: tuple[int, ...], scale: ArrayLike | None, delay: ArrayLike | None, relative: bool
) -> tuple[Setting, Setting]:
    """The validated scale and delay of `check` or `enforce`."""
    if relative and scale is not None:
        raise ValueError("relative=True measures each entry by its own magnitude; leave scale out")
    return per_entry("scale", scale, shape, positive=True), per_entry("delay", delay, shape)


def advance(plan: Plan, delay: Array) -> Array:
    """The factor that takes `delay` out of a response."""
    return phasor(-(plan.origin * delay % 1 + plan.detuning * delay))


def second_start(plan: Plan, delay: Array) -> Array:
    """Zero where a response must also be causal from time zero, and otherwise `delay` again.

    Taking out a delay moves the times that the basis leaves out, which lets an arrival before zero
    pass for a late one. Up to a delay of their own length, the two sets of times join up.
    """
    timeline = plan.timeline
    step = timeline.step if timeline.steps is None else timeline.steps.max()
    return xp.where((delay > 0) & (delay * step <= 1 - plan.span), 0, delay)


def premultiplier(plan: Plan, data: Array, delay: Array | None, relative: bool) -> Array:
    """The product of the factors that were asked for."""
    factor = equaliser(plan, data) if relative else xp.ones_like(data)
    return factor if delay is None else factor * advance(plan, delay.astype(plan.dtype))
