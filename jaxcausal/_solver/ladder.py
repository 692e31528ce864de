"""Ridge fits at a few fixed strengths, by one QR factorisation of the blocks for each strength.

A sweep goes up the band. In each block, a rotation of the unknowns leaves a few that the blocks
above can see, and a QR factorisation eliminates the others. All that it carries on is a small
triangle over those few and the field from above. Every step is orthogonal, so unlike the normal
equations this holds for a ridge near the rounding. The two halves of the matrix, and then the
strengths, follow each other in one list of steps: an empty block closes each.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import block_diag, solve_triangular
from jax.typing import ArrayLike

from jaxcausal._numerics.arrays import dot, join, pytree, split
from jaxcausal._solver.system import System


@pytree
class Ladder:
    strengths: Array  # (rungs,), increasing
    reach: Array  # the blend of two rungs must suit the singular values from here up
    projectors: Array  # (steps, carried + rows, nodes + carried): each Q, less its ridge rows
    substitutions: Array  # (steps, nodes + carried, nodes + carried): the way back down
    extras: Array  # (rungs, extras, 2 samples + size): orthonormal; what the sweep leaves of them


def _sweep(system: System, strengths: Array) -> tuple[Array, Array]:
    blocks = system.blocks
    assert blocks
    (count, rank, nodes), dtype = blocks.back.shape, strengths.dtype
    weights = 1 if system.weights is None else system.weights
    row_factors = blocks.samples.spread(blocks.row_factors * weights / system.gain)
    column_factors = blocks.nodes.spread(blocks.column_factors)
    identity = jnp.eye(nodes + 2 * rank, dtype=dtype)

    def step(state: tuple[Array, Array], index: Array) -> tuple[tuple[Array, Array], tuple]:
        # The unknowns: the nodes, the few from below that make `charges`, and the field from above.
        (charges, triangle), block, half = state, index % count, index // count % 2
        sources = block_diag(jnp.diag(column_factors[half, block]), charges)
        rotation, charges = jnp.linalg.qr(dot(sources, blocks.outgoing[block]), mode="complete")
        last = block == count - 1
        rotation = jnp.where(last, identity[:-rank, :-rank], rotation)
        rotation = block_diag(jnp.roll(rotation, -rank, 1), identity[:rank, :rank])
        sent = blocks.back[block] * column_factors[half, block]
        field = jnp.hstack([sent, jnp.zeros_like(charges[:rank]), blocks.outgoing[block, nodes:]])
        samples = jnp.hstack([dot(blocks.near[block], sources.T), blocks.incoming[block]])
        samples *= row_factors[half, block, :, None]
        rotated = dot(jnp.vstack([identity[:-rank], field, samples]), rotation)
        handed, samples = jnp.split(rotated, [len(identity)])
        ridge = strengths[index // (2 * count)] * identity[:nodes]
        q, r = jnp.linalg.qr(jnp.vstack([dot(triangle, handed[nodes:]), samples, ridge]))
        # With the carried unknowns given, the first rows of r settle the others.
        own = solve_triangular(r[:nodes, :nodes], handed[:, :nodes].T, trans="T").T
        back = jnp.hstack([own, handed[:, nodes:] - dot(own, r[:nodes, nodes:])])
        return (charges[:rank] * ~last, r[nodes:, nodes:] * ~last), (q[:-nodes], back)

    start = (jnp.zeros((rank, rank), dtype), jnp.zeros((2 * rank, 2 * rank), dtype))
    return jax.lax.scan(step, start, jnp.arange(2 * count * len(strengths)))[1]


def _swept(system: System, ladder: Ladder, data: Array) -> Array:
    """[residual, strength * solution] without the extra columns, for each rung."""
    blocks, rungs = system.blocks, len(ladder.strengths)
    assert blocks
    count, rank, nodes = blocks.back.shape
    turned = split(join(data) * blocks.phases.conj()).reshape(2, -1)
    rows = blocks.samples.spread(turned).reshape(2 * count, -1)

    def up(carried: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
        along = dot(jnp.concatenate([carried, given[1]]), given[0])
        return along[nodes:], along[:nodes]

    def down(carried: Array, given: tuple[Array, Array, Array]) -> tuple[Array, tuple]:
        projector, substitution, along = given
        fitted = dot(projector, jnp.concatenate([along, carried[0]]))
        found = dot(substitution, jnp.concatenate([along, carried[1]]))
        return jnp.stack([fitted[: 2 * rank], found[nodes:]]), (fitted[2 * rank :], found[:nodes])

    zero = jnp.zeros((2, 2 * rank), data.dtype)
    along = jax.lax.scan(up, zero[0], (ladder.projectors, jnp.tile(rows, (rungs, 1))))[1]
    steps = (ladder.projectors, ladder.substitutions, along)
    fitted, found = jax.lax.scan(down, zero, steps, reverse=True)[1]
    fitted = blocks.samples.gather(fitted.reshape(rungs, 2, count, -1)).reshape(rungs, -1)
    found = blocks.nodes.gather(found.reshape(rungs, 2, count, -1)).reshape(rungs, -1)
    found = jax.linear_transpose(system.basis.main.nodal, found)(found)[0]
    residual = data - split(join(fitted) * blocks.phases)
    return jnp.hstack([residual, ladder.strengths[:, None] * found])


def factor(system: System, strengths: Array, reach: Array) -> Ladder:
    """The factorisations for these strengths."""
    basis = system.basis
    extras = system.embed(basis.rows(system.detuning, basis.paired)) / system.gain
    ladder = Ladder(strengths, reach, *_sweep(system, strengths), extras)
    rests = jax.vmap(lambda column: _swept(system, ladder, column), out_axes=1)(extras)
    ridge = strengths[:, None, None] * jnp.eye(len(extras), dtype=extras.dtype)
    rests = jnp.concatenate([rests, -ridge], axis=2)
    if len(extras):  # one at a time: batched LAPACK calls can deadlock
        rests = jax.lax.map(lambda rows: jnp.linalg.qr(rows.T)[0].T, rests)
    return replace(ladder, extras=rests)


def solve(system: System, ladder: Ladder, data: Array) -> tuple[Array, Array]:
    """The residual and the solution at each strength: (rungs, 2 samples) and (rungs, size)."""
    both = jnp.pad(_swept(system, ladder, data), ((0, 0), (0, ladder.extras.shape[1])))[:, None]
    both = (both - dot(dot(both, ladder.extras.mT), ladder.extras))[:, 0]
    return both[:, : len(data)], both[:, len(data) :] / ladder.strengths[:, None]


def shares(ladder: Ladder, penalty: ArrayLike) -> Array:
    """Weights on the two rungs around a ridge, whose mean fit stands for the fit with that ridge.

    The mean is exact on a rung, and for one singular value: midway between the rungs, or the
    least that the sketch leaves out.
    """
    lower, upper = ladder.strengths[:-1] ** 2, ladder.strengths[1:] ** 2
    exact = jnp.maximum(ladder.reach**2, ladder.strengths[:-1] * ladder.strengths[1:])
    climbed = (penalty - lower) / (upper - lower) * ((exact + upper) / (exact + penalty))
    passed = jnp.where(penalty < lower, 0, jnp.where(penalty < upper, climbed, 1))
    return -jnp.diff(passed, prepend=1, append=0)
