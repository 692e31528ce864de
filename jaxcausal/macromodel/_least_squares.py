"""The best coefficients for given poles, and what other fractions would add to that fit.

Entries with the same weights share one factorisation, of either of two kinds. `Normal` needs only
one sum over the frequencies for each pole, but loses half the digits. `Orthogonal` keeps them all,
as weights that span decades need, and costs the frequencies times the square of the order.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxcausal._numerics.arrays import power
from jaxcausal._numerics.batches import host_batches
from jaxcausal.macromodel._fractions import (
    Complex,
    Real,
    columns,
    evaluate,
    fractions,
    join,
    products,
    split,
)

ROUNDING = 1e-14  # of the Gram matrix's diagonal: the least ridge that keeps it positive definite
ROUNDED = 1e-10  # of the coefficients' power: a cost below this may be the work of that ridge
PASSES = 3  # normal equations lose half the digits; solving for the residual wins them back


def weighted(values: Complex, weights: Complex, emphasis: Real) -> Complex:
    """The product, with its real part stretched by `emphasis`."""
    product = weights * values
    return product + (emphasis - 1) * product.real


def row_power(values: np.ndarray) -> Real:
    return np.sum(power(values), axis=1)  # type: ignore[arg-type]


def alike(table: np.ndarray) -> list[list[int]]:
    """The indices of each set of equal columns."""
    sets: dict[bytes, list[int]] = {}
    for index, column in enumerate(table.T):
        sets.setdefault(column.tobytes(), []).append(index)
    return list(sets.values())


class Group(NamedTuple):
    """Entries whose errors are `weighted` alike."""

    entries: list[int]
    values: Complex  # (frequencies, entries)
    weights: Complex  # (frequencies,)
    emphasis: Real


class Normal:
    """A group's fit by the normal equations. It takes no emphasis."""

    def __init__(self, f: Real, group: Group, poles: Complex, ridges: Real) -> None:
        self.f, self.poles, self.weights = f, poles, np.abs(group.weights) ** 2
        self.sums, moments = self._correlate(poles, group.values)
        (self.gram,) = products(poles, self.sums[None], poles, self.sums[None])
        least = ridges + ROUNDING * len(poles) * self.sums.real
        unused = self.sums.real * (poles.imag == 0)  # a real pole's coefficient is real
        self.gram[np.diag_indices_from(self.gram)] += np.append(least, least + unused)
        c = np.zeros_like(moments)
        for _ in range(PASSES):
            c = c + join(np.linalg.solve(self.gram, split(moments - ridges[:, None] * c)))
            self.residual = group.values - evaluate(poles, c, f)
            self.misfit = self.weights * row_power(self.residual)
            cost = self.misfit.sum() + ridges @ row_power(c)
            if cost > ROUNDED * np.median(self.weights) * len(f) * row_power(c).sum():
                break
            moments = self._correlate(poles, self.residual)[1]
        self.coefficients = c

    def _correlate(
        self, poles: Complex, values: Complex, squared: bool = False
    ) -> tuple[Complex, Complex]:
        """The weighted sums of phi or phi^2 over +f and -f, and its inner products with values."""
        scaled = np.column_stack([np.ones(len(values)), values]) * self.weights[:, None]
        found = np.zeros((scaled.shape[1], len(poles)), complex)
        for f, side in ((self.f, scaled.conj()), (-self.f, scaled)):
            for rows in host_batches(len(f), len(poles)):
                phi = fractions(poles, f[rows])
                found += side[rows].T @ (phi * phi if squared else phi)
        return found[0], found[1:].T.conj()

    def whitening(self) -> Real:
        """W, with W^T W the inverse of the Gram matrix."""
        return np.linalg.inv(np.linalg.cholesky(self.gram))

    def covariance(self) -> Real:
        """The inverse of the Gram matrix."""
        return np.linalg.inv(self.gram)

    def squares(self) -> tuple[Real, Complex]:
        """The Gram matrix of what the fit leaves of the phi^2, and their residual moments."""
        squares, moments = self._correlate(self.poles, self.residual, squared=True)
        sums = np.stack([self.sums, squares])
        _, mixed, curved = products(self.poles, sums, self.poles, sums)
        return curved - mixed.T @ np.linalg.solve(self.gram, mixed), moments

    def candidates(self, new: Complex) -> tuple[Real, Real]:
        """The power of what the fit leaves of new fractions, and their residual moments."""
        sums, moments = self._correlate(new, self.residual)
        (mixed,) = products(self.poles, self.sums[None], new, sums[None])
        mirrored = (new.real * sums / new).real
        own = np.concatenate([sums.real + mirrored, sums.real - mirrored])
        novel = own - np.sum(mixed * np.linalg.solve(self.gram, mixed), axis=0)
        return np.abs(novel) + ROUNDED * np.tile(sums.real, 2), split(moments)


class Orthogonal:
    """A group's fit by QR, with the methods of `Normal`."""

    def __init__(self, f: Real, group: Group, poles: Complex, ridges: Real) -> None:
        self.f, self.group, self.poles = f, group, poles
        self.used = np.append(np.ones(len(poles), bool), poles.imag > 0)
        basis = self._rows(columns(poles, f)[:, self.used])
        least = np.tile(ridges, 2)[self.used] + (ROUNDING / 10) ** 2 * row_power(basis.T)
        self.matrix = np.vstack([basis, np.diag(np.sqrt(least))])
        values, count = self._rows(group.values), basis.shape[1]
        both = np.hstack([self.matrix, np.pad(values, ((0, count), (0, 0)))])
        self.triangle, projected = np.hsplit(np.linalg.qr(both, mode="r")[:count], [count])
        found = np.zeros((len(self.used), values.shape[1]))
        found[self.used] = np.linalg.solve(self.triangle, projected)
        self.coefficients, self.residual = join(found), values - basis @ found[self.used]
        self.misfit = row_power(join(self.residual))

    def _rows(self, values: Complex) -> Real:
        return split(weighted(values, self.group.weights[:, None], self.group.emphasis[:, None]))

    @cached_property
    def _range(self) -> Real:
        return np.linalg.qr(self.matrix)[0]

    def _left_of(self, rows: Real) -> Real:
        left = -self._range @ (self._range[: len(rows)].T @ rows)
        left[: len(rows)] += rows
        return left

    def _moments(self, left: Real) -> Real:
        # Projected first, as the rounding of a heavy sample would swamp the rest.
        penalty = -self.matrix[len(self.residual) :] @ split(self.coefficients)[self.used]
        return left.T @ np.vstack([self.residual, penalty])

    def whitening(self) -> Real:
        whitening = np.zeros((len(self.triangle), len(self.used)))
        whitening[:, self.used] = np.linalg.inv(self.triangle).T
        return whitening

    def covariance(self) -> Real:
        whitening = self.whitening()
        return whitening.T @ whitening + np.diag(~self.used)

    def squares(self) -> tuple[Real, Complex]:
        left = self._left_of(self._rows(columns(self.poles, self.f, 2)))
        return left.T @ left, join(self._moments(left))

    def candidates(self, new: Complex) -> tuple[Real, Real]:
        rows = self._rows(columns(new, self.f))
        left = self._left_of(rows)
        return row_power(left.T) + ROUNDING**2 * row_power(rows.T), self._moments(left)


class Samples(NamedTuple):
    """Minimise sum |weighted(values - response(f))|^2 + sum(ridges |coefficients|^2)."""

    f: Real
    groups: list[Group]
    method: type[Normal] | type[Orthogonal]
    grid: Real  # increasing frequencies from 0, whose steps say how sharp a pole is
    ridge: Callable[[Complex], Real | float]  # for some poles
    unseen_ridge: Real  # on the grid: more of it, for a pole so sharp that the samples may miss it

    def step_at(self, f: Real) -> Real:
        return np.interp(f, (self.grid[1:] + self.grid[:-1]) / 2, np.diff(self.grid))

    def ridges(self, poles: Complex) -> Real:
        unseen = np.maximum(1 + poles.real / self.step_at(poles.imag), 0)
        return self.ridge(poles) + np.interp(poles.imag, self.grid, self.unseen_ridge) * unseen**2


class Solution(NamedTuple):
    """The best coefficients for some poles, and the fit of each group."""

    poles: Complex
    coefficients: Complex
    cost: float
    parts: list[Normal | Orthogonal]


def solve(samples: Samples, poles: Complex) -> Solution:
    """Fit the coefficients."""
    ridges = samples.ridges(poles)
    parts = [samples.method(samples.f, group, poles, ridges) for group in samples.groups]
    places = np.argsort(np.concatenate([group.entries for group in samples.groups]))
    c = np.hstack([part.coefficients for part in parts])[:, places]
    cost = sum(part.misfit.sum() for part in parts) + ridges @ row_power(c)
    return Solution(poles, c, float(cost), parts)
