"""The entry points for reading."""

import os
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any

import numpy as np

from . import _limits
from ._errors import ReadError, listed
from ._options import Options
from ._select import Part, choose
from ._sweep import Sweep
from ._text import Source, Text
from .dataset._citi import is_citi, read_citi
from .dataset._lumerical import is_lumerical, read_lumerical
from .dataset._mdif import is_mdif, read_mdif
from .table._read import read_tables
from .touchstone._read import is_touchstone, read_touchstone


def _name_of(source: Source) -> str:
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    if name == "-":
        return "<stdin>"
    return os.fsdecode(name) if isinstance(name, str | bytes | os.PathLike) else "<stream>"


def _reader(
    text: Text, name: str, options: Options
) -> Callable[[Text, str, Options, list[str]], list[Part]]:
    if is_citi(text):
        return read_citi
    if is_mdif(text):
        return read_mdif
    # With --columns, Lumerical's blocks are plain tables.
    if not options.columns and is_lumerical(text):
        return read_lumerical
    return read_touchstone if is_touchstone(text, name, options) else read_tables


def _sweeps(
    source: Source,
    name: str | None,
    encoding: str | None,
    select: str | Sequence[str] | None,
    options: Options,
) -> tuple[Sweep, ...]:
    name = _name_of(source) if name is None else name
    notes: list[str] = []
    try:
        if options.ports is not None:
            _limits.check_ports(options.ports)
        # Overflow and nan are looked for afterwards, when the line can be named.
        with closing(Text(source, encoding, notes)) as text, np.errstate(all="ignore"):
            reader = _reader(text, name, options)
            if options.known is not None and reader is not read_tables:
                raise ReadError("only a table can be completed; export the known column as one")
            parts = reader(text, name, options, notes)
            return choose(parts, [select] if isinstance(select, str) else select or ())
    except ReadError as error:
        raise ReadError(error.reason, error.line, name) from None
    except MemoryError:
        raise ReadError("too large for the memory that is free", None, name) from None


def _only(sweeps: tuple[Sweep, ...]) -> Sweep:
    first, *others = sweeps
    if others:
        raise ReadError(
            f"{len(sweeps)} sweeps, {listed([sweep.label for sweep in sweeps])}; give --select "
            "with the name or number of one",
            name=first.name,
        )
    return first


def read_half(source: Source, known: str, **reading: Any) -> Sweep:
    """Like `read`, for a table with half of each response. The missing half is zero."""
    name, encoding, select = (reading.pop(key, None) for key in ("name", "encoding", "select"))
    options = Options(**reading, known=known)
    return _only(_sweeps(source, name, encoding, select, options))


def read_all(
    source: Source,
    *,
    name: str | None = None,
    ports: int | None = None,
    columns: str | None = None,
    unit: str | None = None,
    parameter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    select: str | Sequence[str] | None = None,
    max_points: int | None = None,
) -> tuple[Sweep, ...]:
    """Read every sweep of a file: the steps of a simulation, or the cycles of a measurement.

    Args:
        source: A path, "-" for standard input, or a text or binary file object, which stays open.
        name: The name in messages. Its extension counts as that of the file.
        ports: The number of ports of a Touchstone 1 file, in place of its extension.
        columns: What a table's pairs of columns hold: "ri", "ma", "db", "ma-rad" or "db-rad",
            followed by "-neg" if the second column is negated.
        unit: The unit of a table's axis, such as "GHz", "rad/s", "nm" or "eV".
        parameter: What a table holds: "s", "z", "y" or "other".
        decimal: A table's decimal mark, "point" or "comma".
        encoding: The encoding of a file without a byte-order mark.
        select: Names of the responses to keep, and labels or numbers (from 1) of the sweeps.
            Letter case is ignored, and `*` and `?` stand for any characters.
        max_points: Refuse a sweep with more frequencies than this, without reading the rest.

    Returns:
        The sweeps in the order of the file. If the file holds several, each has a `label`.

    Raises:
        ReadError: The file is missing, broken, ambiguous or too large.

    Example:
        >>> from io import StringIO
        >>> from jaxcausal.io import read_all
        >>> rows = ["f (Hz),re,im", "R=1k", "1,5,0", "2,4,-1", "R=2k", "1,9,0", "2,7,-2"]
        >>> [sweep.label for sweep in read_all(StringIO(chr(10).join(rows)))]
        ['R=1k', 'R=2k']
    """
    options = Options(ports, columns, unit, parameter, decimal, max_points)
    return _sweeps(source, name, encoding, select, options)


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
    select: str | Sequence[str] | None = None,
    max_points: int | None = None,
) -> Sweep:
    """Read one sweep from a Touchstone, CITI, MDIF or Lumerical file, or from a table.

    Args:
        source: A path, "-" for standard input, or a text or binary file object, which stays open.
        name: The name in messages. Its extension counts as that of the file.
        ports: The number of ports of a Touchstone 1 file, in place of its extension.
        columns: What a table's pairs of columns hold: "ri", "ma", "db", "ma-rad" or "db-rad",
            followed by "-neg" if the second column is negated.
        unit: The unit of a table's axis, such as "GHz", "rad/s", "nm" or "eV".
        parameter: What a table holds: "s", "z", "y" or "other".
        decimal: A table's decimal mark, "point" or "comma".
        encoding: The encoding of a file without a byte-order mark.
        select: Names of the responses to keep, and the label or number (from 1) of the sweep.
            Letter case is ignored, and `*` and `?` stand for any characters.
        max_points: Refuse a sweep with more frequencies than this, without reading the rest.

    Returns:
        The sweep. Its `values` are `(n, p, p)` for a network file, and `(n, k)` for a table or
        for some entries of a network.

    Raises:
        ReadError: The file is missing, broken, ambiguous or too large, or it holds several
            sweeps and `select` does not name one. `read_all` reads them all.

    Example:
        >>> from io import StringIO
        >>> from jaxcausal.io import read
        >>> sweep = read(StringIO("f (kHz),Re(Z),-Im(Z)" + chr(10) + "1.5,20,3"))
        >>> sweep.entries, sweep.frequencies.tolist(), sweep.values.tolist()
        (('Z',), [1500.0], [[(20-3j)]])
    """
    sweeps = read_all(
        source,
        name=name,
        ports=ports,
        columns=columns,
        unit=unit,
        parameter=parameter,
        decimal=decimal,
        encoding=encoding,
        select=select,
        max_points=max_points,
    )
    return _only(sweeps)
