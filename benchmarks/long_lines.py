"""Causal lines whose round trip looks early: false alarms, damage by a repair, precursors found."""

import argparse
import sys
from pathlib import Path

import numpy as np

from benchmarks.tables import heading, show
from jaxcausal import Status, io, network

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from lines import random_line
from responses import F, delay

LINES = {2: 150, 4: 30, 8: 6}  # by their ports; two thirds of them also get a precursor
PRECURSOR = 0.03


def finds_a_precursor(line: np.ndarray, rng: np.random.Generator) -> bool:
    """Plant one in a port's reflection or in its through path, which is its strongest entry."""
    port = rng.integers(line.shape[1])
    transmissions = np.abs(line[:, :, port]).mean(axis=0) * (np.arange(line.shape[1]) != port)
    entry, faulty = (rng.choice([port, transmissions.argmax()]), port), line.copy()
    faulty[:, *entry] += PRECURSOR * delay(F, -rng.uniform(0.3e-9, 4e-9))
    return network.check(io.network(F, faulty)).report.status[entry] == Status.NONCAUSAL


def row(ports: int, count: int, seed: int) -> None:
    lines = [random_line([seed, ports, index], ports) for index in range(count)]
    repairs = [network.enforce(io.network(F, line)) for line in lines]
    alarms = sum(repair.checked.verdict == Status.NONCAUSAL for repair in repairs)
    change = max(np.abs(repair.change).max() for repair in repairs)
    rng = np.random.default_rng(seed)
    found = [finds_a_precursor(line, rng) for line in lines[: 2 * count // 3]]
    show(ports, count, alarms, f"{change:.3f}", f"{sum(found)} of {len(found)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2027)
    seed = parser.parse_args().seed
    heading("ports", "lines", "called noncausal", "largest change in a repair", "precursors found")
    for ports, count in LINES.items():
        row(ports, count, seed)


if __name__ == "__main__":
    main()
