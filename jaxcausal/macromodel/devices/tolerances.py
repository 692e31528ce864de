"""How far each sample of a network may be off, for its user's own quantity to be right.

An error in an impedance is, to first order, a known factor times the error in S. So the fit stays
one of S, where passivity is a convex constraint, and only its weights change. No tolerance is
tighter than the noise at that sample, which is taken from `left`: the data less an earlier model.
"""

from typing import NamedTuple

import numpy as np

from jaxcausal._numerics.local import noise, running_median
from jaxcausal._passivity import excess
from jaxcausal.macromodel._terms import Complex, Real, matrices
from jaxcausal.macromodel.devices.accuracy import (
    AIM,
    ENTRY,
    FINEST,
    IMPEDANCE,
    RESISTANCE,
    SELF_IMPEDANCE,
    entry_sizes,
    losses,
)
from jaxcausal.macromodel.devices.parts import CLEAR, ONE_PORT, POWER, Part, resolvent

FLATTEST = 1e-4  # the solvers need a tolerance's real and imaginary parts to be within this ratio
ALIKE = 2.0  # entries whose tolerances are within this ratio get the same, and share their work
OPEN_MODE = 0.9  # a mode of a power network counts as open near DC if it reflects this much


class Basis(NamedTuple):
    """S = modes S' modes^T + rest, where S' is fitted. Orthonormal modes keep it passive."""

    modes: Real
    rest: Real | float = 0.0

    def into(self, values: Complex) -> Complex:
        return (self.modes.T @ matrices(values) @ self.modes).reshape(len(values), -1)

    def back(self, values: Complex) -> Complex:
        """The inverse of `into`. The caller adds `rest`."""
        return (self.modes @ matrices(values) @ self.modes.T).reshape(len(values), -1)


class Tolerances(NamedTuple):
    """The values to fit, and the tolerances of the real and imaginary part of `turn` times each.

    All are `(n, entries)`, in the `basis` if there is one.
    """

    values: Complex
    real: Real
    imag: Real
    turn: Complex
    basis: Basis | None = None

    def without_spikes(self) -> "Tolerances":
        parts = self.values.real, self.values.imag
        spikes = np.hypot(*(one - running_median(one, 1) for one in parts))
        spikes[[0, -1]] = 0
        return self.at_least(CLEAR * spikes * (1 + 1j))

    def at_least(self, floor: Complex | complex) -> "Tolerances":
        return self._replace(
            real=np.fmax(self.real, np.real(floor)), imag=np.fmax(self.imag, np.imag(floor))
        )

    def at_most(self, limit: Real | float) -> "Tolerances":
        return self._replace(real=np.fmin(self.real, limit), imag=np.fmin(self.imag, limit))

    def weights(self, unit: float) -> tuple[Complex, Real]:
        """The weights and the emphasis of a problem in this unit."""
        real = np.fmax(self.real / unit, FINEST)
        imag = np.clip(np.fmax(self.imag / unit, FINEST), real * FLATTEST, real / FLATTEST)
        return self.turn / imag, imag / real


def _even(values: Complex, size: Real, basis: Basis | None = None) -> Tolerances:
    size = np.broadcast_to(size, values.shape)
    return Tolerances(values, size, size, np.ones(values.shape, complex), basis)


def _of_element_alone(part: Part, whole: Tolerances) -> Tolerances | None:
    """Tolerances for one reflection in place of the two-port, if that is as good as a bare element.

    The other mode is lossless, and would otherwise have to be held passive against its noise.
    """
    whole = whole.at_least(FINEST * (1 + 1j))
    shares, turn = (part.mode * part.mode.T).ravel(), whole.turn[:, :1]
    rest = part.sign * (np.eye(2).ravel() - shares)
    turned, means, tolerances = turn * (whole.values - rest), [], []
    for seen, tolerance in ((turned.real, whole.real), (turned.imag, whole.imag)):
        weights = (shares / tolerance) ** 2
        mean = np.average(seen / shares, axis=1, weights=weights, keepdims=True)
        if not np.all(running_median(np.abs(seen - mean * shares) / tolerance) <= 1):
            return None
        means.append(mean)
        tolerances.append(weights.max(axis=1, keepdims=True) ** -0.5)
    real, imag = tolerances
    return Tolerances((means[0] + 1j * means[1]) / turn, real, imag, turn, Basis(part.mode, rest))


def _of_entries(f: Real, values: Complex, left: Complex) -> Tolerances:
    """Each entry may be off by a share of its own rms."""
    sizes, doubt = entry_sizes(values), entry_sizes(noise(f, left))
    size = np.maximum(ENTRY * sizes, CLEAR * doubt)
    alike = np.abs(np.log(size / size[:, None])) < np.log(ALIKE)
    return _even(values, np.where(alike | np.eye(len(size), dtype=bool), size, np.inf).min(axis=1))


def _of_part(part: Part, f: Real, values: Complex, left: Complex) -> Tolerances:
    """The impedance may be off by a share of its size, and so may its real part."""
    s = matrices(values)
    z = part.readings(s)[:, :2]
    slope = part.slope(z[:, -1:])
    imag = AIM * IMPEDANCE * np.abs(slope) * np.abs(z).min(axis=1, keepdims=True)
    real = AIM * RESISTANCE * np.abs(slope) * running_median(losses(z)).min(axis=1, keepdims=True)
    turn = np.broadcast_to(np.nan_to_num(np.exp(-1j * np.angle(slope)), nan=1), values.shape)
    real, imag = (np.broadcast_to(one, values.shape) for one in (np.fmin(real, imag), imag))
    found = Tolerances(values, real, imag, turn).at_least(CLEAR * noise(f, left, turn))
    if part.kind != ONE_PORT:
        # Where S21 is small, loosen the tolerances of S11 and S22 by a share of how far they differ
        # from those of the ideal element. Where the data has a gain, loosen them by that too, so
        # that enforcing passivity changes the reflections and not the far smaller S21.
        rest = turn * np.nan_to_num(s - part.alone(z[:, -1])).reshape(values.shape)
        gain = running_median(np.maximum(excess(s, "s"), 0))[:, None]
        slack = AIM * (RESISTANCE * np.abs(rest.real) + 1j * IMPEDANCE * np.abs(rest.imag))
        slack = slack * np.abs(1 - np.abs(s[:, 1, :1]))
        found = found.at_least((slack + CLEAR * gain * (1 + 1j)) * [1, 0, 0, 1])
    if part.parameter == "s":
        # An error e along the tangent of the unit circle changes |S| by about e^2. That must stay
        # within the tolerance of the real part, which sets the loss.
        found = found._replace(imag=np.fmin(found.imag, np.sqrt(found.real)))
    return found if part.kind == ONE_PORT else _of_element_alone(part, found) or found


def _of_power_network(part: Part, f: Real, values: Complex, left: Complex) -> Tolerances:
    """Each self-impedance may be off by a share of its size: dZ = 2 z0 (1 - S)^-1 dS (1 - S)^-1.

    A net with no load reflects one mode almost fully. 1 - S is nearly singular for that mode, so
    only there does Z need S very precisely. Such modes share one tolerance, and the rest another.
    """
    s, band = matrices(values), part.band(f)
    lowest = s[band][0].real
    reflections, modes = np.linalg.eigh((lowest + lowest.T) / 2)
    sizes = np.abs(part.impedance(s)) / (2 * part.z0)
    reach = np.abs(resolvent(s) @ modes) / np.sqrt(sizes)[..., None]
    doubt = np.abs(noise(f, (basis := Basis(modes)).into(left)))
    opened, shared, common = reflections > OPEN_MODE, np.empty(sizes.shape), np.empty(doubt.shape)
    for kind in np.unique(opened):
        shared[:, opened == kind] = np.linalg.norm(reach[..., opened == kind], axis=2).max(axis=1)[
            :, None
        ]
    kinds = np.add.outer(1 * opened, opened).ravel()
    for kind in np.unique(kinds):
        common[:, kinds == kind] = doubt[:, kinds == kind].mean(axis=1, keepdims=True)
    size = AIM * SELF_IMPEDANCE / (shared[:, None] * shared[..., None]).reshape(values.shape)
    size = np.where(band[:, None], size, np.fmax(size, size[band][0]))
    return _even(basis.into(values), np.fmax(size, CLEAR * common), basis)


def tolerances_of(part: Part | None, f: Real, values: Complex, left: Complex) -> Tolerances:
    """The tolerances of a part or a power network, or else those of any two-port."""
    with np.errstate(all="ignore"):
        if part is None:
            return _of_entries(f, values, left)
        return (_of_power_network if part.kind == POWER else _of_part)(part, f, values, left)
