"""A plan: the factorisation for one frequency grid, which serves every response on it."""

import inspect
import warnings
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, cast

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._basis.basis import Basis
from jaxcausal._basis.timeline import Timeline
from jaxcausal._numerics.arrays import pytree, static, working_dtype
from jaxcausal._numerics.backend import (
    as_array,
    eager,
    is_traced,
    on_numpy,
    program,
    to_jax,
    whole_arrays,
    xp,
)
from jaxcausal._numerics.precision import in_float64
from jaxcausal._numerics.streaming import LARGE, release_freed_memory
from jaxcausal._plan.layout import (
    Layout,
    fits_dense_path,
    lay_out,
    require_choice,
    require_dense_size,
    require_span,
    require_structured_size,
)
from jaxcausal._plan.path import METHODS, Path, choose_path
from jaxcausal._solver import dense, fft, filters, structured
from jaxcausal._solver.blocks import Blocks
from jaxcausal._solver.factors import Factors
from jaxcausal._solver.filters import Ridge, Solver
from jaxcausal._solver.partition import Partition
from jaxcausal._solver.system import System

CONVENTIONS = ("engineering", "physics")
DEFAULT_SOLVER = Ridge(1e-4)
VISIBLE_ROUNDING = 1e-7  # of a step; less than this moves no response by as much as 1e-6


class _NotGiven(Ridge):
    """The default of `solver=`. It equals no `Ridge`, as giving one turns the loss's bound off."""

    def __repr__(self) -> str:
        return repr(Ridge(self.strength))


# Like any solver it may be an argument of a jitted function, where it has been given after all.
jax.tree_util.register_pytree_node(
    cast(type[Ridge], _NotGiven), lambda one: ([one.strength], None), lambda _, found: Ridge(*found)
)
NOT_GIVEN = _NotGiven(DEFAULT_SOLVER.strength)


@pytree
class Plan:
    """A causal basis on a frequency grid, factored. Build it with `plan`.

    Attributes:
        frequencies: the grid, as given.
        b: the period of the continuation, in lengths of the two-sided band.
        span: the share of the time 1 / step that the basis covers.
        solver: the `Ridge` or `TruncatedSVD`.
        convention: "engineering" for exp(+jwt), or "physics".
        bounded: whether `causality_loss` bounds the continuation.
    """

    frequencies: Array
    b: Array
    span: Array
    solver: Solver
    system: System
    factors: Factors
    timeline: Timeline
    rounding: Array | None  # the given frequencies less the uniform ones that they stand for
    partition: Partition | None  # what the structured path needs, if weights are given later
    convention: str = static()
    varies: bool = static()  # built from traced values, so its matrix may have a derivative
    bounded: bool = static()
    full: "Plan | None" = None  # of a tuned plan, the one that `check` must satisfy

    @property
    def method(self) -> str:
        """The path that was taken: "dense", "fft" or "structured"."""
        return "structured" if self.system.blocks else "fft" if self.system.lattice else "dense"

    @property
    def modes(self) -> int:
        """The number of basis functions."""
        return self.system.basis.size

    @property
    def count(self) -> int:
        """The number of frequencies."""
        return self.system.count

    @property
    def weights(self) -> Array | None:
        """The factor on the misfit at each frequency, if any was given."""
        return self.system.weights

    @property
    def family(self) -> str:
        """The kind of basis: "paper" for Fourier terms alone, "fourier" or "kautz"."""
        basis = self.system.basis
        return "kautz" if basis.fourier is None else "fourier" if basis.extras else "paper"

    @property
    def origin(self) -> Array:
        """Zero, or in a narrow band a frequency near it, so that float32 can tell samples apart."""
        return self.system.basis.origin

    @property
    def detuning(self) -> Array:
        """The frequencies less the origin."""
        return self.system.detuning

    @property
    def bandwidth(self) -> Array:
        """The highest frequency less the lowest."""
        return self.detuning[..., -1] - self.detuning[..., 0]

    @property
    def dtype(self) -> np.dtype:
        return self.span.dtype

    def __repr__(self) -> str:
        return f"Plan({self.system.count} frequencies, {self.modes} modes, method={self.method!r})"


def _in_dtype(tree: Any, dtype: np.dtype) -> Any:
    return jax.tree.map(lambda leaf: as_array(leaf).astype(dtype, copy=False), tree)


@eager
def _weighted_gain(gain: Array, weights: Array) -> Array:
    return xp.asarray(gain * (weights**2).mean() ** 0.5)


def _weighted(system: System, weights: Any) -> System:
    if np.shape(weights) != (system.count,):
        raise ValueError(
            f"weights must have one value for each frequency, shape ({system.count},), "
            f"not shape {np.shape(weights)}"
        )
    if not is_traced(weights):
        weights = np.asarray(weights)
        valid = np.isrealobj(weights) and np.all(np.isfinite(weights) & (weights >= 0))
        if not valid or not weights.any():
            raise ValueError("weights must be real, finite, non-negative and not all zero")
    weights = _in_dtype(weights, system.gain.dtype)
    gain = _weighted_gain(system.gain, weights)
    if system.weights is not None:
        raise ValueError("this plan has weights already; give them in one place only")
    return replace(system, gain=gain, weights=weights, lattice=None)


def _factored(system: System, exact: System, path: Path, solver: Solver) -> tuple[System, Factors]:
    """The system, with its blocks on the structured path, and its factors.

    `exact` is the same system before it was rounded, if that is at hand.
    """
    dtype = system.gain.dtype

    def factor(given: tuple[System, Partition | None]) -> tuple[Blocks | None, Factors]:
        if path.ranks:
            return None, fft.factor(given[0], sizes=path.ranks)
        if isinstance(solver, Ridge) and (given[1] or system.blocks):
            return structured.factor(*given, solver.strength, dtype)
        return None, dense.factor(given[0])

    partition = None if path.ranks else path.partition
    if is_traced(system):
        blocks, factors = factor((system, partition))
    else:
        with jax.core.eval_context():  # once, and not at every call of a caller's jitted function
            blocks, factors = in_float64(factor, (exact, partition), dtype)
        if factors.left.size > LARGE:
            jax.block_until_ready(factors)
            release_freed_memory()
    return replace(system, blocks=blocks), factors


def _is_given_ridge(solver: object) -> bool:
    return isinstance(solver, Ridge) and solver != NOT_GIVEN


def warn_if_unbounded(solver: object, bounded: object, stacklevel: int) -> None:
    """A `Ridge` looks like the default, so its user may not know that it changes the loss."""
    if bounded is None and _is_given_ridge(solver):
        warnings.warn(
            "giving a solver turns off the bound of causality_loss, which then misses a response "
            "that comes slightly early; give bounded=True to keep it, or bounded=False",
            stacklevel=stacklevel + 1,
        )


def plan(
    f: ArrayLike,
    *,
    b: ArrayLike = 2.0,
    modes: int | None = None,
    solver: Solver = NOT_GIVEN,
    method: str = "auto",
    convention: str = "engineering",
    first_mode: int = 0,
    formulation: str = "real",
    basis: str = "auto",
    weights: ArrayLike | None = None,
    bounded: bool | None = None,
) -> Plan:
    """Factor a causal basis once for the frequencies `f`.

    The plan then solves min |weights (h - A x)| over real x, regularised by `solver`, for any h.
    A is `causal_basis(f)`.

    Args:
        f: non-negative, increasing frequencies, shape (n,), with or without DC. With the
            default basis, n is at most `MAX_POINTS`, unless they are uniform and have no weights.
        b: the period of the continuation, above 1. It may be traced when `modes` is given.
        modes: use exactly this many Fourier terms. Left out, the basis is chosen from the grid.
        solver: `Ridge(strength)` or `TruncatedSVD(cutoff)`.
        method: "dense", "fft", "structured", or "auto" for the fastest of them.
        convention: "engineering" for exp(+jwt), as in Touchstone, or "physics" for exp(-iwt).
        first_mode: 1 leaves out the constant term, as the paper does.
        formulation: "complex" solves the paper's system with complex coefficients.
        basis: "fourier" or "kautz", to overrule the choice that is made without `modes`.
        weights: shape (n,), a factor on the misfit at each frequency; zero ignores a sample.
        bounded: whether `causality_loss` and `causality_residual` bound the continuation, as
            `check` does, or make the solver's own fit. Default: true, unless a solver is given.
            A `Ridge` without this argument gives a warning.

    Returns:
        A `Plan`, which every function takes in place of `f`.

    >>> import numpy as np
    >>> plan(np.linspace(0, 1e9, 501), modes=500)
    Plan(501 frequencies, 500 modes, method='fft')
    """
    require_choice("method", method, METHODS)
    require_choice("convention", convention, CONVENTIONS)
    require_choice("formulation", formulation, ("real", "complex"))
    warn_if_unbounded(solver, bounded, stacklevel=2)
    if bounded is None:
        bounded = isinstance(solver, Ridge) and solver == NOT_GIVEN
    if not isinstance(bounded, bool | np.bool_):
        raise TypeError(f"bounded must be True, False or None, not {bounded!r}")
    if isinstance(solver, _NotGiven):
        solver = Ridge(solver.strength)
    layout = lay_out(f, b, modes, first_mode, basis, method)
    require_span(layout)
    how: dict[str, Any] = {"method": method, "mirrored": formulation == "complex"}
    return built(layout, b, solver, convention, weights, bounded=bool(bounded), **how)


def built(
    layout: Layout,
    b: ArrayLike,
    solver: Solver,
    convention: str,
    weights: ArrayLike | None,
    *,
    bounded: bool,
    method: str = "auto",
    mirrored: bool = False,
) -> Plan:
    """The plan for a basis on a grid."""
    dtype = working_dtype()
    solver = filters.validated(solver, dtype)
    path = choose_path(
        layout, method, solver, dtype, weighted=weights is not None, mirrored=mirrored
    )

    detuning = layout.nodes - layout.basis.origin

    def system_in(dtype: np.dtype) -> System:
        bare = System(layout.basis, detuning, layout.gain, None, None, mirrored)
        system = _in_dtype(bare, dtype)
        if weights is not None:
            system = _weighted(system, weights)
        if path.lattice:
            lattice = replace(_in_dtype(path.lattice, dtype), slots=path.lattice.slots)
            system = replace(system, lattice=lattice)
        return system

    system = system_in(dtype)
    rounding = None
    if layout.segment:
        offsets = layout.frequencies - layout.nodes
        rounding = (
            offsets if np.abs(offsets).max() > VISIBLE_ROUNDING * layout.segment.step else None
        )
    given, period, span, solver, timeline, rounding = _in_dtype(
        (layout.frequencies, b, layout.span, solver, layout.timeline, rounding), dtype
    )
    varies = is_traced(system, solver)
    exact = system if is_traced(system) else system_in(np.dtype(np.float64))
    system, factored = _factored(system, exact, path, solver)
    later = path.partition if path.lattice else None
    fields = (given, period, span, solver, system, factored, timeline, rounding, later)
    return to_jax(Plan(*fields, convention, varies, bounded))


def as_plan(source: Plan | ArrayLike, **options: Any) -> Plan:
    """The plan that a function was given, or a new one for the frequencies that it was given."""
    options = {name: value for name, value in options.items() if value is not None}
    if not isinstance(source, Plan):
        if _is_given_ridge(options.get("solver")):  # only the loss has a reason to warn
            options.setdefault("bounded", False)
        return plan(source, **options)
    convention = options.pop("convention", source.convention)
    require_choice("convention", convention, CONVENTIONS)
    weights = options.pop("weights", None)
    if options and (unknown := options.keys() - inspect.signature(plan).parameters.keys()):
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    if options:
        raise TypeError(f"{', '.join(options)}: not for a plan that is built; give it to plan()")
    if weights is not None:
        can_be_structured = source.partition or source.system.blocks
        if not (can_be_structured or fits_dense_path(source.count, source.modes)):
            require_structured_size(source.count, "weights")
            cause = "weights on a plan with a TruncatedSVD or a traced b"
            require_dense_size(source.count, source.modes, cause)
        with nullcontext() if is_traced(source, weights) else jax.core.eval_context():
            system = _weighted(source.system, weights)
        system, factors = _factored(system, system, Path(partition=source.partition), source.solver)
        varies = source.varies or is_traced(weights)
        source = replace(source, system=system, factors=factors, partition=None, varies=varies)
        source = to_jax(source)
    return source if convention == source.convention else replace(source, convention=convention)


def smoothed(plan: Plan, weakest: float) -> Plan:
    """The plan with a ridge as strong as its cutoff, whose objective does not jump as b moves."""
    if isinstance(plan.solver, Ridge):
        return plan
    strength = jax.lax.stop_gradient(plan.solver.cutoff / plan.system.gain)
    return replace(plan, solver=Ridge(xp.maximum(strength, weakest)))


def has_derivatives(plan: Plan) -> bool:
    """Whether a fit must be differentiable in the plan's matrix."""
    return plan.varies and not on_numpy()


def frozen(plan: Plan) -> Plan:
    """The plan as a constant to every derivative."""
    return replace(jax.lax.stop_gradient(plan), varies=False)


def counted(plan: Plan, h: Array, axis: int = 0) -> Array:
    """`h`, with zero for the samples that have no weight, which may hold anything."""
    if plan.weights is None:
        return h
    return h * (plan.weights > 0).reshape(-1, *[1] * (h.ndim - 1 - axis))


def oriented(plan: Plan, response: Array) -> Array:
    """Between the plan's sign convention and exp(+jwt), in either direction."""
    return xp.conj(response) if plan.convention == "physics" else response


@program(whole_arrays)
def _columns(basis: Basis, detuning: Array, *, convention: str) -> Array:
    columns = basis.rows(detuning).T
    return columns.conj() if convention == "physics" else columns


def causal_basis(
    f: Plan | ArrayLike,
    modes: int | None = None,
    b: ArrayLike = 2.0,
    *,
    first_mode: int = 0,
    convention: str = "engineering",
    basis: str = "auto",
) -> Array:
    """The basis that `plan` takes for the same arguments, as a complex (frequency, mode) matrix.

    With `modes`, column k is exp(-2 pi i k x / b), where x = f / (2 f_max). The matrix times a
    fit's `.coefficients` gives its `.values`.

    Args:
        f: the frequencies, shape (n,); or a `Plan`, with no other argument, for its own basis.
        modes: the number of Fourier terms. Left out, the basis is chosen from the grid.
        b: the period of the continuation, above 1.
        first_mode: 1 leaves out the constant term.
        convention: "engineering" for exp(+jwt), or "physics" for exp(-iwt).
        basis: "fourier" or "kautz", to overrule the choice that is made without `modes`.

    Returns:
        A complex array (n, modes).

    >>> causal_basis([0.0, 1.0, 2.0, 3.0], modes=2).shape
    (4, 2)
    """
    require_choice("convention", convention, CONVENTIONS)
    if isinstance(f, Plan):
        if (modes, b, first_mode, convention, basis) != (None, 2.0, 0, "engineering", "auto"):
            raise TypeError("a plan has its basis already; give the other arguments to plan()")
        if f.family == "kautz":
            require_dense_size(f.count, f.modes, "the Kautz basis as a matrix")
        return _columns(f.system.basis, f.detuning, convention=f.convention)
    layout = lay_out(f, b, modes, first_mode, basis, "auto")
    if layout.basis.fourier is None:
        require_dense_size(len(layout.nodes), layout.basis.size, "the Kautz basis as a matrix")
    detuning = layout.nodes - layout.basis.origin
    functions, detuning = _in_dtype((layout.basis, detuning), working_dtype())
    return _columns(functions, detuning, convention=convention)
