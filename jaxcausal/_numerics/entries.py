"""Responses with any trailing shape: validation, and mapping over entries in batches and shards."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from jax.core import Tracer
from jax.sharding import AxisType, NamedSharding, PartitionSpec
from jax.typing import ArrayLike

from jaxcausal._numerics.arrays import largest
from jaxcausal._numerics.backend import (
    as_array,
    eager,
    is_on_host,
    is_readable,
    is_traced,
    on_numpy,
    xp,
)
from jaxcausal._numerics.batches import map_batches
from jaxcausal._numerics.loops import vmap
from jaxcausal._numerics.ports import Ports, common_shape, refuse_port_map, require_numbers
from jaxcausal._numerics.trees import Tree

Setting = Array | None  # one number or one for each entry, if it was given

BATCH_VALUES = 2**18  # values of h in work at once; the temporaries are a few dozen times that
CACHED_VALUES = 2**15  # a batch of this size stays in a CPU's cache, and runs up to twice as fast
SHARING = 16  # entries; a smaller batch spends its time on reading the plan's factors
OVERHEAD = 3000  # samples; calling NumPy for one entry costs as much as its arithmetic on these
WORTH_COMPILING = 1e7  # samples; measured on `check`, and a shorter program gains in proportion
ITERATED = 5  # a repair's loops are compiled once, but cost NumPy this many times as much


class Entries(NamedTuple):
    """Where the entries of a response lie: all that a compiled function must know besides shape."""

    axis: int
    mesh: Any = None
    shards: tuple[Any, ...] = ()  # the mesh axes of each trailing axis
    ports: Ports | None = None  # if the response came as a dictionary

    def shape(self, h: Array | np.ndarray) -> tuple[int, ...]:
        return h.shape[: self.axis] + h.shape[self.axis + 1 :]

    @property
    def names(self) -> tuple[str, ...]:
        """The ports in the order of the matrix, or none for an array."""
        return self.ports.names if self.ports else ()

    def arrays(self, **settings: Any) -> list[Any]:
        """The settings, with any that is a dictionary like the response as a matrix."""
        return [
            self.ports.setting(name, value) if self.ports and isinstance(value, Mapping) else value
            for name, value in settings.items()
        ]

    def as_given(self, result: Array) -> Tree:
        """A result that ends in the entries' axes, as a dictionary if the response was one."""
        return self.ports.dictionary(result) if self.ports else result


def _sharded(h: Array, axis: int) -> Entries:
    sharding = jax.typeof(h).sharding if isinstance(h, Tracer) else getattr(h, "sharding", None)
    if not isinstance(sharding, NamedSharding) or sharding.mesh.empty:
        return Entries(axis)
    mesh, spec = sharding.mesh, [*sharding.spec, *[None] * h.ndim][: h.ndim]
    if AxisType.Manual in mesh.axis_types:  # inside the caller's own shard_map
        return Entries(axis)
    if mesh.size == 1 and AxisType.Explicit not in mesh.axis_types:
        return Entries(axis)
    if is_traced(h):
        # A tracer does not show its automatic axes. Take the first axis that each one divides:
        # a wrong guess moves entries between devices, where no guess would gather them all.
        for name, kind in zip(mesh.axis_names, mesh.axis_types, strict=True):
            free = [i for i, size in enumerate(h.shape) if size % mesh.shape[name] == 0]
            free = [i for i in free if i != axis and spec[i] is None]
            if kind == AxisType.Auto and free:
                spec[free[0]] = name
    if spec.pop(axis) is not None:
        raise ValueError("h is sharded along frequency; shard its entries, which are independent")
    return Entries(axis, mesh, tuple(spec))


@eager
def _is_finite(h: Array | np.ndarray) -> Array:
    return xp.isfinite(h)


def _require_finite(h: Array | np.ndarray, name: str) -> None:
    with jax.core.eval_context():
        finite = _is_finite(h)
        if not finite.all():
            where = ""
            if getattr(finite, "is_fully_addressable", True):
                where = f" at index {tuple(np.argwhere(~np.asarray(finite))[0].tolist())}"
            raise ValueError(f"{name} is NaN or infinite{where}; it must be finite throughout")


def response(h: Any, count: int | None, axis: int, name: str = "h") -> tuple[Any, Entries]:
    """`h` as an array with frequency along `axis`, `count` of them if given, or a clear error.

    A dictionary becomes a matrix on two more axes, and `axis` counts those of its values.
    """
    if isinstance(h, Mapping):
        ports = Ports.of(h)
        require_numbers(h)
        shape = common_shape(h, count, axis)
        h, entries = response(ports.matrix(ports.values("h", h), shape), count, axis % len(shape))
        return h, entries._replace(ports=ports)
    if not isinstance(h, jax.Array):
        refuse_port_map(h)
        h = as_array(h)
    if h.dtype.kind not in "iufc" and not xp.issubdtype(h.dtype, xp.number):
        raise TypeError(f"{name} must hold numbers, not {h.dtype}")
    if not -h.ndim <= axis < h.ndim or count not in (None, h.shape[axis]):
        raise ValueError(
            f"{name} has shape {h.shape}, which does not match {count or 'any'} frequencies "
            f"along axis {axis}; use axis= if frequency lies on another one"
        )
    if h.size == 0:
        raise ValueError(f"{name} has shape {h.shape}, with no entries")
    entries = _sharded(h, axis % h.ndim)
    if is_on_host(h):
        _require_finite(h, name)
    return h, entries


def gathered(h: Array, entries: Entries) -> tuple[Array, Entries]:
    """`h` whole on every device, for work that couples its entries."""
    if entries.mesh is None or AxisType.Explicit not in entries.mesh.axis_types:
        return h, entries  # on automatic axes the compiler moves what it must
    whole = jax.reshard(h, NamedSharding(entries.mesh, PartitionSpec()))
    return whole, entries._replace(shards=(None,) * len(entries.shards))


def per_entry(name: str, value: Any, shape: tuple[int, ...], *, positive: bool = False) -> Any:
    """A real setting that is one number or one for each entry, validated."""
    if value is None or (type(value) is float and 0 < value < math.inf):
        return None if value is None else np.float64(value)
    if not isinstance(value, jax.Array):
        value = as_array(value)
    sizes = zip(value.shape[::-1], shape[::-1], strict=False)
    if value.ndim > len(shape) or any(size not in (1, full) for size, full in sizes):
        raise ValueError(
            f"{name} has shape {value.shape}; give one number, or one for each entry: {shape}"
        )
    if is_on_host(value) and getattr(value, "is_fully_addressable", True):
        known = np.asarray(value)
        if known.dtype.kind not in "biuf" or not np.all(
            np.isfinite(known) & ((known > 0) | (not positive))
        ):
            raise ValueError(f"{name} must be {'positive' if positive else 'real'} and finite")
    return value


def as_complex(h: Array, dtype: np.dtype) -> Array:
    """`h` in the complex type that goes with a plan's dtype."""
    return xp.asarray(h).astype(np.result_type(dtype, np.complex64))


def known_peak(h: Any) -> Any:
    """The largest magnitude of values that are finite and not traced."""
    with jax.core.eval_context():
        return np.asarray((np.abs(np.asarray(h)) if is_readable(h) else abs(h)).max())


def peak(h: Array) -> Array:
    """The largest finite magnitude, so that one bad entry does not spoil the others' scale."""
    size = xp.abs(h)
    return largest(xp.where(xp.isfinite(size), size, 0))


def by_entries(_: object, h: Array, *others: object, entries: Entries, **options: object) -> float:
    """The work of a `program` that takes a plan and a response, which NumPy does entry by entry."""
    return math.prod(entries.shape(h)) * (h.shape[entries.axis] + OVERHEAD) / WORTH_COMPILING


def iterated(*arrays: Any, **options: Any) -> float:
    """The same for a `program` that fits each entry dozens of times."""
    return ITERATED * by_entries(*arrays, **options)


def _map_columns(function: Callable[..., Tree], shared: Tree, columns: Tree) -> Tree:
    """Map over the last axis of `columns`. NumPy's `vmap` takes one at a time as it is."""
    mapped = vmap(lambda column: function(shared, *column), in_axes=-1, out_axes=-1)
    if on_numpy():
        return mapped(columns)
    count = columns[0].shape[0]
    most = min(BATCH_VALUES // count, max(CACHED_VALUES // count, SHARING))
    return map_batches(mapped, columns, most, axis=-1)


def map_entries(
    function: Callable[..., Tree],
    shared: Tree,
    entries: Entries,
    h: Array,
    *settings: ArrayLike | None,
) -> Tree:
    """Call `function(shared, one response, *its settings)` for every entry of `h`.

    A setting is None, or broadcasts to the entries' shape, or has as many axes as `h` and
    broadcasts to that. Of the results, numbers get the entries' shape, and vectors get it with
    their own axis where `h` has frequency. Each device works on the entries that it holds: left
    to itself, the compiler would gather them for every FFT.
    """
    shape = entries.shape(h)
    arrays = jax.tree.map(
        lambda a: xp.moveaxis(a, entries.axis, 0) if a.ndim == h.ndim else a, (h, *settings)
    )

    def local(shared: Tree, arrays: Tree) -> Tree:
        held = arrays[0].shape[1:]

        def flat(array: Array) -> Array:
            front = array.shape[: array.ndim == h.ndim]
            return xp.broadcast_to(array, front + held).reshape(*front, math.prod(held))

        results = _map_columns(function, shared, jax.tree.map(flat, arrays))
        return jax.tree.map(lambda a: a.reshape(a.shape[:-1] + held), results)

    def spec(array: Array) -> PartitionSpec:
        names = ((None, *entries.shards))[len(shape) + 1 - array.ndim :]
        return PartitionSpec(
            *(n if s > 1 else None for n, s in zip(names, array.shape, strict=True))
        )

    if entries.mesh is None:
        results = local(shared, arrays)
    else:
        specs = jax.tree.map(spec, arrays)
        if AxisType.Explicit in entries.mesh.axis_types:
            arrays = jax.reshard(
                arrays, jax.tree.map(lambda s: NamedSharding(entries.mesh, s), specs)
            )
        plain = jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype), (shared, arrays))
        results = jax.shard_map(
            local,
            mesh=entries.mesh,
            in_specs=(PartitionSpec(), specs),
            out_specs=jax.tree.map(spec, jax.eval_shape(local, *plain)),
            check_vma=False,
        )(shared, arrays)
    return jax.tree.map(
        lambda a: xp.moveaxis(a, 0, entries.axis) if a.ndim > len(shape) else a, results
    )
