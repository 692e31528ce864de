"""Export, for devices that are not here too. Nothing in this file runs on those."""

import re

import jax
import numpy as np
import pytest
from responses import noise

import jaxcausal as jc
from jaxcausal import macromodel

pytestmark = pytest.mark.numerical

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
    [
        ("cuda", "built plan"),
        ("tpu", "ridge"),
        pytest.param("cuda", "ridge", marks=pytest.mark.slow),
        pytest.param("tpu", "built plan", marks=pytest.mark.slow),
        pytest.param("tpu", "cutoff", marks=pytest.mark.slow),
    ],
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


LOG, H = np.geomspace(1e-3, 1, 96), 1 / (1 + 5j * F)
POLES = np.array([-1, -0.3 + 2j, -0.3 + 5j])


def residues_misfit(x):
    return abs(macromodel.fit_residues(POLES, F * x[0], H * x)(F) - H).sum()


MAPPED = {
    "dense": lambda x: jc.fit(F, H, weights=x, method="dense").residual,
    "structured": lambda x: jc.fit(LOG, H, weights=x, method="structured").residual,
    "fft": lambda x: jc.causality_loss(F, H, b=2 * x[0], modes=110, method="fft"),
    "relative": jax.grad(lambda x: jc.causality_loss(F, H * x, relative=True)),
    "passivity": jax.grad(lambda x: jc.passivity_loss(noise((96, 5, 5), 1) * x[0])),
    "residues": jax.value_and_grad(residues_misfit),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MAPPED)
def test_lapack_gets_one_matrix_at_a_time_since_two_batches_can_deadlock(name):
    text = jax.jit(jax.vmap(MAPPED[name])).lower(np.ones((3, 96))).as_text()
    shapes = re.findall(r"@lapack_.* : \(tensor<((?:\d+x)+)", text)
    assert shapes
    assert [shape for shape in shapes if shape.count("x") > 2] == []
