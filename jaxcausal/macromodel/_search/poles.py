"""Move, add and drop poles. Frequencies are in units of the highest one in the data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxcausal._numerics.backend import eager
from jaxcausal.macromodel._descent import descend, gauss_newton
from jaxcausal.macromodel._search.lanes import Poles, in_lane, joined
from jaxcausal.macromodel._search.least_squares import FARTHEST, Samples, Solution, row_power, solve
from jaxcausal.macromodel._terms import Complex, Real, orders

SHARPEST = 0.02  # the least damping, in steps of the grid. Samples say nothing of a sharper peak.
# A delayed term must fade soon above the band, as its passivity has to be sampled until it has.
FARTHEST_DELAYED = 3.0
FLATTEST = 0.02  # the least frequency of a pair, in dampings. By then it acts as a double pole.
NARROWEST = 0.25  # the least damping that is tried for a new pole in the band, in steps of the grid
SITES = 12  # frequencies that are tried for new poles, besides one for each pole that is wanted
WIDTHS = 3.0  # the ratio between the dampings that are tried for a new pole
# A pole is added only if it lowers the cost by at least this share of what the best candidate does.
# A pole is dropped only if that costs at most 1 / WORTH times as much as dropping the idlest ones.
WORTH = 0.05
OVERLAP = 0.25  # poles that share more of their power than this are not added or dropped together
STRIDE = 1.0  # the farthest that a pole moves in one step, in dampings
STEPS = 8  # the most steps of one relocation


def _reach(samples: Samples, lanes: np.ndarray | int) -> Real:
    """The highest frequency, and the largest damping, of a pole in each of these lanes."""
    return np.where(samples.delays[lanes] > 0, FARTHEST_DELAYED, samples.beyond[-1])


@dataclass(frozen=True)
class _Point:
    """A fit as `descend` takes it. The equations are costly, and the last point needs none."""

    samples: Samples
    fit: Solution

    @property
    def cost(self) -> float:
        return self.fit.cost

    @property
    def reach(self) -> Real:
        return _reach(self.samples, self.fit.poles.lanes)

    @cached_property
    def equations(self) -> tuple[Real, Real]:
        samples, (poles, peaks, *_) = self.samples, self.fit.terms
        matrix, slope = np.zeros((2 * len(poles),) * 2), np.zeros(2 * len(poles))
        for part in self.fit.parts:
            own, (curvature, gain) = (
                part.places[:-1],
                gauss_newton(*part.squares(), part.terms.peaks),
            )
            matrix[np.ix_(own, own) if len(own) < len(slope) else ...] += curvature
            slope[own] += gain
        # The penalty grows as a pole of fixed residue gets sharper.
        penalty = samples.ridges(poles) * row_power(peaks)
        slope[: len(poles)] -= penalty
        damping, least = -poles.real, SHARPEST * samples.step_at(poles.imag)
        at_bound = np.where(slope[: len(poles)] > 0, damping <= least, damping >= self.reach)
        free = np.concatenate([~at_bound, (poles.imag > 0) * samples.strides(poles) / damping])
        return (matrix + np.diag(np.tile(penalty, 2))) * np.outer(free, free), slope * free

    def moved(self, step: Complex) -> "_Point":
        """The fit after a step of the poles, which are kept stable and within reach."""
        step = step / np.maximum(np.abs(step) / STRIDE, 1)
        damping, centre = -self.fit.terms.poles.real, self.fit.terms.poles.imag
        shift = self.samples.strides(self.fit.terms.poles) * step.imag
        centre = np.clip(centre + shift, FLATTEST * damping, self.reach) * (centre > 0)
        least = SHARPEST * self.samples.step_at(centre)
        poles = 1j * centre - np.clip(damping * np.exp(-step.real), least, self.reach)
        return _Point(self.samples, solve(self.samples, self.fit.poles._replace(values=poles)))


@eager
def relocated(samples: Samples, poles: Poles) -> Solution:
    """The fit with the poles moved to where they suit the samples better."""
    # A pair that has come down to the real axis goes on as two real poles.
    values = poles.values
    flat = (values.imag > 0) & (values.imag < -2 * FLATTEST * values.real)
    halves = Poles(np.outer(values.real[flat], [0.8, 1.25]).ravel(), poles.lanes[flat].repeat(2))
    start = _Point(samples, solve(samples, poles := joined(halves, poles.at(~flat))))
    steps, marquardt = STEPS if start.cost else 0, 0.3 / (len(poles.values) + 1)
    return descend(start, _Point.moved, steps, marquardt=marquardt, brake=6).fit


def _apart(poles: Poles, ranking: np.ndarray, order: int) -> list[int]:
    """The first poles of a ranking that hardly overlap, up to a total order."""
    chosen: list[int] = []
    sizes = orders(poles.values)
    for index in ranking:
        (others, lanes), pole = poles.at(chosen), poles.values[index]
        shared = 4 * pole.real * others.real / np.abs(pole + others.conj()) ** 2
        if sizes[index] <= order and np.all(shared[lanes == poles.lanes[index]] < OVERLAP):
            chosen.append(index)
            order -= int(sizes[index])
        if not order:
            break
    return chosen


def _candidates(samples: Samples, fit: Solution, count: int, lane: int) -> Poles:
    """Poles of every width: real ones, pairs beside the band, and pairs where the error peaks."""
    misfits = [part.misfit for part in fit.parts if lane in part.group.lanes]
    ranking, reach = np.argsort(samples.f), _reach(samples, lane)
    f, error = samples.f[ranking], np.sum(misfits, axis=0)[ranking]
    # The band is cut into stretches with equal shares of the error, and each gives its peak.
    count = SITES + round(count * error.sum() / (sum(x.misfit.sum() for x in fit.parts) or 1))
    cuts = np.searchsorted(np.cumsum(error), error.sum() * np.arange(1, count) / count) + 1
    stretches = zip(np.split(f, cuts), np.split(error, cuts), strict=True)
    peaks = [where[sizes.argmax()] for where, sizes in stretches if len(where)]
    centre = np.unique([0, *peaks, *samples.beyond])[:, None]
    least = samples.step_at(centre) * np.where(centre > 1, SHARPEST, NARROWEST)
    damping = least * WIDTHS ** np.arange(np.log(FARTHEST / least.min()) / np.log(WIDTHS))
    usable = damping <= np.where(centre, np.maximum(centre, least), reach)
    return in_lane(
        (1j * centre - damping)[usable & ((centre <= reach) | (reach == FARTHEST))], lane
    )


def grown(samples: Samples, fit: Solution, order: int) -> Poles:
    """The poles, plus new ones of up to this total order that lower the cost most."""
    new = joined(*(_candidates(samples, fit, order, lane) for lane in range(len(samples.delays))))
    ridges, gain, sizes = samples.ridges(new.values), np.zeros(len(new.values)), orders(new.values)
    for part in fit.parts:
        own = np.isin(new.lanes, part.group.lanes)
        novel, moments = part.candidates(new.at(own))
        gains = row_power(moments) / (novel + np.tile(ridges[own], 2) + np.finfo(float).tiny)
        gain[own] += gains.reshape(2, -1).sum(axis=0) / sizes[own]
    ranking = np.argsort(-gain)
    ranking = ranking[gain[ranking] >= WORTH * gain[sizes <= order].max()]
    return joined(new.at(_apart(new, ranking, order)), fit.poles)


def pruned(fit: Solution, order: int) -> Poles:
    """The poles, less those of up to this total order whose removal raises the cost least."""
    sizes, loss = orders(fit.terms.poles), np.zeros(len(fit.terms.poles))
    for part in fit.parts:
        pairs = np.arange(2 * len(part.own)).reshape(2, -1).T  # the two unknowns of each pole
        rows, own = part.whitening().T[pairs], part.terms.unknowns[pairs]
        covariance = rows @ rows.mT + np.eye(2) * ~part.used[pairs][:, None]
        loss[part.own] += np.sum(own * np.linalg.solve(covariance, own), axis=(1, 2))
    ranking = np.argsort(loss := loss / sizes)
    ranking = ranking[sizes[ranking] <= order]
    # `_apart` skips poles that overlap. Cap the loss, so that it then drops fewer poles, and does
    # not go on down the ranking to a pole that the fit needs.
    idle = loss[ranking[: (order + 1) // 2]].max(initial=0) / WORTH
    dropped = _apart(fit.poles, ranking[loss[ranking] <= idle], order)
    return fit.poles.at(np.delete(np.arange(len(loss)), dropped))
