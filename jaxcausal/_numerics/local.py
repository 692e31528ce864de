"""Weights for samples, on the host: the user's, and the size and the noise near each sample."""

from typing import Any

import numpy as np
from jax.typing import ArrayLike
from numpy.lib.stride_tricks import sliding_window_view

NOTCH = 4  # a zero of the response is filled in from this many samples on each side
RANGE = 1e-10  # the least magnitude that counts, as a share of the peak. Rounding hides the rest.
DEGREE = 6  # a difference of this degree removes a smooth response, and leaves its noise
NOISE_REACH = 15  # the noise is judged from this many samples on each side
QUARTILE = 0.6745  # the median size of a normal variable


def given_weights(weights: ArrayLike, shape: tuple[int, ...], axis: int) -> np.ndarray:
    """The user's weights, validated, with the shape (frequencies, 1) or (frequencies, entries)."""
    given, count = np.asarray(weights), shape[axis]
    if given.shape not in ((count,), shape):
        raise ValueError(
            f"weights has the shape {given.shape}; give one for each of the {count} frequencies, "
            f"or one for each sample of h: {shape}"
        )
    if given.dtype.kind not in "biuf" or not np.all(np.isfinite(given) & (given >= 0)):
        raise ValueError("weights must be real, finite and not negative")
    if not given.any():
        raise ValueError("weights must not all be zero")
    return (
        (np.moveaxis(given, axis, 0) if given.ndim > 1 else given).reshape(count, -1).astype(float)
    )


def running_median(values: np.ndarray, reach: int = NOTCH) -> np.ndarray:
    """The median of each sample and its neighbours along axis 0. The ends are mirrored."""
    # SciPy's median_filter gives the same, but importing it takes longer than a fit spends here.
    padded = np.pad(values, [(reach, reach)] + [(0, 0)] * (values.ndim - 1), mode="reflect")
    windows = sliding_window_view(padded, 2 * reach + 1, axis=0)
    return np.partition(windows, reach, axis=-1)[..., reach].copy()


def magnitude(values: np.ndarray) -> np.ndarray:
    """|values| with its notches filled in. A peak or a steep slope stays as it is."""
    size = np.abs(values)
    return np.maximum(np.maximum(size, running_median(size)), RANGE * size.max() or 1.0)


def noise(f: np.ndarray, values: np.ndarray, turn: Any = 1.0) -> np.ndarray:
    """The rms noise of `turn * values`: that of the real part + j that of the imaginary part.

    A divided difference of high degree along log f cancels a smooth response and leaves the noise.
    A running median of its size then ignores resonances that are too sharp to be cancelled.
    """
    dc = int(f[0] == 0)
    x = sliding_window_view(np.log1p((f[dc:] - f[dc]) / f[dc]), DEGREE + 1)
    gaps = (x[:, :, None] - x[:, None, :]) / (x[:, -1:, None] - x[:, :1, None])
    stencil = 1 / np.prod(gaps + np.eye(DEGREE + 1), axis=2)
    stencil /= np.linalg.norm(stencil, axis=1, keepdims=True)
    left = np.einsum("nk,nek->ne", stencil, sliding_window_view(values[dc:], DEGREE + 1, axis=0))
    ends = DEGREE // 2
    left = left * np.broadcast_to(turn, values.shape)[dc + ends : -ends]
    real, imag = (running_median(np.abs(part), NOISE_REACH) for part in (left.real, left.imag))
    return np.pad(real + 1j * imag, ((dc + ends, ends), (0, 0)), mode="edge") / QUARTILE
