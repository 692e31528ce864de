"""Passive macromodels beside scikit-rf's: `python -m benchmarks.macromodel FILE...`.

Each fit runs in a fresh process on one core, and is timed by its CPU time, with our compiling
included. Both models are then judged by the same code, from their poles and residues. The
status is 1 if one of our models is unstable or not passive. Linux only.
"""

import argparse
import multiprocessing
import os
import signal
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.tables import heading, show
from jaxcausal import io

TARGET = 5e-3
PATIENCE = 60.0  # CPU-seconds after which scikit-rf is stopped, or 4 times our own if that is more
ACTIVE = 1.1  # data with more gain than this is left out
SUCCESS = (2e-2, 1.001)  # the largest rms error and gain of a model of scikit-rf's that counts


class Fit(NamedTuple):
    poles: np.ndarray  # rad/s, conjugates included
    residues: np.ndarray  # (order, entries)
    constant: np.ndarray
    seconds: float
    floor: float = np.nan

    def __call__(self, w):
        parts = np.array_split(w, len(w) // 500 + 1)
        values = np.vstack(
            [1 / (1j * part[:, None] - self.poles) @ self.residues for part in parts]
        )
        ports = round(self.constant.size**0.5)
        return (values + self.constant.ravel()).reshape(-1, ports, ports)

    def error(self, f, s):
        return np.sqrt(np.mean(abs(self(2 * np.pi * f) - s) ** 2))

    def gain(self):
        """The largest singular value in a dense sweep, from DC to far beyond the poles."""
        upper, sizes = self.poles[self.poles.imag >= 0], abs(self.poles)
        near = abs(upper.imag[:, None] + upper.real[:, None] * np.linspace(-4, 4, 41))
        w = np.r_[0, near.ravel(), np.geomspace(sizes.min() / 1e3, sizes.max() * 1e6, 20000)]
        return np.linalg.svd(self(w), compute_uv=False).max()


def ours(f, s, target):
    import jax

    from jaxcausal import macromodel

    jax.config.update("jax_enable_x64", True)
    start = time.process_time()
    model = macromodel.fit(f, s, target, passive=True)
    seconds, residues = time.process_time() - start, model.residues.reshape(model.order, -1)
    return Fit(model.poles, residues, model.constant, seconds, model.report.floor)


def theirs(f, s, patience):
    """scikit-rf's model, or why there is none."""
    import skrf

    def stop(*_):
        raise TimeoutError

    warnings.simplefilter("ignore")
    fitting = skrf.vectorFitting.VectorFitting(skrf.Network(f=f, s=s, f_unit="Hz"))
    signal.signal(signal.SIGPROF, stop)
    start = time.process_time()
    try:
        signal.setitimer(signal.ITIMER_PROF, patience)
        fitting.auto_fit(model_order_max=500)
        fitting.passivity_enforce()
    except TimeoutError:
        return "stopped", time.process_time() - start
    except (ValueError, RuntimeError, MemoryError, np.linalg.LinAlgError):
        return "failed", time.process_time() - start
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    seconds, pairs, residues = (
        time.process_time() - start,
        fitting.poles.imag != 0,
        fitting.residues.T,
    )
    poles = np.r_[fitting.poles, fitting.poles[pairs].conj()]
    residues = np.vstack([residues, residues[pairs].conj()])
    return Fit(poles, residues, fitting.constant_coeff, seconds), seconds


def _on_one_core():
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def fresh(work, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _on_one_core) as pool:
        return pool.submit(work, *arguments).result()


def compare(f, s):
    """The cells of one file's row, and whether our model is stable and passive."""
    mine = fresh(ours, f, s, TARGET)
    other, seconds = fresh(theirs, f, s, max(PATIENCE, 4 * mine.seconds))
    gain, ratio = mine.gain(), f"{seconds / mine.seconds:.1f}"
    row = [f"{mine.floor:.1e}", f"{len(mine.poles)}", f"{mine.error(f, s):.1e}", f"{gain:.6f}"]
    row.append(f"{mine.seconds:.1f}")
    if isinstance(other, str):
        row += [other, "", "", f"{seconds:.0f}", "over " * (other == "stopped") + ratio, ""]
    else:
        error, its_gain, same = other.error(f, s), other.gain(), ""
        if error <= SUCCESS[0] and its_gain <= SUCCESS[1]:
            matched = fresh(ours, f, s, error)
            same = f"{len(matched.poles)} at {matched.error(f, s):.1e}"
        row += [
            f"{len(other.poles)}",
            f"{error:.1e}",
            f"{its_gain:.4g}",
            f"{seconds:.1f}",
            ratio,
            same,
        ]
    return row, gain <= 1 and mine.poles.real.max() < 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="Touchstone files")
    arguments, sound = parser.parse_args(), True
    os.environ.update(OPENBLAS_NUM_THREADS="1", JAX_ENABLE_COMPILATION_CACHE="0")
    figures = ("rms", "gain", "s")
    ratios = ("its time / ours", "our order at its rms")
    heading("file", "floor", "order", *figures, "scikit-rf: order", *figures, *ratios)
    for path in arguments.files:
        sweep = io.read(path)
        if np.linalg.svd(sweep.values, compute_uv=False).max() <= ACTIVE:
            row, good = compare(sweep.frequencies, sweep.values)
            show(f"`{path.stem}`", *row)
            sound &= good
    return 0 if sound else 1


if __name__ == "__main__":
    sys.exit(main())
