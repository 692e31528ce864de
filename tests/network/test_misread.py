"""What a check and a repair say of a file that may have been misread."""

from io import StringIO

import numpy as np
import pytest
from lines import cable
from responses import F, bump, delay, noise, trace, two_port

from jaxcausal import Status, io, network, report

LINE = 0.8 * trace(F)
HEADER = "# Hz S {} R 50\n"


def text(*columns, header=""):
    rows = "".join(" ".join(f"{x:.12g}" for x in row) + "\n" for row in np.c_[F, *columns])
    return StringIO(header + rows)


def touchstone(s, stated="RI"):
    """Real and imaginary parts, whatever the option line says."""
    s = np.reshape(s, (len(F), -1), order="F")
    parts = np.stack([s.real, s.imag], axis=2).reshape(len(F), -1)
    return io.read(text(parts, header=HEADER.format(stated)), ports=round(s.shape[1] ** 0.5))


def test_a_wrong_option_line_is_named_first_and_no_repair_is_offered():
    found = network.check(touchstone(two_port(), "MA"))
    remedy = "RI in place of MA in the option line"
    assert found.verdict == Status.NONCAUSAL
    assert str(found).split("\n")[0].endswith(f"as read, but causal with {remedy}")
    assert found.advice.startswith("The numbers look like real and imaginary parts")
    assert not any(word in found.advice for word in ("enforce", "calibration"))
    assert found.record()["rereadings"] == [
        {"description": "real and imaginary parts", "remedy": remedy}
    ]
    assert network.check(touchstone(two_port())).verdict == Status.CAUSAL
    with pytest.warns(UserWarning, match=f"misread.*{remedy}"):
        network.enforce(found.sweep)


@pytest.mark.parametrize(
    ("right", "columns"),
    [
        ("--columns ma", (abs(LINE), np.angle(LINE, deg=True))),
        ("--columns db-rad", (20 * np.log10(abs(LINE)), np.angle(LINE))),
        ("--convention physics", (LINE.real, -LINE.imag)),
    ],
)
def test_the_flag_that_is_named_makes_the_table_causal(right, columns):
    found = network.check(text(*columns), columns="ri")
    assert right in found.rereadings.values()
    for remedy in found.rereadings.values():
        assert f"with {remedy}" in found.advice
        flag, value = remedy.removeprefix("--").split()
        again = network.check(text(*columns), **{"columns": "ri", flag: value})
        assert again.verdict == Status.CAUSAL


def test_a_guess_is_never_a_bare_noncausal_and_a_violation_stays_one():
    h = LINE + 0.2 * bump(F, 7e9, 3e8)
    guessed, stated = (network.check(text(h.real, h.imag), columns=form) for form in (None, "ri"))
    assert guessed.verdict == stated.verdict == Status.NONCAUSAL
    assert guessed.rereadings == stated.rereadings == {}
    assert str(guessed).split("\n")[0].endswith("as read, which was a guess")
    assert "--columns" in guessed.record()["doubt"]
    assert guessed.advice == f"{guessed.doubt} If that guess is right, {stated.advice}"
    assert not {"doubt", "rereadings"} & stated.record().keys()
    page = report.render([guessed, network.Failed("a.s2p", "no such file")])
    assert (
        page.count("as read, which was a guess") == 2
    )  # in the list of files, and in its own part
    with pytest.warns(UserWarning, match="misread.*--columns"):
        network.enforce(text(h.real, h.imag))


@pytest.mark.parametrize("early", [0, 0.2])
def test_a_long_line_is_not_taken_for_its_conjugate(early):
    s = cable(F, 9e-9, skin=0.01)
    s[:, 1, 0] += early * delay(F, -3e-9)
    found = network.check(touchstone(s))
    assert (found.verdict == Status.NONCAUSAL) == bool(early)
    assert found.rereadings == {}
    assert "convention" not in found.advice


def test_a_stated_reading_is_not_questioned_for_its_sign_or_beside_faint_noise(monkeypatch):
    monkeypatch.setattr(
        "jaxcausal.network._evidence.findings.rereadings", None
    )  # a call would fail
    found = network.check(touchstone(two_port().conj()))
    assert found.rereadings == {"the conjugate": "--convention physics"}
    s = two_port(0.3 * delay(F, -2e-9))
    s[:, 0, 0] += noise(len(F), 0.015)
    assert network.check(touchstone(s)).rereadings == {}


def test_noise_that_a_misreading_magnifies_does_not_vouch_for_it(monkeypatch):
    monkeypatch.setattr(
        "jaxcausal.network._evidence.findings.rereadings", lambda *_: [("it", "--flag")]
    )
    s = two_port()
    s[:, 0, 1] = noise(len(F), 1e-4)  # an isolator, whose angles there are random
    s = s.reshape(len(F), -1, order="F")
    columns = np.stack([abs(s), np.angle(s, deg=True)], axis=2).reshape(len(F), -1)
    found = network.check(text(columns, header=HEADER.format("DB")), ports=2)
    assert found.report.status[0, 1] == Status.NOISY
    assert found.rereadings == {"it": "--flag"}


@pytest.mark.parametrize("convention", ["engineering", "physics"])
@pytest.mark.parametrize("kind", ["reactance", "minus k"])
def test_a_sign_that_the_reader_mends_is_not_mended_twice(tmp_path, kind, convention):
    """Such a table once needed --convention physics, and a script may still give that."""
    f = np.geomspace(1, 1e6, 61)
    z = 100 + 1000 / (1 + 2e-3j * np.pi * f)
    n = np.sqrt(z / 100)
    header, columns = {
        "reactance": ("f (Hz),Z',Z'',-Phase (deg)", (z.real, -z.imag, -np.angle(z, deg=True))),
        "minus k": ("f (Hz),n,-k", (n.real, n.imag)),
    }[kind]
    path = tmp_path / "a.csv"
    np.savetxt(path, np.column_stack([f, *columns]), "%.8g", ",", header=header, comments="")
    assert network.check(path, convention=convention).verdict == Status.CAUSAL
    (found,) = network.check_all([path], convention=convention)
    assert found.verdict == Status.CAUSAL
    fixed = network.enforce(path, convention=convention).sweep.values.ravel()
    expected = z if kind == "reactance" else n
    np.testing.assert_allclose(
        fixed, expected.conj() if convention == "physics" else expected, 1e-3
    )
