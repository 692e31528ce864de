"""The verdict on random responses of known causality, beside the IEEE 370 causality metric.

`python -m benchmarks.verdicts [--only TABLE]`. No threshold was chosen on the default seed. Each
population gets one table by kind of response and one by kind of grid. Its first four kinds are
causal, so "noncausal" is a false alarm there. Sizes below are multiples of the tolerance, which is
0.01 or 0.001 of each response's peak, or 1% of the magnitude for impedances.

circuits
    Noise is white, rises towards the edges, jumps at a band switch, or follows the magnitude. Where
    it is loudest, its rms is 1.5 to 10 in the merely noisy responses, 1 to 3 under a precursor in
    loud noise, and up to 0.5 in half of the rest. A bad sample is off by 6 to 100. A precursor is 3
    high, and from 4 / bandwidth to a fifth of the period early. A step or a bump is scaled to leave
    a residual of 3. Faults are planted only in devices that die away within about half the period.
    In a line that lasts longer, the first echo still comes within three quarters of the period,
    since no test can tell a lone later echo from a precursor.
formulas
    Sums of delays, resonances and poles, half of them with noise of up to 0.5. Precursors are 3
    high, and steps and bumps 10. The "370" columns are the grades of scikit-rf's `IEEEP370_FD_QM`.
impedances
    Checked with `relative=True`. The noise follows the magnitude. Its rms is up to 0.3 in the
    slightly noisy responses and in half of the violations, and 1.5 to 5 in the merely noisy ones.
options
    The same responses are checked with each option in turn. Smooth weights run from 1 to 10. Where
    some weights are zero, one sample in 50 is nonsense and is left out. The last column is the
    largest change that a repair makes to an exact, causal response.
"""

import argparse
from collections import Counter, defaultdict
from types import ModuleType

import jax
import numpy as np
import skrf
from skrf.calibration.deembedding import IEEEP370_FD_QM

import jaxcausal as jc
from benchmarks import circuits, impedances, options, population
from benchmarks.tables import heading, show

VERDICTS = [status.name.lower() for status in jc.Status]
GRADES = ["good", "acceptable", "inconclusive", "poor"]


def ieee_grade(f: np.ndarray, h: np.ndarray) -> str:
    """scikit-rf's grade for a two-port that has `h` in every entry, so that `h` alone decides."""
    s = np.broadcast_to(h[:, None, None], (len(f), 2, 2))
    network = skrf.Network(frequency=skrf.Frequency.from_f(f, unit="Hz"), s=s)
    return IEEEP370_FD_QM().check_se_quality(network)["causality"]["evaluation"]


def print_table(names: list[str], rows: list[list[object]]) -> None:
    heading(*names)
    for row in rows:
        show(*row)


def judged(f: np.ndarray, cases: list[population.Case], relative: bool = False) -> np.ndarray:
    """The status of each case, relative or with its own peak for a scale."""
    h = np.stack([case.h for case in cases], axis=1)
    tolerance = np.array([case.tolerance for case in cases])
    scale = None if relative else np.abs(h).max(axis=0)
    return np.asarray(jc.check(f, h, tolerance, scale=scale, relative=relative).status)


def survey(source: ModuleType, grids: dict[str, np.ndarray], repeats: int, seed: int) -> None:
    """Print the verdicts on one population, by kind of response and by kind of grid."""
    ours, theirs, by_grid = defaultdict(Counter), defaultdict(Counter), []
    for offset, (name, f) in enumerate(grids.items()):
        cases = list(source.cases(f, repeats, seed + offset))
        statuses = judged(f, cases, relative=source is impedances)
        for case, status in zip(cases, statuses, strict=True):
            ours[case.kind][VERDICTS[status]] += 1
            if source is population:
                theirs[case.kind][ieee_grade(f, case.h)] += 1
        planted = np.array([case.kind in source.VIOLATIONS for case in cases])
        noisy = np.array([case.kind == source.MERELY_NOISY for case in cases])
        flagged, unsure = statuses == jc.Status.NONCAUSAL, statuses == jc.Status.INCONCLUSIVE
        shares = [flagged[~planted], flagged[planted], unsure[noisy]]
        by_grid.append([name, len(f), *(f"{part.sum()} of {part.size}" for part in shares)])

    grades = GRADES if theirs else []
    rows = [
        [kind, *(ours[kind][one] for one in VERDICTS), *(theirs[kind][one] for one in grades)]
        for kind in ours
    ]
    print_table(["response", *VERDICTS, *(f"370: {grade}" for grade in grades)], rows)
    shown = ["causal, called noncausal", "violations found", "noisy, called inconclusive"]
    print_table(["grid", "points", *shown], by_grid)


def with_options(seed: int) -> None:
    columns = ["causal, called noncausal", "violations found", "repair moves exact data by"]
    for source, grids in ((impedances, impedances.grids()), (circuits, circuits.grids(seed))):
        rows = [options.row(source, grids, option, 5, seed) for option in options.OPTIONS]
        print_table([f"{source.__name__.split('.')[1]}, with", *columns], rows)


def main() -> None:
    tables = {
        "circuits": lambda seed: survey(circuits, circuits.grids(seed), 50, seed),
        "formulas": lambda seed: survey(population, population.grids(), 25, seed),
        "impedances": lambda seed: survey(impedances, impedances.grids(), 50, seed),
        "options": with_options,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2027)
    parser.add_argument("--only", choices=tables)
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    for name in [arguments.only] if arguments.only else tables:
        tables[name](arguments.seed)


if __name__ == "__main__":
    main()
