"""The result of `convergence`: what the errors on several grids say about finer ones."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._analysis.ringing import arrives_late, ring_down
from jaxcausal._numerics.arrays import pytree
from jaxcausal._numerics.backend import is_traced, program, whole_arrays, xp
from jaxcausal._numerics.entries import per_entry
from jaxcausal._numerics.tracing import insulated
from jaxcausal._text import as_text, entry_names

LEAST_ORDER = 0.5  # below it the error grows: the coarse levels fit anything, and tell no order
STALL = 1.25  # a smaller gain from a doubling is none; skin effect, the slowest, gains 1.41
SCATTER = 2.0  # errors within this factor of each other are on the same plateau
HEADROOM = 1.2  # on an estimate of points: a sweep that falls just short is a sweep wasted
SHOWN = 4  # entries in a printed study


class Level(NamedTuple):
    """The fit on one grid."""

    error: Array
    coarser_error: Array  # with a higher cutoff
    floor: Array  # what the solver leaves of causal data with coefficients of ordinary size
    data: Array
    residual: Array


def _continued(errors: np.ndarray, tolerance: float) -> float:
    """By how much to refine, if the last doublings are a guide.

    In the logarithm, each doubling gains as much as the one before under a power law, and twice
    as much under an exponential.
    """
    third, second, last = errors[-3:]
    gain, missing = np.log(second / last), np.log(last / tolerance)
    growth = gain / np.clip(np.log(third / second), gain / 2, gain)
    doublings = missing / gain
    if growth > 1:
        doublings = np.log1p(doublings * (1 - 1 / growth)) / np.log(growth)
    return 2.0**doublings


@pytree
class Convergence:
    """What `convergence` found. Levels come coarsest first, and then the trailing shape of `h`.

    Attributes:
        points: the number of frequencies on each level.
        modes: the number of basis functions on each level.
        errors: the largest residual on each level, for each entry.
        order: the paper's k, 1 minus the slope of log error against log modes, up to where the
            error levels off. Infinite where every level is down to the floor.
        plateau: the error at which more points stopped helping; NaN where there is none.
        floor: the error that the solver itself may leave, which does not count as a plateau.
        span: the share of the period that the finest level's basis covers.
        data, residual: on the finest level, in exp(+jwt), with frequency first.
    """

    points: Array
    modes: Array
    errors: Array
    order: Array
    plateau: Array
    floor: Array
    span: Array
    data: Array
    residual: Array

    @insulated
    def extrapolate(self, modes: ArrayLike) -> Array:
        """The error to expect with more modes, and points in proportion, by the paper's power law.

        It starts from the finest level, and stops at a plateau or the floor. The result has the
        shape of `modes`, then that of the entries.
        """
        if not is_traced(modes) and not np.all(np.asarray(modes) > 0):
            raise ValueError(f"modes must be positive, not {modes}")
        last = self.errors[-1]
        ratio = xp.asarray(modes, last.dtype)[(..., *[None] * last.ndim)] / self.modes[-1]
        falls = xp.isnan(self.plateau) & (last > self.floor) & (self.order > 1)
        expected = last * ratio ** xp.where(falls, 1 - self.order, 0)
        return xp.maximum(expected, xp.minimum(last, self.floor))

    def points_needed(self, tolerance: ArrayLike) -> np.ndarray:
        """About how many points, over the same band and graded alike, would meet `tolerance`.

        Where the misfit is the ringing of a few resonances, their decay gives the answer, even if
        no level resolves them. Otherwise the trend of the last levels does, or the time of a late
        arrival. This runs on the host.

        Returns:
            For each entry: the present number where that is enough; infinity at a plateau or
            below the floor, where more points will not help; NaN where there is no telling.
        """
        if is_traced(self, tolerance):
            raise TypeError("points_needed works on known values; call it outside jit and vmap")
        shape, count = self.order.shape, int(np.asarray(self.points)[-1])
        wanted = np.broadcast_to(per_entry("tolerance", tolerance, shape, positive=True), shape)
        known = jax.device_get(self)
        needed = np.full(shape, float(count))
        for index in map(tuple, np.argwhere(known.errors[-1] > wanted)):
            needed[index] = np.ceil(HEADROOM * count * known._refinement(index, wanted[index]))
        return needed

    def _refinement(self, index: tuple[int, ...], tolerance: float) -> float:
        if tolerance <= self.floor[index]:
            return np.inf
        column: Any = (slice(None), *index)
        errors, data, residual = (
            np.asarray(field)[column] for field in (self.errors, self.data, self.residual)
        )
        stalled = np.isfinite(self.plateau[index])
        if np.isfinite(factor := ring_down(data, residual, float(self.span), tolerance)):
            return factor
        if not stalled and errors[-2] > STALL * errors[-1]:
            return _continued(errors, tolerance)
        if arrives_late(residual, float(self.span)):
            return 1 / float(self.span)  # the span then covers all that this grid can see
        return np.inf if stalled else np.nan

    def table(self, names: list[str] | None = None, columns: int | None = SHOWN) -> list[list[str]]:
        """The study as text, with a column for each of the entries whose last error is largest."""
        shape = self.order.shape
        names = list(entry_names(shape, names)) if names or shape else ["error"]
        errors = np.reshape(np.asarray(self.errors), (len(self.modes), -1))
        shown = np.argsort(-errors[-1], kind="stable")[:columns]
        order, plateau = (np.asarray(field).ravel()[shown] for field in (self.order, self.plateau))
        levels = zip(self.points.tolist(), self.modes.tolist(), errors[:, shown], strict=True)
        return [
            ["points", "modes", *(names[i] for i in shown)],
            *([str(n), str(m), *(f"{e:.1e}" for e in row)] for n, m, row in levels),
            ["order", "", *("unknown" if np.isnan(k) else f"{k:.1f}" for k in order)],
            ["plateau", "", *("none" if np.isnan(p) else f"{p:.1e}" for p in plateau)],
        ]

    def __str__(self) -> str:
        if is_traced(self):
            return repr(self)
        return as_text(self.table(), self.order.size - SHOWN)


def _slope(modes: Array, errors: Array, used: Array) -> Array:
    """Of log error against log modes, by least squares over the levels that are `used`."""
    x = xp.log(modes.astype(errors.dtype)).reshape(-1, *[1] * (errors.ndim - 1))
    x = used * (x - xp.sum(used * x, 0) / used.sum(0))
    return xp.sum(x * xp.log(errors + xp.finfo(errors.dtype).tiny), 0) / xp.sum(x**2, 0)


@program(whole_arrays)
def summarise(
    points: Array, modes: Array, levels: list[Array], finest: Level, span: Array
) -> Convergence:
    errors = xp.stack(levels)
    third, second, last = errors[-3:]
    steady = (second < SCATTER * last) & (last < SCATTER * second)
    stalled = steady & ((second < STALL * last) | (third < STALL**2 * last))
    # Large coefficients make the cutoff's own error level off far above the cutoff. Unlike
    # noise, that level moves with it.
    truncated = stalled & (finest.coarser_error > SCATTER * last)
    floor = xp.maximum(finest.floor, xp.where(truncated, SCATTER * last, 0))
    stalled = stalled & (last > floor)

    # Once the error has come down to the floor or a plateau, later levels only dilute the slope.
    arrived = errors <= xp.where(stalled, SCATTER * last, floor)
    used = xp.cumsum(arrived, 0) - arrived == 0
    used = used | (used.sum(0) < 2)
    slope = _slope(modes, xp.maximum(errors, floor), used)
    order = xp.where(xp.all(errors <= floor, 0), xp.inf, 1 - slope)
    order = xp.where(order < LEAST_ORDER, xp.nan, order)
    plateau = xp.where(stalled, last, xp.nan)
    return Convergence(
        points, modes, errors, order, plateau, floor, span, finest.data, finest.residual
    )
