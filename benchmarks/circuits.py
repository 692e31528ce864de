"""Random circuits under the noise and the faults of real measurements, on the grids of real tools.

Every device is a passive circuit, so it is causal. One that is `resolved` has died away within
about half of the time that the grid sees; one that is not outlasts the grid.
"""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

import jaxcausal as jc
from benchmarks import population
from benchmarks.population import TOP, Case, local_steps

MERELY_NOISY = "merely noisy"
CAUSAL_KINDS = ("resolved", MERELY_NOISY, "outlasts the grid", "one bad sample")
VIOLATIONS = ("precursor", "precursor in loud noise", "step", "bump")
# In every 20 responses.
MIX = dict(zip(CAUSAL_KINDS + VIOLATIONS, (2, 5, 3, 2, 3, 1, 2, 2), strict=True))
NOISES = ("white", "rising", "falling", "both edges", "second band", "proportional")


def grids(seed: int) -> dict[str, np.ndarray]:
    """Ten kinds of grid, of which the last three are drawn afresh for each seed."""
    rng = np.random.default_rng(seed)
    wander = np.exp(np.cumsum(rng.normal(0, 0.05, 400)) + rng.uniform(-0.3, 0.3, 400))
    fixed = population.grids()
    return {
        "uniform": np.arange(1, 801) * TOP / 800,
        "uniform with DC": fixed["uniform with DC"],
        "band-pass": fixed["band-pass"],
        "logarithmic": np.geomspace(TOP / 1e3, TOP, 400),
        "DC, log, linear": fixed["DC, log, linear"],
        "segments": fixed["segments"],
        "even in wavelength": TOP / np.linspace(2, 1, 400),
        "jittered": (np.arange(1, 401) + rng.uniform(-0.3, 0.3, 400)) * TOP / 400,
        "adaptive": np.cumsum(wander) / wander.sum() * TOP,
        "drawn at random": np.sort(rng.uniform(0, TOP, 400)),
    }


def _two_port(sections: list[np.ndarray], rng: Generator) -> np.ndarray:
    """S21 or S11 of a cascade of ABCD matrices, with impedances in units of the ports'."""
    chain = sections[0]
    for section in sections[1:]:
        chain = np.einsum("ijf,jkf->ikf", chain, section)
    (a, b), (c, d) = chain
    return (2 if rng.random() < 0.6 else a + b - c - d) / (a + b + c + d)


def _series(z: np.ndarray) -> np.ndarray:
    return np.array([[z**0, z], [0 * z, z**0]])


def _shunt(y: np.ndarray) -> np.ndarray:
    return _series(y).swapaxes(0, 1)


def _line(s: np.ndarray, delay: float, impedance: float, rng: Generator) -> np.ndarray:
    """A trace with skin effect and a wide-band Debye dielectric. `s` is in units of the top."""
    length = 2 * np.pi * TOP * delay
    skin, tangent = rng.uniform(0, 0.5, 2) / max(length, 25)
    z = s + 2 * skin * (np.sqrt(s) + 0.02)
    y = s * (1 + 2 * tangent * np.log((s + 50) / (s + 1e-6)))
    gamma, z0 = length * np.sqrt(z) * np.sqrt(y), impedance * np.sqrt(z) / np.sqrt(y)
    return np.array([[np.cosh(gamma), z0 * np.sinh(gamma)], [np.sinh(gamma) / z0, np.cosh(gamma)]])


def line_with_vias(f: np.ndarray, resolved: bool, rng: Generator) -> np.ndarray:
    """Two traces, joined and launched by vias. The first echo is always within the span."""
    s, period = 1j * np.maximum(f / TOP, 1e-12), 1 / local_steps(f).max()
    delay = period * (rng.uniform(0.005, 0.06) if resolved else rng.uniform(0.1, 0.24))
    sections = []
    for share in rng.dirichlet([2, 2]):
        via = s * rng.uniform(0, 0.5)
        sections += [_shunt(via), _series(via * rng.uniform(0, 1))]
        sections.append(_line(s, share * delay, rng.uniform(0.8, 1.25), rng))
    return _two_port([*sections, _shunt(s * rng.uniform(0, 0.5))], rng)


def ladder_filter(f: np.ndarray, resolved: bool, rng: Generator) -> np.ndarray:
    """A Butterworth band-pass of order 1 to 5, with lossy resonators."""
    order, index = rng.integers(1, 6), rng.integers(0.15 * len(f), 0.9 * len(f))
    step = local_steps(f)[max(index - 30, 0) : index + 30].max()
    values = 2 * np.sin(np.pi * (np.arange(order) + 0.5) / order)
    width = step * (rng.uniform(8, 30) / values[0] * 2 if resolved else 10 ** rng.uniform(-1, 0.7))
    centre, s = f[index] + step * rng.random(), 1j * np.maximum(f, 1e-12 * TOP)
    tank = (s + centre**2 / s) / width + rng.uniform(0, 0.1)
    return _two_port([(_series, _shunt)[k % 2](g * tank) for k, g in enumerate(values)], rng)


def waveguide(f: np.ndarray, resolved: bool, rng: Generator) -> np.ndarray:
    """A guide between matched ports. Unless it is resolved, its cut-off is sharp and in band."""
    steps = local_steps(f)
    cutoff = f[0] * rng.uniform(0.5, 0.8) if resolved and f[0] > TOP / 3 else f[len(f) // 4]
    sharp = not resolved or cutoff < f[0]
    s = 1j * f + steps[len(f) // 4] * (rng.uniform(0.01, 0.3) if sharp else rng.uniform(3, 6))
    delay = rng.uniform(0.01, 0.3 if sharp else 0.1) / steps.max()
    return np.exp(-2 * np.pi * delay * np.sqrt(s + 1j * cutoff) * np.sqrt(s - 1j * cutoff))


def etalon(f: np.ndarray, resolved: bool, rng: Generator) -> np.ndarray:
    """Two mirrors, in transmission or reflection, behind a lead of some length."""
    period, power = 1 / local_steps(f).max(), rng.uniform(0.04, 0.7)
    longest = 0.3 * np.log(power) / np.log(1e-4)
    trip = period * (longest * rng.uniform(0.2, 1) if resolved else rng.uniform(2 * longest, 0.35))
    z = np.exp(-2j * np.pi * f * trip)
    through = (1 - power) * np.exp(-1j * np.pi * f * trip)
    top = through if rng.random() < 0.5 else np.sqrt(power) * (1 - z)
    lead = period * rng.choice([0, rng.uniform(0, 0.25)])
    return top / (1 - power * z) * np.exp(-2j * np.pi * f * lead)


DEVICES = (line_with_vias, ladder_filter, waveguide, etalon)


def noise(h: np.ndarray, kind: str, rms: float, rng: Generator) -> np.ndarray:
    """Gaussian noise that is `rms` where it is loudest, and up to 50 times quieter elsewhere."""
    x, quiet = np.linspace(0, 1, len(h)), 1 / rng.uniform(3, 50)
    power, switch = rng.uniform(2, 10), rng.uniform(0.3, 0.9)
    shape = {
        "white": x**0,
        "rising": x**power,
        "falling": (1 - x) ** power,
        "both edges": np.abs(2 * x - 1) ** (power / 2),
        "second band": (x > switch) if rng.random() < 0.7 else (x < 1 - switch),
        "proportional": np.abs(h) / np.abs(h).max(),
    }[kind]
    return rms * np.maximum(shape, quiet) * ([1, 1j] @ rng.normal(size=(2, len(h)))) / np.sqrt(2)


def _violating(plan: jc.Plan, fault: np.ndarray) -> np.ndarray:
    """Part of a step or a bump is causal. Scale it so that the rest is 3 tolerances."""
    return 3 * fault / np.abs(jc.fit(plan, fault + 0j).residual).max()


def _one(kind: str, f: np.ndarray, plan: jc.Plan, rng: Generator) -> Case:
    count, tolerance = len(f), float(rng.choice([1e-2, 1e-3]))
    h = DEVICES[rng.integers(len(DEVICES))](f, kind != "outlasts the grid", rng)
    h = h / np.abs(h).max()
    index, sign = rng.integers(0.1 * count, 0.9 * count), rng.choice([-1, 1])
    offsets = (f - f[index]) / local_steps(f)[index]
    rms, shape = rng.choice([0, 10 ** rng.uniform(-2, -0.3)]), rng.choice(NOISES)
    fault = np.zeros(count, complex)
    if kind == MERELY_NOISY:
        rms = rng.uniform(1.5, 10)
    elif kind == "one bad sample":
        fault[rng.integers(count)] = 10 ** rng.uniform(0.8, 2) * np.exp(2j * np.pi * rng.random())
    elif kind.startswith("precursor"):
        least, most = 4 / np.ptp(f), 0.2 / local_steps(f).max()
        fault += 3 * np.exp(2j * np.pi * f * least * (most / least) ** rng.random())
        rms = rng.uniform(1, 3) if "loud" in kind else rms
    elif kind == "step":
        fault += _violating(plan, offsets > 0)
    elif kind == "bump":
        fault += _violating(plan, np.exp(-0.5 * (offsets / rng.uniform(2, 15)) ** 2))
    h = h + tolerance * (sign * fault + noise(h, shape, rms, rng))
    return Case(kind, rms > 0, h, tolerance)


def cases(f: np.ndarray, repeats: int, seed: int) -> Iterator[Case]:
    """20 times `repeats` responses, in the mix of kinds above."""
    rng, plan = np.random.default_rng(seed), jc.plan(f)
    for kind, share in MIX.items():
        for _ in range(share * repeats):
            yield _one(kind, f, plan, rng)
