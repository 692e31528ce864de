"""Find the plan that suits a sweep best, and describe it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Unpack

import jax
import numpy as np
from jax import Array

from jaxcausal._basis.basis import SPAN
from jaxcausal._check.check import require_points
from jaxcausal._numerics.precision import float64_on_cpu
from jaxcausal._plan.plan import DEFAULT_SOLVER
from jaxcausal._tune import Tuning
from jaxcausal._tune.period import USUAL
from jaxcausal.io import Sweep
from jaxcausal.network._evidence.criterion import is_relative, tuning
from jaxcausal.network._input.references import at_real_reference
from jaxcausal.network._input.source import Reading, Source, read
from jaxcausal.network._wording.outcome import paragraph, tabulated


@dataclass(frozen=True, eq=False)
class Tuned:
    """The result of `tune`. Printing it gives what the command prints.

    Attributes:
        sweep: the data that was fitted, at a real, fixed reference.
        tuning: the `Tuning`, whose arrays are NumPy's.
        modes: the number of basis functions.
        notes: sentences on what was assumed, and on why b may mean little.
    """

    sweep: Sweep
    tuning: Tuning = field(repr=False)
    modes: int
    notes: tuple[str, ...]

    def _by_residual(self) -> tuple[str, list[list[str]]]:
        found = self.tuning
        at = np.argmin(np.abs(found.scan_b - USUAL))
        usual = _errors(found.scan_error[at], found.scan_loss[at])
        allowed = np.isclose(found.scan_b[at], USUAL)
        return f"b = {found.b:.4g} fits best with {self.modes} modes", [
            ["", "b", "largest error", "rms error"],
            ["tuned", f"{found.b:.4g}", *_errors(found.error, found.loss)],
            ["default", f"{USUAL:g}", *(usual if allowed else ["too many modes", "-"])],
        ]

    def _by_score(self) -> tuple[str, list[list[str]]]:
        found = self.tuning
        heading = "tuning gains nothing, so the default plan stays"
        if found.improved:
            heading = f"b = {found.b:.4g} predicts best, with a span of {found.span:.2g}"
        tuned = [f"{found.span:.2g}", f"{found.strength:.1e}", f"{found.score:.2e}"]
        usual = [f"{SPAN:g}", f"{DEFAULT_SOLVER.strength:.1e}", f"{found.default_score:.2e}"]
        return f"{heading}; the noise is {found.noise:.2g} rms", [
            ["", "b", "largest error", "rms error", "span", "strength", "score"],
            ["tuned", f"{found.b:.4g}", *_errors(found.error, found.loss), *tuned],
            ["default", f"{USUAL:g}", *_errors(found.default_error, found.default_loss), *usual],
        ]

    def __str__(self) -> str:
        heading, rows = self._by_residual() if self.tuning.score is None else self._by_score()
        return paragraph(f"{self.sweep.title}: {heading}", tabulated(rows), self.notes)


def _errors(largest: Array, loss: Array) -> list[str]:
    return [f"{largest:.2e}", f"{loss**0.5:.2e}"]


def _notes(f: np.ndarray, found: Tuning, relative: bool) -> Iterator[str]:
    if found.score is not None:
        yield (
            "The errors are the fit's distance from the data. The score is its expected distance "
            "from a second measurement" + ". All are shares of the magnitude" * relative + "."
        )
        return
    if np.ptp(steps := np.diff(f)) > np.median(steps):
        yield "No b suits a grid so far from uniform; without --modes, another basis is taken."
    if np.isclose(found.b, found.scan_b[0]):
        yield "This is the least b allowed, so the response may outlast the modes."


def tune(
    source: Source,
    *,
    modes: int | None = None,
    convention: str = "engineering",
    absolute: bool = False,
    **reading: Unpack[Reading],
) -> Tuned:
    """Find the plan whose fit predicts best, as `jaxcausal tune` does.

    Args:
        source: a path, a file object, an `io.Sweep` or a scikit-rf `Network`.
        modes: instead, find the b at which this many Fourier terms fit best, as in the paper.
        convention: "engineering" for exp(+jwt), or "physics" for exp(-iwt).
        absolute: as in `check`.
        reading: for a file, the keywords of `io.read`.

    Returns:
        The result of `jaxcausal.tune`, or with `modes` of `tune_b`, and notes.

    >>> from jaxcausal import io
    >>> f = np.arange(1, 101) * 50e6
    >>> hiss = np.random.default_rng(0).normal(0, 0.01, (100, 2)) @ [1, 1j]
    >>> tuned = tune(io.network(f, np.exp(-2j * np.pi * f * 2e-9) + hiss))  # in a period of 20 ns
    >>> bool(0.1 <= tuned.tuning.span < 0.2)
    True
    """
    sweep = at_real_reference(read(source, convention=convention, **reading))
    f, relative = sweep.frequencies, is_relative(sweep, absolute)
    require_points(len(f))
    with float64_on_cpu():
        found = jax.device_get(tuning(sweep, relative, convention, modes))
    return Tuned(sweep, found, found.plan.modes, (*sweep.notes, *_notes(f, found, relative)))
