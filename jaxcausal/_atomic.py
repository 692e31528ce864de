"""Put a file in place whole, or not at all."""

import contextlib
import os
import stat
from collections.abc import Iterable

from jaxcausal._text import printable

EXISTS = "exists already; give --force to overwrite it, or choose another name"


class WriteError(OSError):
    """A file cannot be written. Whatever was at the path before is unchanged.

    Attributes:
        reason: The cause and the remedy. `detail` is the same.
        name: The path.
    """

    def __init__(self, reason: str, name: str = "") -> None:
        super().__init__(f"{printable(name)}: {reason}" if name else reason)
        self.reason = self.detail = reason
        self.name = name


def _claim(temporary: str, target: str) -> None:
    """Rename without overwriting, even a file that appeared a moment ago."""
    try:
        os.link(temporary, target)
    except FileExistsError:
        raise
    except OSError:
        # FAT and some network shares have no hard links. An empty file reserves the name there.
        open(target, "x").close()
        try:
            os.replace(temporary, target)
        except BaseException:
            if os.path.exists(temporary):
                os.unlink(target)
            raise


def _write_beside(path: str, pieces: Iterable[str | bytes], force: bool) -> None:
    # Through a link, the file that it points to is replaced and the link stays.
    target = os.path.realpath(path)
    temporary = os.path.join(os.path.dirname(target), f".jaxcausal-{os.urandom(8).hex()}.tmp")
    try:
        with open(temporary, "xb") as stream:
            if force:
                with contextlib.suppress(OSError):
                    os.chmod(temporary, stat.S_IMODE(os.stat(target).st_mode))
            for piece in pieces:
                stream.write(piece.encode(errors="replace") if isinstance(piece, str) else piece)
            stream.flush()
            os.fsync(stream.fileno())
        if force:
            os.replace(temporary, target)
        else:
            _claim(temporary, target)
    finally:
        with contextlib.suppress(OSError):
            try:
                os.unlink(temporary)
            except PermissionError:  # Windows does not delete a file that is read-only.
                os.chmod(temporary, stat.S_IREAD | stat.S_IWRITE)
                os.unlink(temporary)


def check_path(path: str | os.PathLike[str], *, force: bool = False) -> None:
    """Refuse a path at which no file can be written, before any long work. Writes nothing.

    Args:
        path: Where the file is to go.
        force: Whether a file that is there already may be replaced.

    Raises:
        WriteError: The name is taken, or its folder is missing or closed to writing.

    Example:
        >>> from jaxcausal.io import WriteError, check_path
        >>> try:
        ...     check_path("no/such/folder/page.html")
        ... except WriteError as error:
        ...     print(error.reason)
        its folder does not exist; create it first
    """
    path = os.fspath(path)
    if "\0" in path:
        raise WriteError("the name holds a zero byte; choose another name", path)
    folder = os.path.dirname(os.path.realpath(path))
    if os.path.exists(path) and not os.path.isfile(path):
        raise WriteError("is a folder or a device, not a file; choose another name", path)
    if os.path.lexists(path) and not force:
        raise WriteError(EXISTS, path)
    if not os.path.isdir(folder):
        raise WriteError("its folder does not exist; create it first", path)
    if not os.access(folder, os.W_OK | os.X_OK):
        raise WriteError("no permission to write in its folder; choose another folder", path)


def write_file(
    path: str | os.PathLike[str],
    content: str | bytes | Iterable[str | bytes],
    *,
    force: bool = False,
) -> None:
    """Write any file so that it appears whole or not at all, even after an interrupt.

    Args:
        path: Where the file goes.
        content: Bytes, text (written as UTF-8), or pieces of either.
        force: Whether a file that is there already may be replaced. It keeps its permissions.

    Raises:
        WriteError: `check_path` or the system refuses. Whatever was at the path is unchanged.

    Example:
        >>> import pathlib, tempfile
        >>> from jaxcausal.io import write_file
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     write_file(path := pathlib.Path(folder, "note.txt"), "causal")
        ...     path.read_text()
        'causal'
    """
    path = os.fspath(path)
    check_path(path, force=force)
    try:
        _write_beside(path, [content] if isinstance(content, str | bytes) else content, force)
    except FileExistsError:
        raise WriteError(EXISTS, path) from None
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise WriteError(f"cannot be written: {cause}", path) from error
