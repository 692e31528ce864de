"""The verdict on random responses of known causality, beside the IEEE 370 causality metric."""

import argparse
from collections import Counter, defaultdict

import jax
import numpy as np
import skrf
from skrf.calibration.deembedding import IEEEP370_FD_QM

import jaxcausal as jc
from benchmarks import population

VERDICTS = [status.name.lower() for status in jc.Status]
GRADES = ["good", "acceptable", "inconclusive", "poor"]


def ieee_grade(f: np.ndarray, h: np.ndarray) -> str:
    """scikit-rf's grade for a two-port that has `h` in every entry, so that `h` alone decides."""
    s = np.broadcast_to(h[:, None, None], (len(f), 2, 2))
    network = skrf.Network(frequency=skrf.Frequency.from_f(f, unit="Hz"), s=s)
    return IEEEP370_FD_QM().check_se_quality(network)["causality"]["evaluation"]


def print_table(heading: list[str], rows: list[list[object]]) -> None:
    for row in (heading, ["---"] * len(heading), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=25)
    parser.add_argument("--seed", type=int, default=2026)
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)

    ours, theirs, by_grid = defaultdict(Counter), defaultdict(Counter), []
    for offset, (name, f) in enumerate(population.grids().items()):
        cases = list(population.cases(f, arguments.repeats, arguments.seed + offset))
        h = np.stack([case.h for case in cases], axis=1)
        tolerance = np.array([case.tolerance for case in cases])
        statuses = np.asarray(jc.check(f, h, tolerance, scale=np.abs(h).max(axis=0)).status)
        for case, status in zip(cases, statuses, strict=True):
            ours[case.kind, case.noisy][VERDICTS[status]] += 1
            theirs[case.kind, case.noisy][ieee_grade(f, case.h)] += 1
        planted = np.array([case.kind in population.VIOLATIONS for case in cases])
        flagged = statuses == jc.Status.NONCAUSAL
        shares = [f"{flagged[part].sum()} of {part.sum()}" for part in (~planted, planted)]
        by_grid.append([name, len(f), *shares])

    rows = [
        [kind, "yes" if noisy else "no"]
        + [ours[kind, noisy][verdict] for verdict in VERDICTS]
        + [theirs[kind, noisy][grade] for grade in GRADES]
        for kind, noisy in ours
    ]
    print_table(["response", "noise", *VERDICTS, *(f"370: {grade}" for grade in GRADES)], rows)
    print_table(["grid", "points", "causal, called noncausal", "violations found"], by_grid)


if __name__ == "__main__":
    main()
