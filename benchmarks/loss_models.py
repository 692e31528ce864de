"""Lines whose loss has no dispersion: `python -m benchmarks.loss_models [COUNT] [--seed N]`.

COUNT devices of each kind in `benchmarks.paths` are tested as `network.check` tests them. Most have
noise, of up to 0.01 rms. Some of the faulty lines, without noise, are then repaired. A wavefront is
taken to lie before the 10% point of the step, by twice the time from there to the 50% point.
"""

import argparse
from functools import cache, partial

import jax
import numpy as np

import jaxcausal as jc
from benchmarks import paths
from benchmarks.tables import heading, show
from jaxcausal import io, network
from jaxcausal.network._evidence.criterion import criterion_for
from jaxcausal.network._evidence.loss_models import faulty_paths

faulty_pair = partial(paths.coupled, debye=False, metal=paths.METALS[1])
FINE = np.arange(2001) * 10e6
FAULTY = {"faulty line": paths.faulty_line, "faulty pair": faulty_pair}


def is_blamed(f, s):
    sweep = io.network(f, s)
    return bool(faulty_paths(sweep, _criterion(f.tobytes(), s.shape)))


@cache
def _criterion(grid, shape):
    blank = io.network(np.frombuffer(grid), np.zeros(shape))
    return criterion_for(blank, None, None, False, "engineering", None, None, None)


def through(s):
    """S21 of a line, or Sdd21 of a pair."""
    return s[:, 1, 0] if s.shape[1] == 2 else s[:, 1::2, ::2] @ [1, -1] @ [1, -1] / 2


def trace(make, index):
    """A device on the `FINE` grid."""
    return make(np.random.default_rng(index), FINE)


def repair_figures(f, s, **options):
    """The change of the insertion loss in dB and of the delay, the early step, and the verdict."""
    fixed = network.enforce(io.network(f, s), **options).sweep
    both = np.column_stack([through(s), through(fixed.values)])
    time, steps = map(np.asarray, jc.step_response(f, both))
    early, middle = (time[np.argmax(steps > share * steps.max(), axis=0)] for share in (0.1, 0.5))
    before = abs(steps[time < early[1] - 2 * (middle[1] - early[1])]).max(axis=0)
    loss = abs(20 * np.log10(abs(both[:, 1] / both[:, 0]))).max()
    return loss, abs(middle[1] / middle[0] - 1), *before, network.check(fixed).verdict


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", nargs="?", type=int, default=600)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    heading("kind", "devices", "blamed")
    kinds = FAULTY | {make.__name__.replace("_", " "): make for make in paths.CAUSAL}
    for name, make in kinds.items():
        cases = (paths.case(make, index, arguments.seed) for index in range(arguments.count))
        show(name, arguments.count, sum(is_blamed(*case) for case in cases))

    heading("repair", "loss, dB", "delay", "early step before", "after", "largest", "pass")
    for name, make in FAULTY.items():
        count, both = arguments.count // 15, {"passive": True, "reciprocal": True}
        rows = [repair_figures(FINE, trace(make, index), **both) for index in range(count)]
        loss, delay, before, after, verdicts = np.transpose(rows)
        passed = f"{np.sum(verdicts == jc.Status.CAUSAL)} of {count}"
        steps = np.median(before), np.median(after), after.max()
        show(name, loss.max(), np.median(delay), *steps, passed)


if __name__ == "__main__":
    with jc.backend("numpy"):
        main()
