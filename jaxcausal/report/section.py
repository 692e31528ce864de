"""The part of the page that is about one file."""

from collections.abc import Iterator, Sequence

import numpy as np

from jaxcausal._check.reasons import Status
from jaxcausal._outcome import Checked
from jaxcausal._passivity import asymmetry, largest_gain
from jaxcausal._text import hertz
from jaxcausal.io import Sweep
from jaxcausal.report import figures
from jaxcausal.report.markup import Markup, badge, facts, image, join, table, tag

ROWS = 16  # of the table of entries: all of a four-port
LISTED = 120  # notes, port names or comments; it bounds the size of the page
LINE = 300  # characters of each, likewise
PRINT_ROUNDING = 1e-6  # of a gain: files hold about seven digits, so a lossless one exceeds 1


def extent(sweep: Sweep) -> str:
    f, count = sweep.frequencies, sweep.values.shape[1]
    kind = "port" if sweep.values.ndim == 3 else "response"
    band = f"{hertz(f[0], np.ptp(f), 6)} to {hertz(f[-1], np.ptp(f), 6)}"
    return f"{count} {kind}{'s' * (count != 1)}, {len(f):,} points from {band}"


def _shortened(lines: Sequence[str]) -> list[str]:
    shown = [text[:LINE].expandtabs() + "…" * (len(text) > LINE) for text in lines[:LISTED]]
    return shown + [f"and {len(lines) - LISTED:,} more"] * (len(lines) > LISTED)


def _entries(checked: Checked) -> Markup:
    report = checked.report
    head, *rows = report.table(checked.sweep.entries, ROWS)
    parts = [table([head, *([name, badge(verdict), *rest] for name, verdict, *rest in rows)])]
    if report.status.size > ROWS:
        parts.append(tag("p", f"and {report.status.size - ROWS:,} more, none worse", class_="dim"))
    if report.relative:
        parts.append(tag("p", "Violation and noise are shares of the magnitude.", class_="dim"))
    return tag("div", *parts)


def _worst_entries(checked: Checked, count: int) -> Iterator[Markup]:
    status = np.ravel(checked.report.status)
    values = checked.sweep.values.reshape(-1, len(status))
    worst, *others = checked.report.ranking()[:ROWS]
    chosen = [worst]
    for i in others:
        repeats = any(np.array_equal(values[:, i], values[:, j]) for j in chosen)  # as S12 does S21
        if status[i] != Status.CAUSAL and not repeats:
            chosen.append(i)
    for entry in chosen[:count]:
        text = f"{checked.sweep.entries[entry]}: the data, and its residual in frequency and time"
        yield image(figures.entry_png(checked, entry), text)


def _network(checked: Checked, pictured: bool) -> Iterator[Markup]:
    f, s = checked.sweep.frequencies, checked.sweep.values
    gain, skew, tolerance = largest_gain(s), asymmetry(s), float(np.max(checked.report.tolerance))
    active = np.count_nonzero(gain > 1 + PRINT_ROUNDING)
    passivity = f"Not passive at {active:,} of {len(f):,} points" if active else "Passive"
    peak = f"{gain.max():.7g}, at {hertz(f[gain.argmax()], np.ptp(f))}"
    found = [("passivity", f"{passivity}: the largest singular value is {peak}.")]
    if s.shape[1] > 1:
        verdict = "Not reciprocal" if skew.max() > tolerance else "Reciprocal"
        peak = f"{skew.max():.2g}, at {hertz(f[skew.argmax()], np.ptp(f))}"
        text = f"{verdict} to within {tolerance:.2g}: the largest |Sij \u2212 Sji| is {peak}."
        found.append(("reciprocity", text if skew.any() else "Exactly reciprocal."))
    yield tag("h3", "Passivity and reciprocity" if s.shape[1] > 1 else "Passivity")
    yield facts(found)
    if pictured:
        yield image(figures.network_png(f, gain, skew, tolerance), "Gain and asymmetry")


def _background(checked: Checked) -> Iterator[Markup]:
    sweep = checked.sweep
    if checked.settings:
        yield join([tag("h3", "Settings"), facts(checked.settings.items())])
    ports = [f"{number}: {name}" for number, name in enumerate(sweep.port_names, 1)]
    for title, lines in (("Port names", ports), ("Comments in the file", sweep.comments)):
        if lines:
            yield tag("details", tag("summary", title), tag("pre", join(_shortened(lines), "\n")))


def section(checked: Checked, anchor: str, pictured_entries: int) -> Markup:
    """With no entries to picture, the section has no picture at all."""
    sweep, report = checked.sweep, checked.report
    verdict = report.verdict.name.lower()
    parts = [
        tag("h2", badge(verdict), " ", tag("bdi", checked.name)),
        tag("p", extent(sweep), class_="dim"),
        tag("p", checked.advice, class_=f"advice {verdict}"),
    ]
    if notes := list(dict.fromkeys([*sweep.notes, *checked.notes])):
        parts.append(tag("ul", *(tag("li", note) for note in _shortened(notes))))
    summary = [_entries(checked)]
    if pictured_entries and report.status.size > 1:
        summary.insert(0, image(figures.map_png(checked), "The verdict of each entry", "map"))
    parts.append(tag("div", *summary, class_="beside"))
    if pictured_entries:
        strips = list(_worst_entries(checked, pictured_entries))
        parts += [tag("h3", "Worst entries" if len(strips) > 1 else "Worst entry"), *strips]
    if figures.is_network(sweep):
        parts += _network(checked, pictured_entries > 0)
    return tag("section", *parts, *_background(checked), id=anchor)
