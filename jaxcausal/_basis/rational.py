"""Stable rational columns: slow real poles for long tails, and a Kautz chain for graded grids."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcausal._basis.grid import Floats, gaps, local_steps
from jaxcausal._numerics.arrays import pytree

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
        return self.gains[:, None] / jax.lax.complex(jnp.ones_like(ratio), ratio)


@pytree
class Kautz:
    """Orthogonal columns, two to each pole pair, behind the all-pass of the pairs before it."""

    centres: Array  # from high to low, measured from the origin
    dampings: Array
    gains: Array

    @property
    def size(self) -> int:
        return 2 * self.centres.shape[0]

    def rows(self, detuning: Array, origin: Array) -> Array:
        s = 1j * (origin + detuning)

        def section(chain: Array, pole: tuple[Array, Array, Array]) -> tuple[Array, Array]:
            centre, damping, gain = pole
            near = damping + 1j * (detuning - centre)
            far = damping + 1j * (detuning + centre + 2 * origin)
            radius = jnp.hypot(damping, centre + origin)
            pair = jnp.stack([s + radius, s - radius]) / far * (chain * gain / near)
            return chain * (near.conj() / near) * (far.conj() / far), pair

        poles = (self.centres, self.dampings, self.gains)
        return jax.lax.scan(section, jnp.ones_like(s), poles)[1].reshape(self.size, -1)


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


def _spacing(f: Floats, steps: Floats, span: float) -> Callable[[float], float]:
    """The pole spacing at any frequency: step / span in the band, and growing away from it."""
    breaks = np.flatnonzero(gaps(f))
    lower, upper = np.r_[0, breaks + 1], np.r_[breaks, len(f) - 1]
    shoulder = np.arange(1, SHOULDER + 1)[:, None]
    beyond = (f[lower] - shoulder * steps[lower], f[upper] + shoulder * steps[upper])
    places = np.concatenate([f, *(edge.ravel() for edge in beyond)]) - f[0]
    wanted = np.r_[steps, np.tile(steps[lower], SHOULDER), np.tile(steps[upper], SHOULDER)] / span
    order = np.argsort(places)
    order = order[places[order] < 1.5 * (f[-1] - f[0])]  # coarse steps must not widen the band
    places, wanted, slope = places[order], wanted[order], GROWTH - 1
    # The least spacing that any place to the left, or to the right, allows at this growth.
    left = np.r_[np.inf, np.minimum.accumulate(wanted - slope * places)]
    right = np.r_[np.minimum.accumulate((wanted + slope * places)[::-1])[::-1], np.inf]

    def spacing(at: float) -> float:
        index, rise = places.searchsorted(at - f[0]), slope * (at - f[0])
        return float(min(left[index] + rise, right[index] - rise))

    return spacing


def place_poles(f: Floats, span: float) -> tuple[Floats, Floats, Floats]:
    """Centres, dampings and gains of a chain that delays by span / (local step) at each frequency.

    Each pole pair adds one turn of phase, so the delay is one over the pole spacing. The gains
    make the large singular values about 1.
    """
    steps = local_steps(f)
    broad = _led_in(f, _without_dips(steps))
    spacing = _spacing(f, broad, span)
    centres = [spacing(0.0) / 2]
    while centres[-1] < REACH * f[-1]:
        centres.append(centres[-1] + spacing(centres[-1] + spacing(centres[-1]) / 2))

    # A short fine stretch is there for a sharp feature, so its surplus samples get sharp poles.
    surplus = np.cumsum((1 - steps / broad) * np.minimum(np.gradient(f) / steps, 2))
    sharp = np.interp(np.arange(0.5, surplus[-1]), surplus, f)
    poles = np.r_[centres, sharp]
    local = np.asarray(np.interp(poles, f, steps))
    dampings = np.r_[
        DAMPING * np.array([spacing(c) for c in centres]), SHARP * local[len(centres) :]
    ]
    order = np.argsort(-poles)
    return poles[order], dampings[order], np.sqrt(2 * dampings * local / np.pi)[order]
