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
