"""The verdict and the repair with each option, on the same random responses as without it."""

from collections import Counter
from collections.abc import Callable
from types import ModuleType
from typing import Any

import jax
import numpy as np
from numpy.random import Generator

import jaxcausal as jc
from benchmarks import impedances
from benchmarks.population import local_steps

Restated = tuple[np.ndarray, dict[str, Any], dict[str, Any]]  # h, and keywords of plan and of check


def smooth_weights(f: np.ndarray, h: np.ndarray, rng: Generator) -> Restated:
    """From 1 to 10, so that no violation gets smaller."""
    phase = rng.uniform(0, 2 * np.pi) + np.linspace(0, rng.uniform(1, 8), len(f))
    return h, {"weights": 10 ** ((1 + np.sin(phase)) / 2)}, {}


def masked(f: np.ndarray, h: np.ndarray, rng: Generator) -> Restated:
    """One sample in 50 is nonsense, and has no weight."""
    weights = np.ones(len(f))
    weights[rng.choice(len(f), len(f) // 50, replace=False)] = 0
    nonsense = rng.choice([0, -1, 1e3]) * np.abs(h).max(axis=0)
    return np.where(weights[:, None] > 0, h, nonsense), {"weights": weights}, {}


def delayed(f: np.ndarray, h: np.ndarray, rng: Generator) -> Restated:
    delay = rng.uniform(0, 0.15, h.shape[1]) / local_steps(f).max()
    return h * np.exp(-2j * np.pi * np.outer(f, delay)), {}, {"delay": delay}


OPTIONS: dict[str, Callable[[np.ndarray, np.ndarray, Generator], Restated]] = {
    "none": lambda f, h, rng: (h, {}, {}),
    "weights, smooth": smooth_weights,
    "weights, some zero": masked,
    "delay": delayed,
    "convention": lambda f, h, rng: (h.conj(), {"convention": "physics"}, {}),
    "float32": lambda f, h, rng: (h, {}, {}),
}


def outcomes(source: ModuleType, f: np.ndarray, option: str, repeats: int, seed: int) -> Counter:
    """Count what goes right and wrong on one grid. "moved" is the largest change by a repair of
    exact, resolved data, in tolerances."""
    cases, relative = list(source.cases(f, repeats, seed)), source is impedances
    clean = np.stack([case.h for case in cases], axis=1)
    h, planning, checking = OPTIONS[option](f, clean, np.random.default_rng(seed))
    tolerance = np.array([case.tolerance for case in cases])
    planted = np.array([case.kind in source.VIOLATIONS for case in cases])
    exact = np.array([case.kind == "resolved" and not case.noisy for case in cases])
    if not relative:
        checking["scale"] = np.abs(clean).max(axis=0)
    with jax.enable_x64(option != "float32"):
        plan = jc.plan(f, **planning)
        flagged = jc.check(plan, h, tolerance, relative=relative, **checking).status
        chosen = {name: setting[exact] for name, setting in checking.items()}
        given = h[:, exact]
        change = (
            jc.enforce(plan, given, relative=relative, **chosen) - given if given.size else given
        )
    flagged, used = np.asarray(flagged) == jc.Status.NONCAUSAL, planning.get("weights", f + 1) > 0
    change = np.abs(change) / tolerance[exact] / (np.abs(clean[:, exact]) if relative else 1)
    return Counter(
        causal=np.sum(~planted),
        alarms=np.sum(flagged & ~planted),
        violations=np.sum(planted),
        found=np.sum(flagged & planted),
        moved=change[used].max(initial=0),
    )


def row(
    source: ModuleType, grids: dict[str, np.ndarray], option: str, repeats: int, seed: int
) -> list:
    each = [outcomes(source, f, option, repeats, seed + i) for i, f in enumerate(grids.values())]
    total = sum(each, Counter())
    return [
        option,
        f"{total['alarms']} of {total['causal']}",
        f"{total['found']} of {total['violations']}",
        f"{max(one['moved'] for one in each):.1g}",
    ]
