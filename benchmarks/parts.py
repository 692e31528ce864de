"""Generated parts, power networks and filters, judged in their users' terms.

`python -m benchmarks.parts [COUNT] [--seed N] [--kind KIND] [--each]`. Each device is written from
its circuit, with skin and dielectric losses that no finite sum of poles has, and half of them get
noise. A model is judged against the device, not against the noisy data, from its poles and
residues. If ngspice is installed, the netlist of every part is simulated too. The status is 1 if a
model is not passive.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.tables import heading, show
from jaxcausal import io, network

FIXTURES = ("series", "shunt", "s", "series", "shunt", "z", "series with pads", "y")


class Device(NamedTuple):
    kind: str
    fixture: str
    f: np.ndarray
    truth: np.ndarray  # (n, p, p), of the fixture's parameter
    data: np.ndarray
    z0: float = 50.0
    z: np.ndarray | None = None  # a part's impedance
    dc: float | None = None  # and its resistance at DC, where the sweep shows that

    def sweep(self):
        sweep = io.network(self.f, self.data, z0=self.z0)
        if self.fixture not in ("z", "y"):
            return sweep
        name = (self.fixture.upper(),)
        return replace(sweep, values=self.data[:, 0], entries=name, scattering=False, z0=None)


def between(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def hiss(rng, shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def capacitor(rng, s):
    """With a constant loss tangent and skin loss, or as the bare R, L and C of a data sheet."""
    c, henry = between(rng, 1e-12, 1e-3), between(rng, 1e-10, 5e-9)
    esr = np.sqrt(henry / c) / between(rng, 0.3, 30) * min(1, (c / 1e-8) ** 0.3)
    if rng.random() < 0.25:
        return esr + s * henry + 1 / (s * c), np.inf
    resonance, tangent = (henry * c) ** -0.5, between(rng, 3e-4, 0.05)
    dielectric = 1 / (s * c * (s / resonance) ** (-2 / np.pi * tangent))
    metal = esr * np.sqrt(1 + s / (resonance * between(rng, 0.3, 30)))
    return metal + s * henry + dielectric, np.inf


def inductor(rng, s):
    henry = between(rng, 1e-9, 1e-3)
    r = between(rng, 0.1, 10) * 0.1 * (henry / 1e-6) ** 0.5
    farad = between(rng, 0.3, 3) * 1e-12 * (henry / 1e-6) ** 0.35
    coil = r * np.sqrt(1 + s * henry / (r * between(rng, 3, 300))) + s * henry
    core = np.sqrt(henry / farad) * between(rng, 3, 100)
    return 1 / (1 / coil + s * farad + 1 / core), r


def bead(rng, s):
    """A ferrite whose permeability relaxes as Cole and Cole have it."""
    peak, corner, r = between(rng, 30, 2000), between(rng, 3e7, 1e9), between(rng, 0.01, 1)
    core = peak * s / corner / (1 + (s / corner) ** rng.uniform(0.7, 1))
    return r + 1 / (1 / core + s * between(rng, 1e-13, 1e-12)), r


def scattering(z, z0):
    one = np.eye(z.shape[1])
    return np.linalg.solve(z + z0 * one, z - z0 * one)


def of_chain(a, b, c, d):
    """S of a reciprocal ABCD matrix, in units of the reference."""
    two = 2 + 0 * (total := a + b + c + d)
    return (np.array([[a + b - c - d, two], [two, b + d - a - c]]) / total).transpose(2, 0, 1)


def mounted(fixture, z, pad=0.0):
    if fixture in ("s", "z", "y"):
        return {"s": (z - 50) / (z + 50), "z": z, "y": 1 / z}[fixture][:, None, None]
    if fixture == "shunt":
        return of_chain(1, 0, 50 / z, 1)
    return of_chain(1 + z * pad, z / 50, 50 * pad * (2 + z * pad), 1 + z * pad)


def part(rng, kind, fixture, noisy):
    f = np.geomspace(between(rng, 1e2, 1e6), between(rng, 1e8, 6e9), rng.choice([201, 401, 801]))
    if rng.random() < 0.15:
        f = np.linspace(f[-1] / len(f), f[-1], len(f))
    s = 2j * np.pi * f
    z, dc = PARTS[kind](rng, s)
    pad = s * between(rng, 2e-14, 1e-13) * (fixture == "series with pads")
    truth = data = mounted(fixture, z, pad)
    if noisy:  # as of an impedance analyser: a share of the impedance, and one of its real part
        size = between(rng, 1e-4, 3e-3)
        rough = z.real * (1 + 5 * size * rng.normal(size=len(f)))
        data = mounted(
            fixture, rough + 1j * (z.imag + size * abs(z) * rng.normal(size=len(f))), pad
        )
        if rng.random() < 0.5:  # or white, as of a network analyser, and as loud as leaves it known
            room = min(
                abs(mounted(fixture, z + dz, pad) - truth).max(axis=(1, 2)).min()
                for dz in (0.05 * z.real, 0.01 * z)
            )
            data = truth + between(rng, 0.05, 0.5) * room * hiss(rng, truth.shape)
    shown = (np.isinf(dc) and z[0].imag < -z[0].real) or abs(z[0].real / dc - 1) < 0.02
    return Device(kind, fixture, f, truth, data, z=z, dc=dc if shown else None)


def power_network(rng, noisy):
    """A pair of planes as the modes of a cavity, with capacitors and often a regulator."""
    ports, count = rng.integers(2, 5), rng.integers(0, 7)
    f = np.geomspace(between(rng, 10, 1e4), between(rng, 2e8, 2e9), 500)
    s, side, gap = 2j * np.pi * f, between(rng, 0.04, 0.2), between(rng, 5e-5, 4e-4)
    plane = s * 3.7e-11 * side**2 * 0.7 / gap * (s / 1e9) ** -0.012
    series = 1.26e-6 * gap * s + 1e-3 * np.sqrt(1 + s / 2e7)
    m, n = np.mgrid[:4, :4].reshape(2, -1)
    x, y = rng.random((2, ports + count + 1, 1))
    shapes = (
        np.cos(np.pi * m * x) * np.cos(np.pi * n * y) * np.sqrt(2.0 ** (np.sign(m) + np.sign(n)))
    )
    modes = 1 / (plane[:, None] + np.pi**2 * (0.7 * m**2 + n**2 / 0.7) / series[:, None])
    z = np.einsum("im,fm,jm->fij", shapes, modes, shapes)
    z += (s * between(rng, 2e-11, 3e-10) + between(rng, 1e-4, 3e-3))[:, None, None] * np.eye(len(x))
    loads = [
        between(rng, 2e-3, 5e-2)
        + s * between(rng, 3e-10, 2e-9)
        + 1 / (s * between(rng, 1e-8, 5e-4))
        for _ in range(count)
    ]
    loads.append(
        between(rng, 5e-4, 1e-2) + s * between(rng, 5e-9, 1e-7) + 1e15 * (rng.random() < 0.3)
    )
    inner = z[:, ports:, ports:] + np.transpose(loads)[:, None] * np.eye(count + 1)
    z = z[:, :ports, :ports] - z[:, :ports, ports:] @ np.linalg.solve(inner, z[:, ports:, :ports])
    z0 = rng.choice([0.1, 1.0, 50.0])
    truth = scattering(z, z0)
    own = abs(np.diagonal(z, axis1=1, axis2=2))
    room = np.min(z0 * own / (own + z0) ** 2, axis=1)[:, None, None]
    data = truth + noisy * between(rng, 3e-4, 3e-3) * room * hiss(rng, truth.shape)
    return Device("power network", "matrix", f, truth, data, z0)


def ladder(rng, noisy):
    """A Butterworth low-pass, high-pass or band-pass of lossy parts, sometimes with zeros."""
    order, corner, q = rng.integers(3, 8), between(rng, 1e4, 1e10), between(rng, 50, 3000)
    shape, width = rng.choice(["low-pass", "high-pass", "band-pass"]), between(rng, 0.02, 0.3)
    x = np.geomspace(0.03, 30, 601)
    if shape == "band-pass":
        x = np.linspace(max(1 - 6 * width, 0.1), 1 + 6 * width, 601)
    s = 1j * x + np.sqrt(1j * x) / q
    p = {"low-pass": s, "high-pass": 1 / s, "band-pass": (s + 1 / s) / width}[shape]
    chain, zeros = np.eye(2) + 0 * s[:, None, None], rng.random() < 0.3
    for k in range(order):
        section = np.eye(2) + 0 * chain
        element = 2 * np.sin((2 * k + 1) * np.pi / (2 * order)) * p
        section[:, k % 2, 1 - k % 2] = element / (
            1 + zeros * (k % 2) * (p / rng.uniform(2, 4)) ** 2
        )
        chain = chain @ section
    truth = of_chain(*chain.reshape(-1, 4).T)
    data = truth + noisy * between(rng, 1e-7, 1e-5) * hiss(rng, truth.shape)
    return Device("filter", shape, corner * x, truth, data)


def resonator(rng, noisy):
    """Coupled so weakly that all of its S21 is below the target."""
    centre, q, peak = between(rng, 1e6, 3e10), between(rng, 30, 1e5), between(rng, 1e-6, 1e-2)
    x = 1 + np.linspace(-1, 1, 401) * min(rng.uniform(5, 30) / q, 0.8)
    ends = np.sqrt(peak * np.array([ratio := between(rng, 0.3, 3), 1 / ratio]))
    ring = 1 / (1 + 1j * q * (x - 1 / x))
    lead = np.exp(-1j * x * rng.uniform(0, 3) - between(rng, 1e-4, 0.02) * np.sqrt(1j * x))
    truth = lead[:, None, None] * (np.outer(ends, ends) * ring[:, None, None] - np.eye(2))
    data = truth + noisy * between(rng, 1e-3, 1e-2) * peak * hiss(rng, truth.shape)
    return Device("weak coupling", "two-port", centre * x, truth, data)


PARTS = {"capacitor": capacitor, "inductor": inductor, "bead": bead}
OTHERS = {"power network": power_network, "filter": ladder, "weak coupling": resonator}
MIX = ("capacitor", "inductor", "power network", "filter", "capacitor", "bead", "weak coupling")


def device(index, seed=0):
    rng, kind = np.random.default_rng([seed, index]), MIX[index % len(MIX)]
    noisy = bool(rng.integers(2))
    if kind in PARTS:
        return part(rng, kind, FIXTURES[index // len(MIX) % len(FIXTURES)], noisy)
    return OTHERS[kind](rng, noisy)


def response(model, f):
    fractions = 1 / (2j * np.pi * f[:, None] - model.poles)
    ports = len(np.atleast_1d(model.constant))
    return (np.tensordot(fractions, model.residues, 1) + model.constant).reshape(-1, ports, ports)


def impedances(one, h):
    """Of a part, as its fixture shows it, or the self-impedances of a power network."""
    if one.fixture in ("z", "y"):
        return h[:, 0, 0] if one.fixture == "z" else 1 / h[:, 0, 0]
    if one.fixture == "matrix":
        z = np.linalg.solve(np.eye(h.shape[1]) - h, np.eye(h.shape[1]) + h)
        return one.z0 * np.diagonal(z, axis1=1, axis2=2)[one.f >= 1e3]
    if one.fixture == "s":
        return 50 * (1 + h[:, 0, 0]) / (1 - h[:, 0, 0])
    (a, b), (c, d) = h.transpose(1, 2, 0)
    if one.fixture == "series with pads":
        return 25 * ((1 + a) * (1 + d) - b * c) / c
    return 25 * c / (1 - c) if one.fixture == "shunt" else 100 * (1 - c) / c


def gain(model):
    """The largest in a dense sweep: above 1 for S, or above 0 for Z and Y, if it is not passive."""
    poles = model.poles / (2 * np.pi)
    near = abs(poles.imag[:, None] + poles.real[:, None] * np.linspace(-4, 4, 33)).ravel()
    h = response(
        model, np.r_[0, near, np.geomspace(abs(poles).min() / 1e4, abs(poles).max() * 1e4, 4000)]
    )
    if model.parameter == "s":
        return np.linalg.svd(h, compute_uv=False).max() - 1
    return np.max(-h.real / abs(h))


def simulated(one, netlist):
    """A part's resistance at DC and its impedance, from the current that 1 V drives in ngspice."""
    nodes = {"shunt": "a b", "series": "a 0", "series with pads": "a 0"}.get(one.fixture, "a")
    steps = [f"ac lin 1 {f:.17g} {f:.17g}\nwrdata out i(v1)" for f in one.f[::10]]
    control = ["set numdgt=16", "set appendwrite", "op", "wrdata dc i(v1)", *steps, "quit"]
    lines = ["part", f".include {netlist.name}", "V1 a 0 dc 1 ac 1", f"X1 {nodes} 0 {netlist.stem}"]
    text = "\n".join([*lines, ".control", *control, ".endc", ".end\n"])
    netlist.with_name("test.cir").write_text(text)
    command = ["ngspice", "-n", "-b", "test.cir"]
    subprocess.run(command, cwd=netlist.parent, check=True, capture_output=True, timeout=60)
    current = np.loadtxt(netlist.with_name("dc"))[-1]
    return -1 / (current or -1e-300), -1 / (np.loadtxt(netlist.with_name("out"))[:, 1:] @ [1, 1j])


def judged(one, spice=False):
    """What `network.model` returns, and each error as a share of what is allowed."""
    with tempfile.TemporaryDirectory() as folder:
        netlist = Path(folder, "dut.sp")
        found = network.model(one.sweep(), netlist, relative=one.kind == "filter")
        circuit = simulated(one, netlist) if spice and one.z is not None else None
    h, shares = response(found.model, one.f), {}
    if one.kind == "filter":
        ratio = abs(h[:, 1, 0] / one.truth[:, 1, 0])[abs(one.truth[:, 1, 0]) > 10**-3.5]
        return found, {"stop band": abs(20 * np.log10(ratio)).max()}
    if one.kind == "weak coupling":
        errors = np.linalg.norm(h - one.truth, axis=0) / np.linalg.norm(one.truth, axis=0)
        return found, {"entries": errors.max() / 0.1}
    z, truth = impedances(one, h), impedances(one, one.truth)
    if one.kind == "power network":
        return found, {"self-impedance": abs(z / truth - 1).max() / 0.05}
    shares["impedance"] = abs(z / truth - 1).max() / 0.02
    shares["real part"] = np.quantile(abs(z.real / truth.real - 1), 0.95) / 0.1
    shares["order"] = found.model.order / 40
    if circuit and one.dc:
        blocked = 1e4 * abs(one.z[0]) / abs(circuit[0])
        shares["DC in ngspice"] = (
            blocked if np.isinf(one.dc) else abs(circuit[0] / one.dc - 1) / 0.1
        )
    if circuit and one.fixture != "series with pads":
        shares["impedance in ngspice"] = abs(circuit[1] / one.z[::10] - 1).max() / 0.02
        errors = abs(circuit[1].real / one.z[::10].real - 1)
        shares["real part in ngspice"] = np.quantile(errors, 0.95) / 0.1
    return found, shares


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", nargs="?", type=int, default=280)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--kind", choices=sorted(set(MIX)))
    parser.add_argument(
        "--each", action="store_true", help="list every device, not just the misses"
    )
    arguments, rows = parser.parse_args(), {}
    for index in range(arguments.count):
        one = device(index, arguments.seed)
        if arguments.kind in (None, one.kind):
            start = time.process_time()
            found, shares = judged(one, spice=bool(shutil.which("ngspice")))
            right, seconds = max(shares.values()) <= 1, time.process_time() - start
            row = right, found.report.met, gain(found.model) <= 1e-9, found.model.order, seconds
            rows.setdefault(one.kind, []).append(row)
            if arguments.each or not (right and row[2]):
                noisy = "noisy " * bool((one.data != one.truth).any())
                over = ", ".join(
                    f"{name} {share:.2g}" for name, share in shares.items() if share > 1
                )
                print(
                    f"{index}: {noisy}{one.kind}, {one.fixture}, taken as {found.accuracy.kind}: "
                    f"order {row[3]}, {seconds:.1f} s, passive {row[2]}. {over}",
                    flush=True,
                )
    heading(
        "kind", "devices", "right", "target met", "passive", "median order", "largest", "median s"
    )
    for kind, found in rows.items():
        right, met, passive, orders, seconds = np.transpose(found)
        counts = [
            len(found),
            right.sum(),
            met.sum(),
            passive.sum(),
            np.median(orders),
            orders.max(),
        ]
        show(kind, *(f"{count:.0f}" for count in counts), f"{np.median(seconds):.1f}")
    return 0 if all(row[2] for found in rows.values() for row in found) else 1


if __name__ == "__main__":
    sys.exit(main())
