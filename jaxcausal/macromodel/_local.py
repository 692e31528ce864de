"""The size and the noise of a response near each sample, for weights that follow them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxcausal.macromodel._fractions import Complex, Real

NOTCH = 4  # samples on each side, over which a zero of the response is filled in
RANGE = 1e-10  # of the peak: the least magnitude that counts, as a sum of terms rounds the rest
DEGREE = 6  # of the difference that leaves the noise of a smooth response
STRETCH = 15  # samples on each side, over which the noise is taken
QUARTILE = 0.6745  # the median size of a normal variable


def running_median(values: Real, reach: int = NOTCH) -> Real:
    """Along axis 0. The ends are mirrored."""
    padded = np.pad(values, [(reach, reach)] + [(0, 0)] * (values.ndim - 1), mode="reflect")
    windows = sliding_window_view(padded, 2 * reach + 1, axis=0)
    return np.partition(windows, reach, axis=-1)[..., reach].copy()


def magnitude(values: Complex) -> Real:
    """|values| with its notches filled in. A peak or a steep slope stays as it is."""
    size = np.abs(values)
    return np.maximum(np.maximum(size, running_median(size)), RANGE * size.max() or 1.0)


def noise(f: Real, values: Complex, turn: Complex | float = 1.0) -> Complex:
    """The rms noise of the real and of the imaginary part of `turn * values`, as those parts.

    A high divided difference along log f cancels the response. Its running median then ignores a
    resonance that is too sharp for that.
    """
    dc = int(f[0] == 0)
    x = sliding_window_view(np.log1p((f[dc:] - f[dc]) / f[dc]), DEGREE + 1)
    gaps = (x[:, :, None] - x[:, None, :]) / (x[:, -1:, None] - x[:, :1, None])
    stencil = 1 / np.prod(gaps + np.eye(DEGREE + 1), axis=2)
    stencil /= np.linalg.norm(stencil, axis=1, keepdims=True)
    left = np.einsum("nk,nek->ne", stencil, sliding_window_view(values[dc:], DEGREE + 1, axis=0))
    ends = DEGREE // 2
    left = left * np.broadcast_to(turn, values.shape)[dc + ends : -ends]
    real, imag = (running_median(np.abs(part), STRETCH) for part in (left.real, left.imag))
    return np.pad(real + 1j * imag, ((dc + ends, ends), (0, 0)), mode="edge") / QUARTILE
