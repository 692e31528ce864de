"""Under `jit`: the same results, and no needless compilation."""

import jax
import numpy as np
import pytest

import jaxcausal as jc

pytestmark = pytest.mark.numerical


def loss_and_residual(plan, h):
    return jc.causality_loss(plan, h), jc.fit(plan, h).residual


def assert_same(found, expected):
    for one, other in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-6, atol=1e-9)


def test_a_plan_may_be_an_argument_or_a_constant(plan, early):
    expected = loss_and_residual(plan, early)
    assert_same(jax.jit(loss_and_residual)(plan, early), expected)
    assert_same(jax.jit(lambda h: loss_and_residual(plan, h))(early), expected)


def test_another_plan_of_the_same_size_does_not_recompile(f, method, early):
    traces = []

    @jax.jit
    def loss(plan):
        traces.append(plan)
        return jc.causality_loss(plan, early)

    for scale, b, strength in [(1, 2.0, 1e-4), (3e9, 2.0, 1e-4), (1, 2.7, 1e-2)]:
        plan = jc.plan(scale * f, b=b, modes=110, solver=jc.Ridge(strength), method=method)
        assert loss(plan) == pytest.approx(jc.causality_loss(plan, early))
    assert len(traces) == 1


def test_known_frequencies_are_factored_once_and_not_at_every_call(f, early):
    assert "svd" not in str(jax.make_jaxpr(lambda h: jc.causality_loss(f, h))(early))
    assert "svd" in str(jax.make_jaxpr(lambda f: jc.causality_loss(f, early, modes=110))(f))


def test_a_plan_may_be_built_from_a_traced_b_and_returned(f, method, early):
    def build(b):
        return jc.plan(f, b=b, modes=110, method=method)

    assert_same(loss_and_residual(jax.jit(build)(2.3), early), loss_and_residual(build(2.3), early))


def test_a_fit_may_be_returned_and_evaluated_between_samples(plan, f, causal):
    between = (f[1:] + f[:-1])[10:-10] / 2
    fitted = jax.jit(jc.fit)(plan, causal)
    np.testing.assert_allclose(fitted(between), jc.analytic.two_pole(6 * between), atol=1e-3)


def test_what_cannot_be_traced_says_what_to_do(f):
    with pytest.raises(ValueError, match="build the plan outside jit"):
        jax.jit(jc.plan)(f)
    with pytest.raises(ValueError, match="give modes too"):
        jax.jit(lambda b: jc.plan(f, b=b))(2.0)


@pytest.mark.optimised
def test_check_enforce_and_delay_are_pure_given_a_plan(fft_plan, batch):
    def everything(plan, h):
        return jc.check(plan, h).status, jc.enforce(plan, h), jc.estimate_delay(plan, h)

    compiled = jax.jit(everything)
    statuses, fixed, delays = zip(*(compiled(fft_plan, h) for h in batch), strict=True)
    assert statuses == (jc.Status.CAUSAL, jc.Status.NONCAUSAL, jc.Status.CAUSAL)
    assert_same(fixed[1], jc.enforce(fft_plan, batch[1]))
    assert delays[2] == pytest.approx(10, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("bad", [np.nan, np.inf, complex(0, -np.inf)])
def test_data_that_is_not_finite_is_never_causal(fft_plan, causal, bad):
    h = np.stack([causal, causal], axis=1)
    h[40, 0] = bad
    assert list(jax.jit(jc.check)(fft_plan, h).status) == [jc.Status.INCONCLUSIVE, jc.Status.CAUSAL]
    assert not np.isfinite(jax.jit(jc.causality_loss)(fft_plan, h))
