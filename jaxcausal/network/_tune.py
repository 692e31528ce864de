"""The period b that fits a sweep best."""

from dataclasses import dataclass, field
from typing import Unpack

import jax
import numpy as np

from jaxcausal._check.check import require_points
from jaxcausal._numerics.precision import float64_on_cpu
from jaxcausal._tune import USUAL, Tuning, tune_b
from jaxcausal.io import Sweep
from jaxcausal.network._outcome import paragraph, tabulated
from jaxcausal.network._references import at_real_reference
from jaxcausal.network._source import Reading, Source, read


@dataclass(frozen=True, eq=False)
class Tuned:
    """The result of `tune`. Printing it gives what the command prints.

    Attributes:
        sweep: the data that was fitted, at a real, fixed reference.
        tuning: the `Tuning`, whose arrays are NumPy's.
        modes: the number of Fourier terms.
        notes: sentences on what was assumed, and on why b may mean little.
    """

    sweep: Sweep
    tuning: Tuning = field(repr=False)
    modes: int
    notes: tuple[str, ...]

    def __str__(self) -> str:
        found = self.tuning
        at = np.argmin(np.abs(found.scan_b - USUAL))
        usual = [f"{found.scan_error[at]:.2e}", f"{found.scan_loss[at] ** 0.5:.2e}"]
        allowed = np.isclose(found.scan_b[at], USUAL)
        rows = [
            ["", "b", "largest error", "rms error"],
            ["tuned", f"{found.b:.4g}", f"{found.error:.2e}", f"{found.loss**0.5:.2e}"],
            ["default", f"{USUAL:g}", *(usual if allowed else ["too many modes", "-"])],
        ]
        heading = f"{self.sweep.title}: b = {found.b:.4g} fits best with {self.modes} modes"
        return paragraph(heading, tabulated(rows), self.notes)


def tune(
    source: Source,
    *,
    modes: int | None = None,
    convention: str = "engineering",
    **reading: Unpack[Reading],
) -> Tuned:
    """Find the period b of the paper's test that fits best, as `jaxcausal tune` does.

    Args:
        source: a path, a file object, an `io.Sweep` or a scikit-rf `Network`.
        modes: the number of Fourier terms. Default: one for each frequency.
        convention: "engineering" for exp(+jwt), or "physics" for exp(-iwt).
        reading: for a file, the keywords of `io.read`.

    Returns:
        The result of `tune_b`, with notes.

    >>> from jaxcausal import io
    >>> f = np.arange(1, 101) * 50e6
    >>> bool(tune(io.network(f, np.exp(-2j * np.pi * f * 7e-9))).tuning.b < 20 / (2 * 7))
    True
    """
    sweep = at_real_reference(read(source, **reading))
    f = sweep.frequencies
    require_points(len(f))
    modes = len(f) if modes is None else modes
    with float64_on_cpu():
        found = jax.device_get(tune_b(f, sweep.values, modes=modes, convention=convention))
    notes = list(sweep.notes)
    if np.ptp(steps := np.diff(f)) > np.median(steps):
        notes.append("No b suits a grid so far from uniform; jaxcausal check takes another basis.")
    if np.isclose(found.b, found.scan_b[0]):
        notes.append("This is the least b allowed, so the response may outlast the modes.")
    return Tuned(sweep, found, modes, tuple(notes))
