"""Inverse design with the two losses: match an RC load, and hold the result to Bode and Fano.

The unknown is the reflection that the load sees, free at every frequency. Any causal, passive one
is that of a lossless network in front of the source (Darlington). No such network brings the
mismatch below exp(-1 / (2 R C B)) throughout a band from 0 to B.

On a grid that stops at some frequency, the optimiser beats that limit, with a response that is
active beyond the grid. So lay the whole axis on a circle, by f = B tan(angle / 2). A response is
causal in f exactly if it is causal in the angle, in which it is periodic: nothing lies beyond.
"""

import jax
import jax.numpy as jnp
import numpy as np
import optax

import jaxcausal as jc

BAND = 1e9
RC = 50 * 12.74e-12
LIMIT = np.exp(-1 / (2 * RC * BAND))
POINTS = 128
TAPS = 32  # of the response in the angle; far fewer than points, so no gain hides between those
WEIGHT = 1e4
STEPS = 3000


def mismatch(f, s):
    """The squared reflection at the input of the lossless network that shows `s` to the load."""
    load = -1j * np.pi * f * RC / (1 + 1j * np.pi * f * RC)
    above, below = s - load.conj(), 1 - s * load
    return (above * above.conj()).real / (below * below.conj()).real


def design(f, plan, unrolled=lambda s: s):
    """The response at `f` with the least mismatch in the band. The plan tests `unrolled(s)`."""
    inside = slice(np.searchsorted(f, BAND) + 1)  # up to the first sample that covers the edge

    def objective(parts):
        s = jax.lax.complex(*parts)
        losses = jc.causality_loss(plan, unrolled(s), scale=1.0) + jc.passivity_loss(s)
        return jnp.mean(mismatch(f[inside], s[inside]) ** 4) ** 0.25 + WEIGHT * losses

    def step(state, _):
        parts, memory = state
        value, slope = optax.value_and_grad_from_state(objective)(parts, state=memory)
        updates, memory = solver.update(
            slope, memory, parts, value=value, grad=slope, value_fn=objective
        )
        return (parts + updates, memory), None

    solver, start = optax.lbfgs(), jnp.zeros((2, len(f)))
    (parts, _), _ = jax.lax.scan(step, (start, solver.init(start)), length=STEPS)
    return np.asarray(jax.lax.complex(*parts))


def on_a_band():
    """Frequencies up to twice the band, and the design on them."""
    f = np.linspace(0, 2 * BAND, POINTS)
    return f, design(f, jc.plan(f))


def on_the_circle():
    """The taps c of a design: s = sum of c[k] z^k, for z = (B - jf) / (B + jf)."""
    angles = (np.arange(3 * POINTS) + 0.5) * np.pi / POINTS  # from DC to infinity, back, and again
    b = 2.0
    plan = jc.plan(angles, b=b, modes=round(TAPS * b * angles[-1] / np.pi))
    f = BAND * np.tan(angles[:POINTS] / 2)
    s = design(f, plan, lambda s: jnp.concatenate([s, s[::-1].conj(), s]))
    # A penalty leaves a little of each violation. Drop the negative times, and the excess gain.
    taps = (np.exp(1j * np.outer(np.arange(TAPS + 1), angles[:POINTS])) @ s).real / POINTS
    return taps / max(abs(np.fft.rfft(taps, 2**16)).max(), 1)


def summary(squares):
    worst, mean = squares.max() ** 0.5, np.exp(np.log(squares).mean() / 2)
    return f"at worst {worst:.3f}, geometric mean {mean:.3f}"


def main():
    f, s = on_a_band()
    verdict = jc.check(f, s, scale=1.0).verdict.name.lower()
    print(f"Bode-Fano limit: {LIMIT:.3f}")
    print(f"up to twice the band: {summary(mismatch(f, s)[f <= BAND])}")
    print(f"  which is {verdict}, with a largest gain of {abs(s).max():.4f}")

    taps, fine = on_the_circle(), np.linspace(0, BAND, 2001)
    real = np.polynomial.polynomial.polyval((BAND - 1j * fine) / (BAND + 1j * fine), taps)
    print(f"on the whole axis: {summary(mismatch(fine, real))}")
    return (f, s), taps


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    main()
