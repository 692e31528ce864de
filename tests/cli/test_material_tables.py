"""`jaxcausal model` on tables of materials."""

import json
from pathlib import Path

import numpy as np
import pytest

from jaxcausal import macromodel
from jaxcausal.cli import main

F = np.geomspace(1e8, 1e11, 40)
EPS = 5 + 75 / (1 + 1j * F / 2e10)
TABLES = {
    "n,k": (np.sqrt(EPS).real, -np.sqrt(EPS).imag),
    "Re eps,Im eps": (EPS.real, EPS.imag),
    "Dk,Df": (EPS.real, -EPS.imag / EPS.real),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(headings="Re eps,Im eps", parts=TABLES["Re eps,Im eps"]):
    header = f"Frequency (Hz),{headings}"
    np.savetxt("in.csv", np.c_[F, *parts], delimiter=",", header=header, comments="")
    return "in.csv"


def written():
    """The permittivity by the file's own formula."""
    record = json.loads(Path("out.json").read_text())
    assert record["formula"] == "eps = eps_inf + sum(residues / (s - poles)), with s = 2 pi j f"
    assert "exp(+jwt)" in record["sign"]
    assert "rad/s" in record["units"]
    poles, residues = (np.array(record[key]) @ [1, 1j] for key in ("poles", "residues"))
    return record["eps_inf"] + 1 / (2j * np.pi * F[:, None] - poles) @ residues


@pytest.mark.parametrize("headings", TABLES)
def test_each_kind_of_table_gives_its_permittivity(headings, run):
    done = run("model", table(headings, TABLES[headings]), "-o", "out.json", "--save", "m.npz")
    assert done.status == 0, done.err
    np.testing.assert_allclose(written(), EPS, rtol=1e-3)
    np.testing.assert_allclose(macromodel.load("m.npz")(F), written(), rtol=1e-5)


def test_the_other_convention_is_asked_for_and_gives_the_same_file_and_a_plot(run, capsys):
    arguments = ["model", table("Re H,Im H", (EPS.real, -EPS.imag)), "-o", "out.json"]
    assert "--terms" in run(*arguments).err
    assert "--convention physics" in run(*arguments, "--terms", "debye").err
    more = "--terms", "debye", "--convention", "physics", "--json", "--plot", "fit.png"
    assert main([*arguments, *more]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["parameter"], printed["order"], printed["passive"]) == ("eps", 1, True)
    np.testing.assert_allclose(written(), EPS, rtol=1e-3)
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")


def test_the_advice_for_a_constant_dk_and_df_leads_to_a_model_with_that_loss(run):
    name = table("Dk,Df", (4 + 0 * F, 0.02 + 0 * F))
    assert "jaxcausal model --terms debye" in run("check", name).out
    done = run("model", name, "-o", "out.json", "--terms", "debye")
    assert done.status == 3
    assert "Dk must fall" in done.out
    np.testing.assert_allclose(written().imag, -0.08, rtol=0.05)
    assert run("check", table(parts=(written().real, written().imag))).status == 0


def test_a_table_of_eps_that_is_called_an_impedance_still_gives_a_netlist(run):
    assert run("model", table(), "-o", "out.sp", "--parameter", "z").status == 0
    assert ".subckt" in Path("out.sp").read_text().lower()


@pytest.mark.parametrize(
    ("headings", "flags", "words"),
    [
        ("Re eps,Im eps", "-o out.sp", "end the name in .json"),
        ("Re eps,Im eps", "-o out.json --z0 75", "--z0 does not apply"),
        ("Re eps,Im eps", "-o out.json --no-passive", "always passive"),
        ("Re mu,Im mu", "-o out.json", "mu is not a permittivity"),
        ("Re Z,Im Z", "-o out.json --terms debye", "Z is not a permittivity"),
    ],
)
def test_what_does_not_suit_a_material_is_refused(headings, flags, words, run):
    done = run("model", table(headings), *flags.split())
    assert (done.status, words in done.err) == (2, True), done.err
    assert not list(Path().glob("out.*"))
