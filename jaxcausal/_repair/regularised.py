"""The causal fit that a repair uses: bounded, and no freer than the quality of the data warrants.

The fit of `check` is as near to the data as the bound allows. At the band edges, where it has
most freedom, it follows a precursor or the noise, and so keeps them. Here the precursor is taken
out first, and what misfit remains sets the ridge, as noise of that size would.
"""

from typing import NamedTuple

from jax import Array

from jaxcausal._fit.bounded import BOUND, nearest
from jaxcausal._fit.linear import least_squares
from jaxcausal._numerics.arrays import largest, power
from jaxcausal._numerics.backend import xp
from jaxcausal._plan.plan import Plan
from jaxcausal._repair.precursor import precursor
from jaxcausal._solver.filters import Ridge, Solver

MAX_RIDGE = 0.1  # `_solve_twice` shrinks the whole response by its fourth power
MAX_CHANGE = 1.5  # times the largest misfit of the nearest fit; the promise is twice the violation
SLACK = 1.005  # on the bound, which the nearest fit meets only to the accuracy of its search


class Regularised(NamedTuple):
    residual: Array  # complex and unweighted
    coefficients: Array
    precursor: Array  # the part of the residual that is early arrivals


def _solve_twice(plan: Plan, solver: Solver, data: Array) -> tuple[Array, Array]:
    """The residual and the coefficients, after a second fit gives back what the ridge took."""
    once = least_squares(plan, data, solver)
    twice = least_squares(plan, once.residual, solver)
    return twice.residual, once.coefficients + twice.coefficients


def _share(start: Array, along: Array, extra: Array, limit: Array) -> Array:
    """The largest s up to 1 for which every start + 2 s along + s^2 extra is within `limit`."""
    over = (start + 2 * along + extra > limit) & (start < limit)
    room, along, extra = (xp.where(over, term, 1) for term in (limit - start, along, extra))
    root = room / (along + xp.sqrt(along**2 + extra * room))
    return -largest(-xp.where(over, root, start < limit))


def regularised(plan: Plan, data: Array, scale: Array) -> Regularised:
    """Fit one response, in exp(+jwt). A `TruncatedSVD` plan gives the paper's unbounded fit."""
    found = nearest(plan, data, scale)
    if not isinstance(found.solver, Ridge):
        return Regularised(found.residual, found.coefficients, xp.zeros_like(found.residual))
    size = xp.where(scale > 0, scale, 1)
    weights = 1 if plan.weights is None else plan.weights
    residual, solution, data = found.residual / size, found.coefficients / size, found.data / size

    early, eps = precursor(plan, found.solver, residual), xp.finfo(plan.dtype).eps
    noise = power(least_squares(plan, data - early, found.solver).weighted).sum()
    ratio = xp.sqrt(noise / (power((data - early) * weights).sum() + eps**2) + eps**2)
    ridge = Ridge(xp.maximum(xp.minimum(ratio, MAX_RIDGE), found.solver.strength))
    rest, smooth = _solve_twice(plan, ridge, data - early)

    # Go as far from the first fit to this one as the change and the bound allow.
    extra, move = early + rest - residual, smooth - solution
    unit = largest(xp.abs(residual)) + eps
    first, second = (part * weights / unit for part in (residual, extra))
    change = (power(first), (first.conj() * second).real, power(second))
    norm = (power(solution).sum(), (solution.conj() * move).real.sum(), power(move).sum())
    share = xp.minimum(
        _share(*change, MAX_CHANGE**2 * largest(change[0])),
        _share(*norm, xp.asarray((SLACK * BOUND) ** 2, plan.dtype)),
    )
    parts = (residual + share * extra, solution + share * move, share * early)
    return Regularised(*(part * size for part in parts))
