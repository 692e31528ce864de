"""How the command sets JAX and BLAS up. The library itself never touches these settings."""

import gc
import os
import sys
from importlib import import_module

GC_THRESHOLD = 10**6  # objects; loading and tracing make many, and hardly any garbage

THREAD_SETTINGS = ("OPENBLAS_NUM_THREADS", "GOTO_NUM_THREADS", "OMP_NUM_THREADS")


def limit_blas_threads() -> None:
    """Give OpenBLAS one thread, unless the user has chosen. It reads this as NumPy or SciPy loads.

    Our matrices are too small to gain from more, and on a busy machine the threads spin while they
    wait for each other.
    """
    if "numpy" not in sys.modules and not any(map(os.environ.get, THREAD_SETTINGS)):
        os.environ["OPENBLAS_NUM_THREADS"] = "1"


def load_jax() -> str | None:
    """Load JAX with the command's settings, unless it is loaded. Returns why that failed, if so."""
    try:
        if "jax" not in sys.modules:
            os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
            gc.set_threshold(GC_THRESHOLD)
            if "JAX_DEFAULT_DEVICE" not in os.environ:  # starting an accelerator takes seconds
                os.environ.setdefault("JAX_PLATFORMS", "cpu")
        import_module("jax").devices()
    except Exception as error:
        cause = str(error).strip().split("\n")[0] or "no device was found"
        if platforms := os.environ.get("JAX_PLATFORMS"):
            return f"JAX cannot start with JAX_PLATFORMS={platforms} ({cause}); try without it"
        return f"JAX cannot start: {cause}"
    return None
