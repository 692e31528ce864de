"""A model in a file: NumPy's zip of arrays, with numbers and text only."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from io import BytesIO
from typing import Any

import numpy as np

from jaxcausal._atomic import write_file
from jaxcausal._text import printable
from jaxcausal.macromodel._arrays import Arrays
from jaxcausal.macromodel._batch import checked
from jaxcausal.macromodel._delayed import DelayedModel, with_delays
from jaxcausal.macromodel._frozen import freeze, thaw
from jaxcausal.macromodel._material.model import Material
from jaxcausal.macromodel._model import NOT_FINITE, TRAINED, Model, Options, require_host
from jaxcausal.macromodel._passive.family import Family, FamilyReport, Monomials, require_one_family
from jaxcausal.macromodel._passive.model import LEAVES, Layout, PassiveModel
from jaxcausal.macromodel._passivity import has_ports
from jaxcausal.macromodel._report import Passivity, Report

FORMAT = "jaxcausal macromodel"
VERSION = 2  # adds delays, and `kind`. A plain `Model` is still written as version 1.
KINDS = {DelayedModel: "delayed", PassiveModel: "passive", Family: "family", Material: "material"}
AnyKind = Model | PassiveModel | Family | Material
ANCHORED = ("centres", "widths", "steps", "unit")


def save(model: AnyKind, path: str | os.PathLike[str], *, force: bool = False) -> None:
    """Write a model, or a batch of them, with its report. The file appears whole or not at all.

    Args:
        model: a `Model`, a `PassiveModel`, a `Family` or a `Material`. It must not be traced.
        path: where it goes, by custom with the extension .npz.
        force: whether a file that is there already may be replaced.

    Raises:
        ValueError: The model is NaN or infinite.
        OSError: The file cannot be written, as `io.WriteError`. What was there is unchanged.

    >>> import pathlib, tempfile
    >>> from jaxcausal.macromodel import from_poles
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(from_poles([-2.0], [1.0]), path := pathlib.Path(folder, "load.npz"))
    ...     np.load(path)["version"].item()
    1
    """
    require_host(model)
    form, numbers = _numbers(model)
    if not all(np.isfinite(one).all() for one in numbers.values()):
        raise ValueError(NOT_FINITE)
    report = model.report and asdict(model.report)
    if report and report.get("passivity"):
        report["passivity"] = report["passivity"]._asdict()
    kind = KINDS.get(type(model))
    version = {"version": 2, "kind": kind} if kind else {"version": 1}
    fields: dict[str, Any] = {"format": FORMAT, **version, **form._asdict(), **numbers}
    np.savez(content := BytesIO(), **fields, report=json.dumps(report))
    write_file(path, content.getvalue(), force=force)


def _numbers(model: AnyKind) -> tuple[Options, dict[str, np.ndarray]]:
    if isinstance(model, Material):
        form, numbers = _numbers(model.sums)
        return form, numbers | {"band": np.array(model.layout)}
    if isinstance(model, Family):
        require_one_family(model)
        form, numbers = _numbers(model.terms)
        return form, numbers | {name: np.array(one) for name, one in model.layout._asdict().items()}
    if isinstance(model, PassiveModel):
        layout, numbers = model.layout, {x: np.asarray(getattr(model, x), float) for x in LEAVES}
        numbers |= {"centres": np.array(layout.centres), "widths": np.array(layout.widths)}
        return layout.form, numbers | {"entries": np.array(layout.shape, int)}
    centres, remainders, *others = checked(model).anchored()
    values = [*(getattr(model, name) for name in TRAINED), centres + remainders, *others]
    numbers = dict(zip(TRAINED + ANCHORED, (np.asarray(one, float) for one in values), strict=True))
    if isinstance(model, DelayedModel):
        timing, lanes = np.add(*thaw(np.asarray(model.timing))), np.array(model.lanes)
        numbers |= {"lag": np.asarray(model.lag, float), "timing": timing, "lanes": lanes}
    return model.form, numbers


def _report(text: str) -> Report | None:
    if (fields := json.loads(text)) is None:
        return None
    tested = fields["passivity"]
    return Report(**{**fields, "passivity": tested and Passivity(**tested)})


def _any_kind(fields: Mapping[str, np.ndarray]) -> Any:
    form = Options(*(fields[name].item() for name in Options._fields))
    form.validate()
    kind, report = (
        None if fields["version"] == 1 else fields["kind"].item(),
        fields["report"].item(),
    )
    if kind == "family":
        return _family(_passive(fields, form), fields, json.loads(report))
    if kind == "passive":
        return replace(_passive(fields, form), report=_report(report))
    if kind == "material":
        return _material(fields, form)
    if kind not in (None, "delayed"):
        raise ValueError(f"this release knows no kind of model called {kind!r}")
    return _delayed(fields, form) if kind else _model(fields, form)


def _passive(fields: Mapping[str, np.ndarray], form: Options) -> PassiveModel:
    numbers = [
        fields[name].astype(float, casting="safe") for name in (*LEAVES, "centres", "widths")
    ]
    coupling, shift, loss, mixing, centres, widths = numbers
    *batch, order, _ = coupling.shape
    entries = tuple(fields["entries"].astype(int, casting="safe").tolist())
    ports, count = entries[0] if entries else 1, order - order // 2
    leaves = (order, 2 * ports), (order // 2,), (count,), (ports, 2 * ports)
    if (
        [one.shape for one in numbers] != [*((*batch, *one) for one in leaves), (count,), (order,)]
        or not (order and ports and has_ports(entries) and form.axis in range(len(entries) + 1))
        or form.reciprocal not in (False, len(entries) == 2)
    ):
        raise ValueError("its shapes do not agree")
    finite = all(np.isfinite(one).all() for one in numbers)
    if not (finite and form.parameter == "s" and widths.min() > 0) or centres[order // 2 :].any():
        raise ValueError("its numbers are not those of a passive model")
    layout = Layout(tuple(centres.tolist()), tuple(widths.tolist()), entries, form)
    return PassiveModel(coupling, shift, loss, mixing, layout)


def _family(terms: PassiveModel, fields: Mapping[str, np.ndarray], report: Any) -> Family:
    middle, half = (fields[name].astype(float, casting="safe") for name in ("middle", "half_range"))
    powers = fields["powers"].astype(int, casting="safe")
    if (
        powers.shape != (*terms._batch, *middle.shape)
        or powers.shape[1:] != half.shape
        or half.ndim != 1
    ):
        raise ValueError("its shapes do not agree")
    usable = np.isfinite(middle) & (half > 0) & (half < np.inf)
    if not np.all(usable & (powers >= 0) & (powers < len(powers))):
        raise ValueError("its numbers are not those of a family")
    layout = Monomials(
        tuple(middle.tolist()), tuple(half.tolist()), tuple(map(tuple, powers.tolist()))
    )
    return Family(terms, layout, report and FamilyReport(**report))


def _material(fields: Mapping[str, np.ndarray], form: Options) -> Material:
    sums, (low, high) = _model(fields, form, 0), fields["band"].astype(float, casting="safe")
    entries = np.shape(sums.offset)[len(sums._batch) :]
    if entries not in ((1,), (2,)) or form.axis or not 0 < low < high < np.inf:
        raise ValueError("its numbers are not those of a material")
    return Material(replace(sums, report=None), (float(low), float(high)), sums.report)


def _model(fields: Mapping[str, np.ndarray], form: Options, fewest: int = 1) -> Model:
    numbers = [fields[name].astype(float, casting="safe") for name in TRAINED + ANCHORED]
    log_damping, shift, weights, offset, centres, widths, steps, unit = numbers
    batch, entries = unit.shape, offset.shape[unit.ndim :]
    (count,), (pairs,) = log_damping.shape[unit.ndim :], shift.shape[unit.ndim :]
    shapes = [(count,), (pairs,), (count + pairs, *entries), entries, *[(count,)] * 3, ()]
    square = len(entries) == 2 and entries[0] == entries[1]
    if (
        [one.shape for one in numbers] != [batch + shape for shape in shapes]
        or not (offset.size and max(pairs, fewest) <= count)
        or form.axis not in range(len(entries) + 1)
        or form.reciprocal not in (False, square)
    ):
        raise ValueError("its shapes do not agree")
    positive = all((one > 0).all() for one in (widths, steps, unit))
    paired = np.all(np.sign(centres) == (np.arange(count) < pairs))
    if not (positive and paired and all(np.isfinite(one).all() for one in numbers)):
        raise ValueError("its numbers are not those of a stable model")
    report = _report(fields["report"].item())
    tail = np.stack([unit, np.full(batch, form.code)], axis=-1)
    anchor = freeze(np.concatenate([centres, widths, steps, tail], axis=-1))
    for leaf in (*numbers, anchor):
        leaf.flags.writeable = False
    return Model(log_damping, shift, weights, offset, form, report, anchor=anchor)


def _delayed(fields: Mapping[str, np.ndarray], form: Options) -> Model:
    lag, timing = (fields[name].astype(float, casting="safe") for name in ("lag", "timing"))
    lanes = fields["lanes"].astype(int, casting="safe")
    (*batch, count), delays = fields["log_damping"].shape, lag.shape[-1:]
    if (lag.shape, timing.shape, lanes.shape) != (
        (*batch, *delays),
        (*batch, sum(delays) + 1),
        (count,),
    ):
        raise ValueError("its shapes do not agree")
    known = np.all((lanes >= 0) & (lanes <= sum(delays))) and lag.ndim and lag.size
    if not (known and np.isfinite(lag).all() and np.all((timing > 0) & (timing < np.inf))):
        raise ValueError("its numbers are not those of delays")
    return with_delays(_model(fields, form), lanes, timing, lag)


def load(path: str | os.PathLike[str]) -> Any:
    """Read what `save` wrote. Nothing in the file is unpickled.

    Args:
        path: the file.

    Returns:
        What was saved, with its leaves in float64, and its report if it had one.

    Raises:
        ValueError: The file is damaged, is not a model, or comes from a newer release.
        OSError: The file cannot be opened.

    >>> import pathlib, tempfile
    >>> from jaxcausal.macromodel import from_poles
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(from_poles([-2.0], [1.0]), path := pathlib.Path(folder, "load.npz"))
    ...     load(path)
    Model('s', order=1, entries=())
    """
    name = printable(os.fspath(path))
    problem = "is not a model that macromodel.save wrote"
    with open(path, "rb") as stream:
        try:
            if stream.read(2) == b"PK":
                fields = Arrays(stream)
                if "format.npy" in fields.zip.namelist() and fields["format"].tolist() == FORMAT:
                    if (version := fields["version"].item()) in range(1, VERSION + 1):
                        return _any_kind(fields)
                    problem = (
                        f"has version {version!r} of the format, and this release reads up to "
                        f"{VERSION}; install a newer jaxcausal"
                    )
        except Exception as error:  # Bad bytes make zipfile and NumPy raise errors of many types.
            problem = f"is damaged ({printable(str(error)[:200])}); copy or save it again"
    raise ValueError(f"{name} {problem}")
