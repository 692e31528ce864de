"""Impulse and step responses, band-limited by a pulse that is itself causal."""

from typing import Any, NamedTuple

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._basis.basis import DIRECT_VALUES
from jaxcausal._basis.grid import Floats, local_steps
from jaxcausal._fit.premultipliers import settings
from jaxcausal._numerics.arrays import fast_length
from jaxcausal._numerics.backend import is_traced, program, to_jax, xp
from jaxcausal._numerics.batches import map_batches
from jaxcausal._numerics.entries import Entries, Setting, as_complex, by_entries, response
from jaxcausal._numerics.phase import phasor
from jaxcausal._numerics.ports import Response
from jaxcausal._numerics.primitives import dot, replaced
from jaxcausal._numerics.trees import Tree
from jaxcausal._plan.plan import Plan, as_plan, oriented
from jaxcausal._repair.resample import Mode, dc_value, resampled

BETA = 12.0  # of the Kaiser pulse; beyond the band its spectrum stays under 1.5e-4
MIN_CYCLES = 16  # of the top frequency in a period, so that the pulse takes under a quarter of it
MAX_GAP = 0.2  # of the bandwidth; with more missing below, the pulse is mostly guesswork
GAUSS_POINTS = 5  # in each interval, which holds at most one cycle: good to 3e-5
ON_SAMPLE = 1e-6  # of a step; a sample this near to a harmonic of the step is that harmonic


class TimeResponse(NamedTuple):
    """A response against time.

    Attributes:
        time: (m,), in seconds for frequencies in Hz.
        values: real, shaped like `h` with time where frequency was.
    """

    time: Array
    values: Tree


class Quadrature(NamedTuple):
    """How the integral over frequency is taken."""

    nodes: Floats
    weights: Floats
    period: float
    harmonic: bool  # the nodes are 0, 1, 2 ... over the period, and the response is periodic


def _pulse(f: Floats) -> np.ndarray:
    """The spectrum of a Kaiser pulse of unit area on [0, BETA / pi], for `f` from 0 to 1."""
    root = BETA * np.sqrt(np.maximum(1 - f**2, np.finfo(float).eps))
    return np.sinh(root) / root * BETA / np.sinh(BETA) * np.exp(-1j * BETA * f)


def _bandwidth(f: Floats, bandwidth: float | None) -> float:
    if bandwidth is None:
        bandwidth = f[-1]
    if is_traced(bandwidth) or np.ndim(bandwidth) or not 0 < bandwidth <= f[-1] * (1 + ON_SAMPLE):
        raise ValueError(
            f"bandwidth must be one positive number up to {f[-1]:g}, fixed outside jit, "
            f"not {bandwidth}"
        )
    if f[0] > MAX_GAP * bandwidth:
        raise ValueError(
            f"the sweep starts at {f[0]:g}, so up to {bandwidth:g} it is band-pass, and its time "
            "response depends on what was not measured; extend it towards DC"
        )
    return float(bandwidth)


def _quadrature(plan: Plan, f: Floats, top: float) -> Quadrature:
    if plan.method == "fft" or plan.timeline.steps is None:
        step = float(np.asarray(plan.timeline.step))
        count = int(top / step * (1 + ON_SAMPLE)) + 1
        if count < MIN_CYCLES:
            raise ValueError(
                f"too few points: {count} up to {top:g}, where a time response needs {MIN_CYCLES}"
            )
        weights = np.r_[step / 2, np.full(count - 1, step)]
        return Quadrature(step * np.arange(count, dtype=np.float64), weights, 1 / step, True)
    step = min(np.interp(np.minimum(f, top), f, local_steps(f)).max(), top / MIN_CYCLES)
    edges = np.unique(np.r_[f[f < top], np.arange(0, top, step), top])
    points, shares = np.polynomial.legendre.leggauss(GAUSS_POINTS)
    halves = np.diff(edges)[:, None] / 2
    nodes = edges[:-1, None] + halves * (1 + points)
    return Quadrature(nodes.ravel(), (halves * shares).ravel(), 1 / step, False)


def _measured(f: Floats, rule: Quadrature, dtype: np.dtype) -> int:
    """How many samples are the last of the rule's nodes, where the sweep is made of harmonics."""
    first = round(f[0] * rule.period)
    nodes = rule.nodes[first:]
    if not rule.harmonic or len(nodes) > len(f):
        return 0
    slack = ON_SAMPLE / rule.period + 4 * np.finfo(dtype).eps * nodes
    return len(nodes) if np.all(np.abs(f[: len(nodes)] - nodes) <= slack) else 0


def _transformed(
    spectrum: Array, cycles: Array, length: int, harmonic: bool, integrate: bool
) -> Array:
    """Sum spectra (nodes, entries), or their integrals, at `length` times from -1/4 to 3/4."""
    elapsed = xp.arange(length, dtype=cycles.dtype)[:, None] / length
    spectrum = spectrum * phasor(cycles / 4)[:, None]
    if harmonic:
        if not integrate:
            return xp.fft.ifft(spectrum, length, axis=0).real * length
        terms = replaced(spectrum, 0, 0) / (2j * xp.pi * xp.maximum(cycles, 1)[:, None])
        waves = xp.fft.ifft(terms, length, axis=0).real * length
        return waves - waves[0] + spectrum[0].real * elapsed

    def at(times: Array) -> Array:
        if integrate:
            return dot(times * xp.sinc(times * cycles) * phasor(-times * cycles / 2), spectrum).real
        return dot(phasor(-times * cycles), spectrum).real

    return map_batches(at, elapsed, DIRECT_VALUES // len(cycles))


class Transform(NamedTuple):
    measured: int  # how many of the last nodes are samples
    length: int
    harmonic: bool
    integrate: bool


@program(by_entries)
def _in_time(
    plan: Plan,
    h: Array,
    filled: Array | None,
    dc: Setting,
    factor: Array,
    cycles: Array,
    *,
    entries: Entries,
    transform: Transform,
) -> Array:
    """The transform of `factor` times the nodes that were `filled` in, and then the samples."""
    values = xp.moveaxis(as_complex(h, plan.dtype), entries.axis, 0)[: transform.measured]
    if filled is not None:
        values = xp.concatenate([xp.moveaxis(filled, entries.axis, 0), values])
    elif dc is not None:
        values = replaced(values, 0, dc.astype(plan.dtype))
    spectrum = (
        oriented(plan, values).reshape(len(values), -1) * as_complex(factor, plan.dtype)[:, None]
    )
    found = _transformed(spectrum, cycles.astype(plan.dtype), *transform[1:])
    return xp.moveaxis(found.reshape(-1, *entries.shape(h)), 0, entries.axis)


def _time_response(
    plan: Plan,
    h: Any,
    dc: Response | None,
    bandwidth: float | None,
    relative: bool,
    axis: int,
    *,
    integrate: bool,
) -> TimeResponse:
    if is_traced(plan.frequencies):
        raise ValueError(
            "the number of times depends on the frequencies, which are traced; build the plan "
            "outside jit, and let the function refer to it in place of taking it as an argument"
        )
    h, entries = response(h, plan.count, axis)
    shape, (dc,) = entries.shape(h), entries.arrays(dc=dc)
    given = (*settings(shape, None, None, relative), dc_value(dc, shape))
    f = np.asarray(plan.frequencies, np.float64)
    top = _bandwidth(f, bandwidth)
    rule = _quadrature(plan, f, top)

    measured, filled = _measured(f, rule, plan.dtype), None
    if missing := len(rule.nodes) - measured:
        mode = Mode(bool(relative), causal=False)
        filled = resampled(plan, h, rule.nodes[:missing], given, entries, mode)

    # Twice the real part stands for the negative frequencies.
    factor = 2 * rule.weights * _pulse(rule.nodes / top) * (rule.period if integrate else 1)
    length = 4 * fast_length(round(top * rule.period))
    cycles: Any = np.arange(len(rule.nodes)) if rule.harmonic else rule.nodes * rule.period
    transform = Transform(measured, length, rule.harmonic, integrate)
    found = _in_time(
        plan, h, filled, given[-1], factor, cycles, entries=entries, transform=transform
    )
    time: Any = (np.arange(length) / length - 1 / 4) * rule.period
    return TimeResponse(to_jax(time.astype(plan.dtype)), entries.as_given(found))


def impulse_response(
    f: Plan | ArrayLike,
    h: Response,
    *,
    dc: Response | None = None,
    bandwidth: float | None = None,
    relative: bool = False,
    axis: int = 0,
    **options: Any,
) -> TimeResponse:
    """The response to a short pulse of unit area, in the units of `h` per second.

        values(t) = 2 Re of the integral of h(f) pulse(f) exp(2 pi i f t) df

    The pulse is a Kaiser pulse that starts at time zero, peaks at 1.91 / bandwidth and ends at
    twice that, so whatever shows before time zero is in the data. Times run from -T/4 to 3T/4,
    where T is one over the step; on a graded grid, over the widest step within the bandwidth.

    Args:
        f: the n frequencies, or a `Plan`.
        h: the complex response (n, ...), or a dictionary keyed by pairs of ports.
        dc: the real value at zero frequency, one or one for each entry. Default: that of `h`,
            extrapolated if need be.
        bandwidth: the highest frequency to use. A lower one shows a graded grid's slow responses.
        relative: as in `check`, for filling in the samples of a response that spans decades.
        axis: where frequency lies in `h`.
        options: arguments of `plan`.

    Returns:
        A `TimeResponse` of times (m,) and real values (m, ...).

    Example:
        >>> import numpy as np
        >>> f = np.linspace(0, 20e9, 401)
        >>> time, values = impulse_response(f, np.exp(-2j * np.pi * f * 2e-9))
        >>> round(float(time[values.argmax()]) * 1e9, 1)
        2.1
    """
    return _time_response(as_plan(f, **options), h, dc, bandwidth, relative, axis, integrate=False)


def step_response(
    f: Plan | ArrayLike,
    h: Response,
    *,
    dc: Response | None = None,
    bandwidth: float | None = None,
    relative: bool = False,
    axis: int = 0,
    **options: Any,
) -> TimeResponse:
    """The integral of `impulse_response` from its first time, in the units of `h`.

    The edge is half way up at 1.91 / bandwidth and rises from 10% to 90% in 1.37 / bandwidth.
    The result settles at the value of `h` at DC.

    Args:
        f, h, dc, bandwidth, relative, axis, options: as in `impulse_response`.

    Returns:
        A `TimeResponse` of times (m,) and real values (m, ...).

    Example:
        >>> import numpy as np
        >>> f = np.linspace(0, 20e9, 401)
        >>> round(float(step_response(f, 0.5 / (1 + 1j * f / 1e9)).values[-1]), 4)
        0.5
    """
    return _time_response(as_plan(f, **options), h, dc, bandwidth, relative, axis, integrate=True)
