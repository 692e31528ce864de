"""Teach a fitted dielectric its dispersion, with the excess phase as a loss.

The data is a line's insertion loss, and the Dk at 1 GHz from a data sheet. That fixes the loss
tangent, but says nothing of how Dk varies. Causality does.
"""

import jax
import jax.numpy as jnp
import numpy as np
import optax

import jaxcausal as jc

F = np.arange(1, 401) * 50e6
LENGTH, DK, DF = 0.2, 3.8, 0.02
DECADES = np.log10(F / 1e9)


def line(dk, df):
    return jnp.exp(-2j * np.pi * F * LENGTH / 3e8 * jnp.sqrt(dk * (1 - 1j * df)))


def dielectric(params):
    """A Dk that changes by the same amount in each decade, and a constant Df."""
    slope, df = params
    return DK + 0.1 * slope * DECADES, 0.01 * df


def main(steps=300):
    relaxed = np.log((1e12 + 1j * F) / (1e3 + 1j * F))  # the truth is a wideband Debye dielectric
    truth = DK * (1 - DF * (relaxed - relaxed[19].real) / relaxed[19].imag)
    measured = abs(line(truth.real, -truth.imag / truth.real))
    plan, adam = jc.plan(F), optax.adam(optax.cosine_decay_schedule(0.05, steps))

    def loss(params, weight):
        s21 = line(*dielectric(params))
        excess = jc.excess_phase(plan, s21)
        return jnp.mean((abs(s21) - measured) ** 2) + weight * jnp.mean(excess**2)

    @jax.jit
    def trained(weight):
        def step(state, _):
            updates, memory = adam.update(jax.grad(loss)(state[0], weight), state[1])
            return (optax.apply_updates(state[0], updates), memory), None

        start = jnp.array([0.0, 1.0])
        return jax.lax.scan(step, (start, adam.init(start)), length=steps)[0][0]

    errors = {}
    for name, weight in {"insertion loss alone": 0.0, "with the excess phase": 1.0}.items():
        errors[name] = float(abs(dielectric(trained(weight))[0] - truth.real).max())
        print(f"{name}: Dk is off by up to {errors[name]:.3f}")
    return errors


if __name__ == "__main__":
    main()
