"""Move, add and drop poles.

The residues are linear, so they are eliminated, and Levenberg-Marquardt moves the poles (variable
projection, with Kaufman's Jacobian). Its matrix is one Gram matrix times another, element by
element, so a step costs about as much for many entries as for one.
"""

import numpy as np

from jaxcausal.macromodel._fractions import (
    Complex,
    Real,
    complex_form,
    join,
    orders,
    real_form,
    split,
)
from jaxcausal.macromodel._least_squares import Samples, Solution, row_power, solve

SHARPEST = 0.02  # of the local step: the least damping, as samples say nothing of a sharper peak
FARTHEST = 1e3  # of the top frequency: a resonance there imitates an inductor to 1e-6
FLATTEST = 0.02  # of its damping: the least frequency of a pair, which is a double pole by then
BEYOND = (1.02, 1.1, 1.4, 2.5, 10, 100, FARTHEST)  # frequencies to try above the band
NARROWEST = 0.25  # of the local step: the least damping that is tried for a new pole in the band
SITES = 12  # frequencies that are tried for new poles, besides one for each that is wanted
WIDTHS = 3.0  # the ratio between the dampings that are tried for a new pole
WORTH = 0.05  # the least ratio between the worth of poles that are added or dropped together
OVERLAP = 0.25  # poles that share more of their power than this are not added or dropped together
STRIDE = 1.0  # of its damping: the farthest that a pole moves in one step
STEPS = 8  # of one relocation, at most
ENOUGH = 0.02  # of the cost: a step that gains less is the last


def _moved(samples: Samples, poles: Complex, step: Complex) -> Complex:
    """The poles after a step in units of their dampings, kept stable and within reach."""
    step = step / np.maximum(np.abs(step) / STRIDE, 1)
    damping, centre = -poles.real, poles.imag
    centre = np.clip(centre + damping * step.imag, FLATTEST * damping, FARTHEST) * (centre > 0)
    least = SHARPEST * samples.step_at(centre)
    moved = 1j * centre - np.clip(damping * np.exp(-step.real), least, FARTHEST)
    return np.append(moved[:-1], poles[-1])


def parted(poles: Complex) -> Complex:
    """The poles, with two real ones for each pair that has come down to the real axis."""
    flat = (poles.imag > 0) & (poles.imag < -2 * FLATTEST * poles.real)
    return np.concatenate([np.outer(poles.real[flat], [0.8, 1.25]).ravel(), poles[~flat]])


def _normal_equations(samples: Samples, fit: Solution) -> tuple[Real, Real]:
    """Gauss-Newton's matrix and right-hand side. A step d changes a term by c phi^2 d."""
    poles = fit.poles
    matrix, slope = np.zeros((2 * len(poles),) * 2), np.zeros(2 * len(poles))
    for part in fit.parts:
        (gram, moments), c = part.squares(), part.coefficients
        direct, mirrored = complex_form(gram)
        matrix += real_form(direct * (c.conj() @ c.T), mirrored * (c @ c.T).conj())
        slope += split(np.sum(c.conj() * moments, axis=1))
    # The penalty grows as a pole of fixed residue gets sharper.
    penalty = samples.ridges(poles) * row_power(fit.coefficients)
    slope[: len(poles)] -= penalty
    damping, least = -poles.real, SHARPEST * samples.step_at(poles.imag)
    at_bound = np.where(slope[: len(poles)] > 0, damping <= least, damping >= FARTHEST)
    free = np.concatenate([~at_bound & (orders(poles) > 0), poles.imag > 0])
    return (matrix + np.diag(np.tile(penalty, 2))) * np.outer(free, free), slope * free


def relocated(samples: Samples, poles: Complex) -> Solution:
    """Move the poles, until a step gains little."""
    fit, marquardt = solve(samples, poles), 0.3  # in units of the cost for each pole
    for _ in range(STEPS if fit.cost else 0):
        matrix, slope = _normal_equations(samples, fit)
        for _ in range(6):
            shift = marquardt * fit.cost / len(poles) * np.eye(len(slope))
            step = join(np.linalg.solve(matrix + shift, slope))
            trial = solve(samples, _moved(samples, fit.poles, step))
            if trial.cost < fit.cost:
                break
            marquardt *= 6
        else:
            break
        fit, gain, marquardt = trial, 1 - trial.cost / fit.cost, marquardt / 3
        if gain < ENOUGH:
            break
    return fit


def _apart(poles: Complex, ranking: np.ndarray, order: int) -> list[int]:
    """The first poles of a ranking that hardly overlap, up to a total order."""
    chosen: list[int] = []
    sizes = orders(poles)
    for index in ranking:
        others, pole = poles[chosen], poles[index]
        shared = 4 * pole.real * others.real / np.abs(pole + others.conj()) ** 2
        if 0 < sizes[index] <= order and np.all(shared < OVERLAP):
            chosen.append(index)
            order -= int(sizes[index])
        if not order:
            break
    return chosen


def _candidates(samples: Samples, fit: Solution, count: int) -> Complex:
    """Poles of every width: real ones, pairs above the band, and pairs where the error peaks."""
    ranking = np.argsort(samples.f)
    f, error = samples.f[ranking], np.sum([part.misfit for part in fit.parts], axis=0)[ranking]
    # The band is cut into stretches with equal shares of the error, and each gives its peak.
    cuts = np.searchsorted(np.cumsum(error), error.sum() * np.arange(1, count) / count) + 1
    stretches = zip(np.split(f, cuts), np.split(error, cuts), strict=True)
    peaks = [where[sizes.argmax()] for where, sizes in stretches if len(where)]
    centre = np.unique([0, *peaks, *BEYOND])[:, None]
    least = samples.step_at(centre) * np.where(centre > 1, SHARPEST, NARROWEST)
    damping = least * WIDTHS ** np.arange(np.log(FARTHEST / least.min()) / np.log(WIDTHS))
    return (1j * centre - damping)[damping <= np.where(centre, np.maximum(centre, least), FARTHEST)]


def grown(samples: Samples, fit: Solution, order: int) -> Complex:
    """The poles, and new ones of up to this total order, each of which lowers the cost most."""
    new = _candidates(samples, fit, order + SITES)
    ridges, gains = np.tile(samples.ridges(new), 2), np.zeros(2 * len(new))
    for part in fit.parts:
        novel, moments = part.candidates(new)
        gains += row_power(moments) / (novel + ridges + np.finfo(float).tiny)
    gain = gains.reshape(2, -1).sum(axis=0) / orders(new)
    ranking = np.argsort(-gain)
    ranking = ranking[gain[ranking] >= WORTH * gain[orders(new) <= order].max()]
    return np.concatenate([new[_apart(new, ranking, order)], fit.poles])


def pruned(fit: Solution, order: int) -> Complex:
    """The poles, less the most idle ones, of up to this total order."""
    sizes, loss = orders(fit.poles), np.zeros(len(fit.poles))
    pairs = np.arange(2 * len(sizes)).reshape(2, -1).T
    for part in fit.parts:
        own = part.covariance()[pairs[:, :, None], pairs[:, None, :]]
        c = split(part.coefficients)[pairs]
        loss += np.sum(c * np.linalg.solve(own, c), axis=(1, 2)) / np.maximum(sizes, 1)
    ranking = np.argsort(loss)
    ranking = ranking[(sizes[ranking] > 0) & (sizes[ranking] <= order)]
    # Where idle poles overlap, fewer go, rather than a busy one in their place.
    idle = loss[ranking[: (order + 1) // 2]].max(initial=0) / WORTH
    return np.delete(fit.poles, _apart(fit.poles, ranking[loss[ranking] <= idle], order))
