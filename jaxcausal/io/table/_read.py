"""Read a table: a column of frequencies, and two columns for each response."""

import re

import numpy as np

from .._errors import ReadError, excerpt
from .._options import UNITS, Options
from .._rows import rows_in_order
from .._sweep import Sweep, TableStyle
from ._cells import to_numbers
from ._columns import Pair, choose_columns, response_names
from ._forms import form_from_header, looks_polar, stated_form, to_complex
from ._layout import find_layout, rows

# The comment with which `write` records what the names of the columns would not tell.
PARAMETER_COMMENTS = {"S-parameters: yes": True, "S-parameters: no": False}


def named_as_scattering(names: tuple[str, ...]) -> bool:
    pattern = r"(?i)(?:.* )?S(?:[dcs]{2})?(?: ?\d+,? ?\d+(?: .*)?)|S(?: #\d+)?"
    return all(re.fullmatch(pattern, name) for name in names)


def _form(pair: Pair, data: np.ndarray, line: int, forced: str | None, notes: list[str]) -> str:
    """`data` has three rows: the frequencies, and the two columns of the pair."""
    if pair.first.negated:
        raise ReadError(f"{excerpt(pair.first.text)} is negated; change its sign and heading", line)
    units = {re.sub("(?i)ohms?", "Ω", label.unit) for label in (pair.first, pair.second)} - {""}
    if pair.first.role == "real" and len(units) > 1:
        raise ReadError(f"the two parts of {excerpt(pair.name)} differ in unit; convert one", line)
    if forced:
        stated = stated_form(pair)
        if pair.second.role and forced != stated:
            notes.append(f"--columns {forced} was used, where the header suggests {stated}.")
        return forced
    if pair.second.role:
        return form_from_header(pair, data[1], data[2], line, notes)
    if np.isfinite(data).all() and looks_polar(*data):
        raise ReadError(
            "there is no header, and the columns could be magnitude and phase; give --columns ma "
            "(linear, degrees), db, ma-rad or db-rad, or ri for real and imaginary parts"
        )
    notes.append(
        "There is no header, so the columns were taken as frequency, real part and imaginary "
        "part; --columns changes that."
    )
    return "ri"


def read_table(text: str, name: str, options: Options, notes: list[str]) -> Sweep:
    layout = find_layout(text)
    frequency, pairs = choose_columns(layout, options.columns is not None, notes)
    columns = [frequency, *(column for pair in pairs for column in pair.columns)]
    cells, lines = rows(text, layout, columns, notes)
    numbers, decimal = to_numbers(cells, lines, options.decimal)

    stated = layout.labels[frequency].unit
    unit = options.unit or stated or "Hz"
    if stated and stated != unit:
        notes.append(f"--unit {unit} was used, where the header says {stated}.")
    elif not (stated or options.unit):
        notes.append("The frequencies have no unit, and were taken as Hz; --unit changes that.")
    frequencies = numbers[:, 0] * UNITS[unit]

    line = layout.header[0] if layout.header else layout.start
    forms, responses = [], []
    for index, pair in enumerate(pairs):
        data = numbers[:, [0, 2 * index + 1, 2 * index + 2]].T
        forms.append(_form(pair, data, line, options.columns, notes))
        if forms[-1].startswith("ma") and (data[1] < 0).any():
            reason = "a magnitude is negative; if it is in dB, give --columns db"
            raise ReadError(reason, lines[(data[1] < 0).argmax()])
        responses.append(to_complex(forms[-1], data[1], data[2]))
    values = np.stack(responses, axis=1)
    kept = rows_in_order(frequencies, values, np.array(lines), notes)

    entries = response_names(pairs, options.parameter)
    recorded = [PARAMETER_COMMENTS[c] for c in layout.comments if c in PARAMETER_COMMENTS]
    scattering = recorded[-1] if recorded else named_as_scattering(entries)
    value_units = tuple(pair.first.unit for pair in pairs)
    return Sweep(
        name,
        frequencies[kept],
        values[kept],
        entries,
        scattering=options.parameter == "s" if options.parameter else scattering,
        notes=tuple(dict.fromkeys(notes)),
        comments=tuple(c for c in layout.comments if c not in PARAMETER_COMMENTS),
        style=TableStyle(layout.delimiter, decimal, unit, tuple(forms), value_units),
    )
