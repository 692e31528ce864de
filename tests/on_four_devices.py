"""Run by test_sharding.py in a process of its own, since the device count is fixed at start."""

import jax
import numpy as np
import pytest
from jax.sharding import AxisType

import jaxcausal as jc
from examples.several_hosts import F, rows
from jaxcausal._numerics import streaming
from jaxcausal._numerics.loops import when
from jaxcausal._numerics.tracing import insulated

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


# Only some devices take a branch, and the gradient by a shared number is the sum over all.
@insulated
def squared_if_large(shared, own):
    return when(own[0] > 1, lambda state: (shared * state) ** 2, own)


mesh = jax.make_mesh((4,), ("a",), axis_types=(AxisType.Auto,))
each = jax.shard_map(
    squared_if_large, mesh=mesh, in_specs=(jax.P(), jax.P("a")), out_specs=jax.P("a")
)
slope = jax.jit(jax.grad(lambda shared: each(shared, np.arange(4.0)).sum()))(1.0)
assert slope == 2 * (2**2 + 3**2)

# Arguments on two devices fail at the first call, and a large input keeps its device.
small, pole = jc.plan(F[:40]), 1 / (1 + 1j * F[:40] / F[20])
first, second = jax.devices()[1:3]
with pytest.raises(ValueError, match="incompatible devices"):
    jc.causality_loss(jax.device_put(small, first), jax.device_put(pole, second))
streaming.LARGE = 0
with jc.backend("numpy"):
    found = jc.check(small, jax.device_put(pole, second))
assert {leaf.device for leaf in jax.tree.leaves(found)} == {second}
print("agreed")
