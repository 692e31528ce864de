"""Find out whether a file that fails was misread, by checking other readings of its numbers.

Columns that are misread, such as degrees taken for an imaginary part, are hardly ever causal. But a
wrong reading can pass by shrinking a fault: a step of 0.05 in a magnitude is only 0.6% if read as
decibels. So a reading counts only if it is also much nearer to causal in the file's own numbers.

Conjugating, or taking the axis as wavelengths, reverses time. That makes a small precursor on a
flat response causal, so those readings are tried only if the data fails grossly.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jax.typing import ArrayLike

from jaxcausal._check.reasons import Status
from jaxcausal._check.report import Report
from jaxcausal.io import Sweep
from jaxcausal.io._options import to_hertz
from jaxcausal.io._printed import Printed

GROSS = 0.1  # a misfit above this share of the data's size casts doubt even on a stated format
# A new reading must bring each column this many times nearer to causal, in the printed numbers. A
# reading that merely shrinks a fault brings it no nearer.
NEARER = 10.0
FORMS = {
    "ri": "real and imaginary parts",
    "ma": "magnitude and degrees",
    "db": "decibels and degrees",
    "ma-rad": "magnitude and radians",
    "db-rad": "decibels and radians",
}

Judge = Callable[[Sweep], Report]


class Rereading(NamedTuple):
    """A reading in words: `description` follows "read as", and `remedy` says how to get it."""

    description: str
    remedy: str


class _Reading(NamedTuple):
    """One way to take the printed numbers."""

    form: str  # in the words of --columns
    unit: str = ""  # if not empty, the axis is reread as wavelengths in this unit

    def applied(self, sweep: Sweep, printed: Printed) -> Sweep | None:
        """The sweep as it is read this way, or None if its numbers cannot be of this form."""
        if (values := printed.read_as(self.form, sweep.entries)) is None:
            return None
        whole = sweep.whole and self.applied(sweep.whole, printed)
        sweep = replace(sweep, values=values.reshape(sweep.values.shape), whole=whole)
        if not self.unit:
            return sweep
        f = to_hertz(sweep.frequencies, self.unit)
        return replace(sweep, frequencies=f[::-1], values=sweep.values[::-1])

    def worded(self, printed: Printed) -> Rereading:
        kind, negated = self.form.removesuffix("-neg"), self.form.endswith("-neg")
        description = FORMS[kind] + ", the second negated" * negated
        if not printed.touchstone:
            axis = [" against wavelength", f" --unit {self.unit}"] if self.unit else ["", ""]
            return Rereading(description + axis[0], f"--columns {self.form}{axis[1]}")
        stated, right = printed.forms[0].upper(), kind[:2].upper()
        changes = {
            f"{right} in place of {stated} in the option line": right != stated,
            "the angles converted to degrees": "-rad" in kind,
            "the other value of --convention": negated,
        }
        return Rereading(description, " and ".join(text for text, due in changes.items() if due))


def _fails_grossly(sweep: Sweep, report: Report) -> bool:
    size = 1 if report.relative else max(np.abs(row).max() for row in sweep.values)
    return bool(np.max(np.asarray(report.violation)) > GROSS * size)


def _wavelength_unit(numbers: np.ndarray) -> str:
    """Guess the unit that makes these numbers optical wavelengths. Causality holds in any unit."""
    middle = np.median(numbers)
    return "m" if middle < 1e-3 else "um" if middle < 100 else "nm"


def _distances(form: str, values: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """`(2, n)`: how far each printed number is from that of the nearest causal response."""
    if form.startswith("ri"):
        return np.abs([residual.real, residual.imag])
    with np.errstate(all="ignore"):
        ratio = 1 - residual / values
        size = np.abs(values - residual) - np.abs(values)
        first = 20 * np.log10(np.abs(ratio)) if form.startswith("db") else size
    return np.nan_to_num(np.abs([first, np.angle(ratio, deg="-rad" not in form)]), posinf=0)


def _column(values: ArrayLike, entry: int) -> np.ndarray:
    return np.reshape(np.asarray(values), (np.shape(values)[0], -1))[:, entry]


def _alone(sweep: Sweep, entry: int, judge: Judge) -> tuple[Report, int]:
    """Check one entry alone, which is cheap. Return the report and the entry's index in it."""
    values, name = _column(sweep.values, entry)[:, None], sweep.entries[entry]
    style = sweep.style.of(sweep.entries).of([name])
    one = Sweep(sweep.name, sweep.frequencies, values, (name,), sweep.scattering, style=style)
    try:
        return judge(one), 0
    except ValueError:  # The settings name other entries, or are shaped like the whole sweep.
        return judge(sweep), entry


def _causal_readings(
    sweep: Sweep, printed: Printed, report: Report, judge: Judge, unit: str
) -> Iterator[_Reading]:
    """Yield the readings under which every entry is causal. `unit` is as in `_Reading`.

    Each form is first tried on the worst entry alone, where one check covers both signs of the
    second column. The whole sweep is checked only if that entry passes.
    """
    gross = _fails_grossly(sweep, report)
    worst = int(np.argmax(np.asarray(report.violation) / np.asarray(report.tolerance)))
    as_read = printed.forms[printed.entries.index(sweep.entries[worst])]
    distances_as_read = _distances(
        as_read, _column(sweep.values, worst), _column(report.residual, worst)
    )
    if unit:  # wavelengths reverse the order of the samples
        distances_as_read = distances_as_read[:, ::-1]
    for form in FORMS:
        if (other := _Reading(form, unit).applied(sweep, printed)) is None:
            continue
        same = form == as_read and not unit
        trial, entry = (report, worst) if same else _alone(other, worst, judge)
        misfits = {form: trial.violation, f"{form}-neg": trial.conjugate_violation}
        for signed, misfit in misfits.items():
            reverses_time = signed.endswith("-neg") != as_read.endswith("-neg")
            if reverses_time and not gross:
                continue
            if np.ravel(misfit)[entry] > np.ravel(trial.tolerance)[entry]:
                continue
            other = (reading := _Reading(signed, unit)).applied(sweep, printed)
            if other is None or (found := judge(other)).verdict != Status.CAUSAL:
                continue
            values = _column(other.values, worst)
            distances = _distances(signed, values, _column(found.residual, worst))
            # Weighted by the magnitude: where that vanishes, decibels and angles mean nothing.
            if (NEARER * distances @ np.abs(values) < distances_as_read @ np.abs(values)).all():
                yield reading


def rereadings(sweep: Sweep, report: Report, judge: Judge) -> list[Rereading]:
    """The other readings under which the data is causal.

    None is tried unless the reading was guessed or the data fails grossly. `sweep` is as it was
    read, and `judge` checks any sweep with the user's settings.
    """
    printed = sweep.printed
    if printed is None or report.verdict == Status.CAUSAL:
        return []
    gross = _fails_grossly(sweep, report)
    if not (gross or doubt(sweep)):
        return []
    if not printed.gave(sweep.entries, sweep.values):
        return []
    found = list(_causal_readings(sweep, printed, report, judge, ""))
    # Wavelengths are tried last, as they need a new plan.
    if gross and printed.guesses.axis and not found:
        unit = _wavelength_unit(sweep.frequencies)
        found = list(_causal_readings(sweep, printed, report, judge, unit))
    return [reading.worded(printed) for reading in found]


def doubt(sweep: Sweep) -> str | None:
    """Sentences on what the reader guessed and how to settle it, or None if it guessed nothing."""
    if sweep.printed is None:
        return None
    guesses = sweep.printed.guesses
    return " ".join(dict.fromkeys([*guesses.columns, *guesses.axis])) or None
