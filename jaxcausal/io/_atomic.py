"""Put a file in place whole, or not at all."""

import contextlib
import os
import stat
from collections.abc import Iterable

EXISTS = "exists already; give --force to overwrite it, or choose another name"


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


def write_atomically(path: str, pieces: Iterable[str | bytes], force: bool) -> None:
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
            os.unlink(temporary)
