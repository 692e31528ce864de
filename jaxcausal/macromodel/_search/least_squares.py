"""The best residues for given poles, and how much other fractions would add to that fit.

Entries with the same weights share one factorisation. There are two solvers, because neither can do
the other's work; `python -m benchmarks.solvers` shows that. `Normal` needs only one sum over the
frequencies for each pole, which makes long channels affordable, but it loses half the digits.
`Orthogonal` keeps them all, as weights that span decades need, but its cost is the number of
frequencies times the square of the order.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy  # scipy.linalg loads on first use, so a check does not wait for it

from jaxcausal._numerics.arrays import power
from jaxcausal._numerics.batches import host_batches
from jaxcausal.macromodel._search.lanes import Poles
from jaxcausal.macromodel._terms import (
    Complex,
    Real,
    Terms,
    columns,
    fractions,
    join,
    lateness,
    real_form,
    split,
)

LEAST_RIDGE = 1e-14  # share of the Gram matrix's diagonal that is added to keep it definite
# If the cost is below this share of the sum of the squared unknowns, LEAST_RIDGE may have caused
# it, so the solution is refined by another pass.
ROUNDED = 1e-10
PROHIBITIVE = 1e14  # the ridge on the constant of entries in which nothing arrives at once
FARTHEST = 1e3  # the highest frequency of a pole. A resonance there imitates an inductor to 1e-6.
BEYOND = (1.02, 1.1, 1.4, 2.5, 10, 100, FARTHEST)  # frequencies to try above the band
PASSES = 3  # normal equations lose half the digits; solving for the residual wins them back


def weighted(values: Complex, weights: Complex, emphasis: Real) -> Complex:
    """`weights * values`, with the real part of that product multiplied by `emphasis`."""
    product = weights * values
    return product + (emphasis - 1) * product.real


def row_power(values: Complex) -> Real:
    return np.sum(power(values), axis=1)


def alike(table: np.ndarray) -> list[list[int]]:
    """The indices of each set of equal columns."""
    sets: dict[bytes, list[int]] = {}
    for index, column in enumerate(table.T):
        sets.setdefault(column.tobytes(), []).append(index)
    return list(sets.values())


class Group(NamedTuple):
    """Entries that have the same lanes, and whose errors have the same weights and emphasis."""

    entries: list[int]
    values: Complex  # (frequencies, entries)
    weights: Complex  # (frequencies,)
    emphasis: Real
    lanes: tuple[int, ...] = (0,)


class Solver(ABC):
    """The fit of one group. `ridges` has a penalty for each of `Terms.unknowns`."""

    terms: Terms
    misfit: Real  # the squared, weighted error at each frequency
    triangle: Real  # the upper R for which R'R is the Gram matrix of the used columns

    def __init__(self, f: Real, group: Group, poles: Poles, delays: Real, ridges: Real) -> None:
        """Of all the poles and their ridges, this takes those in the group's lanes."""
        self.f, self.group, self.delays = f, group, delays
        self.own = np.flatnonzero(np.isin(poles.lanes, group.lanes))
        self.places = np.r_[self.own, self.own + len(poles.lanes), len(ridges) - 1]
        (self.poles, self.lanes), ridges = poles.at(self.own), ridges[self.places]
        self.delay = delays[self.lanes] if delays.any() else None
        self.has_constant = not delays[list(group.lanes)].all()
        ridges[-1] += (not self.has_constant) * PROHIBITIVE * np.vdot(*[group.weights] * 2).real
        # A real pole has a real residue, so its second column is zero.
        self.used = np.concatenate([np.ones(len(self.own), bool), self.poles.imag > 0, [True]])
        self._fit(ridges[self.used])

    def _divided(self, sides: Real, trans: str = "N") -> Real:
        return scipy.linalg.solve_triangular(self.triangle, sides, trans, check_finite=False)

    def _terms(self, unknowns: Real) -> Terms:
        padded = np.zeros((len(self.used), unknowns.shape[1]))
        padded[self.used] = unknowns
        padded[-1] *= self.has_constant
        return Terms.of_unknowns(self.poles, padded, self.delay)

    def whitening(self) -> Real:
        """A matrix W for which W'W is the inverse of the Gram matrix. Unused columns are zero."""
        whitening = self._divided(np.eye(len(self.used))[self.used], "T")
        whitening[:, -1] *= self.has_constant
        return whitening

    @abstractmethod
    def _fit(self, ridges: Real) -> None: ...

    @abstractmethod
    def squares(self) -> tuple[Real, Real]:
        """The Gram matrix and the moments that `gauss_newton` takes."""

    @abstractmethod
    def candidates(self, new: Poles) -> tuple[Real, Real]:
        """Two arrays that say how much each column of the `new` poles would lower the cost.

        The first has the squared norm of the column's part that is orthogonal to this fit's
        columns. The second has the column's inner products with the residual.
        """


class _Sums(NamedTuple):
    """The weighted sums of some poles' columns, over both signs of the frequency."""

    poles: Complex
    rows: np.ndarray  # for each pole, the row of `sums` that has its own delay
    sums: Complex  # (1 or 2, delays, poles): of phi, and of phi^2, each over each delay's phasor

    @property
    def own(self) -> Complex:
        """The sums of phi with no delay."""
        return self.sums[0, self.rows, np.arange(len(self.rows))]


def _products(left: _Sums, right: _Sums) -> list[Real]:
    """Inner products of the columns of two sets of poles, with no pass over the frequencies.

    A product of two fractions is a sum of the two: conj(phi) phi' = (a phi' + a' conj(phi)) /
    -(conj(p) + p'). So it is enough to know the sums of each phi.

    Returns:
        The matrix of <phi, phi'>. With the sums of phi^2, also <phi, phi'^2> and <phi^2, phi'^2>.
    """
    several = left.sums.shape[1] > 1
    own = (left.sums[:, right.rows] if several else left.sums).conj().mT

    def table(poles: Complex, sums: Complex) -> list[Complex]:
        inverse = 1 / np.add.outer(left.poles.conj(), poles)
        mine, theirs = left.poles.real[:, None] * inverse, poles.real * inverse
        sums = sums[:, left.rows] if several else sums
        plain = mine * sums[0] + theirs * own[0]
        if len(sums) == 1:
            return [plain]
        mixed = mine * sums[1] + theirs * plain
        return [plain, mixed, mine * mixed + theirs * (mine * plain + theirs * own[1])]

    direct, mirrored = table(right.poles, right.sums), table(right.poles.conj(), right.sums.conj())
    return list(map(real_form, direct, mirrored))


def _cholesky(gram: Real, diagonal: Real) -> Real:
    """The factor of a Gram matrix, with as small a share of `diagonal` added as rounding allows."""
    share = LEAST_RIDGE * (len(diagonal) + 1) / 2
    while True:
        try:
            return scipy.linalg.cholesky(gram + np.diag(share * diagonal), check_finite=False)
        except np.linalg.LinAlgError:
            if (share := 100 * share) > 1:
                raise


class Normal(Solver):
    """The fit by the normal equations. It ignores the emphasis."""

    def _fit(self, ridges: Real) -> None:
        poles, values, used = Poles(self.poles, self.lanes), self.group.values, self.used
        self.weights = np.abs(self.group.weights) ** 2
        self.distinct = np.union1d(self.delays[list(self.group.lanes)], 0)
        self.phasors = lateness(self.f, self.distinct)
        self.sums, moments = self._correlated(poles, values)
        (gram,) = _products(self.sums, self.sums)
        border, corner = split(self.sums.sums[0, 0].conj())[:, None], self.weights.sum()
        gram = np.block([[gram, border], [border.T, corner]])[used][:, used]
        diagonal = np.append(np.tile(self.sums.own.real, 2), corner / 2)[used]
        self.triangle = _cholesky(gram + np.diag(ridges), diagonal)
        unknowns, self.residual = np.zeros((len(gram), values.shape[1])), values
        for _ in range(PASSES):
            sides = np.vstack([moments, self.weights @ self.residual.real])[used]
            sides = sides - ridges[:, None] * unknowns
            unknowns = unknowns + self._divided(self._divided(sides, "T"))
            self.terms = self._terms(unknowns)
            self.residual = values - self.terms(self.f)
            self.misfit = self.weights * row_power(self.residual)
            cost, sizes = self.misfit.sum(), row_power(unknowns)
            if (
                cost + ridges @ sizes
                > ROUNDED * np.median(self.weights) * len(self.f) * sizes.sum()
            ):
                break
            moments = self._correlated(poles, self.residual)[1]

    def _correlated(
        self, poles: Poles, values: Complex, squared: bool = False
    ) -> tuple[_Sums, Real]:
        """The sums that `_products` takes, and the columns' inner products with the values."""
        count, rows = len(self.distinct), np.searchsorted(self.distinct, self.delays[poles.lanes])
        scaled = np.hstack([self.phasors, values]) * self.weights[:, None]
        found = np.zeros((scaled.shape[1], len(rows)), complex)
        for row in np.unique(rows):
            own, early = poles.values[rows == row], scaled * self.phasors[:, [row]].conj()
            total = np.zeros((len(found), len(own)), complex)
            for f, side in ((self.f, early.conj()), (-self.f, early)):
                for batch in host_batches(len(f), len(own)):
                    phi = fractions(own, f[batch])
                    total += side[batch].T @ (phi * phi if squared else phi)
            found[:, rows == row] = total
        return _Sums(poles.values, rows, found[None, :count]), split(found[count:].T.conj())

    def _explained(self, products: Real, other: _Sums) -> Real:
        """The coordinates of other columns in an orthonormal basis of this fit's own."""
        return self._divided(np.vstack([products, split(other.sums[0, 0].conj())])[self.used], "T")

    def squares(self) -> tuple[Real, Real]:
        squares, moments = self._correlated(Poles(self.poles, self.lanes), self.residual, True)
        both = self.sums._replace(sums=np.vstack([self.sums.sums, squares.sums]))
        _, mixed, curved = _products(both, both)
        explained = self._explained(mixed, squares)
        return curved - explained.T @ explained, moments

    def candidates(self, new: Poles) -> tuple[Real, Real]:
        found, moments = self._correlated(new, self.residual)
        (mixed,), sums = _products(self.sums, found), found.own
        mirrored = (new.values.real * sums / new.values).real
        own = np.concatenate([sums.real + mirrored, sums.real - mirrored])
        novel = own - row_power(self._explained(mixed, found).T)
        return np.abs(novel) + ROUNDED * np.tile(sums.real, 2), moments


class Orthogonal(Solver):
    """The fit by QR."""

    def _fit(self, ridges: Real) -> None:
        basis = self._rows(columns(self.poles, self.f, delay=self.delay)[:, self.used])
        least = ridges + (LEAST_RIDGE / 10) ** 2 * row_power(basis.T)
        self.matrix, count = np.vstack([basis, np.diag(np.sqrt(least))]), len(least)
        values = np.pad(self._rows(self.group.values), ((0, count), (0, 0)))
        both: Real = np.linalg.qr(np.hstack([self.matrix, values]), mode="r")[:count]
        self.triangle = both[:, :count]
        unknowns = self._divided(both[:, count:])
        self.terms, self.residual = self._terms(unknowns), values - self.matrix @ unknowns
        self.misfit = row_power(join(self.residual[:-count]))

    def _rows(self, values: Complex) -> Real:
        return split(weighted(values, self.group.weights[:, None], self.group.emphasis[:, None]))

    @cached_property
    def _range(self) -> Real:
        return np.linalg.qr(self.matrix)[0]

    def _unexplained(self, rows: Real) -> Real:
        """The part of other columns that is orthogonal to this fit's columns.

        Take inner products with the residual only after this projection. Otherwise the rounding
        error of a heavily weighted sample swamps them.
        """
        left = -self._range @ (self._range[: len(rows)].T @ rows)
        left[: len(rows)] += rows
        return left

    def squares(self) -> tuple[Real, Real]:
        squared = columns(self.poles, self.f, squared=True, delay=self.delay)
        left = self._unexplained(self._rows(squared))
        return left.T @ left, left.T @ self.residual

    def candidates(self, new: Poles) -> tuple[Real, Real]:
        delay = None if self.delay is None else self.delays[new.lanes]
        rows = self._rows(columns(new.values, self.f, delay=delay)[:, :-1])
        left = self._unexplained(rows)
        return row_power(left.T) + LEAST_RIDGE**2 * row_power(rows.T), left.T @ self.residual


class Samples(NamedTuple):
    """The cost is the sum of the squared, weighted errors, plus the ridges on the unknowns."""

    f: Real
    groups: list[Group]
    solver: Callable[..., Solver]
    grid: Real  # increasing frequencies from 0. A pole is sharp if it is narrower than their step.
    ridge: Callable[[Complex], Real]  # the penalty on the squared peak of each of some poles
    unseen_ridge: (
        Real  # on the grid: more penalty, for a pole so sharp that the samples may miss it
    )
    constant_ridge: float
    delays: Real  # of each lane
    beyond: tuple[float, ...] = BEYOND  # where to try pairs outside the band. None passes the last.

    def strides(self, poles: Complex) -> Real:
        """How far a step of 1 moves the frequency of each pole."""
        return -poles.real

    def step_at(self, f: Real) -> Real:
        return np.interp(f, (self.grid[1:] + self.grid[:-1]) / 2, np.diff(self.grid))

    def ridges(self, poles: Complex) -> Real:
        unseen = np.maximum(1 + poles.real / self.step_at(poles.imag), 0)
        return self.ridge(poles) + np.interp(poles.imag, self.grid, self.unseen_ridge) * unseen**2


class Solution(NamedTuple):
    """The best terms with some poles, their cost, and the fit of each group."""

    poles: Poles
    terms: Terms
    cost: float
    parts: list[Solver]


def solve(samples: Samples, poles: Poles) -> Solution:
    """Fit the residues and the constant."""
    f, delays = samples.f, samples.delays
    ridges = np.append(np.tile(samples.ridges(poles.values), 2), samples.constant_ridge)
    parts = [samples.solver(f, group, poles, delays, ridges) for group in samples.groups]
    unknowns = np.zeros((len(ridges), sum(len(group.entries) for group in samples.groups)))
    for part in parts:
        unknowns[np.ix_(part.places, part.group.entries)] = part.terms.unknowns
    cost = sum(part.misfit.sum() for part in parts) + ridges @ row_power(unknowns)
    terms = Terms.of_unknowns(poles.values, unknowns, delays[poles.lanes] if delays.any() else None)
    return Solution(poles, terms, float(cost), parts)
