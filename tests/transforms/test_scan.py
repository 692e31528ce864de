"""Inside `lax.scan`, as in a compiled training loop."""

import jax
import numpy as np
import pytest

import jaxcausal as jc

pytestmark = pytest.mark.numerical


def test_descent_on_the_loss_removes_an_early_echo(plan, f, causal):
    def step(state, _):
        carried, h = state
        loss, gradient = jax.value_and_grad(jc.causality_loss, 1)(carried, h, scale=3.0)
        return (carried, h - len(f) / 4 * gradient.conj()), loss

    echo = 0.1 * np.sin(np.pi * f) ** 4 * np.exp(2j * np.pi * f * 12)
    (_, h), losses = jax.lax.scan(step, (plan, causal + echo), length=12)
    np.testing.assert_allclose(losses[1:4] / losses[:3], 1 / 4, rtol=0.01)  # each step halves it
    assert abs(h - causal).max() < 5e-3


@pytest.mark.slow
def test_a_scan_over_b_factors_at_each_step_and_can_be_differentiated(f, early, central):
    def loss(b):
        return jc.causality_loss(f, early, b=b, modes=110, method="dense")

    def total(periods):
        return jax.lax.scan(lambda so_far, b: (so_far + loss(b), None), 0.0, periods)[0]

    periods = np.array([1.613, 2.317])
    expected = [central(loss, b, 1e-4) for b in periods]
    np.testing.assert_allclose(jax.grad(total)(periods), expected, rtol=1e-2)


@pytest.mark.optimised
@pytest.mark.slow
def test_fit_check_enforce_and_delay_run_in_a_scan(fft_plan, batch):
    def step(_, h):
        fixed = jc.enforce(fft_plan, h)
        found = jc.check(fft_plan, h).status, jc.estimate_delay(fft_plan, h)
        return None, (*found, abs(jc.fit(fft_plan, fixed).residual).max())

    statuses, delays, left = jax.lax.scan(step, None, batch)[1]
    assert list(statuses) == [jc.Status.CAUSAL, jc.Status.NONCAUSAL, jc.Status.CAUSAL]
    np.testing.assert_allclose(delays[1:], [-9, 10], atol=0.3)
    assert left.max() < 1e-2
