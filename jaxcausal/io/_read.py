"""The entry point for reading."""

import os

import numpy as np

from . import _limits
from ._errors import ReadError
from ._options import Options
from ._sweep import Sweep
from ._text import Source, load
from .table._read import read_table
from .touchstone._read import is_touchstone, read_touchstone


def _name_of(source: Source) -> str:
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    if name == "-":
        return "<stdin>"
    return os.fsdecode(name) if isinstance(name, str | bytes | os.PathLike) else "<stream>"


def read(
    source: Source,
    *,
    name: str | None = None,
    ports: int | None = None,
    columns: str | None = None,
    unit: str | None = None,
    parameter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Sweep:
    """Read a Touchstone file or a table.

    Args:
        source: A path, "-" for standard input, or a text or binary file object, which stays open.
        name: The name in messages. Its extension counts as that of the file.
        ports: The number of ports of a Touchstone 1 file, in place of its extension.
        columns: What a table's pairs of columns hold: "ri", "ma", "db", "ma-rad" or "db-rad",
            followed by "-neg" if the second column is negated.
        unit: The unit of a table's frequencies, such as "GHz" or "rad/s".
        parameter: What a table holds: "s", "z", "y" or "other".
        decimal: A table's decimal mark, "point" or "comma".
        encoding: The encoding of a file without a byte-order mark.

    Raises:
        ReadError: The file is missing, broken, ambiguous or too large.
    """
    options = Options(ports, columns, unit, parameter, decimal)
    name = _name_of(source) if name is None else name
    notes: list[str] = []
    try:
        if ports is not None:
            _limits.check_ports(ports)
        text = load(source, encoding, notes)
        # Overflow and nan are looked for afterwards, when the line can be named.
        with np.errstate(all="ignore"):
            reader = read_touchstone if is_touchstone(text, name, options) else read_table
            return reader(text, name, options, notes)
    except ReadError as error:
        raise ReadError(error.reason, error.line, name) from None
    except MemoryError:
        raise ReadError("too large for the memory that is free", None, name) from None
