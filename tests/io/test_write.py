"""What is written reads back the same, and a failure loses nothing."""

import csv
import errno
import html
import io
import os
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose, assert_array_equal

from jaxcausal.io import WriteError, check_target, network, read, write, write_file, write_spice

pytestmark = pytest.mark.numerical

F = np.array([0, 1e9 / 3, 2e9])


def sample(ports=2, **options):
    parts = np.random.default_rng(ports).normal(size=(3, ports, 2 * ports))
    return network(F, parts.view(complex), **options)


@pytest.mark.parametrize("ports", [1, 2, 3, 5, 12])
@pytest.mark.parametrize("kind", ["common", "per port", "varying"])
@pytest.mark.parametrize("version_2", [False, True])
def test_both_readers_get_every_bit_back(tmp_path, ports, kind, version_2):
    each = 100 / 3 + np.arange(ports)
    z0 = {"common": 100 / 3, "per port": each, "varying": each + 1j * F[:, None] / 7e9}[kind]
    names = tuple(f"Ω {port}" for port in range(ports))
    sweep = replace(sample(ports, z0=z0), port_names=names, comments=("! old",))
    path = tmp_path / ("a.ts" if version_2 else f"a.S{ports}P")
    write(sweep, path, comment="one\rtwo")

    ours, theirs = read(path), skrf.io.Touchstone(path)
    for f, s, z in [(ours.frequencies, ours.values, ours.z0), (theirs.f, theirs.s, theirs.z0)]:
        assert_array_equal(f, F)
        assert_array_equal(s, sweep.values)
        assert_array_equal(*np.broadcast_arrays(z, z0))
    assert ours.port_names == tuple(map(html.unescape, theirs.port_names)) == names
    assert path.read_bytes().isascii()
    assert ours.comments == ("! old", " one", " two")


@pytest.mark.parametrize(("start", "version_2"), [(1e9, False), (2e9, True), (3e9, True)])
def test_noise_data_is_kept_wherever_it_starts(tmp_path, start, version_2):
    noise = np.array([[start, 0.7, 0.64, 69, 19], [4e9, 2.7, 0.46, -33, 20]])
    write(replace(sample(), noise=noise), tmp_path / "a.s2p")
    assert_allclose(read(tmp_path / "a.s2p").noise, noise, rtol=1e-15)
    assert ("[Version]" in (tmp_path / "a.s2p").read_text()) == version_2


def test_varying_impedances_are_interpolated_but_not_extrapolated(tmp_path):
    sweep = sample(1, z0=50 + F[:, None] * (1 + 2j) / 1e9)
    grid = np.array([0.5e9, 1e9, 1.5e9])
    write(replace(sweep, frequencies=grid), tmp_path / "a.s1p")
    assert_allclose(read(tmp_path / "a.s1p").z0[:, 0], [50.5 + 1j, 51 + 2j, 51.5 + 3j])
    with pytest.raises(WriteError, match="known only from 0 to 2e"):
        check_target(replace(sweep, frequencies=2 * grid), tmp_path / "b.s1p")


@pytest.mark.parametrize(
    ("text", "options", "last_row"),
    [
        ("Cell 7\nf (kHz);Z' (mΩ);-Z'' (mΩ)\n1,5;2,5;3,5\n", {}, "1,5;2,5;3,5"),
        ('Freq(Hz),"A,1"(REAL),"A,1"(IMAG)\n1,2,3\n', {}, "1.0,2.0,3.0"),
        ("1\t-20\t90\n", {"columns": "db", "unit": "GHz", "parameter": "s"}, "1.0\t-20.0\t90.0"),
        ("1 2 0 4 0\n", {"columns": "ma-rad", "unit": "rad/s"}, "1.0  2.0  0.0  4.0  0.0"),
        ("f,load re,load im\n1,2,3\n", {"parameter": "s"}, "1.0,2.0,3.0"),
        ("f,S11 re,S11 im\n1,2,3\n", {"parameter": "other"}, "1.0,2.0,3.0"),
    ],
)
def test_a_table_keeps_its_style_and_needs_no_options(tmp_path, text, options, last_row):
    sweep = read(io.StringIO(text), **options)
    write(sweep, tmp_path / "a.txt", comment="Hz RI\n1, 2, 3")
    back = read(tmp_path / "a.txt")
    assert (tmp_path / "a.txt").read_text("utf-8").splitlines()[-1] == last_row
    assert_allclose(back.values, sweep.values, rtol=1e-15)
    assert_allclose(back.frequencies, sweep.frequencies, rtol=1e-15)
    assert (back.entries, back.scattering, back.notes) == (sweep.entries, sweep.scattering, ())
    assert back.comments == (*sweep.comments, "Hz RI", "1, 2, 3")


@pytest.mark.parametrize("act", [write, check_target])
@pytest.mark.parametrize(
    ("sweep", "name", "words"),
    [
        (sample(), "a.s4p", "end the name in .s2p or .ts"),
        (sample(), "a.csv", "end the name in .s2p or .ts"),
        (sample(), "a", "without an extension"),
        (read(io.StringIO("f,re,im\n1,2,3")), "a.s1p", "end the name in .csv"),
        (sample(), "gone/a.s2p", "folder does not exist"),
        (sample(), "", "is a folder"),
        (replace(sample(), values=np.full((3, 2, 2), np.nan)), "a.s2p", "finite"),
        (replace(sample(), z0=np.array([50, 0])), "a.s2p", "reference impedance"),
        (replace(sample(), z0=np.array([50, np.nan])), "a.ts", "reference impedance"),
        (replace(sample(), frequencies=F[:2]), "a.s2p", "do not fit"),
    ],
)
def test_refusals_come_early_and_leave_nothing(tmp_path, act, sweep, name, words):
    with pytest.raises(WriteError, match=words):
        act(sweep, tmp_path / name, force=True)
    assert os.listdir(tmp_path) == []


def test_only_force_overwrites_and_permissions_are_the_usual_ones(tmp_path):
    path, plain = tmp_path / "a.s2p", tmp_path / "plain"
    plain.touch()
    write(sample(), path)
    assert path.stat().st_mode == plain.stat().st_mode
    with pytest.raises(WriteError, match="--force"):
        write(sample(), path)
    path.chmod(0o640)
    write(sample(), path, comment="second", force=True)
    assert (read(path).comments, path.stat().st_mode & 0o777) == ((" second",), 0o640)


def raising(error):
    def function(*_):
        raise error

    return function


@pytest.mark.parametrize("hard_links", [True, False])
def test_a_file_that_appears_meanwhile_is_not_overwritten(tmp_path, monkeypatch, hard_links):
    if not hard_links:
        monkeypatch.setattr(os, "link", raising(PermissionError()))
    write(sample(), tmp_path / "first.s2p")
    path = tmp_path / "a.s2p"
    monkeypatch.setattr(os, "fsync", lambda _: path.write_text("theirs"))
    with pytest.raises(WriteError, match="exists"):
        write(sample(), path)
    assert (path.read_text(), sorted(os.listdir(tmp_path))) == ("theirs", ["a.s2p", "first.s2p"])


@pytest.mark.parametrize(
    ("error", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "Full"), WriteError)],
)
def test_a_failure_keeps_the_old_file_and_no_other(tmp_path, monkeypatch, error, raised):
    path = tmp_path / "a.s2p"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", raising(error))
    with pytest.raises(raised):
        write(sample(), path, force=True)
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["a.s2p"])


@pytest.mark.parametrize(
    ("f", "s", "z0", "words"),
    [
        ([2, 1], [0, 0], 50, "increasing"),
        ([1, 2], np.zeros((2, 2, 3)), 50, "shape"),
        ([1, 2], [0, 0], [50, 50], "z0"),
        ([1, 2], [0, 0], 0, "positive"),
    ],
)
def test_network_refuses_arrays_that_make_no_sweep(f, s, z0, words):
    with pytest.raises(ValueError, match=words):
        network(f, s, z0=z0)


def test_every_comment_is_kept_or_said_to_be_dropped(tmp_path):
    text = (
        "! one\n[Version] 2.0 ! two\n# GHz MA ! three\n! Port[9] = four\n[Begin Information]\n"
        "five\n[End Information]\n! Freq MagS11 AngS11 six\n1 0.5 0 ! seven\n! Gamma 0 1\n"
        "! eight\n2 0.5 0\n! nine\n"
    )
    sweep = read(io.StringIO(text))
    write(sweep, tmp_path / "a.s1p")
    written = (tmp_path / "a.s1p").read_text()
    for word in ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine"):
        assert written.count(word) == 1
    assert "'! Gamma' comments are not used, and are dropped" in sweep.notes[0]
    write(read(tmp_path / "a.s1p"), tmp_path / "b.s1p")
    assert (tmp_path / "b.s1p").read_text() == written


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("title", ["Run 4, =1+1", 'A "B"; @C,\tD'])
def test_a_title_stays_one_cell(tmp_path, title, delimiter):
    quoted = title.replace('"', '""')
    sweep = read(io.StringIO(f'"{quoted}"\n' + "f re im\n1 2 3\n".replace(" ", delimiter)))
    write(sweep, tmp_path / "a.txt")
    for opened_with in ",;\t":
        lines = (tmp_path / "a.txt").read_text().splitlines()
        assert next(csv.reader(lines, delimiter=opened_with)) == [f"# {title}"]
    assert read(tmp_path / "a.txt").comments == sweep.comments == (title,)


def test_an_added_comment_is_quoted_only_if_it_holds_a_formula(tmp_path):
    write(read(io.StringIO("f,re,im\n1,2,3")), tmp_path / "a.csv", comment="a, b\nc, =d")
    assert (tmp_path / "a.csv").read_text().startswith('# a, b\n"# c, =d"\n')


def test_comments_among_the_rows_of_a_table_are_kept():
    sweep = read(io.StringIO("# one\nf,re,im\n1,2,3\n# two\n2,2,3\n# three\n"))
    assert sweep.comments == ("one", "two", "three")


def test_an_interrupt_halfway_through_any_file_leaves_nothing(tmp_path):
    def pieces():
        yield "half"
        assert len(os.listdir(tmp_path)) == 1
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_file(tmp_path / "page.html", pieces())
    assert os.listdir(tmp_path) == []


def test_touchstone_is_ascii_and_loses_no_character(tmp_path):
    comments = (" 25 °C, 50 Ω, 测量", r" C:\users\u1234 &#10;")
    write(replace(sample(1), comments=comments), tmp_path / "a.s1p")
    assert (tmp_path / "a.s1p").read_bytes().isascii()
    assert read(tmp_path / "a.s1p").comments == comments


@pytest.mark.parametrize("failing", ["fsync", "replace"])
def test_a_read_only_temporary_file_is_removed_as_windows_needs(tmp_path, monkeypatch, failing):
    def unlink(path, real=os.unlink):
        if not os.stat(path).st_mode & 0o200:
            raise PermissionError(errno.EACCES, "Access is denied")
        real(path)

    (path := tmp_path / "a.s2p").write_text("old")
    path.chmod(0o444)
    monkeypatch.setattr(os, "unlink", unlink)
    monkeypatch.setattr(os, failing, raising(PermissionError(errno.EACCES, "Access is denied")))
    with pytest.raises(WriteError, match="access is denied"):
        write(sample(), path, force=True)
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["a.s2p"])
    assert path.stat().st_mode & 0o777 == 0o444


def test_a_netlist_takes_any_name_that_does_not_mean_another_format(tmp_path):
    model = SimpleNamespace(poles=[-1.0], residues=[0.5], constant=0.0, parameter="s")
    neutral = ["", ".sp", ".CIR", ".lib", ".inc", ".net", ".txt", ".mod", ".sub", ".v2", ".s2p.sp"]
    for ending in neutral:
        write_spice(model, path := tmp_path / f"m{ending}")
        assert ".SUBCKT" in path.read_text()
    for ending in (".va", ".s12p", ".y2p", ".ts", ".MAT", ".csv", ".json", ".png", ".sp.gz"):
        with pytest.raises(WriteError, match="not a SPICE netlist"):
            write_spice(model, tmp_path / f"m{ending}")
    assert len(os.listdir(tmp_path)) == len(neutral)
