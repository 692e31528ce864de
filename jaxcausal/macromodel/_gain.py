"""The largest gain of a sum of terms, by sampling that leaves no room for a higher peak."""

import numpy as np

from jaxcausal._numerics.batches import host_batches
from jaxcausal.macromodel._constraints import Kind
from jaxcausal.macromodel._terms import Complex, Real, Terms, matrices

RESOLUTION = 1e-7  # how far a matrix may bend between two samples, as a share of its size
SPACING = 0.5  # over this share of the distance to the nearest pole, a response is a parabola
FINER = 3  # the envelope of a delayed response is sampled this many times more finely still ...
CURVED = 1.02  # ... so that between two samples it is under this many times the larger one
PER_TURN = 6  # the least samples for each turn of the longest delay's phase
MOST_SAMPLES = 50_000  # the most samples that are spent on resolving delays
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


def _envelope(terms: Terms, f: Real) -> Real:
    """A bound on the gain of S that holds whatever the phases of the delays. It has no ripple."""
    sizes = sum(np.abs(part(f)) for _, part in terms.by_delay())
    return np.linalg.norm(matrices(sizes), 2, axis=(1, 2))


def _resolving_delays(terms: Terms, f: Real) -> tuple[Real, np.ndarray, Real]:
    """Refine a grid that follows the poles so that it follows the delays too, where that matters.

    That is wherever the envelope comes near the largest gain or near 1. Far above the band there
    would be no end to it, and there the envelope itself counts as the gain.

    Returns:
        The grid, which of its intervals are resolved, and the envelope where it counts, else 0.
    """
    assert terms.delay is not None
    f = np.interp(np.arange(FINER * (len(f) - 1) + 1) / FINER, np.arange(len(f)), f)
    envelope = _envelope(terms, f)
    near = envelope * CURVED > min(np.linalg.norm(matrices(terms(f)), 2, axis=(1, 2)).max(), 1)
    counts = np.ceil(np.diff(f) * terms.delay.max() * PER_TURN) * (near[1:] | near[:-1])
    resolved = (counts > 0) & (np.cumsum(counts) <= MOST_SAMPLES)
    beyond = np.append((counts > 0) & ~resolved, False)
    bounds = np.where(beyond | np.roll(beyond, 1), envelope * CURVED, 0)
    counts = np.append(np.where(resolved, np.maximum(counts, 1), 1), 1).astype(int)
    index = np.arange(len(f)).repeat(counts)
    within = np.arange(len(index)) - (np.cumsum(counts) - counts)[index]
    fine = f[index] + np.append(np.diff(f), 0)[index] * within / counts[index]
    return fine, resolved[index[:-1]], bounds[index] * (within == 0)


def sampled(terms: Terms, kind: Kind, f: Real, precision: float) -> tuple[Real, Real]:
    """Refine the grid `f` until no violation or higher peak lies between, and give its gains.

    The largest eigenvalue is convex, so along a chord it is highest at an end. Between two samples
    it can exceed both only by as much as the matrix bends away from its chord. Peaks of the
    eigenvalue itself are followed further, down to `precision`.
    """
    open_ = np.ones(len(f) - 1, bool)
    if terms.delay is not None:
        f, open_, bounds = _resolving_delays(terms, f)
    forms = kind.power_out(terms(f))
    level, passive = np.linalg.eigvalsh(forms)[:, -1], kind.limit / 2
    noise = terms.round_off * kind.sensitivity(level.max())
    left, right = np.flatnonzero(open_), np.flatnonzero(open_) + 1
    if terms.delay is not None:
        level = np.maximum(level, bounds**2 / 2)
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
