"""The largest gain of a sum of terms, by sampling that leaves no room for a higher peak."""

import numpy as np

from jaxcausal._numerics.batches import host_batches
from jaxcausal.macromodel._constraints import Kind
from jaxcausal.macromodel._terms import Complex, Real, Terms

RESOLUTION = 1e-7  # how far a matrix may bend between two samples, as a share of its size
SPACING = 0.5  # over this share of the distance to the nearest pole, a response is a parabola
INFINITE = 1e10  # at this many times its fastest pole, a response is its constant to rounding


def following(poles: Complex) -> Real:
    """Frequencies from 0 to far beyond the poles, the closer together the nearer a pole is."""
    low, high = np.zeros(1), INFINITE * np.abs(poles).max(keepdims=True)
    found = [low, high]
    while len(low):
        middle = (low + high) / 2
        parts = [middle[rows, None] for rows in host_batches(len(middle), len(poles))]
        reach = np.concatenate([np.abs(1j * part - poles).min(axis=1) for part in parts])
        wide = (high - low > SPACING * reach) & (low < middle) & (middle < high)
        found.append(middle[wide])
        low, high = np.append(low[wide], middle[wide]), np.append(middle[wide], high[wide])
    return np.sort(np.concatenate(found))


def sampled(terms: Terms, kind: Kind, f: Real, precision: float) -> tuple[Real, Real]:
    """Refine the grid `f` until no violation or higher peak lies between, and give its gains.

    The largest eigenvalue is convex, so along a chord it is highest at an end. Between two samples
    it can exceed both only by as much as the matrix bends away from its chord. Peaks of the
    eigenvalue itself are followed further, down to `precision`.
    """
    forms = kind.power_out(terms(f))
    level, passive = np.linalg.eigvalsh(forms)[:, -1], kind.limit / 2
    noise = terms.round_off * kind.sensitivity(level.max())
    left, right = np.arange(len(f) - 1), np.arange(1, len(f))
    while len(left):
        middle, centre = len(f) + np.arange(len(left)), (f[left] + f[right]) / 2
        new = kind.power_out(terms(centre))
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
    return f[ranking], kind.gain(level[ranking])
