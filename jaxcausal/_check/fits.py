"""The fits that a verdict rests on: of the data as it is, and again without its bad samples."""

from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from jaxcausal._check.faults import Faults, find_faults
from jaxcausal._check.scatter import Scatter, Stretches, scatter
from jaxcausal._check.statistics import REACH
from jaxcausal._fit.bounded import nearest
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.loops import blank, choose, repeat_while, unless, vmap
from jaxcausal._numerics.primitives import running_sum, traced_once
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


class _Round(NamedTuple):
    again: Array
    glitches: Array  # that were mended before this round's fit
    given: Array  # for the next round
    first: tuple[Fitted, Array]  # the first round's fit, and its worst sample
    fits: Fits


@traced_once
def _fit(plan: Plan, stretches: Stretches, question: Question, given: Array) -> Fits:
    """Fit `given` in the place of the question's entry, and look for a bad sample."""
    factors = question.factors
    readings = xp.concatenate([given * factors, given.conj() * factors[:1]])
    found = vmap(lambda one: nearest(plan, one, question.scale))(readings)
    sizes = xp.abs(found.residual) * question.gauge
    worst = xp.argmax(sizes[:-1].max(axis=1))
    size = sizes[worst]
    fitted = Fitted(found.residual[worst], worst, size.max(), size.argmax(), sizes[-1].max())

    limits = xp.finfo(plan.dtype)
    unit = xp.maximum(question.tolerance, limits.eps * size.max() + limits.tiny)
    weights = xp.ones_like(size) if plan.weights is None else plan.weights
    residual, data = fitted.residual * weights / unit, found.data[worst] / unit
    known = (question.uncertainty * xp.abs(factors[worst]) * weights / unit) ** 2
    filled = weights
    if plan.weights is not None:
        # A hole in the data would look like a train of echoes. So the fit stands in for a sample
        # that was left out, with the weight of its neighbours.
        missing = weights == 0
        data = data - missing * fitted.residual / unit
        given = given - missing * fitted.residual / factors[worst]
        total, count = running_sum(xp.stack([weights, xp.sign(weights)]), REACH)
        filled = xp.where(missing, total / xp.maximum(count, 1), weights)
    local = scatter(stretches, data, weights)
    solver = jax.tree.map(lambda leaf: leaf[worst], found.solver)

    fails = fitted.violation > question.tolerance
    search = partial(find_faults, plan, solver, residual, local, known)
    faults = unless(fails, Faults.none(residual), search)
    faults = faults._replace(error=faults.error * unit / factors[worst, faults.sample])

    rest = (given, fitted.violation, unit, residual, data * filled, local, known, faults)
    return Fits(fitted, xp.zeros_like(worst), faults.sample, *rest)


def fit_entry(plan: Plan, stretches: Stretches, question: Question) -> Fits:
    """Fit one entry, and again after each bad sample, all in one loop that is compiled once."""

    def refit(last: _Round) -> _Round:
        new = _fit(plan, stretches, question, last.given)
        mended = last.given - (np.arange(plan.count) == new.faults.sample) * new.faults.error
        first = choose(last.glitches < 0, (new.whole, new.glitch), last.first)
        again = new.faults.bad & (last.glitches + 1 < MOST_GLITCHES)
        return _Round(again, last.glitches + 1, mended, first, new)

    given = question.given
    none = blank(partial(_fit, plan, stretches, question, given), like=given)
    going, count = xp.ones_like(given, bool, shape=()), xp.full_like(given, -1, int, shape=())
    start = _Round(going, count, given, none and (none.whole, none.glitch), none)
    last = repeat_while(lambda last: last.again, refit, start)
    return last.fits._replace(whole=last.first[0], glitch=last.first[1], glitches=last.glitches)
