"""A barycentric basis on a grid as a quasi-separable matrix: blocks, joined by a few proxies.

Once each sample is turned by a known phase, the real parts see only the even functions and the
imaginary parts only the odd ones. Both halves are one real Cauchy matrix, with their own factors on
its rows and columns. The nodes below a block reach it as charges at the previous block's proxies,
and those above it as a field at its own.
"""

from dataclasses import replace

from jax import Array

from jaxcausal._basis.barycentric import recur
from jaxcausal._basis.basis import Basis
from jaxcausal._numerics.arrays import pytree
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.cauchy import Cut
from jaxcausal._numerics.primitives import complex_of, dot
from jaxcausal._solver.partition import Partition, Slots


@pytree
class Blocks:
    """The sources of a block are its nodes, and then the previous block's proxies."""

    samples: Slots
    nodes: Slots
    near: Array  # (blocks, rows, sources): from the sources to the samples
    outgoing: Array  # (blocks, sources, rank): from the sources to charges at the proxies
    incoming: Array  # (blocks, rows, rank): from the field at the proxies to the samples
    back: Array  # (blocks, rank, nodes): from the nodes to the field at the previous proxies
    row_factors: Array  # (2, samples)
    column_factors: Array  # (2, nodes)
    phases: Array  # (samples,)

    @classmethod
    def of(cls, basis: Basis, detuning: Array, parts: Partition) -> "Blocks":
        form, at = basis.main.barycentric(), basis.main.places(detuning, basis.origin)
        cuts = Cut.of(parts.heights, parts.gaps, parts.rank)
        rows, columns, edges = parts.sample_squares, parts.node_squares, parts.edges[..., None]
        previous, proxies = xp.roll(edges, 1, 1), xp.roll(cuts.depths, 1, 0)
        later = (xp.arange(len(proxies)) > 0)[:, None, None]

        def apart(one: Array, other: Array) -> Array:
            return (one[0] - other[0]) + (one[1] - other[1])

        def from_previous(squares: Array) -> Array:
            return xp.where(later, 1 / (apart(squares, previous)[..., None] + proxies[:, None]), 0)

        # A sample on a node moves off it by less than the rounding. The denominator cancels that.
        least = xp.finfo(detuning.dtype).eps * parts.nodes.spread(form.nodes)[:, None]
        distances = apart(rows[..., None], columns[:, :, None])
        own = xp.where(least > 0, 1 / xp.where(distances == 0, least**2, distances), 0)
        shifts = xp.where(later, cuts.lagrange(apart(edges, previous) + proxies), 0)
        plain = cls(
            parts.samples,
            parts.nodes,
            xp.concatenate([own, from_previous(rows)], axis=2),
            xp.concatenate([cuts.lagrange(apart(edges, columns)), shifts], axis=1),
            cuts.lagrange(apart(edges, rows)),
            -from_previous(columns).mT,
            *[xp.ones(())] * 3,
        )
        common = 2 * at.factors / (1 - 2j * at.points * plain._sums(form.weights[None])[0])
        size = xp.abs(common)
        return replace(
            plain,
            row_factors=xp.stack([size, size * at.points]),
            column_factors=xp.stack([form.gains * form.nodes, form.gains]),
            phases=common / size,
        )

    def _sums(self, charges: Array) -> Array:
        """The Cauchy matrix times each row of `charges`."""
        charges = self.nodes.spread(charges).swapaxes(0, 1)
        own, shifts = xp.split(self.outgoing, [charges.shape[-1]], axis=1)
        below = recur(shifts, dot(charges, own), reverse=False)
        above = recur(shifts.mT, dot(charges, self.back.mT), reverse=True)
        sources = xp.concatenate([charges, xp.roll(below, 1, 0)], axis=-1)
        sums = dot(sources, self.near.mT) + dot(xp.roll(above, -1, 0), self.incoming.mT)
        return self.samples.gather(sums.swapaxes(0, 1))

    def synthesise(self, nodal: Array) -> Array:
        """The series with coefficients (..., size), on the grid."""
        charges = self.column_factors * nodal.reshape(*nodal.shape[:-1], 2, -1)
        sums = self._sums(charges.reshape(-1, charges.shape[-1]))
        sums = self.row_factors * sums.reshape(*charges.shape[:-1], -1)
        return self.phases * complex_of(sums[..., 0, :], sums[..., 1, :])
