"""The numbers of a file as it prints them, kept so that they can be read in another way."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ._errors import ReadError


@dataclass
class Guesses:
    """What a reader had to guess, as sentences that name the flag which settles it."""

    columns: list[str] = field(default_factory=list)
    axis: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Printed:
    """How the values of a sweep came about.

    Attributes:
        entries: The names of all that was read.
        values: What they were read as, `(n, ...)`.
        forms: For each, what its two numbers were taken to be, in the words of `--columns`.
        convert: Gives the values for another form, or refuses it as the reader would.
        touchstone: Whether an option line sets the form, and no flag.
        turned: The entries that were conjugated, against the plain sense of their headings.
    """

    entries: tuple[str, ...]
    values: np.ndarray
    forms: tuple[str, ...]
    convert: Callable[[str], np.ndarray]
    touchstone: bool = False
    guesses: Guesses = field(default_factory=Guesses)
    turned: tuple[str, ...] = ()

    def _of(self, values: np.ndarray, entries: tuple[str, ...]) -> np.ndarray:
        place = {name: index for index, name in enumerate(self.entries)}
        return values.reshape(len(values), -1)[:, [place[name] for name in entries]]

    def gave(self, entries: tuple[str, ...], values: np.ndarray) -> bool:
        """Whether these are still the values that were read, or some of them in any order."""
        known = set(entries) <= set(self.entries)
        flat = values.reshape(len(values), -1)
        return known and np.array_equal(self._of(self.values, entries), flat)

    def read_as(self, form: str, entries: tuple[str, ...]) -> np.ndarray | None:
        """`(n, k)` values, or None if the numbers cannot be in this form."""
        try:
            with np.errstate(all="ignore"):
                values = self._of(self.convert(form), entries)
                return values if np.isfinite(np.abs(values) ** 4).all() else None
        except ReadError:
            return None
