"""The result of checking one sweep, as data, as JSON and as text."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, SupportsFloat

import numpy as np
from jax import Array

from jaxcausal._analysis.trend import Convergence
from jaxcausal._check.reasons import Reason, Status
from jaxcausal._check.report import SHOWN, Report
from jaxcausal._text import as_text, percent
from jaxcausal.io import ReadError, Sweep, printable
from jaxcausal.network._evidence.quality import Metric, Quality

OUT_OF_MEMORY = ("resource_exhausted", "out of memory", "bad_alloc", "cannot allocate")


def tabulated(rows: list[list[str]]) -> list[str]:
    return as_text([[printable(cell) for cell in row] for row in rows], 0).split("\n")


def paragraph(heading: str, body: Iterable[str], notes: Iterable[str], *closing: str) -> str:
    """Lay out text for a terminal, with any control characters from a file made harmless."""
    inner = [*body, *(f"Note: {note}" for note in notes)]
    return "\n".join(map(printable, [heading, *(f"  {line}" for line in inner), *closing]))


def _number(value: SupportsFloat) -> float | None:
    return float(value) if math.isfinite(value) else None


def _outlook(points: float) -> str:
    if np.isfinite(points):
        return f"about {float(f'{points:.2g}'):.0f} points over the same band would settle it"
    if np.isnan(points):
        return "the study cannot tell how many points would settle it; try twice as many"
    return "its residual has levelled off, so more points are unlikely to help"


@dataclass(frozen=True, eq=False)
class Checked:
    """A sweep with its verdict. Printing it gives what the command prints.

    Attributes:
        sweep: the data that was checked, at a real, fixed reference.
        report: the `Report`, whose arrays are NumPy's, shaped like the sweep's entries.
        advice: what was found in the worst entry, and what to do next.
        notes: sentences on what was assumed, and on what the verdict may hide.
        settings: the grid, tolerance, basis and convention, in words.
        quality: the gain and asymmetry of an S-matrix, or None.
        ieee370: the metrics of `ieee370`, if they were asked for.
        convergence: the convergence study, if it was asked for.
        points_needed: with that study, the points that would settle each inconclusive entry.
        kramers_kronig: for each entry that is an impedance without resonances, the largest
            magnitude of its `kramers_kronig` residual; NaN for the others.
        b: the period of the continuation.
        modes: the number of basis functions.
        rereadings: the other readings under which data that fails is causal, such as
            `{"magnitude and degrees": "--columns ma"}`.
        doubt: if the data fails and its reading was guessed, what was guessed; otherwise None.
        required: which of "passive" and "reciprocal" were asked for.
    """

    sweep: Sweep
    report: Report = field(repr=False)
    advice: str
    notes: tuple[str, ...] = ()
    settings: dict[str, str] = field(default_factory=dict)
    quality: Quality | None = None
    ieee370: dict[str, Metric] | None = None
    convergence: Convergence | None = field(default=None, repr=False)
    points_needed: np.ndarray | None = field(default=None, repr=False)
    kramers_kronig: np.ndarray | None = field(default=None, repr=False)
    b: float | None = None
    modes: int | None = None
    rereadings: dict[str, str] = field(default_factory=dict)
    doubt: str | None = None
    required: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """The name of the file, and that of the sweep if the file has several."""
        return self.sweep.title

    @property
    def entries(self) -> tuple[str, ...]:
        """The names of the flattened entries, such as "S21"."""
        return self.sweep.entries

    @property
    def verdict(self) -> Status:
        """The worst status of any entry."""
        return self.report.verdict

    @property
    def unmet(self) -> tuple[str, ...]:
        """Those of `required` that the network is not. Any makes the command's exit status 1."""
        return tuple(name for name in self.required if not self._holds[name])

    @property
    def _holds(self) -> dict[str, bool]:
        return self.quality._holds(float(np.min(self.report.tolerance))) if self.quality else {}

    @property
    def _proviso(self) -> str:
        """The caveat to print after the verdict if the file may have been misread, or else ""."""
        if self.rereadings:
            return f" as read, but causal with {' or '.join(self.rereadings.values())}"
        return " as read, which was a guess" * bool(self.doubt)

    def _entry_records(self) -> Iterator[dict[str, Any]]:
        report, study = self.report, self.convergence
        columns: dict[str, np.ndarray | Array] = {
            "violation": report.violation,
            "tolerance": report.tolerance,
            "frequency_hz": report.frequency,
            "time_s": report.time,
            "noise": report.noise,
            "delay_s": report.onset,
        }
        for name, at in zip(self.entries, np.ndindex(report.status.shape), strict=True):
            found: dict[str, Any] = {
                "name": name,
                "verdict": Status(int(report.status[at])).name.lower(),
                "reason": Reason(int(report.reason[at])).name.lower(),
            }
            found |= {key: _number(column[at]) for key, column in columns.items()}
            if self.kramers_kronig is not None and np.isfinite(self.kramers_kronig[at]):
                found["kramers_kronig"] = float(self.kramers_kronig[at])
            if study is not None and self.points_needed is not None:
                found["convergence"] = {
                    "points": study.points.tolist(),
                    "errors": [_number(level[at]) for level in study.errors],
                    "order": _number(study.order[at]),
                    "plateau": _number(study.plateau[at]),
                    "points_needed": _number(self.points_needed[at]),
                }
            yield found

    def record(self) -> dict[str, Any]:
        """The object that `jaxcausal check --json` gives for this sweep.

        Returns:
            Plain Python values, with None for an unknown number.
        """
        report, metrics = self.report, self.ieee370
        others = [{"description": text, "remedy": how} for text, how in self.rereadings.items()]
        return {
            "file": self.sweep.name,
            **({"sweep": self.sweep.label} if self.sweep.label else {}),
            "verdict": report.verdict.name.lower(),
            **({"rereadings": others} if others else {}),
            **({"doubt": self.doubt} if self.doubt else {}),
            "tolerance": float(np.max(report.tolerance)),
            "violation": _number(np.max(report.violation)),
            "relative": report.relative,
            "method": self.settings["path"],
            "b": self.b,
            "modes": self.modes,
            **(self.quality.record() if self.quality else {}),
            **{name: name not in self.unmet for name in self.required},
            **({"ieee370": {k: one._asdict() for k, one in metrics.items()}} if metrics else {}),
            "advice": self.advice,
            "notes": list(self.notes),
            "entries": list(self._entry_records()),
        }

    def _details(self, rows: int | None) -> Iterator[str]:
        yield from tabulated(self.report.table(self.entries, rows))
        if rows and len(self.entries) > rows:
            yield f"and {len(self.entries) - rows} more, none worse (--all lists them)"
        if self.convergence is not None and self.points_needed is not None:
            yield "Largest residual on coarser grids:"
            yield from tabulated(self.convergence.table(list(self.entries)))
            needed = self.points_needed.ravel()
            unclear = np.flatnonzero(self.report.status == Status.INCONCLUSIVE)
            for index in unclear[np.argsort(-needed[unclear], kind="stable")][:SHOWN]:
                yield f"{self.entries[index]} is inconclusive: {_outlook(needed[index])}."
        if self.kramers_kronig is not None and np.isfinite(self.kramers_kronig).any():
            misfit = percent(np.nanmax(self.kramers_kronig))
            yield f"The linear Kramers-Kronig test leaves {misfit}."
        if self.quality:
            yield str(self.quality)
        if self.ieee370:
            yield f"IEEE 370: {', '.join(f'{name} {one}' for name, one in self.ieee370.items())}."

    def text(self, all: bool = False) -> str:
        """What `jaxcausal check` prints for this sweep.

        Args:
            all: list every entry, not just the eight worst.

        Returns:
            The verdict, the table, the notes, and last the advice.
        """
        points = self.settings["points"].replace(",", " points,")
        terms = f"{points}; tolerance {self.settings['tolerance']}"
        heading = f"{self.name}: {self.verdict.name.lower()} ({terms}){self._proviso}"
        heading += "".join(f"; {'not ' * (name in self.unmet)}{name}" for name in self.required)
        return paragraph(heading, self._details(None if all else SHOWN), self.notes, self.advice)

    __str__ = text


@dataclass(frozen=True)
class Failed:
    """A file or sweep that could not be checked. Printing it gives one line.

    Attributes:
        name: the name of the file.
        error: the cause, in one line that leaves out the name.
        label: the name of the sweep, if the file has several.
    """

    name: str
    error: str
    label: str = ""

    @classmethod
    def of(cls, error: Exception, name: str = "", label: str = "") -> "Failed":
        """Make a `Failed` from any exception, with its cause in one line.

        Args:
            error: what was raised.
            name: the name of the file, used unless the error carries one.
            label: the name of the sweep.

        Returns:
            The failure.

        >>> print(Failed.of(MemoryError(), "a.s2p"))
        a.s2p: out of memory; free some, or take fewer points or entries
        """
        if isinstance(error, ReadError):
            return cls(error.name or name, error.detail, label)
        cause = str(error).strip()
        if isinstance(error, MemoryError) or any(s in cause.lower() for s in OUT_OF_MEMORY):
            cause = "out of memory; free some, or take fewer points or entries"
        elif not (cause and isinstance(error, ValueError | OSError | ImportError)):
            cause = f"{type(error).__name__}: {cause}".removesuffix(": ")
        return cls(name, cause.split("\n")[0], label)

    def record(self) -> dict[str, str]:
        """The object that `jaxcausal check --json` gives for this failure.

        Returns:
            `file` and `error`, and `sweep` if there is a label.
        """
        sweep = {"sweep": self.label} if self.label else {}
        return {"file": self.name, **sweep, "error": self.error}

    def __str__(self) -> str:
        place = f"{self.name} [{self.label}]" if self.label else self.name
        separator = " " if self.error.startswith("line ") else ": "
        return printable(f"{place}{separator}{self.error}" if place else self.error)


Outcome = Checked | Failed
