"""A barycentric basis on a grid as a quasi-separable matrix, with products in linear time.

Once each sample is turned by a known phase, the real parts see only the even functions and the
imaginary parts only the odd ones. So the matrix falls into two halves. Each is the Cauchy matrix
1 / (w^2 - t^2), of samples w and nodes t, with its own factors on the rows and the columns.

A block is a stretch of the band, with its samples and its nodes. Those act on each other directly.
All else goes through the few proxies of the gap at the end of each block, as `_numerics/cauchy.py`
explains: the nodes below a block reach it as charges at the previous block's proxies, and those
above it as a field at its own.
"""

from dataclasses import replace

from jax import Array

from jaxcausal._basis.basis import Basis
from jaxcausal._numerics.arrays import pytree
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.cauchy import Cut, passed_along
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
    row_factors: Array  # (halves, samples)
    column_factors: Array  # (halves, nodes)
    phases: Array  # (samples,): of size 1

    @property
    def rank(self) -> int:
        """The number of proxies to a block."""
        return self.back.shape[1]

    @classmethod
    def of(cls, basis: Basis, detuning: Array, parts: Partition) -> "Blocks":
        form, at = basis.main.barycentric(), basis.main.places(detuning, basis.origin)
        cauchy = _cauchy_matrix(parts, form.nodes)
        # What all functions share at a sample: 2 / (1 - i H), where H is itself a Cauchy sum.
        common = 2 * at.factors / (1 - 2j * at.points * cauchy._sums(form.weights[None])[0])
        size = xp.abs(common)
        return replace(
            cauchy,
            row_factors=xp.stack([size, size * at.points]),
            column_factors=xp.stack([form.gains * form.nodes, form.gains]),
            phases=common / size,
        )

    def _sums(self, charges: Array) -> Array:
        """The Cauchy matrix, without the factors, times each row of `charges`."""
        charges = self.nodes.spread(charges).swapaxes(0, 1)
        to_proxies, shifts = xp.split(self.outgoing, [charges.shape[-1]], axis=1)
        below = passed_along(shifts, dot(charges, to_proxies), reverse=False)
        above = passed_along(shifts.mT, dot(charges, self.back.mT), reverse=True)
        sources = xp.concatenate([charges, xp.roll(below, 1, 0)], axis=-1)
        sums = dot(sources, self.near.mT) + dot(xp.roll(above, -1, 0), self.incoming.mT)
        return self.samples.gather(sums.swapaxes(0, 1))

    def synthesise(self, nodal: Array) -> Array:
        """The series with coefficients (..., size), on the grid."""
        charges = self.column_factors * nodal.reshape(*nodal.shape[:-1], 2, -1)
        sums = self._sums(charges.reshape(-1, charges.shape[-1]))
        sums = self.row_factors * sums.reshape(*charges.shape[:-1], -1)
        return self.phases * complex_of(sums[..., 0, :], sums[..., 1, :])


def _minus(one: Array, other: Array) -> Array:
    """The difference of numbers that are each held as a sum of two, along the first axis."""
    return (one[0] - other[0]) + (one[1] - other[1])


def _cauchy_matrix(parts: Partition, nodes: Array) -> Blocks:
    """The blocks of 1 / (w^2 - t^2), with factors of 1."""
    cuts = Cut.of(parts.heights, parts.gaps, parts.rank)
    rows, columns, edges = parts.sample_squares, parts.node_squares, parts.edges[..., None]
    previous_edges, previous_depths = xp.roll(edges, 1, 1), xp.roll(cuts.depths, 1, 0)
    has_previous = (xp.arange(len(previous_depths)) > 0)[:, None, None]

    def from_previous_proxies(squares: Array) -> Array:
        distances = _minus(squares, previous_edges)[..., None] + previous_depths[:, None]
        return xp.where(has_previous, 1 / distances, 0)

    # A sample on a node is moved off it by less than the rounding, which 1 - i H then cancels.
    nudge = xp.finfo(nodes.dtype).eps * parts.nodes.spread(nodes)[:, None]  # 0 in an empty slot
    distances = _minus(rows[..., None], columns[:, :, None])
    direct = xp.where(nudge > 0, 1 / xp.where(distances == 0, nudge**2, distances), 0)
    shifts = cuts.lagrange(_minus(edges, previous_edges) + previous_depths)
    to_proxies = [cuts.lagrange(_minus(edges, columns)), xp.where(has_previous, shifts, 0)]
    return Blocks(
        samples=parts.samples,
        nodes=parts.nodes,
        near=xp.concatenate([direct, from_previous_proxies(rows)], axis=2),
        outgoing=xp.concatenate(to_proxies, axis=1),
        incoming=cuts.lagrange(_minus(edges, rows)),
        back=-from_previous_proxies(columns).mT,
        row_factors=xp.ones(()),
        column_factors=xp.ones(()),
        phases=xp.ones(()),
    )
