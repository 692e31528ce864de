"""Models that are passive whatever their numbers: `python -m benchmarks.families [TABLE...]`.

`fits` sets `fit_passive` beside `fit(passive=True)`. `families` draws devices with random nominal
values, samples each at random designs with noise of 1e-3, and judges `fit_family` against the
noiseless formula on 100 other designs.
"""

import argparse
import time
from pathlib import Path

import jax
import numpy as np

from benchmarks.parts import hiss
from benchmarks.tables import DATA, heading, show
from jaxcausal import io, macromodel

F = np.linspace(0.05e9, 10e9, 120)
NOISE, UNSEEN, MOST_POLES = 1e-3, 100, 60


def scattering(y):
    """S from admittance matrices in units of the reference."""
    unit = np.eye(y.shape[-1])
    return np.linalg.solve(unit + y, unit - y)


def travel(turns, loss):
    """The exponent of a line of this many wavelengths at the top of the band, with skin loss."""
    return turns * (2j * np.pi * F / F[-1] + loss * np.sqrt(2j * F / F[-1]))


def line_admittance(angle, impedance):
    own, across = 1 / np.tanh(angle), -1 / np.sinh(angle)
    return np.array([[own, across], [across, own]]).T / impedance


def band_pass(rng):
    """Three or four resonators, whose centre moves by three bandwidths. Width and tuning vary."""
    count, width, q = rng.integers(3, 5), rng.uniform(0.06, 0.1), rng.uniform(100, 500)
    g = 2 * np.sin((2 * np.arange(count) + 1) * np.pi / (2 * count))

    def device(x):
        chain = np.eye(2, dtype=complex)
        for index, value in enumerate(g):
            centre = 5e9 * (1 + 1.5 * width * x[0] + 0.2 * width * x[2] * (index == 1))
            s, step = 1j * F / centre, np.tile(np.eye(2, dtype=complex), (len(F), 1, 1))
            step[:, index % 2, 1 - index % 2] = (
                value * (s + 1 / s + 1 / q) / (width + 0.2 * width * x[1])
            )
            chain = chain @ step
        (a, b), (c, d) = chain.transpose(1, 2, 0)
        return (
            np.array([[a + b - c - d, 2 + 0 * a], [2 + 0 * a, b + d - a - c]]) / (a + b + c + d)
        ).T

    return device, 3


def stub(rng):
    """An open stub across a through. Its length and its impedance vary by 20% each way."""
    turns, impedance, loss = rng.uniform(0.4, 0.9), rng.uniform(0.7, 1.4), rng.uniform(0.01, 0.05)

    def device(x):
        y = np.tanh(travel(turns * (1 + 0.2 * x[0]), loss)) / (impedance * (1 + 0.2 * x[1]))
        return (2 / (2 + y))[:, None, None] - np.eye(2)

    return device, 2


def line(rng):
    """Two wavelengths between pads. The length varies by 30% each way. Impedance and pads vary."""
    impedance, loss, pad = rng.uniform(0.8, 1.3), rng.uniform(0.02, 0.1), rng.uniform(0.1, 0.4)

    def device(x):
        y = line_admittance(travel(2 + 0.6 * x[0], loss), impedance * (1 + 0.2 * x[1]))
        return scattering(y + (1j * F / F[-1] * pad * (1 + 0.5 * x[2]))[:, None, None] * np.eye(2))

    return device, 3


def coupled(rng):
    """A pair of lines of about one wavelength, whose length, impedance and coupling vary."""
    turns, loss = rng.uniform(0.8, 1.1), rng.uniform(0.02, 0.1)

    def device(x):
        y, coupling = 0, 0.2 + 0.1 * x[2]
        for sign in (1, -1):
            angle = travel(turns * (1 + 0.2 * x[0]) * (1 + 0.2 * sign * coupling), loss)
            mode = line_admittance(angle, (1 + 0.15 * x[1]) * (1 + sign * coupling))
            y = y + np.kron(mode, np.array([[1, sign], [sign, 1]]) / 2)
        return scattering(y)

    return device, 3


# For each kind: the number of sampled designs, and the rms error that is required.
KINDS = {band_pass: (40, 2e-3), stub: (40, 2e-3), line: (40, 8e-3), coupled: (200, 5e-3)}


def judged(kind, seed):
    """A family, its rms error on unseen designs, and the CPU seconds of its fit."""
    rng, (count, target) = np.random.default_rng(seed), KINDS[kind]
    device, parameters = kind(rng)
    designs, unseen = np.split(rng.uniform(-1, 1, (count + UNSEEN, parameters)), [count])
    s = np.array([device(x) for x in designs])
    start = time.process_time()
    family = macromodel.fit_family(F, designs, s + NOISE * hiss(rng, s.shape), target)
    seconds, left = (
        time.process_time() - start,
        family(unseen)(F) - np.array([*map(device, unseen)]),
    )
    return family, float(np.sqrt(np.mean(abs(left) ** 2))), seconds


def families(arguments):
    names = ("families", "required", "miss it", "median rms", "largest", "longest fit, s")
    heading("device", *names)
    for kind, (_, target) in KINDS.items():
        seeds = range(arguments.seed, arguments.seed + (3 if kind is coupled else 10))
        errors, seconds = np.transpose([judged(kind, seed)[1:] for seed in seeds])
        figures = (target, int(sum(errors > target)), np.median(errors), errors.max())
        show(kind.__name__.replace("_", "-"), len(seeds), *figures, f"{seconds.max():.0f}")


def network(rng, ports):
    """A ring of lossy lines with a pad at each port, with noise."""
    y = (1j * F[:, None] / F[-1] * rng.uniform(0.1, 0.5, ports))[..., None] * np.eye(ports)
    for port in range(ports):
        ends = np.eye(ports)[[port, (port + 1) % ports]]
        one = line_admittance(travel(rng.uniform(0.2, 1), 0.05), rng.uniform(1, 3))
        y = y + ends.T @ one @ ends
    return scattering(y) + NOISE * hiss(rng, y.shape)


def fits(arguments):
    rng = np.random.default_rng(arguments.seed)
    generated = [(F, network(rng, ports)) for ports in range(1, 9) for _ in range(2)]
    sweeps = map(io.read, sorted(arguments.data.glob("*.s*p")))
    real = [(one.frequencies, one.values) for one in sweeps]
    heading("data", "count", "largest ratio of the errors", "most states for a pole")
    for name, cases in (("generated, 1 to 8 ports", generated), ("real files", real)):
        ratios = []
        for f, s in cases:
            try:
                plain = macromodel.fit(f, s, passive=True, progress=give_up)
            except TimeoutError:
                continue
            if plain.order <= MOST_POLES or cases is generated:
                model = macromodel.fit_passive(f, s)
                error = np.sqrt(np.mean(abs(model(f) - s) ** 2))
                ratios.append((error / plain.report.error, model.order / plain.order))
        if ratios:
            show(name, len(ratios), *(f"{one:.2f}" for one in np.max(ratios, axis=0)))


def give_up(order, error):
    if order > 2 * MOST_POLES:
        raise TimeoutError


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", choices=["fits", "families"], help="default: both")
    parser.add_argument("--data", type=Path, default=DATA, help="the folder of real files")
    parser.add_argument("--seed", type=int, default=200)
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    for table in (fits, families):
        if arguments.table in (None, table.__name__):
            table(arguments)


if __name__ == "__main__":
    main()
