"""The operations that NumPy and JAX spell differently. JAX's form stands above NumPy's."""

from collections.abc import Callable
from functools import partial
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcausal._numerics.backend import on_jax
from jaxcausal._numerics.tracing import insulated

P = ParamSpec("P")
R = TypeVar("R")


def traced_once(function: Callable[P, R], **options: Any) -> Callable[P, R]:
    """An inner `jit`, which spares JAX a second trace for the same shapes."""
    return on_jax(jax.jit(insulated(function), **options))(function)


def with_jvp(
    rule: Callable[..., Any], **options: Any
) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """`jax.custom_jvp`, with this rule."""

    def both(function: Callable[P, R]) -> Callable[P, R]:
        differentiable = jax.custom_jvp(insulated(function), **options)
        differentiable.defjvp(insulated(rule))
        return on_jax(differentiable)(function)

    return both


@on_jax(lax.stop_gradient)
def stop_gradient(tree: R) -> R:
    return tree


@on_jax(partial(jnp.matmul, precision=lax.Precision.HIGHEST))
def dot(left: Any, right: Any) -> Array:
    """A matrix product that GPUs and TPUs do not round."""
    return left @ right


@on_jax(lax.complex)
def complex_of(real: Any, imag: Any) -> Array:
    values: Any = np.empty(np.broadcast(real, imag).shape, np.result_type(real, np.complex64))
    values.real, values.imag = real, imag
    return values


@on_jax(lambda array, index, values: array.at[index].set(values))
def replaced(array: Any, index: Any, values: Any) -> Array:
    """A copy with `values` at `index`."""
    array = array.copy()
    array[index] = values
    return array


@on_jax(lambda array, index, values: array.at[index].add(values))
def added(array: Any, index: Any, values: Any) -> Array:
    """A copy with `values` added at `index`, in which a place may come more than once."""
    array = array.copy()
    np.add.at(array, index, values)
    return array


@on_jax(lax.dynamic_slice_in_dim)
def window(array: Any, start: Any, size: int, axis: int) -> Array:
    """`size` values along `axis`, from a `start` that may be traced."""
    return array.swapaxes(0, axis)[start : start + size].swapaxes(0, axis)


@on_jax(lambda values, axis=0: lax.cumsum(values, axis, reverse=True))
def sums_to_end(values: Any, axis: int = 0) -> Array:
    """Along an axis, the sum of each value and those after it."""
    sums: Any = np.flip(np.flip(values, axis).cumsum(axis), axis)
    return sums


@on_jax(lax.cummin)
def least_so_far(values: Any) -> Array:
    least: Any = np.minimum.accumulate(values)
    return least


def _reduce_window(values: Array, reach: int) -> Array:
    ones, padding = [1] * (values.ndim - 1), [(0, 0)] * (values.ndim - 1)
    return lax.reduce_window(
        values, 0.0, lax.add, [*ones, 2 * reach + 1], [*ones, 1], [*padding, (reach, reach)]
    )


@on_jax(_reduce_window)
def running_sum(values: Any, reach: int) -> Array:
    """Along the last axis, the sum of each value and those within `reach` of it."""
    ones, count = np.ones(2 * reach + 1, values.dtype), values.shape[-1]
    rows = [np.convolve(row, ones)[reach : reach + count] for row in values.reshape(-1, count)]
    sums: Any = np.reshape(rows, values.shape)
    return sums


@on_jax(partial(lax.linalg.triangular_solve, left_side=False))
def over_triangle(triangle: Any, rows: Any) -> Array:
    """`rows` times the inverse of an upper triangle."""
    # Reversed, the transpose is upper too, so that elimination exchanges no rows. SciPy has a
    # triangular solve, but importing it would delay the first answer of every check.
    solved: Any = np.linalg.solve(triangle.T[::-1, ::-1], rows.T[::-1])
    return solved[::-1].T
