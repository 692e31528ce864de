"""Choose the frequency column of a table, and the two columns of each response."""

from collections import Counter
from dataclasses import dataclass, replace

from .._errors import ReadError, counted, excerpt
from ._cells import is_number
from ._labels import Label
from ._layout import Layout

ASK = "give --columns ri, ma or db"
PARTNERS = {"real": "imag", "db": "phase", "mag": "phase"}
# More unused columns than this are counted in the note, not named.
NAMED_IN_NOTE = 6


@dataclass(frozen=True)
class Pair:
    columns: tuple[int, int]
    first: Label
    second: Label

    @property
    def name(self) -> str:
        return self.first.name or self.second.name


def _named_pairs(labels: list[Label]) -> list[Pair]:
    """Pairs that the header identifies: by equal names, or else as neighbours."""
    waiting: dict[tuple[str, str], list[int]] = {}
    for column, label in enumerate(labels):
        waiting.setdefault((label.role, label.name.lower()), []).append(column)
    pairs: dict[int, int] = {}
    for role, partner in PARTNERS.items():
        for column, label in enumerate(labels):
            if label.role == role and (free := waiting.get((partner, label.name.lower()))):
                pairs[column] = free.pop(0)
    taken = set(pairs.values())
    for column, label in enumerate(labels):
        # A bare name beside a phase is the magnitude, as in "Z, theta".
        partner = PARTNERS.get(label.role or "mag", "none")
        for other in (column + 1, column - 1) if label.role else (column + 1,):
            if column in pairs or other in taken or not 0 <= other < len(labels):
                continue
            names = {label.name.lower(), labels[other].name.lower()} - {""}
            if labels[other].role == partner and len(names) < 2 and label.text:
                pairs[column] = other
                taken.add(other)
    found = [Pair((a, b), labels[a], labels[b]) for a, b in sorted(pairs.items())]
    # Many instruments give the same response a second time, as magnitude and phase.
    names = {pair.name.lower() for pair in found if pair.first.role == "real"}
    again = names | {"", "z"} if "" in names else names | {""} if names else names
    return [pair for pair in found if pair.first.role == "real" or pair.name.lower() not in again]


def choose_columns(layout: Layout, forced: bool, notes: list[str]) -> tuple[int, list[Pair]]:
    """`forced` says that --columns was given, so that columns may be paired by position."""
    line = layout.header[0] if layout.header else layout.start
    filled = [column for column, cell in enumerate(layout.first) if cell]
    numeric = [column for column in filled if is_number(layout.first[column])]
    if len(filled) < 3:
        raise ReadError(
            f"{counted(len(filled), 'column')}; causality needs the frequency with real and "
            "imaginary parts, or with magnitude and phase",
            layout.start,
        )
    labels = layout.labels
    if len(labels) < len(layout.first) or (layout.delimiter == " " and len(labels) > len(filled)):
        if labels and not forced:
            reason = f"{counted(len(labels), 'heading')} above {len(layout.first)} columns; {ASK}"
            raise ReadError(reason, line)
        labels = layout.labels = [Label()] * len(layout.first)

    stated = [column for column, label in enumerate(labels) if label.role == "frequency"]
    pairs = _named_pairs(labels)
    if stated:
        frequency = stated[0]
    elif not labels[filled[0]].text or forced:
        frequency = filled[0]
    else:
        raise ReadError(
            f"no heading names the frequency; write 'Frequency (Hz)' above it, or {ASK} to take "
            f"the first column, {excerpt(labels[filled[0]].text)}",
            line,
        )
    if pairs and all(frequency not in pair.columns for pair in pairs):
        used = {frequency, *(column for pair in pairs for column in pair.columns)}
        if unused := [excerpt(labels[column].text) for column in numeric if column not in used]:
            more = len(unused) - NAMED_IN_NOTE
            listed = ", ".join(unused[:NAMED_IN_NOTE]) + (f" and {more} more" if more > 0 else "")
            notes.append(f"These columns were not used: {listed}.")
        return frequency, pairs

    rest = [column for column in filled if column != frequency]
    if len(rest) % 2:
        raise ReadError(
            f"the {len(rest)} columns beside the frequency do not form pairs; delete the extra "
            "ones, or add a header such as 'Frequency (Hz), Re(Z), Im(Z)'",
            line,
        )
    if not forced and any(labels[column].text for column in rest):
        headings = " and ".join(excerpt(labels[column].text) for column in rest[:2])
        reason = f"{headings} do not name real and imaginary parts, or magnitude and phase; {ASK}"
        raise ReadError(reason, line)
    if not forced and len(rest) > 2:
        reason = f"{len(filled)} columns and no header; if each two are one response, {ASK}"
        raise ReadError(reason, line)
    return frequency, [
        Pair((a, b), replace(labels[a], role=""), Label(labels[b].text))
        for a, b in zip(rest[::2], rest[1::2], strict=True)
    ]


def response_names(pairs: list[Pair], parameter: str | None) -> tuple[str, ...]:
    """A distinct name for each response. One without a name gets the letter of its kind."""
    letter = parameter.upper() if parameter in ("s", "z", "y") else "H"
    names = [pair.name or letter for pair in pairs]
    counts = Counter(names)
    if len(counts) == len(names):
        return tuple(names)
    return tuple(f"{name} #{i}" if counts[name] > 1 else name for i, name in enumerate(names, 1))
