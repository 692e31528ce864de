"""Causal resampling: a response at other frequencies than those it was measured at."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._basis.grid import in_gaps
from jaxcausal._fit.continuation import detuned
from jaxcausal._fit.equaliser import equaliser, plausible, ripple
from jaxcausal._fit.linear import series
from jaxcausal._fit.premultipliers import premultiplier, settings
from jaxcausal._numerics.backend import is_traced, program, xp
from jaxcausal._numerics.entries import (
    Entries,
    Setting,
    as_complex,
    iterated,
    map_entries,
    peak,
    per_entry,
    response,
)
from jaxcausal._numerics.phase import phasor
from jaxcausal._numerics.ports import Response
from jaxcausal._numerics.primitives import replaced
from jaxcausal._numerics.trees import Tree
from jaxcausal._plan.plan import Plan, as_plan, counted, oriented
from jaxcausal._repair.band_edges import end_of, predict
from jaxcausal._repair.regularised import Regularised, regularised

HANDOVER = (4, 12)  # samples from an end, between which its local model gives way to the series
EDGE_ROUNDING = 1e-9  # of a frequency; START + k STEP can overshoot the last sample by this much


class Mode(NamedTuple):
    relative: bool
    causal: bool  # if not, what the causal fit leaves over is put back


class Targets(NamedTuple):
    """The new frequencies, and the indices of those that the model of each end may touch."""

    frequencies: Array
    detuning: Array
    low: np.ndarray
    high: np.ndarray


def _handover(count: int) -> tuple[int, int]:
    return min(HANDOVER[0], count // 4), min(HANDOVER[1], count // 2)


def _carried(plan: Plan, found: Regularised, targets: Targets) -> Array:
    """The residual at the new frequencies. It spans a quarter period, so a cubic can follow it."""
    nodes, values = plan.detuning, found.residual
    around = np.clip(np.arange(len(nodes)) + np.array([[-1], [1]]), 0, len(nodes) - 1)
    slopes = xp.diff(values[around], axis=0)[0] / xp.diff(nodes[around], axis=0)[0]
    slopes = replaced(slopes, 0, 2 * slopes[0] - slopes[1])  # as for a parabola
    left = xp.clip(xp.searchsorted(nodes, targets.detuning) - 1, 0, len(nodes) - 2)
    width, rise = nodes[left + 1] - nodes[left], values[left + 1] - values[left]
    x = xp.clip((targets.detuning - nodes[left]) / width, 0, 1)
    bend = (1 - x) * (slopes[left] * width - rise) - x * (slopes[left + 1] * width - rise)
    # Towards DC the real part is even and the imaginary part odd. Only a precursor goes on there.
    (first, second), (edge, inner) = plan.frequencies[:2], found.precursor[:2]
    f = targets.frequencies
    reach = xp.minimum((first - f) / (second - first) * (first + f) / (second + first), 1)
    below = (edge + reach * (edge - inner)).real
    below = below + 1j * edge.imag * f / xp.where(first > 0, first, 1)
    return xp.where(f < first, below, values[left] + x * (rise + (1 - x) * bend))


def _entry(
    shared: tuple[Plan, Targets],
    h: Array,
    scale: Setting,
    delay: Setting,
    dc: Setting,
    *,
    mode: Mode,
) -> Array:
    (plan, targets), count = shared, len(h)
    given = oriented(plan, h)
    factor = premultiplier(plan, given, delay, mode.relative)
    data = given * factor
    found = regularised(
        plan, data, plausible(plan, given, factor) if scale is None else scale.astype(plan.dtype)
    )
    values = series(plan, found.coefficients, targets.detuning)

    with_dc = xp.append(targets.detuning, -plan.origin)
    factor = equaliser(plan, given, with_dc) if mode.relative else xp.ones_like(with_dc)
    # The model of an end learns from few samples, and would miss the factor's ripple.
    on_grid, at_targets = xp.ones_like(data), xp.ones_like(factor)
    if mode.relative:
        on_grid, at_targets = ripple(plan, given, with_dc)
    if delay is not None:
        turns = plan.origin * delay % 1 + targets.detuning * delay
        factor = factor * phasor(-xp.append(turns, 0).astype(plan.dtype))
    anchor = None if dc is None else (dc * factor[-1] / at_targets[-1]).astype(h.dtype)
    if anchor is not None and not mode.causal:
        anchor = anchor - found.precursor[0].real / xp.abs(on_grid[0])

    position = xp.interp(targets.detuning, plan.detuning, np.arange(count, dtype=plan.dtype))
    near, far = _handover(count)
    for chosen, depth, end, known in (
        (targets.low, position, end_of(plan, low=True, dc=dc is not None), anchor),
        (targets.high, count - 1 - position, end_of(plan, low=False), None),
    ):
        if len(chosen):
            share = xp.sin(xp.pi / 2 * xp.clip((far - depth[chosen]) / (far - near), 0, 1)) ** 2
            seen = (data - found.precursor) / on_grid
            local = predict(end, seen, targets.detuning[chosen], known) * at_targets[chosen]
            values = replaced(values, chosen, share * local + (1 - share) * values[chosen])
    values = (values if mode.causal else values + _carried(plan, found, targets)) / factor[:-1]
    at_dc = values.real if dc is None else dc.astype(plan.dtype)
    return oriented(plan, xp.where(targets.frequencies == 0, at_dc, values))


@program(iterated)
def _resample(
    plan: Plan,
    h: Array,
    targets: Targets,
    given: tuple[Setting, Setting, Setting],
    *,
    entries: Entries,
    mode: Mode,
) -> Array:
    h, (scale, delay, dc) = as_complex(h, plan.dtype), given
    scale = peak(counted(plan, h, entries.axis)) if scale is None and not mode.relative else scale
    return map_entries(partial(_entry, mode=mode), (plan, targets), entries, h, scale, delay, dc)


def resampled(
    plan: Plan,
    h: Any,
    f_new: Any,
    given: tuple[Any, Any, Any],
    entries: Entries,
    mode: Mode,
) -> Array:
    """`resample` for arguments that are valid, with `given` for the scale, the delay and DC."""
    low = high = np.arange(len(f_new))
    if not is_traced(plan.frequencies, f_new):
        grid, far = np.asarray(plan.frequencies), _handover(plan.count)[1]
        low, high = low[f_new < grid[far]], high[f_new > grid[-1 - far]]
    targets = Targets(f_new.astype(plan.dtype), detuned(plan, f_new), low, high)
    return _resample(plan, h, targets, given, entries=entries, mode=mode)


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
    for low, high in in_gaps(f, f_new):
        raise ValueError(
            f"the measured band has a gap from {low:g} to {high:g}; keep the new frequencies out "
            "of it, or pass extrapolate=True"
        )


def dc_value(dc: Any, shape: tuple[int, ...]) -> Setting:
    """The given value at zero frequency, validated. A complex type is fine if it is real."""
    if dc is not None and np.iscomplexobj(dc):
        if not is_traced(dc) and np.any(np.imag(dc)):
            raise ValueError("dc must be real, as the response of any real system is at DC")
        dc = np.real(dc)
    return per_entry("dc", dc, shape)


def resample(
    f: Plan | ArrayLike,
    h: Response,
    f_new: ArrayLike,
    *,
    dc: Response | None = None,
    extrapolate: bool = False,
    scale: Response | None = None,
    delay: Response | None = None,
    relative: bool = False,
    axis: int = 0,
    **options: Any,
) -> Tree:
    """The causal part of `h` at the frequencies `f_new`, which replace `f` along `axis`.

        result = A(f_new) x,  for the coefficients x of `enforce`

    A local model takes over near each end of the band. Frequencies outside the measured band are an
    error unless asked for. Under `jit`, where the band may not be known, they give NaN.

    Args:
        f: the n frequencies, or a `Plan`.
        h: the complex response (n, ...), or a dictionary keyed by pairs of ports.
        f_new: m non-negative frequencies, in any order.
        dc: the real value at zero frequency; one number, or one for each entry. Giving it allows
            the stretch below the first sample.
        extrapolate: allow any frequency. A few steps from the band, the result is a guess.
        scale, delay, relative, axis: as in `check`.
        options: arguments of `plan`.

    Returns:
        Complex (m, ...), or a dictionary like `h`.

    Example:
        >>> import numpy as np
        >>> f = np.linspace(0, 20e9, 201)
        >>> between = resample(f, np.exp(-2j * np.pi * f * 4e-9), [10.05e9])
        >>> bool(abs(between[0] - np.exp(-2j * np.pi * 10.05e9 * 4e-9)) < 1e-6)
        True
    """
    plan, f_new = as_plan(f, **options), _validated(f_new)
    h, entries = response(h, plan.count, axis)
    scale, delay, dc = entries.arrays(scale=scale, delay=delay, dc=dc)
    given = (*settings(entries.shape(h), scale, delay, relative), dc_value(dc, entries.shape(h)))
    traced = is_traced(plan.frequencies, f_new)
    if not traced and not extrapolate:
        _require_inside(np.asarray(plan.frequencies), f_new, dc is not None)
    values = resampled(plan, h, f_new, given, entries, Mode(bool(relative), causal=True))
    if traced and not extrapolate:
        refused = xp.logical_or(*_outside(plan.frequencies, f_new, dc is not None))
        values = xp.where(refused.reshape(-1, *[1] * (h.ndim - 1 - entries.axis)), xp.nan, values)
    return entries.as_given(values)
