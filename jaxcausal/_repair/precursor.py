"""The whole of a precursor, from the part of it that a causal fit leaves over.

Near the band edges a causal series imitates anything, so the residual of an early echo fades out
there, and the fit keeps the echo. But the residual shows at which times the echo lies. Arrivals
at those times, sized to explain the residual, carry on to the edges. This is reweighted least
squares: each round favours the times at which the last one found the most.
"""

from collections.abc import Callable

from jax import Array

from jaxcausal._fit.linear import least_squares
from jaxcausal._numerics.arrays import fast_length, largest, power
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.loops import recomputed, repeat
from jaxcausal._plan.plan import Plan
from jaxcausal._solver.filters import Solver

OVERSAMPLING = 4  # times tried for each one that the band resolves
ROUNDS = 3  # of reweighting; more only sharpen the noise
STEPS = 8  # of conjugate gradients in each; the weights leave few directions that matter
DAMPING = 1e-4  # of the strongest time's weight; keeps out what the residual barely shows
FAINT = 1e-5  # of the scale: a smaller precursor is left to the fit, as rounding could be one


def _conjugate_gradients(operator: Callable[[Array], Array], target: Array) -> Array:
    """A fixed number of steps, so that the result is smooth in the data."""
    solved = xp.finfo(target.dtype).eps * power(target).sum() + xp.finfo(target.dtype).eps ** 2

    @recomputed  # storing each step's intermediate values costs more than computing them again
    def step(_: int, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        found, rest, direction = state
        image, size = operator(direction), power(rest).sum()
        length = size / (xp.sum(direction.conj() * image).real + DAMPING * solved)
        rest = rest - length * image
        return (
            found + length * direction,
            rest,
            rest + power(rest).sum() / (size + solved) * direction,
        )

    return repeat(STEPS, step, (xp.zeros_like(target), target, target))[0]


def precursor(plan: Plan, solver: Solver, residual: Array) -> Array:
    """Early arrivals whose misfit under `solver` is `residual`, which is in units of the scale.

    Time is measured over the sample index: see `_plan/profiles.py`.
    """
    count = len(residual)
    length = fast_length(OVERSAMPLING * count)
    early = (xp.arange(length) > 0) & (xp.arange(length) < (1 - plan.span) * length)
    weights = 1 if plan.weights is None else plan.weights

    def at_early_times(weighted: Array) -> Array:
        return xp.fft.fft(weighted * weights, length) * early / count

    def spectrum(arrivals: Array) -> Array:
        return xp.fft.ifft(arrivals)[:count] * length

    def left_over(arrivals: Array) -> Array:
        return at_early_times(least_squares(plan, spectrum(arrivals), solver).weighted)

    target = at_early_times(residual * weights)
    unit = xp.sqrt(largest(power(target)) + FAINT**2)
    target = target / unit

    def reweighted(_: int, arrivals: Array) -> Array:
        favour = xp.sqrt(power(arrivals) + xp.finfo(plan.dtype).eps ** 2)

        def operator(z: Array) -> Array:
            return favour * left_over(favour * z) + DAMPING * z

        return favour * _conjugate_gradients(operator, favour * target)

    return unit * spectrum(repeat(ROUNDS, reweighted, target))
