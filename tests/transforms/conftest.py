"""One small grid for every transform, so that compiled functions are shared."""

import jax
import numpy as np
import pytest

import jaxcausal as jc
from jaxcausal import analytic


@pytest.fixture(scope="session")
def f():
    return np.linspace(0, 1, 96)


@pytest.fixture(scope="session", params=["dense", "fft"])
def method(request):
    return request.param


@pytest.fixture(scope="session")
def plan(f, method):
    return jc.plan(f, method=method)


@pytest.fixture(scope="session")
def fft_plan(f):
    """For functions that are slow to compile, and whose own code is the same on both paths."""
    return jc.plan(f, method="fft")


@pytest.fixture(scope="session")
def causal(f):
    return np.asarray(analytic.two_pole(6 * f))


@pytest.fixture(scope="session")
def early(f, causal):
    """An echo so little before time zero that only a huge continuation can imitate it."""
    return causal + 0.1 * np.exp(2j * np.pi * f * 1.5)


@pytest.fixture(scope="session")
def precursor(f, causal):
    """An echo well before time zero, for which the bound of `enforce` is active."""
    return causal + 0.1 * np.exp(2j * np.pi * f * 9)


@pytest.fixture(scope="session")
def batch(f, causal, early):
    """Responses along the first axis: causal, non-causal, and causal with a delay of 10."""
    return np.stack([causal, early + np.exp(2j * np.pi * f * 9), np.exp(-2j * np.pi * f * 10)])


@pytest.fixture(scope="session")
def direction(f):
    return np.random.default_rng(0).normal(size=(len(f), 2)) @ np.array([1, 1j])


@pytest.fixture(scope="session")
def central():
    """Central differences of a function of one real number, whatever pytree it returns."""

    def difference(function, at, step):
        ahead, behind = function(at + step), function(at - step)
        return jax.tree.map(lambda one, other: (one - other) / (2 * step), ahead, behind)

    return difference
