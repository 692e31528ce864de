"""A differentiable penalty on non-causal responses."""

import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._fit.premultipliers import advance
from jaxcausal._numerics.arrays import dot, is_traced
from jaxcausal._numerics.entries import Entries, as_complex, map_entries, per_entry, response
from jaxcausal._plan.layout import require_choice
from jaxcausal._plan.plan import Plan, as_plan, oriented
from jaxcausal._solver import derivatives, factors


def _minimum_and_residual(plan: Plan, data: Array) -> tuple[Array, Array]:
    parts = factors.project(plan.system, plan.factors, data)
    step = factors.correction(plan.system, plan.factors, plan.solver, parts)
    residual = factors.residual(plan.factors, plan.solver, parts, step)
    ridge = plan.solver.penalty * factors.solution_power(plan.solver, parts, step)
    return dot(residual, residual) + ridge, residual


@jax.custom_jvp
def _minimum(plan: Plan, data: Array) -> Array:
    return _minimum_and_residual(plan, data)[0]


@_minimum.defjvp
def _minimum_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    """By the envelope theorem the gradient is twice the residual, which is already at hand."""
    return _minimum(*primals), 2 * dot(_minimum_and_residual(*primals)[1], tangents[1])


def _entry_loss(plan: Plan, h: Array, delay: Array | None) -> Array:
    h = oriented(plan, as_complex(h, plan.dtype))
    if delay is not None:
        h = h * advance(plan, delay.astype(plan.dtype))
    data = plan.system.embed(h)
    if plan.varies:
        return derivatives.minimum(plan.system, plan.factors, plan.solver, data) / len(h)
    return _minimum(plan, data) / len(h)


@partial(jax.jit, static_argnames="entries")
def _losses(plan: Plan, h: Array, delay: Array | None, weight: Any, entries: Entries) -> Array:
    losses = map_entries(_entry_loss, plan, entries, h, delay)
    return losses if weight is None else losses * weight.astype(plan.dtype) ** 2


@partial(jax.jit, static_argnames="entries")
def _separate_losses(plan: Plan, h: Array, delay: Any, weights: Array, entries: Entries) -> Array:
    """Weights of its own give each entry a factorisation of its own."""

    def weighted(entry: tuple[Any, ...]) -> Array:
        column, factor, earliest = entry
        used = factor.any()  # no weight at all leaves no matrix to factor
        return used * _entry_loss(as_plan(plan, weights=factor + ~used), column, earliest)

    shape, arrays = entries.shape(h), jnp.broadcast_arrays(h, weights.astype(plan.dtype))
    columns = [jnp.moveaxis(a, entries.axis, -1).reshape(-1, plan.count) for a in arrays]
    delays = None if delay is None else jnp.broadcast_to(delay, shape).reshape(-1)
    return jax.lax.map(weighted, (*columns, delays)).reshape(shape)


def _for_each_leaf(name: str, setting: Any, structure: Any) -> list[Any]:
    """A setting for each array of a pytree, from one for all or a pytree of the same structure."""
    if type(setting) is not (structure.node_data() or (None,))[0]:
        return [setting] * structure.num_leaves
    try:
        return structure.flatten_up_to(setting)
    except ValueError as error:
        raise ValueError(f"{name} must be one array, or a pytree like h: {error}") from None


def _valid_weights(weights: Any, shape: tuple[int, ...], axis: int) -> Any:
    """The weights with as many axes as the response, or an error that says which shapes do."""
    weights = jnp.asarray(weights) if is_traced(weights) else np.asarray(weights)
    given, count, entries = weights.shape, shape[axis], shape[:axis] + shape[axis + 1 :]
    if given == (count,):
        weights = weights.reshape([count if i == axis else 1 for i in range(len(shape))])
    elif len(given) < len(shape):
        padded = (1,) * (len(entries) - len(given)) + given
        weights = weights.reshape(*padded[:axis], 1, *padded[axis:])
    sizes = zip(weights.shape, shape, strict=True)
    if weights.ndim > len(shape) or any(size not in (1, full) for size, full in sizes):
        raise ValueError(
            f"weights has shape {given}; give one for each frequency, {(count,)}, for each "
            f"entry, {entries}, or for each value, {shape}"
        )
    if np.iscomplexobj(weights) or not (
        is_traced(weights) or np.all(np.isfinite(weights) & (weights >= 0))
    ):
        raise ValueError("weights must be real, finite and non-negative")
    return weights


def _leaf_losses(plan: Plan, h: Any, axis: int, delay: Any, weights: Any) -> Array:
    h, entries = response(h, plan.count, axis)
    delay = per_entry("delay", delay, entries.shape(h))
    if weights is None:
        return _losses(plan, h, delay, None, entries)
    weights = _valid_weights(weights, h.shape, entries.axis)
    if weights.shape[entries.axis] == 1:
        return _losses(plan, h, delay, weights.squeeze(entries.axis), entries)
    if weights.size == plan.count:
        return _losses(as_plan(plan, weights=weights.reshape(-1)), h, delay, None, entries)
    return _separate_losses(plan, h, delay, weights, entries)


def causality_loss(
    plan: Plan | ArrayLike,
    h: Any,
    *,
    weights: Any = None,
    delay: Any = None,
    reduction: str = "mean",
    axis: int = 0,
    **options: Any,
) -> Any:
    """How far `h` is from causal: min(|h - series|^2 + ridge term), divided by the size of `h`.

    The loss is a quadratic form in `h`, so it is smooth everywhere, zero included.

    Args:
        plan: a `Plan`, or the frequencies.
        h: a complex array with frequency along `axis`, or a pytree of such arrays.
        weights: factors on the misfit, so the loss goes with their square. Shape (len(f),) gives
            one for each frequency; the entries' shape gives one for each entry; the shape of `h`
            gives both. A pytree like `h` gives each array its own. Weights along frequency
            take a dense SVD: in a loop, give them to `plan`.
        delay: nothing may arrive before this time; one number, or one for each entry.
        axis: where frequency lies in every array.
        reduction: "mean" over entries, their "sum", or "none" for a value for each entry.
        options: arguments of `plan`.

    >>> import numpy as np
    >>> f = np.linspace(0, 1e9, 201)
    >>> early = np.exp(2j * np.pi * f * 20e-9)
    >>> round(float(causality_loss(f, 0.1 * early)), 2), bool(causality_loss(f, 1 / early) < 1e-7)
    (0.01, True)
    """
    require_choice("reduction", reduction, ("mean", "sum", "none"))
    if isinstance(h, list | tuple) and h and np.isscalar(h[0]):  # numbers, not a pytree of arrays
        h = np.asarray(h)
    leaves, structure = jax.tree.flatten(h)
    if not leaves:
        raise ValueError("h holds no arrays")
    each = _for_each_leaf("weights", weights, structure)
    delays = _for_each_leaf("delay", delay, structure)
    count = plan.count if isinstance(plan, Plan) else np.size(plan)
    if weights is not None and each[0] is weights and np.shape(weights) == (count,):
        # One factorisation then serves every array.
        options, each = {**options, "weights": weights}, [None] * len(leaves)
    plan = as_plan(plan, **options)
    losses = [
        _leaf_losses(plan, leaf, axis, leaf_delay, leaf_weights)
        for leaf, leaf_delay, leaf_weights in zip(leaves, delays, each, strict=True)
    ]
    if reduction == "none":
        return jax.tree.unflatten(structure, losses)
    total = sum(loss.sum() for loss in losses)
    return total / sum(math.prod(loss.shape) for loss in losses) if reduction == "mean" else total
