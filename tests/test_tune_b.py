"""`tune_b` against an exhaustive scan. With `-s` these tests print their figures."""

from functools import cache

import jax
import numpy as np
import optax
import pytest

import jaxcausal as jc
from jaxcausal import analytic

COUNT = 100
F = np.linspace(0, 1, COUNT)
TWO_POLE = np.asarray(analytic.two_pole(6 * F))
CASES = ["two-pole", "bump", "ripple", "line", "gaussian", "echo 0.3", "echo 0.36", "echo 0.42"]


def example(name, modes=COUNT):
    if name.startswith("echo"):  # at b = 2 the basis ends at the time 0.25 * modes
        return TWO_POLE + 0.3 * np.exp(-2j * np.pi * F * float(name.split()[1]) * modes)
    return {
        "two-pole": lambda: TWO_POLE,
        "bump": lambda: TWO_POLE + analytic.gaussian_bump(F / 2, 1e-10),
        "ripple": lambda: TWO_POLE + analytic.cosine_ripple(F / 2, 1e-5),
        "line": lambda: analytic.rlcg_line(5e9 * F)[:, 0, 0],
        "gaussian": lambda: analytic.delayed_gaussian(3.6e8 * F, 12e-9),
    }[name]()


def residuals(b, modes):
    h = np.stack([example(name, modes) for name in CASES], axis=1)
    return np.abs(jc.fit(F, h, b=b, modes=modes, solver=jc.TruncatedSVD()).residual)


@cache
def exhaustive(modes):
    """The residuals of all cases at 60 values of b: (b, frequency, case)."""
    lowest = max(modes / (2 * (COUNT - 1)) / 0.8, 1.02)
    return np.array([residuals(b, modes) for b in np.linspace(lowest, 4, 60)])


def least(name, modes=COUNT):
    return exhaustive(modes)[..., CASES.index(name)].max(axis=1).min()


@pytest.mark.numerical
@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize(
    "modes", [COUNT, *(pytest.param(m, marks=pytest.mark.slow) for m in (50, 180))]
)
def test_the_error_is_within_ten_times_the_best_of_a_scan(modes, name):
    tuned, index = jc.tune_b(F, example(name, modes), modes=modes), CASES.index(name)
    with jc.backend("jax"):  # as `tune_b` is; at this cutoff NumPy's rounding keeps other modes
        found = residuals(float(tuned.b), modes)[:, index]
    scanned = exhaustive(modes)[..., index]
    largest = found.max() / least(name, modes)
    rms = np.sqrt(np.mean(found**2) / np.mean(scanned**2, axis=1).min())
    print(
        f"\n{modes} modes, {name}: b {tuned.b:.2f}, error {found.max():.1e}, at b = 2 "
        f"{residuals(2.0, modes)[:, index].max():.1e}, over the best {largest:.2f}, rms {rms:.2f}"
    )
    assert max(largest, rms) < 10
    # The cutoff is a few dozen roundings, so two compilations agree in the first digit only.
    assert tuned.error == pytest.approx(found.max(), rel=0.25, abs=1e-13)
    tried = np.concatenate([tuned.scan_b, tuned.path])
    assert np.all((tried > 1) & (tried <= 4) & (modes / (2 * (COUNT - 1) * tried) <= 0.8))


def test_the_scan_holds_the_default_b_where_a_late_echo_is_lost_whole():
    tuned = jc.tune_b(F, example("echo 0.36"))
    usual = np.argmin(abs(tuned.scan_b - 2))
    assert tuned.scan_b[usual] == pytest.approx(2)
    assert tuned.scan_loss[usual] == pytest.approx(0.3**2, rel=0.2)
    assert tuned.b < 0.5 / 0.36  # the largest b whose basis reaches the echo


@pytest.mark.parametrize(
    "optimizer",
    [None, optax.adam(0.02), optax.sgd(3e-4), optax.lbfgs()],
    ids=["default", "adam", "sgd", "lbfgs"],
)
@pytest.mark.slow
def test_descent_improves_on_the_scan_with_any_optimiser(optimizer):
    tuned = jc.tune_b(F, example("echo 0.36"), optimizer=optimizer)
    usual = jc.tune_b(F, example("echo 0.36"))
    assert (tuned.path[1] == usual.path[1]) == (optimizer is None)
    assert tuned.error < 0.7 * tuned.scan_error.min()
    assert tuned.error < 10 * least("echo 0.36")


def test_the_tuned_plan_serves_every_function():
    h = example("echo 0.36")
    tuned = jc.tune_b(F, h)
    assert (tuned.plan.b, tuned.plan.modes) == (tuned.b, COUNT)
    assert abs(jc.fit(tuned.plan, h).residual).max() == pytest.approx(float(tuned.error), rel=0.25)
    assert jc.causality_loss(tuned.plan, h) == pytest.approx(float(tuned.loss), rel=0.5)
    spoilt = h + 0.1 * np.exp(2j * np.pi * F * 10)
    assert jc.check(tuned.plan, h).verdict == jc.Status.CAUSAL
    assert jc.check(tuned.plan, spoilt).verdict == jc.Status.NONCAUSAL
    assert jc.check(tuned.plan, jc.enforce(tuned.plan, spoilt)).verdict == jc.Status.CAUSAL


@pytest.mark.slow
def test_vmap_gives_each_entry_its_own_b():
    names = ["two-pole", "echo 0.36"]
    tuned = jax.vmap(lambda h: jc.tune_b(F, h))(np.stack([example(name) for name in names]))
    assert tuned.b[0] > 2 > tuned.b[1]
    assert np.all(tuned.error < 10 * np.array([least(name) for name in names]))


@pytest.mark.slow
def test_a_matrix_gets_one_b_that_suits_all_its_entries():
    h = np.stack([example(name) for name in CASES]).reshape(2, 4, COUNT).conj()
    tuned = jc.tune_b(F, h, axis=-1, convention="physics")
    assert tuned.b.shape == ()
    assert tuned.error < 10 * exhaustive(COUNT).max(axis=(1, 2)).min()


@pytest.mark.slow
def test_it_works_under_jit_with_traced_frequencies():
    assert jax.jit(jc.tune_b)(F, example("echo 0.3")).error < 10 * least("echo 0.3")


def test_a_ridge_is_tuned_on_its_own_loss():
    options, h = {"modes": COUNT, "solver": jc.Ridge(1e-5), "method": "dense"}, example("echo 0.3")
    scan = [jc.causality_loss(F, h, b=b, **options) for b in np.linspace(1.02, 4, 60)]
    tuned = jc.tune_b(F, h, **options)
    plan = jc.plan(F, b=float(tuned.b), **options)
    assert tuned.loss == pytest.approx(float(jc.causality_loss(plan, h)), rel=1e-6)
    assert tuned.error == pytest.approx(float(abs(jc.fit(plan, h).residual).max()), rel=1e-6)
    assert tuned.loss < 10 * min(scan)


def test_the_units_of_the_data_do_not_matter():
    tuned = jc.tune_b(F, 1e-160 * example("echo 0.3"))
    assert 0 < tuned.error < 1e-160 * 10 * least("echo 0.3")


def test_a_response_of_zero_gives_finite_results():
    tuned = jc.tune_b(F, np.zeros(COUNT, complex))
    assert tuned.error == 0
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(tuned))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"modes": 700}, ValueError, "use fewer modes"),
        ({"modes": 0}, ValueError, "modes must be"),
        ({"steps": -1}, ValueError, "steps must be"),
        ({"axis": 1}, ValueError, "use axis="),
        ({"solver": 1e-13}, TypeError, "solver must be"),
        ({"optimizer": optax.adam}, TypeError, "optimizer must be built"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, error, message):
    with pytest.raises(error, match=message):
        jc.tune_b(F, TWO_POLE, **options)


def test_it_says_when_its_best_fit_is_poor():
    with pytest.warns(UserWarning, match="even the best b leaves an error of"):
        jc.tune_b(F, example("echo 0.6"))


def test_check_on_its_plan_does_not_pass_an_advance_that_the_plan_imitates():
    h = np.stack([np.exp(2j * np.pi * F * 0.5), TWO_POLE], axis=1)
    plan = jc.tune_b(F, h[:, 0]).plan
    assert np.abs(jc.fit(plan, h).residual).max() < 1e-2
    report = jc.check(plan, h)
    assert list(report.status) == [jc.Status.NONCAUSAL, jc.Status.CAUSAL]
    np.testing.assert_allclose(np.abs(report.residual).max(axis=0), report.violation)
