"""The output of `check --json`. Its keys are part of the public interface."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcausal._check.reasons import Status
from jaxcausal._outcome import Failed, Outcome

if TYPE_CHECKING:
    from jaxcausal.cli._study import Study


def _number(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None


def record(outcome: Outcome, study: "Study | None") -> dict[str, Any]:
    if isinstance(outcome, Failed):
        return {"file": outcome.name, "error": outcome.error}
    report = outcome.report
    columns = {
        "violation": np.ravel(report.violation),
        "frequency_hz": np.ravel(report.frequency),
        "time_s": np.ravel(report.time),
        "noise": np.ravel(report.noise),
        "delay_s": np.ravel(report.delay),
    }
    entries: list[dict[str, Any]] = [
        {"name": name, "verdict": Status(status).name.lower()}
        | {key: _number(column[index]) for key, column in columns.items()}
        for index, (name, status) in enumerate(
            zip(outcome.sweep.entries, np.ravel(report.status), strict=True)
        )
    ]
    if study:
        levels = study.levels
        errors = np.reshape(levels.errors, (-1, len(entries)))
        for index, entry in enumerate(entries):
            entry["convergence"] = {
                "points": levels.points.tolist(),
                "errors": [_number(error) for error in errors[:, index]],
                "order": _number(np.ravel(levels.order)[index]),
                "plateau": _number(np.ravel(levels.plateau)[index]),
                "points_needed": _number(study.needed.get(index, math.nan)),
            }
    return {
        "file": outcome.name,
        "verdict": report.verdict.name.lower(),
        "tolerance": float(np.max(report.tolerance)),
        "violation": _number(np.max(report.violation)),
        "relative": report.relative,
        "method": outcome.settings["path"],
        "advice": outcome.advice,
        "notes": list(outcome.notes),
        "entries": entries,
    }
