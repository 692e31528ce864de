"""From S-parameters to a model that is passive whatever its numbers."""

import bisect
import numbers
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import jax
import numpy as np
from jax.typing import ArrayLike

from jaxcausal.macromodel._data import Data
from jaxcausal.macromodel._fit import fit
from jaxcausal.macromodel._passive.balance import Balanced
from jaxcausal.macromodel._passive.model import PassiveModel
from jaxcausal.macromodel._passive.training import misfit, trained, with_resonator
from jaxcausal.macromodel._passivity import passivity
from jaxcausal.macromodel._report import Report, outcome
from jaxcausal.macromodel._search.goal import largest_order
from jaxcausal.macromodel._task import DEFAULT_TARGET
from jaxcausal.macromodel._terms import Complex, Real, matrices, rms

LEEWAY = 1.1  # dropping states may raise the error of the pole-residue fit by this factor
STEPS = 50  # of the descent, for a model whose truncation is not close enough


def smallest(balanced: Balanced, f: Real, s: Complex, allowed: float) -> PassiveModel:
    """A truncation within the allowed error, or if none is, about as good as the whole model."""

    def error(order: int) -> float:
        return rms(misfit(balanced.truncated(order, f), f, s))

    orders = range(1, len(balanced.coupling))
    if (whole := error(orders.stop)) > allowed:
        allowed = LEEWAY * whole
    below = bisect.bisect(orders, False, key=lambda order: error(order) <= allowed)
    return balanced.truncated(below + 1, f)


def as_terms(model: PassiveModel) -> PassiveModel:
    return jax.tree.map(lambda leaf: leaf[None], model)


def _of_order(balanced: Balanced, f: Real, order: int) -> PassiveModel:
    """A batch of one model. States that the data has no use for are added above the band."""
    most = len(balanced.coupling)
    terms = as_terms(balanced.truncated(max(min(order, most - (most - order) % 2), 1), f))
    if (order - terms.order) % 2:  # a lone state gets its partner
        coupling = np.pad(terms.coupling, ((0, 0), (0, 1), (0, 0)))
        (width,) = terms.layout.widths
        layout = terms.layout._replace(widths=(width, width))
        terms = replace(terms, coupling=coupling, shift=np.zeros((1, 1)), layout=layout)
    while terms.order < order:
        terms = with_resonator(terms, float(f[-1]))
    return terms


def fit_passive(
    f: ArrayLike,
    s: ArrayLike,
    target: float = DEFAULT_TARGET,
    order: int | None = None,
    reciprocal: bool = False,
    *,
    axis: int = 0,
    convention: str = "engineering",
    progress: Callable[[int, float], object] | None = None,
) -> PassiveModel:
    """Fit S-parameters with a model that stays passive however it is then trained.

    It starts from `fit(passive=True)`, and keeps as few states as come within 1.1 times that fit's
    error. It runs on the host. A miss is never an exception: `model.report` says so.

    Args:
        f: `(n,)` non-negative, increasing frequencies in Hz.
        s: the S-matrices, or one reflection, with frequency along `axis`.
        target: the rms error to reach.
        order: use exactly this many states. A pole of `fit` may take one for each port.
        reciprocal: make the model symmetric, whatever its leaves.
        axis: as in `fit`.
        convention: as in `fit`.
        progress: as in `fit`.

    Returns:
        A `PassiveModel`, whose values at `f` are shaped like `s`.

    Raises:
        ValueError: The input is unusable, or the data is clearly active.

    >>> f = np.linspace(0, 1e9, 400)
    >>> model = fit_passive(f, 0.5 / (1 + 1j * f / 2e8))
    >>> model.order, model.report.met
    (1, True)
    """
    if order is not None and (not isinstance(order, numbers.Integral) or order < 1):
        raise ValueError(f"order must be a whole number of states, at least 1, not {order!r}")
    fitted = partial(fit, f, s, target, axis=axis, convention=convention, progress=progress)
    start = fitted(passive=True, reciprocal=reciprocal)
    data, balanced = Data.read(f, s, start.form), Balanced.of(start)
    if order and order > len(balanced.coupling):
        poles = min(order, largest_order(len(data.f)))
        start = fitted(order=poles, passive=True, reciprocal=reciprocal)
        balanced = Balanced.of(start)
    assert start.report
    grid, values = data.f, matrices(data.values)
    allowed = min(LEEWAY * start.report.error, target if start.report.met else np.inf)
    if order:
        terms, goal = _of_order(balanced, grid, order), 0.0
    else:
        terms, goal = as_terms(smallest(balanced, grid, values, allowed)), allowed
    model = trained(terms, np.ones((1, 1)), grid, values[None], np.zeros(1), STEPS, goal)[0]

    left = misfit(model, grid, values).reshape(-1, len(grid)).T
    error, cause = rms(left), f"the error reaches {data.worst(left)}; raise the order"
    if not start.report.met and error <= LEEWAY * start.report.error:
        cause = start.report.message.partition(": ")[2][:-1]  # what stopped that fit stops this one
    message = outcome(target, error, model.order, cause)
    floor, largest = min(start.report.floor, error), float(np.abs(left).max())
    report = Report(error, largest, floor, float(target), passivity(model), message)
    return replace(model, report=report)
