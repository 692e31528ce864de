"""The two methods that the paper compares itself with, for a uniform grid that starts at DC.

Each predicts the imaginary part from the real part, and returns the error of that prediction.
"""

import numpy as np
from numpy.polynomial import Polynomial

SPARE_POINTS = 4  # beyond the derivatives wanted, so that the highest is fourth-order accurate


def _imaginary_part(real):
    """Minus the Hilbert transform, of one period."""
    spectrum = np.fft.rfft(real)
    spectrum[0] = 0
    return np.fft.irfft(1j * spectrum, len(real))


def fft_hilbert(h):
    """Take the two-sided band as one period."""
    h = np.asarray(h)
    return h.imag - _imaginary_part(np.concatenate([h.real, h.real[-2:0:-1]]))[: len(h)]


def bridge(real, gap, degree):
    """The `gap` - 1 values from the top of the band to its mirror image, `gap` steps away.

    They lie on the polynomial that is even about the middle of the gap and has the value and the
    first `degree / 2` derivatives of `real` at the ends.
    """
    orders = range(degree // 2 + 1)
    known = len(orders) + SPARE_POINTS
    step = 2 / gap  # the gap runs from -1 to 1
    edge = Polynomial.fit(-1 - step * np.arange(known), real[::-1][:known], known - 1)
    powers = [Polynomial.basis(2 * order) for order in orders]
    matrix = [[power.deriv(order)(-1.0) for power in powers] for order in orders]
    weights = np.linalg.solve(matrix, [edge.deriv(order)(-1.0) for order in orders])
    return Polynomial(weights)((-1 + step * np.arange(1, gap)) ** 2)


def polynomial_continuation(h, b=2.0, degree=8):
    """Make the real part periodic over `b` bands with a polynomial first."""
    h = np.asarray(h)
    gap = round((b - 1) * 2 * (len(h) - 1))
    period = np.concatenate([h.real, bridge(h.real, gap, degree), h.real[:0:-1]])
    return h.imag - _imaginary_part(period)[: len(h)]
