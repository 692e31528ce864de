"""Models of generated materials, and of measured ones beside tidy3d's fitter if that is installed.

python -m benchmarks.materials [COUNT] [--data FOLDER]
"""

import argparse
import importlib.util
import time
from pathlib import Path

import jax
import numpy as np

from benchmarks.tables import DATA, digits, heading, show
from jaxcausal import io, macromodel

ELECTRONVOLT = 2.417989e14  # in Hz
LIGHT = 299_792_458.0


def _oscillators(rng, f, count, centres, strengths, widths):
    centre, strength, width = (rng.uniform(*ends, count) for ends in (centres, strengths, widths))
    ratio = f[:, None] / (centre * ELECTRONVOLT)
    return np.sum(strength / (1 - ratio**2 + 1j * ratio * width), axis=1)


def metal(rng, points):
    f = np.linspace(rng.uniform(0.1, 1), 6, points) * ELECTRONVOLT
    plasma, damping = rng.uniform(6, 14) * ELECTRONVOLT, 10 ** rng.uniform(-2, -0.7) * ELECTRONVOLT
    bound = _oscillators(rng, f, rng.integers(4), (2, 8), (0.3, 3), (0.15, 0.6))
    return f, rng.uniform(1, 4) + plasma**2 / (1j * f * damping - f**2) + bound


def semiconductor(rng, points):
    f = np.linspace(rng.uniform(0.8, 2), 6, points) * ELECTRONVOLT
    bound = _oscillators(rng, f, rng.integers(2, 6), (2, 6), (0.5, 4), (0.06, 0.3))
    return f, rng.uniform(1, 2) + bound


def glass(rng, points):
    """A Sellmeier formula, with k = 0."""
    microns = np.linspace(rng.uniform(1, 2.5), rng.uniform(0.25, 0.5), points)
    lines = rng.uniform([0.06, 0.11, 8], [0.1, 0.2, 12])
    terms = rng.uniform([0.6, 0.2, 0.8], [1.4, 0.5, 1.3]) / (1 - (lines / microns[:, None]) ** 2)
    return LIGHT / microns * 1e6, 1 + terms.sum(axis=1) + 0j


def liquid(rng, points):
    """A Cole-Cole relaxation. Half of the liquids conduct."""
    f = np.geomspace(1e8, 5e10, points)
    spread = (1j * f / 10 ** rng.uniform(9, 10.3)) ** rng.uniform(0.8, 1)
    salt = rng.integers(2) * 10 ** rng.uniform(9, 11) / (1j * f)
    return f, rng.uniform(2, 6) + rng.uniform(15, 75) / (1 + spread) + salt


def laminate(rng, points):
    """Four decades of a wideband Debye model with one broad relaxation more."""
    f = np.geomspace(1, 1e4, points) * 10 ** rng.uniform(6, 7)
    wide = 2 / np.pi * np.log((1e12 + 1j * f) / (1e3 + 1j * f))
    extra = rng.uniform(0, 6) / (1 + (1j * f / 10 ** rng.uniform(7, 11)) ** 0.6)
    return f, rng.uniform(2, 10) * (1 + 10 ** rng.uniform(-3.7, -1.7) * (wide + extra))


# The Debye form has no resonances, so it suits only the last two.
KINDS = metal, semiconductor, glass, liquid, laminate


def noisy(rng, eps, share):
    """Each part with noise of this share of its own size."""
    real, imag = 1 + share * rng.normal(size=(2, len(eps)))
    return eps.real * real + 1j * eps.imag * imag


def rms(values):
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def generated(count):
    heading("material", "terms", "target met", "median order", "worst error", "worst loss error")
    for kind in KINDS:
        for terms in ("poles", "lorentz", "debye")[: 2 + (kind in (liquid, laminate))]:
            rows = []
            for seed in range(count):
                rng = np.random.default_rng(seed)
                f, eps = kind(rng, 2 * rng.integers(25, 100) + 1)
                data = noisy(rng, eps, 2e-3 * (seed % 2))
                found = macromodel.fit_material(f[::2], data[::2], terms=terms)
                misfit = np.asarray(found(f)) - eps  # between the samples too
                loss = np.abs(misfit.imag / eps.imag).max() if kind is laminate else np.nan
                rows.append((found.report.met, found.order, rms(misfit / eps), loss))
            met, orders, errors, losses = np.transpose(rows)
            worst = f"{errors.max():.2%}", f"{losses.max():.1%}" * (kind is laminate)
            show(
                kind.__name__, terms, f"{met.sum():.0f} of {count}", int(np.median(orders)), *worst
            )


def _timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def measured(folder):
    """Five pairs each. tidy3d's own measure weighs the absolute errors of the two parts."""
    heading("file", "fitter", "relative error", "absolute error", "tidy3d's measure", "CPU time")
    for path in sorted(folder.glob("*.yml")):
        sweep = io.read(path)
        f, n = sweep.frequencies, sweep.values[:, 0]
        ours, seconds = _timed(lambda f=f, n=n: macromodel.fit_material(f, n**2, order=10))
        rows = [("jaxcausal", np.asarray(ours(f)), seconds)]
        weights = 1 / np.array([rms((n**2).real), rms((n**2).imag)])
        if importlib.util.find_spec("tidy3d"):
            from tidy3d.plugins.dispersion import FastDispersionFitter

            fitter = FastDispersionFitter(wvl_um=LIGHT / f * 1e6, n_data=n.real, k_data=-n.imag)
            (theirs, _), seconds = _timed(
                lambda fitter=fitter: fitter.fit(min_num_poles=5, max_num_poles=5)
            )
            rows.append(("tidy3d", theirs.eps_model(f).conj(), seconds))
        for name, values, seconds in rows:
            misfit = values - n**2
            own = rms(weights[0] * misfit.real + 1j * weights[1] * misfit.imag) / weights.mean()
            errors = f"{rms(misfit / n**2):.2%}", digits(rms(misfit)), digits(own)
            show(path.stem, name, *errors, f"{seconds:.2g} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=20)
    parser.add_argument("--data", type=Path, default=DATA.parent / "materials")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    if arguments.count:
        generated(arguments.count)
    measured(arguments.data)
