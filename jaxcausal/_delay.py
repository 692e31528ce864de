"""When a response begins: the largest delay that can be taken out with the rest still causal.

A tapered transform finds the first arrival to within its own width. Around it, the response is
slid past a probe that is orthogonal to every causal function. The probe reads nothing until the
front crosses time zero, so the first reading above the noise places the front.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._fit.bounded import weakest
from jaxcausal._fit.linear import least_squares, series
from jaxcausal._fit.premultipliers import advance
from jaxcausal._numerics.arrays import fast_length, vertex
from jaxcausal._numerics.backend import program, xp
from jaxcausal._numerics.entries import Entries, as_complex, by_entries, map_entries, response
from jaxcausal._numerics.loops import vmap
from jaxcausal._numerics.ports import Response
from jaxcausal._numerics.primitives import dot
from jaxcausal._numerics.tracing import nan_as_an_answer
from jaxcausal._numerics.trees import Tree
from jaxcausal._plan.plan import Plan, as_plan, oriented
from jaxcausal._plan.profiles import over_index, signed_bins
from jaxcausal._solver.filters import Ridge

# Times below are in units of one over the bandwidth.
FIRST_ARRIVAL = 0.01  # of the strongest one, as the default tolerance is of the peak
RESAMPLING = 1e-3  # a ridge that is well within that, and keeps the series smooth between samples
ABOVE_NOISE = 4.5  # standard deviations; noise gets there in one of 1e8 independent readings
PULSE_REACH = 3.5  # from the 1% edge of the tapered pulse to its peak, and a little more
PROBE_LEAD = 1.0  # how early the pulse lies that the probe is cut from
SCAN = np.linspace(-4, 2, 73)  # around the first peak
LEAD_IN = 6  # the first readings of the scan, which show what comes before the front
FAINTEST = 1e-4  # of the largest reading: the lower, the nearer a lossy line's true front


class Probe(NamedTuple):
    """What all entries share."""

    filters: Array  # (2, frequencies): two quadratures, each of unit norm
    shifts: Array  # (frequencies, scan)
    impulse: Array  # the readings for a pure impulse at the scan's zero


def _readings(filters: Array, shifts: Array, data: Array) -> Array:
    return xp.sqrt(xp.sum(dot(filters * data, shifts).real ** 2, axis=0))


def make_probe(plan: Plan) -> Probe:
    """The part of a pulse just before time zero that no causal function of the plan can fit."""
    width = plan.bandwidth
    taper = xp.sin(xp.pi * (plan.detuning - plan.detuning[0]) / width) ** 2
    pulses = xp.stack([taper, 1j * taper]) * advance(plan, PROBE_LEAD / width)
    ridge = Ridge(10 * weakest(plan.dtype))

    def anticausal(pulse: Array) -> Array:
        part = least_squares(plan, pulse, ridge).weighted
        part = part if plan.weights is None else part * plan.weights
        return part.conj() / xp.linalg.norm(part)

    filters = vmap(anticausal)(pulses)
    shifts = vmap(partial(advance, plan), out_axes=1)(SCAN.astype(plan.dtype) / width)
    return Probe(filters, shifts, _readings(filters, shifts, xp.ones_like(filters[0])))


def _on_timeline(plan: Plan, data: Array) -> Array:
    """The data on a uniform grid. Straight lines between samples would add false arrivals."""
    timeline = plan.timeline
    if timeline.steps is None or plan.method == "fft":
        return timeline.resample(plan.detuning, data)
    found = least_squares(plan, data, Ridge(RESAMPLING))
    rest = timeline.resample(plan.detuning, found.residual)
    return series(plan, found.coefficients, timeline.nodes) + rest


def _first_peak(plan: Plan, data: Array) -> tuple[Array, Array]:
    """The time of the first arrival's peak, and the rms of the noise."""
    timeline = plan.timeline
    length = fast_length(2 * timeline.size)
    taper = (np.sin(np.pi * np.arange(timeline.size) / (timeline.size - 1)) ** 4).astype(plan.dtype)
    bins = signed_bins(length)
    profile = over_index(_on_timeline(plan, data) * taper, length)[bins]
    tiny = xp.finfo(plan.dtype).tiny
    noise = xp.exp(xp.log(profile[bins < 0] + tiny).mean() + np.euler_gamma)
    level = xp.minimum(FIRST_ARRIVAL**2 * profile.max() + ABOVE_NOISE**2 * noise, profile.max())
    above = profile >= level
    # What is already there at the start is the wrapped end of the response, not its front.
    rising = (
        above
        & ~xp.roll(above, 1)
        & (xp.cumsum(profile < level / 100) + xp.all(profile >= level / 100) > 0)
    )
    edge = xp.where(rising.any(), xp.argmax(rising), xp.argmax(profile))
    offsets = xp.arange(length) - edge
    tops = (xp.roll(profile, -1) < profile) | (offsets >= PULSE_REACH * length / timeline.size)
    index = vertex(profile, xp.argmax(tops & (offsets >= 0)))
    return (index + int(bins[0])) / (length * timeline.step), xp.sqrt(noise / np.sum(taper**2))


def _crossing(readings: Array, level: Array) -> Array:
    """Where in the scan the readings first reach `level`, which is relative to the largest."""
    logs = xp.log(readings / readings.max() + 1e-30)
    index = xp.maximum(xp.argmax(logs >= xp.log(level)), 1)
    share = (xp.log(level) - logs[index - 1]) / xp.maximum(logs[index] - logs[index - 1], 1e-6)
    return (index - 1 + xp.clip(share, 0, 1)) * float(SCAN[1] - SCAN[0])


def arrival(plan: Plan, probe: Probe, data: Array) -> Array:
    """The front of one response in exp(+jwt); NaN if it is zero throughout."""
    data = data / xp.abs(data).max()
    centre, noise = _first_peak(plan, data)
    readings = _readings(probe.filters, probe.shifts, data * advance(plan, centre))
    # Well before an impulse, the probe reads only its own rounding.
    leak = xp.maximum(readings[:LEAD_IN].max(), probe.impulse[: len(SCAN) // 3].max())
    level = xp.maximum(ABOVE_NOISE * noise, 3 * leak) / readings.max()
    level = xp.clip(level, max(FAINTEST, 100 * weakest(plan.dtype)), 0.5)
    # The probe needs a moment to reach any level; an impulse shows how long.
    offset = _crossing(readings, level) - _crossing(probe.impulse, level)
    return (centre + offset / plan.bandwidth).astype(plan.dtype)


@program(by_entries)
def _arrivals(plan: Plan, h: Array, *, entries: Entries) -> Array:
    def one(shared: tuple[Plan, Probe], column: Array) -> Array:
        return arrival(*shared, oriented(plan, as_complex(column, plan.dtype)))

    return map_entries(one, (plan, make_probe(plan)), entries, h)


@nan_as_an_answer()
def estimate_delay(f: Plan | ArrayLike, h: Response, *, axis: int = 0, **options: Any) -> Tree:
    """The arrival time of each entry of `h`, negative for an advance.

    This is the front of the response, not its group delay. Arrivals below 1% of an entry's
    strongest are passed over. Times lie between -T/4 and 3T/4, where T is one over the step.

    Args:
        f: the n frequencies, or a `Plan`.
        h: the complex response, with n values along `axis` and any other axes, its entries.
            A dictionary keyed by pairs of ports is one matrix, and gives one like it.
        axis: the axis of `h` along which frequency runs.
        options: arguments of `plan`.

    Returns:
        The times, with the shape of `h` without `axis`; NaN for an entry that is zero throughout.

    >>> import numpy as np
    >>> f = np.arange(1, 401) * 50e6
    >>> round(float(estimate_delay(f, np.exp(-2j * np.pi * f * 1.5e-9))) * 1e9, 2)
    1.5
    """
    plan = as_plan(f, **options)
    h, entries = response(h, plan.count, axis)
    return entries.as_given(_arrivals(plan, h, entries=entries))
