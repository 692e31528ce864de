"""A name that no longer does anything, kept so that the programs that use it still run."""

import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path


def program_cache() -> AbstractContextManager[Path | None]:
    """Deprecated: this does nothing, because ordinary files are no longer compiled.

    Returns:
        A context that gives None.
    """
    warnings.warn(
        "program_cache() does nothing, because no compiled program is kept on disk; remove the "
        "call, and delete ~/.cache/jaxcausal if it exists",
        DeprecationWarning,
        stacklevel=2,
    )
    return _no_folder()


@contextmanager  # unlike `nullcontext`, this can also decorate a function
def _no_folder() -> Iterator[None]:
    yield None
