"""Optimise a filter's dimensions through a family, and confirm them by formula and in ngspice.

The filter is five lines of low and high impedance. `simulate` stands for a slow field solver:
it is called for 40 random designs, and once more at the end.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax

from jaxcausal import io, macromodel

F = np.linspace(0.1e9, 6e9, 60)
PASS, STOP = F <= 2.05e9, F >= 4.45e9
LOW, HIGH = np.array([2.0, 5.0, 6.0]), np.array([5.0, 9.0, 10.0])  # mm: outer, second, middle line
OHMS = (20, 120, 20, 120, 20)
ALLOWED = 0.05, 0.075  # |S11| in the pass band, and |S21| in the stop band
STEPS = 300
DECK = """filter
.include filter.sp
V1 in 0 dc 0 ac 2
R1 in a 50
R2 b 0 50
X1 a b 0 filter
.control
ac lin 60 0.1e9 6e9
wrdata out v(a) v(b)
quit
.endc
.end
"""


def simulate(lengths):
    chain, per_mm = np.eye(2), 2j * np.pi * F / 1.5e11 + 3e-4 * np.sqrt(2j * F / 1e9)
    for ohms, length in zip(OHMS, lengths[[0, 1, 2, 1, 0]], strict=True):
        cosh, sinh, z = np.cosh(per_mm * length), np.sinh(per_mm * length), ohms / 50
        chain = chain @ np.array([[cosh, sinh / z], [sinh * z, cosh]]).T
    (a, b), (c, d) = chain.transpose(1, 2, 0)
    through, back = 2 / (a + b + c + d), (b - c) / (a + b + c + d)
    return np.array([[back, through], [through, back]]).T


def shares(s):
    """Each |S11| and |S21| that is limited, over its limit. The second axis of `s` has the two."""
    return jnp.concatenate([abs(s[PASS, 0]) / ALLOWED[0], abs(s[STOP, 1]) / ALLOWED[1]])


def optimised(family):
    @jax.jit
    def step(lengths, memory):
        slope = jax.grad(lambda x: jnp.linalg.norm(shares(family(x)(F)[..., 0]), 16))(lengths)
        updates, memory = adam.update(slope, memory)
        return jnp.clip(lengths + updates, LOW, HIGH), memory

    adam, lengths = optax.adam(optax.cosine_decay_schedule(0.1, STEPS)), (LOW + HIGH) / 2
    memory = adam.init(lengths)
    for _ in range(STEPS):
        lengths, memory = step(lengths, memory)
    return np.asarray(lengths)


def in_ngspice(model):
    """S11 and S21 of the model's netlist."""
    with tempfile.TemporaryDirectory() as folder:
        io.write_spice(model, Path(folder, "filter.sp"))
        Path(folder, "deck.cir").write_text(DECK)
        subprocess.run(
            ["ngspice", "-n", "-b", "deck.cir"], cwd=folder, check=True, capture_output=True
        )
        columns = np.loadtxt(Path(folder, "out"))
    return columns[:, [1, 4]] + 1j * columns[:, [2, 5]] - [1, 0]


def main(seed=0):
    designs = np.random.default_rng(seed).uniform(LOW, HIGH, (40, 3))
    sweeps = np.array([simulate(design) for design in designs])
    family = macromodel.fit_family(F, designs, sweeps, target=2e-3, reciprocal=True)
    lengths = optimised(family)
    responses = {
        "best sample": min(sweeps[..., 0], key=lambda s: shares(s).max()),
        "optimum, by the family": family(lengths)(F)[..., 0],
        "optimum, by the formula": simulate(lengths)[..., 0],
    }
    if shutil.which("ngspice"):
        responses["optimum, in ngspice"] = in_ngspice(family(lengths))
    results = {name: float(shares(s).max()) for name, s in responses.items()}
    print(f"{family.report}\nlengths in mm: {lengths.round(2)}\nworst share of a limit:")
    for name, share in results.items():
        print(f"  {name:24} {share:.3f}")
    return lengths, results


if __name__ == "__main__":
    main()
