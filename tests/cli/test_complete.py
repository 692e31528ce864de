"""`jaxcausal complete`, on tables as people have them."""

from io import StringIO

import numpy as np
import pytest

import jaxcausal as jc
from jaxcausal import io, network
from jaxcausal.cli import main

NM, GHZ = np.linspace(300, 900, 61), np.linspace(0.1, 10, 100)
EPS = 1 + 0.3 / (1.44 - (600 / NM) ** 2 + 0.15j * 600 / NM)
N = np.sqrt(EPS)
H = 0.5 / (1 + 0.3j * GHZ - GHZ**2 / 16)
DB, LINE = 20 * np.log10(abs(H)), H * np.exp(-2j * np.pi * GHZ)
LAG = np.degrees(np.angle(H[19])) - 720  # of the line, at 2 GHz


@pytest.fixture
def complete(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(headings, columns, flags=""):
        np.savetxt("in.csv", np.transpose(columns), delimiter=",", header=headings, comments="")
        with jc.backend("numpy"):
            return main(["complete", "in.csv", "-o", "out.csv", *flags.split()])

    return run


@pytest.mark.parametrize(
    ("headings", "columns", "flags", "truth", "computed"),
    [
        ("wl (nm),k", [NM, -N.imag], "", N, "real part of n"),
        ("wl (nm),k", [NM, -N.imag], "--convention physics", N, "real part of n"),
        ("wl (nm),k", [NM, -N.imag], f"--anchor 0.6µm={N[30].real + 1}", N + 1, "real part of n"),
        ("wl (nm),n,k", [NM, 0 * NM, -N.imag], "--known k", N, "real part of n"),
        ("wl (nm),n", [NM, N.real], f"--anchor 300nm={-N[0].imag}", N, "imaginary part of n"),
        ("wl (nm),eps''", [NM, -EPS.imag], "", EPS, "real part of eps"),
        (
            "wl (nm),Im(eps)",
            [NM, -EPS.imag],
            "--convention physics",
            EPS.conj(),
            "real part of eps",
        ),
        ("f (GHz),Z' (kOhm)", [GHZ, H.real], "", H, "imaginary part of Z"),
        ("f (GHz),-Im(Z),Temp", [GHZ, -H.imag, GHZ], "", H, "real part of Z"),
        ("f (GHz),S21 (dB)", [GHZ, DB], f"--anchor 2GHz={LAG}", LINE, "phase of S21"),
        ("f (GHz),S21 (dB),|S12|", [GHZ, DB, abs(H)], "", [H, H], "phase of S12"),
        ("f (GHz),S21 loss (dB)", [GHZ, -DB], "--convention physics", H.conj(), "phase of S21"),
        ("f (GHz),Transmittance (%)", [GHZ, 100 * abs(H) ** 2], "", H, "phase of H"),
        ("", [GHZ, DB], "--known dB --unit GHz", H, "phase of H"),
    ],
)
def test_the_whole_response_is_written_and_marked_and_passes_the_check(
    complete, capsys, headings, columns, flags, truth, computed
):
    assert complete(headings, columns, flags) == 0
    printed, written = capsys.readouterr().out, io.read("out.csv")
    values = written.values[::-1] if columns[0] is NM else written.values
    np.testing.assert_allclose(values.T, np.atleast_2d(truth), atol=2e-3)
    assert f"The {computed}" in printed
    assert "Left free" in printed
    assert "sign of a gain" not in printed
    assert any(computed in line and "computed, not measured" in line for line in written.comments)
    physics = "physics" in flags and truth is not N  # n and k are always read as n - jk
    assert main(["check", "out.csv", *["--convention", "physics"] * physics]) == 0


def test_a_loss_with_the_sign_of_a_gain_is_pointed_out(complete, capsys):
    assert complete("wl (nm),Im(eps)", [NM, -EPS.imag]) == 0
    assert "sign of a gain" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("headings", "columns", "flags", "message"),
    [
        ("wl (nm),n,k", [NM, N.real, -N.imag], "", "make a whole response"),
        ("wl (nm),Absorbance", [NM, -N.imag], "", "give --known"),
        ("wl (nm),a,b", [NM, NM, NM], "--known k", "give --known with the heading of one"),
        ("f (GHz),Magnitude", [GHZ, DB], "", "--columns db"),
        ("wl (nm),k", [NM, -N.imag], "--columns ma", "does not suit 'k'"),
        ("wl (nm),k", [NM, -N.imag], "--anchor 633=1.5", "give its place with a unit"),
        ("wl (nm),k", [NM, -N.imag], "--anchor 1.5", "as in 1GHz=0.5"),
        ("f (GHz),S21 (dB),S11 (dB)", [GHZ, DB, DB], "--anchor 1GHz=0", "--select S21"),
        ("wl (nm),k", [NM, -N.imag], "-o in.csv --force", "would replace the data"),
        ("wl (nm),k", [NM, -N.imag], "-o out.s1p", "does not fit a table"),
    ],
)
def test_what_cannot_be_done_is_refused_and_nothing_is_written(
    complete, capsys, tmp_path, headings, columns, flags, message
):
    assert complete(headings, columns, flags) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["in.csv"]


@pytest.mark.parametrize("text", ["wl (nm),k\n1,2\n2,3", "f (Hz),S21 (dB),S11 (dB)\n1,2,3\n2,3,4"])
def test_the_check_of_half_a_response_points_to_complete(text):
    with pytest.raises(io.ReadError, match="jaxcausal complete"):
        network.check(StringIO(text))


def test_the_library_too_keeps_the_source_and_takes_tables_alone(tmp_path):
    (path := tmp_path / "a.s1p").write_text("# Hz S RI R 50\n1 1 0\n")
    with pytest.raises(io.WriteError, match="would replace the data"):
        network.complete(path, output=path, force=True)
    with pytest.raises(io.ReadError, match="only a table"):
        network.complete(path)
