"""Give a matrix of modes, from scikit-rf or from a table, the wires that Touchstone asks for.

Such a matrix has a reference for each mode. A file has one for each wire, and the differential and
the common mode of a pair get twice and half of it.
"""

import warnings
from dataclasses import replace

import numpy as np

from .._parameters import IMPEDANCE_ROUNDING, MODE_SCALES
from .._quantity import Port
from .._sweep import Sweep
from .._waves import renormalised
from ._write import impedances

RENORMALISED = (
    "Each common mode was renormalised to a quarter of the reference of its differential mode, "
    "as Touchstone allows no other."
)


def with_wires(sweep: Sweep) -> Sweep:
    """The same network with a `mixed_mode_order`, if its entries name modes and it lacks one."""
    first = sweep.quantities[: sweep.values.shape[1]]
    if sweep.mixed_mode_order or not all(entry.ports for entry in first):
        return sweep
    ports = [entry.ports[1] for entry in first]
    d, c = (sorted(port.name for port in ports if port.mode == mode) for mode in "dc")
    if d != c:
        named = " ".join(port.mode + port.name for port in ports)
        remark = f" The ports are the modes {named}. Touchstone can mark only whole pairs."
        return replace(sweep, comments=(*sweep.comments, remark))
    if not d:
        return sweep
    pairs = [(i, ports.index(Port(x.name, "c"))) for i, x in enumerate(ports) if x.mode == "d"]
    # scikit-rf's reader puts each mode in the row of one of its wires. Its se2gmm instead pairs
    # neighbouring wires, and puts all differential modes first and the common modes next.
    rows = np.ravel(pairs)
    wires = np.arange(len(ports))
    if pairs == [(i, len(pairs) + i) for i in range(len(pairs))]:
        wires[rows] = np.arange(rows.size)
    order = [f"S{wire + 1}" for wire in wires]
    for i, j in pairs:
        wires[[i, j]] = sorted(wires[[i, j]])
        order[i], order[j] = (f"{mode}{wires[i] + 1},{wires[j] + 1}" for mode in "DC")
    scales, by_wire = np.array([MODE_SCALES[item[0]] for item in order]), np.argsort(wires)
    given = 50 * scales if sweep.z0 is None else impedances(sweep)
    z0 = given / scales
    z0[..., rows[1::2]] = z0[..., rows[::2]]
    if not np.allclose(z0 * scales, given, rtol=IMPEDANCE_ROUNDING, atol=0):
        warnings.warn(RENORMALISED, stacklevel=3)
        values = renormalised(sweep.values, given, z0 * scales, sweep.waves)[0]
        sweep = replace(sweep, values=values, comments=(*sweep.comments, f" {RENORMALISED}"))
    names = tuple(sweep.port_names[row] for row in by_wire if row < len(sweep.port_names))
    sweep = replace(sweep, z0=z0[..., by_wire], z0_frequencies=None, port_names=names)
    return replace(sweep, mixed_mode_order=tuple(order))
