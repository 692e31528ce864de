"""The structured path: ridge fits on any grid and with any weights, in near-linear time.

The matrix B has a column for each function of the basis, and a row for the real and for the
imaginary part of each sample. `blocks.py` holds it as two Cauchy matrices, its halves, and a few
extra columns.

The bounded fit tries dozens of ridge strengths for each response, but a fast QR factorisation of B
serves only one. A ridge damps each singular value s by s^2 / (s^2 + strength^2), and most of B's
are near 1, where all weak ridges act alike. So `factor` takes three steps:

1. It factors B at one strength, the base.
2. It finds the singular vectors with small values by a randomised SVD, the sketch. On a smooth
   grid they are a few dozen. The fit at any strength is then the base's, corrected along them.
3. Weights over decades, or many wide steps, make more small values than a sketch can hold. It then
   factors at more strengths, a decade apart, and a fit starts from a blend of the two around it.

The factorisations are the rungs of a `Ladder`. `factors.py` has the blend and the correction.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpy.typing import NDArray

from jaxcausal._basis.grid import Floats
from jaxcausal._numerics.backend import is_traced, program, xp
from jaxcausal._numerics.batches import map_batches
from jaxcausal._numerics.loops import never_batched, repeat
from jaxcausal._numerics.primitives import dot, stop_gradient
from jaxcausal._numerics.tall import orthonormal, scrambled, svd_of_rows
from jaxcausal._solver import ladder
from jaxcausal._solver.blocks import Blocks
from jaxcausal._solver.factors import Factors
from jaxcausal._solver.filters import weakest
from jaxcausal._solver.ladder import Ladder
from jaxcausal._solver.partition import Partition
from jaxcausal._solver.system import System, by_samples

# Limits on memory.
MAX_POINTS = 250_000  # 100,001 take some 2 GiB on a smooth grid, and 4 times that on a random one
MAX_SKETCH_VALUES = 2**24  # samples times vectors, beyond which a sketch does not grow
MAX_LADDER_VALUES = 2**28  # 2 GiB; a larger ladder keeps every second rung
BATCH_VALUES = 2**20  # samples times vectors that are solved for at once

# The sketch.
VECTORS_PER_RANK = 4  # of the blocks: each band edge in each half of B adds that many small values
SPARE_VECTORS = 16  # for the extra columns, and to make a random sketch reliable
PASSES = 2  # of subspace iteration; one leaves a per cent of error under a strong ridge
UNCONVERGED = 4  # so many of a sketch's largest values are not to be trusted
STEEP_RISE = 3.0  # if the values rise less over its top quarter, a larger sketch would gain little
LARGE_VALUE = 0.4  # from here up, singular values are all alike to any ridge that a bound asks for
SMOOTH_RESPONSES = 6  # with weights over four decades, four leave a fit 1e-4 off, and eight 1e-6

# The rungs. Their strengths are given as powers of ten.
LOWEST_RUNG = {"float64": -7, "float32": -5}  # at a weaker one, a solution is mostly rounding
# base^2 is below the weakest ridge, and eps / base, the rounding of a solution, is still small.
BASE_RUNG = {"float64": -5, "float32": -3}
HARMLESS_RATIO = 100.0  # a ridge this far below a singular value changes its fit by only 1e-4
ALLOWED_MISFIT = 3.0  # times the weakest ridge: what the base may leave of a causal response


def factor(
    system: System, partition: Partition | None, strength: Array, dtype: np.dtype
) -> tuple[Blocks, Factors]:
    """B as blocks, and its factors.

    Args:
        system: B, in the precision in which it is to be factored.
        partition: where to cut B into blocks; None if the system has its blocks already.
        strength: of the plan's own ridge.
        dtype: in which the factors will be used.
    """
    system, precision = stop_gradient(system), system.gain.dtype
    blocks = _blocks(system, partition) if partition else system.blocks
    assert blocks
    system = replace(system, blocks=blocks)

    strengths, base_index = _candidate_strengths(strength, dtype)
    rungs = _ladder(system, strengths[[base_index]].astype(precision), np.zeros((), precision))
    vectors = VECTORS_PER_RANK * blocks.rank + SPARE_VECTORS
    factors, reach = _sufficient_sketch(system, rungs, vectors)

    rung_size = rungs.projectors.size + rungs.substitutions.size
    needed = strengths[_needed_rungs(strengths, base_index, reach, dtype, rung_size)]
    if len(needed) > 1:
        del rungs  # its memory is needed for the new ones
        rungs = _ladder(system, needed.astype(precision), np.array(reach, precision))
        factors = _with_smooth_fits(system, rungs, factors.right)
    return blocks, replace(factors, guess=rungs)


def _candidate_strengths(own: Array, dtype: np.dtype) -> tuple[Floats, int]:
    """A strength for each decade up to 0.1, and the index of the base.

    The plan's `own` replaces the nearest one, as a fit on a rung needs no blend.
    """
    lowest, base = LOWEST_RUNG[np.dtype(dtype).name], BASE_RUNG[np.dtype(dtype).name]
    strengths = np.logspace(lowest, -1, -lowest, dtype=np.float64)
    if not is_traced(own):
        strengths[np.argmin(np.abs(np.log(strengths / float(own))))] = own
    return strengths, base - lowest


def _sufficient_sketch(system: System, base_rung: Ladder, size: int) -> tuple[Factors, float]:
    """A sketch of `size` vectors, doubled while that pays, and its reach.

    The reach is the singular value below which the sketch leaves none out. Traced values cannot
    be read, so there it is zero, which asks for every rung.
    """
    whole = min(system.basis.size, 2 * system.count)
    while True:
        size = min(size, whole)
        factors = _sketch(system, base_rung, size=size)
        if size == whole:
            return factors, LARGE_VALUE
        if is_traced(factors):
            return factors, 0.0
        reach, quartile = np.asarray(factors.values)[[UNCONVERGED, size // 4]]
        too_large = 2 * size * system.count > MAX_SKETCH_VALUES
        if reach >= LARGE_VALUE or reach < STEEP_RISE * quartile or too_large:
            return factors, float(reach)
        size = size * 2


def _needed_rungs(
    strengths: Floats, base_index: int, reach: float, dtype: np.dtype, rung_size: int
) -> NDArray[np.bool_]:
    """Which strengths must be factored, for the singular values from `reach` up to be right."""
    from_base = np.arange(len(strengths)) - base_index
    # A stronger ridge matters if it damps those values.
    damping = (strengths > reach / HARMLESS_RATIO) & (reach < LARGE_VALUE)
    # All weaker ones matter if the base does. At a value s it leaves base^2 / s of causal data.
    base_too_strong = strengths[base_index] ** 2 > ALLOWED_MISFIT * weakest(dtype) * reach
    needed = (from_base == 0) | np.where(from_base > 0, damping, base_too_strong)
    if needed.sum() * rung_size > MAX_LADDER_VALUES:
        return needed & (from_base % 2 == 0)
    return needed


@program(by_samples)
def _blocks(system: System, partition: Partition) -> Blocks:
    return Blocks.of(system.basis, system.detuning, partition)


@program(by_samples)
def _ladder(system: System, strengths: ArrayLike, reach: ArrayLike) -> Ladder:
    # Its LAPACK calls may run side by side, and batched ones would then deadlock XLA's threads.
    return never_batched(ladder.factor)(system, xp.asarray(strengths), xp.asarray(reach))


@program(by_samples)
def _sketch(system: System, base_rung: Ladder, *, size: int) -> Factors:
    """About `size` of the smallest singular values and their vectors, by subspace iteration.

    Fitting the residual of a fit multiplies each singular vector by s / (s^2 + base^2)^2, up to a
    constant. That favours the small values, by s^-3.
    """

    def fit_of_residual(data: Array) -> Array:
        residuals, _ = ladder.solve(system, base_rung, data)
        _, solutions = ladder.solve(system, base_rung, residuals[:, 0])
        return solutions[:, 0]

    def iterate(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        subspace = orthonormal(_batched(system, fit_of_residual, state[1]))
        return subspace, _batched(system, system.apply, subspace)

    noise = scrambled(xp.arange(size), 2 * system.count, system.gain.dtype)
    no_subspace = xp.zeros_like(noise, shape=(size, system.basis.size))
    return _svd_within(*repeat(PASSES, iterate, (no_subspace, noise)))


@program(by_samples)
def _with_smooth_fits(system: System, rungs: Ladder, subspace: Array) -> Factors:
    """The factors for the subspace together with each rung's fits to a few smooth responses.

    A blend of two rungs is off where coefficients are large, and they are large where a series
    imitates what lies just before time zero. These fits span such imitations at every strength,
    so the correction can mend them.
    """
    angles = xp.linspace(0, xp.pi, system.count, dtype=subspace.dtype)
    cosines = xp.cos(xp.arange(SMOOTH_RESPONSES, dtype=angles.dtype)[:, None] * angles)
    smooth = system.embed(xp.vstack([cosines, 1j * cosines]))
    fits = _batched(system, lambda data: ladder.solve(system, rungs, data)[1], smooth)
    subspace = orthonormal(xp.vstack([subspace, fits.reshape(-1, subspace.shape[1])]))
    return _svd_within(subspace, _batched(system, system.apply, subspace))


def _svd_within(subspace: Array, images: Array) -> Factors:
    """The SVD of B on a subspace, from its orthonormal rows and B times each of them."""
    left, values, right = svd_of_rows(images)
    return Factors(left, values, dot(right, subspace), None)


def _batched(system: System, function: Callable[[Array], Array], vectors: Array) -> Array:
    return map_batches(function, vectors, BATCH_VALUES // system.count)
