"""What a model must satisfy, besides being close to the data.

A `Kind` holds all that depends on what the response is: what passive means for it, and how it may
behave outside the band. The search and the test of passivity ask it, and never look at its name.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from jaxcausal._passivity import excess, excess_by_direction
from jaxcausal.macromodel._terms import Complex, Real, Terms, matrices


@dataclass(frozen=True)
class Kind(ABC):
    """A kind of response. Its methods take values as rows of entries, one for each frequency."""

    parameter: str
    limit: ClassVar[float]  # the largest gain that is passive
    grows: ClassVar[bool]  # whether a passive response can grow without bound, as an inductor's

    def excess(self, values: Complex) -> Real:
        """The gain of each row, less the limit."""
        return excess(matrices(values), self.parameter)

    def directions(self, values: Complex) -> tuple[Complex, Real, Complex]:
        """The excess in each direction of each row, laid out as an SVD."""
        return excess_by_direction(matrices(values), self.parameter)

    def scale(self, size: Real) -> Real:
        """The scale of tolerances on the gain: 1 for S, and the response's `size` for Z or Y."""
        return self.limit or size

    @abstractmethod
    def power_out(self, values: Complex) -> Complex:
        """For each row, the Hermitian form of the power that comes out of the ports."""

    @abstractmethod
    def gain(self, power: Real) -> Real:
        """The gain that goes with an eigenvalue of `power_out`."""

    def sensitivity(self, power: float) -> float:
        """How much an eigenvalue of `power_out` changes with the gain."""
        return 1.0

    @abstractmethod
    def loss_of_one(self, values: Complex) -> Complex:
        """How far the values move, to first order, when the gain falls by 1."""

    @abstractmethod
    def with_loss(self, terms: Terms, loss: float) -> Terms:
        """A response whose excess is lower by this much, at all frequencies."""

    @abstractmethod
    def supply(self, c: Real, d: Real, spare: float) -> tuple[Real, Real, Real]:
        """The matrices Q, N and R of the power that flows into a model with the output Cx + Du.

        For states x and inputs u, that power is x'Qx + 2 x'Nu + u'Ru. The limit on the gain is
        raised by `spare`, so that a lossless model counts as passive.
        """

    @abstractmethod
    def described(self, excess: float) -> str:
        """An excess in the words of this kind's users."""


class Scattering(Kind):
    """S, whose gain is its largest singular value."""

    limit, grows = 1.0, False

    def power_out(self, values: Complex) -> Complex:
        return matrices(values).conj().mT @ matrices(values) / 2

    def gain(self, power: Real) -> Real:
        return np.sqrt(np.maximum(2 * power, 0))

    def sensitivity(self, power: float) -> float:
        return self.gain(power)

    def loss_of_one(self, values: Complex) -> Complex:
        return -values

    def with_loss(self, terms: Terms, loss: float) -> Terms:
        return terms.mapped(lambda values: values / (1 + loss))

    def supply(self, c: Real, d: Real, spare: float) -> tuple[Real, Real, Real]:
        return -c.T @ c, -c.T @ d, (1 + spare) ** 2 * np.eye(len(d)) - d.T @ d

    def described(self, excess: float) -> str:
        return f"a gain of {1 + excess:.3g}"


class Immittance(Kind):
    """Z or Y, whose gain is the largest eigenvalue of -(H + H^H) / 2."""

    limit, grows = 0.0, True

    def power_out(self, values: Complex) -> Complex:
        return -(matrices(values) + matrices(values).conj().mT) / 2

    def gain(self, power: Real) -> Real:
        return power

    def loss_of_one(self, values: Complex) -> Complex:
        return np.eye(matrices(values).shape[1]).reshape(1, -1)

    def with_loss(self, terms: Terms, loss: float) -> Terms:
        return terms._replace(constant=terms.constant + loss * self.loss_of_one(terms.peaks)[0])

    def supply(self, c: Real, d: Real, spare: float) -> tuple[Real, Real, Real]:
        return np.zeros((c.shape[1],) * 2), c.T, 2 * spare * np.eye(len(d)) + d + d.T

    def described(self, excess: float) -> str:
        return f"a real part of {-excess:.3g}"


KINDS: dict[str, Kind] = {"s": Scattering("s"), "z": Immittance("z"), "y": Immittance("y")}


class ValueAtDC(NamedTuple):
    """The entries that a model must have at 0 Hz, and how far each may be off."""

    values: Real
    tolerance: float

    def excess(self, found: Complex) -> float:
        """The largest error of a model's entries at 0 Hz, as a share of the tolerance."""
        return float(np.abs(found - self.values).max() / self.tolerance)


class Constraints(NamedTuple):
    """All that a search must hold its models to."""

    kind: Kind
    passive: bool = False
    reciprocal: bool = False
    dc: ValueAtDC | None = None
