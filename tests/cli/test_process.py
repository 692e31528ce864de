"""The command as a process: start-up, the cache, terminals, pipes and signals."""

import contextlib
import os
import pty
import signal
import stat
import subprocess
import sys

import pytest

pytestmark = pytest.mark.usefixtures("files")


def finished(process):
    out, err = process.communicate(timeout=200)
    return process.returncode, out, err


def test_help_gives_examples_without_loading_jax(spawn):
    status, out, err = finished(spawn("check", "--help", env={"PYTHONPROFILEIMPORTTIME": "1"}))
    assert status == 0
    assert "examples:" in out
    loaded = {line.split("|")[-1].strip() for line in err.splitlines()}
    assert "argparse" in loaded
    assert not loaded & {"jax", "skrf", "matplotlib", "rich"}


def test_the_library_loads_no_extra_and_sets_nothing():
    script = """
import sys, jax
before = dict(jax.config.values)
from jaxcausal import *
assert not {"skrf", "matplotlib", "rich"} & sys.modules.keys()
assert before.items() <= jax.config.values.items()
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_the_cache_is_private_and_damage_to_it_is_harmless(spawn, files):
    first = finished(spawn("check", "early.s2p"))
    folder = files / "cache" / "jaxcausal"
    assert (first[0], first[2]) == (1, "")
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    entries = [path for path in folder.rglob("*") if path.is_file()]
    assert entries
    assert finished(spawn("check", "early.s2p")) == first
    for path in entries:
        path.write_bytes(path.read_bytes()[:100])
    assert finished(spawn("check", "early.s2p")) == first


def test_a_closed_pipe_and_an_unusable_cache_are_silent(spawn):
    reader, writer = os.pipe()
    os.close(reader)
    cache = {"XDG_CACHE_HOME": os.path.abspath("good.s2p")}
    process = spawn("check", "good.s2p", stdout=writer, env=cache)
    os.close(writer)
    assert finished(process) == (141, None, "")


def test_a_terminal_gets_progress_and_ctrl_c_loses_nothing(spawn, files):
    ours, theirs = pty.openpty()
    flags = ("-o", "out.s2p", "--no-cache")
    ignored = signal.signal(signal.SIGINT, signal.default_int_handler)  # as in a background job
    process = spawn("enforce", "early.s2p", *flags, stderr=theirs, env={"TERM": "xterm"})
    signal.signal(signal.SIGINT, ignored)
    os.close(theirs)
    seen = b""
    while b"early.s2p:" not in seen:
        seen += os.read(ours, 4096)
    process.send_signal(signal.SIGINT)
    with contextlib.suppress(OSError):  # how a terminal says that its other end has closed
        while more := os.read(ours, 4096):
            seen += more
    assert finished(process)[:2] == (130, "")
    assert b"Traceback" not in seen
    os.close(ours)
    assert len(list(files.iterdir())) == 4


@pytest.mark.parametrize(("setting", "colour"), [("", True), ("1", False)])
def test_colour_needs_a_terminal_and_no_objection(run, monkeypatch, setting, colour):
    monkeypatch.setenv("NO_COLOR", setting)
    monkeypatch.setenv("TERM", "xterm")
    assert "\x1b" not in run("check", "good.s2p").out
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert ("\x1b[32m" in run("check", "good.s2p").out) == colour
