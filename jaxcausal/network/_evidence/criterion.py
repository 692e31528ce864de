"""The criterion of a sweep: the plan, the tolerance of each entry, and how a residual is measured.

It is made once from the user's settings and the defaults for the kind of data. The verdict, the
search for echoes and the repair all use it, so that they ask the same question.
"""

from dataclasses import dataclass
from numbers import Real
from typing import Literal, TypeAlias, TypedDict

import jax
import numpy as np
from jax.typing import ArrayLike

from jaxcausal._check.check import DEFAULT_TOLERANCE, check, require_points
from jaxcausal._check.report import Report
from jaxcausal._numerics.batches import host_peaks
from jaxcausal._plan.plan import Plan, plan
from jaxcausal._solver.filters import TruncatedSVD
from jaxcausal._text import hertz, quantity
from jaxcausal._tune.period import USUAL, tune_b
from jaxcausal._tune.result import Tuning
from jaxcausal._tune.search import tune
from jaxcausal.io import Sweep
from jaxcausal.network._evidence.materials import relative_tolerances
from jaxcausal.network._input.entries import PerEntry, for_entries, listed

SYMMETRY_PORTS = 5  # with fewer ports, compiling for one triangle costs more than it saves

Period: TypeAlias = float | Literal["auto"] | None

_latest: dict[tuple[bytes, str], Plan] = {}  # the last plan, keyed by frequencies and convention


class Measure(TypedDict):
    """The keywords that `check`, `repair` and `resample` share."""

    relative: bool
    scale: float | None
    delay: np.ndarray | None


def default_plan(f: np.ndarray, convention: str) -> Plan:
    """The default plan for `f`. The last is cached, as consecutive files often share a grid."""
    key = (f.tobytes(), convention)
    if (found := _latest.get(key)) is None:
        _latest.clear()  # Free the old plan first, since a plan can take most of the memory.
        found = _latest[key] = jax.block_until_ready(plan(f, convention=convention))
    return found


def is_relative(sweep: Sweep, absolute: bool) -> bool:
    return not sweep.scattering and not absolute


def tuning(sweep: Sweep, relative: bool, convention: str, modes: int | None) -> Tuning:
    """Run `tune`. With `modes`, find the best b for that many modes instead, as in the paper."""
    f, h = sweep.frequencies, sweep.values
    if modes is None:
        return tune(f, h, relative=relative, convention=convention)
    return tune_b(f, h, modes=modes, convention=convention)


def _plan(sweep: Sweep, relative: bool, convention: str, b: Period, modes: int | None) -> Plan:
    """The default plan, a tuned one for b = "auto", or else that of the paper's test."""
    f = sweep.frequencies
    require_points(len(f))
    if b is None and modes is None:
        return default_plan(f, convention)
    if isinstance(b, str) and b == "auto":
        return tuning(sweep, relative, convention, modes).plan
    if not (b is None or isinstance(b, Real) or getattr(b, "shape", None) == ()):
        raise ValueError(f'b must be a number above 1, or "auto", not {b!r}')
    period, modes = USUAL if b is None else b, len(f) if modes is None else modes
    return plan(f, b=period, modes=modes, solver=TruncatedSVD(), convention=convention)


@dataclass(frozen=True)
class Criterion:
    plan: Plan
    measure: Measure
    tolerance: np.ndarray  # for each entry
    uncertainty: ArrayLike | None = None

    @property
    def paper(self) -> bool:
        """Whether this is the paper's test."""
        return isinstance(self.plan.solver, TruncatedSVD)

    def check(self, values: np.ndarray) -> Report:
        """Run `check` and return NumPy arrays. A large symmetric matrix needs only one triangle."""
        if self._one_triangle_will_do(values):
            rows, columns = np.triu_indices(values.shape[1])
            place = np.empty(values.shape[1:], int)
            place[rows, columns] = place[columns, rows] = np.arange(len(rows))
            half = self._check(values[:, rows, columns], self.tolerance[rows, columns])
            return jax.tree.map(lambda field: field[..., place] if field.ndim else field, half)
        return self._check(values, self.tolerance)

    def _one_triangle_will_do(self, values: np.ndarray) -> bool:
        """Whether the matrix is large, and Sij and Sji have the same values and settings."""
        if values.ndim < 3 or values.shape[1] < SYMMETRY_PORTS:
            return False
        if self.measure["delay"] is not None or self.uncertainty is not None:
            return False
        return all(np.array_equal(one, one.mT) for one in (values, self.tolerance))

    def _check(self, values: np.ndarray, tolerance: np.ndarray) -> Report:
        stated = None if self.uncertainty is None else np.asarray(self.uncertainty)
        found = check(self.plan, values, tolerance, uncertainty=stated, **self.measure)
        return jax.device_get(found)

    def settings(self, sweep: Sweep) -> dict[str, str]:
        """The criterion in words, for a heading and for the report page."""
        f, grid, delay = sweep.frequencies, self.plan, self.measure["delay"]
        extremes = dict.fromkeys(f"{end:.3g}" for end in np.quantile(self.tolerance, [0, 1]))
        found = {
            "points": f"{len(f)}, {hertz(f[0], np.ptp(f), 4)} to {hertz(f[-1], np.ptp(f), 4)}",
            "tolerance": " to ".join(extremes) + " (relative)" * self.measure["relative"],
            "basis": f"{grid.modes} {'Kautz' if grid.family == 'kautz' else 'Fourier'} modes"
            + f" at b = {float(grid.b):.4g}" * (grid.full is not None or self.paper),
            "path": grid.method,
            "convention": grid.convention,
        }
        if delay is not None and np.ptp(delay) == 0:
            found["delay"] = quantity(delay.flat[0], "s")
        elif delay is not None:
            times = np.unique(delay[delay != 0])
            found["delay"] = "; ".join(
                f"{listed(sweep, delay == time)} {quantity(time, 's')}" for time in times
            )
        return found


def criterion_for(
    sweep: Sweep,
    tolerance: PerEntry | None,
    delay: PerEntry | None,
    absolute: bool,
    convention: str,
    b: Period,
    modes: int | None,
    uncertainty: ArrayLike | None,
) -> Criterion:
    """Make the criterion for a sweep from the user's settings.

    The default tolerance is a share of a size: for an S-parameter the larger of 1 and its peak, and
    for other data the local magnitude, or with `absolute` the peak. A material may get less.
    """
    relative = is_relative(sweep, absolute)
    peaks = host_peaks(sweep.values)
    sizes = np.maximum(peaks, 1) if sweep.scattering else np.float64(peaks.max() or 1)
    default = relative_tolerances(sweep) if relative else DEFAULT_TOLERANCE * sizes
    measure = Measure(
        relative=relative,
        scale=None if relative else float(sizes.max()),
        delay=None if delay is None else for_entries("--delay", delay, sweep, 0),
    )
    allowed = for_entries("--tolerance", {} if tolerance is None else tolerance, sweep, default)
    return Criterion(_plan(sweep, relative, convention, b, modes), measure, allowed, uncertainty)
