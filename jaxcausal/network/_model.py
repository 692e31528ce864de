"""From a file to a passive macromodel, and to its netlist or, for a material, its JSON."""

import math
import os
import re
import time
from dataclasses import dataclass, field, replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from jaxcausal import __version__, io, macromodel
from jaxcausal._numerics.precision import float64_on_cpu
from jaxcausal._text import quantity
from jaxcausal.io import Sweep
from jaxcausal.io._paths import require_format
from jaxcausal.io._spice import references
from jaxcausal.macromodel.devices import Accuracy, Device, Limits, Part, Request, fit_device
from jaxcausal.network._evidence.criterion import criterion_for
from jaxcausal.network._evidence.findings import Progress, silent
from jaxcausal.network._evidence.loss_models import faulty_paths
from jaxcausal.network._input.entries import PerEntry, for_entries
from jaxcausal.network._input.paths import through_paths
from jaxcausal.network._input.references import USUAL_OHMS, at_real_reference, references_of
from jaxcausal.network._input.source import Reading, Source, read
from jaxcausal.network._input.views import Band, Pairs, mixing_of, single_ended, unmixed
from jaxcausal.network._material import permittivity, require_json, write_json
from jaxcausal.network._wording.outcome import paragraph

IDENTIFIER = re.compile(r"[A-Za-z]\w*", re.ASCII)


@dataclass(frozen=True, eq=False)
class Modelled:
    """The result of `model`. Printing it gives what the command prints.

    Attributes:
        sweep: the data that was fitted: as a matrix if it is one, at a real reference, and in ohms
            or siemens. For a material, it is the permittivity.
        model: the `macromodel.Model`, or the `macromodel.Material`.
        report: the model's `macromodel.Report`.
        z0: `(p,)`, the references of the ports in ohms, for `io.write_spice`.
        output: where the netlist or the JSON was written, or None.
        seconds: how long the fit took, by the clock.
        notes: sentences on what was assumed, and on what is missed in the user's own terms.
        relative: whether the report's errors are shares of each entry's magnitude.
    """

    sweep: Sweep
    model: Any
    report: macromodel.Report = field(repr=False)
    z0: np.ndarray
    output: str | None
    seconds: float
    notes: tuple[str, ...]
    accuracy: Accuracy | None = field(default=None, repr=False)
    part: Part | None = field(default=None, repr=False)
    relative: bool = field(default=False, repr=False)
    limits: Limits | None = field(default=None, repr=False)

    @property
    def decibel_error(self) -> float | None:
        """The largest error in decibels of a channel's transmissions that are judged, else None."""
        return self.accuracy.decibel_error if self.accuracy else None

    @property
    def step_error(self) -> float | None:
        """The largest error of a through path's response to a step of 1, or None."""
        return self.accuracy.step_error if self.accuracy else None

    @property
    def time_step(self) -> float | None:
        """The longest time step in seconds at which a channel's netlist is right, or None."""
        return self.accuracy.time_step if self.accuracy else None

    @property
    def impedance_error(self) -> float | None:
        """The largest relative error of the impedance of a part or a power network, else None."""
        return self.accuracy.impedance_error if self.accuracy else None

    @property
    def resistance_error(self) -> float | None:
        """The relative error of its real part that 95% of the samples stay below, or None."""
        return self.accuracy.resistance_error if self.accuracy else None

    def record(self) -> dict[str, Any]:
        """The object that `jaxcausal model --json` prints.

        Returns:
            Plain Python values, with None for an infinite frequency.
        """
        report, tested = self.report, self.report.passivity
        assert tested is not None
        own = self.accuracy._asdict() if self.accuracy else {}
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
            "part": own.get("kind"),
            "impedance_error": self.impedance_error,
            "resistance_error": self.resistance_error,
            "worst_entry": own.get("entry"),
            "worst_entry_error": own.get("entry_error"),
            "relative": self.relative,
            "delays_s": np.asarray(self.model.delays).tolist(),
            "decibel_error": self.decibel_error,
            "step_error": self.step_error,
            "time_step_s": self.time_step,
        }

    def __str__(self) -> str:
        *figures, message = str(self.report).splitlines()
        figures += self.accuracy.lines() if self.accuracy else []
        if delays := [quantity(float(delay), "s") for delay in self.model.delays]:
            figures.append(f"delays         {', '.join(delays)}")
        heading = f"{self.sweep.title}: order {self.model.order}, fitted in {self.seconds:.1f} s"
        written = [f"Wrote {self.output}."] if self.output else []
        return paragraph(heading, figures, self.notes, message, *written)


def _circuit(sweep: Sweep, stated: str | None) -> tuple[Sweep, str]:
    """The sweep in ohms or siemens, and which of S, Z and Y it holds. `stated` is --parameter."""
    if sweep.values.ndim == 3 and len(sweep.entries) > 1:
        return sweep, "s"
    name, entry = sweep.entries[0], sweep.quantities[0]
    if stated in ("z", "y") and not name.lower().startswith("s"):
        entry = replace(entry, ports=())  # the digits of a name such as "Z 25" need not be ports
    if len(sweep.entries) > 1 or entry.transfer:
        raise ValueError(
            "a subcircuit needs a whole matrix of S-parameters, or one reflection, impedance or "
            "admittance; choose one with --select, say that it is one with --parameter z or y, or "
            "fit any response with macromodel.fit"
        )
    if not entry.driving_point:
        raise ValueError(
            f"nothing says that {name} is a reflection, an impedance or an admittance; if it is "
            "one, give --parameter s, z or y, and if it is a permittivity, --terms poles"
        )
    if entry.factor == 1:
        return sweep, entry.kind
    unit = "ohm" if entry.kind == "z" else "S"
    note = f"The values are in {entry.unit}; the model, its target and its errors are in {unit}."
    style = replace(sweep.style.of(sweep.entries), value_units=(unit,))
    values, notes = sweep.values * entry.factor, (*sweep.notes, note)
    return replace(sweep, values=values, style=style, notes=notes), entry.kind


def _references(sweep: Sweep, z0: ArrayLike | None) -> np.ndarray:
    ports = math.isqrt(len(sweep.entries))
    if sweep.z0 is None:
        return references(USUAL_OHMS if z0 is None else z0, ports)
    if z0 is not None:
        raise ValueError("--z0 is for tables; this data has its own references")
    references(sweep.z0, ports)  # which refuses one that is no fixed resistance
    return references_of(sweep)


def _throughs(sweep: Sweep) -> np.ndarray:
    return np.isin(np.arange(len(sweep.entries)), [path.places for path in through_paths(sweep)])


def _on_loss_models(sweep: Sweep, convention: str) -> list[str]:
    """A model is causal from time zero, so it can copy a line that rises before its wavefront."""
    criterion = criterion_for(sweep, None, None, False, convention, None, None, None)
    return [
        f"The loss of {path.name} has no dispersion, so it rises before its wavefront, and the "
        "model may too; run jaxcausal enforce first."
        for path, *_ in faulty_paths(sweep, criterion)[:1]
    ]


def _of_material(sweep: Sweep, output: Any, save: Any, force: bool, **asked: Any) -> Modelled:
    if output is not None:
        require_json(output := os.fspath(output))
    if save is not None:
        require_format(save, "stored objects")
    start, asked = time.perf_counter(), {key: x for key, x in asked.items() if x is not None}
    with float64_on_cpu():
        fitted = macromodel.fit_material(sweep.frequencies, sweep.values[:, 0], **asked)
    seconds, report = time.perf_counter() - start, fitted.report
    assert report is not None
    if output is not None:
        write_json(fitted, sweep, output, force)
    if save is not None:
        macromodel.save(fitted, save, force=force)
    note = "The errors are shares of |eps|. Those of a low loss are shares of that loss."
    fields = sweep, fitted, report, np.zeros(0), output, seconds, (*sweep.notes, note)
    return Modelled(*fields, relative=True)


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
    relative: bool = False,
    absolute: bool = False,
    subcircuit: str | None = None,
    save: str | os.PathLike[str] | None = None,
    pairs: Pairs = None,
    band: Band = None,
    delay: str | ArrayLike | None = None,
    db: float | None = None,
    down_to: float | None = None,
    dc: PerEntry | None = None,
    terms: str | None = None,
    **reading: Unpack[Reading],
) -> Modelled:
    """Fit a stable, passive macromodel and write its netlist, as `jaxcausal model` does.

    A part and a power network are fitted for their impedance too, a channel for its decibels, and
    any other two-port for each of its entries. A model that misses its target is still returned and
    written; `report.met` tells. A material is fitted by `macromodel.fit_material`, to a relative
    target of 1e-2 by default, and written as JSON.

    Args:
        source: a path, a file object, an `io.Sweep` or a scikit-rf `Network`. A table must hold a
            whole S-matrix, or one reflection, impedance, admittance or material.
        output: also write the SPICE subcircuit to this file.
        force: overwrite `output` and `save`.
        target: the rms error to reach. Default: 5e-3, times the data's rms for Z and Y.
        order: use exactly this many poles.
        passive: make the model passive from DC to infinity.
        reciprocal: make the model exactly symmetric.
        z0: the reference in ohms of a table's S-parameters: one, or `(p,)`. Default: 50.
        convention: "engineering" for exp(+jwt), or "physics" for exp(-iwt).
        progress: called with a few words on each model that is tried.
        relative: count each error as a share of its entry's magnitude, as `macromodel.fit` does.
            `target` is then such a share, by default 5e-3.
        absolute: fit for the rms error alone.
        subcircuit: its name. Default: the keyword `name` if that is one word of letters, digits
            and underscores, and otherwise the name of `output`.
        save: also write the model to this file, as `macromodel.save` does.
        pairs: as in `read`. The modes are fitted, and the errors are theirs. The model, its
            netlist and the result's `sweep` have the single-ended ports.
        band: fit only the samples from `band[0]` to `band[1]`, in Hz.
        delay: "auto" to take out delays where that pays, "none", or delays as `macromodel.fit`
            takes them. By default there are none, and a note says if they would help.
        db: how many decibels a transmission may be off. Default: 0.5, for through paths alone.
        down_to: the level in decibels down to which that holds. Default: -40. If either is
            given, the limit applies to crosstalk too.
        dc: the values at DC: a number, an array shaped like the entries, or a dict such as
            `{"S21": 0}`. Default: those of the file, or else inferred from its low end.
        terms: for a material, as in `macromodel.fit_material`. Default: "poles". If it is given, a
            table with no headings is taken as a permittivity.
        reading: for a file, the keywords of `io.read`.

    Returns:
        The model, its report, and the references of its ports.

    >>> f = np.arange(1, 401) * 50e6
    >>> found = model(io.network(f, 0.5 / (1 + 1j * f / 2e9), z0=75))
    >>> found.model.order, found.report.passivity.passive, found.z0.tolist()
    (1, True, [75.0])
    """
    progress = progress or silent
    if relative and absolute:
        raise ValueError("a fit is relative or absolute, not both; leave one out")
    if subcircuit is not None and not IDENTIFIER.fullmatch(subcircuit):
        raise ValueError(
            f"{subcircuit!r} cannot name a subcircuit; start with a letter, and go on with "
            "letters, digits and underscores"
        )
    if subcircuit is None and IDENTIFIER.fullmatch(name := reading.get("name") or ""):
        subcircuit = name
    for path in (path for path in (output, save) if path is not None):
        io.check_path(path, force=force)
    io.check_outputs([output, save], [source])
    sweep = read(source, pairs=pairs, band=band, convention=convention, **reading)

    def tell(poles: int, error: float) -> None:
        progress(f"{sweep.title}: order {poles}, rms error {error:.2e}")

    if terms is not None or sweep.quantities[0].kind == "material":
        unused = {"z0": z0, "db": db, "down-to": down_to, "dc": dc, "absolute": absolute or None}
        if flags := [flag for flag, value in unused.items() if value is not None]:
            raise ValueError(f"--{flags[0]} does not apply to a material; leave it out")
        if not passive:
            raise ValueError("the model of a material is always passive; leave out --no-passive")
        asked = {"order": order, "target": target, "terms": terms, "convention": convention}
        return _of_material(permittivity(sweep), output, save, force, progress=tell, **asked)
    if convention == "engineering":  # in the other, a reference's reactance has no agreed sign
        sweep = at_real_reference(sweep)
    sweep, parameter = _circuit(sweep.as_matrix(), reading.get("parameter"))
    for file, wanted in ((output, "a SPICE netlist"), (save, "stored objects")):
        if file is not None:
            require_format(file, wanted)
    resistances, notes = _references(sweep, z0), list(sweep.notes)
    if parameter == "s" and sweep.z0 is None and z0 is None:
        notes.append(f"The reference was taken as {USUAL_OHMS:g} ohm; --z0 changes that.")
    if paired := pairs is not None and bool(sweep.mixed_mode_order):
        notes.append("The errors are those of the modes. The subcircuit's ports are the wires.")
    elif any(entry.mixed_mode for entry in sweep.quantities):
        notes.append("The subcircuit's ports are the modes, not the wires.")
    if relative:
        notes.append("The errors, the floor and the target are shares of each entry's magnitude.")
    progress(f"{sweep.title}: finding the causal floor")
    start = time.perf_counter()
    at_dc = for_entries("--dc", {} if dc is None else dc, sweep, np.nan)
    usual = target, order, passive, reciprocal, convention, relative, absolute
    data = sweep.frequencies, sweep.values, sweep.entries, parameter, resistances, _throughs(sweep)
    device, request = Device(*data, mixing_of(sweep)), Request(*usual, delay, db, down_to, at_dc)
    with float64_on_cpu():
        fitted, part, own, limits, remarks = fit_device(device, request, tell)
        seconds, report = time.perf_counter() - start, fitted.report
        notes += _on_loss_models(sweep, convention) if device.through.any() else []
    assert report is not None
    notes += [*remarks, *own.misses]
    if paired:
        weights, offset = (unmixed(sweep, np.asarray(x)) for x in (fitted.weights, fitted.offset))
        fitted = replace(fitted, weights=weights, offset=offset)
        sweep, part = single_ended(sweep), None
        limits = limits and limits._replace(through=_throughs(sweep), judged=_throughs(sweep))
        resistances = _references(sweep, z0)
    if output is not None:
        output = os.fspath(output)
        named = [f"p{port}: {name}" for port, name in enumerate(sweep.port_names, 1)]
        title = f"Fitted by jaxcausal {__version__} to {sweep.title}"
        comment = "\n".join([title, str(report), *own.lines(), *notes, *named])
        io.write_spice(fitted, output, resistances, name=subcircuit, comment=comment, force=force)
    if save is not None:
        macromodel.save(fitted, save, force=force)
    fields = sweep, fitted, report, resistances, output, seconds, tuple(notes)
    return Modelled(*fields, own, part, relative, limits)
