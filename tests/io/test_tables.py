"""Tables as instruments, spreadsheets and scripts save them."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxcausal.io import ReadError, read

F = np.array([1.5, 20.25, 300.125, 4000.5])
H = np.array([3.5 - 0.25j, 2.25 - 1.5j, -0.75 - 1.125j, 0.5 + 0.125j])
RI, NEGATED = (H.real, H.imag), (H.real, -H.imag)
MA, DB = (abs(H), np.angle(H, deg=True)), (20 * np.log10(abs(H)), np.angle(H, deg=True))
RADIANS = (abs(H), np.angle(H))


def body(*columns, delimiter=","):
    return "".join(delimiter.join(map(repr, row)) + "\n" for row in np.transpose(columns).tolist())


def parse(text, **options):
    return read(io.StringIO(text), **options)


@pytest.mark.parametrize(
    ("header", "columns", "name"),
    [
        ("Frequency (Hz),Re(Z),Im(Z)", (F, *RI), "Z"),
        ("freq_hz,z_real_ohm,z_imag_ohm", (F, *RI), "Z"),
        ("f/kHz,Z' (Ω),-Z'' (Ω)", (F / 1e3, *NEGATED), "Z"),
        ("f (mHz),Z\u2032,\u2212Z\u2033", (F * 1e3, *NEGATED), "Z"),
        ("Freq [Hz],Z'(a),Z\"(b)", (F, *RI), "Z"),
        ("FREQ.MHZ,S11RE,S11IM", (F / 1e6, *RI), "S11"),
        ("freq[GHz],re:Trc1_S21,im:Trc1_S21", (F / 1e9, *RI), "Trc1 S21"),
        ('"Freq [GHz]","dB(S(2,1)) []","ang_deg(S(2,1)) [deg]"', (F / 1e9, *DB), "S21"),
        ("Freq(Hz),S21 Log Mag(dB),S21 Phase(°)", (F, *DB), "S21"),
        ("Freq(Hz),S21(DB),S21(DEG)", (F, *DB), "S21"),
        ("Frequency (Hz),Magnitude (dB),Phase (deg)", (F, *DB), "H"),
        ("omega,|Z|,phase (rad)", (2 * np.pi * F, *RADIANS), "Z"),
        ("Frequency (rad/s),Z [ohm],theta [deg]", (2 * np.pi * F, *MA), "Z"),
        ("Frequency (Hz),Real,Imaginary", (F, *RI), "H"),
        ("f (Hz),Re(Z),Im(-Z)", (F, *NEGATED), "Z"),
        ("f (Hz),Trace - real,Trace - imag", (F, *RI), "Trace"),
        ("f (Hz),Gain (dBV),Phase (deg)", (F, *DB), "H"),
        ("Battery cell 4", (F, *RI), "H"),
        ("Hz,R,X", (F, *RI), "Z"),
        ("Frequenz in Hz,Realteil,Imaginärteil", (F, *RI), "H"),
        ("Imag,Real,Frequency (Hz)", (H.imag, H.real, F), "H"),
        ("# f (Hz), re, im", (F, *RI), "H"),
        ("Freq,Zreal,Zimag\nkHz,ohm,ohm", (F / 1e3, *RI), "Z"),
        ("Frequency,S21,S21\nHz,dB,deg", (F, *DB), "S21"),
        ("Cell 7, 25 C\nStart,1,Stop,2\n\n,,\nf (Hz),Zre,Zim\n-----", (F, *RI), "Z"),
        ("Pt,Freq (Hz),Zreal,Zimag,Zmod,Zphz", (range(4), F, *RI, *MA), "Z"),
        ("freq/Hz,Re(Z)/Ohm,-Im(Z)/Ohm,|Z|/Ohm,Phase(Z)/deg", (F, *NEGATED, *MA), "Z"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_header_says_what_the_columns_hold(header, columns, name):
    sweep = parse(f"{header}\n{body(*columns)}")
    assert_allclose(sweep.frequencies, F, rtol=1e-15)
    assert_allclose(sweep.values, H[:, None], rtol=1e-14)
    assert (sweep.entries, sweep.scattering) == ((name,), "S" in name)


@pytest.mark.parametrize("delimiter", [";", "\t", " ", "   ", "|", " ; ", "\t\t"])
@pytest.mark.parametrize("mark", ".,")
def test_any_delimiter_goes_with_either_decimal_mark(delimiter, mark):
    header = delimiter.join(["Frequency (kHz)", "Z' (ohm)", "-Z'' (ohm)"])
    sweep = parse(f"{header}\n" + body(F, *NEGATED, delimiter=delimiter).replace(".", mark))
    assert_array_equal(sweep.frequencies, F * 1e3)
    assert_array_equal(sweep.values[:, 0], H)
    assert sweep.notes == ()


@pytest.mark.parametrize(
    "row", ['"1,250.5",2.5,1', '"1250,5","2,5",1', "1.250,5;2,5;1", "1 250,5;2,5;1"]
)
def test_grouped_digits_are_read_where_the_mark_is_clear(row):
    sweep = parse(row)
    assert (sweep.frequencies[0], sweep.values.item()) == (1250.5, 2.5 + 1j)


@pytest.mark.parametrize(("decimal", "hertz"), [("comma", 1.25), ("point", 1250)])
def test_decimal_settles_an_ambiguous_comma(decimal, hertz):
    assert parse("1,250;2;1", decimal=decimal).frequencies[0] == hertz


def test_three_bare_columns_are_hertz_real_and_imaginary_with_notes():
    sweep = parse(body(F, *RI))
    assert_array_equal(sweep.values[:, 0], H)
    assert "--unit" in sweep.notes[0]
    assert "--columns" in sweep.notes[1]


@pytest.mark.parametrize(
    ("form", "columns"), [("ri-neg", NEGATED), ("ma", MA), ("DB", DB), ("ma-rad", RADIANS)]
)
def test_options_leave_nothing_to_assume(form, columns):
    sweep = parse(body(F, *columns, *columns), columns=form, unit="mhz", parameter="S")
    assert_allclose(sweep.values, np.stack([H, H], axis=1), rtol=1e-14)
    assert_array_equal(sweep.frequencies, F * 1e6)
    assert (sweep.entries, sweep.scattering, sweep.notes) == (("S #1", "S #2"), True, ())


def test_an_option_that_contradicts_the_header_wins_with_a_note():
    sweep = parse("f (Hz),re,im\n" + body(F, *NEGATED), columns="ri-neg", unit="kHz")
    assert_array_equal(sweep.values[:, 0], H)
    assert len(sweep.notes) == 2


def test_unused_columns_and_footers_are_noted():
    sweep = parse("date,f (Hz),re,im,T\nMon,1,2,3,25\nTue,2,4,5,\nEnd of test\n")
    assert_array_equal(sweep.values[:, 0], [2 + 3j, 4 + 5j])
    assert "'T'" in sweep.notes[0]
    assert "line 4" in sweep.notes[1]


GRID = np.geomspace(1, 1e6, 61)
RESPONSES = {
    "cell": 20 + 300 / (1 + 1j * GRID / 100),
    "small cell": 0.02 + 0.03 / (1 + 1j * GRID / 100),
    "capacitor": 0.05 + 1 / (1j * GRID * 1e-4) + 1j * GRID * 1e-6,
    "low-pass": 1 / (1 + 1j * GRID / 1e3),
    "line": 0.9 * np.exp(-1j * GRID / 1e5),
}


@pytest.mark.parametrize("name", RESPONSES)
def test_bare_real_and_imaginary_parts_are_accepted(name):
    h = RESPONSES[name]
    assert_array_equal(parse(body(GRID, h.real, h.imag)).values[:, 0], h)


@pytest.mark.parametrize("name", RESPONSES)
@pytest.mark.parametrize("degrees", [True, False])
@pytest.mark.parametrize("decibels", [True, False])
def test_bare_magnitude_and_phase_are_refused(name, degrees, decibels):
    h = RESPONSES[name]
    magnitude = 20 * np.log10(abs(h)) if decibels else abs(h)
    with pytest.raises(ReadError, match="--columns"):
        parse(body(GRID, magnitude, np.angle(h, deg=degrees)))


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("f,dB\n1,-3\n2,-4\n", 2, "2 columns"),
        ("1,2,3,4\n", 1, "do not form pairs"),
        ("1,2,3,4,5\n", 1, "--columns"),
        ("f,a,b\n1,2,3\n", 1, "--columns"),
        ("time,re,im\n1,2,3\n", 1, "names the frequency"),
        ("f,mag,phase\n1,2,3\n", 1, "--columns ma or ma-rad"),
        ("f,mag,deg\n1,-2,3\n", 1, "--columns db"),
        ("f,eps',eps''\n1,2,3\n", 1, "--columns ri or ri-neg"),
        ("f,Cp' [F],Cp'' [F]\n1,2,3\n", 1, "--columns ri or ri-neg"),
        ("f,R (mohm),X (ohm)\n1,2,3\n", 1, "differ in unit"),
        ("f one re one im\n1 2 3\n", 1, "5 headings above 3 columns"),
        ("run f re im\n1,2,3\n", 1, "4 headings above 3 columns"),
        ("Wavelength (nm),re,im\ninf,2,3\n", 2, "not finite"),
        ("f;re;im\n1;2,5;(3,5)\n2;2,5;(3,5)\n", 2, "'(3,5)' is not a number"),
        ("1,250;2;1\n", 1, "--decimal"),
        ("1;2,5;1\n2;2.5;1\n3;2,5;1\n", 2, "decimal mark"),
        ("f,re,im\n1,oops,3\n2,2,3\n3,2,3\n", 2, "'oops' is not a number"),
        ("f,re,im\n1x,2,3\n2,2,3\n", 2, "'1x' is not a number"),
        ("f,re,im\n1,2,3\n2,,3\n", 3, "empty cell"),
        ("f,re,im\n1,,3\n2,2,3\n3,2,3\n", 2, "empty cell"),
        ("f,re,im\n#DIV/0!,2,3\n2,2,3\n3,2,3\n", 2, "'#DIV/0!' is not a number"),
        ("1,2,3\n2,2,3\n#N/A,2,3\n", 3, "'#N/A' is not a number"),
        ("f,dB,deg\n1,(2),(3)\n2,(2),(3)\n", 2, "'(2)' is not a number"),
        ("f,re,im\n1,2,3\n2,2\n", 3, "2 columns where 3"),
        ("f,re,im\n1,2,3\n2,2,3\nx,2,3\n", 4, "'x' is not a number"),
        ("f,re,im\n1,2,3\n2,NaN,3\n", 3, "not finite"),
        ("f,re,im\n", None, "holds no data"),
    ],
)
def test_an_ambiguous_or_broken_table_gets_its_line_and_remedy(text, line, words):
    with pytest.raises(ReadError) as caught:
        parse(text)
    assert caught.value.line == line
    assert words in caught.value.reason
