"""Bounding memory: independent work is done a batch at a time, so that its temporaries stay small.

Each caller says how large a batch may be, as only it knows what its work needs. What differs is
where the loop runs:

- `map_batches` loops inside a `program`, so it works under every transform. Its whole input and
  result lie on the device.
- `host_batches` gives slices for a plain loop, in host code that uses NumPy alone.
- `streaming.py` loops on the host around a compiled program. That saves the device's copy of a
  large input too, but the input cannot be traced.

`tall.py` is no such loop. The blocks of a QR factorisation depend on each other, and it is an
algorithm of its own that joins them.
"""

from collections.abc import Callable
from functools import reduce

import jax
import numpy as np
from jax import Array

from jaxcausal._numerics.backend import on_jax, on_numpy, xp
from jaxcausal._numerics.loops import rewritten
from jaxcausal._numerics.primitives import window
from jaxcausal._numerics.trees import Tree

HOST_BATCH_VALUES = 2**15  # a temporary array of this size stays in the processor's cache
WIDER = 16  # an accelerator's batches over a CPU's, which suit its cache; a GiB or two, not timed


def host_batches(rows: int, columns: int) -> list[slice]:
    """The rows of an array of this shape, in batches that do not overlap."""
    size = HOST_BATCH_VALUES // max(columns, 1) + 1
    return [slice(start, start + size) for start in range(0, rows, size)]


@on_jax(lambda rows, columns: [slice(None)])
def cached_batches(rows: int, columns: int) -> list[slice]:
    """`host_batches` on NumPy, and never none. JAX fuses its loops, and so needs only one."""
    return host_batches(max(rows, 1), columns)


def host_peaks(values: np.ndarray) -> np.ndarray:
    """`abs(values).max(axis=0)`, without forming all the magnitudes at once."""
    batches = host_batches(len(values), values[0].size)
    return reduce(np.maximum, (np.abs(values[rows]).max(axis=0) for rows in batches))


def equal_batches(count: int, most: int) -> tuple[int, int]:
    """The number and the size of the fewest equal batches that cover `count` members.

    Batches of one size share a compilation. The last one may have to overlap the one before it.
    """
    number = -(-count // max(most, 1))
    return number, -(-count // number)


@on_jax(lambda function, size: jax.eval_shape(lambda: function(size)))
def _shapes(function: Callable[[int], Tree], size: int) -> Tree:
    """A result with the shapes of `function(size)`, but for the length of the batch."""
    return function(1)


def _for_the_platform(most: int) -> int:
    """Only speed and memory depend on it, so the default device may stand for the actual one."""
    device = jax.config.values["jax_default_device"] or jax.default_backend()
    return most if getattr(device, "platform", device) == "cpu" else WIDER * max(most, 1)


def map_batches(
    function: Callable[[Tree], Tree],
    inputs: Tree,
    most: int,
    axis: int = 0,
    appended: Array | None = None,
) -> Tree:
    """`function(inputs)`, computed for at most `most` members along `axis` at a time, or for one.

    `lax.map` would compile the function a second time, for the remainder. An array that is
    `appended` joins the result, without the copy that concatenating it later would make.
    """
    count = jax.tree.leaves(inputs)[0].shape[axis]
    most = most if on_numpy() else _for_the_platform(most)
    if not isinstance(count, int) or count <= max(most, 1):  # an exported count may be a symbol
        found = function(inputs)
        return found if appended is None else xp.concatenate([found, appended], axis)
    number, size = equal_batches(count, most)

    def batch(start: Array | int, size: int) -> Tree:
        return function(jax.tree.map(lambda array: window(array, start, size, axis), inputs))

    def room_for(part: Array) -> Array:
        shape = list(part.shape)
        shape[axis] = count + (0 if appended is None else appended.shape[axis])
        return xp.zeros(shape, part.dtype)

    def fill(index: Array, _: object) -> list[tuple[Array, Array]]:
        start = xp.minimum(index * size, count - size)
        return [(start, part) for part in jax.tree.leaves(batch(start, size))]

    parts, structure = jax.tree.flatten(_shapes(lambda size: batch(0, size), size))
    whole = [room_for(part) for part in parts]
    if appended is not None:
        whole = rewritten(whole, 1, lambda *_: [(count, appended)], axis)
    return jax.tree.unflatten(structure, rewritten(whole, number, fill, axis))
