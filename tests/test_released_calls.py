"""Calls that an earlier release answered rightly, and that a later change once refused."""

from io import StringIO

import jax
import numpy as np
import pytest

import jaxcausal as jc
from jaxcausal import cli, io, network
from jaxcausal._tune import period
from jaxcausal.network._regrid import frequencies


def low_pass(f):
    return 1 / (1 + 10j * f / f[-1])


def test_tune_b_accepts_a_thousand_logarithmic_frequencies_with_a_warning():
    f = np.geomspace(1e-3, 1, 1000)
    with pytest.warns(UserWarning, match="36 SVDs of a 2000 x 1000 matrix"):
        tuned = jax.eval_shape(lambda h: jc.tune_b(f, h), low_pass(f))  # traces, and does not run
    assert tuned.scan_b.shape == (16,)


def test_the_command_warns_of_a_slow_search_before_it_starts_and_then_finishes_it(
    tmp_path, monkeypatch, capsys
):
    f, path = np.geomspace(1e6, 1e9, 30), str(tmp_path / "log.s1p")
    io.write(io.network(f, low_pass(f)), path)
    search, said_before = period._tune, []

    def watched(*arguments, **options):
        said_before.append(capsys.readouterr().err)
        return search(*arguments, **options)

    monkeypatch.setattr(period, "SLOW_WORK", 0)
    monkeypatch.setattr(period, "_tune", watched)
    assert cli.main(["tune", path, "--modes", "20"]) == 0
    assert "warning: the search for b takes 36 SVDs" in said_before[0]
    assert "\ntuned " in capsys.readouterr().out.replace("\n  ", "\n")


def test_a_file_may_have_more_points_than_the_structured_path_takes(tmp_path):
    count = jc.MAX_POINTS + 1
    path = tmp_path / "long.s1p"
    path.write_text("# Hz S RI R 50\n" + "".join(f"{k} 1 0\n" for k in range(count)))
    assert len(network.read(path).frequencies) == count


def test_a_grid_may_have_more_points_than_the_structured_path_takes():
    assert len(frequencies((0, jc.MAX_POINTS, 1))) == jc.MAX_POINTS + 1


@pytest.mark.parametrize("case", ["uneven", "weights", "weights on a plan"])
def test_few_modes_fit_more_points_than_the_structured_path_takes(case, monkeypatch):
    monkeypatch.setattr("jaxcausal._solver.structured.MAX_POINTS", 100)
    monkeypatch.setattr("jaxcausal._plan.path.DENSE_WORK", 0)
    f = np.linspace(0, 1, 101) ** (2 if case == "uneven" else 1)
    h = np.exp(-2j * np.pi * f * 3 / 4)  # the third Fourier term at b = 2
    weights = None if case == "uneven" else 1 + f
    if case == "weights on a plan":
        found = jc.fit(jc.plan(f, modes=8), h, weights=weights)
    else:
        found = jc.fit(f, h, modes=8, weights=weights)
    np.testing.assert_allclose(found.values, h, atol=1e-3)


F = np.linspace(1, 20, 20)
H = low_pass(F)


def table(header, first, second):
    rows = "".join(f"{f};{a};{b}\n" for f, a, b in zip(F, first, second, strict=True))
    sweep = io.read(StringIO(f"{header}\n{rows}"))
    np.testing.assert_array_equal(sweep.frequencies, F)
    np.testing.assert_allclose(sweep.values, H[:, None], rtol=1e-12)
    return sweep


@pytest.mark.parametrize(
    "axis", ["Normalized frequency", "f/f0", "f/f_c", "Freq (c/a)", "Frequency (a.u.)"]
)
def test_a_normalised_frequency_is_read_with_a_note(axis):
    assert "no unit" in " ".join(table(f"{axis};Re;Im", H.real, H.imag).notes)


@pytest.mark.parametrize(
    ("headings", "name"),
    [
        ("Re(S21 sim);Im(S21 sim)", "S21 sim"),
        ("Sre;Sim", "S"),
        ("Re(Z) (K/W);Im(Z) (K/W)", "Z"),
        ("1/Z real;1/Z imag", "1/Z"),
        ("Re(Z)*A;Im(Z)*A", "Z A"),
        ("Z'*A;Z''*A", "Z"),
    ],
)
def test_headings_of_real_and_imaginary_parts_are_read(headings, name):
    assert table(f"f (Hz);{headings}", H.real, H.imag).entries == (name,)


@pytest.mark.parametrize(
    ("headings", "doubt"),
    [
        ("Zin mag;Zin phase (deg)", None),
        ("Z_in mag;Z_in phase (deg)", None),
        ("|1/Z|;Phase 1/Z (deg)", None),
        ("Magnitude (K/W);Phase (deg)", None),
        ("Magnitude (out);Phase (out) (deg)", None),
        ("|Z| (Rayl);Phase (deg)", "'Rayl'"),
        ("Amplitude [normalized];Phase (deg)", "'normalized'"),
    ],
)
def test_headings_of_a_magnitude_and_a_phase_are_read_and_a_doubt_is_noted(headings, doubt):
    notes = table(f"f (Hz);{headings}", abs(H), np.angle(H, deg=True)).notes
    assert [note.split()[0] for note in notes if "as a unit" in note] == ([doubt] if doubt else [])


def test_a_file_of_version_1_may_close_with_end():
    sweep = io.read(StringIO("# Hz Z RI R 50\n1 3 0\n[End]\n"), name="a.s1p")
    assert sweep.values.item() == pytest.approx((3 - 1) / (3 + 1))
    assert "rules of version 1" in sweep.notes[0]


@pytest.mark.parametrize("name", ["Z 25", "Z10"])
def test_an_impedance_whose_name_holds_a_number_is_modelled_on_the_users_word(name):
    f = np.geomspace(1e3, 1e6, 60)
    z = 1 + 10 / (1 + 1j * f / 3e4)
    rows = "".join(f"{x},{one.real},{one.imag}\n" for x, one in zip(f, z, strict=True))
    found = network.model(StringIO(f"f (Hz),Re({name}),Im({name})\n{rows}"), parameter="z")
    np.testing.assert_allclose(found.model(f).ravel(), z, rtol=1e-3)
