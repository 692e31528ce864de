"""What the heading of a column says: its role, its unit and the name of its response.

The words that are understood are taken out one by one. What is left must be plainly a name.
In "-Im(Z) / kOhm" the role is found first, then the sign, and then the units and operators that
such a role can have. That leaves "Z". `_vocabulary.py` has the words.

>>> label = parse_label("-Im(Z) / kOhm")
>>> label.role, label.negated, label.unit, label.name
('imag', True, 'kOhm', 'Z')
>>> parse_label("sqrt Re(Z)").unknown, parse_label("Phase delay (deg)").ambiguous
('sqrt', ('delay',))
"""

import math
import re
from dataclasses import replace
from functools import lru_cache

from .._errors import printable
from .._quantity import VERBATIM, named
from .._sweep import plain_name
from . import _vocabulary as words
from ._axis import axis_label
from ._label import Label
from ._vocabulary import START, UNIT
from ._words import Rest, normalised, word

# Headings are cut to this many characters, which bounds the time that the patterns take.
LABEL_LENGTH = 200
ARGUMENT = re.compile(rf"(?i){START}(?:{words.TAKES_ARGUMENT})\(([^(){UNIT}]*)\)")


def _role(rest: Rest) -> tuple[str, str]:
    """Return the heading's role, and any word that contradicts it, like "dB" in "Real (dB)".

    Z' and Z'' are a real and an imaginary part, and |Z| is a magnitude. The words stay in `rest`,
    since one such as "deg" is needed again as the unit.
    """
    found = {role: m[0] for role, pattern in words.ROLES.items() if (m := rest.has(pattern))}
    role = next(iter(found), "")
    if role != "phase" and (primes := re.match(r"[^']+('+)", rest.text)):
        role = role or ("real" if primes[1] == "'" else "imag")
    bars = rest.text.count("|") >= 2
    clashes = {"real": ("imag", "db"), "imag": ("db",), "db": ("phase",)}.get(role, ())
    wrong = [found[other] for other in clashes if other in found]
    if role in ("real", "imag", "phase"):
        # In "Phase |Z|" the bars belong to the name, and in "|Phase|" they take the sign away.
        inside = "".join(rest.text.split("|")[1::2])
        wrong += ["| |"] * bool(bars and ("'" in inside or word(words.ROLES[role]).search(inside)))
        wrong += word("abs" if role == "phase" else "abs|deg|rad").findall(rest.text)
    return role or "mag" * bars, next(iter(wrong), "")


def _take_phase(label: Label, rest: Rest) -> Label:
    """Move the sign and unit of a phase from `rest` to the label. Flag a loss angle as unknown."""
    label = replace(label, negated=label.negated != bool(rest.take(words.LAG)))
    for pattern, (unit, scale) in words.ANGLE_UNITS.items():
        if rest.take(pattern, UNIT) and not label.unit:
            label = replace(label, unit=unit, scale=scale)
    label = replace(label, scale=label.scale * rest.take_multiplier())
    return replace(label, unknown=label.unknown or ("loss" if rest.has("loss angle") else ""))


def _take_linear_unit(label: Label, rest: Rest) -> Label:
    """Move the unit from `rest` to the label. Per cent and an analyser's "U" only set a scale."""
    found = rest.take(words.OHMS, UNIT)
    unit, scale = found[0].strip() if found else "", 1.0
    if not found and (placed := re.search(words.TRAILING_UNIT, rest.text)):
        # In "Re(V)" the V is the name, as there is no other. In "Re(out) (V)" it is the unit.
        before, after = rest.text[: placed.start()], rest.text[placed.end() :]
        letters = placed[1] or placed[2]
        unit = letters if _name(before) or letters[-1] in "WU12" else ""
        rest.text = f"{before} {UNIT}{after}" if unit else f"{rest.text.replace('^', '')} {UNIT}"
    if rest.take("percent|pct", UNIT):
        scale = 0.01
    elif unit in ("U", "mU", "1"):
        unit, scale = "", 1e-3 if unit == "mU" else 1.0
    return replace(label, unit=unit, scale=scale * rest.take_multiplier())


def _take_magnitude(label: Label, rest: Rest) -> Label:
    """Move a magnitude's unit, square and logarithm to the label. A logarithm becomes scaled dB."""
    if label.role == "mag" and rest.take(words.LOG_MAGNITUDE):
        # On a network analyser this is dB. Elsewhere it may be the plain logarithm.
        quantity = named(_name(rest.text))
        known = quantity.kind == "s" and quantity.ports
        return replace(label, role="db", unknown=label.unknown if known else "log")
    base, factor, assumption = rest.take_logarithm()
    if rest.take("np|nepers?", UNIT):
        base = math.e
    decibels = label.role == "db" and rest.take(words.DECIBELS, UNIT)
    if not decibels:
        label = _take_linear_unit(label, rest)
    squared = bool(rest.take(r"(?<!/\w)\^ ?2(?![\d.])", as_word=False) or rest.take(words.SQUARE))
    if not decibels:
        squared |= bool(rest.take(words.SQUARED_QUANTITY)) or bool(
            re.fullmatch(r".?W|\w+\^2", label.unit)
        )
    label = replace(label, loss=bool(re.search(words.LOSS, rest.text)))
    if decibels and not (base and factor != 1):
        # dB10 is 10 log |H|, so it must be doubled unless the quantity is already a square.
        scale = 2.0 if decibels[0].lower() == "db10" and not squared else 1.0
        ohms = re.search(words.OHMS, decibels[0][2:], re.IGNORECASE)
        unit = ohms[0].strip() if ohms else ""
        return replace(label, unit=unit, scale=scale * rest.take_multiplier())
    if base:
        scale = 20 * math.log10(base) / (factor or math.nan) / (2 if squared else 1)
        return replace(label, role="db", scale=scale * label.scale, assumption=assumption)
    unknown = label.unknown or ("loss" if label.loss else "")
    return replace(label, role=label.role or "mag" * squared, squared=squared, unknown=unknown)


def _name(text: str) -> str:
    """What is left of a heading without roles, fillers and punctuation."""
    text = word(words.NOT_A_NAME).sub(" ", re.sub(rf"{UNIT}[)\]]?-", " ", text))
    text = re.sub(rf"[][(){{}}|/_:*'{UNIT}]|\.(?=S\d)", " ", text)
    name = " ".join(text.split()).strip(" ,.-")
    return name[0].upper() + name[1:] if re.fullmatch(words.SYMBOL, name) else name


def _may_be_unit(label: Label, text: str) -> bool:
    """Whether a word in a heading's brackets may be taken as a unit that only scales the data."""
    nonlinear = re.match(words.NONLINEAR_UNIT, text, re.IGNORECASE)
    return label.role in ("mag", "db") and text.isalpha() and not nonlinear


def _with_leftovers(label: Label, rest: Rest) -> Label:
    """Add to the label the unknown operator, ambiguous words and strange units left in `rest`.

    A word is ambiguous if the vocabulary says so, or if it stands like a function or like a unit.
    """
    harmless = words.RECIPROCAL + f"|{words.FACTOR}" * (label.role in ("real", "imag"))
    found = [x.strip() for x in re.findall(f"{harmless}|{words.AMBIGUOUS}", rest.text, re.I)]
    rest = Rest(re.sub(harmless, " ", rest.text, flags=re.IGNORECASE))
    # An operator inside the brackets may be part of a name: Re(Z^2) and Im(Z^2) are a valid pair.
    outside = Rest(ARGUMENT.sub("(Z)", rest.text)).operator()
    found.append(rest.operator())
    has_unit, names = UNIT in rest.text, word(words.NOT_A_NAME).sub(" ", rest.text)
    found += re.findall(rf"[^\W\d_]\w{{2,}}(?=\([^()]*[^\s(){UNIT},])", names)  # a function
    text = rest.text if label.role == "phase" and not has_unit else ARGUMENT.sub(r" \1 ", rest.text)
    text = word(f"{words.NOT_A_NAME}|{words.SYMBOL}").sub(" ", text)
    if has_unit:
        text = " ".join(re.findall(rf"[(\[][^()\[\]]*{UNIT}[^()\[\]]*[)\]]", text))
    # Outside a phase, a slash makes a ratio such as out/in.
    strange = Rest(text if label.role == "phase" else text.replace("/", " ")).in_brackets()
    units = [x for x in strange if _may_be_unit(label, x) and x not in found]
    found += [x for x in strange if x not in units]
    # "Power" is harmless in decibels, which are the same for a magnitude and for its power.
    ambiguous = tuple(x for x in found if x and (x.lower(), label.role) != ("power", "db"))
    return replace(
        label, unknown=label.unknown or outside, ambiguous=ambiguous, strange=tuple(units)
    )


def _value_label(text: str, rest: Rest, kept: str) -> Label:
    """Parse the heading of a response's column. `kept` is added to the name unchanged."""
    role, clash = _role(rest)
    rest.text, signs = re.subn(words.MINUS, " ", rest.text)
    label = Label(text, role, negated=signs % 2 == 1, unknown=clash)
    if role == "phase":
        label = _take_phase(label, rest)
    elif role in ("real", "imag"):
        label = _take_linear_unit(label, rest)
    else:
        label = _take_magnitude(label, rest)
    # What follows primes is a unit or a remark, as in Z''(b).
    name = _name(rest.text if role == "phase" else re.sub("(?<=.)'.*", "", rest.text))
    if (inner := ARGUMENT.search(rest.text)) and Rest(inner[1]).operator():
        name = inner[1].strip()  # 1/Z is not Z.
    elif reciprocal := re.search(words.RECIPROCAL, rest.text, re.IGNORECASE):
        name = name.replace(_name(reciprocal[0]), reciprocal[0])
    name = f"{name} {kept}".strip()
    for pattern, (part, whole) in words.NAMED_PARTS.items():
        if not label.role and re.fullmatch(pattern, name, re.IGNORECASE):
            label, name = replace(label, role=part), whole
    return _with_leftovers(replace(label, name=name), rest)


@lru_cache(maxsize=4096)
def parse_label(cell: str) -> Label:
    """Parse one heading. If it has no role such as "Re" or "dB", try it as an axis first."""
    text = printable(" ".join(cell.split()))[:LABEL_LENGTH]
    # The form that `write` uses, such as -Im{Z} [ohm], carries any name unchanged.
    if match := re.fullmatch(r"(-?)(Re|Im|Mag|dB|Phase)\{(.+)\}(?: \[([^]]+)\])?", text):
        role = {"Re": "real", "Im": "imag"}.get(match[2], match[2].lower())
        if role != "phase" or match[4] in (None, "deg", "rad"):
            return Label(text, role, match[3], match[4] or "", bool(match[1]), literal=True)
    # Port names and a solver's variables are set aside, so that they are not read as keywords.
    rest = plain_name(text)
    kept = " ".join(re.findall(VERBATIM, rest))
    rest = normalised(re.sub(VERBATIM, " ", rest))
    without_unit = Rest(re.sub(words.AXIS_UNITS["rad/s"], "", rest, flags=re.IGNORECASE))
    has_role = without_unit.has(words.ROLE) or re.search(r"(?i)\|.*\||[zy]'", rest)
    axis = None if has_role else axis_label(text, Rest(rest))
    return axis or _value_label(text, Rest(rest), kept)
