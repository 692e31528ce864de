"""The pole-residue model, as a pytree whose leaves can be trained."""

from dataclasses import dataclass, field
from functools import partial
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._numerics.arrays import working_dtype
from jaxcausal._numerics.backend import is_traced, program, whole_arrays, xp
from jaxcausal._numerics.primitives import dot
from jaxcausal._plan.layout import require_choice
from jaxcausal._plan.plan import CONVENTIONS
from jaxcausal.macromodel._fractions import INFINITY, Rational

if TYPE_CHECKING:
    from jaxcausal.macromodel._report import Report

Values = Array | np.ndarray

REACH = 20.0  # the most that a log-damping counts, so that no update rounds a damping to 0 or inf


class Form(NamedTuple):
    """All of a model that training leaves alone."""

    parameter: str = "s"
    convention: str = "engineering"
    axis: int = 0
    reciprocal: bool = False
    scale: float = 1.0  # the unit of the weights
    centres: tuple[float, ...] = ()  # of the poles as fitted, in Hz: the pairs, then zeros
    widths: tuple[float, ...] = ()  # their dampings, in Hz
    gears: tuple[float, ...] = ()  # how far each moves, in dampings, for a step of 1 in its leaves

    def moved(self, xp: ModuleType, shift: Values) -> Values:
        """How far each pole's frequency has moved, in Hz."""
        return np.multiply(self.widths, self.gears) * xp.pad(
            shift, (0, len(self.widths) - len(shift))
        )

    def validate(self) -> None:
        require_choice("parameter", self.parameter, ("s", "z", "y"))
        require_choice("convention", self.convention, CONVENTIONS)


@partial(
    jax.tree_util.register_dataclass,
    data_fields=["log_damping", "shift", "weights", "offset"],
    meta_fields=["form"],
    drop_fields=["report"],
)
@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """H(s) = constant + sum(residues / (s - poles)), with s = 2 pi j f. Call it with frequencies.

    A small step in any leaf changes the response by at most about that share of the data's peak,
    whatever the units, so one learning rate suits them all. Any finite values give a stable model
    with a real impulse response. `fit` returns the leaves as NumPy arrays in float64. Outside a
    transform, `poles`, `residues`, `constant` and `state_space` are in float64 too, whatever JAX's
    precision.

    Attributes:
        log_damping: for each pair and real pole, how far the log of its damping has moved.
        shift: for each pair, how far its frequency has moved, in dampings. Both count for less
            where the term peaks above the data.
        weights: `(order, *entries)`: each term's residue over its damping, in units of the data's
            peak. The real parts come first, and then the pairs' imaginary parts.
        offset: the constant, in the same unit.
        form: the fitted poles, the unit and the options. It is static.
        report: how the fit went. It is None once JAX has rebuilt the model, as training does,
            since it would no longer be true; `enforce_passivity` makes a new one.
    """

    log_damping: Values
    shift: Values
    weights: Values
    offset: Values
    form: Form
    report: "Report | None" = field(default=None)

    def __call__(self, f: ArrayLike) -> Array:
        """The response at frequencies in Hz, laid out like the fitted data."""
        if np.ndim(f) > 1:
            raise ValueError(f"the frequencies must be one-dimensional, not of shape {np.shape(f)}")
        return _response(self, *((f, 0.0) if is_traced(f) else _high_and_low(f)))

    @property
    def order(self) -> int:
        """The number of poles, conjugates included."""
        return len(self.form.centres) + int(np.count_nonzero(self.form.centres))

    @property
    def parameter(self) -> str:
        """Which of "s", "z" and "y" the response is."""
        return self.form.parameter

    @property
    def poles(self) -> Values:
        """`(order,)`, in rad/s: one of each pair, the real poles, and then the conjugates."""
        xp, poles, _, _ = self._terms()
        return 2 * np.pi * xp.concatenate([poles, poles[: len(self.shift)].conj()])

    @property
    def residues(self) -> Values:
        """`(order, *entries)`, one for each pole."""
        xp, poles, peaks, _ = self._terms()
        residues = (-2 * np.pi * poles.real * peaks.T).T
        return xp.concatenate([residues, residues[: len(self.shift)].conj()])

    @property
    def constant(self) -> Values:
        """The real response at infinite frequency."""
        return self._terms()[-1]

    def state_space(self) -> tuple[Values, Values, Values, Values]:
        """Real A, B, C and D, with H(s) = D + C (s - A)^-1 B and `order` states for each input.

        The last axis of a matrix counts the inputs. Any other response has one input.
        """
        xp, poles, peaks, constant = self._terms()
        pairs, inputs = len(self.shift), constant.shape[-1] if constant.ndim > 1 else 1
        poles = 2 * np.pi * poles
        damping = -xp.concatenate([poles.real, poles.real[:pairs]])
        turning = xp.diag(poles.imag[:pairs], len(poles)).reshape(self.order, self.order)
        drive = damping * np.repeat([2.0, 1.0, 0.0], [pairs, len(poles) - pairs, pairs])
        gains = xp.concatenate([peaks.real, peaks.imag[:pairs]]).reshape(self.order, -1, inputs)
        return (
            xp.kron(turning - turning.T - xp.diag(damping), xp.eye(inputs)),
            xp.kron(drive[:, None], xp.eye(inputs)),
            gains.transpose(1, 0, 2).reshape(-1, self.order * inputs),
            constant.reshape(-1, inputs),
        )

    def _terms(self) -> tuple[ModuleType, Values, Values, Values]:
        """NumPy or JAX, the poles in Hz without conjugates, residue / damping, and the constant."""
        xp = jnp if is_traced(self) else np
        log_damping, shift, weights, offset = (
            xp.asarray(leaf, float) for leaf in jax.tree.leaves(self)
        )
        count, widths = len(log_damping), np.array(self.form.widths)
        centres = np.array(self.form.centres) + self.form.moved(xp, shift)
        stretch = xp.clip(np.array(self.form.gears) * log_damping, -REACH, REACH)
        poles = 1j * centres - widths * xp.exp(stretch)
        unused = xp.zeros((count - len(shift), *offset.shape))
        peaks = weights[:count] + 1j * xp.concatenate([weights[count:], unused])
        return xp, poles, self._in_units(peaks), self._in_units(offset)

    def _in_units(self, values: Values) -> Values:
        if self.form.reciprocal:
            values = (values + values.swapaxes(-1, -2)) / 2
        return values * self.form.scale

    def rational(self, unit: float = 1.0) -> Rational:
        """The host's form of the model, with frequencies in `unit` and values in `form.scale`."""
        _, poles, peaks, constant = self._terms()
        coefficients = np.concatenate([peaks, constant[None]]).reshape(len(poles) + 1, -1)
        coefficients[len(self.shift) :] /= 2  # there, a real pole is its own conjugate
        coefficients = np.where(
            np.append(poles.imag, 0)[:, None] < 0, coefficients.conj(), coefficients
        )
        poles = np.append((poles.real + 1j * np.abs(poles.imag)) / unit, -INFINITY)
        return Rational(poles, coefficients / self.form.scale)

    @classmethod
    def of(cls, rational: Rational, unit: float, shape: tuple[int, ...], form: Form) -> Self:
        """The inverse of `rational`, with the scale and the options of `form`."""
        poles = rational.poles[:-1] * unit
        ranking = np.lexsort((-poles.real, poles.imag, poles.imag == 0))
        poles, peaks = poles[ranking], rational.coefficients[ranking]
        pairs = np.count_nonzero(poles.imag)
        weights = np.concatenate([peaks.real[:pairs], 2 * peaks.real[pairs:], peaks.imag[:pairs]])
        offset = 2 * rational.coefficients[-1].real
        leaves = (
            np.zeros(len(poles)),
            np.zeros(pairs),
            weights.reshape(-1, *shape),
            offset.reshape(shape),
        )
        for leaf in leaves:
            leaf.flags.writeable = False
        centres, widths = tuple(poles.imag.tolist()), tuple((-poles.real).tolist())
        gears = tuple((1 / np.abs(peaks).max(axis=1, initial=1)).tolist())
        return cls(*leaves, form._replace(centres=centres, widths=widths, gears=gears))

    def __repr__(self) -> str:
        return f"Model({self.parameter!r}, order={self.order}, entries={np.shape(self.offset)})"


def _high_and_low(values: ArrayLike | tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Two numbers of JAX's precision that add up to each value, so float32 resolves a high Q."""
    exact = np.asarray(values, np.float64)
    high = exact.astype(working_dtype())
    return high, (exact - high).astype(high.dtype)


@program(whole_arrays)
def _response(model: Model, high: Array, low: Array) -> Array:
    _, poles, peaks, constant = model._terms()
    form, count = model.form, len(poles)
    centre, rest = _high_and_low(form.centres)
    rest = rest + form.moved(xp, model.shift)
    high, low = xp.asarray(high)[..., None], xp.asarray(low)[..., None]
    above = 1 / (1 - 1j * (((high - centre) + (low - rest)) / poles.real))
    below = (centre > 0) / (1 - 1j * (((high + centre) + (low + rest)) / poles.real))
    peaks = peaks.reshape(count, -1)
    values = (dot(above, peaks) + dot(below, peaks.conj())).reshape(
        *high.shape[:-1], *constant.shape
    )
    values = values + constant
    if form.reciprocal:  # a matrix product may round equal columns differently
        values = (values + values.swapaxes(-1, -2)) / 2
    values = values.conj() if form.convention == "physics" else values
    return xp.moveaxis(values, 0, form.axis) if high.ndim > 1 else values
