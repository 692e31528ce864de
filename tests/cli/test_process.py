"""The command as a process: start-up, terminals, pipes and signals."""

import ast
import contextlib
import os
import pty
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import jaxcausal
from jaxcausal import network

pytestmark = pytest.mark.usefixtures("files")

MODULES = ("io", "network", "report", "plot", "macromodel", "jaxcausal")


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
import jaxcausal.network
assert not {"skrf", "matplotlib", "rich", "jinja2"} & sys.modules.keys()
assert before.items() <= jax.config.values.items()
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


THREADS = """
import contextlib, jaxcausal.cli
with contextlib.suppress(SystemExit):
    jaxcausal.cli.main(["--help"])
import scipy.linalg, threadpoolctl
print(*{pool["num_threads"] for pool in threadpoolctl.threadpool_info()})
"""


@pytest.mark.parametrize("setting", [None, "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"])
def test_blas_has_one_thread_unless_the_user_has_chosen(setting):
    env = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    env |= {setting: "2"} if setting else {}
    out = subprocess.check_output([sys.executable, "-c", THREADS], env=env, text=True)
    assert out.splitlines()[-1] == str(min(2, len(os.sched_getaffinity(0))) if setting else 1)


def test_the_command_imports_public_names_only():
    package = Path(jaxcausal.__file__).parent
    for path in package.glob("cli/*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            names = []
            if isinstance(node, ast.Import | ast.ImportFrom):
                origin = "." * getattr(node, "level", 0) + (getattr(node, "module", "") or "")
                names = [f"{origin}.{alias.name}".removeprefix(".") for alias in node.names]
            elif isinstance(node, ast.Attribute) and ast.unparse(node.value) in MODULES:
                names = [f"jaxcausal.{ast.unparse(node)}"]
            ours = [name for name in names if re.match(r"\.|jaxcausal\.(?!cli\b)", name)]
            assert [name for name in ours if re.search(r"\._[a-z]", name)] == [], path.name


@pytest.mark.numerical
def test_an_ordinary_file_is_not_compiled_and_nothing_is_cached(spawn, files):
    settings = {"JAX_LOG_COMPILES": "1", "XDG_CACHE_HOME": str(files / "cache")}
    status, out, err = finished(spawn("check", "early.s2p", "--report", "a.html", env=settings))
    assert (status, "early.s2p: noncausal" in out, "XLA compilation" in err) == (1, True, False)
    assert not (files / "cache" / "jaxcausal").exists()


def test_a_program_that_asks_for_the_cache_still_works_and_is_warned():
    with pytest.warns(DeprecationWarning, match="does nothing") as caught:
        context, decorator = network.program_cache(), network.program_cache()
    assert [warning.filename for warning in caught] == [__file__] * 2
    with context as folder:
        assert folder is None
    assert decorator(abs)(-1) == 1


def test_the_flag_for_no_cache_changes_nothing_but_for_a_warning(run):
    plain, flagged = run("check", "good.s2p"), run("check", "good.s2p", "--no-cache")
    assert (flagged.status, flagged.out, plain.err) == (0, plain.out, "")
    assert re.fullmatch("jaxcausal: warning: --no-cache does nothing.*\n", flagged.err)


def test_a_closed_pipe_is_silent(spawn):
    reader, writer = os.pipe()
    os.close(reader)
    process = spawn("check", "good.s2p", stdout=writer)
    os.close(writer)
    assert finished(process) == (141, None, "")


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ({"env": {"JAX_PLATFORMS": "none"}}, "JAX_PLATFORMS=none"),
        ({"before": "import os, sys; os.close(1); sys.stdout = None"}, "output is closed"),
        ({"env": {"XLA_FLAGS": "--no_such_flag"}}, "ended abruptly"),
    ],
)
def test_a_failure_to_start_is_one_line_and_no_verdict(spawn, setting, cause):
    status, out, err = finished(spawn("check", "early.s2p", **setting))
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


FAILING = """
import os, jaxcausal.io as io
def read_all(path, read_all=io.read_all, **options):
    if path == "noisy.s2p":
        os.write(2, b"no memory for a buffer\\n")
        os._exit(1)  # as OpenBLAS does
    if path == "ringing.s2p":
        raise RuntimeError("RESOURCE_EXHAUSTED: Out of memory\\nallocating 1e12 bytes")
    return read_all(path, **options)
io.read_all = read_all
"""


@pytest.mark.slow
def test_a_batch_survives_even_the_death_of_the_process(spawn):
    names = ("early.s2p", "ringing.s2p", "noisy.s2p", "good.s2p")
    status, out, err = finished(spawn("check", *names, before=FAILING))
    memory, death = err.splitlines()
    assert (status, out.count("early.s2p: noncausal"), out.count("good.s2p: causal")) == (2, 1, 1)
    assert out.endswith("4 files: 2 not checked, 1 noncausal, 1 causal\n")
    assert memory.startswith("jaxcausal: ringing.s2p: out of memory")
    assert re.match("jaxcausal: noisy.s2p: .* abruptly .*no memory for a buffer", death)


DURING_IMPORT = """
import os, signal, sys
def interrupt(event, arguments):
    if event == "import" and arguments[0] == "jaxlib":
        try:
            os.kill(os.getpid(), signal.SIGINT)
            sum(1 for _ in range(1000))
        except KeyboardInterrupt:
            os.write(1, b"not held")
sys.addaudithook(interrupt)
"""


def test_ctrl_c_waits_for_the_import_of_jax(spawn):
    assert finished(spawn("check", "good.s2p", before=DURING_IMPORT)) == (130, "", "")


SLOW_DISK = "import os, time; os.fsync = lambda _: (os.write(1, b'!'), time.sleep(60))"


@pytest.mark.slow
def test_a_signal_while_writing_leaves_no_temporary_file(spawn, files):
    process = spawn("check", "lost.s2p", "--report", "page.html", before=SLOW_DISK)
    assert process.stdout.read(1) == "!"
    assert len(list(files.iterdir())) == 5
    process.terminate()
    assert finished(process)[0] == 143
    assert len(list(files.iterdir())) == 4


SLOW_READ = (
    "import time, jaxcausal.io as io; io.read_all = io.read = lambda *_, **__: time.sleep(60)"
)


def test_a_terminal_gets_progress_and_ctrl_c_loses_nothing(spawn, files):
    ours, theirs = pty.openpty()
    flags = ("-o", "out.s2p")
    slow = {"env": {"TERM": "xterm"}, "before": SLOW_READ}  # so that it cannot finish first
    process = spawn("enforce", "early.s2p", *flags, stderr=theirs, **slow)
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
