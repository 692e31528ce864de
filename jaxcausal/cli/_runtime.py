"""How the command sets JAX up. The library itself never touches these settings."""

import os
from importlib.metadata import version


def prefer_quick_compilation() -> None:
    """Have XLA compile fast rather than well. Call it before JAX first computes.

    FFTs and matrix products are library calls either way, so the rest is rarely worth optimising.
    """
    flags = ["--xla_backend_optimization_level=0"]
    if version("jaxlib").startswith("0.10."):  # later releases abort on this flag
        flags.append("--xla_cpu_use_fusion_emitters=false")
    os.environ["XLA_FLAGS"] = " ".join([*flags, os.environ.get("XLA_FLAGS", "")])
