"""How the command sets JAX up. The library itself never touches these settings."""

import gc
import os
import sys
from importlib import import_module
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


def load_jax() -> str | None:
    """Load JAX with the command's settings, unless it is loaded. Returns why that failed, if so."""
    try:
        if "jax" not in sys.modules:
            prefer_quick_compilation()
            os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
            gc.set_threshold(GC_THRESHOLD)
            os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"  # see network.program_cache
        import_module("jax").devices()
    except Exception as error:
        cause = str(error).strip().split("\n")[0] or "no device was found"
        if platforms := os.environ.get("JAX_PLATFORMS"):
            return f"JAX cannot start with JAX_PLATFORMS={platforms} ({cause}); try without it"
        return f"JAX cannot start: {cause}"
    return None
