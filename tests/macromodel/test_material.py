"""A material's model is close to its data, has no gain, and works as any other model does."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from benchmarks.materials import KINDS, glass, laminate, liquid, noisy, rms
from jaxcausal import io, macromodel
from jaxcausal.macromodel import fit_material
from jaxcausal.macromodel._material.proof import frequency_of_gain

pytestmark = pytest.mark.numerical

TERMS = ("poles", "lorentz", "debye")
OPTICAL, RADIO = np.linspace(1.5e14, 1.2e15, 60), np.geomspace(1e7, 1e11, 60)


def silver(f, damping=5e12):
    return 3 + 2.2e15**2 / (1j * f * damping - f**2) + 1 / (1 - (f / 1e15) ** 2 + 2e-16j * f)


@pytest.fixture(scope="module")
def conductor():
    return fit_material(OPTICAL, silver(OPTICAL), target=1e-6, terms="lorentz")


def swept_gain(material):
    """The largest gain from the poles and residues, as a share of the terms that add up to it."""
    poles, sizes = material.poles, abs(material.poles[material.poles != 0])
    near = poles.imag[:, None] + poles.real[:, None] * np.sinh(np.linspace(-20, 20, 2001))
    w = np.geomspace(sizes.min(initial=1) / 1e6, sizes.max(initial=1) * 1e6, 20000)
    terms = material.residues / (1j * np.r_[w, near[near > 0]][:, None] - poles)
    return np.max(terms.imag.sum(axis=1) / (abs(terms).sum(axis=1) + 1e-300))


def from_terms(record, terms, f):
    """The permittivity by the textbook formulas. Every number of a term must be positive."""
    eps = record["eps_inf"] + 0j * f
    if terms == "debye":
        assert record["conductivity_s_per_m"] >= 0
        eps += record["conductivity_s_per_m"] / (2j * np.pi * f * 8.854187817e-12)
    listed = record["debye"] if terms == "debye" else record["lorentz"] + record["drude"]
    for term in listed:
        assert min(term.values()) > 0
        if "time_s" in term:
            eps += term["strength"] / (1 + 2j * np.pi * f * term["time_s"])
        else:
            centre = term.get("frequency_hz", 0)
            top = term["strength"] * centre**2 if centre else term["plasma_hz"] ** 2
            eps += top / (centre**2 - f**2 + 1j * f * term["damping_hz"])
    return eps


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
@pytest.mark.parametrize("terms", TERMS)
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))]
)
def test_a_generated_material_is_followed_between_its_samples_with_no_gain(kind, terms, seed):
    rng = np.random.default_rng(seed)
    f, eps = kind(rng, 121)
    order = int(rng.integers(11, 14)) if seed % 3 == 2 else None
    turned, convention = (np.conj, "physics") if seed % 4 > 1 else (np.asarray, "engineering")
    data = turned(noisy(rng, eps, 2e-3 * (seed % 2)))
    found = fit_material(f[::2], data[::2], order, terms=terms, convention=convention)
    values = turned(found(f))
    assert found.order == len(found.poles) == (order or found.order)
    assert found.eps_inf >= 1
    assert swept_gain(found) < 1e-15
    assert macromodel.passivity(found).passive
    formula = found.eps_inf + (1 / (2j * np.pi * f[:, None] - found.poles)) @ found.residues
    np.testing.assert_allclose(values, formula, rtol=1e-7)
    if terms != "poles":
        np.testing.assert_allclose(values, from_terms(found.record(), terms, f), rtol=1e-7)
    if terms == "debye" and kind not in (liquid, laminate):
        assert found.report.met == (rms(values[::2] / turned(data[::2]) - 1) < 0.01)
        return
    assert found.report.met
    assert rms(values / eps - 1) < 0.01
    if kind is laminate:
        assert abs(values.imag / eps.imag - 1).max() < 0.02
    if kind is glass:
        assert abs(values.imag).max() < 1e-6
    if kind in (glass, laminate):
        assert found.poles.all()  # an insulator has no conduction


@pytest.mark.parametrize("seed", [0, *(pytest.param(x, marks=pytest.mark.slow) for x in (1, 2, 3))])
def test_rough_data_with_gain_at_many_samples_gives_a_model_with_none(seed):
    rng = np.random.default_rng(seed)
    f, eps = (OPTICAL[:40], silver(OPTICAL[:40])) if seed % 2 else glass(rng, 40)
    eps = eps + 0.05 * abs(eps) * (rng.normal(size=(40, 2)) @ [1, 1j])
    assert (eps.imag > 0).sum() > 2
    found = fit_material(f, eps, order=10)
    assert swept_gain(found) < 1e-15
    assert rms(found(f) / eps - 1) < 0.09


@pytest.mark.parametrize("width", [1e-2, 1e-6, 1e-11])
@pytest.mark.parametrize("centre", [1e-3, 1e9, 1e16])
def test_the_proof_finds_a_gain_however_narrow_and_passes_its_neighbour(width, centre):
    """At its centre, a line of negative strength takes this share of a Debye term's loss of 1/2."""
    poles = centre * np.array([-1, 1j - width, -1j - width])
    line = 0.5 * width * centre * np.array([0, 1j, -1j])
    assert frequency_of_gain(poles, [centre, 0, 0] + 0.98 * line) is None
    found = frequency_of_gain(poles, [centre, 0, 0] + 1.02 * line)
    assert 2 * np.pi * found == pytest.approx(centre, rel=width)


def test_the_proof_finds_a_gain_that_is_only_far_above_or_below_the_poles():
    poles = np.array([-1.0, -2.0]) + 0j
    assert frequency_of_gain(poles, np.array([1, -1 + 0j])) is None
    assert frequency_of_gain(poles, np.array([1, -1 - 2**-50 + 0j])) > 1e6
    assert frequency_of_gain(poles, np.array([-1, 4 + 0j])) is None
    assert frequency_of_gain(poles, np.array([-1, 4 - 2**-50 + 0j])) < 1e-6


def test_a_metal_gives_back_its_drude_and_lorentz_terms(conductor):
    record = conductor.record()
    assert conductor.order == 4
    assert record["eps_inf"] == pytest.approx(3, rel=1e-4)
    assert record["drude"] == [pytest.approx({"plasma_hz": 2.2e15, "damping_hz": 5e12}, rel=1e-4)]
    line = {"strength": 1, "frequency_hz": 1e15, "damping_hz": 2e14}
    assert record["lorentz"] == [pytest.approx(line, rel=1e-4)]


def test_a_glass_is_followed_to_five_digits_by_two_resonances():
    f, eps = glass(np.random.default_rng(0), 50)
    found = fit_material(f, eps, target=1e-5, terms="lorentz")
    assert found.order == 4
    assert rms(found(f) / eps - 1) < 1e-5


@pytest.mark.parametrize(
    "f", [RADIO, np.linspace(0, 2e10, 101), np.array([1, 2, 5, 10, 20]) * 1e9], ids=len
)
@pytest.mark.parametrize("df", [2e-4, 0.02])
def test_a_constant_dk_and_df_becomes_an_insulator_with_that_loss_whose_dk_falls(f, df):
    found, f = fit_material(f, np.full(len(f), 4 - 4j * df), terms="debye"), f[f > 0]
    values = np.asarray(found(f))
    assert abs(values.imag / (-4 * df) - 1).max() < 0.05
    assert np.polyfit(np.log(f), values.real, 1)[0] == pytest.approx(-8 / np.pi * df, rel=0.3)
    assert 4 < found(0.0).real < 4 + 40 * df


@pytest.mark.parametrize("eps", [1 + 0 * RADIO, 80 + 1e9 / (1j * RADIO)], ids=["vacuum", "brine"])
def test_a_material_without_relaxations_is_exact_and_can_be_saved(eps, tmp_path):
    macromodel.save(fit_material(RADIO, eps), tmp_path / "m.npz")
    found = macromodel.load(tmp_path / "m.npz")
    assert found.order == 1
    np.testing.assert_allclose(found(RADIO), eps, rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "limit"),
    [("Au_Johnson", 0.04), ("Cu_Johnson", 0.036), ("GaAs_Aspnes", 0.02), ("Ge_Aspnes", 0.018)],
)
def test_five_pairs_follow_a_measured_material(name, limit, shared):
    sweep = io.read(shared / "data" / "materials" / f"{name}.yml")
    f, eps = sweep.frequencies, sweep.values[:, 0] ** 2
    found = fit_material(f, eps, order=10)
    assert rms(found(f) / eps - 1) < limit
    assert swept_gain(found) < 1e-15


@pytest.mark.parametrize("double", [pytest.param(True, marks=pytest.mark.slow), False])
def test_it_works_under_jit_vmap_and_grad_at_optical_frequencies(conductor, double):
    def loss(material, f):
        return -material(f).imag

    params, rebuild = macromodel.split(conductor)
    f, step, exact = OPTICAL[::6], 1e-6, silver(OPTICAL[::6])
    slope = (silver(f * (1 - step)) - silver(f * (1 + step))).imag / (2 * step)
    shifted = [rebuild({**params, "log_damping": params["log_damping"] + x}) for x in (step, -step)]
    change = float(np.sum(loss(shifted[0], f) - loss(shifted[1], f))) / (2 * step)
    with jax.enable_x64(double):
        batch = jax.tree.map(lambda leaf: jnp.stack([leaf] * 2), conductor)
        values = jax.jit(jax.vmap(lambda one, f: one(f), (0, None)))(batch, f)
        by_f = jax.jit(jax.vmap(jax.grad(loss, 1), (None, 0)))(conductor, f)
        by_leaf = jax.jit(jax.grad(lambda x: loss(rebuild(x), f).sum()))(params)
    assert values.dtype == (np.complex128 if double else np.complex64)
    np.testing.assert_allclose(values[1], exact, rtol=1e-5)
    np.testing.assert_allclose(values[1].imag, exact.imag, rtol=1e-4)
    np.testing.assert_allclose(by_f * f, slope, rtol=1e-3)
    assert by_leaf["log_damping"].sum() == pytest.approx(change, rel=1e-3)


def test_a_step_of_the_field_gives_the_textbook_displacement(conductor):
    t, rate, centre = np.arange(400) * 2e-17, 2 * np.pi * 5e12, 2 * np.pi * 1e15
    drude = (2 * np.pi * 2.2e15 / rate) ** 2 * (rate * t + np.expm1(-rate * t))
    turn = np.sqrt(0.99) * centre * t
    line = 1 - np.exp(-0.1 * centre * t) * (np.cos(turn) + 0.1 / np.sqrt(0.99) * np.sin(turn))
    found = jax.jit(lambda one: one.simulate(np.ones(400), 2e-17))(conductor)
    np.testing.assert_allclose(found, 3 + drude + line, rtol=1e-4)


def test_it_is_saved_and_pickled_and_training_can_be_seen_to_give_it_gain(conductor, tmp_path):
    macromodel.save(conductor, tmp_path / "m.npz")
    for again in (macromodel.load(tmp_path / "m.npz"), pickle.loads(pickle.dumps(conductor))):
        assert again.record() == conductor.record()
        assert again.report == conductor.report
    params, rebuild = macromodel.split(conductor)
    both = rebuild({name: np.stack([leaf, -leaf]) for name, leaf in params.items()})
    tested = macromodel.passivity(both)
    assert tested.passive.tolist() == [True, False]
    assert both[1](tested.frequency[1]).imag == pytest.approx(tested.gain[1])
    assert tested.gain[1] > 0
    assert "batch=(2,)" in repr(both)
    assert "lorentz" not in both[1].record()
    np.savez(tmp_path / "bad.npz", **{**np.load(tmp_path / "m.npz"), "band": np.zeros(2)})
    with pytest.raises(ValueError, match="not those of a material"):
        macromodel.load(tmp_path / "bad.npz")


def test_a_miss_and_bad_input_are_explained(conductor, tmp_path):
    eps = silver(OPTICAL)
    rough = noisy(np.random.default_rng(0), eps, 0.03)
    assert "noise" in fit_material(OPTICAL, rough, terms="lorentz").report.message
    assert "raise the order" in fit_material(OPTICAL, eps, 2, terms="lorentz").report.message
    for words, call in {
        'give convention="physics"': lambda: fit_material(OPTICAL, eps.conj()),
        'give convention="engineering"': lambda: fit_material(OPTICAL, eps, convention="physics"),
        "terms must be": lambda: fit_material(OPTICAL, eps, terms="drude"),
        "each axis on its own": lambda: fit_material(OPTICAL, np.c_[eps, eps]),
        "at least 4": lambda: fit_material(OPTICAL[:3], eps[:3]),
        "too high": lambda: fit_material(OPTICAL, eps, 60),
        "in F/m": lambda: fit_material(OPTICAL, 8.854e-12 * eps),
        "target must be": lambda: fit_material(OPTICAL, eps, target=0),
        "permittivity with fit_material": lambda: macromodel.fit(OPTICAL, eps, passive=True),
    }.items():
        with pytest.raises(ValueError, match=words):
            call()
    with pytest.raises(TypeError, match="fit_material"):
        macromodel.refine(conductor, OPTICAL, eps)
    with pytest.raises(TypeError, match="record"):
        io.write_spice(conductor, tmp_path / "m.sp")
