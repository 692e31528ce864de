"""Random responses whose causality is known from their formulas, on several kinds of grid."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

TOP = 20e9
MERELY_NOISY = "noise above the tolerance"
CAUSAL_KINDS = ("resolved", MERELY_NOISY, "unresolved resonance", "long line")
VIOLATIONS = ("precursor", "step", "bump")


class Case(NamedTuple):
    kind: str
    noisy: bool
    h: np.ndarray
    tolerance: float


def grids() -> dict[str, np.ndarray]:
    rng = np.random.default_rng(0)
    wander = np.exp(np.cumsum(rng.normal(0, 0.05, 400)) + rng.uniform(-0.3, 0.3, 400))
    return {
        "uniform": np.arange(1, 1001) * TOP / 1000,
        "uniform with DC": np.linspace(0, TOP, 201),
        "band-pass": np.linspace(0.6 * TOP, TOP, 401),
        "logarithmic": np.geomspace(TOP / 1e4, TOP, 501),
        "DC, log, linear": np.r_[0, np.geomspace(1e3, 2e8, 61)[:-1], np.linspace(2e8, TOP, 400)],
        "segments": np.r_[
            np.arange(1, 200) * 1e7, np.arange(50, 200) * 4e7, np.arange(80, 201) * 1e8
        ],
        "gap": np.delete(np.arange(1, 501) * TOP / 500, np.s_[200:260]),
        "adaptive": np.cumsum(wander) / wander.sum() * TOP,
    }


def local_steps(f: np.ndarray) -> np.ndarray:
    """The mean of the nine steps around each sample, a gap left out."""
    steps = np.diff(f, append=2 * f[-1] - f[-2])
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(steps, 4, "edge"), 9)
    return np.mean(windows, axis=1, where=windows < 10 * np.median(windows, axis=1)[:, None])


def _resonance(f: np.ndarray, centre: float, width: float) -> np.ndarray:
    return 1j * f * width / (centre**2 - f**2 + 1j * f * width)


def _line(f: np.ndarray, delay: float, rng: np.random.Generator) -> np.ndarray:
    """A delay with skin and dielectric loss, both causal."""
    s = 1j * f / TOP
    dielectric = s * np.log((s + 50) / (s + 1e-6))
    return np.exp(
        -2j * np.pi * f * delay
        - rng.uniform(0, 0.7) * np.sqrt(s)
        - rng.uniform(0, 0.7) * dielectric
    )


def _resolved(f: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Lines, resonances and real poles that have died away within the span, with a peak of 1."""
    steps = local_steps(f)
    h = np.zeros(len(f), complex)
    for _ in range(rng.integers(1, 4)):
        h += rng.uniform(-1, 1) * _line(f, rng.uniform(0, 0.5) * rng.random() / steps.max(), rng)
    for index in rng.integers(5, len(f), rng.integers(0, 4)):
        width = steps[max(index - 10, 0) : index + 10].max() * rng.uniform(6, 40)
        h += rng.uniform(-1, 1) * _resonance(f, f[index], width)
    h += rng.uniform(-0.5, 0.5) / (1 + 1j * f / (TOP * 10 ** rng.uniform(-4, 0.5)))
    return h / np.abs(h).max()


def _noise(f: np.ndarray, rms: float, rng: np.random.Generator) -> np.ndarray:
    """White noise, at times louder at the top of the band, as from a network analyser."""
    shape = 1 + rng.choice([0, 0, 5]) * (f / TOP) ** 2
    return rms * shape / shape.max() * ([1, 1j] @ rng.normal(size=(2, len(f)))) / np.sqrt(2)


def _one(kind: str, f: np.ndarray, noisy: bool, rng: np.random.Generator) -> Case:
    steps, count = local_steps(f), len(f)
    h, tolerance = _resolved(f, rng), float(rng.choice([1e-2, 1e-3]))
    inside, sign = int(rng.integers(0.1 * count, 0.9 * count)), rng.choice([-1, 1])
    if kind == MERELY_NOISY:
        h += _noise(f, tolerance * rng.uniform(1.5, 10), rng)
    elif kind == "unresolved resonance":
        for index in rng.integers(5, count - 5, rng.integers(1, 4)):
            centre = f[index] + steps[index] * rng.random()
            h += rng.uniform(0.1, 1) * _resonance(
                f, centre, steps[index] * 10 ** rng.uniform(-1.3, 0.4)
            )
    elif kind == "long line":
        # A graded grid can show a delay that its coarse part wraps round; a uniform one cannot.
        graded = steps.max() > 4 * np.median(steps[: count // 3])
        h = 0.3 * h + 0.7 * _line(f, rng.uniform(0.5, 1.5 if graded else 0.7) / steps.max(), rng)
    elif kind == "precursor":
        early = 4 / TOP * (0.2 / steps.max() / (4 / TOP)) ** rng.random()
        h += sign * 3 * tolerance * np.exp(2j * np.pi * f * early)
    elif kind == "step":
        h += sign * 10 * tolerance * (np.arange(count) > inside)
    elif kind == "bump":
        h += (
            sign
            * 10
            * tolerance
            * np.exp(-0.5 * ((np.arange(count) - inside) / rng.uniform(2, 15)) ** 2)
        )
    if noisy:
        h += _noise(f, tolerance * 10 ** rng.uniform(-2, -0.3), rng)
    return Case(kind, noisy, h, tolerance)


def cases(f: np.ndarray, repeats: int, seed: int) -> Iterator[Case]:
    """`repeats` responses of every kind without added noise, and as many with it."""
    rng = np.random.default_rng(seed)
    for kind in CAUSAL_KINDS + VIOLATIONS:
        for noisy in (False, True):
            for _ in range(repeats):
                yield _one(kind, f, noisy, rng)
