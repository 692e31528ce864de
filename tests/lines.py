"""Long causal transmission lines, built from circuits in NumPy."""

import numpy as np
from responses import PERIOD, F

Z0 = 50.0


def _matrix(a, b, c, d):
    return np.moveaxis(np.array([[a + 0 * b, b + 0 * a], [c, d + 0 * c]]), -1, 0)


def _section(s, time, impedance, skin, tangent):
    """Skin loss in nepers for each 10 ns at 10 GHz, and a wideband Debye dielectric."""
    debye = np.log((1e13 + s) / (1e4 + s)) - np.log(1e13 / 1e10)
    series = s * (1 + 2 * skin / 1e-8 / np.sqrt(4e10 * np.pi * s))
    shunt = s * (1 + 2 / np.pi * tangent * debye)
    turn = time * s * np.sqrt(series / s * shunt / s)
    z = impedance / Z0 * np.sqrt(series / shunt)
    return _matrix(np.cosh(turn), z * np.sinh(turn), np.sinh(turn) / z, np.cosh(turn))


def _via(s, capacitance):
    return _matrix(1 + 0 * s, 0 * s, s * capacitance * Z0, 1 + 0 * s)


def cable(f, time, impedances=(60.0,), skin=0.1, tangent=0.0, via=0.0, joints=()):
    """Sections that meet at `joints`, shares of the length, with a via at each end of each."""
    s = 2j * np.pi * np.maximum(f, 1e-3)
    chain = _via(s, via)
    for share, impedance in zip(np.diff([0, *joints, 1]), impedances, strict=True):
        chain = chain @ _section(s, share * time, impedance, skin, tangent) @ _via(s, via)
    (a, b), (c, d) = np.moveaxis(chain, 0, -1)
    two = 2 + 0 * a
    return _matrix(a + b - c - d, two, two, d + b - c - a) / (a + b + c + d)[:, None, None]


def random_line(seed, ports=2, f=F, transit=(0.36, 0.5)):
    """A cable, or coupled ones, whose one-way delay is in the range `transit`, in periods."""
    rng = np.random.default_rng(seed)
    time, joints = rng.uniform(*transit) * PERIOD, np.sort(rng.random(rng.choice([0, 0, 1, 2])))
    spread = rng.choice([0.1, 0.3, 0.9])
    impedances = Z0 * np.exp(rng.uniform(-spread, spread, len(joints) + 1))
    loss = {"skin": 10 ** rng.uniform(-2, 0.3), "tangent": rng.choice([0, 5e-4, 4e-3, 0.02])}
    via = rng.choice([0, 0, 5e-14, 2e-13])
    count = ports // 2
    # Each mode of coupled lines is a line of its own speed and impedance.
    speeds, levels = 1 - 0.05 * rng.random(count), np.exp(rng.uniform(-0.15, 0.15, count))
    modes = [
        cable(f, time * speed / speeds.max(), impedances * level, **loss, via=via, joints=joints)
        for speed, level in zip(speeds, levels, strict=True)
    ]
    shapes = np.linalg.eigh(np.eye(count, k=1) + np.eye(count, k=-1))[1]
    return np.einsum("am,mfij,bm->faibj", shapes, np.array(modes), shapes).reshape(-1, ports, ports)
