"""Causal resampling: a response at other frequencies than those it was measured at."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._arrays import is_traced, power
from jaxcausal._bases.phase import phasor
from jaxcausal._bounded import nearest
from jaxcausal._check import settings
from jaxcausal._ends import end_of, predict
from jaxcausal._entries import Entries, as_complex, map_entries, peak, per_entry, response
from jaxcausal._fit import detuned, series
from jaxcausal._frame import equaliser, frame
from jaxcausal._plan import Plan, as_plan, oriented
from jaxcausal._solvers import factors
from jaxcausal._solvers.filters import Ridge

HANDOVER = (4, 12)  # samples from an end, between which its local model gives way to the series
NOISE_RIDGE = 1.0  # the ridge, in units of the misfit's rms over the data's
STRONGEST = 3e-3  # a ridge shrinks the whole response by its square
EDGE_ROUNDING = 1e-9  # of a frequency; START + k STEP can overshoot the last sample by this much


class Targets(NamedTuple):
    """The new frequencies, and the indices of those that the model of each end may touch."""

    frequencies: Any
    detuning: Any
    low: Any
    high: Any


def _equaliser_at(plan: Plan, data: Array, f: Array) -> Array:
    factor = equaliser(plan, data)
    logarithm = jnp.log(jnp.abs(factor)) + 1j * jnp.unwrap(jnp.angle(factor))
    return jnp.exp(jnp.interp(f, plan.frequencies, logarithm))


def _continued(plan: Plan, data: Array, scale: Array, detuning: Array) -> Array:
    """The bounded series, damped further where the data is too noisy to support it."""
    residual, solution, solver = nearest(plan, data, scale)
    if isinstance(solver, Ridge):
        noise = jnp.sqrt(power(residual).sum() / (power(data).sum() + jnp.finfo(plan.dtype).tiny))
        ridge = Ridge(jnp.maximum(solver.strength, jnp.minimum(NOISE_RIDGE * noise, STRONGEST)))
        # Fitting the first fit's values keeps its reading of any rounded frequencies.
        vector = plan.system.apply(solution)
        solution = factors.solve(plan.system, plan.factors, ridge, vector)[1]
    return series(plan, plan.system.coefficients(solution), detuning)


def _handover(count: int) -> tuple[int, int]:
    return min(HANDOVER[0], count // 4), min(HANDOVER[1], count // 2)


def _entry(
    shared: tuple[Plan, Targets], h: Array, scale: Any, delay: Any, dc: Any, *, relative: bool
) -> Array:
    (plan, targets), count = shared, len(h)
    given = oriented(plan, h)
    data = given * frame(plan, given, delay, relative)
    scale = peak(data) if scale is None else scale.astype(plan.dtype)
    values = _continued(plan, data, scale, targets.detuning)

    f = jnp.append(targets.frequencies, 0)
    factor = _equaliser_at(plan, given, f) if relative else jnp.ones_like(f)
    if delay is not None:
        turns = plan.system.basis.origin * delay % 1 + targets.detuning * delay
        factor = factor * phasor(-jnp.append(turns, 0).astype(plan.dtype))

    position = jnp.interp(targets.detuning, plan.system.detuning, np.arange(count, dtype=f.dtype))
    near, far = _handover(count)
    known = None if dc is None else (dc * factor[-1]).astype(h.dtype)
    for chosen, depth, end, anchor in (
        (targets.low, position, end_of(plan, low=True, dc=dc is not None), known),
        (targets.high, count - 1 - position, end_of(plan, low=False), None),
    ):
        if len(chosen):
            share = jnp.sin(jnp.pi / 2 * jnp.clip((far - depth[chosen]) / (far - near), 0, 1)) ** 2
            local = predict(end, data, targets.detuning[chosen], anchor)
            values = values.at[chosen].set(share * local + (1 - share) * values[chosen])
    values = values / factor[:-1]
    at_dc = values.real if dc is None else dc.astype(plan.dtype)
    return oriented(plan, jnp.where(targets.frequencies == 0, at_dc, values))


@partial(jax.jit, static_argnames=("entries", "relative"))
def _resample(
    plan: Plan, h: Array, targets: Targets, given: Any, entries: Entries, relative: bool
) -> Array:
    h, (scale, delay, dc) = as_complex(h, plan.dtype), given
    scale = peak(h) if scale is None and not relative else scale
    entry = partial(_entry, relative=relative)
    return map_entries(entry, (plan, targets), entries, h, scale, delay, dc)


def _validated(f_new: Any) -> Any:
    if np.ndim(f_new) != 1 or not np.size(f_new):
        raise ValueError(
            f"the new frequencies must be one-dimensional and not empty, not {np.shape(f_new)}"
        )
    if is_traced(f_new):
        return f_new
    if np.iscomplexobj(f_new) or not np.all(np.isfinite(f_new) & (np.asarray(f_new) >= 0)):
        raise ValueError("the new frequencies must be real, finite and non-negative")
    return np.asarray(f_new, np.float64)


def _outside(f: Any, f_new: Any, has_dc: bool) -> tuple[Any, Any]:
    """Which new frequencies lie below the band with no DC value to lean on, and which above it."""
    slack = max(EDGE_ROUNDING, 2 * float(np.finfo(f.dtype).eps))
    return (f_new < f[0] * (1 - slack)) & (not has_dc), f_new > f[-1] * (1 + slack)


def _require_inside(f: np.ndarray, f_new: np.ndarray, has_dc: bool) -> None:
    below, above = _outside(f, f_new, has_dc)
    band = f"outside the measured band, {f[0]:g} to {f[-1]:g}"
    if above.any():
        raise ValueError(f"{f_new.max():g} is {band}; stop lower, or pass extrapolate=True")
    if below.any():
        raise ValueError(
            f"{f_new.min():g} is {band}; start higher, give the value at DC with dc=, "
            "or pass extrapolate=True"
        )


def dc_value(dc: Any, shape: tuple[int, ...]) -> Any:
    """The user's value at zero frequency, validated. A complex type is fine if the value is real."""
    if dc is not None and np.iscomplexobj(dc):
        if not is_traced(dc) and np.any(np.imag(dc)):
            raise ValueError("dc must be real, as the response of any real system is at DC")
        dc = np.real(dc)
    return per_entry("dc", dc, shape)


def resample(
    f: Plan | ArrayLike,
    h: ArrayLike,
    f_new: ArrayLike,
    *,
    dc: ArrayLike | None = None,
    extrapolate: bool = False,
    scale: ArrayLike | None = None,
    delay: ArrayLike | None = None,
    relative: bool = False,
    axis: int = 0,
    **options: Any,
) -> Array:
    """The causal part of `h` at the frequencies `f_new`, which replace `f` along `axis`.

    Frequencies outside the measured band are an error unless asked for. Under `jit`, where the
    band may not be known, they give NaN.

    Args:
        f: the frequencies, or a `Plan`.
        h: the complex response, with frequency along `axis`.
        f_new: non-negative frequencies, in any order.
        dc: the real value at zero frequency; one number, or one for each entry. Giving it allows
            the stretch below the first sample.
        extrapolate: allow any frequency. More than a few steps from the band, the result is a guess.
        options: arguments of `plan`. `scale`, `delay` and `relative` are as in `check`.

    >>> import numpy as np
    >>> f = np.linspace(0, 20e9, 201)
    >>> between = resample(f, np.exp(-2j * np.pi * f * 4e-9), [10.05e9])
    >>> bool(abs(between[0] - np.exp(-2j * np.pi * 10.05e9 * 4e-9)) < 1e-6)
    True
    """
    plan, f_new = as_plan(f, **options), _validated(f_new)
    h, entries = response(h, plan.system.count, axis)
    given = (*settings(entries.shape(h), scale, delay, relative), dc_value(dc, entries.shape(h)))
    traced = is_traced(plan.frequencies, f_new)
    low = high = np.arange(len(f_new))
    if not traced:
        grid, far = np.asarray(plan.frequencies), _handover(plan.system.count)[1]
        if not extrapolate:
            _require_inside(grid, f_new, dc is not None)
        low, high = low[f_new < grid[far]], high[f_new > grid[-1 - far]]
    targets = Targets(jnp.asarray(f_new, plan.dtype), detuned(plan, f_new), low, high)
    values = _resample(plan, h, targets, given, entries, bool(relative))
    if traced and not extrapolate:
        refused = jnp.logical_or(*_outside(plan.frequencies, f_new, dc is not None))
        return jnp.where(refused.reshape(-1, *[1] * (h.ndim - 1 - entries.axis)), jnp.nan, values)
    return values
