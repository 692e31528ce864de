"""`jaxcausal check`."""

import json
from argparse import Namespace
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from jaxcausal._check.report import SHOWN
from jaxcausal._outcome import Checked, Failed, Outcome
from jaxcausal.cli import _figures
from jaxcausal.cli._json import record
from jaxcausal.cli._judge import judge
from jaxcausal.cli._terminal import USAGE_ERROR, coloured, complain, printable, progress, tabulated
from jaxcausal.io import ReadError, find_files, read
from jaxcausal.io.flags import options_from

if TYPE_CHECKING:
    from jaxcausal.cli._study import Study

# The first of these that any file has decides.
EXIT_STATUS = {
    "not checked": USAGE_ERROR,
    "noncausal": 1,
    "inconclusive": 3,
    "noisy": 3,
    "causal": 0,
}


def _examine(
    path: str, arguments: Namespace, label: Callable[[str], None]
) -> tuple[Outcome, "Study | None"]:
    name = path
    try:
        label(f"{name}: reading")
        sweep = read(path, **options_from(arguments))
        name = sweep.name
        checked = judge(sweep, arguments, label)
    except ReadError as error:
        return Failed(error.name or name, error.detail), None
    except (ValueError, ImportError, MemoryError) as error:
        return Failed(name, str(error) or "out of memory"), None
    if not arguments.convergence:
        return checked, None
    from jaxcausal.cli._study import study

    try:
        label(f"{name}: convergence study")
        return checked, study(checked, arguments)
    except ValueError as error:
        return replace(checked, notes=(*checked.notes, f"No convergence study: {error}.")), None


def _lines(checked: Checked, study: "Study | None", rows: int | None) -> list[str]:
    report, names, settings = checked.report, checked.sweep.entries, checked.settings
    verdict = coloured(report.verdict.name.lower())
    points = settings["points"].replace(",", " points,")
    lines = [f"{printable(checked.name)}: {verdict} ({points}; tolerance {settings['tolerance']})"]
    lines += tabulated(report.table(names, rows))
    if rows and len(names) > rows:
        lines.append(f"  and {len(names) - rows} more, none worse (--all lists them)")
    if study:
        from jaxcausal.cli._study import study_lines

        lines += study_lines(study, names)
    lines += [f"  Note: {printable(note)}" for note in checked.notes]
    return [*lines, printable(checked.advice)]


def _draw(outcomes: list[Outcome], arguments: Namespace) -> None:
    from jaxcausal import report as _page

    with progress() as label:
        label("drawing")
        if arguments.report:
            _figures.save(arguments.report, _page.render(outcomes))
        if arguments.plot and any(isinstance(outcome, Checked) for outcome in outcomes):
            _figures.save(
                arguments.plot, _page.figure(outcomes, _figures.format_of(arguments.plot))
            )


def command(arguments: Namespace) -> int:
    _figures.require_writable(arguments.report, _figures.PAGE_FORMATS)
    _figures.require_writable(arguments.plot)
    paths, kept, records = find_files(arguments.paths), [], []
    counts: Counter[str] = Counter()
    for done, path in enumerate(paths):
        with progress(done, len(paths)) as label:
            outcome, study = _examine(path, arguments, label)
        if isinstance(outcome, Failed):
            counts["not checked"] += 1
            complain(
                f"{outcome.name}{' ' if outcome.error.startswith('line ') else ': '}{outcome.error}"
            )
        else:
            counts[outcome.report.verdict.name.lower()] += 1
            if not arguments.json:
                lines = _lines(outcome, study, None if arguments.all else SHOWN)
                print("\n".join(lines), end="\n\n" if len(paths) > 1 else "\n", flush=True)
        if arguments.json:
            records.append(record(outcome, study))
        if arguments.report or arguments.plot:
            kept.append(outcome)

    found = [verdict for verdict in EXIT_STATUS if counts[verdict]]
    if arguments.json:
        print(json.dumps({"files": records}, allow_nan=False), flush=True)
    elif len(paths) > 1:
        print(f"{len(paths)} files: {', '.join(f'{counts[name]} {name}' for name in found)}")
    if kept:
        _draw(kept, arguments)
    return EXIT_STATUS[found[0]]
