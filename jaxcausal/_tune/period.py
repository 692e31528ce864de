"""The period b at which a given number of Fourier terms fits a response best.

The loss has plateaus and cliffs in b, so a coarse scan finds a start, and gradient descent in
log(b) goes on from there. A cutoff makes the loss jump as singular values cross it, so the slope is
that of a ridge as strong as the cutoff. The result is the best b that was tried, by the true loss.
"""

import math
import warnings
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_batching import sequential_vmap
from jax.typing import ArrayLike

from jaxcausal._fit.continuation import fit
from jaxcausal._loss import causality_loss
from jaxcausal._numerics.arrays import working_dtype
from jaxcausal._numerics.backend import is_traced, to_jax
from jaxcausal._numerics.entries import as_complex, known_peak, peak, response
from jaxcausal._numerics.tracing import insulated, varying
from jaxcausal._plan.layout import Layout, lay_out
from jaxcausal._plan.path import choose_path
from jaxcausal._plan.plan import DEFAULT_SOLVER, Plan, frozen, plan, smoothed
from jaxcausal._solver import filters
from jaxcausal._solver.filters import Solver, TruncatedSVD
from jaxcausal._tune.descent import chosen, require_descent
from jaxcausal._tune.result import Tuning

if TYPE_CHECKING:
    from optax import GradientTransformation, OptState

LOWEST, HIGHEST = 1.02, 4.0  # the paper's range, open at 1
MAX_SPAN = 0.8  # towards 1 anything fits, and the error falls for the wrong reason
SPAN_MARGIN = 8  # epsilons: more than the few roundings between b and the span
USUAL = 2.0  # the default of `plan`; the scan includes it, so tuning never does worse
SCAN_POINTS = 16  # the objective has plateaus and cliffs, so descent needs a good start
SLOPE_FLOOR = 100  # epsilons: the weakest ridge whose objective has a usable slope
STEEPEST = 50.0  # d log(loss) / d log(b); a cliff must not swamp the optimiser's averages
POOR = 0.01  # of the data's peak: the default tolerance of `check`
SLOW_WORK = 5e10  # rows * columns^2 over all dense factorisations: tens of seconds
FIRST_STRIDE = 0.5  # of the scan's spacing: the best b lies within one spacing of the start


class Request(NamedTuple):
    """What a compiled search is specific to."""

    grid: bytes | None  # the frequencies, unless they are traced: the FFT path must know them
    solver: Solver
    optimizer: "GradientTransformation | None"
    steps: int
    axis: int
    options: tuple[tuple[str, Any], ...]


class Trial(NamedTuple):
    record: Array  # b, the loss and the largest residual
    plan: Plan


def _trial(request: Request, f: ArrayLike, h: Array, b: Array) -> tuple[Array, Trial]:
    """The logarithm of a loss that is smooth in b, and what to report."""
    asked = plan(f, b=b, solver=request.solver, bounded=False, **dict(request.options))
    limits = np.finfo(asked.dtype)
    asked, smooth = frozen(asked), smoothed(asked, SLOPE_FLOOR * float(limits.eps))
    error = jnp.abs(fit(asked, h, axis=request.axis).residual).max()
    record = jnp.stack([asked.b, causality_loss(asked, h, axis=request.axis), error])
    return jnp.log(causality_loss(smooth, h, axis=request.axis) + limits.tiny), Trial(record, asked)


def _scan_points(lowest: Array) -> Array:
    """Values of log(b), evenly spaced but for one that is moved to the default b, if allowed."""
    scan = jnp.linspace(jnp.log(lowest), math.log(HIGHEST), SCAN_POINTS)
    nearest = 1 + jnp.argmin(jnp.abs(scan[1:] - math.log(USUAL)))
    return jnp.where(lowest < USUAL, scan.at[nearest].set(math.log(USUAL)), scan)


@insulated
def _search(request: Request, f: ArrayLike, h: Array, lowest: Array) -> Tuning:
    f = f if request.grid is None else np.frombuffer(request.grid)
    h = as_complex(h, lowest.dtype)
    size = peak(h)
    h = h / jnp.where(size > 0, size, 1)  # so that squares of the residual cannot underflow
    scan = _scan_points(lowest)
    stride = FIRST_STRIDE * (scan[-1] - scan[0]) / SCAN_POINTS
    optimizer = chosen(request.optimizer, request.steps, stride)

    def objective(log_b: Array) -> tuple[Array, Trial]:
        free = jnp.exp(log_b)
        held = jax.lax.stop_gradient(jnp.clip(free, lowest, HIGHEST))
        # The second term is zero, and gives a slope at the limits too.
        return _trial(request, f, h, held + (free - jax.lax.stop_gradient(free)))

    def descend(
        at: Array, value: Array, slope: Array, memory: "OptState"
    ) -> tuple[Array, "OptState"]:
        slope = jnp.clip(jnp.nan_to_num(slope), -STEEPEST, STEEPEST)
        update, later = optimizer.update(
            slope, memory, at, value=value, grad=slope, value_fn=lambda x: objective(x)[0]
        )
        return jnp.clip(at + jnp.nan_to_num(update), scan[0], scan[-1]).astype(at.dtype), later

    # One loop for both stages, so that the factorisation is compiled once.
    def step(state: tuple[Any, ...], index: Array) -> tuple[tuple[Any, ...], Array]:
        log_b, memory, least, best = state
        scanning = index < SCAN_POINTS
        at = jnp.where(scanning, scan[jnp.minimum(index, SCAN_POINTS - 1)], log_b)
        value, slope, trial = jax.jvp(objective, (at,), (jnp.ones_like(at),), has_aux=True)
        log_b, memory = jax.lax.cond(
            scanning,
            lambda: (jnp.where(value < least, at, log_b), memory),
            lambda: descend(at, value, slope, memory),
        )
        better = (index == 0) | (trial.record[1] < best.record[1])
        best = jax.tree.map(partial(jnp.where, better), trial, best)
        return (log_b, memory, jnp.minimum(value, least), best), trial.record

    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(objective, scan[0])[1])
    start = varying((scan[0], optimizer.init(scan[0]), jnp.full_like(lowest, jnp.inf), blank))
    (*_, best), records = jax.lax.scan(step, start, jnp.arange(SCAN_POINTS + request.steps))
    units = size ** jnp.array([0, 2, 1])
    scanned, descended = jnp.split((records * units).T, [SCAN_POINTS], axis=1)
    return Tuning(*best.record * units, *scanned, *descended, plan=best.plan, span=best.plan.span)


@partial(jax.jit, static_argnames="request")
def _tune(f: Array | None, h: Array, lowest: Array, *, request: Request) -> Tuning:
    # Each entry has its own factorisations, so `vmap` searches one at a time, in flat memory.
    return sequential_vmap(partial(_search, request))(*jax.lax.stop_gradient((f, h, lowest)))


def _warn_if_slow(layout: Layout, solver: Solver, method: str, steps: int) -> None:
    """Off the FFT path each trial takes an SVD of the whole matrix."""
    fast = layout.segment and method != "dense"
    dtype = working_dtype()
    if fast and choose_path(layout, method, solver, dtype, weighted=False, mirrored=False).ranks:
        return
    shape = (2 * len(layout.nodes), layout.basis.size)
    if (trials := SCAN_POINTS + steps) * max(shape) * min(shape) ** 2 > SLOW_WORK:
        warnings.warn(
            f"the search for b takes {trials} SVDs of a {shape[0]} x {shape[1]} matrix, which may "
            "take minutes; use fewer modes, or tune without modes, which is fast on any grid",
            stacklevel=3,
        )


def _warn_if_poor(found: Tuning, h: Array) -> None:
    if not is_traced(found, h) and (error := float(found.error)) > POOR * known_peak(h):
        warnings.warn(
            f"even the best b leaves an error of {error:.2g}: the response is noisy or noncausal, "
            f"or {found.plan.modes} modes do not reach it; tune chooses a basis for the grid",
            stacklevel=3,
        )


def tune_b(
    f: ArrayLike,
    h: ArrayLike,
    *,
    modes: int | None = None,
    solver: Solver | None = None,
    optimizer: "GradientTransformation | None" = None,
    steps: int = 20,
    axis: int = 0,
    method: str = "auto",
    convention: str = "engineering",
    first_mode: int = 0,
) -> Tuning:
    """Find the b in (1, 4] that fits `h` best: a coarse scan, then gradient descent.

        b = argmin causality_loss(plan(f, b=b, modes=modes, solver=solver), h)

    All entries share one b; `jax.vmap` gives each its own. The span stays at or below 0.8. The
    result is a constant to `jax.grad`. It warns if the search will be slow, and if the error is
    over 1% of the data's peak. This is the paper's experiment; for a fit that is nearer to the
    truth, use `tune`.

    Args:
        f: the n frequencies.
        h: the complex response (n, ...).
        modes: the number of Fourier terms. Default: len(f).
        solver: default `TruncatedSVD()`, the paper's cutoff or the smallest that the dtype allows.
        optimizer: an optax optimiser, which descends log(loss) in log(b). Default: Adam.
        steps: of descent. Each takes one factorisation, as does each of the 16 points of the scan.
        axis: where frequency lies in `h`.
        method, convention, first_mode: as in `plan`.

    Returns:
        A `Tuning`, with a scalar `b` and the `plan` for it.

    Example:
        >>> import numpy as np, jaxcausal as jc
        >>> f = np.linspace(0, 1, 100)
        >>> h = np.exp(-2j * np.pi * f * 36)  # at b = 2 the basis ends at the time 25
        >>> bool(abs(jc.fit(tune_b(f, h).plan, h).residual).max() < 1e-3)
        True
    """
    modes = np.size(f) if modes is None else modes
    dtype = working_dtype()
    solver = filters.validated(TruncatedSVD() if solver is None else solver, dtype)
    if is_traced(solver):
        raise ValueError("tune_b needs the solver's level as a plain number, fixed outside jit")
    require_descent(optimizer, steps)
    layout = lay_out(f, HIGHEST, modes, first_mode, "auto", method)
    if not is_traced(layout.span) and layout.span > MAX_SPAN:
        raise ValueError(
            f"{modes} modes have a span of {layout.span:.3g} even at b = {HIGHEST:g}, over the "
            f"limit of {MAX_SPAN}; use fewer modes"
        )
    h, entries = response(h, len(layout.nodes), axis)
    # The span goes as 1 / b. Rounding must not carry it over the limit.
    lowest = HIGHEST * layout.span / MAX_SPAN * (1 + SPAN_MARGIN * float(np.finfo(dtype).eps))
    lowest = jnp.clip(jnp.asarray(lowest, dtype), LOWEST, HIGHEST)
    options = {"modes": modes, "method": method, "convention": convention, "first_mode": first_mode}
    grid = None if is_traced(f) else layout.frequencies.tobytes()
    solver = jax.tree.map(float, solver)
    request = Request(grid, solver, optimizer, steps, entries.axis, tuple(options.items()))
    _warn_if_slow(layout, solver, method, steps)
    found: Tuning = _tune(None if grid else layout.frequencies, h, lowest, request=request)
    _warn_if_poor(found, h)
    # The least residual rewards a series that imitates an advance, which only a bound rules out.
    full = plan(f, convention=convention) if grid else replace(found.plan, solver=DEFAULT_SOLVER)
    return replace(found, plan=replace(found.plan, full=to_jax(full)))
