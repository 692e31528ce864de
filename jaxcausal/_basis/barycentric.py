"""An orthogonal causal basis in barycentric form: two functions for each node on the real axis.

With nodes t and positive weights s, let H(w) be the sum of 2 s w / (w^2 - t^2). Each node has an
even function 2 t / (w^2 - t^2) and an odd one 2 i w / (w^2 - t^2), both over 1 - i H. They vanish
at all the other nodes, and the zeros of 1 - i H are stable poles. This is Clark's basis for the
span of an all-pass chain that is -1 at the nodes. Fourier terms and Kautz chains are such spans.

So a series needs three sums of charges over w^2 - t^2: the even part, the odd part and H. Those are
products with a Cauchy matrix in the squares, which `_numerics/cauchy.py` makes fast.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from jaxcausal._numerics.arrays import pytree, static
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.cauchy import Cut, passed_along, proxy_count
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
    weights: Array  # s
    gains: Array  # a factor on both functions of each node
    closeness: int = static()  # no group of squares is narrower than 2^-closeness times them

    @staticmethod
    def closeness_of(spacing: float) -> int:
        """For nodes t that are at least `spacing` * t apart.

        It is rounded up to a multiple of 4, so that like grids share a compiled program.
        """
        return 4 * math.ceil(-math.log2(min(GROUP * spacing, 0.5)) / 4)

    @property
    def size(self) -> int:
        return 2 * self.nodes.shape[0]

    def rows(self, at: Places) -> Array:
        """Every function at every place: complex (size, places)."""
        least, ratios = _over_nearest(at.squares[:, None] - self.squares)
        denominator = complex_of(least, -2 * at.points * dot(ratios, self.weights))
        common = 2 * self.gains[:, None] * ratios.T * (at.factors / denominator)
        return xp.concatenate([common * self.nodes[:, None], common * (1j * at.points)])

    def summed(self, coefficients: Array) -> Callable[[Places], Array]:
        """The series with real coefficients (size,), as a function that costs little at a place.

        The nodes are taken in groups. A place sums its own group and the two beside it directly.
        All lower groups reach it as charges at proxies, and all higher ones as a field at proxies.
        """
        even, odd = coefficients.reshape(2, -1) * self.gains
        count, dtype = len(self.nodes), self.nodes.dtype
        rank = proxy_count(2.0**-self.closeness, SUM_ACCURACY * float(xp.finfo(dtype).eps))

        # Only the lowest group can be short. Two empty ones pad each end: group k is row k + 2.
        groups = -(-count // GROUP)
        first = count - (groups + 2) * GROUP
        index = (first + xp.arange((groups + 4) * GROUP)).reshape(-1, GROUP)
        present, index = (index >= 0) & (index < count), xp.clip(index, 0, count - 1)
        squares = self.squares[index]
        charges = present * xp.stack([even * self.nodes, odd, self.weights])[:, index]

        # The gap of cut k is the whole of group k + 1. At its proxies, `below` has the charges of
        # the groups up to k, and `above` the field of those from k + 2.
        edges, heights = squares[2:-2, -1], self.nodes[index[2:-2, -1]] ** 2
        cuts = Cut.of(heights, xp.append(xp.diff(edges), heights[-1]), rank)
        rises = xp.diff(edges, prepend=edges[0])[:, None]
        shifts = cuts.lagrange(xp.concatenate([cuts.depths[:1], cuts.depths[:-1]]) + rises)
        to_proxies = cuts.lagrange(edges[:, None] - squares[2:-2])
        own_charges = dot(charges[:, 2:-2].swapaxes(0, 1), to_proxies)
        below = passed_along(shifts, own_charges, reverse=False)
        across = (edges[:, None] - squares[4:])[..., None] - cuts.depths[:, None]
        next_field = dot(charges[:, 4:].swapaxes(0, 1), 1 / across)
        above = passed_along(xp.roll(shifts, -1, 0).mT, next_field, reverse=True)

        def from_far_groups(at: Places, group: Array) -> Array:
            lower, own = xp.maximum(group - 2, 0), jax.tree.map(lambda a: a[group], cuts)
            rise = xp.where(group > 1, at.squares - edges[lower], xp.inf)
            depth = xp.maximum(edges[group] - at.squares, 0)[:, None]
            from_below = below[lower] / (rise[:, None] + cuts.depths[lower])[:, None]
            return xp.sum(from_below, -1) + xp.sum(above[group] * own.lagrange(depth), -1)

        def series(at: Places) -> Array:
            group = xp.searchsorted(edges[:-1], at.squares)
            around = group[:, None] + np.arange(1, 4)
            distances = at.squares[:, None, None] - squares[around]
            distances = xp.where(present[around], distances, xp.inf).reshape(len(group), -1)
            least, ratios = _over_nearest(distances)
            direct = xp.sum(charges[:, around].reshape(3, *ratios.shape) * ratios, axis=-1)
            evens, odds, weights = direct + least * from_far_groups(at, group).T
            numerator = complex_of(2 * evens, 2 * at.points * odds)
            return at.factors * numerator / complex_of(least, -2 * at.points * weights)

        return series


def _over_nearest(distances: Array) -> tuple[Array, Array]:
    """The least distance in each row, and that over each distance.

    Multiplying numerator and denominator by the least distance keeps both finite on a node.
    """
    nearest = xp.arange(distances.shape[1]) == xp.argmin(xp.abs(distances), axis=1)[:, None]
    least = xp.sum(xp.where(nearest, distances, 0), axis=1)
    return least, xp.where(nearest, 1, least[:, None] / xp.where(nearest, 1, distances))
