"""Touchstone files written out by hand, against values from the specification's formulas."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxcausal.io import ReadError, read

RI = "# GHz S RI R 50\n"
ROW = " 11 0 21 0 12 0 22 0\n"


def parse(text, name="a.s1p", **options):
    return read(io.StringIO(text), name=name, **options)


def version_2(ports, keywords, data, options=RI):
    return f"[Version] 2.0\n{options}[Number of Ports] {ports}\n{keywords}\n[Network Data]\n{data}"


@pytest.mark.parametrize(
    ("options", "hertz", "value", "ohms"),
    [
        ("#", 2e9, 0.5j, 50),
        ("# MHz MA S R 50", 2e6, 0.5j, 50),
        ("# MHz RI", 2e6, 0.5 + 90j, 50),
        ("#r 75 db khz ! remark", 2e3, 1j * 10**0.025, 75),
        ("# Hz S RI R", 2, 0.5 + 90j, 50),
        ("# Hz R=12,5", 2, 0.5j, 12.5),
    ],
)
def test_options_come_in_any_order_and_have_defaults(options, hertz, value, ohms):
    sweep = parse(f"{options}\n2 0.5 90\n")
    assert_array_equal(sweep.frequencies, [hertz])
    assert_allclose(sweep.values, [[[value]]], atol=1e-15)
    assert_array_equal(sweep.z0, [ohms])


@pytest.mark.parametrize(
    ("parameter", "normalised", "absolute"),
    [
        ("Z", [[3, 2], [2, 2]], [[150, 100], [100, 100]]),
        ("Y", [[1, -1], [-1, 1.5]], [[0.02, -0.02], [-0.02, 0.03]]),
        ("H", [[1, 1], [-1, 0.5]], [[50, 1], [-1, 0.01]]),
        ("G", [[1 / 3, -2 / 3], [2 / 3, 2 / 3]], [[1 / 150, -2 / 3], [2 / 3, 100 / 3]]),
    ],
)
def test_a_divider_has_the_same_s_parameters_in_every_description(parameter, normalised, absolute):
    # 50 ohm in series, then 100 ohm to ground: ABCD = [[1.5, 1], [0.5, 1]], normalised.
    expected = [[[0.25, 0.5], [0.5, 0.0]]]
    options = f"# GHz {parameter} RI R 50\n"

    def row(matrix):
        return "1 " + " ".join(f"{x} 0" for x in np.transpose(matrix).ravel())

    old = parse(options + row(normalised), "a.s2p")
    new = parse(version_2(2, "[Two-Port Data Order] 21_12", row(absolute), options), "a.ts")
    for sweep in (old, new):
        assert_allclose(sweep.values, expected, atol=1e-15)
        assert f"{parameter}-parameters were converted" in sweep.notes[0]


def test_an_ideal_through_converts_although_it_has_no_z_matrix():
    sweep = parse("# H RI\n1 0 0 -1 0 1 0 0 0", "a.s2p")
    assert_allclose(sweep.values[0], [[0, 1], [1, 0]])


def test_unequal_references_give_the_reflection_of_a_step():
    data, options = "1 0 0 -1 0 1 0 0 0", "# H RI\n"
    sweep = parse(version_2(2, "[Reference] 50\n75", data, options), "a.ts")
    through = np.sqrt(1 - 0.2**2)
    assert_allclose(sweep.values[0], [[0.2, through], [through, -0.2]])
    assert "21_12 was assumed" in sweep.notes[0]


@pytest.mark.parametrize("matrix", ["Lower", "Upper"])
@pytest.mark.parametrize("order", ["12_21", "21_12"])
def test_a_triangular_two_port_is_mirrored_in_either_order(matrix, order):
    keywords = f"[Two-Port Data Order] {order}\n[Matrix Format] {matrix}"
    sweep = parse(version_2(2, keywords, "1 11 0 7 1 22 0"), "a.ts")
    assert_array_equal(sweep.values[0], [[11, 7 + 1j], [7 + 1j, 22]])


def test_a_remark_does_not_change_the_two_port_order():
    sweep = parse(version_2(2, "[Two-Port Data Order] 12_21 ! not 21_12", "1" + ROW), "a.ts")
    assert_array_equal(sweep.values[0], [[11, 21], [12, 22]])


def test_mixed_modes_keep_their_order_and_use_their_own_references():
    keywords = "[Two-Port Data Order] 12_21\n[Mixed-Mode Order] C1,2\nD1,2"
    sweep = parse(version_2(2, keywords, "1 25 0 0 0 0 0 300 0", "# Z RI\n"), "a.ts")
    assert sweep.entries == ("Scc11", "Scd11", "Sdc11", "Sdd11")
    assert_allclose(sweep.values[0], [[0, 0], [0, 0.5]], atol=1e-15)


def test_names_above_nine_ports_have_a_comma():
    entries = parse(RI + "1" + " 0 0" * 121, "a.S11P").entries
    assert (entries[10], entries[110], len(set(entries))) == ("S1,11", "S11,1", 121)


@pytest.mark.parametrize(
    "rows",
    [
        "1,5 0,25 -0,5",
        "1.5, 0.25, -0.5",
        "1.5,0.25,-0.5",
        "1.5D0 2.5d-1 \u22120.5",
        "\t+1.5\u00a0.25  -5E-001 ! remark\r\r\n\x1a",
    ],
)
def test_numbers_are_read_in_other_spellings(rows):
    sweep = parse(RI + rows)
    assert (sweep.frequencies[0], sweep.values.item()) == (1.5e9, 0.25 - 0.5j)


def test_minus_infinite_decibels_are_zero():
    assert parse("# DB\n1 -inf 0").values.item() == 0


def test_a_descending_sweep_with_a_repeated_row_is_mended_with_notes():
    sweep = parse(RI + "".join(f"{f} {f} 0 0 0 0 0 0 0\n" for f in (3, 2, 2, 1)), "a.s2p")
    assert_array_equal(sweep.frequencies, [1e9, 2e9, 3e9])
    assert_array_equal(sweep.values[:, 0, 0], [1, 2, 3])
    assert "line 4" in sweep.notes[0]
    assert "reversed" in sweep.notes[1]


def test_noise_may_start_at_the_last_frequency():
    sweep = parse(f"{RI}1{ROW}2{ROW}2 0.7 0.6 69 0.4\n", "a.s2p")
    assert len(sweep.frequencies) == 2
    assert_array_equal(sweep.noise, [[2e9, 0.7, 0.6, 69, 20]])


def test_information_blocks_and_comments_that_resemble_solver_data_are_harmless():
    keywords = "[Begin Information]\n[Anything] 1 2\n3\n[End Information]"
    comments = "! Port impedances are 50 ohm\n! Port[7] = stray\n! Gamma ray test\n"
    sweep = parse(comments + version_2(1, keywords, "1 2 3"), "a.ts")
    assert (sweep.values.item(), sweep.port_names) == (2 + 3j, ())
    assert sweep.comments == (" Port impedances are 50 ohm", " Gamma ray test")


def test_port_impedances_follow_their_rows_when_the_sweep_is_reversed():
    sweep = parse(RI + "2 0 0\n! Port Impedance60 1\n1 0 0\n! Port Impedance 55 0\n")
    assert_array_equal(sweep.z0, [[55], [60 + 1j]])
    assert "need not be causal" in sweep.notes[-1]


def test_ports_overrides_a_wrong_extension():
    assert parse(RI + "1" + ROW, "a.s4p", ports=2).values.shape == (1, 2, 2)


@pytest.mark.parametrize(
    ("head", "parameter", "value"),
    [
        ("", "Z", 2),
        ("", "Y", 0.5),
        ("[Version] 2.0\n", "Z", 150),
        ("[Version] 2.0\n", "Y", 1 / 150),
    ],
)
def test_a_port_impedance_is_the_reference_of_any_parameter(head, parameter, value):
    sweep = parse(f"{head}# {parameter} RI\n1 {value} 0\n! Port Impedance 75 0\n")
    assert_allclose([sweep.values.item(), sweep.z0.item()], [1 / 3, 75])
    assert "reference of 75 ohm" in sweep.notes[0]


def test_ohms_are_converted_at_each_frequency_s_own_port_impedances():
    row = "0 0 -1 0 1 0 0 0\n! Port Impedance 50 0 {} 0\n"
    sweep = parse(version_2(2, "", f"1 {row.format(50)}2 {row.format(75)}", "# H RI\n"), "a.ts")
    assert_allclose(sweep.values[:, 0, 0], [0, 0.2], atol=1e-15)


def test_keywords_without_a_version_are_read_by_their_own_rules_with_a_note():
    sweep = parse("# Z RI R 75\n[Number of Ports] 1\n[Network Data]\n1 150 0\n")
    assert_allclose(sweep.values.item(), 1 / 3)
    assert "[Version] is missing" in sweep.notes[0]


@pytest.mark.parametrize(
    ("comments", "names"),
    [
        ("! Port[2] = out\n! Port 1 = calibrated twice", ("", "out")),
        ("! Port 1 = in\n! Port 2 = out", ("in", "out")),
        ("! P1::VDD\n! P2::VSS", ("P1::VDD", "P2::VSS")),
        ("! Port 1: calibrated on Monday\n! Port 2: cable replaced", ()),
        ("! Port 1 = the side with the label", ()),
        ("! Exporter::write was used\n! Solver::run took 3 s", ()),
    ],
)
def test_a_comment_is_a_port_s_name_only_in_the_known_forms(comments, names):
    assert parse(f"{comments}\n{RI}1{ROW}", "a.s2p").port_names == names


@pytest.mark.parametrize(("name", "row"), [("a.s1p", " 11 0"), ("a.s2p", ROW.rstrip())])
def test_an_extra_pair_in_every_row_is_left_out_with_a_note(name, row):
    plain, longer = (parse(f"{RI}1{row}{x}\n2{row}{x}\n", name) for x in ("", " 7 8"))
    assert_array_equal(longer.values, plain.values)
    assert "left out" in longer.notes[0]


@pytest.mark.parametrize(("ending", "warned"), [("", True), ("\n[End]\n! bye", False)])
def test_version_2_without_its_end_may_have_been_cut(ending, warned):
    sweep = parse(version_2(1, "[Number of Frequencies] 1", "1 0.5 0.2" + ending), "a.ts")
    assert ("may have been cut" in str(sweep.notes)) == warned


FULL = " 0 0 0 0 0 0\n"
PAIR = "[Mixed-Mode Order] D2,1 C2,1"


@pytest.mark.parametrize(
    ("text", "name", "line", "words"),
    [
        (f"{RI}1{ROW}2 1 2 3 4 5 6\n", "a.s2p", 3, "7 numbers where 9 are expected"),
        (f"{RI}1 1 2 3 4 5 6\n2{ROW}", "a.s2p", 2, "7 numbers where 9 are expected"),
        (f"{RI}1{ROW}2 1 2 3 4\n", "a.s2p", 3, "5 numbers where 9 are expected"),
        (f"{RI}3{ROW}2{ROW}1 1 2 3 4\n", "a.s2p", 4, "5 numbers where 9 are expected"),
        (f"{RI}1{FULL * 3}2{FULL}0 0 0 0\n{FULL}3{FULL * 3}", "a.s3p", 6, "4 numbers where 6"),
        (f"{RI}1{FULL * 3}2{FULL * 2}", "a.s3p", 5, "13 numbers where 19"),
        (RI + "1 0 0\n2 0 0\n3 0 0\n", "a.s2p", 2, "1-port, rename it or give --ports"),
        (f"{RI}1{ROW}2.1{ROW}2{ROW}3{ROW}", "a.s2p", 4, "falls from 2.1 to 2 GHz; sort or split"),
        (RI + "1 0 0\n1 0 1\n", "a.s1p", 3, "also on line 2"),
        (RI + "1 0 0\n2 nan 0\n", "a.s1p", 3, "not finite"),
        (RI + "1 0 0\n2 1_0 0\n", "a.s1p", 3, "'1_0' is not a number"),
        (RI + "1 0 0\n2 O 0\n3 0 0\n", "a.s1p", 3, "'O' is not a number"),
        (RI + "1,000 1 0\n2 0.5 0\n", "a.s1p", 3, "mixed"),
        (RI + "-1 0 0\n", "a.s1p", 2, "negative frequency"),
        (RI, "a.s1p", None, "holds no data"),
        ("1 0 0\n", "a.s1p", 1, "option line"),
        ("# GHz S XY\n", "a.s1p", 1, "unknown option 'xy'"),
        ("# GHz MHz\n", "a.s1p", 1, "both"),
        ("# R -50\n", "a.s1p", 1, "no reference impedance"),
        ("# R 0\n", "a.s1p", 1, "no reference impedance"),
        (version_2(1, "[Reference] nan", "1 0 0"), "a.ts", 4, "no reference impedance"),
        (RI + "1 0 0\n! Port Impedance 0 0\n", "a.s1p", 3, "no reference"),
        (RI + "1 0 0\n! Port Impedance nan nan\n", "a.s1p", 3, "no reference"),
        ("# Z RI\n1 1 0\n! Port Impedance -50 0\n", "a.s1p", 3, "no reference"),
        (RI + "1 0 0\n# MHz\n2 0 0", "a.s1p", 3, "options change"),
        ("# Z RI\n1 -1 0\n", "a.s1p", 2, "no S-parameters"),
        ("# H RI\n1 1 0\n", "a.s1p", None, "need 2 ports"),
        (RI + "1 0 0 0 0\n", "-", 2, "--ports"),
        (f"{RI}2{ROW}1 1 1 1 1\n3{ROW}", "a.s2p", 4, "noise data has 5"),
        (version_2(1, "[Number of Frequencies] 2", "1 0 0"), "a.ts", 4, "2 frequencies are"),
        (version_2(3, "[Reference] 50 50", "1" + FULL * 3), "a.ts", 4, "2 reference impedances"),
        (version_2(2, "[Mixed-Mode Order] D1,2 S1", "1" + ROW), "a.ts", 4, "each port once"),
        (version_2(2, "[Reference] 50 75\n" + PAIR, "1" + ROW), "a.ts", 4, "different reference"),
        (RI + "1 0 0 0 0\n2 0 0\n3 0 0\n", "a.s1p", 2, "5 numbers where 3"),
        (RI + "1 0 0 0 0\n2 0 0 0 0\n3 0 0\n", "a.s1p", 4, "3 numbers where 5"),
        (version_2(1, "[Sparse Matrix Mapping]", "1 0 0"), "a.ts", 4, "unknown keyword"),
        (version_2(1, "", "1 0 0\n[End]\n2 0 0"), "a.ts", 8, "after [End]"),
        (version_2(10**6, "", ""), "a.ts", 3, "1000000 ports"),
        (version_2(1, f"[Number of Frequencies] {10**9}", ""), "a.ts", 4, "limit"),
        (RI + "1 0 0", "a.s1000000p", 2, "1000000 ports"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_broken_file_gets_its_line_and_cause(text, name, line, words):
    with pytest.raises(ReadError) as caught:
        parse(text, name)
    assert (caught.value.name, caught.value.line) == (name, line)
    assert words in caught.value.reason
