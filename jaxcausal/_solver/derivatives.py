"""Derivatives of a fit in its matrix, that is in b, the frequencies and the weights.

Most singular values are tied, so the SVD itself has no derivative. These rules use the factors
as constants, and differentiate only products with the matrix B.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, NoReturn, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxcausal._numerics.primitives import dot
from jaxcausal._numerics.tracing import insulated
from jaxcausal._solver import factors as algebra
from jaxcausal._solver.factors import Factors
from jaxcausal._solver.filters import Ridge, Solver, TruncatedSVD
from jaxcausal._solver.system import System

Filter = TypeVar("Filter", Ridge, TruncatedSVD)
Pair = tuple[Array, Array]
Problem = tuple[System, Factors, Filter, Array]


class Solved(NamedTuple):
    residual: Array
    solution: Array


def solved(system: System, factors: Factors, solver: Solver, data: Array) -> Solved:
    """The fit, differentiable in `system` as well as in `data`."""
    if isinstance(solver, Ridge):
        return Solved(*_ridge(system, factors, solver, data))
    return Solved(*_truncated(system, factors, jax.lax.stop_gradient(solver), data))


def minimum(system: System, factors: Factors, solver: Solver, data: Array) -> Array:
    """The fit's objective |r|^2 + penalty |x|^2, differentiable in `system` too."""
    if isinstance(solver, Ridge):
        return _ridge_minimum(system, factors, solver, data)
    residual = solved(system, factors, solver, data).residual
    return dot(residual, residual)


@jax.custom_jvp
@insulated
def _ridge_minimum(system: System, factors: Factors, solver: Ridge, data: Array) -> Array:
    r, x = algebra.solve(system, factors, solver, data)
    return dot(r, r) + solver.penalty * dot(x, x)


@_ridge_minimum.defjvp
@insulated
def _ridge_minimum_jvp(primals: Problem[Ridge], tangents: Problem[Ridge]) -> Pair:
    """The envelope theorem: the slope is 2 r'(dy - dB x) + |x|^2 d(penalty)."""
    system, factors, solver, _ = primals
    r, x = _ridge(*primals)
    r += jax.lax.stop_gradient(_refined(system, factors, solver, r, x) - r)
    moved = tangents[3] - jax.jvp(lambda s: s.apply(x), (system,), (tangents[0],))[1]
    stiffening = solver.strength * tangents[2].strength * dot(x, x)
    return _ridge_minimum(*primals), 2 * (dot(r, moved) + stiffening)


def _refined(system: System, factors: Factors, solver: Ridge, r: Array, x: Array) -> Array:
    """The residual projected a second time, which changes nothing but its rounding.

    dB x is large and nearly causal, so with a weak ridge the causal part of that rounding would
    swamp the slope. For any w, r'w = r'r_w + penalty x'x_w, where (r_w, x_w) is the fit to w: so
    apply the transpose of the fit, which takes causal parts out as accurately as the fit does.
    """
    fit = partial(algebra.solve, *jax.lax.stop_gradient((system, factors, solver)))
    return _transposed(fit, r, jax.lax.stop_gradient((r, solver.penalty * x)))


def _transposed(
    function: Callable[[Array], Array | Pair], like: Array, cotangent: Array | Pair
) -> Array:
    return jax.vjp(function, jnp.zeros_like(like))[1](cotangent)[0]


def _ridge(system: System, factors: Factors, solver: Ridge, data: Array) -> Pair:
    """Implicit differentiation, to any order, of r + B x = y and B'r - penalty x = g at g = 0."""
    frozen, fixed = jax.lax.stop_gradient((system, solver))
    fit = partial(algebra.solve, frozen, factors, fixed)

    def equations(unknowns: Pair) -> Pair:
        r, x = unknowns
        return r + system.apply(x), _transposed(system.apply, x, r) - solver.penalty * x

    def invert(_: object, sides: Pair) -> Pair:
        y, g = sides
        r, x = fit(y)
        # With C the map from data to solution, (B'B + penalty)^-1 = (I - C B) / penalty.
        unfitted = g - fit(frozen.apply(g))[1]
        return r + _transposed(lambda v: fit(v)[1], y, g), x - unfitted / fixed.penalty

    zero = jnp.zeros_like(fit(data)[1])
    return jax.lax.custom_linear_solve(equations, (data, zero), invert, symmetric=True)


@jax.custom_jvp
def _first_order_only(system: System) -> System:
    return system


@_first_order_only.defjvp
def _refuse(primals: tuple[System], tangents: tuple[System]) -> NoReturn:
    raise NotImplementedError(
        "a TruncatedSVD plan has first derivatives only in b, f and weights; use Ridge for more"
    )


@jax.custom_jvp
@insulated
def _truncated(system: System, factors: Factors, solver: TruncatedSVD, data: Array) -> Pair:
    return algebra.solve(system, factors, solver, data)


@_truncated.defjvp
@insulated
def _truncated_jvp(
    primals: Problem[TruncatedSVD], tangents: Problem[TruncatedSVD]
) -> tuple[Pair, Pair]:
    """The derivative of a pseudo-inverse of constant rank (Golub and Pereyra).

    The truncated matrix changes by dB plus a turn between each kept and each dropped direction, a
    divided difference. Ties inside either group cancel, and never appear.
    """
    system, factors, solver, data = primals
    system = _first_order_only(system)
    fit = partial(algebra.solve, system, factors, solver)
    r, x = fit(data)

    def change(vector: Array) -> Array:
        return jax.jvp(lambda moved: moved.apply(vector), (system,), (tangents[0],))[1]

    def change_transposed(vector: Array) -> Array:
        return jax.jvp(
            lambda moved: _transposed(moved.apply, x, vector), (system,), (tangents[0],)
        )[1]

    s = factors.values
    right = algebra.along_right(factors, jnp.eye(len(s), dtype=s.dtype))
    coupling = dot(factors.left, change(right).T)
    kept = solver.inverse(s, system.gain) > 0
    across = kept[:, None] != kept
    small, large = jnp.minimum(s[:, None], s), jnp.maximum(s[:, None], s)
    distance = jnp.where(across, (large - small) * (large + small), 1)
    turn = jnp.where(across, small * (small * coupling + large * coupling.T) / distance, 0)

    def back(vector: Array) -> Array:
        return change_transposed(vector) + dot(dot(dot(factors.left, vector), turn), right)

    def dual(vector: Array) -> Array:
        return _transposed(lambda v: fit(v)[1], data, vector)

    dr, dx = fit(tangents[3] - change(x) - dot(dot(turn, dot(right, x)), factors.left))
    pushed, free = dual(back(r)), back(dual(x))
    return (r, x), (dr - pushed, dx + free + fit(pushed - system.apply(free))[1])
