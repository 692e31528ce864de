"""The code blocks of the README and the docs, and a way to run those that are for a shell."""

import doctest
import os
import re
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    """The language and the text of each fenced block."""
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL)


def shell(script, folder, programs=None, **variables):
    """Run a script to its first failure, with the folder `programs` first on the path."""
    path = os.pathsep.join(map(str, filter(None, (programs, os.environ["PATH"]))))
    return subprocess.run(
        ["bash", "-ec", script],
        cwd=folder,
        env=os.environ | {"PATH": path} | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def replay(session, folder, programs):
    """Run each `$ command` of a session, and expect what follows it. `...` stands for any text."""
    steps = re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", session, re.MULTILINE)
    assert steps
    for command, expected in steps:
        printed = shell(command, folder, programs, XDG_CACHE_HOME=str(folder / ".cache")).stdout
        flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        assert doctest.OutputChecker().check_output(expected, printed, flags), printed
