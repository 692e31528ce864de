"""The regularised least-squares fit of one response in exp(+jwt), and its series anywhere."""

from dataclasses import replace
from typing import NamedTuple

from jax import Array

from jaxcausal._plan.plan import Plan, has_derivatives
from jaxcausal._solver import derivatives, factors
from jaxcausal._solver.filters import Solver
from jaxcausal._solver.system import System


class Fit(NamedTuple):
    """The solver's real vectors as responses. Each is computed only if it is asked for."""

    system: System
    data: Array
    solved: factors.Solved | derivatives.Solved

    @property
    def weighted(self) -> Array:
        """The residual times the plan's weights."""
        return self.system.extract(self.solved.residual)

    @property
    def residual(self) -> Array:
        """The data less the series."""
        if self.system.weights is None:
            return self.weighted
        # A weight may be zero, so the weighted residual cannot be divided by it.
        unweighted = replace(self.system, weights=None)
        return self.data - unweighted.extract(unweighted.apply(self.solved.solution))

    @property
    def coefficients(self) -> Array:
        return self.system.coefficients(self.solved.solution)


def least_squares(plan: Plan, data: Array, solver: Solver | None = None) -> Fit:
    """The fit with the plan's solver, which has derivatives in the plan too, or with another."""
    rule = derivatives if has_derivatives(plan) and solver is None else factors
    found = rule.solved(plan.system, plan.factors, solver or plan.solver, plan.system.embed(data))
    return Fit(plan.system, data, found)


def series(plan: Plan, coefficients: Array, detuning: Array) -> Array:
    """Sum the plan's basis, with coefficients (modes, ...), at any detunings: (detunings, ...)."""
    values = plan.system.basis.evaluate(coefficients.reshape(plan.modes, -1).T, detuning)
    return values.reshape(-1, *coefficients.shape[1:])


def basis_rows(plan: Plan, detuning: Array) -> Array:
    """Every function of the plan's basis at these detunings: complex (modes, detunings)."""
    return plan.system.basis.rows(detuning)
