"""From a permittivity to a `Material`, by the search that fits every other model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from jax.typing import ArrayLike

from jaxcausal._numerics.backend import eager
from jaxcausal._numerics.local import noise, running_median
from jaxcausal._plan.layout import require_choice
from jaxcausal.macromodel._constraints import KINDS, Constraints
from jaxcausal.macromodel._data import MIN_POINTS, Data
from jaxcausal.macromodel._faults import NOISY
from jaxcausal.macromodel._material.model import Material, material_of
from jaxcausal.macromodel._material.proof import NO_GAIN, frequency_of_gain
from jaxcausal.macromodel._material.solver import STEP, Passive
from jaxcausal.macromodel._model import Options
from jaxcausal.macromodel._report import Report, outcome
from jaxcausal.macromodel._search.goal import Goal, Trial
from jaxcausal.macromodel._search.growth import PATIENCE
from jaxcausal.macromodel._search.lanes import in_lane
from jaxcausal.macromodel._search.least_squares import Samples, solve
from jaxcausal.macromodel._search.poles import SHARPEST
from jaxcausal.macromodel._search.problem import RIDGE, Problem
from jaxcausal.macromodel._search.search import NEGLIGIBLE_RATIO, Search
from jaxcausal.macromodel._task import Task
from jaxcausal.macromodel._terms import Complex, Real, Terms, rms

FEWEST = 4  # points, as on a datasheet
MOST = 40  # poles, unless more are asked for. Each costs a field solver a copy of its fields.
ABSOLUTE = 1e-6  # no relative permittivity stays below this
LOW_LOSS = 0.2  # if the loss tangent stays below this, the error of the loss counts on its own
LOSS_RANGE = 0.03  # that error is a share of the loss, but of no less than this share of its peak
LEAST_LOSS = 1e-5  # a loss tangent below this counts as none
NOISE_SHARE = 0.8  # the noise of the loss may use up this share of the target
FALLING = 1.3  # the loss of a conductor falls by more than this over its lowest octave
BEYOND = (1.02, 1.1, 1.4, 2.5, 10.0)  # a faster pole would force a shorter time step on a solver
BROAD = 5.0  # a pair in the band is this many times broader than the sharpest pair of a network
FADING = 0.05  # this far outside the band, as a share of the frequency, poles may be much sharper
UNSAMPLED = 1e-7  # the step of the grid out there, as a share of the frequency
FINER = 30  # the last fit watches a grid for gain that is this much finer than that of the search
SPARE = (0.0, *np.geomspace(1e-8, 1, 17))  # shares of more loss, tried until the proof holds
STALLED = "more poles gained too little, so the data is rough or not causal, or needs other terms"


class _Samples(Samples):
    """A transparent material has resonances beside the band that are almost without damping."""

    def _beside(self, f: Real) -> Real:
        return np.abs(f - np.clip(f, self.f[0], 1))

    def step_at(self, f: Real) -> Real:
        size = np.maximum(f, self.f[self.f > 0][0])
        near = np.exp(-((self._beside(f) / size / FADING) ** 2))
        real = (f == 0) * self.beyond[0] / SHARPEST  # no real pole is slower than `beyond[0]`
        return BROAD * near * super().step_at(f) + UNSAMPLED * size + real

    def strides(self, poles: Complex) -> Real:
        return np.maximum(-poles.real, np.minimum(self._beside(poles.imag), poles.imag) / 2)


@dataclass(frozen=True)
class _Problem(Problem):
    """The values are eps - 1. The weights turn them, so that the emphasis is on the loss."""

    form: str = "poles"

    def samples(self, error: float, step: float = STEP) -> Samples:
        ridge = np.sqrt(RIDGE) * np.clip(error, 1e-8, 1)
        solver, f = partial(Passive, form=self.form, ridge=ridge, step=step), self.f
        beyond = (0 if self.may_conduct else f[0] / BEYOND[-1], *(f[0] / np.array(BEYOND)), *BEYOND)
        return _Samples(f, self.groups, solver, f, lambda _: 0, 0 * f, 0, np.zeros(1), beyond)

    @property
    def slowest(self) -> Complex:
        """The pole that stands for conduction during the search."""
        return -SHARPEST * self.samples(0).step_at(np.zeros(1)) + 0j

    @property
    def looks_conductive(self) -> bool:
        """Whether the lowest samples have a negative real part, or a loss that falls steeply."""
        first, later = np.interp([self.f[0], 2 * self.f[0]], self.f, self.values[:, 0] + 1)
        return bool(self.f[0] and (first.real < 0 or first.imag < FALLING * later.imag < 0))

    @property
    def may_conduct(self) -> bool:
        """A flat, low loss is not conduction: the model of a laminate must not leak at DC."""
        return self.looks_conductive or bool(self.f[0] and self.emphasis.max() == 1)

    @eager
    def searched(self, goal: Goal, order: int | None, tell: Callable[[Trial], object]) -> Trial:
        """With a given order, local minima matter more, so the other start is tried too."""
        search, starts = Search(self, tell), [None, self.slowest][: 1 + self.may_conduct]
        starts = starts[::-1] if self.looks_conductive else starts
        if order is None:
            return search.for_goal(goal, search.start(starts[0]))
        trials = [search.for_order(order, search.start(poles)) for poles in starts]
        return trials[-1] if NEGLIGIBLE_RATIO * trials[-1].error < trials[0].error else trials[0]

    def _conducts(self, samples: Samples, poles: Complex) -> bool:
        """Whether the last pole is needed, and does as well at 0."""
        if poles[-1].imag or not self.may_conduct:
            return False
        choices = poles[:-1], poles, np.append(poles[:-1], self.slowest)
        without, now, moved = (solve(samples, in_lane(x)).cost + UNSAMPLED**2 for x in choices)
        return NEGLIGIBLE_RATIO * moved < without and moved < NEGLIGIBLE_RATIO * now

    def material(self, trial: Trial, band: tuple[float, float], convention: str) -> Material:
        """Fit the residues once more, and add loss until it is proved that there is no gain."""
        poles = trial.poles.values
        poles = poles[np.lexsort((poles.real, poles.imag == 0))]
        if conducts := self._conducts(self.samples(trial.error), poles):
            poles[-1:] = self.slowest
        (fit,) = solve(self.samples(trial.error, STEP / FINER), in_lane(poles)).parts
        assert isinstance(fit, Passive)
        unit = 2 ** np.ceil(np.log2(np.abs(self.values).max() + 1))  # which rounds no eps_inf
        for share in SPARE:
            poles, peaks, constant, *_ = fit.with_loss(share).in_units(1 / band[1], 1)
            if conducts:
                peaks[-1], poles[-1] = -poles[-1] * peaks[-1], 0
            found = material_of(Terms(poles, peaks, constant + 1), band, convention, unit)
            if frequency_of_gain(found.poles, found.residues) is None:
                return found
        raise ArithmeticError("rounding leaves this fit with gain; try another order")


def _loss_sizes(data: Data, hiss: Real, target: float) -> Real:
    """What an error of the loss is a share of: the loss itself if that is low, and else |eps|."""
    tangent = running_median(-data.values.imag / data.sizes)
    if tangent.max() > LOW_LOSS:
        return data.sizes
    tangent = np.maximum(tangent, max(LOSS_RANGE * tangent.max(), LEAST_LOSS))
    return np.minimum(np.maximum(tangent * data.sizes, hiss / NOISE_SHARE / target), data.sizes)


def _read(f: ArrayLike, eps: ArrayLike, form: Options) -> tuple[Data, Complex]:
    """The data, and its noise."""
    if np.ndim(eps) != 1:
        raise ValueError("eps must hold one number for each frequency; fit each axis on its own")
    data = Data.read(f, eps, form, ["eps"], relative=True, fewest=FEWEST)
    if np.abs(data.values).max() < ABSOLUTE:
        raise ValueError("eps is nearly 0 throughout; if it is in F/m, divide it by 8.854e-12")
    data = data._replace(values=np.where(data.f[:, None], data.values, data.values.real))
    hiss = noise(data.f, data.values) if len(data.f) >= MIN_POINTS else 0 * data.values
    gain = data.values.imag / data.sizes
    if gain.mean() > max(np.abs(gain).mean() / 2, LEAST_LOSS, np.mean(hiss.imag / data.sizes)):
        other = "engineering" if form.convention == "physics" else "physics"
        raise ValueError(
            f"read as {form.convention}, the data has gain and not loss, most of all "
            f'{data.at(int(gain.argmax()))}; give convention="{other}" (--convention {other})'
        )
    return data, hiss


def fit_material(
    f: ArrayLike,
    eps: ArrayLike,
    order: int | None = None,
    target: float = 1e-2,
    terms: str = "poles",
    *,
    convention: str = "engineering",
    progress: Callable[[int, float], object] | None = None,
) -> Material:
    """Fit a relative permittivity, with eps_inf >= 1 and a proof of no gain at any frequency.

    Each error is a share of |eps|. If the loss tangent stays below 0.2, the error of the loss is a
    share of the loss itself, as far as its noise allows, and the search also aims for twice the
    target at every sample. A miss is never an exception: `material.report` says so. It runs on the
    host, like `fit`.

    Args:
        f: `(n,)` non-negative, increasing frequencies in Hz, at least 4.
        eps: `(n,)`: Dk (1 - j Df), or (n - jk)^2.
        order: use exactly this many poles, conjugates included. Conduction takes one.
        target: the rms of those errors to reach.
        terms: "poles" for any poles and residues, "lorentz" for Lorentz and Drude terms, or "debye"
            for Debye terms and conduction. In the last two, each term is passive on its own.
        convention: as in `fit`. With "physics", `eps` is (n + ik)^2, and so are the model's values.
        progress: as in `fit`.

    Returns:
        A `Material`.

    Raises:
        ValueError: The input is unusable, or has gain because it is in the other convention.

    >>> f = np.geomspace(1e8, 1e11, 50)
    >>> water = fit_material(f, 5 + 75 / (1 + 1j * f / 2e10), terms="debye")
    >>> water.order, round(float(water.eps_inf), 3), round(water.record()["debye"][0]["strength"])
    (1, 5.0, 75)
    """
    require_choice("terms", terms, ("poles", "lorentz", "debye"))
    form = Options("y", convention)
    data, hiss = _read(f, eps, form)
    Task.of(data, form, target, order, False, None)  # which validates these arguments
    band, sizes = (float(data.f[data.f > 0][0]), float(data.f[-1])), data.sizes
    losses, constraints = _loss_sizes(data, hiss.imag, target), Constraints(KINDS["y"])
    given = data.f / band[1], data.values - 1, 1j / sizes, sizes / losses, constraints
    problem = _Problem(*given, dc_weight=1 / len(data.f), form=terms)
    allowed = np.where(losses < sizes, 2 * target * losses + 3 * hiss.imag, np.inf)

    def excess(values: Complex) -> float:
        misfit = values - problem.values
        return max(problem.size(misfit) / target, np.max(np.abs(misfit.imag) / allowed))

    goal = Goal(excess, patience=PATIENCE, noise=problem.size(hiss), most=MOST)
    best = problem.searched(goal, order, lambda x: progress and progress(x.order, x.error))
    material = problem.material(best, band, convention)

    values = material.residues / (2j * np.pi * data.f[:, None] - material.poles)
    misfit = values.sum(axis=1, keepdims=True) + material.eps_inf - data.values
    misfit = misfit.real / sizes + 1j * misfit.imag / losses
    error, floor = rms(misfit), 0.0
    if len(data.f) >= MIN_POINTS:
        floor = min(rms(data.noncausal_part(constraints.kind) / sizes), error)
    cause = f"it reaches {data.worst(misfit)}; {'raise the order' if order else STALLED}"
    if error < NOISY * goal.noise:
        cause = "that is the data's noise; raise the target"
    message = outcome(target, error, material.order, cause)
    report = Report(error, float(np.abs(misfit).max()), floor, float(target), NO_GAIN, message)
    return replace(material, report=report)
