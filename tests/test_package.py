"""The package as a new user gets it: built, and installed in fresh environments elsewhere.

An environment takes long to fill, so there are two: one that grows a step at a time, and the one
that `make` builds.
"""

import json
import shutil
import sys
import tarfile
import zipfile

import pytest
from manual import ROOT, blocks, shell

import jaxcausal as jc

pytestmark = pytest.mark.slow

LIBRARY_ALONE = """
import importlib.util, sys
import numpy as np
import jaxcausal as jc
from jaxcausal import *

assert jc.__file__.startswith(sys.prefix)
assert not any(map(importlib.util.find_spec, ["skrf", "matplotlib", "rich"]))
f = np.linspace(0, 10e9, 201)
h = np.exp(-2j * np.pi * f * 1e-9) + 0.05 * np.exp(2j * np.pi * f * 2e-9)
print(check(f, h).verdict.name, check(f, enforce(f, h)).verdict.name)
"""

WITH_SAX = """
import jax, numpy as np, sax
import jaxcausal as jc
import photonic_circuit as example

jax.config.update("jax_enable_x64", True)
plan, s, value, slope, fixed = example.main()

# Between lossless couplers, the one gain above 1 is that of the arm, once in each direction.
gain = 10 ** (20 * example.LONG * 1e-4 / 20)
assert np.isclose(value, 2 * (gain - 1) ** 2 / 16, rtol=1e-4)
assert np.isclose(slope, -(gain - 1) / 4 * gain * np.log(gain) / 20, rtol=1e-3)
assert jc.check(plan, s, convention="engineering").conjugated
assert jc.check(plan, fixed).verdict == jc.Status.CAUSAL
assert np.linalg.norm(sax.sdense(fixed)[0], 2, axis=(1, 2)).max() <= 1

# One way only, and with a number for an entry: SAX's own matrix says which port is the input.
one_way = {("a", "a"): 0.1, ("a", "b"): s["in0", "out0"].conj()}
matrix, ports = sax.sdense(one_way)
report = jc.check(plan, one_way)
assert report.ports == tuple(ports)
assert report.verdict == jc.Status.NONCAUSAL
assert np.array_equal(report.status, jc.check(plan, matrix).status)
"""


def succeeds(script, folder, programs=None, **variables):
    done = shell(script, folder, programs, **variables)
    assert done.returncode == 0, done.stdout
    return done.stdout


@pytest.fixture
def clone(tmp_path):
    """A repository of the checkout's files as they are now, committed or not."""
    folder = tmp_path / "clone"
    for name in succeeds("git ls-files -co --exclude-standard", ROOT).splitlines():
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    author = "-c user.name=test -c user.email=test@example.invalid -c commit.gpgsign=false"
    succeeds(f"git init -q; git add -A; git {author} commit -qm copy", folder)
    return folder


@pytest.fixture(autouse=True)
def as_a_new_user(monkeypatch):
    for name in ("PYTHONPATH", "MAKEFLAGS", "VENV", "PYTHONDONTWRITEBYTECODE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("PIP_COMPILE", "0")  # Python then compiles only the modules that it imports


def does_the_main_job(folder, programs):
    shutil.copy(ROOT / "examples" / "sample_file.py", folder)
    succeeds("python sample_file.py a.s2p", folder, programs)
    found = shell("jaxcausal check a.s2p --json --report a.html", folder, programs)
    verdicts = {e["name"]: e["verdict"] for e in json.loads(found.stdout)["files"][0]["entries"]}
    assert found.returncode == 1
    assert verdicts == {"S11": "causal", "S12": "causal", "S21": "noncausal", "S22": "causal"}
    assert "<style>" in (folder / "a.html").read_text()
    succeeds("jaxcausal enforce a.s2p -o b.s2p --passive; jaxcausal check b.s2p", folder, programs)


def readme_script(word):
    scripts = [text for language, text in blocks(ROOT / "README.md") if language == "sh"]
    assert len(scripts) == 2, "each sh block of the README needs its test here"
    (script,) = [text for text in scripts if word in text]
    return script


def built_wheel(clone):
    succeeds(f'"{sys.executable}" -m build', clone)  # the wheel is built from the source archive
    (wheel,), (archive,) = (clone.glob(f"dist/*.{kind}") for kind in ("whl", "tar.gz"))
    with zipfile.ZipFile(wheel) as built, tarfile.open(archive) as source:
        assert "jaxcausal/py.typed" in built.namelist()
        assert any(name.endswith("/LICENSE") for name in source.getnames())
    assert wheel.name.startswith(f"jaxcausal-{jc.__version__}-")
    return wheel


def the_library_works_and_the_command_asks_for_its_extra(folder, programs):
    (folder / "alone.py").write_text(LIBRARY_ALONE)
    assert succeeds("python alone.py", folder, programs).split() == ["NONCAUSAL", "CAUSAL"]
    rows = "".join(f"{index} 0 0\n" for index in range(20))
    (folder / "a.s1p").write_text(f"# Hz S RI R 50\n{rows}")
    refused = shell("jaxcausal check a.s1p", folder, programs)
    assert refused.returncode == 2
    assert 'pip install ".[cli]"' in refused.stdout


def the_photonic_example_runs(folder, programs):
    shutil.copy(ROOT / "examples" / "photonic_circuit.py", folder)
    (folder / "with_sax.py").write_text(WITH_SAX)
    printed = succeeds("python with_sax.py", folder, programs)
    assert "First light after 0.70 ps" in printed  # 50 micrometres at a group index of 4.2
    assert "in0->out0" in printed


def test_it_installs_as_a_wheel_by_path_and_by_git_url_and_works_with_sax(clone, tmp_path):
    wheel, programs = built_wheel(clone), tmp_path / "env" / "bin"
    succeeds(f'"{sys.executable}" -m venv env; env/bin/pip install -q "{wheel}"', tmp_path)
    the_library_works_and_the_command_asks_for_its_extra(tmp_path, programs)
    succeeds(f'pip install -q "{wheel}[cli]"', tmp_path, programs)
    does_the_main_job(tmp_path, programs)

    lines = readme_script("pip install").splitlines()
    for line, source in zip(lines, ("file:", "git+file:"), strict=True):
        # Without rich the command cannot run, so each line must ask for the extra itself.
        succeeds("pip uninstall -qy jaxcausal rich; rm a.html b.s2p", tmp_path, programs)
        succeeds(line, clone, programs)
        assert f"jaxcausal @ {source}" in succeeds("pip freeze", tmp_path, programs)
        does_the_main_job(tmp_path, programs)

    succeeds("pip install -q sax", tmp_path, programs)
    the_photonic_example_runs(tmp_path, programs)


def test_the_readme_starts_from_nothing(clone):
    script = readme_script("make demo")
    printed = succeeds(script, clone, PYTHON=sys.executable, PYTEST_FLAGS="tests/test_tall.py")
    assert "S21 is noncausal" in printed
    assert " passed" in printed
    assert (clone / "build" / "sample.html").is_file()
