"""The regularised least-squares fit of one response in exp(+jwt), and its series anywhere."""

from dataclasses import replace
from typing import NamedTuple

from jax import Array

from jaxcausal._plan.plan import Plan
from jaxcausal._solver import derivatives, factors
from jaxcausal._solver.filters import Solver


class Fit(NamedTuple):
    """Under `jit`, whichever of these goes unused is not computed."""

    residual: Array  # the data less the series
    weighted: Array  # the residual times the plan's weights
    coefficients: Array


def as_fit(plan: Plan, data: Array, residual: Array, solution: Array) -> Fit:
    """From the real vectors that a solver returned."""
    system = plan.system
    weighted, coefficients = system.extract(residual), system.coefficients(solution)
    if system.weights is None:
        return Fit(weighted, weighted, coefficients)
    # A weight may be zero, so the weighted residual cannot be divided by it.
    unweighted = replace(system, weights=None)
    return Fit(data - unweighted.extract(unweighted.apply(solution)), weighted, coefficients)


def least_squares(plan: Plan, data: Array, solver: Solver | None = None) -> Fit:
    """The fit with the plan's solver, which has derivatives in the plan too, or with another."""
    rule = derivatives.solve if plan.varies and solver is None else factors.solve
    solved = rule(plan.system, plan.factors, solver or plan.solver, plan.system.embed(data))
    return as_fit(plan, data, *solved)


def series(plan: Plan, coefficients: Array, detuning: Array) -> Array:
    """Sum the plan's basis, with coefficients (modes, ...), at any detunings: (detunings, ...)."""
    values = plan.system.basis.evaluate(coefficients.reshape(plan.modes, -1).T, detuning)
    return values.reshape(-1, *coefficients.shape[1:])


def basis_rows(plan: Plan, detuning: Array) -> Array:
    """Every function of the plan's basis at these detunings: complex (modes, detunings)."""
    return plan.system.basis.rows(detuning)
