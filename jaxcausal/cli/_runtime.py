"""How the command sets JAX up. The library itself never touches these settings."""

import os
import sys
import warnings
from importlib.metadata import version
from pathlib import Path


def prefer_quick_compilation() -> None:
    """Have XLA compile fast rather than well. Call it before JAX first computes.

    FFTs and matrix products are library calls either way, so the rest is rarely worth optimising.
    """
    flags = ["--xla_backend_optimization_level=0"]
    if version("jaxlib").startswith("0.10."):  # later releases abort on this flag
        flags.append("--xla_cpu_use_fusion_emitters=false")
    os.environ["XLA_FLAGS"] = " ".join([*flags, os.environ.get("XLA_FLAGS", "")])


def _private_cache() -> Path | None:
    """A folder that only this user can write, since what it holds will be run as code."""
    try:
        base = Path(os.environ.get("XDG_CACHE_HOME", ""))
        folder = (base if base.is_absolute() else Path.home() / ".cache") / "jaxcausal"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):
        return None
    if hasattr(os, "geteuid") and (status.st_uid != os.geteuid() or status.st_mode & 0o022):
        return None
    return folder if os.access(folder, os.W_OK) else None


def configure(*, cache: bool) -> None:
    """Turn on float64, quick compilation and the cache of compiled programs."""
    if "jax" not in sys.modules:
        prefer_quick_compilation()
        os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    import jax

    jax.config.update("jax_enable_x64", True)
    folder = _private_cache() if cache else None
    jax.config.update("jax_enable_compilation_cache", folder is not None)
    if folder:
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
        # A damaged or unwritable entry costs a compilation, and is no news for the user.
        warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
