"""The flags. Nothing here loads JAX, so that help and usage errors come at once."""

import argparse
import math
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from jaxcausal import __version__, io
from jaxcausal.io.flags import add_arguments as add_reading_flags

PREFIXES = {"f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "m": -3, "k": 3, "M": 6, "G": 9, "T": 12}
NEGATIVE = re.compile(r"-\.?\d")  # no flag starts so; argparse alone would take -1ns for one
# These say where the data comes from and how the result is shown. All others are keywords.
PRESENTATION = {"command", "path", "paths", "json", "all", "report", "plot", "no_cache"}
OUTPUTS = ("output", "save", "report", "plot")  # every flag that names a file to write

CHECK_HELP = """\
examples:
  jaxcausal check channel.s4p --pairs 1,3:2,4 --band 0:20GHz --passive --reciprocal
  jaxcausal check measurements/ --report report.html
  jaxcausal check thru.s2p --tolerance 1e-3 --delay S21=1.2ns --json
  jaxcausal check impedance.csv --columns ma --unit kHz

exit status:
  0  all causal
  1  something is noncausal, or fails --passive or --reciprocal
  3  nothing is noncausal, but something is noisy or inconclusive
  2  a usage error, or any failure
"""
ENFORCE_HELP = """\
examples:
  jaxcausal enforce channel.s4p -o fixed.s4p --passive --reciprocal
  jaxcausal enforce package.s2p -o uniform.s2p --grid 0:20GHz:10MHz --dc S11=0 --dc S21=1

exit status:
  0  written
  1  passivity did not converge, and nothing was written
  2  a usage error, or any other failure
"""
MODEL_HELP = """\
examples:
  jaxcausal model channel.s4p -o channel.sp --plot fit.png
  jaxcausal model filter.s2p -o filter.sp --relative --name ladder --save filter.npz
  jaxcausal model impedance.csv -o part.sp --parameter z --target 1e-4
  jaxcausal model gold.yml -o gold.json --terms lorentz

exit status:
  0  written, and the target is met
  3  written, but the target is missed
  2  a usage error, or any failure
"""
COMPLETE_HELP = """\
examples:
  jaxcausal complete k.csv -o nk.csv --anchor 633nm=1.52
  jaxcausal complete loss.txt -o s21.csv --known dB --anchor 1GHz=-540
"""
TUNE_HELP = "examples:\n  jaxcausal tune line.s2p --plot tuning.png\n"
MAIN_HELP = """\
examples:
  jaxcausal check channel.s4p --report report.html
  jaxcausal enforce channel.s4p -o fixed.s4p --passive --reciprocal
  jaxcausal model fixed.s4p -o channel.sp
  jaxcausal complete k.csv -o nk.csv
  jaxcausal tune channel.s4p
"""


def _quantity(text: str, unit: str = "") -> float:
    """A number, which may end in an SI prefix and the unit."""
    suffix = f"(?:([{''.join(PREFIXES)}])?(?i:{unit})?)" if unit else "()"
    parts = re.fullmatch(rf"\s*([-+.\deE]+)\s*{suffix}\s*", text)
    try:
        value = float(parts[1]) * 10.0 ** PREFIXES.get(parts[2], 0) if parts else math.nan
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        example = {"": "0.01", "s": "1.2e-9 or 1.2ns", "Hz": "1e9 or 1GHz"}[unit]
        raise argparse.ArgumentTypeError(f"{text!r} is not a number such as {example}")
    return value


def _positive(text: str) -> float:
    if (value := _quantity(text)) <= 0:
        raise argparse.ArgumentTypeError(f"must be positive, not {text}")
    return value


def _for_entry(unit: str) -> Callable[[str], tuple[str, float]]:
    def parse(text: str) -> tuple[str, float]:
        name, _, value = text.rpartition("=")
        return name, _quantity(value, unit)

    return parse


def _grid(text: str) -> tuple[float, ...]:
    if text.count(":") != 2:
        raise argparse.ArgumentTypeError("give START:STOP:STEP, such as 0:20GHz:10MHz")
    return tuple(_quantity(part, "Hz") for part in text.split(":"))


def _band(text: str) -> tuple[float, ...]:
    ends = tuple(_quantity(part, "Hz") for part in text.split(":"))
    if len(ends) != 2 or not 0 <= ends[0] < ends[1]:
        raise argparse.ArgumentTypeError("give LOW:HIGH, with LOW below HIGH, such as 0:20GHz")
    return ends


def _pairs(text: str) -> str:
    if not re.fullmatch(r"\d+,\d+(:\d+,\d+)*", text.replace(" ", "")):
        raise argparse.ArgumentTypeError("give the two ports of each pair, such as 1,3:2,4")
    return text


def _period(text: str) -> float | str:
    with suppress(ValueError):
        if text == "auto" or 1 < float(text) < math.inf:
            return text if text == "auto" else float(text)
    raise argparse.ArgumentTypeError(f"must be a number above 1, or auto, not {text!r}")


def _add_view_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--pairs",
        type=_pairs,
        metavar="P,N:P,N",
        help="work on the differential and common modes of these pairs of ports, as in 1,3:2,4",
    )
    command.add_argument(
        "--band", type=_band, metavar="LOW:HIGH", help="use only this band, as in 0:20GHz"
    )


def _add_test_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--tolerance",
        type=_positive,
        metavar="T",
        help="largest acceptable residual (default 0.01, or 1%% of the peak of an S-parameter "
        "above 1; relative for tables that are not S)",
    )
    command.add_argument(
        "--delay",
        type=_for_entry("s"),
        action="append",
        metavar="[ENTRY=]TIME",
        help="demand that nothing arrives earlier, in all entries or in one; may be repeated",
    )
    command.add_argument(
        "--absolute",
        action="store_true",
        help="judge a table that is not S in its own units, not relative to its magnitude",
    )
    paper = command.add_argument_group("the paper's test", "A number for either flag asks for it.")
    paper.add_argument(
        "--b",
        type=_period,
        metavar="B|auto",
        help="the period (default 2); auto tunes it, and without --modes the span too",
    )
    paper.add_argument(
        "--modes", type=int, metavar="M", help="Fourier terms (default: one for each frequency)"
    )


def _add_dc_flag(command: argparse.ArgumentParser, meaning: str) -> None:
    form = "[ENTRY=]VALUE"
    command.add_argument("--dc", type=_for_entry(""), action="append", metavar=form, help=meaning)


def _add_check_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument("paths", nargs="+", metavar="PATH", help="files, folders, or - for stdin")
    _add_test_flags(command)
    command.add_argument("--json", action="store_true", help="print JSON alone")
    for name in ("passive", "reciprocal"):
        command.add_argument(f"--{name}", action="store_true", help=f"fail unless it is {name}")
    command.add_argument("--all", action="store_true", help="list every entry, not just the worst")
    command.add_argument("--convergence", action="store_true", help="add the convergence study")
    command.add_argument("--ieee370", action="store_true", help="add the IEEE 370 quality metrics")
    command.add_argument("--report", metavar="OUT.html", help="write a self-contained page")


def _add_enforce_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument("path", metavar="IN", help="a file, or - for stdin")
    command.add_argument("-o", "--output", required=True, metavar="OUT", help="the file to write")
    for flag, meaning in {
        "--force": "overwrite OUT",
        "--passive": "also bring every singular value to at most 1",
        "--reciprocal": "also make the matrix symmetric",
        "--keep-dc": "leave the DC sample as it is",
        "--include-inconclusive": "repair inconclusive entries too, which may erase real features",
        "--extrapolate": "let --grid go outside the measured band",
    }.items():
        command.add_argument(flag, action="store_true", help=meaning)
    command.add_argument("--grid", type=_grid, metavar="START:STOP:STEP", help="resample, in Hz")
    _add_dc_flag(command, "the missing DC value for --grid; may be repeated (default: inferred)")
    _add_test_flags(command)


def _add_model_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument("path", metavar="IN", help="a file, or - for stdin")
    command.add_argument(
        "-o", "--output", required=True, metavar="OUT.sp", help="the netlist, or a material's JSON"
    )
    command.add_argument("--force", action="store_true", help="overwrite OUT.sp and MODEL.npz")
    command.add_argument(
        "--target",
        type=_positive,
        metavar="E",
        help="the rms error to reach (default 5e-3, times the data's rms for Z and Y; for a "
        "material, 1e-2 of its magnitude)",
    )
    command.add_argument("--order", type=int, metavar="N", help="use exactly N poles")
    command.add_argument(
        "--no-passive", dest="passive", action="store_false", help="allow gain, as of an amplifier"
    )
    command.add_argument("--reciprocal", action="store_true", help="make the model symmetric")
    command.add_argument(
        "--z0", type=_positive, metavar="OHMS", help="the reference of a table of S (default 50)"
    )
    command.add_argument(
        "--delay",
        choices=("auto", "none"),
        help="take out delays where that pays (default auto, but none with --save or --order)",
    )
    command.add_argument(
        "--db", type=_positive, metavar="DB", help="how far a transmission may be off (default 0.5)"
    )
    command.add_argument(
        "--down-to",
        type=_quantity,
        metavar="DB",
        help="the level down to which --db holds (default -40); either flag covers crosstalk too",
    )
    _add_dc_flag(command, "a value at DC; may be repeated (default: the file's, or inferred)")
    command.add_argument(
        "--terms", choices=("poles", "lorentz", "debye"), help="of a material (default poles)"
    )
    errors = command.add_mutually_exclusive_group()
    errors.add_argument(
        "--relative",
        action="store_true",
        help="count each error as a share of its entry's magnitude there, as for a stop band",
    )
    errors.add_argument(
        "--absolute",
        action="store_true",
        help="fit for the rms error alone, and not also for a part's impedance or a small entry",
    )
    command.add_argument(
        "--name", dest="subcircuit", metavar="NAME", help="of the subcircuit (default: that of OUT)"
    )
    command.add_argument("--save", metavar="MODEL.npz", help="also write it for macromodel.load")
    command.add_argument("--json", action="store_true", help="print JSON alone")


def _add_complete_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument("path", metavar="IN", help="a table, or - for stdin")
    command.add_argument("-o", "--output", required=True, metavar="OUT", help="the table to write")
    command.add_argument("--force", action="store_true", help="overwrite OUT")
    command.add_argument(
        "--anchor",
        type=_for_entry(""),
        action="append",
        metavar="FREQUENCY=VALUE",
        help="the missing part, or the unwrapped phase in degrees, at one place; at most twice",
    )
    command.add_argument(
        "--known", metavar="HEADING", help="the column to use, or what a lone one holds, as k or dB"
    )


def _add_tune_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument("path", metavar="IN", help="a file, or - for stdin")
    command.add_argument(
        "--modes", type=int, metavar="M", help="tune b alone, for M Fourier terms, as in the paper"
    )
    command.add_argument("--absolute", action="store_true", help="as for check")


def parser() -> argparse.ArgumentParser:
    style: dict[str, Any] = {
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,  # an abbreviation would break when a later flag shares it
    }
    about = "Is this frequency response causal, where is it not, and how do I fix it?"
    top = argparse.ArgumentParser("jaxcausal", description=about, epilog=MAIN_HELP, **style)
    top.add_argument("--version", action="version", version=f"jaxcausal {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary, epilog, add_flags in (
        ("check", "test Touchstone files and tables for causality", CHECK_HELP, _add_check_flags),
        ("enforce", "write the nearest causal response", ENFORCE_HELP, _add_enforce_flags),
        ("model", "fit a passive model of a network or a material", MODEL_HELP, _add_model_flags),
        ("complete", "compute the missing half of a response", COMPLETE_HELP, _add_complete_flags),
        (
            "tune",
            "find the plan whose fit follows a file and not its noise",
            TUNE_HELP,
            _add_tune_flags,
        ),
    ):
        command = commands.add_parser(
            name, help=summary, description=summary, epilog=epilog, **style
        )
        command._negative_number_matcher = NEGATIVE
        add_flags(command)
        if name not in ("tune", "complete"):
            _add_view_flags(command)
        if name != "complete":
            command.add_argument("--plot", metavar="OUT.png", help="write the main figure")
        command.add_argument(
            "--convention",
            choices=("engineering", "physics"),
            default="engineering",
            help="exp(+jwt) as in Touchstone (default), or exp(-iwt)",
        )
        command.add_argument("--no-cache", action="store_true", help=argparse.SUPPRESS)
        add_reading_flags(command)
    return top


def check_outputs(arguments: argparse.Namespace) -> None:
    """Refuse, for any subcommand, an output that would replace another or an input."""
    given = vars(arguments)
    outputs = {flag: given[flag] for flag in OUTPUTS if given.get(flag)}
    io.check_outputs(outputs.values())
    if arguments.command == "enforce":  # It may repair in place, and then keeps a copy of the data.
        outputs.pop("output", None)
    if outputs:
        io.check_outputs(outputs.values(), io.find_files(given.get("paths") or [given["path"]]))


def keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given and bear on the result, which the library takes by their names."""
    return {
        name: dict(value)
        if name in ("delay", "dc", "anchor") and isinstance(value, list)
        else value
        for name, value in vars(arguments).items()
        if name not in PRESENTATION and value is not None
    }
