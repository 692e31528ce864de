"""The `jaxcausal` command."""

import _thread
import os
import signal
import sys
import threading
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from jaxcausal.cli._arguments import parser
from jaxcausal.cli._terminal import USAGE_ERROR, complain

INTERRUPTED, BROKEN_PIPE = 130, 141  # what a shell reports for SIGINT and SIGPIPE


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, and return its exit status."""
    arguments = parser().parse_args(argv)
    from jaxcausal.cli._runtime import configure

    configure(cache=not arguments.no_cache)
    try:
        status: int = import_module(f"{__name__}._{arguments.command}").command(arguments)
    except BrokenPipeError:
        raise
    except (ValueError, OSError, ImportError, MemoryError) as error:
        complain(str(error) or "out of memory")
        return USAGE_ERROR
    return status


def _interrupt(*_: object) -> None:
    """Ctrl-C, again and again: one that lands in JAX's garbage-collection hook is swallowed."""
    threading.Timer(1, _thread.interrupt_main).start()
    raise KeyboardInterrupt


def run() -> NoReturn:
    """`main` as a process."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
    try:
        status = main()
        sys.stdout.flush()
    except KeyboardInterrupt:
        status = INTERRUPTED
    except BrokenPipeError:
        status = BROKEN_PIPE
    # Python's own exit would wait for an interrupted factorisation, and flush a closed pipe again.
    os._exit(status)
