"""A map from a design to a passive model: each leaf is a polynomial in the design."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.typing import ArrayLike

from jaxcausal._numerics.backend import as_array, eager, xp
from jaxcausal._numerics.primitives import dot
from jaxcausal.macromodel._passive.model import PassiveModel, with_leaves
from jaxcausal.macromodel._terms import Real

FARTHEST = 1e3  # in half ranges. A design is clipped here, so that no power of it overflows.


@dataclass(frozen=True)
class FamilyReport:
    """How well a family predicted designs that it was not fitted to. Print it for a summary.

    Attributes:
        error: the rms error on the designs that were held out, with their noise.
        worst: the index in `designs` of the one among those with the largest rms error.
        worst_error: that error.
        target: the rms error that was asked for.
        message: whether the target was met, and if not, what to do.
    """

    error: float
    worst: int
    worst_error: float
    target: float
    message: str

    @property
    def met(self) -> bool:
        """Whether the error is within the target."""
        return self.error <= self.target

    def __str__(self) -> str:
        return (
            f"held-out error  {self.error:.2e}\n"
            f"worst design    {self.worst_error:.2e}, at designs[{self.worst}]\n{self.message}"
        )


class Monomials(NamedTuple):
    """The products of powers of a design's parameters, each scaled to lie between -1 and 1."""

    middle: tuple[float, ...]
    half_range: tuple[float, ...]
    powers: tuple[tuple[int, ...], ...]  # (terms, parameters), the lowest degree first


@eager
def monomials_at(layout: Monomials, design: Real) -> Real:
    """Their values, with terms in place of the parameters on the last axis."""
    x = xp.clip(
        (design - np.array(layout.middle)) / np.array(layout.half_range), -FARTHEST, FARTHEST
    )
    powers = np.array(layout.powers)
    # Whole powers, unlike x ** powers, have a finite derivative at 0.
    table = xp.stack([x**power for power in range(powers.max() + 1)], axis=-1)
    return table[..., np.arange(x.shape[-1]), powers].prod(axis=-1)


@with_leaves("terms")
@dataclass(frozen=True, eq=False, repr=False)
class Family:
    """Call it with a design, for a `PassiveModel`. It works under `jit`, `vmap` and `grad`.

    Any design gives a passive model, but only those in the sampled range an accurate one.

    Attributes:
        report: how the fit went. It is None once JAX has rebuilt the family.
    """

    terms: PassiveModel  # a batch, with the leaves' coefficients for each monomial
    layout: Monomials
    report: FamilyReport | None = None

    def __call__(self, design: ArrayLike) -> PassiveModel:
        """The model of a design `(parameters,)`. More axes in front give a batch of models."""
        require_one_family(self)
        given: Any = as_array(design)
        count = len(self.layout.middle)
        if given.shape[-1:] != (count,) and (given.ndim, count) != (0, 1):
            raise ValueError(f"a design has {count} parameters on its last axis, not {given.shape}")
        return _member(self, given if given.ndim else given[None])

    @property
    def order(self) -> int:
        """The number of states of each model."""
        return self.terms.order

    @property
    def degree(self) -> int:
        """That of the polynomials."""
        return sum(self.layout.powers[-1])

    def __repr__(self) -> str:
        return f"Family({len(self.layout.middle)} parameters, degree={self.degree})"


def require_one_family(family: Family) -> None:
    if len(family.terms._batch) > 1:
        raise ValueError("this takes one family, not a stack of them; use jax.vmap, or a loop")


@eager
def _member(family: Family, design: Real) -> PassiveModel:
    features = monomials_at(family.layout, design)

    def summed(leaf: Real) -> Real:
        return dot(features, leaf.reshape(len(leaf), -1)).reshape(
            design.shape[:-1] + leaf.shape[1:]
        )

    return jax.tree.map(summed, family.terms)
