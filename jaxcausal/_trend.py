"""The result of `convergence`: what the errors on several grids say about finer ones."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._arrays import is_traced, pytree
from jaxcausal._entries import per_entry
from jaxcausal._ringing import refinement

STALL = 1.25  # a smaller gain from a doubling is none; skin effect, the slowest, gains 1.41
SCATTER = 2.0  # errors within this factor of each other are on the same plateau
HEADROOM = 1.2  # on an estimate of points: a sweep that falls just short is a sweep wasted
SHOWN = 4  # entries in a printed study


@jax.jit
def trend(points: Array, modes: Array, levels: list[Array], floor: Array) -> tuple[Array, ...]:
    """The first five fields of a `Convergence`."""
    errors = jnp.stack(levels)
    third, second, last = errors[-3:]
    steady = (second < SCATTER * last) & (last < SCATTER * second)
    stalled = steady & ((second < STALL * last) | (third < STALL**2 * last)) & (last > floor)

    # Once the error has come down to the rounding or a plateau, later levels only dilute the slope.
    arrived = errors <= jnp.where(stalled, SCATTER * last, floor)
    used = jnp.cumsum(arrived, 0) - arrived == 0
    used |= used.sum(0) < 2
    x = jnp.log(modes.astype(errors.dtype)).reshape(-1, *[1] * last.ndim)
    x = used * (x - jnp.sum(used * x, 0) / used.sum(0))
    slope = jnp.sum(x * jnp.log(errors + jnp.finfo(errors.dtype).tiny), 0) / jnp.sum(x**2, 0)
    order = jnp.where(jnp.all(errors <= floor, 0), jnp.inf, 1 - slope)
    return points, modes, errors, order, jnp.where(stalled, last, jnp.nan)


def _continued(errors: np.ndarray, tolerance: float) -> float:
    """By how much to refine, if the last doublings are a guide. NaN where they gained nothing.

    In the logarithm, each doubling gains as much as the one before under a power law, and twice
    as much under an exponential.
    """
    third, second, last = errors[-3:]
    if not second > STALL * last:
        return np.nan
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
    """

    points: Array
    modes: Array
    errors: Array
    order: Array
    plateau: Array
    floor: Array
    span: Array  # of the finest level, like the next two
    data: Array  # in exp(+jwt), with frequency first
    misfit: Array  # the size of the residual, shaped like the data

    def extrapolate(self, modes: ArrayLike) -> Array:
        """The error to expect with more modes, and points in proportion, by the paper's power law.

        It starts from the finest level, and stops at a plateau or the floor. The result has the
        shape of `modes`, then that of the entries.
        """
        if not is_traced(modes) and not np.all(np.asarray(modes) > 0):
            raise ValueError(f"modes must be positive, not {modes}")
        last = self.errors[-1]
        ratio = jnp.asarray(modes, last.dtype)[(..., *[None] * last.ndim)] / self.modes[-1]
        falls = jnp.isnan(self.plateau) & (last > self.floor) & (self.order > 1)
        expected = last * ratio ** jnp.where(falls, 1 - self.order, 0)
        return jnp.maximum(expected, jnp.minimum(last, self.floor))

    def points_needed(self, tolerance: ArrayLike) -> np.ndarray:
        """About how many points, over the same band and graded alike, would meet `tolerance`.

        Where the misfit is the ringing of a few resonances, their decay gives the answer, even if
        no level resolves them. Otherwise the trend of the last levels does. It runs on the host.

        Returns:
            For each entry: the present number where that is enough; infinity at a plateau or
            below the floor, where more points will not help; NaN where there is no telling.
        """
        if is_traced(self, tolerance):
            raise TypeError("points_needed works on known values; call it outside jit and vmap")
        shape, count = self.order.shape, int(self.points[-1])
        wanted = np.broadcast_to(per_entry("tolerance", tolerance, shape, positive=True), shape)
        errors, plateau, floor, data, misfit = map(
            np.asarray, (self.errors, self.plateau, self.floor, self.data, self.misfit)
        )
        needed = np.full(shape, float(count))
        for index in map(tuple, np.argwhere(errors[-1] > wanted)):
            column, factor = (slice(None), *index), np.inf
            if wanted[index] > floor[index]:
                factor = refinement(data[column], misfit[column], float(self.span), wanted[index])
            if np.isnan(factor):
                stalled = np.isfinite(plateau[index])
                factor = np.inf if stalled else _continued(errors[column], wanted[index])
            needed[index] = np.ceil(HEADROOM * factor * count)
        return needed

    def table(self, names: list[str] | None = None, columns: int | None = SHOWN) -> list[list[str]]:
        """The study as text, with a column for each of the entries whose last error is largest."""
        shape = self.order.shape
        names = names or [
            f"h[{', '.join(map(str, i))}]" if shape else "error" for i in np.ndindex(shape)
        ]
        errors = np.reshape(np.asarray(self.errors), (len(self.modes), -1))
        shown = np.argsort(-errors[-1], kind="stable")[:columns]
        order, plateau = (np.asarray(field).ravel()[shown] for field in (self.order, self.plateau))
        levels = zip(self.points.tolist(), self.modes.tolist(), errors[:, shown], strict=True)
        return [
            ["points", "modes", *(names[i] for i in shown)],
            *([str(n), str(m), *(f"{e:.1e}" for e in row)] for n, m, row in levels),
            ["order", "", *(f"{k:.1f}" for k in order)],
            ["plateau", "", *("none" if np.isnan(p) else f"{p:.1e}" for p in plateau)],
        ]

    def __str__(self) -> str:
        if is_traced(self):
            return repr(self)
        table = self.table()
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        if self.order.size > SHOWN:
            lines.append(f"and {self.order.size - SHOWN} more, none worse")
        return "\n".join(lines)
