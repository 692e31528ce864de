"""Faults at one place, a bad sample or a jump, and how well each explains the residual.

The fit is linear in the data, so a fault leaves a residual of its own, which is matched to the
real one. Leaving a sample out is the same as giving it the error that matches best.
"""

from typing import NamedTuple

import numpy as np
from jax import Array

from jaxcausal._check import thresholds
from jaxcausal._check.scatter import UNSEEN, Scatter
from jaxcausal._check.statistics import REACH, mean, near
from jaxcausal._fit.linear import least_squares
from jaxcausal._numerics.arrays import power, split
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.loops import each, vmap
from jaxcausal._numerics.primitives import complex_of, dot, sums_to_end, traced_once
from jaxcausal._plan.plan import Plan
from jaxcausal._solver.filters import Solver

AS_GOOD = 0.9  # close samples explain a residual alike, and then the scatter's choice stands
EDGE = 12  # samples; this near the end of the band, a jump and a resonance leave the same residual
LEAST_JUMP = 4.0  # in power, by which a jump must lower the residual before the scatter counts


class Faults(NamedTuple):
    bad: Array  # whether one sample explains the residual around it
    sample: Array  # its index
    error: Array  # what it is off by
    jump: Array  # by how much the likeliest jump lowers the residual's power, times the scatter's
    edge: Array  # the first sample after that jump

    @classmethod
    def none(cls, residual: Array) -> "Faults":
        types = (bool, int, residual.dtype, residual.real.dtype, int)
        return cls(*(xp.zeros_like(residual, dtype, shape=()) for dtype in types))


def _suspects(residual: Array, local: Scatter, peak: Array) -> tuple[Array, Array]:
    """Two places for a bad sample and two for a jump: the scatter's choice, then the residual's.

    At the edge of the band and on an irregular grid, the residual peaks beside a fault. The
    scatter does not, but it is blind if the response fills the period.
    """
    count = len(residual)
    around = near(count, peak, 2 * REACH)
    rough = around * local.misfit
    spike = xp.argmax(local.spike * (rough > rough.max() / thresholds.STANDS_OUT))
    jumps = xp.stack([local.jump_power * local.jump**4, power(sums_to_end(residual))])
    return xp.stack([spike, peak]), xp.argmax(jumps * around, axis=1)


def _matched(traces: Array, residual: Array) -> tuple[Array, Array]:
    """The best complex size of a fault whose two quadratures leave `traces`, and the power left."""
    vectors = split(traces)
    gram, along = dot(vectors, vectors.T), dot(vectors, split(residual))
    diagonal = xp.diagonal(gram) + xp.finfo(gram.dtype).eps * (gram.max() + UNSEEN)
    parts = (diagonal[::-1] * along - gram[0, 1] * along[::-1]) / (
        diagonal.prod() - gram[0, 1] ** 2
    )
    return complex_of(*parts), power(residual - dot(parts + 0j, traces))


@traced_once
def find_faults(
    plan: Plan, solver: Solver, residual: Array, local: Scatter, known: Array
) -> Faults:
    """Try both faults near the residual's peak. Sizes are in units of the tolerance.

    `known` is the power of each sample's stated uncertainty.
    """
    count, misfit = len(residual), power(residual)
    peak, samples = xp.argmax(misfit), np.arange(count)
    close, wider = near(count, peak, REACH), near(count, peak, 3 * REACH)
    spikes, edges = _suspects(residual, local, peak)
    shapes = xp.concatenate([samples == spikes[:, None], samples >= edges[:, None]])
    units = (shapes[:, None] * np.array([[1], [1j]], residual.dtype)).reshape(-1, count)
    traces = each(lambda unit: least_squares(plan, unit, solver).weighted, units)
    sizes, rests = vmap(lambda pair: _matched(pair, residual))(traces.reshape(-1, 2, count))
    explained = misfit.sum() - rests.sum(axis=1)
    lowered = xp.sum(misfit * wider) / xp.sum(rests * wider, axis=1)

    best = 2 + xp.argmax(explained[2:])
    edge = edges[best - 2]
    jump = lowered[best] / (1 - local.jump[edge])
    real = (lowered[best] > LEAST_JUMP) & (explained[best] > thresholds.OUTLIER * known[edge])
    real = real & (xp.minimum(edge, count - edge) > EDGE)

    best = (explained[0] < AS_GOOD * explained[1]).astype(int)
    sample, error, rest = spikes[best], sizes[best], rests[best]
    rough = xp.sum(local.misfit * near(count, sample, REACH))
    noise = mean(rest, wider) / (1 - plan.span)
    beside = (1 - local.spike[sample]) * rough / xp.sum(local.freedom * close)
    noise = xp.maximum(xp.clip(beside, noise, noise / (1 - plan.span)), known[sample])
    allowed = xp.maximum(1, thresholds.STANDS_OUT * mean(rest, wider & ~close))
    bad = (explained[best] > thresholds.OUTLIER * noise) & (xp.max(rest * close) < allowed)
    # The scatter must bear it out, and it must do better than a jump.
    bad = bad & (3 * rough > power(error) * local.freedom[sample])
    bad = bad & (lowered[best] / (1 - local.spike[sample]) > jump)
    return Faults(bad, sample, error, xp.where(real, jump, 0), edge)
