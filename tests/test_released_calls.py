"""Calls that an earlier release answered rightly, and that a later change once refused."""

import jax
import numpy as np
import pytest

import jaxcausal as jc
from jaxcausal import cli, io, network
from jaxcausal._tune import period
from jaxcausal.network._regrid import frequencies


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


def test_a_file_may_have_more_points_than_the_structured_path_takes(tmp_path):
    count = jc.MAX_POINTS + 1
    path = tmp_path / "long.s1p"
    path.write_text("# Hz S RI R 50\n" + "".join(f"{k} 1 0\n" for k in range(count)))
    assert len(network.read(path).frequencies) == count


def test_a_grid_may_have_more_points_than_the_structured_path_takes():
    assert len(frequencies((0, jc.MAX_POINTS, 1))) == jc.MAX_POINTS + 1


@pytest.mark.parametrize("case", ["uneven", "weights", "weights on a plan"])
def test_few_modes_fit_more_points_than_the_structured_path_takes(case, monkeypatch):
    monkeypatch.setattr("jaxcausal._solver.structured.MAX_POINTS", 100)
    monkeypatch.setattr("jaxcausal._plan.path.DENSE_WORK", 0)
    f = np.linspace(0, 1, 101) ** (2 if case == "uneven" else 1)
    h = np.exp(-2j * np.pi * f * 3 / 4)  # the third Fourier term at b = 2
    weights = None if case == "uneven" else 1 + f
    if case == "weights on a plan":
        found = jc.fit(jc.plan(f, modes=8), h, weights=weights)
    else:
        found = jc.fit(f, h, modes=8, weights=weights)
    np.testing.assert_allclose(found.values, h, atol=1e-3)
