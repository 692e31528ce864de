"""A sum of partial fractions: the plain value behind every model and every step of a search.

A pole p = -a + jb, in the unit of the frequency f, has the fraction phi(f) = a / (jf - p), which
peaks at 1. Each pole stands for its conjugate too, so that the impulse response is real:

    H(f) = constant + j f slope + sum of exp(-2 pi j f delay) [c phi(f) + conj(c phi(-f))]

The peak c is the pole's residue divided by its damping a. A real pole is its own conjugate, so it
carries half of its residue. The functions here run on NumPy in float64, or under JAX's transforms.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from jaxcausal._numerics.backend import eager, is_traced, on_jax, xp
from jaxcausal._numerics.batches import cached_batches
from jaxcausal._numerics.phase import phasor
from jaxcausal._numerics.primitives import complex_of, dot

# Arrays of NumPy's or of JAX's. The two names only tell the reader what an array holds.
Real: TypeAlias = Any
Complex: TypeAlias = Any

ROUNDING = 1e-15  # the error of a sum in float64, as a share of the sizes of its terms


class Remainders(NamedTuple):
    """The parts of the frequencies and of the poles' centres that float32 rounds off.

    Near a pole of high Q, f - centre is tiny, so `fractions` adds these parts back to it.
    """

    f: Real
    centres: Real


class Terms(NamedTuple):
    """The sum in this module's formula. Call it with frequencies."""

    poles: Complex  # (poles,)
    peaks: Complex  # (poles, entries)
    constant: Real  # (entries,)
    slope: Real | None = None  # (entries,)
    delay: Real | None = None  # (poles,)

    @eager
    def __call__(self, f: Real, remainders: Remainders | None = None) -> Complex:
        """The response, of shape (frequencies, entries)."""

        def summed(rows: slice) -> Complex:
            own = remainders and remainders._replace(f=remainders.f[rows])
            above, below = _on_both_sides(self.poles, f[rows], own, self.delay)
            return dot(above, self.peaks) + dot(below, self.peaks).conj()

        batches = cached_batches(f.shape[0], len(self.poles))
        values = xp.concatenate([summed(rows) for rows in batches]) + self.constant
        if self.slope is not None:
            values = values + 1j * f[:, None] * self.slope
        return values

    @classmethod
    def of_unknowns(cls, poles: Complex, unknowns: Real, delay: Real | None = None) -> "Terms":
        """The terms for a solution of a least-squares problem in `columns`."""
        return cls(poles, join(unknowns[:-1]), unknowns[-1], delay=delay)

    @property
    def unknowns(self) -> Real:
        """The real parts of the peaks, then their imaginary parts, and then the constant."""
        return np.vstack([split(self.peaks), self.constant])

    @property
    def residues(self) -> Complex:
        return -self.poles.real[..., None] * self.peaks

    @property
    def order(self) -> int:
        return int(orders(self.poles).sum())

    @property
    def round_off(self) -> float:
        """About how far float64 puts the response off. Terms that cancel make it larger."""
        peaks, constant = np.linalg.norm(self.peaks, axis=1), np.linalg.norm(self.constant)
        return ROUNDING * (peaks.sum() + constant / 2)

    def by_delay(self) -> Iterator[tuple[float, "Terms"]]:
        """Each delay, and the terms that it applies to. The constant goes with the first, 0."""
        delays = np.zeros(len(self.poles)) if self.delay is None else self.delay
        for delay in np.union1d(delays, 0).tolist():
            own = delays == delay
            yield delay, Terms(self.poles[own], self.peaks[own], self.constant * (delay == 0))

    def mapped(self, linear: Callable[[Complex], Complex]) -> "Terms":
        """The terms of `linear(response)`, for a real linear map of rows of entries."""
        slope = None if self.slope is None else linear(self.slope[None])[0]
        constant = linear(self.constant[None])[0]
        return self._replace(peaks=linear(self.peaks), constant=constant, slope=slope)

    def in_units(self, frequency: float, value: float) -> "Terms":
        """The same response, with these as the units of its frequencies and of its values."""
        terms = self.mapped(lambda values: values / value)
        return terms._replace(
            poles=self.poles / frequency,
            slope=None if terms.slope is None else terms.slope * frequency,
            delay=None if self.delay is None else self.delay * frequency,
        )


def orders(poles: Complex) -> np.ndarray:
    """What each pole adds to the order: 2 with its conjugate, and 1 if it is real."""
    return 1 + (poles.imag > 0)


@eager
def fractions(poles: Complex, f: Real, remainders: Remainders | None = None) -> Complex:
    """phi, of shape (frequencies, poles)."""
    detuning = f[:, None] - xp.array(poles.imag)  # a contiguous copy is faster to broadcast
    if remainders:
        detuning = detuning + (remainders.f[:, None] - remainders.centres)
    return _fraction(detuning, -poles.real)


@on_jax(lambda detuning, damping: 1 / (1 + 1j * (detuning / damping)))
def _fraction(detuning: Real, damping: Real) -> Complex:
    """NumPy is faster with two real parts, but their derivatives would underflow in float32."""
    ratio = detuning * (-1 / damping)
    real = 1 / (1 + ratio**2)
    return complex_of(real, ratio * real)


@eager
def lateness(f: Real, delays: Real) -> Complex:
    """exp(-2 pi j f delay), of shape (frequencies, delays)."""
    if is_traced(delays):
        return phasor(f[:, None] * delays)
    distinct, index = np.unique(delays, return_inverse=True)  # many poles share few delays
    return phasor(f[:, None] * distinct)[:, index]


def _on_both_sides(
    poles: Complex, f: Real, remainders: Remainders | None, delay: Real | None
) -> tuple[Complex, Complex]:
    mirrored = remainders and remainders._replace(f=-remainders.f)
    above, below = fractions(poles, f, remainders), fractions(poles, -f, mirrored)
    if delay is None:
        return above, below
    return above * (late := lateness(f, delay)), below * late.conj()


@eager
def columns(
    poles: Complex,
    f: Real,
    remainders: Remainders | None = None,
    *,
    squared: bool = False,
    delay: Real | None = None,
) -> Complex:
    """What each of `Terms.unknowns` adds to the response, of shape (frequencies, 2 poles + 1).

    With `squared`, phi^2 takes the place of phi and there is no constant. Those columns say how
    the response changes when the poles move.
    """
    above, below = _on_both_sides(poles, f, remainders, None)
    above, below = (above**2, below.conj() ** 2) if squared else (above, below.conj())
    if delay is not None:
        above, below = above * (late := lateness(f, delay)), below * late
    constant = [] if squared else [xp.ones((f.shape[0], 1), above.dtype)]
    return xp.hstack([above + below, 1j * (above - below), *constant])


@eager
def split(values: Complex) -> Real:
    """The real parts of an array, stacked above its imaginary parts."""
    return xp.concatenate([values.real, values.imag])


def join(values: Real) -> Complex:
    """The inverse of `split`."""
    return values[: len(values) // 2] + 1j * values[len(values) // 2 :]


@eager
def real_form(direct: Complex, mirrored: Complex) -> Real:
    """The matrix M with split(c)' M split(d) = Re(c^H direct d + c^H mirrored conj(d))."""
    plus, minus = direct + mirrored, direct - mirrored
    return xp.block([[plus.real, -minus.imag], [plus.imag, minus.real]])


def complex_form(matrix: Real) -> tuple[Complex, Complex]:
    """The inverse of `real_form`."""
    both = join(matrix)
    plus, minus = both[:, : len(both)], both[:, len(both) :]
    return (plus - 1j * minus) / 2, (plus + 1j * minus) / 2


def matrices(values: Complex) -> Complex:
    """Rows of entries, (n, ports^2), as matrices, (n, ports, ports)."""
    ports = math.isqrt(values.shape[1])
    return values.reshape(-1, ports, ports)


def transposed(values: Complex) -> Complex:
    """Rows of entries, with each row's matrix transposed."""
    return matrices(values).mT.reshape(values.shape)


def rms(values: Complex) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))
