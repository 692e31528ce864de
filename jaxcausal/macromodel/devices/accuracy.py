"""How right a model is in its user's own terms, and the words for where it is not."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxcausal._numerics.local import magnitude, noise, running_median
from jaxcausal._text import hertz, percent, quantity
from jaxcausal.macromodel._constraints import KINDS
from jaxcausal.macromodel._data import MIN_POINTS, Data
from jaxcausal.macromodel._terms import Complex, Real, matrices, rms
from jaxcausal.macromodel.devices.parts import CLEAR, POWER, Part

IMPEDANCE = 0.02  # a part's impedance may be off by this share, at every sample
RESISTANCE = 0.1  # its real part may be off by this share ...
MOST = 0.95  # ... at this share of the samples
SELF_IMPEDANCE = 0.05  # a power network's self-impedances may be off by this share
ENTRY = 0.1  # each entry of a two-port may be off by this share of its own rms
AIM = 0.5  # the fit aims at this share of the limits, so that they hold between the samples too
HIGHEST_Q = 1e7  # a real part counts as no less than the impedance divided by this
FINEST = 1e-13  # the least error that a fit can be asked for in float64, in the model's unit
NOTHING = 1e-12  # an entry below this share of the largest one is only rounding
NOISE = "that looks like the noise of the data"
ROUGH = f"{NOISE}, or a weak echo that is too late to tell from noise"
# An error is blamed on noncausal data if the causal fit's residual is at least this share of it.
# The share is small because the causal fit absorbs most of a violation.
TRACE = 0.05


def losses(z: Complex) -> Real:
    """The size of the real part, by which its error is divided."""
    return np.maximum(np.abs(z.real), np.abs(z) / HIGHEST_Q)


def least_loss(part: Part, z: Complex) -> Real | float:
    """The least real part that S can show to the accuracy that is aimed for."""
    with np.errstate(all="ignore"):
        return FINEST / np.abs(AIM * RESISTANCE * part.slope(z)) if part.parameter == "s" else 0.0


def shares(found: Complex, z: Complex, least: Real | float = 0.0) -> tuple[Real, Real]:
    """The relative errors of impedances and of their real parts; 0 where the data has none."""
    with np.errstate(all="ignore"):
        errors = np.abs(found / z - 1), np.abs((found - z).real) / np.fmax(losses(z), least)
    known = np.isfinite(z) & (z != 0)
    whole, real = (np.nan_to_num(np.where(known, one, 0), nan=1.0, posinf=1.0) for one in errors)
    return whole, real


def figures(found: Complex, z: Complex, least: Real | float = 0.0) -> tuple[float, float]:
    """The largest relative error of the impedances, and a high quantile of their real parts'."""
    whole, real = shares(found, z, least)
    return float(whole.max()), float(np.quantile(real, MOST, axis=0).max())


def entry_sizes(values: Complex) -> Real:
    return np.sqrt(np.mean(np.abs(values) ** 2, axis=0))


def allowed_errors(data: Data) -> Real:
    """For each entry, the rms error that is a tenth of its own, or more if it is noisy."""
    sizes, doubt = entry_sizes(data.values), entry_sizes(noise(data.f, data.values))
    forced = np.hypot(AIM * ENTRY * sizes, 1.2 * doubt)
    return np.maximum(np.maximum(ENTRY * sizes, forced), NOTHING * (sizes.max() or 1.0))


def _noncausal(f: Real, values: Complex, sizes: Real, error: float) -> str:
    """Words for the cause of a relative error that noise does not explain."""
    data = Data(f, values, values.shape[1:], (), np.ones((len(f), 1)), sizes)
    residual = np.abs(data.noncausal_part(KINDS["z"]))
    violation = np.max(residual * (residual > CLEAR * np.abs(noise(f, values))) / sizes, axis=1)
    if violation.max() < TRACE * error:
        return "more poles gained too little, so no passive model seems to have such a loss"
    place = data.at(int(violation.argmax()))
    return f"the data is not causal, by at least {percent(violation.max())} {place}"


def _is_noise(f: Real, misfit: Complex, where: np.ndarray | np.bool_) -> bool:
    return CLEAR * rms(noise(f, misfit)[where]) > rms(misfit[where])


class Accuracy(NamedTuple):
    """The errors in the user's own terms. Those of the impedance are None unless it is a part."""

    entry: str
    entry_error: float
    kind: str | None = None
    impedance_error: float | None = None
    resistance_error: float | None = None
    misses: tuple[str, ...] = ()
    decibel_error: float | None = None  # this and the rest are those of a channel
    down_to: float | None = None
    step_error: float | None = None
    time_step: float | None = None

    def lines(self) -> list[str]:
        lines = [f"worst entry    {self.entry}, off by {percent(self.entry_error)} of its own rms"]
        if self.decibel_error is not None:
            decibels = f"{self.decibel_error:.2f} dB at most, down to {self.down_to:g} dB"
            lines.append(f"transmission   off by {decibels}")
        if self.step_error is not None and self.time_step is not None:
            lines.append(f"step response  off by {percent(self.step_error)} of the step at most")
            lines.append(f"time step      simulate with {quantity(self.time_step, 's')} or less")
        if self.impedance_error is None or self.resistance_error is None:
            return lines
        impedance, real = percent(self.impedance_error), percent(self.resistance_error)
        lines.append(f"impedance      off by {impedance} at most, as a {self.kind}")
        real = f"real part      off by {real} or less at {MOST:.0%} of the samples"
        return lines if self.kind == POWER else [*lines, real]


def _misses(
    part: Part,
    f: Real,
    z: Complex,
    found: Complex,
    left: Complex,
    passive: bool,
    remedy: str,
) -> Iterator[str]:
    """A sentence on each figure of an impedance that is too large. `left` is the misfit."""
    known = np.all(np.isfinite(z) & (z != 0) & np.isfinite(found), axis=1)
    f, z, found, left = f[known], z[known], found[known], left[known]
    (whole, real), (impedance, resistance) = shares(found, z), figures(found, z)

    def cause(misfit: Complex, where: np.ndarray) -> str:
        if (
            len(f) < MIN_POINTS
            or _is_noise(f, misfit, where)
            or _is_noise(f, left, np.any(where, axis=1))
        ):
            return NOISE
        if passive and np.mean(z.real[where] < 0) > 1 / 2:
            return "the data's real part is negative there, which no passive part has"
        return remedy or _noncausal(f, z, magnitude(z), rms(whole[where]))

    if impedance > (limit := SELF_IMPEDANCE if part.kind == POWER else IMPEDANCE):
        place = hertz(f[whole.max(axis=1).argmax()], f[-1] - f[0])
        why = cause(z / found - 1, whole > max(limit, impedance / 2))
        yield f"The impedance is off by {percent(impedance)} at {place}: {why}."
    if resistance > RESISTANCE and part.kind != POWER:
        where = real > RESISTANCE
        why = cause((z - found).real / running_median(losses(z)) + 0j, where)
        if np.mean((losses(z) < least_loss(part, z))[where]) > 1 / 2:
            why = "so little loss is lost in the rounding of S"
        yield (
            f"The real part of the impedance is off by over {percent(RESISTANCE)} at "
            f"{percent(where.mean())} of the samples: {why}."
        )


def accuracy(
    part: Part | None, data: Data, values: Complex, passive: bool, remedy: str
) -> Accuracy:
    """Judge a model by its values. `remedy` is given if an option of the user's limits the fit."""
    sizes, misfit = entry_sizes(data.values), values - data.values
    relative = entry_sizes(misfit) / np.where(sizes > NOTHING * sizes.max(), sizes, np.inf)
    worst = int(relative.argmax())
    name, error = data.names[worst], float(relative[worst])
    if part:
        band = part.band(data.f)
        z, found = (part.impedance(matrices(one[band])) for one in (data.values, values))
        misses = _misses(part, data.f[band], z, found, misfit[band], passive, remedy)
        return Accuracy(name, error, part.kind, *figures(found, z), tuple(misses))
    if len(sizes) != 4 or error <= ENTRY:
        return Accuracy(name, error)
    size = np.full((len(values), 1), sizes[worst])
    why = ROUGH if _is_noise(data.f, misfit[:, [worst]], size > 0) else remedy
    why = why or _noncausal(data.f, data.values[:, [worst]], size, error)
    return Accuracy(name, error, misses=(f"{name} is off by {percent(error)} of its rms: {why}.",))


class Curve(NamedTuple):
    """A quantity of the data and of the model, their relative difference, and its limit."""

    name: str
    data: Real
    model: Real
    error: Real
    limit: float


def impedance_curves(part: Part, values: Complex, modelled: Complex) -> list[Curve]:
    """|Z| and the ESR of a part, or the worst self-impedance of a power network."""
    z, found = (part.impedance(matrices(one.reshape(len(one), -1))) for one in (values, modelled))
    port = int(shares(found, z)[0].max(axis=0).argmax())
    z, found = z[:, port], found[:, port]
    whole, real = shares(found, z)
    if part.kind == POWER:
        return [Curve(f"|Z| at port {port + 1}", np.abs(z), np.abs(found), whole, SELF_IMPEDANCE)]
    return [
        Curve("|Z|", np.abs(z), np.abs(found), whole, IMPEDANCE),
        Curve("ESR", z.real, found.real, real, RESISTANCE),
    ]
