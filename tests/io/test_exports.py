"""The shapes in which potentiostats, analysers and simulators export their results."""

import numpy as np
import pytest
from table_text import DB, DEG, MAG, F, H, Z, assert_holds, parse, parse_all, rows

from jaxcausal.io import ReadError, read, write

N = np.arange(len(F))
DOWN, CELL = F[::-1], (Z.real[::-1], Z.imag[::-1])
POLAR = abs(Z)[::-1], np.angle(Z, deg=True)[::-1]


def tabbed(*columns, start=""):
    return rows(*columns, delimiter="\t", start=start)


def cells(pattern, *columns):
    return [pattern.format(*row) for row in zip(*columns, strict=True)]


REST = "OCV\tTABLE\t13\n\tPt\tT\tVf\tOver\n\t#\ts\tV vs. Ref.\tbits\n"
REST += tabbed(N, N / 4, 0.3, "....a", start="\t") + "EOC\tQUANT\t0.3\tOpen Circuit (V)\n"
SWEEP = (
    "ZCURVE\tTABLE\n\tPt\tFreq\tZreal\tZimag\tZmod\tZphz\tTemp\n\t#\tHz\tohm\tohm\tohm\t°\tdeg C\n"
)
SWEEP += tabbed(N, DOWN, *CELL, *POLAR, 25.5, start="\t")
SETTINGS = "EXPLAIN\nDELAY\tTWOPARAM\tT\t1.0E+001\t0.0E+000\tInit. Delay\tTime(s)\n"
LOG = "Potential (V)\tElapsed Time (s)\tFrequency (Hz)\tZre (ohms)\tZim (ohms)\n"
RAW = "Definition=Segment #, E(V), Frequency(Hz), E Real, E Imag, I Real, I Imag, Z Real, Z Imag, "
RAW += "Z2 Real, Z2 Imag, 0\n" + rows(0, 0.1, DOWN, 1, N, N, 1, *CELL, 0, 0)
POTENTIOSTATS = {
    "several tables": SETTINGS + REST + SWEEP + "ABORTED\tTOGGLE\tT\n" + REST,
    "decimal commas": (SETTINGS + REST + SWEEP).replace(".", ","),
    "quoted header": '"Data"\n""\n1.7 sccm, 1.5 sccm, 800 C\n"Sweep"\n0,3,0,1,1e6,100\n13\n'
    + "\"  Freq (Hz)    Ampl   Time(Sec)   Z'(a)    Z''(b)    GD\"\n"
    + rows(DOWN, 0.01, N, *CELL, 0, delimiter=", "),
    "remark below the header": "  Points:  13\n  Setup:   0,3,0,1\n  Freq(Hz)\tZ'(a)\tZ''(b)\n"
    + "End Comments\n"
    + tabbed(DOWN, *CELL),
    "count below the header": " f/Hz \t Z'/Ohm \t Z''/Ohm \t\n 13 \n" + tabbed(DOWN, *CELL, ""),
    "inch mark": "Init E (V) = 0\n\nFreq/Hz, Z'/ohm, Z\"/ohm, Z/ohm, Phase/deg\n\n"
    + rows(DOWN, *CELL, *POLAR, delimiter=", "),
    "gap in a spare column": LOG + tabbed(3.5, ["", *N[1:]], DOWN, *CELL),
    "rest before": LOG + tabbed(3.5, N, 0, 0, 0) + tabbed(3.5, N, DOWN, *CELL),
    "rest after": LOG + tabbed(3.5, N, DOWN, *CELL) + "3.5\t20\t0\t0\t0\n",
    "rest with empty cells": LOG + tabbed(3.5, N, "", "", "") + tabbed(3.5, N, DOWN, *CELL),
    "rest with stale values": LOG + tabbed(3.5, N, DOWN, *CELL) + tabbed(3.5, N, 0, 52, -1),
    "raw signals": f"<Action>\nLimit,Value=0\n</Action>\n<Segment1>\n{RAW}</Segment1>\nGrid=True\n",
    "restatements": "freq/Hz\tRe(Z)/Ohm\tIm(Z)/Ohm\tEnergy/W.h\tRe(C)/nF\tIm(C)/nF\t|Ewe|/V\n"
    + tabbed(DOWN, *CELL, 0, N, N, 0.01),
    "error bars": "Z' (Ω);Z'' (Ω);Error Z' (%);Error Z'' (%);Frequency (Hz)\n"
    + rows(*CELL, N, N, DOWN, delimiter=";"),
    "letters": "Number\tFrequency/Hz\timpedance I/Ohm\timpedance R/Ohm\tSignificance\n"
    + tabbed(N, DOWN, *CELL[::-1], 0.99),
    "letters between spaces": "f Z_R Z_I\n" + rows(DOWN, *CELL, delimiter=" "),
    "padded header": "\0" * 5000
    + "\nMethod=Impedance\0\0\nprimary_data\n3\n13\n"
    + rows(*CELL, DOWN, delimiter=" "),
    "frequency last": "primary_data\n3\n13\n" + rows(*CELL, DOWN, delimiter=" "),
}


@pytest.mark.parametrize("kind", POTENTIOSTATS)
def test_a_potentiostat_gives_the_cell_alone(kind):
    sweep = parse(POTENTIOSTATS[kind])
    assert_holds(sweep, Z)
    note = {"rest": "at rest", "raw": "'E', 'I'", "several": "Passed over"}.get(kind.split()[0], "")
    assert note in " ".join(sweep.notes)


def test_a_resistance_and_a_current_are_not_two_parts():
    with pytest.raises(ReadError):
        parse("f,Cell R (Ohm),Cell I (A)\n" + rows(DOWN, *CELL))


def test_zero_bytes_among_the_rows_are_damage():
    with pytest.raises(ReadError, match="binary"):
        parse("f,re,im\n1,2,3\n2,2\0\0\0005,3\n3,2,3\n")


def test_drift_corrected_columns_keep_their_names():
    header = "Freq Zreal Zimag Zmod Zphz ZrealDrCor ZimagDrCor ZmodDrCor ZphzDrCor\n"
    header += "Hz" + " ohm ohm ohm °" * 2 + "\n"
    parts = [x for z in (Z, Z + 1) for x in (z.real, z.imag, abs(z), np.angle(z, deg=True))]
    sweep = parse(header.replace(" ", "\t") + tabbed(F, *parts))
    assert sweep.entries == ("Z", "Z DrCor")
    assert_holds(sweep, Z, Z + 1)
    assert "do not agree" not in str(sweep.notes)


@pytest.mark.parametrize("seed", range(6))
def test_the_readings_of_one_frequency_are_averaged(seed):
    rng = np.random.default_rng(seed)
    place = np.repeat(N, rng.integers(1 + seed % 3, 6, len(N)))[:: (-1) ** seed]
    z = Z[place] * (1 + 3e-3 * rng.normal(size=(len(place), 2)) @ [1, 1j])
    sweep = parse("Point,f (Hz),R,X\n" + rows(place, F[place], z.real, z.imag))
    assert_holds(sweep, [z[place == point].mean() for point in N])
    assert "mean" in str(sweep.notes)


FINE = np.linspace(1e3, 2e3, 60)


@pytest.mark.parametrize(
    ("f", "z"),
    [
        (FINE.round(-2), 1 / (1 + 1e-3j * FINE)),
        (F.repeat(2), np.outer(Z, [1, 2]).ravel()),
        (0 * F + 1e3, 5 + 1e-3 * N),
    ],
    ids=["short frequencies", "two samples", "one frequency"],
)
def test_rows_that_are_no_repeated_readings_are_not_averaged(f, z):
    with pytest.raises(ReadError, match="also on line"):
        parse("f (Hz),R,X\n" + rows(f, z.real, z.imag))


def test_raw_signals_can_be_selected():
    assert_holds(parse(RAW, select="i"), N[::-1] + 1j)


@pytest.mark.parametrize("order", [1, -1])
def test_a_true_zero_at_dc_is_kept(order):
    f, h = np.append(0, F), np.append(0, 1 - H)
    assert_holds(parse("f,re,im\n" + rows(f[::order], h.real[::order], h.imag[::order])), h, f=f)


PRINTED = cells("{:.15e},\t{:.15e}", H.real, H.imag)
PAGE = "\f\nIndex   frequency       v(out)\n" + "-" * 40 + "\n"
SIMULATORS = {
    "polar cells": "Freq.\tV(out)\n" + tabbed(F, cells("({:.15e}dB,{:.15e}°)", DB, DEG)),
    "linear polar cells": "Freq.\tV(out)\n" + tabbed(F, cells("({},{}°)", MAG, DEG)),
    "cartesian cells": "Freq.\tV(a)/I(V1)\n" + tabbed(F, cells("{:.15e},{:.15e}", H.real, H.imag)),
    "sums": "% Model: a.mph\n% freq (Hz)    emw.S21 (1)\n"
    + rows(F, cells("{}{:+}i", H.real, H.imag), delimiter="   "),
    "spaced sums": rows(F, cells("{} - {}i", H.real, -H.imag), delimiter=" "),
    "units in cells": "freq\tS(2,1)\n"
    + tabbed([f"{f} Hz" if f < 1e3 else f"{f / 1e3} kHz" for f in F], cells("{} / {}", MAG, DEG)),
    "j first": "freq\tS(2,1)\n" + tabbed(F, cells("{} - j{}", H.real, -H.imag)),
    "one heading for two": "! Stimulus(Hz), S11 [Real-Imag]\n" + rows(F, H.real, H.imag),
    "starred header": "* Measured\n* Freq(Hz) SPL(dB) Phase(degrees)\n"
    + rows(F, DB, DEG, delimiter=" "),
    "one unit below": "Frequency,Re,Im\nkHz,,\n" + rows(F / 1e3, H.real, H.imag),
    "reference impedance": "f,S11 [Re],S11 [Im],Ref.Imp. [Re],Ref.Imp. [Im]\n"
    + rows(F, H.real, H.imag, 50, 0),
    "NumPy": rows(F + 0j, H, delimiter=" ", start=" "),
    "pandas": ",frequency,s21\n" + rows(N, F, H),
    "pages": PAGE
    + tabbed(N[:5], F[:5], PRINTED[:5], "")
    + PAGE
    + tabbed(N[5:], F[5:], PRINTED[5:]),
    "one heading twice": " frequency  v(out)  v(out)\n" + rows(F, H.real, H.imag, delimiter="  "),
    "a table for each part": f'#Parameters = {{a=1}}\n#"Frequency / Hz"\t"S2,1 [Real]"\n#-----\n'
    f'{tabbed(F, H.real)}#Parameters = {{a=1}}\n#"Frequency / Hz"\t"S2,1 [Imaginary]"\n#-----\n'
    + tabbed(F, H.imag),
    "a spare magnitude": "Frequency (Hz),Ch 1 Magnitude (dB),Ch 2 Magnitude (dB),Ch 2 Phase (deg)\n"
    + rows(F, 0, DB, DEG),
}


@pytest.mark.parametrize("kind", SIMULATORS)
def test_a_simulator_gives_its_response(kind):
    assert_holds(parse(SIMULATORS[kind]), H)


@pytest.mark.parametrize("header", ["", "frequency v(a) v(a) frequency v(a,b) v(a,b)\n"])
@pytest.mark.parametrize("options", [{}, {"columns": "ri"}])
def test_a_repeated_frequency_column_is_no_part_of_a_response(header, options):
    text = header + rows(F, H.real, H.imag, F, Z.real, Z.imag, delimiter=" ")
    assert_holds(parse(text, **options), H, Z)


def run(h):
    return rows(F, h.real, h.imag)


HEADER = "Frequency (Hz),Re,Im\n"
STEPS = [tabbed(F, cells("{:.15e},{:.15e}", h.real, h.imag)) for h in (H, Z)]
TWO_SWEEPS = {
    "R=1K;R=2K": f"Freq.\tV(out)\nStep Information: R=1K  (Run: 1/2)\n{STEPS[0]}"
    f"Step Information: R=2K  (Run: 2/2)\n{STEPS[1]}",
    "CH1_DATA;CH2_DATA": f"!A\nBEGIN CH1_DATA\n{HEADER}{run(H)}END\n\n"
    f"BEGIN CH2_DATA\n{HEADER}{run(Z)}END",
    "cold;hot": f"# cold\n{HEADER}{run(H)}# hot\n{HEADER}{run(Z)}",
    "Cell A;Cell B": f"Cell A\n{HEADER}{run(H)}\nCell B\nf (kHz);R;X\n"
    + rows(F / 1e3, Z.real, Z.imag, delimiter=";"),
    "sweep 1;sweep 2": HEADER + run(H) + run(Z),
    "cycle=1;cycle=2": "f,re,im,cycle\n"
    + rows(F, H.real, H.imag, "1.0E+000")
    + rows(DOWN, *CELL, "2.0E+000"),
    "w [mm]=0.5;w [mm]=2": "Freq [Hz],w [mm],re,im\n"
    + rows(
        F.repeat(2),
        [0.5, 2] * len(F),
        *(np.ravel(x, "F") for x in ([H.real, Z.real], [H.imag, Z.imag])),
    ),
}


@pytest.mark.parametrize("labels", TWO_SWEEPS)
def test_several_sweeps_are_read_one_by_one_or_selected(labels):
    text = TWO_SWEEPS[labels]
    first, second = parse_all(text, name="a.txt")
    assert [first.label, second.label] == labels.split(";")
    assert first.title == f"a.txt [{first.label}]"
    assert_holds(first, H)
    assert_holds(second, Z)
    with pytest.raises(ReadError, match=r"2 sweeps.*--select"):
        parse(text)
    for name in (second.label, second.label.lower(), "2"):
        assert_holds(parse(text, select=name), Z)


def test_sweeps_may_stand_side_by_side_with_their_own_frequencies():
    short = [[*column[:5], *[""] * 8] for column in (2 * F, Z.real, Z.imag)]
    first, second = parse_all("f,A re,A im,f,B re,B im\n" + rows(F, H.real, H.imag, *short))
    assert_holds(first, H)
    assert_holds(second, Z[:5], f=2 * F[:5])


def test_a_broken_sweep_does_not_keep_another_from_being_selected():
    text = f"{HEADER}T=1\n{run(H)}T=2\n1,2,3\n2,oops,3\n"
    assert_holds(parse(text, select="T=1"), H)
    with pytest.raises(ReadError, match="line 18: 'oops'"):
        parse_all(text)


@pytest.mark.parametrize(
    ("middle", "words"),
    [
        ("overload\n", "'overload' interrupts"),
        ("bad,bad,bad\n", "interrupts"),
        ("150,1,1\n", "frequency falls"),
        ("# remark\n150,1,1\n# remark\n", "frequency falls"),
        ("overload\n9000,1\n", "interrupts"),
    ],
)
def test_a_fault_within_a_sweep_does_not_pass_for_a_second_one(middle, words):
    lines = run(H).splitlines(keepends=True)
    with pytest.raises(ReadError, match=words):
        parse_all(HEADER + "".join([*lines[:6], middle, *lines[6:]]))


ORDER = {"S11": H, "S21": 2 * H, "S12": 3 * H, "S22": 4 * H}
MATRIX = "f (Hz)" + "".join(f",re {name},im {name}" for name in ORDER) + "\n"
MATRIX += rows(F, *(part for h in ORDER.values() for part in (h.real, h.imag)))


@pytest.mark.parametrize("select", ["S21,S22", ["s22", "S(2,1)"], "S2*"])
def test_responses_are_selected_by_name_from_tables_and_networks(tmp_path, select):
    write(parse(MATRIX).as_matrix(), tmp_path / "a.s2p")
    for sweep in (parse(MATRIX, select=select), read(tmp_path / "a.s2p", select=select)):
        assert (sweep.entries, sweep.scattering) == (("S21", "S22"), True)
        assert_holds(sweep, 2 * H, 4 * H)
        assert sweep.as_matrix() is sweep


@pytest.mark.parametrize(
    ("keyword", "select", "ohms"),
    [("[Reference] 50 75", "S22", 75), ("[Mixed-Mode Order] C1,2 D1,2", "Sdd11", 100)],
)
def test_a_selected_port_keeps_its_reference(tmp_path, keyword, select, ohms):
    text = f"[Version] 2.0\n# RI\n[Number of Ports] 2\n{keyword}\n1 0 0 0 0 0 0 0.5 0\n"
    write(parse(text, select=select).as_matrix(), tmp_path / "a.s1p")
    back = read(tmp_path / "a.s1p")
    assert (back.values.item(), back.z0.item()) == (0.5, ohms)


def test_a_name_that_matches_nothing_is_refused_with_those_there_are():
    with pytest.raises(ReadError, match=r"'S31' names nothing.*'S11', 'S21'"):
        parse(MATRIX, select="S21,S31")


@pytest.mark.parametrize(
    "names",
    ["S11 S21 S12 S22", "Sdd11 Scd11 Sdc11 Scc11", "S(in,in) S(out,in) S(in,out) S(out,out)"],
)
def test_a_whole_matrix_is_a_network_and_is_written_as_the_table_it_was(tmp_path, names):
    text = MATRIX
    for old, new in zip(ORDER, names.split(), strict=True):
        text = text.replace(old, new)
    table = parse(text)
    matrix = table.as_matrix()
    assert (table.values.shape, matrix.values.shape) == ((len(F), 4), (len(F), 2, 2))
    assert_holds(matrix, H, 3 * H, 2 * H, 4 * H)
    write(matrix, tmp_path / "a.csv")
    assert read(tmp_path / "a.csv").entries == tuple(names.split())
    assert_holds(read(tmp_path / "a.csv"), *ORDER.values())
