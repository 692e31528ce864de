"""Draw docs/overview.png: python -m benchmarks.picture"""

from pathlib import Path

import jax
import numpy as np

import jaxcausal as jc
from jaxcausal.plot._canvas import sheet, small_png

TARGET = Path(__file__).resolve().parents[1] / "docs" / "overview.png"


def main():
    jax.config.update("jax_enable_x64", True)
    f = np.linspace(0, 20e9, 801)
    trace = np.asarray(jc.analytic.lossy_line(f, 0.05, loss_tangent=0.04))[:, 1, 0]
    leak = 0.05 * np.exp(2j * np.pi * f * 0.6e-9 - ((f - 12e9) / 3.5e9) ** 2)
    noise = 2e-4 * np.random.default_rng(0).standard_normal((len(f), 2)) @ [1, 1j]
    h = trace + leak + noise
    report = jc.check(f, h, tolerance=0.01)

    figure, axes = sheet(1, 3, (4.3, 3.2))
    options = {"names": ["S21"], "unit": ""}
    jc.plot.continuation(f, h, report, parts="magnitude", ax=axes[0], **options)
    jc.plot.residual(f, h, report, ax=axes[1], **options)
    jc.plot.residual_in_time(f, h, report, ax=axes[2], **options)
    size = TARGET.write_bytes(small_png(figure))
    print(f"{report}\n{TARGET.name}: {size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
