"""`jaxcausal tune`."""

from argparse import Namespace

import jax
import numpy as np

from jaxcausal._check.check import require_points
from jaxcausal._tune import tune_b
from jaxcausal.cli import _figures
from jaxcausal.cli._terminal import printable, progress, tabulated
from jaxcausal.io import read
from jaxcausal.io.flags import options_from


def command(arguments: Namespace) -> int:
    _figures.require_writable(arguments.plot)
    with progress() as label:
        label(f"{arguments.path}: tuning b")
        sweep = read(arguments.path, **options_from(arguments))
        f = sweep.frequencies
        require_points(len(f))
        modes = len(f) if arguments.modes is None else arguments.modes
        tuned = jax.device_get(
            tune_b(f, sweep.values, modes=modes, convention=arguments.convention)
        )

    rows = [["", "b", "largest error", "rms error"]]
    rows.append(["tuned", f"{tuned.b:.4g}", f"{tuned.error:.2e}", f"{tuned.loss**0.5:.2e}"])
    default = np.argmin(np.abs(tuned.scan_b - 2))
    if np.isclose(tuned.scan_b[default], 2):
        errors = (tuned.scan_error[default], tuned.scan_loss[default] ** 0.5)
        rows.append(["default", "2", *(f"{error:.2e}" for error in errors)])
    else:
        rows.append(["default", "2", "too many modes", "-"])
    print(f"{printable(sweep.name)}: b = {tuned.b:.4g} fits best with {modes} modes")
    notes = list(sweep.notes)
    if np.ptp(steps := np.diff(f)) > np.median(steps):
        notes.append("No b suits a grid so far from uniform; jaxcausal check takes another basis.")
    if np.isclose(tuned.b, tuned.scan_b[0]):
        notes.append("This is the least b allowed, so the response may outlast the modes.")
    print(*tabulated(rows), *(f"  Note: {printable(note)}" for note in notes), sep="\n")
    if arguments.plot:
        from jaxcausal.report import tuning_figure

        _figures.save(arguments.plot, tuning_figure(tuned, _figures.format_of(arguments.plot)))
    return 0
