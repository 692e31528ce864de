"""The sections of `benchmarks.speed` on batches, gradients, many ports and BLAS threads.

Compiling and whole calls are timed once, in CPU seconds, which a busy machine disturbs least.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import jaxcausal as jc
from benchmarks.tables import digits, heading, show
from benchmarks.timing import process, side_by_side
from jaxcausal import io
from jaxcausal._numerics.backend import _spent


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    jax.block_until_ready(work())
    return time.process_time() - start


def lines(ports: int, points: int) -> tuple[np.ndarray, np.ndarray]:
    """Coupled lossy lines, with noise of 1e-3, and a gain of up to 1.01."""
    random, f = np.random.default_rng(0), np.arange(1, points + 1) * 2e10 / points
    modes = np.linalg.qr(random.normal(size=(ports, ports)))[0]
    s = 2j * np.pi * f[:, None, None]
    delays, losses = random.uniform(0.02, 0.1, ports) / f[0], random.uniform(0, 1e-6, ports)
    h = modes * 1.01 * np.exp(-s * delays - losses * np.sqrt(s)) @ modes.T
    return f, h + 1e-3 / ports**0.5 * random.normal(size=(*h.shape, 2)) @ [1, 1j]


def loss_in_fft_pairs(points: int, entries: int) -> float:
    f = np.arange(1, points + 1) * 2e10 / points
    h = jnp.exp(-2j * np.pi * f[:, None] * np.linspace(-0.05, 0.4, entries) / f[0])
    gradient = partial(jax.jit(jax.value_and_grad(jc.causality_loss, argnums=1)), jc.plan(f), h)
    pair = partial(jax.jit(lambda rows: jnp.fft.ifft(jnp.fft.fft(rows, 2 * points))), h.T)
    ours, theirs = side_by_side(gradient, pair, repeats=30)
    return ours.seconds / theirs.seconds


def batches() -> None:
    heading("the loss and its gradient, in FFT pairs of twice the length", "float64", "float32")
    for points, entries in ((101, 1024), (401, 1024), (10_000, 16)):
        ratios = []
        for x64 in (True, False):
            with jax.enable_x64(x64):
                ratios.append(digits(loss_in_fft_pairs(points, entries)))
        show(f"{entries:,} responses of {points:,} points", *ratios)


def gradients() -> None:
    def gradient(function, f, h):
        plan = jc.plan(f)
        return partial(jax.jit(jax.grad(lambda h: jnp.sum(abs(function(plan, h)) ** 2))), h)

    def compiling(function) -> float:
        work = gradient(function, *lines(2, 201))
        return cpu_seconds(work) - cpu_seconds(work)

    def step(plan, h, **options):
        return jc.step_response(plan, h, **options).values

    heading("the gradient of", "against that of", "ratio", "seconds")
    compiling(lambda plan, h: h)  # the first compilation starts the compiler too
    unit = compiling(jc.causality_loss)
    for passive in (False, True):
        seconds = compiling(partial(jc.enforce, passive=passive))
        name = f"`enforce(passive={passive})`, compiling"
        show(name, "the loss", digits(seconds / unit), digits(seconds))

    f, h = lines(4, 400)
    whole = gradient(step, np.r_[0, f], np.concatenate([h[:1].real, h]))
    for name, dc in (("without DC", None), ("with `dc=`", h[0].real)):
        ours, theirs = side_by_side(gradient(partial(step, dc=dc), f, h), whole, repeats=10)
        ratio = digits(ours.seconds / theirs.seconds)
        show(f"`step_response` {name}", "a sweep from DC", ratio, digits(ours.seconds))


def ports(sizes: tuple[int, ...] = (2, 16, 32, 64)) -> None:
    heading("a first call, of 1,000 points", "auto over the better", "auto, s", "NumPy", "JAX")
    for size in sizes:
        f, h = lines(size, 1000)
        plan = jc.plan(f)
        for name, function in (("check", jc.check), ("enforce", partial(jc.enforce, passive=True))):
            seconds = []
            for backend in ("auto", "numpy", "jax"):
                jax.clear_caches()
                _spent.cache_clear()
                with jc.backend(backend):
                    seconds.append(cpu_seconds(partial(function, plan, h)))
            show(f"`{name}`, {size} ports", *map(digits, [seconds[0] / min(seconds[1:]), *seconds]))


def threads() -> None:
    def spent(arguments: list[str], count: int) -> np.ndarray:
        before = sum(os.times()[2:4])
        seconds = process(arguments, OPENBLAS_NUM_THREADS=str(count))[0]
        return np.array([seconds, sum(os.times()[2:4]) - before])

    cores = len(os.sched_getaffinity(0))
    heading(f"{cores} BLAS threads over one", "time", "CPU time")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "lines.s4p"
        io.write(io.network(*lines(4, 600)), path)
        for name, busy in (("idle", 0), ("busy", cores)):
            with ExitStack() as stack:
                for _ in range(busy):
                    load = stack.enter_context(
                        subprocess.Popen([sys.executable, "-c", "while 1:0"])
                    )
                    stack.callback(load.kill)
                for words in (["check"], ["model", "--force", "-o", f"{folder}/model.sp"]):
                    arguments = ["-m", "jaxcausal", *words, str(path)]
                    ratios = spent(arguments, cores) / spent(arguments, 1)
                    show(f"`{words[0]}`, on a machine that is {name}", *map(digits, ratios))
