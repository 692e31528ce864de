"""JAX's guards, and what is kept to the CPU. Nothing in this file runs on an accelerator."""

import jax
import numpy as np
import pytest

import jaxcausal as jc
from jaxcausal._numerics import backend, entries
from jaxcausal._numerics.batches import map_batches
from jaxcausal._numerics.loops import never_batched

pytestmark = pytest.mark.numerical

on_both = pytest.mark.parametrize("name", ["numpy", "jax"])


@on_both
def test_the_losses_pass_the_transfer_guard(name, fft_plan, early):
    def losses():
        return jc.causality_loss(fft_plan, h, scale=1.0), jc.passivity_loss({("a", "b"): h})

    h = jax.device_put(early)
    with jc.backend(name), jax.transfer_guard("disallow"):
        found = losses()
    np.testing.assert_allclose(found, losses(), rtol=1e-9)


@on_both
def test_debug_nans_stops_at_the_first_call(name):
    overflowing = np.full((3, 1, 1), 1e200 + 0j)
    with jc.backend(name):
        assert np.isnan(jc.passivity_loss(overflowing))
        with jax.debug_nans(True), pytest.raises(FloatingPointError):
            jc.passivity_loss(overflowing)


def test_debug_nans_lets_an_entry_have_no_delay(fft_plan, causal):
    h = np.stack([causal, 0 * causal], 1)
    with jax.debug_nans(True):
        found = jc.check(fft_plan, h).delay, jc.estimate_delay(fft_plan, h)
    assert np.isnan(found).tolist() == [[False, True]] * 2


def test_values_on_an_accelerator_are_not_fetched_to_be_validated(monkeypatch):
    h = jax.device_put(np.array([1, np.nan]))
    with pytest.raises(ValueError, match="NaN"):
        jc.passivity_loss(h)
    for module in (backend, entries):
        monkeypatch.setattr(module, "is_on_host", lambda leaf: not isinstance(leaf, jax.Array))
    assert np.isnan(jc.passivity_loss(h))


@pytest.mark.parametrize(("platform", "loops"), [("cpu", True), ("cuda", False)])
def test_small_batches_and_loops_over_matrices_are_kept_to_the_cpu(platform, loops, monkeypatch):
    def in_batches(matrices):
        return map_batches(jax.numpy.sin, matrices, 2)

    monkeypatch.setattr(jax, "default_backend", lambda: platform)
    for function in (in_batches, jax.vmap(never_batched(lambda one: one @ one))):
        traced = jax.jit(function).trace(np.ones((8, 3, 3)))
        assert (
            "stablehlo.while" in traced.lower(lowering_platforms=(platform,)).as_text()
        ) == loops
