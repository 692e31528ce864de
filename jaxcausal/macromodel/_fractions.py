"""Sums of partial fractions, on the host and in float64.

A pole p = -a + jb, with b >= 0, has the fraction phi(f) = a / (jf - p), whose peak is 1. With the
coefficient c it adds c phi(f) + conj(c phi(-f)) to a response, so the impulse response is real.
The constant is the fraction of one more pole, at `INFINITY`, which always comes last.
"""

import math

import numpy as np
from numpy.typing import NDArray

from jaxcausal._numerics.batches import host_batches

Real = NDArray[np.floating]
Complex = NDArray[np.inexact]

INFINITY = 1e60  # so far above any frequency that its fraction is exactly 1


def orders(poles: Complex) -> NDArray[np.int_]:
    """What each pole adds to the order: 2 with its conjugate, 1 if real, and 0 for the constant."""
    return (poles.imag > 0).astype(int) + (poles.real > -INFINITY)


def fractions(poles: Complex, f: Real) -> Complex:
    """phi, of shape (frequencies, poles)."""
    detuning = f[:, None] - np.ascontiguousarray(poles.imag)
    detuning *= 1 / poles.real
    values = np.empty(detuning.shape, complex)  # by parts, which is faster than a complex division
    values.real = size = 1 / (1 + detuning**2)
    values.imag = detuning * size
    return values


def evaluate(poles: Complex, coefficients: Complex, f: Real) -> Complex:
    """The response (frequencies, entries) of poles (k,) with coefficients (k, entries)."""
    both = np.append(f, -f)
    values = np.empty((len(both), coefficients.shape[1]), complex)
    for rows in host_batches(len(both), len(poles)):
        values[rows] = fractions(poles, both[rows]) @ coefficients
    return values[: len(f)] + values[len(f) :].conj()


def columns(poles: Complex, f: Real, power: int = 1) -> Complex:
    """The response to each real unknown, in the order of `split`; or that of phi to a power."""
    above, below = fractions(poles, f) ** power, fractions(poles, -f).conj() ** power
    return np.hstack([above + below, 1j * (above - below)])


def matrices(values: Complex) -> Complex:
    """(n, ports^2) as (n, ports, ports)."""
    ports = math.isqrt(values.shape[1])
    return values.reshape(-1, ports, ports)


def transposed(values: np.ndarray) -> np.ndarray:
    """Of flattened matrices."""
    return matrices(values).mT.reshape(values.shape)


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def split(values: Complex) -> Real:
    """Real parts above imaginary parts: the real unknowns of a set of coefficients."""
    return np.concatenate([values.real, values.imag])


def join(values: Real) -> Complex:
    """The inverse of `split`."""
    return values[: len(values) // 2] + 1j * values[len(values) // 2 :]


def real_form(direct: Complex, mirrored: Complex) -> Real:
    """The matrix of Re(c^H direct d + c^H mirrored conj(d)), for split c and d."""
    plus, minus = direct + mirrored, direct - mirrored
    return np.block([[plus.real, -minus.imag], [plus.imag, minus.real]])


def complex_form(matrix: Real) -> tuple[Complex, Complex]:
    """The inverse of `real_form`."""
    plus, minus = np.hsplit(join(matrix), 2)
    return (plus - 1j * minus) / 2, (plus + 1j * minus) / 2


def products(left: Complex, left_sums: Complex, right: Complex, right_sums: Complex) -> list[Real]:
    """Inner products of the fractions of two sets of poles, with no pass over the frequencies.

    The sums are those of phi, and optionally of phi^2, over both signs of frequency: (1 or 2, k).
    They suffice, as conj(phi) phi' = (a phi' + a' conj(phi)) / -(conj(p) + p').

    Returns:
        The real forms of <phi, phi'>; with the squares, also of <phi, phi'^2> and <phi^2, phi'^2>.
    """

    def table(poles: Complex, sums: Complex) -> list[Complex]:
        inverse = 1 / np.add.outer(left.conj(), poles)
        mine, theirs, own = left.real[:, None] * inverse, poles.real * inverse, left_sums.conj()
        plain = mine * sums[0] + theirs * own[0, :, None]
        if len(sums) == 1:
            return [plain]
        mixed = mine * sums[1] + theirs * plain
        return [plain, mixed, mine * mixed + theirs * (mine * plain + theirs * own[1, :, None])]

    return list(map(real_form, table(right, right_sums), table(right.conj(), right_sums.conj())))
