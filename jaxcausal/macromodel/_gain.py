"""The largest gain of a sum of fractions, by sampling that leaves no room for a higher peak.

The gain of S is its largest singular value. That of Z or Y is the top eigenvalue of -(H + H^H) / 2.
Less its `limit`, it is the excess of `jaxcausal/_passivity.py`.
"""

import numpy as np

from jaxcausal._numerics.batches import host_batches
from jaxcausal.macromodel._fractions import Complex, Real, evaluate, matrices

RESOLUTION = 1e-7  # of a matrix's size: how far it may bend between two samples
NOISE = 1e-15  # of the sum of the coefficients: the rounding of a response
SPACING = 0.5  # of the distance to the nearest pole: a step over which a response is a parabola
BEYOND = 1e10  # times the fastest pole: there the response is its constant, to within rounding


def limit(parameter: str) -> float:
    """The largest gain that is passive."""
    return float(parameter == "s")


def _power_out(values: Complex, parameter: str) -> Complex:
    """The Hermitian forms of the power that comes out of the ports."""
    h = matrices(values)
    return h.conj().mT @ h / 2 if parameter == "s" else -(h + h.conj().mT) / 2


def _as_gain(eigenvalue: Real, parameter: str) -> Real:
    return np.sqrt(np.maximum(2 * eigenvalue, 0)) if parameter == "s" else eigenvalue


def following(poles: Complex) -> Real:
    """Frequencies from 0 to far beyond the poles, the closer together the nearer a pole is."""
    poles = poles[:-1]
    low, high = np.zeros(1), BEYOND * np.abs(poles).max(keepdims=True)
    found = [low, high]
    while len(low):
        middle = (low + high) / 2
        parts = [middle[rows, None] for rows in host_batches(len(middle), len(poles))]
        reach = np.concatenate([np.abs(1j * part - poles).min(axis=1) for part in parts])
        wide = (high - low > SPACING * reach) & (low < middle) & (middle < high)
        found.append(middle[wide])
        low, high = np.append(low[wide], middle[wide]), np.append(middle[wide], high[wide])
    return np.sort(np.concatenate(found))


def sampled(
    poles: Complex, coefficients: Complex, parameter: str, f: Real, precision: float
) -> tuple[Real, Real]:
    """More frequencies and their gains, so that no violation or higher peak lies between them.

    The largest eigenvalue is convex, so along a chord it is highest at an end. Between two samples
    it can exceed both only by as much as the matrix bends away from its chord. Peaks of the
    eigenvalue itself are followed further, down to `precision`.
    """
    forms = _power_out(evaluate(poles, coefficients, f), parameter)
    level, passive = np.linalg.eigvalsh(forms)[:, -1], limit(parameter) / 2
    noise = NOISE * np.linalg.norm(coefficients, axis=1).sum()
    noise *= np.sqrt(2 * level.max()) if parameter == "s" else 1
    left, right = np.arange(len(f) - 1), np.arange(1, len(f))
    while len(left):
        middle, centre = len(f) + np.arange(len(left)), (f[left] + f[right]) / 2
        new = _power_out(evaluate(poles, coefficients, centre), parameter)
        f, forms = np.append(f, centre), np.concatenate([forms, new])
        level = np.append(level, np.linalg.eigvalsh(new)[:, -1])
        # Half an interval bends a quarter as much as the whole; this allows for twice that.
        bend = np.linalg.norm(new - (forms[left] + forms[right]) / 2, axis=(1, 2)) / 2
        rise = np.abs(level[middle] - (level[left] + level[right]) / 2) / 2
        coarse = bend > RESOLUTION * np.linalg.norm(new, axis=(1, 2))
        room = np.where(coarse, bend, rise * (rise > precision))
        room = np.tile(room * (f[left] < centre) * (centre < f[right]), 2)
        left, right = np.append(left, middle), np.append(middle, right)
        seen = np.maximum(level[left], level[right])
        bar = np.where(seen > passive, level.max(), min(level.max(), passive))
        doubtful = (seen + room > bar) & (room > noise)
        left, right = left[doubtful], right[doubtful]
    ranking = np.argsort(f)
    return f[ranking], _as_gain(level[ranking], parameter)
