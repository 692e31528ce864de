"""What both paths produce, and how data is solved with it.

The solution is a first guess x0 = k Z'y, with k = 1 / (1 + penalty), plus the best correction
from an orthonormal set W for which B W = U S. On the dense path Z is zero and W is everything.
On the FFT path Z is the Fourier columns on the lattice, which is right wherever a singular value
is 0 or 1, and W holds the few directions where it is not.
"""

import jax.numpy as jnp
from jax import Array

from jaxcausal._basis.fourier import gram
from jaxcausal._numerics.arrays import dot, join, pytree, split, static
from jaxcausal._solver import ladder
from jaxcausal._solver.filters import Solver
from jaxcausal._solver.system import System


@pytree
class Guess:
    """The FFT path's means to apply Z without forming any coefficients."""

    spectra: Array  # for Z Z'
    subspace: Array  # (rank, modes): with the extra columns, it spans W
    overlap: Array  # takes U'y, off-lattice samples left out, to W'Z'y
    reach: Array  # takes W'Z'y to B Z'y at the off-lattice samples
    mirrored: bool = static()  # the rows of the subspace are followed by their mirror images


@pytree
class Factors:
    left: Array  # U', one vector to a row
    values: Array  # S
    right: Array  # W', or on the FFT path its coordinates in the subspace and the extra columns
    guess: Guess | ladder.Ladder | None


@pytree
class Projection:
    """All that the filters need of one right-hand side. Trying a filter costs O(rank)."""

    data: Array  # y
    rest: Array  # y - B Z'y
    data_along: Array  # U'y
    rest_along: Array  # U' rest; not a difference of two products, which would cancel
    guess_along: Array  # W'Z'y
    guess_power: Array  # |Z'y|^2

    def at(self, solver: Solver) -> "Projection":
        """The parts for the first guess that suits this filter."""
        return self


@pytree
class Projections(Projection):
    """The same with a first guess for each rung of a ladder, along the first axis."""

    rungs: ladder.Ladder
    guesses: Array  # Z'y; `guess_power` holds the products of every two

    def at(self, solver: Solver) -> Projection:
        shares = ladder.shares(self.rungs, solver.penalty)
        rest, rest_along, guess_along, products = (
            jnp.sum(shares[:, None] * part, axis=0)
            for part in (self.rest, self.rest_along, self.guess_along, self.guess_power)
        )
        power = jnp.sum(shares * products)
        return Projection(self.data, rest, self.data_along, rest_along, guess_along, power)


def _on_ladder(system: System, factors: Factors, rungs: ladder.Ladder, data: Array) -> Projections:
    residuals, solutions = ladder.solve(system, rungs, data)
    penalties = rungs.strengths[:, None] ** 2  # so that k Z'y is the fit itself on each rung
    rest, guesses = residuals - penalties * (data - residuals), (1 + penalties) * solutions
    along = dot(factors.left, jnp.vstack([data, rest]).T).T
    guess_along, products = dot(factors.right, guesses.T).T, dot(guesses, guesses.T)
    parts = (data, rest, along[0], along[1:], guess_along, products)
    return Projections(*parts, rungs, guesses)


def project(system: System, factors: Factors, data: Array) -> Projection:
    guess, lattice = factors.guess, system.lattice
    if isinstance(guess, ladder.Ladder):
        return _on_ladder(system, factors, guess, data)
    if guess is None or lattice is None:
        along = dot(factors.left, data)
        return Projection(data, data, along, along, jnp.zeros_like(along), jnp.zeros_like(data[0]))
    bulk = split(lattice.gather(gram(guess.spectra, lattice.spread(join(data))), system.count))
    guess_power, outside = dot(data, bulk), system.off_lattice_indices
    rest = data - bulk
    along, rest_along = dot(factors.left, jnp.stack([data, rest]).T).T  # one pass over U
    if not outside.size:
        return Projection(data, rest, along, rest_along, dot(guess.overlap, along), guess_power)
    at_outside = factors.left[:, outside]
    guess_along = dot(guess.overlap, along - dot(at_outside, data[outside]))
    reached = dot(guess_along, guess.reach)
    rest, rest_along = (
        system.plus_off_lattice(rest, -reached),
        rest_along - dot(at_outside, reached),
    )
    return Projection(data, rest, along, rest_along, guess_along, guess_power)


def correction(system: System, factors: Factors, solver: Solver, parts: Projection) -> Array:
    """The coordinates along W that minimise |y - B x|^2 + penalty |x|^2."""
    penalty, parts = solver.penalty, parts.at(solver)
    pull = factors.values * (parts.rest_along + penalty * parts.data_along)
    inverse = solver.inverse(factors.values, system.gain)
    return inverse * (pull - penalty * parts.guess_along) / (1 + penalty)


def residual(factors: Factors, solver: Solver, parts: Projection, step: Array) -> Array:
    """y - B x, by projection: forming B x from huge coefficients would leave only rounding."""
    first = (parts.at(solver).rest + solver.penalty * parts.data) / (1 + solver.penalty)
    return first - dot(factors.values * step, factors.left)


def solution_power(solver: Solver, parts: Projection, step: Array) -> Array:
    """|x|^2."""
    shrink, parts = 1 / (1 + solver.penalty), parts.at(solver)
    total = shrink**2 * parts.guess_power + jnp.sum(step * (step + 2 * shrink * parts.guess_along))
    return jnp.maximum(total, 0)


def along_right(factors: Factors, step: Array) -> Array:
    """W times `step`."""
    coordinates = dot(step, factors.right)
    if not isinstance(factors.guess, Guess):
        return coordinates
    subspace = factors.guess.subspace
    own, others = jnp.split(coordinates, [len(subspace)], axis=-1)
    modes = dot(own, subspace)
    if factors.guess.mirrored:
        mirrors, others = jnp.split(others, [len(subspace)], axis=-1)
        modes += dot(mirrors, subspace)[..., ::-1]
    return jnp.concatenate([modes, others], axis=-1)


def solution(
    system: System, factors: Factors, solver: Solver, parts: Projection, step: Array
) -> Array:
    """x."""
    found = along_right(factors, step)
    if factors.guess is None:
        return found
    if isinstance(parts, Projections):
        first = jnp.sum(ladder.shares(parts.rungs, solver.penalty)[:, None] * parts.guesses, 0)
    else:
        first = system.analyse(system.chirp(), parts.data)
    return found + jnp.pad(first, (0, len(found) - len(first))) / (1 + solver.penalty)


def solve(system: System, factors: Factors, solver: Solver, data: Array) -> tuple[Array, Array]:
    """The residual and the solution. Under `jit`, whichever goes unused is not computed."""
    parts = project(system, factors, data)
    step = correction(system, factors, solver, parts)
    return residual(factors, solver, parts, step), solution(system, factors, solver, parts, step)
