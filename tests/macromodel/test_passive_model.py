"""A `PassiveModel` is passive whatever its leaves, and `fit_passive` is about as close as `fit`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from jax.flatten_util import ravel_pytree
from responses import F, noise

from benchmarks import families
from benchmarks.parts import hiss
from jaxcausal import io, macromodel

pytestmark = pytest.mark.numerical


def rms(values):
    return np.sqrt(np.mean(abs(values) ** 2))


def largest_gain(s):
    return np.linalg.norm(np.asarray(s, complex), 2, axis=(-2, -1)).max()


def resonances(model):
    """DC, and the frequencies at which the resonators' impedance has its poles."""
    centres, widths = np.array([model.layout.centres, model.layout.steps])[:, : len(model.shift)]
    return np.append(0, abs(centres + widths * np.clip(model.shift, -1e5, 1e5)))


SHAPES = [(1, 1, False), (1, 4, False), (2, 5, False), (3, 4, True)]
STARTS = [
    macromodel.random_passive(jax.random.key(0), *one[:2], 1e9, reciprocal=one[2]) for one in SHAPES
]


@st.composite
def models(draw, numbers):
    start = draw(st.sampled_from(STARTS))
    return jax.tree.map(lambda leaf: draw(arrays(float, leaf.shape, elements=numbers)), start)


@given(models(st.floats(-5, 5)))
def test_any_leaves_give_stable_poles_whose_sweep_is_passive(swept_gain, model):
    plain = model.to_model()
    assert plain.order == model.order
    assert plain.poles.real.max() < 0
    assert swept_gain(plain) < 1 + 1e-6
    f = np.linspace(0.013e9, 3e9, 301)
    np.testing.assert_allclose(model(f), plain(f), rtol=0, atol=1e-6)


@given(models(st.floats(allow_nan=False, allow_infinity=False) | st.floats(-5, 5)))
def test_even_the_most_extreme_leaves_give_no_gain(model):
    s = np.asarray(model(np.r_[resonances(model), np.geomspace(1, 1e22, 1000)]))
    assert largest_gain(s) < 1 + 1e-9
    assert model.to_model().poles.real.max() < 0
    assert not model.layout.form.reciprocal or np.array_equal(s, s.mT)


@pytest.mark.optimised
def test_float32_has_true_values_and_gradients_at_dc_and_on_a_lossless_resonance():
    start = jax.tree.map(np.asarray, STARTS[2])
    params, rebuild = macromodel.split(start)
    params |= {"loss": 0 * start.loss, "shift": 0 * start.shift}
    f, direction = resonances(rebuild(params)), noise((3, 2, 2), 1)

    def value(model):
        return jnp.sum(model(f) * direction).real

    flat, unravel = ravel_pytree(rebuild(params))
    steps = 1e-6 * np.eye(len(flat))
    slope = [(value(unravel(flat + step)) - value(unravel(flat - step))) / 2e-6 for step in steps]
    members = [
        rebuild(params),
        *(jax.tree.map(lambda x, c=c: 0 * x + c, start) for c in (0, 1, 1e30)),
    ]
    batch, expected = jax.tree.map(lambda *x: np.float32(x), *members), value(members[0])
    with jax.enable_x64(False):
        values, slopes = jax.jit(jax.vmap(jax.value_and_grad(value)))(batch)
        assert largest_gain(jax.jit(lambda models: models(f))(batch)) < 1 + 1e-5
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves((values, slopes)))
    assert float(values[0]) == pytest.approx(float(expected), abs=1e-5)
    np.testing.assert_allclose(ravel_pytree(slopes[0])[0], slope, atol=1e-4)


def test_float32_resolves_a_q_of_a_million():
    f = 1e9 + np.linspace(-5e3, 5e3, 101)
    s = 0.8 / (1 + 1e6j * (f / 1e9 - 1e9 / f))
    with jax.enable_x64(False):
        found = jax.jit(lambda model: model(f))(macromodel.fit_passive(f, s, 1e-4))
    assert abs(found - s).max() < 1e-3


@pytest.mark.parametrize(
    "ports", [1, 2, 3, *(pytest.param(n, marks=pytest.mark.slow) for n in (5, 8))]
)
def test_a_fit_is_about_as_close_as_the_pole_residue_one(swept_gain, ports):
    f, s = families.F, families.network(np.random.default_rng(ports), ports)
    model = macromodel.fit_passive(f, s, reciprocal=ports % 2 == 1)
    plain = macromodel.fit(f, s, passive=True, reciprocal=ports % 2 == 1)
    assert model.report.error == pytest.approx(rms(model(f) - s))
    assert model.report.error <= min(1.2 * rms(plain(f) - s), 5e-3)
    assert model.report.passivity.passive
    assert max(abs(leaf).max(initial=0) for leaf in jax.tree.leaves(model)) < 10


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bandpass_filter.s2p", "mlcc_log_sweep.s2p", "pdn_1v8.s3p"])
def test_real_files_too(shared, name):
    sweep = io.read(shared / "data" / "real" / name)
    f, s = sweep.frequencies, sweep.values
    assert rms(macromodel.fit_passive(f, s)(f) - s) < 1.2 * rms(
        macromodel.fit(f, s, passive=True)(f) - s
    )


DECADES = np.geomspace(100, 3e9, 101)


def capacitor(farads, henries, shunt=True):
    """In shunt or in series between two ports. It is lossless at DC and at infinity."""
    s = 2j * np.pi * DECADES
    z = 1 / (s * farads) + 3e-3 + s * henries
    through = z / (z + 25) if shunt else 100 / (z + 100)
    back = through - 1 if shunt else 1 - through
    return np.array([[back, through], [through, back]]).T


@pytest.mark.parametrize("shunt", [True, False])
@pytest.mark.parametrize("farads", [1e-8, 1e-5, 1e-4])
def test_a_sweep_over_seven_decades_is_fitted_with_small_leaves_that_suit_float32(farads, shunt):
    model = macromodel.fit_passive(DECADES, s := capacitor(farads, 4e-10, shunt), 1e-5)
    assert (model.order, model.report.met) == (2, True)
    assert abs(ravel_pytree(model)[0]).max() < 2
    with jax.enable_x64(False):
        assert rms(jax.jit(lambda model: model(DECADES))(model) - s) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_any_capacitor_is_fitted_about_as_closely_as_by_poles_and_residues(seed):
    rng = np.random.default_rng(seed)
    s = capacitor(10 ** rng.uniform(-9, -2.5), 10 ** rng.uniform(-10, -8), shunt=seed % 2)
    noise, target = [(1e-4, 5e-3), (0, 5e-3), (0, 1e-5)][seed % 3]
    s = s + noise * hiss(rng, s.shape)
    plain = macromodel.fit(DECADES, s, target, passive=True)
    model = macromodel.fit_passive(DECADES, s, target)
    assert rms(model(DECADES) - s) <= 1.2 * rms(plain(DECADES) - s)


def test_a_family_may_span_seven_decades():
    farads = np.linspace(1e-6, 2e-6, 10)
    family = macromodel.fit_family(DECADES, farads, [capacitor(c, 4e-10) for c in farads])
    assert rms(family(1.23e-6)(DECADES) - capacitor(1.23e-6, 4e-10)) < 5e-3


def test_the_same_step_in_any_leaf_has_a_bounded_effect(line):
    flat, unravel = ravel_pytree(model := macromodel.fit_passive(F, line(F)))
    moved = jax.vmap(unravel)(flat + 1e-3 * np.eye(len(flat)))
    effects = abs(moved(F) - model(F)).max(axis=(1, 2, 3))
    assert 1e-4 < np.median(effects) <= effects.max() < 5e-3


def test_the_options_hold_and_a_miss_is_reported(line):
    s = np.moveaxis(line(F) * [[1, 0.3], [0.9, -0.5]], 0, -1).conj()
    model = macromodel.fit_passive(F, s, axis=-1, convention="physics")
    assert max(rms(model(F) - s), rms(model.to_model()(F) - s)) <= 5e-3
    short = macromodel.fit_passive(F, line(F), order=3)
    assert (short.order, short.report.met) == (3, False)
    assert "raise the order" in short.report.message
    assert "not causal" in macromodel.fit_passive(F, 0.5 * np.exp(1e-9j * F)).report.message


@pytest.mark.parametrize("order", [None, 2, 5])
@pytest.mark.parametrize("constant", [0.0, 0.5, -1.0])
def test_data_with_no_use_for_states_is_fitted_at_any_order(constant, order):
    model = macromodel.fit_passive(F[::8], np.full(50, constant + 0j), order=order)
    assert abs(model(F[::8]) - constant).max() < 1e-3
    assert order in (None, model.order)


def test_it_simulates_a_step():
    model = macromodel.fit_passive(F, 0.5 / (1 + 1j * F / 1e9), 1e-5)
    expected = 0.5 * (1 - np.exp(-2e9 * np.pi * 1e-11 * np.arange(50)))
    np.testing.assert_allclose(model.simulate(np.ones(50), 1e-11), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("ports", "order", "reciprocal"), [(1, 1, False), (2, 5, False), (3, 6, True)]
)
def test_a_traced_model_simulates_as_its_poles_do_and_has_their_derivative(
    ports, order, reciprocal
):
    model = macromodel.random_passive(jax.random.key(1), ports, order, 5e9, reciprocal=reciprocal)
    random = np.random.default_rng(0)
    leaves, rebuild = ravel_pytree(model)
    u, change = random.normal(size=(80, ports)), random.normal(size=len(leaves))

    def output(step):
        return rebuild(leaves + step * change).simulate(u, 3e-11)

    found, slope = jax.jit(lambda at: jax.jvp(output, (at,), (1.0,)))(0.0)
    np.testing.assert_allclose(found, output(0.0), atol=1e-7)
    np.testing.assert_allclose(slope, (output(1e-5) - output(-1e-5)) / 2e-5, atol=1e-5)


def test_it_is_saved_and_a_damaged_file_is_refused(line, tmp_path):
    model = macromodel.fit_passive(F, line(F), reciprocal=True)
    macromodel.save(model, path := tmp_path / "model.npz")
    np.testing.assert_array_equal((loaded := macromodel.load(path))(F), model(F))
    assert loaded.report == model.report
    fields = dict(np.load(path))
    for change in ({"widths": -fields["widths"]}, {"shift": np.zeros(99)}, {"kind": "other"}):
        np.savez(path, **fields | change)
        with pytest.raises(ValueError, match="damaged"):
            macromodel.load(path)


def test_bad_input_gets_a_clear_error(line, tmp_path):
    batch = jax.vmap(lambda key: macromodel.random_passive(key, 1, 2, 1e9))(
        jax.random.split(jax.random.key(0))
    )
    for words, call in {
        "clearly active": lambda: macromodel.fit_passive(F, 2 * line(F)),
        "square matrix": lambda: macromodel.fit_passive(F, line(F)[:, 0]),
        "whole number of states": lambda: macromodel.fit_passive(F, line(F), order=0),
        "ports must be": lambda: macromodel.random_passive(jax.random.key(0), 0, 2, 1e9),
        "f_max must be": lambda: macromodel.random_passive(jax.random.key(0), 1, 2, np.nan),
        "not a batch": lambda: io.write_spice(batch, tmp_path / "dut.sp"),
        "NaN": jax.tree.map(lambda leaf: leaf * np.nan, batch[0]).to_model,
    }.items():
        with pytest.raises(ValueError, match=words):
            call()
