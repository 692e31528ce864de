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
from jaxcausal.macromodel._fractions import INFINITY
from jaxcausal.macromodel._model import (
    Model,
    Options,
    both_fractions,
    high_and_low,
    require_one,
    unit_for,
)
from jaxcausal.macromodel._problem import DC_WEIGHT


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
    nothing = np.zeros((len(upper) + 1, 1), complex)
    return Model.of(np.append(upper, -INFINITY), nothing, (), Options(), 1.0)


def sample_weights(f: Array) -> Array:
    """(frequencies, 1): the factor on each error, which favours DC as `fit` does."""
    return jnp.where(f == 0, np.sqrt(DC_WEIGHT), len(f) ** -0.5)[:, None].astype(working_dtype())


def samples_for(
    model: Model, f: ArrayLike, h: ArrayLike, axis: int
) -> tuple[Array, Array, Array, int]:
    """The frequencies in two parts, `h` with frequency first, and the axis where it was."""
    require_one(model)
    f = f if is_traced(f) else validated(f)
    h, entries = response(h, np.size(f), axis)
    if model.order + 1 > 2 * np.size(f):
        raise ValueError(
            f"{np.size(f)} points are too few for {model.order} poles; give fewer poles"
        )
    h = jnp.moveaxis(as_complex(h, working_dtype()), entries.axis, 0)
    return *high_and_low(f), h, entries.axis


def _least_squares(matrix: Array, values: Array) -> Array:
    """The x that minimises |values - matrix x|, by QR.

    JAX's derivative of a QR would give LAPACK a batch under `vmap`. So this solves the equivalent
    linear system, residual + matrix x = values and matrix' residual = 0. Every derivative is then
    one more solution with the same factors.
    """
    # Inside `shard_map`, `custom_linear_solve` needs both to vary between devices if either does.
    zero = jnp.zeros_like(matrix, shape=()) + jnp.zeros_like(values, shape=())
    matrix, values = matrix + zero, values + zero
    q, r = one_at_a_time(jnp.linalg.qr, jax.lax.stop_gradient(matrix))

    def divided(columns: Array, trans: str) -> Array:
        def substitute(both: Array) -> Array:
            return solve_triangular(both[:, : len(r)], both[:, len(r) :], trans)

        return one_at_a_time(substitute, jnp.hstack([r, columns]))

    def apply(unknowns: Array) -> Array:
        residual, x = jnp.split(unknowns, [len(q)])
        return jnp.vstack([residual + dot(matrix, x), dot(matrix.T, residual)])

    def solve(_: object, sides: Array) -> Array:
        upper, lower = jnp.split(sides, [len(q)])
        projected = dot(q.T, upper) - divided(lower, "T")
        return jnp.vstack([upper - dot(q, projected), divided(projected, "N")])

    sides = jnp.pad(values, ((0, len(r)), (0, 0)))
    return jax.lax.custom_linear_solve(apply, sides, solve, symmetric=True)[len(q) :]


@partial(jax.jit, static_argnames=["form", "usual"])
def _solved(
    model: Model, high: Array, low: Array, h: Array, ridge: float, form: Options, usual: bool
) -> tuple[Array, Array]:
    """The weights above the offset, and their unit, which is the model's own if `usual`."""
    peak = jax.lax.stop_gradient(jnp.abs(h).max())
    unit = unit_for(jnp, peak, model.unit) if usual else jnp.where(peak > 0, peak, 1)
    values = (h.conj() if form.convention == "physics" else h).reshape(len(h), -1) / unit
    (above, below), weights = both_fractions(model, high, low), sample_weights(high)
    turned = 1j * (above - below)[:, : len(model.shift)]
    basis = jnp.hstack([above + below, turned, jnp.ones_like(weights)])
    basis, values = basis * weights, values * weights
    matrix = jnp.vstack([basis.real, basis.imag, ridge * jnp.eye(basis.shape[1])])
    sides = jnp.pad(jnp.vstack([values.real, values.imag]), ((0, basis.shape[1]), (0, 0)))
    found = _least_squares(matrix, sides)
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
    model = poles if isinstance(poles, Model) else _with_poles(poles)
    form = model.form._replace(
        parameter=parameter or model.parameter,
        convention=convention or model.form.convention,
    )
    form.validate()
    high, low, values, axis = samples_for(model, f, h, form.axis if axis is None else axis)
    square = values.ndim == 3 and values.shape[1] == values.shape[2]
    form = form._replace(axis=axis, reciprocal=form.reciprocal and square)
    ridge = 10 * float(np.finfo(working_dtype()).eps) if ridge is None else ridge
    usual = form.parameter == model.parameter
    found, unit = _solved(model, high, low, values, ridge, form, usual)
    return model.restated(found[:-1], found[-1], form, unit)
