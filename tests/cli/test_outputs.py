"""No output replaces another or an input, by whatever path it is named."""

import os
import sys
import unicodedata
from itertools import combinations
from pathlib import Path

import pytest

from jaxcausal import io, network
from jaxcausal.cli._arguments import OUTPUTS, parser

pytestmark = pytest.mark.usefixtures("files")

COMMANDS = parser()._subparsers._group_actions[0].choices
FLAGS = {
    name: [one.option_strings[-1] for one in command._actions if one.dest in OUTPUTS]
    for name, command in COMMANDS.items()
}


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def command_line(command, source, outputs):
    usual = {"--output": "out.s2p"} if "--output" in FLAGS[command] else {}
    words = [word for pair in (usual | outputs).items() for word in pair]
    return [command, source, *words, *["--force"] * bool(usual)]


def aliases(name):
    os.symlink(name, "soft.png")
    os.symlink(".", "here")
    names = [name, f"./{name}", os.path.abspath(name), "soft.png", f"here/{name}"]
    if os.path.exists(name):
        os.link(name, "hard.png")
        names.append("hard.png")
    return names


def test_every_flag_that_names_a_file_to_write_is_guarded():
    actions = [one for command in COMMANDS.values() for one in command._actions]
    assert {one.dest for one in actions if "OUT" in str(one.metavar)} <= set(OUTPUTS)


@pytest.mark.parametrize("exists", [False, True])
def test_two_outputs_cannot_be_one_file(run, exists):
    if exists:
        Path("m.png").write_text("old")
    names, before = aliases("m.png"), contents()
    for command, flags in FLAGS.items():
        for one, other in combinations(flags, 2):
            for name in names:
                done = run(*command_line(command, "good.s2p", {one: "m.png", other: name}))
                assert (done.status, "a file each" in done.err) == (2, True)
    assert contents() == before


def test_an_output_cannot_be_the_input(run, monkeypatch):
    os.rename("good.s2p", "data.png")
    names, before = aliases("data.png"), contents()
    with open("data.png") as stream:
        monkeypatch.setattr(sys, "stdin", stream)
        for command, flags in FLAGS.items():
            for flag in set(flags) - ({"--output"} if command == "enforce" else set()):
                for source in (*names, "-"):
                    done = run(*command_line(command, source, {flag: "data.png"}))
                    assert (done.status, "would replace the data" in done.err) == (2, True)
    assert contents() == before


@pytest.mark.parametrize("source", [".", "g*.s2p"])
def test_an_output_cannot_be_a_file_that_a_search_finds(run, source):
    os.symlink("good.s2p", "page.html")
    assert "would replace the data" in run("check", source, "--report", "page.html").err


def test_the_library_knows_where_a_stream_or_a_sweep_came_from():
    os.link("good.s2p", "m.sp")
    with open("good.s2p") as named, open(os.open("good.s2p", os.O_RDONLY)) as unnamed:
        for source in (Path("good.s2p"), named, unnamed, io.read("good.s2p")):
            with pytest.raises(io.WriteError, match="would replace the data"):
                network.model(source, "m.sp", force=True)
    Path("other").mkdir()
    io.check_outputs(["good.s2p"], [Path("other/good.s2p"), "missing.s2p"])


@pytest.mark.parametrize("exists", [False, True])
@pytest.mark.parametrize("names", [("m.png", "M.PNG"), ("é.sp", "e\u0301.sp"), ("m.sp", "m.sp.")])
def test_names_are_one_file_only_where_the_file_system_folds_them(monkeypatch, names, exists):
    def folded(name):  # as macOS treats case and accents, and Windows a final dot
        return unicodedata.normalize("NFD", name).lower().rstrip(".")

    def stat(path, real=os.stat, **options):
        folder, name = os.path.split(path)
        found = [one for one in os.listdir(folder or ".") if folded(one) == folded(name)]
        return real(os.path.join(folder, found[0]) if found else path, **options)

    Path(names[0]).touch()
    apart = not os.path.exists(names[1])
    if not exists:
        os.unlink(names[0])
    before = sorted(os.listdir())
    if apart:
        io.check_outputs(names)
    monkeypatch.setattr(os, "stat", stat)
    for order in (names, names[::-1]):
        with pytest.raises(io.WriteError, match="a file each"):
            io.check_outputs(order)
    assert sorted(os.listdir()) == before


def test_a_drive_without_file_numbers_does_not_make_all_files_one(monkeypatch):
    def stat(path, real=os.stat, **options):
        mode, _, *rest = real(path, **options)
        return os.stat_result([mode, 0, *rest])

    monkeypatch.setattr(os, "stat", stat)
    io.check_outputs(["early.s2p", "noisy.s2p"], ["good.s2p"])
    with pytest.raises(io.WriteError, match="would replace the data"):
        io.check_outputs(["./good.s2p"], ["good.s2p"])


def test_a_repair_in_place_keeps_each_version_that_it_replaces(run):
    os.chmod("early.s2p", 0o600)
    before = contents()
    assert (run("enforce", "early.s2p", "-o", "early.s2p").status, contents()) == (2, before)
    for copy in map(Path, ("early.s2p.orig", "early.s2p.orig2")):
        given = Path("early.s2p").read_bytes()
        done = run("enforce", "early.s2p", "-o", "early.s2p", "--force")
        assert (done.status, copy.name in done.out) == (0, True)
        assert copy.read_bytes() == given != Path("early.s2p").read_bytes()
        assert copy.stat().st_mode & 0o777 == 0o600
