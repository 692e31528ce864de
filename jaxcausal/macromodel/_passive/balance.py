"""From a passive pole-residue model to the form of `PassiveModel`, at any lower order.

Two Riccati equations give the energy that it takes to reach each state, and the energy that can be
got out of it. Their product ranks the states, and dropping the last ones keeps the model passive
(bounded-real balanced truncation). In coordinates where the first energy is the sum of squares,
A + A' = -2 V V' for a V with 2P columns. That V is the coupling, and A's skew part the resonators.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from jaxcausal.macromodel._model import Model, Options
from jaxcausal.macromodel._passive.model import Layout, PassiveModel
from jaxcausal.macromodel._passive.training import Waves
from jaxcausal.macromodel._terms import Real

RESOLVED = 1e-7  # a state whose importance is below this share of the first one's is rounding
LEAST_MARGIN = 1e-7  # the Riccati equations have no solution unless the gain stays below 1
# Their stable and unstable eigenvalues differ by about sqrt(margin / span), where the span is the
# fastest pole over the slowest. Rounding moves them by sqrt(eps), so this is about 50 eps.
MARGIN_BY_SPAN = 1e-14
SPARE = 0.02  # the margin, and the resonators' own loss, may each add this share of the fit's error
MOST_MARGIN = SPARE * 1e-2  # that of a fit that is 1% off
OFF_CENTRE = np.e / 2  # the Cayley transform fails if its point is a pole, as a lone one would be


def _energy_root(a: Real, b: Real, c: Real, d: Real) -> Real:
    """R, where R R' is the least X with A'X + XA + C'C + (XB + C'D) (1 - D'D)^-1 (..)' = 0."""
    pencil = np.block(
        [[a, 0 * a, b], [-c.T @ c, -a.T, -c.T @ d], [d.T @ c, b.T, d.T @ d - np.eye(len(d))]]
    )
    # The Hamiltonian divides by 1 - D'D, which is nearly 0, and its fast eigenvalues would drown
    # the slow ones. Its Cayley transform has the same eigenvectors, needs no such division, and
    # has the stable eigenvalues inside the unit circle.
    size, rates = 2 * len(a), np.linalg.norm(a, axis=1)
    middle = OFF_CENTRE * np.sqrt(rates.min() * rates.max())
    inverse = np.linalg.inv(pencil - middle * np.diag(np.arange(len(pencil)) < size))
    cayley = np.eye(size) + 2 * middle * inverse[:size, :size]
    upper, lower = np.split(scipy.linalg.schur(cayley, sort="iuc")[1][:, : len(a)], 2)
    energy = np.linalg.solve(upper.T, lower.T)
    values, vectors = np.linalg.eigh((energy + energy.T) / 2)
    return vectors * np.sqrt(np.maximum(values, 0))


class Balanced(NamedTuple):
    """A model's states, the most important first, with frequencies in Hz."""

    turning: Real  # (states, states), skew
    coupling: Real  # (states, 2 ports)
    mixer: Real
    loss: float
    shape: tuple[int, ...]
    form: Options

    @classmethod
    def of(cls, model: Model) -> "Balanced":
        assert model.report
        assert model.report.passivity
        rates = np.abs(model.poles)
        least = max(LEAST_MARGIN, MARGIN_BY_SPAN * rates.max() / rates.min())
        margin = min(max(SPARE * model.report.error, least), MOST_MARGIN)
        size = max(model.report.passivity.gain / (1 - margin), 1)
        a, b, c, d = map(np.asarray, model.state_space())
        root = np.sqrt(-np.diag(a) / (2 * np.pi))  # shared between B and C, it balances them
        a, b, c, d = a / (2 * np.pi), b / (2 * np.pi) / root[:, None], c * root / size, d / size
        seen, reached = _energy_root(a, b, c, d), _energy_root(a.T, c.T, b.T, d.T)
        left, importance, right = np.linalg.svd(seen.T @ reached)
        kept = importance > RESOLVED * importance[0]
        left, right = (seen @ left[:, kept] / importance[kept]).T, reached @ right[kept].T
        a, b, c = left @ a @ right, left @ b, c @ right
        hidden = np.linalg.cholesky(np.eye(len(d)) - d @ d.T)
        coupling = np.hstack([b, -np.linalg.solve(hidden, c + d @ b.T).T]) / np.sqrt(2)
        if not kept.any():  # a constant gets one state, to which nothing is coupled
            a, coupling = np.zeros((1, 1)), np.zeros((1, 2 * len(d)))
        loss, shape = np.sqrt(margin / 10), np.shape(model.offset)
        return cls((a - a.T) / 2, coupling, np.hstack([d, hidden]), loss, shape, model.form)

    def truncated(self, order: int, f: Real) -> PassiveModel:
        """The model of the first states. Its leaves are scaled by their effect at `f`."""
        # In a skew tridiagonal matrix, even states drive only odd ones. An SVD then pairs them.
        chain, basis = scipy.linalg.hessenberg(self.turning[:order, :order], calc_q=True)
        even, centres, odd = np.linalg.svd(chain[::2, 1::2])
        basis = np.hstack([basis[:, ::2] @ even, basis[:, 1::2] @ odd.T])
        coupling, count, pairs = basis.T @ self.coupling[:order], len(even), len(centres)
        owner, centres = np.arange(order) % count, np.pad(centres, (0, order % 2))
        # Turning a pair changes nothing. Its principal axes part a slow state from a fast one.
        first, second = coupling[:pairs], coupling[count:]
        angle = np.angle(np.sum((first + 1j * second) ** 2, axis=1, keepdims=True)) / 2
        turned = (first + 1j * second) * np.exp(-1j * angle)
        first[:], second[:] = turned.real, turned.imag

        def scaled(widths: Real) -> PassiveModel:
            layout = Layout(tuple(centres.tolist()), tuple(widths.tolist()), self.shape, self.form)
            leaves = coupling / np.sqrt(widths)[:, None], np.zeros(pairs)
            return PassiveModel(*leaves, np.full(count, self.loss), self.mixer, layout)

        # Alone, a resonator would be as wide as its coupling. Among others it may be narrower.
        widths = np.bincount(owner, np.sum(coupling**2, axis=1)) / 2
        widths = np.where(widths > 0, widths, f[-1])[owner]
        waves = Waves.of(replace(scaled(widths), loss=np.zeros(count)), f)
        states = np.vstack(waves.states(waves.inverse))[:order]
        return scaled(widths / np.sum(2 * np.abs(states) ** 2, axis=1).max(axis=1, initial=1))
