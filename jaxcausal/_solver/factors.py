"""What all three paths produce, and how data is solved with it under any filter.

The x that minimises |y - B x|^2 + penalty |x|^2 is found as a cheap first guess k Z'y, with
k = 1 / (1 + penalty), plus the best correction within a few orthonormal directions W. Their SVD,
B W = U S, is known. The paths differ in the guess:

- Dense: Z is zero, and W is everything.
- FFT: Z is the Fourier columns on the lattice. The guess is then right wherever a singular value
  is 0 or 1, and W holds the few directions where it is not.
- Structured: the guess is a ridge fit from the ladder, and W holds the small singular values.

`project` does all the long products for one y, none of which depends on the filter. `Solved` then
applies a filter, and trying another costs only the number of directions.
"""

from dataclasses import dataclass
from functools import cached_property

from jax import Array

from jaxcausal._basis.fourier import gram
from jaxcausal._numerics.arrays import join, pytree, split, static
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.primitives import dot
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
    """B W = U S, and the means to make the first guess."""

    left: Array  # U', one vector to a row
    values: Array  # S
    right: Array  # W', or on the FFT path its coordinates in the subspace and the extra columns
    guess: Guess | ladder.Ladder | None


@pytree
class Projection:
    """All that the filters need of one right-hand side."""

    data: Array  # y
    rest: Array  # y - B Z'y
    data_along: Array  # U'y
    rest_along: Array  # U' rest; not a difference of two products, which would cancel
    guess_along: Array  # W'Z'y
    guess_power: Array  # |Z'y|^2

    def blend(self, solver: Solver, part: Array) -> Array:
        """One of the fields above, for the guess that suits this filter. Here there is only one."""
        return part

    def power_of_guess(self, solver: Solver) -> Array:
        return self.guess_power


@pytree
class Projections(Projection):
    """The same with a first guess for each rung of a ladder, along the first axis."""

    rungs: ladder.Ladder
    guesses: Array  # Z'y; `guess_power` holds the products of every two

    def blend(self, solver: Solver, part: Array) -> Array:
        return xp.sum(ladder.shares(self.rungs, solver.penalty)[..., None] * part, axis=-2)

    def power_of_guess(self, solver: Solver) -> Array:
        shares = ladder.shares(self.rungs, solver.penalty)
        return xp.sum(shares * self.blend(solver, self.guess_power), axis=-1)


def _on_ladder(system: System, factors: Factors, rungs: ladder.Ladder, data: Array) -> Projections:
    residuals, solutions = ladder.solve(system, rungs, data)
    penalties = rungs.strengths[:, None] ** 2  # so that k Z'y is the fit itself on each rung
    rest, guesses = residuals - penalties * (data - residuals), (1 + penalties) * solutions
    along = dot(factors.left, xp.vstack([data, rest]).T).T
    guess_along, products = dot(factors.right, guesses.T).T, dot(guesses, guesses.T)
    parts = (data, rest, along[0], along[1:], guess_along, products)
    return Projections(*parts, rungs, guesses)


def _on_lattice(system: System, factors: Factors, guess: Guess, data: Array) -> Projection:
    lattice, outside = system.lattice, system.off_lattice_indices
    assert lattice
    # Z Z'y, which is B Z'y but for the off-lattice samples.
    guessed = split(lattice.gather(gram(guess.spectra, lattice.spread(join(data))), system.count))
    guess_power, rest = dot(data, guessed), data - guessed
    along, rest_along = dot(factors.left, xp.stack([data, rest]).T).T  # one pass over U
    if not outside.size:
        return Projection(data, rest, along, rest_along, dot(guess.overlap, along), guess_power)
    left_outside = factors.left[:, outside]
    guess_along = dot(guess.overlap, along - dot(left_outside, data[outside]))
    guessed_outside = dot(guess_along, guess.reach)
    rest = system.plus_off_lattice(rest, -guessed_outside)
    rest_along = rest_along - dot(left_outside, guessed_outside)
    return Projection(data, rest, along, rest_along, guess_along, guess_power)


def project(system: System, factors: Factors, data: Array) -> Projection:
    if isinstance(factors.guess, ladder.Ladder):
        return _on_ladder(system, factors, factors.guess, data)
    if factors.guess is not None and system.lattice is not None:
        return _on_lattice(system, factors, factors.guess, data)
    along = dot(factors.left, data)
    return Projection(data, data, along, along, xp.zeros_like(along), xp.zeros_like(data[0]))


def along_right(factors: Factors, step: Array) -> Array:
    """W times `step`."""
    coordinates = dot(step, factors.right)
    if not isinstance(factors.guess, Guess):
        return coordinates
    subspace = factors.guess.subspace
    own, others = xp.split(coordinates, [len(subspace)], axis=-1)
    modes = dot(own, subspace)
    if factors.guess.mirrored:
        mirrors, others = xp.split(others, [len(subspace)], axis=-1)
        modes = modes + dot(mirrors, subspace)[..., ::-1]
    return xp.concatenate([modes, others], axis=-1)


@dataclass
class Solved:
    """One right-hand side under one filter. Each result is computed only if it is asked for.

    A `Ridge` with a column of strengths gives a `solution_power` for each.
    """

    system: System
    factors: Factors
    solver: Solver
    parts: Projection

    @cached_property
    def correction(self) -> Array:
        """The coordinates along W: (S U'(y - B guess) - penalty W' guess) / (S^2 + penalty)."""
        parts, solver, values = self.parts, self.solver, self.factors.values
        misfit = parts.blend(solver, parts.rest_along) + solver.penalty * parts.data_along
        descent = values * misfit - solver.penalty * parts.blend(solver, parts.guess_along)
        return solver.inverse(values, self.system.gain) * descent / (1 + solver.penalty)

    @cached_property
    def residual(self) -> Array:
        """y - B x, by projection: forming B x from huge coefficients would leave only rounding."""
        parts, penalty = self.parts, self.solver.penalty
        first = (parts.blend(self.solver, parts.rest) + penalty * parts.data) / (1 + penalty)
        return first - dot(self.factors.values * self.correction, self.factors.left)

    @cached_property
    def solution(self) -> Array:
        """x."""
        found, parts = along_right(self.factors, self.correction), self.parts
        if self.factors.guess is None:
            return found
        if isinstance(parts, Projections):
            first = parts.blend(self.solver, parts.guesses)
        else:
            first = self.system.analyse(self.system.chirp(), parts.data)
        return found + xp.pad(first, (0, len(found) - len(first))) / (1 + self.solver.penalty)

    @property
    def solution_power(self) -> Array:
        """|x|^2, without forming x."""
        parts, step, shrink = self.parts, self.correction, 1 / (1 + self.solver.penalty)
        along = parts.blend(self.solver, parts.guess_along)
        change = xp.sum(step * (step + 2 * shrink * along), axis=-1, keepdims=True)
        total = shrink**2 * parts.power_of_guess(self.solver)[..., None] + change
        return xp.maximum(total[..., 0], 0)


def solved(system: System, factors: Factors, solver: Solver, data: Array) -> Solved:
    return Solved(system, factors, solver, project(system, factors, data))


def solve(system: System, factors: Factors, solver: Solver, data: Array) -> tuple[Array, Array]:
    """The residual and the solution."""
    found = solved(system, factors, solver, data)
    return found.residual, found.solution
