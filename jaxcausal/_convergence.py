"""The convergence study: the same fit on all, half, a quarter ... of the samples."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._arrays import is_traced
from jaxcausal._bases import grid
from jaxcausal._bounded import nearest, weakest
from jaxcausal._entries import Entries, as_complex, map_entries, peak, per_entry, response
from jaxcausal._fit import misfit
from jaxcausal._layout import require_choice
from jaxcausal._plan import Plan, oriented, plan, solve
from jaxcausal._solvers.filters import Ridge, Solver, TruncatedSVD
from jaxcausal._trend import Convergence, trend

MIN_LEVELS = 3  # two errors give a slope, and a third shows whether it holds
MAX_LEVELS = 5  # each level is compiled apart, and a sixteenth of a grid seldom resolves anything
COARSEST = 10  # points; fewer modes fit nothing
SPARSE = 0.25  # points * median step / f_max, under which the paper's modes cover too little time
FLOOR_MARGIN = 20.0  # causal data leaves up to this many times the cutoff or the ridge


def _entry(level: Plan, h: Array, scale: Array, *, bounded: bool) -> tuple[Array, Array]:
    """The size of the residual at each sample, and what the solver leaves of causal data."""
    data = oriented(level, as_complex(h, level.dtype))
    if bounded:
        scale = scale.astype(level.dtype)
        residual = nearest(level, data, scale).residual
        return jnp.abs(residual), FLOOR_MARGIN * weakest(level.dtype) * scale
    residual = misfit(level, data, *solve(level, level.system.embed(data)))
    (setting,) = vars(level.solver).values()
    margin = FLOOR_MARGIN if level.dtype == np.float64 else 1  # float32's cutoff is generous
    return jnp.abs(residual), margin * setting * peak(data)


@partial(jax.jit, static_argnames=("entries", "bounded"))
def _level(
    level: Plan, h: Array, scale: Array, entries: Entries, bounded: bool
) -> tuple[Array, Array, Array]:
    sizes, floor = map_entries(partial(_entry, bounded=bounded), level, entries, h, scale)
    return sizes.max(entries.axis), jnp.moveaxis(sizes, entries.axis, 0), floor


def _strides(count: int, levels: int | None) -> list[int]:
    """Every how many samples each level takes, coarsest first."""
    if levels is not None and (not isinstance(levels, int | np.integer) or levels < MIN_LEVELS):
        raise ValueError(f"levels must be a whole number from {MIN_LEVELS} up, not {levels}")
    possible = ((count - 1) // (COARSEST - 1)).bit_length()
    if possible < (least := int(levels or MIN_LEVELS)):
        raise ValueError(
            f"too few points: {count}, where a study on {least} levels needs at least "
            f"{(COARSEST - 1) * 2 ** (least - 1) + 1}; sweep again with more"
        )
    return [2**level for level in reversed(range(levels or min(possible, MAX_LEVELS)))]


def convergence(
    f: ArrayLike,
    h: ArrayLike,
    b: float = 2.0,
    *,
    solver: Solver | None = None,
    like: str = "auto",
    levels: int | None = None,
    scale: ArrayLike | None = None,
    axis: int = 0,
    convention: str = "engineering",
) -> Convergence:
    """Fit every entry of `h` on all, half, a quarter ... of its samples, and read the trend.

    An error that falls with every doubling is the grid's. One that levels off is the data's.

    Args:
        f: the frequencies; at least 37.
        h: the complex response, with frequency along `axis` and any other axes.
        b: the period of the continuation.
        solver: for `like="paper"`. Default: the paper's cutoff.
        like: "paper" fits as many Fourier modes as there are frequencies. "check" makes the
            bounded fit of `check`, so that the last error is its violation. "auto" is "paper"
            except on logarithmic sweeps and narrow bands, where those modes cannot follow.
        levels: how many grids. Default: as many as keep 10 points, up to 5.
        scale: as in `check`, for `like="check"`.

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
    if like == "auto":
        sparse = len(f) * np.median(np.diff(f)) < SPARSE * f[-1]
        like = "check" if sparse and solver is None else "paper"
    if like == "check" and solver is not None:
        raise ValueError('like="check" chooses its own ridge; leave solver out')
    scale = per_entry("scale", scale, entries.shape(h), positive=True)
    data, scale = _prepared(h, scale, entries.axis, convention == "physics")

    points, modes, errors = [], [], []
    for stride in strides:
        nodes = f[::stride]
        options: dict[str, Any] = {"solver": Ridge()}
        if like == "paper":
            options = {"modes": len(nodes), "solver": solver or TruncatedSVD()}
        level = plan(nodes, b=b, convention=convention, **options)
        part = h[(slice(None),) * entries.axis + (slice(None, None, stride),)]
        error, sizes, floor = _level(level, part, scale, entries, like == "check")
        points.append(len(nodes))
        modes.append(level.modes)
        errors.append(error)
    fields = trend(np.array(points), np.array(modes), errors, floor)
    return Convergence(*fields, floor=floor, span=level.span, data=data, misfit=sizes)


@partial(jax.jit, static_argnames=("axis", "conjugate"))
def _prepared(h: Array, scale: Array | None, axis: int, conjugate: bool) -> tuple[Array, Array]:
    """The response in exp(+jwt) with frequency first, and its scale."""
    data = jnp.moveaxis(h.conj() if conjugate else h, axis, 0)
    return data, peak(h) if scale is None else scale
