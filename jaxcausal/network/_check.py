"""Check a whole sweep for causality, or many sweeps in turn."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, Unpack, cast

from jax.typing import ArrayLike

from jaxcausal import io
from jaxcausal._numerics.precision import float64_on_cpu
from jaxcausal.network._evidence import quality as _quality
from jaxcausal.network._evidence.criterion import Period, criterion_for
from jaxcausal.network._evidence.findings import Findings, Progress, findings, silent
from jaxcausal.network._evidence.study import study
from jaxcausal.network._input.entries import PerEntry, require_matrix
from jaxcausal.network._input.source import (
    Reading,
    Source,
    is_file,
    is_network,
    read,
    read_all,
    without_modes,
)
from jaxcausal.network._input.views import Band, Pairs
from jaxcausal.network._wording.advice import advice_on
from jaxcausal.network._wording.notes import notes_on
from jaxcausal.network._wording.outcome import Checked, Failed, Outcome


def judged(found: Findings) -> Checked:
    """Word the findings as notes and advice, in the `Checked` of both `check` and `enforce`."""
    grid = found.criterion.plan
    return Checked(
        found.sweep,
        found.report,
        advice_on(found),
        notes_on(found),
        found.criterion.settings(found.sweep),
        found.quality,
        kramers_kronig=found.impedances.misfit,
        b=float(grid.b),
        modes=grid.modes,
        rereadings=found.rereadings,
        doubt=found.doubt,
        required=found.required,
    )


def with_ieee370(checked: Checked) -> Checked:
    if (figures := checked.quality) is None:
        note = f"The IEEE 370 metrics need {_quality.NO_MATRIX}."
        return replace(checked, notes=(*checked.notes, note))
    metrics = _quality.ieee370(
        checked.sweep, convention=checked.settings.get("convention", "engineering")
    )
    remarks = _quality.disagreements(
        metrics, checked.verdict, figures, float(checked.report.tolerance.max())
    )
    return replace(checked, ieee370=metrics, notes=(*checked.notes, *remarks))


def check(
    source: Source,
    tolerance: PerEntry | None = None,
    *,
    delay: PerEntry | None = None,
    absolute: bool = False,
    convention: str = "engineering",
    b: Period = None,
    modes: int | None = None,
    uncertainty: ArrayLike | None = None,
    convergence: bool = False,
    ieee370: bool = False,
    progress: Progress | None = None,
    pairs: Pairs = None,
    band: Band = None,
    passive: bool = False,
    reciprocal: bool = False,
    **reading: Unpack[Reading],
) -> Checked:
    """Test every entry of a network or table for causality, as `jaxcausal check` does.

    Unlike `jaxcausal.check`, it sees the whole matrix, and so does not take the late echo of a
    long line for a precursor. S-parameters whose references are complex or vary with frequency
    are judged at a fixed resistance, which a note gives. Where a file fails grossly, or its reading
    was guessed, the other readings of its numbers are tried; the verdict is on the data as read.

    Args:
        source: a path, a file object, an `io.Sweep` or a scikit-rf `Network`.
        tolerance: the largest acceptable residual, in the forms of `delay`. Default: for an
            S-parameter 0.01 max(1, its peak), and otherwise 1% of the magnitude.
        delay: nothing may arrive before this time, in seconds. One number, an array shaped like
            the entries, or a dict such as `{"S21": 1.2e-9}`, in which "" stands for the rest.
        absolute: judge a table that is not S-parameters in its own units, by default to 1% of
            its peak.
        convention: "engineering" for exp(+jwt), or "physics" for exp(-iwt).
        b: make the paper's test with this period. "auto" takes the plan of `jaxcausal.tune`, or
            with `modes` that of `tune_b`.
        modes: make the paper's test with this many Fourier terms. Default: one for each frequency.
        uncertainty: the rms noise of each sample, as in `jaxcausal.check`.
        convergence: add the study on coarser grids.
        ieee370: add the IEEE 370 quality metrics.
        progress: called with a few words before each long step.
        pairs: judge the differential and common modes of these pairs of ports, as in `read`.
        band: judge only the samples from `band[0]` to `band[1]`, in Hz.
        passive: require a gain of at most 1.000001. The result's `unmet` tells; the verdict is
            on causality alone.
        reciprocal: likewise, require Sij and Sji to agree within the tolerance.
        reading: for a file, the keywords of `io.read`, such as `select` or `columns`.

    Returns:
        The report, with fields shaped like the entries, and the notes and advice.

    >>> import numpy as np
    >>> f = np.arange(1, 401) * 50e6
    >>> s = np.zeros((400, 2, 2), complex)
    >>> s[:, 0, 1] = s[:, 1, 0] = 0.9 * np.exp(-2j * np.pi * f * 9e-9)
    >>> s[:, 0, 0] = 0.1 * s[:, 1, 0] ** 2  # at 18 ns, which this grid cannot tell from -2 ns
    >>> check(io.network(f, s)).record()["entries"][0]["reason"]
    'round_trip'
    """
    given, progress = (
        read(source, pairs=pairs, band=band, convention=convention, **reading),
        progress or silent,
    )
    required = ("passive",) * bool(passive) + ("reciprocal",) * bool(reciprocal)
    if required:
        require_matrix(given)
    with float64_on_cpu():
        settings = (tolerance, delay, absolute, convention, b, modes, uncertainty)
        found = findings(given, lambda one: criterion_for(one, *settings), progress)
        found = found._replace(required=required, narrowed=pairs is not None or band is not None)
        sweep, criterion, checked = found.sweep, found.criterion, judged(found)
        checked = with_ieee370(checked) if ieee370 else checked
        if not convergence:
            return checked
        progress(f"{sweep.title}: convergence study")
        try:
            levels, needed = study(sweep, criterion, checked.report)
        except ValueError as error:
            return replace(checked, notes=(*checked.notes, f"No convergence study: {error}."))
        return replace(checked, convergence=levels, points_needed=needed)


def _outcomes(source: Source, reading: Reading, options: dict[str, Any]) -> Iterator[Outcome]:
    path = isinstance(source, str | os.PathLike)
    name = os.fspath(source) if path else str(getattr(source, "name", None) or "network")  # type: ignore[arg-type]
    reading, modal = without_modes(reading, options.get("pairs"))
    try:
        (options.get("progress") or silent)(f"{name}: reading")
        sweeps = read_all(source, **reading)
    except Exception as error:
        yield Failed.of(error, name)
        return
    for sweep in sweeps:
        outcome: Outcome
        try:
            outcome = check(sweep, select=modal, **options)
        except Exception as error:
            outcome = Failed.of(error, sweep.name, sweep.label)
        yield outcome


def check_all(sources: "Source | Iterable[Source]", **options: Any) -> Iterator[Outcome]:
    """Check every sweep of every source. One that fails does not stop the others.

    Args:
        sources: one source or several, as `check` takes them. A folder stands for the files that
            `io.search` finds in it.
        options: the keywords of `check`.

    Returns:
        A `Checked` or a `Failed` for each sweep, as soon as it is known.

    >>> [str(outcome) for outcome in check_all([io.network([1, 2], [0, 0], name="short")])]
    ['short: too few points: 2, where a verdict needs at least 16']
    """
    keys = options.keys() & Reading.__annotations__.keys()
    reading = cast(Reading, {key: options.pop(key) for key in keys})
    if unknown := options.keys() - check.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    single = is_file(sources) or is_network(sources) or not isinstance(sources, Iterable)
    return (
        outcome
        for given in ([sources] if single else cast(Iterable[Source], sources))
        for source in (io.find_files([given]) if isinstance(given, str | os.PathLike) else [given])
        for outcome in _outcomes(source, reading, options)
    )
