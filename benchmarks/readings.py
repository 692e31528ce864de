"""Whether the other readings of a table excuse a real violation, and whether they find the flag.

Random responses are printed as tables. Each violation is printed in three forms and read correctly,
so no other reading should be offered. Each causal response is read in five wrong ways, so the right
flag should be offered. Only tables that are called noncausal as read are counted.
"""

import argparse
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from io import StringIO
from types import ModuleType

import jax
import numpy as np

import jaxcausal as jc
from benchmarks import circuits, impedances, population
from benchmarks.tables import heading, show
from jaxcausal import io, network
from jaxcausal.io._numbers import from_complex
from jaxcausal.network._evidence.readings import rereadings

# The form that is printed, and the one that it is then read in.
MISREAD = [("ma", "ri"), ("db", "ri"), ("ma-rad", "ma"), ("ri-neg", "ri"), ("ri", "db")]
COUNTS = {  # what `outcomes` yields, and the heading of its column
    "violations": "violations",
    "excused": "offered a causal reading",
    "misread": "misread",
    "named alone": "right flag alone",
    "named among others": "right flag among others",
    "misnamed": "wrong flag",
}


def printed(f: np.ndarray, h: np.ndarray, form: str) -> StringIO:
    text = StringIO()
    np.savetxt(text, np.transpose([f, *from_complex(form, h)]))
    return StringIO(text.getvalue())


def remedies(text: StringIO, form: str, parameter: str, tolerance: float) -> list[str] | None:
    """What is offered for a reading that was a guess, or None if it is not called noncausal."""

    def judge(sweep: io.Sweep) -> jc.Report:
        return network.check(replace(sweep, printed=None), tolerance).report

    try:
        sweep = io.read(text, columns=form, parameter=parameter)
    except io.ReadError:
        return None
    sweep.printed.guesses.columns.append("A guess.")
    if (report := judge(sweep)).verdict != jc.Status.NONCAUSAL:
        return None
    return [found.remedy for found in rereadings(sweep, report, judge)]


def outcomes(source: ModuleType, f: np.ndarray, seed: int) -> Iterator[str]:
    """A word of `COUNTS` for each thing that happens on one grid."""
    parameter = "s" if source in (circuits, population) else "other"
    for case in source.cases(f, 1, seed):
        if case.kind in source.VIOLATIONS:
            for form in ("ri", "ma", "db"):
                found = remedies(printed(f, case.h, form), form, parameter, case.tolerance)
                yield from ["violations"] * (found is not None) + ["excused"] * bool(found)
        elif case.kind == "resolved":
            for right, wrong in MISREAD:
                found = remedies(printed(f, case.h, right), wrong, parameter, case.tolerance)
                yield from ["misread"] * (found is not None)
                if found and f"--columns {right}" in found:
                    yield "named alone" if len(found) == 1 else "named among others"
                elif found:
                    yield "misnamed"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2027)
    seed = parser.parse_args().seed
    jax.config.update("jax_enable_x64", True)
    heading("population", *COUNTS.values())
    for name, source, grids in [
        ("circuits", circuits, circuits.grids(seed)),
        ("formulas", population, population.grids()),
        ("impedances and materials", impedances, impedances.grids()),
    ]:
        counts = Counter()
        for offset, f in enumerate(grids.values()):
            counts.update(outcomes(source, f, seed + offset))
        show(name, *(counts[word] for word in COUNTS))


if __name__ == "__main__":
    main()
