"""Decide what a pair of columns holds, and convert it to complex values and back."""

import re

import numpy as np

from .._errors import ReadError, excerpt
from ._columns import Pair

# A full turn, with room for rounding in the last printed digit.
TURNS = {"deg": 360.1, "rad": 6.29}
# Bode's relation is tried on about this many points, far enough apart to average out noise.
BODE_POINTS = 24
# For these quantities x'' stands for minus the imaginary part in some fields, and not in others.
MATERIALS = re.compile(r"(?i)(?:eps\w*|e|er|mu|mur|u|chi|c|[εμχ]r?)(?: r)?")


def to_complex(form: str, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    second = -second if form.endswith("-neg") else second
    if form.startswith("ri"):
        return first + 1j * second
    magnitude = 10 ** (first / 20) if form.startswith("db") else first
    return magnitude * np.exp(1j * (second if "-rad" in form else np.radians(second)))


def from_complex(form: str, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    first, second = values.real, values.imag
    if not form.startswith("ri"):
        first, second = np.abs(values), np.angle(values, deg="-rad" not in form)
    if form.startswith("db"):
        # Other programs cannot read -inf, and the smallest float is as good as zero.
        first = 20 * np.log10(np.maximum(first, np.finfo(np.float64).tiny))
    return first, -second if form.endswith("-neg") else second


def _follows_bode(frequencies: np.ndarray, first: np.ndarray, second: np.ndarray) -> bool:
    """Whether `second` is nearer to the phase of a magnitude than to the imaginary part of a real.

    Both are about pi / 2 times a slope against log f: that of log |H|, or that of Re H.
    """
    usable = np.flatnonzero(frequencies > 0)
    rows = usable[np.unique(frequencies[usable], return_index=True)[1]]
    rows = rows[:: max(1, len(rows) // BODE_POINTS)]
    if len(rows) < 5:
        return False
    x, first, second = np.log(frequencies[rows]), first[rows], second[rows]
    logs = [first * np.log(10) / 20, *([np.log(first)] if (first > 0).all() else [])]
    phases = [np.pi / 2 * np.gradient(log, x) for log in logs]
    as_phase = min(np.linalg.norm(second - guess) for guess in (*phases, *np.degrees(phases)))
    as_imaginary = np.linalg.norm(second - np.pi / 2 * np.gradient(first, x))
    return bool(as_phase < 0.5 * min(np.linalg.norm(second), as_imaginary))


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
    # The reactance of a capacitor with little loss is as large, but falls with frequency.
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
    kind = {"real": "ri", "db": "db"}.get(pair.first.role, "ma")
    return kind + "-rad" * (pair.second.unit == "rad") + "-neg" * pair.second.negated


def form_from_header(
    pair: Pair, first: np.ndarray, second: np.ndarray, line: int, notes: list[str]
) -> str:
    """The stated form, unless the header leaves open something that the numbers do not settle."""
    form, left, right = stated_form(pair), excerpt(pair.first.text), excerpt(pair.second.text)
    kind, sign = form[:2], "-neg" * pair.second.negated
    if kind == "ri":
        if "'" in pair.first.text and MATERIALS.fullmatch(pair.name) and not sign:
            reason = f"{right} may be the imaginary part or minus it; give --columns ri or ri-neg"
            raise ReadError(reason, line)
        return form
    if kind == "db" and re.search("(?i)loss|atten", pair.name) and np.median(first) > 0:
        reason = f"{left} is positive, so it is minus the gain; negate it, or give --columns {form}"
        raise ReadError(reason, line)
    if kind == "ma" and (first < 0).any():
        reason = f"{left} has negative values; if they are in dB, give --columns db{form[2:]}"
        raise ReadError(reason, line)
    if kind == "ma" and not pair.first.unit and not re.search(r"\||[{]|(?i:lin)", pair.first.text):
        notes.append("Magnitudes were taken as linear; if they are in dB, give --columns db.")
    if not pair.second.unit:
        if not TURNS["rad"] < np.abs(second).max() <= TURNS["deg"]:
            raise ReadError(
                f"{right} may be in degrees or in radians; give --columns {kind}{sign} or "
                f"{kind}-rad{sign}",
                line,
            )
        notes.append(f"Phases were taken as degrees; for radians give --columns {kind}-rad{sign}.")
    return form
