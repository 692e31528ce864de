"""Text for a terminal: untrusted strings made harmless, tables, colour and progress."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from jaxcausal.io._errors import printable

USAGE_ERROR = 2
COLOURS = {"causal": 32, "noncausal": 31, "noisy": 33, "inconclusive": 35}


def complain(message: str) -> None:
    print(f"jaxcausal: {printable(message)}", file=sys.stderr, flush=True)


def _capable(stream: object) -> bool:
    terminal = getattr(stream, "isatty", bool)()
    return terminal and os.environ.get("TERM") != "dumb"


def coloured(text: str) -> str:
    """A verdict in its colour, on a terminal whose user has not asked for none."""
    code = COLOURS.get(text.strip())
    if code is None or os.environ.get("NO_COLOR") or not _capable(sys.stdout):
        return text
    return f"\x1b[{code}m{text}\x1b[0m"


def tabulated(rows: list[list[str]]) -> list[str]:
    """Indented lines with aligned columns."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(coloured, map(str.ljust, row, widths))).rstrip() for row in rows]


@contextmanager
def progress(done: int = 0, total: int = 1) -> Iterator[Callable[[str], None]]:
    """A bar on standard error while the block runs, only on a terminal. Yields its labeller."""
    if not _capable(sys.stderr) or find_spec("rich") is None:
        yield lambda label: None
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        *([bars.MofNCompleteColumn()] if total > 1 else []),
        bars.TimeElapsedColumn(),
    )
    console = Console(stderr=True, emoji=False)
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=total if total > 1 else None, completed=done)
        yield lambda label: bar.update(task, description=printable(label))
