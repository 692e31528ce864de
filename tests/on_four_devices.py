"""Run by test_sharding.py in a process of its own, since the device count is fixed at start."""

import jax
import numpy as np
from jax.sharding import AxisType

import jaxcausal as jc
from examples.several_hosts import F, rows

jax.config.update("jax_num_cpu_devices", 4)
jax.config.update("jax_enable_x64", True)

plan, h = jc.plan(F), rows(slice(None))
gradient = jax.jit(jax.value_and_grad(jc.causality_loss, argnums=1))
report, (loss, slope) = jc.check(plan, h), gradient(plan, h)
assert np.count_nonzero(report.status) == 1

for kind, shape, spec in [
    (AxisType.Auto, (4,), jax.P(None, "a")),
    (AxisType.Explicit, (2, 2), jax.P(None, "a", "b")),
]:
    mesh = jax.make_mesh(shape, ("a", "b")[: len(shape)], axis_types=(kind,) * len(shape))
    sharded = jax.device_put(h, jax.NamedSharding(mesh, spec))
    with jax.set_mesh(mesh):
        for function in (gradient, jax.jit(jc.check)):
            program = function.lower(plan, sharded).compile()
            assert "all-gather" not in program.as_text()
        found, (value, change) = program(plan, sharded), gradient(plan, sharded)
    for result in (found, jc.check(plan, sharded)):
        assert result.residual.sharding.is_equivalent_to(sharded.sharding, 3)
        np.testing.assert_array_equal(result.status, report.status)
        np.testing.assert_allclose(result.residual, report.residual, atol=1e-8)
    np.testing.assert_allclose(value, loss, rtol=1e-10)
    np.testing.assert_allclose(jc.causality_loss(plan, sharded), loss, rtol=1e-10)
    np.testing.assert_allclose(change, slope, atol=1e-14)
print("agreed")
