import json
import os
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
            status = main([*map(str, arguments), "--no-cache"])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        files = json.loads(out, parse_constant=pytest.fail)["files"] if out[:1] == "{" else None
        return SimpleNamespace(status=status, out=out, err=err, files=files)

    return call


@pytest.fixture
def spawn(tmp_path):
    """The command, as a process with its own cache."""
    started = []

    def start(*arguments, env=None, **streams):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
        environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")} | (env or {})
        command = [sys.executable, "-m", "jaxcausal", *arguments]
        started.append(subprocess.Popen(command, env=environment, text=True, **streams))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
