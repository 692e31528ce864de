"""Responses and Hypothesis strategies for the tests, written from their formulas in NumPy."""

import numpy as np
from hypothesis import strategies as st

TOP = 20e9
F = np.arange(1, 401) * TOP / 400  # time wraps every 20 ns
PERIOD = 1 / (F[1] - F[0])


def delay(f, time):
    return np.exp(-2j * np.pi * f * time)


def resonance(f, centre, width):
    return 1j * f * width / (centre**2 - f**2 + 1j * f * width)


def low_pass(f, corner):
    return 1 / (1 + 1j * f / corner)


def trace(f, time=1e-9):
    """A delay with skin loss."""
    return delay(f, time) * np.exp(-0.5 * np.sqrt(1j * f / TOP))


def bump(f, centre, width):
    return np.exp(-0.5 * ((f - centre) / width) ** 2)


def noise(shape, rms, seed=0):
    rng = np.random.default_rng(seed)
    return rms * (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def power_rail(f):
    """An impedance from 1 milliohm to nearly 1 ohm."""
    s = 2j * np.pi * f
    branches = [(4e-3, 1e-9, 2e-4), (2e-2, 3e-10, 2e-6), (0.1, 1e-10, 1e-8)]
    return 1 / (1 / (1e-3 + s * 1e-8) + sum(1 / (r + s * h + 1 / (s * c)) for r, h, c in branches))


simple = st.one_of(
    st.builds(lambda t: delay(F, t), st.floats(0, 0.25 * PERIOD)),
    st.builds(lambda c: low_pass(F, TOP * 10**c), st.floats(-3, 1)),
    st.builds(lambda c, w: resonance(F, c * TOP, w * TOP), st.floats(0.05, 2), st.floats(0.04, 1)),
)
terms = st.tuples(st.floats(0.2, 1), st.sampled_from([-1, 1]), simple, simple | st.just(1))
causal = st.lists(terms, min_size=1, max_size=3).map(
    lambda chosen: sum(size * sign * one * other for size, sign, one, other in chosen)
)


def two_port(addition=0):
    """A short, causal trace on `F`, with something added to its S21."""
    reflection, through = 0.1 * trace(F, 2e-10), 0.7 * trace(F)
    return np.array([[reflection, through], [through + addition, reflection]]).transpose(2, 0, 1)
