"""The reported inputs beside the checkout, against the formulas that they were written from."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxcausal.io import read


def cell(f):
    s = 2j * np.pi * f
    return [12 + 40 / (1 + 0.02 * s) + 25 / (1 + (1e-4 * s) ** 0.85)]


def low_pass(f):
    return [np.exp(-2j * np.pi * f * 100e-12) / (1 + 1j * f / 2e9)]


def divider(f):
    return [1 / (1 + 1j * f / 3e3)]


FORMULAS = {
    cell: "heading_db_ohm.csv heading_log_magnitude.csv heading_prefixed_radians.csv gamry.DTA "
    "zplot.z parstat.txt versastudio.par",
    low_pass: "heading_loss.csv heading_power.csv heading_lag.csv heading_scaled_hz.csv "
    "heading_with_commas.csv one_port.cti one_port.mdf keywords_without_version.s1p "
    "port_impedance.s1p",
    divider: "ltspice.txt",
    lambda f: [*divider(f), 1 - divider(f)[0]]: "ngspice_wrdata.txt",
}


@pytest.mark.parametrize(
    ("name", "formula"), [(name, key) for key, names in FORMULAS.items() for name in names.split()]
)
def test_a_reported_input_gives_its_formula(shared, name, formula):
    sweep = read(shared / "data/reported" / name)
    expected = np.transpose(formula(sweep.frequencies))
    assert_allclose(sweep.values.reshape(expected.shape), expected, rtol=1e-6)


def exports(f):
    s, volts = 2j * np.pi * f, f * 6.62607015e-34 / 1.602176634e-19
    z, eps = 100 + 1000 / (1 + 1e-3 * s), 3 + 7 / (1 + 1e-4 * s)
    cells = "unsigned_reactance.csv letters_for_parts.txt padded_header.idf repeated_readings.txt"
    return dict.fromkeys(cells.split(), (z,)) | {
        "dielectric.txt": [eps, s * 8.854e-14 * (eps - 1)],
        "parallel_and_series.txt": [1 / (s * 20e-12 * eps)],
        "dk_df.csv": [3.8 + 0.1 * np.log10((1e13 + 1j * f) / (1e4 + 1j * f))],
        "five_columns.s1p": [0.5 * np.exp(-s * 1e-9)],
        "minus_k.csv": [np.sqrt(1 + 20 / (9 - volts**2 + 0.4j * volts))],
        "photonic_blocks.sparam": np.outer([0.05, 0.6, 0.8, 0.1], np.exp(-s * 0.3e-12)),
    }


@pytest.mark.parametrize("name", exports(np.ones(1)))
def test_an_export_gives_its_formula(shared, name):
    sweep = read(shared / "data/exports" / name)
    expected = np.transpose(exports(sweep.frequencies)[name])
    # The file's permittivity of the vacuum may have more digits than the formula's.
    rtol = 3e-5 if name == "dielectric.txt" else 1e-6
    assert_allclose(sweep.values.reshape(expected.shape), expected, rtol=rtol)
