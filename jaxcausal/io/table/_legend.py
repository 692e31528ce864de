"""Make headings for a table that has none, from what its titles say about the columns.

A title such as "Data: Impedance (ohms), Phase (degrees)" or "Units=eV,E1E2" is cut into phrases,
and each is parsed as a heading. A phrase counts only if every word in it is understood.
"""

import re
from collections.abc import Sequence

from .._quantity import named
from . import _vocabulary as words
from ._heading import LABEL_LENGTH, parse_label
from ._label import Label
from ._pairs import named_pairs

# Titles further above the data than this many lines are not about its columns.
TITLE_REACH = 40
# A phrase with a number in it is a setting, as "Frequency 25 MHz" is. 1/cm and cm-1 are units.
HAS_NUMBER = re.compile(r"(?<![\w/^-])\d++(?! ?/)")
# The keys whose value may be the unit of the axis: "Units: nm" is, but "Thickness: nm" is not.
AXIS_KEY = re.compile(
    rf"(?i)(?:(?:{'|'.join(words.AXIS_NAMES.values())}|x|axis|units?|col(?:umn)?s?|data|1)\b\W*)*"
)


def _is_heading(label: Label) -> bool:
    """Whether a phrase is surely a heading, not prose that happens to say "phase" or "real".

    It needs a role or a unit. A name must be one word, and either be a known quantity or come with
    both a role and a unit.
    """
    has_both = label.role == "db" or (label.role and label.unit)
    good_name = " " not in label.name and (named(label.name).stated or has_both)
    understood = not (label.unknown or label.ambiguous or label.assumption)
    return bool(understood and (good_name or not label.name) and (label.role or label.unit))


def _is_pair(labels: Sequence[Label]) -> bool:
    return len(labels) == 2 and bool(named_pairs(list(labels)))


def _headings(phrase: str) -> list[Label]:
    """The headings in a phrase: none, one, or two as in "Impedance mag phase" and "R-X"."""
    if shorthand := words.TITLE_SHORTHANDS.get(phrase.lower()):
        return [parse_label(text) for text in shorthand]
    if HAS_NUMBER.search(phrase) or len(phrase.split()) > 6:
        return []
    whole = parse_label(phrase)
    if whole.role == "axis":
        return [whole] * (not whole.unknown and not whole.ambiguous and len(phrase.split()) <= 3)
    for cut in reversed(list(re.finditer(r"(?i) and | ?[-/&] ?| (?![(\[])", phrase))):
        halves = [parse_label(phrase[: cut.start()]), parse_label(phrase[cut.end() :])]
        if all(map(_is_heading, halves)) and _is_pair(halves):
            return halves
    if whole.name.lower() in ("n", "k", "e1", "e2"):
        return [whole]
    return [whole] * _is_heading(whole)


def legend(titles: Sequence[str], width: int) -> list[Label]:
    """Return a label for each column, axis first, or [] if the titles are silent or conflict."""
    axes: list[Label] = []
    lines: list[list[Label]] = []
    for title in titles[-TITLE_REACH:]:
        text = re.sub(r"[^\S\t]+", " ", title[:LABEL_LENGTH]).lstrip().partition(" #")[0]
        *keys, value = re.split("[:=]", text)
        found = [x for phrase in re.split("[,;\t]", value) for x in _headings(phrase.strip(' "'))]
        lines.append([label for label in found if label.role != "axis"])
        if lines[-1] or AXIS_KEY.fullmatch(" ".join(keys).strip(' "').replace("_", " ")):
            axes += [label for label in found if label.role == "axis" and label.unit]
    # The two parts are named in one line, or else in a line each.
    options = {tuple(line) for line in lines if _is_pair(line)}
    scattered = tuple(dict.fromkeys(label for line in lines for label in line))
    values = options.pop() if len(options) == 1 else scattered
    axis = axes[0] if len({(label.unit, label.scale) for label in axes}) == 1 else Label()
    if len(values) == width - 1 and (_is_pair(values) or (width == 2 and axis.role)):
        return [axis, *values]
    return [axis, Label(), Label()] if axis.role and width == 3 else []
