"""The command-line flags that map onto the options of `read`."""

import argparse
from functools import partial
from typing import Any

from ._options import CHOICES, spelled

_HELP = {
    "columns": "what the pairs of columns in a table hold: ri (real, imaginary), ma (magnitude, "
    "degrees), db (dB, degrees), ma-rad or db-rad (radians); add -neg, as in ri-neg, if the "
    "second column is negated",
    "unit": "unit of a table's frequencies, wavelengths or energies, such as Hz, GHz, rad/s, nm, "
    "um, eV or 1/cm",
    "parameter": "what a table holds: s (S-parameters), z, y or other",
    "decimal": "decimal mark of a table: point or comma",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags, as one group."""
    group = parser.add_argument_group("reading files", "Needed only where a file leaves it open.")
    group.add_argument(
        "--ports", type=int, metavar="N", help="number of ports of a Touchstone 1 file"
    )
    for option, choices in CHOICES.items():
        group.add_argument(
            f"--{option}",
            type=partial(spelled, option),
            choices=choices,
            metavar={"columns": "FORM", "unit": "UNIT", "decimal": "MARK"}.get(option, "KIND"),
            help=_HELP[option],
        )
    group.add_argument("--encoding", metavar="NAME", help="text encoding, such as cp1251")
    group.add_argument(
        "--select",
        action="append",
        metavar="NAME",
        help="take only these responses, such as S21,S11 or 'S*1', or this sweep, by its name or "
        "number; may be repeated",
    )


def options_from(namespace: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, as keyword arguments for `read`."""
    given = {name: getattr(namespace, name) for name in ("ports", *CHOICES, "encoding", "select")}
    return {name: value for name, value in given.items() if value is not None}
