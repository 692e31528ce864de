"""A model from poles and residues that were found elsewhere."""

import numpy as np
from jax.typing import ArrayLike

from jaxcausal.macromodel._model import Model, Options, model_of, require_host, unit_of
from jaxcausal.macromodel._terms import Complex, Terms

MATCH = 1e-6  # how closely a conjugate must agree, which allows for float32 and for printed digits


def _upper_half(poles: Complex, residues: Complex) -> tuple[Complex, Complex]:
    """The real poles and one of each pair, with their residues (poles, entries)."""
    real = np.abs(poles.imag) <= np.finfo(np.float32).eps * np.abs(poles.real)
    upper, lower = (
        np.flatnonzero(~real & (poles.imag > 0)),
        np.flatnonzero(~real & (poles.imag < 0)),
    )
    sizes, left = np.abs(residues).max(axis=1), list(lower)
    # A residue that is smaller than this is only rounding.
    least = MATCH * np.abs(poles.real) * np.max(sizes / -poles.real)
    for index in upper:
        near = [
            one
            for one in left
            if abs(poles[one].conj() - poles[index]) <= MATCH * abs(poles[index])
        ]
        if not near:
            left = [index]
            break
        gaps = np.abs(residues[near].conj() - residues[index]).max(axis=1)
        if gaps.min() > MATCH * (sizes[index] + least[index]):
            raise ValueError(
                f"the pole {poles[index]:.6g} and its conjugate have residues that are not "
                "conjugates, so the impulse response is not real"
            )
        left.remove(near[gaps.argmin()])
    if left:
        raise ValueError(
            f"the pole {poles[left[0]]:.6g} has no conjugate; if the list holds one of each pair, "
            "as scikit-rf's does, append the conjugates of those poles and of their residues"
        )
    if (odd := real & (np.abs(residues.imag).max(axis=1) > MATCH * (sizes + least))).any():
        raise ValueError(f"the real pole {poles[odd][0].real:.6g} has a residue that is not real")
    # A real pole is its own conjugate, so each of the two has half its residue.
    return np.append(poles[upper], poles[real].real), np.vstack(
        [residues[upper], residues[real].real / 2]
    )


def from_poles(
    poles: ArrayLike,
    residues: ArrayLike,
    constant: ArrayLike = 0.0,
    *,
    parameter: str = "s",
    axis: int = 0,
    convention: str = "engineering",
) -> Model:
    """The model H(s) = constant + sum(residues / (s - poles)), with s = 2 pi j f.

    It runs on the host. The model need not be passive, and has no report.

    Args:
        poles: `(order,)` stable poles in rad/s, in any order, conjugates included.
        residues: `(order, *entries)`, one for each pole.
        constant: the real response at infinite frequency: one number, or one for each entry.
        parameter: as in `fit`.
        axis: as in `fit`.
        convention: as in `fit`.

    Returns:
        A `Model`. Its `poles` and `residues` are these, in its own order.

    Raises:
        ValueError: A pole is not stable or lacks its conjugate, or the shapes do not agree.

    >>> model = from_poles([-1 + 5j, -1 - 5j], [2j, -2j], 0.5, parameter="z")
    >>> model.order, round(float(model(0.0).real), 3)
    (2, -0.269)
    """
    require_host(poles, residues, constant)
    poles, residues, constant = (np.asarray(one, complex) for one in (poles, residues, constant))
    shape = residues.shape[1:]
    if poles.ndim != 1 or residues.shape[:1] != poles.shape or not residues.size:
        raise ValueError(
            f"poles of shape {poles.shape} do not go with residues of shape {residues.shape}; "
            "give one pole or more, and put the poles on the first axis of the residues"
        )
    if constant.shape not in ((), shape):
        raise ValueError(f"the constant has the shape {constant.shape}, but the entries {shape}")
    if not all(np.isfinite(one).all() for one in (poles, residues, constant)):
        raise ValueError("the poles, the residues and the constant must be finite")
    if np.abs(constant.imag).max() > MATCH * np.abs(constant).max():
        raise ValueError("the constant must be real")
    if (unstable := poles.real >= 0).any():
        raise ValueError(
            f"the pole {poles[unstable][0]:.6g} is not stable; every real part must be negative, "
            "so mirror it, and fit the residues again with fit_residues"
        )
    if not -len(shape) - 1 <= axis <= len(shape):
        raise ValueError(f"axis {axis} does not exist in values with {len(shape) + 1} axes")
    form = Options(parameter, convention, axis % (len(shape) + 1))
    form.validate()

    poles, residues = _upper_half(poles, residues.reshape(len(poles), -1))
    constant = np.broadcast_to(constant.real, shape).ravel()
    terms = Terms(poles / (2 * np.pi), residues / -poles.real[:, None], constant)
    # With no data, the response at the poles' own frequencies stands in for its peak.
    f = np.concatenate([[0], terms.poles.imag, np.abs(terms.poles)])
    return model_of(terms, shape, form, unit_of(np.abs(terms(f)).max(), parameter))
