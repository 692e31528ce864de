"""An orthogonal causal basis in barycentric form: two functions for each node on the real axis.

With nodes t and positive weights s, let H(w) be the sum of 2 s w / (w^2 - t^2). The functions are
2 t / (w^2 - t^2) and 2 i w / (w^2 - t^2), over 1 - i H. Each vanishes at all nodes but its own, and
the zeros of 1 - i H are stable poles. This is Clark's basis for the span of an all-pass chain that
is -1 at the nodes. Apart from its denominator it is a Cauchy matrix, so its sums can be fast.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from jaxcausal._numerics.arrays import pytree, static
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.cauchy import Cut, proxy_count
from jaxcausal._numerics.loops import scan
from jaxcausal._numerics.primitives import complex_of, dot

GROUP = 16  # nodes; a point sums three groups directly, and the rest through proxies
SUM_ACCURACY = 100  # epsilons, for the far nodes: their rounding does as much


class Places(NamedTuple):
    """Frequencies on the axis of the nodes."""

    points: Array  # w
    squares: Array  # w^2 less a constant, which keeps a narrow band's digits
    factors: Array  # complex, on every function


@pytree
class Barycentric:
    nodes: Array  # t, increasing
    squares: Array  # t^2, less the same constant as in `Places`
    weights: Array
    gains: Array
    closeness: int = static()  # no group of squares is narrower than 2^-closeness of its place

    @staticmethod
    def closeness_of(spacing: float) -> int:
        """For nodes whose distance is nowhere below `spacing` times their place."""
        return 4 * math.ceil(-math.log2(min(GROUP * spacing, 0.5)) / 4)  # few values, few programs

    @property
    def size(self) -> int:
        return 2 * self.nodes.shape[0]

    def _quotient(self, at: Places, near: Array, sums: Array) -> Array:
        """From the sums over gains * t, gains and weights, each multiplied by `near`."""
        even, odd, weights = sums
        numerator = complex_of(2 * even, 2 * at.points * odd)
        return at.factors * numerator / complex_of(near, -2 * at.points * weights)

    def rows(self, at: Places) -> Array:
        """Every function at every place: complex (size, places)."""
        near, ratios = _over_nearest(at.squares[:, None] - self.squares)
        below = complex_of(near, -2 * at.points * dot(ratios, self.weights))
        common = 2 * self.gains[:, None] * ratios.T * (at.factors / below)
        return xp.concatenate([common * self.nodes[:, None], common * (1j * at.points)])

    def summed(self, coefficients: Array) -> Callable[[Places], Array]:
        """The series with real coefficients (size,), as a function that costs little at a place."""
        even, odd = coefficients.reshape(2, -1) * self.gains
        count, dtype = len(self.nodes), self.nodes.dtype
        rank = proxy_count(2.0**-self.closeness, SUM_ACCURACY * float(xp.finfo(dtype).eps))
        # Groups are counted from the top, so that only the lowest one can be short.
        groups = -(-count // GROUP)
        index = (xp.arange((groups + 4) * GROUP) - groups * GROUP + count).reshape(-1, GROUP)
        index = index - 2 * GROUP
        real, index = (index >= 0) & (index < count), xp.clip(index, 0, count - 1)
        squares = self.squares[index]
        charges = real * xp.stack([even * self.nodes, odd, self.weights])[:, index]

        # Cut k is the whole of group k + 1. The first and the last cuts have nothing to part.
        edges, heights = squares[2:-2, -1], self.nodes[index[2:-2, -1]] ** 2
        cuts = Cut.of(heights, xp.append(xp.diff(edges), heights[-1]), rank)
        gaps = xp.diff(edges, prepend=edges[0])[:, None]
        shifts = cuts.lagrange(xp.concatenate([cuts.depths[:1], cuts.depths[:-1]]) + gaps)
        own = cuts.lagrange(edges[:, None] - squares[2:-2])
        below = recur(shifts, dot(charges[:, 2:-2].swapaxes(0, 1), own), reverse=False)
        reach = (edges[:, None] - squares[4:])[..., None] - cuts.depths[:, None]
        felt = dot(charges[:, 4:].swapaxes(0, 1), 1 / reach)
        above = recur(xp.roll(shifts, -1, 0).mT, felt, reverse=True)

        def series(at: Places) -> Array:
            group = xp.searchsorted(edges[:-1], at.squares)
            around, lower = group[:, None] + np.arange(1, 4), xp.maximum(group - 2, 0)
            distances = at.squares[:, None, None] - squares[around]
            near, ratios = _over_nearest(
                xp.where(real[around], distances, xp.inf).reshape(len(group), -1)
            )
            sums = xp.sum(charges[:, around].reshape(3, *ratios.shape) * ratios, axis=-1)
            rise = xp.where(group > 1, at.squares - edges[lower], xp.inf)
            far = xp.sum(below[lower] / (rise[:, None] + cuts.depths[lower])[:, None], axis=-1)
            depth = xp.maximum(edges[group] - at.squares, 0)[:, None]
            far = far + xp.sum(
                above[group] * jax.tree.map(lambda a: a[group], cuts).lagrange(depth), -1
            )
            return self._quotient(at, near, sums + near * far.T)

        return series


def _over_nearest(distances: Array) -> tuple[Array, Array]:
    """The least distance in each row, and it over each one: smooth, even on a node."""
    nearest = xp.arange(distances.shape[1]) == xp.argmin(xp.abs(distances), axis=1)[:, None]
    near = xp.sum(xp.where(nearest, distances, 0), axis=1)
    return near, xp.where(nearest, 1, near[:, None] / xp.where(nearest, 1, distances))


def recur(shifts: Array, inputs: Array, *, reverse: bool) -> Array:
    """All the states of state = state @ shift + input, from zero."""

    def step(state: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
        state = dot(state, given[0]) + given[1]
        return state, state

    return scan(step, xp.zeros_like(inputs[0]), (shifts, inputs), reverse=reverse)[1]
