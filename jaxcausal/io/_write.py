"""The entry points for writing."""

import os
from dataclasses import replace

import numpy as np

from jaxcausal._atomic import check_path, write_file

from ._errors import WriteError, excerpt
from ._paths import DATASET_EXTENSIONS, extension, is_table_name, is_touchstone_name
from ._sweep import Sweep, fault_in
from .table._write import table_text
from .touchstone import _skrf
from .touchstone._comments import REMARK
from .touchstone._modes import with_wires
from .touchstone._write import impedances, touchstone_text


def _as_written(sweep: Sweep, path: str) -> Sweep:
    """With NumPy arrays, and as a table again if it was one and is not to be Touchstone."""
    frequencies = np.asarray(sweep.frequencies, dtype=np.float64)
    sweep = replace(sweep, frequencies=frequencies, values=np.asarray(sweep.values, np.complex128))
    if is_touchstone_name(path) or sweep.values.size != frequencies.size * len(sweep.entries):
        return sweep
    return sweep.as_table()


def _check_extension(sweep: Sweep, path: str) -> None:
    given = extension(path)
    if sweep.values.ndim == 3:
        ports = sweep.values.shape[1]
        fits = given in (f".s{ports}p", ".ts")
        advice = f"S-parameters of a {ports}-port; end the name in .s{ports}p or .ts"
    else:
        # An instrument's own extension is as good for the output as it was for the input.
        fits = is_table_name(path) or (given == extension(sweep.name) != "")
        fits = fits and not is_touchstone_name(path) and given not in DATASET_EXTENSIONS
        advice = "a table; end the name in .csv, .tsv or .txt"
    if not fits:
        what = f"the extension {excerpt(given)}" if given else "a name without an extension"
        raise WriteError(f"{what} does not fit {advice}")


def check_target(sweep: Sweep, path: str | os.PathLike[str], *, force: bool = False) -> None:
    """Raise the `WriteError` that `write` would, as far as it can be foreseen. Writes nothing.

    Args:
        sweep: What is to be written.
        path: Where it is to go.
        force: Whether a file that is there already may be replaced.

    Example:
        >>> from jaxcausal.io import WriteError, check_target, network
        >>> try:
        ...     check_target(network([1e9], [0.5]), "stub.s2p")
        ... except WriteError as error:
        ...     print(error.reason.partition("; ")[2])
        end the name in .s1p or .ts
    """
    path = os.fspath(path)
    sweep = _as_written(sweep, path)
    check_path(path, force=force)
    try:
        if fault := fault_in(sweep.frequencies, sweep.values):
            raise WriteError(fault)
        if len(sweep.entries) != sweep.values[0].size:
            raise WriteError(f"{len(sweep.entries)} names for {sweep.values[0].size} entries")
        _check_extension(sweep, path)
        if sweep.values.ndim == 3:
            impedances(sweep)
            _skrf.library()
        elif sweep.style.axis == "wavelength" and sweep.frequencies[0] == 0:
            raise WriteError("0 Hz has no wavelength; start the grid above it")
    except WriteError as error:
        raise WriteError(error.reason, path) from None


def write(
    sweep: Sweep, path: str | os.PathLike[str], *, comment: str = "", force: bool = False
) -> None:
    """Write a sweep at full precision: matrices as Touchstone, and a table as a table.

    The file appears whole or not at all.

    Args:
        sweep: What to write. A table taken `as_matrix` may go to either kind of file.
        path: Where it goes. The extension must fit the data.
        comment: Text to add below the sweep's own comments.
        force: Whether a file that is there already may be replaced.

    Raises:
        WriteError: The file exists and `force` is not set, its extension does not fit the data,
            or the system refuses.

    Example:
        >>> import tempfile
        >>> from jaxcausal.io import network, read, write
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     write(network([1e9, 2e9], [0.5, 0.25]), f"{folder}/stub.s1p")
        ...     read(f"{folder}/stub.s1p").values.real.ravel().tolist()
        [0.5, 0.25]
    """
    path = os.fspath(path)
    sweep = _as_written(sweep, path)
    check_target(sweep, path, force=force)
    sweep = with_wires(sweep) if sweep.values.ndim == 3 else sweep
    comments = [line for text in sweep.comments for line in text.splitlines() or [""]]
    comments += [f"{REMARK}{line}" for text in sweep.remarks for line in text.splitlines()]
    added = [f" {line}".rstrip() for line in comment.splitlines()]
    if sweep.values.ndim == 3:
        pieces = touchstone_text(sweep, comments + added, version_2=extension(path) == ".ts")
    else:
        pieces = table_text(sweep, comments, added, extension(path))
    write_file(path, pieces, force=force)
