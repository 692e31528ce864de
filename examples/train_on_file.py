"""Fit a model to a Touchstone file with the two losses, and check it: train_on_file.py FILE.

The model is free at every frequency, so only the losses can make it causal and passive. Put your
own in its place. Reading the file needs the extra `cli`.
"""

import sys

import jax
import numpy as np
import optax

import jaxcausal as jc

WEIGHT = 100.0  # leaves a hundredth of the file's violation, and of its excess gain
STEPS = 80


def model(parts):
    return parts[0] + 1j * parts[1]


@jax.jit
def train(plan, measured):
    def objective(parts):
        s = model(parts)
        losses = jc.causality_loss(plan, s, scale=1.0) + jc.passivity_loss(s)
        return optax.tree.norm(s - measured, squared=True) + WEIGHT * s.size * losses

    def step(_, state):
        parts, memory = state
        value, slope = optax.value_and_grad_from_state(objective)(parts, state=memory)
        updates, memory = solver.update(
            slope, memory, parts, value=value, grad=slope, value_fn=objective
        )
        return optax.apply_updates(parts, updates), memory

    solver, start = optax.lbfgs(), (measured.real, measured.imag)
    return model(jax.lax.fori_loop(0, STEPS, step, (start, solver.init(start)))[0])


def main(path):
    sweep = jc.io.read(path)
    plan = jc.plan(sweep.frequencies)
    trained = np.asarray(train(plan, sweep.values))
    for name, s in (("file", sweep.values), ("model", trained)):
        report, gain = jc.check(plan, s, scale=1.0), np.linalg.norm(s, 2, axis=(1, 2)).max()
        print(
            f"{name}: {report.verdict.name.lower()}, violation {report.violation.max():.1e}, "
            f"largest gain {gain:.4f}, largest change {abs(s - sweep.values).max():.1e}"
        )
    return trained


if __name__ == "__main__":
    main(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
