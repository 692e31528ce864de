"""The least value of a fit's objective, which is the loss, and its derivatives.

Without a bound, the objective is |residual|^2 + penalty |x|^2. With one it is the Lagrangian,
|residual|^2 + multiplier (|x|^2 - bound^2), where the multiplier is the penalty of the ridge that
meets the bound. Either is stationary in x, so by the envelope theorem its gradient in the data is
twice the residual, and needs no second solve. `_solver/derivatives.py` gives those in the plan.
"""

import jax
import numpy as np
from jax import Array

from jaxcausal._fit.bounded import constrained, weakest
from jaxcausal._numerics.arrays import join, power
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.primitives import dot, with_jvp
from jaxcausal._plan.plan import Plan, has_derivatives
from jaxcausal._solver import derivatives
from jaxcausal._solver.factors import Solved
from jaxcausal._solver.filters import Ridge

Problem = tuple[Plan, Array, Array | None]

ROUNDED_UP = 1.0001  # the search holds logarithms, so its weakest ridge is not exactly that
ON_BOUND = 0.01  # a squared norm this near to the bound is held there by the ridge


def _floor(plan: Plan) -> float:
    """The weakest ridge to try: that of float64 where the factors are its SVD, rounded.

    A violation v meets the bound at a ridge of about v / 200, so stopping at float32's own floor
    would minimise another function from v = 1e-3 down. Below that floor the coefficients are
    rounding, but the residual is a projection, and the objective needs nothing else.
    """
    rounded_svd = not plan.varies and plan.method != "structured"
    return weakest(np.dtype(np.float64) if rounded_svd else plan.dtype)


def _constrained(plan: Plan, vector: Array, bound: Array | None) -> Solved:
    return constrained(plan, vector, bound, _floor(plan))


def _bound_term(plan: Plan, solver: Ridge, bound: Array) -> Array:
    """multiplier * bound^2, by which the Lagrangian is less than the ridge's objective.

    The Lagrangian is stationary in the strength, so the search for that adds no error to it.
    """
    multiplier = xp.maximum(solver.penalty - (ROUNDED_UP * _floor(plan)) ** 2, 0)
    return multiplier * (bound * plan.system.gain) ** 2


def _value(plan: Plan, found: Solved, bound: Array | None) -> Array:
    # XLA would fuse a plain dot with the product that makes the residual, and so make that twice.
    value = power(join(found.residual)).sum() + found.solver.penalty * found.solution_power
    if bound is None:
        return value
    assert isinstance(found.solver, Ridge)
    return xp.maximum(value - _bound_term(plan, found.solver, bound), 0)


def _minimum_jvp(primals: Problem, tangents: Problem) -> tuple[Array, Array]:
    found = _constrained(*primals)
    return _value(primals[0], found, primals[2]), 2 * dot(found.residual, tangents[1])


@with_jvp(_minimum_jvp)
def _minimum(plan: Plan, vector: Array, bound: Array | None) -> Array:
    return _value(plan, _constrained(plan, vector, bound), bound)


def _ridge_on_bound(plan: Plan, vector: Array, bound: Array) -> Ridge:
    """The ridge of the bounded fit, with its derivative in the plan: that of one Newton step."""
    fixed = jax.lax.stop_gradient((plan, vector, bound))
    strength = _constrained(*fixed).solver.strength  # type: ignore[union-attr]

    def excess(plan: Plan, vector: Array, bound: Array, strength: Array) -> Array:
        solution = derivatives.solved(plan.system, plan.factors, Ridge(strength), vector).solution
        return dot(solution, solution) / (bound * plan.system.gain) ** 2 - 1

    at, slope = jax.jvp(lambda strength: excess(*fixed, strength), (strength,), (strength,))
    moved = excess(plan, vector, bound, strength)
    active = (xp.abs(at) < ON_BOUND) & (slope < 0)
    step = (jax.lax.stop_gradient(moved) - moved) / xp.where(active, slope, xp.inf)
    return Ridge(strength * (1 + step))


def minimum(plan: Plan, data: Array, bound: Array | None) -> Array:
    """min |data - series|^2, with the coefficients within `bound`, or else the ridge term."""
    vector = plan.system.embed(data)
    if not has_derivatives(plan):
        return _minimum(plan, vector, bound)
    if bound is None:
        return derivatives.minimum(plan.system, plan.factors, plan.solver, vector)
    ridge = _ridge_on_bound(plan, vector, bound)
    value = derivatives.minimum(plan.system, plan.factors, ridge, vector)
    return value - _bound_term(plan, ridge, bound)


def misfit(plan: Plan, data: Array, bound: Array | None) -> Array:
    """The weighted residual of that same fit."""
    system, vector = plan.system, plan.system.embed(data)
    if not has_derivatives(plan):
        return system.extract(_constrained(plan, vector, bound).residual)
    solver = plan.solver if bound is None else _ridge_on_bound(plan, vector, bound)
    return system.extract(derivatives.solved(system, plan.factors, solver, vector).residual)
