"""Poles and residues at a fixed order, in JAX.

This is the descent of `fit` with a fixed number of steps. Nothing leaves the device, so it can be
mapped over a sweep. Its derivative is that of the steps that were taken, converged or not.
"""

import numbers
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._numerics.arrays import power
from jaxcausal._numerics.backend import is_traced
from jaxcausal._numerics.local import given_weights
from jaxcausal._numerics.primitives import dot
from jaxcausal._numerics.tracing import insulated
from jaxcausal.macromodel._batch import checked
from jaxcausal.macromodel._descent import EASE, descend, gauss_newton
from jaxcausal.macromodel._model import (
    Model,
    Values,
    peaks_of,
    poles_at,
    require_entries,
    unit_for,
)
from jaxcausal.macromodel._residues import ROUNDINGS, projected, sample_weights, samples_for
from jaxcausal.macromodel._terms import columns

STRIDE = 4.0  # the farthest that a pole moves in one step, in dampings
FIRST_MARQUARDT = 0.1  # Marquardt's parameter at the start, times the order
BRAKE = 10.0  # it is multiplied by this after a step that fails
# The penalty on a term that peaks at 1, as a share of the misfit. It is larger than that of `fit`,
# because it also stands in for the penalty that `fit` puts on gain outside the band.
RIDGE = 1e-3


class _Point(NamedTuple):
    """Some poles with their best residues, as `descend` takes them."""

    log_damping: Values
    shift: Values
    unknowns: Array  # the model's `weights` above its `offset`
    misfit: Array  # the mean squared error
    cost: Array
    equations: tuple[Array, Array]


def _stepped(model: Model, step: Array) -> Model:
    """The model after a complex step of each pole, in dampings."""
    anchor, step = model.anchored(), step / jnp.sqrt(1 + power(step) / STRIDE**2)
    along = step.imag * model.moved()[0] / (anchor.widths * anchor.steps)
    log_damping = model.log_damping - step.real / anchor.steps
    return replace(model, log_damping=log_damping, shift=model.shift + along[: len(model.shift)])


@partial(jax.jit, static_argnames="steps")
@insulated
def _refined(model: Model, high: Array, low: Array, h: Array, given: Array, steps: int) -> Model:
    form, weights = model.form, sample_weights(high) * given / jnp.sqrt(jnp.mean(given**2))
    unit = unit_for(jax.lax.stop_gradient(jnp.abs(h).max()), model.unit)
    h = (h + h.mT) / 2 if form.reciprocal else h
    h = (h.conj() if form.convention == "physics" else h).reshape(len(h), -1) / unit
    h, entries = jnp.where(high[:, None] > 0, h, h.real), h.shape[1]
    limits = jnp.finfo(weights.dtype)
    ridge = ROUNDINGS * limits.eps
    rounding = ridge * jnp.linalg.norm(jax.lax.stop_gradient(h * weights)) + limits.eps**2

    def at(point: _Point) -> Model:
        return replace(model, log_damping=point.log_damping, shift=point.shift)

    def point(tried: Model, misfit: Array) -> _Point:
        """As in `fit`, the penalty on large terms is a share of the misfit, here the last one."""
        squared = columns(*poles_at(tried, high, low), squared=True)
        sides, penalty = jnp.hstack([h, squared]), jnp.sqrt(ridge**2 + RIDGE * misfit)
        left, found = projected(tried, high, low, sides, weights, penalty)
        products, unknowns = dot(left[:, entries:].T, left), found[:, :entries]
        gram, moments = products[:, entries:], products[:, :entries]
        matrix, slope = gauss_newton(gram, moments, peaks_of(tried, unknowns[:-1]))
        matrix = matrix + jnp.diag(ridge * jnp.diag(matrix) + rounding**2)
        misfit = jnp.sum(left[: 2 * len(h), :entries] ** 2) / entries
        cost = entries * misfit + (ridge**2 + RIDGE * misfit) * jnp.sum(unknowns**2)
        return _Point(tried.log_damping, tried.shift, unknowns, misfit, cost, (matrix, slope))

    # Start from a dummy point with a huge cost and a zero slope. The first step is then zero, and
    # fits the given poles. So `point` is called only inside the loop, and is compiled only once.
    shapes = jax.eval_shape(point, model, rounding)
    blank = jax.tree.map(lambda one: jnp.zeros(one.shape, one.dtype), shapes)
    cost = blank.cost + np.sqrt(limits.max)
    best = descend(
        blank._replace(log_damping=model.log_damping, shift=model.shift, cost=cost),
        lambda best, step: point(_stepped(at(best), step), best.misfit),
        steps + 1,
        marquardt=jnp.asarray(FIRST_MARQUARDT * EASE / model.order, weights.dtype),
        brake=BRAKE,
        rounding=rounding,
    )
    found = best.unknowns.reshape(-1, *model.offset.shape)
    return at(best).restated(found[:-1], found[-1], form, unit)


def refine(
    model: Model, f: ArrayLike, h: ArrayLike, steps: int = 20, *, weights: ArrayLike | None = None
) -> Model:
    """Move a model's poles and fit its residues to new data. Pure, for `jit`, `vmap` and `grad`.

    This lowers mean |model(f) - h|^2 from where the poles are, with a sample at DC weighted as in
    `fit`, and with a penalty on large terms that cancel. The poles stay stable, and pairs stay
    pairs, in the same places of `poles`. The result need not be passive. Derivatives by `h` pass
    through every step, so they are right whether or not the descent has converged.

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
    model = checked(model).to_model()
    high, low, values, _ = samples_for(model, f, h, model.form.axis)
    require_entries(model, values.shape[1:])
    given = np.ones(len(values)) if weights is None else weights
    if np.shape(given) != (len(values),):
        raise ValueError(f"weights must have one value for each frequency, not {np.shape(given)}")
    given = given if is_traced(given) else given_weights(given, (len(values),), 0)
    given = jnp.asarray(given, float).reshape(-1, 1)
    return _refined(model, high, low, values, given, int(steps))
