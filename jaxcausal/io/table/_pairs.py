"""Find the two columns of each response by their headings."""

import re
from collections import Counter, defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

from .._quantity import quantity_of
from . import _vocabulary as words
from ._heading import parse_label
from ._label import Label
from ._meanings import joint_name, meaning

PARTNERS = {"real": "imag", "db": "phase", "mag": "phase"}
# Words that are not the name of a response, as in "Amplitude ratio" and "Phase shift".
NO_NAMES = {"", "ratio", "shift", "difference", "response"}
# What a potentiostat lists beside an impedance: raw signals, and quantities derived from it.
BY_PRODUCT = re.compile(
    r"(?i)<?(?:[eivu](?:\d|[wcs]e|ac)?|voltage|current|potential)>?(?: m?[VA])?"
    r"|(?:[cm]|[cl][ps]|permittivity|conductivity|resistivity)\b.*"
)
# Columns that describe a response but are not one, such as its error bars.
COMPANION = re.compile(r"(?i)\b(?:err(?:or)?s?|std|stdev|uncertainty|residuals?|ref\W*imp\w*)\b")
LOSS_REACH = 12  # a loss, such as Df, is sought in this many columns on either side of its Dk
# The optical constants n + ik, and the two parts of a permittivity as eps1 and eps2.
BARE_PARTS = {
    r"n|(?:refractive )?index(?: n)?|n refractive index": ("real", "n"),
    r"k|κ|kappa|extinction(?: coeff\w*)?(?: k)?": ("imag", "n"),
    r"(?:e|eps|epsilon|ε) ?1": ("real", "eps"),
    r"(?:e|eps|epsilon|ε) ?2": ("imag", "eps"),
}


@dataclass(frozen=True)
class Pair:
    columns: tuple[int, int]
    first: Label
    second: Label
    joint: str = ""  # the name of the response, if the columns are such as Dk and Df
    witnesses: tuple[str, ...] = ()  # the headings of the columns that settled its sign or unit
    turned: bool = False  # whether they reversed the sign that its heading gives
    copy: bool = False  # whether it should only repeat another pair

    @property
    def name(self) -> str:
        if self.joint:
            return self.joint
        if self.copy and self.second.role == "phase":
            return f"{self.first.name or self.second.name} polar".strip()
        if self.first.loss and self.second.name:
            return self.second.name
        return self.first.name or self.second.name

    @property
    def unit(self) -> str:
        if self.joint:
            return "ohm" * self.joint.startswith("Z")
        return self.first.unit or (self.second.unit if self.second.role == "imag" else "")

    @property
    def is_reciprocal(self) -> bool:
        """Whether the columns are named like Zp' and Zp'', which are 1 / Re Y and 1 / Im Y."""
        said = meaning(self.first)
        return bool(said and said.exponent < 0 and said.power and not self.first.literal)

    @property
    def has_minus_k(self) -> bool:
        return self.optical_parts[:1] == ("n",) and not self.second.negated

    @property
    def optical_parts(self) -> tuple[str, ...]:
        """The symbols, if the columns are headed as the optical constants n and k, or e1 and e2."""
        bare = self.second.role == "imag" and not parse_label(self.second.text).role
        return {"n": ("n", "k"), "eps": ("e1", "e2")}.get(self.name.partition(" ")[0], ()) * bare


def as_part(label: Label) -> Label:
    """Give a label without a role the one that its name implies, as for "k" or "R meas"."""
    if label.role:
        return label
    for pattern, (role, name) in (BARE_PARTS | words.NAMED_PARTS).items():
        found = re.fullmatch(rf"(?i)(?:(.*?) )??(?:{pattern})(?:[ -]+(.*))?", label.name)
        rest = [text for text in found.groups() if text] if found else []
        if found and not (rest and name == "eps"):
            # k is minus the imaginary part of the index, and so -k is that part itself.
            whole, negated = (
                " ".join([name, *rest]),
                label.negated != ((role, name) == ("imag", "n")),
            )
            return replace(label, role=role, name=whole, negated=negated, ambiguous=())
    return label


def _as_lettered_part(label: Label) -> Label:
    """Likewise for "Impedance R" and "Impedance I". A cell's R and I may be ohms and amperes."""
    stem, _, letter = label.name.rpartition(" ")
    role = {"r": "real", "i": "imag"}.get(letter.lower())
    known = role and stem and not label.role and quantity_of(stem, label.unit).stated
    return replace(label, role=role, name=stem) if role and known else label


def _with_bare_parts(labels: list[Label], with_role: Callable[[Label], Label]) -> list[Label]:
    """Give roles to names such as n and k, but only if the table has both parts."""
    parts = [with_role(label) for label in labels]
    roles = {(new.role, new.name) for new, old in zip(parts, labels, strict=True) if not old.role}
    whole = {name for role, name in roles if role == "real" and ("imag", name) in roles}
    return [new if new.name in whole else old for new, old in zip(parts, labels, strict=True)]


def _joint_pairs(labels: list[Label]) -> list[Pair]:
    """Pair each storing part, such as Dk or Cp, with the nearest loss, such as Df or Rp."""
    pairs: dict[int, Pair] = {}
    for a, first in enumerate(labels):
        for b in (a + step * side for step in range(1, LOSS_REACH) for side in (1, -1)):
            if 0 <= b < len(labels) and b not in pairs and (name := joint_name(first, labels[b])):
                pairs[b] = Pair((a, b), first, labels[b], name)
                break
    return list(pairs.values())


def named_pairs(labels: list[Label]) -> list[Pair]:
    """Pairs that the header identifies: by equal names, or else as neighbours."""
    labels = _with_bare_parts(_with_bare_parts(labels, as_part), _as_lettered_part)
    waiting: dict[tuple[str, str], deque[int]] = defaultdict(deque)
    for column, label in enumerate(labels):
        waiting[label.role, label.name.lower()].append(column)
    pairs: dict[int, int] = {}
    for role, partner in PARTNERS.items():
        # Headings that are understood choose a partner first, before those with an unknown word.
        for column, label in sorted(enumerate(labels), key=lambda item: bool(item[1].unknown)):
            if label.role == role and (free := waiting[partner, label.name.lower()]):
                pairs[column] = free.popleft()
    taken = set(pairs.values())
    for column, label in sorted(enumerate(labels), key=lambda item: not item[1].role):
        # A bare name beside a phase is the magnitude, as in "Z, theta".
        partner = PARTNERS.get(label.role or "mag", "none")
        for other in (column + 1, column - 1) if label.role else (column + 1,):
            if column in pairs or other in taken or not 0 <= other < len(labels):
                continue
            names = {label.name.lower(), labels[other].name.lower()} - NO_NAMES
            if labels[other].role == partner and (len(names) < 2 or label.loss) and label.text:
                pairs[column] = other
                taken.add(other)
    found = [Pair((a, b), labels[a], labels[b]) for a, b in sorted(pairs.items())]
    return found or _joint_pairs(labels)


def twin_pairs(labels: list[Label]) -> list[Pair]:
    """Pair up adjacent columns with the same heading, as SPICE writes a complex vector."""
    pairs: list[Pair] = []
    for column, (label, other) in enumerate(pairwise(labels)):
        free = not pairs or pairs[-1].columns[1] < column
        if free and label.text and label == other and not label.role:
            pairs.append(
                Pair((column, column + 1), Label(label.text, name=label.shared_name), other)
            )
    return pairs


def by_products(pairs: list[Pair], traces: list[bool]) -> list[bool]:
    """Flag raw signals, derived values, error bars, copies and traces, unless all are."""
    impedance = any(quantity_of(pair.name, pair.unit).kind == "z" for pair in pairs)
    derived = (
        COMPANION.search(x.name) or (impedance and BY_PRODUCT.fullmatch(x.name)) for x in pairs
    )
    found = [
        pair.copy or trace or bool(named and not pair.first.literal)
        for pair, trace, named in zip(pairs, traces, derived, strict=True)
    ]
    return [False] * len(pairs) if all(found) else found


def response_names(pairs: list[Pair], parameter: str | None) -> list[str]:
    """A distinct name for each response. An unnamed response is called S, Z, Y or H."""
    letter = parameter.upper() if parameter in ("s", "z", "y") else "H"
    names = [pair.name or letter for pair in pairs]
    counts = Counter(names)
    return [f"{name} #{i}" if counts[name] > 1 else name for i, name in enumerate(names, 1)]
