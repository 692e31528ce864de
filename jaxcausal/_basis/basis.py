"""A causal basis, and the host-side choice of one that suits a grid."""

from dataclasses import replace
from typing import Any

import numpy as np
from jax import Array

from jaxcausal._basis.fourier import Delays, Fourier
from jaxcausal._basis.grid import Floats, Segment, local_steps
from jaxcausal._basis.rational import Kautz, RealPoles
from jaxcausal._numerics.arrays import pytree
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.batches import map_batches
from jaxcausal._numerics.loops import vmap
from jaxcausal._numerics.primitives import dot

SPAN = 0.75  # the share of the time period that a default basis covers; at 1 anything fits
NARROW = 3.0  # f_max over bandwidth, from which a band is sampled at its own rate, not f_max's
SLOW_CORNERS = np.geomspace(1e-2, 30, 12)  # of the lowest frequency: tails longer than the period
SLOW_GAIN = 30.0  # neighbouring slow poles are nearly parallel, so their sums need headroom
FRONT_TICKS = np.array([0, 0.125, 0.25, 0.5, 1, 1.5, 2, 3])  # early arrivals in a narrow band
FRONT_GAIN = 0.2  # enough to fit them to 1e-8; more would only help to imitate an advance
DIRECT_VALUES = 2**21  # values of the functions that are formed at once, to sum a series directly
DIRECT_MODES = 1024  # up to here the direct sum is about as quick, and compiles sooner
FAST_BATCH = 512  # frequencies in one round of the fast sum, whose tables then stay in the cache


@pytree
class Basis:
    """Causal functions of frequency, to be summed with real coefficients.

    Frequencies are measured from `origin`, which is zero except in a narrow band far from DC,
    where float32 could not otherwise tell the samples apart.
    """

    origin: Array
    main: Fourier | Kautz  # about as many functions as there are samples
    extras: tuple[Delays | RealPoles | Kautz, ...]  # a few more

    @property
    def fourier(self) -> Fourier | None:
        return self.main if isinstance(self.main, Fourier) else None

    @property
    def modes(self) -> int:
        return self.main.size

    @property
    def paired(self) -> int:
        """How many of the first functions the barycentric form holds."""
        return self.modes - self.modes % 2

    @property
    def size(self) -> int:
        return self.modes + sum(part.size for part in self.extras)

    def rows(self, detuning: Array, start: int = 0) -> Array:
        """The functions at every frequency: complex (size - start, frequencies).

        `start` is 0, `paired` or `modes`.
        """
        parts = [self.main, *self.extras][start > 0 :]
        if self.fourier and start:
            rest = replace(self.fourier, size=self.modes - start, first=self.fourier.first + start)
            parts.insert(0, rest)
        empty = xp.zeros((0, len(detuning)), detuning.dtype) + 0j
        return xp.concatenate([empty, *(part.rows(detuning, self.origin) for part in parts)])

    def evaluate(self, coefficients: Array, detuning: Array) -> Array:
        """The series with coefficients (entries, size), anywhere: (frequencies, entries)."""
        small = self.modes <= DIRECT_MODES or self.modes * len(detuning) <= DIRECT_VALUES
        if small or xp.iscomplexobj(coefficients):
            batch = DIRECT_VALUES // self.size
            return map_batches(lambda at: dot(coefficients + 0j, self.rows(at)).T, detuning, batch)

        def one(coefficients: Array) -> Array:
            paired, others = xp.split(coefficients, [self.paired])
            series = self.main.barycentric().summed(self.main.nodal(paired))

            def values(at: Array) -> Array:
                rest = dot(others + 0j, self.rows(at, self.paired))
                return series(self.main.places(at, self.origin)) + rest

            return map_batches(values, detuning, FAST_BATCH)

        return vmap(one, out_axes=1)(coefficients)


def origin_of(f: Floats) -> float:
    """A frequency to measure the others from, which float32 holds exactly."""
    return float(np.float32(f[0])) if f[-1] > NARROW * (f[-1] - f[0]) else 0.0


def paper_basis(top: Any, b: Any, modes: int, first_mode: int) -> Basis:
    """The terms exp(-2 pi i k x / b) with x = f / (2 top). `top` and `b` may be traced."""
    zero: Any = np.float64(0)
    return Basis(zero, Fourier(1 / (2 * b * top), zero, modes, first_mode), ())


def _slow_poles(f: Floats) -> RealPoles:
    lowest = max(f[0], f[1] - f[0])
    corners: Any = SLOW_CORNERS * lowest
    gains: Any = SLOW_GAIN * np.hypot(1, 1 / SLOW_CORNERS)  # equal sizes at the lowest frequency
    return RealPoles(corners, gains)


def _delays(times: Any, origin: float, gain: Any) -> Delays:
    return Delays(times, times * origin % 1, gain)


def fourier_basis(f: Floats, segment: Segment, b: float, span: float = SPAN) -> tuple[Basis, float]:
    """The default basis for a mostly uniform grid, and its typical large singular value."""
    origin: Any = np.float64(origin_of(f))
    extras: list[Delays | RealPoles | Kautz] = []
    if origin:
        # Band-pass sampling: a period that puts the band midway between its mirror images needs
        # modes in proportion to the bandwidth. Delays a quarter cycle later give the quadrature.
        centre, width = (f[0] + f[-1]) / 2, f[-1] - f[0]
        zone = max(np.floor(centre / (b * width) - 0.5), 0)
        tick = (2 * zone + 1) / (4 * centre)
        front = np.concatenate([tick * FRONT_TICKS[1:], tick * FRONT_TICKS + 1 / (4 * centre)])
        extras.append(_delays(front, origin, FRONT_GAIN))
    else:
        tick = 1 / (2 * b * f[-1])
        extras.append(_slow_poles(f))
    length = 1 / (tick * segment.step)
    gain = float(np.sqrt(length / 2))
    for outside in (f[: segment.start + 1], f[segment.stop - 1 :]):
        if (
            len(outside) > 3 and local_steps(outside).min() < segment.step
        ):  # resolves later times than the segment
            extras.append(Kautz.on(outside, origin, SPAN, gain))
    fourier = Fourier(tick, tick * origin % 1, max(round(span * length), 1), 0)
    return Basis(origin, fourier, tuple(extras)), gain


def kautz_basis(f: Floats, b: float, span: float = SPAN) -> tuple[Basis, float]:
    """The default basis for any grid, and its typical large singular value.

    The gain is that of a Fourier basis on as many uniform points, so that a ridge and a bound on
    the coefficients mean the same in both.
    """
    origin: Any = np.float64(origin_of(f))
    gain = float(np.sqrt(b * len(f)))
    constant = _delays(np.zeros(1), origin, 1.0)
    extras = (constant,) if origin else (constant, _slow_poles(f))
    return Basis(origin, Kautz.on(f, origin, span, gain), extras), gain
