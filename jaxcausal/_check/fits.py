"""The fits that a verdict rests on: of the data as it is, and again without its bad samples."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcausal._check.faults import Faults, find_faults
from jaxcausal._check.scatter import Scatter, Stretches, scatter
from jaxcausal._fit.bounded import nearest
from jaxcausal._plan.plan import Plan

MOST_GLITCHES = 3  # more bad samples than this are no accident


class Question(NamedTuple):
    """One entry, and how it is to be judged."""

    given: Array  # in exp(+jwt)
    factors: Array  # (1 or 2, samples): the entry must be causal times each of them
    gauge: Array  # turns the size of a residual into a violation
    scale: Array
    tolerance: Array
    uncertainty: Array  # of each sample, in the units of `given`


class Fitted(NamedTuple):
    residual: Array  # of the product with the factor that does worse
    factor: Array  # the index of that factor
    violation: Array
    peak: Array  # the sample that has it
    conjugate_violation: Array


class Fits(NamedTuple):
    whole: Fitted
    glitches: Array  # how many bad samples there are
    glitch: Array  # the index of the worst
    # All that follows is with those samples mended.
    given: Array
    violation: Array
    unit: Array  # the tolerance, unless that is lost in rounding
    # Weighted, and in that unit:
    residual: Array
    data: Array
    local: Scatter
    known: Array  # the power of the stated uncertainty
    faults: Faults


@jax.jit  # traced once, though its shapes are asked for first
def _fit(plan: Plan, stretches: Stretches, question: Question, given: Array) -> Fits:
    """Fit `given` in the place of the question's entry, and look for a bad sample."""
    factors = question.factors
    readings = jnp.concatenate([given * factors, given.conj() * factors[:1]])
    found = jax.vmap(lambda one: nearest(plan, one, question.scale))(readings)
    sizes = jnp.abs(found.residual) * question.gauge
    worst = jnp.argmax(sizes[:-1].max(axis=1))
    size = sizes[worst]
    fitted = Fitted(found.residual[worst], worst, size.max(), size.argmax(), sizes[-1].max())

    limits = jnp.finfo(plan.dtype)
    unit = jnp.maximum(question.tolerance, limits.eps * size.max() + limits.tiny)
    weights = jnp.ones_like(size) if plan.weights is None else plan.weights
    residual, data = fitted.residual * weights / unit, found.data[worst] / unit
    known = (question.uncertainty * jnp.abs(factors[worst]) * weights / unit) ** 2
    local = scatter(stretches, data, weights)
    solver = jax.tree.map(lambda leaf: leaf[worst], found.solver)

    # A loop of at most one round: under `vmap`, a `cond` would search entries that all pass.
    def search(_: object) -> tuple[Array, Faults]:
        return jnp.zeros((), bool), find_faults(plan, solver, residual, local, known)

    none = jax.tree.map(jnp.zeros_like, jax.eval_shape(search, None)[1])
    fails = fitted.violation > question.tolerance
    faults = jax.lax.while_loop(lambda state: state[0], search, (fails, none))[1]
    faults = faults._replace(error=faults.error * unit / factors[worst, faults.sample])

    rest = (given, fitted.violation, unit, residual, data * weights, local, known, faults)
    return Fits(fitted, jnp.zeros_like(worst), faults.sample, *rest)


def fit_entry(plan: Plan, stretches: Stretches, question: Question) -> Fits:
    """Fit one entry, and again after each bad sample, all in one loop that is compiled once."""

    def again(last: Fits) -> Array:
        return (last.glitches < 0) | (last.faults.bad & (last.glitches < MOST_GLITCHES))

    def refit(last: Fits) -> Fits:
        at_fault = np.arange(plan.count) == last.faults.sample
        new = _fit(plan, stretches, question, last.given - at_fault * last.faults.error)
        first = partial(jnp.where, last.glitches < 0)
        whole, glitch = jax.tree.map(first, (new.whole, new.glitch), (last.whole, last.glitch))
        return new._replace(whole=whole, glitches=last.glitches + 1, glitch=glitch)

    shapes = jax.eval_shape(_fit, plan, stretches, question, question.given)
    blank = jax.tree.map(lambda one: jnp.zeros_like(question.given, one.dtype, one.shape), shapes)
    blank = blank._replace(given=question.given, glitches=blank.glitches - 1)
    return jax.lax.while_loop(again, refit, blank)
