"""Where to cut a barycentric basis on a grid into the blocks of `blocks.py`. This runs on the host.

Samples w and nodes t are merged into one list, in the order of their squares, and that is cut into
stretches. All blocks have the same number of slots for each kind, so that a loop can be compiled,
and some slots stay empty. The narrower a gap, the more proxies it needs, so cuts seek wide ones.
"""

from typing import Any

import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxcausal._basis.basis import Basis
from jaxcausal._basis.grid import Floats
from jaxcausal._numerics.arrays import pytree, static
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.cauchy import proxy_count

ROWS_PER_NODE = 4 / 3  # as in a default basis, so that a block fills with both at once
NODES_PER_PROXY = 2  # measured: smaller blocks take more memory, and larger ones more time
LEEWAY = 7  # points that a block may leave to the next one, so as to end at a wide gap
# Counts are rounded up to these multiples, so that like grids share a compiled program.
BLOCK_MULTIPLE, NODE_MULTIPLE, RANK_MULTIPLE = 4, 6, 2


@pytree
class Slots:
    """Where the members of a list lie in blocks of one size."""

    members: Array  # (blocks, size): an index, or the length of the list in an empty slot
    places: Array  # (members,): the inverse, into the flattened blocks

    def spread(self, values: Array) -> Array:
        """(..., members) to (..., blocks, size), with zeros in the empty slots."""
        return xp.concatenate([values, xp.zeros_like(values[..., :1])], axis=-1)[..., self.members]

    def gather(self, values: Array) -> Array:
        """The transpose of `spread`."""
        return values.reshape(*values.shape[:-2], -1)[..., self.places]


@pytree
class Partition:
    """The squares of the samples and nodes in each block, less the constant of `Places.squares`.

    Each is the sum of two numbers, along the first axis, so that float32 holds its distance from
    the next. An empty slot holds its block's edge.
    """

    samples: Slots
    nodes: Slots
    sample_squares: Array  # (2, blocks, rows)
    node_squares: Array  # (2, blocks, columns)
    edges: Array  # (2, blocks): the last square of each block
    heights: Array  # (blocks,): the edges, with the constant
    gaps: Array  # (blocks,): from each edge to the first square of the next block
    rank: int = static()  # proxies to a gap


def _rounded_up(count: int, multiple: int) -> int:
    return multiple * -(-count // multiple)


def _stops(is_node: NDArray[np.bool_], relative_gaps: Floats, sizes: tuple[int, int]) -> list[int]:
    """Where each block ends in the merged list: at the widest gap near where it is full."""
    counts = [np.r_[0, np.cumsum(kind)] for kind in (~is_node, is_node)]
    # For a block that starts at each point: where it runs out of slots for either kind.
    full = np.minimum(
        *(c.searchsorted(c + size, "right") - 1 for c, size in zip(counts, sizes, strict=True))
    )
    stops = [0]
    while (stop := int(full[stops[-1]])) < len(is_node):
        stops.append(stop - int(np.argmax(relative_gaps[stop - 1 - LEEWAY : stop][::-1])))
    return [*stops[1:], len(is_node)]


def _cuts(
    is_node: NDArray[np.bool_], relative_gaps: Floats, accuracy: float
) -> tuple[NDArray[np.intp], tuple[int, int], int]:
    """The last point of each block, a block's slots for samples and for nodes, and the rank.

    The rank follows from the narrowest cut, and the cuts from the size of a block, which must hold
    at least `rank` nodes. So blocks grow until they do.
    """
    nodes = NODES_PER_PROXY * proxy_count(float(np.quantile(relative_gaps, 0.25)), accuracy)
    while True:
        nodes = _rounded_up(nodes, NODE_MULTIPLE)
        sizes = (round(ROWS_PER_NODE * nodes), nodes)
        last = np.array(_stops(is_node, relative_gaps, sizes)) - 1
        rank = _rounded_up(proxy_count(float(relative_gaps[last].min()), accuracy), RANK_MULTIPLE)
        if rank <= nodes:
            return last, sizes, rank
        nodes = rank


def _slots(indices: NDArray[np.intp], blocks: NDArray[np.intp], shape: tuple[int, int]) -> Slots:
    """For the members with these indices, which lie in these blocks, in order."""
    members, places = np.full(shape, len(indices), np.int32), np.empty(len(indices), np.int32)
    places[indices] = blocks * shape[1] + np.arange(len(blocks)) - blocks.searchsorted(blocks)
    members.flat[places[indices]] = indices
    leaves: tuple[Any, Any] = (members, places)
    return Slots(*leaves)


def partition(basis: Basis, detuning: Any, accuracy: float, dtype: np.dtype) -> Partition:
    """Blocks for a basis that is still in float64 on the host. The last block is empty."""
    form, at = basis.main.barycentric(), basis.main.places(detuning, basis.origin)
    count, squares = len(detuning), np.r_[at.squares, form.squares]
    order = np.argsort(squares, kind="stable")
    heights, is_node = np.r_[at.points, form.nodes][order] ** 2, order >= count
    gaps = np.append(np.diff(squares[order]), heights[-1])
    relative_gaps = gaps / np.maximum(heights, np.finfo(float).tiny)
    last, sizes, rank = _cuts(is_node, relative_gaps, accuracy)

    blocks = _rounded_up(len(last) + 1, BLOCK_MULTIPLE)
    block = last.searchsorted(np.arange(len(order)))
    samples = _slots(order[~is_node], block[~is_node], (blocks, sizes[0]))
    nodes = _slots(order[is_node] - count, block[is_node], (blocks, sizes[1]))
    beyond = heights[-1] * np.arange(1, blocks - len(last) + 1)  # where the empty blocks end
    edges = np.r_[squares[order][last], squares.max() + beyond]

    def in_blocks(values: Any, slots: Slots) -> Floats:
        return np.where(
            slots.members < len(values), np.r_[values, 0][slots.members], edges[:, None]
        )

    def as_two_terms(values: Floats) -> Any:
        return np.stack([rounded := values.astype(dtype), (values - rounded).astype(dtype)])

    return Partition(
        samples,
        nodes,
        as_two_terms(in_blocks(at.squares, samples)),
        as_two_terms(in_blocks(form.squares, nodes)),
        as_two_terms(edges),
        np.r_[heights[last], heights[-1] + beyond].astype(dtype),
        np.r_[gaps[last], beyond].astype(dtype),
        rank,
    )
