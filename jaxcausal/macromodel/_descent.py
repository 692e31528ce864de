"""Move poles by Levenberg-Marquardt, for `fit` on the host and for `refine` under JAX.

The residues are linear, so each trial solves for them, and only the poles are searched (variable
projection, with Kaufman's Jacobian). The Gauss-Newton matrix is then one Gram matrix times another,
element by element, so a step costs about as much for many entries as for one.
"""

from collections.abc import Callable
from typing import Protocol, TypeVar

import jax
import numpy as np

from jaxcausal._numerics.backend import on_jax, xp
from jaxcausal._numerics.loops import choose, solved
from jaxcausal._numerics.primitives import dot
from jaxcausal._numerics.tracing import varying
from jaxcausal.macromodel._terms import Complex, Real, complex_form, join, real_form, split

EASE = 3.0  # Marquardt's parameter is divided by this after a step that gains
RETRIES = 6  # on the host, ever shorter steps that are tried before the descent gives up
ENOUGH = 0.02  # on the host, a step that gains less than this share of the cost is the last


class Point(Protocol):
    """Some poles with their best residues: the cost, and `gauss_newton` for a step from there."""

    @property
    def cost(self) -> Real: ...
    @property
    def equations(self) -> tuple[Real, Real]: ...


AnyPoint = TypeVar("AnyPoint", bound=Point)
State = tuple[AnyPoint, Real]  # the best point so far, and Marquardt's parameter


def gauss_newton(gram: Real, moments: Real, peaks: Complex) -> tuple[Real, Real]:
    """The matrix and the right-hand side whose solution is the best step of all poles.

    A complex step d of a pole, in units of its damping, changes the term c phi by c phi^2 d.
    Take the part of the squared `columns` that the present fit cannot make. `gram` is the Gram
    matrix of that part, and `moments` are its inner products with the residual.
    """
    direct, mirrored = complex_form(gram)
    matrix = real_form(direct * dot(peaks.conj(), peaks.T), mirrored * dot(peaks, peaks.T).conj())
    return matrix, split(xp.sum(peaks.conj() * join(moments), axis=1))


def _fixed_tries(attempt: Callable[[State], State], state: State, steps: int) -> State:
    step = jax.checkpoint(lambda state, _: (attempt(state), None))
    return jax.lax.scan(step, varying(state), length=steps)[0]


@on_jax(_fixed_tries)
def _tries(attempt: Callable[[State], State], state: State, steps: int) -> State:
    """On the host, stop once a step gains little.

    Under JAX, `_fixed_tries` always makes `steps` attempts, so that `vmap` and `grad` work.
    """
    for _ in range(steps):
        cost = state[0].cost
        for _ in range(RETRIES):
            if (state := attempt(state))[0].cost < cost:
                break
        if state[0].cost >= (1 - ENOUGH) * cost:
            break
    return state


def descend(
    start: AnyPoint,
    moved: Callable[[AnyPoint, Complex], AnyPoint],
    steps: int,
    *,
    marquardt: Real,
    brake: float,
    rounding: Real = 0.0,
) -> AnyPoint:
    """The best point that is found. `moved` gives the point after a step of each pole.

    `marquardt` times the cost is added to the diagonal of the equations, which shortens the step.
    It is multiplied by `brake` after each step that fails. A step whose error grows by less than
    `rounding` is taken too. At the optimum no step lowers the error, and if all were rejected, the
    poles would not depend on the data, so their derivative by the data would be zero.
    """

    def attempt(state: State) -> State:
        best, marquardt = state
        matrix, slope = best.equations
        shift = marquardt * best.cost * np.eye(len(slope), dtype=slope.dtype)
        trial = moved(best, join(solved(matrix + shift, slope)))
        gains = xp.sqrt(trial.cost) < xp.sqrt(best.cost) + rounding
        return choose(gains, (trial, marquardt / EASE), (best, marquardt * brake))

    return _tries(attempt, (start, marquardt), steps)[0]
