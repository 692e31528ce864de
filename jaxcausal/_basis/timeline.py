"""The times that a grid can see, and the uniform grid on which they are computed."""

from typing import Any

import numpy as np
from jax import Array

from jaxcausal._basis.grid import Floats, Segment, gaps, local_steps
from jaxcausal._numerics.arrays import pytree, static
from jaxcausal._numerics.backend import xp

MIN_SAMPLES = 32  # a coarse logarithmic sweep would otherwise leave a window nothing to taper


@pytree
class Timeline:
    """A uniform stand-in for a grid's widest unbroken stretch. It sees time modulo 1 / step."""

    first: Array  # a detuning
    step: Array
    steps: Array | None  # the grid's own local steps; None where it is uniform
    size: int = static()

    @property
    def nodes(self) -> Array:
        return self.first + self.step * xp.arange(self.size, dtype=self.step.dtype)

    def resample(self, detuning: Array, values: Array) -> Array:
        if self.steps is None:
            return values
        return xp.interp(self.nodes, detuning, values)


def graded_timeline(f: Floats, origin: float, segment: Segment | None) -> Timeline:
    """With a `segment`, the nodes fall on its samples, which then need no interpolating."""
    pieces = np.split(f, np.flatnonzero(gaps(f)) + 1)
    piece = max(pieces, key=np.ptp)
    size = max(len(piece), MIN_SAMPLES)
    first, step = float(piece[0]), float(np.ptp(piece)) / (size - 1)
    if segment and np.ptp(piece) > MIN_SAMPLES * segment.step:
        below, above = np.round((piece[[0, -1]] - segment.first) / segment.step)
        first, step, size = (
            segment.first + below * segment.step,
            segment.step,
            int(above - below) + 1,
        )
    leaves: tuple[Any, ...] = (first - origin, step, local_steps(f))
    return Timeline(leaves[0], leaves[1], leaves[2], size)
