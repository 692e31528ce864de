"""Calls that an earlier release answered rightly, and that a later change once refused."""

import jax
import numpy as np
import pytest

import jaxcausal as jc
from jaxcausal import cli, io
from jaxcausal._tune import period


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
