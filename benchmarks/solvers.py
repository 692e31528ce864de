"""Why the search for poles has two solvers: `python -m benchmarks.solvers`.

Both fit the residues of an exact response to its own poles, and prepare one step of the poles. The
first case is the size of a backplane. The second has weights that span ten decades, as a part has.
"""

import time

import numpy as np

from benchmarks.tables import heading, show
from jaxcausal.macromodel._search.lanes import in_lane
from jaxcausal.macromodel._search.least_squares import Group, Normal, Orthogonal
from jaxcausal.macromodel._terms import Terms, rms


def long_channel(rng):
    poles = 1j * np.linspace(0.005, 1, 180) - 0.01
    f, peaks = np.linspace(0, 1, 3000), rng.normal(size=(180, 16, 2)) @ [1, 1j]
    return f, poles, Terms(poles, peaks, np.zeros(16))(f), np.ones(len(f))


def steep_roll_off(rng):
    poles, f = -np.geomspace(1e-3, 1e-2, 4) + 0j, np.geomspace(1e-5, 1, 800)
    values = np.prod(poles / (poles - 1j * f[:, None]), axis=1, keepdims=True)
    return f, poles, values, 1 / abs(values[:, 0])


def measured(solver, f, poles, values, weights):
    group = Group(list(range(values.shape[1])), values, weights + 0j, np.ones(len(f)))
    times = []
    for _ in range(5):
        start = time.process_time()
        fit = solver(f, group, in_lane(poles), np.zeros(1), np.zeros(2 * len(poles) + 1))
        fit.squares()
        times.append(time.process_time() - start)
    return rms(weights[:, None] * (fit.terms(f) - values)), min(times)


def main():
    heading("case", "error, normal equations", "error, QR", "time of QR over normal equations")
    for case in (long_channel, steep_roll_off):
        data = case(np.random.default_rng(0))
        (rough, fast), (fine, slow) = (measured(one, *data) for one in (Normal, Orthogonal))
        show(case.__name__.replace("_", " "), rough, fine, f"{slow / fast:.1f}")


if __name__ == "__main__":
    main()
