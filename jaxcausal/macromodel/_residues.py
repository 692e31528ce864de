"""The fit of residues to given poles, in JAX."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular
from jax.typing import ArrayLike

from jaxcausal._basis.grid import validated
from jaxcausal._numerics.arrays import working_dtype
from jaxcausal._numerics.backend import is_traced
from jaxcausal._numerics.entries import as_complex, response
from jaxcausal._numerics.loops import one_at_a_time
from jaxcausal._numerics.primitives import dot
from jaxcausal._numerics.tracing import insulated
from jaxcausal.macromodel._batch import checked, require_one
from jaxcausal.macromodel._model import (
    Model,
    Options,
    high_and_low,
    model_of,
    poles_at,
    shares,
    unit_for,
)
from jaxcausal.macromodel._search.problem import DC_WEIGHT
from jaxcausal.macromodel._terms import Terms, columns, split

ROUNDINGS = 10.0  # the default ridge, as a multiple of JAX's precision


def _with_poles(poles: ArrayLike) -> Model:
    """A model with these poles in rad/s, and no response."""
    if is_traced(poles):
        raise TypeError(
            "the poles are traced; to differentiate by them, pass a Model that has them"
        )
    poles = np.asarray(poles, np.complex128)
    if poles.ndim != 1 or not poles.size or not np.all(np.isfinite(poles) & (poles.real < 0)):
        raise ValueError("the poles must be a list of finite numbers with negative real parts")
    upper = np.unique(poles.real + 1j * np.abs(poles.imag)) / (2 * np.pi)
    return model_of(Terms(upper, np.zeros((len(upper), 1)), np.zeros(1)), (), Options(), 1.0)


def sample_weights(f: Array) -> Array:
    """(frequencies, 1): the factor on each error, which favours DC as `fit` does."""
    return jnp.where(f == 0, np.sqrt(DC_WEIGHT), len(f) ** -0.5)[:, None].astype(working_dtype())


def samples_for(
    model: Model, f: ArrayLike, h: ArrayLike, axis: int
) -> tuple[Array, Array, Array, int]:
    """The frequencies in two parts, `h` with frequency first, and the axis where it was."""
    require_one(model)
    if np.size(model.delays):
        raise TypeError("this takes a model without delays; train one with delays through split")
    f = f if is_traced(f) else validated(f)
    h, entries = response(h, np.size(f), axis)
    if model.order + 1 > 2 * np.size(f):
        raise ValueError(
            f"{np.size(f)} points are too few for {model.order} poles; give fewer poles"
        )
    h = jnp.moveaxis(as_complex(h, working_dtype()), entries.axis, 0)
    return *high_and_low(f), h, entries.axis


def _least_squares(matrix: Array, values: Array) -> list[Array]:
    """The residual and the x that minimise |values - matrix x|, by QR.

    JAX's derivative of a QR would give LAPACK a batch under `vmap`. So this solves the equivalent
    linear system, residual + matrix x = values and matrix' residual = 0. Every derivative is then
    one more solution with the same factors.
    """
    q, r = one_at_a_time(jnp.linalg.qr, jax.lax.stop_gradient(matrix))

    def divided(sides: Array, trans: str) -> Array:
        def substitute(both: Array) -> Array:
            return solve_triangular(both[:, : len(r)], both[:, len(r) :], trans)

        return one_at_a_time(substitute, jnp.hstack([r, sides]))

    def apply(unknowns: Array) -> Array:
        residual, x = jnp.split(unknowns, [len(q)])
        return jnp.vstack([residual + dot(matrix, x), dot(matrix.T, residual)])

    def solve(_: object, sides: Array) -> Array:
        upper, lower = jnp.split(sides, [len(q)])
        within = dot(q.T, upper) - divided(lower, "T")
        return jnp.vstack([upper - dot(q, within), divided(within, "N")])

    sides = jnp.pad(values, ((0, len(r)), (0, 0)))
    return jnp.split(jax.lax.custom_linear_solve(apply, sides, solve, symmetric=True), [len(q)])


def projected(
    model: Model, high: Array, low: Array, values: Array, weights: Array, ridge: ArrayLike
) -> list[Array]:
    """Fit each column of `values` with the model's poles.

    Returns:
        The weighted residual as real numbers, and the model's `weights` above its `offset`.
    """
    basis, count = columns(*poles_at(model, high, low)), len(model.log_damping)
    plain, turned = basis[:, :count] * shares(model), basis[:, count : model.order]
    basis = split(jnp.hstack([plain, turned, basis[:, -1:]]) * weights)
    matrix = jnp.vstack([basis, ridge * jnp.eye(model.order + 1)])
    return _least_squares(matrix, jnp.pad(split(values * weights), ((0, model.order + 1), (0, 0))))


@partial(jax.jit, static_argnames=["form", "usual"])
@insulated
def _solved(
    model: Model, high: Array, low: Array, h: Array, ridge: float, form: Options, usual: bool
) -> tuple[Array, Array]:
    """The new `weights` with the `offset` as a last row, and their unit.

    If `usual`, the model's unit is kept where it suits the data. Otherwise it is the data's peak.
    """
    peak = jax.lax.stop_gradient(jnp.abs(h).max())
    unit = unit_for(peak, model.unit) if usual else jnp.where(peak > 0, peak, 1)
    values = (h.conj() if form.convention == "physics" else h).reshape(len(h), -1) / unit
    _, found = projected(model, high, low, values, sample_weights(high), ridge)
    return found.reshape(-1, *h.shape[1:]), unit


def fit_residues(
    poles: Model | ArrayLike,
    f: ArrayLike,
    h: ArrayLike,
    *,
    ridge: float | None = None,
    parameter: str | None = None,
    axis: int | None = None,
    convention: str | None = None,
) -> Model:
    """Fit the residues and the constant to given poles. Pure, for `jit`, `vmap` and `grad`.

    This minimises mean |model(f) - h|^2 + ridge^2 sum |residue / damping|^2 for each entry, with a
    sample at DC weighted as in `fit`, so the result is linear in `h`. It need not be passive.

    Args:
        poles: a `Model`, which may be traced, and whose options carry over; or stable poles in
            rad/s, with or without their conjugates.
        f: `(n,)` frequencies in Hz.
        h: the complex response, with frequency along `axis` and any other axes.
        ridge: keeps the terms from growing large and cancelling. Default: 10 times JAX's precision.
        parameter: as in `fit`. Default: the model's, or "s".
        axis: as in `fit`. Default: the model's, or 0.
        convention: as in `fit`. Default: the model's, or "engineering".

    Returns:
        A `Model` with those poles, whose values at `f` are shaped like `h`. It has no report.

    >>> f = np.linspace(0, 1e9, 400)
    >>> model = fit_residues([-2e9], f, 3e9 / (2j * np.pi * f + 2e9))
    >>> round(model.residues[0].real / 1e9, 3).item()
    3.0
    """
    model = checked(poles).to_model() if callable(poles) else _with_poles(poles)
    form = model.form._replace(
        parameter=parameter or model.parameter,
        convention=convention or model.form.convention,
    )
    form.validate()
    high, low, values, axis = samples_for(model, f, h, form.axis if axis is None else axis)
    square = values.ndim == 3 and values.shape[1] == values.shape[2]
    form = form._replace(axis=axis, reciprocal=form.reciprocal and square)
    ridge = ROUNDINGS * float(np.finfo(working_dtype()).eps) if ridge is None else ridge
    usual = form.parameter == model.parameter
    found, unit = _solved(model, high, low, values, ridge, form, usual)
    return model.restated(found[:-1], found[-1], form, unit)
