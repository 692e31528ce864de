import json
import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest
from responses import F, delay, noise, resonance, two_port

from jaxcausal import io
from jaxcausal.cli import main


@pytest.fixture
def files(tmp_path, monkeypatch):
    """A folder of two-ports on one grid, one for each verdict, as the working directory."""
    monkeypatch.chdir(tmp_path)
    additions = {
        "good": 0,
        "early": 0.03 * delay(F, -1e-9),
        "noisy": noise(len(F), 0.02),
        "ringing": 0.2 * resonance(F, 5.01e9, 2e7),
    }
    for name, addition in additions.items():
        io.write(io.network(F, two_port(addition)), f"{name}.s2p", comment="as measured")
    return tmp_path


@pytest.fixture
def run(capsys):
    """The command, in this process."""

    def call(*arguments):
        try:
            status = main([*map(str, arguments)])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        files = json.loads(out, parse_constant=pytest.fail)["files"] if out[:1] == "{" else None
        return SimpleNamespace(status=status, out=out, err=err, files=files)

    return call


@pytest.fixture
def spawn():
    """The command, as a process. `before` is Python that runs in it first."""
    started = []

    def start(*arguments, env=None, before="", **streams):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
        environment = os.environ | (env or {})
        entry = ["-c", f"{before}\nimport jaxcausal.__main__"] if before else ["-m", "jaxcausal"]
        command = [sys.executable, *entry, *arguments]
        ignored = signal.signal(signal.SIGINT, signal.default_int_handler)  # in a background job
        started.append(subprocess.Popen(command, env=environment, text=True, **streams))
        signal.signal(signal.SIGINT, ignored)
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
