"""Write the impedance spectrum of an electrochemical cell, as a potentiostat exports it.

Usage: python examples/sample_cell.py FILE [DRIFT]

The cell is 12 ohm in series with 40 ohm and 25 uF in parallel, and has 0.1% of noise. With a DRIFT
of 0.3, the 40 ohm grow by 30% during the sweep, which runs from 100 kHz down to 0.1 Hz.
"""

import sys

import numpy as np


def write_cell(path, drift=0.0):
    f = np.geomspace(1e5, 0.1, 61)
    resistance = 40 * (1 + float(drift) * np.linspace(0, 1, len(f)))
    z = 12 + 1 / (1 / resistance + 2j * np.pi * f * 25e-6)
    z *= 1 + 1e-3 * np.random.default_rng(0).normal(size=(len(f), 2)) @ [1, 1j] / np.sqrt(2)
    header = "freq/Hz,Re(Z)/Ohm,-Im(Z)/Ohm"
    np.savetxt(path, np.c_[f, z.real, -z.imag], "%.6g", ",", header=header, comments="")


if __name__ == "__main__":
    write_cell(*sys.argv[1:]) if len(sys.argv) in (2, 3) else sys.exit(__doc__)
