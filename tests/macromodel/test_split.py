"""`split` gives an optimiser the numbers that it should see, and no others."""

import jax
import numpy as np
import optax
import pytest
from responses import F, resonance

from jaxcausal import macromodel

pytestmark = pytest.mark.numerical

H = 0.5 * resonance(F, 8e9, 1e9)
WANTED = 0.4 * resonance(F, 8.2e9, 1.1e9)


@pytest.fixture(scope="module")
def model():
    return macromodel.fit(F, H)


def test_the_parameters_are_of_order_one_and_rebuild_the_model(model):
    params, rebuild = macromodel.split(model)
    assert 0.1 < optax.tree.norm(params) < 10
    np.testing.assert_array_equal(rebuild(params).poles, model.poles)
    compiled = jax.jit(lambda rebuild, params: rebuild(params)(F))
    np.testing.assert_allclose(compiled(rebuild, params), H, atol=1e-6)


def test_training_with_a_penalty_on_the_parameters_finds_the_new_resonance(model):
    params, rebuild = macromodel.split(model)
    adam = optax.adam(1e-2)

    def loss(params):
        misfit = abs(rebuild(params)(F) - WANTED) ** 2
        return misfit.mean() + 1e-6 * optax.tree.norm(params, squared=True)

    def step(state, _):
        updates, memory = adam.update(jax.grad(loss)(state[0]), state[1])
        return (optax.apply_updates(state[0], updates), memory), None

    (trained, _), _ = jax.lax.scan(step, (params, adam.init(params)), length=400)
    np.testing.assert_allclose(rebuild(trained)(F), WANTED, atol=1e-3)


def test_a_batch_of_parameters_is_a_batch_of_models(model):
    params, rebuild = macromodel.split(model)
    offsets = np.array([0.0, 0.1, 0.2])
    batch = jax.vmap(lambda offset: {**params, "offset": offset})(offsets)
    expected = H + offsets[:, None]
    for models in (rebuild(batch), jax.vmap(rebuild)(batch)):
        np.testing.assert_allclose(models(F), expected, atol=1e-6)
        again, rebuild_all = macromodel.split(models)
        np.testing.assert_allclose(rebuild_all(again)(F), expected, atol=1e-6)


def test_what_does_not_belong_is_refused(model):
    params, rebuild = macromodel.split(model)
    with pytest.raises(ValueError, match="the model's have"):
        rebuild({**params, "weights": np.zeros(7)})
    with pytest.raises(TypeError, match="dictionary"):
        rebuild(model)
    with pytest.raises(TypeError, match="not dict"):
        macromodel.split(params)
