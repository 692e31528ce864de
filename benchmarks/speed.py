"""Speed and memory, each as a ratio measured side by side. Name sections to run only those."""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg

import jaxcausal as jc
from benchmarks.timing import GIB, Timing, peak_memory, process, side_by_side

STRIPLINE = Path(__file__).parents[2] / "shared" / "data" / "real" / "stripline_119mm.s2p"
IEEE_370 = """
import sys, skrf
from skrf.calibration.deembedding import IEEEP370_FD_QM, IEEEP370_TD_QM
network = skrf.Network()
network.read_touchstone(sys.argv[1])
IEEEP370_FD_QM().check_se_quality(network)
IEEEP370_TD_QM(10e9, 32, 0.4, 1, 2).check_se_quality(network)
"""


def compare(name: str, ours: Timing, theirs: Timing) -> None:
    print(
        f"{name}: {ours.seconds:.4g} s against {theirs.seconds:.4g} s, "
        f"ratio {ours.seconds / theirs.seconds:.3g} (compiling {ours.compiling:.1f} s)"
    )


def fitting(f: np.ndarray, h: np.ndarray | None = None, **options):
    h = np.exp(-2j * np.pi * f * 1e-9) if h is None else h
    return lambda: jc.fit(jc.plan(f, **options), h).residual


def by_scipy(f: np.ndarray, h: np.ndarray) -> np.ndarray:
    columns = np.exp(-2j * np.pi * np.outer(f / (2 * f[-1]), np.arange(len(f))) / 4)
    left, s, right = scipy.linalg.svd(np.vstack([columns.real, columns.imag]), full_matrices=False)
    kept = s > 1e-13
    return h - columns @ (right[kept].T @ (left[:, kept].T @ np.r_[h.real, h.imag] / s[kept]))


def paper() -> None:
    for modes in (500, 1000, 1500):
        f = np.arange(1, modes + 1) * 5e9 / modes
        h = np.asarray(jc.analytic.rlcg_line(f)[:, 0, 0])
        options = {"modes": modes, "b": 4.0, "solver": jc.TruncatedSVD(1e-13)}
        works = [fitting(f, h, method=method, **options) for method in ("fft", "dense")]
        works.append(lambda f=f, h=h: by_scipy(f, h))
        # Each is run twice in a row, so that none inherits the spinning BLAS threads of another.
        timings = side_by_side(*(work for work in works for _ in range(2)), repeats=3)
        scipy_seconds = min(timing.seconds for timing in timings[-2:])
        for name, work, first, second in zip(
            ("fft", "dense", "SciPy"), works, timings[::2], timings[1::2], strict=True
        ):
            seconds = min(first.seconds, second.seconds)
            print(
                f"M = {modes}, {name}: {seconds:.3g} s, {scipy_seconds / seconds:.3g} times as "
                f"fast as SciPy (compiling {first.compiling:.1f} s), "
                f"error {np.abs(work()).max():.1e}"
            )


def loss() -> None:
    f = np.arange(1, 10_001) * 2e6
    h = jnp.exp(-2j * np.pi * f[:, None] * np.linspace(-1e-9, 1e-8, 16))
    plan, rows = jc.plan(f), h.T
    gradient = jax.jit(jax.value_and_grad(jc.causality_loss, argnums=1))
    pair = jax.jit(lambda rows: jnp.fft.ifft(jnp.fft.fft(rows, 2 * len(f))))
    timings = side_by_side(lambda: gradient(plan, h), lambda: pair(rows), repeats=200)
    compare("loss and gradient, against an FFT pair", *timings)


def scale() -> None:
    works = (fitting(np.arange(1, count + 1) * 2e10 / count) for count in (100_000, 10_000))
    compare("100,000 points, against 10,000", *side_by_side(*works, repeats=3))
    script = "f = np.arange(1, 100_001) * 2e5; jax.block_until_ready(jc.fit(f, 1 / (1 + 1j * f)))"
    print(f"100,000 points: {peak_memory(script) / GIB:.2f} GiB in all")


def grids() -> None:
    narrow, wide = np.linspace(9.999e9, 10.001e9, 10_000), np.linspace(0, 10e9, 10_000)
    compare("2 MHz at 10 GHz, against from DC", *side_by_side(fitting(narrow), fitting(wide)))
    for edge in (1e7, 1e8):
        linear = np.linspace(edge, 2e10, 5000)
        mixed = np.r_[0, np.geomspace(1e3, edge, 101)[:-1], linear]
        timings = side_by_side(fitting(mixed), fitting(np.arange(1, 5001) * 4e6))
        compare(f"DC, log to {edge:.0e} Hz, then linear, against uniform", *timings)


def command() -> None:
    if not STRIPLINE.exists():
        print(f"the command: skipped, as {STRIPLINE.name} is not beside the checkout")
        return
    check, rounds = ["-m", "jaxcausal", "check", str(STRIPLINE)], []
    for _ in range(5):
        with tempfile.TemporaryDirectory() as cache:
            runs = (
                check,
                check,
                ["-c", IEEE_370, str(STRIPLINE)],
                ["-c", "import jax"],
                ["-m", "jaxcausal", "--help"],
            )
            rounds.append([process(run, XDG_CACHE_HOME=cache)[0] for run in runs])
    first, later, theirs, loading, usage = map(statistics.median, zip(*rounds, strict=True))
    for name, ours in (("first run", first), ("later runs", later)):
        print(
            f"the command, {name}: {ours:.2f} s against {theirs:.2f} s, ratio {ours / theirs:.2f}"
        )
    print(f"importing JAX alone: {loading:.2f} s; --help: {usage:.2f} s")


def memory() -> None:
    script = """
f = np.arange(1, 1001) * 2e7
h = np.empty((1000, 110, 110), complex)
for row in range(110):
    h[:, row] = np.exp(-2j * np.pi * f[:, None] * (row + np.arange(110)) * 1e-11)
jax.block_until_ready(jc.check(f, h))
"""
    size = 1000 * 110**2 * 16
    above = peak_memory(script) - peak_memory("jc.check; jax.block_until_ready(jax.numpy.ones(1))")
    print(f"check, 110 ports: {above / size:.2f} times the data (itself included) above idle")


def dense() -> None:
    for count in (500, 1000, 2000, 4000, 5600):
        script = f"jax.block_until_ready(jc.plan(np.geomspace(1e3, 1e10, {count})))"
        start, held = time.perf_counter(), peak_memory(script)
        print(
            f"{count} logarithmic points: {time.perf_counter() - start:.0f} s, {held / GIB:.1f} GiB"
        )


SECTIONS = {section.__name__: section for section in (paper, loss, scale, grids, command, memory)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "sections", nargs="*", help=f"{', '.join(SECTIONS)}; or dense, which is slow"
    )
    jax.config.update("jax_enable_x64", True)
    for name in parser.parse_args().sections or SECTIONS:
        (SECTIONS | {"dense": dense})[name]()


if __name__ == "__main__":
    main()
