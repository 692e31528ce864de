"""Other readings of a file's numbers: the right one is found, and none excuses a violation."""

from collections import Counter
from dataclasses import replace
from io import StringIO

import numpy as np
import pytest

from benchmarks import circuits, readings
from jaxcausal import Status, io
from jaxcausal._numerics.precision import float64_on_cpu
from jaxcausal.network._evidence.criterion import criterion_for
from jaxcausal.network._evidence.readings import doubt, rereadings

F = np.geomspace(10, 2e4, 100)
S = 2j * np.pi * F
SPEAKER = 7 + 3e-4 * S / (1 + 2e-5 * S) + 25 / (1 + 3 * (1j * F / 60 + 60 / (1j * F)))
LINE_F = np.arange(1, 81) * 50e6
LINE = 0.8 * np.exp(-2j * np.pi * LINE_F * 0.7e-9) / (1 + 1j * LINE_F / 3e9)


def rows(*columns):
    return "".join(" ".join(f"{x:.10g}" for x in row) + "\n" for row in zip(*columns, strict=True))


def judge(sweep):
    with float64_on_cpu():
        criterion = criterion_for(sweep, None, None, False, "engineering", None, None, None)
        return criterion.check(sweep.values)


def remedies(sweep):
    return [found.remedy for found in rereadings(sweep, judge(sweep), judge)]


@pytest.mark.parametrize(
    ("form", "first", "second"),
    [
        ("ma", abs(SPEAKER), np.angle(SPEAKER, deg=True)),
        ("ma-rad", abs(SPEAKER), np.angle(SPEAKER)),
        ("db", 20 * np.log10(abs(SPEAKER)), np.angle(SPEAKER, deg=True)),
        ("ri-neg", SPEAKER.real, -SPEAKER.imag),
    ],
)
def test_the_form_that_a_table_was_printed_in_is_found(form, first, second):
    text = rows(F, first, second)
    assert remedies(io.read(StringIO(text), columns="ri")) == [f"--columns {form}"]
    assert np.allclose(io.read(StringIO(text), columns=form).values[:, 0], SPEAKER)


def test_a_wrong_option_line_is_named():
    sweep = io.read(StringIO("# Hz S MA R 50\n" + rows(LINE_F, LINE.real, LINE.imag)), ports=1)
    assert remedies(sweep) == ["RI in place of MA in the option line"]


def test_wavelengths_that_were_taken_for_hertz_are_in_doubt_and_get_a_remedy_that_works():
    microns = np.linspace(0.3, 0.9, 90)
    x = 0.5 / microns
    eps = 2 + 1.5 / (1 - x**2 + 0.3j * x)
    text = rows(microns, eps.real, eps.imag)
    sweep = io.read(StringIO(text), columns="ri")
    assert "--unit" in doubt(sweep)
    # Against 1 / f, a causal response is the conjugate of one, so either remedy may be given.
    (remedy,) = remedies(sweep)
    options = dict(flag.split() for flag in remedy.split("--")[1:])
    assert judge(io.read(StringIO(text), **options)).verdict == Status.CAUSAL


def test_a_step_in_a_magnitude_is_not_excused_as_decibels():
    stepped = LINE * np.where(LINE_F > 2e9, 1.3, 1)
    text = "# Hz S MA R 50\n" + rows(LINE_F, abs(stepped), np.angle(stepped, deg=True))
    sweep = io.read(StringIO(text), ports=1)
    assert judge(sweep).verdict == Status.NONCAUSAL
    assert remedies(sweep) == []


def test_a_small_precursor_is_not_excused_as_the_conjugate():
    early = 0.9 + 0.04 * np.exp(2j * np.pi * LINE_F * 2e-9)
    sweep = io.read(StringIO(rows(LINE_F, early.real, early.imag)), parameter="s")
    assert doubt(sweep)
    assert judge(sweep).verdict == Status.NONCAUSAL
    assert remedies(sweep) == []


@pytest.mark.slow
@pytest.mark.parametrize("grid", ["band-pass", "logarithmic"])
def test_no_planted_violation_is_excused_and_every_misreading_is_named(grid):
    counts = Counter(readings.outcomes(circuits, circuits.grids(0)[grid], seed=2029))
    assert counts["violations"] >= 20
    assert counts["excused"] == counts["misnamed"] == 0
    assert counts["named alone"] + counts["named among others"] == counts["misread"] > 0


def test_values_that_were_changed_after_reading_are_not_read_again():
    sweep = io.read(StringIO(rows(F, abs(SPEAKER), np.angle(SPEAKER, deg=True))), columns="ri")
    assert remedies(replace(sweep, values=2 * sweep.values)) == []


def test_only_a_guess_is_in_doubt():
    text = rows(LINE_F, LINE.real, LINE.imag)
    assert "--columns" in doubt(io.read(StringIO(text)))
    assert doubt(io.read(StringIO("f(Hz) re im\n" + text))) is None
    assert doubt(io.read(StringIO(text), columns="ri", unit="Hz")) is None
