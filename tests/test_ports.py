"""Dictionaries keyed by (input port, output port), against the matrices that they stand for."""

import jax
import numpy as np
import pytest
from matplotlib.figure import Figure
from responses import delay, low_pass

import jaxcausal as jc
from jaxcausal import plot

F = np.linspace(0, 20e9, 100)
THROUGH = 0.8 * delay(F, 1e-9) + 0.05 * delay(F, -0.6e-9)
BACK = 0.1 * low_pass(F, 5e9)
S = {("in", "out"): THROUGH, ("out", "in"): BACK, ("in", "in"): 0.1}
MATRIX = np.array([[0.1 + 0 * F, BACK], [THROUGH, 0 * F]]).transpose(2, 0, 1)
PLACES = {
    ("in", "in"): (0, 0),
    ("out", "in"): (0, 1),
    ("in", "out"): (1, 0),
    ("out", "out"): (1, 1),
}
DELAYS = {("in", "out"): 0.5e-9, ("out", "in"): 0.0, ("in", "in"): 0.0}
DELAY_MATRIX = np.array([[0, 0], [0.5e-9, 0]])


@pytest.fixture(scope="module")
def plan():
    return jc.plan(F)


def assert_same(found, matrix, keys=S):
    assert found.keys() == set(keys)
    for key, value in found.items():
        np.testing.assert_allclose(value, np.asarray(matrix)[(..., *PLACES[key])], 1e-6, 1e-13)


CALLS = {
    "enforce": jc.enforce,
    "repair": lambda plan, h: jc.repair(plan, h).values,
    "fit": lambda plan, h: jc.fit(plan, h).values,
    "error": lambda plan, h: jc.fit(plan, h).error_imag,
    "series": lambda plan, h: jc.fit(plan, h)(F[:3] + 1e7),
    "resample": lambda plan, h: jc.resample(plan, h, F[:3] + 1e7),
    "step": lambda plan, h: jc.step_response(plan, h).values,
    "impulse": lambda plan, h: jc.impulse_response(plan, h).values,
    "delay": jc.estimate_delay,
    "residual": jc.causality_residual,
    "loss": lambda plan, h: jc.causality_loss(plan, h, reduction="none"),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_result_comes_back_with_the_same_keys(plan, name):
    assert_same(CALLS[name](plan, S), CALLS[name](plan, MATRIX))


def test_a_report_is_a_matrix_whose_entries_are_named_by_their_ports(plan):
    report = jc.check(plan, S)
    assert report.ports == ("in", "out")
    assert (np.asarray(report.status) == jc.Status.NONCAUSAL).tolist() == [[0, 0], [1, 0]]
    assert report.table()[1][:2] == ["in->out", "noncausal"]
    assert report.advice().startswith("in->out is noncausal")
    batch = {("a", "b"): np.stack([BACK, THROUGH])}
    assert jc.check(plan, batch, axis=-1).table()[1][:2] == ["a->b[1]", "noncausal"]


@pytest.mark.slow
def test_a_plan_from_tune_b_takes_it_with_frequency_last():
    report = jc.check(jc.tune_b(F, S, steps=0).plan, S, axis=-1)
    assert report.table()[1][:2] == ["in->out", "noncausal"]
    assert report.residual.shape == MATRIX.shape


def test_the_studies_take_the_matrix():
    np.testing.assert_array_equal(*(jc.convergence(F, h, levels=3).errors for h in (S, MATRIX)))
    paper = jc.plan(F, modes=50, solver=jc.TruncatedSVD())
    found = jc.error_bound(paper, S, DELAYS).total
    np.testing.assert_array_equal(found, jc.error_bound(paper, MATRIX, DELAY_MATRIX).total)


def test_the_pictures_take_it(plan):
    report, figure = jc.check(plan, S), Figure()
    assert "in->out" in plot.residual(plan, S, report, ax=figure.subplots()).get_title("left")
    for draw, result in ((plot.continuation, jc.fit), (plot.repair, jc.enforce)):
        figures = Figure(), Figure()
        for one, h in zip(figures, (S, MATRIX), strict=True):
            axes = one.subplots(2) if draw is plot.repair else one.subplots()
            draw(plan, h, result(plan, h), ax=axes)
        np.testing.assert_array_equal(*(one.axes[0].lines[-1].get_ydata() for one in figures))


def test_settings_may_have_the_keys_of_h(plan):
    loose = dict.fromkeys(S, 1e-3) | {("in", "out"): 0.2}
    report = jc.check(plan, S, loose, delay=DELAYS)
    assert report.verdict == jc.Status.CAUSAL
    np.testing.assert_array_equal(report.earliest, DELAY_MATRIX)
    noise = dict.fromkeys(S, 0.0) | {("in", "out"): np.full(len(F), 0.1)}
    found = jc.check(plan, S, uncertainty=noise)
    expected = jc.check(plan, MATRIX, uncertainty=np.array([[[0, 0], [0.1, 0]]]))
    np.testing.assert_array_equal(found.reason, expected.reason)
    spared = jc.enforce(plan, S, where={key: key != ("in", "out") for key in S})
    np.testing.assert_array_equal(spared["in", "out"], THROUGH)
    assert_same(jc.enforce(plan, S, delay=DELAYS), jc.enforce(plan, MATRIX, delay=DELAY_MATRIX))


def test_a_gain_that_no_single_entry_shows_is_found():
    splitter = {("in", "a"): 0.9 * delay(F, 1e-9), ("in", "b"): 0.9}
    expected = (0.9 * 2**0.5 - 1) ** 2 / 9
    assert jc.passivity_loss(splitter) == pytest.approx(expected)
    assert jc.passivity_loss(dict.fromkeys(splitter, 0.9)) == pytest.approx(expected)
    tree = {"devices": [splitter], "load": np.full(len(F), 1.5)}
    assert jc.passivity_loss(tree) == pytest.approx((expected + 0.25) / 2)


@pytest.mark.filterwarnings("ignore:the data is clearly")
def test_a_repair_returns_the_pairs_that_it_fills_and_no_others(plan):
    s = {("in", "out"): 1.02 * delay(F, 1e-9), ("in", "in"): 0.2, ("out", "in"): 0.5}
    matrix = np.array([[0.2 + 0 * F, 0.5 + 0 * F], [s["in", "out"], 0 * F]]).transpose(2, 0, 1)
    fixed = jc.enforce(plan, s, passive=True)
    assert_same(fixed, jc.enforce(plan, matrix, passive=True), PLACES)
    assert abs(np.asarray(fixed["out", "out"])).max() > 1e-3
    assert jc.passivity_loss(fixed) == 0
    one_way = {("in", "out"): s["in", "out"]}
    assert jc.enforce(plan, one_way, passive=True).keys() == one_way.keys()
    both = jc.enforce(plan, one_way, passive=True, reciprocal=True)
    assert both.keys() == {("in", "out"), ("out", "in")}
    np.testing.assert_allclose(both["out", "in"], s["in", "out"] / 2, atol=1e-4)


@pytest.mark.parametrize("reduction", ["mean", "sum"])
@pytest.mark.parametrize("options", [{}, {"relative": True}, {"weights": 1 + F / F[-1]}], ids=list)
def test_the_loss_is_that_of_the_matrix(plan, reduction, options):
    found, expected = (
        jc.causality_loss(plan, {"a": [h], "b": THROUGH}, reduction=reduction, **options)
        for h in (S, MATRIX)
    )
    assert found == pytest.approx(float(expected), rel=1e-6)


def test_each_pair_keeps_its_own_settings_in_the_loss(plan):
    expected = jc.causality_loss(plan, MATRIX, delay=DELAY_MATRIX, reduction="none")
    for delays in (DELAYS, DELAY_MATRIX):
        assert_same(jc.causality_loss(plan, S, delay=delays, reduction="none"), expected)
    s = {("in", "out"): THROUGH, ("out", "in"): THROUGH}
    own = {"weights": [1 + F / F[-1], None], "scale": [1.0, 2.0], "bound": ["auto", None]}
    given = {name: dict(zip(s, values, strict=True)) for name, values in own.items()}
    found = jc.causality_loss(plan, s, reduction="none", **given)
    for key in s:
        alone = jc.causality_loss(plan, THROUGH, **{name: given[name][key] for name in given})
        assert found[key] == pytest.approx(float(alone))


def test_keys_that_only_label_responses_leave_a_pytree(plan):
    labelled = {("dut", "hot"): 2 * MATRIX, ("load", "cold"): 2 * THROUGH}
    plain = list(labelled.values())
    np.testing.assert_allclose(jc.causality_loss(plan, labelled), jc.causality_loss(plan, plain))
    np.testing.assert_allclose(jc.passivity_loss(labelled), jc.passivity_loss(plain))


@pytest.mark.parametrize(
    ("h", "options", "message"),
    [
        ({(1, 2): THROUGH}, {}, r"the key \(1, 2\); key it by the names"),
        ({}, {}, "no keys"),
        (S | {("a", "b"): BACK[1:]}, {}, r"\('a', 'b'\) has \(99,\)"),
        ({("a", "b"): BACK[1:]}, {}, "does not match 100 frequencies"),
        (S | {("a", "b"): np.nan}, {}, r"h\[\('a', 'b'\)\] is NaN"),
        (S | {("a", "b"): None}, {}, "must hold numbers, not NoneType"),
        (S, {"delay": {("in", "out"): 0.0}}, r"delay has no value for \('in', 'in'\)"),
    ],
)
def test_a_bad_dictionary_is_refused_by_its_key(plan, h, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        jc.enforce(plan, h, **options)


@pytest.mark.slow
def test_under_jit_grad_and_vmap(plan):
    def losses(gain, h, **options):
        h = jax.tree.map(lambda value: gain * value, h)
        return jc.causality_loss(plan, h, **options) + jc.passivity_loss(h)

    def slopes(h, **options):
        slope = jax.grad(lambda gain: losses(gain, h, **options))
        return jax.jit(jax.vmap(slope))(np.array([1.0, 1.5]))

    np.testing.assert_allclose(slopes(S), slopes(MATRIX), 1e-6)
    np.testing.assert_allclose(slopes(S, delay=DELAYS), slopes(MATRIX, delay=DELAY_MATRIX), 1e-6)
    assert jax.jit(jc.check)(plan, S).table()[1][0] == "in->out"
    found = jax.jit(lambda s: jc.enforce(plan, s, passive=True))(S)
    for key, value in jc.enforce(plan, S, passive=True).items():
        np.testing.assert_allclose(found[key], value, atol=1e-7)


@pytest.mark.parametrize("axis", [0, -1])
def test_a_macromodel_is_fitted_to_the_matrix(axis):
    f = np.linspace(0, 1e9, 50)
    h = 0.5 / (1 + 1j * f / 2e8)
    values = jc.macromodel.fit(f, {("a", "b"): h}, axis=axis)(f)
    np.testing.assert_allclose(values, h[:, None, None] * [[0, 0], [1, 0]], atol=1e-6)
