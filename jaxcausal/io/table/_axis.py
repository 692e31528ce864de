"""The axis of a table: what its heading says, and its numbers as frequencies in Hz."""

import math
import re
from dataclasses import replace

import numpy as np

from .._errors import ReadError, excerpt
from .._options import AXES, UNITS, axis_of, to_hertz
from .._quantity import prefix_factor
from . import _vocabulary as words
from ._label import Label
from ._vocabulary import START, UNIT
from ._words import Rest, normalised, word

FORMULAS = {"wavelength": "c / wavelength", "energy": "E / h", "wavenumber": "c * wavenumber"}
# Bounds on an axis that could be wavelengths: its largest number (in nm, the far infrared), and the
# ratio of its largest number to its smallest.
LONGEST_WAVE, WIDEST_BAND = 2e5, 1e3
# A number above this is not the logarithm of a frequency: even exp(50) Hz is a gamma ray.
LARGEST_LOGARITHM = 50.0
UNNAMED = "The first column was taken as frequencies; for wavelengths or eV, give --unit."
OPTICS = (
    "No sign was changed: the convention is exp(+jwt) unless you give --convention physics for "
    "exp(-iwt), which optics mostly uses."
)


def _prefixed(prefix: str | None, unit: str) -> float:
    prefix = (prefix or "").strip(" -")
    # "mhz" and "MHZ" come from programs with one letter case, and mean mega.
    if prefix == "m" and unit in ("hz", "HZ"):
        return 1e6
    return prefix_factor(prefix)


def axis_label(text: str, rest: Rest) -> Label | None:
    """The label of a heading that names an axis or has the unit of one; otherwise None."""
    if re.search(words.NO_FREQUENCY, rest.text) and not re.search("(?i)fr[eé]q|hz", text):
        return None
    # Only a leading "log" is a logarithm. In "Frequency (log)" it may describe the spacing.
    leads = re.match(r"(?i)\W*l[ogn]", rest.text)
    base, factor, assumption = rest.take_logarithm() if leads else (0.0, 1.0, "")
    # Dividing by 2 pi makes an angular frequency an ordinary one.
    cycles = rest.take(r"/ ?\(? ?2 ?\*? ?pi ?\)?", as_word=False)
    angular = word(words.ANGULAR).match(rest.text.lstrip(" (")) and not cycles
    axis, unit, scale = "", "", 1.0
    for name, pattern in words.AXIS_UNITS.items():
        if not unit and (found := rest.take(pattern, UNIT, as_word=False)):
            unit, scale = name, _prefixed(found["prefix"], found["unit"])
    scale *= rest.take_multiplier()
    if not unit and rest.take(words.OWN_UNIT, UNIT):
        rest.take(rf"/?{UNIT}", as_word=False)
    for name, pattern in words.AXIS_NAMES.items():
        axis = name if rest.take(pattern) and not axis else axis
    if (angular or cycles) and rest.take(words.ANGULAR):
        axis = "frequency"
    rest.take(words.FILLER)
    if unit == "1/s" or (angular and not unit):
        unit = "rad/s" if angular else "Hz" * bool(axis)
    by_unit = next((name for name, units in AXES.items() if unit in units), "")
    others = re.findall(r"[^\W_]+", rest.text)
    # A unit of length means a wavelength only if no other word stands by it, unlike "Width (nm)".
    no_light = (unit == "m" and scale > 1e-6) or "(A)" in text
    # Nor is "Cp at 1 kHz" a frequency.
    setting = others and re.search(rf"(?i){START}[\d.]+ ?[kmgt]?hz", text)
    if not axis and (not by_unit or setting or (by_unit == "wavelength" and (others or no_light))):
        return None
    if unit:
        size = UNITS[unit] / scale if by_unit == "wavelength" else UNITS[unit] * scale
        same = [u for u, other in AXES[by_unit].items() if math.isclose(other, size, rel_tol=1e-12)]
        unit, scale = (same[0], 1.0) if same else (unit, scale)
    unknown = [x for x in others if re.fullmatch(words.AXIS_MODIFIER, x, re.IGNORECASE)]
    # A word in the brackets of the unit may be a multiplier, and so may anything after a slash.
    unknown += re.findall(rf"[(\[] *([^\W_][^()\[\]]*){UNIT}", rest.text)
    unknown += re.findall(rf"[*/^] *[^\s{UNIT}].*", rest.text)
    unknown = [] if unknown == ["k"] and by_unit == "wavenumber" else unknown
    unknown += [] if unit else rest.in_brackets()
    unknown += [f"{factor:g}"] * (factor != 1) + ["2 pi"] * bool(cycles and "rad" in unit)
    first_unknown = rest.operator() or next(iter(unknown), "").replace(UNIT, "").strip()
    label = Label(
        text, "axis", by_unit or axis, unit, scale=scale, base=base, unknown=first_unknown
    )
    return replace(label, assumption=assumption, ambiguous=() if axis else tuple(others))


def may_be_wavelengths(numbers: np.ndarray, label: Label) -> bool:
    """Whether an axis that no heading names has numbers that could be wavelengths instead."""
    least, most = numbers.min(), numbers.max()
    return label.role != "axis" and least > 0 and most < min(LONGEST_WAVE, WIDEST_BAND * least)


def _evenly_in_logarithm(label: Label, notes: list[str]) -> Label:
    """Read "log" in the heading as the spacing, for numbers too large to be logarithms."""
    rest = Rest(normalised(label.text))
    if not rest.take(words.LOG_SPACING) or not (plain := axis_label(label.text, rest)):
        return label
    notes.append(f"The numbers under {excerpt(label.text)} are no logarithms, and were kept.")
    return plain


def to_frequencies(
    numbers: np.ndarray, label: Label, given: str | None, line: int, notes: list[str]
) -> tuple[np.ndarray, str]:
    """Return the frequencies in Hz, and the table's own unit. `given` is the value of --unit."""
    label = label if label.role == "axis" else Label(label.text)
    heading, axis = excerpt(label.text), label.name or axis_of(given or "Hz")
    if numbers.max() > LARGEST_LOGARITHM:
        label = _evenly_in_logarithm(label, notes)
    if label.unknown and not given:
        raise label.refusal(label.unknown, line)
    if axis != axis_of(given or label.unit or "Hz") and (axis != "frequency" or label.unit):
        units = ", ".join(AXES[axis])
        remedy = "leave out --unit" if label.unit else f"give --unit with its unit: {units}"
        raise ReadError(f"{heading} heads an axis of {axis}; {remedy}", line)
    unit = given or label.unit or "Hz"
    if given and (label.unknown or label.scale != 1 or label.unit not in ("", given)):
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
