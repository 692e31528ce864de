"""The score of a plan for a response: by how much its fit would miss a second measurement.

That is Mallows' Cp: the fit's mean squared residual, plus the noise that its degrees of freedom
have followed. `problem` estimates the noise once, from the residual of the default plan, and
`scores` then rates any plan at many ridge strengths.

A long span imitates more of a precursor, and must gain no credit for that. So each entry is scored
with its precursors removed. But a precursor may really be a late echo that has wrapped round, so
the entry as it is must not fit much worse either.
"""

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
PROBES = 4  # of the degrees of freedom; their scatter adds a quarter to a score's own variance
NOISE_PROBES = 32  # more, as the noise is divided by the few that the default plan leaves
WRAPPED = 0.05  # the share by which a plan may fit an entry with its precursors worse
COLUMNS = Entries(0)
AS_GIVEN, CLEANED = 0, 1  # the two forms of an entry: with its precursors, and without


class Problem(NamedTuple):
    """The entries, as columns in exp(+jwt) with a peak of 1, and what the default plan achieves."""

    data: Array  # (samples, forms, entries)
    unit: Array  # the peak by which they were divided
    scales: Array  # for the bound on each entry
    noise: Array  # the mean square of each entry's complex error
    default_miss: Array  # (1, forms, entries): the default plan's expected squared miss
    to_beat: Array  # a `Scores.score` that is better than the default's by more than chance


class Scores(NamedTuple):
    """Logarithms, for each strength."""

    score: Array  # of the expected rms miss, averaged over the entries
    loss: Array  # of the residual's mean square
    error: Array  # of its largest value


def _samples(plan: Plan) -> Array:
    """How many have any weight."""
    return counted(plan, xp.ones(plan.count, plan.dtype)).sum()


def _chance(plan: Plan) -> Array:
    """The share by which noise alone moves a mean square."""
    return _samples(plan) ** -0.5


def _evenness(powers: Array, among: ArrayLike) -> Array:
    """The share of these powers that is spread evenly, as noise is; 1 unless it is clearly less."""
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
    # The profile runs backwards from time zero, so the times that the basis leaves out come first.
    squares, profile = power(residual), over_index(residual.conj() * taper)
    by_frequency = _evenness(squares, counted(plan, xp.ones_like(squares)) > 0)
    by_time = _evenness(profile, np.arange(plan.count) < (1 - SPAN) * plan.count)
    return squares.sum(), xp.minimum(by_frequency, by_time)


def _cleaned(plan: Plan, data: Array, scale: Array) -> tuple[Array, Array]:
    """One entry less its precursors, and the sum of squares of the noise in its residual."""
    total, share = _noise(plan, data, scale)
    clean = unless(share < 1, data, lambda: data - regularised(plan, data, scale).precursor)
    return clean, total * share


def _expected_miss(
    plan: Plan, data: Array, scales: Array, noise: Array, strengths: Array
) -> tuple[Array, prediction.Misfits]:
    """The mean square of the miss, and the misfits: all (strengths, forms, entries)."""
    entry = partial(prediction.misfits, strengths=strengths)
    found = map_entries(entry, plan, COLUMNS, data, scales)
    followed = prediction.freedom(plan, strengths, PROBES)[:, None, None] * noise
    return (found.squares + followed) / _samples(plan) + xp.finfo(plan.dtype).eps ** 2, found


def _log_rms(data: Array, miss: Array) -> Array:
    """The logarithm of the rms miss, averaged over the entries that are not zero throughout."""
    live = (data[:, AS_GIVEN] != 0).any(axis=0)
    return xp.mean(xp.log(miss[:, CLEANED]), axis=1, where=live | ~live.any()) / 2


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
    # A complex sample has two degrees of freedom. The noise shows in those that the fit leaves.
    left = xp.maximum(_samples(plan) - prediction.freedom(plan, ridge, NOISE_PROBES)[0] / 2, 1)
    cleaned, squares = map_entries(_cleaned, plan, COLUMNS, data, scales)
    data, noise = xp.stack([data, cleaned], axis=1), squares / left
    miss = _expected_miss(plan, data, scales, noise, ridge)[0]
    return Problem(data, unit, scales, noise, miss, _log_rms(data, miss)[0] - _chance(plan) / 2)


def _work(plan: Plan, given: Problem, strengths: Array) -> float:
    return by_entries(plan, given.data, entries=COLUMNS)


@program(_work)
def scores(plan: Plan, given: Problem, strengths: Array) -> tuple[Scores, Array]:
    """The scores at each strength, and whether that strength is allowed.

    It is if every entry's coefficients are within the bound, and none fits worse than by default.
    """
    miss, found = _expected_miss(plan, given.data, given.scales, given.noise, strengths)
    slack = _chance(plan) + np.array([[WRAPPED], [0]], plan.dtype)  # for each form
    allowed = found.plausible & (miss <= given.default_miss * (1 + slack))
    loss = found.squares[:, AS_GIVEN].mean(1) / _samples(plan)
    error, tiny = found.largest[:, AS_GIVEN].max(1), xp.finfo(plan.dtype).tiny
    logarithms = Scores(_log_rms(given.data, miss), xp.log(loss + tiny), xp.log(error + tiny))
    return logarithms, allowed.all((1, 2))
