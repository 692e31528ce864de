"""A causal factor that levels a response, so that an absolute test of the product is relative.

The factor is exp(-g), where g is a sum of stable poles whose real part follows log |response|. So
it and its inverse are both causal, and the product is causal exactly when the response is. That
weights each entry by its own magnitude with no new factorisation.

The product's continuation is bounded, so it matters what the factor does outside the band. There it
goes back to one over the response's peak, as in an absolute test: each pole acts on one stretch of
the sweep, and a ridge keeps the poles from growing large and cancelling.
"""

from typing import Protocol

import numpy as np
from jax import Array

from jaxcausal._fit.minimum_phase import amounts
from jaxcausal._numerics.arrays import largest
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.entries import peak
from jaxcausal._numerics.primitives import dot
from jaxcausal._plan.plan import Plan, counted

REAL_POLES = 32  # three a decade over ten decades, for slopes; pairs follow what is narrower
STRETCHES = 24  # of equal numbers of samples, with a pair of poles at each end
SHORTEST = 8  # samples in a stretch; the pair of a shorter one would outlast the grid
DAMPING = 1.5  # of a pair, in stretches; from 1 to 2.5 gives the same verdicts
RIDGE = 3e-3  # follows the trend but not the notches; from 1e-3 to 1e-2 gives the same verdicts
FLOOR = 1e-12  # of the peak, so that a zero of the response has a logarithm
LONE = 10.0  # a sample this far from both neighbours, as at a zero or a pole, sets no trend
SLIGHT = 3.0  # the most that the pairs change a factor which could do without them
HEADROOM = 3.0  # for a resonance beside the band; from 2 to 5 gives the same verdicts
OCTAVES = 2  # for which a rise at the edge may go on; with 1, a stop band alone is a false alarm


class Grid(Protocol):
    """What is needed of a plan."""

    @property
    def origin(self) -> Array: ...
    @property
    def detuning(self) -> Array: ...
    @property
    def weights(self) -> Array | None: ...


def _terms(grid: Grid, at: Array, pairs: bool) -> Array:
    """The poles' responses at these detunings: (terms, detunings)."""
    count, f = len(grid.detuning), grid.origin + grid.detuning
    lowest = xp.where(f[0] > 0, f[0], f[1])
    spread = xp.linspace(0, 1, REAL_POLES, dtype=f.dtype)[:, None]
    corners = lowest / 3 * (9 * f[-1] / lowest) ** spread
    real = 1 / (1 + 1j * (grid.origin + at) / corners)
    if not pairs:
        return real

    stretches = max(min(STRETCHES, count // SHORTEST), 1)
    centres = grid.detuning[np.linspace(0, count - 1, stretches + 1).astype(int), None]
    widths = xp.pad(xp.diff(centres, axis=0), ((1, 1), (0, 0)))
    dampings = DAMPING * xp.maximum(widths[:-1], widths[1:])
    above, mirrored = at - centres, at + centres + 2 * grid.origin
    paired = 1 / (1 + 1j * above / dampings) + 1 / (1 + 1j * mirrored / dampings)
    return xp.concatenate([real, paired])


def _level(size: Array) -> Array:
    """The logarithm of the magnitude, less its lone samples."""
    before, after = xp.concatenate([size[1:2], size[:-1]]), xp.concatenate([size[1:], size[-2:-1]])
    size = xp.clip(size, xp.minimum(before, after) / LONE, xp.maximum(before, after) * LONE)
    return xp.log(xp.maximum(size, FLOOR * largest(size) + xp.finfo(size.dtype).tiny))


def _shares(grid: Grid) -> Array:
    """What each sample counts for: half as one of the samples, and half by its decades."""
    f = grid.origin + grid.detuning
    decades = xp.asarray(xp.gradient(grid.detuning)) / xp.maximum(f, f[1])
    shares = (decades / decades.sum() + 1 / len(f)) / 2
    return shares if grid.weights is None else shares * (grid.weights > 0)


def equaliser(grid: Grid, data: Array, at: Array | None = None, pairs: bool = True) -> Array:
    """A factor whose magnitude follows 1 / |data|: on the grid, or `at` these detunings."""
    level, shares = _level(xp.abs(data)), _shares(grid)
    terms = _terms(grid, grid.detuning, pairs)
    top = largest(xp.where(shares > 0, level, -xp.inf))
    fitted = amounts(terms.real * xp.sqrt(shares), (level - top) * xp.sqrt(shares), RIDGE)
    return xp.exp(-top - dot(fitted + 0j, terms if at is None else _terms(grid, at, pairs)))


def ripple(grid: Grid, data: Array, at: Array) -> tuple[Array, Array]:
    """What the pairs add to the factor, on the grid and `at` these detunings; 1 if needed."""
    both = xp.concatenate([grid.detuning, at])
    added = equaliser(grid, data, both) / equaliser(grid, data, both, pairs=False)
    size = xp.abs(added[: len(data)])
    added = xp.where(size.max() < SLIGHT * size.min(), added, 1)
    return added[: len(data)], added[len(data) :]


def plausible(plan: Plan, data: Array, factor: Array) -> Array:
    """The scale of a response times its equaliser, for the bound on its continuation.

    No law bounds an impedance. One that is largest at an edge of the band, and still rising there,
    is taken to go on at the rate of its last octave, or of half the band if that is less.
    """
    size, f = xp.abs(factor), plan.detuning
    middle = (f[0] + f[-1]) / 2
    inner = xp.interp(xp.stack([xp.minimum(plan.origin + 2 * f[0], middle), middle]), f, size)
    edges = xp.stack([size[0], size[-1]])
    rise = xp.maximum(largest(inner / edges * -largest(-size) / edges), 1)
    return HEADROOM * rise.astype(size.dtype) ** OCTAVES * peak(counted(plan, data * factor))
