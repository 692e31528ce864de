"""What the heading of one column says, as values."""

from dataclasses import dataclass

from .._errors import ReadError, excerpt
from .._quantity import named


@dataclass(frozen=True)
class Label:
    """The classes of words, such as unknown and ambiguous ones, are those of `_vocabulary.py`."""

    text: str = ""  # the heading as it was written
    role: str = ""  # "axis", a key of ROLES, or empty
    name: str = ""  # of the response, or a key of AXES
    unit: str = ""  # a key of UNITS, "deg" or "rad", or that of the value
    negated: bool = False
    # The column holds x, and stands for scale * x, for base ** x, or for the root of a square.
    scale: float = 1.0
    base: float = 0.0
    squared: bool = False
    loss: bool = False  # whether its decibels may be minus the gain
    assumption: str = ""  # the end of a note that starts with the heading
    unknown: str = ""  # a word that was not understood, for which the column is refused
    # Words that may be a unit or an operator. They are a name if the other column has them too.
    ambiguous: tuple[str, ...] = ()
    literal: bool = False  # written by `write`, so that nothing is to be guessed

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
