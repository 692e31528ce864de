"""Optimise a transmitter's equaliser through a model of a lossy channel, in the time domain."""

import jax
import jax.numpy as jnp
import numpy as np
import optax

import jaxcausal as jc
from jaxcausal import macromodel

BIT, STEPS = 40e-12, 8  # 25 Gb/s, and the samples in a bit
F = np.arange(1501) * 20e6


def main(rounds=150):
    with jax.enable_x64(True):
        s = np.asarray(jc.analytic.lossy_line(F, 0.4, loss_tangent=0.012))
    channel = macromodel.fit(F, s, target=1e-3, passive=True, delay="auto")
    bits = np.random.default_rng(0).choice([-1.0, 1.0], 400)

    def received(symbols):
        wave = jnp.repeat(symbols, STEPS)
        return channel.simulate(jnp.stack([wave, 0 * wave], axis=1), BIT / STEPS)[:, 1]

    cursor = int(received(np.eye(len(bits))[0]).argmax())  # when a bit is best sampled

    def margins(taps):
        """Each bit's sample, positive if it is right. The transmitter's peak stays at 1."""
        sent = jnp.convolve(bits, taps / jnp.abs(taps).sum())[1 : len(bits) + 1]
        samples = received(sent)[cursor::STEPS]
        return samples * bits[: len(samples)]

    adam = optax.adam(0.01)

    def step(state, _):
        slope = jax.grad(lambda taps: jax.nn.logsumexp(-60 * margins(taps)))(state[0])
        updates, memory = adam.update(slope, state[1])
        return (optax.apply_updates(state[0], updates), memory), None

    start = jnp.array([0.0, 1.0, 0.0, 0.0, 0.0])
    (taps, _), _ = jax.lax.scan(step, (start, adam.init(start)), length=rounds)
    eyes = [2 * float(margins(one).min()) for one in (start, taps)]
    print(f"{channel}: the eye is {eyes[0]:.2f} without an equaliser, and {eyes[1]:.2f} with it")
    print("taps:", np.round(taps / jnp.abs(taps).sum(), 3))
    return s, np.asarray(taps), eyes


if __name__ == "__main__":
    main()
