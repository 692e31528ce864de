"""Keep an output from replacing an input or another output.

Files are compared by identity. One file has many paths: through links, and on macOS and Windows by
letter case too.
"""

import os
import shutil
import sys
import tempfile
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from itertools import combinations, count, filterfalse, product
from pathlib import Path
from typing import Any

from jaxcausal._atomic import write_file

from ._errors import WriteError, printable


def _identity(file: Any) -> object:
    """What all paths of a file have in common, or None if there is no such file."""
    with suppress(OSError, ValueError, TypeError):
        found = os.stat(file.fileno() if hasattr(file, "fileno") else file)
        # Some network drives give every file the number 0.
        return (found.st_dev, found.st_ino or os.path.normcase(os.path.realpath(file)))
    return None


def is_origin(path: str | os.PathLike[str], source: object) -> bool:
    """Whether `source` is the file at `path`, or is a stream or a sweep that comes from it."""
    source = sys.stdin if isinstance(source, str) and source == "-" else source
    name = None if isinstance(source, os.PathLike) else getattr(source, "name", None)
    return (own := _identity(path)) is not None and own in map(_identity, (source, name))


def _one_file(*paths: str | os.PathLike[str]) -> bool:
    one, other = (Path(os.path.realpath(path)) for path in paths)
    if one == other or _identity(one):
        return _identity(one) == _identity(other)
    folded = {unicodedata.normalize("NFD", x.name).casefold().rstrip(". ") for x in (one, other)}
    if len(folded) == 1 and is_origin(one.parent, other.parent):
        # Only the file system knows whether it tells two such names apart, so try them there.
        with suppress(OSError), tempfile.TemporaryDirectory(dir=one.parent) as trial:
            Path(trial, one.name).touch()
            return os.path.exists(os.path.join(trial, other.name))
    return False


def check_outputs(
    outputs: Iterable[str | os.PathLike[str] | None], inputs: Iterable[object] = ()
) -> None:
    """Raise a `WriteError` if two outputs are one file, or if one of them is an input.

    Args:
        outputs: Where the files are to go. They need not exist yet, and None is passed over.
        inputs: Paths, "-" for standard input, file objects, or sweeps.

    Example:
        >>> check_outputs(["fit.sp", "fit.png"], ["channel.s4p"])
    """
    paths = [os.fspath(path) for path in outputs if path is not None]
    for path, source in product(paths, inputs):
        if is_origin(path, source):
            reason = "exists already as an input, so writing it would replace the data"
            raise WriteError(f"{reason}; choose another name", path)
    for one, other in combinations(paths, 2):
        if _one_file(one, other):
            reason = f"is the same file as the output {printable(one)}"
            raise WriteError(f"{reason}; the outputs need a file each, so rename one", other)


def keep_copy(path: str | os.PathLike[str]) -> str:
    """Copy a file that is about to be replaced to NAME.orig, or to NAME.orig2 if that is taken."""
    names = (f"{os.fspath(path)}.orig{number if number > 1 else ''}" for number in count(1))
    copy = next(filterfalse(os.path.lexists, names))
    write_file(copy, Path(path).read_bytes())
    with suppress(OSError):
        shutil.copystat(path, copy)
    return copy
