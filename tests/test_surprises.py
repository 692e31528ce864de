"""Calls that look right, and would do something else without a word."""

import jax
import numpy as np
import pytest
from responses import F, trace, two_port

import jaxcausal as jc
from jaxcausal import macromodel

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RIDGE, H = jc.Ridge(1e-4), trace(F)
PARTS = np.stack([H.real, H.imag], -1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jc.plan(F, solver=RIDGE), "bounded=True"),
        (lambda: jc.causality_loss(F, H, solver=RIDGE), "bounded=True"),
        (lambda: jc.causality_residual(F, H, solver=RIDGE), "bounded=True"),
        (lambda: jc.causality_loss(F, PARTS), "imaginary parts"),
        (lambda: jc.causality_residual(F, {"a": PARTS[None]}, axis=-2), "imaginary parts"),
        (lambda: jc.causality_loss(F, {("a", "b"): PARTS}), "imaginary parts"),
        (lambda: jax.eval_shape(lambda h: jc.causality_loss(F, h), PARTS), "imaginary parts"),
    ],
)
def test_a_lost_bound_and_parts_on_an_axis_warn_once_at_the_callers_line(call, message):
    with pytest.warns(UserWarning, match=message) as seen:
        call()
    assert [one.filename for one in seen] == [__file__]


def test_a_call_that_says_what_it_means_does_not_warn():
    free = jc.causality_loss(jc.plan(F, solver=RIDGE, bounded=False), H)
    assert jc.causality_loss(F, H, solver=RIDGE, bound=None) == free
    assert jc.causality_loss(F, H, solver=RIDGE, bounded=True) == jc.causality_loss(F, H)
    assert not jc.fit(F, H, solver=RIDGE).plan.bounded
    assert not jc.plan(F, solver=jc.TruncatedSVD()).bounded
    assert jc.causality_loss(F, PARTS + 0j) == pytest.approx(jc.causality_loss(F, PARTS.T, axis=1))
    assert jc.causality_loss(F, {("a", "a"): H.real, ("a", "b"): H.imag}) > 0


@pytest.mark.parametrize(
    ("f", "options"),
    [(F, {}), (F, {"modes": 90, "convention": "physics"}), (np.geomspace(1e7, 1e10, 80), {})],
)
def test_the_basis_of_a_plan_times_the_coefficients_gives_the_fit(f, options):
    plan = jc.plan(f, **options)
    found = jc.fit(plan, trace(f))
    basis = np.asarray(jc.causal_basis(plan))
    np.testing.assert_allclose(basis @ np.asarray(found.coefficients), found.values, atol=1e-7)
    with pytest.raises(TypeError, match="has its basis already"):
        jc.causal_basis(plan, modes=10)


@pytest.mark.parametrize("call", [lambda f, _: jc.plan(f), jc.tune_b, macromodel.fit])
def test_a_plan_in_place_of_frequencies_is_named(call):
    with pytest.raises(TypeError, match=r"not a Plan; give its \.frequencies"):
        call(jc.plan(F), H)


@pytest.mark.parametrize(
    "call",
    [jc.check, jc.enforce, jc.causality_loss, macromodel.fit, lambda _, h: jc.passivity_loss(h)],
)
def test_a_matrix_with_its_map_of_ports_is_named(call):
    with pytest.raises(TypeError, match=r"sax\.sdict\(h\)"):
        call(F, (two_port(), {"in": 0, "out": 1}))
