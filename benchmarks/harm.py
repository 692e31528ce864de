"""Does a repair do harm where the step is too coarse? `python -m benchmarks.harm [COUNT]`.

Each response is exact and causal, with a part of its band that the grid does not resolve. It is
checked as it is, and then repaired with an early echo of 0.015 to 0.05 added. A repair does harm if
its largest distance from the truth is over 1.1 times that of its input.
"""

import sys
import warnings

import numpy as np

from benchmarks.parts import between
from benchmarks.paths import scattering, section
from benchmarks.tables import heading, show
from jaxcausal import Status, io, network

F = np.arange(1, 402) * 50e6


def grating(rng):
    centre, k = between(rng, 3e9, 15e9), between(rng, 1.05, 1.6)
    cell = section(F, 0.25 / centre, 50 * k, rng.choice([0, 1e-3]))
    cell = cell @ section(F, 0.25 / centre, 50 / k)
    return F, scattering(np.linalg.matrix_power(cell, int(rng.integers(8, 60))))[
        :, rng.integers(2), 0
    ]


def waveguide(rng):
    f, cutoff = np.linspace(8e9, 12e9, 401), rng.uniform(8.1e9, 9e9)
    s = 1j * f + between(rng, 1e4, 1e6)
    root = np.sqrt(s + 1j * cutoff) * np.sqrt(s - 1j * cutoff)
    return f, np.exp(-2 * np.pi * between(rng, 1e-9, 2e-8) * root)


def ringing(rng):
    """A line with a resonance that is about as narrow as the step."""
    centre, width = rng.uniform(3e9, 17e9), between(rng, 5e6, 60e6)
    notch = 1 - rng.uniform(0.3, 1) / (1 + 1j * (F**2 - centre**2) / (F * width))
    return F, 0.9 * notch * np.exp(-2j * np.pi * F * between(rng, 1e-10, 5e-9))


def outcome(make, seed):
    """The verdict on the exact data, and the repair's error over the input's, and its warning."""
    rng = np.random.default_rng(seed)
    f, truth = make(rng)
    early = between(rng, 0.015, 0.05) * np.exp(
        2j * np.pi * f * rng.uniform(0.03, 0.22) / (f[1] - f[0])
    )
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        fixed = network.enforce(io.network(f, truth + early)).sweep.values.ravel()
    verdict = network.check(io.network(f, truth)).verdict
    return verdict, abs(fixed - truth).max() / abs(early[0]), bool(warned)


def main(count=120):
    heading(
        "kind",
        "exact data called noisy",
        "called noncausal",
        "repairs that help",
        "harm",
        "with no warning",
    )
    for make in (grating, waveguide, ringing):
        verdicts, errors, warned = np.transpose([outcome(make, seed) for seed in range(count)])
        wrong = [np.sum(verdicts == status) for status in (Status.NOISY, Status.NONCAUSAL)]
        harm = errors > 1.1
        show(make.__name__, *wrong, np.sum(errors < 0.9), harm.sum(), np.sum(harm & (warned == 0)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
