"""A sweep of 100 two-ports: one call of `refine`, beside a loop of scikit-rf's `vector_fit`.

`python -m benchmarks.refine`. Both fit the same numbers of real poles and pairs, in float64. Ours
starts from `fit` on the middle of the sweep. That fit and the compiling are timed apart.
"""

import time
import warnings

import jax
import numpy as np
import skrf

from benchmarks.parts import hiss, of_chain, response
from benchmarks.tables import heading, show
from benchmarks.timing import side_by_side
from jaxcausal import macromodel

COUNT = 100
F = np.linspace(1e9, 10e9, 401)
S = 2j * np.pi * F


def band_pass(change):
    """Three resonators with skin loss, whose centre moves by 10% each way."""
    s = 1j * F / (5e9 * (1 + 0.1 * change))
    s = s + np.sqrt(s) / 200
    p = (s + 1 / s) / 0.1
    return of_chain(1 + 2 * p**2, 2 * p + 2 * p**3, 2 * p, 1 + 2 * p**2)


def line(change):
    """A lossy line of 70 ohm, whose length changes by 20% each way."""
    angle = (S * 2e-10 + 0.1 * np.sqrt(1j * F / 1e10)) * (1 + 0.2 * change)
    return of_chain(np.cosh(angle), 1.4 * np.sinh(angle), np.sinh(angle) / 1.4, np.cosh(angle))


def theirs(sweep, reals, pairs):
    fits = []
    for s in sweep:
        fits.append(skrf.vectorFitting.VectorFitting(skrf.Network(f=F, s=s, f_unit="Hz")))
        fits[-1].vector_fit(n_poles_real=reals, n_poles_cmplx=pairs)
    return fits


def compare(device, order, noise):
    sweep = np.array([device(change) for change in np.linspace(-1, 1, COUNT)])
    sweep = sweep + noise * hiss(np.random.default_rng(0), sweep.shape)
    start = time.perf_counter()
    nominal = macromodel.fit(F, sweep[COUNT // 2], order=order)
    first, pairs, kept = time.perf_counter() - start, len(nominal.shift), {}
    refined = jax.jit(jax.vmap(lambda s: macromodel.refine(nominal, F, s)))
    ours, other = side_by_side(
        lambda: refined(sweep),
        lambda: kept.update(fits=theirs(sweep, order - 2 * pairs, pairs)),
        repeats=1,
    )
    models = refined(sweep)
    mine = [response(jax.tree.map(lambda a, i=i: a[i], models), F) for i in range(COUNT)]
    its = [
        [one.get_model_response(i, j, F) for i in (0, 1) for j in (0, 1)] for one in kept["fits"]
    ]
    its = np.swapaxes(its, 1, 2).reshape(sweep.shape)
    mine, its = (
        np.sqrt(np.mean(abs(one - sweep) ** 2, axis=(1, 2, 3))) for one in (np.array(mine), its)
    )
    return [
        *(device.__name__.replace("_", "-"), f"{noise:g}", f"{order}"),
        *(f"{ours.seconds:.2f}", f"{first + ours.compiling:.1f}", f"{other.seconds:.1f}"),
        f"{other.seconds / ours.seconds:.1f}",
        *(f"{np.median(mine / its):.2f}", f"{np.max(mine / its):.2f}"),
    ]


def main():
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore")
    times = ("s", "first fit and compiling, s", "scikit-rf, s", "its time / ours")
    heading("sweep", "noise", "order", *times, "our rms / its, median", "largest")
    for device, order in ((band_pass, 8), (line, 10)):
        for noise in (0, 1e-3):
            show(*compare(device, order, noise))


if __name__ == "__main__":
    main()
