"""What the heading of a column says: its role, its unit and the name of its response."""

import re
import unicodedata
from dataclasses import dataclass

from .._errors import printable
from .._options import spelled

# No heading is longer. It also bounds the work of the patterns.
LABEL_LENGTH = 200
ROLES = {
    "real": r"re|real(?:part|teil)?|r[eé]elle",
    "imag": r"im|img|imag(?:part|in\w+)?",
    "db": r"d ?b(?:m|[uμ]?v|Ω)?|logmag|logm",
    "phase": r"phase\w*|ph|phz|phi|fase|ang|angle|arg|theta|[θφ]|deg|degrees?|grad|rad|radians?",
    "mag": r"mag|magn|magnitude|linmag|abs|mod|modul(?:us|e)?|ampl?|amplitude|betrag|gain",
}
ROLE_WORD = "|".join(ROLES.values())
# Quantities that are one part of an impedance or an admittance.
PARTS = {
    "rs?|esr|resistance": ("real", "Z"),
    "xs?|reactance": ("imag", "Z"),
    "g|conductance": ("real", "Y"),
    "b|susceptance": ("imag", "Y"),
}
SYMBOL = r"[szyh](?:[dcs]{2})?\d*"
FREQUENCY = r"f|fr[eé]q\w*|frecuencia|stimulus"
ANGULAR = r"w|ω|omega|angular"
VALUE_UNIT = r"(?:[mkuμ]|milli|kilo)?(?:ohms?|Ω)(?:[ .*·]?cm\^?2)?|[mμ]?siemens"
# A sign in front of the heading or of a word in it, and not a dash between words.
MINUS = r"(?i)^[(\s]*-|(?<=[(\s:_])-(?=[^\W\d_])|(?<![^\W_])(?:minus|neg|negative)(?![^\W_])"
FILLER = r"part|partie|of|in|log|lin|linear|unwrapped"


@dataclass(frozen=True)
class Label:
    text: str = ""
    role: str = ""  # "frequency", a key of ROLES, or empty
    name: str = ""
    unit: str = ""  # of the frequency, the phase ("deg" or "rad") or the value
    negated: bool = False


def _word(pattern: str) -> re.Pattern[str]:
    """Match between anything but letters and digits, so that an underscore separates words."""
    return re.compile(rf"(?<![^\W_])(?:{pattern})(?![^\W_])", re.IGNORECASE)


def _frequency_unit(text: str) -> str:
    if _word(r"rad ?(?:/ ?s(?:ec)?|[ .·]?s\^?-1)").search(text):
        return "rad/s"
    found = re.search(r"(?i:([kmgt]?)h(?:ert)?z)(?![^\W_])", text)
    if not found or _word("z?phz").search(text):
        return ""
    return spelled("unit", "mHz" if found[0] == "mHz" else found[1].upper() + "Hz")


def _tidy(name: str) -> str:
    name = re.sub(r"(?i)\b([szy])\((\d),(\d)\)", r"\1\2\3", name)
    name = " ".join(re.sub(r"[][(){}|/_:*]", " ", name).split()).strip(" ,.-")
    return name[0].upper() + name[1:] if re.fullmatch(SYMBOL, name) else name


def _written_label(text: str) -> Label | None:
    """The form that `write` uses, such as -Im{Z} [ohm], which carries any name unchanged."""
    match = re.fullmatch(r"(-?)(Re|Im|Mag|dB|Phase)\{(.+)\}(?: \[([^]]+)\])?", text)
    if not match:
        return None
    role = {"Re": "real", "Im": "imag"}.get(match[2], match[2].lower())
    return Label(text, role, match[3], match[4] or "", bool(match[1]))


def parse_label(cell: str) -> Label:
    text = printable(" ".join(cell.split()))[:LABEL_LENGTH]
    if label := _written_label(text):
        return label
    rest = unicodedata.normalize("NFKC", text.replace("\u00b4", "'").replace("\u00ba", "°"))
    rest = re.sub("[\u2032\u2019]", "'", re.sub('["\u201d]', "''", rest)).replace("°", " deg ")
    rest = re.sub("[\u2212\u2013]", "-", rest)
    # Part words such as ReS11, Zreal and phaseDeg.
    rest = re.sub(r"(?<=[a-z]{2})(?=Deg|Rad|Real|Imag|Mag|Phase|Ohm|dB)", " ", rest)
    rest = _word(f"({ROLE_WORD})({SYMBOL})").sub(
        lambda m: m[0] if _word(ROLE_WORD).fullmatch(m[0]) else f"{m[1]} {m[2]}", rest
    )
    rest = _word(f"({SYMBOL})({ROLE_WORD})").sub(r"\1 \2", rest)

    unit = _frequency_unit(rest)
    if _word(rf"(?:log|log10|lg|ln)[ (_]*(?:{FREQUENCY}|{ANGULAR})").match(rest):
        return Label(text, name=text)
    if unit == "rad/s" or _word(ANGULAR).match(rest):
        return Label(text, "frequency", unit=unit or "rad/s")
    role = next((role for role, words in ROLES.items() if _word(words).search(rest)), "")
    if not role and (unit or _word(FREQUENCY).search(rest)):
        return Label(text, "frequency", unit=unit)

    rest, signs = re.subn(MINUS, " ", rest)
    found = _word(VALUE_UNIT).search(rest)
    unit = found[0] if found else ""
    if role == "phase":
        degrees, radians = _word("deg|degrees?|grad").search(rest), _word("rad\\w*").search(rest)
        unit = "deg" if degrees else "rad" if radians else ""
    elif primes := re.match(r"([^']+)('+)", rest):
        # What follows the primes is a unit or a remark, as in Z''(b).
        role, rest = role or ("real" if primes[2] == "'" else "imag"), primes[1]
    elif not role and rest.count("|") == 2:
        role = "mag"
    name = _tidy(_word(f"{ROLE_WORD}|{VALUE_UNIT}|{FILLER}").sub(" ", rest))
    for words, part in PARTS.items():
        if not role and re.fullmatch(f"(?:{words})(?: s)?", name, re.IGNORECASE):
            role, name = part
    return Label(text, role, name, unit, signs % 2 == 1)
