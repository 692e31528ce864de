"""The model and the fit of residues under JAX's transforms, in both precisions."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from jax.test_util import check_grads
from responses import F, noise, resonance

from jaxcausal import io, macromodel

pytestmark = pytest.mark.numerical

PRECISIONS = pytest.mark.parametrize("x64", [True, False], ids=["float64", "float32"])


def by_formula(model, f):
    fractions = 1 / (2j * np.pi * f[:, None] - model.poles)
    return model.constant + np.tensordot(fractions, model.residues, 1)


def misfit(model, h):
    return jnp.mean(jnp.abs(model(F) - h) ** 2)


@pytest.fixture(scope="module")
def moved(model):
    """A model that training has moved far."""
    rng = np.random.default_rng(0)
    return jax.tree.map(lambda leaf: leaf + 3 * rng.normal(size=leaf.shape), model)


def test_the_values_are_those_of_the_poles_and_residues(moved):
    expected = by_formula(moved, F)
    np.testing.assert_allclose(moved(F), expected, atol=1e-11)
    np.testing.assert_allclose(jax.jit(lambda m, f: m(f))(moved, F), expected, atol=1e-11)
    np.testing.assert_allclose(jax.vmap(moved)(F), expected, atol=1e-11)
    np.testing.assert_allclose(jax.jit(lambda m: m.residues)(moved), moved.residues)


@pytest.mark.parametrize("entries", [np.s_[:, :, :], np.s_[:, 0], np.s_[:, 0, 0]])
def test_the_state_space_is_real_and_has_the_same_response(moved, entries):
    model = macromodel.fit_residues(moved, F, moved(F)[entries])
    a, b, c, d = model.state_space()
    values = d + c @ np.linalg.solve(2j * np.pi * F[::20, None, None] * np.eye(len(a)) - a, b)
    assert all(np.isrealobj(part) for part in (a, b, c, d))
    np.testing.assert_allclose(values.ravel(), by_formula(model, F[::20]).ravel(), atol=1e-9)


def test_models_can_be_stacked_and_differentiated(model, moved, line):
    both = jax.tree.map(lambda *leaves: jnp.stack(leaves), model, moved)
    np.testing.assert_allclose(jax.vmap(lambda one: one(F))(both)[1], moved(F), atol=1e-11)
    check_grads(jax.jit(lambda one: misfit(one, line(F))), (moved,), order=1, eps=1e-6)


@PRECISIONS
@pytest.mark.parametrize("step", [-1e6, -30.0, 30.0, 1e6])
def test_any_update_leaves_the_model_stable_and_finite(model, x64, step):
    with jax.enable_x64(x64):
        updated = jax.tree.map(lambda leaf: jnp.asarray(leaf) + step, model)
        assert np.all(updated.poles.real < 0)
        assert np.all(jax.jit(lambda one: one.poles.real)(updated) < 0)
        assert np.isfinite(updated(F)).all()


@PRECISIONS
def test_adam_trains_it_at_an_ordinary_rate(model, line, x64):
    adam, h = optax.adam(1e-3), line(F, loss=0.4, delay=2.02e-10)

    def step(state, _):
        updates, memory = adam.update(jax.grad(misfit)(state[0], h), state[1])
        return (optax.apply_updates(state[0], updates), memory), None

    with jax.enable_x64(x64):
        (trained, _), _ = jax.lax.scan(step, (model, adam.init(model)), length=500)
        assert misfit(trained, h) < 0.02 * misfit(model, h)
        assert abs(trained.poles / model.poles - 1).max() > 1e-4
    assert trained.report is None


def test_float32_loses_nothing_of_the_fit_the_proof_or_the_netlist(model, line, tmp_path):
    io.write_spice(model, tmp_path / "64.sp", name="line")
    with jax.enable_x64(False):
        single = macromodel.fit(F, line(F), target=1e-3, passive=True)
        io.write_spice(single, tmp_path / "32.sp", name="line")
        values = single(F)
        with pytest.raises(ValueError, match="turn on float64"):
            macromodel.fit(F, line(F), target=1e-8)
    assert (tmp_path / "32.sp").read_text() == (tmp_path / "64.sp").read_text()
    assert single.report.passivity == model.report.passivity
    assert values.dtype == np.complex64
    np.testing.assert_allclose(values, by_formula(model, F), atol=2e-5)


def test_float32_resolves_a_q_of_ten_million():
    f = 1.6e11 + np.linspace(-1e5, 1e5, 400)
    h = resonance(f, 1.6e11, 1.6e4)
    with jax.enable_x64(False):
        model = macromodel.fit_residues([2 * np.pi * (1.6e11j - 8e3)], f, h)
        np.testing.assert_allclose(model(f), h, atol=1e-5)


def test_a_pickle_keeps_the_model_and_its_report(model):
    copy = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(copy(F), model(F))
    assert copy.report == model.report


def test_the_fit_of_residues_is_least_squares_under_jit_vmap_and_grad(model, line):
    fractions = 1e10 / (2j * np.pi * np.r_[F, -F][:, None] - model.poles)
    basis = np.column_stack([fractions, np.ones(800)])
    projector = (basis @ np.linalg.pinv(basis))[:400]
    data = line(F)[:, 0].T + noise((2, 400), 0.1)
    expected = np.hstack([data, data.conj()]) @ projector.T

    def fitted(h):
        return macromodel.fit_residues(model.poles, F, h)(F)

    np.testing.assert_allclose(jax.jit(jax.vmap(fitted))(data), expected, atol=1e-9)
    slope = jax.jit(jax.grad(lambda h: jnp.sum(jnp.abs(fitted(h) - h) ** 2)))(data[0])
    np.testing.assert_allclose(slope.conj(), 2 * (data[0] - expected[0]), atol=1e-9)


@pytest.mark.slow
def test_the_fit_of_residues_can_be_differentiated_by_the_poles(model, line):
    h = line(F, delay=2.5e-10)
    loss = jax.jit(lambda one: misfit(macromodel.fit_residues(one, F, h), h))
    check_grads(loss, (jax.tree.map(jnp.asarray, model),), order=2, eps=1e-5)


def test_the_fit_of_residues_keeps_the_layout(model, line):
    h = np.moveaxis(line(F), 0, 1).conj()
    other = macromodel.fit_residues(model, F, h, axis=1, convention="physics")
    assert np.sqrt(misfit(other, h)) <= model.report.error


@pytest.mark.parametrize(
    ("poles", "message"),
    [([1e9], "negative real parts"), ([], "negative real parts"), (-np.arange(1, 900), "too few")],
)
def test_unusable_poles_get_a_clear_error(poles, message):
    with pytest.raises(ValueError, match=message):
        macromodel.fit_residues(poles, F, F)


@pytest.mark.slow
def test_the_fit_of_residues_may_be_mapped_inside_shard_map(model, line):
    data, axis = line(F)[:, 0].T, jax.sharding.PartitionSpec("batch")
    mesh = jax.sharding.Mesh(jax.devices()[:1], ("batch",))
    fitted = jax.vmap(lambda h: macromodel.fit_residues(model.poles, F, h)(F))
    sharded = jax.shard_map(fitted, mesh=mesh, in_specs=axis, out_specs=axis)
    np.testing.assert_allclose(jax.jit(sharded)(data), jax.jit(fitted)(data), atol=1e-12)
