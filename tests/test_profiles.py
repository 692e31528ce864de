"""Time profiles, against the sum that defines them."""

import jax
import numpy as np
import pytest
from responses import TOP, F, delay, noise

import jaxcausal as jc
from jaxcausal._plan import profiles

LENGTH = 800
UNEVEN = F + np.random.default_rng(0).uniform(-0.4, 0.4, len(F)) * (F[1] - F[0])


def summed(f, values, times):
    return np.abs(np.exp(2j * np.pi * np.outer(times, f)) @ values) ** 2


@pytest.mark.parametrize("transform", [lambda function, **_: function, jax.jit])
def test_a_profile_over_the_index_is_the_sum_on_a_uniform_grid(transform):
    values, bins = noise(len(F), 1), profiles.signed_bins(LENGTH)
    found = transform(profiles.over_index, static_argnums=1)(values, LENGTH)
    assert isinstance(found, jax.Array if transform is jax.jit else np.ndarray)
    assert (bins[0], bins[-1]) == (-200, 599)
    np.testing.assert_allclose(found[bins], summed(F, values, bins / LENGTH * 400 / TOP), rtol=1e-8)


@pytest.mark.parametrize("f", [F, UNEVEN], ids=["uniform", "uneven"])
def test_a_profile_at_the_true_frequencies_is_the_sum_on_any_grid(f):
    plan, values, bins = jc.plan(f), delay(f, 3e-9) + 0.1 * delay(f, -2e-9), np.arange(-200, 900)
    expected = summed(f, values, bins / LENGTH / float(plan.timeline.step))
    found = jax.jit(lambda h: profiles.at_frequencies(plan, h, bins, LENGTH))(values)
    np.testing.assert_allclose(found**0.5, expected**0.5, atol=5e-3 * len(f))
