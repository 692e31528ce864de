"""How the command sets JAX up. The library itself never touches these settings."""

import gc
import os
import sys
from importlib.metadata import version

GC_THRESHOLD = 10**6  # objects; loading and tracing make many, and hardly any garbage


def prefer_quick_compilation() -> None:
    """Have XLA compile fast rather than well. Call it before JAX first computes.

    FFTs and matrix products are library calls either way, so the rest is rarely worth optimising.
    """
    flags = ["--xla_backend_optimization_level=0"]
    if version("jaxlib").startswith("0.10."):  # later releases abort on this flag
        flags.append("--xla_cpu_use_fusion_emitters=false")
    os.environ["XLA_FLAGS"] = " ".join([*flags, os.environ.get("XLA_FLAGS", "")])


def configure(*, cache: bool) -> None:
    """Turn on float64, quick compilation and the cache of compiled programs."""
    if "jax" not in sys.modules:
        prefer_quick_compilation()
        os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
        gc.set_threshold(GC_THRESHOLD)
    import jax

    from jaxcausal._numerics.programs import store
    from jaxcausal.cli._cache import Cache, private_folder

    jax.config.update("jax_enable_x64", True)
    folder = private_folder() if cache else None
    store.set(Cache(folder) if folder else None)
