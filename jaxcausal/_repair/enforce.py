"""Repair: the nearest response that is causal, and if asked passive and reciprocal too."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._dispersion import excess, with_dispersion
from jaxcausal._fit.equaliser import plausible
from jaxcausal._fit.linear import least_squares
from jaxcausal._fit.premultipliers import premultiplier, second_start, settings
from jaxcausal._numerics.arrays import pytree
from jaxcausal._numerics.backend import is_traced, program, xp
from jaxcausal._numerics.entries import (
    Entries,
    Setting,
    as_complex,
    by_entries,
    gathered,
    iterated,
    map_entries,
    peak,
    per_entry,
    response,
)
from jaxcausal._numerics.loops import FANOUT, recomputed, scan, when
from jaxcausal._numerics.ports import Response
from jaxcausal._numerics.primitives import replaced, stop_gradient
from jaxcausal._numerics.trees import Tree
from jaxcausal._passivity import clipped, symmetric
from jaxcausal._plan.layout import require_choice
from jaxcausal._plan.plan import Plan, as_plan, counted, oriented
from jaxcausal._repair.goal import Goal, require_sensible, warn_of_complex_dc
from jaxcausal._repair.regularised import regularised
from jaxcausal._repair.splitting import AGREEMENT, nearest_passive
from jaxcausal._solver.filters import Ridge

# Shares of the bound that `check` allows. A repair can lower the peak and the bound with it; if
# so, a further pass holds the result within the bound that its own peak sets.
MARGIN = 0.96
PASSIVE_MARGIN = 0.9  # leaves room for the correction
LAST_MARGIN = 0.99
# All passes are made with relative=True, as each moves the magnitude that the next goes by, and
# with a delay, as causality from zero and from the delay are met in turn.
PASSES = 5
CORRECTION_RIDGE = 1e-2  # a correction of 1% then takes at most a twentieth of the bound
UNCHANGED = 1e-9  # the fit of an exactly causal response is off by up to this share of its peak
CEILING = 2.0  # greater gains are cut to this first, so that a passive response's bound holds them
MAX_ITERATIONS = 200  # ten times what measured files take


@pytree
class Repair:
    """The result of `repair`.

    Attributes:
        values: the repaired response, shaped like `h`.
        converged: whether causality and passivity hold together. If not, only passivity does.
        iterations: how many rounds passivity took.
        gap: the largest distance from `values` to a causal response.
    """

    values: Tree
    converged: Array
    iterations: Array
    gap: Array


Progress = tuple[Repair, Array, Array]  # the last repair, its scale, and the bound that it met


def _spare_dc(plan: Plan, change: Array, goal: Goal) -> Array:
    """Add as much of the fit to a lone DC sample as makes `change` vanish there."""
    if not goal.keep_dc:
        return change
    dc = (plan.frequencies == 0).astype(change.dtype)
    bump = _causal_part(plan, dc)
    return (change - bump * change[0].real / xp.where(dc[0] == 0, 1, bump[0].real)) * (1 - dc)


def _causal_part(plan: Plan, data: Array) -> Array:
    """A fit that is linear in the data, for small corrections to a response that is causal."""
    solver = Ridge(CORRECTION_RIDGE) if isinstance(plan.solver, Ridge) else plan.solver
    return data - least_squares(plan, data, solver).residual


def _causal_entry(
    plan: Plan, h: Array, bound: Array, delay: Setting, where: Setting, *, goal: Goal
) -> Array:
    def causal_from(given: Array, start: Array | None) -> tuple[Array, None]:
        factor = premultiplier(plan, given, start, goal.relative)
        scale = bound * plausible(plan, given, factor) if goal.relative else bound
        residual = _spare_dc(plan, regularised(plan, given * factor, scale).residual, goal)
        return given - residual / factor, None

    if delay is None:
        fixed = causal_from(oriented(plan, h), None)[0]
    else:
        starts = xp.stack([second_start(plan, delay), delay])
        fixed = scan(causal_from, oriented(plan, h), starts)[0]
    fixed = oriented(plan, fixed)
    # What is causal to rounding keeps its bits, and still has the derivative of a repair.
    same = xp.abs(fixed - h).max() <= UNCHANGED * xp.abs(h).max()
    fixed = xp.where(same, stop_gradient(h) + (fixed - stop_gradient(fixed)), fixed)
    return fixed if where is None else xp.where(where, fixed, h)


def _correction(
    plan: Plan, pair: Array, delay: Setting, where: Setting, hold: Setting, *, goal: Goal
) -> tuple[Array, Array]:
    """The causal part of a change to one entry, and the weight of a misfit at each frequency."""
    change, base = xp.split(oriented(plan, pair), 2)
    factor = premultiplier(plan, base, delay, goal.relative)
    part = _spare_dc(plan, _causal_part(plan, change * factor), goal) / factor
    part = part if where is None else xp.where(where, part, change)
    return oriented(plan, part if hold is None else xp.where(hold, 0, part)), abs(factor)


def _as_matrices(
    function: Callable[[Array], Array], h: Array, *, plan: Plan, axis: int, goal: Goal
) -> Array:
    """Apply a function of square matrices at every frequency, sparing DC if it is to be kept."""
    first = xp.moveaxis(h, axis, 0)
    changed = function(first[:, None, None])[:, 0, 0] if h.ndim == 1 else function(first)
    if goal.keep_dc:
        changed = replaced(changed, 0, xp.where(plan.frequencies[0] == 0, first[0], changed[0]))
    return xp.moveaxis(changed, 0, axis)


def _for_both(
    stricter: Callable[[Array, Array], Array], setting: Setting, shape: tuple[int, ...]
) -> Setting:
    """One setting for each pair of entries that reciprocity makes equal."""
    if setting is None:
        return None
    setting = xp.broadcast_to(setting, shape)
    return stricter(setting, setting.mT)


def _settled(values: Array) -> Repair:
    return Repair(values, xp.array(True), xp.array(0), xp.zeros((), values.real.dtype))


@program(iterated)
def _repair(
    plan: Plan,
    h: Array,
    given: tuple[Setting, ...],
    limit: int,
    *,
    entries: Entries,
    goal: Goal,
    capacity: int,
) -> Repair:
    h, (scale, delay, where, hold) = as_complex(h, plan.dtype), given
    matrices = partial(_as_matrices, plan=plan, axis=entries.axis, goal=goal)
    if goal.reciprocal and h.ndim > 1:
        h, shape = matrices(symmetric, h), entries.shape(h)
        scale, where = (_for_both(xp.minimum, setting, shape) for setting in (scale, where))
        delay, hold = (_for_both(xp.maximum, setting, shape) for setting in (delay, hold))
    if goal.passive:
        h = matrices(partial(clipped, ceiling=CEILING), h)

    def allowed(values: Array) -> Array:
        values = matrices(clipped, values) if goal.passive else values
        return matrices(symmetric, values) if goal.reciprocal else values

    def size(values: Array) -> Array:
        """The scale that `check` will have for these values."""
        if goal.relative:
            return xp.ones((), plan.dtype)
        if scale is None:
            return peak(counted(plan, values, entries.axis))
        return (xp.minimum(scale, 1) if goal.passive else scale).astype(plan.dtype)

    def repaired(values: Array, bound: Array) -> Repair:
        base = map_entries(partial(_causal_entry, goal=goal), plan, entries, values, bound, *each)

        def corrected(change: Array) -> tuple[Array, Array]:
            pair = xp.concatenate([change, base], entries.axis)
            return map_entries(partial(_correction, goal=goal), plan, entries, pair, *each, hold)

        if not goal.passive:
            return _settled(allowed(base))
        last = nearest_passive(base, corrected, allowed, limit, capacity)
        return Repair(last.passive, last.gap <= AGREEMENT, last.rounds, last.gap)

    @recomputed
    def one_pass(state: Progress, margin: Array) -> tuple[Progress, Array]:
        last, reach, held = state
        bound = margin * reach
        again = last.converged & (xp.any(bound < held) | goal.relative | (delay is not None))

        def once_more(_: Progress) -> Progress:
            found = repaired(last.values, bound)
            return found, size(found.values), bound

        state = when(again, once_more, state)
        return state, again * state[0].iterations

    each = (delay, where)
    unbounded = xp.full(() if scale is None else scale.shape, xp.inf, plan.dtype)
    start = (_settled(h), size(allowed(h) if goal.passive else h), unbounded)
    margins = np.linspace(PASSIVE_MARGIN if goal.passive else MARGIN, LAST_MARGIN, PASSES)
    (found, *_), counts = scan(one_pass, start, xp.asarray(margins, plan.dtype))
    return replace(found, iterations=counts.sum())


@program(by_entries)
def _turned(plan: Plan, h: Array, where: Setting, *, entries: Entries, keep_dc: bool) -> Array:
    """`h` without its excess phase."""

    def one(plan: Plan, column: Array, where: Setting) -> Array:
        column = oriented(plan, as_complex(column, plan.dtype))
        kept = ((plan.frequencies == 0) & keep_dc) | (where is not None and xp.logical_not(where))
        turned = with_dispersion(plan, column, excess(plan, column).phase)
        return oriented(plan, xp.where(kept, column, turned))

    return map_entries(one, plan, entries, h, where)


def repair(
    f: Plan | ArrayLike,
    h: Response,
    *,
    passive: bool = False,
    reciprocal: bool = False,
    keep_dc: bool = False,
    delay: Response | None = None,
    scale: Response | None = None,
    relative: bool = False,
    where: Response | None = None,
    max_iterations: int = MAX_ITERATIONS,
    axis: int = 0,
    keep: str | None = None,
    hold: Response | None = None,
    **options: Any,
) -> Repair:
    """`enforce`, with the outcome of the passivity iteration as data, which `jit` can return.

    Args:
        f, h, passive, reciprocal, keep_dc, delay, keep: as in `enforce`.
        scale, relative, axis: as in `check`.
        where: False for the entries that get no causal repair; one value, or one for each entry.
        hold: True for the entries that `passive` may not change, so that the others must give way.
        max_iterations: of the iteration for passivity, in each pass.
        options: arguments of `plan`.

    Returns:
        A `Repair`, whose values are shaped like `h`. They are finite even if it did not converge.

    Example:
        >>> import numpy as np
        >>> f = np.linspace(0, 20e9, 401)
        >>> found = repair(f, 1.05 * np.exp(-2j * np.pi * f * 1e-9), passive=True)
        >>> bool(found.converged), bool(abs(found.values).max() <= 1)
        (True, True)
    """
    plan = as_plan(f, **options)
    h, entries = response(h, plan.count, axis)
    scale, delay, where, hold = entries.arrays(scale=scale, delay=delay, where=where, hold=hold)
    goal = Goal(bool(passive), bool(reciprocal), bool(keep_dc), bool(relative))
    scale, delay = settings(entries.shape(h), scale, delay, relative)
    where = per_entry("where", where, entries.shape(h))
    hold = per_entry("hold", hold, entries.shape(h))
    if not is_traced(max_iterations) and max_iterations < 1:
        raise ValueError(f"max_iterations must be at least 1, not {max_iterations}")
    if passive or reciprocal:
        require_sensible(plan, h, entries, goal)
        h, entries = gathered(h, entries)
    if keep_dc:
        warn_of_complex_dc(plan, h, entries)
    if keep is not None:
        require_choice("keep", keep, ("magnitude",))
        if delay is not None:
            raise ValueError('keep="magnitude" keeps the delay that h has; leave delay out')
        h = _turned(plan, h, where, entries=entries, keep_dc=goal.keep_dc)
        where = np.zeros((), bool)
    capacity = FANOUT**3 if is_traced(max_iterations) else max(int(max_iterations), FANOUT**2)
    given: Any = (scale, delay, where, hold)
    found = _repair(plan, h, given, max_iterations, entries=entries, goal=goal, capacity=capacity)
    if entries.ports is None:
        return found
    ports = entries.ports.after(passive=goal.passive, reciprocal=goal.reciprocal)
    return replace(found, values=ports.dictionary(found.values))


def enforce(
    f: Plan | ArrayLike,
    h: Response,
    *,
    passive: bool = False,
    reciprocal: bool = False,
    keep_dc: bool = False,
    delay: Response | None = None,
    keep: str | None = None,
    **options: Any,
) -> Tree:
    """The nearest causal response to `h` whose continuation is bounded.

        min |h - precursor - A x|^2,  over real x with |x| <= 10 scale;  the result is A x

    A precursor is taken out right up to the band edges, where the very nearest fit would keep it.
    It works under `jit`, `vmap`, `grad` and `jvp`, in memory that does not grow with the iterations
    for passivity. If those do not converge, a RuntimeWarning says so; under a transform, where
    nothing can warn, the result is NaN.

    Args:
        f: the n frequencies, or a `Plan`.
        h: the complex response (n, ...), or a dictionary keyed by pairs of ports.
        passive: also bring every singular value to at most 1. The ports are the last two axes
            besides frequency.
        reciprocal: also make those matrices symmetric.
        keep_dc: leave a sample at zero frequency as it is.
        delay: nothing may arrive before this time; one number, or one for each entry.
        keep: "magnitude" repairs through paths by their phase alone, which loses its
            `excess_phase`. Use it for a line whose loss has no dispersion, and not for reflections.
        options: the further arguments of `repair`, and those of `plan`.

    Returns:
        Complex values shaped like `h`. A dictionary gains the pairs that `passive` or
        `reciprocal` can fill.

    Example:
        >>> import numpy as np
        >>> f = np.linspace(0, 20e9, 401)
        >>> line = 0.9 * np.exp(-2j * np.pi * f * 1e-9)
        >>> fixed = enforce(f, line + 0.05 * np.exp(2j * np.pi * f * 2e-9))
        >>> bool(np.median(abs(fixed - line)) < 2e-3)
        True
    """
    goal = {"passive": passive, "reciprocal": reciprocal, "keep_dc": keep_dc}
    found = repair(f, h, delay=delay, keep=keep, **goal, **options)
    if not passive:
        return found.values
    if is_traced(found):
        return jax.tree.map(lambda one: xp.where(found.converged, one, xp.nan), found.values)
    if not found.converged:
        warnings.warn(
            f"passivity did not converge in {found.iterations} iterations: the result is passive, "
            f"but {found.gap:.1e} from causal; raise max_iterations",
            RuntimeWarning,
            stacklevel=2,
        )
    return found.values
