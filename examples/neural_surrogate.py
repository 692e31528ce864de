"""A neural surrogate of a circuit-board trace, from its design to its S-matrix. It needs Equinox.

The network is trained on noisy sweeps in four ways, and judged on designs that it has not seen.
In three of them its output is the S-matrix. In the last it is the leaves of a `PassiveModel`.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.flatten_util import ravel_pytree

import jaxcausal as jc
from jaxcausal import macromodel

F = np.linspace(0, 6e9, 48)
LOW, HIGH = np.array([0.02, 35, 0.002]), np.array([0.06, 70, 0.03])  # metres, ohms, loss tangent
SWEEPS, UNSEEN, BATCH = 128, 200, 16
NOISE = 0.01  # in each of the real and imaginary parts
# Steps and learning rates. All ways go on from one plain start, since the terms slow a descent.
START, ONWARD, LAYER = (6000, 5e-3), (4000, 3e-3), (100, 1e-4)
ORDER, STAGE, LAST = 14, (300, 3e-3), (2000, 3e-3)  # of the passive model
CAUSAL_WEIGHT, PASSIVE_WEIGHT = 100.0, 30.0
TOLERANCE = 1e-3


@jax.jit
@jax.vmap
def simulate(design):
    """Designs lie between -1 and 1."""
    length, impedance, loss = LOW + (HIGH - LOW) * (design + 1) / 2
    return jc.analytic.lossy_line(F, length, impedance=impedance, loss_tangent=loss)


def predict(network, designs):
    """(designs, frequencies, 2, 2), so frequency lies on axis 1."""
    parts = jax.vmap(network)(designs).reshape(len(designs), len(F), 2, 2, 2)
    return jax.lax.complex(parts[..., 0], parts[..., 1])


def enforced(plan, s):
    return jc.enforce(plan, s, passive=True, reciprocal=True, scale=1.0, axis=1)


def misfit(s, measured):
    return optax.tree.norm(s - measured, squared=True) / s.size


def plain(network, plan, designs, measured, others):
    return misfit(predict(network, designs), measured)


def with_losses(network, plan, designs, measured, others):
    s = predict(network, jnp.concatenate([designs, others]))  # the two losses need no data
    return (
        misfit(s[: len(designs)], measured)
        + CAUSAL_WEIGHT * jc.causality_loss(plan, s, scale=1.0, axis=1)
        + PASSIVE_WEIGHT * jc.passivity_loss(s, axis=1)
    )


def with_layer(network, plan, designs, measured, others):
    return misfit(enforced(plan, predict(network, designs)), measured)


def passive_network(designs, measured, key):
    """A function from a design to a `PassiveModel`, whatever the network's weights."""
    # A descent cannot follow a phase that is off by half a turn. So begin with the model of the
    # longest trace, which needs the most states, and take in the shorter ones in stages.
    ranking = np.argsort(-designs[:, 0])
    start = macromodel.fit_passive(F, measured[ranking[0]], 2 * NOISE, ORDER, reciprocal=True)
    leaves, rebuild = ravel_pytree(start)

    def model(network, design):
        return rebuild(leaves + network(design))

    def objective(network, plan, designs, measured, others):
        return misfit(jax.vmap(lambda design: model(network, design)(F))(designs), measured)

    network = eqx.nn.MLP(3, len(leaves), 64, 2, jax.nn.gelu, key=key)
    network = eqx.tree_at(lambda one: one.layers[-1], network, replace_fn=optax.tree.zeros_like)
    for count in (BATCH, 2 * BATCH, 4 * BATCH, SWEEPS):
        taken, schedule = ranking[:count], LAST if count == SWEEPS else STAGE
        network = train(network, objective, None, designs[taken], measured[taken], *schedule)
    return lambda design: model(network, design)


def train(network, objective, plan, designs, measured, steps, rate):
    adam = optax.adam(optax.cosine_decay_schedule(rate, steps))

    @eqx.filter_jit
    def step(network, memory, *batch):
        updates, memory = adam.update(eqx.filter_grad(objective)(network, plan, *batch), memory)
        return eqx.apply_updates(network, updates), memory

    memory, random = adam.init(eqx.filter(network, eqx.is_array)), np.random.default_rng(0)
    for _ in range(steps):
        chosen = random.choice(len(designs), BATCH, replace=False)
        others = random.uniform(-1, 1, (BATCH, 3))
        network, memory = step(network, memory, designs[chosen], measured[chosen], others)
    return network


def judge(plan, s, truth):
    """The rms error, the share causal, the largest violation and gain, and the share passive."""
    report = jc.check(plan, s, TOLERANCE, scale=1.0, axis=1)
    passed = np.all(np.asarray(report.status) == jc.Status.CAUSAL, axis=(1, 2))
    gains = np.linalg.norm(np.asarray(s, complex), 2, axis=(2, 3)).max(axis=1)
    error, violation = float(misfit(s, truth)) ** 0.5, float(report.violation.max())
    return error, passed.mean(), violation, gains.max(), np.mean(gains <= 1)


def main(seed=0):
    random, plan = np.random.default_rng(seed), jc.plan(F)
    designs, unseen = np.split(random.uniform(-1, 1, (SWEEPS + UNSEEN, 3)), [SWEEPS])
    measured, truth = np.split(np.asarray(simulate(np.r_[designs, unseen])), [SWEEPS])
    measured = measured + NOISE * random.normal(size=(*measured.shape, 2)) @ np.array([1, 1j])
    data = (plan, designs, measured)

    start = eqx.nn.MLP(3, 8 * len(F), 64, 3, jax.nn.gelu, key=jax.random.key(seed))
    start = train(start, plain, *data, *START)
    first, second = (train(start, way, *data, *ONWARD) for way in (plain, with_losses))
    third = train(first, with_layer, *data, *LAYER)  # a step through `enforce` is dear
    models = jax.vmap(passive_network(designs, measured, jax.random.key(seed)))(unseen)
    predictions = {
        "plain": predict(first, unseen),
        "two losses": predict(second, unseen),
        "plain, then enforce": enforced(plan, predict(first, unseen)),
        "enforce as last layer": enforced(plan, predict(third, unseen)),
        "passive model": models(F),
    }
    results = {name: judge(plan, s, truth) for name, s in predictions.items()}
    print(f"{UNSEEN} unseen designs     rms error  causal  violation  largest gain  passive")
    for name, (error, share, violation, gain, passive) in results.items():
        print(f"{name:22} {error:9.4f} {share:7.0%} {violation:10.1e} {gain:13.5f} {passive:8.0%}")
    return results


if __name__ == "__main__":
    main()
