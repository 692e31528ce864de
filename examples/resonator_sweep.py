"""Fit a whole parameter sweep in one call, and then design for a fitted resonance and Q.

The device stands for any simulator that JAX can differentiate: a line between two coupling
capacitors. Its resonance has no closed form, so it is read from the poles of a macromodel.
"""

import jax
import jax.numpy as jnp
import numpy as np

from jaxcausal import macromodel

F = np.linspace(3e9, 6e9, 301)
WANTED = 4.2e9, 60.0  # Hz, and Q


def device(design):
    """S of a design: the logarithms of the line's delay in ns, and of the capacitors in pF."""
    delay, farad = jnp.exp(design) * jnp.array([1e-9, 1e-12])
    s = 2j * np.pi * F
    way, z = jnp.exp(-s * delay - 0.005 * np.sqrt(1j * F / 5e9)), 1 / (50 * s * farad)
    back, through = z / (z + 2), 2 / (z + 2)
    echo = through**2 * way / (1 - (back * way) ** 2)
    reflection = back + echo * back * way
    return jnp.array([[reflection, echo], [echo, reflection]]).transpose(2, 0, 1)


def main(count=21):
    design = np.log([0.1, 0.15])
    nominal = macromodel.fit(F, device(design), target=1e-4, reciprocal=True)

    index = abs(nominal.poles / (2j * np.pi) - F.mean()).argmin()  # a pole keeps its place

    def resonance(model):
        pole = model.poles[..., index]
        return jnp.array([pole.imag / (2 * np.pi), abs(pole) / (-2 * pole.real)])

    def fitted(design, start=nominal):
        return macromodel.refine(start, F, device(design))

    sweep = design + np.linspace(-0.1, 0.1, count)[:, None] * [1, 0]
    models = jax.jit(jax.vmap(fitted))(sweep)
    error = float(abs(models(F) - jax.vmap(device)(sweep)).max())
    high, *_, low = resonance(models)[0] / 1e9
    print(f"{models}: resonances from {low:.2f} to {high:.2f} GHz, largest error {error:.1e}")

    def miss(design, start):
        model = fitted(design, start)
        off = jnp.log(resonance(model) / np.array(WANTED))
        return off, (off, model)

    # Short steps, each fitted from the last, so that the same pole follows the resonance.
    newton, model = jax.jit(jax.jacobian(miss, has_aux=True)), nominal
    for _ in range(12):
        slope, (off, model) = newton(design, model)
        design = design - np.clip(np.linalg.solve(slope, off), -0.1, 0.1)
    delay, farad = np.exp(design)
    print(f"{delay:.4f} ns and {farad:.4f} pF give {WANTED[0] / 1e9} GHz and a Q of {WANTED[1]:g}")
    return error, design


if __name__ == "__main__":
    main()
