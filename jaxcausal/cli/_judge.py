"""From a file and the flags to a verdict: the part that `check` and `enforce` share."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import fields, replace
from functools import lru_cache
from typing import Any

import jax
import numpy as np

from jaxcausal._check.check import DEFAULT_TOLERANCE, check, require_points
from jaxcausal._check.report import Report
from jaxcausal._outcome import Checked
from jaxcausal._plan.plan import Plan, plan
from jaxcausal._text import hertz, quantity
from jaxcausal.cli._cautions import reviewed
from jaxcausal.io import Sweep

KEPT_PLANS = 2  # files on one grid usually come one after another, and a dense plan is large
SYMMETRY_PORTS = 5  # with fewer, a second program for the half matrix costs more than it saves


@lru_cache(KEPT_PLANS)
def _plan(grid: bytes, convention: str) -> Plan:
    return plan(np.frombuffer(grid), convention=convention)


def plan_for(frequencies: np.ndarray, arguments: Namespace) -> Plan:
    require_points(len(frequencies))
    return _plan(frequencies.tobytes(), arguments.convention)


def for_entries(flag: str, given: list[tuple[str, float]], sweep: Sweep, default: float) -> Any:
    """The values of a repeated [ENTRY=]VALUE flag, in the shape of the entries."""
    values = np.full(len(sweep.entries), default)
    names = [entry.lower() for entry in sweep.entries]
    for name, value in sorted(given, key=lambda item: item[0] != ""):
        if name and name.lower() not in names:
            raise ValueError(
                f"{flag}: no entry {name}; the entries are named like {sweep.entries[-1]}"
            )
        values[names.index(name.lower()) if name else slice(None)] = value
    return values.reshape(sweep.values.shape[1:])


def measure(sweep: Sweep, arguments: Namespace) -> dict[str, Any]:
    """The options that say how a file's residuals are measured, for `check` and `enforce`."""
    relative = not sweep.scattering and not arguments.absolute
    largest = max(float(np.abs(row).max()) for row in np.array_split(sweep.values, 16) if row.size)
    scale = max(largest, 1.0) if sweep.scattering else largest or 1.0
    delay = arguments.delay and for_entries("--delay", arguments.delay, sweep, 0.0)
    return {"relative": relative, "scale": None if relative else scale, "delay": delay}


def _check_symmetric(grid: Plan, values: np.ndarray, **options: Any) -> Report:
    """Check the upper triangle of reciprocal data, and mirror the report."""
    rows, columns = np.triu_indices(values.shape[1])
    place = np.empty(values.shape[1:], int)
    place[rows, columns] = place[columns, rows] = np.arange(len(rows))
    half = jax.device_get(check(grid, values[:, rows, columns], **options))
    arrays = {field.name: getattr(half, field.name) for field in fields(half)}
    return replace(half, **{name: a[..., place] for name, a in arrays.items() if np.ndim(a)})


def verdicts(grid: Plan, values: np.ndarray, **options: Any) -> Report:
    """`check`, with the result on the host."""
    square = values.ndim == 3 and values.shape[1] >= SYMMETRY_PORTS
    if square and options["delay"] is None and np.array_equal(values, values.mT):
        return _check_symmetric(grid, values, **options)
    report: Report = jax.device_get(check(grid, values, **options))
    return report


def judge(sweep: Sweep, arguments: Namespace, label: Callable[[str], None]) -> Checked:
    f = sweep.frequencies
    label(f"{sweep.name}: factoring {len(f)} points")
    grid, options = plan_for(f, arguments), measure(sweep, arguments)
    unit = 1.0 if sweep.scattering or options["relative"] else options["scale"]
    tolerance = arguments.tolerance or DEFAULT_TOLERANCE * unit
    if grid.method == "dense":
        jax.block_until_ready(grid)  # the long part, which the label should name
    label(f"{sweep.name}: checking")
    report = verdicts(grid, sweep.values, tolerance=tolerance, **options)
    report, cautions = reviewed(sweep, grid, report, options["scale"] or 1.0)

    notes = [*sweep.notes, *cautions]
    if options["relative"]:
        notes.append(
            "These are not S-parameters, so residuals and the tolerance are relative to the "
            "smoothed magnitude; --absolute uses the table's own units."
        )
    settings = {
        "points": f"{len(f)}, {hertz(f[0], np.ptp(f), 4)} to {hertz(f[-1], np.ptp(f), 4)}",
        "tolerance": f"{tolerance:.3g}" + (" (relative)" if options["relative"] else ""),
        "basis": f"{grid.modes} {'Kautz' if grid.family == 'kautz' else 'Fourier'} modes",
        "path": grid.method,
        "convention": arguments.convention,
    }
    if arguments.delay:
        settings["delay"] = ", ".join(f"{n} {quantity(t, 's')}".strip() for n, t in arguments.delay)
    other = "physics" if arguments.convention == "engineering" else "engineering"
    advice = report.advice(sweep.entries, "jaxcausal enforce", f"--convention {other}")
    return Checked(sweep, report, advice, tuple(notes), settings)
