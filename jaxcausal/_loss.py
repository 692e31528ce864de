"""A differentiable penalty on non-causal responses."""

import math
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._fit.bounded import BOUND
from jaxcausal._fit.equaliser import equaliser, plausible
from jaxcausal._fit.objective import minimum, misfit
from jaxcausal._fit.premultipliers import advance, second_start, settings
from jaxcausal._numerics.backend import as_array, is_on_host, program, whole_arrays, xp
from jaxcausal._numerics.entries import (
    Entries,
    Setting,
    as_complex,
    by_entries,
    map_entries,
    peak,
    per_entry,
    response,
)
from jaxcausal._numerics.loops import each, vmap
from jaxcausal._numerics.ports import Pair, Ports, common_shape, require_numbers, stacked, unstacked
from jaxcausal._numerics.primitives import stop_gradient
from jaxcausal._numerics.trees import REDUCTIONS, Tree, arrays_of, for_each_leaf, reduced
from jaxcausal._plan.layout import require_choice
from jaxcausal._plan.plan import Plan, as_plan, counted, oriented, warn_if_unbounded


class Settings(NamedTuple):
    """Each is None, one number, or one for each entry."""

    scale: Setting
    bound: Setting
    delay: Setting


Measure = Callable[[Plan, Array, Setting, Setting], Array]


def _loss(plan: Plan, data: Array, bound: Setting, delay: Setting) -> Array:
    """The loss of one response. The bounded one, like `check`, tests from time zero as well."""
    if delay is None:
        return minimum(plan, data, bound) / len(data)
    if bound is None:
        return _loss(plan, data * advance(plan, delay), None, None)
    starts = xp.stack([delay, second_start(plan, delay)])
    first, second = vmap(lambda t: _loss(plan, data * advance(plan, t), bound, None))(starts)
    return first + second * (starts[1] != delay)


def _residual(plan: Plan, data: Array, bound: Setting, delay: Setting) -> Array:
    factor = 1 if delay is None else advance(plan, delay)
    return oriented(plan, misfit(plan, data * factor, bound) / factor)


def _entry(plan: Plan, h: Array, *given: Setting, measure: Measure, relative: bool) -> Array:
    scale, bound, delay = jax.tree.map(lambda setting: setting.astype(plan.dtype), given)
    data = oriented(plan, as_complex(h, plan.dtype))
    if relative:
        fixed = stop_gradient((plan, data))
        factor = equaliser(*fixed)
        data, scale = data * factor, plausible(*fixed, factor)
    if bound is not None:
        bound = bound * xp.where(scale > 0, scale, 1)
    return measure(plan, data, bound, delay)


@program(whole_arrays)
def _own_scale(plan: Plan, h: Array, *, axis: int) -> Array:
    return peak(stop_gradient(counted(plan, as_complex(h, plan.dtype), axis)))


def _measured(
    plan: Plan,
    h: Array,
    given: Settings,
    weights: Array | None,
    entries: Entries,
    measure: Measure,
    relative: bool,
) -> Array:
    """`measure` of every entry, for weights that are None or have as many axes as `h`."""
    entry = partial(_entry, measure=measure, relative=relative)
    if given.scale is None and given.bound is not None and not relative:
        given = given._replace(scale=_own_scale(plan, h, axis=entries.axis))
    # A model that could train the scale would grow its peak to loosen the bound.
    given = given._replace(scale=stop_gradient(given.scale))
    if weights is None or weights.shape[entries.axis] == 1:
        found = map_entries(entry, plan, entries, h, *given)
        if weights is None:
            return found
        weights = weights.astype(plan.dtype)
        return found * (weights if found.ndim == h.ndim else weights.squeeze(entries.axis) ** 2)

    def factored_apart(one: tuple[Array, Array, Settings]) -> Array:
        column, factor, given = one
        used = factor.any()  # no weight at all leaves no matrix to factor
        return used * entry(as_plan(plan, weights=factor + ~used), column, *given)

    shape, arrays = entries.shape(h), xp.broadcast_arrays(h, weights.astype(plan.dtype))
    columns = [xp.moveaxis(a, entries.axis, -1).reshape(-1, plan.count) for a in arrays]
    given = jax.tree.map(lambda setting: xp.broadcast_to(setting, shape).ravel(), given)
    found = each(factored_apart, (*columns, given))
    found = found.reshape(shape + found.shape[1:])
    return xp.moveaxis(found, -1, entries.axis) if found.ndim == h.ndim else found


@program(by_entries)
def _reduced(
    plan: Plan,
    h: Array,
    given: Settings,
    weights: Array | None,
    *,
    entries: Entries,
    measure: Measure,
    relative: bool,
    reduction: str,
) -> Array:
    return reduced(
        _measured(plan, h, given, weights, entries, measure, relative), reduction=reduction
    )


def _valid_weights(weights: Any, shape: tuple[int, ...], axis: int) -> Array:
    """The weights with as many axes as the response, or an error that says which shapes do."""
    weights = as_array(weights) if is_on_host(weights) else weights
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
    if np.iscomplexobj(weights) or (
        is_on_host(weights) and not np.all(np.isfinite(weights) & (weights >= 0))
    ):
        raise ValueError("weights must be real, finite and non-negative")
    return weights


def _of_array(
    plan: Plan, h: Any, given: dict[str, Any], axis: int, shared: Setting = None, **how: Any
) -> Array:
    """The measure of one array. The `shared` scale, if any, takes the place of its own."""
    h, entries = response(h, plan.count, axis)
    weights, bound, shape = given["weights"], given["bound"], entries.shape(h)
    if isinstance(bound, str):
        require_choice("bound, unless a number or None,", bound, ("auto",))
        bound = BOUND if plan.bounded else None
    scale, delay = settings(shape, given["scale"], given["delay"], how["relative"])
    bound = per_entry("bound", bound, shape, positive=True)
    if weights is not None:
        weights = _valid_weights(weights, h.shape, entries.axis)
        if weights.size == weights.shape[entries.axis] > 1:
            plan, weights = as_plan(plan, weights=weights.reshape(-1)), None
    valid = Settings(shared if scale is None else scale, bound, delay)
    return _reduced(plan, h, valid, weights, entries=entries, **how)


def _for_each_pair(name: str, setting: Any, ports: Ports, axes: int) -> list[Any]:
    """From a dictionary, from a matrix after the entries' `axes`, or from one setting for all."""
    if isinstance(setting, Mapping):
        return ports.values(name, setting)
    if np.shape(setting)[axes:][-2:] == (len(ports.names),) * 2:
        return unstacked(as_array(setting), places=ports.places)
    return [setting] * len(ports.pairs)


def _of_matrix(
    plan: Plan, h: Mapping[Pair, Any], given: dict[str, Any], axis: int, **how: Any
) -> dict[Pair, Array]:
    """The measure of each pair of a dictionary. The missing ones are zero, and take no work."""
    require_numbers(h)
    ports, shape = Ports.of(h), common_shape(h, plan.count, axis)
    values, axis = stacked(ports.values("h", h), shape), axis % len(shape)
    places = tuple(np.ndindex(len(h)))
    if not any(isinstance(one, Mapping) or np.ndim(one) for one in given.values()):
        found = unstacked(_of_array(plan, values, given, axis, **how), places=places)
    else:  # one at a time, as a pair may have a factorisation of its own, or no bound
        scale = _own_scale(plan, values, axis=axis)
        each = [_for_each_pair(name, one, ports, len(shape) - 1) for name, one in given.items()]
        found = [
            _of_array(plan, one, dict(zip(given, own, strict=True)), axis, scale, **how)
            for one, *own in zip(unstacked(values, places=places), *each, strict=True)
        ]
    return dict(zip(ports.pairs, found, strict=True))


def _warn_of_parts(leaves: list[Any], axis: int) -> None:
    """A neural network often gives the real and imaginary parts on a last axis."""
    for leaf in jax.tree.leaves(leaves):
        shape = np.shape(leaf)
        if shape[-1:] == (2,) and axis % len(shape) < len(shape) - 1 and np.isrealobj(leaf):
            warnings.warn(
                "h is real with a last axis of 2, which is taken for two responses; if those are "
                "real and imaginary parts, give h[..., 0] + 1j * h[..., 1], and otherwise h + 0j",
                stacklevel=4,
            )


def _over_leaves(
    measure: Measure,
    source: Plan | ArrayLike,
    h: Tree,
    axis: int,
    relative: bool,
    reduction: str,
    options: dict[str, Any],
    **given: Tree,
) -> Tree:
    """`measure` of each array of `h`, with the weights, scale, bound and delay that are `given`."""
    count = source.count if isinstance(source, Plan) else np.size(source)

    def unlike_responses(node: Tree) -> bool:
        shapes = set(map(np.shape, node.values()))
        return len(shapes) > 1 and all(shape[axis:][:1] == (count,) for shape in shapes)

    leaves, structure = arrays_of(h, unlike_responses)
    _warn_of_parts(leaves, axis)
    if isinstance(given["bound"], str) and not isinstance(source, Plan):
        warn_if_unbounded(options.get("solver"), options.get("bounded"), stacklevel=3)
    by_leaf = {name: for_each_leaf(name, setting, structure) for name, setting in given.items()}
    if by_leaf["weights"][0] is given["weights"] and np.shape(given["weights"]) == (count,):
        # One factorisation then serves every array.
        options, by_leaf["weights"] = {**options, "weights": given["weights"]}, [None] * len(leaves)
    plan = as_plan(source, **options)

    alone = structure.num_nodes == 1 and not isinstance(h, Mapping)  # then one program does it all
    how: dict[str, Any] = {"measure": measure, "relative": bool(relative)}
    how["reduction"] = reduction if alone else "none"
    found: list[Tree] = []
    zeros = 0
    for leaf, *own in zip(leaves, *by_leaf.values(), strict=True):
        of_leaf = _of_matrix if isinstance(leaf, Mapping) else _of_array
        found.append(of_leaf(plan, leaf, dict(zip(by_leaf, own, strict=True)), axis, **how))
        if isinstance(leaf, Mapping):
            missing = len(Ports.of(leaf).names) ** 2 - len(leaf)
            zeros += missing * math.prod(found[-1][min(leaf)].shape)
    whole = structure.unflatten(found)
    return whole if alone else reduced(whole, reduction=reduction, zeros=zeros)


def causality_loss(
    plan: Plan | ArrayLike,
    h: Tree,
    *,
    weights: Tree = None,
    delay: Tree = None,
    reduction: str = "mean",
    axis: int = 0,
    scale: Tree = None,
    relative: bool = False,
    bound: Tree = "auto",
    **options: Any,
) -> Tree:
    """How far `h` is from causal, as a mean squared error.

        loss = min |h - A x|^2 / h.size,  over real x with |x| <= bound * scale

    A holds the plan's causal functions. This is the fit that `check` makes, so beside a mean
    squared misfit, w * loss leaves 1 / (1 + w) of the violation. At a fixed scale the loss is
    convex, and its gradient is twice the residual over `h.size`. With no bound it is the objective
    of the plan's solver, a quadratic form, which a huge continuation can meet.

    Args:
        plan: a `Plan`, or the n frequencies.
        h: a complex array (n, ...), or a pytree of such arrays. A dictionary keyed by pairs of
            ports is one matrix: it has one default scale, and the mean counts its missing pairs.
        weights: factors on the misfit, so the loss goes with their square. Shape (n,) gives one
            for each frequency; the entries' shape gives one for each entry; the shape of `h` gives
            both. Weights along frequency take a factorisation: in a loop, give them to `plan`.
        delay: nothing may arrive before this time; one number, or one for each entry.
        reduction: "mean" over entries, their "sum", or "none" for a value for each entry.
        axis: where frequency lies in every array.
        scale: the size of a plausible response, such as 1 for S-parameters; one number, or one
            for each entry. Default: the largest magnitude in each array. It has no gradient.
        relative: measure the residual against each entry's smoothed magnitude, as in `check`.
            That magnitude has no gradient either.
        bound: in units of the scale, or None for no bound. "auto" is the 10 of `check`, or None
            if the plan is not `bounded`.
        options: arguments of `plan`.

    Returns:
        A real scalar. With "none", a pytree like `h` of real arrays (...). The arguments `weights`,
        `delay`, `scale` and `bound` may be pytrees like `h` too.

    Example:
        >>> import numpy as np, jaxcausal as jc
        >>> f = np.linspace(0, 20e9, 401)
        >>> early = np.exp(2j * np.pi * f * 2e-9)
        >>> round(float(jc.causality_loss(f, 0.1 * early)), 2)
        0.01
        >>> bool(jc.causality_loss(f, 1 / early) < 1e-9)
        True
    """
    require_choice("reduction", reduction, REDUCTIONS)
    given = {"weights": weights, "scale": scale, "bound": bound, "delay": delay}
    return _over_leaves(_loss, plan, h, axis, relative, reduction, options, **given)


def causality_residual(
    plan: Plan | ArrayLike,
    h: Tree,
    *,
    weights: Tree = None,
    delay: Tree = None,
    axis: int = 0,
    scale: Tree = None,
    relative: bool = False,
    bound: Tree = "auto",
    **options: Any,
) -> Tree:
    """The residual whose mean square is `causality_loss`, for least-squares solvers.

        residual = weights * (h - A x),  for the x of `causality_loss`

    Without a bound, the loss has the ridge term besides. With a `delay`, this is the residual from
    the delay alone; append the one without to test from time zero too.

    Args:
        plan: a `Plan`, or the n frequencies.
        h: a complex array (n, ...), or a pytree of such arrays.
        weights, delay, axis, scale, relative, bound, options: as in `causality_loss`.

    Returns:
        Complex values shaped like `h`, differentiable in `h`.

    Example:
        >>> import numpy as np, jaxcausal as jc
        >>> f = np.linspace(0, 20e9, 401)
        >>> residual = jc.causality_residual(f, 0.1 * np.exp(2j * np.pi * f * 2e-9))
        >>> round(float(np.median(abs(residual))), 2)
        0.1
    """
    given = {"weights": weights, "scale": scale, "bound": bound, "delay": delay}
    return _over_leaves(_residual, plan, h, axis, relative, "none", options, **given)
