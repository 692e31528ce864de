"""The causal continuation of a response."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._fit.linear import Fit, least_squares, series
from jaxcausal._numerics.arrays import pytree, static
from jaxcausal._numerics.backend import is_traced, program, xp
from jaxcausal._numerics.entries import Entries, as_complex, by_entries, map_entries, response
from jaxcausal._numerics.ports import Response
from jaxcausal._numerics.trees import Tree
from jaxcausal._plan.plan import Plan, as_plan, oriented


def _solved(plan: Plan, h: Array) -> Fit:
    return least_squares(plan, oriented(plan, as_complex(h, plan.dtype)))


@program(by_entries)
def _values_and_residual(plan: Plan, h: Array, *, entries: Entries) -> tuple[Array, Array, Array]:
    h = as_complex(h, plan.dtype)
    residual = oriented(
        plan, map_entries(lambda p, one: _solved(p, one).residual, plan, entries, h)
    )
    return h - residual, residual, h


@program(by_entries)
def _coefficients(plan: Plan, h: Array, *, entries: Entries) -> Array:
    return oriented(
        plan, map_entries(lambda p, one: _solved(p, one).coefficients, plan, entries, h)
    )


@program(by_entries)
def _evaluated(plan: Plan, h: Array, detuning: Array, *, entries: Entries) -> Array:
    coefficients = oriented(
        plan, xp.moveaxis(_coefficients(plan, h, entries=entries), entries.axis, 0)
    )
    values = oriented(plan, series(plan, coefficients, detuning.reshape(-1)))
    return xp.moveaxis(values, 0, entries.axis) if detuning.ndim else values[0]


def detuned(plan: Plan, f: ArrayLike) -> Any:
    """Frequencies as the plan's basis takes them, subtracted in float64 where they are known."""
    origin = plan.origin
    if is_traced(f, origin) or origin.ndim:
        return xp.asarray(f, plan.dtype) - origin.reshape(-1)[0]
    if not np.all(np.isfinite(known := np.asarray(f, np.float64))):
        raise ValueError("the new frequencies must be finite, not NaN")
    return (known - float(np.asarray(origin))).astype(plan.dtype)


@pytree
class Continuation:
    """A causal series fitted to a response. Call it to evaluate it at other frequencies.

    Attributes:
        values: the series on the grid, shaped like `h`.
        residual: `h` less the values. Its real and imaginary parts are the paper's E_R and E_I.
        data: `h` as one array, in the plan's dtype.
        plan: the plan that was used.
    """

    values: Tree
    residual: Tree
    data: Array
    plan: Plan
    entries: Entries = static()

    @property
    def error_real(self) -> Tree:
        """The paper's E_R."""
        return jax.tree.map(lambda one: one.real, self.residual)

    @property
    def error_imag(self) -> Tree:
        """The paper's E_I."""
        return jax.tree.map(lambda one: one.imag, self.residual)

    @property
    def coefficients(self) -> Tree:
        """One for each mode, along the frequency axis. They are computed when asked for."""
        return self._mapped(partial(_coefficients, entries=self.entries))

    def __call__(self, f: ArrayLike) -> Tree:
        """The series at other frequencies. Outside the fitted band it says nothing about `h`.

        Args:
            f: one frequency, or shape (m,), in any order.

        Returns:
            A complex array like `h`, with m along its frequency axis, or without that axis.
        """
        if np.ndim(f) > 1:
            raise ValueError(f"the new frequencies must be one-dimensional, not {np.shape(f)}")
        detuning = detuned(self.plan, f)
        return self._mapped(lambda plan, h: _evaluated(plan, h, detuning, entries=self.entries))

    def _mapped(self, function: Callable[[Plan, Array], Array]) -> Tree:
        for _ in range(self.plan.span.ndim):  # the result of a vmap has axes in front
            function = jax.vmap(function)
        return self.entries.as_given(function(self.plan, self.data))


def fit(plan: Plan | ArrayLike, h: Response, *, axis: int = 0, **options: Any) -> Continuation:
    """Fit a causal series to every entry of `h`, by regularised least squares.

    With a `Ridge` the real coefficients x minimise |weights (h - A x)|^2 + strength^2 c |x|^2,
    where A is `causal_basis(f)` and sqrt(c) is the weighted A's typical large singular value.

    Args:
        plan: a `Plan`, or the frequencies.
        h: the complex response, with frequency along `axis` and any other axes; or a
            dictionary keyed by pairs of ports.
        axis: where frequency lies in `h`.
        options: arguments of `plan`. A built plan takes `convention` and `weights` only.

    Returns:
        A `Continuation`, whose `.values` and `.residual` are shaped like `h`.

    >>> import numpy as np
    >>> f = np.linspace(0, 1e9, 201)
    >>> bool(abs(fit(f, 1 / (1 + 1j * f / 2e8)).residual).max() < 1e-4)
    True
    """
    plan = as_plan(plan, **options)
    h, entries = response(h, plan.count, axis)
    values, residual, data = _values_and_residual(plan, h, entries=entries)
    return Continuation(entries.as_given(values), entries.as_given(residual), data, plan, entries)
