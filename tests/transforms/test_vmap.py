"""Under `vmap`: the same as a loop."""

import jax
import numpy as np
import pytest

import jaxcausal as jc

pytestmark = pytest.mark.numerical


def test_the_loss_maps_over_responses_weights_and_delays(plan, batch):
    weights, delays = np.array([1.0, 2.0, 3.0]), np.array([0.0, 1.0, 14.0])

    def loss(h, weight, delay):
        return jc.causality_loss(plan, h, weights=weight, delay=delay)

    expected = list(map(loss, batch, weights, delays))
    np.testing.assert_allclose(jax.vmap(loss)(batch, weights, delays), expected, rtol=1e-7)


def test_a_mapped_fit_still_gives_coefficients_and_new_values(plan, f, batch):
    mapped = jax.vmap(jc.fit, (None, 0))(plan, batch)
    series = mapped.coefficients @ jc.causal_basis(f).T
    np.testing.assert_allclose(mapped.values, jc.fit(plan, batch, axis=1).values, atol=1e-10)
    np.testing.assert_allclose(series, mapped.values, atol=1e-6)
    np.testing.assert_allclose(mapped(f[:5]), mapped.values[:, :5], atol=1e-6)


@pytest.mark.slow
def test_plans_map_over_b_and_can_be_used_afterwards(f, method, early):
    def build(b):
        return jc.plan(f, b=b, modes=110, method=method)

    periods = np.array([1.6, 2.3])
    plans = jax.vmap(build)(periods)
    losses = jax.vmap(jc.causality_loss, (0, None))(plans, early)
    np.testing.assert_allclose(losses, [jc.causality_loss(build(b), early) for b in periods])
    found = jax.vmap(jc.fit, (0, None))(plans, early).coefficients
    expected = [jc.fit(build(b), early).coefficients for b in periods]
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.slow
@pytest.mark.optimised
def test_check_maps_over_entries_given_their_common_scale(fft_plan, batch):
    mapped = jax.vmap(lambda h: jc.check(fft_plan, h, scale=abs(batch).max()))(batch)
    assert list(mapped.status) == [jc.Status.CAUSAL, jc.Status.NONCAUSAL, jc.Status.CAUSAL]
    whole = jc.check(fft_plan, batch, axis=1)
    np.testing.assert_allclose(mapped.residual, whole.residual, atol=1e-9)


@jc.backend("jax")  # on both sides, as NumPy rounds differently
def test_enforce_maps_over_responses(fft_plan, batch):
    """A batch rounds differently, which costs as much as changing the last digits of h."""
    random = np.random.default_rng(0)
    expected, nudged = (
        np.array([jc.enforce(fft_plan, h * (1 + size * random.normal(size=len(h)))) for h in batch])
        for size in (0, 1e-14)
    )
    allowed = 1e-9 + 10 * abs(nudged - expected).max(axis=1, keepdims=True)
    assert allowed.max() < 1e-5
    assert np.all(abs(jax.vmap(jc.enforce, (None, 0))(fft_plan, batch) - expected) <= allowed)


def test_the_delay_maps_over_responses(fft_plan, f):
    delays = np.array([-6.0, 3.3, 40.0])
    found = jax.vmap(jc.estimate_delay, (None, 0))(
        fft_plan, np.exp(-2j * np.pi * np.outer(delays, f))
    )
    np.testing.assert_allclose(found, delays, atol=0.1)
