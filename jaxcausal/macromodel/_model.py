"""The pole-residue model: `Terms`, held as a pytree whose leaves can be trained."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._numerics.arrays import working_dtype
from jaxcausal._numerics.backend import as_array, eager, is_traced, program, xp
from jaxcausal._numerics.loops import vmap
from jaxcausal._plan.layout import require_choice
from jaxcausal._plan.plan import CONVENTIONS
from jaxcausal.macromodel._batch import Stackable, by_members, require_one
from jaxcausal.macromodel._frozen import freeze, thaw
from jaxcausal.macromodel._report import Report
from jaxcausal.macromodel._simulate import simulated
from jaxcausal.macromodel._terms import Complex, Remainders, Terms, orders

Values = Array | np.ndarray
Method = TypeVar("Method", bound=Callable[..., Any])

PARAMETERS = ("s", "z", "y")
TRAINED = ("log_damping", "shift", "weights", "offset")
LARGEST_STRETCH = 20.0  # a log-damping is clipped here, so that a damping is never 0 or infinite
NOT_FINITE = "the model is NaN or infinite; train it again with a lower learning rate"
SUITED = (1e-3, 10.0)  # a unit suits a response whose peak, in that unit, lies in this range


def on_the_host(method: Method) -> Method:
    """Run a method on NumPy in float64, wherever the leaves are, unless they are traced."""

    @wraps(method)
    def call(*arguments: Any, **options: Any) -> Any:
        known = jax.tree.map(lambda leaf: leaf if np.isscalar(leaf) else as_array(leaf), arguments)
        return eager(method)(*known, **options)

    return call  # type: ignore[return-value]


class Options(NamedTuple):
    """What a model's numbers mean. This alone is static."""

    parameter: str = "s"
    convention: str = "engineering"
    axis: int = 0
    reciprocal: bool = False

    def validate(self) -> None:
        require_choice("parameter", self.parameter, PARAMETERS)
        require_choice("convention", self.convention, CONVENTIONS)

    @property
    def code(self) -> float:
        """The options as one number. It shows if a checkpoint was saved with other options."""
        flags = 2 * (self.convention == "physics") + self.reciprocal
        return 16.0 * self.axis + 4 * PARAMETERS.index(self.parameter) + flags


class Form(tuple[Any, ...]):
    """In older pickles: the options, the unit, and the poles' centres, widths and step sizes."""

    def __new__(cls, *fields: Any) -> Self:
        return super().__new__(cls, fields)


class Anchor(NamedTuple):
    """The origin and the scale of the trained leaves.

    Each array of poles lists one pole of each conjugate pair, and then the real poles.
    """

    centres: Values  # of the poles as fitted, in Hz, to the digits of float32
    remainders: Values  # the rest of the centres
    widths: Values  # their dampings, in Hz
    steps: Values  # how far each moves, in dampings, for a step of 1 in its leaves
    unit: Values  # of the weights and the offset


def _anchor(form: Options, unit: float, *of_poles: ArrayLike) -> np.ndarray:
    return freeze(np.concatenate([*of_poles, [unit, form.code]]))


@jax.tree_util.register_pytree_with_keys_class
@dataclass(frozen=True, eq=False, repr=False)
class Model(Stackable):
    """H(s) = constant + sum(residues / (s - poles)), with s = 2 pi j f. Call it with frequencies.

    A small step in any leaf changes the response by at most about that share of the data's peak,
    whatever the units, so one learning rate suits them all. Any finite values of the first four
    give a stable model with a real impulse response. `fit` returns the leaves as NumPy arrays in
    float64. Outside a transform, `poles`, `residues`, `constant` and `state_space` are in float64
    too, whatever JAX's precision. To train a model, take its trainable leaves with `split`.

    Models with the same options, entries and numbers of real poles and pairs can be stacked leaf by
    leaf. The values, `poles`, `residues` and `constant` of such a batch have its axes in front.
    A batch has a length, and is indexed like an array.

    Attributes:
        log_damping: for each pair and real pole, how far the log of its damping has moved.
        shift: for each pair, how far its frequency has moved, in dampings. If a term peaked at k
            times `unit` when it was fitted, with k > 1, this and `log_damping` are divided by k.
        weights: `(order, *entries)`: each term's residue over its damping, in units of the data's
            peak. The real parts come first, and then the pairs' imaginary parts.
        offset: the constant, in the same unit.
        form: the parameter, the convention, the axis and whether it is reciprocal. It is static.
        report: how the fit went. It is None once JAX has rebuilt the model, as training does,
            since it would no longer be true; `enforce_passivity` makes a new one.
        anchor: the poles as fitted and the unit, in binary digits. Its gradient is zero, and
            neither weight decay nor float32 changes what it says.
    """

    log_damping: Values
    shift: Values
    weights: Values
    offset: Values
    form: Options
    report: Report | None = field(default=None)
    anchor: Values = field(kw_only=True)
    _trained: ClassVar[tuple[str, ...]] = TRAINED
    _frozen: ClassVar[tuple[str, ...]] = ("anchor",)

    def __call__(self, f: ArrayLike) -> Array:
        """The response at frequencies in Hz, laid out like the fitted data."""
        if not is_traced(self):
            self.anchored()  # a compiled call could only answer a wrong anchor with NaN
        return _response(self, *high_and_low(f))

    @property
    def order(self) -> int:
        """The number of poles, conjugates included."""
        return np.shape(self.log_damping)[-1] + np.shape(self.shift)[-1]

    @property
    def parameter(self) -> str:
        """Which of "s", "z" and "y" the response is."""
        return self.form.parameter

    @property
    @on_the_host
    def poles(self) -> Values:
        """`(order,)`, in rad/s: one of each pair, the real poles, and then the conjugates."""
        poles = self._terms().poles
        return 2 * np.pi * xp.concatenate([poles, poles[..., : self._pairs].conj()], axis=-1)

    @property
    @on_the_host
    def residues(self) -> Values:
        """`(order, *entries)`, one for each pole."""
        residues = 2 * np.pi * self._terms().residues / shares(self)[:, None]
        both = xp.concatenate([residues, residues[..., : self._pairs, :].conj()], axis=-2)
        return both.reshape(np.shape(self.weights))

    @property
    def constant(self) -> Values:
        """The real response at infinite frequency."""
        return self._terms().constant.reshape(np.shape(self.offset))

    @property
    def delays(self) -> Values:
        """The distinct delays in seconds, shortest first. Only a `DelayedModel` has any."""
        return np.zeros((*np.shape(self.shift)[:-1], 0))

    def simulate(self, u: ArrayLike, dt: ArrayLike) -> Array:
        """The response in time, exact for an input that is straight between its samples.

        The input is zero before its first sample. For S, inputs and outputs are the incident and
        the outgoing waves. This is a recursive convolution, so its cost is linear in the order and
        in the time. It can be differentiated by the model and by the input.

        Args:
            u: `(time, inputs)` real samples, or `(time,)` if there is one input. The last axis of
                a matrix counts the inputs, and any other response has one.
            dt: the time step in seconds.

        Returns:
            `(time, outputs)`, or `(time,)` if both `u` and the response have no axis for ports.

        >>> from jaxcausal.macromodel import from_poles
        >>> round(float(from_poles([-1e9], [1e9]).simulate(np.ones(11), 1e-10)[-1]), 4)
        0.6321
        """
        require_one(self)
        return simulated(self._terms(), np.shape(self.offset), u, dt)

    @on_the_host
    def state_space(self) -> tuple[Values, Values, Values, Values]:
        """Real A, B, C and D, with H(s) = D + C (s - A)^-1 B and `order` states for each input.

        The last axis of a matrix counts the inputs. Any other response has one input.
        """
        require_one(self)
        terms, pairs = self._terms(), self._pairs
        inputs = np.shape(self.offset)[-1] if np.ndim(self.offset) > 1 else 1
        poles, peaks = 2 * np.pi * terms.poles, terms.peaks / shares(self)[:, None]
        damping = -xp.concatenate([poles.real, poles.real[:pairs]])
        turning = xp.diag(poles.imag[:pairs], len(poles)).reshape(self.order, self.order)
        drive = damping * np.repeat([2.0, 1.0, 0.0], [pairs, len(poles) - pairs, pairs])
        gains = xp.concatenate([peaks.real, peaks.imag[:pairs]]).reshape(self.order, -1, inputs)
        return (
            xp.kron(turning - turning.T - xp.diag(damping), xp.eye(inputs)),
            xp.kron(drive[:, None], xp.eye(inputs)),
            gains.transpose(1, 0, 2).reshape(-1, self.order * inputs),
            terms.constant.reshape(-1, inputs),
        )

    @property
    def _pairs(self) -> int:
        return np.shape(self.shift)[-1]

    @property
    def unit(self) -> Values:
        """What a 1 in `weights` or `offset` stands for."""
        return self.anchored().unit

    @on_the_host
    def anchored(self) -> Anchor:
        """Decode the digits in `anchor`.

        An average of different fits, or an anchor that was saved with other options, raises
        ValueError. Under a transform, it gives NaN instead.
        """
        high, low = thaw(self.anchor)
        sound = xp.isfinite(high).all(axis=-1) & (high[..., -1] == self.form.code)
        if not (is_traced(self) or sound.all()) and np.isfinite(self.anchor).all():
            raise ValueError(
                "the leaves are a blend of different fits, or those of a model with other options "
                f"than {self.form}; restore a checkpoint into a model with its own options"
            )
        whole = xp.where(sound[..., None], high + low, np.nan)
        count = np.shape(self.log_damping)[-1]
        widths, steps = whole[..., count : 2 * count], whole[..., 2 * count : -2]
        return Anchor(high[..., :count], low[..., :count], widths, steps, whole[..., -2])

    @on_the_host
    def moved(self) -> tuple[Values, Values, Values]:
        """The poles' dampings in Hz, and their frequencies in two parts, as in `Anchor`."""
        anchor = self.anchored()
        stretch = anchor.steps * xp.asarray(self.log_damping, float)
        stretch = xp.clip(stretch, -LARGEST_STRETCH, LARGEST_STRETCH)
        shift = xp.asarray(self.shift, float)
        shift = xp.concatenate([shift, xp.zeros_like(stretch[..., self._pairs :])], axis=-1)
        rest = anchor.remainders + anchor.widths * anchor.steps * shift
        return anchor.widths * xp.exp(stretch), anchor.centres, rest

    @on_the_host
    def _terms(self) -> Terms:
        """The terms in Hz, with the entries flattened and any axes of a batch in front."""
        damping, centre, rest = self.moved()
        batch = damping.shape[:-1]
        weights, offset = xp.asarray(self.weights, float), xp.asarray(self.offset, float)
        if self.form.reciprocal:
            weights, offset = (weights + weights.mT) / 2, (offset + offset.mT) / 2
        unit, offset = self.unit[..., None], offset.reshape(*batch, -1)
        peaks = peaks_of(self, weights.reshape(*batch, self.order, offset.shape[-1]))
        return Terms(1j * (centre + rest) - damping, peaks * unit[..., None], offset * unit)

    def fractions(self) -> tuple[Complex, Complex]:
        """Deprecated: use `poles`, `residues` and `constant`."""
        _warn_of_fractions()
        poles, peaks, constant, *_ = terms_of(self)
        return np.append(poles, -1e60), np.vstack([peaks, constant / 2])

    @classmethod
    def of(
        cls,
        poles: Complex,
        coefficients: Complex,
        shape: tuple[int, ...],
        form: Options,
        unit: float,
    ) -> "Model":
        """Deprecated: use `from_poles`."""
        _warn_of_fractions()
        terms = Terms(poles[:-1], coefficients[:-1], 2 * coefficients[-1].real)
        return model_of(terms, shape, form, unit)

    def restated(self, weights: Values, offset: Values, form: Options, unit: ArrayLike) -> "Model":
        """A model with this model's poles, and the given weights, offset, options and unit."""
        anchor = _with_tail(self.anchor, unit, form.code)
        return Model(self.log_damping, self.shift, weights, offset, form, anchor=anchor)

    def tree_flatten_with_keys(self) -> tuple[list[tuple[Any, Values]], Any]:
        """For JAX. The report stays behind."""
        keys = map(jax.tree_util.GetAttrKey, self._trained + self._frozen)
        leaves, static = self.tree_flatten()
        return list(zip(keys, leaves, strict=True)), static

    def tree_flatten(self) -> tuple[list[Values], Any]:
        return [getattr(self, name) for name in self._trained + self._frozen], self.form

    @classmethod
    def tree_unflatten(cls, form: Any, leaves: Any) -> Self:
        return cls(form=form, **dict(zip(cls._trained + cls._frozen, leaves, strict=True)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        if isinstance(old := state["form"], Form):
            form = Options(*old[:4])
            state = {**state, "form": form, "anchor": _anchor(form, *old[4:])}
        self.__dict__.update(state)

    def __repr__(self) -> str:
        if not (axes := np.ndim(self.log_damping)):  # as in a tree of labels or of flags
            return f"{type(self).__name__}({self.parameter!r})"
        entries = np.shape(self.offset)[axes - 1 :]
        return self._described(repr(self.parameter), f"order={self.order}", f"entries={entries}")


def _warn_of_fractions() -> None:
    warnings.warn(
        "Model.fractions and Model.of are deprecated; read poles, residues and constant, and build "
        "a model with from_poles",
        DeprecationWarning,
        stacklevel=3,
    )


@on_the_host
def _with_tail(anchor: Values, unit: ArrayLike, code: float) -> Values:
    # The last two rows hold the unit and the options' code. Weight decay may have shrunk the
    # other rows, which does no harm: `thaw` compares each digit with the largest in its own row.
    tail = freeze(xp.stack([xp.asarray(unit, float), xp.asarray(code)]))
    return xp.concatenate([anchor[:-2], tail])


def shares(model: Model) -> np.ndarray:
    """The factor from each pole's weight to its peak in `Terms`: 1 for a pair, 1/2 for a real pole.

    `Terms` adds the conjugate of every pole, so it would otherwise count a real pole twice.
    """
    return np.where(np.arange(np.shape(model.log_damping)[-1]) < model._pairs, 1.0, 0.5)


@eager
def peaks_of(model: Model, weights: Values) -> Complex:
    """The peaks of `Terms`, from weights of shape (..., order, entries)."""
    real, imag = xp.split(weights, [np.shape(model.log_damping)[-1]], axis=-2)
    imag = xp.concatenate([imag, xp.zeros_like(real[..., model._pairs :, :])], axis=-2)
    return (real + 1j * imag) * shares(model).astype(weights.dtype)[:, None]


def terms_of(model: Model) -> Terms:
    """The terms of one known model in Hz, with no pole below the real axis."""
    require_one(model)
    poles, peaks, constant, _, delay = model._terms()
    if not all(np.isfinite(one).all() for one in (poles, peaks, constant)):
        raise ValueError(NOT_FINITE)
    peaks = np.where(poles.imag[:, None] < 0, peaks.conj(), peaks)
    return Terms(poles.real + 1j * np.abs(poles.imag), peaks, constant, delay=delay)


def ranked(poles: Complex) -> np.ndarray:
    """The order in which a model keeps its poles."""
    return np.lexsort((-poles.real, poles.imag, poles.imag == 0))


def model_of(terms: Terms, shape: tuple[int, ...], form: Options, unit: float) -> Model:
    """The inverse of `terms_of`, for terms with no delays and entries of this shape."""
    ranking = ranked(terms.poles)
    poles, peaks = terms.poles[ranking], terms.peaks[ranking] / unit
    pairs = np.count_nonzero(poles.imag)
    weights = np.concatenate([peaks.real * (2 / orders(poles))[:, None], peaks.imag[:pairs]])
    steps = 1 / np.abs(peaks).max(axis=1, initial=1)
    model = Model(
        np.zeros(len(poles)),
        np.zeros(pairs),
        weights.reshape(-1, *shape),
        (terms.constant / unit).reshape(shape),
        form,
        anchor=_anchor(form, unit, poles.imag, -poles.real, steps),
    )
    for leaf in jax.tree.leaves(model):
        leaf.flags.writeable = False
    return model


def require_host(*trees: object) -> None:
    if is_traced(*trees):
        raise TypeError(
            "this runs on the host, so call it outside jit, vmap and grad; inside them, use the "
            "model itself, fit_residues, refine and passivity_loss"
        )


def require_entries(model: Model, shape: tuple[int, ...]) -> None:
    if shape != np.shape(model.offset):
        raise ValueError(f"h has entries of shape {shape}, the model {np.shape(model.offset)}")


@eager
def unit_for(peak: Any, usual: Any) -> Any:
    """The unit of a response with this peak: the usual one if it suits, or else the peak."""
    low, high = SUITED
    return xp.where((peak == 0) | ((low * usual < peak) & (peak < high * usual)), usual, peak)


def unit_of(peak: float, parameter: str) -> float:
    """The unit of a new model. That of S is usually 1."""
    return float(unit_for(peak, 1.0) if parameter == "s" else peak or 1.0)


def high_and_low(f: ArrayLike) -> tuple[Any, Any]:
    """Two numbers of JAX's precision that add up to each value, so float32 resolves a high Q."""
    if np.ndim(f) > 1:
        raise ValueError(f"the frequencies must be one-dimensional, not of shape {np.shape(f)}")
    if is_traced(f):
        return f, 0.0
    exact = np.asarray(f, np.float64)
    high = exact.astype(working_dtype())
    return high, (exact - high).astype(high.dtype)


def poles_at(model: Model, high: Array, low: Array) -> tuple[Complex, Array, Remainders]:
    """The poles, the frequencies and their remainders, as `Terms` and `columns` take them."""
    damping, centre, rest = model.moved()
    high, low = xp.broadcast_arrays(*(xp.ravel(xp.asarray(one, float)) for one in (high, low)))
    return 1j * centre - damping, high, Remainders(low, rest)


@program(by_members)
def _response(model: Model, high: Array, low: Array) -> Array:
    if model.log_damping.ndim > 1:
        return vmap(lambda one: _response(one, high, low))(model)
    poles, f, remainders = poles_at(model, high, low)
    values = model._terms()._replace(poles=poles)(f, remainders)
    return laid_out(values, high.shape, model.offset.shape, model.form)


def laid_out(values: Array, grid: tuple[int, ...], shape: tuple[int, ...], form: Options) -> Array:
    """Values with frequency first, as the options ask for them."""
    values = values.reshape((*grid, *shape))
    if form.reciprocal:  # even of symmetric terms, a product may round equal columns differently
        values = (values + values.mT) / 2
    values = values.conj() if form.convention == "physics" else values
    return xp.moveaxis(values, 0, form.axis) if grid else values
