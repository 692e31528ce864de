"""Plans on one grid that differ from the default in b and in the span.

They are chosen by index. A known index gives an ordinary plan. A traced one needs shapes that do
not depend on it, so each basis is padded to the largest with functions that are zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxcausal._basis import basis as bases
from jaxcausal._basis.barycentric import Barycentric
from jaxcausal._basis.basis import Basis
from jaxcausal._basis.fourier import Fourier
from jaxcausal._basis.grid import Floats
from jaxcausal._numerics.backend import is_traced
from jaxcausal._plan.layout import Layout
from jaxcausal._plan.plan import DEFAULT_SOLVER, Plan, built, frozen


def _padded(basis: Basis, size: int, closeness: int) -> Basis:
    main: Any = basis.main
    if isinstance(main, Fourier):
        end: Any = np.float64(main.size)
        return replace(basis, main=replace(main, size=size, end=end))
    form, missing = main.form, (size - main.size) // 2
    nodes = form.nodes[-1] * (1 + np.arange(1, missing + 1) / size)
    squares = form.squares[-1] + (nodes**2 - form.nodes[-1] ** 2)
    weights, gains = np.pad([form.weights, form.gains], [(0, 0), (0, missing)])
    form = Barycentric(
        np.r_[form.nodes, nodes], np.r_[form.squares, squares], weights, gains, closeness
    )
    return replace(basis, main=replace(main, form=form))


def _stacked(some: Sequence[Basis]) -> Basis:
    size = max(basis.modes for basis in some)
    own = (basis.main.barycentric().closeness for basis in some if not basis.fourier)
    closeness = max([Barycentric.closeness_of(1 / (2 * size)), *own])
    padded = (_padded(basis, size, closeness) for basis in some)
    return jax.tree.map(lambda *leaves: np.stack(leaves), *padded)


@dataclass(frozen=True, eq=False)
class Choices:
    layout: Layout  # of the default plan
    periods: Floats  # the values of b
    spans: Floats
    convention: str

    def _basis(self, b: float, span: float) -> tuple[Basis, float]:
        layout = self.layout
        if layout.segment and layout.basis.fourier:
            return bases.fourier_basis(layout.nodes, layout.segment, b, span)
        return bases.kautz_basis(layout.nodes, b, span)

    @cached_property
    def _all(self) -> tuple[Basis, Floats]:
        pairs = [self._basis(b, span) for b in self.periods for span in self.spans]
        return _stacked([basis for basis, _ in pairs]), np.array([gain for _, gain in pairs])

    def plan(self, b_index: Any, span_index: Any, weights: ArrayLike | None) -> Plan:
        """The plan for these indices of `periods` and `spans`."""
        if is_traced(b_index, span_index):
            index = b_index * len(self.spans) + span_index
            basis, gain = jax.tree.map(lambda table: jnp.asarray(table)[index], self._all)
            basis = replace(basis, origin=self.layout.basis.origin)  # which must stay in float64
            b, span = jnp.asarray(self.periods)[b_index], jnp.asarray(self.spans)[span_index]
        else:
            b, span = self.periods[int(b_index)], self.spans[int(span_index)]
            basis, gain = self._basis(b, span)
        layout = self.layout._replace(basis=basis, gain=gain, span=span)
        found = built(layout, b, DEFAULT_SOLVER, self.convention, weights, bounded=True)
        return frozen(found) if found.varies else found
