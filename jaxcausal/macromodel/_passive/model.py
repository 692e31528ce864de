"""A model that is passive whatever its numbers, because it is a network of passive parts.

With P ports, take a bank of resonators that is coupled to 2P channels. The first P channels carry
the incident waves, and the others end in resistors. A resonator has two states, with the couplings
V (2, channels), and adds to the bank's impedance

    K(f) = sum of V' D(f)^-1 V,    D(f) = [[d1, -t], [t, d2]],    d = j f / width + damping,

where t sets its frequency. Each state has its own width, since a sweep over many decades pairs a
slow state with a fast one. No damping is negative, so the bank's scattering matrix
2 (1 + K)^-1 - 1 has no gain. Nor has the constant matrix that then mixes the 2P
outgoing waves into P. Every passive rational S has this form (Darlington).
"""

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeVar

import jax
import numpy as np
import scipy
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._numerics.backend import eager, is_traced, program, xp
from jaxcausal._numerics.loops import scan, solved, vmap
from jaxcausal._numerics.primitives import dot, stop_gradient
from jaxcausal.macromodel._batch import Stackable, by_members, require_one
from jaxcausal.macromodel._model import (
    NOT_FINITE,
    Model,
    Options,
    Values,
    high_and_low,
    laid_out,
    model_of,
    require_host,
)
from jaxcausal.macromodel._report import Report
from jaxcausal.macromodel._simulate import stepped
from jaxcausal.macromodel._terms import Complex, Real, Terms

T = TypeVar("T")

LEAVES = ("coupling", "shift", "loss", "mixing")
LEAST_DAMPING = 1e-9  # in widths. It keeps a resonator stable even if nothing is coupled to it.
ROUNDINGS = 4.0  # each term gets more loss than rounding could take from it, so as to stay passive
LARGEST = 1e5  # a leaf is clipped here, so that nothing overflows
LARGEST_MIXING = 4.0  # values up to 1 already give every mixer, and large ones lose digits


def with_leaves(*names: str) -> Callable[[type[T]], type[T]]:
    """Register a pytree with these leaves and a static `layout`. Its report stays behind."""

    def register(cls: Any) -> Any:
        keys = [jax.tree_util.GetAttrKey(name) for name in names]
        jax.tree_util.register_pytree_with_keys(
            cls,
            lambda tree: ([(key, getattr(tree, key.name)) for key in keys], tree.layout),
            lambda layout, leaves: cls(*leaves, layout),
        )
        return cls

    return register


class Layout(NamedTuple):
    """All that is not trained. It is static, so that no value of a leaf can spoil it."""

    centres: tuple[float, ...]  # of the resonators, in Hz. With an odd order, the last is 0.
    widths: tuple[float, ...]  # of the states, in Hz: each resonator's first, then its second
    shape: tuple[int, ...]  # of the entries
    form: Options

    @property
    def paired(self) -> Real:
        """The widths as (2, resonators). A lone state counts as its own partner."""
        count = len(self.centres)
        return np.reshape(self.widths + self.widths[len(self.widths) // 2 : count], (2, count))

    @property
    def steps(self) -> Real:
        """How far a shift of 1 moves each resonator, in Hz."""
        return np.sqrt(self.paired.prod(axis=0))

    @property
    def shares(self) -> Real:
        """(2, resonators): the damping for a loss of 1. In Hz it is the same for both states."""
        return self.paired.min(axis=0) / self.paired


class Network(NamedTuple):
    """A model as matrices. `turning` is skew, and neither `inputs` nor `outputs` has any gain.

    S = outputs (1 - 2 coupling' X) inputs, where X solves
    (j f / widths - turning + damping + coupling coupling') X = coupling.
    """

    widths: Real  # (states,), in Hz
    turning: Real  # (states, states)
    damping: Real  # (states,)
    coupling: Real  # (states, channels)
    inputs: Real  # (channels, ports)
    outputs: Real  # (ports, channels)


@with_leaves(*LEAVES)
@dataclass(frozen=True, eq=False, repr=False)
class PassiveModel(Stackable):
    """S-parameters that are causal, stable and passive for any finite values of the leaves.

    Call it with frequencies. Every leaf can be trained, with one learning rate, or be the output
    of a neural network. Models with the same `layout`, as from one `Family`, stack into a batch.

    Attributes:
        coupling: `(order, 2 ports)`: of each state to the ports, and to as many resistors.
        shift: for each resonator, how far its frequency has moved, in its widths.
        loss: for each resonator, and for an odd state, the square root of its own damping.
        mixing: `(ports, 2 ports)`: sets the response at infinite frequency.
        layout: the resonators' frequencies and widths at the start, and the options. It is static.
        report: how the fit went. It is None once JAX has rebuilt the model.
    """

    coupling: Values
    shift: Values
    loss: Values
    mixing: Values
    layout: Layout
    report: Report | None = None
    _trained: ClassVar[tuple[str, ...]] = LEAVES

    def __call__(self, f: ArrayLike) -> Array:
        """The response at frequencies in Hz, in a time that is linear in the order."""
        return _response(self, *high_and_low(f))

    @property
    def order(self) -> int:
        """The number of states, which is that of the poles."""
        return np.shape(self.coupling)[-2]

    def to_model(self) -> Model:
        """The same response as a pole-residue `Model`. It runs on the host."""
        network = self._network()
        # Unequal dampings split a double pole, which partial fractions cannot express.
        damping = network.damping + LEAST_DAMPING * np.linspace(0, 1, self.order)
        a, b, c, d = _state_space(network._replace(damping=damping))
        poles, vectors = np.linalg.eig(a)
        left, right = c @ vectors, np.linalg.solve(vectors, b)
        residues = (left.T[:, :, None] * right[:, None]).reshape(self.order, -1)
        decay = np.maximum(-poles.real, LEAST_DAMPING * network.widths.min())
        peaks = np.where(poles.imag[:, None] == 0, residues.real / 2, residues) / decay[:, None]
        kept = poles.imag >= 0
        terms = Terms((1j * poles.imag - decay)[kept], peaks[kept], d.ravel())
        return model_of(terms, self.layout.shape, self.layout.form, 1.0)

    def simulate(self, u: ArrayLike, dt: ArrayLike) -> Array:
        """As `Model.simulate`. If the model is traced, the cost is quadratic in the order."""
        if not is_traced(self):
            return self.to_model().simulate(u, dt)
        require_one(self)
        a, b, c, d = _state_space(_network_of(self))
        outputs = stepped((a, b, c, d), self.layout.shape, u, dt)
        if not self.layout.form.reciprocal:
            return outputs
        return (outputs + stepped((a.T, c.T, b.T, d.T), self.layout.shape, u, dt)) / 2

    def network(self) -> Network:
        """The parts that `io.write_spice` writes. A reciprocal S is the mean of two networks."""
        one = self._network()
        if not self.layout.form.reciprocal:
            return one
        return Network(
            np.tile(one.widths, 2),
            scipy.linalg.block_diag(one.turning, one.turning.T),
            np.tile(one.damping, 2),
            scipy.linalg.block_diag(one.coupling, one.coupling),
            np.vstack([one.inputs, one.outputs.T]) / np.sqrt(2),
            np.hstack([one.outputs, one.inputs.T]) / np.sqrt(2),
        )

    def _network(self) -> Network:
        require_host(self)
        require_one(self)
        known = jax.tree.map(lambda leaf: np.asarray(leaf, float), self)
        if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(known)):
            raise ValueError(NOT_FINITE)
        return _network_of(known)

    def __repr__(self) -> str:
        if not np.ndim(self.shift):  # as in a tree of labels or of flags
            return "PassiveModel()"
        return self._described(f"order={self.order}", f"entries={self.layout.shape}")


@eager
def parts_of(model: PassiveModel) -> tuple[Real, Real, Real, Real]:
    """The coupling, the shifts, the dampings (2, resonators) and the mixer of one model."""
    coupling, shift, loss, mixing = (
        xp.clip(xp.asarray(getattr(model, name), float), -LARGEST, LARGEST) for name in LEAVES
    )
    mixing = xp.clip(mixing, -LARGEST_MIXING, LARGEST_MIXING)
    # Each singular value x becomes 2x / (1 + x^2), which is at most 1.
    mixer = 2 * solved(xp.eye(len(mixing)) + dot(mixing, mixing.T), mixing)
    return coupling, shift, loss**2 * model.layout.shares + LEAST_DAMPING, mixer


@eager
def _network_of(model: PassiveModel) -> Network:
    coupling, shift, damping, outputs = parts_of(model)
    centres, widths, *_ = model.layout
    turning = xp.diag((centres / model.layout.steps)[: len(shift)] + shift, len(centres))
    damping, inputs = damping.ravel()[: model.order], xp.eye(*outputs.T.shape)
    return Network(np.array(widths), turning - turning.T, damping, coupling, inputs, outputs)


@eager
def _state_space(network: Network) -> tuple[Any, Any, Any, Any]:
    """a, b, c and d of S = d + c (j f - a)^-1 b."""
    widths, turning, damping, coupling, inputs, outputs = network
    root = xp.sqrt(widths)[:, None]
    drive = root * coupling
    a = root * (turning - xp.diag(damping)) * root.T - dot(drive, drive.T)
    return a, dot(drive, inputs), -2 * dot(outputs, drive.T), dot(outputs, inputs)


def resonators(model: PassiveModel, high: Real, low: Real) -> tuple[tuple[Any, ...], Real]:
    """Each resonator's V, d (2, frequencies), t and determinant of D; and the mixer.

    A lone state is given a partner to which nothing is coupled.
    """
    coupling, shift, damping, mixer = parts_of(model)
    layout, odd = model.layout, model.order % 2
    coupling = xp.pad(coupling, ((0, odd), (0, 0))).reshape(*damping.shape, -1)
    centres = np.array(layout.centres)[:, None]
    near = centres.astype(np.float32)  # so that float32 resolves a high Q, as in `Remainders`
    rest, shift = xp.asarray(centres - near, damping.dtype), xp.pad(shift, (0, odd))[:, None]
    steps, widths = (xp.asarray(x[..., None], damping.dtype) for x in (layout.steps, layout.paired))
    below, above = (
        ((high - side * near) + (low - side * rest)) / steps - side * shift for side in (1, -1)
    )
    turns = 1j * (high / widths)
    d = damping[..., None] + turns
    determinant = d[0].real * d[1] + d[1].real * turns[0] - below * above  # d1 d2 + t^2
    t = (near + rest) / steps + shift
    return (coupling.swapaxes(0, 1), d.swapaxes(0, 1), t, determinant), mixer


def _over(top: Complex, pivot: Complex) -> Complex:
    """top / pivot, scaled so that the squared pivot in its derivative cannot overflow float32."""
    scale = stop_gradient(1 / (xp.abs(pivot.real) + xp.abs(pivot.imag)))
    return top * (scale / (scale * pivot))


def _with_resonator(inverse: Complex, term: tuple[Any, ...]) -> tuple[Complex, None]:
    """Add a term to K in (1 + K)^-1, which is (channels, channels, frequencies).

    K is huge on a resonance, but that inverse never exceeds 1. So K is not formed. Woodbury's
    update needs the inverse of D + m, with m = V inverse V', and its two states are eliminated in
    turn. The second pivot uses D's determinant, which keeps its digits however high the Q.
    """
    v, d, t, determinant = term
    column1, column2 = xp.sum(inverse * v[:, None, :, None], axis=2)
    row1, row2 = rows = xp.sum(v[..., None, None] * inverse, axis=1)
    spare = xp.diag(ROUNDINGS * xp.finfo(d.dtype).eps * xp.sum(v**2, axis=1))
    (m11, m12), (m21, m22) = xp.sum(rows[:, None] * v[..., None], axis=2) + spare[..., None]
    share = _over(1, d[0] + m11)
    pivot = (determinant + d[1] * m11 + t * (m21 - m12) - m12 * m21) * share + m22
    column2, row2 = column2 - (m12 - t) * share * column1, row2 - (m21 + t) * share * row1
    return inverse - column1[:, None] * (share * row1) - column2[:, None] * _over(row2, pivot), None


@program(by_members)
def _response(model: PassiveModel, high: Array, low: Array) -> Array:
    if model.shift.ndim > 1:
        return vmap(lambda one: _response(one, high, low))(model)
    terms, mixer = resonators(model, *(xp.ravel(xp.asarray(one, float)) for one in (high, low)))
    ports, unit = len(mixer), xp.eye(2 * len(mixer))[..., None]
    inverse, _ = scan(_with_resonator, unit + xp.zeros_like(terms[-1][0]), terms)
    values = dot(mixer, (2 * inverse - unit)[:, :ports].reshape(2 * ports, -1))
    values = values.reshape(ports**2, -1).T
    return laid_out(values, high.shape, model.layout.shape, model.layout.form)


def random_passive(
    key: Array, ports: int, order: int, f_max: float, *, reciprocal: bool = False
) -> PassiveModel:
    """A random passive model, as a start for inverse design. It can be mapped over keys.

    Args:
        key: from `jax.random.key`.
        ports: the number of ports.
        order: the number of states.
        f_max: in Hz. The resonators are spread evenly from DC to here.
        reciprocal: make the model symmetric, whatever its leaves.

    Returns:
        A `PassiveModel`, whose values have the shape `(len(f), ports, ports)`.

    >>> model = random_passive(jax.random.key(0), ports=2, order=6, f_max=1e9)
    >>> bool(np.linalg.norm(model(np.linspace(0, 5e9, 99)), 2, axis=(1, 2)).max() <= 1)
    True
    """
    for name, count in (("ports", ports), ("order", order)):
        if not isinstance(count, numbers.Integral) or count < 1:
            raise ValueError(f"{name} must be a whole number, at least 1, not {count!r}")
    if np.ndim(f_max) or not 0 < f_max < np.inf:
        raise ValueError(f"f_max must be one positive frequency in Hz, not {f_max!r}")
    centres = float(f_max) * np.arange(order - 1, -1, -2) / order
    widths, form = (float(f_max) / order,) * order, Options(reciprocal=bool(reciprocal))
    shapes = (order, 2 * ports), (order // 2,), (len(centres),), (ports, 2 * ports)
    sizes = (2 * ports) ** -0.5, 0.3, 0.3, (2 * ports) ** -0.5
    coupling, shift, loss, mixing = (
        size * jax.random.normal(part, shape)
        for part, size, shape in zip(jax.random.split(key, 4), sizes, shapes, strict=True)
    )
    layout = Layout(tuple(centres.tolist()), widths, (ports, ports), form)
    return PassiveModel(coupling, shift, loss, mixing, layout)
