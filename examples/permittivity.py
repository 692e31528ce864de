"""A line's permittivity, free at every frequency, is fitted to noisy S-parameters.

The loss acts on the permittivity itself, where it stands for the Kramers-Kronig relations.
"""

import jax
import numpy as np
import optax

import jaxcausal as jc
from jaxcausal.analytic import rlcg_line

F = np.linspace(1e9, 10e9, 181)
TRUTH = 3.2 + 0.3 / (1 + 1j * F / 2e9) + 0.2 / (1 + 1j * F / 12e9)  # two Debye relaxations
NOISE = 0.01  # in each of the real and imaginary parts
START, STEPS, RATE = 3.4, 1000, 0.02
WEIGHT = 10.0
MODES = 40  # 25 ps apart, so they end at 1 ns: twelve times the slower relaxation


def scattering(permittivity):
    return rlcg_line(F, 0.03, resistance=5, inductance=300e-9, capacitance=37e-12 * permittivity)


@jax.jit
def extract(measured, plan):
    def objective(parts):
        permittivity = parts[0] + 1j * parts[1]
        total = optax.tree.norm(scattering(permittivity) - measured, squared=True) / measured.size
        if plan is not None:
            total += WEIGHT * jc.causality_loss(plan, permittivity)
        return total

    def step(_, state):
        parts, memory = state
        change, memory = optimizer.update(jax.grad(objective)(parts), memory)
        return parts + change, memory

    optimizer = optax.adam(optax.cosine_decay_schedule(RATE, STEPS))
    start = np.outer([START, 0], np.ones(len(F)))
    real, imaginary = jax.lax.fori_loop(0, STEPS, step, (start, optimizer.init(start)))[0]
    return real + 1j * imaginary


def main(seeds=range(5)):
    draws = [np.random.default_rng(seed).normal(size=(2, len(F), 2, 2)) for seed in seeds]
    measurements = [scattering(TRUTH) + NOISE * (real + 1j * imag) for real, imag in draws]
    plans = {"no loss": None, "causal": jc.plan(F), "causal, 1 ns": jc.plan(F, modes=MODES)}
    errors = {}
    print(f"rms error of the permittivity over {len(seeds)} seeds")
    for name, plan in plans.items():
        found = np.array([extract(measured, plan) for measured in measurements])
        errors[name] = np.sqrt(np.mean(abs(found - TRUTH) ** 2))
        print(f"{name:14} {errors[name]:.4f} ({errors['no loss'] / errors[name]:.1f}x)")
    return errors


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    main()
