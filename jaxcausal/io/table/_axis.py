"""From the numbers of an axis to frequencies in Hz."""

import numpy as np

from .._errors import ReadError, excerpt
from .._options import AXES, axis_of, to_hertz
from ._labels import Label

FORMULAS = {"wavelength": "c / wavelength", "energy": "E / h", "wavenumber": "c * wavenumber"}
OPTICS = (
    "No sign was changed: the convention is exp(+jwt) unless you give --convention physics for "
    "exp(-iwt), which optics mostly uses."
)


def to_frequencies(
    numbers: np.ndarray, label: Label, given: str | None, line: int, notes: list[str]
) -> tuple[np.ndarray, str]:
    """The frequencies, and the unit that the table has them in. `given` is that of --unit."""
    label = label if label.role == "axis" else Label(label.text)
    heading, axis = excerpt(label.text), label.name or axis_of(given or "Hz")
    if label.doubt and not given:
        raise label.refusal(label.doubt, line)
    if axis != axis_of(given or label.unit or "Hz") and (axis != "frequency" or label.unit):
        units = ", ".join(AXES[axis])
        remedy = "leave out --unit" if label.unit else f"give --unit with its unit: {units}"
        raise ReadError(f"{heading} is a {axis} axis; {remedy}".replace(" a e", " an e"), line)
    unit = given or label.unit or "Hz"
    if given and (label.doubt or label.scale != 1 or label.unit not in ("", given)):
        notes.append(f"--unit {unit} was used, where the header says {heading}.")
    elif not (given or label.unit):
        notes.append("The frequencies have no unit, and were taken as Hz; --unit changes that.")
    if label.assumption:
        notes.append(f"{heading} {label.assumption}.")
    if formula := FORMULAS.get(axis_of(unit)):
        notes.append(f"The axis, in {unit}, was converted by f = {formula}. {OPTICS}")
    numbers = label.base**numbers if label.base else numbers
    frequencies = to_hertz(numbers if given else numbers * label.scale, unit)
    return np.where(np.isfinite(numbers), frequencies, np.nan), unit
