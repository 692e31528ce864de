"""The nearest passive model with the same poles, by cutting planes.

Passivity is convex in the coefficients. For any frequency and unit vectors u and v, a passive model
has Re(u^H S v) <= 1, or Re(v^H Z v) >= 0. Each round adds those of these linear constraints that
the model breaks most, and solves the least-squares problem under all that it has, through its dual.
"""

from typing import NamedTuple

import numpy as np

from jaxcausal._passivity import excess_by_direction
from jaxcausal.macromodel._fractions import Complex, Real, columns, evaluate, join, matrices
from jaxcausal.macromodel._gain import NOISE, following, limit, sampled
from jaxcausal.macromodel._least_squares import Samples, Solution

MARGIN = 1e-6  # of the scale: the loss that a model is given to spare, against float32's rounding
DEPTH = 0.01  # of the error: what a constraint may cost to aim deeper, which saves many rounds
AFFORDABLE = 0.2  # of the squared error: what all of them together may cost
RETREATS = 3  # from that depth, in one round
DEEPEST = 0.02  # of the scale: the most loss that a constraint asks for
ROUNDS = 60  # most models take under 20; what is left after these is scaled away
NEW_CUTS = 400  # in one round, as the dual's cost grows with the cube of their number
FINE_POINTS = 200  # over the decades below the top of the band
NEWTON_STEPS = 40  # of the interior-point method, which takes about 15


class Cuts(NamedTuple):
    """Constraints Re(sum(conj(normal) H(f))) <= bound, and their Lagrange multipliers."""

    f: Real
    normals: Complex  # (cuts, entries)
    multipliers: Real
    leeway: Real  # how far the response moves at each, for a change as large as the error


def _multipliers(matrix: Real, broken: Real, precision: float) -> tuple[Real, Real]:
    """x >= 0 and slack = matrix x - broken >= 0, with x slack = 0, by an interior-point method."""
    unit = np.sqrt(np.diag(matrix))
    matrix, broken = matrix / np.outer(unit, unit), broken / unit
    x, slack = np.full((2, len(broken)), max(broken.max(), precision / unit.max()))
    centring = 0.3
    for _ in range(NEWTON_STEPS):
        gap, defect = x @ slack, matrix @ x - broken - slack
        if gap <= 1e-6 * abs(x @ broken) and np.abs(defect * unit).max() < precision:
            break
        aim = centring * gap / len(x) / x - slack
        step = np.linalg.solve(matrix + np.diag(slack / x + 1e-13), aim - defect)
        change = aim - slack / x * step
        length = 1 / max(1, -(step / x).min() / 0.99, -(change / slack).min() / 0.99)
        x, slack = x + length * step, slack + length * change
        centring = np.clip((1 - length) ** 2, 0.02, 0.5)
    return x / unit, slack * unit


def _worst_cuts(values: Complex, parameter: str, margin: float) -> tuple[np.ndarray, Complex]:
    """The normal of each direction in which these matrices are active, and which matrix it is."""
    u, sizes, vh = excess_by_direction(matrices(values), parameter)
    worst = np.argsort(-sizes, axis=None)[: min(np.sum(sizes > -margin / 2), NEW_CUTS)]
    at, which = np.unravel_index(worst, sizes.shape)
    return at, u[at, :, which][:, :, None] * vh[at, which][:, None, :]


def with_loss(coefficients: Complex, parameter: str, loss: float) -> Complex:
    """The coefficients of a response that has this much more loss at all frequencies."""
    if parameter == "s":
        return coefficients / (1 + loss)
    coefficients = coefficients.copy()
    coefficients[-1] += loss / 2 * np.eye(matrices(coefficients).shape[1]).ravel()
    return coefficients


def nearest_passive(
    samples: Samples, fit: Solution, parameter: str, reciprocal: bool, margin: float
) -> tuple[Complex, Cuts]:
    """The passive coefficients nearest to the fit's in its own norm, and the cuts that hold them.

    A loss of `margin` at all frequencies must be too small to matter.
    """
    poles, start = fit.poles, fit.coefficients
    if parameter == "s":  # near 1, it is known no better than its terms are
        margin = min(max(margin, NOISE * np.linalg.norm(start, axis=1).sum()), MARGIN)
    precision = margin / 10
    coefficients, grid, entries = start, following(poles), start.shape[1]
    if margin < MARGIN:  # so slight a gain can hide far below the slowest pole
        grid = np.union1d(grid, np.geomspace(samples.grid[1], 1, FINE_POINTS))
    whitenings, share = [part.whitening() for part in fit.parts], DEPTH
    cuts = Cuts(np.zeros(0), np.zeros((0, entries), complex), np.zeros(0), np.zeros(0))
    for remaining in range(ROUNDS, -1, -1):
        f, gain = sampled(poles, coefficients, parameter, grid, precision)
        excess = gain - limit(parameter)
        if (worst := excess.max()) <= -precision:
            break
        if worst < margin or not remaining:
            return with_loss(coefficients, parameter, worst + margin), cuts
        around = np.pad(excess, 1, constant_values=-np.inf)
        f = f[(excess > -precision) & (excess > around[:-2]) & (excess >= around[2:])]
        at, normals = _worst_cuts(evaluate(poles, coefficients, f), parameter, margin)
        normals = (normals + normals.mT) / 2 if reciprocal else normals
        f = np.append(cuts.f, f[at])
        normals = np.vstack([cuts.normals, normals.reshape(-1, entries)])

        basis, matrix = columns(poles, f), np.zeros((len(f), len(f)))
        whitened = [basis.real @ one.T + 1j * (basis.imag @ one.T) for one in whitenings]
        for group, rows in zip(samples.groups, whitened, strict=True):
            own = normals[:, group.entries]
            direct = (rows @ rows.conj().T) * (own.conj() @ own.T)
            matrix += (direct + (rows @ rows.T) * (own @ own.T).conj()).real / 2
        leeway = np.sqrt(fit.cost * np.diag(matrix))
        broken = np.sum(normals.conj() * evaluate(poles, start, f), axis=1).real - limit(parameter)
        for _ in range(RETREATS):
            depth = np.clip(share * leeway, margin, DEEPEST)
            multipliers, slack = _multipliers(matrix, broken + depth, precision)
            # Cuts that lie close together cost far more than each would alone.
            if 2 * multipliers @ (depth - margin) <= AFFORDABLE * fit.cost:
                break
            share /= 4
        coefficients = start.copy()
        for group, rows, whitening in zip(samples.groups, whitened, whitenings, strict=True):
            pull = rows.T @ (multipliers[:, None] * normals[:, group.entries].conj())
            coefficients[:, group.entries] = start[:, group.entries] - join(whitening.T @ pull.real)
        near = slack < worst / 4 + depth
        cuts = Cuts(f[near], normals[near], multipliers[near], leeway[near])
    return coefficients, cuts
