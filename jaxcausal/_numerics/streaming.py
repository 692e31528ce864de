"""A large array on the host through a compiled function, with no second copy on the device."""

import contextlib
import ctypes
import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._numerics.backend import chosen, is_readable, pinned_devices, to_jax
from jaxcausal._numerics.batches import equal_batches
from jaxcausal._numerics.entries import Entries
from jaxcausal._numerics.trees import Tree

LARGE = 3 * 10**6  # values, from which the saved copy and the `LEAN` compiling pay for the calls
BATCH_VALUES = 2**15  # values in one call, whose temporaries are a few dozen times that
ALIGNMENT = 64  # bytes; the CPU backend adopts memory that is aligned so, without copying it

# Measured: XLA's newer code generator takes 0.5 GB to compile `check`, and the older one a sixth of
# that, in half the time. Releases after 0.10 have only the newer one.
LEAN = {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else None


def is_large(h: Array | np.ndarray, *others: Tree) -> bool:
    """Whether `h` is large, and the work is on a CPU, where a batch needs no round trip."""
    given = jax.tree.leaves((h, others))
    return h.size > LARGE and all(map(is_readable, given)) and len(pinned_devices(given)) < 2


def release_freed_memory() -> None:
    """Compiling leaves some 200 MB that glibc has freed, but cannot reuse for one large array."""
    with contextlib.suppress(AttributeError, OSError, TypeError):  # another C library
        ctypes.CDLL(None).malloc_trim(0)


def _room_for(total: int, batch: np.ndarray) -> np.ndarray:
    """An empty array like `batch`, for `total` entries. One number for all stays as it is."""
    if not batch.ndim:
        return batch
    shape = (*batch.shape[:-1], total)
    size = math.prod(shape) * batch.dtype.itemsize
    memory = np.empty(size + ALIGNMENT, np.uint8)
    return memory[-memory.ctypes.data % ALIGNMENT :][:size].view(batch.dtype).reshape(shape)


@cache
def _compiled(function: Callable[..., Tree], **options: Any) -> Callable[..., Tree]:
    return jax.jit(partial(function, **options), compiler_options=LEAN)


def streamed(
    function: Callable[..., Tree],
    plan: Tree,
    h: Array | np.ndarray,
    *settings: ArrayLike | None,
    entries: Entries,
    **options: Any,
) -> Tree:
    """A `program` of these arguments, called on a few entries at a time.

    Each leaf of its result is one number for all, one for each entry, or shaped like its `h`.
    """
    device = next(iter(pinned_devices((plan, h, settings))), None)
    plan = to_jax(plan, device)
    bind = partial if chosen() == "numpy" else _compiled
    function = bind(function, entries=Entries(0), **options)
    shape, count = entries.shape(h), h.shape[entries.axis]
    columns = np.moveaxis(np.asarray(h), entries.axis, 0).reshape(count, -1)
    flat = jax.tree.map(lambda setting: np.broadcast_to(setting, shape).ravel(), settings)
    total = columns.shape[1]
    size, whole = equal_batches(total, BATCH_VALUES // count)[1], None
    for start in range(0, total, size):
        part = slice(min(start, total - size), start + size)
        with jax.core.eval_context():  # a jit inside another takes no compiler options
            given = jax.tree.map(lambda a, at=part: a[at], flat)
            found = function(plan, *jax.device_put((columns[:, part], *given), device))
        found = jax.device_get(found)
        if whole is None:
            release_freed_memory()
            whole = jax.tree.map(lambda batch: _room_for(total, batch), found)
        for out, batch in zip(jax.tree.leaves(whole), jax.tree.leaves(found), strict=True):
            if batch.ndim:
                out[..., part] = batch

    def shaped(out: np.ndarray) -> np.ndarray:
        if out.ndim < 2:
            return out.reshape(shape) if out.ndim else out
        return np.moveaxis(out.reshape(count, *shape), 0, entries.axis)

    return jax.device_put(jax.tree.map(shaped, whole), device)
