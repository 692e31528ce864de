"""Is a model passive at every frequency, from DC to infinity?"""

import math
from typing import Any

import numpy as np

from jaxcausal._plan.layout import require_choice
from jaxcausal.macromodel._batch import Stackable, checked
from jaxcausal.macromodel._constraints import KINDS
from jaxcausal.macromodel._gain import INFINITE, following, sampled
from jaxcausal.macromodel._model import Model, require_host, terms_of
from jaxcausal.macromodel._report import Passivity
from jaxcausal.macromodel._terms import Real

MAX_STATES = 400  # the Hamiltonian's eigenvalues take about half a second here, and grow as a cube
LOSSLESS = 1e-9  # rounding may give a lossless model an excess of this share of its size
LEAST_SIZE = 1e-3  # where Z or Y vanishes, its size counts as this share of its peak


def require_ports(shape: tuple[int, ...], purpose: str) -> None:
    if not has_ports(shape):
        raise ValueError(
            f"{purpose} needs a square matrix or one number for each frequency, not {shape}"
        )


def has_ports(shape: tuple[int, ...]) -> bool:
    return shape in ((), (1,)) or (len(shape) == 2 and shape[0] == shape[1])


def crossings(model: Model, size: float = 1.0) -> Real:
    """A list of frequencies that includes all those where the model turns from passive to active.

    Those are the imaginary eigenvalues of the Hamiltonian matrix. The imaginary parts of all its
    eigenvalues are returned, so that no tolerance has to tell which lie on the axis. The response
    is divided by `size` first.
    """
    a, b, c, d = map(np.asarray, model.state_space())
    unit = np.abs(a).max()
    root = np.sqrt(-np.diag(a) / unit)  # shared between B and C, it balances the matrix
    a, b, c, d = a / unit, b / unit / root[:, None], c * root / size, d / size
    inner, cross, outer = KINDS[model.parameter].supply(c, d, LOSSLESS)
    free = np.block([[a, np.zeros_like(a)], [-inner, -a.T]])
    feedback = np.vstack([b, -cross]) @ np.linalg.solve(outer, np.hstack([cross.T, b.T]))
    return np.unique(np.abs(np.linalg.eigvals(free - feedback).imag)) * unit / (2 * np.pi)


def passivity(model: Stackable, *, method: str = "auto") -> Passivity:
    """Test a model for passivity at every frequency, in float64 whatever JAX's precision.

    S is passive if no singular value of S(f) exceeds 1, and Z or Y if H(f) + H(f)^H has no negative
    eigenvalue. The Hamiltonian test finds every frequency at which that can change, and looks
    between each two. Adaptive sampling halves each step until the response cannot bend far enough
    to hide a violation; it also finds the largest gain for both. A `Material` is passive if its
    loss is never negative, which is decided in exact arithmetic whatever the method.

    Args:
        model: a model of a square matrix, or of one number, or a batch of such models. It must
            not be traced.
        method: "hamiltonian", "sampling" or "auto". "auto" uses the Hamiltonian test if the order
            times the number of ports is at most 400, and sampling otherwise.

    Returns:
        A `Passivity`: the verdict, the largest gain, its frequency and the method. For a batch,
        the first three are arrays of the batch's shape.

    >>> from jaxcausal import macromodel
    >>> f = np.linspace(0, 1e9, 400)
    >>> found = passivity(macromodel.fit(f, 1.5 / (1 + 1j * f / 2e8)))
    >>> found.passive, round(found.gain, 3), found.method
    (False, 1.5, 'hamiltonian')
    """
    require_host(model)
    require_choice("method", method, ("auto", "hamiltonian", "sampling"))
    if not (batch := checked(model)._batch):
        return _tested(model, method)
    if not all(batch):
        raise ValueError("the batch is empty, so there is no model to test")
    *figures, methods, parameters = zip(
        *(_tested(model[index], method) for index in np.ndindex(batch)), strict=True
    )
    arrays: list[Any] = [np.reshape(one, batch) for one in figures]
    return Passivity._make([*arrays, methods[0], parameters[0]])


def _tested(given: Stackable, method: str) -> Passivity:
    if exact := given._exact_passivity():
        return exact
    model = given.to_model()
    terms, kind = terms_of(model), KINDS[model.parameter]
    require_ports(np.shape(model.offset), "passivity")
    if terms.delay is not None:
        if method == "hamiltonian" or model.parameter != "s":
            raise ValueError("a model with delays can be tested only as S, and only by sampling")
        method = "sampling"
    if method == "auto":
        states = model.order * math.isqrt(np.size(model.offset))
        method = "hamiltonian" if states <= MAX_STATES else "sampling"
    f = following(terms.poles)
    values = terms(f)
    # The tolerance for Z and Y scales with the model's peak. That is capped at the model's unit,
    # so that a huge peak outside the band does not loosen the test.
    size = min(np.abs(values).max(), float(model.unit)) or 1.0
    unit = kind.scale(size)
    # A constant that is active leaves nothing to prove, and may make the Hamiltonian singular.
    if method == "hamiltonian" and kind.excess(values[-1:])[0] < LOSSLESS * unit / 2:
        edges = crossings(model, unit)
        f = np.union1d(f, (edges[1:] + edges[:-1]) / 2)
    f, gain = sampled(terms, kind, f, LOSSLESS * LEAST_SIZE * unit)
    local = np.maximum(np.abs(terms(f)).max(axis=1), LEAST_SIZE * size)
    passive, worst = np.all(gain <= kind.limit + LOSSLESS * kind.scale(local)), gain.argmax()
    far = f[worst] > np.sqrt(INFINITE) * np.abs(terms.poles).max()
    place = np.inf if far else float(f[worst])
    return Passivity(bool(passive), float(gain[worst]), place, method, model.parameter)
