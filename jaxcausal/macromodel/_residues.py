"""The fit of residues to given poles, in JAX."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._basis.grid import validated
from jaxcausal._numerics.arrays import working_dtype
from jaxcausal._numerics.backend import is_traced
from jaxcausal._numerics.entries import as_complex, response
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
    q, r = jnp.linalg.qr(jnp.vstack([basis.real, basis.imag, ridge * jnp.eye(basis.shape[1])]))
    projected = dot(q[: 2 * len(h)].T, jnp.vstack([values.real, values.imag]))
    found = jax.lax.linalg.triangular_solve(r, projected, left_side=True)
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
