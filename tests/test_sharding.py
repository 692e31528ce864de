import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from jax.sharding import AxisType

import jaxcausal as jc
from examples import several_hosts

pytestmark = pytest.mark.numerical

ROOT = Path(__file__).parents[1]


def start(*arguments):
    environment = {**os.environ, "PYTHONPATH": str(ROOT), "no_proxy": "127.0.0.1"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, *map(str, arguments)], env=environment, **pipes)


def last_lines(processes):
    try:
        results = [process.communicate(timeout=300) for process in processes]
    finally:
        for process in processes:
            process.kill()
    assert [process.returncode for process in processes] == [0] * len(processes), results
    return [out.strip().rpartition("\n")[2] for out, _ in results]


@pytest.mark.slow
def test_four_devices_agree_with_one_and_gather_nothing():
    assert last_lines([start(ROOT / "tests" / "on_four_devices.py")]) == ["agreed"]


@pytest.mark.slow
def test_two_processes_agree_with_one():
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{free.getsockname()[1]}"
    processes = [start(several_hosts.__file__, address, 2, index) for index in range(2)]
    found = json.loads(last_lines(processes)[0])
    plan, h = jc.plan(several_hosts.F), several_hosts.rows(slice(None))
    report = jc.check(plan, h)
    assert found["status"] == report.status.tolist()
    assert np.argwhere(found["status"]).tolist() == [[3, 1]]
    np.testing.assert_allclose(found["violation"], report.violation, atol=1e-8)
    assert found["loss"] == pytest.approx(float(jc.causality_loss(plan, h)), rel=1e-9)


@pytest.mark.parametrize(
    "kind", [pytest.param(AxisType.Auto, marks=pytest.mark.slow), AxisType.Explicit]
)
def test_a_mesh_of_one_device_changes_nothing(kind):
    plan, h = jc.plan(several_hosts.F), several_hosts.rows(slice(None))
    mesh = jax.make_mesh((1,), ("rows",), axis_types=(kind,))
    sharded = jax.device_put(h, jax.NamedSharding(mesh, jax.P(None, "rows")))
    assert np.argwhere(np.asarray(jc.check(plan, sharded).status)).tolist() == [[3, 1]]
    loss = jax.jit(jc.causality_loss)(plan, sharded)
    np.testing.assert_allclose(loss, jc.causality_loss(plan, h), rtol=1e-10)


@pytest.mark.slow
def test_a_sharded_matrix_is_made_reciprocal():
    plan, h = jc.plan(several_hosts.F), several_hosts.rows(slice(None))
    mesh = jax.make_mesh((1,), ("rows",), axis_types=(AxisType.Explicit,))
    with pytest.warns(UserWarning, match="non-reciprocal"):
        expected = jc.enforce(plan, h, reciprocal=True)
    sharded = jax.device_put(h, jax.NamedSharding(mesh, jax.P(None, "rows")))
    np.testing.assert_allclose(jc.enforce(plan, sharded, reciprocal=True), expected, atol=1e-9)
