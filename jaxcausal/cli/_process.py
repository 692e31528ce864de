"""The command as a process: signals, standard streams, and failures that Python cannot catch.

Short of memory, XLA aborts, OpenBLAS exits with 1, or the system kills the process. So the work is
done in a child, and its parent reports such an end and starts another child for the other files.
Only the standard library is loaded here, so that all this is in place before anything can fail.
"""

import _thread
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import NoReturn

FAILURE = 2
SIGNALLED, BROKEN_PIPE = 128, 141  # a shell reports 128 plus the number of the signal
STOPS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
REPEAT = 1.0  # seconds; an interrupt that lands in JAX's garbage-collection hook is swallowed
MARK = re.compile(rb"\0(\w+)\0")  # from the child, amid what its libraries write
CLEAN_LINE = "\r\x1b[2K\x1b[?25h"  # erases a progress bar, and shows the cursor that it hid


@dataclass
class _State:
    watched: bool = False  # whether a parent reads the marks
    held: bool = False
    stop: int = 0  # the signal that came
    raised: float = -REPEAT  # when it last became an exception
    repeats: list[threading.Timer] = field(default_factory=list)
    lost: dict[int, str] = field(default_factory=dict)


_state = _State()
lost = _state.lost  # why an earlier child died, by the index of the file that it was checking


def mark(word: int | str) -> None:
    """Tell the parent the index of the file that comes next, or some other stage."""
    if _state.watched:
        os.write(2, f"\0{word}\0".encode())


def _interrupt(number: int, _: object = None) -> None:
    """Stop by an exception, so that temporary files are removed."""
    _state.stop = _state.stop or number
    if not _state.held and time.monotonic() > _state.raised + REPEAT / 2:
        _state.raised = time.monotonic()
        _state.repeats.append(threading.Timer(REPEAT, _thread.interrupt_main, [number]))
        _state.repeats[-1].start()
        raise KeyboardInterrupt


def may_finish() -> bool:
    """Call on catching an interrupt. After Ctrl-C, some last work may go on until the next one."""
    if by_hand := _state.stop in (0, signal.SIGINT):
        for timer in _state.repeats:
            timer.cancel()
    return by_hand


@contextmanager
def signals_held() -> Iterator[None]:
    _state.held = True
    try:
        yield
    finally:
        _state.held = False
        if _state.stop:
            _interrupt(_state.stop)


def _handle(handler: Callable[[int, object], None]) -> None:
    for number in STOPS:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup, or in a background job
            signal.signal(number, handler)


def _fail(message: str) -> int:
    with suppress(OSError):
        print(f"jaxcausal: {message}", file=sys.stderr, flush=True)
    return FAILURE


def _status(main: Callable[[], int]) -> int:
    try:
        try:
            status = main()
        except SystemExit as stop:  # from argparse
            status = stop.code if isinstance(stop.code, int) else FAILURE
        sys.stdout.flush()
    except BrokenPipeError:
        return BROKEN_PIPE
    except Exception as error:
        return FAILURE if _state.stop else _fail(ascii(error))
    return status


def _work(main: Callable[[], int]) -> NoReturn:
    status = SIGNALLED + signal.SIGINT
    try:
        _handle(_interrupt)
        status = _status(main)
    finally:
        _state.held = True
        with suppress(OSError):
            mark("done")
        # Python's own exit would wait for an interrupted computation, and flush a closed pipe.
        os._exit(SIGNALLED + _state.stop if _state.stop else status)


def _in_child(main: Callable[[], int]) -> tuple[int, bytes]:
    """How a child ended, and what it wrote to file descriptor 2, which Python there leaves free."""
    reader, writer = os.pipe()
    signal.pthread_sigmask(signal.SIG_BLOCK, STOPS)  # until each side has its own handler
    child = os.fork()

    def pass_on(number: int, _: object) -> None:
        _state.stop = number
        with suppress(OSError):
            os.kill(child, number)

    _handle(pass_on if child else _interrupt)
    _state.held = _state.watched = not child
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOPS)
    if not child:
        os.close(reader)
        sys.stderr = os.fdopen(os.dup(2), "w", 1, sys.stderr.encoding, "replace")
        os.dup2(writer, 2)
        _work(main)
    os.close(writer)
    with open(reader, "rb") as pipe:
        written = pipe.read()
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), written


def _watch(main: Callable[[], int]) -> int:
    while True:
        status, written = _in_child(main)
        stage = [b"", *MARK.findall(written)][-1]
        if _state.stop:
            return SIGNALLED + _state.stop
        if stage == b"done":
            with suppress(OSError):
                os.write(2, MARK.sub(b"", written))
            return status
        if sys.stderr.isatty():
            os.write(2, CLEAN_LINE.encode())
        how = signal.strsignal(-status) if status < 0 else f"status {status}"
        last = MARK.split(written)[-1].strip().split(b"\n")[-1].strip()[:200]
        detail = f"{how}: {repr(last)[2:-1]}" if last else how
        cause = f"the computation ended abruptly ({detail}), most likely for lack of memory"
        if not stage.isdigit():
            return _fail(cause)
        lost[int(stage)] = cause


def run_as_process(main: Callable[[], int]) -> NoReturn:
    while (spare := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass  # a closed standard stream must not lend its number to a file
    os.close(spare)
    sys.stderr = sys.stderr or os.fdopen(2, "w")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    if sys.stdout is None:
        os._exit(_fail("standard output is closed; send it to /dev/null instead"))
    if hasattr(os, "fork") and "jax" not in sys.modules:  # JAX's threads do not survive a fork
        sys.stdout.flush()
        try:
            os._exit(_watch(main))
        except OSError as error:
            os._exit(_fail(f"cannot start: {error}"))
    _work(main)
