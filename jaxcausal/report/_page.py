"""The report page: one file with no script, which asks for nothing from outside."""

import base64
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from jaxcausal import __version__
from jaxcausal._check.reasons import Status
from jaxcausal._passivity import PRINT_ROUNDING
from jaxcausal._text import hertz
from jaxcausal.io import Sweep, printable
from jaxcausal.network import Checked, Quality
from jaxcausal.network._check import with_ieee370
from jaxcausal.plot._style import VERDICT_COLOURS
from jaxcausal.report import _figures
from jaxcausal.report._channel import channel

if TYPE_CHECKING:
    from jinja2 import Template

PICTURED_FILES = 10  # each takes a second or two to draw, and the worst are the ones looked at
PICTURED_ENTRIES = 3  # of the worst file; the others get one
ROWS = 16  # of the table of entries: all of a four-port
LONGEST = 1000  # characters of one string; a file may hold megabytes in a name or a comment
LISTED = 120  # notes, port names or comments; it bounds the size of the page
GRADED_VALUES = 300_000  # IEEE 370 takes seconds from here on, so it must then be asked for
LINE = 300  # characters of each, likewise


def _legible(value: object) -> object:
    """Control characters, direction overrides and undecodable bytes are spelt out."""
    if not isinstance(value, str) or hasattr(value, "__html__"):
        return value
    half = LONGEST // 2
    return printable(f"{value[:half]}…{value[-half:]}" if len(value) > LONGEST else value)


def _shortened(lines: Sequence[str]) -> list[str]:
    shown = [text[:LINE].expandtabs() + "…" * (len(text) > LINE) for text in lines[:LISTED]]
    return shown + [f"and {len(lines) - LISTED:,} more"] * (len(lines) > LISTED)


def _extent(sweep: Sweep) -> str:
    f, count = sweep.frequencies, sweep.values.shape[1]
    kind = "port" if sweep.values.ndim == 3 else "response"
    band = f"{hertz(f[0], np.ptp(f), 6)} to {hertz(f[-1], np.ptp(f), 6)}"
    return f"{count} {kind}{'s' * (count != 1)}, {len(f):,} points from {band}"


def _worst_entries(checked: Checked) -> list[int]:
    status = np.ravel(checked.report.status)
    values = checked.sweep.values.reshape(-1, len(status))
    worst, *others = checked.report.ranking()[:ROWS]
    chosen = [worst]
    for i in others:
        repeats = any(np.array_equal(values[:, i], values[:, j]) for j in chosen)  # as S12 does S21
        if status[i] != Status.CAUSAL and not repeats:
            chosen.append(i)
    return chosen


def _graded(checked: Checked) -> Checked:
    due = checked.quality and not checked.ieee370 and checked.sweep.values.size <= GRADED_VALUES
    return with_ieee370(checked) if due else checked


def _sign_off(checked: Checked) -> dict[str, str]:
    """The summary's cells for an S-matrix, by their headings."""
    if not (figures := checked.quality):
        return {}
    words = {name: "yes" if met else "no" for name, met in checked._holds.items()}
    cells = {"passive": f"{words['passive']}, gain {figures.gain.max():.7g}"}
    if figures.asymmetry is not None:
        cells["reciprocal"] = f"{words['reciprocal']}, off by {figures.asymmetry.max():.2g}"
    grades = [one.grade for name, one in (checked.ieee370 or {}).items() if "_" not in name]
    return cells | {"IEEE 370 grades": ", ".join(grades) or "needs --ieee370"}


def _findings(figures: Quality, tolerance: float) -> Iterator[tuple[str, str]]:
    f, gain, skew = figures.frequencies, figures.gain, figures.asymmetry
    active = np.count_nonzero(gain > 1 + PRINT_ROUNDING)
    verdict = f"Not passive at {active:,} of {len(f):,} points" if active else "Passive"
    peak = f"{gain.max():.7g}, at {hertz(f[gain.argmax()], np.ptp(f))}"
    yield "passivity", f"{verdict}: the largest singular value is {peak}."
    if skew is not None:
        verdict = "Not reciprocal" if skew.max() > tolerance else "Reciprocal"
        peak = f"{skew.max():.2g}, at {hertz(f[skew.argmax()], np.ptp(f))}"
        text = f"{verdict} to within {tolerance:.2g}: the largest |Sij \u2212 Sji| is {peak}."
        yield "reciprocity", text if skew.any() else "Exactly reciprocal."


@cache
def _template() -> "Template":
    try:
        import jinja2
        from markupsafe import Markup
    except ImportError as error:
        raise ImportError(
            'the page needs Jinja2; install the cli extra, with pip install ".[cli]" in a '
            "checkout of jaxcausal"
        ) from error
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        autoescape=True,
        finalize=_legible,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["shortened"] = _shortened
    environment.filters["base64"] = lambda png: Markup(base64.b64encode(png).decode())
    helpers = {"extent": _extent, "worst_entries": _worst_entries, "findings": _findings}
    helpers |= {"sign_off": _sign_off, "channel": channel}
    constants = {"version": __version__, "colours": VERDICT_COLOURS, "rows": ROWS}
    return environment.get_template("page.html", globals={"draw": _figures, **helpers, **constants})


def render(outcomes: _figures.Outcomes) -> str:
    """The page that `jaxcausal check --report` writes, with the worst sweep first.

    Args:
        outcomes: one result of `network.check`, or several, or those of `network.check_all`.

    Returns:
        Self-contained HTML, for `save`.

    >>> from jaxcausal import network
    >>> "&lt;b&gt;.s2p" in render(network.Failed("<b>.s2p", "no such file"))
    True
    """
    checked, failed = _figures.worst_first(outcomes)
    counts = Counter(one.verdict.name.lower() for one in checked)
    return _template().render(
        checked=[_graded(one) for one in checked],
        further=max((list(_sign_off(one)) for one in checked), key=len, default=[]),
        failed=failed,
        counts=counts + Counter({"not checked": len(failed)}),
        pictured_files=PICTURED_FILES,
        pictured_entries=PICTURED_ENTRIES,
    )
