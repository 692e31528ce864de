"""Faults of an impedance that a causal continuation can hide: drift, and a negative element."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from jaxcausal._basis.grid import validated
from jaxcausal._plan.layout import require_choice
from jaxcausal._plan.plan import CONVENTIONS
from jaxcausal._text import percent, quantity
from jaxcausal.io import Sweep

# Time constants per decade in the fit. Five match a healthy cell to a few parts in 10,000.
PER_DECADE = 5
# The fit's relative cutoff of singular values. A linear sweep cannot tell slow relaxations apart.
CUTOFF = 1e-7
MISFIT = 0.01  # the usual limit of the linear Kramers-Kronig test, as a share of |Z|
TREND_SAMPLES = 5  # the width of the running median; a misfit that lasts so long is no glitch
# A misfit is systematic if its running median reaches this share of its peak (a glitch reaches a
# tenth), and this many times the rms of the noise (which noise alone does not).
LASTING = 1 / 3
ABOVE_NOISE = 2.5
# Signs of a resonance, too large for noise or drift: a positive reactance above this share of |Z|,
# or a resistance that rises by this factor. Relaxations only ever lower the resistance.
INDUCTIVE = 0.05
RISE = 2.0
CLEARANCE = 10.0  # a resonance has faded at this factor in frequency below its first sign
FEWEST = 16  # the fewest samples for the test, the same as for a verdict
# Where resistance over reactance is below this, the reactance must rise (Foster's theorem).
LOSSLESS = 0.2
FALL = 1.5  # a reactance that falls by this factor over such a band is not just noisy


def kramers_kronig(f: ArrayLike, z: ArrayLike, *, convention: str = "engineering") -> np.ndarray:
    """The residual of the linear Kramers-Kronig test of Boukamp, for impedances without resonances.

    It fits Zfit = R + sL + 1/(sC) + sum_k R_k / (1 + s tau_k) by least squares, with weights 1/|Z|
    and five time constants a decade across the band. Every such sum is causal and stable, so a
    cell that it misses by over 1% has drifted, or was not linear. It cannot follow a resonance.

    Args:
        f: `(n,)` increasing frequencies in Hz. A sample at DC is left out; its residual is 0.
        z: `(n, ...)` complex impedances.
        convention: "engineering" for exp(+jwt), or "physics" for exp(-iwt).

    Returns:
        (Z - Zfit) / |Z|, shaped like `z`.

    >>> f = np.geomspace(0.1, 1e5, 61)
    >>> drift = np.linspace(1.3, 1, 61)  # the low frequencies come last
    >>> for resistance in (40, 40 * drift):
    ...     print(f"{abs(kramers_kronig(f, 12 + resistance / (1 + 0.01j * f))).max():.2f}")
    0.00
    0.02
    """
    require_choice("convention", convention, CONVENTIONS)
    f, z = validated(f), np.asarray(z, complex)
    if z.shape[:1] != f.shape or not np.isfinite(z).all():
        raise ValueError(f"z must be finite, with its {len(f)} frequencies on axis 0")
    residual = np.zeros((len(f), z[0].size), complex)
    for column, values in zip(residual.T, z.reshape(len(f), -1).T, strict=True):
        if not (used := (f > 0) & (values != 0)).any():
            continue
        band, size = f[used], np.abs(values[used])
        count = min(round(PER_DECADE * np.log10(band[-1] / band[0])) + 3, len(band))
        s = (-1j if convention == "physics" else 1j) * band[:, None]
        terms = np.hstack([s**0, s, 1 / s, 1 / (1 + s / np.geomspace(band[0], band[-1], count))])
        terms, target = terms / size[:, None], values[used] / size
        terms /= np.linalg.norm(terms, axis=0)
        parts = np.vstack([terms.real, terms.imag]), np.concatenate([target.real, target.imag])
        column[used] = target - terms @ np.linalg.lstsq(*parts, rcond=CUTOFF)[0]
    return residual.reshape(z.shape)


def _trend(values: np.ndarray) -> np.ndarray:
    return np.median(sliding_window_view(values, TREND_SAMPLES), axis=-1)


def _systematic(residual: np.ndarray, limit: float) -> bool:
    """Whether a residual exceeds `limit`, and is more than noise or a few bad samples."""
    peak, trend = np.abs(residual).max(), np.hypot(_trend(residual.real), _trend(residual.imag))
    # The rms of the noise, from the median second difference, assuming that the noise is white.
    noise = np.median(np.abs(np.diff(residual, 2))) / np.sqrt(6 * np.log(2))
    return peak > limit and trend.max() > max(LASTING * peak, ABOVE_NOISE * noise)


def _misfit(f: np.ndarray, z: np.ndarray, limit: float) -> tuple[np.ndarray | None, bool]:
    """Return the test's residual (None if a resonance may explain it), and whether `z` fails."""
    residual = kramers_kronig(f, z)
    if not _systematic(residual, limit):
        return residual, False
    # A resonance may also spoil the fit. So `z` fails only if the misfit remains well below the
    # first sign of a resonance, and well below the top of the band, which may hide one.
    resistance = _trend(np.pad(z.real, TREND_SAMPLES // 2, "edge"))
    rises = resistance > RISE * np.minimum.accumulate(resistance)
    clear = f < np.min(f[rises | (z.imag > INDUCTIVE * np.abs(z))], initial=f[-1]) / CLEARANCE
    fails = clear.sum() >= FEWEST and _systematic(kramers_kronig(f[clear], z[clear]), limit)
    return (residual, True) if fails else (None, False)


def _falling_reactance(f: np.ndarray, z: np.ndarray) -> np.ndarray | None:
    """The ends of a band in which the reactance falls though there is hardly any loss."""
    lossless, x = np.abs(z.real) < LOSSLESS * np.abs(z.imag), z.imag
    alike = lossless[:-1] & lossless[1:] & (x[:-1] * x[1:] > 0)
    for first, last in np.flatnonzero(np.diff(np.pad(alike, 1))).reshape(-1, 2):
        if last - first < 2 * TREND_SAMPLES:
            continue
        start, end = (
            np.median(x[i : i + TREND_SAMPLES]) for i in (first, last + 1 - TREND_SAMPLES)
        )
        if start > end and max(start / end, end / start) > FALL:
            return f[[first, last]]
    return None


def _impedances(sweep: Sweep, convention: str) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Yield the index, f and Z in exp(+jwt) of each driving-point impedance or admittance."""
    if sweep.values.ndim > 2:
        return
    for index, (entry, values) in enumerate(zip(sweep.quantities, sweep.values.T, strict=True)):
        used = (sweep.frequencies > 0) & (values != 0)
        if entry.kind in ("z", "y") and entry.driving_point and used.sum() >= FEWEST:
            z = values[used].conj() if convention == "physics" else values[used]
            yield index, sweep.frequencies[used], 1 / z if entry.kind == "y" else z


class Examined(NamedTuple):
    """The faults found in a sweep's impedances. The arrays are shaped like the entries."""

    misfit: np.ndarray  # the largest residual of the linear test, or NaN if it does not apply
    notes: list[str]
    drifted: np.ndarray  # whether the entry fails that test
    negative: np.ndarray  # whether its reactance falls, as that of a negative element does
    active: np.ndarray  # whether its resistance is negative, by over twice the misfit allowed


def examined(sweep: Sweep, convention: str, limits: np.ndarray) -> Examined:
    """Test each impedance for drift, a falling reactance and a negative resistance."""
    largest, notes = np.full(sweep.values.shape[1:], np.nan), []
    drifted, negative, active = np.zeros((3, *largest.shape), bool)
    for index, f, z in _impedances(sweep, convention):
        name = sweep.entries[index]
        residual, fails = _misfit(f, z, limit := max(limits[index], MISFIT))
        active[index] = np.any(z.real < -2 * limit * np.abs(z))
        if residual is not None:
            largest[index] = np.abs(residual).max()
        if residual is not None and fails:
            drifted[index] = True
            notes.append(
                f"A sum of relaxations misses {name} by {percent(largest[index])} at "
                f"{quantity(f[np.abs(residual).argmax()], 'Hz')} (the linear Kramers-Kronig test), "
                "so the sample may have drifted during the sweep, or not be linear; let it settle "
                "and measure again."
            )
        if (band := _falling_reactance(f, z)) is not None:
            negative[index] = True
            notes.append(
                f"No passive part has the impedance in {name}: its reactance falls with frequency "
                f"from {quantity(band[0], 'Hz')} to {quantity(band[1], 'Hz')}, as that of a "
                "negative capacitor or inductor does; check the sign of the imaginary part, "
                "--convention, and the de-embedding."
            )
    return Examined(largest, notes, drifted, negative, active)
