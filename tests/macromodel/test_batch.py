"""Stacked models are a sequence, and `passivity` answers for each."""

import jax
import numpy as np
import pytest
from responses import F

from jaxcausal import macromodel

GAINS = np.array([[0.5, 1.5, 0.9], [2.0, 0.1, 0.7]])


def stacked(models):
    return jax.tree.map(lambda *leaves: np.stack(leaves), *models)


@pytest.fixture(scope="module")
def batch():
    """Low-passes, whose largest gain is that at DC."""
    return stacked(
        [stacked([macromodel.from_poles([-1e9], [1e9 * x]) for x in row]) for row in GAINS]
    )


@pytest.mark.parametrize("index", [1, -1, (1, 2), slice(1), (..., 0), GAINS > 0.8, [1, 0]], ids=str)
def test_a_batch_is_indexed_like_an_array(batch, index):
    np.testing.assert_allclose(batch[index](0.0), GAINS[index])


def test_a_selection_of_no_models_has_no_values(batch):
    assert batch[GAINS > 9](F).shape == (0, len(F))


def test_a_batch_has_a_length_and_one_model_has_none(batch):
    assert [len(batch), *map(len, batch)] == [2, 3, 3]
    assert jax.jit(lambda index: batch[1, index](0.0))(2) == pytest.approx(0.7)
    with pytest.raises(IndexError):
        batch[0, 0, 0]
    with pytest.raises(TypeError, match="one model"):
        len(one := batch[0, 0])
    assert one
    assert np.shape([one, one]) == (2,)


def test_a_batch_with_delays_too():
    h = 0.5 * np.exp(-2j * np.pi * F * 2e-9) / (1 + 1j * F / 3e9)
    model = macromodel.fit(F, h, delay=[2e-9])
    batch = stacked([model, model])
    assert abs(batch[len(batch) - 1](F) - h).max() < 0.02
    assert macromodel.passivity(batch).passive.tolist() == [True, True]


def test_passivity_answers_for_each(batch):
    found = macromodel.passivity(batch)
    np.testing.assert_array_equal(found.passive, GAINS < 1)
    np.testing.assert_allclose(found.gain, GAINS)
    assert str(found).startswith(
        "4 of 6 models are passive; the worst is [1, 0]:\nlargest gain   2 "
    )
