"""A user who does what a message says gets the right values, or another refusal."""

import re

import numpy as np
import pytest
from table_text import DB, DEG, MAG, RAD, F, H, Z, assert_holds, parse, rows

from jaxcausal.io import ReadError

NANOMETRES = 299792458e9 / F
RI = H.real, H.imag


def offered(message):
    """Each flag that a message names, with the words that follow it."""
    return {
        flag: re.findall(r"[\w/-]+", rest) for flag, rest in re.findall(r"--(\w+)([^;]*)", message)
    }


@pytest.mark.parametrize(
    ("header", "columns", "answers"),
    [
        ("", (F, DB, DEG), {"columns": "db"}),
        ("", (F, MAG, RAD), {"columns": "ma-rad"}),
        ("", (F, DB, F, RAD), {"columns": "db-rad"}),
        ("f,a,b", (F, *RI), {"columns": "ri"}),
        ("x,a,b", (F / 1e3, *RI), {"unit": "kHz", "columns": "ri"}),
        ("x,re,im", (NANOMETRES, *RI), {"unit": "nm"}),
        ("Wavelength,re,im", (NANOMETRES, *RI), {"unit": "nm"}),
        ("Wavelength (nm),a,b", (NANOMETRES, *RI), {"columns": "ri"}),
        ("Freq [1e3 Hz],a,b", (F / 1e3, *RI), {"columns": "ri"}),
        ("f,eps',eps''", (F, H.real, -H.imag), {"columns": "ri-neg"}),
        ("f,eps1,eps2", (F, H.real, -H.imag), {"columns": "ri-neg"}),
        ("f,Gain,Phase", (F, DB, RAD), {"columns": "db-rad"}),
        ("f,Gain,-Phase (rad)", (F, DB, -RAD), {"columns": "db-rad-neg"}),
        ("f,Gain,Phase (mrad)", (F, DB, RAD * 1e3), {"columns": "db-rad"}),
        ("f,IL (dB),Phase lag", (F, -DB, -RAD), {"columns": "db-rad-neg"}),
        ("f,|S21|^2,Phase", (F, MAG**2, RAD), {"columns": "ma-rad"}),
        ("f,log|Z|,Phase", (F, np.log10(MAG), RAD), {"columns": "db-rad"}),
        ("f,IL (dB),b", (F, -DB, DEG), {"columns": "db"}),
        ("f,Power,b", (F, MAG**2, DEG), {"columns": "ma"}),
        ("f,a,Lag (deg)", (F, DB, -DEG), {"columns": "db-neg"}),
        ("f,a,-Im", (F, H.real, -H.imag), {"columns": "ri-neg"}),
        ("frequency,vdb(out),frequency,vp(out)", (F, DB, F, RAD), {"columns": "db-rad"}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_right_answer_is_among_those_offered_and_gives_the_right_values(
    header, columns, answers
):
    text, given = f"{header}\n{rows(*columns)}", {}
    for flag, answer in answers.items():
        with pytest.raises(ReadError) as caught:
            parse(text, **given)
        advice = offered(caught.value.reason)
        assert list(advice) == [flag]
        assert flag == "unit" or answer in advice[flag]
        given[flag] = answer
    assert_holds(parse(text, **given), H)


def test_a_flag_for_one_response_leaves_alone_those_that_are_clear():
    header = "f,A re,A im,B (dB),B (deg),C mag,C phase\n"
    text = header + rows(F, Z.real, Z.imag, DB, DEG, MAG, RAD)
    with pytest.raises(ReadError, match="ma-rad"):
        parse(text)
    assert_holds(parse(text, columns="ma-rad"), Z, H, H)


@pytest.mark.parametrize(
    ("header", "columns", "word", "flag"),
    [
        ("f,Gain,-Phase (rad)", (F, DB + 100, -RAD), "linear", "db-rad-neg"),
        ("f,Gain (dB),Phase", (F, DB + 100, RAD - 4 * np.pi), "degrees", "db-rad"),
    ],
)
def test_the_flag_in_a_note_keeps_what_the_header_does_say(header, columns, word, flag):
    text = f"{header}\n{rows(*columns)}"
    (note,) = [note for note in parse(text).notes if word in note]
    assert offered(note)["columns"] == [flag]
    assert_holds(parse(text, columns=flag), 1e5 * H)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("", (F, DB)),
        ("f,S21 (dB)", (F, DB)),
        ("Wavelength (nm),Transmission", (NANOMETRES, MAG)),
        ("f,S11 (dB),S21 (dB)", (F, DB, DB)),
        ("f,E (V),I (A),Time (s),Zre", (F, 1, 1, 1, MAG)),
        ("f,|A|,|B|,|C|", (F, MAG, MAG, MAG)),
        ("f,Gain (dB),Group delay (ns)", (F, DB, MAG)),
        ("Frequency,Formatted Data,Formatted Data", (F, DB, 0)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_magnitude_alone_is_told_that_causality_needs_the_phase(header, columns):
    with pytest.raises(ReadError, match="causality needs the phase") as caught:
        parse(f"{header}\n{rows(*columns)}")
    assert not offered(caught.value.reason)


@pytest.mark.parametrize(
    "header", ["Time (s),re,im", "Index,re,im", "f,Re (mV),Im (V)", "f,Re(Z)", "f,Re(Z),Im(Y)"]
)
def test_no_flag_is_advised_where_none_would_give_the_right_values(header):
    with pytest.raises(ReadError) as caught:
        parse(f"{header}\n{rows(F, *RI)}")
    assert not offered(caught.value.reason)


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("Wavelength (nm),re,im", {"unit": "GHz"}),
        ("Wavelength,re,im", {"columns": "ri"}),
        ("Time (s),re,im", {"columns": "ri"}),
        ("f,S11 (dB),S21 (dB)", {"columns": "db"}),
    ],
)
def test_a_flag_meant_for_another_file_does_not_make_nonsense_of_this_one(header, options):
    with pytest.raises(ReadError):
        parse(f"{header}\n{rows(F, *RI)}", **options)


def test_the_advised_number_of_ports_and_decimal_mark_read_the_file():
    text = "# Hz RI\n" + rows(F, *RI, delimiter=" ")
    with pytest.raises(ReadError, match="1-port, rename it or give --ports"):
        parse(text, name="a.s2p")
    assert_holds(parse(text, name="a.s2p", ports=1), H)
    with pytest.raises(ReadError, match="--decimal comma or point"):
        parse("f;re;im\n1,250;2;1\n")
    assert_holds(parse("f;re;im\n1,250;2;1\n", decimal="comma"), [2 + 1j], f=[1.25])
