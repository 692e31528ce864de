from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from responses import F, delay, trace

import jaxcausal as jc
from jaxcausal import io

pytestmark = pytest.mark.usefixtures("files")


def test_the_written_file_is_causal_passive_and_reciprocal_and_keeps_its_header(run):
    given = io.read("early.s2p")
    noise = np.array([[1e9, 1.5, 0.3, 40.0, 20.0]])
    more = {"port_names": ("in", "out"), "z0": np.array([50.0, 75.0]), "noise": noise}
    io.write(replace(given, values=1.32 * given.values, **more), "in.ts")
    assert np.linalg.norm(1.32 * given.values, 2, axis=(1, 2)).max() > 1
    result = run("enforce", "in.ts", "-o", "out.ts", "--passive", "--reciprocal")
    assert result.status == 0
    assert "largest change  rms change" in result.out
    fixed = io.read("out.ts")
    assert np.linalg.norm(fixed.values, 2, axis=(1, 2)).max() <= 1
    np.testing.assert_array_equal(fixed.values, fixed.values.mT)
    assert run("check", "out.ts", "--tolerance", "1e-4").status == 0
    assert (fixed.port_names, fixed.z0.tolist()) == (("in", "out"), [50, 75])
    np.testing.assert_allclose(fixed.noise, noise)
    assert "as measured" in fixed.comments[0]
    assert "made causal, passive, reciprocal" in " ".join(fixed.comments)


def test_nothing_is_overwritten_without_force(run):
    before = Path("good.s2p").read_bytes()
    result = run("enforce", "early.s2p", "-o", "good.s2p")
    assert (result.status, Path("good.s2p").read_bytes()) == (2, before)
    assert "--force" in result.err
    assert run("enforce", "early.s2p", "-o", "early.s2p", "--force").status == 0
    assert run("check", "early.s2p").status == 0


def test_an_inconclusive_entry_is_left_alone_unless_asked(run):
    given = io.read("ringing.s2p").values[:, 1, 0]
    printed = run("enforce", "ringing.s2p", "-o", "a.s2p").out
    assert "made causal in 3 of 4 entries" in printed
    assert "No causal repair was made to S21" in printed
    np.testing.assert_array_equal(io.read("a.s2p").values[:, 1, 0], given)
    run("enforce", "ringing.s2p", "-o", "b.s2p", "--include-inconclusive")
    assert np.abs(io.read("b.s2p").values[:, 1, 0] - given).max() > 1e-2


@pytest.mark.slow
def test_a_new_grid_takes_the_given_dc_and_marks_the_rest(run):
    flags = ("--grid", "0:9.975GHz:25MHz", "--dc", "S21=0.7")
    assert run("enforce", "good.s2p", "-o", "out.s2p", *flags).status == 0
    out = io.read("out.s2p")
    np.testing.assert_allclose(out.frequencies, np.arange(400) * 25e6)
    assert out.values[0, 1, 0] == 0.7
    np.testing.assert_allclose(out.values[4:, 0, 1], 0.7 * trace(out.frequencies[4:]), atol=1e-4)
    assert "extrapolated" in " ".join(out.comments)


def test_a_dc_point_that_is_partly_given_ends_passive_and_reciprocal(run):
    flags = ("--grid", "0:9.975GHz:25MHz", "--passive", "--reciprocal", "--dc", "S11=0", "--dc")
    assert run("enforce", "good.s2p", "-o", "out.s2p", *flags, "S21=1").status == 0
    assert io.read("out.s2p").values[0].tolist() == [[0, 1], [1, 0]]
    assert "no passive network" in run("enforce", "good.s2p", "-o", "b.s2p", *flags, "S21=2").err


def test_a_gap_in_the_band_is_not_filled_unasked(run):
    given, kept = io.read("good.s2p"), (F <= 8e9) | (F >= 12e9)
    io.write(replace(given, frequencies=F[kept], values=given.values[kept]), "gap.s2p")
    result = run("enforce", "gap.s2p", "-o", "out.s2p", "--grid", "1GHz:20GHz:100MHz")
    assert result.status == 2
    assert "gap from 8 GHz to 12 GHz" in result.err
    with pytest.raises(ValueError, match="gap from"):
        jc.resample(F[kept], given.values[kept], [10e9])


def test_the_other_convention_gets_a_warning(run):
    given = io.read("good.s2p")
    io.write(replace(given, values=given.values.conj()), "mirrored.s2p")
    assert "--convention" in run("enforce", "mirrored.s2p", "-o", "a.s2p").err
    assert run("enforce", "early.s2p", "-o", "b.s2p").err == ""


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--grid", "1e9:30e9:1e8"], "--extrapolate"),
        (["--grid", "1e6:10e9:1e8"], "--extrapolate"),
        (["--grid", "1e9:2e9"], "START:STOP:STEP"),
        (["--grid", "0:1e9:1e-3"], "larger STEP"),
        (["--grid", "1e9:2e9:5e8"], "too few points"),
        (["--grid", "0:20:0.05"], "--extrapolate"),
        (["--dc", "1"], "--grid"),
        (["--grid", "0:1e9:1e7", "--reciprocal", "--dc", "S21=1", "--dc", "S12=0"], "mirrored"),
    ],
)
def test_what_cannot_be_done_writes_nothing(run, flags, cause):
    result = run("enforce", "good.s2p", "-o", "out.s2p", *flags)
    assert result.status == 2
    assert cause in result.err
    assert not Path("out.s2p").exists()


def test_an_active_device_gets_a_warning(run):
    given = io.read("good.s2p")
    io.write(replace(given, values=given.values * [[1, 0.01], [3, 1]]), "amplifier.s2p")
    result = run("enforce", "amplifier.s2p", "-o", "out.s2p", "--passive", "--reciprocal")
    assert "clearly active" in result.err
    assert "clearly non-reciprocal" in result.err


def test_a_table_comes_back_as_a_table(run):
    z = 40 * trace(F) + delay(F, -1e-9)
    header = "Frequency (GHz);Re(Z);Im(Z)"
    np.savetxt("z.csv", np.c_[F / 1e9, z.real, z.imag], delimiter=";", header=header, comments="")
    assert "whole matrix" in run("enforce", "z.csv", "-o", "out.csv", "--passive").err
    assert run("enforce", "z.csv", "-o", "out.csv").status == 0
    assert io.read("out.csv").style.delimiter == ";"
    assert [run("check", name).status for name in ("z.csv", "out.csv")] == [1, 0]
