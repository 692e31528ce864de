"""Which of the verdict's thresholds, rules and measures matter, and how far each may move.

Each threshold is moved by 30% either way, and each rule and measure is turned off, over all the
populations. The tables count what that changes.

Most changes only alter how the rules read an entry's features, so they are tried on every case.
The others alter the features, and need a new check, which is too slow for every case and every
threshold. So all of those are first moved at once, in a few random directions, and each is then
tried on the cases whose reason ever changed.
"""

import argparse
import importlib
import multiprocessing
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import jax
import numpy as np

import jaxcausal as jc
from benchmarks import awkward, circuits, impedances, population
from benchmarks.tables import digits, heading, show
from jaxcausal._check import rules, thresholds
from jaxcausal._check.features import Features
from jaxcausal._numerics.backend import program, whole_arrays

SOURCES = {"circuits": circuits, "formulas": population, "impedances": impedances}
SOURCES |= {"awkward": awkward}
REPEATS = {"circuits": 50, "formulas": 25, "impedances": 30, "awkward": 40}
MOVES = (0.7, 0.85, 1.15, 1.3)
DIRECTIONS = 2  # random ones, each with its opposite
# A move is safe if it adds no more than this of each of `ERRORS`, for every 20,000 cases.
ALLOWED = (1, 10, 30)
ERRORS = ("false alarms", "violations missed", "noise misjudged")
# For each measure, a value with which no rule can use it, and what it measures.
MEASURES = {
    "window_evidence": (0, "how clearly the residual gathers in a window of early times"),
    "early_snr": (0, "the best early arrival, against the noise"),
    "over_early_fit": (0, "the residual, against what a fit with early times leaves"),
    "late_evidence": (0, "how clearly there is a late arrival"),
    "window_size": (np.inf, "the size of what the early window holds"),
    "early_size": (np.inf, "the size of the best early arrival"),
    "spread": (np.inf, "how many samples the residual fills"),
    "scatter_share": (0, "how large the scatter is between quiet parts of the band"),
    "excess": (0, "the residual, against what the noise would leave"),
    "late_over_early": (1, "whether a late arrival matches better than an early one"),
    "aliasing": (0, "how clearly finer samples show a very late arrival"),
    "echoed": (False, "whether the residual is the next of a series of echoes"),
    "trailing": (False, "whether it may be the last echoes of a lossy line"),
}
STATUS = np.array([reason.status for reason in jc.Reason])


def _named_in(*files: Path) -> set[str]:
    return {name for file in files for name in re.findall(r"limit\.([A-Z_]+)", file.read_text())}


_RULES = Path(rules.__file__)
IN_FEATURES = _named_in(*set(_RULES.parent.glob("*.py")) - {_RULES, Path(thresholds.__file__)})
NAMES = [name for name in vars(thresholds) if name in IN_FEATURES | _named_in(_RULES)]


def moved(name: str, factor: float) -> float:
    value = getattr(thresholds, name)
    return round(factor * value) if isinstance(value, int) else factor * value


def moving(factors: dict[str, float]):
    return patch.dict(vars(thresholds), {name: moved(name, factors[name]) for name in factors})


class Trial:
    """The cases of one population on one grid, and their reasons as things stand."""

    def __init__(self, source: str, f: np.ndarray, repeats: int, seed: int) -> None:
        cases = list(SOURCES[source].cases(f, repeats, seed))
        self.plan, self.relative = jc.plan(f), source == "impedances"
        self.h = np.stack([case.h for case in cases], axis=1)
        self.tolerance = np.array([case.tolerance for case in cases])
        self.violating = np.array([case.kind in SOURCES[source].VIOLATIONS for case in cases])
        self.noisy = np.array([case.kind == SOURCES[source].MERELY_NOISY for case in cases])
        self.reasons = np.zeros(len(cases), int)
        module = importlib.import_module("jaxcausal._check.check")
        with patch.object(module, "decide", wraps=rules.decide) as decide:
            self.reasons = self.checked(np.ones(len(cases), bool))
        seen = [call.args[0] for call in decide.call_args_list]
        self.features = Features(*map(np.array, zip(*seen, strict=True)))

    def checked(self, chosen: np.ndarray) -> np.ndarray:
        """All the reasons, with those of the chosen cases found anew."""
        reasons, h = self.reasons.copy(), self.h[:, chosen]
        if chosen.any():
            measure = {"relative": True} if self.relative else {"scale": np.abs(h).max(axis=0)}
            reasons[chosen] = jc.check(self.plan, h, self.tolerance[chosen], **measure).reason
        return reasons

    def decided(self, **features: float) -> np.ndarray:
        """The reasons from the features that were measured, but for those that are given."""
        return np.asarray(program(whole_arrays)(rules.decide)(self.features._replace(**features)))

    def counts(self, reasons: np.ndarray) -> np.ndarray:
        """How many there are of each of `ERRORS`, and how many reasons have changed."""
        status = STATUS[reasons]
        noncausal, noisy = status == jc.Status.NONCAUSAL, status == jc.Status.NOISY
        misjudged = np.where(self.noisy, status == jc.Status.INCONCLUSIVE, noisy)
        errors = noncausal & ~self.violating, self.violating & ~noncausal, misjudged
        return np.sum([*errors, reasons != self.reasons], axis=1)


def _close_calls(trial: Trial, seed: int) -> np.ndarray:
    """The cases whose reason changes when all the thresholds of the features move at once."""
    rng, close = np.random.default_rng(seed), np.zeros(len(trial.reasons), bool)
    for signs in rng.choice([-1, 1], (DIRECTIONS, len(IN_FEATURES))):
        for factors in (1 + 0.3 * signs, 1 - 0.3 * signs):
            with moving(dict(zip(sorted(IN_FEATURES), factors, strict=True))):
                close |= trial.checked(~close & ~trial.features.passes) != trial.reasons
    return close


def variants(trial: Trial, seed: int) -> Iterator[tuple[object, np.ndarray]]:
    """What was changed, and the reasons with that change."""
    yield "as it is", trial.reasons
    for reason in rules.RULES:
        with patch.dict(rules.RULES, {reason: lambda entry: np.zeros_like(entry.passes)}):
            yield reason, trial.decided()
    for name, (value, _) in MEASURES.items():
        yield name, trial.decided(**{name: value})
    close = _close_calls(trial, seed)
    for name in NAMES:
        for outwards_in in (MOVES[:2], MOVES[:1:-1]):
            chosen = close
            for factor in outwards_in:
                with moving({name: factor}):
                    reasons = trial.checked(chosen) if name in IN_FEATURES else trial.decided()
                yield (name, factor), reasons
                chosen = reasons != trial.reasons  # a smaller move changes no others


def study(source: str, f: np.ndarray, repeats: int, seed: int) -> tuple[int, dict]:
    """The number of cases, and each variant's counts."""
    with jax.enable_x64(True), jc.backend("numpy"):  # a compiled check would keep its thresholds
        trial = Trial(source, f, repeats, seed)
        return len(trial.reasons), {key: trial.counts(one) for key, one in variants(trial, seed)}


def is_safe(added: np.ndarray, cases: int) -> bool:
    """Whether a move that adds these counts stays within `ALLOWED`."""
    return bool(np.all(added[:3] <= np.ceil(np.array(ALLOWED) * cases / 20_000)))


def safe_range(name: str, added: dict, cases: int) -> str:
    def furthest(factors: tuple[float, ...]) -> float:
        last = 1.0
        for factor in factors:
            if not is_safe(added[name, factor], cases):
                break
            last = factor
        return moved(name, last)

    return f"{digits(furthest(MOVES[1::-1]))} to {digits(furthest(MOVES[2:]))}"


def report(cases: int, totals: dict) -> None:
    """Print the tables of docs/thresholds.md, and then the safe range of every threshold."""
    heading("cases", *ERRORS)
    show(f"{cases:,}", *totals["as it is"][:3])
    added = {key: counts - totals["as it is"] for key, counts in totals.items()}
    values = {name: digits(getattr(thresholds, name), 3) for name in NAMES}

    def cells(key: object) -> list[str]:
        return [*(f"{count:+}" if count else "0" for count in added[key][:3]), str(added[key][3])]

    heading("threshold", "value", "moved", *ERRORS, "reasons changed")
    for name in NAMES:
        if not all(is_safe(added[name, factor], cases) for factor in MOVES):
            show(f"`{name}`", values[name], "30% lower", *cells((name, MOVES[0])))
            show(f"`{name}`", values[name], "30% higher", *cells((name, MOVES[-1])))
    heading("without the rule", *ERRORS, "reasons changed")
    for reason in rules.RULES:
        show(f"`{reason.name}`", *cells(reason))
    heading("without the measure", "what it measures", *ERRORS, "reasons changed")
    for name, (_, meaning) in MEASURES.items():
        show(f"`{name}`", meaning, *cells(name))
    heading("threshold", "value", "safe range")
    for name in NAMES:
        show(f"`{name}`", values[name], safe_range(name, added, cases))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=4000)
    parser.add_argument("--share", type=float, default=1, help="of the usual number of cases")
    arguments = parser.parse_args()
    seed = arguments.seed
    grids = {"circuits": circuits.grids(seed), "formulas": population.grids()}
    grids |= {"impedances": impedances.grids(), "awkward": awkward.grids(seed)}
    jobs = [
        (source, f, max(round(arguments.share * REPEATS[source]), 1), seed + offset)
        for source in SOURCES
        for offset, f in enumerate(grids[source].values())
    ]
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # each core gets a process instead
    with multiprocessing.get_context("spawn").Pool() as pool:
        results = pool.starmap(study, jobs, chunksize=1)
    totals = defaultdict(int)
    for _, counts in results:
        for key in counts:
            totals[key] += counts[key]
    report(sum(cases for cases, _ in results), totals)


if __name__ == "__main__":
    main()
