"""From sampled designs to a `Family`.

A resonance that has moved by several widths gives a descent no slope to follow. So the fit begins
at the central design, and takes in the others a few at a time, those that it predicts best first.
Then it raises the degree or the order, for as long as that helps on designs that it held out.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from jax.typing import ArrayLike

from jaxcausal._numerics.local import noise
from jaxcausal.macromodel._constraints import KINDS
from jaxcausal.macromodel._data import Data
from jaxcausal.macromodel._faults import NOISY
from jaxcausal.macromodel._fit import fit
from jaxcausal.macromodel._model import Options, require_host
from jaxcausal.macromodel._passive import training
from jaxcausal.macromodel._passive.balance import Balanced
from jaxcausal.macromodel._passive.family import Family, FamilyReport, Monomials, monomials_at
from jaxcausal.macromodel._passive.fit import LEEWAY, as_terms, smallest
from jaxcausal.macromodel._passive.training import flat, unflat
from jaxcausal.macromodel._passivity import require_ports
from jaxcausal.macromodel._report import Report
from jaxcausal.macromodel._task import DEFAULT_TARGET, Task
from jaxcausal.macromodel._terms import Complex, Real, matrices, rms

HELD_OUT = 5  # one design in this many judges the fit
AIM = 0.4  # the share of the target that is aimed at, since a few designs judge it only roughly
GROWTH = 1.5  # each stage has this many times the designs of the one before
STAGE_STEPS, STEPS = 8, 25  # of the descent: in a stage, and with all designs
PENALTY, STEEPER = 0.1, 10.0  # on a linear term's size, and the factor for each further degree
WORTHWHILE = 0.9  # a larger family must lower the held-out error to this share
JUMP = 2.0  # a stage that raises the error by this factor is tried again with one more resonator
OVERFITTED = 2.0  # a held-out error this many times the fitted one shows a lack of designs


@dataclass(frozen=True)
class Sweep:
    """The samples, with `s` as (designs, frequencies, ports, ports), and the error to aim at."""

    f: Real
    designs: Real
    s: Complex
    aim: float
    progress: Callable[[int, float], object] | None

    def errors(self, family: Family, chosen: np.ndarray) -> Real:
        features = monomials_at(family.layout, self.designs[chosen])
        return training.errors(family.terms, features, self.f, self.s[chosen])

    def trained(self, family: Family, chosen: np.ndarray, steps: int = STEPS) -> Family:
        def tell(error: float) -> None:
            if self.progress:
                self.progress(len(chosen), error)

        degrees = np.sum(family.layout.powers, axis=1)
        features = monomials_at(family.layout, self.designs[chosen])
        data = features, self.f, self.s[chosen], PENALTY * STEEPER ** (degrees - 1.0)
        terms = training.trained(family.terms, *data, steps, self.aim / 4, tell)
        return replace(family, terms=terms)

    @property
    def varied(self) -> np.ndarray:
        return np.flatnonzero(np.ptp(self.designs, axis=0))

    def of_degree(self, family: Family, degree: int) -> Family:
        """The same family, with zeros for the coefficients of the new monomials."""
        powers = tuple(
            tuple(map(factors.count, range(self.designs.shape[1])))
            for total in range(degree + 1)
            for factors in itertools.combinations_with_replacement(self.varied, total)
        )
        numbers = np.pad(flat(family.terms), ((0, len(powers) - len(family.terms)), (0, 0)))
        return Family(unflat(family.terms, numbers), family.layout._replace(powers=powers))

    def widened(self, family: Family) -> Family:
        return replace(family, terms=training.with_resonator(family.terms, float(self.f[-1])))

    def supports(self, family: Family, degree: int, count: float) -> bool:
        """Whether this many designs determine a family of this degree, and it fits in memory."""
        terms = math.comb(len(self.varied) + degree, degree)
        return terms <= count and terms * flat(family.terms).shape[1] <= training.MOST_UNKNOWNS

    def spread(self, family: Family, known: np.ndarray) -> Family:
        """From the model of the first known design, a family that is fitted to them all."""
        family, taken = self.of_degree(self.trained(family, known[:1]), 1), known[:1]
        while len(rest := np.setdiff1d(known, taken)):
            allowed = max(JUMP * rms(self.errors(family, taken)), self.aim / 2)
            nearest = rest[self.errors(family, rest).argsort()]
            taken = np.append(taken, nearest[: math.ceil((GROWTH - 1) * len(taken))])
            if family.degree == 1 and self.supports(family, 2, len(taken)):
                family = self.of_degree(family, 2)
            start, family = family, self.trained(family, taken, STAGE_STEPS)
            # If the new designs need one more resonator, the descent distorts the others to fit
            # them, which spoils the family between designs. So the stage is redone from its start.
            if family.degree > 1 and (error := rms(self.errors(family, taken))) > allowed:
                wider = self.trained(self.widened(start), taken, STAGE_STEPS)
                family = wider if rms(self.errors(wider, taken)) < WORTHWHILE * error else family
        return family

    def enlarged(self, family: Family, known: np.ndarray, held: np.ndarray) -> Family:
        """Raise the degree and the order in turn, until neither is worth it."""
        error, idle = rms(self.errors(family, held)), 0
        for by_degree in itertools.cycle([True, False]):
            if error <= self.aim or idle == 2:
                break
            larger, degree, idle = family, family.degree + by_degree, idle + 1
            for _ in range(0 if by_degree else math.ceil(self.s.shape[-1] / 2)):
                larger = self.widened(larger)
            if self.supports(larger, degree, len(known)):
                larger = self.trained(self.of_degree(larger, degree), known)
                found = rms(self.errors(larger, held))
                if found < WORTHWHILE * error:
                    family, error, idle = larger, found, 0
        return family


def _read(f: ArrayLike, designs: ArrayLike, s: ArrayLike, form: Options) -> tuple[Real, list[Data]]:
    require_host(f, designs, s)
    points, values = np.asarray(designs, float), np.asarray(s)
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim != 2 or not points.size or values.shape[:2] != (len(points), np.size(f)):
        raise ValueError(
            f"designs must be (count, parameters), and s (count, {np.size(f)}, ports, ports), "
            f"not {points.shape} and {values.shape}"
        )
    if not np.isfinite(points).all():
        raise ValueError(f"designs[{np.argwhere(~np.isfinite(points))[0, 0]}] is not finite")
    varied = np.count_nonzero(np.ptp(points, axis=0))
    if (count := len(np.unique(points, axis=0))) < (least := 2 * varied + 3):
        raise ValueError(
            f"too few designs: {count} different ones, where fitting {varied} varied parameters "
            f"and testing the fit takes at least {least}; sample more"
        )
    sweeps = []
    for index, one in enumerate(values):
        try:
            sweeps.append(Data.read(f, one, form))
            require_ports(sweeps[-1].shape, "passivity")
            sweeps[-1].require_not_active(KINDS["s"])
        except ValueError as error:
            raise ValueError(f"s[{index}]: {error}") from None
    return points, sweeps


def _report(
    family: Family, sweep: Sweep, known: np.ndarray, held: np.ndarray, target: float, centre: Report
) -> FamilyReport:
    errors, fitted = sweep.errors(family, held), rms(sweep.errors(family, known))
    error, size = rms(errors), f"order {family.order} and degree {family.degree}"
    message = f"The target of {target:g} is met on {len(held)} held-out designs, at {size}."
    if error > target:
        cause = "sample a narrower range, or more designs"
        if error > OVERFITTED * fitted:
            cause = (
                f"the other designs are fitted to {fitted:.2g}, so there are too few; sample more"
            )
        elif not sweep.supports(family, 2, math.inf):
            cause = "a larger one would not fit in memory; use fewer parameters or a narrower band"
        elif centre.error > target:
            cause = f"the central design alone is fitted only to {centre.error:.2g}; check its data"
        message = f"The target of {target:g} is missed, with {error:.2g} at {size}: {cause}."
    return FamilyReport(
        error, int(held[errors.argmax()]), float(errors.max()), float(target), message
    )


def fit_family(
    f: ArrayLike,
    designs: ArrayLike,
    s: ArrayLike,
    target: float = DEFAULT_TARGET,
    reciprocal: bool = False,
    *,
    convention: str = "engineering",
    progress: Callable[[int, float], object] | None = None,
) -> Family:
    """Fit a differentiable map from a design to a passive model of its S-parameters.

    A fifth of the designs is held out, to choose the order and the degree and to give the error in
    `family.report`. Then those are fitted too. It runs on the host. A miss is never an exception.

    Args:
        f: `(n,)` non-negative, increasing frequencies in Hz.
        designs: `(count, parameters)`, scattered or on a grid, in any units.
        s: `(count, n, ports, ports)`, or `(count, n)` for one reflection.
        target: the rms error to reach on designs that were not fitted.
        reciprocal: make every model symmetric.
        convention: as in `fit`.
        progress: called at each step, with the number of designs being fitted and their rms error.

    Returns:
        A `Family`.

    Raises:
        ValueError: The input is unusable or clearly active, or there are too few designs.

    >>> f, corners = np.linspace(0, 1e9, 100), np.linspace(1e8, 3e8, 9)
    >>> family = fit_family(f, corners, 0.5 / (1 + 1j * f / corners[:, None]))
    >>> family.report.met, round(float(abs(family(2.1e8)(2.1e8))), 2)
    (True, 0.35)
    """
    points, data = _read(f, designs, s, form := Options(convention=convention))
    Task.of(data[0], form, target, None, True, None)  # refuses what `fit` would
    low, high = points.min(axis=0), points.max(axis=0)
    middle, half = (high + low) / 2, np.where(high > low, (high - low) / 2, 1.0)
    # Hold out designs at all distances from the middle, each with any repeats of it.
    distinct, owner = np.unique(points, axis=0, return_inverse=True)
    rank = np.linalg.norm((distinct - middle) / half, axis=1).argsort().argsort()[owner]
    every = rank.argsort()
    aside = (rank[every] % HELD_OUT == (len(distinct) - 3) % HELD_OUT) & (rank[every] > 0)
    known, held = every[~aside], every[aside]

    values = np.array([matrices(one.values) for one in data])
    sweep = Sweep(data[0].f, points, values, AIM * target, progress)
    # States that follow the noise of the central design would only be in the way at the others.
    closest = max(sweep.aim / 2, NOISY * rms(noise(sweep.f, data[known[0]].values)))
    central = fit(
        f, np.asarray(s)[known[0]], closest, None, True, reciprocal, convention=convention
    )
    assert central.report
    allowed = max(sweep.aim, closest, LEEWAY * central.report.error)
    model = smallest(Balanced.of(central), sweep.f, values[known[0]], allowed)
    layout = Monomials(tuple(middle.tolist()), tuple(half.tolist()), ((0,) * len(half),))
    # A spare resonator can become the one that enters the band at some other design.
    family = sweep.spread(sweep.widened(Family(as_terms(model), layout)), known)
    family = sweep.enlarged(family, known, held)
    report = _report(family, sweep, known, held, target, central.report)
    return replace(sweep.trained(family, every, STAGE_STEPS), report=report)
