"""Control flow: JAX's, in forms that stay cheap and safe under its transforms, and NumPy's."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import sequential_vmap

from jaxcausal._numerics.backend import on_jax, xp
from jaxcausal._numerics.primitives import dot
from jaxcausal._numerics.tracing import insulated, varying
from jaxcausal._numerics.trees import Tree

State = TypeVar("State")

FANOUT = 16  # rounds at each of up to three levels: 4,096 in all, for the memory of 48


def _unstacked(tree: Tree, axis: int = 0) -> list[Tree]:
    leaves, structure = jax.tree.flatten(tree)
    members = zip(*(np.moveaxis(leaf, axis, 0) if axis else leaf for leaf in leaves), strict=True)
    return [jax.tree.unflatten(structure, member) for member in members]


def _stacked(trees: Sequence[Tree], axis: int = 0) -> Tree:
    def stack(*leaves: Any) -> np.ndarray:
        return np.moveaxis(np.array(leaves), 0, axis) if axis else np.array(leaves)

    return jax.tree.map(stack, *trees)


@on_jax(jax.vmap)
def vmap(
    function: Callable[..., State], in_axes: int = 0, out_axes: int = 0
) -> Callable[..., State]:
    return lambda *trees: _stacked([function(*one) for one in _unstacked(trees, in_axes)], out_axes)


@on_jax(lax.map)
def each(function: Callable[[Tree], State], tree: Tree) -> State:
    """Map over the first axis, one member at a time."""
    return _stacked([function(one) for one in _unstacked(tree)])


@on_jax(lambda step, state, inputs, **how: lax.scan(step, varying(state), inputs, **how))
def scan(
    step: Callable[[State, Tree], tuple[State, Tree]],
    state: State,
    inputs: Tree,
    *,
    reverse: bool = False,
) -> tuple[State, Tree]:
    outputs, direction = [], -1 if reverse else 1
    for one in _unstacked(inputs)[::direction]:
        state, output = step(state, one)
        outputs.append(output)
    return state, _stacked(outputs[::direction])


@on_jax(lambda count, step, state: lax.fori_loop(0, count, step, varying(state)))
def repeat(count: int, step: Callable[[Any, State], State], state: State) -> State:
    """`state = step(index, state)` for each index below `count`."""
    for index in range(count):
        state = step(index, state)
    return state


def _bisected(holds: Callable[[Any], Array], values: Any) -> Array:
    levels, values = len(values).bit_length(), jnp.asarray(values)

    def halve(level: Array, count: Array) -> Array:
        more = count + (2 ** (levels - 1) >> level).astype(count.dtype)
        return jnp.where(holds(values[more - 1][None])[0], more, count)

    return repeat(levels, halve, jnp.zeros((), int))


@on_jax(_bisected)
def count_leading(holds: Callable[[Any], Array], values: Any) -> Array:
    """How many of 2^k - 1 values pass a test that holds for the first few, and for no later one.

    NumPy pays for each call, and tests them all at once. JAX pays for the arithmetic, and bisects.
    """
    return holds(values).sum()


Blocks = Callable[[Any, list[Any]], list[tuple[Any, Any]]]


def _updated_slices(arrays: list[Any], count: int, blocks: Blocks, axis: int) -> list[Any]:
    def step(index: Array, arrays: list[Any]) -> list[Any]:
        return [
            lax.dynamic_update_slice_in_dim(array, block, start, axis)
            for array, (start, block) in zip(arrays, blocks(index, arrays), strict=True)
        ]

    return lax.fori_loop(0, count, step, varying(arrays))


@on_jax(_updated_slices)
def rewritten(arrays: list[Any], count: int, blocks: Blocks, axis: int) -> list[Any]:
    """Copies of the arrays, in which `count` blocks along `axis` are replaced one after another.

    `blocks(index, arrays)` gives a start and a new block for each array. The arrays are copied
    once, where a loop over `replaced` would copy them for every block.
    """
    arrays = [array.copy(order="K") for array in arrays]
    for index in range(count):
        for array, (start, block) in zip(arrays, blocks(index, arrays), strict=True):
            array.swapaxes(0, axis)[start : start + block.shape[axis]] = block.swapaxes(0, axis)
    return arrays


@on_jax(lambda going, step, state: lax.while_loop(going, step, varying(state)))
def repeat_while(
    going: Callable[[State], Array], step: Callable[[State], State], state: State
) -> State:
    """A loop that has no gradient."""
    while going(state):
        state = step(state)
    return state


def unless(flag: Array, default: State, function: Callable[[], State]) -> State:
    """`default` unless `flag`, else `function()`. Under `vmap` a `cond` would always call it."""
    done = xp.zeros_like(flag)
    return repeat_while(lambda state: state[0], lambda _: (done, function()), (flag, default))[1]


@on_jax(lambda flag, one, other: jax.tree.map(partial(jnp.where, flag), one, other))
def choose(flag: Array, one: State, other: State) -> State:
    """`one` if `flag`, else `other`, for whole pytrees."""
    return one if flag else other


def _zeros(function: Callable[[], Tree]) -> Tree:
    return jax.tree.map(lambda one: jnp.zeros(one.shape, one.dtype), jax.eval_shape(function))


@on_jax(_zeros)
def blank(function: Callable[[], Tree]) -> Tree:
    """What holds the place of `function()` in a loop's first state. NumPy needs nothing."""
    return None


@on_jax(partial(jax.checkpoint, prevent_cse=False))
def recomputed(function: Callable[..., State]) -> Callable[..., State]:
    """The function, whose backward pass keeps its inputs alone."""
    return function


@jax.custom_batching.custom_vmap
def _anywhere(flag: Array) -> Array:
    """`flag`, or under `vmap` whether any member has it, so that a `cond` on it still skips."""
    return flag


@_anywhere.def_vmap
def _anywhere_vmap(size: int, batched: list[bool], flags: Array) -> tuple[Array, bool]:
    return _anywhere(flags.any()), False


def _skipping_cond(flag: Array, function: Callable[[State], State], state: State) -> State:
    @recomputed  # or the idle branch would be compiled to fill in every intermediate value
    def chosen(state: State) -> State:
        return choose(flag, function(state), state)

    return lax.cond(_anywhere(flag), chosen, lambda state: state, varying(state))


@on_jax(_skipping_cond)
def when(flag: Array, function: Callable[[State], State], state: State) -> State:
    """`function(state)` if `flag`, else `state`. It has a gradient, and skips under `vmap` too."""
    return function(state) if flag else state


def _nested_scans(
    going: Callable[[State], Array], step: Callable[[State], State], state: State, most: int
) -> State:
    """Scans skip what is not needed, and the backward pass recomputes each from its start."""

    def repeated(inner: Callable[[State], State], length: int) -> Callable[[State], State]:
        @recomputed
        def body(state: State, _: None) -> tuple[State, None]:
            return when(going(state), inner, state), None

        return lambda state: lax.scan(body, state, length=length)[0]

    batch, size = repeated(step, FANOUT), FANOUT
    if most > FANOUT**2:  # each level compiles the step once more
        batch, size = repeated(batch, FANOUT), FANOUT**2
    return repeated(batch, -(-most // size))(varying(state))


@on_jax(_nested_scans)
def while_loop(
    going: Callable[[State], Array], step: Callable[[State], State], state: State, most: int
) -> State:
    """A loop whose `going` turns false within `most` rounds.

    Its derivative is that of the rounds that were made, and not of a limit that they only near.
    """
    return repeat_while(going, step, state)


def _unbatched_on_a_cpu(function: Callable[..., State]) -> Callable[..., State]:
    once = jax.jit(insulated(function))  # so that both platforms share one trace
    return partial(lax.platform_dependent, cpu=sequential_vmap(once), default=once)


@on_jax(_unbatched_on_a_cpu)
def never_batched(function: Callable[..., State]) -> Callable[..., State]:
    """The function, which a caller's `vmap` runs for one member at a time on a CPU."""
    return function


def _singly_on_a_cpu(function: Callable[[Array], State], matrices: Array) -> State:
    def singly(matrices: Array) -> State:
        if matrices.ndim > 2:
            return lax.map(singly, matrices)
        return sequential_vmap(insulated(lambda one: function(one)))(matrices)

    return lax.platform_dependent(matrices, cpu=singly, default=function)


@on_jax(_singly_on_a_cpu)
def one_at_a_time(function: Callable[[Array], State], matrices: Array) -> State:
    """Factor a matrix or a stack of them, with no batch for LAPACK even under a caller's `vmap`.

    Two batched calls at once can deadlock XLA's threads. The result has no gradient.
    """
    return function(matrices)


@jax.custom_jvp
def _inverse(matrix: Array) -> Array:
    return one_at_a_time(jnp.linalg.inv, matrix)


@_inverse.defjvp
@insulated
def _inverse_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    inverse = _inverse(*primals)
    return inverse, -dot(inverse, dot(tangents[0], inverse))


@on_jax(lambda matrix, sides: dot(_inverse(matrix), sides))
def solved(matrix: Any, sides: Any) -> Any:
    """Solve a small linear system. Its derivative needs only products, so LAPACK gets no batch."""
    return np.linalg.solve(matrix, sides)
