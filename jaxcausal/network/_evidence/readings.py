"""Other ways to read the numbers of a file, told apart by causality.

Two columns that are read wrongly, as degrees for an imaginary part, are hardly ever causal. But a
reading can also pass by shrinking a fault: as decibels, a step of 0.05 in a magnitude is one of
0.6%. So a reading counts only if it is much nearer to causal in the file's own numbers too.
And a small precursor on a flat response is causal when time is reversed, as it is by the conjugate
or by a wavelength axis. So those readings are tried only if the data fails grossly.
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

GROSS = 0.1  # of the data's size: a misfit from which even a stated reading is in doubt
NEARER = 10.0  # how many times nearer to causal each column must be; shrinking a fault gives 1
FORMS = {
    "ri": "real and imaginary parts",
    "ma": "magnitude and degrees",
    "db": "decibels and degrees",
    "ma-rad": "magnitude and radians",
    "db-rad": "decibels and radians",
}

Judge = Callable[[Sweep], Report]


class Rereading(NamedTuple):
    """`description` completes "read as ...", and `remedy` makes the reader do so."""

    description: str
    remedy: str


class _Reading(NamedTuple):
    """One way to take the printed numbers."""

    form: str  # in the words of --columns
    unit: str = ""  # of wavelengths, if the axis is not taken as it was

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
    """The unit that makes them light. Causality cannot tell, as it does not depend on a scale."""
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
    """A report on one entry, which is cheap, and the place of the entry in it."""
    values, name = _column(sweep.values, entry)[:, None], sweep.entries[entry]
    style = sweep.style.of(sweep.entries).of([name])
    one = Sweep(sweep.name, sweep.frequencies, values, (name,), sweep.scattering, style=style)
    try:
        return judge(one), 0
    except ValueError:  # The settings name other entries, or have their shape.
        return judge(sweep), entry


def _causal_readings(
    sweep: Sweep, printed: Printed, report: Report, judge: Judge, unit: str
) -> Iterator[_Reading]:
    """The forms under which every entry is causal. `unit` is as in `_Reading`.

    Each form is tried on the worst entry alone, where one check tells of both signs of its second
    column. Only if that passes is the whole sweep checked.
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
    if gross and printed.guesses.axis and not found:  # Last, as it needs another plan.
        unit = _wavelength_unit(sweep.frequencies)
        found = list(_causal_readings(sweep, printed, report, judge, unit))
    return [reading.worded(printed) for reading in found]


def doubt(sweep: Sweep) -> str | None:
    """If the reading was only a guess, whole sentences on what was guessed and what settles it."""
    if sweep.printed is None:
        return None
    guesses = sweep.printed.guesses
    return " ".join(dict.fromkeys([*guesses.columns, *guesses.axis])) or None
