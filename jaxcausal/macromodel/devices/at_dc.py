"""What a part is at DC, judged by the lowest octave of its sweep. A simulator starts there."""

import numpy as np
from numpy.typing import ArrayLike

from jaxcausal._numerics.local import noise
from jaxcausal.macromodel._constraints import ValueAtDC
from jaxcausal.macromodel._terms import Complex, Real, rms, split
from jaxcausal.macromodel.devices.accuracy import FINEST
from jaxcausal.macromodel.devices.dc_network import NEAR_DC, extrapolated
from jaxcausal.macromodel.devices.parts import CLEAR, SYSTEM, Part

WIDE = 4.0  # a band says nothing of DC unless the ratio of its ends is at least this
FEWEST = 8  # the least number of samples that show whether a part is lumped
LUMPED = 0.01  # it is if L and C explain those within this share
CIRCLES = 3  # a line's reflection circles more often than this, and a lumped part's does not
KNOWN = 0.05  # a sample is used if its noise is below this share of its impedance
FLAT = 0.9  # a leak's conductance stays within this ratio over an octave. A dielectric's doubles.
CLOSE = 0.02  # the model's resistance at DC may be off by this share
OPEN = 1e10  # the least resistance of a capacitor in a model of S or Y, in ohms
BLOCKING = 1e7  # a model of Z can reach this many times its largest impedance in the band


def _real_part_at_dc(x: Real, values: Complex, doubt: float) -> tuple[float, float]:
    """The real part at DC and its tolerance, from a parabola: a real part is even in frequency."""
    real = values.real
    found = min(np.polyfit(x**2, real, 1)[1], real[0] + doubt)
    found = max(found, doubt / CLEAR, np.abs(values[0]) / BLOCKING)
    return found, max(CLOSE * found, CLOSE * (real[0] - found), doubt)


def _is_lumped(f: Real, z: Complex, doubts: Real, low: np.ndarray) -> bool:
    """Whether a lossy L and C, in series or in parallel, explain the impedance at these samples."""
    x, misfits = f[low, None] / f[low[0]], []
    for values in (z[low], 1 / z[low]):
        terms = np.hstack([x**0, 1 / x, np.sqrt(1j * x), x**2, 1j / x, 1j * x]) / values[:, None]
        left = terms @ np.linalg.lstsq(split(terms), split(np.ones(len(x))))[0] - 1
        misfits.append(rms(left))
    return min(misfits) < LUMPED + rms(doubts[low] / z[low])


def _is_delayed(f: Real, z: Complex) -> bool:
    """Whether the reflection keeps circling, so fast that even the first samples show a line."""
    swing = (reflection := (z - SYSTEM) / (z + SYSTEM)) - reflection.mean()
    turn = np.vdot(swing[1:], swing[:-1]).imag / (np.vdot(swing, swing).real + FINEST)
    first = turn * f[FEWEST - 1] / np.median(np.diff(f))
    return bool(turn * len(f) > 2 * np.pi * CIRCLES and first > 1)


def _of_line(part: Part, f: Real, z: Complex) -> ValueAtDC | None:
    """The reactance of a line ripples, and says nothing of DC. But its reflection is smooth."""
    if f[0] > NEAR_DC * f[-1]:
        return None
    reflection = np.clip(extrapolated(f, (z - SYSTEM) / (z + SYSTEM)), CLOSE**2 - 1, 1)
    both = np.minimum(reflection - np.array([0, np.copysign(CLOSE / 4, reflection)]), 1 - 1 / OPEN)
    return _between(part, SYSTEM * (1 + both) / (1 - both))


def _between(part: Part, ends: ArrayLike) -> ValueAtDC:
    """From the resistance at DC, and one that is just within its tolerance."""
    exact, other = part.alone(np.asarray(ends, complex))
    return ValueAtDC(exact.real.ravel(), float(np.abs(other - exact).max()))


def at_dc(part: Part, f: Real, z: Complex) -> ValueAtDC | None:
    """The parameters at DC and their tolerance, from the impedance at positive frequencies."""
    if len(f) >= FEWEST and _is_delayed(f, z):  # its ripple would be taken for noise
        return _of_line(part, f, z)
    doubts = np.abs(noise(f, z[:, None], np.exp(-1j * np.angle(z[:, None]))))[:, 0]
    known = np.flatnonzero(doubts < KNOWN * np.abs(z))
    if len(known) < 3 or f[-1] < WIDE * f[known[0]]:
        return None
    octave = known[: max(np.sum(f[known] <= 2 * f[known[0]]), 3)]
    if not _is_lumped(f, z, doubts, known[: max(np.sum(f[known] <= WIDE * f[known[0]]), FEWEST)]):
        return _of_line(part, f, z)
    x, low, y = f[octave] / f[octave[0]], z[octave], 1 / z[octave]
    doubt, doubt_y = (
        CLEAR * noise(f, one[:, None])[octave[0], 0] / np.sqrt(len(octave)) for one in (z, 1 / z)
    )
    # The reactance of a series capacitor, at the first sample. It shows even at the resonance.
    series = np.linalg.lstsq(np.column_stack([-1 / x, x]), low.imag)[0][0]
    charges = series > KNOWN * np.abs(low[0]) + CLEAR * doubt.imag and low[-1].imag > low[0].imag
    leaks = np.ptp(y.real) < (1 - FLAT) * y.real.min() + CLEAR * doubt_y.real < y.real.min()
    if charges and low[0].imag > low[0].real:
        # The first sample is inductive. This may be a capacitor above its self-resonance, which is
        # open at DC, or a coil below its self-resonance, which is a short. We cannot tell which.
        return None
    if charges and not (leaks and y[0].imag > y[0].real):
        size = np.abs(low[0])
        ends = OPEN**3, max(OPEN, BLOCKING * size)
        if part.parameter == "z":
            ends = BLOCKING * size, BLOCKING * size / 2
    elif low.imag.mean() > 0:
        resistance, tolerance = _real_part_at_dc(x, low, doubt.real)
        ends = resistance, resistance + tolerance
    else:
        conductance, tolerance = _real_part_at_dc(x, y, doubt_y.real)
        ends = 1 / conductance, 1 / (conductance + tolerance)
    return _between(part, ends)
