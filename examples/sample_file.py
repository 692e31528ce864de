"""Write a two-port Touchstone file with one planted violation: a 3% echo in S21, 1 ns early."""

import sys

import jax
import numpy as np

from jaxcausal import analytic, io


def write_sample(path):
    f = np.arange(1, 1001) * 20e6
    with jax.enable_x64(True):
        s = np.array(analytic.lossy_line(f, 0.15))
    s[:, 1, 0] += 0.03 * np.exp(2j * np.pi * f * 1e-9)
    comment = "A generated 15 cm trace, with a 3% echo planted in S21 at -1 ns."
    io.write(io.network(f, s), path, comment=comment, force=True)


if __name__ == "__main__":
    write_sample(sys.argv[1] if len(sys.argv) > 1 else "sample.s2p")
