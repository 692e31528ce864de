"""What is known of one column."""

from dataclasses import dataclass

from .._errors import ReadError, excerpt
from .._quantity import named


@dataclass(frozen=True)
class Label:
    text: str = ""
    role: str = ""  # "axis", a key of ROLES, or empty
    name: str = ""  # of the response, or a key of AXES
    unit: str = ""  # a key of UNITS, "deg" or "rad", or that of the value
    negated: bool = False
    # The column holds x, and stands for scale * x, for base ** x, or for the root of a square.
    scale: float = 1.0
    base: float = 0.0
    squared: bool = False
    loss: bool = False
    assumption: str = ""  # for a note
    doubt: str = ""  # what was not understood
    # Words that may be a unit or an operator. They are a name if the other column has them too.
    asides: tuple[str, ...] = ()
    literal: bool = False  # written by `write`, so that nothing is to be guessed

    @property
    def whole(self) -> str:
        """The name, if the heading is that of both parts, as V(out) is."""
        return self.name if self.unit or named(self.name).kind == "s" else self.text

    def refusal(self, word: str, line: int) -> ReadError:
        plain = "Frequency (Hz)" if self.role == "axis" else "Re(Z)', 'Mag (dB)' or 'Phase (deg)"
        return ReadError(
            f"{excerpt(word)} in the heading {excerpt(self.text)} is not understood; convert the "
            f"column if need be, and head it like '{plain}'",
            line,
        )
