"""What the name of a file says, and which files a folder holds."""

import os
import re
from collections.abc import Iterable, Iterator

TABLE_EXTENSIONS = (".csv", ".tsv", ".txt", ".dat", ".tab", ".prn")


def extension(name: str) -> str:
    return os.path.splitext(name)[1].lower()


def ports_in_name(name: str) -> int | None:
    match = re.fullmatch(r"\.[syzgh]([0-9]{1,18})p", extension(name))
    return int(match[1]) if match else None


def is_touchstone_name(name: str) -> bool:
    return extension(name) in (".ts", ".snp") or ports_in_name(name) is not None


def is_table_name(name: str) -> bool:
    return extension(name) in TABLE_EXTENSIONS


def _walk(folder: str, seen: set[str]) -> Iterator[str]:
    # Links are followed, so one that points upwards must not be entered twice.
    if (real := os.path.realpath(folder)) in seen:
        return
    seen.add(real)
    try:
        names = sorted(os.listdir(folder))
    except OSError:
        # Reading it reports the cause, where skipping it would hide files from the verdict.
        yield folder
        return
    for name in names:
        path = os.path.join(folder, name)
        if name.startswith((".", "~$")):
            continue
        if os.path.isdir(path):
            yield from _walk(path, seen)
        # A named pipe would block for ever. A broken link is kept, to be reported.
        elif (is_touchstone_name(name) or is_table_name(name)) and (
            os.path.isfile(path) or not os.path.exists(path)
        ):
            yield path


def find_files(paths: Iterable[str | os.PathLike[str]]) -> list[str]:
    """Replace each folder by the Touchstone files and tables in and below it, sorted.

    Hidden files are skipped. Any other path is kept as it is, and so is a folder with nothing to
    read, for which `read` then gives the error.
    """
    found = []
    for path in (os.fspath(path) for path in paths):
        inside = list(_walk(path, set())) if path != "-" and os.path.isdir(path) else []
        found += inside or [path]
    return found
