"""Lumerical's blocks of S-parameters, which are in radians and exp(-iwt)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from table_text import parse, parse_all, rows

from jaxcausal.io import ReadError, read, write

F, DELAY = np.linspace(1.87e14, 2e14, 9), 3e-13


def matrix(ports):
    gains = np.random.default_rng(ports).uniform(0.05, 0.3, (ports, ports))
    return gains * np.exp(-2j * np.pi * F * DELAY)[:, None, None]


def blocks(ports, s, quote="'", order=1, delay=0):
    """`ports` has a name and a mode for each row of `s`."""
    found = []
    for i, j in np.ndindex(s.shape[1:]):
        (to, mode), (of, driven) = ports[i], ports[j]
        head = f"'{to}','{['TE', 'TM'][mode - 1]}',{mode},'{of}',{driven},'transmission'"
        phase = -np.angle(s[:, i, j]) - 2 * np.pi * delay * (F - F.mean())
        body = rows(F[::order], abs(s[::order, i, j]), phase[::order], delimiter="\t")
        found.append(f"({head.replace(chr(39), quote)}{f',{delay}' * bool(delay)})\n(9, 3)\n{body}")
    return found


@pytest.mark.parametrize("count", [1, 2, 11])
@pytest.mark.parametrize("options", [{}, {"quote": '"'}, {"order": -1}, {"delay": DELAY}])
def test_blocks_in_any_order_are_a_matrix(count, options):
    ports, s = [(f"port {i + 1}", 1) for i in range(count)], matrix(count)
    sweep = parse("".join(np.random.default_rng(0).permutation(blocks(ports, s, **options))))
    assert_allclose(sweep.frequencies, F)
    assert_allclose(sweep.values, s, rtol=1e-11)
    assert sweep.port_names == tuple(name for name, _ in ports)


def test_listed_ports_keep_their_order_and_their_modes_when_written(tmp_path):
    ports = [(name, mode) for name in ("west", "in") for mode in (1, 2)]
    text = '["west","LEFT"]\n["in","RIGHT"]\n' + "".join(blocks(ports, matrix(4))[::-1])
    write(parse(text), tmp_path / "a.s4p")
    sweep = read(tmp_path / "a.s4p")
    assert sweep.port_names == ("west TE", "west TM", "in TE", "in TM")
    assert_allclose(sweep.values, matrix(4), rtol=1e-11)


TWO = blocks([("port 1", 1), ("port 2", 1)], matrix(2))


def test_a_block_that_is_left_out_is_zero_with_a_note():
    sweep = parse("".join(TWO[1:]))
    assert_allclose(sweep.values, matrix(2) * [[0, 1], [1, 1]], rtol=1e-11)
    assert "lacks 1 block" in sweep.notes[-1]


def test_columns_still_reads_each_block_as_a_table():
    assert_allclose(
        parse_all("".join(TWO), columns="ma-rad")[1].values[:, 0], matrix(2)[:, 0, 1].conj()
    )


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (TWO[0], "repeats another"),
        (TWO[1].replace("187", "186"), "other frequencies"),
        (TWO[1].rsplit("\n", 3)[0], "9 rows of 3"),
        (TWO[1].replace("transmission", "modulation"), "does not start a block"),
    ],
    ids=range(4),
)
def test_a_broken_block_gets_its_line(second, words):
    with pytest.raises(ReadError, match=f"line 12: .*{words}"):
        parse(TWO[0] + second)
