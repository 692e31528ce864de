"""Judge a permittivity against its loss part, which may be far smaller than the usual tolerance."""

import numpy as np

from jaxcausal._check.check import DEFAULT_TOLERANCE
from jaxcausal._numerics.local import noise, running_median
from jaxcausal.io import Sweep

LOSS_SHARE = 0.2  # the tolerance, as a share of the loss part. A constant Dk misses by about 0.4.
LEAST = 2e-4  # no tolerance is lower, to leave room for the error of the fit itself
ABOVE_NOISE = 4.0  # a residual of noise alone stays below this many times the noise's rms
STEPS = 10.0 ** -np.arange(7)  # the last digits that printed numbers may have
FEWEST = 16  # samples, as for a verdict
NARROWEST = 4.0  # the least ratio of a band's ends that shows whether the loss is flat
FLAT = 0.1  # a loss is flat if it varies by less than that ratio to this power
DISPERSIVE = 0.5  # a dielectric has no dispersion if it has under this share of what it needs


def _last_digit(numbers: np.ndarray) -> float:
    """The step to which numbers were rounded. A number that never changes is taken as exact."""
    scaled = numbers[:, None] / STEPS
    rounded = np.abs(scaled - scaled.round()).max(axis=0) < 1e-6
    return float(STEPS[rounded & (np.ptp(numbers) > STEPS / 2)].max(initial=0))


def _tolerance(f: np.ndarray, values: np.ndarray) -> float:
    if len(f) < FEWEST or not values.real.all():
        return DEFAULT_TOLERANCE
    size = np.abs(values)
    parts = max(_last_digit(values.real), _last_digit(values.imag)) / size.min()
    scatter = ABOVE_NOISE * np.max(np.abs(noise(f, values[:, None]))[:, 0] / size)
    least = max(LEAST, parts, _last_digit(values.imag / values.real), scatter)
    loss = np.max(np.abs(values.imag) / size)
    if loss < least:  # even a loss with no dispersion at all would not show
        return DEFAULT_TOLERANCE
    return min(float(f"{max(LOSS_SHARE * loss, least):.2g}"), DEFAULT_TOLERANCE)


def relative_tolerances(sweep: Sweep) -> np.ndarray:
    """The default for each entry: 1%, or for a material as little as its noise and digits allow."""
    columns = zip(sweep.quantities, sweep.values.reshape(len(sweep.values), -1).T, strict=True)
    found = [
        _tolerance(sweep.frequencies, values) if entry.kind == "material" else DEFAULT_TOLERANCE
        for entry, values in columns
    ]
    return np.reshape(found, sweep.values.shape[1:])


def missing_dispersion(f: np.ndarray, values: np.ndarray) -> np.ndarray | None:
    """If the loss is flat but the real part does not fall: how far the real part is off.

    A flat loss makes the real part fall by 2 / pi of that loss for each e-fold of frequency. On a
    linear grid the causal fit misses this, as it may put any response below the first sample.
    """
    logs = np.log(np.maximum(f, f[f > 0][0]))
    loss, real = np.abs(running_median(values.imag)), running_median(values.real)
    if np.ptp(logs) < np.log(NARROWEST) or not loss.max() < loss.min() * np.exp(
        FLAT * np.ptp(logs)
    ):
        return None
    needed = -2 / np.pi * np.cumsum(loss * np.diff(logs, prepend=logs[0]))
    if np.ptp(real) > DISPERSIVE * np.ptp(needed):
        return None
    error = real - needed
    return error - (error.max() + error.min()) / 2 + 0j
