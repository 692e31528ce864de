"""What an entry holds. This is the one place where a name and a unit are given a meaning."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

# A symbol, with modes and ports, perhaps among other words: S21, S10,1, Sdd21, Trc1 S21, Zin.
SYMBOL = re.compile(
    r"(?i)(?<!\S)(?P<letter>[szy])(?P<modes>[dcs]{2})?(?:"
    r" ?(?:(?P<row>\d{1,6}), ?(?P<column>\d{1,6})|(?P<i>\d) ?(?P<j>\d)|\d{3,})(?!\S)"
    r"|t?\((?P<to>[^(),]+),(?P<of>[^(),]+)\)|(?<!s)(?:_?in)?(?!\S)|(?<=^s)(?=(?: #\d+)?$))"
)
WORDS = {"z": r"(?i)imp[eé]dan(?:ce|z)\b", "y": r"(?i)admittan(?:ce|z)\b"}
TRANSFER = re.compile(r"(?i)\btrans(?:fer\b|imp|adm)|\bmutual\b")
# What makes a name that of a function of its symbol: 1/Z, Z*2, Z/Z0, "normalised impedance".
OPERATORS = r"[/*^]"
FUNCTION = rf"(?i){OPERATORS}|^\d+ [zy]\b|\b[zy] [zy]0\b|\b(?:inv|recip|normali|sqrt|squared)"
# S(in,out), and a solver's width='2mm'.
VERBATIM = r"\b[SYZ]t?\([^(),]+,[^(),]+\)|\$?\w+='[^']*'"
MATERIAL = re.compile(r"(?i)(?:eps\w*|er?|mur?|u|chi|c|[εμχ]r?)(?: r)?")
UNIT = re.compile(
    r"(?P<over>1/)?(?P<prefix>(?i:milli|kilo|mega?)|[pnuμmkKMGg]|) ?"
    r"(?:(?P<ohm>(?i:ohms?|Ω)|V/A)|(?i:siemens|mhos?)|S|A/V)(?P<inverse>\^?-1)?(?P<rest>\W.*|c?m.*)?"
)
PREFIXES = {
    **{"": 1.0, "k": 1e3, "M": 1e6, "g": 1e9, "t": 1e12, "P": 1e15, "p": 1e-12},
    **{"c": 1e-2, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9},
    **{"kilo": 1e3, "mega": 1e6, "meg": 1e6, "giga": 1e9, "tera": 1e12, "peta": 1e15},
    **{"centi": 1e-2, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9},
}


class Port(NamedTuple):
    """`mode` is "d" for differential, "c" for common or "s" for single-ended."""

    name: str
    mode: str = "s"


@dataclass(frozen=True)
class Quantity:
    """What one entry of a sweep holds.

    Attributes:
        kind: "s", "z" or "y" for an S-parameter, an impedance or an admittance, "material" for a
            constant such as n or the permittivity, and "other" for the rest, such as 1/Z.
        ports: Where the response is taken and where it is driven, each with a `name` and a `mode`
            of "d", "c" or "s". Empty if the entry names none, as Z does.
        unit: The unit of the values as the table spells it, such as "kOhm", or "".
        factor: What takes an impedance to ohms, or an admittance to siemens: 1000 for "kOhm".
        stated: Whether the name, the unit or the caller says so. If not, `kind` is "other".
    """

    kind: str = "other"
    ports: tuple[Port, ...] = ()
    unit: str = ""
    factor: float = 1.0
    stated: bool = False

    @property
    def transfer(self) -> bool:
        """Whether it leads from one port or mode to another, as S21, Sdc11 and S(out,in) do."""
        return len(set(self.ports)) > 1

    @property
    def driving_point(self) -> bool:
        """Whether it is the reflection, the impedance or the admittance at one port."""
        return self.kind in ("s", "z", "y") and not self.transfer

    @property
    def mixed_mode(self) -> bool:
        """Whether a port is the differential or the common mode of a pair."""
        return any(port.mode != "s" for port in self.ports)


def prefix_factor(prefix: str) -> float:
    return PREFIXES.get(prefix) or PREFIXES[prefix.lower()]


def _ports(symbol: re.Match[str]) -> tuple[Port, ...]:
    names = [x.strip() for x in symbol.group("row", "column", "i", "j", "to", "of") if x]
    names = [str(int(name)) if name.isdecimal() else name for name in names]
    return tuple(map(Port, names, (symbol["modes"] or "ss").lower()))


@lru_cache(maxsize=4096)
def named(name: str) -> Quantity:
    """What a name says by itself."""
    symbol = max(SYMBOL.finditer(name), key=lambda m: m["letter"] in "sS", default=None)
    symbol = symbol or SYMBOL.search(re.sub(r"[-_(\[/*^:,]", " ", name))
    kind = next((kind for kind, pattern in WORDS.items() if re.search(pattern, name)), "")
    kind = symbol["letter"].lower() if symbol else kind
    if not kind:
        material = name.lower() in ("n", "permittivity", "permeability") or MATERIAL.fullmatch(name)
        return Quantity("material", stated=True) if material else Quantity()
    # The name of a port and the value of a solver's variable may hold any sign.
    if re.search(OPERATORS if kind == "s" else FUNCTION, re.sub(VERBATIM, "", name)):
        return Quantity(stated=True)
    across = (Port("out"), Port("in")) if TRANSFER.search(name) else ()
    return Quantity(kind, (_ports(symbol) if symbol else ()) or across, stated=True)


def named_as_scattering(names: Sequence[str]) -> bool:
    return all(named(name).kind == "s" for name in names)


def _measured_in(unit: str) -> tuple[str, float]:
    """The kind that a unit belongs to, or "", and the factor of its prefix."""
    if not (found := UNIT.fullmatch(unit)):
        return "", 1.0
    inverse = bool(found["over"] or found["inverse"])
    factor = prefix_factor(found["prefix"]) ** (-1 if inverse else 1)
    return "z" if bool(found["ohm"]) != inverse else "y", factor


def quantity_of(name: str, unit: str = "", parameter: str = "") -> Quantity:
    """`parameter` is the caller's word, which counts before the name, and that before the unit."""
    found = named(name)
    by_unit, factor = _measured_in(unit)
    if kind := parameter or ("" if found.stated else by_unit):
        found = replace(found, kind=kind, stated=True)
    if found.kind not in ("z", "y"):
        return replace(found, unit="" if by_unit and found.kind == "s" else unit)
    return found if by_unit not in ("", found.kind) else replace(found, unit=unit, factor=factor)
