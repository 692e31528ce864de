"""How the command sets JAX up. The library itself never touches these settings."""

import gc
import os
import sys
import warnings
from contextlib import suppress
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

GC_THRESHOLD = 10**6  # objects; loading and tracing make many, and hardly any garbage
MAX_PROGRAMS = 200  # in the cache; up to a megabyte each, and a few for each shape of file


def prefer_quick_compilation() -> None:
    """Have XLA compile fast rather than well. Call it before JAX first computes.

    FFTs and matrix products are library calls either way, so the rest is rarely worth optimising.
    """
    flags = ["--xla_backend_optimization_level=0"]
    if version("jaxlib").startswith("0.10."):  # later releases abort on this flag
        flags.append("--xla_cpu_use_fusion_emitters=false")
    os.environ["XLA_FLAGS"] = " ".join([*flags, os.environ.get("XLA_FLAGS", "")])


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


def _use_cache() -> None:
    """Turn on JAX's compilation cache, in our own folder unless the user has chosen one."""
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    folder = None if os.environ.get("JAX_COMPILATION_CACHE_DIR") else _private_folder()
    programs = []
    if folder:
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
        with suppress(OSError):
            programs = [*folder.glob("*-cache"), *folder.glob("*.program")]
            for stale in sorted(programs, key=os.path.getatime)[:-MAX_PROGRAMS]:
                stale.unlink()
    show = warnings.showwarning

    def mend(message: Warning | str, *where: object, **more: object) -> None:
        """JAX warns of a damaged entry and compiles again, but never replaces the entry."""
        if "persistent compilation cache" not in str(message):
            return show(message, *where, **more)  # type: ignore[arg-type]
        for path in programs:
            if f"'{path.name.partition('-')[0]}'" in str(message):
                with suppress(OSError):
                    path.unlink()

    warnings.showwarning = mend


def load_jax(*, cache: bool) -> str | None:
    """Load JAX with the command's settings, unless it is loaded. Returns why that failed, if so."""
    try:
        if "jax" not in sys.modules:
            prefer_quick_compilation()
            os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
            gc.set_threshold(GC_THRESHOLD)
            if cache:
                _use_cache()
            else:
                os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
        import_module("jax").devices()
    except Exception as error:
        cause = str(error).strip().split("\n")[0] or type(error).__name__
        if platforms := os.environ.get("JAX_PLATFORMS"):
            return f"JAX cannot start with JAX_PLATFORMS={platforms} ({cause}); try without it"
        return f"JAX cannot start: {cause}"
    return None
