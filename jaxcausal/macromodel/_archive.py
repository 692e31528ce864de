"""A model in a file: NumPy's zip of arrays, with numbers and text only."""

import json
import os
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import asdict
from io import BytesIO

import numpy as np

from jaxcausal._atomic import write_file
from jaxcausal._text import printable
from jaxcausal.macromodel._delayed import DelayedModel, with_delays
from jaxcausal.macromodel._frozen import freeze, thaw
from jaxcausal.macromodel._model import TRAINED, Model, Options, require_host
from jaxcausal.macromodel._report import Passivity, Report

FORMAT = "jaxcausal macromodel"
VERSION = 2  # adds delays. A model without them is still written as version 1.
ANCHORED = ("centres", "widths", "steps", "unit")
# What zipfile and NumPy raise for bytes that they cannot make sense of.
UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, MemoryError)


def save(model: Model, path: str | os.PathLike[str], *, force: bool = False) -> None:
    """Write a model, or a batch of them, with its report. The file appears whole or not at all.

    Args:
        model: a `Model`. It must not be traced.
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
    centres, remainders, *others = model.anchored()
    values = [*(getattr(model, name) for name in TRAINED), centres + remainders, *others]
    numbers = dict(zip(TRAINED + ANCHORED, (np.asarray(one, float) for one in values), strict=True))
    if isinstance(model, DelayedModel):
        timing, lanes = np.add(*thaw(np.asarray(model.timing))), np.array(model.lanes)
        numbers |= {"lag": np.asarray(model.lag, float), "timing": timing, "lanes": lanes}
    if not all(np.isfinite(one).all() for one in numbers.values()):
        raise ValueError("the model is NaN or infinite; train it again with a lower learning rate")
    report = model.report and asdict(model.report)
    if report and report["passivity"]:
        report["passivity"] = report["passivity"]._asdict()
    fields = {
        "format": FORMAT,
        "version": 1 + ("lag" in numbers),
        **model.form._asdict(),
        **numbers,
    }
    np.savez(content := BytesIO(), **fields, report=json.dumps(report))
    write_file(path, content.getvalue(), force=force)


def _report(text: str) -> Report | None:
    if (fields := json.loads(text)) is None:
        return None
    tested = fields["passivity"]
    return Report(**{**fields, "passivity": tested and Passivity(**tested)})


def _model(fields: Mapping[str, np.ndarray]) -> Model:
    form = Options(*(fields[name].item() for name in Options._fields))
    form.validate()
    numbers = [fields[name].astype(float, casting="safe") for name in TRAINED + ANCHORED]
    log_damping, shift, weights, offset, centres, widths, steps, unit = numbers
    batch, entries = unit.shape, offset.shape[unit.ndim :]
    (count,), (pairs,) = log_damping.shape[unit.ndim :], shift.shape[unit.ndim :]
    shapes = [(count,), (pairs,), (count + pairs, *entries), entries, *[(count,)] * 3, ()]
    square = len(entries) == 2 and entries[0] == entries[1]
    if (
        [one.shape for one in numbers] != [batch + shape for shape in shapes]
        or not (weights.size and pairs <= count and form.axis in range(len(entries) + 1))
        or form.reciprocal not in (False, square)
    ):
        raise ValueError("its shapes do not agree")
    positive = all((one > 0).all() for one in (widths, steps, unit))
    paired = np.all(np.sign(centres) == (np.arange(count) < pairs))
    if not (positive and paired and all(np.isfinite(one).all() for one in numbers)):
        raise ValueError("its numbers are not those of a stable model")
    tail = np.stack([unit, np.full(batch, form.code)], axis=-1)
    anchor = freeze(np.concatenate([centres, widths, steps, tail], axis=-1))
    for leaf in (*numbers, anchor):
        leaf.flags.writeable = False
    report = _report(fields["report"].item())
    model = Model(log_damping, shift, weights, offset, form, report, anchor=anchor)
    return model if fields["version"] == 1 else _delayed(model, fields)


def _delayed(model: Model, fields: Mapping[str, np.ndarray]) -> Model:
    lag, timing = (fields[name].astype(float, casting="safe") for name in ("lag", "timing"))
    lanes, (*batch, count) = fields["lanes"].astype(int, casting="safe"), model.log_damping.shape
    delays = lag.shape[-1:]
    if (lag.shape, timing.shape, lanes.shape) != (
        (*batch, *delays),
        (*batch, sum(delays) + 1),
        (count,),
    ):
        raise ValueError("its shapes do not agree")
    known = np.all((lanes >= 0) & (lanes <= sum(delays))) and lag.ndim and lag.size
    if not (known and np.isfinite(lag).all() and np.all((timing > 0) & (timing < np.inf))):
        raise ValueError("its numbers are not those of delays")
    return with_delays(model, lanes, timing, lag)


def load(path: str | os.PathLike[str]) -> Model:
    """Read what `save` wrote. Nothing in the file is unpickled.

    Args:
        path: the file.

    Returns:
        The `Model`, with its leaves in float64, and its report if it had one.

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
            if stream.read(2) == b"PK" and not stream.seek(0):
                fields = np.load(stream, allow_pickle=False)
                if "format" in fields and fields["format"].tolist() == FORMAT:
                    if (version := fields["version"].item()) in range(1, VERSION + 1):
                        return _model(fields)
                    problem = (
                        f"has version {version!r} of the format, and this release reads up to "
                        f"{VERSION}; install a newer jaxcausal"
                    )
        except (*UNREADABLE, KeyError, TypeError, ValueError, AttributeError) as error:
            problem = f"is damaged ({printable(str(error))}); copy or save it again"
    raise ValueError(f"{name} {problem}")
