"""Free pole pairs are fitted to two resonances, measured with noise and a small early echo.

Poles in the right half-plane fit the echo, and the loss stops them. It does not move them to the
left half-plane, and a fit whose poles start there and stay there is causal without it.
"""

import jax
import jax.numpy as jnp
import numpy as np
import optax

import jaxcausal as jc
from jaxcausal.analytic import resonator

F = np.linspace(0, 1, 200)  # in GHz, so times are in ns
ECHO = 0.1 * np.exp(2j * np.pi * F * 15)  # 15 ns early, so that little of it rings past time zero
NOISE = 0.014  # in each of the real and imaginary parts
PAIRS, STEPS, RATE = 8, 1500, 0.01
DAMPING = 0.05  # the typical real part of a pole, and so of the residue of a peak of 1
WEIGHT = 10.0


def response(model):
    poles = model["real"] + 1j * model["imaginary"]
    residues = DAMPING * (model["residues"][0] + 1j * model["residues"][1])
    s = 1j * F[:, None]
    terms = residues / (s - poles) + residues.conj() / (s - poles.conj())
    return model["constant"] + terms.sum(axis=1)


def initial(random, stable):
    real = DAMPING * random.normal(size=PAIRS)
    return {
        "real": np.full(PAIRS, -DAMPING) if stable else real,
        "imaginary": (np.arange(PAIRS) + 0.5) / PAIRS,
        "residues": 0.1 * random.normal(size=(2, PAIRS)),
        "constant": np.zeros(()),
    }


@jax.jit
def train(model, data, plan, weight):
    adam = optax.adam(optax.cosine_decay_schedule(RATE, STEPS))

    @jax.grad
    def gradient(model):
        h = response(model)
        return jnp.vdot(h - data, h - data).real / len(F) + weight * jc.causality_loss(plan, h)

    def step(state, _):
        model, memory = state
        updates, memory = adam.update(gradient(model), memory)
        return (optax.apply_updates(model, updates), memory), None

    (model, _), _ = jax.lax.scan(step, (model, adam.init(model)), length=STEPS)
    return response(model), jnp.sum(model["real"] > 0)


def main(seeds=range(5)):
    truth, plan = resonator(F, 0.3, 8.0) + 0.7 * resonator(F, 0.65, 12.0), jc.plan(F)
    errors = {}
    print(f"over {len(seeds)} seeds: rms error, and unstable pairs of {PAIRS * len(seeds)}")
    for start in ("anywhere", "stable"):
        for name, weight in (("no loss", 0.0), ("causal", WEIGHT)):
            fits = []
            for random in map(np.random.default_rng, seeds):
                noise = NOISE * random.normal(size=(len(F), 2)) @ np.array([1, 1j])
                model = initial(random, start == "stable")
                fits.append(train(model, truth * (1 + ECHO) + noise, plan, weight))
            values, unstable = map(np.array, zip(*fits, strict=True))
            error = errors[start, name] = np.sqrt(np.mean(abs(values - truth) ** 2))
            gain = errors[start, "no loss"] / error
            print(f"poles start {start:9} {name:8} {error:.4f} ({gain:.1f}x) {unstable.sum():3}")
    return errors


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    main()
