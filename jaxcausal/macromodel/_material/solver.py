"""The best residues for given poles, among those that give a material no gain.

The unknowns are the strengths of sections, which are sums of the columns of `Terms`:

    Lorentz   a pair with imaginary residues, or two real poles with opposite residues. It is a
              Drude term if the slower of those two is at 0.
    Debye     a real pole alone. It is conduction if the pole is at 0.

Either has no gain if its strength is not negative, so those two forms are non-negative least
squares. The general form may have strengths of either sign, and pairs with any residues, but no
gain on a grid. Every fit of the search is thus passive, and needs no cuts afterwards.
"""

from typing import Any

import numpy as np
import scipy

from jaxcausal.macromodel._search.lanes import Poles, in_lane
from jaxcausal.macromodel._search.least_squares import Orthogonal
from jaxcausal.macromodel._terms import Complex, Real, Terms, columns, join

STEP = 0.25  # of the grid that may have no gain, as a share of the distance to the nearest pole
TRIED = 5  # pairs of each kind that are tried out before one is added
SLOWEST = 1e-3  # the slowest real pole that is tried, as a share of the lowest frequency
STIFF = 30.0  # while poles move, a frequency without loss is held this much harder than the data
RIGID = 1e6  # the same for a strength that is zero
PIVOTS = 50  # steps of non-negative least squares for each unknown. SciPy's 3 may be too few.
ROUNDINGS = 1e-14  # the share that is added to a real pole's residue, so that rounding adds no gain


def _sections(poles: Complex, form: str) -> tuple[Real, np.ndarray]:
    """The `Terms.unknowns` of each section, as columns, and a mask of those that the form has."""
    count, pair = len(poles), poles.imag > 0
    matrix = np.diag(np.repeat([1.0, -1.0, 1.0], [count, count, 1]))
    present = np.concatenate([~pair | (form == "poles"), pair & (form != "debye"), [True]])
    if form == "debye":
        return matrix, present
    real = np.argsort(np.where(pair, np.inf, -poles.real))[: count - pair.sum()]
    matrix[real[1:], real[:-1]] = -poles.real[real[:-1]] / poles.real[real[1:]]
    present[real[-1:]] = form == "poles"  # the fastest has no partner, so it is a Debye section
    return matrix, present


def _watched(poles: Complex, step: float) -> Real:
    """Frequencies from far below the poles to far above them, closer together near each pair."""
    sizes = np.log(np.abs(poles))
    found = [np.exp(np.arange(sizes.min(initial=0) - 5, sizes.max(initial=0) + 7, step))]
    found.append(found[0][-1:] * 1e3)  # which stands for infinity
    for pole in poles[poles.imag > 0]:
        reach = np.arcsinh(pole.imag / -pole.real)
        found.append(pole.imag - pole.real * np.sinh(np.arange(step - reach, reach, step)))
    return np.concatenate(found)


class Passive(Orthogonal):
    """The fit of one permittivity, less 1. Its constant is not negative either.

    Each constraint that binds becomes a row of the least-squares problem, which pulls on the model
    as the constraint does. So the search moves, adds and drops poles as it does for any model.
    """

    def __init__(self, *given: Any, form: str, ridge: float, step: float = STEP) -> None:
        self.form, self.ridge, self.step, self.holds = form, ridge, step, np.zeros(0)
        super().__init__(*given)

    def _rows(self, values: Complex) -> Real:
        data, held = values[: len(self.group.values)], values[len(self.group.values) :]
        return np.vstack([super()._rows(data), -self.holds[:, None] * held.imag])

    def _fit(self, ridges: Real) -> None:
        self.sections, present = _sections(self.poles, self.form)
        basis = self._rows(columns(self.poles, self.f)) @ self.sections[:, present]
        sizes = np.linalg.norm(basis, axis=0)
        sizes[sizes == 0] = 1  # where two real poles coincide
        self.basis, basis, count = self.sections[:, present] / sizes, basis / sizes, len(sizes)
        values = self._rows(self.group.values)
        stack = np.vstack([np.hstack([basis, values]), self.ridge * np.eye(count, count + 1)])
        both: Real = np.linalg.qr(stack, mode="r")[:count]
        self.triangle, wanted = both[:, :count], both[:, count]
        if self.form == "poles":
            strengths, held, pulls = self._without_gain(wanted)
        else:
            strengths = scipy.optimize.nnls(self.triangle, wanted, maxiter=PIVOTS * count)[0]
            held, pulls = basis[:0], wanted[:0]
        left, shrunk = values[:, 0] - basis @ strengths, self.ridge * strengths
        self.matrix = np.vstack([basis, held, np.diag(np.where(strengths, self.ridge, RIGID))])
        self.residual = np.concatenate([left, pulls, -shrunk])[:, None]
        self.misfit = np.abs(join(left)) ** 2 + shrunk @ shrunk / len(self.group.values)
        self.used = self.basis.any(axis=1)
        # `usual` is the strength at which a section adds as much to the fit as the largest does.
        self.strengths, self.usual = np.zeros((2, len(present)))
        self.strengths[present] = strengths / sizes
        self.usual[present] = np.abs(strengths).max() / sizes
        self.terms = Terms.of_unknowns(self.poles, self.sections @ self.strengths[:, None])

    def _without_gain(self, wanted: Real) -> tuple[Real, Real, Real]:
        """The strengths, from the dual problem, and the rows that bind with their residuals."""
        f = _watched(self.poles, self.step)
        limits = np.vstack([-columns(self.poles, f).imag @ self.basis, np.eye(len(wanted))[-1]])
        normals = self._divided(limits.T, "T")
        sizes = np.linalg.norm(normals, axis=0) + np.finfo(float).tiny
        forces = scipy.optimize.nnls(normals / sizes, -wanted, maxiter=PIVOTS * len(f))[0]
        strengths = self._divided(wanted + normals @ (forces / sizes))
        strengths[-1] = 0 if forces[-1] else max(strengths[-1], 0)
        held = np.flatnonzero(forces[:-1])
        self.f, self.holds = np.append(self.f, f[held]), STIFF / sizes[held]
        return strengths, self.holds[:, None] * limits[held], forces[held] / STIFF

    def whitening(self) -> Real:
        triangle = np.linalg.qr(self.matrix, mode="r")
        return scipy.linalg.solve_triangular(triangle, self.basis.T, "T")

    def _shortlist(self, new: Poles) -> set[Any]:
        """The real poles, and the most promising pair at each of a few frequencies."""
        poles, (novel, moments) = new.values, super().candidates(new)
        plain, turned = np.split(moments[:, 0] / np.sqrt(novel + np.finfo(float).tiny), 2)
        promises = {"debye": [], "lorentz": [-turned], "poles": [-turned, np.hypot(plain, turned)]}
        chosen = set(np.flatnonzero((poles.imag == 0) & (-poles.real > SLOWEST * self.f[0])))
        for promise in promises[self.form]:
            ranking = np.argsort(np.where(poles.imag > 0, -promise, np.inf))
            firsts = np.sort(np.unique(poles.imag[ranking], return_index=True)[1])
            chosen |= set(ranking[firsts[:TRIED]])
        return chosen

    def candidates(self, new: Poles) -> tuple[Real, Real]:
        """As in `Solver`. But a constraint may undo what a pole promises, so the best are tried."""
        f, gains = self.f[: len(self.misfit)], np.zeros((2 * len(new.values), 1))
        for index in self._shortlist(new):
            more = in_lane(np.append(self.poles, new.values[index]))
            given = f, self.group, more, self.delays, np.zeros(2 * len(more.values) + 1)
            other = Passive(*given, form=self.form, ridge=self.ridge)
            gains[index] = max(self.misfit.sum() - other.misfit.sum(), ROUNDINGS**4)
        return np.ones(len(gains)), np.sqrt(gains)

    def with_loss(self, share: float) -> Terms:
        """The terms with more loss at every frequency. At a share of 1, each section is passive."""
        poles, pair = self.poles, np.flatnonzero(self.poles.imag)
        turned, quality = pair + len(poles), -poles.imag[pair] / poles.real[pair]
        ratio = quality + 1 / quality  # a pair is passive if its Lorentz part is this much larger
        more = np.abs(self.strengths) + self.usual  # a weak section may decide the loss far away
        more[pair] = np.abs(self.strengths[pair]) + more[turned] / ratio * (self.form == "poles")
        more[-1] = 0
        more[turned] += more[pair] * ratio
        unknowns = self.sections @ (self.strengths + share * more)
        unknowns[: len(poles)] += ROUNDINGS * np.abs(unknowns[: len(poles)]) * (poles.imag == 0)
        return Terms.of_unknowns(poles, unknowns[:, None])
