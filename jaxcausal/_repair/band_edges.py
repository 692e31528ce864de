"""A local model for each end of the band, where one series for the whole band is weakest.

The series gives every delay the same weight, so with samples on one side only it magnifies noise,
and its slow poles are free to swing between the lowest samples. Here the samples near an end are
a Gaussian process: a sum of causal kinds of response and white noise, whose powers are learnt
from those samples by maximum likelihood. Kinds that the data does not need die out.
"""

import numpy as np
from jax import Array

from jaxcausal._basis.basis import SPAN
from jaxcausal._numerics.arrays import join, largest, pytree, split, static
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.batches import map_batches
from jaxcausal._numerics.loops import one_at_a_time, repeat
from jaxcausal._numerics.phase import phasor
from jaxcausal._numerics.primitives import dot, replaced, with_jvp
from jaxcausal._plan.plan import Plan

NODES = 32  # samples in one model; more gain little, at a cubic cost
STRETCH = 3.0  # on a fine grid the lowest nodes spread over this many times the gap below them
SLOTS = 48  # intervals of delay, each half as wide as the nodes can resolve
EARLY = 4.0 ** -np.arange(1, 7)  # shorter intervals from time zero, in slots, for fine grids
CORNERS = 2.0 ** np.arange(-1, 4)  # of the lowest frequency: poles that the samples can size
TAIL = np.geomspace(1e-3, 4, 13)  # slower ones, sized together as the skin effect sizes them
SKIN_DELAYS = np.arange(SLOTS) * SPAN / SLOTS  # where a skin-effect tail may begin
LEAP = 0.1  # of the lowest frequency: a pole that only a known DC value can size
ROUNDS = 40  # of learning; by then the unneeded powers have fallen to the rounding
JITTER = {64: 1e-11, 32: 3e-5}  # of the variance, by bits: keeps the inverse above its rounding
PACE = 10.0  # the most that a power changes in one round, so that rounding cannot run away
QUERY_BATCH = 64  # frequencies whose covariances are formed at once


@pytree
class End:
    """The nodes at one end. Frequencies are in local steps from the outermost sample."""

    indices: Array
    edge: Array  # that sample's detuning
    step: Array
    zero: Array  # where DC lies
    nodes: Array
    anchored: Array  # whether the value at DC is known
    low: bool = static()


def end_of(plan: Plan, *, low: bool, dc: bool = False) -> End:
    """The lower or the upper end. With `dc`, one more node at zero frequency comes last."""
    f, detuning, count = plan.frequencies, plan.detuning, plan.count
    order = np.arange(min(NODES, count))
    if low:
        spread = xp.searchsorted(f, f[0] * (1 + STRETCH * (order / NODES) ** 3).astype(f.dtype))
        indices = xp.clip(spread, order, count - len(order) + order)
    else:
        indices = xp.asarray(count - 1 - order)
    first = 0 if low else count - len(order)
    step = xp.median(xp.diff(detuning[first : first + len(order)]))
    edge, zero = detuning[indices[0]], -f[indices[0]] / step
    nodes = (detuning[indices] - edge) / step
    nodes = xp.append(nodes, zero) if dc else nodes
    return End(indices, edge, step, zero, nodes, (zero == 0) | dc, low)


def _skin(end: End, at: Array) -> Array:
    """The tails of the skin effect, which go as the root of the frequency: (delays, at)."""
    f = at - end.zero
    root = xp.sqrt(f / (end.nodes.max() - end.zero)) * phasor(xp.full_like(f, -1 / 8))
    return root * phasor(SKIN_DELAYS.astype(f.dtype)[:, None] * f)


def _covariances(end: End, at: Array) -> Array:
    """Of each kind of response, between `at` and the nodes: real (kinds, 2 at, 2 nodes)."""
    slot = SPAN / SLOTS
    widths = np.r_[np.full(SLOTS, slot), slot * EARLY, 0].astype(at.dtype)[:, None, None]
    starts = np.r_[slot * np.arange(SLOTS), 0 * EARLY, 0].astype(at.dtype)[:, None, None]

    def white(lag: Array) -> Array:
        return xp.sinc(lag * widths) * phasor(lag * (starts + widths / 2))

    # A real impulse response ties f to -f, which adds the covariance without a conjugate.
    direct = white(at[:, None] - end.nodes)
    mirror = white(at[:, None] + end.nodes - 2 * end.zero)
    if end.low:
        corners = np.r_[CORNERS, LEAP, TAIL].astype(at.dtype)[:, None] * xp.maximum(-end.zero, 1)
        ours, theirs = (1 / (1 + 1j * (x - end.zero) / corners) for x in (at, end.nodes))
        ours = replaced(ours, len(CORNERS), ours[len(CORNERS)] * end.anchored)
        tail = TAIL.astype(at.dtype)[:, None, None]

        def poles(other: Array) -> Array:
            single, tied = xp.split(ours[:, :, None] * other[:, None], [len(CORNERS) + 1])
            return xp.concatenate([single, xp.sum(tail * tied, axis=0, keepdims=True)])

        roots, others = _skin(end, at)[:, :, None], _skin(end, end.nodes)[:, None]
        direct = xp.concatenate([direct, poles(theirs.conj()), roots * others.conj()])
        mirror = xp.concatenate([mirror, poles(theirs), roots * others])
    plus, minus = (mirror + direct) / 2, (mirror - direct) / 2
    return xp.block([[plus.real, minus.imag], [plus.imag, -minus.real]])


def _inverted_jvp(matrix: tuple[Array], change: tuple[Array]) -> tuple[Array, Array]:
    inverse = _inverted(*matrix)
    return inverse, -dot(inverse, dot(change[0], inverse))


@with_jvp(_inverted_jvp)
def _inverted(matrix: Array) -> Array:
    return one_at_a_time(xp.linalg.inv, matrix)


def _learn(kinds: Array, noisy: Array, data: Array) -> tuple[Array, Array]:
    """The power of each kind, and the weights of the nodes. Each round raises the likelihood."""
    size, bits = len(data), xp.finfo(data.dtype).bits
    flat = xp.concatenate([kinds, xp.diag(noisy)[None]]).reshape(-1, size**2)

    def total(powers: Array) -> Array:
        covariance = dot(powers, flat).reshape(size, size)
        jitter = JITTER[bits] * (1 + largest(covariance))
        return covariance + jitter * xp.eye(size, dtype=data.dtype)

    def update(_: int, powers: Array) -> Array:
        precision = _inverted(total(powers))
        weights = dot(precision, data)
        seen, expected = (
            dot(flat, xp.outer(weights, weights).ravel()),
            dot(flat, precision.ravel()),
        )
        return powers * xp.sqrt(
            xp.clip(seen / xp.where(expected > 0, expected, xp.inf), 1 / PACE**2, PACE**2)
        )

    start = xp.full(len(flat), 1 / len(flat), data.dtype)
    powers = repeat(ROUNDS, update, start)
    covariance = total(powers)
    precision = _inverted(covariance)
    weights = dot(precision, data)  # an explicit inverse loses digits, which one refinement regains
    return powers[:-1], weights + dot(precision, data - dot(covariance, weights))


def predict(end: End, data: Array, detuning: Array, dc: Array | None = None) -> Array:
    """One response near this end, from its samples on the whole grid, in exp(+jwt)."""
    values = data[end.indices]
    noisy = xp.ones(len(values), end.nodes.dtype)
    if dc is not None:
        values, noisy = xp.append(values, dc), xp.append(noisy, 0)
    size = xp.maximum(largest(xp.abs(values)), xp.finfo(noisy.dtype).tiny ** 0.5)
    kinds = _covariances(end, end.nodes)
    powers, weights = _learn(kinds, xp.tile(noisy, 2), split(values / size))

    def at(points: Array) -> Array:
        return join(dot(powers, dot(_covariances(end, points), weights)))

    return size * map_batches(at, (detuning - end.edge) / end.step, QUERY_BATCH)
