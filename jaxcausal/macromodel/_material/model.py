"""A permittivity as a pytree."""

from dataclasses import dataclass
from typing import Any, ClassVar, NoReturn

import numpy as np
import scipy
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._numerics.backend import is_traced, program, xp
from jaxcausal._numerics.tracing import insulated
from jaxcausal.macromodel._batch import Stackable, by_members, require_one
from jaxcausal.macromodel._material.proof import NO_GAIN, frequency_of_gain
from jaxcausal.macromodel._model import (
    TRAINED,
    Model,
    Options,
    Values,
    model_of,
    on_the_host,
    terms_of,
)
from jaxcausal.macromodel._passive.model import with_leaves
from jaxcausal.macromodel._report import Passivity, Report
from jaxcausal.macromodel._simulate import simulated
from jaxcausal.macromodel._terms import Complex, Terms

LEAK = 1e-15  # the damping of the pole at 0 in time, as a share of the lowest frequency
BALANCED = 1e-12  # real residues whose sum is below this share of their sizes add up to zero
MEANING = {
    "formula": "eps = eps_inf + sum(residues / (s - poles)), with s = 2 pi j f",
    "sign": "exp(+jwt), so loss is a negative imaginary part; for exp(-iwt), take s = -2 pi i f",
    "units": "eps is relative. f is in Hz. poles and residues are [real, imaginary] in rad/s",
}
DEBYE = "eps = eps_inf + conductivity_s_per_m / (eps0 s) + sum(strength / (1 + s time_s))"
LORENTZ = (
    "eps = eps_inf + sum(strength frequency_hz^2 / (frequency_hz^2 - f^2 + j f damping_hz))"
    " + sum(plasma_hz^2 / (j f damping_hz - f^2))"
)


@with_leaves("sums")
@dataclass(frozen=True, eq=False, repr=False)
class Material(Stackable):
    """eps = eps_inf + sum(residues / (s - poles)), with s = 2 pi j f. Call it with frequencies.

    A conductor has one pole at 0, and no value at 0 Hz. As a `Model` does, a material works under
    `jit`, `vmap` and `grad`, can be stacked, and has leaves that `split` gives for training.
    Training, or even rounding the leaves to float32, may give it gain and spoil its Lorentz terms.
    So test it again with `passivity`.

    Attributes:
        sums: a `Model` that holds the leaves. eps is its first entry, plus any second one divided
            by j f / `layout[0]`. That keeps a Drude term in one piece: its two partial fractions
            nearly cancel, which float32 cannot afford.
        layout: the data's lowest frequency above 0 Hz, and its highest. It is static.
        report: how the fit went. It is None once JAX has rebuilt the material.
        parameter, delays: always "eps", and none.
    """

    sums: Model
    layout: tuple[float, float]
    report: Report | None = None
    parameter: ClassVar[str] = "eps"
    delays: ClassVar[tuple[()]] = ()
    _trained: ClassVar[tuple[str, ...]] = TRAINED
    _frozen: ClassVar[tuple[str, ...]] = ("anchor",)

    def __getattr__(self, name: str) -> Any:
        if name not in (*TRAINED, "anchor", "form"):
            raise AttributeError(f"a Material has no attribute {name!r}")
        return getattr(self.sums, name)

    def __call__(self, f: ArrayLike) -> Array:
        """The relative permittivity at frequencies in Hz, in the convention of the fit."""
        return _permittivity(self, self.sums(f), f if is_traced(f) else np.asarray(f, float))

    @property
    def _conducts(self) -> bool:
        return np.shape(self.offset)[-1] == 2

    @property
    def order(self) -> int:
        """The number of poles, conjugates included."""
        return self.sums.order + self._conducts

    @property
    def eps_inf(self) -> Values:
        """The permittivity at infinite frequency."""
        return self.sums.constant[..., 0]

    @property
    def poles(self) -> Values:
        """`(order,)`, in rad/s: one of each pair, the real poles, the conjugates, and any 0."""
        return self._fractions(self.sums.poles, self.sums.residues)[0]

    @property
    def residues(self) -> Values:
        """`(order,)`, in rad/s: one for each pole."""
        return self._fractions(self.sums.poles, self.sums.residues)[1]

    @on_the_host
    def _fractions(self, poles: Complex, residues: Complex) -> tuple[Complex, Complex]:
        if not self._conducts:
            return poles, residues[..., 0]
        lowest = 2 * np.pi * self.layout[0]
        free = residues[..., 1] / poles * lowest  # as 1 / s (s - p) = [1 / (s - p) - 1 / s] / p
        last = lowest * self.sums.constant[..., 1:] - free.real.sum(axis=-1, keepdims=True)
        both = [poles, 0 * last], [residues[..., 0] + free, last]
        return xp.concatenate(both[0], axis=-1), xp.concatenate(both[1], axis=-1)

    @insulated
    def simulate(self, u: ArrayLike, dt: ArrayLike) -> Array:
        """The displacement D / eps0 for a field E, exact if that is straight between its samples.

        Args:
            u: `(time,)` real samples of the field, which is zero before the first.
            dt: the time step in seconds.

        Returns:
            `(time,)`, in the units of the field. It includes the charge that is conducted.

        >>> from jaxcausal.macromodel import fit_material
        >>> f = np.geomspace(1e8, 1e11, 50)
        >>> water = fit_material(f, 5 + 75 / (1 + 1j * f / 2e10))
        >>> water.simulate(np.ones(2), 1e-9).round().tolist()
        [5.0, 80.0]
        """
        require_one(self)
        poles = self.poles / (2 * np.pi) - LEAK * self.layout[0] * (self.poles == 0)
        peaks = self.residues / -poles.real / (4 * np.pi)  # half, as `Terms` adds conjugates again
        return simulated(Terms(poles, peaks[:, None], self.eps_inf[None]), (), u, dt)

    def record(self) -> dict[str, Any]:
        """The material for a field solver, as `jaxcausal model` writes it.

        Returns:
            Plain Python values: the formula, its sign and units, and its numbers. If every term is
            a passive Lorentz or Debye term, they are also listed so, with their own formula.
        """
        terms_of(self.sums)  # which refuses a batch, or NaN
        poles, residues = self.poles, self.residues
        numbers = {
            "band_hz": list(self.layout),
            "eps_inf": float(self.eps_inf),
            "poles": np.c_[poles.real, poles.imag].tolist(),
            "residues": np.c_[residues.real, residues.imag].tolist(),
        }
        return MEANING | numbers | _as_debye(poles, residues) | _as_lorentz(poles, residues)

    def _exact_passivity(self) -> Passivity:
        terms_of(self.sums)  # which refuses NaN
        if (f := frequency_of_gain(self.poles, self.residues)) is None:
            return NO_GAIN
        gain = np.sum(self.residues / (2j * np.pi * f - self.poles)).imag
        return NO_GAIN._replace(passive=False, gain=float(gain), frequency=f)

    def to_model(self) -> NoReturn:
        raise TypeError("this takes a model of S, Z or Y; fit a permittivity with fit_material")

    def __repr__(self) -> str:
        return self._described(f"order={self.order}") if np.ndim(self.offset) else "Material()"


@program(by_members)
def _permittivity(material: Material, sums: Array, f: Any) -> Array:
    if not material._conducts:
        return sums[..., 0]
    turn = 1j if material.form.convention == "physics" else -1j
    return sums[..., 0] + sums[..., 1] * turn / (f / material.layout[0])


def material_of(terms: Terms, band: tuple[float, float], convention: str, unit: float) -> Material:
    """The material of terms in Hz. If the last pole is 0, its peak is its residue."""
    poles, peaks, constant, *_ = terms
    if poles[-1] == 0:
        poles, peaks, conduction = poles[:-1], peaks[:-1], 2 * peaks[-1].real
        drude = ((poles.imag == 0) & (-poles.real < np.sqrt(np.prod(band))))[:, None]
        free = peaks * drude * poles.real[:, None]
        constant = np.append(constant, (conduction - 2 * free.real.sum()) / band[0])
        peaks = np.hstack([peaks * ~drude, free / band[0]])
    form = Options("y", convention)
    return Material(model_of(Terms(poles, peaks, constant), constant.shape, form, unit), band)


def _listed(**columns: Any) -> list[dict[str, float]]:
    """The rows whose first number is positive."""
    rows = np.column_stack(list(columns.values())).tolist()
    return [dict(zip(columns, row, strict=True)) for row in rows if row[0] > 0]


def _as_debye(poles: Complex, residues: Complex) -> dict[str, Any]:
    if poles.imag.any() or residues.real.min() < 0:
        return {}
    rates, own = -poles.real[poles != 0], residues.real[poles != 0]
    return {
        "debye_formula": DEBYE,
        "debye": _listed(strength=own / rates, time_s=1 / rates),
        "conductivity_s_per_m": float(residues.real[poles == 0].sum()) * scipy.constants.epsilon_0,
    }


def _as_lorentz(poles: Complex, residues: Complex) -> dict[str, Any]:
    """Two neighbours among the real poles make one term, as in the solver."""
    poles, residues = poles / (2 * np.pi), residues / (2 * np.pi)
    pairs, own = poles[poles.imag > 0], residues[poles.imag > 0]
    real = np.argsort(-poles.real[poles.imag == 0])
    rates, sums = -poles.real[poles.imag == 0][real], residues.real[poles.imag == 0][real].cumsum()
    sums = np.where(np.abs(sums) > BALANCED * np.abs(sums).sum(), sums, 0)
    tops = np.append(-2 * own.imag * pairs.imag, sums[:-1] * np.diff(rates))
    if own.real.any() or sums[-1:].any() or np.any(tops < 0):
        return {}
    squares = np.append(np.abs(pairs) ** 2, rates[:-1] * rates[1:])
    damping, bound = np.append(-2 * pairs.real, rates[:-1] + rates[1:]), squares > 0
    strength, frequency = tops[bound] / squares[bound], np.sqrt(squares[bound])
    return {
        "lorentz_formula": LORENTZ,
        "lorentz": _listed(strength=strength, frequency_hz=frequency, damping_hz=damping[bound]),
        "drude": _listed(plasma_hz=np.sqrt(tops[~bound]), damping_hz=damping[~bound]),
    }
