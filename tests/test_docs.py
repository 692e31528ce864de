"""The manual and the docstrings do what they say. `test_package` runs the `sh` blocks."""

import doctest
import importlib
import inspect
import pkgutil
import re
import shutil
import sys
from pathlib import Path

import griffe
import jax
import matplotlib
import numpy as np
import pytest
from manual import PAGES, ROOT, blocks, replay, shell

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
ALSO_IN_FLOAT32 = ("README.md", "docs/loss.md", "docs/tuning.md")  # as JAX starts
PINNED = re.findall(r"(?m)^jaxcausal\.[\w.]+", (ROOT / "tests" / "interface.txt").read_text())
DEPRECATED = {"jaxcausal.network.program_cache"}
WITH_EXAMPLES = sorted(
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in (ROOT / "jaxcausal").rglob("*.py")
    if ">>>" in path.read_text()
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "double"),
    [*((page, True) for page in PAGES), *((ROOT / name, False) for name in ALSO_IN_FLOAT32)],
    ids=lambda value: getattr(value, "name", "float64" if value else "float32"),
)
def test_the_blocks_of_a_page_run_in_order(page, double, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    names = {}
    with jax.enable_x64(double):
        for language, text in blocks(page):
            if language == "python":
                exec(compile(text, page.name, "exec"), names)
            elif language == "console":
                if double:  # a command is a process of its own, and the same either way
                    replay(text, tmp_path, Path(sys.executable).parent)
            else:
                assert language == "text" or (language, page.name) == ("sh", "README.md")


@pytest.mark.slow
def test_the_deck_of_the_spice_page_shows_the_step_after_the_delay_of_the_trace(tmp_path):
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is absent")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (_, session), (_, deck), *_ = blocks(ROOT / "docs" / "spice.md")
    replay(session, tmp_path, Path(sys.executable).parent)
    (tmp_path / "deck.cir").write_text(deck)
    printed = shell("ngspice -n -b deck.cir", tmp_path).stdout
    time, volts = np.array(re.findall(r"^\d+\t(\S+)\t(\S+)", printed, re.MULTILINE), float).T
    assert abs(volts[time < 0.9e-9]).max() < 0.01  # the trace takes 0.94 ns
    assert volts[-1] == pytest.approx(0.5, abs=0.02)  # a matched load takes half of the source


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_of_a_module_print_what_they_show(name):
    failed, attempted = doctest.testmod(importlib.import_module(name))
    assert attempted > failed == 0


@each_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"(?ms)^```.*?^```$", "", page.read_text())
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor and path.name == "api.md":
            assert anchor in PINNED
        elif anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_the_readme_lists_every_page():
    readme, *others = PAGES
    assert [page for page in others if f"(docs/{page.name})" not in readme.read_text()] == []


@pytest.mark.slow
def test_the_site_builds_and_its_reference_has_the_public_names_and_no_others(tmp_path):
    done = shell(f'"{sys.executable}" -m mkdocs build --strict -d "{tmp_path}"', ROOT)
    assert done.returncode == 0, done.stdout
    page = (tmp_path / "docs" / "api.html").read_text()
    shown = set()
    for path, text in re.findall(r'(?s)<h[34] id="([\w.]+)"(.*?)(?=<h[2-4] |\Z)', page):
        fields = re.search(r"(?s)Attributes:.*?</table>", text)
        names = ",".join(re.findall(r"<b><code>(.*?)</code></b>", fields[0])) if fields else ""
        shown |= {path, *(f"{path}.{name}" for name in names.split(",") if name)}
    assert shown == set(PINNED) - DEPRECATED
    assert "<blockquote>" not in page  # which is what Markdown makes of a stray example
    for page in tmp_path.rglob("*.html"):
        assert not re.search(r'<(script|link|img)[^>]*="(https?:)?//', page.read_text()), page.name


def test_every_public_function_documents_its_arguments_its_result_and_an_example():
    gaps = []
    for path in sorted(set(PINNED) - DEPRECATED):
        home, name = path.rsplit(".", 1)
        module = pkgutil.resolve_name(home)
        if not (inspect.ismodule(module) and inspect.isfunction(member := getattr(module, name))):
            continue
        text = member.__doc__.replace(", ", ",")  # as one item may describe several arguments
        sections = griffe.Docstring(text).parse("google", warnings=False)
        parts = {section.kind.value: section.value for section in sections}
        named = re.findall(r"\w+", " ".join(item.name for item in parts.get("parameters", ())))
        missing = inspect.signature(member).parameters.keys() - set(named)
        if "returns" not in parts and member.__annotations__["return"] is not None:
            missing.add("Returns")
        if ">>>" not in member.__doc__:
            missing.add("an example")
        gaps += [f"{path}: {word}" for word in sorted(missing)]
    assert not gaps, "; ".join(gaps)


def test_only_the_page_for_maintainers_knows_of_the_reference_data():
    assert {page.name for page in PAGES if "shared/" in page.read_text()} <= {"architecture.md"}
