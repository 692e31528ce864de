"""The leaves hold the whole model: it can be stacked, restored, saved and brought over."""

import io
import pickle
from dataclasses import replace
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from responses import F, low_pass, resonance

import jaxcausal as jc
from jaxcausal import macromodel

pytestmark = pytest.mark.numerical

POLES = np.array([-2e8 + 3e10j, -4e9, -2e8 - 3e10j])
RESIDUES = np.array([[1e8 + 2e7j, 3e7], [1e9, -2e9], [1e8 - 2e7j, 3e7]])


def member(stretch=1.0, size=1.0, **options):
    return macromodel.from_poles(stretch * POLES, size * RESIDUES, [0.1 * size, 0], **options)


def formula(stretch=1.0, size=1.0):
    return size * (1 / (2j * np.pi * F[:, None] - stretch * POLES) @ RESIDUES + [0.1, 0])


def stacked(*models):
    return jax.tree.map(lambda *leaves: jnp.stack(leaves), *models)


def test_different_models_stack_and_share_one_compilation():
    cases, traces = [(1.0, 1.0), (2.5, 1e-9), (0.3, 1e6)], []
    response = jax.jit(lambda one: traces.append(1) or one(F))
    batch = stacked(*(member(*case) for case in cases))
    for index, (stretch, size) in enumerate(cases):
        for values in (response(member(stretch, size)), batch(F)[index]):
            np.testing.assert_allclose(values, formula(stretch, size), rtol=1e-11)
        np.testing.assert_allclose(batch.poles[index], stretch * POLES, rtol=1e-14)
        np.testing.assert_allclose(batch.residues[index], size * RESIDUES, rtol=1e-14)
        np.testing.assert_allclose(batch.constant[index], [0.1 * size, 0], rtol=1e-14)
    assert (len(traces), batch.order) == (1, 3)
    with pytest.raises(ValueError, match="not a batch"):
        batch.state_space()
    with pytest.raises(ValueError, match="not a batch"):
        jc.io.write_spice(batch, "never.sp")


def test_a_checkpoint_restores_the_model_or_fails():
    equinox = pytest.importorskip("equinox")

    def restored(tree, like):
        equinox.tree_serialise_leaves(stream := io.BytesIO(), tree)
        return equinox.tree_deserialise_leaves(io.BytesIO(stream.getvalue()), like)

    saved = member(2.0, 1e3)
    np.testing.assert_allclose(restored(saved, member())(F), formula(2.0, 1e3), rtol=1e-11)
    with pytest.raises(ValueError, match="other options"):
        restored(saved, member(parameter="z"))(F)
    four = saved.log_damping, saved.shift, saved.weights, saved.offset
    with pytest.raises(Exception, match="anchor"):
        restored(four, member())


def test_a_blend_of_two_fits_is_refused():
    blend = jax.tree.map(lambda one, other: (one + other) / 2, member(), member(2.0))
    with pytest.raises(ValueError, match="blend of different fits"):
        blend(F)
    assert np.isnan(jax.jit(lambda one: one(F))(blend)).all()


def test_weight_decay_and_float32_leave_the_fitted_poles_alone():
    model, adamw = member(1.2345678912345, 1e-20), optax.adamw(1e-2, weight_decay=0.5)

    def step(state, _):
        slope = jax.grad(lambda one: jnp.sum(one.offset**2))(state[0])
        updates, memory = adamw.update(slope, state[1], state[0])
        return (optax.apply_updates(state[0], updates), memory), None

    with jax.enable_x64(False):
        (trained, _), _ = jax.lax.scan(step, (model, adamw.init(model)), length=300)
    np.testing.assert_array_equal(trained.poles, model.poles)
    np.testing.assert_allclose(trained.residues, 0.995**300 * model.residues, rtol=1e-4)


def test_a_pickle_of_an_earlier_release_has_the_same_response():
    model = pickle.loads(Path(__file__).with_name("model_685447c.pickle").read_bytes())
    recorded = [(21.617984057418195 - 0j), (16.00020708716336 + 3.5517884936176136j)]
    np.testing.assert_allclose(model(np.array([0, 4.4e8]))[:, 0, 1], recorded, rtol=1e-13)
    assert (model.parameter, model.order, model.report.passivity.passive) == ("z", 3, True)


def test_a_checkpoint_of_release_fa163e8_has_the_same_response():
    like = macromodel.from_poles(POLES, RESIDUES[:, 0])
    with Path(__file__).with_name("leaves_fa163e8.eqx").open("rb") as stream:
        model = jax.tree.map(lambda _: np.load(stream), like)  # as Equinox saves them
    recorded = [0.41123792245596014, 0.33543386145468734 - 0.028209886136395017j]
    np.testing.assert_allclose(model(np.array([0, 1e9])), recorded, rtol=1e-13)


def test_the_deprecated_fractions_still_make_the_same_model():
    model = member()
    with pytest.warns(DeprecationWarning, match="from_poles"):
        again = macromodel.Model.of(*model.fractions(), (2,), model.form, 1.0)
    np.testing.assert_allclose(again(F), formula(), rtol=1e-11)


def test_a_fit_by_scikit_rf_comes_over():
    import skrf

    h = 0.3 * low_pass(F, 2e9) + 0.5 * resonance(F, 8e9, 1e9)
    theirs = skrf.vectorFitting.VectorFitting(skrf.Network(f=F, s=h, f_unit="Hz"))
    theirs.vector_fit(n_poles_real=1, n_poles_cmplx=1)
    poles, residues, pairs = theirs.poles, theirs.residues[0], theirs.poles.imag > 0
    with pytest.raises(ValueError, match="has no conjugate"):
        macromodel.from_poles(poles, residues)
    both = (np.r_[one, one[pairs].conj()] for one in (poles, residues))
    model = macromodel.from_poles(*both, theirs.constant_coeff[0])
    np.testing.assert_allclose(model(F), h, atol=1e-9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"poles": -POLES}, "not stable"),
        ({"poles": POLES.imag * 1j}, "not stable"),
        ({"poles": POLES * [1, 1, 1.01]}, "has no conjugate"),
        ({"poles": POLES[1:], "residues": RESIDUES[1:]}, "has no conjugate"),
        ({"residues": RESIDUES * [[1], [1], [2]]}, "not conjugates"),
        ({"residues": RESIDUES * [[1], [1j], [1]]}, "residue that is not real"),
        ({"residues": RESIDUES.T}, "first axis"),
        ({"residues": RESIDUES * np.nan}, "must be finite"),
        ({"constant": 1j}, "must be real"),
        ({"constant": [1, 2, 3]}, "constant has the shape"),
        ({"parameter": "h"}, "parameter must be one of"),
        ({"axis": 2}, "axis 2"),
    ],
)
def test_unusable_poles_get_a_clear_error(change, message):
    with pytest.raises(ValueError, match=message):
        macromodel.from_poles(**{"poles": POLES, "residues": RESIDUES, **change})


def test_a_saved_model_comes_back_whole(model, tmp_path):
    trained = jax.tree.map(lambda leaf: leaf + 0.1, member(axis=1, convention="physics"))
    for one in (model, trained, stacked(member(), member(2.0, 1e-3))):
        macromodel.save(one, tmp_path / "dut.npz", force=True)
        back = macromodel.load(tmp_path / "dut.npz")
        np.testing.assert_array_equal(back(F), one(F))
        np.testing.assert_array_equal(back.shift, one.shift)
        assert back.report == one.report
    with pytest.raises(jc.io.WriteError, match="exists already"):
        macromodel.save(model, tmp_path / "dut.npz")
    with pytest.raises(ValueError, match="NaN"):
        macromodel.save(replace(model, offset=model.offset * np.nan), tmp_path / "nan.npz")
    assert [path.name for path in tmp_path.iterdir()] == ["dut.npz"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 99}, "install a newer"),
        ({"format": "other"}, "is not a model"),
        ({"widths": [-1.0, 1.0]}, "stable model"),
        ({"offset": np.zeros(5)}, "shapes do not agree"),
        ({"weights": np.array([{}], object)}, "is damaged"),
        ({"report": "{"}, "is damaged"),
    ],
)
def test_an_altered_archive_gets_a_clear_error(tmp_path, change, message):
    macromodel.save(member(), path := tmp_path / "dut.npz")
    np.savez(path, **{**np.load(path), **change})
    with pytest.raises(ValueError, match=message):
        macromodel.load(path)


def test_no_damage_gives_another_model(tmp_path):
    macromodel.save(model := member(), path := tmp_path / "dut.npz")
    whole, refused = path.read_bytes(), 0
    damaged = [
        whole[:at] + bytes([whole[at] ^ 85]) + whole[at + 1 :] for at in range(0, len(whole), 17)
    ]
    for content in [b"", pickle.dumps(model), whole[:-30], *damaged]:
        path.write_bytes(content)
        try:
            np.testing.assert_array_equal(macromodel.load(path).residues, model.residues)
        except ValueError as error:
            refused += "dut.npz" in str(error)
    assert refused > len(damaged) / 2
