"""`refine` finds known poles under JAX's transforms, and its gradient is the true one."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from responses import F, low_pass, noise, resonance

from jaxcausal import macromodel

pytestmark = pytest.mark.numerical

WIDTH = 4e8


def device(centre):
    ring = 0.7 * resonance(F, centre, WIDTH)
    return np.column_stack([ring + 0.2 * low_pass(F, centre / 3), 0.1 - ring])


@pytest.fixture(scope="module")
def nominal():
    return macromodel.fit(F, device(8e9), order=3)


@pytest.mark.optimised
@pytest.mark.parametrize("x64", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_one_call_finds_the_poles_of_a_sweep(nominal, x64):
    centres = np.linspace(6e9, 10e9, 5)
    with jax.enable_x64(x64):
        refined = jax.jit(jax.vmap(lambda h: macromodel.refine(nominal, F, h)))
        batch = refined(np.array([device(centre) for centre in centres]))
    pairs = 1j * np.sqrt(centres**2 - WIDTH**2 / 4) - WIDTH / 2
    expected = 2 * np.pi * np.column_stack([pairs, -centres / 3, pairs.conj()])
    np.testing.assert_allclose(batch.poles, expected, rtol=1e-9 if x64 else 1e-4)
    np.testing.assert_allclose(batch(F)[0], device(6e9), atol=1e-9 if x64 else 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("steps", [2, 20])
def test_the_gradient_of_a_q_matches_finite_differences(nominal, steps):
    @jax.jit
    def q(h):
        pole = macromodel.refine(nominal, F, h, steps).poles[0]
        return jnp.abs(pole) / (-2 * pole.real)

    slope, direction = jax.jit(jax.grad(q)), noise((400, 2), 1e-5, seed=1)
    # The first starts at its optimum, where no step gains anything.
    for h in (device(8e9), device(8.3e9) + noise((400, 2), 1e-2)):
        difference = float(q(h + direction) - q(h - direction)) / 2
        assert np.sum(np.asarray(slope(h)) * direction).real == pytest.approx(difference, rel=1e-4)


@pytest.mark.slow
def test_the_options_and_the_weights_hold(line):
    def laid_out(h):
        return np.moveaxis(h, 0, -1).conj()

    options = {"reciprocal": True, "axis": -1, "convention": "physics"}
    start, h = macromodel.fit(F, laid_out(line(F)), 1e-3, **options), line(F, 0.35, 2.1e-10)
    spoilt = h + 5 * (F[100] == F)[:, None, None]
    found = macromodel.refine(start, F, laid_out(spoilt), weights=F[100] != F)
    assert abs(found(F) - laid_out(h)).max() < 5e-3
    np.testing.assert_array_equal(found.residues, found.residues.mT)


@pytest.mark.slow
def test_spare_poles_do_not_become_large_terms_that_cancel(line):
    start = macromodel.fit(F, line(F), 1e-5)
    sweep = np.array([line(F, 0.3, delay) for delay in np.linspace(1.2e-10, 2.2e-10, 6)])
    noisy = sweep + noise(sweep.shape, 1e-3)
    batch = jax.vmap(lambda h: macromodel.refine(start, F, h))(noisy)
    assert abs(batch.residues / batch.poles.real[..., None, None]).max() < 50
    assert np.sqrt(np.mean(abs(batch(F) - sweep) ** 2)) < 1e-3


def test_bad_input_gets_a_clear_error(nominal):
    with pytest.raises(ValueError, match="entries of shape"):
        macromodel.refine(nominal, F, device(8e9)[:, 0])
    with pytest.raises(ValueError, match="whole number"):
        macromodel.refine(nominal, F, device(8e9), -1)
    with pytest.raises(ValueError, match="one value for each frequency"):
        macromodel.refine(nominal, F, device(8e9), weights=np.ones(3))
