"""Poles and residues at a fixed order, in JAX.

As in `_poles`, the residues are eliminated and Levenberg-Marquardt moves the poles. Here the number
of steps is fixed and nothing leaves the device, so the whole descent can be mapped over a sweep.
Its derivative is that of the steps that were taken, whether or not they have converged.
"""

import numbers
from dataclasses import replace
from functools import partial, reduce
from operator import add
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._numerics.arrays import power
from jaxcausal._numerics.backend import is_traced
from jaxcausal._numerics.loops import choose, one_at_a_time
from jaxcausal._numerics.primitives import dot
from jaxcausal.macromodel._data import given_weights
from jaxcausal.macromodel._model import Model, Values, require_entries, unit_for
from jaxcausal.macromodel._residues import sample_weights, samples_for

STRIDE = 4.0  # of its damping: the farthest that a pole moves in one step
FIRST_MARQUARDT = 0.1  # of the cost, for each pole
EASE, BRAKE = 3.0, 10.0  # its change after a step that gains, and after one that does not
ROUNDINGS = 10.0  # of JAX's precision: the ridge, and an error that counts as none


@jax.custom_jvp
def _inverse(matrix: Array) -> Array:
    """With a derivative of products alone, so that no batch reaches LAPACK."""
    return one_at_a_time(jnp.linalg.inv, matrix)


@_inverse.defjvp
def _inverse_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    inverse = _inverse(*primals)
    return inverse, -dot(inverse, dot(tangents[0], inverse))


def _whitening(basis: Array) -> Array:
    """A constant matrix that makes the rows nearly orthonormal, so no digits are lost."""

    def inverse_root(gram: Array) -> Array:
        one = jnp.eye(len(gram), dtype=gram.dtype)
        least = ROUNDINGS * jnp.finfo(gram.dtype).eps * len(gram) * (jnp.diag(gram) + 1e-20)
        factor = jnp.linalg.cholesky(gram + least * one)
        return jax.lax.linalg.triangular_solve(factor, one, left_side=True, lower=True)

    basis = jax.lax.stop_gradient(basis)
    return one_at_a_time(inverse_root, dot(basis, basis.T))


class _Point(NamedTuple):
    """Some poles with their best residues, and Gauss-Newton's equations for a step from there."""

    log_damping: Values
    shift: Values
    coefficients: Array
    cost: Array
    matrix: Array
    slope: Array


def _rows(model: Model, high: Array, low: Array, weights: Array) -> Array:
    """Re + Im, at +f and -f, of what each unknown adds: the terms, the constant, and each phi^2.

    That holds as much as both parts at +f do, and is one formula that compiles to one loop.
    """
    count, pairs = len(model.log_damping), len(model.shift)
    own, index = np.r_[:count, :pairs, 0, :count, :pairs], np.arange(2 * model.order + 1)[:, None]
    damping, centre, rest = (one[own, None] for one in model.moved())
    squared, turned = index > model.order, index % (model.order + 1) >= count

    def term(detuning: Array, sign: int) -> Array:
        ratio = detuning / damping
        size = 1 / (1 + ratio**2)
        real = jnp.where(squared, size * (2 * size - 1), size)
        imag = -ratio * size * jnp.where(squared, 2 * size, 1)
        return jnp.where(turned, sign * (real - imag), real + imag)

    above = term((high - centre) + (low - rest), 1)
    below = jnp.where(own[:, None] < pairs, term((high + centre) + (low + rest), -1), 0)
    return jnp.where(index == model.order, 1, above + below) * weights


def _point(model: Model, high: Array, low: Array, values: Array, weights: Array) -> _Point:
    count, pairs = len(model.log_damping), len(model.shift)
    both, size = _rows(model, high, low, weights), model.order + 1
    eps, whitening = jnp.finfo(both.dtype).eps, jnp.eye(size, dtype=both.dtype)
    if both.dtype == jnp.float32:  # which cannot spare the digits that normal equations lose
        whitening = _whitening(both[:size])
        both = jnp.vstack([dot(whitening, both[:size]), both[size:]])
    products, ridge = dot(both, both.T), (ROUNDINGS * eps) ** 2
    normal, mixed = products[:size, :size], products[:size, size:]
    least = ROUNDINGS * eps * jnp.diag(jnp.diag(normal))
    inverse = _inverse(normal + least + ridge * dot(whitening, whitening.T))
    found = dot(inverse, dot(both, values.T)[:size])
    residual = values - dot(jnp.pad(found.T, ((0, 0), (0, size - 1))), both)
    moments = dot(both, residual.T)
    correction = dot(inverse, moments[:size])  # of the rounding in `found`
    coefficients = dot(whitening.T, found + correction)
    cost = jnp.sum(residual**2) - jnp.sum(correction * moments[:size])
    gram = products[size:, size:] - dot(mixed.T, dot(inverse, mixed))
    moments = moments[size:] - dot(mixed.T, correction)

    # A step d of a pole, in dampings, changes its term by c phi^2 d. `change` is that product.
    real = coefficients[:count]
    imag = jnp.pad(coefficients[count:-1], ((0, count - pairs), (0, 0)))
    on_real, on_imag = jnp.vstack([real, -imag[:pairs]]), jnp.vstack([imag, real[:pairs]])
    own = np.r_[:count, :pairs]  # each unknown's pole, and the rows of its two coefficients
    other = np.where(own < pairs, count + own, 0)
    change = ((own, on_real), (other, on_imag))
    matrix = reduce(add, [gram[np.ix_(i, j)] * dot(a, b.T) for i, a in change for j, b in change])
    slope = jnp.sum(moments[own] * on_real + moments[other] * on_imag, axis=1)
    return _Point(model.log_damping, model.shift, coefficients, jnp.abs(cost), matrix, slope)


def _stepped(model: Model, step: Array) -> Model:
    """After a step of each pole towards the axis, and of each pair along it, in dampings."""
    count, pairs, anchor = len(model.log_damping), len(model.shift), model.anchored()
    step = step[:count] + 1j * jnp.pad(step[count:], (0, count - pairs))
    step = step / jnp.sqrt(1 + power(step) / STRIDE**2)
    along = step.imag * model.moved()[0] / (anchor.widths * anchor.steps)
    log_damping = model.log_damping - step.real / anchor.steps
    return replace(model, log_damping=log_damping, shift=model.shift + along[:pairs])


@partial(jax.jit, static_argnames="steps")
def _refined(model: Model, high: Array, low: Array, h: Array, given: Array, steps: int) -> Model:
    form, weights = model.form, sample_weights(high) * given / jnp.sqrt(jnp.mean(given**2))
    unit = unit_for(jnp, jax.lax.stop_gradient(jnp.abs(h).max()), model.unit)
    h = (h + h.mT) / 2 if form.reciprocal else h
    h = (h.conj() if form.convention == "physics" else h).reshape(len(h), -1) / unit
    h = jnp.where(high[:, None] > 0, h, h.real) * weights
    values, weights = jnp.vstack([h.real + h.imag, h.real - h.imag]).T, jnp.tile(weights[:, 0], 2)
    high, low = (jnp.append(one, -one) for one in jnp.broadcast_arrays(high, low))
    rounding = (
        ROUNDINGS * jnp.finfo(values.dtype).eps * jnp.linalg.norm(jax.lax.stop_gradient(values))
    )
    rounding = rounding + jnp.finfo(values.dtype).eps ** 2

    def at(point: _Point) -> Model:
        return replace(model, log_damping=point.log_damping, shift=point.shift)

    @jax.checkpoint
    def step(
        state: tuple[_Point, Model, Array], _: None
    ) -> tuple[tuple[_Point, Model, Array], None]:
        best, tried, marquardt = state
        trial = _point(tried, high, low, values, weights)
        # A step that changes nothing is taken too: at the optimum, it carries the derivative.
        gains = jnp.sqrt(trial.cost) <= jnp.sqrt(best.cost) + rounding
        best = choose(gains, trial, best)
        marquardt = jnp.where(gains, marquardt / EASE, marquardt * BRAKE)
        least = ROUNDINGS * jnp.finfo(values.dtype).eps * jnp.diag(best.matrix) + rounding**2
        shift = marquardt * best.cost / len(best.slope) + least
        move = dot(_inverse(best.matrix + jnp.diag(shift)), best.slope)
        return (best, _stepped(at(best), move), marquardt), None

    blank = jax.eval_shape(_point, model, high, low, values, weights)
    first = jax.tree.map(lambda one: jnp.zeros(one.shape, one.dtype), blank)
    first = first._replace(
        log_damping=model.log_damping, shift=model.shift, cost=first.cost + jnp.inf
    )
    start = first, model, jnp.asarray(FIRST_MARQUARDT * EASE, values.dtype)
    (best, _, _), _ = jax.lax.scan(step, start, length=steps + 1)
    found = best.coefficients.reshape(-1, *model.offset.shape)
    return at(best).restated(found[:-1], found[-1], form, unit)


def refine(
    model: Model, f: ArrayLike, h: ArrayLike, steps: int = 20, *, weights: ArrayLike | None = None
) -> Model:
    """Move a model's poles and fit its residues to new data. Pure, for `jit`, `vmap` and `grad`.

    This lowers mean |model(f) - h|^2 from where the poles are, with a sample at DC weighted as in
    `fit`. The poles stay stable, and pairs stay pairs, in the same places of `poles`. The result
    need not be passive. Derivatives by `h` are those of the steps, so they hold for any number.

    Args:
        model: where to start, such as the fit of one member of a sweep. Its options carry over.
        f: `(n,)` frequencies in Hz.
        h: the complex response, laid out like the model's values.
        steps: of Levenberg-Marquardt. A step moves a pole by up to four times its damping.
        weights: `(n,)`: a factor on the error at each frequency.

    Returns:
        A `Model` that stacks with the given one. It has no report.

    >>> from jaxcausal.macromodel import from_poles
    >>> f = np.linspace(0, 1e9, 400)
    >>> model = refine(from_poles([-1e9], [1e9]), f, 3e9 / (2j * np.pi * f + 2e9))
    >>> round(model.poles[0].real / 1e9, 3).item()
    -2.0
    """
    if not isinstance(steps, numbers.Integral) or steps < 0:
        raise ValueError(f"steps must be a whole number that is not negative, not {steps!r}")
    high, low, values, _ = samples_for(model, f, h, model.form.axis)
    require_entries(model, values.shape[1:])
    given = np.ones(len(values)) if weights is None else weights
    if np.shape(given) != (len(values),):
        raise ValueError(f"weights must have one value for each frequency, not {np.shape(given)}")
    given = given if is_traced(given) else given_weights(given, (len(values),), 0)
    given = jnp.asarray(given, float).reshape(-1, 1)
    return _refined(model, high, low, values, given, int(steps))
