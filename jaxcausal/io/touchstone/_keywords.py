"""The option line and the bracketed keywords of Touchstone."""

import cmath
import re
from dataclasses import dataclass, field

from .. import _limits
from .._errors import ReadError, counted, excerpt

WORDS = {
    **{unit.lower(): ("unit", unit) for unit in ("Hz", "kHz", "MHz", "GHz", "THz")},
    **{parameter: ("parameter", parameter) for parameter in "syzhg"},
    **{form: ("form", form) for form in ("ri", "ma", "db")},
}
EXAMPLE = "'# GHz S MA R 50'"


@dataclass(frozen=True)
class OptionLine:
    unit: str = "GHz"
    parameter: str = "s"
    form: str = "ma"
    resistances: tuple[complex, ...] = (50.0,)


def _impedance(word: str, line: int | None) -> complex:
    try:
        value = complex(word.replace(",", "."))
    except ValueError:
        value = cmath.nan
    if not (cmath.isfinite(value) and value.real > 0):
        raise ReadError(f"{excerpt(word)} is no reference impedance; give positive ohms", line)
    return value


def parse_option_line(text: str, line: int | None = None) -> OptionLine:
    """Read the words after '#', which come in any order and all have defaults."""
    found: dict[str, str] = {}
    resistances = []
    after_r = False
    for word in re.sub(r"\br=?(?=\d)", "r ", text.lower()).split():
        if word in WORDS:
            key, value = WORDS[word]
            if found.setdefault(key, value) != value:
                raise ReadError(f"the option line has both {found[key]} and {value}", line)
            after_r = False
        elif word == "r":
            after_r = True
        elif not after_r:
            reason = f"unknown option {excerpt(word)}; an option line reads like {EXAMPLE}"
            raise ReadError(reason, line)
        elif word not in ("ohm", "ohms"):
            resistances.append(_impedance(word, line))
    return OptionLine(**found, resistances=tuple(resistances) or (50.0,))


@dataclass
class Header:
    """What the lines that start with '#' or '[' have said so far."""

    options: OptionLine | None = None
    version: int = 1
    ports: int | None = None
    points: int | None = None
    noise_points: int | None = None
    order: str | None = None
    matrix: str = "full"
    references: list[complex] = field(default_factory=list)
    modes: list[str] = field(default_factory=list)
    # The latest keyword, which says what the lines below it hold.
    section: str = ""
    lines: dict[str, int] = field(default_factory=dict)

    def take_options(self, text: str, line: int, after_data: bool, notes: list[str]) -> None:
        options = parse_option_line(text, line)
        if self.options is None:
            self.options, self.lines["#"] = options, line
        elif options != self.options and after_data:
            raise ReadError("the options change within the data; split the file here", line)
        elif options != self.options and "##" not in self.lines:
            self.lines["##"] = line
            notes.append(f"Only the first option line counts: line {line} was ignored.")

    def take_keyword(self, text: str, line: int, after_data: bool) -> None:
        name, _, argument = text[1:].partition("]")
        name, argument = " ".join(name.lower().replace("-", " ").split()), argument.strip().lower()
        if after_data and name not in ("noise data", "end", "begin information"):
            raise ReadError(f"{excerpt(text)} comes after the data; move it up", line)
        if "version" not in self.lines and not after_data:
            self.version = 2  # Version 1 has no keywords.
        self.section, self.lines[name] = name, line
        match name:
            case "version":
                version = _choice(argument, ("1.0", "1.1", "2", "2.0", "2.1"), line)
                self.version = int(version[0])
            case "number of ports":
                self.ports = _count(argument, line)
                _limits.check_ports(self.ports, line)
            case "number of frequencies":
                self.points = _count(argument, line)
                _limits.check_points(self.points, (self.ports or 1) ** 2, line)
            case "number of noise frequencies":
                self.noise_points = _count(argument, line)
            case "two port data order":
                self.order = _choice(argument, ("12_21", "21_12"), line)
            case "matrix format":
                self.matrix = _choice(argument, ("full", "lower", "upper"), line)
            case "reference" | "mixed mode order":
                self.take_arguments(argument, line)
            case "network data" | "noise data" | "begin information" | "end":
                pass
            case _:
                reason = f"unknown keyword {excerpt(text)}; correct it, or export a full matrix"
                raise ReadError(reason, line)

    def wants_arguments(self) -> bool:
        """Whether the latest keyword is a list that goes on in the next line."""
        if self.section == "reference":
            return len(self.references) < (self.ports or 1)
        return self.section == "mixed mode order" and len(self.modes) < (self.ports or 1)

    def take_arguments(self, text: str, line: int) -> None:
        if self.section == "reference":
            self.references += [_impedance(word, line) for word in text.split()]
        else:
            self.modes += re.sub(" ?, ?", ",", " ".join(text.upper().split())).split()

    def impedances(self, ports: int) -> list[complex]:
        """The reference impedance of each port."""
        given = self.references or list((self.options or OptionLine()).resistances)
        if len(given) not in (1, ports):
            reason = f"{counted(len(given), 'reference impedance')} for {counted(ports, 'port')}"
            raise ReadError(reason, self.lines.get("reference", self.lines.get("#")))
        return given * (ports // len(given))


def _count(argument: str, line: int) -> int:
    if not re.fullmatch("[0-9]{1,18}", argument):
        raise ReadError(f"{excerpt(argument)} where a count is expected", line)
    return int(argument)


def _choice(argument: str, choices: tuple[str, ...], line: int) -> str:
    argument = argument.replace(",", ".")
    if argument not in choices:
        raise ReadError(f"{excerpt(argument)} where one of {', '.join(choices)} is expected", line)
    return argument
