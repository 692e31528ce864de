"""The first answer: whole new processes, against one that imports JAX and makes an array."""

import statistics
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.tables import digits, heading, show
from benchmarks.timing import process
from jaxcausal import io

ROUNDS = 5
UNIT = "import jax; jax.numpy.ones(3).block_until_ready()"
CHECK = ["-m", "jaxcausal", "check"]
START = """
import jax, numpy as np, jaxcausal as jc
jax.config.update("jax_enable_x64", True)
f = np.{}(1e7, 2e10, 451)
h = 0.9 * np.exp(-2j * np.pi * f * 3e-10) + 0.03 * np.exp(2j * np.pi * f * 3e-10)
"""
REPAIR = "plan = jc.plan(f); print(jc.check(plan, h)); jc.enforce(plan, h).block_until_ready()"
GRADIENT = "jax.jit(jax.grad(jc.causality_loss, 1))(jc.plan(f), h).block_until_ready()"
MODEL = "jc.macromodel.fit(f, 0.9 / (1 + 1j * f / 2e9 - (f / 5e9) ** 2), passive=True)"
IEEE_370 = """
import sys, skrf
from skrf.calibration.deembedding import IEEEP370_FD_QM, IEEEP370_TD_QM
network = skrf.Network()
network.read_touchstone(sys.argv[1])
IEEEP370_FD_QM().check_se_quality(network)
IEEEP370_TD_QM(10e9, 32, 0.4, 1, 2).check_se_quality(network)
"""


def ten_files(folder: Path) -> None:
    """Of one to four ports and 201 to 2,001 points, with a precursor in every entry."""
    grids = [np.linspace(1e7, 2e10, count) for count in (201, 401, 601, 801, 1001, 1601, 2001)]
    grids += [np.geomspace(1e6, 2e10, count) for count in (301, 501)]
    grids += [np.linspace(75e9, 110e9, 451)]
    for index, f in enumerate(grids):
        ports, s = (1, 2, 4)[index % 3], 2j * np.pi * f[:, None, None]
        delays = 1e-10 + np.linspace(0, 2e-10, ports**2).reshape(ports, ports)
        values = 0.2 * np.exp(-s * delays) + 0.03 * np.exp(s * 3e-10)
        io.write(io.network(f, values), folder / f"{index}.s{ports}p")


def against(title: str, unit: list[str], works: dict[str, list[str]]) -> None:
    heading("process", f"over one that {title}", "seconds")
    rounds = [[process(run)[0] for run in (unit, *works.values())] for _ in range(ROUNDS)]
    theirs, *ours = map(statistics.median, zip(*rounds, strict=True))
    for name, seconds in zip(works, ours, strict=True):
        show(name, digits(seconds / theirs), digits(seconds))


def first() -> None:
    uniform, log = START.format("linspace"), START.format("geomspace")
    with tempfile.TemporaryDirectory() as folder:
        ten_files(Path(folder))
        works = {
            "`plan`, `check` and `enforce` on 451 uniform points": ["-c", uniform + REPAIR],
            "the same on a logarithmic grid": ["-c", log + REPAIR],
            "`plan` and the first jitted gradient of the loss": ["-c", uniform + GRADIENT],
            "a passive macromodel of one response": ["-c", uniform + MODEL],
            "the command on ten files of up to four ports, each on its own grid": [*CHECK, folder],
        }
        against("imports JAX and makes an array", ["-c", UNIT], works)


def command(two_port: Path) -> None:
    if not two_port.exists():
        print(f"\nNo file {two_port}; give its folder with --data.")
        return
    works = {
        "the command on a measured two-port of 7,000 points": [*CHECK, str(two_port)],
        "importing JAX alone": ["-c", "import jax"],
    }
    against("makes scikit-rf's two IEEE 370 checks", ["-c", IEEE_370, str(two_port)], works)
