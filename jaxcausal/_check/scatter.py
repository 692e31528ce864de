"""How far the data scatters about a short fit to its neighbours, on any grid.

In each stretch of a few dozen samples, the data is fitted by delays that cover half of the local
period. A response seldom fills more than that, so what is left is noise, a bad sample, a jump or
a resonance between samples. It owes nothing to the plan's fit, and does not spread along the band
as that fit's residual does.
"""

from typing import NamedTuple

import numpy as np
from jax import Array

from jaxcausal._check import thresholds as limit
from jaxcausal._numerics.arrays import power
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.loops import repeat
from jaxcausal._numerics.phase import phasor
from jaxcausal._numerics.primitives import complex_of, dot, replaced, sums_to_end
from jaxcausal._plan.plan import Plan

# Where the delays of each short fit begin, as shares of the local period: a causal fit, one that
# takes in early times, and one for a response that arrives late.
STARTS = np.array([-0.02, -0.12, 0.25])
UNSEEN = 1e-4  # the least share of a fault that a fit leaves; at a stretch's ends it follows any


class Stretches(NamedTuple):
    """What all entries share. A uniform grid has one stretch that stands for all."""

    projectors: Array  # (stretches, samples, samples), on what the delays cannot fit
    shifts: Array  # (fits, stretches, samples), which centre each fit's times on zero
    jumps: Array  # (stretches, samples): what the causal fit leaves of a unit jump at each sample


class Scatter(NamedTuple):
    """One value for each sample."""

    power: Array  # what the best of the fits leaves
    early_power: Array  # what the one that takes in early times leaves
    jump_power: Array  # what a jump just before this sample would take from the causal one's
    freedom: Array  # the share of noise in this sample that a fit leaves
    glitch_share: Array  # of its stretch's power, which an error in this sample alone explains
    jump_share: Array  # likewise, which that jump explains


def _layout(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The samples of each stretch; and for each sample, its stretch and its place in that.

    Stretches overlap by half, and a sample belongs to the one whose middle is nearest.
    """
    size, samples = min(limit.STRETCH, count), np.arange(count)
    starts = np.unique(np.minimum(samples[:: size // 2], count - size))
    owners = np.searchsorted((starts[1:] + starts[:-1] + size - 1) / 2, samples)
    return starts[:, None] + np.arange(size), owners, samples - starts[owners]


def _positions(f: Array) -> Array:
    """Frequencies (stretches, samples) in mean steps, from the middle of their stretch.

    A logarithmic stretch is straightened first, as a response is smooth there in log f.
    """
    shares = (f - f[:, :1]) / (f[:, -1:] - f[:, :1])
    middle = shares[:, f.shape[1] // 2, None]
    bend = xp.maximum((1 - 2 * middle) / middle**2, 1)  # takes the middle sample to 1/2
    shares = xp.where(middle < limit.GRADED, xp.log1p(bend * shares) / xp.log1p(bend), shares)
    return (shares - 0.5) * (f.shape[1] - 1)


def _projectors(positions: Array) -> Array:
    """For each stretch, the matrix that removes what evenly spaced delays about zero can fit.

    The delays are nearly parallel, so Arnoldi's iteration makes an orthonormal basis of them. The
    cosines and the sines take turns, and each is an earlier one times the cosine of one step.
    """
    size = positions.shape[1]
    terms = 2 * round(limit.COVERED * size / 2) + limit.SPARE
    angle = 2 * np.pi * limit.COVERED / (terms - 1) * positions

    def extend(index: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        basis, new, waiting = state
        for _ in range(2):
            new = new - xp.sum(basis * xp.sum(basis * new, axis=2, keepdims=True), axis=0)
        new = new / xp.linalg.norm(new, axis=1, keepdims=True)
        return replaced(basis, index, new), waiting, new * xp.cos(angle)

    first = xp.zeros_like(angle, shape=(terms, *angle.shape)), xp.ones_like(angle), xp.sin(angle)
    basis = repeat(terms, extend, first)[0]
    return np.eye(size, dtype=angle.dtype) - dot(basis.transpose(1, 2, 0), basis.swapaxes(0, 1))


def make_stretches(plan: Plan) -> Stretches:
    samples = _layout(plan.count)[0]
    positions = _positions(plan.detuning[samples[:1] if plan.timeline.steps is None else samples])
    projectors = _projectors(positions)
    shifts = phasor(-(STARTS + limit.COVERED / 2).astype(plan.dtype)[:, None, None] * positions)
    after = np.tri(samples.shape[1], dtype=plan.dtype)
    # A jump's power is a sum over a corner of the projector: its diagonal, and twice what is below.
    parts = xp.stack([shifts[0].real, shifts[0].imag], axis=-1)
    rows = 2 * xp.sum(parts * dot(projectors * after.T, parts), axis=-1)
    return Stretches(projectors, shifts, dot(rows - xp.diagonal(projectors, 0, 1, 2), after))


def measure_scatter(stretches: Stretches, data: Array, weights: Array) -> Scatter:
    """The scatter of one response. Its powers are weighted as the residual is."""
    samples, owners, places = _layout(len(data))
    shifted = data[samples] * stretches.shifts  # (fits, stretches, samples), as is `left`
    parts = xp.concatenate([shifted.real, shifted.imag]).swapaxes(0, 1)
    projectors = stretches.projectors
    left = dot(parts, projectors[0] if len(projectors) == 1 else projectors).swapaxes(0, 1)
    left = complex_of(*xp.split(left, 2))
    powers, freedom = power(left), xp.diagonal(projectors, 0, 1, 2)
    totals = powers.sum(axis=2, keepdims=True) + xp.finfo(powers.dtype).tiny
    best = xp.take_along_axis(powers, totals.argmin(axis=0, keepdims=True), axis=0)[0]

    # A fault explains its squared correlation with what is left, over what it would leave itself.
    glitch_share = xp.max(powers / totals, axis=0) / (freedom + UNSEEN)
    correlations = sums_to_end(left[0] * stretches.shifts[0].conj(), 1)
    jump_power = power(correlations) / (stretches.jumps + UNSEEN)
    shares = xp.minimum(xp.stack([glitch_share, jump_power / totals[0]]), 1 - UNSEEN)
    fields = xp.stack(xp.broadcast_arrays(best, powers[1], jump_power, freedom, *shares))
    fields = fields[:, owners, places]
    return Scatter(*fields[:3] * weights**2, *fields[3:])
