"""Stable rational columns: slow real poles for long tails, and a Kautz chain for graded grids."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcausal._arrays import pytree
from jaxcausal._bases.grid import Floats, local_steps

GROWTH = 1.3  # the most that one pole spacing may exceed its neighbour
DAMPING = 3.0  # in pole spacings; makes the chain's delay smooth from pole to pole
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
    steps = local_steps(f)

    def spacing(at: float) -> float:
        return float(np.min(steps / span + (GROWTH - 1) * np.abs(f - at)))

    centres = [spacing(0.0) / 2]
    while centres[-1] < REACH * f[-1]:
        centres.append(centres[-1] + spacing(centres[-1] + spacing(centres[-1]) / 2))
    poles = np.array(centres[::-1])
    dampings = DAMPING * np.array([spacing(centre) for centre in poles])
    return poles, dampings, np.sqrt(2 * dampings * np.interp(poles, f, steps) / np.pi)
