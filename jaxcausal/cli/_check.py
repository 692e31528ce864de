"""`jaxcausal check`."""

import json
from argparse import Namespace
from collections import Counter
from dataclasses import replace

from jaxcausal import io, network
from jaxcausal.cli import _process
from jaxcausal.cli._arguments import keywords
from jaxcausal.cli._terminal import complain, progress, show, warnings_shown

# The first of these that any file has decides.
EXIT_STATUS = {
    "not checked": _process.FAILURE,
    "noncausal": 1,
    "inconclusive": 3,
    "noisy": 3,
    "causal": 0,
}


def _with_new_notes(checked: network.Checked, numbers: dict[str, int]) -> network.Checked:
    """In a batch each note is numbered when it first appears, and later only cited."""
    cited = ", ".join(f"[{numbers[note]}]" for note in checked.notes if note in numbers)
    new = [note for note in checked.notes if note not in numbers]
    notes = [f"{note} [{numbers.setdefault(note, len(numbers) + 1)}]" for note in new]
    return replace(checked, notes=(*notes, *[f"See {cited} above."] * bool(cited)))


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def command(arguments: Namespace) -> int:
    if drawn := arguments.report or arguments.plot:
        from jaxcausal import report

        report.check_target(arguments.report, page=True)
        report.check_target(arguments.plot)
    found, options = io.search(arguments.paths), keywords(arguments)
    kept, records = [], []
    counts: Counter[str] = Counter()
    numbers: dict[str, int] = {}
    for index, path in enumerate(found.files):
        _process.mark(index)
        outcomes: list[network.Checked | network.Failed]
        if index in _process.lost:
            outcomes = [network.Failed(path, _process.lost[index])]
        else:
            with warnings_shown(f"{path}: "), progress(index, len(found.files)) as label:
                outcomes = list(network.check_all(path, progress=label, **options))
        _process.mark("printing")
        kept += outcomes if drawn else []
        records += [outcome.record() for outcome in outcomes if arguments.json]
        batch = len(found.files) > 1 or len(outcomes) > 1
        new = index >= max(_process.lost, default=0)  # an earlier process printed the others
        for outcome in outcomes:
            if isinstance(outcome, network.Failed):
                counts["not checked"] += 1
                if new:
                    complain(str(outcome))
                continue
            counts[outcome.verdict.name.lower()] += 1
            shown = _with_new_notes(outcome, numbers) if batch else outcome
            if new and not arguments.json:
                show(shown.text(arguments.all) + "\n" * batch)

    verdicts = [verdict for verdict in EXIT_STATUS if counts[verdict]]
    if arguments.json:
        whole = {"files": records, "passed_over": found.passed_over}
        print(json.dumps(whole, allow_nan=False), flush=True)
    elif counts.total() > 1 or found.passed_over:
        total = _counted(len(found.files), "file")
        if counts.total() > len(found.files):
            total = f"{counts.total()} sweeps in {total}"
        tally = ", ".join(f"{counts[verdict]} {verdict}" for verdict in verdicts)
        skipped = f"; passed over {_counted(len(found.passed_over), 'file')} of unknown type"
        print(f"{total}: {tally}{skipped * bool(found.passed_over)}", flush=True)
    if drawn:
        with progress() as label:
            label("drawing")
            if arguments.report:
                report.save(report.render(kept), arguments.report)
            if arguments.plot and counts.total() > counts["not checked"]:
                report.save(report.figure(kept), arguments.plot)
    return EXIT_STATUS[verdicts[0]]
