"""One part from the other: `python -m benchmarks.complete [COUNT] [--seed N] [--noise SHARE]`.

COUNT responses of each kind in `benchmarks.halves` are completed, and so are the real materials if
they are there. An error is the rms over the range of the known part. Seed 0 was used for tuning.
"""

import argparse

import jax
import numpy as np

import jaxcausal as jc
from benchmarks import halves
from benchmarks.tables import DATA, digits, heading, show


def errors(case):
    return case.error(halves.integral(case)), case.error(halves.completed(case))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", nargs="?", type=int, default=40)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--noise", type=float, default=halves.NOISE)
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    heading("kind", "integral, median", "complete, median", "ratio", "worse in", "worst ratio")
    for make in halves.KINDS:
        indices = range(arguments.count)
        cases = (halves.case(make, index, arguments.seed, arguments.noise) for index in indices)
        plain, ours = np.transpose([errors(case) for case in cases])
        medians, worse = (np.median(plain), np.median(ours)), np.sum(ours > plain)
        ratio, worst = digits(medians[1] / medians[0]), digits(max(ours / plain))
        show(make.__name__.replace("_", " "), *medians, ratio, f"{worse} of {len(ours)}", worst)

    heading("n from k", "integral", "complete")
    for path in sorted(DATA.with_name("materials").glob("*.yml")):
        show(path.stem, *errors(halves.material(path)))


if __name__ == "__main__":
    with jc.backend("numpy"):
        main()
