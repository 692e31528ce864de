"""Paths, streams, encodings, folders, limits and flags."""

import argparse
import gzip
import io
import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import jaxcausal
from jaxcausal.io import MAX_BYTES, ReadError, _limits, find_files, flags, read, read_all, search

TEXT = "! Port[1] = entrée\n# Hz RI\n1 2 3\n2 4 5\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_make_no_difference(encoding, end):
    stream = io.BytesIO(TEXT.replace("\n", end).encode(encoding))
    sweep = read(stream)
    assert sweep.port_names == ("entrée",)
    assert sweep.values.ravel().tolist() == [2 + 3j, 4 + 5j]
    assert not stream.closed


def test_a_code_page_can_be_named():
    data = TEXT.replace("entrée", "вход").encode("cp1251")
    assert "--encoding" in read(io.BytesIO(data)).notes[0]
    assert read(io.BytesIO(data), encoding="cp1251").port_names == ("вход",)
    with pytest.raises(ReadError, match="no known text encoding"):
        read(io.BytesIO(data), encoding="klingon")


def test_a_lone_unit_heads_a_table_unless_ports_are_given():
    text = "# GHz\n1 2 0\n"
    assert read(io.StringIO(text)).values.shape == (1, 1)
    assert read(io.StringIO(text), ports=1).values.shape == (1, 1, 1)


def test_an_option_line_among_the_titles_of_a_table_does_not_make_it_touchstone():
    assert read(io.StringIO("# Hz S RI R 50\n# Run 4\nf,re,im\n1,2,3\n")).values.shape == (1, 1)


def test_long_runs_of_spaces_do_not_stall_the_patterns():
    gap = " " * 200_000
    assert read(io.StringIO(f"f{gap}re im\n1 2 3")).values.item() == 2 + 3j
    assert read(io.StringIO(f"!port{gap}x\n# Hz RI\n1 2 3")).values.item() == 2 + 3j


def test_a_dash_is_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(TEXT.encode("utf-16"))))
    sweep = read("-")
    assert (sweep.name, sweep.values.shape) == ("<stdin>", (2, 1, 1))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (bytes(range(256)), "binary"),
        (bytes(5000), "binary"),
        (gzip.compress(TEXT.encode()), "compressed"),
        (b"PK\x03\x04", "spreadsheet"),
        (TEXT.encode("utf-16")[:-1], "not valid"),
        (b"# RI\n1 \x1b[2J" + b"x" * 999 + b" 0\n", r"'\x1b[2J" + "x" * 26 + "...'"),
    ],
    ids=range(7),
)
def test_junk_is_refused_in_printable_words(content, words):
    with pytest.raises(ReadError) as caught:
        read(io.BytesIO(content), name="a.s1p")
    assert words in str(caught.value)


@pytest.mark.parametrize("protocol", [0, 4])
def test_a_pickle_is_never_loaded(tmp_path, protocol):
    class Marker:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "loaded"),)

    (tmp_path / "a.s2p").write_bytes(pickle.dumps(Marker(), protocol))
    with pytest.raises(ReadError):
        read(tmp_path / "a.s2p")
    assert not (tmp_path / "loaded").exists()


@pytest.mark.parametrize(
    ("name", "words"), [("gone.s2p", "no such file"), ("", "folder"), ("a\0b", "cannot be read")]
)
def test_a_bad_path_is_a_read_error(tmp_path, name, words):
    with pytest.raises(ReadError, match=words):
        read(tmp_path / name)


def test_an_error_shows_name_line_and_reason_and_survives_pickling():
    error = pickle.loads(pickle.dumps(ReadError("7 numbers", 88, "a.s2p")))
    assert (str(error), error.detail) == ("a.s2p line 88: 7 numbers", "line 88: 7 numbers")
    assert str(ReadError("empty", None, "a\n.s2p")) == r"a\n.s2p: empty"


def test_an_oversized_file_is_refused_by_its_size_alone(tmp_path):
    with open(tmp_path / "a.s2p", "wb") as sparse:
        sparse.truncate(MAX_BYTES + 1)
    with pytest.raises(ReadError, match="limit of 2 GiB"):
        read(tmp_path / "a.s2p")


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_POINTS", "MAX_VALUES"])
@pytest.mark.parametrize("header", ["# Hz RI", "f re im"])
def test_limits_hold_for_streams(monkeypatch, limit, header):
    monkeypatch.setattr(_limits, limit, 2)
    with pytest.raises(ReadError, match="limit"):
        read(io.StringIO(f"{header}\n1 0 0\n2 0 0\n3 0 0\n"))


class Endless(io.RawIOBase):
    """A header, and then rows for ever."""

    def __init__(self, header):
        self.header, self.rows = header, 0

    def read(self, size):
        start, self.rows = self.rows, self.rows + 10_000
        assert start < 100_000, "read far beyond the limit"
        rows = "".join(f"{f} 0.5 0.5\n" for f in range(start, self.rows))
        return (self.header * (not start) + rows).encode()


@pytest.mark.parametrize(
    "header",
    ["# Hz RI\n", "f re im\n", "BEGIN A\n% F n11x n11y\n", "CITIFILE\nVAR FREQ MAG 5000\n"],
)
def test_a_sweep_beyond_the_caller_s_limit_is_refused_without_reading_the_rest(header):
    with pytest.raises(ReadError, match="limit of 1000 frequencies"):
        read(Endless(header), max_points=1000)


def test_the_limit_on_points_is_exact_and_holds_for_each_sweep():
    rows = "".join(f"{f} 0.5 0.5\n" for f in range(1, 11))
    assert len(read_all(io.StringIO(f"f re im\n{rows * 3}"), max_points=10)) == 3
    assert len(read(io.StringIO(f"# Hz RI\n{rows}"), max_points=10).frequencies) == 10
    for text in (f"f re im\n{rows * 3}", f"# Hz RI\n{rows}"):
        with pytest.raises(ReadError, match="limit of 9"):
            read_all(io.StringIO(text), max_points=9)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("block", [4, 5, 7])
def test_a_block_may_end_within_a_character_or_a_line_end(monkeypatch, block, encoding):
    monkeypatch.setattr("jaxcausal.io._text.BLOCK", block)
    with pytest.raises(ReadError, match="line 5: 'ééé'"):
        read(io.BytesIO(f"{TEXT}3 ééé 0\n".replace("\n", "\r\n").encode(encoding)))


def test_line_numbers_stay_right_in_a_long_file():
    rows = "".join(f"{f} 0.123456789 0.123456789\n" for f in range(100_000))
    with pytest.raises(ReadError) as caught:
        read(io.StringIO(f"# Hz RI\n{rows}1e6 x 0\n"))
    assert caught.value.line == 100_002


def test_folders_expand_in_order_without_hidden_or_foreign_files(tmp_path):
    wanted = ["a.S2P", "b/c.ts", "b/d.CSV", "e.s110p", "f.DTA", "g.cti", "g.mdf", "g.mpt", "g.z"]
    for name in [*wanted, ".f.s2p", ".git/g.csv", "h.pdf"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "b/loop").symlink_to(tmp_path)
    (tmp_path / "empty").mkdir()
    kept = ["-", "gone.s2p", str(tmp_path / "empty"), str(tmp_path / "h.pdf")]
    assert find_files([tmp_path, *kept]) == [str(tmp_path / name) for name in wanted] + kept
    assert search([tmp_path]).passed_over == [str(tmp_path / "h.pdf")]


def test_flags_become_the_options_of_read():
    parser = argparse.ArgumentParser()
    flags.add_arguments(parser)
    assert flags.options_from(parser.parse_args([])) == {}
    options = flags.options_from(parser.parse_args(["--columns", "RI-neg", "--unit", "ghz"]))
    sweep = read(io.StringIO("1 2 3"), **options)
    assert (sweep.frequencies[0], sweep.values.item()) == (1e9, 2 - 3j)
    with pytest.raises(ValueError, match="unit must be one of"):
        read(io.StringIO("1 2 3"), unit="furlong")


def test_without_scikit_rf_tables_work_and_touchstone_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "skrf", None)
    assert read(io.StringIO("f,re,im\n1,2,3")).values.item() == 2 + 3j
    with pytest.raises(ImportError, match=r'pip install "\.\[cli\]"'):
        read(io.StringIO(TEXT))


def test_importing_loads_neither_jax_nor_scikit_rf():
    code = "import sys, jaxcausal.io.flags; print({'jax', 'skrf'} & set(sys.modules))"
    root = Path(jaxcausal.__file__).parents[1]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root).strip() == b"set()"


def test_a_stray_control_character_in_a_comment_is_not_binary():
    sweep = read(io.BytesIO(b"! a bell: \x07\n# Hz S RI R 50\n1 0.5 0\n"), name="a.s1p")
    assert sweep.values.tolist() == [[[0.5]]]
