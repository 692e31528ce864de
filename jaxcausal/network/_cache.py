"""A name that programs may still use."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def program_cache() -> Iterator[Path | None]:
    """Do nothing. Ordinary files are not compiled, so no program is kept on disk.

    Returns:
        A context that gives None.

    >>> with program_cache() as folder:
    ...     print(folder)
    None
    """
    yield None
