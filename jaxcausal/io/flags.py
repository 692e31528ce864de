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
    """Add the flags, as one group.

    Args:
        parser: The parser of a command that reads files.

    Example:
        >>> import argparse
        >>> add_arguments(parser := argparse.ArgumentParser())
        >>> parser.parse_args(["--unit", "ghz"]).unit
        'GHz'
    """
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
    """The flags that were given, as keyword arguments for `read`.

    Args:
        namespace: What a parser with the flags of `add_arguments` has parsed.

    Returns:
        The value of each flag that was given, by its name.

    Example:
        >>> import argparse
        >>> add_arguments(parser := argparse.ArgumentParser())
        >>> options_from(parser.parse_args(["--select", "S21"]))
        {'select': ['S21']}
    """
    given = {name: getattr(namespace, name) for name in ("ports", *CHOICES, "encoding", "select")}
    return {name: value for name, value in given.items() if value is not None}
