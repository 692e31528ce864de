"""What the heading of a column says: its role, its unit and the name of its response.

The words that are understood are taken out one by one. What is left must be plainly a name.
"""

import math
import re
import unicodedata
from dataclasses import dataclass, replace
from functools import cache, lru_cache

from .._errors import ReadError, excerpt, printable
from .._options import AXES, UNITS
from .._sweep import ENTRY, plain_name
from . import _vocabulary as words

# No heading is longer. It also bounds the work of the patterns.
LABEL_LENGTH = 200
# Marks the place of a unit that was taken out, so that its neighbours can be judged.
UNIT = "\0"
SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
SIGNS = str.maketrans(
    dict.fromkeys("\u00b4\u2032\u2019", "'")
    | dict.fromkeys('"\u201d\u2033', "''")
    | dict.fromkeys("°\u00ba\u02da", " deg ")
    | dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\u00d7\u00b7\u22c5", "*")
    | {"√": " sqrt ", "π": " pi ", "\ufffd": " ", "Â": ""}
)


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
        return self.name if self.unit or ENTRY.fullmatch(self.name) else self.text

    def refusal(self, word: str, line: int) -> ReadError:
        plain = "Frequency (Hz)" if self.role == "axis" else "Re(Z)', 'Mag (dB)' or 'Phase (deg)"
        return ReadError(
            f"{excerpt(word)} in the heading {excerpt(self.text)} is not understood; convert the "
            f"column if need be, and head it like '{plain}'",
            line,
        )


@cache
def _word(pattern: str) -> re.Pattern[str]:
    """Match between anything but letters and digits, so that an underscore separates words."""
    return re.compile(rf"(?<![^\W_])(?:{pattern})(?![^\W_])", re.IGNORECASE)


class _Rest:
    """The part of a heading that is not understood yet."""

    def __init__(self, text: str) -> None:
        self.text = text

    def has(self, pattern: str) -> re.Match[str] | None:
        return _word(pattern).search(self.text)

    def take(self, pattern: str, mark: str = " ", *, word: bool = True) -> re.Match[str] | None:
        regex = _word(pattern) if word else re.compile(pattern, re.IGNORECASE)
        found = regex.search(self.text)
        self.text = regex.sub(mark, self.text)
        return found

    def take_multiplier(self) -> float:
        """The power of ten in front of a unit, as in [1e9 Hz]."""
        found = self.take(
            rf"(?:(?<=[(\[/])|(?<= in )) ?[x*]? ?{words.POWER} ?\*? ?(?={UNIT})", word=False
        )
        return 10.0 ** (int(found[1]) if found[1] else len(found[2])) if found else 1.0

    def take_logarithm(self) -> tuple[float, float, str]:
        """The base of a logarithm (0 for none), the factor in front, and what was assumed."""
        found = self.take(words.LOGARITHM)
        if not found:
            return 0.0, 1.0, ""
        name, factor = found[2].lower(), float(found[1] or 1)
        assumption = "was taken as a logarithm to base 10" * (name == "log" and factor == 1)
        return math.e if name == "ln" else 10.0, factor, assumption

    def operator(self) -> str:
        """An operator that was not taken, or a unit that is divided by something."""
        found = re.search(rf"{words.OPERATOR}|(?<={UNIT}) ?/ ?[^\W_]+", self.text, re.IGNORECASE)
        return found[0].replace(UNIT, "").strip() if found else ""

    def in_brackets(self) -> list[str]:
        """The words in the places where units stand."""
        places = re.findall(r"[(\[]([^()\[\]]*)[)\]]|/([^/()\[\]]*)$", self.text)
        found = re.findall(r"[^\W_]+", " ".join(a + b for a, b in places))
        return [word for word in found if not _word(words.PLAIN).fullmatch(word)]


def _normalised(text: str) -> str:
    # "25°C" and "50% charged" are parts of a name.
    text = re.sub(r"(?<!\d)(?<!\d )%", " percent ", re.sub(r"(?:°|deg ?)(?=[CF]\b)", " ", text))
    text = re.sub(f"[{SUPERSCRIPTS}]+", r"^\g<0>", text).replace("**", "^")
    text = unicodedata.normalize("NFKC", text.translate(SIGNS)).translate(SIGNS)
    text = re.sub(r"\^[({](-?\d+)[)}]", r"^\1", text)
    text = re.sub(words.SPICE, lambda m: f"{words.SPICE_PARTS[m[2].lower()]} {m[1]}(", text)
    text = re.sub("rad ?/ ?([muμnpf])s", lambda m: f"{words.OPPOSITES[m[1]]}rad/s", text)
    # Part words such as ReS11, Zreal and phaseDeg.
    text = re.sub(words.CAPITALISED, " ", text)
    role = words.ROLE
    text = _word(f"({role}|log|ln)({words.SYMBOL})").sub(
        lambda m: m[0] if _word(role).fullmatch(m[0]) else f"{m[1]} {m[2]}", text
    )
    return _word(f"({words.SYMBOL})({role})").sub(r"\1 \2", text)


def _prefixed(prefix: str | None, unit: str) -> float:
    prefix = (prefix or "").strip(" -")
    # "mhz" and "MHZ" come from programs with one letter case, and mean mega.
    if prefix == "m" and unit in ("hz", "HZ"):
        return 1e6
    return words.PREFIXES.get(prefix) or words.PREFIXES[prefix.lower()]


def _axis_label(text: str, rest: _Rest) -> Label | None:
    # After the name, as in "Frequency (log)", the word may tell the spacing.
    leads = re.match(r"(?i)\W*l[ogn]", rest.text)
    base, factor, assumption = rest.take_logarithm() if leads else (0.0, 1.0, "")
    # Dividing by 2 pi makes an angular frequency an ordinary one.
    cycles = rest.take(r"/ ?\(? ?2 ?\*? ?pi ?\)?", word=False)
    angular = _word(words.ANGULAR).match(rest.text.lstrip(" (")) and not cycles
    axis, unit, scale = "", "", 1.0
    for name, pattern in words.AXIS_UNITS.items():
        if not unit and (found := rest.take(pattern, UNIT, word=False)):
            unit, scale = name, _prefixed(found["prefix"], found["unit"])
    scale *= rest.take_multiplier()
    for name, pattern in words.AXIS_NAMES.items():
        axis = name if rest.take(pattern) and not axis else axis
    if angular or cycles:
        axis = "frequency" * bool(rest.take(words.ANGULAR)) or axis
    rest.take(words.FILLER)
    if unit == "1/s" or (angular and not unit):
        unit = "rad/s" if angular else "Hz" * bool(axis)
    by_unit = next((name for name, units in AXES.items() if unit in units), "")
    others = re.findall(r"[^\W_]+", rest.text)
    # A length is a wavelength only if nothing else is said, as it is not in "Width (nm)".
    if not axis and (not by_unit or (by_unit == "wavelength" and (others or scale > 1e-6))):
        return None
    if unit:
        size = UNITS[unit] / scale if by_unit == "wavelength" else UNITS[unit] * scale
        same = [u for u, other in AXES[by_unit].items() if math.isclose(other, size, rel_tol=1e-12)]
        unit, scale = (same[0], 1.0) if same else (unit, scale)
    unknown = [word for word in others if re.fullmatch(words.AXIS_CHANGES, word, re.IGNORECASE)]
    # A word in the brackets of the unit may be a multiplier, and so may anything after a slash.
    unknown += re.findall(rf"[(\[] *([^\W_][^()\[\]]*){UNIT}", rest.text)
    unknown += re.findall(rf"[*/^] *[^\s{UNIT}].*", rest.text)
    unknown = [] if unknown == ["k"] and by_unit == "wavenumber" else unknown
    unknown += [] if unit else rest.in_brackets()
    unknown += [f"{factor:g}"] * (factor != 1) + ["2 pi"] * bool(cycles and "rad" in unit)
    doubt = rest.operator() or next(iter(unknown), "").replace(UNIT, "").strip()
    label = Label(text, "axis", by_unit or axis, unit, scale=scale, base=base, doubt=doubt)
    return replace(label, assumption=assumption, asides=() if axis else tuple(others))


def _take_role(rest: _Rest) -> tuple[str, str]:
    """The role, and a word that contradicts it. Units of angles and levels stay in."""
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
        wrong += ["| |"] * bool(bars and ("'" in inside or _word(words.ROLES[role]).search(inside)))
        wrong += _word("abs" if role == "phase" else "abs|deg|rad").findall(rest.text)
    return role or "mag" * bars, next(iter(wrong), "")


def _take_phase(label: Label, rest: _Rest) -> Label:
    label = replace(
        label,
        negated=label.negated != bool(rest.take("lag(?:ging)?(?! +(?!angle|degr|radi)[a-z]{4})")),
    )
    for pattern, (unit, scale) in words.ANGLE_UNITS.items():
        if rest.take(pattern, UNIT) and not label.unit:
            label = replace(label, unit=unit, scale=scale)
    label = replace(label, scale=label.scale * rest.take_multiplier())
    return replace(label, doubt=label.doubt or ("loss" if rest.has("loss angle") else ""))


def _take_linear_unit(label: Label, rest: _Rest) -> Label:
    found = rest.take(words.OHMS, UNIT)
    unit, scale = found[0].strip() if found else "", 1.0
    if not found and (placed := re.search(words.PLACED_UNIT, rest.text)):
        # In Re(V) the letter is all the name there is, and in Re(out) (V) it is the unit.
        before, letters = rest.text[: placed.start()], placed[1] or placed[2]
        unit = letters if _name(before) or letters[-1] in "WU12" else ""
        rest.text = f"{before} {UNIT}" if unit else f"{rest.text.replace('^', '')} {UNIT}"
    if rest.take("percent|pct", UNIT):
        scale = 0.01
    elif unit in ("U", "mU", "1"):
        unit, scale = "", 1e-3 if unit == "mU" else 1.0
    return replace(label, unit=unit, scale=scale * rest.take_multiplier())


def _take_magnitude(label: Label, rest: _Rest) -> Label:
    """Any logarithm of a magnitude becomes decibels times a scale."""
    if label.role == "mag" and rest.take(r"(?<!\b[124]0 )(?<![\d*])log[ _-]?mag\w*(?! ?\()"):
        # On a network analyser this is dB. Elsewhere it may be the plain logarithm.
        known = re.search(r"(?i)\bS(?:[dcs]{2})?\d", rest.text)
        return replace(label, role="db", doubt=label.doubt if known else "log")
    base, factor, assumption = rest.take_logarithm()
    if rest.take("np|nepers?", UNIT):
        base = math.e
    decibels = label.role == "db" and rest.take(words.DECIBELS, UNIT)
    if not decibels:
        label = _take_linear_unit(label, rest)
    squared = bool(rest.take(r"(?<!/\w)\^ ?2(?![\d.])", word=False) or rest.take(words.SQUARE))
    if not decibels:
        squared |= bool(rest.take(words.POWER_WORDS)) or bool(
            re.fullmatch(r".?W|\w+\^2", label.unit)
        )
    label = replace(label, loss=bool(re.search(words.LOSS, rest.text)))
    if decibels and not (base and factor != 1):
        # dB10 is ten times the logarithm, which is right for a square only.
        scale = 2.0 if decibels[0].lower() == "db10" and not squared else 1.0
        return replace(label, scale=scale * rest.take_multiplier())
    if base:
        scale = 20 * math.log10(base) / (factor or math.nan) / (2 if squared else 1)
        return replace(label, role="db", scale=scale * label.scale, assumption=assumption)
    doubt = label.doubt or ("loss" if label.loss else "")
    return replace(label, role=label.role or "mag" * squared, squared=squared, doubt=doubt)


def _name(text: str) -> str:
    text = _word(words.FUNCTIONS).sub(" ", text)
    text = re.sub(rf"[][(){{}}|/_:*'{UNIT}]|\.(?=S\d)", " ", text)
    name = " ".join(text.split()).strip(" ,.-")
    return name[0].upper() + name[1:] if re.fullmatch(words.SYMBOL, name) else name


def _leftovers(label: Label, rest: _Rest) -> tuple[str, tuple[str, ...]]:
    """An operator that is left, and the words that may be one, or a unit."""
    argument = re.compile(rf"(?i)(?<![^\W_])(?:{words.APPLIED})\(([^(){UNIT}]*)\)")
    # Re(1/Z) and Im(1/Z) are a response like any other, so inside brackets it may be a name.
    outside = _Rest(argument.sub("(Z)", rest.text)).operator()
    found = [rest.operator(), *re.findall(words.SUSPECTS, rest.text, re.IGNORECASE)]
    has_unit, unknown = UNIT in rest.text, _word(words.FUNCTIONS).sub(" ", rest.text)
    found += re.findall(rf"[^\W\d_]\w{{2,}}(?=\([^()]*[^\s(){UNIT},])", unknown)  # a function
    text = rest.text if label.role == "phase" and not has_unit else argument.sub(r" \1 ", rest.text)
    text = _word(f"{words.FUNCTIONS}|{words.SYMBOL}").sub(" ", text)
    if has_unit:
        text = " ".join(re.findall(rf"[(\[][^()\[\]]*{UNIT}[^()\[\]]*[)\]]", text))
    # Outside a phase, a slash makes a ratio such as out/in.
    found += _Rest(text if label.role == "phase" else text.replace("/", " ")).in_brackets()
    # A power in decibels needs no root.
    return outside, tuple(x for x in found if x and (x.lower(), label.role) != ("power", "db"))


def _value_label(text: str, rest: _Rest, kept: str) -> Label:
    role, clash = _take_role(rest)
    rest.text, signs = re.subn(words.MINUS, " ", rest.text)
    label = Label(text, role, negated=signs % 2 == 1, doubt=clash)
    if role == "phase":
        label = _take_phase(label, rest)
    elif role in ("real", "imag"):
        label = _take_linear_unit(label, rest)
    else:
        label = _take_magnitude(label, rest)
    # What follows primes is a unit or a remark, as in Z''(b).
    name = _name(rest.text if role == "phase" else re.sub("(?<=.)'.*", "", rest.text))
    name = f"{name} {kept}".strip()
    for pattern, (part, whole) in words.PARTS.items():
        if not label.role and re.fullmatch(pattern, name, re.IGNORECASE):
            label, name = replace(label, role=part), whole
    operator, asides = _leftovers(label, rest)
    return replace(label, name=name, doubt=label.doubt or operator, asides=asides)


@lru_cache(maxsize=4096)
def parse_label(cell: str) -> Label:
    text = printable(" ".join(cell.split()))[:LABEL_LENGTH]
    # The form that `write` uses, such as -Im{Z} [ohm], carries any name unchanged.
    if match := re.fullmatch(r"(-?)(Re|Im|Mag|dB|Phase)\{(.+)\}(?: \[([^]]+)\])?", text):
        role = {"Re": "real", "Im": "imag"}.get(match[2], match[2].lower())
        if role != "phase" or match[4] in (None, "deg", "rad"):
            return Label(text, role, match[3], match[4] or "", bool(match[1]), literal=True)
    # The names of ports and the values of a solver's variables are no words of the heading.
    rest = plain_name(text)
    kept = " ".join(re.findall(words.VERBATIM, rest))
    rest = _normalised(re.sub(words.VERBATIM, " ", rest))
    without_unit = _Rest(re.sub(words.AXIS_UNITS["rad/s"], "", rest, flags=re.IGNORECASE))
    has_role = without_unit.has(words.ROLE) or re.search(r"(?i)\|.*\||[zy]'", rest)
    axis = None if has_role else _axis_label(text, _Rest(rest))
    return axis or _value_label(text, _Rest(rest), kept)
