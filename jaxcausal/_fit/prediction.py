"""How well a ridge fit would predict a second measurement, at many strengths at once.

A fit with p degrees of freedom follows noise of variance v so far that its squared residual is
2 p v too low. Adding that back gives Mallows' Cp, which is what cross-validation estimates. A few
random probes give p on every path, since the fit keeps that share of white noise.
"""

from typing import NamedTuple

import numpy as np
from jax import Array

from jaxcausal._fit.bounded import BOUND, constrained
from jaxcausal._numerics.arrays import join, power, split
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.loops import vmap
from jaxcausal._numerics.primitives import dot
from jaxcausal._plan.plan import Plan, counted
from jaxcausal._solver import factors
from jaxcausal._solver.filters import Ridge


class Misfits(NamedTuple):
    """Of one response, for each strength. Residuals are weighted."""

    squares: Array  # their sum
    largest: Array
    plausible: Array  # whether the coefficients are within the bound of `check`


def _ridges(plan: Plan, vector: Array, strengths: Array) -> factors.Solved:
    return factors.solved(plan.system, plan.factors, Ridge(strengths[:, None]), vector)


def misfits(plan: Plan, data: Array, scale: Array, strengths: Array) -> Misfits:
    found = _ridges(plan, plan.system.embed(data), strengths)
    squares, limit = power(join(found.residual)), (BOUND * scale * plan.system.gain) ** 2
    return Misfits(squares.sum(1), xp.sqrt(squares.max(1)), found.solution_power <= limit)


def bounded_residual(plan: Plan, data: Array, scale: Array) -> Array:
    """The weighted residual of the nearest plausible response."""
    return join(constrained(plan, plan.system.embed(data), BOUND * scale).residual)


def freedom(plan: Plan, strengths: Array, count: int) -> Array:
    """The degrees of freedom that the fit takes, at each strength, from `count` probes."""
    signs = np.random.default_rng(0).choice([-1, 1], (count, 2 * plan.count)).astype(plan.dtype)
    probes = split(counted(plan, join(xp.asarray(signs)), axis=1))
    return vmap(lambda one: dot(one - _ridges(plan, one, strengths).residual, one))(probes).mean(0)
