"""How a fit went, and the words for it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxcausal._text import quantity


class Passivity(NamedTuple):
    """The outcome of a test over all frequencies.

    Attributes:
        passive: whether the model is passive from DC to infinity.
        gain: for S, the largest singular value, which is at most 1 if passive. For Z and Y, the
            largest eigenvalue of -(H + H^H) / 2, which is at most 0. For a material, 0 if it is
            passive, and otherwise the imaginary part at one frequency with gain.
        frequency: where that gain is, in Hz. It may be infinite.
        method: "hamiltonian" or "sampling", and for a material "exact".
        parameter: "s", "z", "y" or "eps".
    """

    passive: bool
    gain: float
    frequency: float
    method: str
    parameter: str

    def __str__(self) -> str:
        if np.ndim(self.gain):
            index = np.unravel_index(np.argmax(self.gain), np.shape(self.gain))
            worst = Passivity._make([*(np.asarray(one)[index] for one in self[:3]), *self[3:]])
            count = f"{np.sum(self.passive)} of {np.size(self.passive)} models are passive"
            return f"{count}; the worst is {[*map(int, index)]}:\n{worst}"
        figure = f"largest gain   {self.gain:.7g}"
        if self.parameter != "s":
            figure = f"least real {self.parameter.upper()}   {-self.gain:.3g}"
        place = quantity(self.frequency, "Hz") if self.frequency < math.inf else "infinity"
        verdict = "passive from DC to infinity" if self.passive else "not passive"
        if self.parameter == "eps":
            gain = "none" if self.passive else f"{self.gain:.3g} at {place}"
            return f"gain           {gain}: {verdict}, in exact arithmetic"
        test = "the Hamiltonian test" if self.method == "hamiltonian" else "adaptive sampling"
        return f"{figure} at {place}: {verdict}, by {test}"


def outcome(target: float, error: float, order: int, cause: str) -> str:
    """The closing sentence of a report. It gives the `cause` only if the target is missed."""
    if error <= target:
        return f"The target of {target:g} is met at order {order}."
    return f"The target of {target:g} is missed, with {error:.2g} at order {order}: {cause}."


@dataclass(frozen=True)
class Report:
    """How well a model matches the data that it was fitted to. Print it for a summary.

    After a fit with `relative` or `weights`, the errors, the floor and the target are weighted.

    Attributes:
        error: the rms error over all entries and frequencies, in the units of the data.
        largest_error: the largest error of any entry at any frequency.
        floor: the rms of the part of the data that is not causal, which no stable model can fit.
        target: the rms error that was asked for.
        passivity: the test from DC to infinity; None unless the data is square or one number.
        message: a sentence on whether the target was met, and if not, why.
    """

    error: float
    largest_error: float
    floor: float
    target: float
    passivity: Passivity | None
    message: str

    @property
    def met(self) -> bool:
        """Whether the error is within the target."""
        return self.error <= self.target

    def __str__(self) -> str:
        lines = [
            f"rms error      {self.error:.2e}",
            f"largest error  {self.largest_error:.2e}",
            f"causal floor   {self.floor:.2e}",
        ]
        tested = [str(self.passivity)] if self.passivity else []
        return "\n".join([*lines, *tested, self.message])
