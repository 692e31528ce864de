"""Numbers as files spell them, and pairs of them as complex values."""

import numpy as np

from ._errors import ReadError, excerpt

# Fortran's exponent letter, and the minus sign of word processors.
SPELLINGS = str.maketrans("dD\u2212", "ee-")


def to_floats(text: str, line: int) -> list[float]:
    numbers = []
    for word in text.split():
        try:
            # Python alone would take 1_0 for ten.
            numbers.append(float(word.translate(SPELLINGS).replace("_", "?")))
        except ValueError:
            reason = f"{excerpt(word)} is not a number; correct it, or start a comment with '!'"
            raise ReadError(reason, line) from None
    return numbers


def to_complex(form: str, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    second = -second if form.endswith("-neg") else second
    if form.startswith("ri"):
        return first + 1j * second
    magnitude = 10 ** (first / 20) if form.startswith("db") else first
    return magnitude * np.exp(1j * (second if "-rad" in form else np.radians(second)))


def from_complex(form: str, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    first, second = values.real, values.imag
    if not form.startswith("ri"):
        first, second = np.abs(values), np.angle(values, deg="-rad" not in form)
    if form.startswith("db"):
        # Other programs cannot read -inf, and the smallest float is as good as zero.
        first = 20 * np.log10(np.maximum(first, np.finfo(np.float64).tiny))
    return first, -second if form.endswith("-neg") else second
