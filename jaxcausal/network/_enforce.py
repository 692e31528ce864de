"""Repair a whole sweep, but leave alone the features that its grid does not resolve."""

import os
import warnings
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Unpack

import numpy as np
from jax.typing import ArrayLike

from jaxcausal import __version__, io
from jaxcausal._check.reasons import Status
from jaxcausal._numerics.precision import float64_on_cpu
from jaxcausal._passivity import PRINT_ROUNDING, largest_gain
from jaxcausal._repair.enforce import repair
from jaxcausal._text import extent, percent
from jaxcausal.io import Sweep
from jaxcausal.io._outputs import is_origin, keep_copy
from jaxcausal.network._channel import DEEPEST, loss_changes
from jaxcausal.network._check import judged
from jaxcausal.network._evidence.criterion import Criterion, Period, criterion_for, default_plan
from jaxcausal.network._evidence.echoes import echoes
from jaxcausal.network._evidence.findings import Findings, Progress, findings, silent
from jaxcausal.network._evidence.loss_models import errors_in
from jaxcausal.network._evidence.unresolved import unresolved
from jaxcausal.network._input.entries import NAMED, PerEntry, listed, matrix_in, require_matrix
from jaxcausal.network._input.references import as_given, with_references_of
from jaxcausal.network._input.source import Reading, Source, like, read, without_modes
from jaxcausal.network._input.views import Band, Pairs, in_band, in_modes, out_of_modes
from jaxcausal.network._regrid import Goal, coverage, frequencies, given_dc, regridded
from jaxcausal.network._wording.advice import warning_on
from jaxcausal.network._wording.outcome import Checked, paragraph, tabulated

if TYPE_CHECKING:
    from skrf import Network

COARSER = 1.01  # a new step over this many times the old one is coarser, not merely rounded
HARDLY = 2e-5  # of the scale: a change this small only smooths the rounding of a file
ROUNDING = 1e-15  # a lossless network may show this much gain
PARTIAL = (
    "The repair is partial: the step is too coarse for {names} somewhere from {band}. That part "
    "was kept, and only early echoes were taken out (see --include-inconclusive)."
)
RISKY = (
    "The repair may have erased a real feature of {names}, somewhere from {band}, that is narrower "
    "than the step. It may also be a bad sample: a finer sweep would tell."
)
SELECTED = (
    "The selected entries are left at the fixed resistance, since the way back to their own "
    "references needs the whole matrix."
)


class NotConvergedError(RuntimeError):
    """Causality and passivity could not be made to hold together."""


@dataclass(frozen=True, eq=False)
class Repaired:
    """The result of `enforce`. Printing it gives what the command prints.

    Attributes:
        network: the repaired data: a scikit-rf `Network` if one was given, otherwise `sweep`.
        sweep: the same as an `io.Sweep`. Its comments end with what was done.
        checked: the verdict on the data as it was given.
        change: the repaired values minus the given ones, on the given grid and in the given shape.
        causal: which entries were made causal, shaped like the entries.
        summary: what was done, in one line.
        notes: the notes of the check, and sentences on what was spared or extrapolated.
        given: the data before the repair, at the references of the result.
        decibels: for S-parameters, the largest change of the "insertion" loss and of the "return"
            loss, before any resampling. A loss of over 40 dB counts as 40.
    """

    network: "Sweep | Network" = field(repr=False)
    sweep: Sweep
    checked: Checked = field(repr=False)
    change: np.ndarray = field(repr=False)
    causal: np.ndarray = field(repr=False)
    summary: str
    notes: tuple[str, ...]
    given: Sweep | None = field(default=None, repr=False)
    decibels: dict[str, float] | None = None

    def __str__(self) -> str:
        sizes = np.abs(self.change).reshape(len(self.change), -1)
        largest, rms = sizes.max(axis=0), np.sqrt(np.mean(sizes**2, axis=0))
        was = [Status(status).name.lower() for status in np.ravel(self.checked.report.status)]
        rows = [
            [self.checked.entries[i], was[i], f"{largest[i]:.1e}", f"{rms[i]:.1e}"]
            for i in np.argsort(-largest, kind="stable")
        ]
        table = tabulated([["entry", "was", "largest change", "rms change"], *rows])
        return paragraph(f"{self.sweep.name}: {self.summary}", table, self.notes)


def _repaired(
    sweep: Sweep,
    criterion: Criterion,
    where: np.ndarray,
    goal: Goal,
    hold: np.ndarray | None = None,
) -> Sweep:
    """Passivity spares the entries in `hold`, if the others can give way far enough."""
    values, measure = sweep.values, criterion.measure.copy()
    matrix = matrix_in(sweep) if goal.passive or goal.reciprocal else None
    if matrix:
        values, where = matrix.of(values), matrix.of(where)
        measure["delay"] = None if measure["delay"] is None else matrix.of(measure["delay"])
    attempt = partial(repair, criterion.plan, values, where=where, **goal._asdict(), **measure)
    held = matrix.of(hold) if matrix and goal.passive and hold is not None and hold.any() else None
    found = attempt(hold=held)
    if not found.converged and held is not None:
        found = attempt()
    if not found.converged:
        raise NotConvergedError(
            f"passivity did not converge in {found.iterations} iterations, and ended "
            f"{found.gap:.1e} from causal; nothing was written; try without --passive"
        )
    values = np.array(found.values)
    return replace(sweep, values=matrix.back(values) if matrix else values)


def _in_pairs(sweep: Sweep, where: np.ndarray, goal: Goal) -> np.ndarray:
    """In a reciprocal repair, leave both Sij and Sji out of `where` if either is left out."""
    matrix = matrix_in(sweep)
    return where & matrix.transposed(where) if matrix and goal.reciprocal else where


def _with_dispersion(found: Findings, goal: Goal) -> tuple[Sweep, np.ndarray, list[str]]:
    """Give each faulty path the phase that its loss demands.

    Return the sweep, a mask of the entries that need no further repair, and notes. A further repair
    would change little, but where a line has lost 60 dB, that little is much of what is left.
    """
    sweep, turned = found.sweep, np.zeros(found.sweep.values.shape[1:], bool)
    if not found.faulty:
        return sweep, turned, []
    errors = errors_in(sweep, found.faulty)
    turned.flat[[place for one in found.faulty for place in one.path.places]] = True
    errors[0] *= not (goal.keep_dc and sweep.frequencies[0] == 0)
    sweep = replace(sweep, values=sweep.values - errors)
    names = [one.path.name for one in found.faulty]
    more = f" and {len(names) - NAMED} more" * (len(names) > NAMED)
    part, kept = "phase", "insertion loss and the mean delay"
    if not sweep.scattering:
        part, kept = "real part", "loss part"
    note = (
        f"The loss had no dispersion, so the {part} that it demands was given to "
        f"{'; '.join(names[:NAMED])}{more}. That keeps the {kept}."
    )
    return sweep, turned & (found.criterion.check(sweep.values).status == Status.CAUSAL), [note]


def _sparing(
    sweep: Sweep, checked: Checked, criterion: Criterion, goal: Goal
) -> tuple[Sweep, np.ndarray, list[str]]:
    """Keep inconclusive entries and late echoes out of the repair.

    Return the sweep, a mask of the entries still to be made causal, and notes. Entries with echoes
    are repaired here, with their echoes put back, and so are not in the mask.
    """
    done = []
    where = _in_pairs(sweep, np.asarray(checked.report.status != Status.INCONCLUSIVE), goal)
    if not where.all():
        done.append(
            f"No causal repair was made to {listed(sweep, ~where)}: the verdict is "
            "inconclusive, so it could erase a real feature (see --include-inconclusive)."
        )

    def removed(values: np.ndarray) -> np.ndarray:
        alone = Goal(passive=False, reciprocal=False, keep_dc=goal.keep_dc)
        return values - _repaired(replace(sweep, values=values), criterion, where, alone).values

    if found := echoes(sweep, criterion, removed):
        early, late = found
        late[0] *= not (goal.keep_dc and sweep.frequencies[0] == 0)
        echoing = np.abs(late).max(axis=0) > 0
        done.append(
            f"The late echoes in {listed(sweep, echoing)} were kept, though they look early on "
            "this grid; only the rest was repaired (see --include-inconclusive)."
        )
        sweep = replace(sweep, values=sweep.values - early + late)
        where = _in_pairs(sweep, where & ~echoing, goal)
    return sweep, where, done


def _around_unresolved(
    sweep: Sweep, found: Findings, where: np.ndarray, finished: np.ndarray, goal: Goal
) -> tuple[Sweep, np.ndarray, list[str]]:
    """Where the grid does not resolve part of an entry, take out only its precursor, and warn."""
    pending = where & ~finished
    samples, early, sure = unresolved(sweep.values, found.criterion, found.report, pending)
    early[0] *= not (goal.keep_dc and sweep.frequencies[0] == 0)
    done = []
    for chosen, words in ((sure, PARTIAL), (samples.any(axis=0) & ~sure, RISKY)):
        if chosen.any():
            band = extent(sweep.frequencies[samples[:, chosen].any(axis=1)])
            done.append(words.format(names=listed(sweep, chosen), band=band))
            warnings.warn(done[-1][0].lower() + done[-1][1:], stacklevel=3)
    return replace(sweep, values=sweep.values - early), _in_pairs(sweep, where & ~sure, goal), done


def _unchanged_where_causal(given: Sweep, fixed: Sweep, criterion: Criterion, goal: Goal) -> Sweep:
    """Give back bit for bit the entries that the repair hardly moved, if the goal still holds."""
    sizes = criterion.measure["scale"] or np.abs(given.values)
    same = np.all(np.abs(fixed.values - given.values) <= HARDLY * sizes, axis=0)
    if (matrix := matrix_in(given)) and goal.reciprocal:
        same = _in_pairs(
            given, same & np.all(given.values == matrix.transposed(given.values), 0), goal
        )
    values = np.where(same, given.values, fixed.values)
    if matrix and goal.passive and largest_gain(matrix.of(values)).max() > 1 + ROUNDING:
        return fixed
    return replace(fixed, values=values)


def _on_new_grid(
    fixed: Sweep,
    criterion: Criterion,
    where: np.ndarray,
    new: np.ndarray,
    dc: np.ndarray,
    goal: Goal,
) -> tuple[Sweep, np.ndarray, list[str]]:
    """Resample and repair again. Return the sweep, a mask of its causal entries, and notes."""
    f, done = fixed.frequencies, []
    if not where.all():
        done.append(
            f"The measured grid does not resolve {listed(fixed, ~where)}, so the values between "
            "its samples may be far off, and need not be causal."
        )
    values, inferred = regridded(fixed, criterion, new, dc, goal)
    moved, done = replace(fixed, frequencies=new, values=values), done + inferred
    criterion = Criterion(
        default_plan(new, criterion.plan.convention), criterion.measure, criterion.tolerance
    )
    inside = (f[1:] > new[0]) & (f[:-1] < new[-1])
    if inside.any() and np.diff(new).max() > COARSER * np.diff(f)[inside].min():
        # A coarser grid wraps late times round to early ones, where a repair would erase them.
        causal = np.asarray(criterion.check(moved.values).status) == Status.CAUSAL
        resolved = _in_pairs(moved, causal, goal)
        if (wrapped := where & ~resolved).any():
            done.append(
                f"The new grid is too coarse for {listed(fixed, wrapped)}; take a finer STEP."
            )
            where = where & resolved
    keep_dc = bool((goal.keep_dc and f[0] == 0) or np.isfinite(dc).any() or inferred)
    return _repaired(moved, criterion, where, goal._replace(keep_dc=keep_dc)), where, done


def _largest(change: np.ndarray, before: Sweep) -> str:
    """The largest change as text. Except for S-parameters, add its share of the magnitude there."""
    at = np.argmax(np.abs(change))
    size, magnitude = np.abs(change.flat[at]), np.abs(before.values.flat[at])
    if before.scattering or not magnitude:
        return f"{size:.2g}"
    return f"{size:.2g}, which is {percent(size / magnitude)} of the magnitude there"


def _summary(where: np.ndarray, largest: str, goal: Goal, resampled: bool) -> str:
    causal = "causal" if where.all() else f"causal in {where.sum()} of {where.size} entries"
    goals = [causal] + ["passive"] * goal.passive + ["reciprocal"] * goal.reciprocal
    place = " before resampling" if resampled else ""
    return f"made {', '.join(goals)}; the largest change{place} is {largest}"


def enforce(
    source: Source,
    output: str | os.PathLike[str] | None = None,
    *,
    force: bool = False,
    passive: bool = False,
    reciprocal: bool = False,
    keep_dc: bool = False,
    include_inconclusive: bool = False,
    grid: ArrayLike | None = None,
    dc: PerEntry | None = None,
    extrapolate: bool = False,
    tolerance: PerEntry | None = None,
    delay: PerEntry | None = None,
    absolute: bool = False,
    convention: str = "engineering",
    b: Period = None,
    modes: int | None = None,
    uncertainty: ArrayLike | None = None,
    progress: Progress | None = None,
    pairs: Pairs = None,
    band: Band = None,
    **reading: Unpack[Reading],
) -> Repaired:
    """The nearest causal network, as `jaxcausal enforce` makes it. The source is not changed.

    It checks first, and spares inconclusive entries and the late echoes of a long line. A line
    whose loss has no dispersion is given the phase that its loss demands. It warns of data that
    is clearly active, non-reciprocal, in the other sign convention or misread.

    Args:
        source: a path, a file object, an `io.Sweep` or a scikit-rf `Network`.
        output: also write the result to this file.
        force: overwrite `output`. If that is the source, a copy of it is kept as NAME.orig.
        passive: also bring every singular value to at most 1.
        reciprocal: also make the matrix symmetric.
        keep_dc: leave a sample at zero frequency as it is.
        include_inconclusive: spare nothing, which may erase real features.
        grid: resample to `(start, stop, step)` in Hz, or to an array of frequencies.
        dc: the missing value at DC for `grid`, in the forms of `delay`. Default: extrapolated, and
            kept passive if the data is. It refers to the real, fixed reference of `check`.
        extrapolate: let `grid` go outside the measured band.
        tolerance: as in `check`, whose verdict decides what is spared.
        delay: as in `check`.
        absolute: as in `check`.
        convention: as in `check`.
        b: as in `check`.
        modes: as in `check`.
        uncertainty: as in `check`.
        progress: called with a few words before each long step.
        pairs: as in `check`. The modes are repaired, and `change`, `causal` and `given` are theirs.
            The result has the single-ended ports.
        band: as in `check`. The result holds this band alone, since samples that were not repaired
            would spoil it. So `output` may not be the source. A `grid` may reach both its ends.
        reading: for a file, the keywords of `io.read`.

    Returns:
        The repaired data, of the kind that was given and with its names, references and comments,
        and an account of the repair.

    Raises:
        NotConvergedError: causality and passivity could not be made to hold together.

    >>> f = np.arange(1, 401) * 50e6
    >>> line = np.exp(-2j * np.pi * f * 1e-9)[:, None, None] * [[0, 0.9], [0.9, 0]]
    >>> early = 0.05 * np.exp(2j * np.pi * f * 2e-9)[:, None, None]
    >>> fixed = enforce(io.network(f, line + early))
    >>> bool(np.median(abs(fixed.network.values - line)) < 2e-3)
    True
    """
    if without_modes(reading, pairs)[1]:
        raise ValueError("the way back to single-ended ports needs every mode; leave out --select")
    wires = read(source, convention=convention, **reading)
    wires = in_band(wires, band, None if grid is None else frequencies(grid))
    given, goal = in_modes(wires, pairs), Goal(bool(passive), bool(reciprocal), bool(keep_dc))
    if passive or reciprocal:
        require_matrix(given)
    f, progress = given.frequencies, progress or silent
    new = f if grid is None else frequencies(grid)
    at_dc = given_dc(given, dc, new, goal)
    done = [] if grid is None else coverage(f, new, at_dc, extrapolate)
    done += [SELECTED] * (wires.whole is not None)
    if band is not None:
        done.append(f"Only the samples from {extent(f)} were repaired and kept.")
    if output is not None:
        if band is not None and is_origin(output, source):
            raise ValueError("the data outside --band would be lost; write to another file")
        blank = np.broadcast_to(0j, (len(new), *wires.values.shape[1:]))
        target = with_references_of(wires, replace(wires, frequencies=new, values=blank))
        io.check_target(target, output, force=force)

    with float64_on_cpu():
        settings = (tolerance, delay, absolute, convention, b, modes, uncertainty)
        found = findings(given, lambda one: criterion_for(one, *settings), progress)
        sweep, criterion, checked = found.sweep, found.criterion, judged(found)
        if warning := warning_on(found):
            warnings.warn(warning, stacklevel=2)
        progress(f"{sweep.title}: repairing")
        fixed, finished, remarks = _with_dispersion(found, goal)
        where, done = np.ones(sweep.values.shape[1:], bool), done + remarks
        if not include_inconclusive:
            fixed, where, remarks = _sparing(fixed, checked, criterion, goal)
            done += remarks
            fixed, where, remarks = _around_unresolved(fixed, found, where, finished, goal)
            done += remarks
        fixed = _repaired(fixed, criterion, where & ~finished, goal, finished)
        fixed = _unchanged_where_causal(sweep, fixed, criterion, goal)
        before = sweep if given.whole else given
        change = as_given(given, sweep, fixed).values - before.values
        if grid is not None:
            progress(f"{sweep.title}: resampling")
            fixed, where, remarks = _on_new_grid(fixed, criterion, where, new, at_dc, goal)
            done += remarks

    summary = _summary(where, _largest(change, before), goal, grid is not None)
    losses = list(loss_changes(before, before.values + change))
    done[:0] = [
        f"The {name} loss, down to {DEEPEST:g} dB, changes by "
        + (f"at most {size:.3f} dB, in {place}." if round(size, 3) else "less than 0.001 dB.")
        for name, size, place in losses
    ]
    if sweep.scattering and (matrix := matrix_in(sweep)):
        was, now = (largest_gain(matrix.of(one.values)).max() for one in (sweep, fixed))
        if was <= 1 + PRINT_ROUNDING < now:
            done.append(f"The repair has left a gain of {now:.6g}; --passive prevents that.")
    if (drifted := found.impedances.drifted).any():
        done.append(
            f"The sample may have drifted: {listed(sweep, drifted)} failed the linear "
            "Kramers-Kronig test. A repair can hide that, but cannot undo it."
        )
    if delay is not None:
        done.append(f"Nothing may arrive before: {checked.settings['delay']}.")
    if keep_dc:
        kept = f[0] == new[0] == 0
        done.append("The DC sample was kept." if kept else "There was no DC sample to keep.")
    account = (f" {line}" for line in (f"jaxcausal {__version__} enforce: {summary}.", *done))
    fixed = replace(as_given(given, sweep, fixed), comments=(*fixed.comments, *account))
    fixed = fixed if pairs is None else out_of_modes(wires, given, fixed)
    if output is not None:
        progress(f"{os.fspath(output)}: writing")
        if force and is_origin(output, source):
            done.append(f"The data as it was is kept in {keep_copy(output)}.")
        io.write(fixed, output, force=force)
        fixed = replace(fixed, name=os.fspath(output))
    notes = (*checked.notes, *done)
    result, decibels = like(source, fixed), {name: size for name, size, _ in losses} or None
    return Repaired(result, fixed, checked, change, where, summary, notes, before, decibels)
