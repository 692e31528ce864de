"""Check one matrix on several hosts, each of which holds some of its rows.

Start it once on every host, with the first host's address, the number of hosts and its own index:

    python several_hosts.py 127.0.0.1:8476 2 0 & python several_hosts.py 127.0.0.1:8476 2 1
"""

import json
import sys

import jax
import numpy as np
from jax.experimental.multihost_utils import process_allgather

import jaxcausal as jc

F = np.arange(1, 201) * 1e8
PORTS = 4


def rows(which):
    """Stands for reading these rows of the matrix. One entry has a precursor."""
    order = np.arange(PORTS**2).reshape(PORTS, PORTS)[which]
    s = 2j * np.pi * F[:, None, None]
    return np.exp(-s * order * 2e-10) / (1 + order) + 0.03 * (order == 13) * np.exp(s * 1e-9)


def main(address, hosts, index):
    jax.config.update("jax_enable_x64", True)
    jax.distributed.initialize(address, hosts, index, coordinator_bind_address=address)
    sharding = jax.NamedSharding(
        jax.make_mesh((jax.device_count(),), ("rows",)), jax.P(None, "rows")
    )
    h = jax.make_array_from_callback((len(F), PORTS, PORTS), sharding, lambda held: rows(held[1]))

    plan = jc.plan(F)  # every host factors the same grid
    report, loss = jc.check(plan, h), jc.causality_loss(plan, h)
    status, violation = process_allgather((report.status, report.violation), tiled=True)
    if index == 0:
        found = {"status": status.tolist(), "violation": violation.tolist(), "loss": float(loss)}
        print(json.dumps(found))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
