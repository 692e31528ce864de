"""The nearest causal response whose continuation has a plausible size.

With a tiny ridge the coefficients reach 1e8 and more, and such a series imitates a small advance
as well as anything else. Bounding them is what makes the residual a verdict.
"""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._fit.linear import as_fit, series
from jaxcausal._numerics.arrays import dot
from jaxcausal._plan.plan import Plan
from jaxcausal._solver import factors
from jaxcausal._solver.filters import Ridge, Solver
from jaxcausal._solver.filters import weakest as weakest

BOUND = 10.0  # the continuation's rms over a whole period, in units of the data's scale
STRONGEST = 1.0  # a ridge at which the coefficients are smaller than the data, whatever it is
CANDIDATES = 32  # strengths tried at once; Newton steps on a smooth curve do the rest
NEWTON_STEPS = 2  # the second one makes second derivatives right as well


class Nearest(NamedTuple):
    residual: Array  # complex and unweighted
    coefficients: Array
    solver: Solver
    data: Array  # as the fit read it, which undoes any rounding of the frequencies


class Constrained(NamedTuple):
    """The same in the solver's real vectors. Under `jit`, what goes unused is not computed."""

    residual: Array
    solution: Array
    solution_power: Array
    solver: Solver


def _strength(plan: Plan, parts: factors.Projection, bound: Array) -> Array:
    """The weakest ridge that keeps the coefficient norm within `bound`."""
    limit = jnp.maximum((bound * plan.system.gain) ** 2, jnp.finfo(plan.dtype).tiny)
    tiny = jnp.finfo(plan.dtype).eps

    def excess(level: ArrayLike) -> Array:
        ridge = Ridge(jnp.exp(level))
        step = factors.correction(plan.system, plan.factors, ridge, parts)
        return jnp.log(factors.solution_power(ridge, parts, step) / limit + tiny)

    levels = np.linspace(
        np.log(weakest(plan.dtype)), np.log(STRONGEST), CANDIDATES, dtype=plan.dtype
    )
    over = jnp.sum(jax.vmap(excess)(levels[:-1]) > 0)
    high = jnp.asarray(levels)[over]
    low = jnp.maximum(high - (levels[1] - levels[0]), levels[0])

    def newton(_: int, level: Array) -> Array:
        value, slope = jax.jvp(excess, (level,), (jnp.ones_like(level),))
        return jnp.clip(level - value / jnp.minimum(slope, -1e-6), low, high)

    return jnp.exp(jax.lax.fori_loop(0, NEWTON_STEPS + 1, newton, (low + high) / 2))


def constrained(plan: Plan, vector: Array, bound: Array | None) -> Constrained:
    """Solve with the coefficient norm within `bound`, or if there is none by the plan's solver."""
    system, parts = plan.system, factors.project(plan.system, plan.factors, vector)
    solver = plan.solver if bound is None else Ridge(_strength(plan, parts, bound))
    step = factors.correction(system, plan.factors, solver, parts)
    return Constrained(
        factors.residual(plan.factors, solver, parts, step),
        factors.solution(system, plan.factors, solver, parts, step),
        factors.solution_power(solver, parts, step),
        solver,
    )


def _on_nodes(plan: Plan, data: Array) -> tuple[Nearest, Array]:
    bound = jnp.asarray(BOUND, plan.dtype) if isinstance(plan.solver, Ridge) else None
    solved = constrained(plan, plan.system.embed(data), bound)
    found = as_fit(plan, data, solved.residual, solved.solution)
    return Nearest(found.residual, found.coefficients, solved.solver, data), solved.solution


def _slope(plan: Plan, solution: Array) -> Array:
    """The derivative of the series in frequency, on the grid."""
    system = replace(plan.system, weights=None)

    def shifted(by: Array) -> Array:
        if system.lattice is None:
            return series(plan, plan.system.coefficients(solution), system.detuning + by)
        lattice = replace(system.lattice, first=system.lattice.first + by)
        moved = replace(system, detuning=system.detuning + by, lattice=lattice)
        return moved.extract(moved.apply(solution))

    return jax.jvp(shifted, (jnp.zeros((), plan.dtype),), (jnp.ones((), plan.dtype),))[1]


def nearest(plan: Plan, data: Array, scale: Array) -> Nearest:
    """Fit one response, in exp(+jwt). A `TruncatedSVD` plan gives the paper's unbounded fit."""
    size = jnp.where(scale > 0, scale, 1)  # in units of the scale, squares cannot underflow
    found, solution = _on_nodes(plan, data / size)
    if plan.rounding is not None:
        # The rounded frequencies are either a misprint of the uniform ones, or really where the
        # data was taken. Try the second reading too, so that neither can add a violation.
        for _ in range(2):  # the first slope comes from a fit that the rounding has disturbed
            shift = plan.rounding * _slope(plan, solution)
            moved, solution = _on_nodes(plan, data / size - shift)
        better = (
            dot(moved.residual.conj(), moved.residual).real
            < dot(found.residual.conj(), found.residual).real
        )
        found = jax.tree.map(lambda one, other: jnp.where(better, one, other), moved, found)
    return Nearest(
        found.residual * size, found.coefficients * size, found.solver, found.data * size
    )
