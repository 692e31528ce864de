"""What `tune` gains over the default plan on random responses, its cost, and `tune_b`'s gain.

The table of gains divides the tuned fit's distance from the truth by the default fit's, so below 1
is a gain. Half of the responses are short: they end within a quarter of the period. The columns:

short and noisy     the mean ratio, for short responses with noise of 1e-4 or more
exact               the median ratio, for responses without noise
over 1.1, worst     how many responses tuning made over 10% worse, and the largest ratio
default kept        for how many it found nothing better than the default plan
noise               the estimated noise divided by the true one, for the short and noisy responses
"""

import argparse
import time
from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np
from numpy.random import Generator

import jaxcausal as jc
from benchmarks.population import local_steps
from benchmarks.tables import heading, show

NOISES = (0, 1e-6, 1e-4, 1e-3, 1e-2)  # rms, where the peak is 1


def grids() -> dict[str, np.ndarray]:
    return {
        "uniform": np.arange(1, 201) * 1e8,
        "uniform with DC": np.linspace(0, 1e10, 401),
        "band-pass": np.linspace(9e9, 11e9, 201),
        "optical": np.linspace(190e12, 196e12, 301),
        "logarithmic": np.geomspace(1e6, 1e10, 201),
    }


class Case(NamedTuple):
    short: bool  # whether it ends within a quarter of the period
    noise: float
    truth: np.ndarray
    h: np.ndarray


def response(f: np.ndarray, end: float, rng: Generator) -> np.ndarray:
    """A filter, a lossy line, echoes or resonances, down to 1e-4 of its peak by the time `end`."""
    s, kind = 2j * np.pi * f, rng.integers(4)
    if kind == 0:
        order = rng.integers(1, 5)
        return 1 / (1 + s * end / (9 + 2.5 * order)) ** order
    if kind == 1:
        return np.exp(-s * end * 0.9 - rng.uniform(0.1, 2) * np.sqrt(1j * f / f[-1]))
    if kind == 2:
        times = end * np.r_[rng.uniform(0, 1, rng.integers(1, 4)), 1]
        return np.exp(-np.outer(s, times)) @ np.r_[1, 10 ** rng.uniform(-3, 0, len(times) - 1)]
    poles = -9 / end * rng.uniform(1, 2, 3) + 2j * np.pi * rng.choice(f, 3)
    terms = -poles.real * (1 / (s[:, None] - poles) + 1 / (s[:, None] - poles.conj()))
    return rng.uniform(0, 1) + terms @ rng.normal(size=3)


def cases(f: np.ndarray, count: int, seed: int) -> Iterator[Case]:
    """Half end within a quarter period, and the rest by 1.5 periods, so some outlast the grid."""
    rng = np.random.default_rng(seed)
    for index in range(count):
        short, noise = index % 2 == 0, NOISES[index % len(NOISES)]
        share = rng.uniform(0.01, 0.25) if short else 0.25 * 6 ** rng.random()
        truth = response(f, share / local_steps(f).max(), rng)
        truth = truth / np.abs(truth).max()
        hiss = rng.normal(size=(len(f), 2)) @ [1, 1j] * noise / np.sqrt(2)
        yield Case(short, noise, truth, truth + hiss)


def outcome(f: np.ndarray, default: jc.Plan, case: Case) -> tuple[float, float, bool]:
    """The tuned fit's distance from the truth over the default's, the noise's estimate over its
    true value, and whether the plan is a new one."""
    tuned = jc.tune(f, case.h)
    fits = (np.asarray(jc.fit(plan, case.h).values) for plan in (tuned.plan, default))
    ours, usual = (np.linalg.norm(values - case.truth) for values in fits)
    return ours / usual, float(tuned.noise) / (case.noise or np.nan), bool(tuned.improved)


def gains(count: int, seed: int) -> None:
    ratios = ("short and noisy: mean", "exact: median", "over 1.1", "worst")
    heading("grid", *ratios, "default kept", "noise over the true one")
    for offset, (name, f) in enumerate(grids().items()):
        some, default = list(cases(f, count, seed + offset)), jc.plan(f)
        ratio, noise, improved = np.transpose([outcome(f, default, case) for case in some])
        noisy = np.array([case.short and case.noise >= 1e-4 for case in some])
        exact = np.array([case.noise == 0 for case in some])
        shown = f"{ratio[noisy].mean():.2f}", f"{np.median(ratio[exact]):.0e}"
        estimates = f"{noise[noisy].min():.2f} to {noise[noisy].max():.2f}"
        counts = np.sum(ratio > 1.1), f"{ratio.max():.2f}", np.sum(improved == 0)
        show(name, *shown, *counts, estimates)


def seconds(f: np.ndarray) -> np.ndarray:
    """Of `tune`, and of a plan and a fit: the least of three runs."""
    h = next(case.h for case in cases(f, 5, 0) if case.noise == 1e-2)

    def timed(call) -> float:
        start = time.perf_counter()
        jax.block_until_ready(call(f, h))
        return time.perf_counter() - start

    return np.min([[timed(jc.tune), timed(jc.fit)] for _ in range(3)], axis=0)


def costs() -> None:
    heading("grid", "`tune` on 1,001 points, over a plan and a fit", "10,001 points, over 1,001")
    for name, space in (("uniform", np.linspace), ("logarithmic", np.geomspace)):
        small, large = (seconds(space(1e7, 1e10, count)) for count in (1001, 10001))
        show(name, f"{small[0] / small[1]:.0f}", f"{large[0] / small[0]:.0f}")


def best_b() -> None:
    """The paper's experiment: the largest residual against b, for a fixed number of modes."""
    f, modes = np.linspace(0, 1, 100), 100
    two_pole = np.asarray(jc.analytic.two_pole(6 * f))
    responses = {"two-pole": two_pole, "transmission line": jc.analytic.rlcg_line(5e9 * f)[:, 0, 0]}
    for late in (30, 36, 42):
        echo = 0.3 * np.exp(-2j * np.pi * f * late)
        responses[f"two-pole, echo at {late} / f_max"] = two_pole + echo

    def error(h: np.ndarray, b: float) -> float:
        fit = jc.fit(f, h, b=b, modes=modes, solver=jc.TruncatedSVD())
        return float(np.abs(fit.residual).max())

    heading("response", "at b = 2", "tuned b", "there", "over the best of a 60-point scan")
    for name, h in responses.items():
        b = float(jc.tune_b(f, h, modes=modes).b)
        with jc.backend("jax"):  # as `tune_b` is; NumPy's rounding keeps other modes at this cutoff
            least = min(error(h, other) for other in np.linspace(1.02, 4, 60))
            show(name, error(h, 2.0), f"{b:.2f}", error(h, b), f"{error(h, b) / least:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2027)
    parser.add_argument("--count", type=int, default=120, help="responses on each grid")
    parser.add_argument("--only", choices=["gains", "costs", "b"])
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    if arguments.only in (None, "gains"):
        with jc.backend("numpy"):
            gains(arguments.count, arguments.seed)
    if arguments.only in (None, "costs"):
        costs()
    if arguments.only in (None, "b"):
        best_b()


if __name__ == "__main__":
    main()
