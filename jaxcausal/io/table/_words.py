"""Take the words of a heading out one by one, as they are understood."""

import math
import re
import unicodedata
from functools import cache

from . import _vocabulary as words
from ._vocabulary import END, START, UNIT

SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
SIGNS = str.maketrans(
    dict.fromkeys("\u00b4\u2032\u2019", "'")
    | dict.fromkeys('"\u201d\u2033', "''")
    | dict.fromkeys("°\u00ba\u02da", " deg ")
    | dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\u00d7\u00b7\u22c5", "*")
    | {"√": " sqrt ", "π": " pi ", "\ufffd": " ", "Â": ""}
)


@cache
def word(pattern: str) -> re.Pattern[str]:
    """`pattern` as a whole word, in any letter case."""
    return re.compile(f"{START}(?:{pattern}){END}", re.IGNORECASE)


class Rest:
    """The part of a heading that is not understood yet."""

    def __init__(self, text: str) -> None:
        self.text = text

    def has(self, pattern: str) -> re.Match[str] | None:
        return word(pattern).search(self.text)

    def take(self, pattern: str, mark: str = " ", *, as_word: bool = True) -> re.Match[str] | None:
        """Replace every match of `pattern` by `mark`, and return the first match."""
        regex = word(pattern) if as_word else re.compile(pattern, re.IGNORECASE)
        found = regex.search(self.text)
        self.text = regex.sub(mark, self.text)
        return found

    def take_multiplier(self) -> float:
        """Take out a power of ten in front of a unit, as in [1e9 Hz], and return it, or else 1."""
        found = self.take(
            rf"(?:(?<=[(\[/])|(?<= in )) ?[x*]? ?{words.POWER_OF_TEN} ?\*? ?(?={UNIT})",
            as_word=False,
        )
        return 10.0 ** (int(found[1]) if found[1] else len(found[2])) if found else 1.0

    def take_logarithm(self) -> tuple[float, float, str]:
        """Take out a logarithm. Return its base (0 for none), its factor, and any assumption."""
        found = self.take(words.LOGARITHM)
        if not found:
            return 0.0, 1.0, ""
        name, factor = found[2].lower(), float(found[1] or 1)
        assumption = "was taken as a logarithm to base 10" * (name == "log" and factor == 1)
        return math.e if name == "ln" else 10.0, factor, assumption

    def operator(self) -> str:
        """The first unknown operator that is left, or a divisor after a unit, or else ""."""
        found = re.search(
            rf"{words.UNKNOWN_OPERATOR}|(?<={UNIT}) ?/ ?[^\W_]+", self.text, re.IGNORECASE
        )
        return found[0].replace(UNIT, "").strip() if found else ""

    def in_brackets(self) -> list[str]:
        """The words in brackets or after a final slash, where a unit would be, except remarks."""
        places = re.findall(r"[(\[]([^()\[\]]*)[)\]]|/([^/()\[\]]*)$", self.text)
        found = re.findall(r"[^\W_]+", " ".join(a + b for a, b in places))
        return [x for x in found if not word(words.REMARK).fullmatch(x)]


def normalised(text: str) -> str:
    """Respell a heading as the vocabulary expects, and separate words that run together.

    >>> normalised("ReS11"), normalised("vdb(out)"), normalised("|Z|²")
    ('Re S11', 'dB v(out)', '|Z|^2')
    """
    # "25°C" and "50% charged" are parts of a name.
    text = re.sub(r"(?<!\d)(?<!\d )%", " percent ", re.sub(r"(?:°|deg ?)(?=[CF]\b)", " ", text))
    text = re.sub(f"[{SUPERSCRIPTS}]+", r"^\g<0>", text).replace("**", "^")
    text = unicodedata.normalize("NFKC", text.translate(SIGNS)).translate(SIGNS)
    text = re.sub(r"\^[({](-?\d+)[)}]", r"^\1", text)
    text = re.sub("(?i)modulus(?=')", "M", text)  # the electric modulus, which is no magnitude
    text = re.sub(words.SPICE_CALL, lambda m: f"{words.SPICE_ROLES[m[2].lower()]} {m[1]}(", text)
    text = re.sub("rad ?/ ?([muμnpf])s", lambda m: f"{words.INVERSE_PREFIXES[m[1]]}rad/s", text)
    # Separate words that run together, such as ReS11, Zreal and phaseDeg.
    text = re.sub(words.MISSING_SPACE, " ", text)
    role = words.ROLE
    text = word(f"({role}|log|ln)({words.SYMBOL})").sub(
        lambda m: m[0] if word(role).fullmatch(m[0]) else f"{m[1]} {m[2]}", text
    )
    # "Zin phase" is not "Z in-phase", and beside another role "sim" is not "S im".
    simulated = word(role).search(text) or re.search("[|']", text)
    return word(f"({words.SYMBOL})({role})").sub(
        lambda m: (
            m[0]
            if not m[0].isalnum() or (simulated and m[0].lower() == "sim")
            else f"{m[1]} {m[2]}"
        ),
        text,
    )
