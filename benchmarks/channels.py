"""Models of long channels, in ngspice: `python -m benchmarks.channels [FILE...] [--count N]`.

Each channel is modelled as the command does it, and again with `--delay none`. Its netlist is
driven differentially with one bit at 25 Gb/s, at 20 time steps a bit. The true pulse comes from the
data by an inverse FFT, and both are limited to the data's band. The eye is the worst case behind an
ideal decision-feedback equaliser of 12 taps. Errors are shares of the pulse's peak.
"""

import argparse
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.parts import between
from benchmarks.paths import chain, scattering, section
from benchmarks.tables import heading, show
from jaxcausal import io, network
from jaxcausal.macromodel.devices.channel import spoilt

BIT, STEPS, EDGE, TAPS = 40e-12, 20, 12e-12, 12
F = np.arange(2501) * 12e6


def backplane(rng, f=F):
    """A pair on two cards and a backplane, with vias and connectors. Ports 1 and 3 are near."""
    card, long, df = (
        between(rng, 0.2e-9, 0.8e-9),
        between(rng, 1.5e-9, 6e-9),
        between(rng, 0.004, 0.012),
    )
    delays, levels = (
        (card, 0.08e-9, long, 0.08e-9, card * rng.uniform(0.5, 1.5)),
        rng.normal(size=5),
    )
    via = chain(1, 0, 2j * np.pi * f * 50 * between(rng, 2e-14, 1e-13), 1)
    modes = []
    for ohms, slower in ((rng.uniform(52, 60), rng.uniform(1, 1.02)), (48, 1)):
        matrix = via
        for delay, level in zip(delays, levels, strict=True):
            losses = df, delay * 3e9, delay * 3e8
            matrix = matrix @ section(f, delay * slower, ohms * np.exp(0.06 * level), *losses) @ via
        modes.append(scattering(matrix))
    even, odd = modes
    return np.block([[even + odd, even - odd], [even - odd, even + odd]]) / 2


def ngspice(netlist, circuit, analysis, vectors):
    """The columns that a run gives: its scale, and then the vectors."""
    control = ["set wr_singlescale", "set numdgt=15", analysis, f"wrdata out {vectors}", "quit"]
    lines = ["test", f".include {netlist.name}", *circuit, ".control", *control, ".endc", ".end\n"]
    netlist.with_name("test.cir").write_text("\n".join(lines))
    command = ["ngspice", "-n", "-b", "test.cir"]
    subprocess.run(command, cwd=netlist.parent, check=True, capture_output=True, timeout=900)
    return np.loadtxt(netlist.with_name("out"), ndmin=2).T


def simulated(netlist, ports, duration):
    """Times, and the wave that one bit sends through a line, or differentially through a pair."""
    bit, step = f"pwl(0 0 {EDGE} {{0}} {BIT} {{0}} {BIT + EDGE} 0)", BIT / STEPS
    circuit = [f"X1 {' '.join(f'n{i}' for i in range(ports))} 0 {netlist.stem}"]
    for near, volts in zip(range(0, ports, 2), (2, -2), strict=False):
        circuit += [f"V{near} s{near} 0 {bit.format(volts)}", f"R{near} s{near} n{near} 50"]
        circuit.append(f"R{near + 1} n{near + 1} 0 50")
    far = "v(n1)" if ports == 2 else "v(n1,n3)"
    times, volts = ngspice(netlist, circuit, f"tran {step} {duration} 0 {step}", far)
    return times, volts * 2 / ports


def eye(pulse):
    """The best opening over the instants of sampling."""

    def opening(cursor):
        samples, own = abs(pulse[cursor % STEPS :: STEPS]), cursor // STEPS
        return pulse[cursor] - samples[:own].sum() - samples[own + TAPS + 1 :].sum()

    return max(map(opening, pulse.argmax() + np.arange(-STEPS // 2, STEPS // 2)))


def pulse_errors(f, s, netlist, tail=4e-9):
    """The errors of the pulse and of the eye, and the pulse before 90% of its delay."""
    h = s[:, 1, 0] if s.shape[1] == 2 else s[:, 1::2, ::2] @ [1, -1] @ [1, -1] / 2
    spacing, first = np.median(np.diff(f)), spoilt(f, h[:, None])
    f, h = f[first:], h[first:]
    nodes, count = np.arange(round(f[-1] / spacing) + 1) * spacing, round(STEPS / BIT / spacing)
    phase = np.interp(nodes, np.r_[0, f], np.r_[0, np.unwrap(np.angle(h))])
    h, band = (
        np.interp(nodes, f, abs(h)) * np.exp(1j * phase),
        np.minimum(5 - 5 * nodes / nodes[-1], 1),
    )
    bit = (
        BIT
        * np.sinc(nodes * BIT)
        * np.sinc(nodes * EDGE)
        * np.exp(-1j * np.pi * nodes * (BIT + EDGE))
    )
    true, times = (
        np.fft.irfft(h * bit * band, count) * count * spacing,
        np.arange(count) / count / spacing,
    )
    arrival = times[np.argmax(true > 0.02 * true.max())]
    found = np.interp(times, *simulated(netlist, s.shape[1], arrival + tail))
    early, shown = abs(found[times < 0.9 * arrival]).max(), times < arrival + tail - 10 * BIT
    found = np.fft.irfft(np.fft.rfft(np.where(shown, found, true))[: len(nodes)] * band, count)
    return (
        np.array([abs(found - true)[shown].max(), abs(eye(found) - eye(true)), early]) / true.max()
    )


def modelled(sweep, netlist, delay):
    """The result of `network.model`, the elements of its netlist, and the CPU seconds."""
    start = time.process_time()
    found = network.model(sweep, netlist, force=True, delay=delay)
    seconds, lines = time.process_time() - start, netlist.read_text().splitlines()
    return found, sum(line[0] in "CGRT" for line in lines), seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="two-ports, or pairs from 1,3 to 2,4")
    parser.add_argument("--count", type=int, default=6, help="of generated backplanes")
    arguments = parser.parse_args()
    sweeps = {f"`{path.stem}`": io.read(path) for path in arguments.files}
    for seed in range(arguments.count):
        sweeps[f"generated {seed}"] = io.network(F, backplane(np.random.default_rng(seed)))
    ratios = "elements, over those without delays", "fitting time, likewise"
    heading("channel", "order", "rms", "dB", "pulse", "eye", "before the delay", *ratios)
    with tempfile.TemporaryDirectory() as folder:
        for name, sweep in sweeps.items():
            netlist = Path(folder, "dut.sp")
            _, _, slow = modelled(sweep, netlist, "none")
            # The leaks are left out of this count, so that they do not flatter the ratio.
            many = sum(line[0] in "CG" for line in netlist.read_text().splitlines())
            found, elements, seconds = modelled(sweep, netlist, "auto")
            pulse, opening, early = pulse_errors(sweep.frequencies, sweep.values, netlist)
            errors = f"{found.decibel_error:.2f}", f"{pulse:.2%}", f"{opening:.2%}", float(early)
            ratios = f"{elements / many:.2f}", f"{seconds / slow:.1f}"
            show(name, found.model.order, found.report.error, *errors, *ratios)


if __name__ == "__main__":
    main()
