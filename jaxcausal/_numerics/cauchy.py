"""The Cauchy kernel 1 / (u - v) across a gap in the positive axis, as a sum of a few products.

For u below the gap and v above it, 1 / (u - v) is the sum of l_k(u) / (p_k - v) over a few points
p_k below the gap, the proxies, where l_k are rational Lagrange functions. With Zolotarev's points,
the relative error falls geometrically in their number, the rank, at a rate that depends only on the
logarithm of the gap's relative width.

In the words of the fast multipole method, the sum of q / (u - v) over the points v is the field at
u of charges q. Seen from above the gap, all charges below it act as a few charges at the proxies.
And below the gap, the field of all charges above it follows from its values at the proxies.

A point below the gap is given by its depth, its distance from the gap's lower edge.
"""

import math

import numpy as np
from jax import Array

from jaxcausal._numerics.arrays import pytree
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.loops import scan
from jaxcausal._numerics.primitives import dot

WIDEST = 0.1  # a wider separation is taken as this one, for which two terms give Jacobi's dn


def proxy_count(relative_gap: float, accuracy: float) -> int:
    """How many proxies give this relative accuracy, for a gap over its lower edge."""
    separation = min(relative_gap / (1 + math.sqrt(1 + relative_gap)) ** 2, WIDEST)
    return math.ceil(math.log(4 / separation) * math.log(4 / accuracy) / math.pi**2)


@pytree
class Cut:
    """A gap, with the Moebius map that takes the axis below it to [separation, 1].

    The axis above it goes to the mirror image of that. Every field may have axes in front.
    """

    offset: Array  # from the gap's lower edge to its geometric middle
    extent: Array  # the lower edge plus that middle
    points: Array  # (..., rank): the proxies, mapped
    weights: Array  # (..., rank): their barycentric weights

    @classmethod
    def of(cls, edge: Array, gap: Array, rank: int) -> "Cut":
        """The gap that starts at `edge` and has the width `gap`, with `rank` proxies."""
        extent = edge * (1 + xp.sqrt(1 + gap / edge))
        offset = gap * (edge / extent)
        # Zolotarev's points are dn(u) at equal steps of u over its quarter period, which is about
        # log(4 / separation). For a small separation, dn is a sum of two sech.
        period = xp.log(4 / xp.minimum(offset / extent, WIDEST))[..., None]
        along = period * ((np.arange(rank) + 0.5) / rank).astype(edge.dtype)
        points = 1 / xp.cosh(along) + 1 / xp.cosh(2 * period - along)
        ratios = (points[..., None] - points[..., None, :]) / (
            points[..., None] + points[..., None, :]
        )
        products = xp.prod(xp.where(np.eye(rank, dtype=bool), 1, ratios), axis=-1)
        return cls(offset, extent, points, 2 * points / ((1 + points) * products))

    @property
    def depths(self) -> Array:
        """The depths of the proxies, by the inverse of the map."""
        return (self.points * self.extent[..., None] - self.offset[..., None]) / (1 + self.points)

    def lagrange(self, depths: Array) -> Array:
        """From depths (..., count) to the Lagrange functions there, (..., count, rank)."""
        mapped = ((self.offset[..., None] + depths) / (self.extent[..., None] - depths))[..., None]
        points = self.points[..., None, :]
        apart = mapped - points
        apart = xp.where(apart == 0, xp.finfo(apart.dtype).eps * points, apart)
        product = xp.prod(apart / (mapped + points), axis=-1, keepdims=True)
        return (1 + mapped) * product * self.weights[..., None, :] / apart


def passed_along(shifts: Array, inputs: Array, *, reverse: bool) -> Array:
    """All the states of state = state @ shift + input, from zero.

    This passes charges up the axis from one gap's proxies to the next's, or a field down it.
    """

    def step(state: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
        state = dot(state, given[0]) + given[1]
        return state, state

    return scan(step, xp.zeros_like(inputs[0]), (shifts, inputs), reverse=reverse)[1]
