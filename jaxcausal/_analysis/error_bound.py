"""The paper's theorem: how far a fit can be from the response, between the samples too."""

import numpy as np
from jax import Array

from jaxcausal._fit.linear import basis_rows, least_squares
from jaxcausal._numerics.arrays import fast_length, power, pytree, split
from jaxcausal._numerics.backend import is_traced, program, whole_arrays, xp
from jaxcausal._numerics.entries import (
    Entries,
    as_complex,
    by_entries,
    map_entries,
    per_entry,
    response,
)
from jaxcausal._numerics.ports import Response
from jaxcausal._numerics.primitives import dot, stop_gradient
from jaxcausal._numerics.svd import svd
from jaxcausal._plan.layout import require_dense_size
from jaxcausal._plan.plan import Plan, as_plan, oriented
from jaxcausal._solver.filters import TruncatedSVD

PANEL_NODES = 32  # a Gauss rule of this order is good for 16 cycles
PANEL_MODES = 16  # for each panel; a squared series then has under 13 cycles in the widest one
PEAK_OVERSAMPLING = 8  # points to a mode over the period, which miss a peak by 2% at most


@pytree
class ErrorBound:
    """A bound on the L2 error of a fit, over the two-sided band in x = f / (2 f_max).

    The first four fields have the trailing shape of `h`. The others depend on the plan alone.

    Attributes:
        total: the sum of the three terms.
        approximation: the term for what the series cannot represent, the paper's epsilon_F.
        truncation: the term for the discarded singular values, epsilon_T.
        noise: the term for the error in the data, epsilon_n.
        lambda1: the largest norm in band of a discarded singular function.
        lambda2: the largest ratio of a kept one's norm in band to its singular value.
        discarded: K, the number of singular values under the cutoff.
        amplification: 1 + lambda2 sqrt(N (M - K)), the factor in the first and the last term.
    """

    total: Array
    approximation: Array
    truncation: Array
    noise: Array
    lambda1: Array
    lambda2: Array
    discarded: Array
    amplification: Array


def _quadrature(modes: int, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on [0, 1], crowded at the ends, where singular functions are steep."""
    edges = np.sin(np.linspace(0, np.pi / 2, modes // PANEL_MODES + 3))[:, None] ** 2
    nodes, weights = np.polynomial.legendre.leggauss(PANEL_NODES)
    halves = np.diff(edges, axis=0) / 2
    nodes, weights = edges[:-1] + halves * (nodes + 1), halves * weights
    return nodes.ravel().astype(dtype), weights.ravel().astype(dtype)


@program(whole_arrays)
def _constants(plan: Plan) -> tuple[Array, Array, Array]:
    """Lambda_1, Lambda_2 and K. They take every singular vector, which the FFT path lacks."""
    plan = stop_gradient(plan)
    assert isinstance(plan.solver, TruncatedSVD)
    grid = plan.detuning
    matrix = split(basis_rows(plan, grid)).T
    # With fewer rows than modes, zero rows keep the null directions in the SVD.
    _, values, right = svd(xp.pad(matrix, ((0, max(plan.modes - len(matrix), 0)), (0, 0))))
    kept = values > plan.solver.cutoff

    # By quadrature: a Gram matrix would lose every norm below the root of the rounding.
    nodes, weights = _quadrature(plan.modes, plan.dtype)
    width = grid[-1] - grid[0]
    functions = dot(right, split(basis_rows(plan, grid[0] + width * nodes)))
    norms = xp.sqrt(dot(functions**2, xp.tile(weights, 2)) * width / grid[-1])
    two_sided = 2**0.5 * xp.where(kept, values, xp.inf)  # the paper's matrix has both signs of f
    return xp.max(norms * ~kept), xp.max(norms / two_sided), xp.sum(~kept)


def _comparison(shared: tuple[Plan, Array], h: Array) -> tuple[Array, Array]:
    """With the fit as the theorem's series: its largest miss, and its size over the period."""
    plan, rows = shared
    data = oriented(plan, as_complex(h, plan.dtype))
    coefficients = least_squares(plan, data).coefficients
    # Summed rather than projected, so that the rounding of large coefficients is counted.
    miss = xp.abs(data - dot(coefficients + 0j, rows)).max()
    peak = xp.abs(xp.fft.fft(coefficients, fast_length(PEAK_OVERSAMPLING * plan.modes))).max()
    # The paper has the first; what its argument needs is the second, which can be the larger.
    return miss, xp.maximum(peak / xp.sqrt(plan.b), xp.sqrt(power(coefficients).sum()))


@program(by_entries)
def _bound(
    plan: Plan, h: Array, noise: Array, constants: tuple[Array, Array, Array], *, entries: Entries
) -> ErrorBound:
    lambda1, lambda2, discarded = constants
    rows = basis_rows(plan, plan.detuning)
    miss, size = map_entries(_comparison, (plan, rows), entries, h)
    dropped = discarded.astype(plan.dtype)
    amplification = 1 + lambda2 * xp.sqrt(2 * plan.count * (plan.modes - dropped))
    terms = (
        amplification * miss,
        lambda1 * xp.sqrt(dropped) * size,
        amplification * xp.broadcast_to(noise.astype(plan.dtype), miss.shape),
    )
    return ErrorBound(terms[0] + terms[1] + terms[2], *terms, *constants, amplification)


def _require_theorem(plan: object) -> None:
    remedy = "build it with plan(f, modes=..., solver=TruncatedSVD())"
    if not isinstance(plan, Plan):
        raise TypeError(f"error_bound takes a plan, not {type(plan).__name__}; {remedy}")
    if not isinstance(plan.solver, TruncatedSVD):
        raise ValueError(f"the bound holds for a TruncatedSVD plan, not for a Ridge; {remedy}")
    if plan.family != "paper":
        raise ValueError(f"the bound holds for a plan of Fourier modes alone; {remedy}")
    if plan.weights is not None:
        raise ValueError("the bound holds for an unweighted fit; build the plan without weights")
    require_dense_size(max(plan.count, plan.modes), plan.modes, "the error bound")


def error_bound(
    plan: Plan,
    h: Response,
    noise: Response = 0.0,
    *,
    axis: int = 0,
    convention: str | None = None,
) -> ErrorBound:
    """Bound the L2 distance between `fit(plan, h)` and the response that `h` samples.

        (1 + lambda2 sqrt(N (M - K))) (max |H - S| + noise) + lambda1 sqrt(K / b) max |S|

    The theorem holds for any causal series S; here S is the fit itself. It needs |H - S| between
    the samples, where only the samples are known, so the result is a bound only for a response
    that the grid resolves. The cost is one dense SVD, on either path.

    Args:
        plan: built with `modes` and a `TruncatedSVD`.
        h: the complex response (n, ...).
        noise: the largest error in `h`; one number, or one for each entry.
        axis: where frequency lies in `h`.
        convention: overrules the plan's.

    Returns:
        An `ErrorBound`, with a total (...) for each entry.

    Example:
        >>> import numpy as np, jaxcausal as jc
        >>> f = np.linspace(0, 6, 200)
        >>> plan = jc.plan(f, modes=100, b=4.0, solver=jc.TruncatedSVD())
        >>> bound = error_bound(plan, jc.analytic.two_pole(f), noise=1e-3)
        >>> bool(bound.total > bound.noise > 1e-3)
        True
    """
    _require_theorem(plan)
    plan = as_plan(plan, convention=convention)
    h, entries = response(h, plan.count, axis)
    noise = per_entry("noise", entries.arrays(noise=noise)[0], entries.shape(h))
    if not is_traced(noise) and np.any(np.asarray(noise) < 0):
        raise ValueError("noise is the largest magnitude of the error in h; it cannot be negative")
    return _bound(plan, h, noise, _constants(plan), entries=entries)
