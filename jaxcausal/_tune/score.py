"""The score of a plan for a response: by how much its fit would miss a second measurement."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._basis.basis import SPAN
from jaxcausal._fit import prediction
from jaxcausal._fit.equaliser import equaliser, plausible
from jaxcausal._numerics.arrays import power
from jaxcausal._numerics.backend import program, xp
from jaxcausal._numerics.entries import Entries, as_complex, by_entries, map_entries, peak
from jaxcausal._numerics.loops import unless, vmap
from jaxcausal._plan.plan import DEFAULT_SOLVER, Plan, counted, oriented
from jaxcausal._plan.profiles import over_index
from jaxcausal._repair.regularised import regularised

USUAL_RIDGE = DEFAULT_SOLVER.strength
UNEVEN = 2.5  # in power: a residual's mean may exceed its typical value this much, and be noise
PROBES = 4  # their scatter adds a quarter to the variance that the noise itself gives a score
NOISE_PROBES = 32  # for the few degrees of freedom that the default plan leaves
WRAPPED = 0.05  # the most that a plan may lose if a precursor is really an echo that wrapped round
COLUMNS = Entries(0)


class Problem(NamedTuple):
    """The entries, as columns in exp(+jwt), with a peak of 1."""

    data: Array  # (samples, 2, entries): as they are, and less their precursors
    unit: Array  # that peak, before
    scales: Array  # for the bound on each
    noise: Array  # the mean square of each one's complex error
    usual: Array  # the score of both forms of each under the default plan, squared
    to_beat: Array  # a `Scores.score` that is better than theirs by more than chance


class Scores(NamedTuple):
    """Logarithms, for each strength."""

    score: Array  # of the expected rms miss, averaged over the entries; infinite if ruled out
    loss: Array  # of the residual's mean square
    error: Array  # of its largest value


def _samples(plan: Plan) -> Array:
    """How many have any weight."""
    return counted(plan, xp.ones(plan.count, plan.dtype)).sum()


def _chance(plan: Plan) -> Array:
    """The share by which noise alone moves a mean square."""
    return _samples(plan) ** -0.5


def _evenness(powers: Array, among: ArrayLike) -> Array:
    """The share of these powers that is spread evenly, as noise is."""
    powers = xp.where(among, powers, xp.nan)
    typical = xp.nanmedian(powers) / math.log(2)  # the mean, if they are those of noise
    share = typical / (xp.nanmean(powers) + xp.finfo(powers.dtype).tiny)
    return xp.where(UNEVEN * share < 1, share, 1)


def _noise(plan: Plan, data: Array, scale: Array) -> tuple[Array, Array]:
    """The residual's sum of squares, and the share of it that is noise.

    What stands out at one frequency or one time is a violation, or a response that outlasts the
    grid. Taken for noise, it would excuse a fit that loses as much of the rest.
    """
    residual = prediction.bounded_residual(plan, data, scale)
    taper = np.hanning(plan.count).astype(plan.dtype)
    squares, profile = power(residual), over_index(residual.conj() * taper)
    by_frequency = _evenness(squares, counted(plan, xp.ones_like(squares)) > 0)
    by_time = _evenness(profile, np.arange(plan.count) < (1 - SPAN) * plan.count)
    return squares.sum(), xp.minimum(by_frequency, by_time)


def _cleaned(plan: Plan, data: Array, scale: Array) -> tuple[Array, Array]:
    """One entry less its precursors, and the sum of squares of the noise in its residual.

    A long span imitates more of a precursor, and must gain no credit for that.
    """
    total, share = _noise(plan, data, scale)
    clean = unless(share < 1, data, lambda: data - regularised(plan, data, scale).precursor)
    return clean, total * share


def _expected(plan: Plan, given: Problem, strengths: Array) -> tuple[Array, prediction.Misfits]:
    """The mean square of the miss, and the misfits: all (strengths, 2, entries)."""
    entry = partial(prediction.misfits, strengths=strengths)
    found = map_entries(entry, plan, COLUMNS, given.data, given.scales)
    optimism = prediction.freedom(plan, strengths, PROBES)[:, None, None] * given.noise
    return (found.squares + optimism) / _samples(plan) + xp.finfo(plan.dtype).eps ** 2, found


def _overall(given: Problem, expected: Array) -> Array:
    """The mean logarithm over the entries, less those that are zero throughout."""
    live = (given.data[:, 0] != 0).any(axis=0)
    return xp.mean(xp.log(expected[:, 1]), axis=1, where=live | ~live.any())


@program(by_entries)
def problem(plan: Plan, h: Array, *, entries: Entries, relative: bool) -> Problem:
    """`plan` is the default one."""
    columns = xp.moveaxis(as_complex(h, plan.dtype), entries.axis, 0).reshape(plan.count, -1)
    data = counted(plan, oriented(plan, columns))
    unit, scales = peak(data), xp.ones(data.shape[1], plan.dtype)
    data = data / xp.where(unit > 0, unit, 1)
    if relative:
        factors = vmap(partial(equaliser, plan), 1, 1)(data)
        scales = vmap(partial(plausible, plan), 1)(data, factors)
        data, unit = data * factors, xp.ones_like(unit)
    ridge = xp.full(1, USUAL_RIDGE, plan.dtype)
    free = xp.maximum(_samples(plan) - prediction.freedom(plan, ridge, NOISE_PROBES)[0] / 2, 1)
    clean, squares = map_entries(_cleaned, plan, COLUMNS, data, scales)
    noise = squares / free
    found = Problem(xp.stack([data, clean], axis=1), unit, scales, noise, noise, unit)
    usual = _expected(plan, found, ridge)[0]
    return found._replace(usual=usual, to_beat=(_overall(found, usual)[0] - _chance(plan)) / 2)


def _work(plan: Plan, given: Problem, strengths: Array) -> float:
    return by_entries(plan, given.data, entries=COLUMNS)


@program(_work)
def scores(plan: Plan, given: Problem, strengths: Array) -> tuple[Scores, Array]:
    """And whether each strength is allowed: plausible, and worse for no entry than the default."""
    expected, found = _expected(plan, given, strengths)
    slack = _chance(plan) + np.array([[WRAPPED], [0]], plan.dtype)
    allowed = found.plausible & (expected <= given.usual * (1 + slack))
    tiny = xp.finfo(plan.dtype).tiny
    loss, error = found.squares[:, 0].mean(1) / _samples(plan), found.largest[:, 0].max(1)
    logarithms = _overall(given, expected) / 2, xp.log(loss + tiny), xp.log(error + tiny)
    return Scores(*logarithms), allowed.all((1, 2))
