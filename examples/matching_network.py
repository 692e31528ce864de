"""Inverse design: match an RC load, and hold the result to the limit of Bode and Fano.

No passive network brings the mismatch below exp(-1 / (2 R C B)) throughout a band from 0 to B.
A response that is held only by the two losses beats that limit, by having gain beyond its grid.
A `PassiveModel` cannot: it approaches the limit as its order grows.
"""

import jax
import jax.numpy as jnp
import numpy as np
import optax

import jaxcausal as jc
from jaxcausal import macromodel

BAND = 1e9
RC = 50 * 12.74e-12
LIMIT = np.exp(-1 / (2 * RC * BAND))
ORDERS = (1, 3, 7)
POINTS = 128
WEIGHT = 1e4


def power(values):
    return (values * values.conj()).real


def mismatch(f, through, back):
    """The share of the source's power that misses the load, from the network's |S21|^2 and S22."""
    load = -1j * np.pi * f * RC / (1 + 1j * np.pi * f * RC)
    return 1 - through * (1 - power(load)) / power(1 - back * load)


def minimised(objective, start, steps):
    def step(state, _):
        point, memory = state
        value, slope = optax.value_and_grad_from_state(objective)(point, state=memory)
        updates, memory = solver.update(
            slope, memory, point, value=value, grad=slope, value_fn=objective
        )
        return (optax.apply_updates(point, updates), memory), None

    solver = optax.lbfgs()
    return jax.lax.scan(step, (start, solver.init(start)), length=steps)[0][0]


def nearly_worst(squares):
    return jnp.mean(squares**8) ** (1 / 8)


def with_losses():
    """Frequencies up to twice the band, and S22 of a lossless network, which is free at each."""
    f = np.linspace(0, 2 * BAND, POINTS)
    plan, inside = jc.plan(f), slice(np.searchsorted(f, BAND) + 1)

    def objective(parts):
        s = jax.lax.complex(*parts)
        losses = jc.causality_loss(plan, s, scale=1.0) + jc.passivity_loss(s)
        return nearly_worst(mismatch(f, 1 - power(s), s)[inside]) + WEIGHT * losses

    return f, np.asarray(jax.lax.complex(*minimised(objective, jnp.zeros((2, POINTS)), 3000)))


def mismatch_of(network, f):
    s = network(f)
    return mismatch(f, power(s[:, 1, 0]), s[:, 1, 1])


def passive_network(order):
    """A two-port of this order. Every leaf is free, and there is no penalty."""
    f = np.linspace(0, BAND, POINTS)
    start = macromodel.random_passive(jax.random.key(0), 2, order, BAND)
    return minimised(lambda network: nearly_worst(mismatch_of(network, f)), start, 1000)


def main():
    (f, s), networks = with_losses(), [passive_network(order) for order in ORDERS]
    squares = {
        "the Bode-Fano limit": np.array(LIMIT**2),
        "two losses": mismatch(f, 1 - power(s), s)[f <= BAND],
    }
    fine = np.linspace(0, BAND, 2001)
    squares |= {f"passive model of order {one.order}": mismatch_of(one, fine) for one in networks}
    results = {
        name: (np.exp(np.log(one).mean() / 2), one.max() ** 0.5) for name, one in squares.items()
    }
    print("reflection in the band    geometric mean  worst")
    for name, (mean, worst) in results.items():
        print(f"{name:25} {mean:14.3f} {worst:6.3f}")
    return (f, s), networks, results


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    main()
