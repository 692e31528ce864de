"""Writing a page or a figure: refused before the work starts, and written whole or not at all."""

import os
from pathlib import Path

from matplotlib.figure import Figure

from jaxcausal.io import WriteError, check_path, write_file
from jaxcausal.plot._canvas import encoded

FIGURE_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")
PAGE_FORMATS = ("html", "htm")


def check_target(path: str | os.PathLike[str] | None, *, page: bool = False) -> None:
    """Raise the `WriteError` that `save` would, as far as it can be foreseen. Writes nothing.

    The extension must fit, which also keeps a slip from overwriting a measurement.

    Args:
        path: where the file is to go, or None for nowhere.
        page: whether it is for the page, not a figure.

    >>> check_target("channel.s4p", page=True)
    Traceback (most recent call last):
    jaxcausal._atomic.WriteError: channel.s4p: the name must end in .html, .htm
    """
    if path is None:
        return
    formats = PAGE_FORMATS if page else FIGURE_FORMATS
    if Path(path).suffix[1:].lower() not in formats:
        raise WriteError(f"the name must end in .{', .'.join(formats)}", os.fspath(path))
    check_path(path, force=True)


def save(content: str | Figure, path: str | os.PathLike[str]) -> None:
    """Write a page or a figure, over any file of that name. It appears whole or not at all.

    Args:
        content: the result of `render`, or a matplotlib figure.
        path: where it goes. The extension of a figure chooses png, pdf, svg or jpg.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(Figure(), Path(folder, "empty.pdf"))
    ...     Path(folder, "empty.pdf").read_bytes()[:4]
    b'%PDF'
    """
    check_target(path, page=isinstance(content, str))
    data = content if isinstance(content, str) else encoded(content, Path(path).suffix[1:])
    write_file(path, data, force=True)
