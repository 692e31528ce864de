"""Measured and simulated files, against the figures of an independent prototype."""

import re

import numpy as np
import pytest
from responses import delay

import jaxcausal as jc
from jaxcausal import Status
from jaxcausal.io import read

QUICK = ["deembedded_zc.s2p", "transmitter_190ghz.S2P", "vna_e5071b.s4p", "serdes_demo_thru.s4p"]


def expectations(shared):
    """File name to the prototype's largest residual, and whether the grid is uniform."""
    text = (shared / "data" / "README.md").read_text()
    rows = re.findall(r"^\| `(\S+)` \|.*\|(.*)\| ([\d.]+e-\d+)", text, re.MULTILINE)
    return {name: (float(figure), "uniform" in grid) for name, grid, figure in rows}


def agrees(shared, name):
    figure, uniform = expectations(shared)[name]
    sweep = read(shared / "data" / "real" / name)
    plan = jc.plan(sweep.frequencies)
    assert (plan.method == "fft") == uniform, name
    peak = np.abs(sweep.values).max()
    found = jc.check(plan, sweep.values, scale=max(peak, sweep.scattering)).violation.max()
    assert figure / 2 < found < 2 * figure if figure > 1e-3 else found < 1e-3, name


@pytest.mark.parametrize("name", QUICK)
def test_a_file_agrees_with_the_prototype(shared, name):
    agrees(shared, name)


@pytest.mark.slow
def test_all_other_files_agree_with_the_prototype(shared):
    assert len(expectations(shared)) == 18
    for name in sorted(expectations(shared).keys() - QUICK):
        agrees(shared, name)


def test_a_planted_precursor_is_found_in_its_entry_alone(shared):
    sweep = read(shared / "data" / "real" / "backplane_43in.s4p")
    f, s = sweep.frequencies, sweep.values.copy()
    s[:, 2, 1] += 0.015 * delay(f, -3e-9)
    report = jc.check(f, s, 0.01, scale=1.0)
    assert np.argwhere(report.status != Status.CAUSAL).tolist() == [[2, 1]]
    assert report.status[2, 1] == Status.NONCAUSAL
    assert report.time[2, 1] == pytest.approx(-3e-9, abs=1 / f[-1])


@pytest.mark.parametrize("name", ["pdn_1v8.s3p", "package_ssn.s6p"])
def test_a_graded_file_is_causal_until_it_is_conjugated(shared, name):
    sweep = read(shared / "data" / "real" / name)
    plan = jc.plan(sweep.frequencies)
    assert jc.check(plan, sweep.values).verdict == Status.CAUSAL
    mirrored = jc.check(plan, sweep.values.conj())
    assert mirrored.verdict == Status.NONCAUSAL
    assert "sign convention" in str(mirrored)
