"""A small network learns a line's reflection from noisy samples with a gap in them."""

import jax
import jax.numpy as jnp
import numpy as np
import optax

import jaxcausal as jc
from jaxcausal.analytic import rlcg_line

F = np.linspace(0, 5e9, 200)
GAP = (F > 2.5e9) & (F < 2.75e9)  # ten samples that training never sees
NOISE = 0.02  # in each of the real and imaginary parts
WIDTH, STEPS, RATE = 32, 1500, 0.02
RIPPLE = 10.0  # the spread of the first layer's weights; more lets the network follow the noise
WEIGHT = 10.0
MODES = 80  # 50 ps apart, so they end at 4 ns; a round trip on the line takes 2.7 ns


def network(layers):
    (w1, b1), (w2, b2), (w3, b3) = layers
    x = np.linspace(-1, 1, len(F))[:, None]
    y = jnp.tanh(jnp.sin(x * w1 + b1) @ w2 + b2) @ w3 + b3
    return y[:, 0] + 1j * y[:, 1]


def initial(random):
    return [
        (RIPPLE * random.normal(size=WIDTH), random.uniform(-np.pi, np.pi, WIDTH)),
        (random.normal(size=(WIDTH, WIDTH)) / WIDTH**0.5, np.zeros(WIDTH)),
        (0.1 * random.normal(size=(WIDTH, 2)) / WIDTH**0.5, np.zeros(2)),
    ]


@jax.jit
def train(layers, data, plan):
    def objective(layers):
        h = network(layers)
        misfit = optax.tree.norm((h - data) * ~GAP, squared=True) / len(F)
        return misfit if plan is None else misfit + WEIGHT * jc.causality_loss(plan, h)

    def step(_, state):
        updates, memory = adam.update(jax.grad(objective)(state[0]), state[1])
        return optax.apply_updates(state[0], updates), memory

    adam = optax.adam(optax.cosine_decay_schedule(RATE, STEPS))
    return network(jax.lax.fori_loop(0, STEPS, step, (layers, adam.init(layers)))[0])


def main(seeds=range(5)):
    truth = np.asarray(rlcg_line(F)[:, 0, 0])
    plans = {"no loss": None, "causal": jc.plan(F), "causal, 4 ns": jc.plan(F, modes=MODES)}
    errors = {}
    print(f"rms error over {len(seeds)} seeds: at the samples, in the gap")
    for name, plan in plans.items():
        squares = []
        for random in map(np.random.default_rng, seeds):
            data = truth + NOISE * random.normal(size=(len(F), 2)) @ np.array([1, 1j])
            squares.append(abs(train(initial(random), data, plan) - truth) ** 2)
        errors[name] = np.sqrt([np.mean(np.array(squares)[:, part]) for part in (~GAP, GAP)])
        pairs = zip(errors[name], errors["no loss"] / errors[name], strict=True)
        print(f"{name:14}", *(f"{error:.4f} ({gain:4.1f}x)" for error, gain in pairs))
    return errors


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    main()
