"""Host-side: cut the samples and the nodes of a barycentric basis into blocks along frequency."""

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
BLOCK_MULTIPLE = 4  # of the count of blocks, so that like grids share a compiled program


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
    """Each square is the sum of two numbers, so that float32 holds its distance from the next."""

    samples: Slots
    nodes: Slots
    sample_squares: Array  # (2, blocks, rows)
    node_squares: Array  # (2, blocks, columns)
    edges: Array  # (2, blocks): the last square of each block
    heights: Array  # the same, with the constant that the squares leave out
    gaps: Array  # from there to the next block
    rank: int = static()


def _stops(is_node: NDArray[np.bool_], widths: Floats, sizes: tuple[int, int]) -> list[int]:
    """Where each block ends in the merged list: at the widest gap near where it is full."""
    counts = [np.r_[0, np.cumsum(kind)] for kind in (~is_node, is_node)]
    full = np.minimum(
        *(c.searchsorted(c + size, "right") - 1 for c, size in zip(counts, sizes, strict=True))
    )
    stops = [0]
    while (stop := int(full[stops[-1]])) < len(is_node):
        stops.append(stop - int(np.argmax(widths[stop - 1 - LEEWAY : stop][::-1])))
    return [*stops[1:], len(is_node)]


def _slots(indices: NDArray[np.intp], blocks: NDArray[np.intp], shape: tuple[int, int]) -> Slots:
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
    widths = gaps / np.maximum(heights, np.finfo(float).tiny)

    # The rank follows from the cuts, and the cuts from the rank: a block must hold that many nodes.
    columns = NODES_PER_PROXY * proxy_count(float(np.quantile(widths, 0.25)), accuracy)
    while True:
        columns = 6 * -(-columns // 6)
        sizes = (round(ROWS_PER_NODE * columns), columns)
        last = np.array(_stops(is_node, widths, sizes)) - 1
        rank = 2 * -(-proxy_count(float(widths[last].min()), accuracy) // 2)
        if rank <= columns:
            break
        columns = rank

    blocks = BLOCK_MULTIPLE * (len(last) // BLOCK_MULTIPLE + 1)
    block = last.searchsorted(np.arange(len(order)))
    samples = _slots(order[~is_node], block[~is_node], (blocks, sizes[0]))
    nodes = _slots(order[is_node] - count, block[is_node], (blocks, sizes[1]))
    beyond = heights[-1] * np.arange(1, blocks - len(last) + 1)
    edges = np.r_[squares[order][last], squares.max() + beyond]

    def in_blocks(values: Any, slots: Slots) -> Floats:
        return np.where(
            slots.members < len(values), np.r_[values, 0][slots.members], edges[:, None]
        )

    def in_two(values: Floats) -> Any:
        return np.stack([rounded := values.astype(dtype), (values - rounded).astype(dtype)])

    return Partition(
        samples,
        nodes,
        in_two(in_blocks(at.squares, samples)),
        in_two(in_blocks(form.squares, nodes)),
        in_two(edges),
        np.r_[heights[last], heights[-1] + beyond].astype(dtype),
        np.r_[gaps[last], beyond].astype(dtype),
        rank,
    )
