"""The nearest passive model with the same poles, by cutting planes.

Passivity is convex in the coefficients. For any frequency and unit vectors u and v, a passive model
has Re(u^H S v) <= 1, or Re(v^H Z v) >= 0. Each round adds those of these linear constraints that
the model breaks most, and solves the least-squares problem under all that it has, through its dual.
"""

from typing import NamedTuple

import numpy as np

from jaxcausal.macromodel._fractions import Complex, Rational, Real, fractions, join
from jaxcausal.macromodel._passivity import RESOLUTION, following, matrices, sampled

MARGIN = 1e-6  # of the scale: the least loss at a constraint, which covers float32's rounding too
DEPTH = 0.01  # of the error: what a constraint may cost to aim deeper, which saves many rounds
DEEPEST = 0.02  # of the scale: the most loss that a constraint asks for
ROUNDS = 60  # most models take under 20; what is left after these is scaled away
NEW_CUTS = 400  # in one round, as the dual's cost grows with the cube of their number
NEWTON_STEPS = 40  # of the interior-point method, which takes about 15


class Cuts(NamedTuple):
    """Constraints Re(sum(conj(normal) H(f))) <= bound, and their Lagrange multipliers."""

    f: Real
    normals: Complex  # (cuts, entries)
    forces: Real


def _multipliers(matrix: Real, broken: Real) -> tuple[Real, Real]:
    """x >= 0 and slack = matrix x - broken >= 0, with x slack = 0, by an interior-point method."""
    unit = np.sqrt(np.diag(matrix))
    matrix, broken = matrix / np.outer(unit, unit), broken / unit
    x, slack = np.full((2, len(broken)), max(broken.max(), RESOLUTION / unit.max()))
    centring = 0.3
    for _ in range(NEWTON_STEPS):
        gap, defect = x @ slack, matrix @ x - broken - slack
        if gap <= 1e-6 * abs(x @ broken) and np.abs(defect * unit).max() < RESOLUTION:
            break
        aim = centring * gap / len(x) / x - slack
        step = np.linalg.solve(matrix + np.diag(slack / x + 1e-13), aim - defect)
        change = aim - slack / x * step
        length = 1 / max(1, -(step / x).min() / 0.99, -(change / slack).min() / 0.99)
        x, slack = x + length * step, slack + length * change
        centring = np.clip((1 - length) ** 2, 0.02, 0.5)
    return x / unit, slack * unit


def _worst_cuts(model: Rational, parameter: str, f: Real, level: Real) -> tuple[Real, Complex]:
    """A constraint for each active direction, at each peak of the excess."""
    around = np.pad(level, 1, constant_values=-np.inf)
    f = f[(level > -RESOLUTION) & (level > around[:-2]) & (level >= around[2:])]
    h = matrices(model(f))
    if parameter == "s":
        u, sizes, vh = np.linalg.svd(h)
        sizes = sizes - 1
    else:
        sizes, v = np.linalg.eigh(-(h + h.conj().mT) / 2)
        u, vh = -v, v.conj().mT
    worst = np.argsort(-sizes, axis=None)[: min(np.sum(sizes > -MARGIN / 2), NEW_CUTS)]
    at, which = np.unravel_index(worst, sizes.shape)
    return f[at], u[at, :, which][:, :, None] * vh[at, which][:, None, :]


def shrunk(model: Rational, parameter: str, worst: float) -> Rational:
    """A model whose largest excess is `worst`, made passive by the same loss at all frequencies."""
    if parameter == "s":
        return model._replace(coefficients=model.coefficients / (1 + worst + MARGIN))
    coefficients = model.coefficients.copy()
    coefficients[-1] += (worst + MARGIN) / 2 * np.eye(matrices(coefficients).shape[1]).ravel()
    return model._replace(coefficients=coefficients)


def nearest_passive(
    start: Rational, gram: Real, error: float, parameter: str, reciprocal: bool
) -> tuple[Rational, Cuts]:
    """The passive model nearest to `start` in the norm of `gram`, and the constraints that hold it.

    `error` is the misfit in that norm, beside which a small further change does not matter.
    """
    model, grid, entries = start, following(start.poles), start.coefficients.shape[1]
    whiten = np.linalg.inv(np.linalg.cholesky(gram))
    cuts = Cuts(np.zeros(0), np.zeros((0, entries), complex), np.zeros(0))
    for remaining in range(ROUNDS, -1, -1):
        swept, level = sampled(model, parameter, grid)
        if level.max() <= -RESOLUTION:
            break
        if not remaining:
            return shrunk(model, parameter, level.max()), cuts
        f, normals = _worst_cuts(model, parameter, swept, level)
        normals = (normals + normals.mT) / 2 if reciprocal else normals
        f, normals = np.append(cuts.f, f), np.vstack([cuts.normals, normals.reshape(-1, entries)])
        above, below = fractions(start.poles, f), fractions(start.poles, -f).conj()
        rows = np.hstack([above + below, 1j * (above - below)])
        rows = rows.real @ whiten.T + 1j * (rows.imag @ whiten.T)
        direct = (rows @ rows.conj().T) * (normals.conj() @ normals.T)
        matrix = (direct + (rows @ rows.T) * (normals @ normals.T).conj()).real / 2
        depth = np.clip(DEPTH * error * np.sqrt(np.diag(matrix)), MARGIN, DEEPEST)
        reached = np.sum(normals.conj() * start(f), axis=1).real
        forces, slack = _multipliers(matrix, reached - (parameter == "s") + depth)
        change = whiten.T @ (rows.T @ (forces[:, None] * normals.conj())).real
        model = start._replace(coefficients=start.coefficients - join(change))
        near = slack < max(level.max(), 0) / 4 + depth
        cuts = Cuts(f[near], normals[near], forces[near])
    return model, cuts
