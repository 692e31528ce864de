"""The structured path: a ridge fit on any grid and with any weights, in near-linear time.

One factorisation gives the fit at one strength. The fit at another differs from it along the
singular vectors with small values, which on a smooth grid are a few dozen: a sketch finds them.
Weights over decades, or many wide steps, make more than a sketch can hold. Factorisations at more
strengths, a decade apart, then stand in for those that it leaves out.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._basis.grid import Floats
from jaxcausal._numerics.backend import is_traced, program, xp
from jaxcausal._numerics.batches import map_batches
from jaxcausal._numerics.loops import repeat
from jaxcausal._numerics.primitives import dot, stop_gradient
from jaxcausal._numerics.tall import orthonormal, scrambled, svd_of_rows
from jaxcausal._solver import ladder
from jaxcausal._solver.blocks import Blocks
from jaxcausal._solver.factors import Factors
from jaxcausal._solver.filters import weakest
from jaxcausal._solver.partition import Partition
from jaxcausal._solver.system import System, by_samples

MAX_POINTS = 250_000  # 100,001 take 2.4 GiB on a smooth grid, and twice that on a random one
# The weakest rung, below which a solution is mostly rounding, and the pivot, which the sketch uses:
# its square is below the weakest ridge, and one over it times the rounding is small.
RUNG_EXPONENTS = {"float64": (-7, -5), "float32": (-5, -3)}
SHRINKAGE = 3.0  # times the weakest ridge: what the pivot may leave of a causal response
SKETCH_PER_PROXY = 4  # the band's two edges in the matrix's two halves each add that many values
SKETCH_SPARE = 16  # for the extra columns, and to make a random sketch reliable
MAX_SKETCH_VALUES = 2**24  # samples times vectors, beyond which a sketch does not grow
MAX_LADDER_VALUES = 2**28  # 2 GiB; a larger ladder keeps every second rung
PASSES = 2  # of subspace iteration; one leaves a per cent of error under a strong ridge
UNSURE = 4  # the largest values of a sketch, which have not converged
STEEP = 3.0  # values that rise this much over a sketch's top quarter go on in a larger one
COMPLETE = 0.4  # singular values from here up are all alike to any ridge that a bound asks for
MARGIN = 100.0  # a ridge this far below a singular value changes its fit by 1e-4
SMOOTH_WAVES = 6  # measured: with weights over four decades, four give 1e-4 and eight 1e-6
BATCH_VALUES = 2**20  # samples times vectors in one sweep, which keeps its temporaries small


@program(by_samples)
def _blocks(system: System, partition: Partition) -> Blocks:
    return Blocks.of(system.basis, system.detuning, partition)


@program(by_samples)
def _ladder(system: System, strengths: ArrayLike, reach: ArrayLike) -> ladder.Ladder:
    return ladder.factor(system, xp.asarray(strengths), xp.asarray(reach))


def _batched(system: System, function: Callable[[Array], Array], rows: Array) -> Array:
    return map_batches(function, rows, BATCH_VALUES // system.count)


def _factors(subspace: Array, images: Array) -> Factors:
    left, values, right = svd_of_rows(images)
    return Factors(left, values, dot(right, subspace), None)


@program(by_samples)
def _sketch(system: System, rung: ladder.Ladder, *, size: int) -> Factors:
    """The singular triplets with small values s, by a filter s / (s^2 + strength^2)^2."""

    def filtered(data: Array) -> Array:
        return ladder.solve(system, rung, ladder.solve(system, rung, data)[0][:, 0])[1][:, 0]

    def iterate(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        subspace = orthonormal(_batched(system, filtered, state[1]))
        return subspace, _batched(system, system.apply, subspace)

    noise = scrambled(xp.arange(size), 2 * system.count, system.gain.dtype)
    start = (xp.zeros_like(noise, shape=(size, system.basis.size)), noise)
    return _factors(*repeat(PASSES, iterate, start))


@program(by_samples)
def _widened(system: System, rungs: ladder.Ladder, subspace: Array) -> Factors:
    """The subspace with each rung's fits to a few smooth responses.

    A blend of two rungs is off where coefficients are large, and they are large where a series
    imitates what lies just before time zero. These fits span such imitations at every strength.
    """
    place = xp.linspace(0, xp.pi, system.count, dtype=subspace.dtype)
    waves = xp.cos(xp.arange(SMOOTH_WAVES, dtype=place.dtype)[:, None] * place)
    smooth = system.embed(xp.vstack([waves, 1j * waves]))
    fits = _batched(system, lambda data: ladder.solve(system, rungs, data)[1], smooth)
    subspace = orthonormal(xp.vstack([subspace, fits.reshape(-1, subspace.shape[1])]))
    return _factors(subspace, _batched(system, system.apply, subspace))


def _decades(strength: Array, dtype: np.dtype) -> tuple[Floats, int]:
    """The strengths that may become rungs, the plan's own among them, and which is the pivot."""
    lowest, pivot = RUNG_EXPONENTS[np.dtype(dtype).name]
    strengths = np.logspace(lowest, -1, -lowest, dtype=np.float64)
    if not is_traced(strength):
        strengths[np.argmin(np.abs(np.log(strengths / float(strength))))] = strength
    return strengths, pivot - lowest


def _grown_sketch(system: System, rung: ladder.Ladder, size: int) -> tuple[Factors, float]:
    """A sketch, and the singular value up to which it is complete: zero if that is not known."""
    whole = min(system.basis.size, 2 * system.count)
    while True:
        factors = _sketch(system, rung, size=(size := min(size, whole)))
        if size == whole or is_traced(factors):
            return factors, COMPLETE * (size == whole)
        reach, lower = np.asarray(factors.values)[[UNSURE, size // 4]]
        full = 2 * size * system.count > MAX_SKETCH_VALUES
        if reach >= COMPLETE or reach < STEEP * lower or full:
            return factors, float(reach)
        size = size * 2


def factor(
    system: System, partition: Partition | None, strength: Array, dtype: np.dtype
) -> tuple[Blocks, Factors]:
    """The blocks, unless the system has them, and factors that are to be used in `dtype`."""
    system, working = stop_gradient(system), system.gain.dtype
    blocks = _blocks(system, partition) if partition else system.blocks
    assert blocks
    system, (strengths, pivot) = replace(system, blocks=blocks), _decades(strength, dtype)
    rungs = _ladder(system, strengths[[pivot]].astype(working), np.zeros((), working))
    size = SKETCH_PER_PROXY * blocks.back.shape[1] + SKETCH_SPARE
    factors, reach = _grown_sketch(system, rungs, size)

    # What the sketch leaves out needs rungs near it, and weaker ones if the pivot would shrink it.
    stronger = (strengths > reach / MARGIN) & (reach < COMPLETE)
    weaker = strengths[pivot] ** 2 > SHRINKAGE * weakest(dtype) * reach
    above = np.arange(len(strengths)) - pivot
    kept = np.where(above > 0, stronger, weaker) | (above == 0)
    if kept.sum() * (rungs.projectors.size + rungs.substitutions.size) > MAX_LADDER_VALUES:
        kept = kept & (above % 2 == 0)
    if kept.sum() > 1:
        del rungs
        rungs = _ladder(system, strengths[kept].astype(working), np.array(reach, working))
        factors = _widened(system, rungs, factors.right)
    return blocks, replace(factors, guess=rungs)
