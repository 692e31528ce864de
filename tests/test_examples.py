"""The fitting examples improve on their baselines, with other seeds than they print."""

import importlib.util
import os
import runpy
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
SEEDS = range(100, 103)


def run(name, seeds=SEEDS):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))["main"](seeds)


def test_the_surrogate_improves_at_its_samples_and_in_the_gap():
    errors = run("neural_surrogate")
    # Causality halves the degrees of freedom of the noise, and a known duration cuts them further.
    assert np.all(errors["no loss"] / errors["causal"] > [2**0.5, 2])
    assert np.all(errors["causal, 4 ns"] < errors["causal"])
    assert errors["no loss"][1] > 4 * errors["causal, 4 ns"][1]


def test_free_poles_stop_fitting_the_echo_and_stable_ones_lose_nothing():
    errors = run("pole_residue")
    assert errors["anywhere", "no loss"] > 2 * errors["anywhere", "causal"]
    assert errors["stable", "causal"] < 1.1 * errors["stable", "no loss"]


def test_the_permittivity_improves_most_with_a_short_basis():
    errors = run("permittivity", SEEDS[:2])
    assert errors["no loss"] > errors["causal"] > 2 * errors["causal, 1 ns"]


def test_the_recipe_improves_a_fit_by_paramrf():
    if importlib.util.find_spec("pmrf") is None:
        absent = pytest.fail if os.environ.get("CI") else pytest.skip
        absent('ParamRF is absent: pip install "jaxcausal[paramrf]"')
    errors = run("paramrf_recipe", SEEDS[:1])
    assert errors["no loss"] > 2 * errors["causal, 1 ns"]
