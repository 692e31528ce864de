"""Responses of which one part is withheld, and the plain integral that `complete` is held against.

All are in exp(+jwt), and come from the textbook formulas of their fields.
"""

from typing import NamedTuple

import numpy as np
from scipy import signal, special

import jaxcausal as jc

NOISE = 3e-3


class Case(NamedTuple):
    f: np.ndarray
    truth: np.ndarray
    part: str  # "real", "imag" or "magnitude"
    known: np.ndarray
    anchored: list[int]  # the samples at which the other part is given

    def other(self):
        """The part that is withheld."""
        phase = np.unwrap(np.angle(self.truth))
        return {"real": self.truth.imag, "imag": self.truth.real, "magnitude": phase}[self.part]

    def anchors(self):
        return {float(self.f[i]): float(self.other()[i]) for i in self.anchored}

    def error(self, found):
        """The rms error of the other part, over the range of the known one."""
        wrong = found - self.other()
        if self.part == "magnitude":
            wrong = abs(self.truth) * abs(np.exp(1j * wrong) - 1)
        return np.sqrt(np.mean(wrong**2)) / np.ptp(self.known)


def integral(case):
    """The Kramers-Kronig integral over the band by Maclaurin's rule, through the same anchors.

    A real part or a log magnitude has its own value subtracted, as in Bode's form. Without that,
    any offset would spoil it.
    """
    x = case.f / case.f[-1]
    y = np.log(case.known) if case.part == "magnitude" else case.known
    odd = np.add.outer(np.arange(len(x)), np.arange(len(x))) % 2
    kernel = 4 / np.pi * odd * np.gradient(x) / np.where(odd, x**2 - x[:, None] ** 2, 1)
    if case.part == "imag":
        found, powers = -kernel @ (x * y), [0, -2]
    else:
        found, powers = x * (kernel @ y - kernel.sum(axis=1) * y), [1, -1]
    at = case.anchored
    free = x[:, None] ** np.array(powers[: len(at)])
    return found + free @ np.linalg.solve(free[at], (case.other() - found)[at])


def completed(case, **options):
    """The other part, by `complete`."""
    found = jc.complete(case.f, **{case.part: case.known}, anchors=case.anchors(), **options)
    return {"real": np.imag, "imag": np.real, "magnitude": np.angle}[case.part](
        np.asarray(found.values)
    )


def material(path):
    """n - jk from a file of refractiveindex.info, with n known in the middle alone."""
    rows = [line.split() for line in path.read_text().partition("data: |")[2].splitlines()]
    wavelength, n, k = np.array([row for row in rows if len(row) == 3], float)[::-1].T
    return Case(299792458e6 / wavelength, n - 1j * k, "imag", -k, [len(n) // 2])


def spread(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def grid(rng, low):
    """From `low` to 1: even in frequency, in its logarithm, or if narrow enough in wavelength."""
    count, kind = rng.choice([201, 401]), rng.integers(3 if low >= 0.1 else 2)
    even = np.linspace(low, 1, count)
    return [even, np.geomspace(low, 1, count), 1 / np.linspace(1 / low, 1, count)][kind]


def measured(rng, f, truth, part, places, relative, noise):
    """With noise that is a share of the magnitude at each frequency, or of the part's range."""
    known = {"real": truth.real, "imag": truth.imag, "magnitude": abs(truth)}[part]
    known = known + noise * rng.normal(size=len(f)) * (abs(truth) if relative else np.ptp(known))
    anchored = [int(np.argmin(abs(f - place))) for place in places]
    known = abs(known) if part == "magnitude" else known
    return Case(f * spread(rng, 1e-3, 1e15), truth, part, known, anchored)


def lorentz(rng, f, centres, widths=(0.02, 0.15)):
    widths, heights = spread(rng, *widths, len(centres)), spread(rng, 0.2, 1, len(centres))
    f = f[:, None]
    return (heights * widths * centres / (centres**2 - f**2 + 1j * widths * f)).sum(axis=1)


def oscillators(rng, noise):
    f = grid(rng, rng.uniform(0.02, 0.15))
    truth = 2 + lorentz(rng, f, rng.uniform(0.25, 0.85, rng.integers(1, 6)))
    return measured(rng, f, truth, "imag", [rng.uniform(0.2, 0.9)], False, noise)


def gaussian_bands(rng, noise):
    f, count = grid(rng, rng.uniform(0.02, 0.15)), rng.integers(1, 4)
    centres, widths = rng.uniform(0.25, 0.85, count), spread(rng, 0.02, 0.12, count)
    above, below = (f[:, None] - centres) / widths, (f[:, None] + centres) / widths
    bands = -1j * (special.wofz(above) - special.wofz(below)).conj()
    truth = 2 + bands @ spread(rng, 0.2, 1, count)
    return measured(rng, f, truth, "imag", [rng.uniform(0.2, 0.9)], False, noise)


def relaxations(rng, noise):
    """Havriliak and Negami's, which include Cole and Cole's."""
    f, count = np.geomspace(1e-6, 1, rng.choice([61, 121])), rng.integers(1, 3)
    rising = (1j * f[:, None] / spread(rng, 1e-5, 0.1, count)) ** rng.uniform(0.5, 1, count)
    truth = 3 + (1 + rising) ** -rng.choice([1, 0.6], count) @ spread(rng, 1, 10, count)
    return measured(rng, f, truth, "imag", [spread(rng, 1e-5, 0.1)], False, noise)


def metals(rng, noise):
    f = grid(rng, rng.uniform(0.1, 0.2))
    drude = rng.uniform(0.8, 1.6) ** 2 / (f**2 - 1j * f * spread(rng, 0.005, 0.1))
    bands = 5 * lorentz(rng, f, rng.uniform(0.4, 0.9, rng.integers(1, 3)), (0.1, 0.3))
    places = [rng.uniform(0.2, 0.3), rng.uniform(0.6, 0.9)]
    return measured(rng, f, 3 - drude + bands, "imag", places, False, noise)


def cells(rng, noise):
    """Arcs with constant-phase elements, and diffusion or a blocking electrode."""
    f, count = np.geomspace(1e-6, 1, rng.choice([61, 121])), rng.integers(1, 3)
    rising = (1j * f[:, None] / spread(rng, 1e-4, 0.1, count)) ** rng.uniform(0.7, 1, count)
    tail = spread(rng, 1, 30) * (1j * f / f[0]) ** -rng.choice([0.5, rng.uniform(0.5, 0.9)])
    truth = 1 + 1 / (1 + rising) @ spread(rng, 1, 10, count) + tail
    return measured(rng, f, truth, "real", [], True, noise)


def filters(rng, noise):
    """Low-pass filters of five families, of which two have zeros on the axis."""
    f, family = grid(rng, 0.01), rng.choice(["butter", "cheby1", "bessel", "cheby2", "ellip"])
    order, corner = rng.integers(2, 7), rng.uniform(0.25, 0.6)
    design = signal.iirfilter(order, corner, 1, 40, "low", True, family, "zpk")
    truth = signal.freqs_zpk(*design, f)[1]
    place = f[np.argmax(abs(truth) < 0.7)] * 0.8
    return measured(rng, f, truth, "magnitude", [place], True, noise)


def across_the_edge(rng, noise):
    f = grid(rng, rng.uniform(0.1, 0.2))
    centres = np.append(rng.uniform(0.3, 0.8, rng.integers(3)), rng.uniform(0.93, 1.1, 2))
    truth = 2 + lorentz(rng, f, centres[: len(centres) - rng.integers(2)], (0.04, 0.2))
    return measured(rng, f, truth, "imag", [rng.uniform(0.2, 0.9)], False, noise)


def lossy_lines(rng, noise):
    """Skin loss, a wideband Debye dielectric, a delay, and an echo between mismatched ends."""
    f = np.linspace(0, 1, rng.choice([201, 401]) + 1)[1:]
    s = 1j * f
    dielectric = 2 / np.pi * s * np.log((50 + s) / (1e-6 + s))
    line = np.exp(-rng.uniform(0.1, 1) * np.sqrt(2 * s) - rng.uniform(0.2, 3) * dielectric)
    line = line * np.exp(-2 * np.pi * s * rng.uniform(2, 20))
    truth = line / (1 - rng.uniform(0, 0.15) ** 2 * line**2)
    return measured(rng, f, truth, "magnitude", [rng.uniform(0.3, 0.7)], rng.random() < 0.5, noise)


def crowded_spectra(rng, noise):
    """More lines than `complete` has terms."""
    f = np.linspace(0.1, 1, 1201)
    truth = 2 + lorentz(rng, f, rng.uniform(0.15, 0.95, 40), (0.003, 0.02))
    return measured(rng, f, truth, "imag", [rng.uniform(0.2, 0.9)], False, noise)


KINDS = (
    *(oscillators, gaussian_bands, relaxations, metals, cells, filters),
    *(across_the_edge, lossy_lines, crowded_spectra),
)


def case(make, index, seed, noise=NOISE):
    return make(np.random.default_rng([seed, KINDS.index(make), index]), noise)
