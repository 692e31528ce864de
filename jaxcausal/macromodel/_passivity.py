"""Is a model passive at every frequency, from DC to infinity?"""

import math
from typing import NamedTuple

import numpy as np

from jaxcausal._numerics.backend import is_traced
from jaxcausal._plan.layout import require_choice
from jaxcausal._text import quantity
from jaxcausal.macromodel._fractions import Complex, Rational, Real, blocks
from jaxcausal.macromodel._model import Model

MAX_STATES = 400  # the Hamiltonian's eigenvalues take about half a second here, and grow as a cube
ROUNDING = 1e-9  # of the scale: an excess that a lossless model may show
RESOLUTION = 1e-7  # of the scale: how closely sampling finds the largest gain
SPACING = 0.5  # of the distance to the nearest pole: a step over which a response is a parabola
BEYOND = 1e10  # times the fastest pole: there the response is its constant, to within ROUNDING


class Passivity(NamedTuple):
    """The outcome of a test over all frequencies.

    Attributes:
        passive: whether the model is passive from DC to infinity.
        gain: for S, the largest singular value, which is at most 1 if passive. For Z and Y, the
            largest eigenvalue of -(H + H^H) / 2, which is at most 0.
        frequency: where that gain is, in Hz. It may be infinite.
        method: "hamiltonian" or "sampling".
        parameter: "s", "z" or "y".
    """

    passive: bool
    gain: float
    frequency: float
    method: str
    parameter: str

    def __str__(self) -> str:
        figure = f"largest gain   {self.gain:.7g}"
        if self.parameter != "s":
            figure = f"least real {self.parameter.upper()}   {-self.gain:.3g}"
        place = quantity(self.frequency, "Hz") if self.frequency < np.inf else "infinity"
        verdict = "passive from DC to infinity" if self.passive else "not passive"
        test = "the Hamiltonian test" if self.method == "hamiltonian" else "adaptive sampling"
        return f"{figure} at {place}: {verdict}, by {test}"


def require_host(*trees: object) -> None:
    if is_traced(*trees):
        raise TypeError(
            "this runs on the host, so call it outside jit, vmap and grad; inside them, use the "
            "model itself, fit_residues and passivity_loss"
        )


def require_ports(shape: tuple[int, ...], purpose: str) -> None:
    if not has_ports(shape):
        raise ValueError(
            f"{purpose} needs a square matrix or one number for each frequency, not {shape}"
        )


def has_ports(shape: tuple[int, ...]) -> bool:
    return shape in ((), (1,)) or (len(shape) == 2 and shape[0] == shape[1])


def matrices(values: Complex) -> Complex:
    """(n, ports^2) as (n, ports, ports)."""
    ports = math.isqrt(values.shape[1])
    return values.reshape(-1, ports, ports)


def _surplus(values: Complex, parameter: str) -> Complex:
    """The Hermitian matrices of the power that is given out, less the power that goes in."""
    h = matrices(values)
    if parameter == "s":
        return (h.conj().mT @ h - np.eye(h.shape[1])) / 2
    return -(h + h.conj().mT) / 2


def _level(surplus: Complex, parameter: str) -> Real:
    largest = np.linalg.eigvalsh(surplus)[:, -1]
    return np.sqrt(np.maximum(1 + 2 * largest, 0)) - 1 if parameter == "s" else largest


def excess(values: Complex, parameter: str) -> Real:
    """How far each of the flattened matrices is from passive; negative if it has loss to spare."""
    return _level(_surplus(values, parameter), parameter)


def following(poles: Complex) -> Real:
    """Frequencies from 0 to far beyond the poles, the closer together the nearer a pole is."""
    poles = poles[:-1]
    low, high = np.zeros(1), BEYOND * np.abs(poles).max(keepdims=True)
    found = [low, high]
    while len(low):
        middle = (low + high) / 2
        parts = [middle[rows, None] for rows in blocks(len(middle), len(poles))]
        reach = np.concatenate([np.abs(1j * part - poles).min(axis=1) for part in parts])
        wide = (high - low > SPACING * reach) & (low < middle) & (middle < high)
        found.append(middle[wide])
        low, high = np.append(low[wide], middle[wide]), np.append(middle[wide], high[wide])
    return np.sort(np.concatenate(found))


def sampled(model: Rational, parameter: str, f: Real) -> tuple[Real, Real]:
    """Add to the frequencies until no violation, and no higher peak, can lie between them.

    The largest eigenvalue is convex, so along a chord it is highest at an end. Between two samples
    it can exceed both only by as much as the matrix bends away from its chord.
    """
    values = _surplus(model(f), parameter)
    level = _level(values, parameter)
    left, right = np.arange(len(f) - 1), np.arange(1, len(f))
    while len(left):
        middle, centre = len(f) + np.arange(len(left)), (f[left] + f[right]) / 2
        f, values = (
            np.append(f, centre),
            np.concatenate([values, _surplus(model(centre), parameter)]),
        )
        level = np.append(level, _level(values[middle], parameter))
        chord = (values[left] + values[right]) / 2
        # Half an interval bends a quarter as much as the whole; this allows for twice that.
        bend = np.tile(np.linalg.norm(values[middle] - chord, axis=(1, 2)) / 2, 2)
        left, right = np.append(left, middle), np.append(middle, right)
        seen = np.maximum(level[left], level[right])
        bar = np.where(seen > 0, level.max(), min(level.max(), 0))
        doubtful = (seen + bend > bar) & (bend > RESOLUTION)
        left, right = left[doubtful], right[doubtful]
    ranking = np.argsort(f)
    return f[ranking], level[ranking]


def crossings(model: Model) -> Real:
    """Frequencies among which are all those where the model turns from passive to active.

    Those are the imaginary eigenvalues of the Hamiltonian matrix. The imaginary parts of all its
    eigenvalues are returned, so that no tolerance has to tell which lie on the axis.
    """
    a, b, c, d = map(np.asarray, model.state_space())
    unit, one = np.abs(a).max(), np.eye(len(d))
    root = np.sqrt(-np.diag(a) / unit)  # shared between B and C, it balances the matrix
    a, b, c, d = (
        a / unit,
        b / unit / root[:, None],
        c * root / model.form.scale,
        d / model.form.scale,
    )
    if model.parameter == "s":  # the zeros of 1 - H(-s)^T H(s)
        inner, cross, outer = -c.T @ c, -c.T @ d, (1 + ROUNDING) ** 2 * one - d.T @ d
    else:  # the zeros of H(-s)^T + H(s)
        inner, cross, outer = np.zeros_like(a), c.T, 2 * ROUNDING * one + d + d.T
    free = np.block([[a, np.zeros_like(a)], [-inner, -a.T]])
    feedback = np.vstack([b, -cross]) @ np.linalg.solve(outer, np.hstack([cross.T, b.T]))
    return np.unique(np.abs(np.linalg.eigvals(free - feedback).imag)) * unit / (2 * np.pi)


def passivity(model: Model, *, method: str = "auto") -> Passivity:
    """Test a model for passivity at every frequency, in float64 whatever JAX's precision.

    S is passive if no singular value of S(f) exceeds 1, and Z or Y if H(f) + H(f)^H has no negative
    eigenvalue. The Hamiltonian test finds every frequency at which that can change, and looks
    between each two. Adaptive sampling halves each step until the response cannot bend far enough
    to hide a violation; it also finds the largest gain for both.

    Args:
        model: a model of a square matrix, or of one number. It must not be traced.
        method: "hamiltonian", "sampling", or "auto" for the first up to 400 states, which are the
            order times the ports.

    Returns:
        A `Passivity`: the verdict, the largest gain, its frequency and the method.

    >>> from jaxcausal import macromodel
    >>> f = np.linspace(0, 1e9, 400)
    >>> found = passivity(macromodel.fit(f, 1.5 / (1 + 1j * f / 2e8)))
    >>> found.passive, round(found.gain, 3), found.method
    (False, 1.5, 'hamiltonian')
    """
    require_host(model)
    require_choice("method", method, ("auto", "hamiltonian", "sampling"))
    require_ports(np.shape(model.offset), "passivity")
    rational = model.rational()
    if not all(np.isfinite(part).all() for part in rational):
        raise ValueError("the model is NaN or infinite; train it again with a lower learning rate")
    if method == "auto":
        states = model.order * math.isqrt(np.size(model.offset))
        method = "hamiltonian" if states <= MAX_STATES else "sampling"
    f = following(rational.poles)
    # A constant that is active leaves nothing to prove, and may make the Hamiltonian singular.
    if method == "hamiltonian" and excess(rational(f[-1:]), model.parameter)[0] < ROUNDING / 2:
        edges = crossings(model)
        f = np.union1d(f, (edges[1:] + edges[:-1]) / 2)
    f, level = sampled(rational, model.parameter, f)
    worst = level.argmax()
    gain = level[worst] * model.form.scale + (model.parameter == "s")
    far = f[worst] > np.sqrt(BEYOND) * np.abs(rational.poles[:-1]).max()
    place = np.inf if far else float(f[worst])
    return Passivity(bool(level[worst] <= ROUNDING), float(gain), place, method, model.parameter)
