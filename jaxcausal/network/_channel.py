"""A network as a channel: its losses in decibels, and the impedance along it."""

from collections.abc import Iterator
from typing import Unpack

import numpy as np

from jaxcausal._numerics.precision import float64_on_cpu
from jaxcausal._repair.time import TimeResponse, step_response
from jaxcausal._text import hertz
from jaxcausal.io import Sweep
from jaxcausal.network._evidence.criterion import default_plan
from jaxcausal.network._input.entries import matrix_in
from jaxcausal.network._input.paths import Path, modal_paths, through_paths
from jaxcausal.network._input.references import at_real_reference, references_of
from jaxcausal.network._input.source import Reading, Source, read
from jaxcausal.network._input.views import Band, Pairs

DEEPEST = 40.0  # dB. In a null, the least change of S is many decibels, and matters to nobody.


def _entries(sweep: Sweep, transfer: bool) -> list[Path]:
    chosen = [i for i, entry in enumerate(sweep.quantities) if entry.transfer == transfer]
    return [Path(sweep.entries[index], [index], np.ones(1)) for index in chosen]


def loss_changes(before: Sweep, after: np.ndarray) -> Iterator[tuple[str, float, str]]:
    """For the insertion and the return loss: its name, its largest change in dB, and the place."""
    if not before.scattering:
        return
    f, lines = before.frequencies, through_paths(before)
    # A band-pass filter has no path at the low end, so all of its transmissions count.
    throughs = lines + modal_paths(before, lines) or _entries(before, transfer=True)
    for name, paths in (("insertion", throughs), ("return", _entries(before, transfer=False))):
        if paths:
            sizes = np.abs([[path.of(s) for path in paths] for s in (before.values, after)])
            change = np.ptp(20 * np.log10(np.maximum(sizes, 10 ** (-DEEPEST / 20))), axis=0)
            path, at = np.unravel_index(change.argmax(), change.shape)
            yield name, float(change.max()), f"{paths[path].name} at {hertz(f[at], np.ptp(f))}"


def tdr(
    source: Source,
    pairs: Pairs = None,
    rise_time: float | None = None,
    *,
    band: Band = None,
    convention: str = "engineering",
    **reading: Unpack[Reading],
) -> TimeResponse:
    """The impedance that a time-domain reflectometer shows at each port, with the others matched.

        Z(t) = z0 (1 + r(t)) / (1 - r(t)),  where r is the `step_response` of the port's reflection

    The time is that of the round trip, plus 1.39 rise times. As on the instrument, loss and earlier
    reflections colour what lies behind them. A table is taken to be at 50 ohm for each wire.

    Args:
        source: S-parameters, as `read` takes them, from near DC.
        pairs: as in `read`. The ports are then the differential modes, and next the common ones.
        rise_time: of the step, from 10% to 90%, as in `step_response`.
        band: as in `read`.
        convention: as in `check`.
        reading: for a file, the keywords of `io.read`.

    Returns:
        Times `(m,)` in seconds, and impedances `(m, ports)` in ohms. An open end may be infinite.

    >>> from jaxcausal import io
    >>> f = np.linspace(0, 20e9, 401)
    >>> time, ohms = tdr(io.network(f, 0.2 * np.exp(-2j * np.pi * f * 2e-9)))
    >>> np.interp([1e-9, 3e-9], time, ohms[:, 0]).round().tolist()
    [50.0, 75.0]
    """
    sweep = at_real_reference(
        read(source, pairs=pairs, band=band, convention=convention, **reading)
    )
    if (matrix := matrix_in(sweep)) is None or not _entries(sweep, transfer=False):
        raise ValueError("a TDR needs a whole matrix of S-parameters, or one reflection")
    reflections = np.diagonal(matrix.of(sweep.values), axis1=1, axis2=2)
    with float64_on_cpu():
        plan = default_plan(sweep.frequencies, convention)
        time, step = map(np.asarray, step_response(plan, reflections, rise_time=rise_time))
    with np.errstate(divide="ignore"):
        ohms = references_of(sweep) * (1 + step) / np.maximum(1 - step, 0)
    return TimeResponse(time, ohms)  # type: ignore[arg-type]
