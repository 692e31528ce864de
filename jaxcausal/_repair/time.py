"""Impulse, step and pulse responses, to an edge that is itself causal.

The edge is the integral of a Kaiser pulse, and always has the same shape. By default it is the
fastest whose spectrum fits in the band. Of a faster one, the part beyond the band is left out.
"""

import warnings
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
from jaxcausal._numerics.primitives import complex_of, dot, replaced
from jaxcausal._numerics.trees import Tree
from jaxcausal._plan.plan import Plan, as_plan, oriented
from jaxcausal._repair.resample import Mode, dc_value, resampled
from jaxcausal._text import percent

BETA = 12.0  # of the Kaiser pulse; beyond the band its spectrum stays under 1.5e-4
RISE = 1.3734  # the time from 10% to 90% of the edge, times the frequency where its spectrum ends
RINGING = 0.01  # of the response's peak; an edge that may cost more than this gets a warning
NEAR_END = 0.9  # from this share of the bandwidth on, the samples show how much of h is left
MIN_CYCLES = 16  # of the top frequency in a period, so that the pulse takes under a quarter of it
MAX_GAP = 0.2  # of the bandwidth; with more missing below, the pulse is mostly guesswork
GAUSS_POINTS = 5  # in each interval, which holds at most one cycle: good to 3e-5
ON_SAMPLE = 1e-6  # of a step; a sample this near to a harmonic of the step is that harmonic


class TimeResponse(NamedTuple):
    """A response against time.

    Attributes:
        time: (m,), in seconds for frequencies in Hz.
        values: shaped like `h` with time where frequency was. Real, unless there is a carrier.
    """

    time: Array
    values: Tree


class Drive(NamedTuple):
    """The input whose response is wanted, in the user's own arguments."""

    rise_time: float | None
    carrier: float | None
    width: float | None = None  # of a pulse of unit height
    integrate: bool = False  # for a step


class Quadrature(NamedTuple):
    """How the integral over frequency is taken."""

    nodes: Floats
    weights: Floats
    period: float
    harmonic: bool  # the nodes are 0, 1, 2 ... over the period, and the response is periodic


def _pulse(f: Floats) -> np.ndarray:
    """The spectrum of a Kaiser pulse of unit area on [0, BETA / pi], which ends at `f` = 1."""
    size = np.sinc(BETA / np.pi * np.sqrt(f**2 - 1 + 0j)).real
    return size * BETA / np.sinh(BETA) * np.exp(-1j * BETA * f)


def _positive(name: str, value: Any, most: float, remedy: str = "") -> float:
    if is_traced(value) or np.ndim(value) or not 0 < value <= most * (1 + ON_SAMPLE):
        raise ValueError(
            f"{name} must be one positive number up to {most:g}, fixed outside jit, not {value}"
            + remedy
        )
    return float(value)


def _bandwidth(f: Floats, bandwidth: float | None, carrier: float | None) -> float:
    """How far the frequencies that are used reach from DC, or to each side of the carrier."""
    if carrier is not None and (
        is_traced(carrier) or np.ndim(carrier) or not f[0] < carrier < f[-1]
    ):
        raise ValueError(
            f"carrier must be one frequency between {f[0]:g} and {f[-1]:g}, fixed outside jit, "
            f"not {carrier}"
        )
    most = f[-1] if carrier is None else min(f[-1] - carrier, carrier - f[0])
    bandwidth = _positive("bandwidth", most if bandwidth is None else bandwidth, most)
    if carrier is None and f[0] > MAX_GAP * bandwidth:
        raise ValueError(
            f"the sweep starts at {f[0]:g}, so up to {bandwidth:g} it is band-pass, and its time "
            "response depends on what was not measured; extend it towards DC, or give carrier= "
            "for its envelope"
        )
    return bandwidth


def _spectrum(drive: Drive, rule: Quadrature, top: float) -> np.ndarray:
    """The input at the nodes. An edge and a pulse must each fit in the times that are shown."""
    reach, remedy = top, "; longer times need a finer step, or on a graded grid a lower bandwidth"
    if drive.rise_time is not None:
        reach = RISE / _positive("rise_time", drive.rise_time, rule.period / 8, remedy)
    spectrum = _pulse(rule.nodes / reach)
    if drive.width is None:
        return spectrum * (rule.period if drive.integrate else 1)
    width = _positive("width", drive.width, 3 / 4 * rule.period - BETA / np.pi / reach, remedy)
    return spectrum * width * np.sinc(rule.nodes * width) * np.exp(-1j * np.pi * rule.nodes * width)


def _warn_of_ringing(sizes: np.ndarray, at_end: np.ndarray, top: float, rise_time: float) -> None:
    """A step lacks at most the integral of |pulse h| / (pi f) beyond the band, where |h| falls."""
    if (end := top * rise_time / RISE) >= 1:
        return
    lost = np.abs(_pulse(np.geomspace(end, 1, 200))).mean() * -np.log(end) / np.pi
    if (share := lost * sizes[at_end].max() / (sizes.max() or 1)) > RINGING:
        warnings.warn(
            f"a rise time of {rise_time:g} is too fast for a bandwidth of {top:g}: a step is "
            f"slower, and rings by up to {percent(share)} of the response's peak, even before it "
            f"arrives; a rise time of {RISE / top:.2g} fits the band",
            stacklevel=4,
        )


def _quadrature(plan: Plan, f: Floats, top: float, centre: float) -> Quadrature:
    if uniform := plan.method == "fft" or plan.timeline.steps is None:
        step = float(np.asarray(plan.timeline.step))
    else:
        steps = np.interp(np.clip(f, centre - top, centre + top), f, local_steps(f))
        step = min(steps.max(), top / MIN_CYCLES)
    if uniform or centre:
        count = int(top / step * (1 + ON_SAMPLE)) + 1
        if count < MIN_CYCLES:
            raise ValueError(
                f"too few points: {count} up to {top:g}, where a time response needs {MIN_CYCLES}"
            )
        weights = np.r_[step / 2, np.full(count - 1, step)]
        return Quadrature(step * np.arange(count, dtype=np.float64), weights, 1 / step, True)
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
    envelope: bool  # the nodes come twice: above a carrier, and then below it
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
        values = xp.concatenate([values[:1], values])[-len(factor) :]  # room for DC, if it has none
        values = replaced(values, 0, dc.astype(plan.dtype))
    spectrum = oriented(plan, values).reshape(len(values), -1)
    if transform.envelope:  # Its real and its imaginary part are each a real response.
        above, below = xp.split(spectrum, 2)
        spectrum = xp.hstack([above + below.conj(), -1j * (above - below.conj())]) / 2
    spectrum = spectrum * as_complex(factor, plan.dtype)[:, None]
    found = _transformed(spectrum, cycles.astype(plan.dtype), *transform[2:])
    if transform.envelope:
        found = oriented(plan, complex_of(*xp.split(found, 2, axis=1)))
    return xp.moveaxis(found.reshape(-1, *entries.shape(h)), 0, entries.axis)


def _time_response(
    plan: Plan,
    h: Any,
    dc: Response | None,
    bandwidth: float | None,
    relative: bool,
    axis: int,
    drive: Drive,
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
    top, centre = _bandwidth(f, bandwidth, drive.carrier), float(drive.carrier or 0)
    if centre and dc is not None:
        raise ValueError("the envelope about a carrier does not depend on DC; leave out dc=")
    rule = _quadrature(plan, f, top, centre)
    # Twice the real part stands for the negative frequencies.
    factor = 2 * rule.weights * _spectrum(drive, rule, top)
    if drive.rise_time is not None and not is_traced(h):
        sizes = np.abs(np.moveaxis(np.asarray(h), entries.axis, 0))
        _warn_of_ringing(sizes, np.abs(f - centre) >= NEAR_END * top, top, drive.rise_time)

    nodes = centre + np.r_[rule.nodes, -rule.nodes] if centre else rule.nodes
    measured, filled = 0 if centre else _measured(f, rule, plan.dtype), None
    missing = len(nodes) - measured
    if missing > (dc is not None):  # a given DC value needs no fit
        mode = Mode(bool(relative), causal=False)
        filled = resampled(plan, h, nodes[:missing], given, entries, mode)

    length = 4 * fast_length(round(top * rule.period))
    cycles: Any = np.arange(len(rule.nodes)) if rule.harmonic else rule.nodes * rule.period
    transform = Transform(measured, bool(centre), length, rule.harmonic, drive.integrate)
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
    rise_time: float | None = None,
    carrier: float | None = None,
    **options: Any,
) -> TimeResponse:
    """The response to a short pulse of unit area, in the units of `h` per second.

        values(t) = 2 Re of the integral of h(f) pulse(f) exp(2 pi i f t) df

    The pulse is a Kaiser pulse that starts at time zero, peaks at 1.39 rise times and ends at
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
        rise_time: that of the pulse's integral, from 10% to 90%. Default: 1.37 / bandwidth, the
            fastest that fits in the band. A faster edge rings, unless `h` has faded by the end of
            the band. A warning says by how much, if that may be over 1% and `h` is not traced.
        carrier: a frequency within the band. The input and the result are then complex envelopes
            about it, in the convention of `h`, and `bandwidth` reaches to each side of it.
        options: arguments of `plan`.

    Returns:
        A `TimeResponse` of times (m,) and values (m, ...).

    Example:
        >>> import numpy as np
        >>> f = np.linspace(0, 20e9, 401)
        >>> time, values = impulse_response(f, np.exp(-2j * np.pi * f * 2e-9))
        >>> round(float(time[values.argmax()]) * 1e9, 1)
        2.1
    """
    drive = Drive(rise_time, carrier)
    return _time_response(as_plan(f, **options), h, dc, bandwidth, relative, axis, drive)


def step_response(
    f: Plan | ArrayLike,
    h: Response,
    *,
    dc: Response | None = None,
    bandwidth: float | None = None,
    relative: bool = False,
    axis: int = 0,
    rise_time: float | None = None,
    carrier: float | None = None,
    **options: Any,
) -> TimeResponse:
    """The integral of `impulse_response` from its first time, in the units of `h`.

    The edge starts at time zero, and is half way up after 1.39 rise times. The result settles at
    the value of `h` at DC, or at the carrier.

    Args:
        f, h, dc, bandwidth, relative, axis, rise_time, carrier, options: as in `impulse_response`.

    Returns:
        A `TimeResponse` of times (m,) and values (m, ...).

    Example:
        >>> import numpy as np
        >>> f = np.linspace(0, 20e9, 401)
        >>> round(float(step_response(f, 0.5 / (1 + 1j * f / 1e9)).values[-1]), 4)
        0.5
    """
    drive = Drive(rise_time, carrier, integrate=True)
    return _time_response(as_plan(f, **options), h, dc, bandwidth, relative, axis, drive)


def pulse_response(
    f: Plan | ArrayLike,
    h: Response,
    width: float,
    *,
    dc: Response | None = None,
    bandwidth: float | None = None,
    relative: bool = False,
    axis: int = 0,
    rise_time: float | None = None,
    carrier: float | None = None,
    **options: Any,
) -> TimeResponse:
    """The response to one bit of unit height: `step_response`, less the same `width` later.

    Args:
        width: the time from the rising edge to the falling one, such as a link's unit interval.
        f, h, dc, bandwidth, relative, axis, rise_time, carrier, options: as in `impulse_response`.

    Returns:
        A `TimeResponse` of times (m,) and values (m, ...), in the units of `h`.

    Example:
        >>> import numpy as np
        >>> f = np.linspace(0, 50e9, 501)
        >>> bit = pulse_response(f, 1 / (1 + 1j * f / 5e9), width=40e-12, rise_time=20e-12)
        >>> round(float(bit.values.max()), 1)
        0.6
    """
    drive = Drive(rise_time, carrier, width)
    return _time_response(as_plan(f, **options), h, dc, bandwidth, relative, axis, drive)
