"""A large NumPy array through a compiled function, with no second copy of it on the device."""

import math
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxcausal._arrays import is_traced
from jaxcausal._core.entries import Entries

LARGE = 2**22  # values, or 64 MiB, from which a copy costs more than the calls do
PIECE = 2**16  # values in one call
ALIGNMENT = 64  # bytes; the CPU backend adopts memory that is aligned so, without copying it


def is_large(h: Any, *others: Any) -> bool:
    return isinstance(h, np.ndarray) and h.size > LARGE and not is_traced(others)


def host_peak(h: np.ndarray) -> float:
    return max(float(np.abs(part).max(initial=0)) for part in np.array_split(h, h.size // PIECE))


def _aligned(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    size = math.prod(shape) * dtype.itemsize
    memory = np.empty(size + ALIGNMENT, np.uint8)
    return memory[-memory.ctypes.data % ALIGNMENT :][:size].view(dtype).reshape(shape)


def streamed(function: Callable[..., Any], h: np.ndarray, entries: Entries, *settings: Any) -> Any:
    """`function(h, *settings)`, called on a few entries at a time, with frequency first.

    Each leaf of its result is one number for all, one for each entry, or shaped like its `h`.
    """
    shape, count = entries.shape(h), h.shape[entries.axis]
    columns = np.moveaxis(h, entries.axis, 0).reshape(count, -1)
    flat = jax.tree.map(lambda setting: np.broadcast_to(setting, shape).ravel(), settings)
    total = columns.shape[1]
    size, whole = min(max(PIECE // count, 1), total), None
    for start in range(0, total, size):
        part = slice(min(start, total - size), start + size)  # one shape, so one compilation
        with jax.core.eval_context():
            found = function(columns[:, part], *jax.tree.map(lambda a, at=part: a[at], flat))
        leaves, structure = jax.tree.flatten(jax.device_get(found))
        whole = whole or [
            _aligned((*a.shape[:-1], total), a.dtype) if a.ndim else a for a in leaves
        ]
        for out, leaf in zip(whole, leaves, strict=True):
            if leaf.ndim:
                out[..., part] = leaf

    def shaped(out: np.ndarray) -> np.ndarray:
        if out.ndim < 2:
            return out.reshape(shape) if out.ndim else out
        return np.moveaxis(out.reshape(count, *shape), 0, entries.axis)

    return jax.device_put(jax.tree.map(shaped, jax.tree.unflatten(structure, whole or ())))
