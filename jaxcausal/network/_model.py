"""From a file to a passive macromodel and its netlist."""

import math
import os
import re
import time
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from jaxcausal import __version__, io, macromodel
from jaxcausal._numerics.precision import float64_on_cpu
from jaxcausal.io import Sweep
from jaxcausal.io._spice import references
from jaxcausal.macromodel._fit import DEFAULT_TARGET
from jaxcausal.network._check import Progress, silent
from jaxcausal.network._impedance import DRIVING_POINT
from jaxcausal.network._outcome import paragraph
from jaxcausal.network._source import Reading, Source, read

USUAL_REFERENCE = 50.0  # ohm
MODES = {"D": 2.0, "C": 0.5, "S": 1.0}  # a mode's reference over that of its single-ended ports
TRANSFER = re.compile(r"(?i)S[dcs]*(\d),?(?!\1)\d")


@dataclass(frozen=True, eq=False)
class Modelled:
    """The result of `model`. Printing it gives what the command prints.

    Attributes:
        sweep: the data that was fitted, as a matrix if it is one.
        model: the `macromodel.Model`.
        report: the model's `macromodel.Report`.
        z0: `(p,)`, the references of the ports in ohms, for `io.write_spice`.
        output: where the netlist was written, or None.
        seconds: how long the fit took, by the clock.
        notes: sentences on what was assumed.
    """

    sweep: Sweep
    model: macromodel.Model
    report: macromodel.Report = field(repr=False)
    z0: np.ndarray
    output: str | None
    seconds: float
    notes: tuple[str, ...]

    def record(self) -> dict[str, Any]:
        """The object that `jaxcausal model --json` prints.

        Returns:
            Plain Python values, with None for an infinite frequency.
        """
        report, tested = self.report, self.report.passivity
        assert tested is not None
        return {
            "file": self.sweep.name,
            "output": self.output,
            "parameter": self.model.parameter,
            "z0": self.z0.tolist(),
            "order": self.model.order,
            "target": report.target,
            "met": report.met,
            "rms_error": report.error,
            "largest_error": report.largest_error,
            "floor": report.floor,
            "passive": tested.passive,
            "largest_gain": tested.gain,
            "gain_frequency": tested.frequency if math.isfinite(tested.frequency) else None,
            "passivity_test": tested.method,
            "seconds": self.seconds,
            "message": report.message,
            "notes": list(self.notes),
        }

    def __str__(self) -> str:
        *figures, message = str(self.report).splitlines()
        heading = f"{self.sweep.title}: order {self.model.order}, fitted in {self.seconds:.1f} s"
        written = [f"Wrote {self.output}."] if self.output else []
        return paragraph(heading, figures, self.notes, message, *written)


def _parameter(sweep: Sweep, given: str | None) -> str:
    """Which of S, Z and Y a sweep holds, or why it is no circuit."""
    name = sweep.entries[0]
    if sweep.values.ndim == 3:
        return "s"
    if len(sweep.entries) > 1 or TRANSFER.search(name):
        raise ValueError(
            "a subcircuit needs a whole matrix of S-parameters, or one reflection, impedance or "
            "admittance; choose one with --select, or fit any response with macromodel.fit"
        )
    if sweep.scattering or given in ("z", "y"):
        return given or "s"
    if named := DRIVING_POINT.fullmatch(name):
        return "y" if (named[1] or named[3]).lower() in ("y", "adm") else "z"
    raise ValueError(f"nothing says what {name} is; give --parameter s, z or y")


def _references(sweep: Sweep, z0: ArrayLike | None) -> np.ndarray:
    ports = math.isqrt(len(sweep.entries))
    if sweep.z0 is None:
        return references(USUAL_REFERENCE if z0 is None else z0, ports)
    if z0 is not None:
        raise ValueError("--z0 is for tables; this data has its own references")
    own = references(sweep.z0, ports)
    modes = [(mode[0].upper(), int(mode[1:].split(",")[0])) for mode in sweep.mixed_mode_order]
    return np.array([MODES[kind] * own[port - 1] for kind, port in modes]) if modes else own


def model(
    source: Source,
    output: str | os.PathLike[str] | None = None,
    *,
    force: bool = False,
    target: float | None = None,
    order: int | None = None,
    passive: bool = True,
    reciprocal: bool = False,
    z0: ArrayLike | None = None,
    convention: str = "engineering",
    progress: Progress | None = None,
    **reading: Unpack[Reading],
) -> Modelled:
    """Fit a stable, passive macromodel and write its netlist, as `jaxcausal model` does.

    A model that misses its target is still returned and written; `report.met` tells.

    Args:
        source: a path, a file object, an `io.Sweep` or a scikit-rf `Network`. A table must hold a
            whole S-matrix, or one reflection, impedance or admittance.
        output: also write the SPICE subcircuit to this file.
        force: overwrite `output`.
        target: the rms error to reach. Default: 5e-3, times the data's rms for Z and Y.
        order: use exactly this many poles.
        passive: make the model passive from DC to infinity.
        reciprocal: make the model exactly symmetric.
        z0: the reference in ohms of a table's S-parameters: one, or `(p,)`. Default: 50.
        convention: "engineering" for exp(+jwt), or "physics" for exp(-iwt).
        progress: called with a few words on each model that is tried.
        reading: for a file, the keywords of `io.read`.

    Returns:
        The model, its report, and the references of its ports.

    >>> f = np.arange(1, 401) * 50e6
    >>> found = model(io.network(f, 0.5 / (1 + 1j * f / 2e9), z0=75))
    >>> found.model.order, found.report.passivity.passive, found.z0.tolist()
    (1, True, [75.0])
    """
    progress = progress or silent
    if output is not None:
        io.check_path(output, force=force)
    sweep = read(source, **reading).as_matrix()
    if output is not None and os.path.realpath(output) == os.path.realpath(sweep.name):
        raise ValueError("the netlist would replace the data; choose another name for it")
    parameter, resistances = _parameter(sweep, reading.get("parameter")), _references(sweep, z0)
    notes = list(sweep.notes)
    if parameter == "s" and sweep.z0 is None and z0 is None:
        notes.append(f"The reference was taken as {USUAL_REFERENCE:g} ohm; --z0 changes that.")
    if re.match("S[dcs]{2}", sweep.entries[0]):
        notes.append("The subcircuit's ports are the modes, not the wires.")
    if target is None:
        size = 1.0 if parameter == "s" else np.sqrt(np.mean(np.abs(sweep.values) ** 2)) or 1.0
        target = float(f"{DEFAULT_TARGET * size:.2g}")

    progress(f"{sweep.title}: finding the causal floor")
    start = time.perf_counter()
    with float64_on_cpu():
        fitted = macromodel.fit(
            sweep.frequencies,
            sweep.values,
            target,
            order,
            passive,
            reciprocal,
            parameter,
            convention=convention,
            names=sweep.entries,
            progress=lambda n, error: progress(f"{sweep.title}: order {n}, rms error {error:.2e}"),
        )
    seconds, report = time.perf_counter() - start, fitted.report
    assert report is not None
    if output is not None:
        output = os.fspath(output)
        named = [f"p{port}: {name}" for port, name in enumerate(sweep.port_names, 1)]
        lines = [f"Fitted by jaxcausal {__version__} to {sweep.title}", str(report), *notes, *named]
        io.write_spice(fitted, output, resistances, comment="\n".join(lines), force=force)
    return Modelled(sweep, fitted, report, resistances, output, seconds, tuple(notes))
