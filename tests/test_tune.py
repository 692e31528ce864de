"""`tune`: its fit is nearer to the truth, and its plan hides nothing."""

from unittest.mock import Mock

import jax
import numpy as np
import optax
import pytest
from responses import noise

import jaxcausal as jc
from benchmarks import tuning
from jaxcausal._plan import plan as planning

COUNT = 120
GRIDS = {
    "uniform": np.arange(1, COUNT + 1) * 1e8,
    "band-pass": np.linspace(9e9, 11e9, COUNT),
    "logarithmic": np.geomspace(1e7, 1e10, COUNT),
}
F = GRIDS["uniform"]
HISS = noise(COUNT, 1e-2, seed=4)


@pytest.fixture(autouse=True)
def on_numpy():
    """Each plan that is tried would compile anew. The test under jit covers the compiled search."""
    with jc.backend("numpy"):
        yield


def arrival(f, share):
    """At this share of the period."""
    return np.exp(-2j * np.pi * f * share / np.diff(f).max())


def distance(plan, h, truth, scale=1):
    return np.linalg.norm((np.asarray(jc.fit(plan, h).values) - truth) / scale)


LINE = arrival(F, 0.05)


@pytest.mark.parametrize("f", GRIDS.values(), ids=GRIDS)
def test_a_short_response_loses_half_of_the_noise_that_the_default_keeps(f):
    truth = arrival(f, 0.03) + 0.2 * arrival(f, 0.06)
    tuned = jc.tune(f, truth + HISS)
    assert tuned.improved
    assert distance(tuned.plan, truth + HISS, truth) < 0.55 * distance(f, truth + HISS, truth)
    assert tuned.noise == pytest.approx(1e-2, rel=0.25)
    assert (tuned.plan.b, tuned.plan.span) == (tuned.b, tuned.span)
    assert tuned.plan.solver.strength == tuned.strength
    residual = np.abs(jc.fit(tuned.plan, truth + HISS).residual)
    assert (tuned.loss, tuned.error) == pytest.approx((np.mean(residual**2), residual.max()))


def test_the_score_is_the_distance_from_a_second_measurement():
    h = LINE[:, None] + noise(20 * COUNT, 1e-2, seed=1).reshape(COUNT, 20)
    again = LINE[:, None] + noise(20 * COUNT, 1e-2, seed=2).reshape(COUNT, 20)
    tuned = jc.tune(F, h)
    for plan, score in ((tuned.plan, tuned.score), (F, tuned.default_score)):
        assert distance(plan, h, again) / np.sqrt(h.size) == pytest.approx(float(score), rel=0.05)


@pytest.mark.parametrize("f", GRIDS.values(), ids=GRIDS)
def test_the_scans_factor_no_plan_twice(f, monkeypatch):
    monkeypatch.setattr(planning, "_factored", factored := Mock(wraps=planning._factored))
    tuned = jc.tune(f, arrival(f, 0.03) + HISS)
    tried = np.unique(np.c_[tuned.scan_b, tuned.scan_span], axis=0)
    assert 0 < factored.call_count <= len(tried) + 1  # and the chosen one, as none is kept


def test_exact_data_is_fitted_more_closely():
    assert distance(jc.tune(F, LINE).plan, LINE, LINE) < 1e-2 * distance(F, LINE, LINE)


@pytest.mark.parametrize("late", [1, 0.01], ids=["strong", "as faint as the noise"])
def test_a_response_that_fills_the_period_keeps_the_default_plan(late):
    h = LINE + late * 1.5 * arrival(F, 0.7) + HISS
    tuned = jc.tune(F, h)
    assert (bool(tuned.improved), tuned.b, tuned.span, tuned.strength) == (False, 2, 0.75, 1e-4)
    np.testing.assert_array_equal(jc.fit(tuned.plan, h).values, jc.fit(F, h).values)


def test_one_long_entry_is_not_sacrificed_to_many_short_ones():
    h = np.stack([LINE + noise(COUNT, 1e-2, seed=seed) for seed in range(15)], axis=1)
    h[:, 0] += 0.02 * arrival(F, 0.5)
    assert jc.tune(F, h).span > 0.5


FAULTS = {
    "precursor": LINE + 0.05 * arrival(F, -0.1),
    "advance": arrival(F, -0.02),
    "bump": LINE * (1 + 0.1 * np.exp(-(((F - 6e9) / 3e8) ** 2))),
    "no phase": np.abs(1 / (1 + 1j * F / 2e9)) + 0j,
}


@pytest.mark.parametrize("h", FAULTS.values(), ids=FAULTS)
def test_a_tuned_plan_hides_no_violation(h):
    plan = jc.tune(F, h).plan
    assert jc.check(plan, h).verdict == jc.Status.NONCAUSAL
    assert jc.causality_loss(plan, h) > 0.5 * jc.causality_loss(F, h)


def test_nor_does_it_accuse_a_longer_response():
    plan = jc.tune(F, LINE + HISS).plan
    assert plan.span < 0.2
    assert jc.check(plan, arrival(F, 0.7)).verdict == jc.Status.CAUSAL
    assert jc.check(plan, arrival(F, 0.7).conj(), convention="physics").violation < 1e-6


def test_a_repair_on_it_removes_noise_and_a_precursor():
    h = LINE + 0.05 * arrival(F, -0.1) + HISS
    ours, usual = (np.asarray(jc.enforce(plan, h)) for plan in (jc.tune(F, h).plan, F))
    assert np.linalg.norm(ours - LINE) < 0.6 * np.linalg.norm(usual - LINE)
    assert jc.check(F, ours).verdict == jc.Status.CAUSAL


def test_a_precursor_is_not_taken_for_noise():
    assert 0.0075 < jc.tune(F, LINE + 0.2 * arrival(F, -0.1) + HISS).noise < 0.017  # it is 0.01


def test_weights_that_follow_the_noise_and_leave_a_sample_out():
    rms = np.where(F > 6e9, 10, 1)
    weights, h = (np.arange(COUNT) != 40) / rms, LINE + HISS * rms + 1e3 * (np.arange(COUNT) == 40)
    tuned, default = jc.tune(F, h, weights=weights), jc.plan(F, weights=weights)
    assert tuned.noise == pytest.approx(1e-2, rel=0.25)
    assert distance(tuned.plan, h, LINE, rms) < 0.55 * distance(default, h, LINE, rms)


def test_noise_that_follows_the_magnitude():
    f = np.geomspace(1e2, 1e9, COUNT)
    z = 0.01 + 2j * np.pi * f * 1e-9 + 1 / (2j * np.pi * f * 1e-5)
    h = z * (1 + HISS)
    tuned = jc.tune(f, h, relative=True)
    ours, usual = (jc.enforce(plan, h, relative=True) / z - 1 for plan in (tuned.plan, f))
    assert tuned.noise == pytest.approx(1e-2, rel=0.3)
    assert np.linalg.norm(ours) < 0.8 * np.linalg.norm(usual)


def test_a_dictionary_of_ports_is_tuned_as_its_matrix():
    h = LINE + HISS
    by_name, whole = jc.tune(F, {("a", "b"): h}), jc.tune(F, h[:, None, None] * [[0, 0], [1, 0]])
    assert (by_name.improved, by_name.span, by_name.noise) == (True, whole.span, whole.noise)


def test_units_the_axis_and_the_convention_do_not_matter():
    h = np.stack([LINE + HISS, LINE - HISS])
    plain, other = jc.tune(F, h.T), jc.tune(F, 1e-100 * h.conj(), axis=-1, convention="physics")
    assert (other.b, other.span) == (plain.b, plain.span)
    assert other.noise / plain.noise == pytest.approx(1e-100, rel=1e-6, abs=0)


@pytest.mark.parametrize("value", [0, 1])
def test_a_constant_gives_finite_results(value):
    tuned = jc.tune(F, np.full(COUNT, value))
    assert tuned.error < 1e-6
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(tuned))


@pytest.mark.numerical
@pytest.mark.parametrize("f", GRIDS.values(), ids=GRIDS)
def test_float32(f):
    truth = arrival(f, 0.05)
    with jax.enable_x64(False):
        tuned = jc.tune(f, truth + HISS)
        assert distance(tuned.plan, truth + HISS, truth) < 0.55 * distance(f, truth + HISS, truth)
    assert {leaf.dtype.itemsize for leaf in jax.tree.leaves(tuned) if leaf.dtype.kind == "f"} == {4}


@pytest.mark.slow
@pytest.mark.parametrize(
    "f", [np.arange(1, 302) * 1e8, GRIDS["logarithmic"]], ids=["fft", "logarithmic"]
)
def test_under_jit_and_vmap_each_response_gets_what_it_gets_alone(f):
    hiss = noise(len(f), 1e-2, seed=4)
    h = np.stack([arrival(f, share) + hiss for share in (0.05, 0.3, 0.72)])
    between = (f[1:] + f[:-1]) / 2

    def fitted(one):
        tuned = jc.tune(f, one)
        return tuned.b, tuned.span, tuned.improved, jc.fit(tuned.plan, one)(between)

    for ours, alone in zip(
        jax.jit(jax.vmap(fitted))(h), zip(*map(fitted, h), strict=True), strict=True
    ):
        np.testing.assert_allclose(ours, np.array(alone), atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("optimizer", [optax.sgd(10.0), optax.lbfgs()], ids=["sgd", "lbfgs"])
def test_any_optimiser_descends(optimizer):
    tuned = jc.tune(F, LINE + HISS, optimizer=optimizer, steps=5)
    assert tuned.path_score.shape == (5,)
    assert not np.array_equal(tuned.path_b, jc.tune(F, LINE + HISS, steps=5).path_b)
    assert tuned.score < 1.01 * tuned.scan_score.min()


@pytest.mark.slow
@pytest.mark.parametrize("f", GRIDS.values(), ids=GRIDS)
def test_on_random_responses_it_gains_and_never_loses_much(f):
    cases, default = list(tuning.cases(f, 20, 7)), jc.plan(f)
    ratios = np.array([tuning.outcome(f, default, case)[0] for case in cases])
    assert ratios[[case.short and case.noise > 0 for case in cases]].mean() < 0.5
    assert ratios.max() < 1.2


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: jc.tune(F, LINE, steps=-1), ValueError, "steps must be"),
        (lambda: jc.tune(F, LINE, optimizer=optax.adam), TypeError, "optimizer must be built"),
        (lambda: jc.tune(F, LINE[1:]), ValueError, "use axis="),
        (lambda: jc.tune(F, LINE * np.nan), ValueError, "must be finite"),
        (lambda: jc.tune(F[:8], LINE[:8]), ValueError, "too few points"),
        (lambda: jc.tune(F, LINE, weights=-F), ValueError, "weights must be"),
        (lambda: jc.tune(jc.plan(F), LINE), TypeError, "from the frequencies"),
        (lambda: jax.jit(jc.tune)(F, LINE), TypeError, "outside jit"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, error, message):
    with pytest.raises(error, match=message):
        call()
