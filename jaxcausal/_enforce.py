"""Repair: the nearest response that is causal, and if asked passive and reciprocal too."""

import warnings
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._arrays import is_traced, pytree
from jaxcausal._bounded import nearest
from jaxcausal._check import settings
from jaxcausal._entries import Entries, as_complex, map_entries, peak, per_entry, response
from jaxcausal._fit import misfit
from jaxcausal._frame import frame
from jaxcausal._passivity import asymmetry, clipped, largest_gain, symmetric
from jaxcausal._plan import Plan, as_plan, oriented
from jaxcausal._solvers import factors

# Shares of the bound that `check` allows. A repair can lower the peak and the bound with it, so
# each further pass holds the result within the bound that its own peak sets.
MARGINS = (0.85, 0.9, 0.95)
AGREEMENT = 2e-5  # between the causal and the passive iterate, for `check` to find under 1e-4
PENALTY = 20.0  # of the splitting method; higher agrees sooner, and a little further from the data
MAX_ITERATIONS = 500
ACTIVE = 1.1  # a gain that no calibration error explains
NONRECIPROCAL = 0.1  # of the peak, likewise


class Goal(NamedTuple):
    passive: bool
    reciprocal: bool
    keep_dc: bool
    relative: bool


@pytree
class Repair:
    """The result of `repair`.

    Attributes:
        values: the repaired response, shaped like `h`.
        converged: whether causality and passivity hold together. If not, only passivity does.
        iterations: how many rounds passivity took.
        gap: the largest distance from `values` to a causal response.
    """

    values: Array
    converged: Array
    iterations: Array
    gap: Array


def _causal_entry(
    plan: Plan, h: Array, scale: Array | None, margin: Array, delay: Any, where: Any, *, goal: Goal
) -> Array:
    given, system = oriented(plan, h), plan.system
    factor = frame(plan, given, delay, goal.relative)
    scale = peak(given * factor) if scale is None else scale.astype(plan.dtype)
    residual, _, solver = nearest(plan, given * factor, margin * scale)
    if goal.keep_dc:
        # Add as much of the fit to a lone DC sample as brings the series through that sample.
        dc = (plan.frequencies == 0).astype(h.dtype)
        bump = dc - misfit(plan, dc, *factors.solve(system, plan.factors, solver, system.embed(dc)))
        residual -= bump * residual[0].real / jnp.where(dc[0] == 0, 1, bump[0].real)
        residual *= 1 - dc
    fixed = h - oriented(plan, residual / factor)
    return fixed if where is None else jnp.where(where, fixed, h)


def _as_matrices(function: Any, plan: Plan, h: Array, axis: int, goal: Goal) -> Array:
    """Apply a function of square matrices at every frequency, sparing DC if it is to be kept."""
    first = jnp.moveaxis(h, axis, 0)
    changed = function(first[:, None, None])[:, 0, 0] if h.ndim == 1 else function(first)
    if goal.keep_dc:
        changed = changed.at[0].set(jnp.where(plan.frequencies[0] == 0, first[0], changed[0]))
    return jnp.moveaxis(changed, 0, axis)


@partial(jax.jit, static_argnames=("entries", "goal"))
def _repair(
    plan: Plan,
    h: Array,
    scale: Any,
    delay: Any,
    where: Any,
    limit: Any,
    entries: Entries,
    goal: Goal,
) -> Repair:
    h = as_complex(h, plan.dtype)
    matrices = partial(_as_matrices, plan=plan, axis=entries.axis, goal=goal)
    if goal.reciprocal and h.ndim > 1:
        h = matrices(symmetric, h=h)
        shape = entries.shape(h)
        scale, delay, where = jax.tree.map(
            lambda a: jnp.minimum(a := jnp.broadcast_to(a, shape), a.mT), (scale, delay, where)
        )

    def causal(values: Array, margin: Any) -> Array:
        size = scale if scale is not None or goal.relative else peak(values)
        if goal.passive and size is not None:
            size = jnp.minimum(size, 1)
        entry, margin = partial(_causal_entry, goal=goal), jnp.asarray(margin, plan.dtype)
        return map_entries(entry, plan, entries, values, size, margin, delay, where)

    def allowed(values: Array) -> Array:
        values = matrices(clipped, h=values) if goal.passive else values
        return matrices(symmetric, h=values) if goal.reciprocal else values

    if not goal.passive:
        margins = np.array(MARGINS if scale is None else MARGINS[:1])
        values = jax.lax.scan(lambda values, margin: (causal(values, margin), None), h, margins)[0]
        return Repair(allowed(values), jnp.array(True), jnp.array(0), jnp.zeros((), plan.dtype))

    # The alternating direction method, for the nearest point of two convex sets. Its first round
    # is a plain causal repair, which is all that most passive data needs.
    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        count, _, passive, debt = state
        values = causal((h + PENALTY * (passive - debt)) / (1 + PENALTY), MARGINS[0])
        passive = allowed(values + debt)
        return count + 1, jnp.abs(values - passive).max(), passive, debt + values - passive

    start = (jnp.array(0), jnp.array(jnp.inf, plan.dtype), h, jnp.zeros_like(h))
    count, gap, values, _ = jax.lax.while_loop(
        lambda state: (state[0] < limit) & (state[1] > AGREEMENT), step, start
    )
    return Repair(values, gap <= AGREEMENT, count, gap)


def _require_sensible(plan: Plan, h: Any, entries: Entries, goal: Goal) -> None:
    """Refuse what cannot be done, and warn of what would destroy the device that was measured."""
    shape = entries.shape(h)
    if shape and (len(shape) < 2 or shape[-1] != shape[-2]):
        raise ValueError(
            f"passivity and reciprocity need a square matrix at each frequency, not shape {shape}"
        )
    if is_traced(h) or entries.mesh is not None:
        return
    first = np.moveaxis(np.asarray(h), entries.axis, 0)
    first = first if shape else first[:, None, None]
    kept = goal.keep_dc and not is_traced(plan) and np.asarray(plan.frequencies)[0] == 0
    rounding = 8 * np.finfo(plan.dtype).eps
    if goal.passive:
        gain = largest_gain(first)
        if kept and gain[0].max() > 1 + rounding:
            raise ValueError(
                f"the DC sample is not passive (its gain is 1 + {gain[0].max() - 1:.2g}), so it "
                "cannot be both kept and made passive; drop keep_dc or passive"
            )
        if gain.max() > ACTIVE:
            message = f"the data is clearly active, with a gain of {gain.max():.3g}"
            warnings.warn(f"{message}; making it passive changes the device", stacklevel=4)
    if goal.reciprocal:
        difference = asymmetry(first)
        if difference.max() > NONRECIPROCAL * np.abs(first).max():
            message = f"the data is clearly non-reciprocal, by {difference.max():.3g}"
            warnings.warn(f"{message}; making it reciprocal changes the device", stacklevel=4)
        if kept and difference[0].max() > rounding:
            warnings.warn("the DC sample is kept, though it is not reciprocal", stacklevel=4)


def repair(
    f: Plan | ArrayLike,
    h: ArrayLike,
    *,
    passive: bool = False,
    reciprocal: bool = False,
    keep_dc: bool = False,
    delay: ArrayLike | None = None,
    scale: ArrayLike | None = None,
    relative: bool = False,
    where: ArrayLike | None = None,
    max_iterations: int = MAX_ITERATIONS,
    axis: int = 0,
    **options: Any,
) -> Repair:
    """`enforce`, with the outcome of the passivity iteration as data, which `jit` can return."""
    plan = as_plan(f, **options)
    h, entries = response(h, plan.system.count, axis)
    goal = Goal(bool(passive), bool(reciprocal), bool(keep_dc), bool(relative))
    scale, delay = settings(entries.shape(h), scale, delay, relative)
    where = per_entry("where", where, entries.shape(h))
    if not is_traced(max_iterations) and max_iterations < 1:
        raise ValueError(f"max_iterations must be at least 1, not {max_iterations}")
    if passive or reciprocal:
        _require_sensible(plan, h, entries, goal)
    return _repair(plan, h, scale, delay, where, max_iterations, entries, goal)


def enforce(
    f: Plan | ArrayLike,
    h: ArrayLike,
    *,
    passive: bool = False,
    reciprocal: bool = False,
    keep_dc: bool = False,
    delay: ArrayLike | None = None,
    **options: Any,
) -> Array:
    """The nearest causal response to `h` whose continuation is bounded, shaped like `h`.

    Without `passive` it is differentiable. If the passivity iteration does not converge, a
    RuntimeWarning says so; under `jit`, where nothing can warn, the result is NaN.

    Args:
        f: the frequencies, or a `Plan`.
        h: the complex response, with frequency along `axis`.
        passive: also bring every singular value of the last two other axes to at most 1.
        reciprocal: also make those matrices symmetric.
        keep_dc: leave a sample at zero frequency as it is.
        delay: nothing may arrive before this time; one number, or one for each entry.
        options: `scale`, `relative` and `axis` as in `check`; `where`, which is False for entries
            that get no causal repair; `max_iterations`; and arguments of `plan`.

    >>> import numpy as np
    >>> f = np.linspace(0, 20e9, 401)
    >>> line = 0.9 * np.exp(-2j * np.pi * f * 1e-9)
    >>> fixed = enforce(f, line + 0.05 * np.exp(2j * np.pi * f * 2e-9))
    >>> bool(np.median(abs(fixed - line)) < 2e-3)
    True
    """
    goal = {"passive": passive, "reciprocal": reciprocal, "keep_dc": keep_dc}
    found = repair(f, h, delay=delay, **goal, **options)  # type: ignore[arg-type]
    if not passive:
        return found.values
    if is_traced(found):
        return jnp.where(found.converged, found.values, jnp.nan)
    if not found.converged:
        warnings.warn(
            f"passivity did not converge in {found.iterations} iterations: the result is passive, "
            f"but {found.gap:.1e} from causal; raise max_iterations",
            RuntimeWarning,
            stacklevel=2,
        )
    return found.values
