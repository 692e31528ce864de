"""Levenberg-Marquardt on the host, for the leaves of a passive model over several designs.

The leaves at a design are a sum of terms, each times one of the design's features. So each design
gives the normal equations of one model, and those of the terms are their sum, weighted by products
of features. A single model is the case of one design with the one feature 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
import scipy

from jaxcausal._numerics.backend import eager
from jaxcausal._numerics.batches import host_batches
from jaxcausal.macromodel._passive.model import PassiveModel, resonators
from jaxcausal.macromodel._terms import Complex, Real, rms

MOST_UNKNOWNS = 6000  # the normal equations then take 300 MB
ENOUGH = 0.01  # the descent ends when three steps in a row gain less than this share each
DESIGNS_AT_ONCE = 512  # times a usual batch, since each batch passes over the whole matrix
ROUNDED = 1e-12  # this share of the largest diagonal entry keeps the equations definite
RETRIES = 8  # ever shorter steps that are tried before the descent gives up
# A new resonator: its frequency and width over the top of the band, and the size of its leaves.
# With no coupling it would sit on a saddle of the error, which the descent is slow to leave.
NEW_CENTRE, NEW_WIDTH, NEW_LEAVES = 1.4, 0.25, 0.3


def flat(terms: PassiveModel) -> Real:
    """The leaves of a batch side by side, as (members, numbers)."""
    return np.hstack([leaf.reshape(len(terms), -1) for leaf in jax.tree.leaves(terms)])


def unflat(terms: PassiveModel, numbers: Real) -> PassiveModel:
    """The inverse of `flat`, for any number of members, or for one row alone."""
    leaves, start = [], 0
    for leaf in jax.tree.leaves(terms):
        part = numbers[..., start : (start := start + leaf[0].size)]
        leaves.append(part.reshape(*numbers.shape[:-1], *leaf.shape[1:]))
    return jax.tree.unflatten(jax.tree.structure(terms), leaves)


class Waves(NamedTuple):
    """One model's inner waves. In float64 an inverse is accurate enough, and much faster."""

    coupling: Real  # (2, resonators, channels)
    own: Complex  # the diagonal of D^-1, as (2, resonators, frequencies)
    cross: Complex  # the rest of each row
    mixer: Real
    inverse: Complex  # of 1 + K, as (channels, channels, frequencies)

    @staticmethod
    @eager
    def of(model: PassiveModel, f: Real) -> "Waves":
        (v, d, t, determinant), mixer = resonators(model, f, 0.0)
        v, size, scale = v.swapaxes(0, 1), v.shape[2], 1 / determinant
        own, cross = d.swapaxes(0, 1)[::-1] * scale, np.array([t, -t]) * scale
        products = np.array([v[..., None] * other[:, :, None] for other in (v, v[::-1])])
        impedance = np.reshape([own, cross], (-1, len(f))).T @ products.reshape(-1, size**2)
        inverse = np.linalg.inv(impedance.reshape(-1, size, size) + np.eye(size))
        return Waves(v, own, cross, mixer, inverse.transpose(1, 2, 0).copy())

    @property
    def outgoing(self) -> Complex:
        return 2 * self.inverse[:, : len(self.mixer)] - np.eye(*self.mixer.T.shape)[..., None]

    def states(self, waves: Complex, sign: int = 1) -> Complex:
        """D^-1 V waves, as (2, resonators, ports, frequencies). A sign of -1 transposes D."""
        drive = np.array([_times(rows, waves) for rows in self.coupling])
        return self.own[:, :, None] * drive + sign * self.cross[:, :, None] * drive[::-1]


def _times(matrix: Complex, stack: Complex) -> Complex:
    return (matrix @ stack.reshape(len(stack), -1)).reshape(-1, *stack.shape[1:])


def _symmetric(model: PassiveModel, values: Complex) -> Complex:
    return (values + values.swapaxes(-3, -2)) / 2 if model.layout.form.reciprocal else values


def misfit(model: PassiveModel, f: Real, s: Complex) -> Complex:
    """The data `s` (frequencies, ports, ports) less the model, with frequency last."""
    waves = Waves.of(model, f)
    return s.transpose(1, 2, 0) - _symmetric(model, _times(waves.mixer, waves.outgoing))


def _linearised(model: PassiveModel, f: Real, s: Complex) -> Real:
    """A row for the derivative of S by each number of `flat`, and a last row for the misfit."""
    *_, mixer, inverse = waves = Waves.of(model, f)
    ports, pairs = len(mixer), len(model.shift)
    # dS = -2 seen dK driven, and dK is a sum of outer products.
    seen, driven = _times(mixer, inverse).swapaxes(0, 1), inverse[:, :ports]
    x, y = waves.states(driven)[:, :, None], 2 * waves.states(seen, -1)[:, :, :, None]
    by_loss = 2 * model.loss * model.layout.shares
    every_x, every_y = (np.vstack(-one)[: model.order, None] for one in (2 * x, y))
    values, mixing = _times(mixer, waves.outgoing), model.mixing
    left = np.linalg.inv(np.eye(ports) + mixing @ mixing.T)
    right = 2 * waves.outgoing - _times(mixing.T, values)
    rows = [
        seen[:, :, None] * every_x + every_y * driven[:, None],
        (y[1] * x[0] - y[0] * x[1])[:pairs],
        np.sum(by_loss[..., None, None, None] * y * x, axis=0),
        left[:, None, :, None, None] * right[:, None]
        - mixer.T[:, :, None, None] / 2 * values[:, None, None],
        s.transpose(1, 2, 0) - values,
    ]
    stacked = _symmetric(model, np.vstack([one.reshape(-1, *values.shape) for one in rows]))
    return stacked.reshape(len(stacked), -1).view(float)


def errors(terms: PassiveModel, features: Real, f: Real, s: Complex) -> Real:
    """The rms error at each design."""
    members = zip(features @ flat(terms), s, strict=True)
    return np.array([rms(misfit(unflat(terms, row), f, one)) for row, one in members])


def _equations(terms: PassiveModel, features: Real, f: Real, s: Complex) -> tuple[Real, Real]:
    """The upper triangle of the Gauss-Newton matrix, and the right-hand side (terms, numbers)."""
    count, size = flat(terms).shape
    matrix, slope = np.zeros((count, size, count, size)), np.zeros((count, size))
    for designs in host_batches(len(s), size**2 // DESIGNS_AT_ONCE):
        own = features[designs]
        grams = np.zeros((len(own), size + 1, size + 1))
        for gram, row, one in zip(grams, own @ flat(terms), s[designs], strict=True):
            for part in host_batches(len(f), size * len(one[0]) // 2):
                rows = _linearised(unflat(terms, row), f[part], one[part])
                gram += rows @ rows.T
        slope += own.T @ grams[:, -1, :-1] / s[0].size
        for index in range(count):
            blocks = _times((own[:, index:] * own[:, [index]]).T / s[0].size, grams)
            matrix[index, :, index:] += blocks[:, :-1, :-1].swapaxes(0, 1)
    return matrix.reshape(count * size, -1), slope


def trained(
    terms: PassiveModel,
    features: Real,
    f: Real,
    s: Complex,
    penalties: Real,
    steps: int,
    goal: float = 0.0,
    tell: Callable[[float], object] = lambda error: None,
) -> PassiveModel:
    """Lower the designs' summed squared errors, for `steps` steps or until their rms is `goal`.

    Each term's squared size is penalised by its `penalties` times the mean squared error. So noise
    is not followed, and exact data is still fitted closely.
    """
    squares, marquardt, idle = errors(terms, features, f, s) ** 2, 1.0, 0
    for _ in range(steps if flat(terms).size <= MOST_UNKNOWNS else 0):
        if idle == 3 or squares.mean() <= goal**2:
            break
        numbers, ridge = flat(terms), squares.mean() * penalties[:, None]
        cost = squares.sum() + np.sum(ridge * numbers**2)
        matrix, slope = _equations(terms, features, f, s)
        slope, size = (slope - ridge * numbers).ravel(), numbers.shape[1]
        diagonal = matrix.diagonal() + np.repeat(ridge, size) + ROUNDED * matrix.diagonal().max()
        reach = np.repeat(squares.mean() * np.sum(features**2, axis=0), size)
        for _ in range(RETRIES):
            np.fill_diagonal(matrix, diagonal + marquardt * reach)
            factor = scipy.linalg.cho_factor(matrix.T, lower=True, check_finite=False)
            step = scipy.linalg.cho_solve(factor, slope, check_finite=False)
            moved = numbers + step.reshape(numbers.shape)
            found = errors(unflat(terms, moved), features, f, s) ** 2
            if (gain := cost - found.sum() - np.sum(ridge * moved**2)) > 0:
                break
            marquardt *= 4
        else:
            break
        # Nielsen's rule: the closer the gain is to the predicted one, the longer the next step.
        predicted = step @ (slope + marquardt * reach * step)
        marquardt *= max(0.2, 1 - (2 * gain / predicted - 1) ** 3)
        terms, squares, idle = unflat(terms, moved), found, (idle + 1) * (gain < ENOUGH * cost)
        tell(float(np.sqrt(squares.mean())))
    return terms


def with_resonator(terms: PassiveModel, top: float) -> PassiveModel:
    """The terms with one more resonator, above the band and the same at all designs."""
    count, (centres, widths, *_) = terms.loss.shape[1], terms.layout
    coupling = np.insert(terms.coupling, [0, count], 0, axis=1)
    shift, loss = (np.insert(leaf, 0, 0, axis=1) for leaf in (terms.shift, terms.loss))
    random = np.random.default_rng(terms.order).normal(size=(2, coupling.shape[2]))
    coupling[0, [0, count + 1]], loss[0, 0] = NEW_LEAVES * random, NEW_LEAVES
    centres = (NEW_CENTRE * top, *centres)
    widths = tuple(np.insert(widths, [0, count], NEW_WIDTH * top).tolist())
    return PassiveModel(
        coupling, shift, loss, terms.mixing, terms.layout._replace(centres=centres, widths=widths)
    )
