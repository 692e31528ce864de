"""How far the data scatters about a short fit to its neighbours, on any grid.

In each stretch of a few dozen samples, the data is fitted by delays that cover half of the local
period. A response seldom fills more than that, so what is left is noise, a bad sample, a jump or
a resonance between samples. It owes nothing to the plan's fit, and does not spread along the band
as that fit's residual does.
"""

from typing import NamedTuple

import numpy as np
from jax import Array

from jaxcausal._numerics.arrays import power
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.loops import repeat
from jaxcausal._numerics.phase import phasor
from jaxcausal._numerics.primitives import complex_of, dot, overwritten, sums_to_end
from jaxcausal._plan.plan import Plan

STRETCH = 32  # samples; they overlap by half, and each speaks for its middle
COVERED = 0.5  # of the local period
STARTS = np.array([-0.02, -0.12, 0.25])  # likewise: a causal fit, an early one and a late one
SPARE = 5  # delays beyond one for each resolvable time, which bring the fit's error below 1e-4
GRADED = 0.2  # a stretch whose middle sample lies below this share of it is logarithmic
UNSEEN = 1e-4  # of a disturbance; less than this is left where the fit follows anything


class Stretches(NamedTuple):
    """What all entries share. A uniform grid has one stretch that stands for all."""

    projectors: Array  # (stretches, samples, samples), on what the delays cannot fit
    shifts: Array  # (fits, stretches, samples), which centre each fit's times on zero
    jumps: Array  # (stretches, samples): what the causal fit leaves of a unit jump at each sample


class Scatter(NamedTuple):
    """One value for each sample. Noise of power 1 leaves `freedom` in each misfit."""

    misfit: Array  # the power left by the best of the fits
    early_misfit: Array  # by the one that takes in early times
    jump_power: Array  # what a jump just before this sample explains of the causal fit's misfit
    freedom: Array
    spike: Array  # the share of its stretch's misfit that a fault in this sample explains
    jump: Array  # the share that the jump explains


def _layout(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The samples of each stretch; and for each sample, its stretch and its place in that."""
    size, samples = min(STRETCH, count), np.arange(count)
    starts = np.unique(np.minimum(samples[:: size // 2], count - size))
    owners = np.searchsorted((starts[1:] + starts[:-1] + size - 1) / 2, samples)
    return starts[:, None] + np.arange(size), owners, samples - starts[owners]


def _positions(f: Array) -> Array:
    """Frequencies (stretches, samples) in mean steps, from the middle of their stretch."""
    shares = (f - f[:, :1]) / (f[:, -1:] - f[:, :1])
    middle = shares[:, f.shape[1] // 2, None]
    bend = xp.maximum((1 - 2 * middle) / middle**2, 1)  # takes the middle sample to 1/2
    shares = xp.where(middle < GRADED, xp.log1p(bend * shares) / xp.log1p(bend), shares)
    return (shares - 0.5) * (f.shape[1] - 1)


def _projectors(positions: Array) -> Array:
    """Off evenly spaced delays about zero, by Arnoldi's iteration: they are nearly parallel."""
    size = positions.shape[1]
    terms = 2 * round(COVERED * size / 2) + SPARE
    angle = 2 * np.pi * COVERED / (terms - 1) * positions

    def extend(index: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        basis, new, waiting = state
        for _ in range(2):
            new = new - xp.sum(basis * xp.sum(basis * new, axis=2, keepdims=True), axis=0)
        new = new / xp.linalg.norm(new, axis=1, keepdims=True)
        return overwritten(basis, new[None], index, 0), waiting, new * xp.cos(angle)

    first = xp.zeros_like(angle, shape=(terms, *angle.shape)), xp.ones_like(angle), xp.sin(angle)
    basis = repeat(terms, extend, first)[0]
    return np.eye(size, dtype=angle.dtype) - dot(basis.transpose(1, 2, 0), basis.swapaxes(0, 1))


def make_stretches(plan: Plan) -> Stretches:
    samples = _layout(plan.count)[0]
    positions = _positions(plan.detuning[samples[:1] if plan.timeline.steps is None else samples])
    projectors = _projectors(positions)
    shifts = phasor(-(STARTS + COVERED / 2).astype(plan.dtype)[:, None, None] * positions)
    after = np.tri(samples.shape[1], dtype=plan.dtype)
    # A jump's power is a sum over a corner of the projector: its diagonal, and twice what is below.
    parts = xp.stack([shifts[0].real, shifts[0].imag], axis=-1)
    rows = 2 * xp.sum(parts * dot(projectors * after.T, parts), axis=-1)
    return Stretches(projectors, shifts, dot(rows - xp.diagonal(projectors, 0, 1, 2), after))


def scatter(stretches: Stretches, data: Array, weights: Array) -> Scatter:
    """Of one response, whose powers are then weighted as its residual is."""
    samples, owners, places = _layout(len(data))
    shifted = data[samples] * stretches.shifts
    parts = xp.concatenate([shifted.real, shifted.imag]).swapaxes(0, 1)
    projectors = stretches.projectors
    left = dot(parts, projectors[0] if len(projectors) == 1 else projectors).swapaxes(0, 1)
    left = complex_of(*xp.split(left, 2))
    misfits, freedom = power(left), xp.diagonal(projectors, 0, 1, 2)
    totals = misfits.sum(axis=2, keepdims=True)
    totals = totals + xp.finfo(totals.dtype).tiny
    best = xp.take_along_axis(misfits, totals.argmin(axis=0, keepdims=True), axis=0)[0]
    spikes = xp.max(misfits / totals, axis=0) / (freedom + UNSEEN)
    jumps = power(sums_to_end(left[0] * stretches.shifts[0].conj(), 1))
    jumps = jumps / (stretches.jumps + UNSEEN)
    shares = xp.minimum(xp.stack([spikes, jumps / totals[0]]), 1 - UNSEEN)
    fields = xp.stack(xp.broadcast_arrays(best, misfits[1], jumps, freedom, *shares))
    fields = fields[:, owners, places]
    return Scatter(*fields[:3] * weights**2, *fields[3:])
