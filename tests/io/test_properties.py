"""Any valid form gives the same data, and any damage gives our error or a valid sweep."""

import io

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from jaxcausal.io import ReadError, read

UNITS = {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}


def parts(values, form):
    if form == "RI":
        return np.stack([values.real, values.imag], axis=-1)
    size = abs(values) if form == "MA" else 20 * np.log10(abs(values))
    return np.stack([size, np.angle(values, deg=True)], axis=-1)


def spell(numbers, delimiter, mark):
    return delimiter.join(f"{x:.16e}".replace(".", mark) for x in np.ravel(numbers))


def pick(draw, *choices):
    return draw(st.sampled_from(choices))


def response(draw, *shape):
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    points = draw(st.integers(1, 5))
    values = rng.uniform(-0.1, 0.1, (points, *shape, 2)) @ [1, 1j]
    return np.cumsum(rng.uniform(1e6, 1e9, points)), values


def saved(draw, lines):
    end = pick(draw, "\n", "\r\n", "\r", "\n\n")
    return end.join(lines).encode(pick(draw, "utf-8", "utf-8-sig", "utf-16", "cp1252"))


@st.composite
def touchstone_files(draw):
    ports, version = draw(st.integers(1, 5)), pick(draw, 1, 2)
    f, s = response(draw, ports, ports)
    unit, form, mark = pick(draw, *UNITS), pick(draw, "RI", "MA", "DB"), pick(draw, ".", ",")
    matrix = pick(draw, "Full", "Lower", "Upper") if version == 2 else "Full"
    order = pick(draw, "12_21", "21_12") if version == 2 else "21_12"
    if matrix != "Full":
        s = (s + s.mT) / 2
    parameter, one = pick(draw, *"SYZ"), np.eye(ports)
    z = (one + s) @ np.linalg.inv(one - s) * (75 if version == 2 else 1)
    data = {"S": s, "Z": z, "Y": np.linalg.inv(z)}[parameter]
    if ports == 2 and order == "21_12":
        data = data.mT
    mask = {"Full": np.ones_like(one), "Lower": np.tri(ports), "Upper": np.tri(ports).T}[matrix]

    lines = ["! mesuré", "# " + " ".join(draw(st.permutations([unit, parameter, form, "R 75"])))]
    if version == 2:
        lines = ["[Version] 2.0", *lines, f"[Number of Ports] {ports}"]
        lines += [f"[Two-Port Data Order] {order}"] * (ports == 2)
        lines += [f"[Number of Frequencies] {len(f)}", f"[Matrix Format] {matrix}"]
        lines += ["[Network Data]"]
    width, gap = pick(draw, 1, 3, 4, 99), pick(draw, " ", "\t")
    for i in range(len(f))[:: pick(draw, 1, -1)]:
        pairs = parts(data[i][mask > 0], form)
        rows = [spell(pairs[k : k + width], gap, mark) for k in range(0, len(pairs), width)]
        lines += [spell(f[i] / UNITS[unit], gap, mark) + gap + rows[0] + " ! x", *rows[1:]]
    case = pick(draw, str, str.lower, str.upper)
    name = pick(draw, f"a.s{ports}p", f"A.S{ports}P", "a.ts", "piped")
    return saved(draw, map(case, lines)), name, f, s


@st.composite
def table_files(draw):
    count = draw(st.integers(1, 3))
    f, h = response(draw, count)
    unit, form = pick(draw, *UNITS), pick(draw, "RI", "MA", "DB")
    delimiter = pick(draw, ",", ";", "\t", "  ")
    mark = "." if delimiter == "," else pick(draw, ".", ",")
    words = {"RI": ("real", "imag"), "MA": ("mag", "deg"), "DB": ("dB", "°")}[form]
    pattern = pick(draw, "{0} ({1})", "{1}({0})", "{0}_{1}")
    header = [pattern.format(f"S{k + 1}1", word) for k in range(count) for word in words]
    lines = pick(draw, [], ["Sample 12, second run"], ["! é", "BEGIN CH1_DATA"])
    lines = [*lines, delimiter.join([f"Freq ({unit})", *header])]
    for i in range(len(f))[:: pick(draw, 1, -1)]:
        lines.append(spell([f[i] / UNITS[unit], *parts(h[i], form).ravel()], delimiter, mark))
    return saved(draw, lines + pick(draw, [], ["END"])), pick(draw, "a.csv", "piped"), f, h


FILES = touchstone_files() | table_files()
JUNK = [b"nan", b"1e999", b"-", b",", b";", b'"', b"\n", b"#", b"!", b"[", b" 0", b"\xff", b"\x1b"]
JUNK += [b"\n[Noise Data]\n", b"\n[Reference] 1\n", b"\n! Port Impedance 1 2\n", b"\n[End]\n"]


@settings(max_examples=200)
@given(FILES)
def test_every_valid_form_reads_the_same(file):
    content, name, f, values = file
    sweep = read(io.BytesIO(content), name=name)
    assert_allclose(sweep.frequencies, f, rtol=1e-15)
    assert_allclose(sweep.values, values, atol=1e-13)
    assert sweep.scattering


def outcome(content, name):
    try:
        return read(io.BytesIO(content), name=name)
    except ReadError as error:
        return error


@settings(max_examples=300)
@given(FILES, st.data())
def test_damage_gives_our_error_or_a_valid_sweep(file, data):
    content, name, *_ = file
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(content)))
        stop = start + pick(data.draw, 0, 1, 7, 60, len(content))
        junk = data.draw(st.sampled_from(JUNK) | st.binary(max_size=3))
        content = content[:start] + junk + content[stop:]
    result = outcome(content, name)
    if isinstance(result, ReadError):
        assert str(result).startswith(name)
        assert str(result).isprintable()
        assert len(str(result)) < 250
    else:
        assert result.frequencies[0] >= 0
        assert (np.diff(result.frequencies) > 0).all()
        assert np.isfinite(result.values).all()
        assert result.values.size == len(result.frequencies) * len(result.entries)
        assert "".join(result.notes + result.entries + result.port_names).isprintable()
