"""Work that is done once, in float64, for a result that is then used in float32."""

import contextlib
from collections.abc import Callable, Iterator
from typing import TypeVar

import jax
import numpy as np
from jax.typing import ArrayLike

T = TypeVar("T")
Known = TypeVar("Known")


def rounded(tree: T, dtype: np.dtype) -> T:
    """The tree on the host, with its real and complex leaves in the precision of `dtype`."""
    kinds = {"f": dtype, "c": np.result_type(dtype, np.complex64), "i": np.dtype(np.int32)}

    def cast(leaf: ArrayLike) -> np.ndarray:
        leaf = np.asarray(leaf)
        return leaf.astype(kinds.get(leaf.dtype.kind, leaf.dtype), copy=False)

    return jax.tree.map(cast, tree)


def _on_cpu() -> contextlib.AbstractContextManager[object]:
    try:
        return jax.default_device(jax.local_devices(backend="cpu")[0])
    except RuntimeError:  # JAX_PLATFORMS may leave the CPU out
        return contextlib.nullcontext()


@contextlib.contextmanager
def float64_on_cpu() -> Iterator[None]:
    """Compute in float64, which a TPU lacks: so on the CPU, unless the user has chosen a device."""
    free = jax.config.values["jax_default_device"] is None
    with jax.enable_x64(True), _on_cpu() if free else contextlib.nullcontext():
        yield


def in_float64(function: Callable[[Known], T], known: Known, dtype: np.dtype) -> T:
    """`function(known)`, computed in float64 on the CPU whatever `dtype` is, and rounded to it.

    A factorisation in float32 is off by its rounding over the ridge's strength, which is several
    per cent of a residual. A rounded one is off by its rounding alone.
    """
    if dtype == np.float64:
        return function(known)
    with jax.enable_x64(True), _on_cpu():
        return rounded(function(rounded(known, np.dtype(np.float64))), dtype)
