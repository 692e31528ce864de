"""Measured and simulated files, against the figures of an independent prototype."""

import json
import re
from dataclasses import replace

import jax
import numpy as np
import pytest
from responses import delay

import jaxcausal as jc
from jaxcausal import Status, network
from jaxcausal.cli import main
from jaxcausal.io import read


def expectations(shared):
    """File name to the prototype's largest residual, and whether the grid is uniform."""
    text = (shared / "data" / "README.md").read_text()
    rows = re.findall(r"^\| `(\S+)` \|.*\|(.*)\| ([\d.]+e-\d+)", text, re.MULTILINE)
    return {name: (float(figure), "uniform" in grid) for name, grid, figure in rows}


def agrees(shared, name, capsys):
    """With the prototype, and as the command with the library."""
    figure, uniform = expectations(shared)[name]
    path = str(shared / "data" / "real" / name)
    with jax.enable_x64(False):
        record = network.check(path, absolute=True).record()  # the prototype's battery is in ohms
    main(["check", path, "--absolute", "--json"])
    assert json.loads(capsys.readouterr().out)["files"] == [record], name
    assert (record["method"] == "fft") == uniform, name
    assert "round_trip" not in [entry["reason"] for entry in record["entries"]], name
    # The prototype did not test loss models. One file has a loss without dispersion.
    faulty = {entry["name"] for entry in record["entries"] if entry["reason"] == "loss_model"}
    assert faulty == ({"S12", "S21"} if name.startswith("ieee370") else set()), name
    sweep = read(path)
    plain = faulty and jc.check(sweep.frequencies, sweep.values, scale=1.0)
    found = plain.violation.max() if faulty else record["violation"]
    assert figure / 2 < found < 2 * figure if figure > 1e-3 else found < 1e-3, name


@pytest.mark.slow
def test_all_files_agree_with_the_prototype(shared, capsys):
    assert len(expectations(shared)) == 18
    for name in sorted(expectations(shared)):
        agrees(shared, name, capsys)


def test_a_planted_precursor_is_found_in_its_entry_alone(shared):
    sweep = read(shared / "data" / "real" / "backplane_43in.s4p")
    f, s = sweep.frequencies, sweep.values
    s[:, 2, 1] += 0.015 * delay(f, -3e-9)
    report = network.check(sweep).report
    assert np.argwhere(report.status != Status.CAUSAL).tolist() == [[2, 1]]
    assert report.status[2, 1] == Status.NONCAUSAL
    assert report.time[2, 1] == pytest.approx(-3e-9, abs=1 / f[-1])


@pytest.mark.parametrize("name", ["pdn_1v8.s3p", "package_ssn.s6p"])
def test_a_graded_file_is_causal_until_it_is_conjugated(shared, name):
    sweep = read(shared / "data" / "real" / name)
    assert network.check(sweep).verdict == Status.CAUSAL
    mirrored = network.check(replace(sweep, values=sweep.values.conj()))
    assert mirrored.verdict == Status.NONCAUSAL
    assert "sign convention" in str(mirrored)
