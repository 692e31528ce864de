"""The loops under the passive repair and the search for a bounded fit."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxcausal._numerics.loops import count_leading, while_loop

pytestmark = pytest.mark.numerical


def grown(values, rounds, most):
    def step(state):
        return state[0] + 1, state[1] * (1 + 1e-3 * state[1])

    return while_loop(lambda state: state[0] < rounds, step, (0, values), most)[1]


@pytest.mark.parametrize("most", [200, 3001])
def test_the_gradient_is_that_of_the_rounds_made_in_the_memory_of_a_few_of_them(most):
    values, rounds = np.linspace(0, 0.2, 1000), np.array([0, 1, 17, most])
    gradient = jax.vmap(jax.grad(lambda *given: jnp.sum(grown(*given, most))), (None, 0))
    program = jax.jit(gradient).lower(values, rounds).compile()
    assert program.memory_analysis().temp_size_in_bytes < 100 * len(rounds) * values.nbytes
    for found, count in zip(program(values, rounds), rounds, strict=True):
        at, slope = values, np.ones_like(values)
        for _ in range(count):
            at, slope = at * (1 + 1e-3 * at), slope * (1 + 2e-3 * at)
        np.testing.assert_allclose(found, slope, rtol=1e-10)


def test_bisection_finds_every_count():
    count = jax.vmap(lambda limit: count_leading(lambda at: at < limit, np.arange(31)))
    np.testing.assert_array_equal(count(np.arange(32)), np.arange(32))
