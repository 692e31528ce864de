"""What the name of a file says, and which files a folder holds."""

import glob
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass

from ._errors import WriteError

TABLE_EXTENSIONS = (".csv", ".tsv", ".txt", ".dat", ".tab", ".prn")
# Tables that potentiostats write under extensions of their own.
EXPORT_EXTENSIONS = (".mpt", ".dta", ".z", ".z60", ".par", ".p00")
# Loudspeaker designers' tables, whose extension stands for their headings.
IMPLIED_HEADINGS = {".zma": ("|Z| (ohm)", "Phase (deg)"), ".frd": ("Level (dB)", "Phase (deg)")}
DATASET_EXTENSIONS = (".cti", ".citi", ".cit", ".mdf", ".mdif", ".sparam")
SEARCHED = TABLE_EXTENSIONS + EXPORT_EXTENSIONS + tuple(IMPLIED_HEADINGS) + DATASET_EXTENSIONS
# The extensions that plainly mean a format. Any other, such as .txt or .lib, may hold anything.
FORMATS = {
    "a SPICE netlist": ".sp .spi .spice .cir .ckt .subckt",
    "stored objects": ".npz .npy .zip .json .pkl .pickle .h5 .hdf5",
    "network data": " ".join(DATASET_EXTENSIONS),
    "a table": ".csv .tsv .xls .xlsx .ods .parquet",
    "Verilog or VHDL": ".va .vams .veriloga .v .sv .vhd .vhdl .vhdlams",
    "another simulator's format": ".scs .ibs .ibis .ami .rfm .asc .asy .sch .kicad_sch .slx",
    "MATLAB or Python": ".mat .m .py .ipynb",
    "a picture": ".png .jpg .jpeg .svg .pdf .eps .gif .bmp .tif .tiff .webp",
    "a document": ".html .htm .xml .yaml .yml .toml .doc .docx .pptx",
    "a compressed file": ".gz .tgz .bz2 .xz .7z .tar",
}


def extension(name: str) -> str:
    return os.path.splitext(name)[1].lower()


def ports_in_name(name: str) -> int | None:
    match = re.fullmatch(r"\.[syzgh]([0-9]{1,18})p", extension(name))
    return int(match[1]) if match else None


def is_touchstone_name(name: str) -> bool:
    return extension(name) in (".ts", ".snp") or ports_in_name(name) is not None


def is_table_name(name: str) -> bool:
    return extension(name) in TABLE_EXTENSIONS


def require_format(path: str | os.PathLike[str], wanted: str) -> None:
    """Refuse a name that promises another format than `wanted`, which is a key of `FORMATS`."""
    given = extension(path := os.fspath(path))
    meant = next((kind for kind, known in FORMATS.items() if given in known.split()), wanted)
    if (meant := "Touchstone" if is_touchstone_name(path) else meant) != wanted:
        reason = f"the extension {given} means {meant}, not {wanted}"
        raise WriteError(f"{reason}; end the name in {FORMATS[wanted].split()[0]}", path)


@dataclass(frozen=True)
class Found:
    """The result of a search.

    Attributes:
        files: The paths to read.
        passed_over: The other files in the folders, whose extension is none that is read.
    """

    files: list[str]
    passed_over: list[str]


def _walk(folder: str, seen: set[str], found: Found) -> None:
    # Links are followed, so one that points upwards must not be entered twice.
    if (real := os.path.realpath(folder)) in seen:
        return
    seen.add(real)
    try:
        names = sorted(os.listdir(folder))
    except OSError:
        # Reading it reports the cause, where skipping it would hide files from the verdict.
        found.files.append(folder)
        return
    for name in names:
        path = os.path.join(folder, name)
        if name.startswith((".", "~$")):
            continue
        known = is_touchstone_name(name) or extension(name) in SEARCHED
        if os.path.isdir(path):
            _walk(path, seen, found)
        # A named pipe would block for ever. A broken link is kept, to be reported.
        elif known and (os.path.isfile(path) or not os.path.exists(path)):
            found.files.append(path)
        else:
            found.passed_over.append(path)


def _expanded(path: str) -> list[str]:
    """Windows' shells leave wildcards to the program. To them, brackets are part of a name."""
    if os.path.lexists(path):
        return [path]
    return sorted(glob.glob(path.replace("[", "[[]"))) or [path]


def search(paths: Iterable[str | os.PathLike[str]]) -> Found:
    """Replace each folder by the files to read in and below it, and list the others too.

    Args:
        paths: Files, folders, and patterns with `*` or `?`. What leads to no file is kept as it
            is, and `read` then gives the error.

    Returns:
        The files to read and those passed over, sorted in each folder. Hidden ones are in neither.

    Example:
        >>> import pathlib, tempfile
        >>> from jaxcausal.io import search
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     for name in ("cable.s2p", "cell.mpt", "photo.jpg"):
        ...         pathlib.Path(folder, name).touch()
        ...     found = search([folder])
        >>> len(found.files), len(found.passed_over)
        (2, 1)
    """
    found = Found([], [])
    for path in (match for given in paths for match in _expanded(os.fspath(given))):
        before = len(found.files)
        if path != "-" and os.path.isdir(path):
            _walk(path, set(), found)
        if len(found.files) == before:
            found.files.append(path)
    return found


def find_files(paths: Iterable[str | os.PathLike[str]]) -> list[str]:
    """The `files` of `search`.

    Args:
        paths: Files and folders.

    Returns:
        The paths, with each folder replaced by the files to read in and below it.

    Example:
        >>> from jaxcausal.io import find_files
        >>> find_files(["cable.s2p", "-"])
        ['cable.s2p', '-']
    """
    return search(paths).files
