"""The nearest causal response whose continuation has a plausible size.

With a tiny ridge the coefficients reach 1e8 and more, and such a series imitates a small advance
as well as anything else. Bounding them is what makes the residual a verdict.

Least squares with a bound on the norm is a ridge fit, whose squared strength is the Lagrange
multiplier. The norm falls as the strength grows, so the fit is a search for one number: the weakest
ridge that meets the bound.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._fit.linear import Fit, series
from jaxcausal._numerics.arrays import power, pytree
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.loops import choose, count_leading, recomputed, repeat, vmap
from jaxcausal._numerics.primitives import with_jvp
from jaxcausal._plan.plan import Plan
from jaxcausal._solver import factors
from jaxcausal._solver.filters import Ridge, Solver
from jaxcausal._solver.filters import weakest as weakest

BOUND = 10.0  # the continuation's rms over a whole period, in units of the data's scale
STRONGEST = 1.0  # a ridge at which the coefficients are smaller than the data, whatever it is
CANDIDATES = 32  # strengths to choose from, a power of two; Newton steps do the rest
NEWTON_STEPS = 3  # enough for first and second derivatives to be right as well


class Nearest(NamedTuple):
    residual: Array  # complex and unweighted
    coefficients: Array
    solver: Solver
    data: Array  # as the fit read it, which undoes any rounding of the frequencies


def _reciprocal_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    found = _reciprocal(*primals)
    return found, -(tangents[0] * found) * found


@with_jvp(_reciprocal_jvp)
def _reciprocal(values: Array) -> Array:
    """1 / x. JAX's own second derivative forms x^-3, which overflows float32 for a weak ridge."""
    return 1 / values


@pytree
class _SearchedRidge(Ridge):
    """A ridge whose strength depends on the data, and so has derivatives."""

    def inverse(self, values: Array, gain: Array) -> Array:
        return _reciprocal(values**2 + self.penalty)


def _strength(plan: Plan, parts: factors.Projection, bound: Array, floor: float) -> Array:
    """The weakest ridge from `floor` up that keeps the coefficient norm within `bound`.

    Two candidates bracket its logarithm, and Newton's method refines that. The count of steps is
    fixed, so that the result has derivatives.
    """
    limit = xp.maximum((bound * plan.system.gain) ** 2, xp.finfo(plan.dtype).tiny)
    eps = xp.finfo(plan.dtype).eps

    def excess(logs: ArrayLike) -> Array:
        ridges = _SearchedRidge(xp.exp(logs)[:, None])
        solved = factors.Solved(plan.system, plan.factors, ridges, parts)
        return xp.log(solved.solution_power / limit + eps)

    logs = np.linspace(np.log(floor), np.log(STRONGEST), CANDIDATES, dtype=plan.dtype)
    high = xp.asarray(logs)[count_leading(lambda at: excess(at) > 0, logs[:-1])]
    low = xp.maximum(high - (logs[1] - logs[0]), logs[0])
    nudges = np.array([-1, 0, 1], plan.dtype) * np.cbrt(eps)  # the best for a central difference

    @recomputed  # its gradient then compiles sooner
    def newton(_: int, at: Array) -> Array:
        below, value, above = excess(at + nudges)
        slope = (above - below) / (2 * nudges[2])
        return xp.clip(at - value / xp.minimum(slope, -1e-6), low, high)

    return xp.exp(repeat(NEWTON_STEPS, newton, (low + high) / 2))


def constrained(
    plan: Plan, vector: Array, bound: Array | None, floor: float | None = None
) -> factors.Solved:
    """Solve with the coefficient norm within `bound`, or if there is none by the plan's solver."""
    parts = factors.project(plan.system, plan.factors, vector)
    floor = floor or weakest(plan.dtype)
    solver = plan.solver if bound is None else _SearchedRidge(_strength(plan, parts, bound, floor))
    return factors.Solved(plan.system, plan.factors, solver, parts)


def _as_sampled(plan: Plan, data: Array) -> tuple[Nearest, Array]:
    """The fit and its solution x, for data of scale 1 at the frequencies that the plan factored."""
    # `plan.bounded` concerns the loss alone. Here only the paper's own plan goes without a bound.
    bounded = isinstance(plan.solver, Ridge) or plan.full is not None
    bound = xp.asarray(BOUND, plan.dtype) if bounded else None
    solved = constrained(plan, plan.system.embed(data), bound)
    found = Fit(plan.system, data, solved)
    return Nearest(found.residual, found.coefficients, solved.solver, data), solved.solution


def _slope(plan: Plan, solution: Array) -> Array:
    """The derivative of the series in frequency, on the grid, by a central difference."""
    system = replace(plan.system, weights=None)

    def shifted(by: Array) -> Array:
        if system.lattice is None:
            return series(plan, plan.system.coefficients(solution), system.detuning + by)
        lattice = replace(system.lattice, first=system.lattice.first + by)
        moved = replace(system, detuning=system.detuning + by, lattice=lattice)
        return moved.extract(moved.apply(solution))

    nudge = plan.timeline.step * float(xp.finfo(plan.dtype).eps) ** 0.25
    below, above = vmap(shifted)(xp.stack([-nudge, nudge]))
    return (above - below) / (2 * nudge)


def nearest(plan: Plan, data: Array, scale: Array) -> Nearest:
    """Fit one response, in exp(+jwt). An untuned `TruncatedSVD` gives the paper's unbounded fit."""
    size = xp.where(scale > 0, scale, 1)  # in units of the scale, squares cannot underflow
    found, solution = _as_sampled(plan, data / size)
    if plan.rounding is not None:
        # The rounded frequencies are either a misprint of the uniform ones, or really where the
        # data was taken. Try the second reading too, so that neither can add a violation.
        for _ in range(2):  # the first slope comes from a fit that the rounding has disturbed
            shift = plan.rounding * _slope(plan, solution)
            moved, solution = _as_sampled(plan, data / size - shift)
        found = choose(power(moved.residual).sum() < power(found.residual).sum(), moved, found)
    return Nearest(
        found.residual * size, found.coefficients * size, found.solver, found.data * size
    )
