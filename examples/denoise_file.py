"""What a tuned plan gains on a measured file: add noise to it, and see how much a fit keeps.

Usage: python examples/denoise_file.py FILE [RMS]
"""

import sys

import jax
import numpy as np

import jaxcausal as jc


def main(path, rms=0.01):
    jax.config.update("jax_enable_x64", True)
    sweep = jc.io.read(path)
    f, measured = sweep.frequencies, sweep.values
    hiss = np.random.default_rng(0).normal(size=(*measured.shape, 2)) @ [1, 1j] / np.sqrt(2)
    noisy = measured + float(rms) * hiss

    tuned = jc.tune(f, noisy)
    print(f"noise {tuned.noise:.2g}, span {tuned.span:.2g}, b {tuned.b:.3g}")
    results = {
        "noisy": noisy,
        "default plan": jc.fit(f, noisy).values,
        "tuned plan": jc.fit(tuned.plan, noisy).values,
    }
    errors = {name: np.std(np.asarray(values) - measured) for name, values in results.items()}
    for name, error in errors.items():
        print(f"{name:13} {error:.4f} rms from the file")
    return errors


if __name__ == "__main__":
    main(*sys.argv[1:])
