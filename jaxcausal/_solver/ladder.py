"""Ridge fits at a few fixed strengths, by one QR factorisation of the blocks for each strength.

A sweep goes up the band. In each block, a rotation of the unknowns leaves a few that the blocks
above can see, and a QR factorisation eliminates the others. All that it carries on is a small
triangle over those few and the field from above. Every step is orthogonal, so unlike the normal
equations this holds for a ridge near the rounding. The two halves of the matrix, and then the
strengths, follow each other in one list of steps: an empty block closes each.
"""

from dataclasses import replace

from jax import Array
from jax.typing import ArrayLike

from jaxcausal._numerics.arrays import join, pytree, split
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.loops import each, scan
from jaxcausal._numerics.primitives import dot, over_triangle
from jaxcausal._solver.partition import Slots
from jaxcausal._solver.system import System


@pytree
class Ladder:
    strengths: Array  # (rungs,), increasing
    reach: Array  # the blend of two rungs must suit the singular values from here up
    projectors: Array  # (steps, carried + rows, nodes + carried): each Q, less its ridge rows
    substitutions: Array  # (steps, nodes + carried, nodes + carried): the way back down
    extras: Array  # (rungs, extras, 2 samples + size): orthonormal; what the sweep leaves of them


def _diagonal(upper: Array, lower: Array) -> Array:
    """The matrix with these two squares on its diagonal."""
    corner = xp.zeros((len(upper), len(lower)), upper.dtype)
    return xp.vstack([xp.hstack([upper, corner]), xp.hstack([corner.T, lower])])


def _sweep(system: System, strengths: Array) -> tuple[Array, Array]:
    blocks = system.blocks
    assert blocks
    (count, rank, nodes), dtype = blocks.back.shape, strengths.dtype
    weights = 1 if system.weights is None else system.weights
    row_factors = blocks.samples.spread(blocks.row_factors * weights / system.gain)
    column_factors = blocks.nodes.spread(blocks.column_factors)
    identity = xp.eye(nodes + 2 * rank, dtype=dtype)

    def step(state: tuple[Array, Array], index: Array) -> tuple[tuple[Array, Array], tuple]:
        # The unknowns: the nodes, the few from below that make `charges`, and the field from above.
        (charges, triangle), block, half = state, index % count, index // count % 2
        sources = _diagonal(xp.diag(column_factors[half, block]), charges)
        rotation, charges = xp.linalg.qr(dot(sources, blocks.outgoing[block]), mode="complete")
        last = block == count - 1
        rotation = xp.where(last, identity[:-rank, :-rank], rotation)
        rotation = _diagonal(xp.roll(rotation, -rank, 1), identity[:rank, :rank])
        sent = blocks.back[block] * column_factors[half, block]
        field = xp.hstack([sent, xp.zeros_like(charges[:rank]), blocks.outgoing[block, nodes:]])
        samples = xp.hstack([dot(blocks.near[block], sources.T), blocks.incoming[block]])
        samples = samples * row_factors[half, block, :, None]
        rotated = dot(xp.vstack([identity[:-rank], field, samples]), rotation)
        handed, samples = xp.split(rotated, [len(identity)])
        ridge = strengths[index // (2 * count)] * identity[:nodes]
        q, r = xp.linalg.qr(xp.vstack([dot(triangle, handed[nodes:]), samples, ridge]))
        # With the carried unknowns given, the first rows of r settle the others.
        own = over_triangle(r[:nodes, :nodes], handed[:, :nodes])
        back = xp.hstack([own, handed[:, nodes:] - dot(own, r[:nodes, nodes:])])
        return (charges[:rank] * ~last, r[nodes:, nodes:] * ~last), (q[:-nodes], back)

    start = (xp.zeros((rank, rank), dtype), xp.zeros((2 * rank, 2 * rank), dtype))
    return scan(step, start, xp.arange(2 * count * len(strengths)))[1]


def _swept(system: System, ladder: Ladder, data: Array) -> Array:
    """[residual, strength * solution] without the extra columns: (rungs, vectors, ...).

    `data` is (vectors, 2 samples).
    """
    blocks, rungs, vectors = system.blocks, len(ladder.strengths), len(data)
    assert blocks
    count, rank, nodes = blocks.back.shape
    turned = split(join(data) * blocks.phases.conj()).reshape(vectors, 2, -1)
    rows = blocks.samples.spread(turned).reshape(vectors, 2 * count, -1).swapaxes(0, 1)

    def up(carried: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
        along = dot(xp.concatenate([carried, given[1]], axis=1), given[0])
        return along[:, nodes:], along[:, :nodes]

    def down(carried: tuple[Array, Array], given: tuple[Array, Array, Array]) -> tuple:
        projector, substitution, along = given
        fitted = dot(xp.concatenate([along, carried[0]], axis=1), projector.T)
        found = dot(xp.concatenate([along, carried[1]], axis=1), substitution.T)
        return (fitted[:, : 2 * rank], found[:, nodes:]), (fitted[:, 2 * rank :], found[:, :nodes])

    def listed(slots: Slots, steps: Array) -> Array:
        by_rung = steps.reshape(rungs, 2, count, vectors, -1).transpose(0, 3, 1, 2, 4)
        return slots.gather(by_rung).reshape(rungs, vectors, -1)

    zero = xp.zeros((vectors, 2 * rank), data.dtype)
    along = scan(up, zero, (ladder.projectors, xp.tile(rows, (rungs, 1, 1))))[1]
    steps = (ladder.projectors, ladder.substitutions, along)
    fitted, found = scan(down, (zero, zero), steps, reverse=True)[1]
    residual = data - split(join(listed(blocks.samples, fitted)) * blocks.phases)
    solution = system.basis.main.modal(listed(blocks.nodes, found))
    return xp.concatenate([residual, ladder.strengths[:, None, None] * solution], axis=2)


def factor(system: System, strengths: Array, reach: Array) -> Ladder:
    """The factorisations for these strengths."""
    basis = system.basis
    extras = system.embed(basis.rows(system.detuning, basis.paired)) / system.gain
    ladder = Ladder(strengths, reach, *_sweep(system, strengths), extras)
    if not len(extras):
        return replace(
            ladder, extras=xp.zeros((len(strengths), 0, extras.shape[1] + basis.size), extras.dtype)
        )
    ridge = strengths[:, None, None] * xp.eye(len(extras), dtype=extras.dtype)
    rests = xp.concatenate([_swept(system, ladder, extras), -ridge], axis=2)
    rests = each(lambda rows: xp.linalg.qr(rows.T)[0].T, rests)  # batched, LAPACK can deadlock
    return replace(ladder, extras=rests)


def solve(system: System, ladder: Ladder, data: Array) -> tuple[Array, Array]:
    """The residuals (..., rungs, 2 samples) and solutions (..., rungs, size) at each strength."""
    front, length = data.shape[:-1], data.shape[-1]
    both = _swept(system, ladder, data.reshape(-1, length))
    both = xp.concatenate([both, xp.zeros_like(both[..., : ladder.extras.shape[1]])], axis=2)
    both = both - dot(dot(both, ladder.extras.mT), ladder.extras)
    both = both.swapaxes(0, 1).reshape(*front, len(ladder.strengths), -1)
    return both[..., :length], both[..., length:] / ladder.strengths[:, None]


def shares(ladder: Ladder, penalty: ArrayLike) -> Array:
    """Weights on the two rungs around a ridge, whose mean fit stands for the fit with that ridge.

    The mean is exact on a rung, and for one singular value: midway between the rungs, or the
    least that the sketch leaves out.
    """
    lower, upper = ladder.strengths[:-1] ** 2, ladder.strengths[1:] ** 2
    exact = xp.maximum(ladder.reach**2, ladder.strengths[:-1] * ladder.strengths[1:])
    climbed = (penalty - lower) / (upper - lower) * ((exact + upper) / (exact + penalty))
    passed = xp.where(penalty < lower, 0, xp.where(penalty < upper, climbed, 1))
    one = xp.ones_like(passed, shape=(*passed.shape[:-1], 1))
    return xp.concatenate([one, passed], axis=-1) - xp.concatenate([passed, 0 * one], axis=-1)
