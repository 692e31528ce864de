"""Read and write frequency responses: Touchstone files and tables."""

from ._errors import ReadError, WriteError
from ._limits import MAX_BYTES, MAX_COLUMNS, MAX_LINE_LENGTH, MAX_POINTS, MAX_PORTS, MAX_VALUES
from ._paths import find_files
from ._read import read
from ._sweep import Sweep, TableStyle, network
from ._write import check_target, write

__all__ = [
    "MAX_BYTES",
    "MAX_COLUMNS",
    "MAX_LINE_LENGTH",
    "MAX_POINTS",
    "MAX_PORTS",
    "MAX_VALUES",
    "ReadError",
    "Sweep",
    "TableStyle",
    "WriteError",
    "check_target",
    "find_files",
    "network",
    "read",
    "write",
]
