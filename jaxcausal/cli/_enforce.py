"""`jaxcausal enforce`."""

import warnings
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcausal import __version__
from jaxcausal._check.check import require_points
from jaxcausal._check.reasons import Status
from jaxcausal._outcome import Checked
from jaxcausal._repair.enforce import repair
from jaxcausal.cli import _figures
from jaxcausal.cli._cautions import listed
from jaxcausal.cli._judge import judge, measure, plan_for, verdicts
from jaxcausal.cli._regrid import new_frequencies, regridded
from jaxcausal.cli._terminal import complain, printable, progress, tabulated
from jaxcausal.io import Sweep, check_target, read, write
from jaxcausal.io.flags import options_from

NOT_CONVERGED = 1


class NotConvergedError(Exception):
    """Causality and passivity could not be made to hold together."""


def _repaired(sweep: Sweep, arguments: Namespace, **options: Any) -> Sweep:
    values, shape = sweep.values, sweep.values.shape
    if values.ndim == 2 and (arguments.passive or arguments.reciprocal):
        values = values[..., None]  # a table of one reflection is a 1 x 1 matrix
    found = repair(
        plan_for(sweep.frequencies, arguments),
        values,
        passive=arguments.passive,
        reciprocal=arguments.reciprocal,
        **options,
    )
    if not found.converged:
        raise NotConvergedError(
            f"passivity did not converge in {found.iterations} iterations, and ended "
            f"{found.gap:.1e} from causal; nothing was written; try without --passive"
        )
    return replace(sweep, values=np.asarray(found.values).reshape(shape))


def _on_new_grid(
    fixed: Sweep, new: np.ndarray, where: np.ndarray, checked: Checked, arguments: Namespace
) -> tuple[Sweep, np.ndarray, list[str]]:
    """The resampled sweep, the entries that are causal in it, and remarks."""
    options, done = measure(fixed, arguments), []
    if not where.all():
        done.append(
            f"The measured grid does not resolve {listed(fixed, ~where)}, so the values between "
            "its samples may be far off, and need not be causal."
        )
    values = regridded(fixed, plan_for(fixed.frequencies, arguments), new, arguments, options)
    moved = replace(fixed, frequencies=new, values=values)
    inside = (fixed.frequencies[1:] > new[0]) & (fixed.frequencies[:-1] < new[-1])
    if inside.any() and new[1] - new[0] > 1.01 * np.diff(fixed.frequencies)[inside].min():
        # A coarser grid wraps late times round to early ones, where a repair would erase them.
        tolerance = checked.report.tolerance.max()
        report = verdicts(plan_for(new, arguments), values, tolerance=tolerance, **options)
        if (wrapped := where & (report.status != Status.CAUSAL)).any():
            done.append(
                f"The new grid is too coarse for {listed(fixed, wrapped)}; take a finer STEP."
            )
            where = where & ~wrapped
    keep_dc = (arguments.keep_dc and fixed.frequencies[0] == 0) or bool(arguments.dc)
    return _repaired(moved, arguments, where=where, keep_dc=keep_dc, **options), where, done


def _summary(where: np.ndarray, change: np.ndarray, arguments: Namespace) -> str:
    causal = "causal" if where.all() else f"causal in {where.sum()} of {where.size} entries"
    goals = [causal] + ["passive"] * arguments.passive + ["reciprocal"] * arguments.reciprocal
    place = " before resampling" if arguments.grid else ""
    return f"made {', '.join(goals)}; the largest change{place} is {np.abs(change).max():.2g}"


def _changes(checked: Checked, change: np.ndarray) -> list[str]:
    sizes = np.abs(change).reshape(len(change), -1)
    largest, rms = sizes.max(axis=0), np.sqrt(np.mean(sizes**2, axis=0))
    status = np.ravel(checked.report.status)
    rows = [
        [
            checked.sweep.entries[i],
            Status(status[i]).name.lower(),
            f"{largest[i]:.1e}",
            f"{rms[i]:.1e}",
        ]
        for i in np.argsort(-largest, kind="stable")
    ]
    return tabulated([["entry", "was", "largest change", "rms change"], *rows])


def _enforce(sweep: Sweep, arguments: Namespace, label: Callable[[str], None]) -> list[str]:
    """Repair and write, and return the lines to print."""
    matrix = sweep.scattering and (sweep.values.ndim == 3 or len(sweep.entries) == 1)
    if (arguments.passive or arguments.reciprocal) and not matrix:
        raise ValueError(
            "--passive and --reciprocal need a whole matrix of S-parameters, as Touchstone has, or "
            "a table of one reflection"
        )
    new, done = new_frequencies(sweep, arguments)
    require_points(len(new))
    blank = np.broadcast_to(0j, (len(new), *sweep.values.shape[1:]))
    check_target(
        replace(sweep, frequencies=new, values=blank), arguments.output, force=arguments.force
    )

    checked = judge(sweep, arguments, label)
    if checked.report.conjugated:
        warnings.warn(
            "the data is causal in the other sign convention, and if that is its own, this repair "
            "destroys it; see --convention",
            stacklevel=1,
        )
    where = (checked.report.status != Status.INCONCLUSIVE) | arguments.include_inconclusive
    if arguments.reciprocal and where.ndim == 2:
        where = where & where.T
    if not where.all():
        done.append(
            f"No causal repair was made to {listed(sweep, ~where)}: the verdict is "
            "inconclusive, so it could erase a real feature (see --include-inconclusive)."
        )
    label(f"{sweep.name}: repairing")
    options = measure(sweep, arguments)
    fixed = result = _repaired(sweep, arguments, where=where, keep_dc=arguments.keep_dc, **options)
    if arguments.grid:
        label(f"{sweep.name}: resampling")
        result, where, remarks = _on_new_grid(fixed, new, where, checked, arguments)
        done += remarks

    change = fixed.values - sweep.values
    summary = _summary(where, change, arguments)
    if arguments.delay:
        done.append(f"Nothing may arrive before: {checked.settings['delay']}.")
    if arguments.keep_dc:
        kept = sweep.frequencies[0] == new[0] == 0
        done.append("The DC sample was kept." if kept else "There was no DC sample to keep.")
    label(f"{arguments.output}: writing")
    comment = "\n".join([f"jaxcausal {__version__} enforce: {summary}.", *done])
    write(result, arguments.output, comment=comment, force=arguments.force)
    if arguments.plot:
        from jaxcausal.report import repair_figure

        _figures.save(
            arguments.plot,
            repair_figure(
                sweep, fixed.values, _figures.format_of(arguments.plot), arguments.convention
            ),
        )
    notes = [f"  Note: {printable(note)}" for note in (*checked.notes, *done)]
    return [f"{printable(arguments.output)}: {summary}", *_changes(checked, change), *notes]


def command(arguments: Namespace) -> int:
    _figures.require_writable(arguments.plot)
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "the (data|DC sample) is")
        try:
            with progress() as label:
                label(f"{arguments.path}: reading")
                lines = _enforce(read(arguments.path, **options_from(arguments)), arguments, label)
        except NotConvergedError as error:
            complain(str(error))
            return NOT_CONVERGED
        finally:
            for message in dict.fromkeys(str(warning.message) for warning in caught):
                complain(f"warning: {message}")
    print(*lines, sep="\n")
    return 0
