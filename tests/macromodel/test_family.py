"""A family predicts designs that it has not seen, and says so plainly when it cannot."""

import itertools

import jax
import numpy as np
import pytest

from benchmarks import families
from jaxcausal import io, macromodel

pytestmark = pytest.mark.numerical

F = np.linspace(1e9, 3e9, 60)


def notch(design):
    """One reflection, from its frequency, a parameter that does nothing, and its depth."""
    centre, _, depth = np.moveaxis(design, -1, 0)[..., None]
    return 1 - depth / (1 + 10j * (F / centre - centre / F))


GRID = np.array([*itertools.product(np.linspace(1.7e9, 2.3e9, 6), [7.0], [0.6, 0.9, 1.2])])


@pytest.fixture(scope="module")
def family():
    return macromodel.fit_family(F, GRID, notch(GRID), 1e-3)


def test_a_grid_in_any_units_predicts_the_designs_between(family):
    unseen = np.random.default_rng(0).uniform(GRID[0], GRID[-1], (4, 5, 3))
    assert family.report.met
    assert abs(family(unseen)(F) - notch(unseen)).max() < 5e-3


@pytest.mark.optimised
def test_the_gradient_by_the_design_is_that_of_the_formula(family):
    design, steps = np.array([2e9, 7.0, 0.9]), np.diag([1e3, 1e-6, 1e-6])  # the very middle
    expected = (notch(design + steps) - notch(design - steps))[:, 28].real / (2 * np.diag(steps))
    with jax.enable_x64(False):
        slope = jax.jit(jax.vmap(jax.grad(lambda x, one: one(x)(F)[28].real), (0, None)))
        np.testing.assert_allclose(slope(design[None], family)[0], expected, rtol=0.02)


def test_designs_far_outside_the_range_are_passive_too(family, swept_gain, tmp_path):
    batch = family(np.array([[1e9, 7, 3], [-5e9, 0, -40], [1e300, 7, 1]]))
    assert macromodel.passivity(batch[:2]).passive.all()
    assert max(swept_gain(model.to_model()) for model in batch[:2]) < 1 + 1e-9
    assert abs(batch(F)).max() < 1 + 1e-9
    io.write_spice(batch[2], tmp_path / "far.sp")


def test_it_is_saved_with_its_report(family, tmp_path):
    macromodel.save(family, path := tmp_path / "family.npz")
    assert abs((loaded := macromodel.load(path))(GRID)(F) - family(GRID)(F)).max() < 1e-13
    assert loaded.report == family.report
    np.savez(path, **dict(np.load(path)) | {"half_range": np.zeros(3)})
    with pytest.raises(ValueError, match="damaged"):
        macromodel.load(path)


def test_the_options_hold_and_progress_is_told(line):
    delays, told = np.linspace(1e-10, 1.4e-10, 10), []
    s = np.array([line(F, 0.3, delay) for delay in delays]).conj()
    options = {"convention": "physics", "progress": lambda *step: told.append(step)}
    found = np.asarray(macromodel.fit_family(F, delays, s, reciprocal=True, **options)(1.23e-10)(F))
    assert abs(found.conj() - line(F, 0.3, 1.23e-10)).max() < 5e-3
    np.testing.assert_array_equal(found, found.mT)
    assert told[0][0] < told[-1][0] <= 10
    assert told[-1][1] < 5e-3


def test_a_miss_names_the_worst_design_and_the_cause(family):
    s, worst = notch(GRID), family.report.worst  # which is one of those that are held out
    s[worst] *= 0.9
    report = macromodel.fit_family(F, GRID, s, 1e-3).report
    assert (report.met, report.worst) == (False, worst)
    assert report.worst_error == pytest.approx(np.sqrt(np.mean(abs(s[worst] / 9) ** 2)), rel=0.02)
    assert f"designs[{worst}]" in str(report)
    few = np.random.default_rng(0).uniform(GRID[0], GRID[-1], (7, 3))
    assert "too few" in macromodel.fit_family(F, few, notch(few), 1e-4).report.message


def test_bad_input_gets_a_clear_error(family):
    s, active = notch(GRID), np.where(np.arange(18) == 4, 2, 1)[:, None]
    for words, arguments in {
        "too few designs: 5": (GRID[:5], s[:5]),
        "designs must be": (GRID[1:], s),
        r"s \(count, 60, ports": (GRID, s[:, None, None]),
        r"designs\[0\] is not finite": (GRID * np.nan, s),
        r"s\[4\]: the data is clearly active": (GRID, s * active),
        "target must be": (GRID, s, -1.0),
    }.items():
        with pytest.raises(ValueError, match=words):
            macromodel.fit_family(F, *arguments)
    with pytest.raises(ValueError, match="has 3 parameters"):
        family(np.ones(2))


def test_what_takes_one_model_says_how_to_get_it_from_a_family(family, tmp_path):
    fitting = macromodel.refine, macromodel.fit_residues, macromodel.enforce_passivity
    for call, arguments in [
        (macromodel.passivity, ()),
        (macromodel.split, ()),
        (io.write_spice, [tmp_path / "dut.sp"]),
        *((one, (F, notch(GRID[0]))) for one in fitting),
    ]:
        with pytest.raises(TypeError, match=r"family\(design\)"):
            call(family, *arguments)
    with pytest.raises(TypeError, match="takes a model, not dict"):
        macromodel.save({"notch": family}, tmp_path / "family.npz")
    stack = jax.tree.map(lambda *leaves: np.stack(leaves), family, family)
    with pytest.raises(ValueError, match="one family"):
        stack(GRID[0])
    with pytest.raises(ValueError, match="one family"):
        macromodel.save(stack, tmp_path / "family.npz")


@pytest.mark.slow
@pytest.mark.parametrize("seed", [50, 51])
@pytest.mark.parametrize("kind", [families.band_pass, families.stub, families.line])
def test_noisy_two_ports_are_predicted_from_forty_designs(kind, seed):
    assert families.judged(kind, seed)[1] < families.KINDS[kind][1]
