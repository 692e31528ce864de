"""Writing --plot and --report: refused before the work starts, and written whole or not at all."""

import os
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path

from jaxcausal.io import WriteError
from jaxcausal.io._atomic import write_atomically

PLOT_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")
PAGE_FORMATS = ("html", "htm")


def format_of(path: str) -> str:
    return Path(path).suffix[1:].lower()


def require_writable(path: str | None, formats: Iterable[str] = PLOT_FORMATS) -> None:
    """The extension must fit, which also keeps a slip from overwriting a measurement."""
    if path is None:
        return
    if find_spec("matplotlib") is None:
        raise ImportError(
            'pictures need matplotlib. Install the cli extra: run pip install ".[cli]" in a '
            "checkout of jaxcausal."
        )
    if format_of(path) not in formats:
        raise WriteError(f"the name must end in .{', .'.join(formats)}", path)
    if os.path.isdir(path) or not os.access(Path(path).resolve().parent, os.W_OK):
        raise WriteError("is a folder, or its folder is missing or not writable", path)


def save(path: str, content: str | bytes) -> None:
    try:
        write_atomically(path, [content], force=True)
    except OSError as error:
        raise WriteError(f"cannot be written: {error.strerror or error}", path) from error
