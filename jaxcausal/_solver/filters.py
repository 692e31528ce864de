"""The two ways to regularise an ill-conditioned fit."""

from dataclasses import dataclass
from typing import Any, TypeVar, cast

import jax
import numpy as np
from jax import Array

from jaxcausal._numerics.arrays import FLOAT64_ADVICE
from jaxcausal._numerics.backend import is_traced, xp

T = TypeVar("T")

PAPER_CUTOFF = 1e-13
FLOAT32_CUTOFF = 1e-4  # as far above float32's rounding as the paper's cutoff is above float64's
SMALLEST_LEVEL = 4  # in units of the dtype's epsilon; below it a filter keeps nothing but rounding


def _named_pytree(cls: type[T]) -> type[T]:
    """Register a dataclass of one leaf, with that leaf's name in its structure.

    JAX takes any two dataclasses of the same shape for equal structures, so its caches could run
    the program of one solver for the other.
    """
    (name,) = cls.__annotations__
    key, build = jax.tree_util.GetAttrKey(name), cast(Any, cls)
    jax.tree_util.register_pytree_with_keys(
        cls, lambda one: ([(key, getattr(one, name))], name), lambda _, leaves: build(*leaves)
    )
    return cls


@_named_pytree
@dataclass(frozen=True)
class TruncatedSVD:
    """Drop the singular values below an absolute `cutoff`, as the paper does.

    Attributes:
        cutoff: one positive number. Left out, it is the paper's 1e-13 in float64, and 1e-4 in
            float32.
    """

    cutoff: Any = None

    @property
    def penalty(self) -> float:
        return 0.0

    def inverse(self, values: Array, gain: Array) -> Array:
        """What stands for 1 / s^2, for singular values s in units of `gain`."""
        kept = values * gain > self.cutoff
        return xp.where(kept, 1 / xp.where(kept, values, 1) ** 2, 0)


@_named_pytree
@dataclass(frozen=True)
class Ridge:
    """Damp each singular value s by s^2 / (s^2 + strength^2 c).

    sqrt(c) is the typical large singular value, so `strength` means the same on every grid.

    Attributes:
        strength: one positive number. A causal response is fitted to about this share of its size.
    """

    strength: Any = 1e-4

    @property
    def penalty(self) -> Array:
        return self.strength**2

    def inverse(self, values: Array, gain: Array) -> Array:
        """What stands for 1 / s^2, for singular values s in units of `gain`."""
        return 1 / (values**2 + self.penalty)


Solver = TruncatedSVD | Ridge


def weakest(dtype: np.dtype) -> float:
    """The smallest ridge whose residual is more than the dtype's rounding."""
    return 1e-8 if dtype == np.float64 else 3e-6


def validated(solver: Solver, dtype: np.dtype) -> Solver:
    """The solver with its default filled in, or an error if `dtype` cannot honour it."""
    if not isinstance(solver, Solver):
        raise TypeError(f"solver must be Ridge(strength) or TruncatedSVD(cutoff), not {solver!r}")
    if isinstance(solver, TruncatedSVD) and solver.cutoff is None:
        return TruncatedSVD(PAPER_CUTOFF if dtype == np.float64 else FLOAT32_CUTOFF)
    ((name, level),) = vars(solver).items()
    if is_traced(level):
        return solver
    if np.ndim(level) or not 0 < level < np.inf:
        raise ValueError(f"the {name} must be one positive, finite number, not {level}")
    if level < (smallest := SMALLEST_LEVEL * np.finfo(dtype).eps):
        advice = "" if dtype == np.float64 else f", or {FLOAT64_ADVICE}"
        raise ValueError(
            f"a {name} of {level:g} is below the rounding of {dtype}; "
            f"use {smallest:.0e} or more{advice}"
        )
    return solver
