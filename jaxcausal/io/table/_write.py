"""A sweep as the text of a table, under a header that reads back with no options."""

import re
from collections.abc import Iterator

import numpy as np

from .._numbers import from_complex
from .._options import from_hertz, to_hertz
from .._quantity import named_as_scattering
from .._sweep import Sweep
from ._read import PARAMETER_COMMENTS


def _headings(name: str, form: str, unit: str) -> list[str]:
    unit = f" [{unit}]" if unit else ""
    sign = "-" if form.endswith("-neg") else ""
    if form.startswith("ri"):
        return [f"Re{{{name}}}{unit}", f"{sign}Im{{{name}}}{unit}"]
    magnitude = "dB" if form.startswith("db") else "Mag"
    angle = "rad" if "-rad" in form else "deg"
    return [f"{magnitude}{{{name}}}{unit}", f"{sign}Phase{{{name}}} [{angle}]"]


def _delimiter(sweep: Sweep, extension: str) -> str:
    """Keep the delimiter of the input, unless the extension or the decimal mark needs another."""
    own = sweep.style.delimiter
    if extension == ".tsv":
        return "\t"
    if extension == ".csv" and own not in ",;" and not sweep.name.lower().endswith(".csv"):
        return "," if sweep.style.decimal == "." else ";"
    return ";" if own == sweep.style.decimal else own


def _cell(text: str, delimiter: str | None) -> str:
    """Quote text that holds the delimiter, or in which a spreadsheet could find a formula."""
    if (delimiter and delimiter in text) or re.search(r'[,;\t][\s"]*[-=+@]', text):
        return '"' + text.replace('"', '""') + '"'
    return text


def _axis(frequencies: np.ndarray, unit: str) -> np.ndarray:
    """Convert to `unit` without a round-trip error, so that 1550 nm is written back as 1550."""
    numbers = from_hertz(frequencies, unit)
    short = np.array([float(f"{number:.15g}") for number in numbers.tolist()])
    return np.where(to_hertz(short, unit) == frequencies, short, numbers)


def table_text(sweep: Sweep, titles: list[str], added: list[str], extension: str) -> Iterator[str]:
    style = sweep.style.of(sweep.entries)
    units = [quantity.unit for quantity in sweep.quantities]
    headings = [f"{style.axis.capitalize()} [{style.unit}]"]
    columns = [_axis(sweep.frequencies, style.unit)]
    described = zip(sweep.entries, style.forms, units, sweep.values.T, strict=True)
    for name, form, unit, values in described:
        headings += _headings(name, form, unit)
        columns += from_complex(form, values)

    delimiter = _delimiter(sweep, extension)
    if delimiter == " ":
        delimiter = "  "  # Two spaces, since a heading may contain one.
    # Our own comments are quoted only to disarm a formula: a quote would hide their leading "#".
    for lines, mark in ((titles, delimiter), (added, None)):
        yield from (_cell(f"# {line.strip()}".rstrip(), mark) + "\n" for line in lines)
    if sweep.scattering != named_as_scattering(sweep.entries):
        yield from (
            f"# {c}\n" for c, kind in PARAMETER_COMMENTS.items() if kind == sweep.scattering
        )
    yield delimiter.join(_cell(heading, delimiter) for heading in headings) + "\n"
    for row in np.column_stack(columns)[:: -1 if style.descending else 1]:
        yield delimiter.join(map(repr, row.tolist())).replace(".", style.decimal) + "\n"
