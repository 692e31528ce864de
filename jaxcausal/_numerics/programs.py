"""`jax.jit` for the large functions, with a place for the command to keep them between runs."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

from jaxcausal._numerics.arrays import is_traced
from jaxcausal._numerics.streaming import LARGE, streaming

P = ParamSpec("P")
R = TypeVar("R")

# Measured: XLA's newer code generator takes 0.5 GB to compile `check`, and the older one a sixth of
# that, which matters beside a large plan. Releases after 0.10 have only the newer one.
LEAN = {"xla_cpu_use_fusion_emitters": False} if jax.__version__.startswith("0.10.") else None

# Takes a jitted function, its array arguments and its static ones, and returns it compiled.
Store = Callable[[Any, tuple[Any, ...], dict[str, Any]], Callable[..., Any]]
store: ContextVar[Store | None] = ContextVar("store", default=None)


def program(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function whose keyword-only arguments are static, and whose others are arrays."""
    code = function.__code__
    statics = code.co_varnames[code.co_argcount :][: code.co_kwonlyargcount]
    jitted = jax.jit(function, static_argnames=statics)
    lean = jax.jit(function, static_argnames=statics, compiler_options=LEAN)

    @wraps(function)
    def call(*arrays: P.args, **options: P.kwargs) -> R:
        if is_traced(arrays):
            return jitted(*arrays, **options)
        if fetch := store.get():
            return fetch(jitted, arrays, options)(*arrays)
        large = any(np.size(leaf) > LARGE for leaf in jax.tree.leaves(arrays))
        if LEAN and (large or streaming.get()):
            with jax.core.eval_context():  # a jit inside another takes no compiler options
                return lean(*arrays, **options)
        return jitted(*arrays, **options)

    return call
