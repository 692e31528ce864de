"""How far the loss's gradient in float32 is from that in float64, as the violation shrinks.

Each column is one height of an early echo. An echo that is only 50 ps early leaves far less
residual than its height, so rounding shows sooner.
"""

import jax
import numpy as np

import jaxcausal as jc
from benchmarks.tables import digits, heading, show

F = np.linspace(0, 20e9, 100)
LINE = 0.9 * np.exp(-2j * np.pi * F * 1e-9)
HEIGHTS = ("1e-1", "1e-2", "1e-3", "1e-4", "1e-5")  # of the early echo
CASES = (("dense", 600), ("fft", 600), ("fft", 50), ("structured", 600))  # picoseconds early


def gradients(method: str, early: float, double: bool) -> np.ndarray:
    echo = np.exp(2j * np.pi * F * early)
    with jax.enable_x64(double):
        plan, gradient = jc.plan(F, method=method), jax.jit(jax.grad(jc.causality_loss, 1))
        return np.array([gradient(plan, LINE + float(height) * echo) for height in HEIGHTS])


def main() -> None:
    heading("`plan.method`", "echo", f"of {HEIGHTS[0]}", *HEIGHTS[1:])
    for method, early in CASES:
        single, double = (gradients(method, early * 1e-12, wide) for wide in (False, True))
        errors = np.linalg.norm(single - double, axis=1) / np.linalg.norm(double, axis=1)
        show(method, f"{early} ps early", *(f"{digits(100 * error, 1)}%" for error in errors))


if __name__ == "__main__":
    main()
