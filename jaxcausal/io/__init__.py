"""Read and write frequency responses: Touchstone, CITI and MDIF files, and tables."""

from jaxcausal._atomic import check_path, write_file

from ._errors import ReadError, WriteError, printable
from ._limits import (
    MAX_BYTES,
    MAX_COLUMNS,
    MAX_LINE_LENGTH,
    MAX_POINTS,
    MAX_PORTS,
    MAX_SWEEPS,
    MAX_VALUES,
)
from ._outputs import check_outputs
from ._paths import Found, find_files, search
from ._quantity import Quantity
from ._read import read, read_all
from ._spice import write_spice
from ._sweep import Sweep, TableStyle, network
from ._write import check_target, write

__all__ = [
    "MAX_BYTES",
    "MAX_COLUMNS",
    "MAX_LINE_LENGTH",
    "MAX_POINTS",
    "MAX_PORTS",
    "MAX_SWEEPS",
    "MAX_VALUES",
    "Found",
    "Quantity",
    "ReadError",
    "Sweep",
    "TableStyle",
    "WriteError",
    "check_outputs",
    "check_path",
    "check_target",
    "find_files",
    "network",
    "printable",
    "read",
    "read_all",
    "search",
    "write",
    "write_file",
    "write_spice",
]
