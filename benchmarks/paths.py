"""Generated through paths, for the test of loss models. Each is built from its circuit.

`faulty_line` has a loss without its dispersion. Every device in `CAUSAL` is causal, though many are
not minimum phase. `measured` adds what an instrument does: noise, and bad first samples.
"""

import numpy as np

from benchmarks.parts import between, hiss, of_chain

LIGHT = 299_792_458.0
GRIDS = [
    np.arange(1, 401) * 50e6,
    np.arange(0, 1001) * 40e6,
    np.arange(1, 202) * 50e6,
    np.linspace(10e6, 26.5e9, 801),
    np.arange(5, 1501) * 10e6,
    np.r_[np.geomspace(1e5, 1.9e8, 60), np.arange(4, 401) * 50e6],
]
# A conductor's impedance, from its resistance at DC and that of the skin effect. The first is
# causal. The others have no inductance to go with their loss, and the last has rough copper.
METALS = [
    lambda dc, skin, f: dc + skin * (1 + 1j),
    lambda dc, skin, f: dc + skin,
    lambda dc, skin, f: np.hypot(dc, skin),
    lambda dc, skin, f: dc + skin * (1 + 2 / np.pi * np.arctan(f / 3e9)),
]


def chain(a, b, c, d):
    return np.moveaxis(np.reshape(np.broadcast_arrays(a, b, c, d), (2, 2, -1)), -1, 0)


def scattering(matrix):
    return of_chain(*matrix.reshape(-1, 4).T)


def section(f, delay, ohms=50.0, df=0.0, skin=0.0, resistance=0.0, *, debye=True, metal=None):
    """A line's chain matrix. `skin` is the resistance at 1 GHz, and both are for its whole length.

    Without `debye` the Dk and Df are constant. `metal` is one of `METALS`; the default is causal.
    """
    f = np.maximum(f, 1e-3)
    s, relaxed = 2j * np.pi * f, lambda f: np.log((1e12 + 1j * f) / (1e3 + 1j * f))
    dispersion = (relaxed(f) - relaxed(1e9).real) / -relaxed(1e9).imag if debye else -1j
    series = (metal or METALS[0])(resistance, skin * np.sqrt(f / 1e9), f) + s * delay * ohms
    shunt = s * delay / ohms * (1 + df * dispersion)
    turn, z = np.sqrt(series) * np.sqrt(shunt), np.sqrt(series) / np.sqrt(shunt) / 50
    return chain(np.cosh(turn), z * np.sinh(turn), np.sinh(turn) / z, np.cosh(turn))


def trace(rng, f, loss=None):
    """The arguments of `section` for a line that loses about this many decibels at the top."""
    nepers, top = (loss or between(rng, 0.3, 60)) / 8.686, f[-1]
    share, longest = rng.choice([0, 1, *rng.uniform(0.1, 0.9, 4)]), 0.3 / np.diff(f).max()
    delay = min(max(share, 0.2) * nepers / (np.pi * top * between(rng, 0.002, 0.03)), longest)
    ohms = 50 * np.exp(rng.uniform(-0.25, 0.25))
    skin = (1 - share) * nepers * 2 * ohms * np.sqrt(1e9 / top)
    resistance = rng.choice([0, 0.1]) * skin
    return delay, ohms, share * nepers / (np.pi * top * delay), skin, resistance


def with_pads(rng, f, matrix):
    pad = chain(1, 0, 1j * f / f[-1] * rng.choice([0, 1]) * rng.uniform(0, 0.8), 1)
    return pad @ matrix @ pad


def faulty_line(rng, f):
    """It loses 3 dB or more by the parts of its loss model that have no dispersion."""
    delay, ohms, df, skin, resistance = trace(rng, f, between(rng, 3, 60))
    metal = METALS[rng.integers(int(np.pi * f[-1] * delay * df < 3 / 8.686), len(METALS))]
    line = section(f, delay, ohms, df, skin, resistance, debye=False, metal=metal)
    return scattering(with_pads(rng, f, line))


def line(rng, f):
    return scattering(with_pads(rng, f, section(f, *trace(rng, f))))


def stepped(rng, f):
    matrix = chain(1, 0 * f, 0, 1)
    for _ in range(count := rng.integers(2, 6)):
        delay, ohms, df, skin, _ = trace(rng, f, between(rng, 0.1, 8))
        delay, ohms = delay * between(rng, 0.02, 1) / count, ohms * between(rng, 0.6, 1.6)
        matrix = matrix @ with_pads(rng, f, section(f, delay, ohms, df, skin))
    return scattering(matrix)


def stub(rng, f):
    branch = section(f, 0.25 / (f[-1] * between(rng, 0.03, 3)), between(rng, 25, 100), 0.02)
    ratio = branch[:, 1, 0] / branch[:, 0, 0] if rng.random() < 0.8 else None
    ratio = branch[:, 1, 1] / branch[:, 0, 1] if ratio is None else ratio
    return scattering(section(f, *trace(rng, f)) @ chain(1, 0, ratio, 1))


def ladder(rng, f):
    """A low-pass, a high-pass, a band-pass or a band-stop, behind a line."""
    order, x = rng.integers(1, 8), 1j * np.maximum(f, 1e-3) / (f[-1] * between(rng, 0.01, 2))
    x = x + np.sqrt(x) / between(rng, 20, 2000)
    band = (x + 1 / x) / between(rng, 0.05, 1)
    p, matrix = [x, 1 / x, band, 1 / band][rng.integers(4)], section(f, *trace(rng, f))
    for k in range(order):
        element = 2 * np.sin((2 * k + 1) * np.pi / (2 * order)) * p
        matrix = matrix @ chain(1, element * (k % 2), element * (1 - k % 2), 1)
    return scattering(matrix)


def behind_line(rng, f, through):
    s = line(rng, f) * np.where(np.eye(2), 1, through[:, None, None])
    return s * (1 - np.eye(2) * 0.5)


def all_pass(rng, f):
    through = np.ones(len(f), complex)
    for _ in range(rng.integers(1, 5)):
        x = 1j * f / (f[-1] * between(rng, 0.003, 3))
        poles = 1 + x if rng.random() < 0.3 else 1 + x / between(rng, 0.3, 20) + x**2
        through *= poles.conj() / poles
    return behind_line(rng, f, through)


def two_paths(rng, f):
    """Either path may be the stronger, and the later one may have more loss or the other sign."""
    lag, first = between(rng, 0.05 / f[-1], 0.1 / np.diff(f).max()), between(rng, 0.01, 1)
    first = first if rng.random() < 0.7 else 1 - first
    later = scattering(section(f, lag, 50, rng.choice([0, 0.02])))[:, 1, 0]
    return behind_line(rng, f, first + (1 - first) * rng.choice([1, 1, -1]) * later)


def waveguide(rng, f):
    s, cutoff = 1j * f / f[-1] + between(rng, 1e-5, 1e-2), between(rng, 0.005, 0.8)
    turns = between(rng, 0.3, 0.1 * f[-1] / np.diff(f).max())
    through = np.exp(-2 * np.pi * turns * np.sqrt(s + 1j * cutoff) * np.sqrt(s - 1j * cutoff))
    return through[:, None, None] * (1 - np.eye(2))


def coupled(rng, f, **flaws):
    """Ports 1 and 3 are at one end. The even mode is slower, and has the higher impedance."""
    delay, ohms, df, skin, resistance = trace(rng, f, between(rng, 3, 40))
    k, slower = between(rng, 1.01, 1.4), 1 + rng.choice([0, 1]) * between(rng, 0.002, 0.1)
    odd = scattering(section(f, delay, ohms / k, df, skin, resistance, **flaws))
    even = scattering(section(f, delay * slower, ohms * k, df, skin, resistance, **flaws))
    return np.block([[even + odd, even - odd], [even - odd, even + odd]]) / 2


def coupler(rng, f):
    delay, k = 0.25 / (f[-1] * between(rng, 0.1, 1)), between(rng, 1.05, 3)
    even, odd = (
        scattering(section(f, delay * speed, 50 * level, 0.01, 0.5))
        for speed, level in ((rng.uniform(1, 1.15), k), (1, 1 / k))
    )
    return np.block([[even + odd, even - odd], [even - odd, even + odd]]) / 2


def measured(rng, s, *, bad_start=False):
    s = s + (rng.random() < 0.6) * between(rng, 1e-5, 1e-2) * hiss(rng, s.shape)
    if bad_start:  # an offset, a drift or scatter, which may fade over the samples
        count = rng.integers(1, 9)
        error = between(rng, 0.01, 0.5) * hiss(rng, (rng.choice([1, count]), 1, 1))
        fading = np.linspace(1, rng.choice([0.1, 1]), count)[:, None, None]
        s[:count] *= 1 + (error.real if rng.random() < 0.3 else error) * fading
    return s


def bad_start(rng, f):
    return measured(rng, line(rng, f), bad_start=True)


CAUSAL = (line, stepped, stub, ladder, all_pass, two_paths, waveguide, coupled, coupler, bad_start)


def case(make, index, seed=0):
    """The frequencies and the S-matrices of one device. Consecutive ones share their grid."""
    rng, f = np.random.default_rng([seed, index]), GRIDS[index // 10 % len(GRIDS)]
    return f, measured(rng, make(rng, f))


def package(rng, f, lines=8):
    """Short lines side by side, each coupled to its neighbours, with a pad at both ends."""
    delay, k = between(rng, 3e-11, 1e-10), between(rng, 0.02, 0.08)
    couplings, shapes = np.linalg.eigh(np.eye(lines, k=1) + np.eye(lines, k=-1))
    pad = chain(1, 0, 0.2j * f / f[-1], 1)
    sections = (section(f, delay * (1 + k * c / 3), 50 * (1 + k * c), 0.01, 0.5) for c in couplings)
    modes = np.array([scattering(pad @ one @ pad) for one in sections])
    return np.einsum("am,mfij,bm->faibj", shapes, modes, shapes).reshape(len(f), 2 * lines, -1)
