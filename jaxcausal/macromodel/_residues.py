"""The fit of residues to given poles, in JAX."""

from dataclasses import replace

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
from jaxcausal.macromodel._fractions import INFINITY, Rational
from jaxcausal.macromodel._model import Form, Model
from jaxcausal.macromodel._search import DC_WEIGHT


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
    nothing = Rational(np.append(upper, -INFINITY), np.zeros((len(upper) + 1, 1), complex))
    return Model.of(nothing, 1.0, (), Form())


@jax.jit
def _solved(basis: Array, dc: Array, values: Array, ridge: float) -> Array:
    count, size = basis.shape
    weights = jnp.where(dc, np.sqrt(DC_WEIGHT), count**-0.5)[:, None].astype(basis.real.dtype)
    basis, values = basis * weights, values * weights
    q, r = jnp.linalg.qr(jnp.vstack([basis.real, basis.imag, ridge * jnp.eye(size)]))
    projected = dot(q[: 2 * count].T, jnp.vstack([values.real, values.imag]))
    return jax.lax.linalg.triangular_solve(r, projected, left_side=True)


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
    f = f if is_traced(f) else validated(f)
    h, entries = response(h, np.size(f), form.axis if axis is None else axis)
    if (size := model.order + 1) > 2 * np.size(f):
        raise ValueError(
            f"{np.size(f)} points are too few for {model.order} poles; give fewer poles"
        )
    h = jnp.moveaxis(as_complex(h, working_dtype()), entries.axis, 0)
    # Each unknown on its own, as one entry of a model, gives a column of the basis.
    one = np.eye(size)
    bare = form._replace(scale=1.0, reciprocal=False, axis=0)
    basis = replace(model, weights=one[:-1], offset=one[-1], form=bare)(f)
    ridge = 10 * float(np.finfo(working_dtype()).eps) if ridge is None else ridge
    found = _solved(basis, f == 0, h.reshape(len(h), -1) / form.scale, ridge)
    found = found.reshape(size, *h.shape[1:])
    symmetric = form.reciprocal and h.ndim == 3 and h.shape[1] == h.shape[2]
    form = form._replace(axis=entries.axis, reciprocal=symmetric)
    return Model(model.log_damping, model.shift, found[:-1], found[-1], form)
