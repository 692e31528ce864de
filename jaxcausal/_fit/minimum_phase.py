"""The minimum phase: the imaginary part of a causal logarithm whose real part is log |h|.

A sum of causal terms is causal. So `amounts` fits such terms to what is known of the logarithm, and
their sum has the rest. Only the terms differ: the equaliser takes fixed poles, a line takes the
shapes of its losses, and `complete` searches for them. Detail that the terms leave out is for
`integral` on any grid, or for `wrapped_phase` if an inverse FFT is to find the result causal.
"""

from typing import NamedTuple

import numpy as np
from jax import Array

from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.batches import map_batches
from jaxcausal._numerics.loops import recomputed, solved
from jaxcausal._numerics.primitives import dot

KERNEL_VALUES = 2**18  # of the integral's kernel are held at once


def amounts(terms: Array, values: Array, ridge: Array | float, share: float = 0.0) -> Array:
    """The real coefficients of `terms` (k, n) that best match `values`, (n,) or (m, n).

    The square of each coefficient costs `ridge`, and a `share` of its term's own power.
    """
    gram = dot(terms.conj(), terms.T).real
    normal = gram + xp.diag(share * xp.diag(gram) + ridge)
    return solved(normal, dot(terms.conj(), values.T).real).T


class Band(NamedTuple):
    """The frequencies x = origin + detuning, in units of the bandwidth."""

    origin: Array
    detuning: Array


def integral(band: Band, values: Array) -> Array:
    """The principal value of 2 / pi times the integral of values(y) / (y^2 - x^2), from y = 0 up.

    Times x, it takes a real part to the imaginary one. Beyond the band the values are held at those
    of its ends. Inside, Maclaurin's rule sums over the samples at an odd distance from x.
    """
    u, index = band.detuning, xp.arange(len(values))
    x, ends = band.origin + u, xp.concatenate([u[:1], u, u[-1:]])

    def inside(rows: Array) -> Array:
        odd = (index - rows[:, None]) % 2 == 1
        kernel = (ends[2:] - ends[:-2]) / xp.where(odd, u - u[rows, None], xp.inf)
        kernel = kernel / xp.where(odd, x + x[rows, None], 1)
        return xp.sum(kernel * (values - values[rows, None]), axis=1)

    # A constant gives zero, so each sample's own value is subtracted, which removes the pole.
    safe = xp.where(x > 0, x, xp.finfo(x.dtype).eps)
    below = (values - values[0]) * xp.log1p(2 * x[0] / xp.where(u > 0, u, 1))
    above = (values[-1] - values) * xp.log1p(2 * safe / xp.where(u < u[-1], u[-1] - u, 1))
    within = map_batches(recomputed(inside), index, KERNEL_VALUES // len(values))
    return 2 / np.pi * (within + (below + above) / (2 * safe))


def wrapped_phase(logarithm: Array, x: Array) -> Array:
    """The phase that is due to the cepstrum before time zero, on a uniform grid from DC.

    Only the band up to x = 1 counts. Taking this phase out mirrors that part to after time zero.
    """
    # In time, this taper is a pulse of half-width 2. Delayed by that, it is causal.
    taper, late = xp.cos(np.pi / 2 * xp.minimum(x, 1)) ** 6, xp.exp(-4j * np.pi * x)
    cepstrum = xp.fft.irfft(logarithm * taper * late, 4 * len(x))
    early = xp.fft.rfft(cepstrum * (np.arange(4 * len(x)) >= 3 * len(x)))[: len(x)] / late
    return 2 * early.imag
