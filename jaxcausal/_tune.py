"""The period b at which a given number of Fourier terms fits a response best."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._arrays import is_traced, pytree, working_dtype
from jaxcausal._entries import response
from jaxcausal._fit import fit
from jaxcausal._layout import lay_out
from jaxcausal._loss import causality_loss
from jaxcausal._plan import plan
from jaxcausal._solvers import filters
from jaxcausal._solvers.filters import Ridge, Solver, TruncatedSVD

LOWEST, HIGHEST = 1.02, 4.0  # the paper's range, open at 1
MAX_SPAN = 0.8  # towards 1 anything fits, and the error falls for the wrong reason
SCAN_POINTS = 16  # the objective has plateaus and cliffs, so descent needs a good start
SLOPE_FLOOR = 100  # epsilons: the weakest ridge whose objective has a usable slope
STEEPEST = 50.0  # d log(loss) / d log(b); a cliff must not swamp the optimiser's averages


@pytree
class Tuning:
    """The result of `tune_b`.

    Attributes:
        b: the best period that was tried.
        loss: `causality_loss` there, with the solver that was asked for.
        error: the largest residual there.
        scan_b, scan_loss, scan_error: the same along the coarse scan.
        path_b, path_loss, path_error: the same along the descent.
    """

    b: Array
    loss: Array
    error: Array
    scan_b: Array
    scan_loss: Array
    scan_error: Array
    path_b: Array
    path_loss: Array
    path_error: Array

    @property
    def path(self) -> Array:
        """The values of b that the descent took."""
        return self.path_b


@partial(jax.jit, static_argnames=("grid", "solver", "optimizer", "steps", "axis", "options"))
def _tune(
    f: Array | None,
    h: Array,
    lowest: Array,
    *,
    grid: bytes | None,
    solver: Solver,
    optimizer: Any,
    steps: int,
    axis: int,
    options: tuple[tuple[str, Any], ...],
) -> Tuning:
    import optax  # takes a second to load, and nothing else needs it

    frequencies: Any = f if grid is None else np.frombuffer(grid)
    dtype = working_dtype()
    rate = (np.log(HIGHEST) - jnp.log(lowest)) / (2 * SCAN_POINTS)
    if optimizer is None:
        schedule = optax.cosine_decay_schedule(1.0, max(steps, 1))
        optimizer = optax.chain(optax.adam(schedule, b1=0.5, b2=0.9), optax.scale(rate))
    optimizer = optax.with_extra_args_support(optimizer)

    def objective(log_b: Array) -> tuple[Array, Array]:
        b = jnp.clip(jnp.exp(log_b), lowest, HIGHEST)
        b = jax.lax.stop_gradient(b - jnp.exp(log_b)) + jnp.exp(log_b)  # a slope at the limits too
        asked = smooth = plan(frequencies, b=b, solver=solver, **dict(options))
        if isinstance(solver, TruncatedSVD):
            # A cutoff's objective jumps as singular values cross it; a ridge as strong does not.
            strength = jax.lax.stop_gradient(solver.cutoff / asked.system.gain)
            smooth = replace(
                asked, solver=Ridge(jnp.maximum(strength, SLOPE_FLOOR * np.finfo(dtype).eps))
            )
        asked = replace(jax.lax.stop_gradient(asked), varies=False)
        error = jnp.abs(fit(asked, h, axis=axis).residual).max()
        value = jnp.log(causality_loss(smooth, h, axis=axis) + np.finfo(dtype).tiny)
        return value, jnp.stack([asked.b, causality_loss(asked, h, axis=axis), error])

    scan = jnp.linspace(jnp.log(lowest), np.log(HIGHEST), SCAN_POINTS, dtype=dtype)
    scan = scan.at[jnp.argmin(jnp.abs(scan[:-1] - np.log(2)))].set(jnp.log(jnp.maximum(lowest, 2)))

    # One loop for both stages, so that the factorisation is compiled once.
    def step(state: tuple[Any, ...], index: Array) -> tuple[tuple[Any, ...], Array]:
        log_b, memory, least = state
        scanning = index < SCAN_POINTS
        at = jnp.where(scanning, scan[jnp.minimum(index, SCAN_POINTS - 1)], log_b)
        value, slope, record = jax.jvp(objective, (at,), (jnp.ones_like(at),), has_aux=True)
        slope = jnp.clip(jnp.nan_to_num(slope), -STEEPEST, STEEPEST)
        update, later = optimizer.update(
            slope, memory, at, value=value, grad=slope, value_fn=lambda x: objective(x)[0]
        )
        moved = jnp.clip(at + update, jnp.log(lowest), np.log(HIGHEST)).astype(dtype)
        memory = jax.tree.map(lambda old, new: jnp.where(scanning, old, new), memory, later)
        log_b = jnp.where(scanning, jnp.where(value < least, at, log_b), moved)
        return (log_b, memory, jnp.minimum(value, least)), record

    start = (scan[0], optimizer.init(scan[0]), jnp.array(jnp.inf, dtype))
    records = jax.lax.scan(step, start, jnp.arange(SCAN_POINTS + steps))[1]
    best = records[jnp.argmin(records[:, 1])]
    return Tuning(*best, *records[:SCAN_POINTS].T, *records[SCAN_POINTS:].T)


def tune_b(
    f: ArrayLike,
    h: ArrayLike,
    *,
    modes: int | None = None,
    solver: Solver | None = None,
    optimizer: Any = None,
    steps: int = 20,
    axis: int = 0,
    method: str = "auto",
    convention: str = "engineering",
    first_mode: int = 0,
) -> Tuning:
    """Find the b in (1, 4] that fits `h` best: a coarse scan, then gradient descent.

    All entries share one b; `jax.vmap` gives each its own. The span stays at or below 0.8.

    Args:
        f: the frequencies.
        h: the complex response, with frequency along `axis`.
        modes: the number of Fourier terms. Default: len(f).
        solver: default `TruncatedSVD()`, the paper's cutoff or the smallest that the dtype allows.
        optimizer: an optax optimiser, which descends log(loss) in log(b). Default: Adam.
        steps: of descent. Each takes one factorisation, as does each of the 16 points of the scan.
        method, convention, first_mode: as in `plan`.
    """
    modes = np.size(f) if modes is None else modes
    solver = filters.validated(TruncatedSVD() if solver is None else solver, working_dtype())
    if is_traced(solver):
        raise ValueError("tune_b needs the solver's level as a plain number, fixed outside jit")
    if not isinstance(steps, int) or steps < 0:
        raise ValueError(f"steps must be a whole number, 0 or more, not {steps}")
    layout = lay_out(f, HIGHEST, modes, first_mode, "auto", method)
    if not is_traced(layout.span) and layout.span > MAX_SPAN:
        raise ValueError(
            f"{modes} modes have a span of {layout.span:.3g} even at b = {HIGHEST:g}, over the "
            f"limit of {MAX_SPAN}; use fewer modes"
        )
    h, entries = response(h, len(layout.nodes), axis)
    lowest = jnp.clip(HIGHEST * layout.span / MAX_SPAN * (1 + 1e-9), LOWEST, HIGHEST)
    options = {"modes": modes, "method": method, "convention": convention, "first_mode": first_mode}
    return _tune(
        layout.frequencies if is_traced(f) else None,
        h,
        lowest.astype(working_dtype()),
        grid=None if is_traced(f) else layout.frequencies.tobytes(),
        solver=jax.tree.map(float, solver),
        optimizer=optimizer,
        steps=steps,
        axis=entries.axis,
        options=tuple(options.items()),
    )
