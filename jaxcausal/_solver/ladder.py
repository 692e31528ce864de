"""Ridge fits at a few fixed strengths, the rungs of a ladder, in linear time.

Each rung is a QR factorisation of B stacked on strength * I. Every step of it is orthogonal, so
unlike the normal equations it holds for a ridge near the rounding.

It goes up the band a block at a time; `blocks.py` has the matrix and its words. What lies above a
block sees all the unknowns so far only through `rank` charges. So a rotation splits them into
`rank` visible ones and the hidden rest, and a small QR factorisation eliminates the hidden ones.
Only 2 * rank unknowns are carried on: the visible ones, and the field from above. A solve goes up
the same steps with Q', and comes down again by back substitution.

The steps for B's two halves, and for all the rungs, make one list, so that one loop is compiled.
Each half ends in an empty block, which carries nothing on. The few extra columns of a basis have no
such structure. They are eliminated last, as dense columns.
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

Pair = tuple[Array, Array]


@pytree
class Ladder:
    strengths: Array  # (rungs,), increasing
    reach: Array  # smaller singular values are corrected afterwards, so a blend may ignore them
    # (steps, carried + rows, nodes + carried): each step's Q, without the rows of the ridge
    projectors: Array
    # (steps, nodes + carried, nodes + carried): from a step's part of Q'y and the unknowns that it
    # carries on, to the coefficients of its nodes and the unknowns that were carried to it
    substitutions: Array
    # (rungs, extras, 2 samples + size): an orthonormal basis for what the other columns leave of
    # the extra ones, ridge rows included
    extras: Array


def factor(system: System, strengths: Array, reach: Array) -> Ladder:
    """The factorisations for these strengths."""
    basis = system.basis
    extras = system.embed(basis.rows(system.detuning, basis.paired)) / system.gain
    none = xp.zeros((len(strengths), 0, extras.shape[1] + basis.size), extras.dtype)
    ladder = Ladder(strengths, reach, *_factor_blocks(system, strengths), none)
    if not len(extras):
        return ladder
    ridge = strengths[:, None, None] * xp.eye(len(extras), dtype=extras.dtype)
    left_over = xp.concatenate([_solve_blocks(system, ladder, extras), -ridge], axis=2)
    # One rung at a time, as a batched LAPACK call can deadlock.
    return replace(ladder, extras=each(lambda rows: xp.linalg.qr(rows.T)[0].T, left_over))


def solve(system: System, ladder: Ladder, data: Array) -> Pair:
    """The residuals (..., rungs, 2 samples) and solutions (..., rungs, size) at each strength.

    [residual, strength * solution] is the residual of the stacked problem. So fitting the extra
    columns as well is one more projection of it.
    """
    front, length = data.shape[:-1], data.shape[-1]
    both = _solve_blocks(system, ladder, data.reshape(-1, length))
    both = xp.concatenate([both, xp.zeros_like(both[..., : ladder.extras.shape[1]])], axis=2)
    both = both - dot(dot(both, ladder.extras.mT), ladder.extras)
    both = both.swapaxes(0, 1).reshape(*front, len(ladder.strengths), -1)
    return both[..., :length], both[..., length:] / ladder.strengths[:, None]


def shares(ladder: Ladder, penalty: ArrayLike) -> Array:
    """Each rung's share in the blend that stands for the ridge whose squared strength is `penalty`.

    Only the two rungs around it have any. Along a singular value s a fit goes as
    1 / (s^2 + penalty), and interpolating linearly in that is exact for that one s. It is taken
    midway between the two rungs, or at the reach if that is larger.
    """
    lower, upper = ladder.strengths[:-1] ** 2, ladder.strengths[1:] ** 2
    s_squared = xp.maximum(ladder.reach**2, ladder.strengths[:-1] * ladder.strengths[1:])
    between = (penalty - lower) / (upper - lower) * ((s_squared + upper) / (s_squared + penalty))
    climbed = xp.where(penalty < lower, 0, xp.where(penalty < upper, between, 1))  # of each gap
    one = xp.ones_like(climbed, shape=(*climbed.shape[:-1], 1))
    return xp.concatenate([one, climbed], axis=-1) - xp.concatenate([climbed, 0 * one], axis=-1)


def _block_diagonal(upper: Array, lower: Array) -> Array:
    corner = xp.zeros((len(upper), len(lower)), upper.dtype)
    return xp.vstack([xp.hstack([upper, corner]), xp.hstack([corner.T, lower])])


def _factor_blocks(system: System, strengths: Array) -> Pair:
    """The projectors and the substitutions of every step.

    A step's unknowns are its nodes' coefficients, the visible ones from below, and the field from
    above. Its state is two matrices from the step below: `to_charges`, from the visible unknowns to
    the charges at that block's proxies, and `triangle`, to which all equations so far are reduced.
    """
    blocks = system.blocks
    assert blocks
    (count, rank, nodes), dtype = blocks.back.shape, strengths.dtype
    weights = 1 if system.weights is None else system.weights
    row_factors = blocks.samples.spread(blocks.row_factors * weights / system.gain)
    column_factors = blocks.nodes.spread(blocks.column_factors)
    identity = xp.eye(nodes + 2 * rank, dtype=dtype)

    def step(state: Pair, index: Array) -> tuple[Pair, Pair]:
        rung, half, block = index // (2 * count), index // count % 2, index % count
        (to_charges, triangle), last = state, block == count - 1

        # Rotate the unknowns to [hidden, visible, field]. The last block hides all from below.
        to_sources = _block_diagonal(xp.diag(column_factors[half, block]), to_charges)
        rotation, to_charges = xp.linalg.qr(dot(to_sources, blocks.outgoing[block]), "complete")
        rotation = xp.where(last, identity[:-rank, :-rank], rotation)
        rotation = _block_diagonal(xp.roll(rotation, -rank, 1), identity[:rank, :rank])

        # The field that the block below feels, and this block's rows of B.
        from_nodes = blocks.back[block] * column_factors[half, block]
        from_above = blocks.outgoing[block, nodes:]
        field_below = xp.hstack([from_nodes, xp.zeros_like(from_above), from_above])
        rows = xp.hstack([dot(blocks.near[block], to_sources.T), blocks.incoming[block]])
        rows = rows * row_factors[half, block, :, None]

        # `wanted` gives the nodes' coefficients, and then what the step below carried on.
        rotated = dot(xp.vstack([identity[:-rank], field_below, rows]), rotation)
        wanted, rows = xp.split(rotated, [len(identity)])

        # Eliminate the hidden unknowns. The rotation kept their norm, so the ridge is as it was.
        ridge = strengths[rung] * identity[:nodes]
        q, r = xp.linalg.qr(xp.vstack([dot(triangle, wanted[nodes:]), rows, ridge]))
        from_data = over_triangle(r[:nodes, :nodes], wanted[:, :nodes])
        from_carried = wanted[:, nodes:] - dot(from_data, r[:nodes, nodes:])
        state = to_charges[:rank] * ~last, r[nodes:, nodes:] * ~last
        return state, (q[:-nodes], xp.hstack([from_data, from_carried]))

    start = (xp.zeros((rank, rank), dtype), xp.zeros((2 * rank, 2 * rank), dtype))
    return scan(step, start, xp.arange(2 * count * len(strengths)))[1]


def _solve_blocks(system: System, ladder: Ladder, data: Array) -> Array:
    """[residual, strength * solution] without the extra columns: (rungs, vectors, ...).

    `data` is (vectors, 2 samples).
    """
    blocks, rungs, vectors = system.blocks, len(ladder.strengths), len(data)
    assert blocks
    count, rank, nodes = blocks.back.shape
    halves = split(join(data) * blocks.phases.conj()).reshape(vectors, 2, -1)
    by_step = blocks.samples.spread(halves).reshape(vectors, 2 * count, -1).swapaxes(0, 1)

    def up(carried: Array, given: Pair) -> Pair:
        """One step of Q'y."""
        projector, samples = given
        projected = dot(xp.concatenate([carried, samples], axis=1), projector)
        return projected[:, nodes:], projected[:, :nodes]

    def down(carried: Pair, given: tuple[Array, Array, Array]) -> tuple[Pair, Pair]:
        """One step of the fitted values Q Q'y, and of the coefficients R^-1 Q'y."""
        projector, substitution, projected = given
        fitted = dot(xp.concatenate([projected, carried[0]], axis=1), projector.T)
        found = dot(xp.concatenate([projected, carried[1]], axis=1), substitution.T)
        return (fitted[:, : 2 * rank], found[:, nodes:]), (fitted[:, 2 * rank :], found[:, :nodes])

    def in_order(slots: Slots, steps: Array) -> Array:
        """From (steps, vectors, slots) to (rungs, vectors, the members of both halves)."""
        by_rung = steps.reshape(rungs, 2, count, vectors, -1).transpose(0, 3, 1, 2, 4)
        return slots.gather(by_rung).reshape(rungs, vectors, -1)

    zero = xp.zeros((vectors, 2 * rank), data.dtype)
    projected = scan(up, zero, (ladder.projectors, xp.tile(by_step, (rungs, 1, 1))))[1]
    steps = (ladder.projectors, ladder.substitutions, projected)
    fitted, found = scan(down, (zero, zero), steps, reverse=True)[1]
    residual = data - split(join(in_order(blocks.samples, fitted)) * blocks.phases)
    solution = system.basis.main.modal(in_order(blocks.nodes, found))
    return xp.concatenate([residual, ladder.strengths[:, None, None] * solution], axis=2)
