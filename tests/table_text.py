"""Responses from formulas, and the text of tables that hold them."""

import io

import numpy as np
from numpy.testing import assert_allclose

from jaxcausal.io import read, read_all

F = np.geomspace(1e2, 1e6, 13)
# A low-pass with a delay, and the impedance of a cell.
H = 0.9 * np.exp(-2j * np.pi * F * 2e-7) / (1 + 1j * F / 3e4)
Z = 12 + 40 / (1 + 1j * F / 5e3)
MAG, DB, DEG, RAD = abs(H), 20 * np.log10(abs(H)), np.angle(H, deg=True), np.angle(H)


def rows(*columns, delimiter=",", start=""):
    """A column is an array, a list of cells, or one value for all rows."""
    cells = np.broadcast_arrays(*(np.asarray(column) for column in columns))
    lines = zip(*(column.tolist() for column in cells), strict=True)
    return "".join(start + delimiter.join(map(str, line)) + "\n" for line in lines)


def parse(text, **options):
    return read(io.StringIO(text), **options)


def parse_all(text, **options):
    return read_all(io.StringIO(text), **options)


def assert_holds(sweep, *responses, f=F, rtol=1e-12):
    assert_allclose(sweep.frequencies, f, rtol=rtol)
    assert_allclose(sweep.values.reshape(len(f), -1), np.transpose(responses), rtol=rtol)
