"""Tables that give a response through other quantities, such as Dk and Df, or Cp and Rp."""

import numpy as np
import pytest
from table_text import F, assert_holds, parse, rows

from jaxcausal.io import ReadError, read, write

W = 2 * np.pi * F
EPS = 3 + 7 / (1 + 1e-4j * W)
TAN, SIGMA = -EPS.imag / EPS.real, -EPS.imag * W * 8.8541878188e-12
# A capacitor that resonates within the band, so that each of its elements changes sign.
Z = 0.3 + 1 / (1e-6j * W) + 2e-5j * W
Y, D = 1 / Z, Z.real / abs(Z.imag)


def table(header, *columns, delimiter=","):
    return f"f (Hz),{header}\n".replace(",", delimiter) + rows(F, *columns, delimiter=delimiter)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Dk,Df", (EPS.real, TAN)),
        ("DF,DK", (TAN, EPS.real)),
        ("Dk,Df (%)", (EPS.real, 100 * TAN)),
        ("Dielectric constant (Dk),Dissipation factor (Df)", (EPS.real, TAN)),
        ("Relative permittivity,T (K),Loss tangent", (EPS.real, 300, TAN)),
        ("Dk,Tg,D (mm),Df", (EPS.real, 170, 0.2, TAN)),
        ("Eps',Tan(Delta)", (EPS.real, TAN)),
        ("εr,tan δ", (EPS.real, TAN)),
        ("eps_r,-tan_delta", (EPS.real, -TAN)),
        ("Er,TanD", (EPS.real, TAN)),
        ("Re(eps),Q", (EPS.real, 1 / TAN)),
        ("Permittivity,Conductivity (S/m)", (EPS.real, SIGMA)),
        ("Eps',Sig' [mS/cm]", (EPS.real, 10 * SIGMA)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.parametrize("options", [{}, {"columns": "ri"}, {"columns": "ri-neg"}])
def test_a_permittivity_and_its_loss_are_one_response(header, columns, options):
    sweep = parse(table(header, *columns), **options)
    assert_holds(sweep, EPS)
    assert (sweep.entries, sweep.quantities[0].kind) == (("eps",), "material")


@pytest.mark.parametrize("delimiter", [" ", "\t", ";"])
def test_dk_and_df_survive_writing(delimiter, tmp_path):
    write(parse(table("Dk,Df", EPS.real, TAN, delimiter=delimiter)), tmp_path / "a.txt")
    assert_holds(read(tmp_path / "a.txt"), EPS)


def test_each_laminate_keeps_its_own_loss():
    sweep = parse(table("Dk core,Dk prepreg,Df core,Df prepreg", EPS.real, 4, TAN, 0.02))
    assert sweep.entries == ("eps core", "eps prepreg")
    assert_holds(sweep, EPS, 4 - 0.08j + 0 * F)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Cp [F],D", (Y.imag / W, D)),
        ("Cp (pF),Rp (kOhm)", (1e12 * Y.imag / W, 1e-3 / Y.real)),
        ("C (nF),G (mS)", (1e9 * Y.imag / W, 1e3 * Y.real)),
        ("Cs/µF,ESR", (-1e6 / (W * Z.imag), Z.real)),
        ("Cs,tan d", (-1 / (W * Z.imag), -Z.real / Z.imag)),
        ("Ls (uH),Q", (1e6 * Z.imag / W, 1 / D)),
        ("Rs (Ohm),Ls (H)", (Z.real, Z.imag / W)),
        ("Lp,Rp", (-1 / (W * Y.imag), 1 / Y.real)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_two_readings_of_an_lcr_meter_are_an_impedance(header, columns):
    sweep = parse(table(header, *columns))
    assert_holds(sweep, Z)
    assert (sweep.quantities[0].kind, sweep.quantities[0].factor) == ("z", 1)


@pytest.mark.parametrize("header", ["Dk,Df (x1000)", "Thickness,Df", "1/Dk,Df", "Dk,log(Df)"])
@pytest.mark.parametrize("options", [{}, {"columns": "ri"}])
def test_a_loss_tangent_is_never_taken_for_an_imaginary_part(header, options):
    with pytest.raises(ReadError) as caught:
        parse(table(header, EPS.real, TAN), **options)
    assert "--columns" not in caught.value.reason


@pytest.mark.parametrize("header", ["I,Q", "C,D", "c,d"])
def test_letters_that_could_be_anything_still_follow_the_flag(header):
    assert_holds(parse(table(header, Z.real, Z.imag), columns="ri"), Z)


@pytest.mark.parametrize(("heading", "sign"), [("k", -1), ("-k", 1), ("\u2212κ", 1), ("neg. k", 1)])
def test_the_sign_in_front_of_k_counts(heading, sign):
    index = np.sqrt(EPS)
    assert_holds(parse(table(f"n,{heading}", index.real, sign * index.imag)), index)


@pytest.mark.parametrize(
    "heading",
    [
        "Cp' [F]",
        "Cs / F",
        "C (F)",
        "Capacitance in F",
        "cp_f",
        "Temp (°F)",
        "W (um)",
        "Cp @ 1 kHz",
        "Dk 10GHz",
    ],
)
def test_a_column_is_the_frequency_only_if_its_heading_allows_that(heading):
    header, parts = f"Temp. [K],Z',Z'',{heading}", (np.arange(len(F)), Z.real, Z.imag, F * 1e-15)
    for options in ({}, {"unit": "Hz"}, {"columns": "ri"}):
        with pytest.raises(ReadError, match="no heading names the frequency"):
            parse(f"{header}\n{rows(*parts)}", **options)
    assert_holds(parse(f"{header},f\n{rows(*parts, F)}"), Z)
