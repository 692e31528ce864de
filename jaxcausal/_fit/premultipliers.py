"""Factors that restate a question about a response as plain causality of factor * response."""

from jax import Array
from jax.typing import ArrayLike

from jaxcausal._numerics.arrays import largest
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.entries import Setting, per_entry
from jaxcausal._numerics.phase import phasor
from jaxcausal._numerics.primitives import dot
from jaxcausal._plan.plan import Plan

NEGATIVE = 0.25  # the share of the period that is read as negative time
EQUALISER_POLES = 32  # three a decade over ten decades
EQUALISER_RIDGE = 1e-4  # follows the magnitude's trend to about an octave, but not its notches
EQUALISER_FLOOR = 1e-12  # of the peak, so that a zero of the response has a logarithm
DC_RANGE = 10.0  # of the next sample; a zero or a pole at DC must not pull the trend after it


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


def equaliser(plan: Plan, data: Array, at: Array | None = None) -> Array:
    """A factor whose magnitude follows 1 / |data|, for responses that span decades.

    It is the exponential of a sum of stable poles, so it and its inverse are both causal, and the
    product is causal exactly when the data is. That weights each entry by its own magnitude with
    no new factorisation. `at` gives the same factor at other frequencies.
    """
    f = plan.frequencies
    lowest = xp.where(f[0] > 0, f[0], f[1])
    spread = xp.linspace(0, 1, EQUALISER_POLES, dtype=f.dtype)[:, None]
    corners = lowest / 3 * (9 * f[-1] / lowest) ** spread
    poles = 1 / (1 + 1j * f / corners)
    size = xp.abs(data)
    size = xp.where(f > 0, size, xp.clip(size, size[1] / DC_RANGE, size[1] * DC_RANGE))
    level = xp.log(xp.maximum(size, EQUALISER_FLOOR * largest(size) + xp.finfo(f.dtype).tiny))
    share = xp.asarray(xp.gradient(xp.log(xp.maximum(f, lowest / 2))))  # by decade
    share = share / share.sum()
    mean = dot(poles.real, share)[:, None]
    centred = poles.real - mean
    normal = dot(centred * share, centred.T)
    normal = normal + EQUALISER_RIDGE * xp.eye(EQUALISER_POLES, dtype=f.dtype)
    fitted = xp.linalg.solve(normal, dot(centred, share * level))
    wanted = poles if at is None else 1 / (1 + 1j * at / corners)
    return xp.exp(-dot(fitted + 0j, wanted - mean) - dot(share, level))


def premultiplier(plan: Plan, data: Array, delay: Array | None, relative: bool) -> Array:
    """The product of the factors that were asked for."""
    factor = equaliser(plan, data) if relative else xp.ones_like(data)
    return factor if delay is None else factor * advance(plan, delay.astype(plan.dtype))
