"""Which constants and routes of `network/_evidence/echoes.py` decide a verdict on a long line?

`python -m benchmarks.echoes [COUNT] [--seed N]`. Each constant is moved by 30% either way, and each
route is left out. The lines are those of the tests, with a transit of 0.1 to 0.7 of the period. One
in five has four ports, and one in four has noise. Each is checked as it is, and again with a
precursor of 0.02 to 0.06 in one entry, 0.3 to 4 ns early. Most routes matter to one line in
hundreds, so three such causal lines are checked too.
"""

import argparse
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np

from jaxcausal import Status, io
from jaxcausal._numerics.precision import float64_on_cpu
from jaxcausal.network._evidence import echoes as _echoes
from jaxcausal.network._evidence.criterion import Criterion, criterion_for

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from lines import random_line
from responses import F, delay, noise

CONSTANTS = ("THROUGH", "LONG", "MARGIN", "WINDOW", "NOTABLE")
RARE = ((1432, 2), (2215, 4), (2465, 4))  # seeds and ports of lines that need one route, or LONG


def variants():
    """Names, and the changes to the module."""
    yield "as it is", {"MARGIN": _echoes.MARGIN}
    for name in CONSTANTS:
        for factor in (0.7, 1.3):
            yield f"{name} x {factor}", {name: factor * getattr(_echoes, name)}
    routes = _echoes._routes
    for route in routes(*np.ones((3, 1, 1, 1), bool)):

        def others(*arguments, route=route):
            return {name: echo for name, echo in routes(*arguments).items() if name != route}

        yield f"without: {route}", {"_routes": others}


def noncausal(s):
    """For each variant, the entries that are found noncausal. They share most of their checks."""
    sweep, known, check = io.network(F, s), {}, Criterion.check
    criterion = criterion_for(sweep, None, None, False, "engineering", None, None, None)

    def remembered(self, values):
        if (key := values.tobytes()) not in known:
            known[key] = check(self, values)
        return known[key]

    for _, changes in variants():
        with patch.multiple(_echoes, **changes), patch.object(Criterion, "check", remembered):
            report = _echoes.check_with_echoes(sweep, criterion)[0]
        yield report.status == Status.NONCAUSAL


def outcomes(index, seed):
    """For each variant, whether the causal line raises an alarm and whether the fault is found."""
    rng, ports = np.random.default_rng([seed, index]), 2 if index % 5 else 4
    s = random_line([seed, index, 1], ports, transit=(0.1, 0.7))
    s = s + noise(s.shape, 0.003 * (index % 4 == 0), index)
    faulty, entry = s.copy(), tuple(rng.integers(ports, size=2))
    faulty[:, *entry] += rng.uniform(0.02, 0.06) * delay(F, -rng.uniform(0.3e-9, 4e-9))
    return [[one.any() for one in noncausal(s)], [one[entry] for one in noncausal(faulty)]]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", nargs="?", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with float64_on_cpu():
        found = np.array([outcomes(index, arguments.seed) for index in range(arguments.count)])
        rare = np.sum([[one.any() for one in noncausal(random_line(*line))] for line in RARE], 0)
    print(f"| of {arguments.count} lines | false alarms | precursors found | rare lines: alarms |")
    print("| --- " * 4 + "|")
    for (name, _), *counts in zip(variants(), *found.sum(axis=0), rare, strict=True):
        print("| " + " | ".join(map(str, [name, *counts])) + " |")


if __name__ == "__main__":
    main()
