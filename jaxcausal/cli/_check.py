"""`jaxcausal check`."""

import json
import time
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from jaxcausal import io, network
from jaxcausal.cli import _process
from jaxcausal.cli._arguments import keywords
from jaxcausal.cli._terminal import complain, progress, show, warnings_shown

Outcome = network.Checked | network.Failed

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


def _checked(paths: Sequence[str], arguments: Namespace) -> Iterator[list[Outcome]]:
    """Check each file in turn. Its outcomes are yielded first, so an interrupt loses none shown."""
    options, start = keywords(arguments), time.monotonic()
    numbers: dict[str, int] = {}
    for index, path in enumerate(paths):
        _process.mark(index)
        outcomes: list[Outcome]
        if index in _process.lost:
            outcomes = [network.Failed(path, _process.lost[index])]
        else:
            bar = progress(index, len(paths), time.monotonic() - start)
            with warnings_shown(f"{path}: "), bar as label:
                outcomes = list(network.check_all(path, progress=label, **options))
        _process.mark("printing")
        yield outcomes
        batch = len(paths) > 1 or len(outcomes) > 1
        new = index >= max(_process.lost, default=0)  # an earlier process printed the others
        for outcome in outcomes:
            if isinstance(outcome, network.Failed):
                if new:
                    complain(str(outcome))
                continue
            shown = _with_new_notes(outcome, numbers) if batch else outcome
            if new and not arguments.json:
                show(shown.text(arguments.all) + "\n" * batch)


def _draw(outcomes: list[Outcome], arguments: Namespace) -> None:
    from jaxcausal import report

    with progress() as label:
        label("drawing")
        if arguments.report:
            report.save(report.render(outcomes), arguments.report)
        if arguments.plot and any(isinstance(one, network.Checked) for one in outcomes):
            report.save(report.figure(outcomes), arguments.plot)


def command(arguments: Namespace) -> int:
    if drawn := arguments.report or arguments.plot:
        from jaxcausal import report

        report.check_target(arguments.report, page=True)
        report.check_target(arguments.plot)
    found, records, done = io.search(arguments.paths), [], 0
    kept: list[Outcome] = []
    counts: Counter[str] = Counter()
    unmet: Counter[str] = Counter()
    try:
        for outcomes in _checked(found.files, arguments):
            kept, done = kept + outcomes if drawn else [], done + 1
            records += [outcome.record() for outcome in outcomes if arguments.json]
            for outcome in outcomes:
                if isinstance(outcome, network.Failed):
                    counts["not checked"] += 1
                else:
                    counts[outcome.verdict.name.lower()] += 1
                    unmet.update(outcome.unmet)
    except KeyboardInterrupt:
        if kept and _process.may_finish():
            _process.mark("drawing")
            complain(f"interrupted; writing {drawn} for {done} of {len(found.files)} files")
            rest = [network.Failed(path, "the run was interrupted") for path in found.files[done:]]
            _draw([*kept, *rest], arguments)
        raise

    verdicts = [verdict for verdict in EXIT_STATUS if counts[verdict]]
    if arguments.json:
        whole = {"files": records, "passed_over": found.passed_over}
        print(json.dumps(whole, allow_nan=False), flush=True)
    elif counts.total() > 1 or found.passed_over:
        total = _counted(len(found.files), "file")
        if counts.total() > len(found.files):
            total = f"{counts.total()} sweeps in {total}"
        tally = ", ".join(f"{counts[verdict]} {verdict}" for verdict in verdicts)
        tally += "".join(f"; {count} not {name}" for name, count in sorted(unmet.items()))
        skipped = f"; passed over {_counted(len(found.passed_over), 'file')} of unknown type"
        print(f"{total}: {tally}{skipped * bool(found.passed_over)}", flush=True)
    if drawn:
        _draw(kept, arguments)
    return EXIT_STATUS["noncausal" if unmet and not counts["not checked"] else verdicts[0]]
