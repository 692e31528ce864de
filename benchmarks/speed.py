"""The figures of docs/performance.md: times as ratios measured side by side, and peak memory.

A ratio is our time divided by that of the work it is compared with, so below 1 is faster. The two
are timed in turn, after `block_until_ready`. A time is the best of several calls, or for a whole
process the median of five. `grid` defines the kinds of grid. `--backend numpy` times NumPy in
place of the compiled code.
"""

import argparse
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg

import jaxcausal as jc
from benchmarks import cold, training
from benchmarks.tables import DATA, digits, heading, show
from benchmarks.timing import GIB, Timing, peak_memory, side_by_side

COMPARISON = ("work", "against", "ratio", "seconds", "compiling, s")
MANY_PORTS = """
f = np.arange(1, 1001) * 2e7
h = np.empty((1000, 110, 110), complex)
for row in range(110):
    h[:, row] = np.exp(-2j * np.pi * f[:, None] * (row + np.arange(110)) * 1e-11)
jax.block_until_ready(jc.check(f, h))
"""
MACROMODEL = """
rng, f = np.random.default_rng(0), np.linspace(0, 1, {points})[:, None]
poles = np.linspace(0.02, 0.98, 50) * 1j - rng.uniform(0.005, 0.02, 50)
peaks = poles.real[:, None] * (rng.normal(size=(50, 256, 2)) @ [1, 1j])
s = 1 / (1j * f - poles) @ peaks + 1 / (1j * f - poles.conj()) @ peaks.conj()
s = s.reshape(-1, 16, 16)
s *= 1.02 / np.linalg.svd(s, compute_uv=False).max()  # so that passivity has work to do
report = jc.macromodel.fit(1e10 * f[:, 0], s, order=100, passive=True).report
assert report.met and report.passivity.passive
"""


def compare(work: str, against: str, ours: Timing, theirs: Timing) -> None:
    ratio = ours.seconds / theirs.seconds
    show(work, against, digits(ratio), digits(ours.seconds), f"{ours.compiling:.1f}")


def grid(name: str, count: int) -> np.ndarray:
    even, random = np.arange(1, count + 1) * 2e10 / count, np.random.default_rng(0)
    return {
        "uniform": even,
        "weighted": even,
        "logarithmic": np.geomspace(1e3, 2e10, count),
        "wavelength": 3e8 / np.linspace(1.6e-6, 1.5e-6, count),
        "jittered": even + even[0] * random.uniform(-0.3, 0.3, count),
        "random": np.sort(random.uniform(0, 2e10, count)),
    }[name]


def checking(name: str, count: int):
    """The work of planning and checking one response on such a grid."""
    f = grid(name, count)
    weights = np.geomspace(1, 1e-3, len(f)) if name == "weighted" else None
    h = np.exp(-0.4j * np.pi * f / np.diff(f).max())
    return lambda: jc.check(jc.plan(f, weights=weights), h).violation


def fitting(f: np.ndarray, h: np.ndarray | None = None, **options):
    h = np.exp(-2j * np.pi * f * 1e-9) if h is None else h
    return lambda: jc.fit(jc.plan(f, **options), h).residual


@jc.backend("auto")
def loop() -> None:
    f = np.linspace(1e7, 2e10, 451)
    plan, h = jc.plan(f), jnp.exp(-2j * np.pi * f * 3e-10) + 0.03 * jnp.exp(2j * np.pi * f * 3e-10)
    heading("plain call", "over its jitted self", "seconds")
    for function in (jc.fit, jc.causality_loss, jc.check, jc.enforce):
        works = (partial(function, plan, h), partial(jax.jit(function), plan, h))
        plain, jitted = side_by_side(*works, repeats=1000)
        ratio = plain.seconds / jitted.seconds
        show(f"`{function.__name__}`", f"{ratio:.1f}", digits(plain.seconds))


def uniform() -> None:
    heading(*COMPARISON)
    timings = side_by_side(checking("uniform", 100_001), checking("uniform", 10_001), repeats=3)
    compare("`plan` and `check`, 100,001 points", "10,001 points", *timings)

    narrow, wide = np.linspace(9.999e9, 10.001e9, 10_000), np.linspace(0, 10e9, 10_000)
    timings = side_by_side(fitting(narrow), fitting(wide))
    compare("`plan` and `fit`, 10,000 points in 2 MHz at 10 GHz", "10,000 points from DC", *timings)
    for edge in (1e7, 1e8):
        mixed = np.r_[0, np.geomspace(1e3, edge, 101)[:-1], np.linspace(edge, 2e10, 5000)]
        compare(
            f"`plan` and `fit`: DC, 100 log points to {edge / 1e6:g} MHz, 5,000 linear ones",
            "5,000 uniform points",
            *side_by_side(fitting(mixed), fitting(grid("uniform", 5000))),
        )


def structured() -> None:
    heading(*COMPARISON)
    small = [(name, 2001) for name in ("uniform", "logarithmic", "weighted")]
    large = [(name, 20_001) for name in ("uniform", "logarithmic", "wavelength", "jittered")]
    grids = small + large
    timings = dict(
        zip(grids, side_by_side(*(checking(*one) for one in grids), repeats=3), strict=True)
    )
    pairs = [(one, group[0]) for group in (small, large) for one in group[1:]]
    for pair in (*pairs, (large[1], small[1])):
        names = (f"{count:,} {name} points" for name, count in pair)
        compare(*names, *(timings[one] for one in pair))

    log = grid("logarithmic", 2001)
    plans = (jc.plan(log), jc.plan(grid("uniform", 2001)), jc.plan(log, method="dense"))
    gradient = jax.jit(jax.value_and_grad(jc.causality_loss, argnums=1))
    for entries in (1, 16):
        h = jnp.exp(-2j * np.pi * log[:, None] * np.linspace(-1e-10, 1e-9, entries))
        ours, *others = side_by_side(*(partial(gradient, plan, h) for plan in plans), repeats=50)
        work = f"the loss and its gradient, {entries} x 2,001 logarithmic points"
        for against, theirs in zip(("uniform points", "the dense path"), others, strict=True):
            compare(work, against, ours, theirs)


def memory() -> None:
    def row(work: str, call: str) -> None:
        size = peak_memory(f"from benchmarks.speed import *; jax.block_until_ready({call})")
        show(work, f"{size / GIB:.1f} GiB")

    heading("work", "peak memory")
    largest = [(name, 100_001) for name in ("uniform", "logarithmic", "jittered")]
    for name, count in (("logarithmic", 20_001), *largest):
        row(f"`plan` and `check`, {count:,} {name} points", f"checking({name!r}, {count})()")
    row("`plan` alone, 100,001 random points", "jc.plan(grid('random', 100_001))")

    idle = peak_memory("jc.check; jax.block_until_ready(jax.numpy.ones(1))")
    share = (peak_memory(MANY_PORTS) - idle) / (1000 * 110**2 * 16)
    show("`check`, 110 ports of 1,000 points, above an idle process", f"{share:.1f} times the data")
    for points in (2000, 8000):
        size = peak_memory(MACROMODEL.format(points=points)) / GIB
        show(f"a passive macromodel, 16 ports, 100 poles, {points:,} points", f"{size:.2f} GiB")


def by_scipy(f: np.ndarray, h: np.ndarray) -> np.ndarray:
    columns = np.exp(-2j * np.pi * np.outer(f / (2 * f[-1]), np.arange(len(f))) / 4)
    left, s, right = scipy.linalg.svd(np.vstack([columns.real, columns.imag]), full_matrices=False)
    kept = s > 1e-13
    return h - columns @ (right[kept].T @ (left[:, kept].T @ np.r_[h.real, h.imag] / s[kept]))


def paper() -> None:
    results = ("FFT path, faster than SciPy", "largest error", "compiling: dense, FFT")
    heading("M", "SciPy", "dense path", "FFT path", *results)
    for modes in (500, 1000, 1500):
        f = np.arange(1, modes + 1) * 5e9 / modes
        h = np.asarray(jc.analytic.rlcg_line(f)[:, 0, 0])
        options = {"modes": modes, "b": 4.0, "solver": jc.TruncatedSVD(1e-13)}
        works = [partial(by_scipy, f, h)]
        works += [fitting(f, h, method=method, **options) for method in ("dense", "fft")]
        # Each is run twice in a row, so that none inherits the spinning BLAS threads of another.
        timings = side_by_side(*(work for work in works for _ in range(2)), repeats=3)
        seconds = np.reshape([timing.seconds for timing in timings], (3, 2)).min(axis=1)
        show(
            modes,
            *(f"{digits(one)} s" for one in seconds),
            f"{digits(seconds[0] / seconds[2])}x",
            max(float(np.abs(work()).max()) for work in works[1:]),
            ", ".join(f"{first.compiling:.1f} s" for first in timings[2::2]),
        )


def main() -> None:
    sections = {
        "first": cold.first,
        "command": lambda: cold.command(arguments.data / "stripline_119mm.s2p"),
        **{section.__name__: section for section in (loop, uniform, structured, memory, paper)},
        **{name: getattr(training, name) for name in ("batches", "gradients", "ports", "threads")},
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"{', '.join(sections)}; default: all")
    parser.add_argument("--backend", default="jax", help="of the sections that run in this process")
    parser.add_argument("--data", type=Path, default=DATA, help="the folder of real files")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - sections.keys():
        parser.error(f"no section {min(unknown)}; choose from {', '.join(sections)}")
    jax.config.update("jax_enable_x64", True)
    with jc.backend(arguments.backend):
        for name in arguments.sections or sections:
            sections[name]()


if __name__ == "__main__":
    main()
