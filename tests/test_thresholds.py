"""The study of the thresholds sees what they do, and leaves none out."""

import re
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxcausal as jc
from benchmarks import awkward, circuits
from benchmarks import thresholds as study
from jaxcausal._check import thresholds


@pytest.fixture
def on_numpy():
    with jax.enable_x64(True), jc.backend("numpy"):
        yield


def test_every_threshold_is_studied_and_has_a_safe_range_around_its_value():
    text = Path(thresholds.__file__).read_text()
    chances = {"FALSE_ALARM", "FALSE_DOUBT"}  # studied through the limits that follow from them
    assert set(re.findall(r"^([A-Z][A-Z_]*) =", text, re.MULTILINE)) - chances == set(study.NAMES)
    for name in study.NAMES:
        low, high = re.search(rf"^{name} = .*# \[(\S+) to (\S+)\]", text, re.MULTILINE).groups()
        assert float(low) <= getattr(thresholds, name) <= float(high), name


def test_a_moved_threshold_reaches_the_features_and_the_rules_and_is_put_back(on_numpy):
    trial = study.Trial("circuits", circuits.grids(0)["uniform with DC"], 1, seed=0)
    everything, jumps = np.ones(20, bool), trial.reasons == jc.Reason.DISCONTINUITY
    assert jumps.any()
    np.testing.assert_array_equal(trial.decided(), trial.reasons)
    with study.moving({"JUMP": 1e9}):
        assert jc.Reason.DISCONTINUITY not in trial.decided()
    with study.moving({"EDGE": 100}):  # this one changes a feature
        assert jc.Reason.DISCONTINUITY not in trial.checked(everything)
    np.testing.assert_array_equal(trial.checked(everything), trial.reasons)


def test_the_study_prints_its_tables_as_the_manual_has_them(capsys):
    """The page's own counts stand in for a run. A move that the page leaves out changes nothing."""
    page = (Path(__file__).parents[1] / "docs" / "thresholds.md").read_text()
    tables = [
        one for one in re.findall(r"(?:^\|.*\n)+", page, re.MULTILINE) if "false alarms" in one
    ]
    (summary,), moves, rules, measures = (
        [row.strip("| ").replace("`", "").split(" | ") for row in table.splitlines()[2:]]
        for table in tables
    )
    factors = {"30% lower": 0.7, "30% higher": 1.3}
    rows = {(row[0], factors[row[2]]): row for row in moves}
    rows |= {jc.Reason[row[0]]: row for row in rules} | {row[0]: row for row in measures}
    usual = np.array([*summary[1:], 0], int)
    totals = {(name, factor): usual for name in study.NAMES for factor in study.MOVES}
    totals |= {key: usual + np.array(row[-4:], int) for key, row in rows.items()}

    study.report(int(summary[0].replace(",", "")), totals | {"as it is": usual})
    assert capsys.readouterr().out.lstrip().startswith("\n".join(tables))


def test_the_last_echoes_of_lossy_lines_are_neither_violations_nor_noise(on_numpy):
    f, rng = np.arange(1, 401) * 50e6, np.random.default_rng(0)
    h = np.stack([awkward.lossy_line(f, rng) for _ in range(40)], axis=1)
    assert set(jc.check(f, h, 1e-3).status.tolist()) <= {jc.Status.CAUSAL, jc.Status.INCONCLUSIVE}
