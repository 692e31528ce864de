"""What every kind of model shares: stacked leaf by leaf, models are a sequence."""

import math
from typing import Any, ClassVar, Self

import jax
import numpy as np

from jaxcausal._numerics.backend import is_traced, whole_arrays


class Stackable:
    """A model, or a batch of them. Every leaf has the axes of the batch in front."""

    shift: Any
    _trained: ClassVar[tuple[str, ...]]
    _frozen: ClassVar[tuple[str, ...]] = ()

    def to_model(self) -> Any:
        """The same response as a pole-residue `Model`."""
        return self

    def _exact_passivity(self) -> Any:
        """The outcome of a test of its own, if this kind of model has one."""

    @property
    def _batch(self) -> tuple[int, ...]:
        return np.shape(self.shift)[:-1]

    def _described(self, *sizes: str) -> str:
        stacked = [f"batch={self._batch}"] if self._batch else []
        return f"{type(self).__name__}({', '.join([*sizes, *stacked])})"

    def __len__(self) -> int:
        if not self._batch:
            raise TypeError("this is one model, not a batch, so it has no length and no members")
        return self._batch[0]

    def __bool__(self) -> bool:  # Python would otherwise ask for the length
        return True

    def __getitem__(self, index: Any) -> Self:
        shape = len(self), *self._batch[1:]
        places = np.indices(shape)  # so that an index never reaches the axes of one model
        if is_traced(index):
            self, places = jax.tree.map(jax.numpy.asarray, (self, places))
        chosen = tuple(axis[index] for axis in places)
        return jax.tree.map(lambda leaf: leaf[chosen], self)


def checked(model: Any) -> Any:
    """The argument, which must be a model or a batch."""
    if not isinstance(model, Stackable):
        advice = "; family(design) gives one" if hasattr(model, "degree") else ""
        raise TypeError(f"this takes a model, not {type(model).__name__}{advice}")
    return model


def by_members(model: Stackable, *arrays: object) -> float:
    """The work of a call, for `program`: NumPy loops over the members of a batch."""
    members = math.prod(model._batch)
    return whole_arrays() * members if members else 1.0  # an empty batch must be compiled


def require_one(model: Stackable) -> None:
    if model._batch:
        raise ValueError("this takes one model, not a batch; take one out with batch[index]")
