"""The causal fit that a repair uses: bounded, and no freer than the quality of the data warrants.

The fit of `check` is as near to the data as the bound allows. At the band edges, where it has
most freedom, it follows a precursor or the noise, and so keeps them. Here the precursor is taken
out first, and what misfit remains sets the ridge, as noise of that size would.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcausal._arrays import largest, power
from jaxcausal._core.bounded import BOUND, nearest
from jaxcausal._core.fit import misfit
from jaxcausal._core.plan import Plan
from jaxcausal._repair.precursor import precursor
from jaxcausal._solvers import factors
from jaxcausal._solvers.filters import Ridge, Solver

MAX_RIDGE = 0.1  # `_solve_twice` shrinks the whole response by its fourth power
MAX_CHANGE = 1.5  # times the largest misfit of the nearest fit; the promise is twice the violation
SLACK = 1.005  # on the bound, which the nearest fit meets only to the accuracy of its search


class Tempered(NamedTuple):
    residual: Array  # complex and unweighted
    solution: Array
    precursor: Array  # the part of the residual that is early arrivals


def _solve_twice(plan: Plan, solver: Solver, data: Array) -> tuple[Array, Array]:
    """The residual and the solution, after a second fit gives back what the ridge took."""
    once, first = factors.solve(plan.system, plan.factors, solver, plan.system.embed(data))
    twice, second = factors.solve(plan.system, plan.factors, solver, once)
    return misfit(plan, data, twice, first + second), first + second


def _share(start: Array, along: Array, extra: Array, limit: Array) -> Array:
    """The largest s up to 1 for which every start + 2 s along + s^2 extra is within `limit`."""
    over = (start + 2 * along + extra > limit) & (start < limit)
    room, along, extra = (jnp.where(over, term, 1) for term in (limit - start, along, extra))
    root = room / (along + jnp.sqrt(along**2 + extra * room))
    return -largest(-jnp.where(over, root, start < limit))


def tempered(plan: Plan, data: Array, scale: Array) -> Tempered:
    """Fit one response, in exp(+jwt). A `TruncatedSVD` plan gives the paper's unbounded fit."""
    found = nearest(plan, data, scale)
    if not isinstance(found.solver, Ridge):
        return Tempered(found.residual, found.solution, jnp.zeros_like(found.residual))
    system, size = plan.system, jnp.where(scale > 0, scale, 1)
    residual, solution, data = found.residual / size, found.solution / size, data / size
    if plan.rounding is not None and system.weights is None:  # as the fit read the frequencies
        data = system.extract(system.apply(solution)) + residual

    early, eps = precursor(plan, found.solver, residual), jnp.finfo(plan.dtype).eps
    vector = system.embed(data - early)
    noise = factors.solve(system, plan.factors, found.solver, vector)[0]
    ratio = jnp.sqrt(jnp.sum(noise**2) / (jnp.sum(vector**2) + eps**2) + eps**2)
    ridge = Ridge(jnp.maximum(jnp.minimum(ratio, MAX_RIDGE), found.solver.strength))
    rest, calm = _solve_twice(plan, ridge, data - early)

    # Go as far from the first fit to this one as the change and the bound allow.
    extra, move = early + rest - residual, calm - solution
    weights = 1 if system.weights is None else system.weights
    unit = largest(jnp.abs(residual)) + eps
    first, second = (part * weights / unit for part in (residual, extra))
    change = (power(first), (first.conj() * second).real, power(second))
    norm = (jnp.sum(solution**2), jnp.sum(solution * move), jnp.sum(move**2))
    share = jnp.minimum(
        _share(*change, MAX_CHANGE**2 * largest(change[0])),
        _share(*norm, (SLACK * BOUND * system.gain) ** 2),
    )
    parts = (residual + share * extra, solution + share * move, share * early)
    return Tempered(*(part * size for part in parts))
