"""The nearest passive model with the same poles, by cutting planes.

Passivity is convex in the residues. For any frequency and unit vectors u and v, a passive model
has Re(u^H S v) <= 1, or Re(v^H Z v) >= 0. Such a linear constraint is called a cut. Each round
adds the cuts that the model breaks most, and solves the dual of the least-squares problem under all
the cuts so far. Losses are in the unit of the model's values.
"""

from typing import NamedTuple

import numpy as np

from jaxcausal.macromodel._constraints import Constraints, Kind
from jaxcausal.macromodel._gain import following, sampled
from jaxcausal.macromodel._search.least_squares import Samples, Solution
from jaxcausal.macromodel._terms import Complex, Real, Terms, columns

SPARE_LOSS = 1e-6  # a model is made this much more than passive, so that float32 keeps it passive
DEPTH = 0.01  # a cut asks for extra loss that costs this share of the error, to save many rounds
AFFORDABLE = 0.2  # the share of the squared error that all that extra loss may cost
RETREATS = 3  # how often one round may ask for less extra loss, if it costs more than that
DEEPEST = 0.02  # the most extra loss that a cut asks for
ROUNDS = 60  # most models take under 20. Any gain that is left after these is scaled away.
NEW_CUTS = 400  # the most in one round, as the cost of the dual grows with their number cubed
FINE_POINTS = 200  # more frequencies to test below the top of the band, when the margin is small
NEWTON_STEPS = 40  # the most steps of the interior-point method, which takes about 15


class Cuts(NamedTuple):
    """Linear constraints Re(sum(conj(normal) H(f))) <= limit, and their Lagrange multipliers."""

    f: Real
    normals: Complex  # (cuts, entries)
    multipliers: Real
    leeway: Real  # how far the response can move at each cut, at a cost as large as the error


def _multipliers(matrix: Real, broken: Real, precision: float) -> tuple[Real, Real]:
    """Find x >= 0 and slack = matrix x - broken >= 0 with x slack = 0, by interior points."""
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


def _worst_cuts(values: Complex, kind: Kind, margin: float) -> tuple[np.ndarray, Complex]:
    """The directions in which these rows are most active: the row of each, and its normal."""
    u, sizes, vh = kind.directions(values)
    worst = np.argsort(-sizes, axis=None)[: min(np.sum(sizes > -margin / 2), NEW_CUTS)]
    at, which = np.unravel_index(worst, sizes.shape)
    return at, u[at, :, which][:, :, None] * vh[at, which][:, None, :]


def nearest_passive(
    samples: Samples, fit: Solution, constraints: Constraints, margin: float
) -> tuple[Terms, Cuts]:
    """The passive terms that raise the fit's cost least, and the cuts that keep them passive.

    The result has a loss of about `margin` to spare, which the caller chooses too small to matter.
    """
    kind, start = constraints.kind, fit.terms
    # A gain near the limit is known no better than the rounding of the terms that add up to it.
    margin = min(max(margin, kind.limit * start.round_off), SPARE_LOSS)
    precision = margin / 10
    terms, grid, entries = start, following(start.poles), len(start.constant)
    if margin < SPARE_LOSS:  # so slight a gain can hide far below the slowest pole
        grid = np.union1d(grid, np.geomspace(samples.grid[1], 1, FINE_POINTS))
    watched = grid
    whitenings, share = [part.whitening() for part in fit.parts], DEPTH
    cuts = Cuts(np.zeros(0), np.zeros((0, entries), complex), np.zeros(0), np.zeros(0))
    for remaining in range(ROUNDS, -1, -1):
        f, gain = sampled(terms, kind, watched, precision)
        if len(watched) < len(grid) and (gain.max() - kind.limit < margin or not remaining):
            f, gain = sampled(terms, kind, grid, precision)
        excess = gain - kind.limit
        if (worst := excess.max()) <= -precision:
            break
        if worst < margin or not remaining:
            return kind.with_loss(terms, worst + margin), cuts
        if kind.excess(terms(f[[excess.argmax()]]))[0] < worst / 2:
            return kind.with_loss(terms, worst + margin), cuts  # it is a bound, which no cut lowers
        # A long channel has its gain near DC. The rest of the grid can wait until that is gone.
        low = grid[: np.searchsorted(grid, 4 * f[excess > -precision][-1]) + 2]
        watched = low if start.delay is not None else grid
        around = np.pad(excess, 1, constant_values=-np.inf)
        f = f[(excess > -precision) & (excess > around[:-2]) & (excess >= around[2:])]
        at, normals = _worst_cuts(terms(f), kind, margin)
        normals = (normals + normals.mT) / 2 if constraints.reciprocal else normals
        f = np.append(cuts.f, f[at])
        normals = np.vstack([cuts.normals, normals.reshape(-1, entries)])

        basis, matrix = columns(start.poles, f, delay=start.delay), np.zeros((len(f), len(f)))
        whitened = [
            basis[:, part.places].real @ one.T + 1j * (basis[:, part.places].imag @ one.T)
            for part, one in zip(fit.parts, whitenings, strict=True)
        ]
        for group, rows in zip(samples.groups, whitened, strict=True):
            own = normals[:, group.entries]
            direct = (rows @ rows.conj().T) * (own.conj() @ own.T)
            matrix += (direct + (rows @ rows.T) * (own @ own.T).conj()).real / 2
        leeway = np.sqrt(fit.cost * np.diag(matrix))
        broken = np.sum(normals.conj() * start(f), axis=1).real - kind.limit
        for _ in range(RETREATS):
            depth = np.clip(share * leeway, margin, DEEPEST)
            multipliers, slack = _multipliers(matrix, broken + depth, precision)
            # Cuts that lie close together cost far more than each would alone.
            if 2 * multipliers @ (depth - margin) <= AFFORDABLE * fit.cost:
                break
            share /= 4
        unknowns = start.unknowns
        for part, rows, whitening in zip(fit.parts, whitened, whitenings, strict=True):
            pull = rows.T @ (multipliers[:, None] * normals[:, part.group.entries].conj())
            unknowns[np.ix_(part.places, part.group.entries)] -= whitening.T @ pull.real
        terms = Terms.of_unknowns(start.poles, unknowns, start.delay)
        near = slack < worst / 4 + depth
        cuts = Cuts(f[near], normals[near], multipliers[near], leeway[near])
    return terms, cuts
