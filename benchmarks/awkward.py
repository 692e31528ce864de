"""Responses that the other populations lack, and for which some thresholds exist.

The devices are those of `circuits`. Here the noise is louder than the fault, the sweep may be
short, and there are lossy lines, very late arrivals and held values.
"""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from benchmarks import circuits
from benchmarks.population import TOP, Case, local_steps

MERELY_NOISY = "faint precursor in noise"
CAUSAL_KINDS = (MERELY_NOISY, "long lossy line", "two late arrivals", "outlasts the grid, in noise")
VIOLATIONS = ("bump in loud noise", "precursor in louder noise", "held value")


def grids(seed: int) -> dict[str, np.ndarray]:
    usual = circuits.grids(seed)
    names = ("uniform", "uniform with DC", "logarithmic", "segments", "drawn at random")
    return {name: usual[name] for name in names} | {"short": np.arange(1, 65) * TOP / 64}


def lossy_line(f: np.ndarray, rng: Generator) -> np.ndarray:
    """Its third transit comes at the end of the period or after it, in the lowest samples only."""
    s, transit = 1j * f / TOP, rng.uniform(0.2, 0.37) / local_steps(f).max()
    loss = rng.uniform(0.5, 3) * np.sqrt(s) + rng.uniform(1, 8) * s * np.log((s + 50) / (s + 1e-6))
    through, reflection = np.exp(-2j * np.pi * f * transit - loss), rng.uniform(0.01, 0.2)
    return (1 - reflection) * through / (1 - reflection * through**2)


def _one(kind: str, f: np.ndarray, rng: Generator) -> Case:
    count, samples, tolerance = len(f), np.arange(len(f)), float(rng.choice([1e-2, 1e-3]))
    h = circuits.DEVICES[rng.integers(len(circuits.DEVICES))](f, "outlasts" not in kind, rng)
    h, rms = h / np.abs(h).max(), 0.0
    precursor = np.exp(2j * np.pi * f * rng.uniform(0.07, 0.2) / local_steps(f).max())
    if kind == MERELY_NOISY:
        h, rms = h + 0.3 * tolerance * precursor, rng.uniform(1.5, 5)
    elif kind == "long lossy line":
        h, rms = lossy_line(f, rng), rng.choice([0, 0.2])
    elif kind == "two late arrivals":
        # A graded grid can show a delay that its coarse part wraps round; a uniform one cannot.
        steps = local_steps(f)
        latest = 3 if steps.max() > 4 * np.median(steps[: count // 3]) else 0.7
        delays = rng.uniform(0.3, latest, 2) / steps.max()
        h = np.exp(-2j * np.pi * np.outer(f, delays)) @ rng.uniform(0.05, 0.5, 2)
    elif kind == "outlasts the grid, in noise":
        rms = rng.uniform(0.5, 5)
    elif kind == "bump in loud noise":
        offsets = (samples - rng.uniform(0.1, 0.9) * count) / rng.uniform(2, count / 25)
        h, rms = h + 15 * tolerance * np.exp(-0.5 * offsets**2), rng.uniform(2, 10)
    elif kind == "precursor in louder noise":
        h, rms = h + 3 * tolerance * precursor, rng.uniform(4, 30)
    elif kind == "held value":
        h = h[np.minimum(samples, count - rng.integers(3, count // 8))]
    noise = circuits.noise(np.ones(count), rng.choice(circuits.NOISES), rms, rng)
    return Case(kind, rms > 0, h + tolerance * noise, tolerance)


def cases(f: np.ndarray, repeats: int, seed: int) -> Iterator[Case]:
    """`repeats` responses of every kind."""
    rng = np.random.default_rng(seed)
    for kind in CAUSAL_KINDS + VIOLATIONS:
        for _ in range(repeats):
            yield _one(kind, f, rng)
