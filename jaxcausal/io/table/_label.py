"""What the heading of one column says, as values."""

from dataclasses import dataclass

from .._errors import ReadError, excerpt
from .._quantity import named


@dataclass(frozen=True)
class Label:
    """A parsed heading. `_vocabulary.py` explains roles, and unknown and ambiguous words."""

    text: str = ""  # the heading as it was written
    role: str = ""  # "axis", a key of ROLES, or empty
    name: str = ""  # the name of the response, or for an axis a key of AXES
    unit: str = ""  # a key of UNITS for an axis, "deg" or "rad" for a phase, or else as written
    negated: bool = False
    # A cell x means scale * x. With a base it means base ** x, and if squared, the root is taken.
    scale: float = 1.0
    base: float = 0.0
    squared: bool = False
    loss: bool = False  # whether its decibels may be minus the gain
    assumption: str = ""  # what we assumed, worded to follow the heading in a note
    unknown: str = ""  # a word that was not understood, for which the column is refused
    # Words that may be a unit or an operator. They are a name if the other column has them too.
    ambiguous: tuple[str, ...] = ()
    strange: tuple[str, ...] = ()  # words that stand where a magnitude's unit would
    literal: bool = False  # written by `write`, so that nothing is to be guessed

    @property
    def signed_scale(self) -> float:
        return -self.scale if self.negated else self.scale

    @property
    def shared_name(self) -> str:
        """The response's name, where one heading such as V(out) stands over both its parts."""
        return self.name if self.unit or named(self.name).kind == "s" else self.text

    def refusal(self, word: str, line: int) -> ReadError:
        plain = "Frequency (Hz)" if self.role == "axis" else "Re(Z)', 'Mag (dB)' or 'Phase (deg)"
        return ReadError(
            f"{excerpt(word)} in the heading {excerpt(self.text)} is not understood; convert the "
            f"column if need be, and head it like '{plain}'",
            line,
        )
