"""The fits that a verdict rests on: of the data as it is, and again without its bad samples.

One bad sample leaves a residual at all times, early ones too, and would hide whatever else is
there. So each glitch that is found is mended, and the entry is fitted again.
"""

from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from jaxcausal._check import thresholds as limit
from jaxcausal._check.faults import Faults, find_faults
from jaxcausal._check.scatter import Scatter, Stretches, measure_scatter
from jaxcausal._fit.bounded import nearest
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.loops import blank, choose, repeat_while, unless, vmap
from jaxcausal._numerics.primitives import running_sum, traced_once
from jaxcausal._plan.plan import Plan


class Question(NamedTuple):
    """One entry, and how it is to be judged."""

    given: Array  # in exp(+jwt)
    factors: Array  # (1 or 2, samples): from `premultiplier`. Each product must be causal
    gauge: Array  # at each sample, the weight that turns a residual's size into a violation
    scale: Array
    tolerance: Array
    uncertainty: Array  # of each sample, in the units of `given`


class Outcome(NamedTuple):
    """What one fit leaves, in the units of the data."""

    residual: Array  # of the product with the factor that does worse
    factor: Array  # the index of that factor
    violation: Array
    peak: Array  # the sample that has it
    conjugate_violation: Array


class Fits(NamedTuple):
    as_given: Outcome
    glitches: Array  # how many bad samples there are
    glitch_at: Array  # the first that was found, which leaves the largest residual
    glitch_error: Array  # what to take from that sample to mend it
    # All that follows is with those samples mended.
    mended: Array  # the entry itself
    violation: Array
    unit: Array  # the tolerance, unless that is lost in rounding
    # Weighted, and in that unit:
    residual: Array
    data: Array
    scatter: Scatter
    stated: Array  # the power of the stated uncertainty
    faults: Faults


class _Round(NamedTuple):
    again: Array
    glitches: Array  # that were mended before this round's fit; -1 before the first
    entry: Array  # for the next round to fit
    first: tuple[Outcome, Array]  # the first round's outcome, and its glitch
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
    outcome = Outcome(found.residual[worst], worst, size.max(), size.argmax(), sizes[-1].max())

    limits = xp.finfo(plan.dtype)
    unit = xp.maximum(question.tolerance, limits.eps * size.max() + limits.tiny)
    weights = xp.ones_like(size) if plan.weights is None else plan.weights
    residual, data = outcome.residual * weights / unit, found.data[worst] / unit
    stated = (question.uncertainty * xp.abs(factors[worst]) * weights / unit) ** 2
    filled = weights  # with none that is zero
    if plan.weights is not None:
        # A hole in the data would look like a train of echoes. So the fit stands in for a sample
        # that was left out, with the weight of its neighbours.
        missing = weights == 0
        data = data - missing * outcome.residual / unit
        given = given - missing * outcome.residual / factors[worst]
        total, count = running_sum(xp.stack([weights, xp.sign(weights)]), limit.REACH)
        filled = xp.where(missing, total / xp.maximum(count, 1), weights)
    scatter = measure_scatter(stretches, data, weights)
    solver = jax.tree.map(lambda leaf: leaf[worst], found.solver)

    fails = outcome.violation > question.tolerance
    search = partial(find_faults, plan, solver, residual, scatter, stated)
    faults = unless(fails, Faults.none(residual), search)
    return Fits(
        as_given=outcome,
        glitches=xp.zeros_like(worst),
        glitch_at=faults.glitch_at,
        glitch_error=faults.glitch_size * unit / factors[worst, faults.glitch_at],
        mended=given,
        violation=outcome.violation,
        unit=unit,
        residual=residual,
        data=data * filled,
        scatter=scatter,
        stated=stated,
        faults=faults,
    )


def fit_entry(plan: Plan, stretches: Stretches, question: Question) -> Fits:
    """Fit one entry, and again after each bad sample, all in one loop that is compiled once."""

    def refit(last: _Round) -> _Round:
        new = _fit(plan, stretches, question, last.entry)
        mended = last.entry - (np.arange(plan.count) == new.glitch_at) * new.glitch_error
        first = choose(last.glitches < 0, (new.as_given, new.glitch_at), last.first)
        again = new.faults.glitched & (last.glitches + 1 < limit.MOST_GLITCHES)
        return _Round(again, last.glitches + 1, mended, first, new)

    given = question.given
    empty = blank(partial(_fit, plan, stretches, question, given))  # None on NumPy
    going, count = xp.ones((), bool), xp.full((), -1, int)
    start = _Round(going, count, given, empty and (empty.as_given, empty.glitch_at), empty)
    last = repeat_while(lambda last: last.again, refit, start)
    as_given, glitch_at = last.first
    return last.fits._replace(as_given=as_given, glitch_at=glitch_at, glitches=last.glitches)
