"""Tracing the library's code in the same way, whatever the caller has asked of JAX.

The code is shared with NumPy, so it broadcasts and promotes as NumPy does, which JAX's strict modes
refuse. And inside `shard_map` a value's type says over which axes it varies, so a loop may not
start from a constant and end on a value that differs between devices.

`insulated` deals with both, for the length of one call. `program`, `eager` and `with_jvp` apply it.
Apply it yourself to a function that computes on JAX outside those, and to any rule that JAX calls
later, when the call that defined it has returned.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import jax
from jax.core import Tracer

P = ParamSpec("P")
R = TypeVar("R")

_axes: ContextVar[frozenset[Any]] = ContextVar("axes", default=frozenset())


def _axes_of(leaf: object) -> frozenset[Any]:
    if not isinstance(leaf, Tracer):
        return frozenset()
    kind = jax.typeof(leaf)
    newer = getattr(kind, "manual_axis_type", None)
    return frozenset(kind.vma if newer is None else newer.varying)


def varying(tree: R, *, constants: bool = True) -> R:
    """The tree, typed as varying between devices wherever an argument of the running call does."""

    def cast(leaf: Any) -> Any:
        missing = tuple(sorted(_axes.get() - _axes_of(leaf), key=str))
        wanted = missing and (constants or isinstance(leaf, Tracer))
        return jax.lax.pcast(leaf, missing, to="varying") if wanted else leaf

    return jax.tree.map(cast, tree) if _axes.get() else tree


def insulated(function: Callable[P, R]) -> Callable[P, R]:
    """The function, under NumPy's rules of promotion, and with arguments that all vary alike.

    The gradient by a shared argument is then summed over devices once, here. Inside a loop that
    sum would wait for ever for a device that makes fewer rounds.
    """

    @wraps(function)
    def call(*arguments: P.args, **options: P.kwargs) -> R:
        given = arguments, options
        token = _axes.set(frozenset().union(*map(_axes_of, jax.tree.leaves(given))))
        try:
            with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
                given = varying(given, constants=False)
                return function(*given[0], **given[1])
        finally:
            _axes.reset(token)

    return call


@contextmanager
def nan_as_an_answer() -> Iterator[None]:
    """For a result in which NaN says "none", as for the delay of an entry that is zero."""
    with jax.debug_nans(False), jax.debug_infs(False):
        yield
