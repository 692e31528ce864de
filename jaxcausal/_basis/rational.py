"""Stable rational columns: slow real poles for long tails, and a Kautz chain for graded grids."""

from typing import Any

import numpy as np
from jax import Array

from jaxcausal._basis.allpass import half_turns
from jaxcausal._basis.barycentric import Barycentric, Places
from jaxcausal._basis.grid import Floats, gaps, local_steps
from jaxcausal._numerics.arrays import pytree
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.primitives import complex_of

GROWTH = 1.3  # the most that one pole spacing may exceed its neighbour
DAMPING = 8.0  # in spacings; a delay t is fitted to exp(-2 pi DAMPING (1 - t / chain's delay))
SHOULDER = 40  # steps past an edge of the band at full density; the delay sags at the last poles
DIP = 25  # samples; damped poles blur a fine stretch that is shorter than this
SHARP = 2.0  # the damping of the poles for such a stretch, in its own steps
REACH = 8.0  # poles go on to this many times the top frequency, for what lies above the band


@pytree
class RealPoles:
    """The columns gain / (1 + i f / corner)."""

    corners: Array
    gains: Array

    @property
    def size(self) -> int:
        return self.corners.shape[0]

    def rows(self, detuning: Array, origin: Array) -> Array:
        ratio = (origin + detuning) / self.corners[:, None]
        return self.gains[:, None] / complex_of(xp.ones_like(ratio), ratio)


@pytree
class Kautz:
    """The span of a Kautz chain: orthogonal columns, two to each of its pole pairs."""

    unit: Array  # of frequency: a power of two amid the nodes, so that float32 holds their squares
    form: Barycentric

    @classmethod
    def on(cls, f: Floats, origin: float, span: float, gain: float) -> "Kautz":
        """The chain that delays by span / (local step), with large singular values near `gain`."""
        steps = local_steps(f)
        centres, dampings = place_poles(f, steps, span)
        detuning, slopes = half_turns(centres - origin, dampings, origin)
        nodes = origin + detuning
        unit = 2.0 ** np.round(np.log2(nodes[[0, -1]]).mean())
        weights, local = 2 / (slopes * unit), np.interp(nodes, f, steps) / unit
        leaves: tuple[Any, Any, Any, Any] = (
            nodes / unit,
            detuning * (nodes + origin) / unit**2,
            weights,
            gain * np.sqrt(weights * local / np.pi),
        )
        spacing = np.min(np.diff(detuning) / nodes[1:], initial=1)
        return cls(unit, Barycentric(*leaves, Barycentric.closeness_of(spacing)))

    @property
    def size(self) -> int:
        return self.form.size

    def barycentric(self) -> Barycentric:
        return self.form

    def nodal(self, coefficients: Array) -> Array:
        """The coefficients in the barycentric form."""
        return coefficients

    modal = nodal  # its inverse

    def places(self, detuning: Array, origin: Array) -> Places:
        offset, points = detuning / self.unit, (origin + detuning) / self.unit
        return Places(points, offset * (points + origin / self.unit), 0j * points + 1)

    def rows(self, detuning: Array, origin: Array) -> Array:
        return self.form.rows(self.places(detuning, origin))


def _without_dips(steps: Floats) -> Floats:
    """The steps, with fine stretches too short for heavily damped poles filled in."""
    steps = np.pad(steps, DIP - 1, "edge")
    for pick in (np.max, np.min):
        steps = pick(np.lib.stride_tricks.sliding_window_view(steps, DIP), axis=1)
    return steps


def _led_in(f: Floats, steps: Floats) -> Floats:
    """The steps, growing ahead of a coarse stretch, whose first samples would be overfitted."""
    rise = (GROWTH - 1) * (f - f[0])
    left = np.maximum.accumulate(steps + rise) - rise
    return np.maximum(left, np.maximum.accumulate((steps - rise)[::-1])[::-1] + rise).clip(steps)


def _spacing(f: Floats, steps: Floats, span: float) -> tuple[Floats, Floats]:
    """The corners of the pole spacing against frequency, from zero to the last pole.

    It is step / span at the samples. From there it grows at the fastest rate that is allowed, so
    between two corners its slope is that rate, up or down.
    """
    breaks = np.flatnonzero(gaps(f))
    lower, upper = np.r_[0, breaks + 1], np.r_[breaks, len(f) - 1]
    shoulder = np.arange(1, SHOULDER + 1)[:, None]
    beyond = (f[lower] - shoulder * steps[lower], f[upper] + shoulder * steps[upper])
    places = np.concatenate([f, *(edge.ravel() for edge in beyond)]) - f[0]
    wanted = np.r_[steps, np.tile(steps[lower], SHOULDER), np.tile(steps[upper], SHOULDER)] / span
    # Coarse steps must not widen the band.
    kept = (places > -f[0]) & (places < 1.5 * (f[-1] - f[0])) | (places == 0)
    places = np.r_[-f[0], places[kept], GROWTH * REACH * f[-1] - f[0]]
    order, slope = np.argsort(places), GROWTH - 1
    places, wanted = places[order], np.r_[np.inf, wanted[kept], np.inf][order]
    # The least spacing that any place to the left, or to the right, allows at this growth.
    rise = slope * places
    left = np.minimum.accumulate(wanted - rise) + rise
    spacing = np.minimum(left, np.minimum.accumulate((wanted + rise)[::-1])[::-1] - rise)
    ascent = np.clip((np.diff(places) + np.diff(spacing) / slope) / 2, 0, np.diff(places))
    corners = np.c_[places[:-1], places[:-1] + ascent].ravel()
    heights = np.c_[spacing[:-1], spacing[:-1] + slope * ascent].ravel()
    return f[0] + np.r_[corners, places[-1]], np.r_[heights, spacing[-1]]


def place_poles(f: Floats, steps: Floats, span: float) -> tuple[Floats, Floats]:
    """Centres and dampings of a chain that delays by span / (local step) at each frequency.

    Each pole pair adds one turn of phase, so the delay is one over the pole spacing.
    """
    broad = _led_in(f, _without_dips(steps))
    corners, spacing = _spacing(f, broad, span)
    # The count of poles is the integral of 1 / spacing, so it is linear in log(spacing).
    counts = np.r_[0, np.cumsum(np.abs(np.diff(np.log(spacing))))] / (GROWTH - 1)
    numbers = np.arange(0.5, counts[-1])
    spacings = np.exp(np.interp(numbers, counts, np.log(spacing)))
    before = counts.searchsorted(numbers) - 1
    centres = corners[before] + np.abs(spacings - spacing[before]) / (GROWTH - 1)

    # A short fine stretch is there for a sharp feature, so its surplus samples get sharp poles.
    surplus = np.cumsum((1 - steps / broad) * np.minimum(np.gradient(f) / steps, 2))
    sharp = np.interp(np.arange(0.5, surplus[-1]), surplus, f)
    return np.r_[centres, sharp], np.r_[DAMPING * spacings, SHARP * np.interp(sharp, f, steps)]
