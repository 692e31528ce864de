"""Prove that a sum of partial fractions has no gain, in integer arithmetic with no rounding.

With s = jw and x = w^2, the loss -Im sum(r / (s - p)) is w sum(r / (x + p^2)). The denominators are
positive, so the loss has the sign of one polynomial in x. Take any interval of x to (0, infinity).
If no coefficient is then negative, the polynomial is not negative there. Otherwise, split it.
"""

import math

import numpy as np

from jaxcausal.macromodel._report import Passivity
from jaxcausal.macromodel._terms import Complex

NO_GAIN = Passivity(True, 0.0, math.inf, "exact", "eps")
LEAP = 2.0**16  # an interval that ends at 0 or at infinity is split this far from its other end


def _whole(*numbers: int) -> np.ndarray:
    return np.array(numbers, object)


def _numerator(poles: Complex, residues: Complex) -> np.ndarray:
    """The coefficients of that polynomial, highest first."""
    table = np.c_[poles.real, poles.imag, residues.real, residues.imag][poles.imag >= 0]
    above, below = np.frompyfunc(float.as_integer_ratio, 1, 2)(table)
    one = below.max()  # a power of 2, which makes every number whole
    top, bottom = _whole(0), _whole(1)
    for a, b, c, d in above * (one // below):
        over, under = _whole(0, c), _whole(one**2, a * a)
        if b:
            real, imag = a * a - b * b, 2 * a * b  # the parts of p^2
            over = 2 * _whole(0, c * one**2, c * real + d * imag)
            under = _whole(one**4, 2 * real * one**2, real**2 + imag**2)
        top = np.convolve(top, under) + np.convolve(bottom, over)
        bottom = np.convolve(bottom, under)
    return top


def _between(polynomial: np.ndarray, low: float, high: float) -> np.ndarray:
    """The polynomial in a variable that goes from 0 to infinity as x goes from `low` to `high`."""
    ends = (1, 0) if high == math.inf else high.as_integer_ratio(), low.as_integer_ratio()
    above, below = np.array(ends, object).T
    total, power = polynomial[:1], _whole(1)
    for coefficient in polynomial[1:]:
        power = np.convolve(power, below)
        total = np.convolve(total, above) + coefficient * power
    return total


def frequency_of_gain(poles: Complex, residues: Complex) -> float | None:
    """None if there is no gain. Otherwise a frequency in Hz with gain, or with a double zero."""
    polynomial, intervals = _numerator(poles, residues), [(0.0, math.inf)]
    while intervals:
        low, high = intervals.pop()
        if (coefficients := _between(polynomial, low, high)).min() >= 0:
            continue
        middle = math.sqrt(low * high) if low else min(high / LEAP, 1.0)
        middle = min(middle, low * LEAP or middle)
        if coefficients.max() <= 0 or not low < middle < high:
            return math.sqrt(middle) / (2 * math.pi)
        intervals += [(low, middle), (middle, high)]
    return None
