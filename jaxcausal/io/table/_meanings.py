"""How the quantities that restate an impedance Z follow from it.

Each is Z^power (jw)^order, up to a positive factor such as the size of the sample. So a column
that holds a part of one can be predicted from any other, and two such columns make a response.
"""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._quantity import prefix_factor, quantity_of
from . import _vocabulary as words
from ._label import Label
from ._words import Rest

VACUUM_PERMITTIVITY = 8.8541878188e-12  # F/m


class Meaning(NamedTuple):
    """A row of `RESTATEMENTS`, and the words that were left in the name, such as a sample's."""

    symbol: str
    power: float
    order: float
    exponent: int
    rest: str = ""


@lru_cache(maxsize=4096)
def meaning(label: Label) -> Meaning | None:
    """What a column says about an impedance, or None if its name is none of those that do."""
    for (symbol, *row), pattern in words.RESTATEMENTS.items():
        rest = Rest(f"{label.name} {label.unit}" if symbol in ("C", "L") else label.name)
        if rest.take(pattern) and not (symbol == "tan" and label.unit):
            left = [word for word in rest.text.split() if word != label.unit]
            return Meaning(symbol, row[0], row[1], int(row[2]), " ".join(left))
    return None


def joint_name(first: Label, second: Label) -> str:
    """The response that a storing part and a loss make, as Dk and Df or Cp and Rp do, or ""."""
    store, loss = meaning(first), meaning(second)
    if not (store and loss) or store.symbol not in ("eps", "mu", "C", "L") or first.unknown:
        return ""
    # Other words in the name may stand in the first heading alone, unless they could be operators.
    alone = not loss.rest and not any(x in " ".join(first.ambiguous) for x in store.rest.split())
    if {first.role, second.role} - {"", "real"} or not (alone or loss.rest == store.rest):
        return ""
    material = store.symbol in ("eps", "mu")
    # Z or Y with no role is a magnitude. A material's loss must be a conductivity, with its unit.
    resistive = (loss.power, loss.order) == (store.power, 0) and not second.unknown
    resistive &= bool(second.role) or loss.symbol not in ("Z", "Y")
    resistive &= material == bool(re.search("S/c?m$", second.unit) and not first.unit)
    name = f"{store.symbol if material else 'Z'} {store.rest}".strip()
    return name if loss.symbol == "tan" or resistive else ""


def _in_si(label: Label, numbers: np.ndarray) -> np.ndarray:
    element = re.fullmatch("([pnuμm])[FH]", label.unit)
    factor = prefix_factor(element[1]) if element else quantity_of("", label.unit).factor
    return numbers * label.signed_scale * factor * (100 if label.unit.endswith("/cm") else 1)


def joint_values(first: Label, second: Label, f: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """The response that `joint_name` names, from the `(n, 2)` numbers of its columns."""
    store, loss = meaning(first), meaning(second)
    assert store
    assert loss
    turn = (2j * np.pi * f) ** store.order
    real = _in_si(first, numbers[:, 0]) ** store.exponent
    lost = _in_si(second, numbers[:, 1]) ** loss.exponent
    if loss.symbol == "tan":
        # Beyond a resonance the storing part is negative, and the tangent may be too or not.
        imaginary = store.order * np.where(real < 0, np.abs(real * lost), real * lost)
    else:
        imaginary = (lost * turn).imag / (VACUUM_PERMITTIVITY if store.symbol == "eps" else 1)
    values = real + 1j * imaginary
    return values if store.symbol in ("eps", "mu") else (values / turn) ** store.power
