"""Which entries a pole serves, and after which delay.

A model without delays has one lane, which all entries share. A long channel has one for the way
through, one for the reflections at each end, and one for each clear echo.
"""

from typing import NamedTuple

import numpy as np

from jaxcausal.macromodel._terms import Complex


class Lane(NamedTuple):
    delay: float
    entries: np.ndarray  # a mask


class Poles(NamedTuple):
    """Poles with no conjugates, and the index of each one's lane."""

    values: Complex
    lanes: np.ndarray

    def at(self, index: np.ndarray | list[int]) -> "Poles":
        return Poles(self.values[index], self.lanes[index])


def joined(*parts: Poles) -> Poles:
    return Poles(*map(np.concatenate, zip(*parts, strict=True)))


def in_lane(values: Complex, lane: int = 0) -> Poles:
    return Poles(values, np.full(len(values), lane))
