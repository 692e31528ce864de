"""The verdict: is a response causal, and if not, where.

Each entry goes through three steps. `fits` finds the nearest causal response, `features` measures
what that leaves, and `rules` names the reason. Every number that they depend on is in `thresholds`.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, cast

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._check.arrivals import visibility
from jaxcausal._check.features import measure
from jaxcausal._check.fits import Question, fit_entry
from jaxcausal._check.reasons import Reason, Status
from jaxcausal._check.report import Report
from jaxcausal._check.rules import decide
from jaxcausal._check.scatter import Stretches, make_stretches
from jaxcausal._delay import Probe, arrival, make_probe
from jaxcausal._fit.equaliser import plausible
from jaxcausal._fit.premultipliers import premultiplier, second_start, settings
from jaxcausal._numerics.arrays import FLOAT64_ADVICE
from jaxcausal._numerics.backend import as_array, is_traced, program, whole_arrays, xp
from jaxcausal._numerics.batches import host_peaks
from jaxcausal._numerics.entries import (
    Entries,
    as_complex,
    by_entries,
    known_peak,
    map_entries,
    peak,
    per_entry,
    response,
)
from jaxcausal._numerics.ports import Response
from jaxcausal._numerics.primitives import stop_gradient, traced_once
from jaxcausal._numerics.streaming import is_large, streamed
from jaxcausal._numerics.tracing import nan_as_an_answer
from jaxcausal._plan.plan import Plan, as_plan, counted, oriented
from jaxcausal._plan.profiles import NEGATIVE

MIN_POINTS = 16  # fewer leave under four independent times before zero
DEFAULT_TOLERANCE = 0.01  # of the scale
FLOAT32_TOLERANCE = 1e-5  # of the scale; float32 cannot even show that a two-pole fits better


@partial(traced_once, static_argnames="relative")  # traced once for each grid, whatever the entries
def _entry(
    shared: tuple[Plan, Probe, Stretches, Array],
    h: Array,
    tolerance: Array | None,
    scale: Array | None,
    delay: Array | None,
    uncertainty: Array | None,
    *,
    relative: bool,
) -> dict[str, Array]:
    plan, probe, stretches, visible = shared
    given = oriented(plan, as_complex(h, plan.dtype))
    starts = None if delay is None else xp.stack([delay, second_start(plan, delay)])[:, None]
    factors = xp.atleast_2d(premultiplier(plan, given, starts, relative))
    size = xp.abs(given * factors[0])
    scale = plausible(plan, given, factors[0]) if scale is None else scale.astype(plan.dtype)
    if tolerance is None:
        tolerance = DEFAULT_TOLERANCE * (xp.ones_like(scale) if relative else scale)
    tolerance = tolerance.astype(plan.dtype)
    # At a resonance the data rises above its trend, and is the fairer measure.
    gauge = 1 / xp.maximum(size, 1) if relative else xp.ones_like(size)
    gauge = gauge * (1 if plan.weights is None else plan.weights)
    stated = xp.zeros_like(size) + (0 if uncertainty is None else uncertainty.astype(plan.dtype))
    question = Question(given, factors, gauge, scale, tolerance, stated)

    fits = fit_entry(plan, stretches, question)
    features, details = measure(plan, visible, question, fits)
    # Traced settings cannot be refused, and with these the basis fits anything.
    reason = xp.where((plan.span < 1) & (plan.b > 1), decide(features), Reason.UNDERSAMPLED.value)
    noisy = (reason == Reason.NOISE) | (reason == Reason.EXCESS_NOISE)
    band = xp.select(
        [noisy, reason == Reason.HELD_VALUE, reason == Reason.DISCONTINUITY],
        [details.loud_band, details.held_band, fits.faults.jump_at - np.array([1, 0])],
        details.fault_at,
    )
    as_given, time, echo = fits.as_given, details.time, details.late_time
    earliest = xp.zeros_like(tolerance)
    if starts is not None:  # the times so far count from the delay that was taken out
        earliest, start = starts.astype(plan.dtype)[xp.array([0, as_given.factor]), 0]
        period = 1 / plan.timeline.step
        time = (time + start + NEGATIVE * period) % period - NEGATIVE * period
        echo = echo + (time - details.time)
    return {
        "status": xp.array([one.status for one in Reason], xp.int32)[reason],
        "violation": xp.where(xp.isfinite(given).all(), as_given.violation, xp.nan),
        "frequency": plan.frequencies[as_given.peak],
        "time": time.astype(plan.dtype),
        "noise": details.noise.astype(plan.dtype),
        "extent": features.extent,
        "delay": arrival(plan, probe, fits.mended),
        "conjugate_violation": as_given.conjugate_violation,
        "tolerance": tolerance,
        "residual": oriented(plan, as_given.residual / factors[as_given.factor]),
        "earliest": earliest,
        "reason": reason,
        "echo": xp.where(details.tied & (time < 0), echo, 0).astype(plan.dtype),
        "band_low": plan.frequencies[band[0]],
        "band_high": plan.frequencies[band[1]],
        "peak_noise": details.loud_noise.astype(plan.dtype),
        "glitches": fits.glitches.astype(xp.int32),
        "glitch": plan.frequencies[fits.glitch_at] * (fits.glitches > 0),
        "remainder": fits.violation,
    }


def _weighted_peak(plan: Plan, h: Array, axis: int) -> Array:
    assert plan.weights is not None
    return peak(xp.moveaxis(h, axis, -1) * plan.weights)


@program(by_entries)
def _check(
    plan: Plan,
    h: Array,
    tolerance: Array | None,
    scale: Array | None,
    delay: Array | None,
    uncertainty: Array | None = None,
    *,
    entries: Entries,
    relative: bool,
) -> Report:
    arrays = stop_gradient((plan, h, tolerance, scale, delay, uncertainty))
    plan, h, tolerance, scale, delay, uncertainty = arrays
    if scale is None and not relative:
        scale = peak(counted(plan, h, entries.axis))
        if tolerance is None and plan.weights is not None:
            tolerance = DEFAULT_TOLERANCE * _weighted_peak(plan, h, entries.axis)
    shared = plan, make_probe(plan), make_stretches(plan), visibility(plan)
    entry = partial(_entry, relative=relative)
    fields = map_entries(entry, shared, entries, h, tolerance, scale, delay, uncertainty)
    grid = {"period": 1 / plan.timeline.step, "lowest": plan.frequencies[0]}
    return Report(
        **fields, **grid, bandwidth=plan.bandwidth, relative=relative, ports=entries.names
    )


@program(whole_arrays)
def _stricter(own: Report, full: Report, *, axis: int) -> Report:
    """`own`, except for the entries that it passes and `full` finds noncausal."""
    hidden = (own.status == Status.CAUSAL.value) & (full.status == Status.NONCAUSAL.value)
    axis = axis - 2 if own.ports and axis < 0 else axis  # it counts the axes of one pair

    def either(mine: Array, other: Array) -> Array:
        if mine.ndim < hidden.ndim:  # of the grid
            return mine
        return xp.where(xp.expand_dims(hidden, [axis] * (mine.ndim - hidden.ndim)), other, mine)

    return cast(Report, jax.tree.map(either, own, full))


def require_points(count: int) -> None:
    """Refuse a grid that is too short for a verdict."""
    if count < MIN_POINTS:
        raise ValueError(f"too few points: {count}, where a verdict needs at least {MIN_POINTS}")


def _require_float32_can(
    tolerance: Array | None, scale: Array | None, h: Array, relative: bool
) -> None:
    if tolerance is None or is_traced(tolerance, scale) or (scale is None and is_traced(h)):
        return
    size = 1.0 if relative else known_peak(h) if scale is None else np.asarray(scale)
    if np.any(np.asarray(tolerance) < FLOAT32_TOLERANCE * size):
        raise ValueError(
            f"a tolerance below {FLOAT32_TOLERANCE:g} of the data's scale is lost in the rounding "
            f"of float32; {FLOAT64_ADVICE}"
        )


def _per_sample(uncertainty: Any, shape: tuple[int, ...], axis: int) -> Array:
    """The uncertainty with as many axes as a response of this shape, validated."""
    values = as_array(uncertainty)
    if values.shape in ((), (shape[axis],)):
        values = values.reshape([-1 if one == axis else 1 for one in range(len(shape))])
    sizes = zip(values.shape, shape, strict=False)
    if values.ndim != len(shape) or any(size not in (1, full) for size, full in sizes):
        raise ValueError(
            f"uncertainty has shape {values.shape}; give one number, one for each of the "
            f"{shape[axis]} frequencies, or one for each sample of h: {shape}"
        )
    real = not xp.iscomplexobj(values)
    if not real or not (is_traced(values) or np.all(np.isfinite(values) & (values >= 0))):
        raise ValueError("uncertainty is an rms, so it must be real, finite and not negative")
    return cast(Array, values)


@nan_as_an_answer()
def check(
    f: Plan | ArrayLike,
    h: Response,
    tolerance: Response | None = None,
    *,
    scale: Response | None = None,
    delay: Response | None = None,
    relative: bool = False,
    axis: int = 0,
    uncertainty: Response | None = None,
    **options: Any,
) -> Report:
    """Test every entry of `h` for causality.

        violation = max over f of |h - nearest causal response of plausible size|

    An entry is causal if that is within the tolerance. Otherwise the shape of the residual says
    why not. With a `Ridge` plan, each entry gets the weakest ridge that keeps its continuation
    within 10 times `scale`. With a `TruncatedSVD` plan this is the paper's test, which has no
    such bound. A plan from `tune` gives the default plan's report. One from `tune_b` gives its
    own, except where that would pass what the default plan finds noncausal.

    Args:
        f: the n frequencies, or a `Plan`.
        h: the complex response, with n values along `axis` and any other axes, its entries; or
            a dictionary keyed by pairs of ports, which is one matrix.
        tolerance: the largest acceptable residual, in the units of `h`; one number, or one for
            each entry. Default: 1% of `scale`.
        scale: the size of a plausible response, likewise. Default: the largest magnitude in all
            of `h`.
        delay: nothing may arrive before this time; likewise.
        relative: measure residual and tolerance against each entry's smoothed magnitude, for
            impedances that span decades.
        axis: the axis of `h` along which frequency runs.
        uncertainty: the rms of each sample's complex error, taken as independent, in the units
            of `h`; one number, shape (n,), or shaped like `h`. A misfit is then noise only if this
            explains it. Default: the noise is estimated against frequency from the data.
        options: arguments of `plan`. With `weights`, the weighted residual is judged.

    Returns:
        A `Report`, whose fields have the shape of `h` without `axis`.

    >>> import numpy as np
    >>> f = np.arange(1, 401) * 50e6
    >>> h = np.exp(-2j * np.pi * f * 1e-9) + 0.05 * np.exp(2j * np.pi * f * 2e-9)
    >>> report = check(f, h)
    >>> report.verdict.name, round(float(report.time) * 1e9, 1)
    ('NONCAUSAL', -2.0)
    """
    if isinstance(f, Plan) and f.full is not None:
        options |= {"scale": scale, "delay": delay, "relative": relative, "axis": axis}
        options |= {"uncertainty": uncertainty}
        full = check(replace(f.full, convention=f.convention), h, tolerance, **options)
        if f.bounded:
            return full
        return _stricter(check(replace(f, full=None), h, tolerance, **options), full, axis=axis)
    if isinstance(f, Plan) or np.ndim(f) == 1:
        require_points(f.count if isinstance(f, Plan) else np.size(f))
    plan = as_plan(f, **options)
    h, entries = response(h, plan.count, axis)
    if entries.ports and isinstance(uncertainty, Mapping):
        each = uncertainty.items()
        uncertainty = {pair: _per_sample(one, h.shape[:-2], entries.axis) for pair, one in each}
    tolerance, scale, delay, uncertainty = entries.arrays(
        tolerance=tolerance, scale=scale, delay=delay, uncertainty=uncertainty
    )
    tolerance = per_entry("tolerance", tolerance, entries.shape(h), positive=True)
    scale, delay = settings(entries.shape(h), scale, delay, relative)
    stated = None if uncertainty is None else _per_sample(uncertainty, h.shape, entries.axis)
    if plan.dtype == np.float32:
        _require_float32_can(tolerance, scale, h, relative)
    if is_large(h, plan, tolerance, scale, delay) and plan.weights is None and stated is None:
        if scale is None and not relative:
            scale = float(host_peaks(np.moveaxis(np.asarray(h), entries.axis, 0)).max())
        found = streamed(
            _check, plan, h, tolerance, scale, delay, entries=entries, relative=relative
        )
        return replace(found, ports=entries.names)
    return _check(plan, h, tolerance, scale, delay, stated, entries=entries, relative=relative)
