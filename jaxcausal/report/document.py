"""The report page: one file with no script, which asks for nothing from outside."""

from collections import Counter
from collections.abc import Iterator, Sequence
from importlib.resources import files

from jaxcausal import __version__
from jaxcausal._check.reasons import Status
from jaxcausal._outcome import Checked, Failed, Outcome
from jaxcausal.plot._style import VERDICT_COLOURS
from jaxcausal.report.markup import Markup, badge, facts, join, table, tag
from jaxcausal.report.order import worst_first
from jaxcausal.report.section import section

PICTURED_FILES = 10  # each takes a second or two to draw, and the worst are the ones looked at
PICTURED_ENTRIES = 3  # of the worst file; the others get one
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
MEANINGS = {
    Status.CAUSAL: "A causal response of plausible size matches the data within the tolerance.",
    Status.NONCAUSAL: "None does, and the misfit has structure: a precursor, a step, a wrong loss.",
    Status.NOISY: "The misfit exceeds the tolerance, but it is white noise.",
    Status.INCONCLUSIVE: "The grid is too coarse to tell.",
}
TERMS = {
    "residual": "The data less the nearest causal response, which is its continuation.",
    "violation": "The largest residual. Frequency and time say where it peaks.",
    "delay": "When the response begins.",
}


def _head(title: str) -> Markup:
    colours = "".join(
        f".{status.name.lower()} {{ --verdict: {colour}; }}\n"
        for status, colour in VERDICT_COLOURS.items()
    )
    return tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("link", rel="icon", href="data:,"),
        tag("title", title),
        tag("style", Markup(files(__package__).joinpath("page.css").read_text("utf-8") + colours)),
    )


def _summary(checked: Sequence[Checked]) -> Markup:
    rows: list[list[str]] = [
        ["file", "verdict", "worst entry", "violation", "tolerance", "frequency", "time"]
    ]
    for number, one in enumerate(checked, 1):
        cells = dict(zip(*one.report.table(one.sweep.entries, 1), strict=True))
        tolerance = one.report.tolerance.ravel()[one.report.ranking()[0]]
        link = tag("a", one.name, href=f"#file-{number}")
        found = [badge(cells["verdict"]), cells["entry"], cells["violation"], f"{tolerance:.1e}"]
        rows.append([link, *found, cells["frequency"], cells["time"]])
    return table(rows)


def _opening(checked: Sequence[Checked], failed: Sequence[Failed]) -> Iterator[Markup]:
    counts = Counter(one.report.verdict.name.lower() for one in checked)
    counts += Counter({"not checked": len(failed)})
    if counts.total() > 1:
        tally = ", ".join(f"{count} {word}" for word, count in counts.items())
        yield tag("p", f"{counts.total()} files: {tally}.")
    if counts.total() > 1 and checked:
        yield _summary(checked)
    if len(checked) > PICTURED_FILES:
        text = (
            f"The worst {PICTURED_FILES} files have pictures; check another alone to see its own."
        )
        yield tag("p", text, class_="dim")
    if failed:
        yield tag("h2", "Not checked")
        yield table([["file", "reason"], *([one.name, one.error] for one in failed)])


def render(outcomes: Sequence[Outcome]) -> str:
    """The page for these files, worst first. Write it as UTF-8."""
    checked = worst_first(outcomes)
    failed = [one for one in outcomes if isinstance(one, Failed)]
    pictures = [PICTURED_ENTRIES] + [1] * (PICTURED_FILES - 1) + [0] * len(checked)
    sections = [section(one, f"file-{i + 1}", pictures[i]) for i, one in enumerate(checked)]
    key = [(badge(status.name.lower()), meaning) for status, meaning in MEANINGS.items()]
    footer = tag(
        "footer",
        tag("h3", "How to read this"),
        facts([*key, *TERMS.items()]),
        tag("p", f"jaxcausal {__version__}", class_="dim"),
    )
    header = tag("header", tag("h1", "Causality report"), *_opening(checked, failed))
    subject = outcomes[0].name if len(outcomes) == 1 else f"{len(outcomes)} files"
    body = tag("body", join([header, *sections, footer], "\n"))
    return f"<!DOCTYPE html>\n{tag('html', _head(f'Causality: {subject}'), body, lang='en')}\n"
