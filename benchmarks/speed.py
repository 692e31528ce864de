"""Speed and memory, each as a ratio measured side by side. Name sections to run only those."""

import argparse
import time
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg

import jaxcausal as jc
from benchmarks import cold
from benchmarks.timing import GIB, Timing, peak_memory, side_by_side


def compare(name: str, ours: Timing, theirs: Timing) -> None:
    print(
        f"{name}: {ours.seconds:.4g} s against {theirs.seconds:.4g} s, "
        f"ratio {ours.seconds / theirs.seconds:.3g} ({ours.compiling:.1f} s more at first)"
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
                f"fast as SciPy ({first.compiling:.1f} s more at first), "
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


def checking(f: np.ndarray, **options):
    h = np.exp(-0.4j * np.pi * f / np.diff(f).max())
    return lambda: jc.check(jc.plan(f, **options), h).violation


def held(name: str, count: int) -> None:
    """The time and the memory of a whole process that checks one response on such a grid."""
    script = f"from benchmarks.speed import *; jax.block_until_ready(on_grid({name!r}, {count})())"
    start, size = time.perf_counter(), peak_memory(script)
    print(
        f"{count:,} points, {name}: {size / GIB:.2f} GiB and {time.perf_counter() - start:.0f} s "
        "for the process"
    )


def on_grid(name: str, count: int):
    uniform, random = np.arange(1, count + 1) * 2e10 / count, np.random.default_rng(0)
    if name == "weighted":
        return checking(uniform, weights=np.geomspace(1, 1e-3, count))
    return checking(
        {
            "uniform": uniform,
            "log": np.geomspace(1e3, 2e10, count),
            "wavelength": 3e8 / np.linspace(1.6e-6, 1.5e-6, count),
            "jittered": uniform + uniform[0] * random.uniform(-0.3, 0.3, count),
            "random": np.sort(random.uniform(0, 2e10, count)),
        }[name]
    )


def against_uniform(name: str, count: int) -> None:
    timings = side_by_side(on_grid(name, count), on_grid("uniform", count), repeats=3)
    compare(f"{count:,} points, {name}, against uniform", *timings)
    if count > 10_000:
        held(name, count)


def growth() -> None:
    timings = side_by_side(on_grid("log", 20_001), on_grid("log", 2001), repeats=3)
    compare("20,001 log points, against 2,001", *timings)


def log_loss() -> None:
    log, uniform = np.geomspace(1e3, 2e10, 2001), np.arange(1, 2002) * 1e7
    plans = (jc.plan(log), jc.plan(uniform), jc.plan(log, method="dense"))
    gradient = jax.jit(jax.value_and_grad(jc.causality_loss, argnums=1))
    for entries in (1, 16):
        h = jnp.exp(-2j * np.pi * log[:, None] * np.linspace(-1e-10, 1e-9, entries))
        ours, *others = side_by_side(*(partial(gradient, plan, h) for plan in plans), repeats=50)
        for name, theirs in zip(("uniform", "the dense path"), others, strict=True):
            compare(
                f"loss and gradient, {entries} of 2,001 log points, against {name}", ours, theirs
            )


def scale() -> None:
    timings = side_by_side(on_grid("uniform", 100_001), on_grid("uniform", 10_001), repeats=3)
    compare("100,001 uniform points, against 10,001", *timings)
    held("uniform", 100_001)


def grids() -> None:
    narrow, wide = np.linspace(9.999e9, 10.001e9, 10_000), np.linspace(0, 10e9, 10_000)
    compare("2 MHz at 10 GHz, against from DC", *side_by_side(fitting(narrow), fitting(wide)))
    for edge in (1e7, 1e8):
        linear = np.linspace(edge, 2e10, 5000)
        mixed = np.r_[0, np.geomspace(1e3, edge, 101)[:-1], linear]
        timings = side_by_side(fitting(mixed), fitting(np.arange(1, 5001) * 4e6))
        compare(f"DC, log to {edge:.0e} Hz, then linear, against uniform", *timings)


@jc.backend("auto")
def loop() -> None:
    f = np.linspace(1e7, 2e10, 451)
    plan, h = jc.plan(f), jnp.exp(-2j * np.pi * f * 3e-10) + 0.03 * jnp.exp(2j * np.pi * f * 3e-10)
    for function in (jc.fit, jc.causality_loss, jc.check, jc.enforce):
        works = (partial(function, plan, h), partial(jax.jit(function), plan, h))
        compare(f"{function.__name__} in a loop, against jit", *side_by_side(*works, repeats=1000))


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


SECTIONS = {
    "first": cold.first,
    "command": cold.command,
    "loop": loop,
    "paper": paper,
    "loss": loss,
    "log": partial(against_uniform, "log", 2001),
    "random": partial(against_uniform, "random", 2001),
    "weighted": partial(against_uniform, "weighted", 2001),
    **{
        f"long-{name}": partial(against_uniform, name, 20_001)
        for name in ("log", "wavelength", "jittered")
    },
    "growth": growth,
    "log-loss": log_loss,
    "scale": scale,
    "grids": grids,
    "memory": memory,
}
ON_REQUEST = {
    f"largest-{name}": partial(held, name, 100_001)
    for name in ("log", "wavelength", "jittered", "random", "weighted")
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "sections", nargs="*", help=f"{', '.join(SECTIONS)}; only if named: {', '.join(ON_REQUEST)}"
    )
    parser.add_argument("--backend", default="jax", help="of the sections that run in this process")
    arguments = parser.parse_args()
    names, known = arguments.sections, SECTIONS | ON_REQUEST
    if unknown := set(names) - known.keys():
        parser.error(f"no section {min(unknown)}; choose from {', '.join(known)}")
    jax.config.update("jax_enable_x64", True)
    with jc.backend(arguments.backend):
        for name in names or SECTIONS:
            known[name]()


if __name__ == "__main__":
    main()
