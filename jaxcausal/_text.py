"""Numbers and tables as a person reads them."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

PREFIXES = dict(zip(range(-15, 16, 3), [*"fpnum", "", *"kMGTP"], strict=True))
LEAST_PERCENT = 0.001  # below this a share is "under" it, since its digits help nobody


def quantity(value: float, unit: str, digits: int = 3) -> str:
    """A number with an SI prefix.

    >>> quantity(-1.5e-9, "s")
    '-1.5 ns'
    """
    if not math.isfinite(value):
        return "unknown"
    value = float(f"{value:.{digits}g}") + 0.0
    exponent = int(min(max(3 * (math.log10(abs(value)) // 3), -15), 15)) if value else 0
    return f"{value / 10.0**exponent:.{max(digits, 6)}g} {PREFIXES[exponent]}{unit}"


def hertz(value: float, bandwidth: float, digits: int = 3) -> str:
    """A frequency, with the further digits that a band far from DC needs to place it.

    >>> hertz(10.0013e9, bandwidth=2e6)
    '10.0013 GHz'
    """
    further = math.ceil(math.log10(max(value / bandwidth / 3, 1))) if math.isfinite(value) else 0
    return quantity(value, "Hz", digits + further)


def extent(f: Any) -> str:
    """The first and the last of these frequencies.

    >>> extent([0, 1e9, 2e9])
    '0 Hz to 2 GHz'
    """
    return f"{quantity(f[0], 'Hz', 10)} to {quantity(f[-1], 'Hz', 10)}"


def percent(share: float, digits: int = 2) -> str:
    """A share as a percentage, never with an exponent.

    >>> percent(1.3), percent(0.0214), percent(8.7e-9), percent(0)
    ('130%', '2.1%', 'under 0.001%', '0%')
    """
    if not math.isfinite(share):
        return "unknown"
    value = float(f"{100 * share:.{digits}g}")
    if 0 < abs(value) < LEAST_PERCENT:
        return f"under {LEAST_PERCENT}%"
    return f"{value:,.{digits + 3}f}".rstrip("0").rstrip(".") + "%"


def entry_names(shape: tuple[int, ...], names: Sequence[str] | None) -> Sequence[str]:
    """The given names of the flattened entries, or h[0, 0], h[0, 1] and so on."""
    if names is None:
        places = itertools.product(*map(range, shape))
        return [f"h[{', '.join(map(str, i))}]" if shape else "h" for i in places]
    if isinstance(names, str) or len(names) != math.prod(shape):
        raise ValueError(f"names must be a list of {math.prod(shape)}, one for each entry")
    return names


def as_text(table: list[list[str]], omitted: int) -> str:
    """A table of the worst entries, with its columns aligned."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
    return "\n".join(lines + [f"and {omitted} more, none worse"] * (omitted > 0))


def printable(text: str) -> str:
    """Spell out whatever could break a line, steer a terminal or turn the text round.

    Args:
        text: A name, a comment or any other text from a file.

    Returns:
        The text, with each character that is not printable written as its escape.

    Example:
        >>> from jaxcausal.io import printable
        >>> printable("port" + chr(27)) == "port" + chr(92) + "x1b"
        True
    """
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
