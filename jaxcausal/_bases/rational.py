"""Stable rational columns: slow real poles for long tails, and a Kautz chain for graded grids."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcausal._arrays import pytree
from jaxcausal._bases.grid import Floats, gaps, local_steps

GROWTH = 1.3  # the most that one pole spacing may exceed its neighbour
DAMPING = 8.0  # in spacings; a delay t is fitted to exp(-2 pi DAMPING (1 - t / chain's delay))
SHOULDER = 40  # steps past an edge of the band at full density; the delay sags at the last poles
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


def place_poles(f: Floats, span: float) -> tuple[Floats, Floats, Floats]:
    """Centres, dampings and gains of a chain that delays by span / (local step) at each frequency.

    Each pole pair adds one turn of phase, so the delay is one over the pole spacing. The gains
    make the large singular values about 1.
    """
    steps, breaks = local_steps(f), np.flatnonzero(gaps(f))
    lower, upper = np.r_[0, breaks + 1], np.r_[breaks, len(f) - 1]
    shoulder = np.arange(1, SHOULDER + 1)[:, None]
    beyond = (f[lower] - shoulder * steps[lower], f[upper] + shoulder * steps[upper])
    places = np.concatenate([f, *(edge.ravel() for edge in beyond)])
    wanted = np.concatenate(
        [steps, np.tile(steps[lower], SHOULDER), np.tile(steps[upper], SHOULDER)]
    )
    near = places < 1.5 * f[-1] - 0.5 * f[0]  # a few coarse steps must not multiply the band
    places, wanted = places[near], wanted[near]

    def spacing(at: float) -> float:
        return float(np.min(wanted / span + (GROWTH - 1) * np.abs(places - at)))

    centres = [spacing(0.0) / 2]
    while centres[-1] < REACH * f[-1]:
        centres.append(centres[-1] + spacing(centres[-1] + spacing(centres[-1]) / 2))
    poles = np.array(centres[::-1])
    dampings = DAMPING * np.array([spacing(centre) for centre in poles])
    return poles, dampings, np.sqrt(2 * dampings * np.interp(poles, f, steps) / np.pi)
