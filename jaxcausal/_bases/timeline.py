"""The times that a grid can see, and the uniform grid on which they are computed."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcausal._arrays import pytree, static
from jaxcausal._bases.grid import Floats, gaps, local_steps

MIN_SAMPLES = 32  # a coarse logarithmic sweep would otherwise leave a window nothing to taper


@pytree
class Timeline:
    """A uniform stand-in for a grid's widest unbroken stretch. It sees time modulo 1 / step."""

    first: Array  # a detuning
    step: Array
    steps: Array | None  # the grid's own local steps; None where it is uniform
    size: int = static()

    def resample(self, detuning: Array, values: Array) -> Array:
        if self.steps is None:
            return values
        nodes = self.first + self.step * jnp.arange(self.size, dtype=self.step.dtype)
        return jnp.interp(nodes, detuning, values)


def graded_timeline(f: Floats, origin: float) -> Timeline:
    pieces = np.split(f, np.flatnonzero(gaps(f)) + 1)
    piece = max(pieces, key=np.ptp)
    size = max(len(piece), MIN_SAMPLES)
    leaves: tuple[Any, ...] = (piece[0] - origin, np.ptp(piece) / (size - 1), local_steps(f))
    return Timeline(leaves[0], leaves[1], leaves[2], size)
