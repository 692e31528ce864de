"""The convergence study: the same fit on all, half, a quarter ... of the samples."""

from typing import Any

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._analysis.trend import Convergence, Level, summarise
from jaxcausal._basis import grid
from jaxcausal._fit.bounded import nearest, weakest
from jaxcausal._fit.equaliser import plausible
from jaxcausal._fit.linear import least_squares
from jaxcausal._fit.premultipliers import premultiplier, settings
from jaxcausal._numerics.backend import is_traced, program, xp
from jaxcausal._numerics.entries import (
    Entries,
    as_complex,
    by_entries,
    known_peak,
    map_entries,
    peak,
    response,
)
from jaxcausal._numerics.loops import vmap
from jaxcausal._numerics.ports import Response
from jaxcausal._numerics.tracing import nan_as_an_answer
from jaxcausal._plan.layout import require_choice
from jaxcausal._plan.plan import Plan, as_plan, oriented
from jaxcausal._solver.filters import Solver, TruncatedSVD

MIN_LEVELS = 3  # two errors give a slope, and a third shows whether it holds
MAX_LEVELS = 5  # each level is compiled apart, and a sixteenth of a grid seldom resolves anything
COARSEST = 10  # points; fewer modes fit nothing
SPARSE = 0.25  # points * median step / f_max, under which the paper's modes cover too little time
FLOOR_MARGIN = 20.0  # causal data leaves up to this many times the cutoff or the ridge
COARSER = 30.0  # times the cutoff: enough to drop a few more singular values on any grid
BOUNDED_FLOOR = 1e-5  # of the scale; the bound on the continuation can leave this of causal data


def _like_paper(level: Plan, h: Array, _: None) -> Level:
    data = oriented(level, as_complex(h, level.dtype))
    (setting,) = vars(level.solver).values()

    def left(factor: Array) -> Array:
        solver = jax.tree.map(lambda value: value * factor, level.solver)
        return least_squares(level, data, solver).residual

    found, coarser = vmap(left)(xp.array([1, COARSER], level.dtype))
    margin = FLOOR_MARGIN if level.dtype == np.float64 else 1  # float32's cutoff is generous
    return Level(
        xp.abs(found).max(), xp.abs(coarser).max(), margin * setting * peak(data), data, found
    )


def _like_check(level: Plan, h: Array, scale: Array | None) -> Level:
    """Without a scale, the residual is relative."""
    data = oriented(level, as_complex(h, level.dtype))
    factor = premultiplier(level, data, None, scale is None)
    size = plausible(level, data, factor) if scale is None else scale.astype(level.dtype)
    data = data * factor
    found = nearest(level, data, size).residual
    if scale is None:
        found = found / xp.maximum(xp.abs(data), 1)
    floor = max(BOUNDED_FLOOR, FLOOR_MARGIN * weakest(level.dtype)) * size
    return Level(xp.abs(found).max(), xp.abs(found).max(), floor, data, found)


@program(by_entries)
def _level(
    level: Plan, h: Array, scale: Array | None, *, entries: Entries, like: str, stride: int
) -> Level:
    h = h[(slice(None),) * entries.axis + (slice(None, None, stride),)]
    found = map_entries(_like_check if like == "check" else _like_paper, level, entries, h, scale)
    data, residual = (xp.moveaxis(part, entries.axis, 0) for part in (found.data, found.residual))
    return found._replace(data=data, residual=residual)


def _strides(count: int, levels: int | None) -> list[int]:
    """Every how many samples each level but the finest takes, coarsest first."""
    if levels is not None and (not isinstance(levels, int | np.integer) or levels < MIN_LEVELS):
        raise ValueError(f"levels must be a whole number from {MIN_LEVELS} up, not {levels}")
    possible = ((count - 1) // (COARSEST - 1)).bit_length()
    if possible < (least := int(levels or MIN_LEVELS)):
        raise ValueError(
            f"too few points: {count}, where a study on {least} levels needs at least "
            f"{(COARSEST - 1) * 2 ** (least - 1) + 1}; sweep again with more"
        )
    return [2**level for level in reversed(range(1, levels or min(possible, MAX_LEVELS)))]


@nan_as_an_answer()
def convergence(
    f: ArrayLike,
    h: Response,
    b: float = 2.0,
    *,
    solver: Solver | None = None,
    like: str = "auto",
    levels: int | None = None,
    scale: Response | None = None,
    relative: bool = False,
    axis: int = 0,
    convention: str = "engineering",
) -> Convergence:
    """Fit every entry of `h` on all, half, a quarter ... of its samples, and read the trend.

    An error that falls with every doubling is the grid's. One that levels off is the data's.

        error = max |h - fit| on each level,  order = 1 - d log(error) / d log(modes)

    Args:
        f: the n frequencies; at least 37.
        h: the complex response (n, ...).
        b: the period of the continuation.
        solver: for `like="paper"`. Default: the paper's cutoff.
        like: "paper" fits as many Fourier modes as there are frequencies. "check" makes the
            bounded fit of `check`, so that the last error is its violation. "auto" is "paper"
            except on logarithmic sweeps and narrow bands, where those modes cannot follow.
        levels: how many grids. Default: as many as keep 10 points, up to 5.
        scale, relative: as in `check`. Either one makes "auto" mean "check".
        axis: where frequency lies in `h`.
        convention: as in `plan`.

    Returns:
        A `Convergence`, with errors (levels, ...).

    Example:
        >>> import numpy as np, jaxcausal as jc
        >>> w = np.linspace(0, 6, 200)
        >>> h = jc.analytic.two_pole(w) + jc.analytic.cosine_ripple(w / 12, 1e-2)
        >>> f"{convergence(w, h, levels=3).plateau:.0e}"
        '6e-03'
    """
    require_choice("like", like, ("auto", "paper", "check"))
    if isinstance(f, Plan) or is_traced(f):
        raise TypeError("convergence builds a plan for each level; give it known frequencies")
    f = grid.validated(f)
    strides = _strides(len(f), levels)
    h, entries = response(h, len(f), axis)
    (scale,) = entries.arrays(scale=scale)
    if like == "auto":
        sparse = len(f) * np.median(np.diff(f)) < SPARSE * f[-1]
        like = "check" if solver is None and (sparse or relative or scale is not None) else "paper"
    if like == "check" and solver is not None:
        raise ValueError('like="check" chooses its own ridge; leave solver out')
    if like == "paper" and (relative or scale is not None):
        raise ValueError('scale and relative are settings of check; use like="check" and no solver')
    size = settings(entries.shape(h), scale, None, relative)[0]
    if like == "check" and size is None and not relative:
        size = peak(h) if is_traced(h) else known_peak(h)

    def fitted(stride: int) -> tuple[Plan, Level]:
        nodes = f[::stride]
        options: dict[str, Any] = {}
        if like == "paper":
            options = {"modes": len(nodes), "solver": solver or TruncatedSVD()}
        level = as_plan(nodes, b=b, convention=convention, **options)
        return level, _level(level, h, size, entries=entries, like=like, stride=stride)

    whole, finest = fitted(1)  # first, so that a grid too large for its path fails at once
    plans, found = zip(*map(fitted, strides), (whole, finest), strict=True)
    points, modes = np.transpose([(level.count, level.modes) for level in plans])
    return summarise(points, modes, [one.error for one in found], finest, whole.span)
