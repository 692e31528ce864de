"""Compiled programs, kept on disk from one run to the next.

They are looked up by the shapes of the arguments, because JAX's own means leave a later run slower
than the command may be (docs/command.md has the figures). Its compilation cache is looked up by the
lowered program, and tracing and lowering take longer here than checking a file does. `jax.export`
refuses the SVD that we fall back on, and with that check off must still parse and lower.

JAX stores an executable as a pickle. That adds no risk, as the executable is code anyway; what
protects both is a folder that nobody else can write.
"""

import contextlib
import hashlib
import os
import pickle
import platform
import re
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable
from jax.stages import Compiled

import jaxcausal
from jaxcausal._numerics.programs import store
from jaxcausal.io import write_file

MAX_ENTRIES = 200  # about a megabyte each, and two for each shape of file
SWITCH = re.compile("(XLA|JAX)_(?!.*(CACHE|LOG))")  # variables that may change a program


def _private_folder() -> Path | None:
    """A folder that only this user can write, since what it holds will be run as code."""
    try:
        base = Path(os.environ.get("XDG_CACHE_HOME", ""))
        folder = (base if base.is_absolute() else Path.home() / ".cache") / "jaxcausal"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):
        return None
    shared = hasattr(os, "geteuid") and (status.st_uid != os.geteuid() or status.st_mode & 0o022)
    return None if shared else folder


@cache
def _setting() -> str:
    """All that a program depends on besides its arguments: our source, JAX, and the machine."""
    sources = sorted(Path(jaxcausal.__file__).parent.rglob("*.py"))
    source = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    processor = platform.node()
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        processor += next((line for line in lines if line.startswith(("flags", "Features"))), "")
    switches = sorted(item for item in os.environ.items() if SWITCH.match(item[0]))
    versions = (jax.__version__, jaxlib.__version__, np.__version__, platform.python_version())
    return repr((source, processor, switches, versions, jax.devices()[0].device_kind))


@cache
def _load_lapack() -> None:
    """JAX binds LAPACK when it first lowers a call to it, and a stored program is not lowered."""
    jax.jit(jax.lax.linalg.lu).lower(np.eye(2))


class _Cache:
    """A `Store` in a folder. Whatever goes wrong with an entry costs a compilation and no more."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.loaded: dict[str, Callable[..., Any]] = {}

    def __call__(self, jitted: Any, arrays: tuple[Any, ...], options: dict[str, Any]) -> Any:
        leaves, structure = jax.tree.flatten(arrays)
        types = [repr(jax.typeof(leaf)) for leaf in leaves]
        request = (_setting(), jitted.__module__, jitted.__name__, str(structure), types, options)
        key = hashlib.sha256(repr(request).encode()).hexdigest()
        if key not in self.loaded:
            path = self.folder / f"{key}.program"
            try:
                self.loaded[key] = self._read(path)
            except Exception:
                self.loaded[key] = compiled = jitted.lower(*arrays, **options).compile()
                with contextlib.suppress(Exception):
                    self._write(path, compiled)
        return self.loaded[key]

    def _read(self, path: Path) -> Callable[..., Any]:
        digest, _, content = path.read_bytes().partition(b"\n")
        if digest.decode() != hashlib.sha256(path.name.encode() + content).hexdigest():
            raise ValueError("damaged")
        _load_lapack()
        with contextlib.suppress(OSError):
            path.touch()
        program, inputs, outputs = pickle.loads(content)
        return serialize_executable.deserialize_and_load(
            program, inputs, outputs, execution_devices=jax.devices()[:1]
        )

    def _write(self, path: Path, compiled: Compiled) -> None:
        content = pickle.dumps(serialize_executable.serialize(compiled))
        digest = hashlib.sha256(path.name.encode() + content).hexdigest()
        write_file(path, [digest, "\n", content], force=True)
        for stale in sorted(self.folder.glob("*.program"), key=os.path.getmtime)[:-MAX_ENTRIES]:
            stale.unlink()


@contextlib.contextmanager
def program_cache() -> Iterator[Path | None]:
    """Within this block, keep compiled programs on disk for later processes, as the command does.

    It stands aside while JAX's own compilation cache is on, as a program that came from there
    cannot be stored again.

    Returns:
        A context that gives the folder, `$XDG_CACHE_HOME/jaxcausal` or `~/.cache/jaxcausal`; or
        None if that is not in use.

    >>> import os, tempfile, unittest.mock
    >>> with tempfile.TemporaryDirectory() as home:
    ...     with unittest.mock.patch.dict(os.environ, XDG_CACHE_HOME=home), program_cache() as kept:
    ...         kept in (None, Path(home, "jaxcausal"))
    True
    """
    settings = jax.config.values
    theirs = settings["jax_enable_compilation_cache"] and settings["jax_compilation_cache_dir"]
    folder = None if theirs else _private_folder()
    token = store.set(_Cache(folder) if folder else None)
    try:
        yield folder
    finally:
        store.reset(token)
