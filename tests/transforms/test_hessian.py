"""Second derivatives."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads

import jaxcausal as jc

pytestmark = pytest.mark.numerical


def test_the_hessian_is_twice_the_ridge_projection_even_at_zero(f, method):
    count, b, strength = len(f), 2.137, 1e-3
    plan = jc.plan(f, b=b, modes=110, solver=jc.Ridge(strength), method=method)
    columns = np.exp(-1j * np.pi * np.outer(f, np.arange(110)) / b)
    left, values, _ = np.linalg.svd(np.r_[columns.real, columns.imag], full_matrices=False)
    kept = values**2 / (values**2 + strength**2 * b * (count - 1))
    expected = np.eye(2 * count) - (left * kept) @ left.T

    hessian = jax.hessian(lambda y: jc.causality_loss(plan, y[:count] + 1j * y[count:]))
    np.testing.assert_allclose(
        jax.jit(hessian)(np.zeros(2 * count)) * count / 2, expected, atol=1e-7
    )


@pytest.mark.optimised
@pytest.mark.slow
def test_loss_and_residual_pass_check_grads_to_second_order(fft_plan, early):
    @jax.jit
    def outputs(h):
        return len(h) * jc.causality_loss(fft_plan, h, bound=None), jc.fit(fft_plan, h).residual

    check_grads(outputs, (early,), order=2)


@pytest.mark.parametrize("bound", [None, 10.0])
@pytest.mark.slow
def test_the_loss_passes_check_grads_to_second_order_in_b_and_h(f, precursor, bound):
    @jax.jit
    def logarithm(b, size):
        plan = jc.plan(f, b=b, modes=110, solver=jc.Ridge(1e-3), method="dense")
        return jnp.log(jc.causality_loss(plan, precursor + size * f, scale=1.0, bound=bound))

    check_grads(logarithm, (2.137, 0.1), order=2, eps=1e-5, atol=1e-3, rtol=1e-3)


@pytest.mark.slow
def test_a_residuals_curvature_in_b_matches_differences(f, method, early, direction, central):
    def reading(b):
        plan = jc.plan(f, b=b, modes=110, solver=jc.Ridge(1e-5), method=method)
        residual = jc.fit(plan, early).residual
        return jnp.vdot(direction, residual).real

    function = jax.jit(lambda b: jax.jvp(jax.jacfwd(reading), (b,), (1.0,)))
    expected = central(lambda b: function(b)[0], 2.137, 1e-4)
    np.testing.assert_allclose(function(2.137)[1], expected, rtol=0.01)


def test_a_cutoff_refuses_second_derivatives_in_b_but_not_in_h(f, early):
    def loss(b, size):
        return jc.causality_loss(f, size * early, b=b, modes=110, solver=jc.TruncatedSVD(1e-6))

    with pytest.raises(NotImplementedError, match="use Ridge"):
        jax.eval_shape(jax.hessian(loss), 2.137, 1.0)
    assert jax.jit(jax.hessian(loss, 1))(2.137, 1.0) == pytest.approx(2 * loss(2.137, 1.0))
