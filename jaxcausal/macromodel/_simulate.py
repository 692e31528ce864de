"""A sum of terms in time, by recursive convolution.

Each pole p has a state x with x' = p x + a u, for its damping a. While the input u is a straight
line, that has a closed form, so a step of any length is exact. A delay is a whole number of steps
and a fraction of one. The state is advanced by the fraction, and the output moved by the steps.

`stepped` does the same for a state space, whose poles need not be known.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._numerics.backend import is_traced
from jaxcausal._numerics.loops import repeat, scan
from jaxcausal._numerics.primitives import dot
from jaxcausal._numerics.tracing import insulated
from jaxcausal.macromodel._terms import Terms

SERIES = 0.5  # below this size of pole times step, a series replaces a formula that would cancel
RECIPROCALS = 1 / np.cumprod(np.arange(2.0, 16))[::-1]  # its coefficients, 1 / k!, highest first
HALVINGS = 60  # of a step, after which exp(z) - 1 is z to rounding


def _gains(z: Array, share: ArrayLike) -> tuple[Array, Array, Array]:
    """After a share of a step: the change of the state, by the state, the input and its rise."""
    w = z * share
    small = jnp.abs(w) < SERIES
    safe = jnp.where(small, 1, w)
    series = jnp.polyval(RECIPROCALS.astype(w.dtype), jnp.where(small, w, 0))
    second = jnp.where(small, series, (jnp.expm1(safe) / safe - 1) / safe)
    first = jnp.where(small, 1 + w * second, jnp.expm1(safe) / safe)
    return w * first, -w.real * first, -w.real * share * second


@jax.jit
@insulated
def _convolved(z: Array, peaks: Array, lanes: Array, lags: Array, u: Array) -> Array:
    """`peaks` is (poles, outputs, inputs), `lanes` is (lags, poles), and `lags` are in steps."""
    whole = jnp.ceil(jax.lax.stop_gradient(lags))
    onward, partway = _gains(z[:, None], 1.0), _gains(z[:, None], dot(whole - lags, lanes)[:, None])

    def step(state: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
        def advanced(gains: tuple[Array, Array, Array]) -> Array:
            return state + (gains[0] * state + gains[1] * given[0] + gains[2] * given[1])

        outputs = jnp.sum(peaks * advanced(partway)[:, None], axis=2).real
        return advanced(onward), 2 * dot(lanes, outputs)

    rows = u[:, None].astype(z.dtype)
    start = jnp.zeros((len(z), u.shape[1]), z.dtype)
    _, outputs = scan(step, start, (rows, jnp.diff(rows, axis=0, append=rows[-1:])))
    earlier = (jnp.arange(len(u))[:, None] - whole.astype(int)[None])[..., None]
    moved = jnp.take_along_axis(outputs, jnp.maximum(earlier, 0), axis=0)
    return jnp.where(earlier < 0, 0, moved).sum(axis=1)


def _samples(u: ArrayLike, dt: ArrayLike, shape: tuple[int, ...]) -> Array:
    """The input as (time, inputs), if it and the step suit a response with entries of `shape`."""
    inputs = shape[-1] if len(shape) > 1 else 1
    if (np.shape(u)[1:] != (inputs,) and (np.ndim(u), inputs) != (1, 1)) or not np.size(u):
        raise ValueError(f"u must have the shape (time, {inputs}), not {np.shape(u)}")
    if np.iscomplexobj(u):
        raise ValueError("u must be real; simulate its real and imaginary parts one at a time")
    if np.ndim(dt) or not (is_traced(dt) or 0 < np.asarray(dt) < np.inf):
        raise ValueError(f"dt must be one positive time step in seconds, not {dt!r}")
    return jnp.asarray(u, float).reshape(-1, inputs)


@insulated
def simulated(
    terms: Terms,
    shape: tuple[int, ...],
    u: ArrayLike,
    dt: ArrayLike,
    lanes: tuple[np.ndarray, ArrayLike] | None = None,
) -> Array:
    """The output of terms in Hz. `lanes` has each pole's index into some delays, and those."""
    samples = _samples(u, dt, shape)
    inputs = samples.shape[1]
    index, delays = lanes or (np.zeros(len(terms.poles), int), np.zeros(1))
    outputs = dot(samples, jnp.asarray(terms.constant).reshape(-1, inputs).T) + _convolved(
        jnp.asarray(2 * np.pi * dt * terms.poles),
        jnp.asarray(terms.peaks).reshape(len(index), -1, inputs),
        jnp.asarray(np.arange(np.size(delays))[:, None] == index, float),
        jnp.asarray(delays / dt),
        samples,
    )
    return outputs[:, 0] if np.ndim(u) == 1 and not shape else outputs


@insulated
def stepped(
    system: tuple[Array, ...], shape: tuple[int, ...], u: ArrayLike, dt: ArrayLike
) -> Array:
    """The output of H(f) = d + c (j f - a)^-1 b, at a cost that is quadratic in the order."""
    (a, b, c, d), samples = system, _samples(u, dt, shape)
    order, inputs = b.shape
    # The input and its rise are states too. Squaring exp - 1, and not exp, keeps the slow poles.
    rise = jnp.eye(2 * inputs, order + 2 * inputs, order + inputs)
    whole = jnp.vstack([2 * np.pi * dt * jnp.hstack([a, b, 0 * b]), rise])
    change = repeat(HALVINGS, lambda _, z: 2 * z + dot(z, z), whole / 2.0**HALVINGS)[:order]

    def step(state: Array, given: Array) -> tuple[Array, Array]:
        return state + dot(change, jnp.concatenate([state, given])), dot(c, state)

    given = jnp.hstack([samples, jnp.diff(samples, axis=0, append=samples[-1:])])
    outputs = dot(samples, d.T) + scan(step, jnp.zeros(order), given)[1]
    return outputs[:, 0] if np.ndim(u) == 1 and not shape else outputs
