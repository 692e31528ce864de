"""How a fit went, and the words for it."""

from dataclasses import dataclass

from jaxcausal.macromodel._passivity import Passivity


@dataclass(frozen=True)
class Report:
    """How well a model matches the data that it was fitted to. Print it for a summary.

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
