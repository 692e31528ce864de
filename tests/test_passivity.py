"""`passivity_loss`, against singular values and eigenvalues from NumPy."""

import jax
import numpy as np
import pytest
from responses import noise

import jaxcausal as jc

pytestmark = pytest.mark.numerical

COUNT = 12
each_size = pytest.mark.parametrize("ports", [1, 2, 5])
value_and_gradient = jax.jit(jax.value_and_grad(jc.passivity_loss), static_argnums=1)


def random(ports, seed=0):
    return noise((COUNT, ports, ports), 1.5 / ports**0.5, seed)


def lossless(ports):
    return np.linalg.qr(random(ports))[0]


def active_part(h, parameter):
    if parameter == "s":
        left, values, right = np.linalg.svd(h)
        return left * np.maximum(values - 1, 0)[..., None, :] @ right
    values, vectors = np.linalg.eigh((h + h.conj().mT) / 2)
    return vectors * np.minimum(values, 0)[..., None, :] @ vectors.conj().mT


def expected(h, parameter="s"):
    return np.mean(abs(active_part(h, parameter)) ** 2, axis=(-2, -1))


def tied(ports, parameter):
    return 1.3 * lossless(ports) if parameter == "s" else 0j * random(ports) - np.eye(ports)


@each_size
@pytest.mark.parametrize("parameter", ["s", "z"])
def test_value_and_gradient_are_those_of_the_distance_to_a_passive_matrix(ports, parameter):
    for h in (random(ports), tied(ports, parameter)):
        value, gradient = value_and_gradient(h, parameter)
        move = 1e-6 * random(ports, 1)
        change = (expected(h + move, parameter) - expected(h - move, parameter)).mean() / 2
        assert value == pytest.approx(expected(h, parameter).mean(), rel=1e-10)
        assert np.sum(gradient * move).real == pytest.approx(change, rel=1e-6)


@each_size
def test_passive_lossless_and_zero_matrices_cost_exactly_nothing(ports):
    s, one = lossless(ports), np.eye(ports)
    reactance = 50 * (random(ports) - random(ports).conj().mT)
    resistive = np.linalg.solve(one - 0.9 * s, one + 0.9 * s)
    cases = [
        (s, "s"),
        (0.5 * s, "s"),
        (0 * s, "s"),
        (reactance, "z"),
        (resistive, "z"),
        (0 * s, "z"),
    ]
    for h, parameter in cases:
        value, gradient = value_and_gradient(h, parameter)
        assert value == 0
        np.testing.assert_array_equal(gradient, 0)


@pytest.mark.parametrize(("ports", "parameter"), [(2, "s"), (5, "s"), (2, "y")])
def test_the_curvature_is_right_where_singular_values_tie(ports, parameter):
    @jax.jit
    def curvature(h, move):
        return jax.jvp(jax.grad(lambda h: jc.passivity_loss(h, parameter)), (h,), (move,))[1]

    move = random(ports, 1)
    for h in (tied(ports, parameter), random(ports)):
        ahead, behind = (active_part(h + step * move, parameter) for step in (1e-6, -1e-6))
        slope = (ahead - behind).conj() / 1e-6 / h.size
        np.testing.assert_allclose(curvature(h, move), slope, atol=1e-8)


def test_axes_reductions_and_pytrees():
    s, reflection = np.stack([random(2), random(2, 1)]), random(1)[:, 0, 0]
    found = jc.passivity_loss(s, axis=1, reduction="none")
    np.testing.assert_allclose(found, expected(s))
    np.testing.assert_allclose(jc.passivity_loss(np.moveaxis(s, 1, -1), axis=-1), found.mean())
    tree, parts = {"a": s[0], "b": reflection}, [expected(s[0]), expected(random(1))]
    assert jc.passivity_loss(tree, reduction="sum") == pytest.approx(np.sum(parts))
    assert jc.passivity_loss(tree) == pytest.approx(np.mean(parts))
    np.testing.assert_allclose(jax.vmap(jc.passivity_loss)(s), found.mean(axis=1))


def test_float32_stays_float32_and_lossless_data_still_costs_nothing():
    with jax.enable_x64(False):
        value, gradient = value_and_gradient(lossless(2), "s")
    assert (value, value.dtype, gradient.dtype) == (0, np.float32, np.complex64)


def test_a_matrix_that_is_not_finite_does_not_pass_for_passive():
    assert np.isnan(value_and_gradient(np.nan * random(2), "s")[0])


@pytest.mark.parametrize(
    ("h", "options", "message"),
    [
        (np.ones((4, 2, 3)), {}, "square matrix"),
        (np.ones((4, 2)), {}, "square matrix"),
        (np.ones(4), {"parameter": "h"}, "parameter must be one of"),
        (np.ones(4), {"reduction": "max"}, "reduction must be one of"),
        (np.ones(4), {"axis": 1}, "axis"),
        (np.full(4, np.nan), {}, "NaN"),
    ],
)
def test_bad_input_is_refused_with_its_cause(h, options, message):
    with pytest.raises(ValueError, match=message):
        jc.passivity_loss(h, **options)
