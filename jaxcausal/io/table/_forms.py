"""Decide what a pair of columns holds, and convert it to complex values.

What a pair holds is its form, spelled as in --columns: "ri", "ma" or "db", with "-rad" for radians
and "-neg" for a negated second column. The form comes from the first of these that applies:

1. --columns. Where the pairs of a table differ, it settles only what their headings leave open.
2. The headings, as `_agreement.py` has corrected them by the other columns. What is still open is
   guessed if the numbers allow it, and otherwise refused.
3. Neither: real and imaginary parts, unless the numbers could be a magnitude and a phase.

`notes` collects remarks for the user. `guesses` collects assumptions to question if a check fails.
"""

import re

import numpy as np

from .._errors import ReadError, excerpt, listed
from .._numbers import to_complex
from .._options import form_name
from .._quantity import MATERIAL
from ._columns import NEEDS, ask
from ._label import Label
from ._pairs import Pair

# A full turn, with room for rounding in the last printed digit.
TURNS = {"deg": 360.1, "rad": 6.29}
# Bode's relation is tried on about this many points, far enough apart to average out noise.
BODE_POINTS = 64
# Two columns look like a magnitude and a phase if Bode's relation fits them this many times better
# that way than as real and imaginary parts.
BODE_FACTOR = 3.0
BODE_TERMS = 20  # terms of the series for the integral of Bode's kernel, which is then right to 1%


def _bode_weights(x: np.ndarray) -> np.ndarray:
    """Weights that turn slopes into phases by Bode's relation, at the points x = ln f.

    Entry (i, j) is the integral of the kernel ln coth(|x - x_i| / 2) / pi over interval j. The
    first and last intervals extend to infinity.
    """
    distance = np.concatenate([[-np.inf], x[1:-1], [np.inf]]) - x[:, None]
    odd = np.arange(1, 2 * BODE_TERMS, 2)
    tail = 2 / np.pi * (np.exp(-np.abs(distance)[..., None] * odd) / odd**2).sum(axis=-1)
    return np.diff(np.sign(distance) * (np.pi / 4 - tail))


def _follows_bode(frequencies: np.ndarray, first: np.ndarray, second: np.ndarray) -> bool:
    """Whether the columns fit Bode's relation much better as magnitude and phase than as Re, Im.

    The phase is a weighted mean of the slope of ln |H| against ln f, and Im H is the same mean of
    the slope of Re H.
    """
    usable = np.flatnonzero(frequencies > 0)
    x, rows = np.unique(np.log(frequencies[usable]), return_index=True)
    if len(x) < 5:
        return False
    even = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], BODE_POINTS)))
    x, first, second = x[even], first[usable[rows[even]]], second[usable[rows[even]]]
    weights = _bode_weights(x) / np.diff(x)
    logs = [first * np.log(10) / 20, *([np.log(first)] if (first > 0).all() else [])]
    phases = [weights @ np.diff(log) for log in logs]
    as_phase = min(np.linalg.norm(second - guess) for guess in (*phases, *np.degrees(phases)))
    as_imaginary = np.linalg.norm(second - weights @ np.diff(first))
    return bool(BODE_FACTOR * as_phase < min(np.linalg.norm(second), as_imaginary))


def looks_polar(frequencies: np.ndarray, first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two columns without a header could well be a magnitude and a phase."""
    top, jump = np.abs(second).max(), np.abs(np.diff(second)).max(initial=0)
    one_sign = (first >= 0).all() or (first <= 0).all()
    wraps = any(
        top <= turn and 0.75 * turn < jump <= turn and np.ptp(second) <= turn
        for turn in TURNS.values()
    )
    # A passive S-parameter has a magnitude of at most 1, or 0 dB.
    linear = first.min() >= 0 and first.max() <= 1.1 and top > 1.5 * max(1, first.max())
    decibels = first.max() <= 0.5 and first.min() < -1.5
    # A low-loss capacitor also has a large second column, but it peaks at the lowest frequency.
    order = np.argsort(frequencies)
    capacitor = top > TURNS["deg"] and abs(second[order[0]]) == top
    return bool(
        (wraps and (one_sign or jump > 3 * np.abs(np.diff(first)).max()))
        or (linear and not capacitor)
        or decibels
        or _follows_bode(frequencies, first, second)
    )


def stated_form(pair: Pair) -> str:
    """The form that the header gives, with degrees where it gives no unit for the phase."""
    cartesian = pair.first.role == "real" or pair.second.role == "imag"
    kind = "ri" if cartesian else "db" if pair.first.role == "db" else "ma"
    return form_name(kind, pair.second.unit == "rad", pair.second.negated)


def sign_is_open(pair: Pair) -> bool:
    """Whether the sign of a material's x'' is unknown: some fields mean Im x, and others -Im x."""
    numbered = re.search(r"'|1$|[ _][rR]$", pair.first.text) and not pair.first.literal
    told = pair.second.negated or pair.witnesses
    return bool(numbered) and bool(MATERIAL.fullmatch(pair.name) or pair.unit == "F") and not told


def may_be_decibels(label: Label) -> bool:
    linear = label.unit or label.squared or re.search(r"\||(?i:lin)", label.text)
    return label.role in ("mag", "") and not linear and not label.literal


def _check_words(pair: Pair, forced: str | None, line: int, notes: list[str]) -> None:
    """Refuse a word that is neither understood nor a name, unless --columns overrules it."""
    for label, other in ((pair.first, pair.second), (pair.second, pair.first)):
        shared = re.findall(r"[^\W_]+", other.text.lower())
        alone = [word for word in label.ambiguous if word not in other.ambiguous]
        alone = [word for word in alone if word.lower() not in shared]
        if unknown := label.unknown or next(iter(alone), ""):
            if not forced:
                raise label.refusal(unknown, line)
            notes.append(f"--columns {forced} was used, whatever {excerpt(label.text)} may say.")
        notes += [
            f"{excerpt(word)} in {excerpt(label.text)} was taken as a unit or a remark, which "
            "changes no number; if it is a power or a logarithm, convert the column."
            for word in label.strange
            if word.lower() not in shared
        ]
        if label.assumption:
            notes.append(f"{excerpt(label.text)} {label.assumption}.")
    units = {re.sub("(?i)ohms?", "Ω", label.unit) for label in (pair.first, pair.second)} - {""}
    if pair.first.role == "real" and len(units) > 1:
        raise ReadError(f"the two parts of {excerpt(pair.name)} differ in unit; convert one", line)


def _from_header(pair: Pair, data: np.ndarray, line: int, guesses: list[str]) -> str:
    """Return the form that the headings state. Raise if it is ambiguous, even with the numbers."""
    form, left, right = stated_form(pair), excerpt(pair.first.text), excerpt(pair.second.text)
    kind, negated = form[:2], pair.second.negated
    if kind == "ri":
        if sign_is_open(pair):
            reason = f"{right} may be the imaginary part or minus it; give --columns ri or ri-neg"
            raise ReadError(reason, line)
        if pair.is_reciprocal:
            guesses.append(
                f"{left} and {right} were taken as the parts of one number. If they are the "
                "elements of an equivalent circuit, export the impedance's own parts instead."
            )
        return form
    degrees = TURNS["rad"] < np.abs(data[2]).max() <= TURNS["deg"]

    if_decibels = "if they are in dB, " + ask(Label(role="db"), pair.second)
    if may_be_decibels(pair.first):
        if (data[1] < 0).any():
            raise ReadError(f"{left} has negative values; {if_decibels}", line)
        guesses.append(f"Magnitudes were taken as linear; {if_decibels}.")
    if not pair.second.unit:
        if not degrees:
            remedy = ask(Label(role="db" if kind == "db" else "mag"), pair.second)
            raise ReadError(f"{right} may be in degrees or in radians; {remedy}", line)
        radians = form_name(kind, True, negated)
        guesses.append(f"Phases were taken as degrees; for radians give --columns {radians}.")
    return form


def _from_numbers(pair: Pair, data: np.ndarray, line: int, guesses: list[str]) -> str:
    """Take columns without telling headings as "ri", or refuse them if they could be polar."""
    cause = (
        f"{excerpt(pair.first.text)} heads two columns" if pair.first.text else "there is no header"
    )
    if pair.first.text and not data[2].any():
        raise ReadError(f"{cause}, and the second is zero; {NEEDS}", line)
    if np.isfinite(data).all() and looks_polar(*data):
        raise ReadError(
            f"{cause}, and the columns could be magnitude and phase; give --columns ma "
            "(linear, degrees), db, ma-rad or db-rad, or ri for real and imaginary parts"
        )
    guesses.append(
        f"{cause[0].upper()}{cause[1:]}, so the columns were taken as frequency, real part and "
        "imaginary part; --columns changes that."
    )
    return "ri"


def _where_open(pair: Pair, forced: str) -> str:
    """Return the pair's form, taking from --columns only what the headings leave open.

    Return "" if --columns does not apply: it is polar and the headings are not, or the reverse.
    """
    stated = stated_form(pair)
    if (stated[:2] == "ri") != (forced[:2] == "ri"):
        return ""
    kind = forced[:2] if stated[:2] == "ma" and may_be_decibels(pair.first) else stated[:2]
    radians = "-rad" in (stated if pair.second.unit else forced)
    return form_name(kind, radians, "-neg" in (forced if sign_is_open(pair) else stated))


def first_column(label: Label, kind: str, numbers: np.ndarray, notes: list[str]) -> np.ndarray:
    """Undo the sign, scale or square that the heading states for a real part or a magnitude."""
    if {"real": "ri", "db": "db"}.get(label.role, "ma") != kind and label.role:
        return numbers  # --columns overruled the heading
    numbers = numbers * label.signed_scale
    if label.loss and kind == "db" and not label.negated:
        # A return loss is often written as the negative number that the analyser shows.
        loss = bool(np.median(numbers) > 0)
        how = "positive, and was taken as minus" if loss else "negative, and was taken as"
        notes.append(f"{excerpt(label.text)} is {how} the gain.")
        return -numbers if loss else numbers
    return (
        np.sign(numbers) * np.sqrt(np.abs(numbers)) if label.squared and kind == "ma" else numbers
    )


def to_responses(
    pairs: list[Pair],
    numbers: np.ndarray,
    forced: str | None,
    line: int,
    lines: list[int],
    notes: list[str],
    guesses: list[str],
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Return the complex values, `(rows, pairs)`, and the form of each pair.

    `numbers` holds the axis and then two columns for each pair. `forced` is the value of --columns.
    """
    # If the pairs are headed in different forms, --columns only fills the gaps in each heading.
    statements = {
        (stated_form(pair), pair.second.unit in ("deg", "rad"), sign_is_open(pair))
        for pair in pairs
    }
    mixed = len(statements) > 1
    forms, responses = [], []
    for index, pair in enumerate(pairs):
        data = numbers[:, [0, 2 * index + 1, 2 * index + 2]].T
        if pair.joint:  # Its numbers have been converted to real and imaginary parts.
            both = f"{excerpt(pair.first.text)} and {excerpt(pair.second.text)}"
            notes.append(f"{both} were converted to {pair.name}, in exp(+jwt); they need no flag.")
            forms.append("ri")
            responses.append(data[1] + 1j * data[2])
            continue
        headed, stated = bool(pair.second.role), stated_form(pair)
        form = _where_open(pair, forced) if forced and mixed and headed else forced
        _check_words(pair, form, line, notes)
        if not form:
            form = (_from_header if headed else _from_numbers)(pair, data, line, guesses)
        elif headed and form != stated:
            notes.append(f"--columns {form} was used, where the table suggests {stated}.")
        if pair.witnesses and form == stated:
            angle = f"the phase in {'radians' if '-rad' in form else 'degrees'}"
            part = "minus " * pair.second.negated + (
                "the imaginary part" if "ri" in form else angle
            )
            notes.append(
                f"{excerpt(pair.second.text)} was read as {part}, in exp(+jwt), to agree with "
                f"{listed(list(dict.fromkeys(pair.witnesses)))}. It needs no --convention."
            )
        if pair.optical_parts and form == (stated if pair.optical_parts[0] == "n" else "ri-neg"):
            said = "{0} and {1} were read as {0} - j{1}".format(*pair.optical_parts)
            notes.append(f"{said}, which is exp(+jwt): give no --convention.")
        first = first_column(pair.first, form[:2], data[1], notes)
        if form.startswith("ma") and (first < 0).any():
            remedy = "correct it" if not forced else f"if it is in dB, give --columns db{form[2:]}"
            raise ReadError(f"a magnitude is negative; {remedy}", lines[(first < 0).argmax()])
        same_unit = ("-rad" in form) == ("-rad" in stated)
        forms.append(form)
        responses.append(to_complex(form, first, data[2] * (pair.second.scale if same_unit else 1)))
    return np.stack(responses, axis=1), tuple(forms)
