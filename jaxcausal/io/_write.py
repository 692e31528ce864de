"""The entry points for writing."""

import os
from dataclasses import replace

import numpy as np

from . import _skrf
from ._atomic import EXISTS, write_atomically
from ._errors import WriteError, excerpt
from ._paths import extension, is_table_name, is_touchstone_name
from ._sweep import Sweep, fault_in
from ._table_text import table_text
from ._touchstone_text import impedances, touchstone_text


def _with_numpy_arrays(sweep: Sweep) -> Sweep:
    frequencies = np.asarray(sweep.frequencies, dtype=np.float64)
    return replace(sweep, frequencies=frequencies, values=np.asarray(sweep.values, np.complex128))


def _check_extension(sweep: Sweep, path: str) -> None:
    given = extension(path)
    if sweep.values.ndim == 3:
        ports = sweep.values.shape[1]
        fits = given in (f".s{ports}p", ".ts")
        advice = f"S-parameters of a {ports}-port; end the name in .s{ports}p or .ts"
    else:
        # An instrument's own extension is as good for the output as it was for the input.
        fits = is_table_name(path) or (given == extension(sweep.name) != "")
        fits = fits and not is_touchstone_name(path)
        advice = "a table; end the name in .csv, .tsv or .txt"
    if not fits:
        what = f"the extension {excerpt(given)}" if given else "a name without an extension"
        raise WriteError(f"{what} does not fit {advice}")


def _check_place(path: str, force: bool) -> None:
    if "\0" in path:
        raise WriteError("the name holds a zero byte; choose another name")
    folder = os.path.dirname(os.path.realpath(path))
    if os.path.exists(path) and not os.path.isfile(path):
        raise WriteError("is a folder or a device, not a file; choose another name")
    if os.path.lexists(path) and not force:
        raise WriteError(EXISTS)
    if not os.path.isdir(folder):
        raise WriteError("its folder does not exist; create it first")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise WriteError("no permission to write in its folder; choose another folder")


def check_target(sweep: Sweep, path: str | os.PathLike[str], *, force: bool = False) -> None:
    """Raise the `WriteError` that `write` would, as far as it can be foreseen. Writes nothing."""
    path, sweep = os.fspath(path), _with_numpy_arrays(sweep)
    try:
        _check_place(path, force)
        if fault := fault_in(sweep.frequencies, sweep.values):
            raise WriteError(fault)
        if len(sweep.entries) != sweep.values[0].size:
            raise WriteError(f"{len(sweep.entries)} names for {sweep.values[0].size} entries")
        _check_extension(sweep, path)
        if sweep.values.ndim == 3:
            impedances(sweep)
            _skrf.library()
    except WriteError as error:
        raise WriteError(error.reason, path) from None


def write(
    sweep: Sweep, path: str | os.PathLike[str], *, comment: str = "", force: bool = False
) -> None:
    """Write a sweep at full precision: matrices as Touchstone, and a table as a table.

    The file appears whole or not at all. `comment` is added below the sweep's own comments.

    Raises:
        WriteError: The file exists and `force` is not set, its extension does not fit the data,
            or the system refuses.
    """
    path, sweep = os.fspath(path), _with_numpy_arrays(sweep)
    check_target(sweep, path, force=force)
    comments = [line for text in sweep.comments for line in text.splitlines() or [""]]
    comments += [f" {line}".rstrip() for line in comment.splitlines()]
    if sweep.values.ndim == 3:
        pieces = touchstone_text(sweep, comments, version_2=extension(path) == ".ts")
    else:
        pieces = table_text(sweep, comments, extension(path))
    try:
        write_atomically(path, pieces, force)
    except FileExistsError:
        raise WriteError(EXISTS, path) from None
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise WriteError(f"cannot be written: {cause}", path) from error
