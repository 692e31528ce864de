"""The sum of terms that every model is built on, against its formula."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxcausal import macromodel
from jaxcausal.macromodel._constraints import KINDS
from jaxcausal.macromodel._terms import Terms, columns

pytestmark = pytest.mark.numerical

F = np.linspace(0, 3, 50)
seeds = st.integers(0, 2**32 - 1)


def random_terms(seed, entries=4):
    rng = np.random.default_rng(seed)
    poles = -rng.uniform(0.01, 2, 5) + 1j * rng.uniform(0, 3, 5) * [1, 1, 1, 0, 0]
    peaks = rng.normal(size=(5, entries)) + 1j * rng.normal(size=(5, entries)) * poles.imag[:, None]
    return Terms(poles, peaks, *rng.normal(size=(2, entries)), rng.choice([0, 0.3, 2], 5))


def formula(terms):
    poles, residues = (np.r_[one, one.conj()] for one in (terms.poles, terms.residues))
    s = 1j * F[:, None]
    late = np.exp(-2 * np.pi * s * np.tile(terms.delay, 2))
    return late / (s - poles) @ residues + terms.constant + s * terms.slope


@given(seeds)
def test_the_response_is_the_formula_in_any_units(seed):
    terms = random_terms(seed)
    np.testing.assert_allclose(terms(F), formula(terms), atol=1e-12)
    np.testing.assert_allclose(7 * terms.in_units(1e9, 7)(F / 1e9), formula(terms), atol=1e-11)


def test_jax_gives_the_same_response():
    terms = random_terms(0)
    np.testing.assert_allclose(jax.jit(Terms.__call__)(terms, F), formula(terms), atol=1e-12)


@given(seeds)
def test_the_columns_times_the_unknowns_are_the_response(seed):
    terms = random_terms(seed)._replace(slope=np.zeros(4))
    np.testing.assert_allclose(
        columns(terms.poles, F, delay=terms.delay) @ terms.unknowns, formula(terms), atol=1e-12
    )


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
@given(seed=seeds)
def test_adding_a_loss_as_large_as_the_excess_leaves_none(kind, seed):
    terms = random_terms(seed)._replace(slope=None, delay=None)
    lossy = kind.with_loss(terms, kind.excess(terms(F)).max())(F).reshape(-1, 2, 2)
    if kind.parameter == "s":
        assert np.linalg.svd(lossy, compute_uv=False).max() == pytest.approx(1)
    else:
        assert np.linalg.eigvalsh(lossy + lossy.conj().mT).min() == pytest.approx(0, abs=1e-12)


def test_derivatives_far_from_a_slow_pole_keep_their_sign_in_float32():
    capacitor = macromodel.from_poles([-1.0], [1e9], parameter="z")
    with jax.enable_x64(False):
        slope = jax.grad(lambda f: capacitor(f).imag)(1e9)
    assert slope == pytest.approx(1e9 / (2 * np.pi * 1e18), rel=1e-4)


def test_a_traced_frequency_may_be_unsigned_or_infinite():
    response = jax.jit(macromodel.from_poles([-1 + 5j, -1 - 5j], [2, 2], 0.5).__call__)
    expected = 0.5 + 2 / (2j * np.pi + 1 - 5j) + 2 / (2j * np.pi + 1 + 5j)
    assert response(np.uint32(1)) == pytest.approx(expected)
    assert response(np.inf) == 0.5
