"""Passivity and reciprocity of matrices on the last two axes, and a penalty on active ones.

A network is active if it can give out more power than it takes in. There is one measure of that,
the excess: the largest singular value of S less 1, or for Z and Y the largest eigenvalue of
-(H + H^H) / 2. It is zero for a lossless network, so each question allows some:

    question                         allowed excess         asked by
    Is this array passive?           ROUNDING_ROOM          the loss, and the repair's projection
    Is this file passive?            PRINT_ROUNDING         the advice, and the report page
    Could the device be passive?     MEASUREMENT_ERROR      the advice, and an extrapolated DC point
    Would passivity destroy it?      CLEARLY_ACTIVE         a repair warns, and a fit refuses

Those see the samples only. Two other tests differ in kind. `macromodel/_passivity.py` bounds the
excess of a model at every frequency, from DC to infinity. `network/_evidence/impedance.py` looks at
single impedances, whose negative resistance counts against their own magnitude and tolerance.

`excess` and `excess_by_direction` run on the host. `_active_part` is the form that can be traced
and differentiated.
"""

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._numerics.arrays import power
from jaxcausal._numerics.backend import program, whole_arrays, xp
from jaxcausal._numerics.entries import response
from jaxcausal._numerics.primitives import stop_gradient, with_jvp
from jaxcausal._numerics.spectral import adjoint, differences, product, spectral
from jaxcausal._numerics.trees import REDUCTIONS, Tree, arrays_of, reduced
from jaxcausal._plan.layout import require_choice

ROUNDING_ROOM = 64  # epsilons: how far rounding can carry the gain of a lossless network from 1
PRINT_ROUNDING = 1e-6  # files hold about seven digits, so the gain of a lossless one exceeds 1
MEASUREMENT_ERROR = 0.01  # the most excess that a good calibration gives a passive device
CLEARLY_ACTIVE = 0.1  # of the response's size: an excess that no calibration error explains


def _room(matrices: Array) -> float:
    return ROUNDING_ROOM * float(xp.finfo(matrices.dtype).eps)


def _share_above(squares: Array, ceiling: Array) -> tuple[Array, Array]:
    """1 - ceiling / gain, for the squared gains that exceed it."""
    active = squares > ceiling**2
    gains = xp.sqrt(xp.where(active, squares, 1))
    shares = xp.where(active, (squares - ceiling**2) / (gains * (gains + ceiling)), 0)
    one, other = gains[..., :, None], gains[..., None, :]
    return shares, differences(squares, shares, active, ceiling / (one * other * (one + other)))


def _part_below(values: Array, floor: Array) -> tuple[Array, Array]:
    parts = xp.minimum(values - floor, 0)
    return parts, differences(values, parts, values < floor, 1.0)


def _part_above(s: Array, ceiling: float) -> Array:
    """The part of each matrix that is singular values above `ceiling`."""
    gram = product(adjoint(s), s)
    return product(s, spectral(_share_above, gram, xp.asarray(ceiling, s.real.dtype)))


def clipped(matrices: Array, ceiling: float = 1.0) -> Array:
    """The nearest matrices with no singular value above `ceiling`. Others stay bit for bit."""
    return matrices - _part_above(matrices, ceiling - _room(matrices))


def symmetric(matrices: Array) -> Array:
    """The nearest reciprocal matrices. They are no less passive, as the norm is convex."""
    return (matrices + matrices.mT) / 2


def largest_gain(matrices: np.ndarray) -> np.ndarray:
    """The largest singular value of each matrix, on the host."""
    return np.linalg.norm(matrices, 2, axis=(-2, -1))


def excess(matrices: np.ndarray, parameter: str) -> np.ndarray:
    """How active each matrix of "s", "z" or "y" is. A passive one has at most 0."""
    if parameter == "s":
        return largest_gain(matrices) - 1
    return np.linalg.eigvalsh(-(matrices + matrices.conj().mT) / 2)[..., -1]


def excess_by_direction(
    matrices: np.ndarray, parameter: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(u, excesses, vh), laid out as an SVD. The largest of the excesses is `excess`.

    Taking u diag(max(excesses, 0)) vh from a matrix leaves the nearest passive one.
    """
    if parameter == "s":
        u, gains, vh = np.linalg.svd(matrices)
        return u, gains - 1, vh
    excesses, v = np.linalg.eigh(-(matrices + matrices.conj().mT) / 2)
    return -v, excesses, v.conj().mT


def asymmetry(matrices: np.ndarray) -> np.ndarray:
    """The largest |S_ij - S_ji| of each matrix, on the host."""
    return np.abs(matrices - matrices.mT).max(axis=(-2, -1))


def require_square(shape: tuple[int, ...]) -> None:
    """Refuse entries of this shape unless they are one response, or end in a square matrix."""
    if shape and (len(shape) < 2 or shape[-1] != shape[-2]):
        raise ValueError(
            f"passivity and reciprocity need a square matrix at each frequency, not shape {shape}"
        )


def _active_part(matrices: Array, parameter: str) -> Array:
    """Each matrix less the nearest passive one."""
    if parameter == "s":
        return _part_above(matrices, 1 + _room(matrices))
    size = xp.abs(stop_gradient(matrices)).max(axis=(-2, -1))[..., None]
    return spectral(_part_below, (matrices + adjoint(matrices)) / 2, -_room(matrices) * size)


def _mean_squares(matrices: Array, parts: Array) -> Array:
    # No comparison finds a matrix active that is not finite.
    return xp.where(xp.isfinite(matrices), power(parts), xp.nan).mean(axis=(-2, -1))


def _distances_jvp(
    parameter: str, primals: tuple[Array], tangents: tuple[Array]
) -> tuple[Array, Array]:
    """The gradient of a squared distance to a convex set is twice the way from it."""
    parts = _active_part(*primals, parameter)
    slopes = 2 * (parts.conj() * tangents[0]).real
    return _mean_squares(*primals, parts), slopes.mean(axis=(-2, -1))


@with_jvp(_distances_jvp, nondiff_argnums=(1,))
def _distances(matrices: Array, parameter: str) -> Array:
    return _mean_squares(matrices, _active_part(matrices, parameter))


@program(whole_arrays)
def _losses(h: Array, *, parameter: str, axis: int) -> Array:
    first = xp.moveaxis(h + 0j, axis, 0)
    losses = _distances(first[:, None, None] if h.ndim == 1 else first, parameter)
    return xp.moveaxis(losses, 0, min(axis, losses.ndim - 1))


def _are_networks(h: Tree) -> bool:
    """Whether the keys only label whole matrices, as ("dut", "hot") and ("dut", "cold") do."""
    firsts, seconds = map(set, zip(*h, strict=True))
    shapes = map(np.shape, h.values())
    return firsts.isdisjoint(seconds) and any(len(s) > 2 and s[-1] == s[-2] for s in shapes)


def passivity_loss(
    h: Tree, parameter: str = "s", *, axis: int = 0, reduction: str = "mean"
) -> Tree:
    """How far `h` is from passive, as a mean squared error.

        S:     sum of max(singular value - 1, 0)^2,              over ports^2
        Z, Y:  sum of min(eigenvalue of (h + h^H) / 2, 0)^2,     over ports^2

    That is the mean square of `h` less the nearest passive matrix, at each frequency. It is convex,
    and exactly zero on passive data, lossless data included. Its first and second derivatives hold
    where singular values tie. It sees the samples only, and the sign convention does not matter.

    Args:
        h: complex (n,) for a one-port, or (n, ..., ports, ports), or a dictionary keyed by pairs of
            ports, which is one matrix; or a pytree of those.
        parameter: "s", "z" or "y".
        axis: where frequency lies in every array. The ports are the last two other axes.
        reduction: "mean" over all matrices, their "sum", or "none" for a value for each.

    Returns:
        A real scalar. With "none", a pytree like `h` of real arrays (n, ...), less the ports' axes.

    Example:
        >>> import numpy as np, jaxcausal as jc
        >>> thru = np.array([[[0, 1], [1, 0]]])
        >>> float(jc.passivity_loss(thru)), round(float(jc.passivity_loss(1.2 * thru)), 3)
        (0.0, 0.02)
    """
    parameter = parameter.lower() if isinstance(parameter, str) else parameter
    require_choice("parameter", parameter, ("s", "z", "y"))
    require_choice("reduction", reduction, REDUCTIONS)

    def leaf(array: ArrayLike) -> Array:
        matrices, entries = response(array, None, axis)
        require_square(entries.shape(matrices))
        return _losses(matrices, parameter=parameter, axis=entries.axis)

    leaves, structure = arrays_of(h, _are_networks)
    return reduced(structure.unflatten(map(leaf, leaves)), reduction=reduction)
