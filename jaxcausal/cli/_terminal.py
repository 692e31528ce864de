"""What the subcommands share in showing a result: colour, complaints, progress and pictures."""

import math
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from importlib.util import find_spec
from typing import TYPE_CHECKING

from jaxcausal.io import printable

if TYPE_CHECKING:
    from jaxcausal.network import Modelled, Repaired, Tuned

COLOURS = {"causal": 32, "noncausal": 31, "noisy": 33, "inconclusive": 35}
VERDICT = re.compile(rf"(?<=[: ] )({'|'.join(COLOURS)})(?=  | \(\d)")  # in a heading or a table


def complain(message: str) -> None:
    with suppress(OSError):  # there is nowhere left to say so, and the status still tells
        print(f"jaxcausal: {printable(message)}", file=sys.stderr, flush=True)


def _capable(stream: object) -> bool:
    terminal = getattr(stream, "isatty", bool)()
    return terminal and os.environ.get("TERM") != "dumb"


def show(text: str) -> None:
    """Print, with verdicts in colour on a terminal whose user has not asked for none."""
    if _capable(sys.stdout) and not os.environ.get("NO_COLOR"):
        text = VERDICT.sub(lambda word: f"\x1b[{COLOURS[word[0]]}m{word[0]}\x1b[0m", text)
    print(text, flush=True)


@contextmanager
def warnings_shown(prefix: str = "") -> Iterator[None]:
    """Give each of the library's warnings one line, at once, since it may announce a long wait.

    Of warnings that differ only in their figures, the first is shown: it is about the data as it
    was given, and the rest are about the other readings of it that were tried.
    """
    shown: set[str] = set()

    def show_once(message: Warning | str, *_: object, **__: object) -> None:
        if (kind := re.split(r"\d", str(message))[0]) not in shown:
            shown.add(kind)
            complain(f"warning: {prefix}{message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show_once
        yield


def warn_of_deprecation(message: str) -> None:
    """Show a `DeprecationWarning` in one line. Left to Python, it would be hidden from the user."""
    with warnings_shown():
        warnings.simplefilter("always", DeprecationWarning)
        warnings.warn(message, DeprecationWarning, stacklevel=2)


def picture(path: str | None) -> "Callable[[Repaired | Tuned | Modelled], None]":
    """What draws a result for --plot. A path that will not do is refused now, before the work."""
    if path is None:
        return lambda _: None
    from jaxcausal import report

    report.check_target(path)
    return lambda result: report.save(report.figure(result), path)


@contextmanager
def progress(done: int = 0, total: int = 1, spent: float = 0.0) -> Iterator[Callable[[str], None]]:
    """A bar on standard error while the block runs, only on a terminal. Yields its labeller.

    Of `total` files, `done` took `spent` seconds, from which the time left is estimated.
    """
    if not _capable(sys.stderr) or find_spec("rich") is None:
        yield lambda label: None
        return
    from rich import progress as bars
    from rich.console import Console

    left = timedelta(seconds=math.ceil(spent / max(done, 1) * (total - done)))
    columns = (
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TextColumn(f"{done}/{total} files" + f", about {left} left" * bool(done))
        if total > 1
        else bars.TimeElapsedColumn(),
    )
    console = Console(stderr=True, emoji=False)
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=total if total > 1 else None, completed=done)
        yield lambda label: bar.update(task, description=printable(label))
