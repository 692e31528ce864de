"""Sums over a grid's true frequencies, which show when a response or a residual arrives.

Nothing is resampled, so they hold on an irregular grid. There the fit also takes up most of an
early arrival, by a share that depends on its time, and `visibility` measures that.
"""

import numpy as np
from jax import Array

from jaxcausal._fit.linear import least_squares
from jaxcausal._fit.premultipliers import advance
from jaxcausal._numerics.arrays import fast_length, power
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.loops import vmap
from jaxcausal._numerics.primitives import added
from jaxcausal._plan.plan import Plan, counted
from jaxcausal._plan.profiles import NEGATIVE

LATEST = 1.5  # periods of the mean step
FINER = 4  # lattice points to a step; images are then below 1e-3 within half a period
PROBES = 4  # times at which the visibility is measured; it is smooth between them
SOONEST = 4.0  # in units of 1 / bandwidth: nearer to zero, the fit imitates an arrival in part


def times(plan: Plan) -> tuple[np.ndarray, int]:
    """The times of `profiles` as whole bins, from a quarter period early; and the bins in one."""
    length = fast_length(2 * plan.timeline.size)
    latest = 1 if plan.timeline.steps is None else LATEST
    return np.arange(-int(NEGATIVE * length), int(latest * length)), length


def clearly_early(plan: Plan) -> np.ndarray:
    """Which of `times` are far enough before zero for an arrival to be told from the front."""
    bins, length = times(plan)
    return bins * plan.timeline.size / length <= -SOONEST


def profiles(plan: Plan, values: Array) -> Array:
    """|sum of values * exp(2 pi i f t)|^2 at `times`, for values (..., samples)."""
    bins, length = times(plan)
    if plan.timeline.steps is None:
        return power(xp.fft.ifft(values, length) * length)[..., bins]
    # Each sample is shared among three points of a lattice by a quadratic B-spline.
    size = FINER * length
    places = (plan.detuning - plan.detuning[0]) / plan.timeline.step * FINER
    offsets = places - xp.round(places)
    shares = xp.stack([(0.5 - offsets) ** 2 / 2, 0.75 - offsets**2, (0.5 + offsets) ** 2 / 2])
    points = (xp.round(places).astype(int) + np.arange(-1, 2)[:, None]) % size
    lattice = xp.zeros_like(values, shape=(*values.shape[:-1], size))
    lattice = added(lattice, (..., points), values[..., None, :] * shares)
    droop = (np.sinc(bins / size) ** 6).astype(plan.dtype)
    return power(xp.fft.ifft(lattice) * size)[..., bins] / droop


def visibility(plan: Plan) -> Array:
    """At each of `times`, the share of an early arrival's power that the fit leaves; else 1."""
    bins, length = times(plan)
    if plan.timeline.steps is None:
        return xp.ones(len(bins), plan.dtype)
    soonest, period = SOONEST / plan.bandwidth, 1 / plan.timeline.step
    leads = xp.geomspace(soonest, xp.maximum(NEGATIVE * period, 2 * soonest), PROBES)
    # Without the weights, as it is set against whitened noise.
    left = vmap(lambda t: least_squares(plan, advance(plan, t)).residual)(leads)
    left = power(counted(plan, left, axis=1)).mean(axis=1)
    wanted = np.maximum(-bins / length, 1e-9).astype(plan.dtype) * period
    shares = xp.exp(xp.interp(xp.log(wanted), xp.log(leads), xp.log(left)))
    return xp.where(bins < 0, shares, 1)
