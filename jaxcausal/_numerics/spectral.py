"""Functions of small Hermitian matrices, with derivatives that hold where eigenvalues tie."""

from collections.abc import Callable
from functools import reduce

from jax import Array

from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.loops import one_at_a_time
from jaxcausal._numerics.primitives import dot, with_jvp

SMALL = 4  # rows; up to here a library call for each matrix costs more than its arithmetic

# From the eigenvalues and a threshold: the function's values, and its divided differences.
Spectral = Callable[[Array, Array], tuple[Array, Array]]


def product(left: Array, right: Array) -> Array:
    """The products of many square matrices."""
    if (size := left.shape[-1]) > SMALL:
        return dot(left, right)
    return reduce(xp.add, (left[..., k, None] * right[..., None, k, :] for k in range(size)))


def adjoint(matrices: Array) -> Array:
    return matrices.conj().mT


def _eigh(matrices: Array) -> tuple[Array, Array]:
    """Eigenvalues and vectors; of one- and two-ports in closed form, by one Jacobi rotation."""
    if matrices.shape[-1] > 2:
        values, vectors = one_at_a_time(xp.linalg.eigh, matrices)
        return values, vectors
    if matrices.shape[-1] == 1:
        return matrices.real[..., 0], xp.ones_like(matrices)
    first, last, across = matrices[..., 0, 0].real, matrices[..., 1, 1].real, matrices[..., 1, 0]
    half, size = (first - last) / 2, xp.abs(across)
    lean = half + xp.copysign(xp.hypot(half, size), half)
    tangent = across / xp.where(lean == 0, 1, lean)
    shift, one = (tangent.conj() * across).real, xp.ones_like(tangent)
    rotation = xp.stack([xp.stack([one, -tangent.conj()], -1), xp.stack([tangent, one], -1)], -2)
    length = xp.sqrt(1 + (tangent.conj() * tangent).real)[..., None, None]
    return xp.stack([first + shift, last - shift], -1), rotation / length


def _spectral_jvp(
    function: Spectral, primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    """The formula of Daleckii and Krein, in which no eigenvector has to be differentiated."""
    values, vectors = _eigh(primals[0])
    turned = product(adjoint(vectors), product(tangents[0], vectors))
    change = function(values, primals[1])[1] * turned
    return spectral(function, *primals), product(vectors, product(change, adjoint(vectors)))


@with_jvp(_spectral_jvp, nondiff_argnums=(0,))
def spectral(function: Spectral, matrices: Array, threshold: Array) -> Array:
    """V function(eigenvalues, threshold) V^H. The threshold is a constant to the derivative."""
    values, vectors = _eigh(matrices)
    return product(vectors * function(values, threshold)[0][..., None, :], adjoint(vectors))


def differences(values: Array, images: Array, active: Array, within: Array | float) -> Array:
    """The divided differences of a function that is zero except where `active`.

    `within` gives them between two active values, where these may be equal.
    """
    rows, columns = active[..., :, None], active[..., None, :]
    run = xp.where(rows != columns, values[..., :, None] - values[..., None, :], 1)
    return xp.where(rows & columns, within, (images[..., :, None] - images[..., None, :]) / run)
