"""From a table of a material to its permittivity, and from its model to JSON."""

import json
import os
import re
from dataclasses import replace

from jaxcausal import __version__, io, macromodel
from jaxcausal._atomic import write_file
from jaxcausal.io import Sweep
from jaxcausal.io._paths import extension
from jaxcausal.network._evidence.materials import missing_dispersion

PERMITTIVITY = re.compile(r"(?i)(?:eps\w*|[eε]r?|permittivity)(?: r)?")


def permittivity(sweep: Sweep) -> Sweep:
    """The sweep as a relative permittivity, with notes on what was assumed."""
    name, entry, notes = sweep.entries[0], sweep.quantities[0], list(sweep.notes)
    if len(sweep.entries) > 1:
        raise ValueError("a model of a material takes one permittivity; choose one with --select")
    eps = sweep.values.reshape(-1, 1) ** (2 if name.lower() == "n" else 1)
    if name.lower() != "n" and not PERMITTIVITY.fullmatch(name):
        if entry.stated:
            raise ValueError(
                f"{name} is not a permittivity; a model of a material takes a table of n and k, "
                "of eps, or of Dk and Df"
            )
        notes.append(f"{name} was taken as a relative permittivity.")
    if len(eps) > 1 and missing_dispersion(sweep.frequencies, eps[:, 0]) is not None:
        notes.append(
            "With this loss, Dk must fall with frequency, but the table's does not. The model "
            "keeps the loss and lets Dk fall, and that counts as its error."
        )
    return replace(sweep, values=eps, entries=("eps",), notes=tuple(notes))


def require_json(path: str | os.PathLike[str]) -> None:
    if extension(os.fspath(path)) != ".json":
        raise io.WriteError("a material is written as JSON; end the name in .json", os.fspath(path))


def write_json(material: macromodel.Material, sweep: Sweep, path: str, force: bool) -> None:
    assert material.report
    about = {
        "title": f"Fitted by jaxcausal {__version__} to {sweep.title}",
        "rms_relative_error": material.report.error,
    }
    text = json.dumps(about | material.record(), indent=2, allow_nan=False)
    write_file(path, f"{text}\n".encode(), force=force)
