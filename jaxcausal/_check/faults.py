"""Faults at one place: a glitch, which is one bad sample, and a jump, which offsets all after it.

The fit is linear in the data, so a fault leaves a residual of a known shape, its signature. To try
a fault, fit a unit one to get that signature, scale it to match the real residual, and see how
much of the residual goes with it.

Each trial costs two fits, so only two places are tried for each kind of fault, both near the
residual's peak: where the residual points, and where the scatter does (see `scatter`). The residual
can be off by a few samples at the edge of the band or on an irregular grid. The scatter shows
nothing if the response has arrivals all over the period.

Sizes are in units of the tolerance.
"""

from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from jaxcausal._check import thresholds as limit
from jaxcausal._check.scatter import UNSEEN, Scatter
from jaxcausal._check.statistics import mean, near
from jaxcausal._fit.linear import least_squares
from jaxcausal._numerics.arrays import power, split
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.loops import each, vmap
from jaxcausal._numerics.primitives import complex_of, dot, sums_to_end, traced_once
from jaxcausal._plan.plan import Plan
from jaxcausal._solver.filters import Solver


class Faults(NamedTuple):
    """The likeliest glitch, and the likeliest jump."""

    glitched: Array  # whether that glitch explains the residual around it
    glitch_at: Array  # its sample
    glitch_size: Array  # what that sample is off by
    jump_gain: Array  # how many times better the data fits with that jump; zero if it is no jump
    jump_at: Array  # the first sample after it

    @classmethod
    def none(cls, residual: Array) -> "Faults":
        types = (bool, int, residual.dtype, residual.real.dtype, int)
        return cls(*(xp.zeros_like(residual, dtype, shape=()) for dtype in types))


class _Trial(NamedTuple):
    """One fault, of the size that matches the residual best."""

    at: Array  # its sample
    size: Array
    left: Array  # at each sample, the residual's power without the fault
    explained: Array  # the power that goes with the fault, over all samples
    gain: Array  # the residual's power around its peak, over what is left there


def _candidates(residual: Array, scatter: Scatter, peak: Array) -> tuple[Array, Array]:
    """Two samples for a glitch and two for a jump: the scatter's choice, then the residual's."""
    around = near(len(residual), peak, 2 * limit.REACH)
    # A sum from one sample to the end is the correlation with a jump there.
    by_residual = power(sums_to_end(residual))
    # A jump also shows in the stretches beside its own, but explains a smaller share there.
    by_scatter = scatter.jump_power * scatter.jump_share**limit.SHARE_EXPONENT
    jumps = xp.stack([by_scatter, by_residual])
    glitches = xp.stack([xp.argmax(scatter.glitch_share * around), peak])
    return glitches, xp.argmax(jumps * around, axis=1)


def _matched(signatures: Array, residual: Array) -> tuple[Array, Array]:
    """The complex size that matches best, and what it leaves of the residual.

    The fit's coefficients are real, so a fault of 1 and a fault of j each have a signature. Their
    two weights solve the normal equations, by Cramer's rule.
    """
    vectors = split(signatures)
    gram, along = dot(vectors, vectors.T), dot(vectors, split(residual))
    diagonal = xp.diagonal(gram) + xp.finfo(gram.dtype).eps * (gram.max() + UNSEEN)
    determinant = diagonal.prod() - gram[0, 1] ** 2
    parts = (diagonal[::-1] * along - gram[0, 1] * along[::-1]) / determinant
    return complex_of(*parts), residual - dot(parts + 0j, signatures)


def _best_trials(
    plan: Plan, solver: Solver, residual: Array, scatter: Scatter, peak: Array
) -> tuple[_Trial, _Trial]:
    """Try the four candidates, and keep the glitch and the jump that explain most."""
    count, samples, powers = len(residual), np.arange(len(residual)), power(residual)
    glitches, jumps = _candidates(residual, scatter, peak)
    shapes = xp.concatenate([samples == glitches[:, None], samples >= jumps[:, None]])
    units = (shapes[:, None] * np.array([[1], [1j]], residual.dtype)).reshape(-1, count)
    signatures = each(lambda unit: least_squares(plan, unit, solver).weighted, units)
    sizes, rests = vmap(lambda pair: _matched(pair, residual))(signatures.reshape(-1, 2, count))

    left, around = power(rests), near(count, peak, 3 * limit.REACH)
    explained = powers.sum() - left.sum(axis=1)
    gains = xp.sum(powers * around) / xp.sum(left * around, axis=1)
    trials = _Trial(xp.concatenate([glitches, jumps]), sizes, left, explained, gains)
    glitch, jump = xp.argmax(explained[:2]), 2 + xp.argmax(explained[2:])
    return jax.tree.map(lambda a: a[glitch], trials), jax.tree.map(lambda a: a[jump], trials)


def _is_jump(jump: _Trial, stated: Array) -> Array:
    """Whether the residual itself shows the jump, beyond the uncertainty and inside the band."""
    inside = xp.minimum(jump.at, len(stated) - jump.at) > limit.EDGE
    significant = jump.explained > limit.EXCESS * stated[jump.at]
    return inside & significant & (jump.gain > limit.LEAST_JUMP)


def _noise_beside(plan: Plan, glitch: _Trial, scatter: Scatter, around: Array) -> Array:
    """The power of the noise around a glitch, from the scatter that the glitch does not explain.

    That rests on few samples. So it is held between the level that the rest of the residual shows
    in the samples `around`, and what that would mean if the noise were gathered in a part of them.
    """
    by_residual = mean(glitch.left, around) / (1 - plan.span)
    unexplained = _sum_near(glitch, scatter.power) * (1 - scatter.glitch_share[glitch.at])
    by_scatter = unexplained / _sum_near(glitch, scatter.freedom)
    return xp.clip(by_scatter, by_residual, limit.GATHERED * by_residual)


def _sum_near(glitch: _Trial, values: Array) -> Array:
    return xp.sum(values * near(len(values), glitch.at, limit.REACH))


def _is_glitch(plan: Plan, glitch: _Trial, scatter: Scatter, stated: Array, peak: Array) -> Array:
    """Whether the glitch is more than noise, leaves no peak behind, and shows in the scatter."""
    count = len(stated)
    close, around = near(count, peak, limit.REACH), near(count, peak, 3 * limit.REACH)
    noise = xp.maximum(_noise_beside(plan, glitch, scatter, around), stated[glitch.at])
    significant = glitch.explained > limit.EXCESS * noise

    background = mean(glitch.left, around & ~close)
    clean = xp.max(glitch.left * close) < xp.maximum(1, limit.EVIDENCE * background)

    weight = 1 if plan.weights is None else plan.weights[glitch.at]
    caused = power(glitch.size * weight) * scatter.freedom[glitch.at]
    return significant & clean & (_sum_near(glitch, scatter.power) > limit.BORNE_OUT * caused)


@traced_once
def find_faults(
    plan: Plan, solver: Solver, residual: Array, scatter: Scatter, stated: Array
) -> Faults:
    """Look for a glitch and a jump. `stated` is the power of each sample's stated uncertainty."""
    peak = xp.argmax(power(residual))
    glitch, jump = _best_trials(plan, solver, residual, scatter, peak)
    # A real fault lowers the scatter as well as the residual, so the two gains are multiplied.
    glitch_gain = glitch.gain / (1 - scatter.glitch_share[glitch.at])
    jump_gain = jump.gain / (1 - scatter.jump_share[jump.at])
    return Faults(
        glitched=_is_glitch(plan, glitch, scatter, stated, peak) & (glitch_gain > jump_gain),
        glitch_at=glitch.at,
        glitch_size=glitch.size,
        jump_gain=xp.where(_is_jump(jump, stated), jump_gain, 0),
        jump_at=jump.at,
    )
