"""Networks written from their formulas, and the reference that passivity is tested against."""

import numpy as np
import pytest
from responses import TOP, F

from jaxcausal import macromodel


def _line(f, loss=0.3, delay=2e-10):
    """A line of 70 ohm between ports of 50, with skin loss."""
    mismatch, way = 20 / 120, np.exp(-2j * np.pi * f * delay - loss * np.sqrt(1j * f / TOP))
    back, through = np.array([mismatch * (1 - way**2), (1 - mismatch**2) * way])
    return (np.array([[back, through], [through, back]]) / (1 - (mismatch * way) ** 2)).T


def _sweep(model):
    """The largest gain of a dense sweep, from the poles and residues in NumPy."""
    poles, ports = model.poles, len(np.atleast_1d(model.constant))
    near = abs(poles.imag[:, None] + poles.real[:, None] * np.linspace(-6, 6, 241))
    w = np.r_[0, near.ravel(), np.geomspace(abs(poles).min() / 1e3, abs(poles).max() * 1e6, 20000)]
    residues = model.residues.reshape(len(poles), -1)
    h = np.vstack([1 / (1j * part[:, None] - poles) @ residues for part in np.array_split(w, 50)])
    h = (h + np.ravel(model.constant)).reshape(-1, ports, ports)
    if model.parameter == "s":
        return np.linalg.svd(h, compute_uv=False).max()
    return -np.linalg.eigvalsh(h + h.conj().mT).min() / 2


@pytest.fixture(scope="session")
def line():
    return _line


@pytest.fixture(scope="session")
def swept_gain():
    return _sweep


@pytest.fixture(scope="session")
def model():
    """A passive model of the line."""
    return macromodel.fit(F, _line(F), target=1e-3, passive=True)
