"""The phase that a through path's loss demands, and how far its own phase differs from that.

A line is a delay times a minimum-phase response, so its logarithm is causal too, and our own fit
can test that. Twice the imaginary part of the logarithm's residual is the phase that is in excess.

The residual shows only the low end of a fault, because a causal series may do anything above the
band. But the two usual faults have known shapes. At the frequency x, a dielectric's loss of x needs
the phase (2 / pi) x log x, and a skin loss of sqrt(x) needs -sqrt(x). So we read from the residual
how much of each is missing, and the shapes give the excess over the whole band.
"""

from typing import Any, NamedTuple

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._fit.linear import least_squares
from jaxcausal._fit.minimum_phase import amounts, wrapped_phase
from jaxcausal._fit.premultipliers import advance
from jaxcausal._numerics.arrays import power
from jaxcausal._numerics.backend import program, xp
from jaxcausal._numerics.entries import Entries, as_complex, by_entries, map_entries, response
from jaxcausal._numerics.loops import vmap
from jaxcausal._numerics.ports import Response
from jaxcausal._numerics.primitives import dot, least_so_far, stop_gradient
from jaxcausal._numerics.trees import Tree
from jaxcausal._plan.plan import Plan, as_plan, oriented

FAINT = 4.0  # beyond this many nepers of loss (35 dB), the phase may be only noise
ROUNDS = 10  # the delay is estimated this many times, from ever wider steps of the grid
DELAYS = np.arange(24) / 4  # those of the smooth causal terms, in periods of the band's top
RIDGE = 3e-3  # keeps the nearly equal smooth terms from cancelling, even in float32
LAG = 4  # in a residual, which has a quarter of the period, noise is unrelated at this distance
MISFIT = 0.25  # the shapes count for half if they leave this share of their own size unexplained
LOW_END = 0.02  # the share of the band that counts most for the phase at DC
BLOCKED = 0.9  # a line passes more than this share of its peak at DC, unless something blocks it
TINY = 1e-12  # in place of zero, in a logarithm or a divisor


class Excess(NamedTuple):
    """What `excess` finds. The shares refer to the part of the residual that the shapes explain."""

    phase: Array  # (frequencies,), in radians
    missing: Array  # (2,): the dielectric and the skin loss that lack their phase, in nepers
    loss: Array  # the whole loss, in nepers. Both are taken at the top of the band that was used.
    seen: Array  # the largest value of the explained residual, in the units of the response
    misfit: Array  # the power of the smooth residual that is left, as a share
    noise: Array  # the power of all that is left, as a share


def _unwrapped(plan: Plan, h: Array) -> Array:
    """The phase of `h` with no jumps. Its delay is taken out first, so that it turns slowly."""
    steps, turns = xp.diff(plan.detuning), stop_gradient(h[1:] * h[:-1].conj())
    widest = steps.max()
    delay = 0.25 / widest  # the middle of the times that the grid can tell apart
    for share in np.linspace(0, 1, ROUNDS).tolist():
        weights = xp.where(steps <= 1.01 * steps.min() ** (1 - share) * widest**share, steps, 0)
        weighted = turns * (weights / weights.max())
        left = xp.sum(weighted * xp.exp(2j * np.pi * steps * delay))
        step = xp.average(steps, weights=xp.abs(weighted) + TINY**2)
        delay = delay - xp.angle(left) / (2 * np.pi * step)
    return xp.unwrap(xp.angle(h * advance(plan, delay)))


def _band(f: Array, loss: Array) -> tuple[Array, Array, Array]:
    """f over the top of the band in which the path is strong, the loss there, and a taper."""
    worst = -least_so_far(xp.where(xp.arange(len(f)) < loss.argmin(), 0, -loss))
    # A path that is still strong at the last sample is taken to go on losing at the same rate.
    end = xp.where(worst > FAINT, f, f[-1] * FAINT / xp.clip(worst[-1], FAINT / 2, FAINT)).min()
    taper = xp.sin(np.pi / 2 * xp.clip(2 - 2 * f / end, 0, 1)) ** 2
    return f / xp.minimum(end, f[-1]), xp.minimum(worst[-1], FAINT), taper * (loss < FAINT)


def _non_negative(shapes: Array, residual: Array) -> Array:
    """The best amounts of two shapes, if neither may be negative."""
    both, alone = amounts(shapes, residual, TINY), dot(shapes.conj(), residual).real
    alone = xp.maximum(alone, 0) / (power(shapes).sum(axis=1) + TINY)
    better = xp.arange(2) == xp.argmax(alone**2 * power(shapes).sum(axis=1))
    return xp.where(both.min() >= 0, both, alone * better)


def _logarithm(plan: Plan, h: Array) -> tuple[Array, Array, Array, Array, Array]:
    """log(h) without its delay and its peak, |h| over that peak, and what `_band` gives."""
    size = xp.abs(stop_gradient(h))
    size, h = size / (peak := size.max() + TINY**2), h / peak
    h = xp.where(size > TINY, h, TINY)
    (x, loss, taper), phase = _band(plan.frequencies, -xp.log(size + TINY)), _unwrapped(plan, h)
    # An inversion is causal. The phase at DC, which shows it, is read from the lowest samples.
    straight, low = xp.stack([xp.ones_like(x), x]), size * taper / (x + LOW_END)
    start, slope = amounts(straight * low, stop_gradient(phase) * low, TINY)
    phase = phase - np.pi * xp.round(start / np.pi) - slope * x
    return xp.log(xp.abs(h)) + 1j * phase, size, x, loss, taper


def excess(plan: Plan, h: Array) -> Excess:
    """Of one response in exp(+jwt)."""
    logarithm, size, x, loss, taper = _logarithm(plan, h)
    weights = size * taper * (1 if plan.weights is None else plan.weights > 0)
    shapes = xp.stack([-2 / np.pi * x * xp.log(x + TINY), xp.sqrt(x)])
    logs = xp.vstack([logarithm, 1j * shapes])

    # Tapering a large, smooth logarithm would spread it into negative time. So its smooth causal
    # part is taken out first.
    s = 1j * x + TINY
    echoes = xp.exp(-2 * np.pi * s * DELAYS.astype(x.dtype)[:, None])
    smooth = xp.vstack([s, xp.sqrt(s), s * xp.log(s), echoes])
    logs = logs - dot(amounts(smooth * weights, logs * weights, TINY, RIDGE**2) + 0j, smooth)
    residuals = vmap(lambda one: least_squares(plan, one * taper).residual)(logs)

    weighted = residuals * weights
    missing = _non_negative(weighted[1:], weighted[0])
    seen = dot(missing + 0j, weighted[1:])
    left, whole = weighted[0] - seen, stop_gradient(power(seen).sum()) + TINY
    misfit = xp.abs(xp.sum(stop_gradient(left[LAG:] * left[:-LAG].conj()))) / whole
    trusted = missing / (1 + xp.minimum(misfit / MISFIT**2, 1e6) ** 2)
    found = 2 * residuals[0].imag + dot(trusted, shapes - 2 * residuals[1:].imag)
    found = found - x * xp.sum(size**2 * x * found) / (xp.sum((size * x) ** 2) + TINY)
    noise = power(left).sum() / whole
    return Excess(found, missing, loss, xp.abs(seen).max(), misfit, noise)


def with_dispersion(plan: Plan, h: Array, phase: Array) -> Array:
    """One response in exp(+jwt), without this excess phase.

    The fit lets the first few samples hold a slow tail, which a uniform grid wraps round to before
    the wavefront. An inverse FFT would show it there. So on such a grid from DC, what is left of
    the cepstrum before time zero is mirrored to after it. That turns those samples slightly.
    A line that blocks DC does have such a tail, and keeps it.
    """
    h = h * xp.exp(-1j * phase)
    if plan.method != "fft":
        return h
    logarithm, size, x, _, _ = _logarithm(plan, h)
    passes_dc = (plan.frequencies[0] == 0) & (size[0] > BLOCKED)
    return h * xp.exp(-1j * wrapped_phase(logarithm, x) * passes_dc)


@program(by_entries)
def excesses(plan: Plan, h: Array, *, entries: Entries) -> tuple[Excess, Array]:
    """For each entry of `h`, its excess, and its values with the right phase."""

    def one(plan: Plan, column: Array) -> tuple[Excess, Array]:
        column = oriented(plan, as_complex(column, plan.dtype))
        found, sign = excess(plan, column), -1 if plan.convention == "physics" else 1
        turned = oriented(plan, with_dispersion(plan, column, found.phase))
        return found._replace(phase=sign * found.phase), turned

    return map_entries(one, plan, entries, h)


def excess_phase(f: Plan | ArrayLike, h: Response, *, axis: int = 0, **options: Any) -> Tree:
    """The phase of a through path that neither a delay nor its magnitude explains, in radians.

    It is near zero for a causal line, and not for one whose loss has no dispersion. It works under
    `jit`, `vmap` and `grad`, so its mean square is a loss for a model of a line. An all-pass or a
    second path has an excess too, though it is causal. The sweep must start near DC. Where the
    path has lost over 35 dB, the result is continued from the frequencies below.

    Args:
        f: the n frequencies, or a `Plan`.
        h: the complex response, with n values along `axis` and any other axes, its entries.
        axis: the axis of `h` along which frequency runs.
        options: arguments of `plan`.

    Returns:
        Real values shaped like `h`. Multiplying `h` by exp(-j excess) leaves a delay times a
        minimum-phase response.

    >>> f = np.arange(1, 401) * 50e6
    >>> line = np.exp(-2j * np.pi * f * 1e-9 - f / 20e9)  # a constant loss tangent
    >>> round(float(excess_phase(f, line).max()), 1)
    0.1
    """
    plan = as_plan(f, **options)
    h, entries = response(h, plan.count, axis)
    return entries.as_given(excesses(plan, h, entries=entries)[0].phase)
