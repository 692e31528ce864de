"""Repair: causal, passive and reciprocal, and no further from the data than need be."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcausal as jc
from benchmarks.repair import gain, noisy, repaired_file, zeroed
from jaxcausal.analytic import lossy_line

pytestmark = pytest.mark.numerical

F = np.linspace(0, 20e9, 301)
LOG = np.geomspace(1e5, 1e10, 201)
LINE = np.asarray(lossy_line(F, 0.1))


def early(time, f=F):
    return np.exp(2j * np.pi * f * time)[:, None, None]


FAULTY = {
    "precursor": LINE + 0.05 * early(1e-9),
    "conjugate": LINE.conj(),
    "advance": LINE * early(0.66e-9),
    "slight advance": LINE * early(20e-12),
    "noise": noisy(LINE, 0.02, np.random.default_rng(0)),
    "no phase": np.abs(LINE) + 0j,
}


@pytest.fixture(scope="module")
def plan():
    return jc.plan(F)


def test_causal_data_is_left_alone(plan):
    assert np.abs(jc.enforce(plan, LINE) - LINE).max() < 1e-6
    assert np.abs(jc.enforce(plan, LINE, passive=True, reciprocal=True) - LINE).max() < 1e-6
    assert not np.any(jc.enforce(plan, 0 * LINE))


@pytest.mark.parametrize("name", FAULTY)
def test_result_is_causal_and_within_twice_the_violation(plan, name):
    h = FAULTY[name]
    fixed = jc.enforce(plan, h)
    assert jc.check(plan, fixed).violation.max() < 1e-4
    assert np.abs(fixed - h).max() <= 2 * jc.check(plan, h).violation.max()


def test_repair_scales_with_the_units(plan):
    h = FAULTY["precursor"]
    np.testing.assert_allclose(jc.enforce(plan, 1e-9 * h) * 1e9, jc.enforce(plan, h), atol=1e-5)


@pytest.mark.parametrize("time", [0.21e-9, 1.013e-9])
def test_precursor_is_removed_at_the_edges_better_than_by_zeroing(plan, time):
    h = LINE + 0.03 * early(time)
    ours, usual = np.abs(jc.enforce(plan, h) - LINE), np.abs(zeroed(h) - LINE)
    assert ours.max() < 0.003
    for part in (np.s_[:], np.s_[:10], np.s_[-10:]):
        assert np.linalg.norm(ours[part]) < np.linalg.norm(usual[part])


@pytest.mark.parametrize("name", [*FAULTY, "gain"])
def test_causal_passive_and_reciprocal_hold_together(plan, name):
    h = FAULTY.get(name, 1.05 * LINE) * np.array([[1, 1.02], [1, 1]])
    with pytest.warns(UserWarning, match="active") if gain(h) > 1.1 else np.errstate():
        found = jc.repair(plan, h, passive=True, reciprocal=True)
    values = np.asarray(found.values)
    assert found.converged
    assert found.iterations < 50
    assert gain(values) <= 1
    assert np.array_equal(values, values.mT)
    assert jc.check(plan, values).violation.max() < 1e-4
    faults = 2 * jc.check(plan, h).violation.max() + max(gain(h) - 1, 0) + abs(h - h.mT).max() / 2
    assert np.abs(values - h).max() < faults  # zero would have all three properties too


def test_failure_to_converge_is_reported(plan):
    def hurried(h):
        return jc.enforce(plan, h, passive=True, reciprocal=True, max_iterations=1)

    with pytest.warns(RuntimeWarning, match="did not converge"):
        assert gain(hurried(1.05 * LINE)) <= 1
    assert np.isnan(jax.jit(hurried)(1.05 * LINE)).all()


@pytest.mark.parametrize(
    ("h", "message"), [(3 * LINE, "clearly active"), (np.tril(LINE) / 2, "non-reciprocal")]
)
def test_changing_the_device_gives_a_warning(plan, h, message):
    with pytest.warns(UserWarning, match=message):
        assert gain(jc.enforce(plan, h, passive=True, reciprocal=True)) <= 1


def test_dc_delay_and_spared_entries_are_respected(plan):
    h = 0.99 * LINE * (1 + 0.04 * np.sin(np.pi * F / 1e9) ** 2)[:, None, None]
    h[:, 0, 0] += 0.01 * np.sin(np.pi * F / 1e9) ** 2
    delay, where = np.array([[0, 0.5e-9], [0.3e-9, 0]]), np.array([[False, True], [True, True]])
    goal = {"passive": True, "reciprocal": True, "keep_dc": True}
    fixed = np.asarray(jc.enforce(plan, h, delay=delay, where=where, **goal))
    assert np.array_equal(fixed[0], h[0])
    assert gain(fixed) <= 1
    after = np.asarray(jc.check(plan, fixed, delay=np.maximum(delay, delay.T)).violation)
    assert after[where].max() < 1e-4
    assert after[0, 0] > 1e-3


def test_keeping_a_complex_dc_sample_gives_a_warning(plan):
    with pytest.warns(UserWarning, match="imaginary part"):
        assert jc.enforce(plan, LINE[:, 0, 1] + 0.01j, keep_dc=True)[0] == LINE[0, 0, 1] + 0.01j


@pytest.mark.slow
def test_relative_repair_on_a_logarithmic_grid():
    plan = jc.plan(LOG)
    truth = 1e-3 + 2j * np.pi * LOG * 1e-9 / (1 + 1j * LOG / 1e9)
    h = noisy(np.ones_like(truth), 0.01, np.random.default_rng(1)) * truth
    fixed = jc.enforce(plan, h, relative=True)
    assert jc.check(plan, fixed, relative=True).violation < 1e-4
    left, added = np.abs(fixed / truth - 1), np.abs(h / truth - 1)
    assert left.max() < 1.1 * added.max()
    assert np.linalg.norm(left) < 0.9 * np.linalg.norm(added)  # 3/4 of white noise is causal


@pytest.mark.slow
def test_a_delay_does_not_let_an_arrival_before_zero_pass_for_a_late_one(plan):
    late = LINE[:, 0, 1] * early(-2.5e-9)[:, 0, 0]
    for h in (late + 0.04 * early(1.5e-9)[:, 0, 0], late * np.where(F > 8e9, 1.05, 1)):
        assert jc.check(plan, h, 1e-3, delay=3e-9).status == jc.Status.NONCAUSAL
        fixed = jc.enforce(plan, h, delay=3e-9)
        assert max(jc.check(plan, fixed, 1e-3, delay=time).violation for time in (0.0, 3e-9)) < 1e-4
    found = jc.check(plan, late + 0.04 * early(1.5e-9)[:, 0, 0], 1e-3, delay=3e-9)
    assert float(found.time) == pytest.approx(-1.5e-9, abs=1 / F[-1])


@pytest.mark.slow
def test_gradient_matches_finite_differences(plan):
    rng = np.random.default_rng(2)
    h = noisy(FAULTY["precursor"][:, 0, 1], 0.003, rng)
    direction, probe = noisy(np.zeros((2, len(F))), 1, rng)

    @jax.jit
    @jax.value_and_grad
    def along(step, h):
        return jnp.vdot(probe, jc.enforce(plan, h + step * direction)).real

    expected = float(along(1e-5, h)[0] - along(-1e-5, h)[0]) / 2e-5
    assert float(along(0.0, h)[1]) == pytest.approx(expected, rel=1e-3)
    for line in (np.asarray(lossy_line(F, x))[:, 0, 1] for x in np.linspace(0.02, 0.6, 30)):
        assert np.isfinite([along(0.0, line)[1], along(0.0, line.conj())[1]]).all()


def test_float32_and_the_physics_convention_on_the_last_axis():
    h = np.moveaxis(FAULTY["precursor"].conj(), 0, -1)
    with jax.enable_x64(False), pytest.warns(UserWarning, match="active"):
        fixed = np.asarray(jc.enforce(F, h, passive=True, axis=-1, convention="physics"))
    assert fixed.dtype == np.complex64
    fixed = np.moveaxis(fixed.conj(), -1, 0).astype(complex)
    assert gain(fixed) <= 1
    assert np.abs(fixed - LINE).max() < 0.01


@pytest.mark.parametrize(
    ("h", "options", "message"),
    [
        (1.01 * LINE, {"passive": True, "keep_dc": True}, "DC sample is not passive"),
        (LINE[:, 0], {"passive": True}, "square matrix"),
        (LINE, {"max_iterations": 0}, "at least 1"),
        (LINE, {"delay": np.zeros(3)}, "one for each entry"),
    ],
)
def test_impossible_requests_are_refused(plan, h, options, message):
    with pytest.raises(ValueError, match=message):
        jc.enforce(plan, h, **options)


@pytest.mark.parametrize("name", ["deembedded_zc.s2p", "ring_slot.s2p"])
@pytest.mark.slow
def test_real_files_become_causal_and_passive(shared, name):
    row = repaired_file(shared / "data" / "real" / name)
    assert row["passive after"]
    assert row["violation after"] < 1e-4
    assert row["change"] <= 2 * row["violation"] + row["gain over 1"] + row["half asymmetry"]
