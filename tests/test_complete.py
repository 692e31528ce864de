"""One part of a response from the other."""

import jax
import numpy as np
import pytest
from scipy import special

import jaxcausal as jc
from benchmarks import halves
from jaxcausal._fit.minimum_phase import Band, integral

F = np.linspace(0.02, 1, 99)
PARTS = {"real": np.real, "imag": np.imag, "magnitude": np.abs}


@pytest.fixture(autouse=True)
def without_compiling():
    """Every shape would take seconds to compile. One slow test compares the backends."""
    with jc.backend("numpy"):
        yield


def resonance(f, centre=0.5):
    return 0.05 / (centre**2 - f**2 + 0.1j * f)


def completed(f, truth, part, **options):
    return np.asarray(jc.complete(f, **{part: PARTS[part](truth)}, **options).values)


def assert_close(found, truth, share):
    assert abs(found - truth).max() < share * abs(truth).max()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "ratio"),
    [
        *(
            (make, 0.3)
            for make in (halves.oscillators, halves.metals, halves.cells, halves.filters)
        ),
        *(
            (make, 1)
            for make in (halves.across_the_edge, halves.lossy_lines, halves.gaussian_bands)
        ),
    ],
)
def test_noisy_responses_come_out_closer_than_by_the_plain_integral(make, ratio):
    cases = [halves.case(make, index, seed=2) for index in range(7)]
    plain = np.median([case.error(halves.integral(case)) for case in cases])
    assert np.median([case.error(halves.completed(case)) for case in cases]) < ratio * plain


def test_a_spectrum_with_more_lines_than_terms_is_left_to_the_integral():
    case = halves.case(halves.crowded_spectra, 0, seed=2)
    assert case.error(halves.completed(case)) < 1.5 * case.error(halves.integral(case))


def test_n_of_real_materials_comes_out_closer_than_by_the_plain_integral(shared):
    cases = [halves.material(path) for path in (shared / "data" / "materials").glob("*.yml")]
    assert len(cases) >= 4
    for case in cases:
        assert case.error(halves.completed(case)) < 0.5 * case.error(halves.integral(case))


@pytest.mark.numerical
@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize(
    "f",
    [
        np.linspace(0, 1, 80),
        np.geomspace(1e-3, 3, 150),
        1 / np.linspace(5, 1, 80),
        np.sort(np.random.default_rng(0).uniform(0, 1, 80)),
    ],
    ids=["from DC", "logarithmic", "wavelengths", "random"],
)
def test_any_grid_will_do_and_the_known_part_is_kept(f, part):
    found = completed(f, resonance(f), part)
    assert_close(found, resonance(f), 1e-3)
    np.testing.assert_allclose(PARTS[part](found), PARTS[part](resonance(f)), rtol=1e-14)


@pytest.mark.parametrize("part", PARTS)
def test_float32_copes_with_any_size_of_frequency_and_data(part):
    detuning = np.linspace(-1e9, 1e9, 101)
    ring = -1e30j / (1 + 1j * (detuning - 1e8) / 5e7)
    with jax.enable_x64(False):
        found = completed(193e12 + detuning, ring, part)
        assert found.dtype == np.complex64
        assert_close(found, ring, 0.01)
        assert_close(completed(F * 1e-20, resonance(F) * 1e-30, part), resonance(F) * 1e-30, 0.01)


@pytest.mark.parametrize("convention", ["engineering", "physics"])
@pytest.mark.parametrize(
    ("part", "response", "places", "free"),
    [
        ("imag", lambda f: 3 + resonance(f), [0.333], ("conductor",)),
        ("imag", lambda f: 3 + resonance(f) - 0.01 / f**2, [0.047, 0.9], ()),
        ("real", lambda f: resonance(f) + 2j * f, [0.9], ("conductor",)),
        ("real", lambda f: resonance(f) + 0.1 / (1j * f), [0.047], ("inductor",)),
        ("real", lambda f: resonance(f) + 2j * f + 0.1 / (1j * f), [0.9, 0.047], ()),
        ("magnitude", lambda f: resonance(f) * np.exp(-3j * f), [0.333], ("constant",)),
        ("magnitude", lambda f: resonance(f) * np.exp(1j - 3j * f), [0.1, 0.333], ()),
    ],
)
def test_anchors_between_samples_fix_the_free_terms(part, response, places, free, convention):
    signed = np.conj if convention == "physics" else np.asarray
    other = {"real": np.imag, "imag": np.real, "magnitude": np.angle}[part]
    anchors = {place: other(signed(response(place))) for place in places}
    truth = signed(response(F))
    found = jc.complete(F, **{part: PARTS[part](truth)}, anchors=anchors, convention=convention)
    assert_close(np.asarray(found.values), truth, 1e-3)
    assert found.free == free
    assert ("minimum" in found.assumed) == (part == "magnitude") == (found.computed == "phase")


def test_entries_lie_on_any_axes_and_have_their_own_anchors():
    truth = np.stack([1 + resonance(F), 5 - 1e3 * resonance(F, 0.7)])
    found = completed(F, truth, "imag", axis=-1, anchors={F[9]: truth[:, 9].real})
    assert_close(found[0], truth[0], 1e-4)
    assert_close(found[1], truth[1], 1e-4)


def test_a_long_noisy_sweep_has_its_noise_averaged():
    f = np.linspace(0, 1, 5001)
    noisy = resonance(f) + 0.03 * np.random.default_rng(0).normal(size=len(f))
    assert_close(completed(f, noisy, "real").imag, resonance(f).imag, 0.015)


def test_a_magnitude_may_be_zero_at_some_samples_or_at_all():
    s = 1j * np.linspace(0, 1, 101)
    truth = s * (s**2 + 0.25) / (s + 0.1) / (s**2 + 0.3 * s + 0.2)
    assert_close(completed(s.imag, truth, "magnitude"), truth, 0.02)
    for part in PARTS:
        assert not completed(F, 0 * F, part).any()


@pytest.mark.numerical
@pytest.mark.parametrize("jitter", [0, 0.4])
def test_the_integral_gives_dawsons_function_from_a_gaussian(jitter):
    x = np.arange(401) + jitter * np.random.default_rng(0).uniform(-1, 1, 401) * (
        np.arange(401) > 0
    )
    x = x / x[-1]
    found = x * jax.jit(integral)(Band(0.0, x), 3 + np.exp(-((x / 0.1) ** 2)))
    assert_close(found, -2 / np.sqrt(np.pi) * special.dawsn(x / 0.1), 1e-3 if jitter else 1e-6)


@pytest.mark.slow
def test_under_jit_vmap_and_grad_it_has_the_same_values_and_the_true_derivative():
    def band(centre):
        return -1j * (special.wofz((F - centre) / 0.1) - special.wofz((F + centre) / 0.1)).conj()

    def moment(loss, anchor):
        real = jc.complete(F, imag=loss, anchors={F[9]: anchor}).values.real
        return real @ F, real

    truth = np.stack([resonance(F), resonance(F, 0.98), band(0.5), resonance(F)])
    moved = np.stack([resonance(F, 0.500001), resonance(F, 0.980001), band(0.500001)])
    truth[3] += 3e-3j * np.random.default_rng(0).normal(size=len(F))
    both = jax.jit(jax.vmap(jax.grad(moment, (0, 1), has_aux=True)))
    (by_loss, by_anchor), real = both(truth.imag, truth[:, 9].real)
    plain = completed(F, truth, "imag", axis=1, anchors={F[9]: truth[:, 9].real})
    np.testing.assert_allclose(real, plain.real, atol=1e-6)
    change = moved - truth[:3]
    found = np.sum(by_loss[:3] * change.imag, axis=1) + by_anchor[:3] * change[:, 9].real
    np.testing.assert_allclose(found, change.real @ F, rtol=0.03)


@pytest.mark.parametrize(
    ("f", "options", "message"),
    [
        (F, {}, "exactly one of .* not none"),
        (F, {"real": F, "imag": F}, "not real and imag"),
        (F, {"magnitude": -F}, "if it is in dB"),
        (F, {"real": F + 0j}, "real is complex"),
        (F, {"imag": np.where(F > 0.995, np.nan, F)}, r"imag is NaN or infinite at index \(98,\)"),
        (F, {"imag": F[1:]}, "imag has shape .* does not match 99 frequencies"),
        (F[::-1], {"imag": F}, "strictly increasing"),
        (F, {"imag": F, "anchors": {2: 1}}, "anchor at 2 must lie in the band, 0.02 to 1"),
        (F, {"imag": F, "anchors": {np.nan: 1}}, "must lie in the band"),
        (F, {"imag": F, "anchors": {0.5: np.nan}}, "anchor must be real and finite"),
        (F, {"imag": F, "anchors": {0.5: [1, 2]}}, "one for each entry"),
        (F, {"imag": F, "anchors": [(0.5, 1)]}, "must be a dictionary"),
        (F, {"imag": F, "anchors": {0.2: 1, 0.3: 1, 0.4: 1}}, "3 anchors are too many"),
        (F - F[0], {"imag": F, "anchors": {0.2: 1, 0.3: 1}}, "those are: constant;"),
        (F - F[0], {"magnitude": F, "anchors": {0: 0}}, "at 0 cannot fix the delay"),
        (F, {"imag": F, "convention": "optics"}, "convention must be"),
    ],
)
def test_bad_input_is_refused_with_its_cause(f, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jc.complete(f, **options)


def test_traced_frequencies_are_refused_with_the_remedy():
    with pytest.raises(TypeError, match="close over them"):
        jax.jit(lambda f: jc.complete(f, imag=F))(F)
