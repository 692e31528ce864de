"""CITI and MDIF, against formulas and against scikit-rf where it is right."""

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose, assert_array_equal
from table_text import DB, DEG, F, H, Z, assert_holds, parse, parse_all, rows

from jaxcausal.io import ReadError, WriteError, read, write

S = np.moveaxis([[H, H / 2], [H / 3, H / 4]], -1, 0)
ENTRIES = [(1, 1), (2, 1), (1, 2), (2, 2)]
LIST = f"VAR_LIST_BEGIN\n{rows(F)}VAR_LIST_END\n"


def block(h):
    return f"BEGIN\n{rows(h.real, h.imag)}END\n"


def citi(declarations, *parts):
    return f"CITIFILE A.01.00\n#NA VERSION 1\nNAME DATA\n{declarations}\n" + "".join(parts)


def mdif(headings, *columns, options="# Hz S RI R 50"):
    return f"BEGIN ACDATA\n{options}\n% {headings}\n{rows(*columns, delimiter=' ')}END\n"


def parts(*responses):
    return [part for h in responses for part in (h.real, h.imag)]


COLUMNS = [S[:, i - 1, j - 1] for i, j in ENTRIES]
TWO_PORTS = {
    "a.cti": citi(
        "VAR FREQ MAG 13" + "".join(f"\nDATA S[{i},{j}] RI" for i, j in ENTRIES),
        LIST,
        *map(block, COLUMNS),
    ),
    "a.mdf": "VAR w = 1\n"
    + mdif("F " + " ".join(f"n{i}{j}x n{i}{j}y" for i, j in ENTRIES), F, *parts(*COLUMNS)),
}


@pytest.mark.parametrize("name", TWO_PORTS)
def test_a_two_port_is_a_network_as_in_scikit_rf_and_is_written_as_touchstone(tmp_path, name):
    (tmp_path / name).write_text(TWO_PORTS[name])
    sweep = read(tmp_path / name)
    theirs = (skrf.io.Citi if name == "a.cti" else skrf.io.Mdif)(tmp_path / name).networks[0]
    assert_array_equal(sweep.values, S)
    assert_array_equal(sweep.values, theirs.s)
    assert (sweep.entries, sweep.label) == (("S11", "S12", "S21", "S22"), "")
    with pytest.raises(WriteError, match=r"\.s2p"):
        write(sweep, tmp_path / f"b{name}")
    write(sweep, tmp_path / "b.s2p")
    assert_array_equal(read(tmp_path / "b.s2p").values, S)


def test_citi_segments_decibels_and_a_lone_entry():
    segments = "SEG_LIST_BEGIN\nSEG 1 5 5\nSEG 10 80 8\nSEG_LIST_END\n"
    sweep = parse(
        citi("VAR FREQ MAG 13\nDATA S[2,1] DBANGLE", segments, f"BEGIN\n{rows(DB, DEG)}END")
    )
    assert_holds(sweep, H, f=[1, 2, 3, 4, 5, *range(10, 81, 10)])
    assert (sweep.entries, sweep.scattering, sweep.values.ndim) == (("S21",), True, 2)


def test_citi_variables_run_with_the_last_fastest():
    lists = [f"VAR_LIST_BEGIN\n{rows(values)}VAR_LIST_END\n" for values in ([1, 2], [10, 20, 30])]
    data = np.concatenate([H * (a + b) for a in (1, 2) for b in (10, 20, 30)])
    text = citi("VAR a MAG 2\nVAR b MAG 3\nVAR freq MAG 13\nDATA S RI", *lists, LIST, block(data))
    assert len(parse_all(text)) == 6
    assert [sweep.label for sweep in parse_all(text, select="b=20")] == ["a=1, b=20", "a=2, b=20"]
    assert_holds(parse(text, select="a=2, b=10"), 12 * H)


def test_each_citi_package_is_a_sweep():
    text = "".join(citi("VAR FREQ MAG 13\nDATA S[1,1] RI", LIST, block(h)) for h in (H, 2 * H))
    first, second = parse_all(text)
    assert_holds(first, H)
    assert_holds(second, 2 * H)


@pytest.mark.parametrize(("name", "values"), [("S", (Z - 75) / (Z + 75)), ("Z", Z), ("Y", 1 / Z)])
def test_a_load_has_one_reflection_in_every_description(name, values):
    z0 = np.full(len(F), 75 + 0j)
    texts = [
        citi(
            f"VAR freq MAG 13\nDATA {name}[1,1] RI\nDATA PortZ[1] RI",
            LIST,
            block(values),
            block(z0),
        ),
        mdif(
            f"freq(real) {name}[1,1](complex) PortZ[1](complex)", F, *parts(values, z0), options=""
        ),
    ]
    scale = {"S": 1, "Z": 1 / 75, "Y": 75}[name]
    texts += [
        mdif("F n11x n11y", F / 1e3, *parts(values * scale), options=f"# AC ( kHz {name} RI R 75 )")
    ]
    for text in texts:
        assert_holds(parse(text), (Z - 75) / (Z + 75))
        assert_allclose(parse(text).z0, [75])


def test_mdif_blocks_are_sweeps_with_wrapped_rows_and_without_their_noise():
    noise = "BEGIN NDATA\n# GHz S MA R 50\n%F nfmin n11x n11y rn\n1 0.5 0.5 10 0.2\nEND\n"
    wrapped = mdif("F n11x\n% n11y", F, H.real, [f"\n{x}" for x in H.imag])
    text = f'VAR Vg(real) = -1\n{wrapped}{noise}VAR Vg(real) = "off"\n' + mdif(
        "F n11x n11y", F, *parts(Z)
    )
    first, second = parse_all(text)
    assert (first.label, second.label) == ("Vg=-1", "Vg=off")
    assert_holds(first, H)
    assert_holds(second, Z)
    assert "NDATA" in first.notes[0]


@pytest.mark.parametrize("line", ["# GHz S DB R 75", "# AC ( GHz S DB R 75 )"])
def test_an_mdif_option_line_holds_for_the_blocks_after_it(line):
    plain = mdif("F n11x n11y", F / 1e9, DB, DEG, options="")
    own = mdif("F n11x n11y", F, *parts(H))
    sweeps = parse_all(f"# Saved by hand\n# S parameters of a stub\n{line}\n{plain}{own}{plain}")
    for sweep, ohms in zip(sweeps, (75, 50, 75), strict=True):
        assert_holds(sweep, H)
        assert_allclose(sweep.z0, [ohms])


ONE = "VAR FREQ MAG 13\nDATA S RI"


def formatted(trace):
    return citi(ONE, LIST, block(trace + 0j)).replace("NAME DATA", "NAME FORMATTED")


def test_citi_keywords_that_are_unknown_are_kept_as_comments():
    sweep = parse(citi(f"OPERATOR Ann\n{ONE}\nKIT_BEGIN\n1 2 3\nKIT_END", LIST, block(H)))
    assert_holds(sweep, H)
    assert " OPERATOR Ann" in sweep.comments


def test_citi_packages_without_a_response_are_passed_over():
    state, memory = "CITIFILE A.01.00\nNAME STATE\n", citi(ONE, block(Z))
    sweep = parse(state + citi(ONE, LIST, block(H)) + formatted(DB) + memory + state)
    assert_holds(sweep, H)
    assert len([note for note in sweep.notes if "Passed over" in note]) == 3


def test_a_formatted_citi_array_of_a_smith_chart_is_complex():
    assert_holds(parse(formatted(H)), H)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (citi(ONE, LIST, block(H[1:])), "not those that VAR and DATA announce"),
        (citi(ONE, LIST, block(H)[:-4]), "no END"),
        (citi(ONE, block(H)), "no frequencies"),
        (formatted(DB), "needs the phase; save DATA"),
        (citi(ONE, LIST, block(H)[6:]), "no keyword"),
        (citi(ONE, LIST, block(H * np.nan)), "not finite"),
        (citi("VAR FREQ MAG 13\nDATA S MAG", LIST, f"BEGIN\n{rows(DB)}END"), "needs the phase"),
        (citi("VAR FREQ MAG 999999999999\nDATA S RI"), "limit"),
        (mdif("F n11x n11y", F, H.real), "line 4: 2 numbers where 3"),
        (mdif("F n11x n11y", F, *parts(H))[:-4], "no END"),
        (mdif("F n11x n11y", F, *parts(H), options="# Hz S RI R 0"), "no reference"),
        (mdif("freq(real) gain(real)", F, DB), "needs the phase"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_a_broken_file_gets_its_cause(text, words):
    with pytest.raises(ReadError, match=words):
        parse(text)
