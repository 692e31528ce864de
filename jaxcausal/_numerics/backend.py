"""Where a call runs: at once on NumPy, or compiled by JAX.

Compiling takes seconds, and most calls take NumPy milliseconds. So numerical code is written once,
against `xp`, `primitives` and `loops`, which are NumPy's or JAX's as the running `program` chose.
A program stays on NumPy until the work that it has done there, for one set of shapes, would have
paid for compiling. That never costs more than twice the better choice. Work is counted from
shapes and not timed, so a run can be repeated.

Only this module chooses between NumPy and JAX, in one of three ways:

    `program`     numerical work, in JAX's precision. It returns JAX arrays.
    `eager`       work that is never worth compiling, or that must stay in float64 on the host.
    `as_array`    one argument, which is to be validated if its values are known.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache, wraps
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer

from jaxcausal._numerics.tracing import insulated

P = ParamSpec("P")
R = TypeVar("R")

BACKENDS = ("auto", "jax", "numpy")
REMEMBERED = 4096  # sets of shapes whose work is counted

_chosen = ContextVar("chosen", default="auto")
_on_numpy = ContextVar("on_numpy", default=False)

chosen = _chosen.get  # the name of the backend that the user asked for
on_numpy = _on_numpy.get  # whether NumPy is running a program now


class _Namespace:
    def __getattribute__(self, name: str) -> Any:
        return getattr(np if on_numpy() else jnp, name)


if TYPE_CHECKING:
    import jax.numpy as xp
else:
    xp = _Namespace()


@contextmanager
def backend(name: str) -> Iterator[None]:
    """Choose where calls run, within a `with` block and in this thread.

    Results are JAX arrays of the same types either way, and agree to rounding.

    Args:
        name: "jax" always compiles. "numpy" never does, unless a call is traced or sharded. "auto",
            the default, compiles what is large, on an accelerator, or repeated often.

    Returns:
        A context manager.

    >>> import jaxcausal as jc
    >>> with jc.backend("numpy"):
    ...     jc.plan(np.linspace(0, 1e9, 501), modes=500)
    Plan(501 frequencies, 500 modes, method='fft')
    """
    if name not in BACKENDS:
        raise ValueError(f"backend must be one of {', '.join(map(repr, BACKENDS))}, not {name!r}")
    token = _chosen.set(name)
    try:
        yield
    finally:
        _chosen.reset(token)


def on_jax(compiled: Callable[..., Any]) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Decorate NumPy's form of an operation with JAX's."""

    def both(plain: Callable[P, R]) -> Callable[P, R]:
        @wraps(plain)
        def call(*arguments: P.args, **options: P.kwargs) -> R:
            return (plain if on_numpy() else compiled)(*arguments, **options)

        return call

    return both


def is_traced(*trees: object) -> bool:
    """Whether any leaf belongs to a transform, so that the host cannot read it."""
    return any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(trees))


def _on_one_device(sharding: object) -> bool:
    if test := getattr(jax.sharding, "is_single_device_sharding", None):  # the newer form
        return bool(test(sharding))
    return isinstance(sharding, jax.sharding.SingleDeviceSharding)


def is_on_host(leaf: object) -> bool:
    """Whether a value is known, and can be validated without waiting for an accelerator."""
    if not isinstance(leaf, jax.Array):
        return True
    return not isinstance(leaf, Tracer) and all(one.platform == "cpu" for one in leaf.devices())


def is_readable(leaf: object) -> bool:
    """Whether NumPy may read a value, in place of JAX."""
    if not isinstance(leaf, jax.Array):
        return True
    if isinstance(leaf, Tracer) or not _on_one_device(leaf.sharding):
        return False
    return chosen() == "numpy" or is_on_host(leaf)


def pinned_devices(tree: object) -> set[Any]:
    """The devices to which any of these readable values are committed."""
    return {leaf.device for leaf in jax.tree.leaves(tree) if getattr(leaf, "committed", False)}


def to_jax(tree: R, device: Any = None) -> R:
    """The tree with its known values as JAX arrays, even inside a caller's `jit`."""
    if on_numpy():
        return tree
    leaves, structure = jax.tree.flatten(tree)
    traced = [isinstance(leaf, Tracer) for leaf in leaves]
    with jax.core.eval_context():
        known = [leaf for leaf, hidden in zip(leaves, traced, strict=True) if not hidden]
        moved = iter(jax.device_put(known, device))
    merged = (one if hidden else next(moved) for one, hidden in zip(leaves, traced, strict=True))
    return jax.tree.unflatten(structure, merged)


def _read_only(leaf: Any) -> np.ndarray:
    """A value in the precision that `jit` would give it, and safe from `+=`."""
    array = np.asarray(leaf)
    view = array.astype(jax.dtypes.canonicalize_dtype(array.dtype), copy=False).view()
    view.flags.writeable = False
    return view


def _unshared(leaf: Any) -> np.ndarray:
    """JAX may adopt an array's memory, which must then not be the caller's."""
    return np.require(leaf, requirements="W")


def _with_numpy(function: Callable[P, R], *arguments: P.args, **options: P.kwargs) -> R:
    token = _on_numpy.set(True)
    try:
        with np.errstate(all="ignore"):  # as in JAX; the branch that `where` drops may divide by 0
            return function(*arguments, **options)
    finally:
        _on_numpy.reset(token)


def as_array(value: Any) -> Any:
    """A NumPy array, or a JAX array if the value is traced."""
    return jnp.asarray(value) if is_traced(value) else np.asarray(value)


def eager(function: Callable[P, R]) -> Callable[P, R]:
    """Run a function at once on NumPy if NumPy may read all its arguments, and otherwise on JAX.

    On NumPy nothing is rounded to JAX's precision, and the results are NumPy arrays.
    """

    def on_host(leaf: Any) -> Any:
        return np.asarray(leaf) if isinstance(leaf, jax.Array) else leaf

    @wraps(function)
    def call(*arguments: P.args, **options: P.kwargs) -> R:
        if on_numpy():
            return function(*arguments, **options)
        given = arguments, options
        if arrays := [leaf for leaf in jax.tree.leaves(given) if isinstance(leaf, jax.Array)]:
            if not all(map(is_readable, arrays)):
                return insulated(function)(*arguments, **options)
            given = jax.tree.map(on_host, given)
        return _with_numpy(function, *given[0], **given[1])

    return call


def _stops_debugging(found: object) -> bool:
    """Whether `jax.debug_nans` or `jax.debug_infs` would refuse this result."""
    config: Any = jax.config
    tests = [np.isnan] * config.jax_debug_nans + [np.isinf] * config.jax_debug_infs
    return any(test(leaf).any() for test in tests for leaf in jax.tree.leaves(found))


@lru_cache(REMEMBERED)
def _spent(*shapes: object) -> list[float]:
    return [0.0]


def whole_arrays(*arrays: object, **options: object) -> float:
    """The work of a few operations on whole arrays, where NumPy loses only the cost of calls."""
    return 1e-3


def program(work: Callable[..., float]) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Like `jax.jit`, for a function whose keyword-only arguments are static.

    `work` takes the same arguments, and gives the time that NumPy loses on a call as a share of
    the time that compiling takes.
    """

    def tiered(function: Callable[P, R]) -> Callable[P, R]:
        code = function.__code__
        statics = code.co_varnames[code.co_argcount :][: code.co_kwonlyargcount]
        compiled = jax.jit(insulated(function), static_argnames=statics)

        def compiles(arrays: tuple[Any, ...], options: dict[str, Any]) -> bool:
            leaves, structure = jax.tree.flatten(arrays)
            if chosen() == "numpy":
                return not all(map(is_readable, leaves))
            shapes = [getattr(leaf, "shape", ()) for leaf in leaves]
            spent = _spent(function, structure, *shapes, *options.values())
            if spent[0] >= 1 or not all(map(is_readable, leaves)):
                return True
            spent[0] += work(*arrays, **options)
            return spent[0] >= 1

        @wraps(function)
        def call(*arrays: P.args, **options: P.kwargs) -> R:
            if on_numpy():
                return function(*arrays, **options)
            # What JAX would refuse is left to JAX, so that it fails at the first call or never.
            plain = chosen() != "jax" and not compiles(arrays, options)
            if plain and len(devices := pinned_devices(arrays)) < 2:
                found = _with_numpy(function, *jax.tree.map(_read_only, arrays), **options)
                if not _stops_debugging(found):
                    return to_jax(jax.tree.map(_unshared, found), next(iter(devices), None))
            with jax.transfer_guard_host_to_device("allow"):  # as NumPy takes settings on the host
                return compiled(*arrays, **options)

        return call

    return tiered
