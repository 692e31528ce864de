"""`jax.jit` for the large functions, with a place for the command to keep them between runs."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import jax

from jaxcausal._numerics.arrays import is_traced

P = ParamSpec("P")
R = TypeVar("R")

# Takes a jitted function, its array arguments and its static ones, and returns it compiled.
Store = Callable[[Any, tuple[Any, ...], dict[str, Any]], Callable[..., Any]]
store: ContextVar[Store | None] = ContextVar("store", default=None)


def program(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function whose keyword-only arguments are static, and whose others are arrays."""
    code = function.__code__
    statics = code.co_varnames[code.co_argcount :][: code.co_kwonlyargcount]
    jitted = jax.jit(function, static_argnames=statics)

    @wraps(function)
    def call(*arrays: P.args, **options: P.kwargs) -> R:
        fetch = store.get()
        if fetch is None or is_traced(arrays):
            return jitted(*arrays, **options)
        return fetch(jitted, arrays, options)(*arrays)

    return call
