"""Predict one column of a table from a pair of others, and compare within the printed digits.

Each array holds its values in row 0, and in the other rows what rounding could make of them.
"""

from collections.abc import Iterator
from decimal import Decimal

import numpy as np

from .._numbers import to_complex
from ._cells import roughly
from ._forms import first_column, may_be_decibels
from ._label import Label
from ._meanings import Meaning, meaning
from ._pairs import NO_NAMES, Pair

SINGLE_PRECISION = 1e-5  # instruments may print more digits than they compute


def with_rounding(cells: list[str]) -> np.ndarray:
    """`(3, n)`: the numbers, and each raised and lowered by half of its last digit.

    A column has a fixed number of decimals or of digits, which its longest cells show.
    """
    x = np.array([roughly(cell) for cell in cells])
    exact = [Decimal(repr(v)).normalize().as_tuple() for v in x[np.isfinite(x)].tolist() if v]
    finest = min((int(number.exponent) for number in exact), default=0)
    digits = max((len(number.digits) for number in exact), default=1)
    last = 10.0 ** np.maximum(finest, np.floor(np.log10(np.abs(x))) + 1 - digits)
    return x + np.outer([0, 0.5, -0.5], last)


def _held(label: Label) -> Meaning:
    """A name that restates no impedance stands for itself, and so overlaps only with itself."""
    return meaning(label) or Meaning("Z", 1, 0, 1, label.name.lower())


def overlap(pair: Pair, label: Label) -> list[tuple[Meaning, Meaning]]:
    """What the pair and the column hold, in each way that one may follow from the other."""
    source, target = _held(Label(name=pair.name, unit=pair.unit)), _held(label)
    understood = not label.unknown or target.symbol == "tan"
    if label.role == "axis" or label.literal or not (understood and source.power):
        return []
    if label.name.lower() in NO_NAMES:
        # Beside an admittance or a permittivity, a bare "Phase" may be that of the impedance.
        targets = {"phase": {source, target._replace(rest=source.rest)}, "": set()}
        return [(source, target) for target in targets.get(label.role, {source})]
    return [(source, target)] * (source.rest == target.rest)


def _comparisons(
    label: Label, x: np.ndarray, h: np.ndarray, source: Meaning, target: Meaning, s: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield what the numbers `x` may stand for, each with what the responses `h` make of that."""
    signed, ratio = x * label.signed_scale, target.power / source.power
    if target.symbol == "tan":
        h = h ** (1 / abs(source.order or 1))
        if source.order:
            yield signed**target.exponent, np.sign(source.order) * h.imag / h.real
        else:  # An LCR meter's D and Q are positive for both a capacitor and an inductor.
            yield abs(signed) ** target.exponent, abs(h.real / h.imag)
        return
    turn = s ** (target.order - source.order * ratio)
    q = h**ratio * turn
    if label.role == "phase":
        for unit in [label.unit] if label.unit else ["deg", "rad"]:
            yield np.exp(1j * (np.radians(signed) if unit == "deg" else signed)), q / abs(q)
    elif label.role == "imag":
        # Fields differ over the sign of eps'' and of a parallel reactance, so it shows nothing.
        blind = -1 in (target.order, target.exponent)
        yield (abs(signed) ** target.exponent, abs(q.imag)) if blind else (signed, q.imag)
    elif label.role in ("real", ""):
        yield signed**target.exponent, q.real
    if label.role in ("mag", "db", ""):
        for kind in ["ma"] * (label.role != "db") + ["db"] * (
            label.role == "db" or may_be_decibels(label)
        ):
            yield abs(to_complex(kind, first_column(label, kind, x, []), 0 * x)), abs(q)
    # A complex conductivity may leave out the current through the vacuum, and so have eps - 1.
    if {source.symbol, target.symbol} == {"sigma", "eps"}:
        yield (signed - 1, q.real) if target.symbol == "eps" else (signed, (q - turn).imag)


def _share_fitted(printed: np.ndarray, predicted: np.ndarray, scaled: bool) -> float:
    """The share of rows that are equal within rounding, if `scaled` up to a positive factor."""
    usable = np.isfinite(printed[0] * predicted[0]) & (predicted[0] != 0)
    (x, dx), (y, dy) = ((v[0, usable], abs(v - v[0]).sum(0)[usable]) for v in (printed, predicted))
    if scaled and usable.any():
        # The factor comes from the row that has the most digits, and is as doubtful as that row.
        doubt = np.nan_to_num(dx / abs(x) + dy / abs(y), nan=np.inf)
        factor = abs(x / y)[doubt.argmin()]
        y, dy = factor * y, factor * (dy + doubt.min() * abs(y))
    return float(np.mean(~(abs(x - y) > dx + dy + SINGLE_PRECISION * abs(x)))) if x.size else 0.0


def shares_fitted(
    pair: Pair, readings: np.ndarray, label: Label, x: np.ndarray, s: np.ndarray
) -> Iterator[list[float]]:
    """For each thing that the numbers `x` may mean, the share of them that each reading fits."""
    for source, target in overlap(pair, label):
        alike = target == source and label.unit.lower() == pair.unit.lower()
        scaled = not (alike or label.role == "phase" or target.symbol == "tan")
        for printed, predicted in _comparisons(label, x, readings, source, target, s):
            yield [_share_fitted(printed, one, scaled) for one in predicted]
