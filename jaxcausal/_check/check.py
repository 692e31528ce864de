"""The verdict: is a response causal, and if not, where."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._check.diagnosis import diagnose
from jaxcausal._check.reasons import Reason
from jaxcausal._check.report import Report
from jaxcausal._delay import Probe, arrival, make_probe
from jaxcausal._fit.bounded import nearest, weakest
from jaxcausal._fit.premultipliers import NEGATIVE, premultiplier, second_start, settings
from jaxcausal._numerics.arrays import FLOAT64_ADVICE, is_traced
from jaxcausal._numerics.entries import Entries, as_complex, map_entries, peak, per_entry, response
from jaxcausal._numerics.programs import program
from jaxcausal._numerics.streaming import host_peak, is_large, streamed
from jaxcausal._plan.plan import Plan, as_plan, oriented
from jaxcausal._solver.filters import Ridge

MIN_POINTS = 16  # fewer leave under four independent times before zero
DEFAULT_TOLERANCE = 0.01  # of the scale
FLOOR_MARGIN = 20.0  # causal data leaves up to this many times the weakest ridge, or the rounding
FLOAT32_TOLERANCE = 1e-5  # of the scale; float32 cannot even show that a two-pole fits better


def floor(plan: Plan) -> float:
    """The residual, relative to the scale, that the arithmetic itself can leave."""
    if isinstance(plan.solver, Ridge):
        return FLOOR_MARGIN * weakest(plan.dtype)
    return FLOOR_MARGIN * float(jnp.finfo(plan.dtype).eps)


def _entry(
    shared: tuple[Plan, Probe],
    h: Array,
    tolerance: Array | None,
    scale: Array | None,
    delay: Array | None,
    *,
    relative: bool,
) -> dict[str, Array]:
    plan, probe = shared
    given = oriented(plan, as_complex(h, plan.dtype))
    starts = None if delay is None else jnp.stack([delay, second_start(plan, delay)])[:, None]
    factors = jnp.atleast_2d(premultiplier(plan, given, starts, relative))
    data = given * factors[0]
    scale = peak(data) if scale is None else scale.astype(plan.dtype)
    if tolerance is None:
        tolerance = DEFAULT_TOLERANCE * (jnp.ones_like(scale) if relative else scale)
    tolerance = tolerance.astype(plan.dtype)
    readings = jnp.concatenate([given * factors, given.conj() * factors[:1]])
    residuals = jax.vmap(lambda one: nearest(plan, one, scale).residual)(readings)

    weights = 1 if plan.weights is None else plan.weights
    # At a resonance the data rises above its trend, and is the fairer measure.
    sizes = jnp.abs(residuals) * weights / (jnp.maximum(jnp.abs(data), 1) if relative else 1)
    worst = 0 if delay is None else jnp.argmax(sizes[:-1].max(axis=1))
    violation, residual = sizes[worst].max(), residuals[worst]
    found = diagnose(plan, residual * weights, readings[worst] * weights, tolerance)
    usable = jnp.isfinite(given).all() & jnp.isfinite(violation) & (plan.span < 1) & (plan.b > 1)
    reason = jnp.select(
        [
            ~usable,
            violation <= tolerance,
            ~(violation > floor(plan) * scale * jnp.min(weights)),
            found.early,
            found.white,
        ],
        [
            Reason.NOT_FINITE,
            Reason.WITHIN_TOLERANCE,
            Reason.ROUNDING,
            Reason.PRECURSOR,
            Reason.NOISE,
        ],
        Reason.UNDERSAMPLED,
    )
    time, earliest = found.time, jnp.zeros_like(found.time)
    if starts is not None:
        earliest, start = starts.astype(plan.dtype)[jnp.array([0, worst]), 0]
        period = 1 / plan.timeline.step
        time = (time + start + NEGATIVE * period) % period - NEGATIVE * period
    return {
        "status": jnp.array([one.status for one in Reason], jnp.int32)[reason],
        "reason": reason.astype(jnp.int32),
        "violation": jnp.where(jnp.isfinite(given).all(), violation, jnp.nan),
        "frequency": plan.frequencies[jnp.argmax(sizes[worst])],
        "time": time,
        "noise": found.noise * (violation != 0),
        "extent": found.extent,
        "delay": arrival(plan, probe, given),
        "conjugate_violation": sizes[-1].max(),
        "tolerance": tolerance,
        "residual": oriented(plan, residual / factors[worst]),
        "earliest": earliest,
    }


def _weighted_peak(plan: Plan, h: Array, axis: int) -> Array:
    assert plan.weights is not None
    return peak(jnp.moveaxis(h, axis, -1) * plan.weights)


@program
def _check(
    plan: Plan,
    h: Array,
    tolerance: Any,
    scale: Any,
    delay: Any,
    *,
    entries: Entries,
    relative: bool,
) -> Report:
    plan, h = jax.lax.stop_gradient((plan, h))
    if scale is None and not relative:
        scale = peak(h)
        if tolerance is None and plan.weights is not None:
            tolerance = DEFAULT_TOLERANCE * _weighted_peak(plan, h, entries.axis)
    entry = partial(_entry, relative=relative)
    fields = map_entries(entry, (plan, make_probe(plan)), entries, h, tolerance, scale, delay)
    return Report(
        **fields, bandwidth=plan.bandwidth, relative=relative, period=1 / plan.timeline.step
    )


def require_points(count: int) -> None:
    if count < MIN_POINTS:
        raise ValueError(f"too few points: {count}, where a verdict needs at least {MIN_POINTS}")


def _require_float32_can(tolerance: Any, scale: Any, h: Any, relative: bool) -> None:
    if tolerance is None or is_traced(tolerance, scale) or (scale is None and is_traced(h)):
        return
    with jax.core.eval_context():
        size = 1.0 if relative else np.asarray(peak(h) if scale is None else scale)
    if np.any(np.asarray(tolerance) < FLOAT32_TOLERANCE * size):
        raise ValueError(
            f"a tolerance below {FLOAT32_TOLERANCE:g} of the data's scale is lost in the rounding "
            f"of float32; {FLOAT64_ADVICE}"
        )


def check(
    f: Plan | ArrayLike,
    h: ArrayLike,
    tolerance: ArrayLike | None = None,
    *,
    scale: ArrayLike | None = None,
    delay: ArrayLike | None = None,
    relative: bool = False,
    axis: int = 0,
    **options: Any,
) -> Report:
    """Test every entry of `h` for causality.

    With a `Ridge` plan, each entry gets the weakest ridge that keeps its continuation within 10
    times `scale`. With a `TruncatedSVD` plan this is the paper's test, which has no such bound.

    Args:
        f: the frequencies, or a `Plan`.
        h: the complex response, with frequency along `axis` and any other axes.
        tolerance: the largest acceptable residual, in the units of `h`. Default: 1% of `scale`.
        scale: the size of a plausible response. Default: the largest magnitude in all of `h`.
        delay: nothing may arrive before this time; one number, or one for each entry.
        relative: measure residual and tolerance against each entry's smoothed magnitude, for
            impedances that span decades.
        options: arguments of `plan`. With `weights`, the weighted residual is judged.

    >>> import numpy as np
    >>> f = np.linspace(0, 20e9, 401)
    >>> h = np.exp(-2j * np.pi * f * 1e-9) + 0.05 * np.exp(2j * np.pi * f * 2e-9)
    >>> report = check(f, h)
    >>> report.verdict.name, round(float(report.time) * 1e9, 1)
    ('NONCAUSAL', -2.0)
    """
    if isinstance(f, Plan) or np.ndim(f) == 1:
        require_points(f.count if isinstance(f, Plan) else np.size(f))
    plan = as_plan(f, **options)
    h, entries = response(h, plan.count, axis)
    tolerance = per_entry("tolerance", tolerance, entries.shape(h), positive=True)
    scale, delay = settings(entries.shape(h), scale, delay, relative)
    if plan.dtype == np.float32:
        _require_float32_can(tolerance, scale, h, relative)
    if is_large(h, plan, tolerance, scale, delay) and plan.weights is None:
        h = np.asarray(h)
        scale = host_peak(h) if scale is None and not relative else scale
        piece = partial(_check, plan, entries=Entries(0), relative=relative)
        return streamed(piece, h, entries, tolerance, scale, delay)
    return _check(plan, h, tolerance, scale, delay, entries=entries, relative=relative)
