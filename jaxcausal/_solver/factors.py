"""What both paths produce, and how data is solved with it.

The solution is a first guess x0 = k Z'y, with k = 1 / (1 + penalty), plus the best correction
from an orthonormal set W for which B W = U S. On the dense path Z is zero and W is everything.
On the FFT path Z is the Fourier columns on the lattice, which is right wherever a singular value
is 0 or 1, and W holds the few directions where it is not.
"""

import jax.numpy as jnp
from jax import Array

from jaxcausal._basis.fourier import gram
from jaxcausal._numerics.arrays import dot, join, pytree, split
from jaxcausal._solver.filters import Solver
from jaxcausal._solver.system import System


@pytree
class Guess:
    """The FFT path's means to apply Z without forming any coefficients."""

    spectra: Array  # for Z Z'
    subspace: Array  # (rank, modes): with the extra columns, it spans W
    overlap: Array  # takes U'y, odd samples left out, to W'Z'y
    reach: Array  # takes W'Z'y to B Z'y at the odd samples


@pytree
class Factors:
    left: Array  # U', one vector to a row
    values: Array  # S
    right: Array  # W', or on the FFT path its coordinates in the subspace and the extra columns
    guess: Guess | None


@pytree
class Projection:
    """All that the filters need of one right-hand side. Trying a filter costs O(rank)."""

    data: Array  # y
    rest: Array  # y - B Z'y
    data_along: Array  # U'y
    rest_along: Array  # U' rest; not a difference of two products, which would cancel
    guess_along: Array  # W'Z'y
    guess_power: Array  # |Z'y|^2


def project(system: System, factors: Factors, data: Array) -> Projection:
    guess, lattice = factors.guess, system.lattice
    if guess is None or lattice is None:
        along = dot(factors.left, data)
        return Projection(data, data, along, along, jnp.zeros_like(along), jnp.zeros_like(data[0]))
    bulk = split(lattice.gather(gram(guess.spectra, lattice.spread(join(data))), system.count))
    guess_power, odd = dot(data, bulk), system.odd_indices
    rest = data - bulk
    along, rest_along = dot(factors.left, jnp.stack([data, rest]).T).T  # one pass over U
    if not odd.size:
        return Projection(data, rest, along, rest_along, dot(guess.overlap, along), guess_power)
    at_odd = factors.left[:, odd]
    guess_along = dot(guess.overlap, along - dot(at_odd, data[odd]))
    reached = dot(guess_along, guess.reach)
    rest, rest_along = system.with_odd(rest, -reached), rest_along - dot(at_odd, reached)
    return Projection(data, rest, along, rest_along, guess_along, guess_power)


def correction(system: System, factors: Factors, solver: Solver, parts: Projection) -> Array:
    """The coordinates along W that minimise |y - B x|^2 + penalty |x|^2."""
    penalty = solver.penalty
    pull = factors.values * (parts.rest_along + penalty * parts.data_along)
    inverse = solver.inverse(factors.values, system.gain)
    return inverse * (pull - penalty * parts.guess_along) / (1 + penalty)


def residual(factors: Factors, solver: Solver, parts: Projection, step: Array) -> Array:
    """y - B x, by projection: forming B x from huge coefficients would leave only rounding."""
    first = (parts.rest + solver.penalty * parts.data) / (1 + solver.penalty)
    return first - dot(factors.values * step, factors.left)


def solution_power(solver: Solver, parts: Projection, step: Array) -> Array:
    """|x|^2."""
    shrink = 1 / (1 + solver.penalty)
    total = shrink**2 * parts.guess_power + jnp.sum(step * (step + 2 * shrink * parts.guess_along))
    return jnp.maximum(total, 0)


def along_right(factors: Factors, step: Array) -> Array:
    """W times `step`."""
    coordinates = dot(step, factors.right)
    if factors.guess is None:
        return coordinates
    modes, others = jnp.split(coordinates, [factors.guess.subspace.shape[0]], axis=-1)
    return jnp.concatenate([dot(modes, factors.guess.subspace), others], axis=-1)


def solution(system: System, factors: Factors, solver: Solver, data: Array, step: Array) -> Array:
    """x."""
    found = along_right(factors, step)
    if factors.guess is None:
        return found
    first = system.analyse(system.chirp(), data) / (1 + solver.penalty)
    return found + jnp.pad(first, (0, len(found) - len(first)))


def solve(system: System, factors: Factors, solver: Solver, data: Array) -> tuple[Array, Array]:
    """The residual and the solution. Under `jit`, whichever goes unused is not computed."""
    parts = project(system, factors, data)
    step = correction(system, factors, solver, parts)
    return residual(factors, solver, parts, step), solution(system, factors, solver, data, step)
