"""Export, for devices that are not here too. Nothing in this file runs on those."""

import jax
import numpy as np
import pytest
from responses import noise

import jaxcausal as jc

F = np.linspace(0, 1, 96)


def with_a_plan(method):
    plan = jc.plan(F, method=method)

    def function(b, h):
        fitted = jc.fit(plan, h)
        return (
            fitted.residual,
            fitted.coefficients,
            jax.value_and_grad(jc.causality_loss, 1)(plan, h),
        )

    return function


def through_the_plan(method, solver):
    def loss(b, h):
        plan = jc.plan(F, b=b, modes=110, solver=solver, method=method)
        return jc.causality_loss(plan, h), jc.fit(plan, h).coefficients

    return jax.value_and_grad(loss, (0, 1), has_aux=True)


FUNCTIONS = {
    "built plan": with_a_plan,
    "ridge": lambda method: through_the_plan(method, jc.Ridge()),
    "cutoff": lambda method: through_the_plan(method, jc.TruncatedSVD()),
}


@pytest.mark.parametrize("method", ["dense", "fft"])
@pytest.mark.parametrize(
    ("platform", "name"),
    [("cuda", "built plan"), ("cuda", "ridge"), *(("tpu", name) for name in FUNCTIONS)],
)
def test_it_lowers_with_products_of_the_highest_precision(platform, name, method):
    double = platform == "cuda"  # a TPU has no float64
    with jax.enable_x64(double):
        b = jax.ShapeDtypeStruct((), np.float64 if double else np.float32)
        h = jax.ShapeDtypeStruct((len(F), 2, 2), np.complex128 if double else np.complex64)
        exported = jax.export.export(jax.jit(FUNCTIONS[name](method)), platforms=[platform])(b, h)
    text = exported.mlir_module()
    products = [line for line in text.splitlines() if "stablehlo.dot_general" in line]
    assert products
    assert [line for line in products if "precision = [HIGHEST, HIGHEST]" not in line] == []
    assert double or "xf64>" not in text


@pytest.mark.parametrize("method", ["dense", "fft"])
def test_the_losses_export_for_all_devices_at_once_with_any_batch_size(method):
    def objective(h):  # the batch is an axis of h in one term, and mapped in the other
        mapped = jax.vmap(lambda one: jc.causality_loss(plan, one, scale=1.0))(h).mean()
        return jc.causality_loss(plan, h, axis=1) + mapped + jc.passivity_loss(h, axis=1)

    with jax.enable_x64(False):
        plan, function = jc.plan(F, method=method), jax.jit(jax.value_and_grad(objective))
        shape = jax.export.symbolic_shape(f"batch, {len(F)}, 2, 2")
        exported = jax.export.export(function, platforms=["cpu", "cuda", "tpu"])(
            jax.ShapeDtypeStruct(shape, np.complex64)
        )
        h = noise((3, len(F), 2, 2), 1).astype(np.complex64)
        for found, expected in zip(exported.call(h), function(h), strict=True):
            np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-7)
