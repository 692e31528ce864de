"""Random materials, parts, cells and filters, for the relative verdict. Their size spans decades.

Each is a formula with no singularity in the right half plane, so it is causal. A device gets the
least damping that its resonances may have, in steps of the grid.
"""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from benchmarks.population import Case, local_steps

MERELY_NOISY = "merely noisy"
CAUSAL_KINDS = ("resolved", "sharper than the grid", "slightly noisy", MERELY_NOISY)
VIOLATIONS = ("bump of 10%", "precursor of 5%")
# In every 10 responses.
MIX = dict(zip(CAUSAL_KINDS + VIOLATIONS, (3, 1, 1, 1, 3, 1), strict=True))
TOLERANCE = 0.01
RESOLVED, SHARP = 2.5, 0.2  # steps; the first rings down to 1e-5 within the span


def grids() -> dict[str, np.ndarray]:
    return {
        "even in frequency, from one step": np.arange(1, 402) * 1e6,
        "even in frequency, from near zero": np.linspace(1e4, 3e8, 801),
        "even in frequency, two octaves": np.linspace(4e6, 16e6, 201),
        "even in frequency, a band of 20%": np.linspace(9e8, 11e8, 301),
        "even in wavelength, an octave": 3e8 / np.linspace(800e-9, 400e-9, 201),
        "even in wavelength, 200 to 1700 nm": 3e8 / np.linspace(1700e-9, 200e-9, 301),
        "logarithmic, one decade": np.geomspace(1e6, 1e7, 101),
        "logarithmic, three decades": np.geomspace(20, 2e4, 241),
        "logarithmic, six decades, coarse": np.geomspace(0.1, 1e5, 61),
        "logarithmic, eight decades": np.geomspace(1e2, 1e10, 401),
    }


class Draw:
    """Random features that lie in the band of a grid, or near it."""

    def __init__(self, f: np.ndarray, least: float, rng: Generator) -> None:
        self.f, self.s, self.least, self.rng = f, 1j * f, least, rng

    def between(self, low: float, high: float) -> float:
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def corner(self) -> float:
        """Two times in three a frequency in the band, and otherwise one beside it."""
        inside, reach = self.f[self.rng.integers(len(self.f))], min(self.f[-1] / self.f[0], 3)
        beside = self.rng.choice(
            [self.f[0] / self.between(1, reach), self.f[-1] * self.between(1, reach)]
        )
        return inside if self.rng.random() < 2 / 3 else beside

    def damping(self, centre: float) -> float:
        """Half the width of a resonance."""
        step = np.interp(centre, self.f, local_steps(self.f))
        return step * self.least * self.between(1, 12)

    def tank(self) -> np.ndarray:
        """A parallel R, L and C, with a peak of 1."""
        centre = self.corner()
        width = 2 * self.damping(centre)
        return self.s * width / (self.s**2 + self.s * width + centre**2)

    def lorentzians(self) -> np.ndarray:
        total = np.zeros_like(self.s)
        for centre in (self.corner() for _ in range(self.rng.integers(1, 4))):
            width = 2 * self.damping(centre)
            total += self.between(0.1, 5) * centre**2 / (self.s**2 + self.s * width + centre**2)
        return total


def permittivity(draw: Draw) -> np.ndarray:
    debye = draw.between(0.1, 80) / (1 + draw.s / draw.corner()) * (draw.rng.random() < 0.3)
    return draw.between(1, 6) + draw.lorentzians() + debye


def metal(draw: Draw) -> np.ndarray:
    plasma, s = draw.f[-1] * draw.between(0.5, 4), draw.s
    drude = plasma**2 / (s * (s + plasma * draw.between(0.003, 0.1)))
    return draw.between(1, 9) + drude + draw.lorentzians() * (draw.rng.random() < 0.5)


def index(draw: Draw) -> np.ndarray:
    """n - jk. Where the permittivity nears zero its root has a branch point, which is sharp too."""
    if draw.rng.random() < 0.7:
        return np.sqrt(permittivity(draw))
    plasma, s = draw.corner(), draw.s
    return np.sqrt(1 + plasma**2 / (s * (s + 2 * draw.damping(plasma))))


def resonant_circuit(draw: Draw) -> np.ndarray:
    """One or two tanks in series with a resistor, as an impedance or an admittance."""
    if draw.rng.random() < 0.3:
        return 1 / draw.tank()
    second = draw.between(0.03, 1) * draw.tank() * (draw.rng.random() < 0.5)
    return draw.tank() + second + draw.between(1e-4, 0.1) * (draw.rng.random() < 0.5)


def part(draw: Draw) -> np.ndarray:
    """A capacitor with its ESR and ESL, or a coil with skin loss and stray capacitance."""
    s, centre = draw.s, draw.corner()
    if draw.rng.random() < 0.5:
        return s / centre + centre / s + draw.between(0.01, 2)
    coil = s / centre + draw.between(1e-4, 1e-2) + draw.between(1e-3, 0.03) * np.sqrt(s / centre)
    return 1 / (1 / coil + s / centre + 2 * draw.damping(centre) / centre)


def loudspeaker(draw: Draw) -> np.ndarray:
    coil = (draw.s / draw.corner()) ** draw.rng.uniform(0.5, 1)
    vent = draw.between(2, 8) * draw.tank() * (draw.rng.random() < 0.5)
    return 1 + coil + draw.between(2, 15) * draw.tank() + vent


def cell(draw: Draw) -> np.ndarray:
    """Depressed arcs, diffusion or a blocking electrode, and the leads."""
    s, rng = draw.s, draw.rng
    arcs = sum(
        draw.between(1, 1e3) / (1 + (s / draw.corner()) ** rng.uniform(0.6, 1))
        for _ in range(rng.integers(1, 4))
    )
    tail = (draw.f[0] * draw.between(1, 1e3) / s) ** rng.choice([0.5, 0.9, 1]) * (
        rng.random() < 0.6
    )
    return 1 + arcs + tail + s / draw.f[-1] * draw.between(0.01, 3)


def butterworth(draw: Draw) -> np.ndarray:
    """A low-pass, high-pass or band-pass of order 1 to 5, whose stop band ends at -120 dB."""
    order, centre, s = draw.rng.integers(1, 6), draw.corner(), draw.s
    damping = draw.damping(centre)
    while order > 1 and damping > centre * np.sin(np.pi / 2 / order):
        order -= 1  # its sharpest pair would have less damping than that
    poles = 1j * np.exp(1j * np.pi * (np.arange(order) + 0.5) / order)
    width = 2 * damping / -poles.real.max()
    shapes = [(s + centre**2 / s) / width, s / centre, centre / s]
    variable = shapes[draw.rng.integers(len(shapes))]
    h = 1 / np.prod(variable[:, None] - poles, axis=1)
    return h + 1e-6 * np.abs(h).max()


DEVICES = (permittivity, metal, index, resonant_circuit, part, loudspeaker, cell, butterworth)


def _one(kind: str, f: np.ndarray, rng: Generator) -> Case:
    draw, count = Draw(f, SHARP if kind.startswith("sharper") else RESOLVED, rng), len(f)
    h = DEVICES[rng.integers(len(DEVICES))](draw) * draw.between(1e-3, 1e4)
    rms = 0.0
    if kind == MERELY_NOISY:
        rms = TOLERANCE * rng.uniform(1.5, 5)
    elif kind == "slightly noisy" or (kind in VIOLATIONS and rng.random() < 0.5):
        rms = TOLERANCE * draw.between(0.01, 0.3)
    if kind.startswith("precursor"):
        least, most = 2 / np.ptp(f), 0.2 / local_steps(f).max()
        h = h * (1 + 0.05 * np.exp(2j * np.pi * f * draw.between(least, max(least, most))))
    elif kind in VIOLATIONS:
        offsets = np.arange(count) - rng.uniform(0.15, 0.85) * count
        h = h * (
            1
            + rng.choice([-0.1, 0.1]) * np.exp(-0.5 * (offsets / draw.between(2, count / 20)) ** 2)
        )
    h = h * (1 + rms * ([1, 1j] @ rng.normal(size=(2, count))) / np.sqrt(2))
    return Case(kind, rms > 0, h, TOLERANCE)


def cases(f: np.ndarray, repeats: int, seed: int) -> Iterator[Case]:
    """10 times `repeats` responses, in the mix of kinds above."""
    rng = np.random.default_rng(seed)
    for kind, share in MIX.items():
        for _ in range(share * repeats):
            yield _one(kind, f, rng)
