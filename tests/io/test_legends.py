"""Tables whose columns are explained elsewhere than in a header, or in an unusual one."""

import numpy as np
import pytest
from table_text import DB, DEG, RAD, F, H, Z, assert_holds, parse, parse_all, rows

from jaxcausal.io import ReadError, read, search, write

LIGHT, ELECTRONVOLT = 299792458, 1.602176634e-19 / 6.62607015e-34
MICRONS = np.linspace(0.9, 0.3, 13)
EPS = 2 + 1.5 / (1 - (0.5 / MICRONS) ** 2 + 0.15j / MICRONS)
N, LIGHT_F = np.sqrt(EPS), LIGHT * 1e6 / MICRONS
OHMS, DEGREES = abs(Z), np.angle(Z, deg=True)


def spaced(*columns, start=""):
    return rows(*columns, delimiter=" ", start=start)


@pytest.mark.parametrize(
    ("titles", "columns"),
    [
        ("****\n* Data: Impedance (ohms), Phase (degrees)\n****", (F, OHMS, DEGREES)),
        ("* Data: |Z| (ohm), Phase (deg)\n* a\n* b\n* c\n* d", (F, OHMS, DEGREES)),
        ("* Data: Level (dB), Phase (degrees)", (F, 20 * np.log10(OHMS), DEGREES)),
        ("; Magnitude (ohm), Phase (degs)", (F, OHMS, DEGREES)),
        ("Format = magnitude/phase\nRun 2\nby AB\nin May", (F, OHMS, DEGREES)),
        ("# Column 1: f (kHz)\n# Column 2: Z'\n# Column 3: -Z''", (F / 1e3, Z.real, -Z.imag)),
        ("Frequency unit: MHz\nSpan: 25 kHz\nMode: R-X", (F / 1e6, Z.real, Z.imag)),
        ("Thickness: nm\nConverted from magnitude and phase", (F, Z.real, Z.imag)),
    ],
)
def test_titles_stand_for_a_header(titles, columns):
    sweep = parse(f"{titles}\n{spaced(*columns)}")
    assert_holds(sweep, Z)
    assert not sweep.scattering
    assert any("--columns" in note for note in sweep.notes)


def test_flags_overrule_the_titles():
    text = "Data: Impedance (ohms), Phase (degrees)\n" + spaced(F, Z.real, Z.imag)
    assert_holds(parse(text, columns="ri"), Z)


@pytest.mark.parametrize(
    ("name", "columns", "response"), [("a.zma", (OHMS, DEGREES), Z), ("a.FRD", (DB, DEG), H)]
)
def test_a_loudspeaker_file_needs_no_header(name, columns, response):
    assert_holds(parse(spaced(F, *columns), name=name), response)


@pytest.mark.parametrize("quality", [0.7, 2, 6])
@pytest.mark.parametrize("degrees", [True, False])
def test_ohms_and_angles_without_any_title_are_not_taken_for_parts(quality, degrees):
    f = np.geomspace(10, 2e4, 150)
    z = 5 + 3e-3j * f / (1 + 1e-4j * f) + 22 / (1 + quality * (1j * f / 70 + 70 / (1j * f)))
    with pytest.raises(ReadError, match="--columns ma"):
        parse(spaced(f, abs(z), np.angle(z, deg=degrees)))
    assert_holds(parse(spaced(f, z.real, z.imag)), z, f=f)


def block(kind, *columns):
    return f"  - type: tabulated\xa0{kind}\n    data: |\n" + spaced(
        MICRONS, *columns, start=" " * 8
    )


@pytest.mark.parametrize(
    "data", [block("nk # of a film", N.real, -N.imag), block("n", N.real) + block("k", -N.imag)]
)
def test_a_record_of_the_refractive_index_database(data):
    above = 'REFERENCES: "A. Author. J. Opt. 6, 4370-4379 (1972)"\nCOMMENTS: "20 nm film"\nDATA:\n'
    sweep = parse(above + data + "SPECS:\n    n_absolute: true\n    temperature: 20 °C\n")
    assert_holds(sweep, N, f=LIGHT_F)
    assert sweep.quantities[0].kind == "material"


@pytest.mark.parametrize(
    ("titles", "axis", "response"),
    [
        ("Name=Film\nUnits=eV,E1E2\nBegin of array", LIGHT_F / ELECTRONVOLT, EPS),
        ("Name=Film\nUnits=nm,NK\nBegin of array", MICRONS * 1e3, N),
        ("A film on glass\nANGSTROMS\nnk", MICRONS * 1e4, N),
        ("A film on glass\n1/cm\ne1e2", 1e4 / MICRONS, EPS),
    ],
)
def test_an_ellipsometers_material_survives_writing(titles, axis, response, tmp_path):
    sweep = parse(f"{titles}\n{spaced(axis, response.real, -response.imag)}End of array\n")
    assert_holds(sweep, response, f=LIGHT_F)
    write(sweep, tmp_path / "film.txt")
    assert_holds(read(tmp_path / "film.txt"), response, f=LIGHT_F)


def traces(title, *columns, also=()):
    headings = ["Frequency", *("Data Real", "Data Imag")[: len(also)], "Trace Real", "Trace Imag"]
    header = "\t".join(f'"{text}"' for text in headings)
    return f'"MEASURE PARAMETER: {title}"\n' + "".join(
        f'\n"TRACE: {name}"\n"FORMAT: {scale}"\n{header}\n' + rows(F, *also, x, 0, delimiter="\t")
        for name, scale, x in zip("AB", ("LOG", "LINEAR"), columns, strict=False)
    )


@pytest.mark.parametrize(
    ("title", "columns", "response"),
    [
        ("IMPEDANCE MAG PHASE (DEG)", (OHMS, DEGREES), Z),
        ("ADMITTANCE MAG PHASE (RAD)", (1 / OHMS, -np.angle(Z)), 1 / Z),
        ("R-X", (Z.real, Z.imag), Z),
        ("IMPEDANCE REAL IMAG", (Z.real, Z.imag), Z),
        ("G-B", ((1 / Z).real, (1 / Z).imag), 1 / Z),
    ],
)
def test_two_traces_are_one_response(title, columns, response):
    assert_holds(parse(traces(title, *columns)), response)


def test_traces_side_by_side_or_after_another_table_are_one_response():
    title = "Parameter: |Z|-theta\n"
    beside = "Frequency,A Real,A Imag,B Real,B Imag\n" + rows(F, OHMS, 0, DEGREES, 0)
    assert_holds(parse(title + beside), Z)
    open_circuit = "Frequency,Open Real,Open Imag\n" + rows(F, H.real, H.imag)
    first, second = parse_all(title + open_circuit + traces("", OHMS, DEGREES))
    assert_holds(first, H)
    assert_holds(second, Z)


def test_traces_that_no_title_explains_need_a_flag():
    with pytest.raises(ReadError, match=r"two traces.*--columns"):
        parse(traces("A/R", DB, RAD))
    assert_holds(parse(traces("A/R", DB, RAD), columns="db-rad"), H)


def test_a_trace_gives_way_to_the_complex_data_beside_it():
    for sweep in parse_all(traces("LS-Q", OHMS, DEGREES, also=(Z.real, Z.imag))):
        assert_holds(sweep, Z)


def test_a_trace_alone_is_read_with_a_warning():
    assert "export the phase" in parse(traces("IMPEDANCE MAG", OHMS)).notes[-1]


@pytest.mark.parametrize("date", ["!Date: Tue Jun 9 08:00:00 2026", "!Saved 2026-06-09 08:00"])
@pytest.mark.parametrize(
    ("headings", "columns"),
    [
        ("R(Ohm)-data, X(Ohm)-data", (Z.real, Z.imag)),
        ("|Z|(Ohm)-data, theta-z(deg)-data", (OHMS, DEGREES)),
        ("CH1 Rs (ohm), CH1 X (ohm)", (Z.real, Z.imag)),
        ("R_meas, -X_meas", (Z.real, -Z.imag)),
    ],
)
def test_a_word_that_both_headings_share_is_a_name(date, headings, columns):
    sweep = parse(f"{date}\n\nBEGIN CH1\nFrequency(Hz), {headings}\n{rows(F, *columns)}END\n")
    assert_holds(sweep, Z)
    assert sweep.quantities[0].kind == "z"


def test_a_unit_is_found_in_front_of_a_suffix():
    sweep = parse(f"Frequency(Hz), G(mS)-data, B(mS)-data\n{rows(F, H.real, H.imag)}")
    assert (sweep.entries, sweep.quantities[0].factor) == (("Y data",), 1e-3)


def test_bands_that_overlap_are_sweeps_if_a_column_tells_them_apart():
    bands = [slice(0, 9), slice(7, 13)] * 2
    text = "".join(rows(i % 2, F[b], Z[b].real, Z[b].imag) for i, b in enumerate(bands))
    sweeps = parse_all("Band,f (Hz),Re(Z),Im(Z)\n" + text)
    for sweep, band in zip(sweeps, bands, strict=True):
        assert_holds(sweep, Z[band], f=F[band])


@pytest.mark.parametrize("heading", ["Frequency (log)", "Freq [Hz] (log scale)", "log frequency"])
def test_log_above_numbers_that_are_no_logarithms_tells_their_spacing(heading):
    sweep = parse(f"{heading},re,im\n{rows(F, Z.real, Z.imag)}")
    assert_holds(sweep, Z)
    assert "no logarithms" in sweep.notes[0]


def test_log_above_small_numbers_is_left_open():
    with pytest.raises(ReadError, match="'log' in the heading"):
        parse(f"Frequency (log),re,im\n{rows(np.log10(F), Z.real, Z.imag)}")


def test_wildcards_that_the_shell_left_are_expanded(tmp_path):
    names = [str(tmp_path / name) for name in ("a[1].s2p", "b.s2p", "c.csv")]
    for name in names:
        open(name, "w").close()
    assert search([tmp_path / "*.s2p"]).files == names[:2]
    assert search([tmp_path / "a[1].s?p"]).files == names[:1]
    assert search([tmp_path / "*.ts"]).files == [str(tmp_path / "*.ts")]
