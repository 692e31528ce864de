"""A matrix as SAX gives it: a dictionary keyed by (input port, output port), without its zeros.

The entry for (a, b) goes to [..., b, a], as in any S-matrix. The ports are sorted by name, since
JAX sorts the keys of every dictionary that passes through a transform.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._numerics.backend import eager, is_readable, program, whole_arrays, xp

Pair: TypeAlias = tuple[str, str]
Response: TypeAlias = ArrayLike | Mapping[Pair, ArrayLike]  # also a setting for each of its entries


def _is_pair(key: object) -> bool:
    return isinstance(key, tuple) and len(key) == 2 and all(isinstance(n, str) for n in key)


def by_ports(h: object) -> bool:
    """Whether `h` is a dictionary that is keyed by pairs of names."""
    return isinstance(h, Mapping) and bool(h) and all(map(_is_pair, h))


def refuse_port_map(h: object) -> None:
    """SAX's other forms are tuples that end in a dictionary from each port to its index."""
    last: Any = h[-1] if isinstance(h, tuple) and h else None
    indices = jax.tree.leaves(last) if isinstance(last, Mapping) and not by_ports(last) else []
    if indices and jax.tree_util.all_leaves(last.values()) and not any(map(np.ndim, indices)):
        raise TypeError(
            "h is a tuple that ends in a map of ports, as from sax.sdense; give sax.sdict(h), "
            "which keeps the names, or the matrix alone"
        )


@eager
def stacked(values: list[Any], shape: tuple[int, ...]) -> Any:
    """The values, each broadcast to `shape`, along a new last axis."""
    return xp.stack([xp.broadcast_to(xp.asarray(value), shape) for value in values], -1)


@program(whole_arrays)
def unstacked(values: Array, *, places: tuple[tuple[int, ...], ...]) -> list[Array]:
    """The parts of `values` at these indices of its last axes."""
    return [values[(..., *place)] for place in places]


def common_shape(h: Mapping[Pair, Any], count: int | None, axis: int) -> tuple[int, ...]:
    """That of every entry once it is broadcast. Numbers alone hold at all `count` frequencies."""
    shapes = {np.shape(value): pair for pair, value in h.items()}
    try:
        shape = np.broadcast_shapes(*shapes) or (count or 1,)
    except ValueError:
        listed = ", ".join(f"{pair} has {shape}" for shape, pair in shapes.items())
        raise ValueError(f"the entries of h must broadcast to one shape, but {listed}") from None
    if not -len(shape) <= axis < len(shape) or count not in (None, shape[axis]):
        raise ValueError(
            f"the entries of h have shape {shape}, which does not match {count or 'any'} "
            f"frequencies along axis {axis}; use axis= if frequency lies on another one"
        )
    return shape


def require_numbers(h: Mapping[Pair, Any]) -> None:
    """Refuse an entry that is not finite numbers, by its name."""
    for pair, value in h.items():
        if all(map(is_readable, jax.tree.leaves(value))):
            known = np.asarray(value)
            if known.dtype.kind not in "iufc" and not xp.issubdtype(known.dtype, xp.number):
                raise TypeError(f"h[{pair}] must hold numbers, not {type(value).__name__}")
            if not np.isfinite(known).all():
                raise ValueError(f"h[{pair}] is NaN or infinite; it must be finite throughout")


class Ports(NamedTuple):
    """The keys of a dictionary, which say how it becomes a matrix and back."""

    pairs: tuple[Pair, ...]

    @classmethod
    def of(cls, h: Mapping[Any, Any]) -> "Ports":
        if not by_ports(h):
            found = next((f"the key {key!r}" for key in h if not _is_pair(key)), "no keys")
            raise TypeError(
                f"h is a dictionary with {found}; key it by the names of the input and the output "
                "port, as in ('in', 'out'), or give an array"
            )
        return cls(tuple(sorted(h)))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(sorted({name for pair in self.pairs for name in pair}))

    @property
    def places(self) -> tuple[tuple[int, int], ...]:
        """The row and the column of each pair."""
        index = {name: i for i, name in enumerate(self.names)}
        return tuple((index[output], index[source]) for source, output in self.pairs)

    def values(self, name: str, setting: Mapping[Pair, Any]) -> list[Any]:
        """A setting's value for each pair."""
        for pair in self.pairs:
            if pair not in setting:
                raise ValueError(f"{name} has no value for {pair}; give it the keys of h")
        return [setting[pair] for pair in self.pairs]

    def matrix(self, values: list[Any], shape: tuple[int, ...], missing: Any = False) -> Any:
        """The values of the pairs as (*shape, ports, ports). False is the zero of every dtype."""
        size = len(self.names)
        index = np.full((size, size), len(values))
        index[tuple(np.transpose(self.places))] = range(len(values))
        return stacked([*values, missing], shape)[..., index]

    def setting(self, name: str, setting: Mapping[Pair, Any]) -> Any:
        """A setting as a matrix. Missing pairs get a value that binds no other pair."""
        values = self.values(name, setting)
        if any(value is None for value in values):
            raise ValueError(f"{name} needs a number for every pair of h, not None")
        shape = np.broadcast_shapes(*map(np.shape, values))
        if name in ("scale", "tolerance"):
            return self.matrix(values, shape, stacked(values, shape).max(-1))
        return self.matrix(values, shape, name == "where")

    def dictionary(self, matrix: Array) -> dict[Pair, Array]:
        """The inverse of `matrix`."""
        return dict(zip(self.pairs, unstacked(matrix, places=self.places), strict=True))

    def after(self, *, passive: bool, reciprocal: bool) -> "Ports":
        """With the pairs that a repair can fill, whatever the values are.

        Clipping singular values gives S g(S^H S), which mixes inputs that share an output.
        """
        names = self.names
        held = self.matrix([True] * len(self.pairs), ())
        held = held | held.T if reciprocal else held
        while passive and ((wider := held @ held.T @ held) != held).any():
            held = wider
        return Ports(tuple((names[column], names[row]) for column, row in np.argwhere(held.T)))
