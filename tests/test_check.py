from dataclasses import replace
from functools import partial

import jax
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from responses import PERIOD, TOP, F, bump, causal, delay, noise, resonance, trace

import jaxcausal as jc
from benchmarks import circuits
from jaxcausal import Status


@pytest.fixture(scope="module")
def plan():
    return jc.plan(F)


def lossy(transit):
    """A mismatched line, through which only the lowest frequencies come three times."""
    s = 1j * F / TOP
    z = delay(F, transit * PERIOD) * np.exp(
        -1.5 * np.sqrt(s) - 6 * s * np.log((s + 50) / (s + 1e-6))
    )
    return 0.97 * z / (1 - 0.03 * z**2)


@pytest.mark.slow
def test_every_known_case_gets_its_verdict_and_its_place(known):
    cases = [*known.linear_cases(), *known.graded_cases()]
    plans = {case.f.tobytes(): case.f for case in cases}
    plans = {key: jc.plan(f) for key, f in plans.items()}
    for case in cases:
        report = jc.check(plans[case.f.tobytes()], case.h, case.tolerance)
        assert report.verdict.name.lower() in case.allowed, case.name
        if case.frequency:
            assert report.frequency == pytest.approx(case.frequency, rel=0.1), case.name
        if case.time:
            assert report.time == pytest.approx(case.time, abs=1 / case.f[-1]), case.name


@given(causal)
def test_poles_delays_and_their_sums_and_products_are_causal(plan, h):
    assert jc.check(plan, h, 1e-4).status == Status.CAUSAL


@given(st.floats(0.1, 0.9), st.floats(0.01, 0.1))
def test_a_mirrored_pole_is_found_at_its_frequency(plan, centre, width):
    h = trace(F) + 0.2 * resonance(F, centre * TOP, -width * TOP)
    report = jc.check(plan, h, 1e-2)
    assert report.status == Status.NONCAUSAL
    assert report.frequency == pytest.approx(centre * TOP, abs=width * TOP)


@given(causal, st.floats(4 / TOP, PERIOD / 5), st.sampled_from([0, 3e-3]))
def test_a_precursor_is_found_at_its_time(plan, h, early, rms):
    report = jc.check(plan, h + 0.03 * delay(F, -early) + noise(400, rms), 1e-2)
    assert report.status == Status.NONCAUSAL
    assert report.time == pytest.approx(-early, abs=1 / TOP)


@given(causal, st.floats(0.1, 0.9), st.floats(2, 15))
def test_a_real_bump_is_found_where_it_was_put(plan, h, centre, samples):
    width = samples * F[0]
    report = jc.check(plan, h + 0.1 * bump(F, centre * TOP, width), 1e-2)
    assert report.status == Status.NONCAUSAL
    assert report.frequency == pytest.approx(centre * TOP, abs=width)


@given(st.floats(0.2, 50))
def test_an_advance_is_not_causal(plan, lead):
    assert jc.check(plan, delay(F, -lead / TOP), 1e-2).status == Status.NONCAUSAL


@given(causal, st.integers(0, 1000), st.floats(0.02, 0.2))
def test_white_noise_is_noisy_and_measured(plan, h, seed, rms):
    assume(np.abs(h).max() > 0.3)
    report = jc.check(plan, h + noise(400, rms, seed), 1e-2)
    assert report.status == Status.NOISY
    assert report.noise == pytest.approx(rms, rel=0.3)


@given(st.floats(0.002, 0.99), st.floats(0.05, 2))
def test_a_resonance_between_samples_is_never_noncausal(plan, centre, samples):
    report = jc.check(plan, resonance(F, centre * TOP, samples * F[0]), 1e-3)
    assert report.status in (Status.CAUSAL, Status.INCONCLUSIVE)


@pytest.mark.parametrize(("transit", "reflection"), [(0.042, 0.8), (0.122, 0.6), (0.29, 0.3)])
def test_echoes_that_wrap_round_the_period_are_no_precursor(plan, transit, reflection):
    z = delay(F, transit * PERIOD)
    h = (1 - reflection) * z / (1 - reflection * z**2)
    assert jc.check(plan, h, 1e-2).status == Status.INCONCLUSIVE


@pytest.mark.parametrize("transit", [0.27, 0.29, 0.31])
def test_the_last_echoes_of_a_long_lossy_line_are_no_violation(plan, transit):
    assert jc.check(plan, lossy(transit), 1e-3).status == Status.INCONCLUSIVE


def test_the_default_tolerance_follows_the_size_of_the_data(plan):
    h = trace(F) + 0.05 * delay(F, -1e-9)
    for size in (1e-12, 1e-3, 1e6):
        report = jc.check(plan, size * h)
        assert report.status == Status.NONCAUSAL
        assert report.tolerance == pytest.approx(0.01 * size * np.abs(h).max())


def test_zero_is_causal(plan):
    assert jc.check(plan, np.zeros(400, complex)).status == Status.CAUSAL


def test_a_tolerance_below_the_arithmetic_is_no_violation(plan):
    assert jc.check(plan, trace(F), 1e-14).status == Status.INCONCLUSIVE


@pytest.mark.slow
def test_in_either_convention_the_scale_is_the_matrixs_and_a_bad_entry_spoils_no_other(plan):
    h = np.stack([trace(F), 1e-3 * delay(F, -1e-9), delay(F, -1e-9), trace(F)], axis=1).conj()
    h[5, 3] = np.nan
    report = jax.jit(partial(jc.check, convention="physics"))(plan, h)
    assert report.status.tolist() == [0, 0, Status.NONCAUSAL, Status.INCONCLUSIVE]
    assert report.residual.shape == h.shape
    assert "h[2] is noncausal" in str(report)


def test_the_report_suspects_the_sign_convention_only_when_the_conjugate_is_causal(plan):
    assert "sign convention" in str(jc.check(plan, trace(F).conj(), 1e-2))
    assert "sign convention" not in str(jc.check(plan, trace(F) + 0.1 * delay(F, -1e-9), 1e-2))


def test_a_truncated_svd_plan_is_the_papers_unbounded_test(plan):
    paper = jc.plan(F, modes=400, b=4.0, solver=jc.TruncatedSVD(1e-13))
    h = resonance(F, 8e9, 4e9)
    assert jc.check(paper, h, 1e-12).status == Status.CAUSAL
    report = jc.check(paper, h + 1e-10 * bump(F, 4e9, 1.5e8), 1e-12)
    assert (report.status, report.frequency) == (Status.NONCAUSAL, 4e9)
    assert jc.check(paper, delay(F, -1e-11), 1e-3).status == Status.CAUSAL
    assert jc.check(paper, delay(F, 0.5 * PERIOD), 1e-3).status == Status.INCONCLUSIVE


def test_delay_demands_that_nothing_arrives_earlier(plan):
    h = np.stack([trace(F, 2e-9) + 0.05 * delay(F, 1e-9)] * 2, axis=1)
    report = jc.check(plan, h, delay=np.array([1e-9, 2e-9]))
    assert report.status.tolist() == [Status.CAUSAL, Status.NONCAUSAL]
    assert report.time[1] == pytest.approx(1e-9, abs=1 / TOP)


@pytest.mark.slow
def test_chunks_change_nothing(plan, monkeypatch):
    h = trace(F)[:, None] * np.arange(1, 8) + 0.02 * delay(F, -1e-9)[:, None] * np.arange(7)
    whole = jc.check(plan, h)
    monkeypatch.setattr("jaxcausal._numerics.entries.BATCH_VALUES", 3 * 400)
    with jc.backend("jax"):
        chunked = jc.check(plan, h[:, :, None])
    np.testing.assert_array_equal(chunked.status[:, 0], whole.status)
    np.testing.assert_allclose(chunked.residual[..., 0], whole.residual, atol=1e-8)
    monkeypatch.setattr("jaxcausal._numerics.streaming.LARGE", 0)
    monkeypatch.setattr("jaxcausal._numerics.streaming.BATCH_VALUES", 4 * 400)
    streamed = jc.check(plan, h.T[:, :, None], axis=1)
    np.testing.assert_array_equal(streamed.status[:, 0], whole.status)
    np.testing.assert_allclose(streamed.residual[..., 0].T, whole.residual, atol=1e-8)
    np.testing.assert_allclose(streamed.tolerance[:, 0], whole.tolerance)
    np.testing.assert_array_equal(jc.check(plan, jax.device_put(h)).status, whole.status)
    np.testing.assert_array_equal(jax.jit(lambda: jc.check(plan, h).status)(), whole.status)
    with jc.backend("numpy"):
        np.testing.assert_array_equal(jc.check(plan, h).status, whole.status)
    assert set(whole.status.tolist()) == {Status.CAUSAL, Status.NONCAUSAL}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"tolerance": 0.0}, "positive"),
        ({"scale": np.nan}, "positive"),
        ({"delay": np.zeros(3)}, "each entry"),
        ({"uncertainty": np.ones(3)}, "each of the 400 frequencies"),
        ({"uncertainty": -0.1}, "not negative"),
        ({"uncertainty": np.ones(400, complex)}, "real"),
        ({"relative": True, "scale": 1.0}, "leave scale out"),
    ],
)
def test_a_bad_setting_is_named(plan, options, cause):
    with pytest.raises(ValueError, match=cause):
        jc.check(plan, trace(F), **options)


def test_a_basis_that_omits_nearly_the_whole_period_gets_a_verdict():
    f = np.geomspace(0.01, 1e5, 66)
    with jc.backend("numpy"):
        report = jc.check(f, 1 / (1 + 1j * f), modes=2, b=1e4)
    assert report.violation > 0.1
    assert report.status != Status.CAUSAL


@pytest.mark.slow
def test_noise_on_a_long_sweep_is_still_noise_beside_a_faint_echo():
    f = np.arange(1, 20_002) * 1e6  # so many samples show an echo that is far below their noise
    h = trace(f)[:, None] + noise((len(f), 12), 0.03)
    h = h + delay(f, -1e-7)[:, None] * np.linspace(0, 4e-3, 12)
    assert (jc.check(f, h, 1e-2).reason == jc.Reason.NOISE).all()


def test_a_precursor_within_the_tolerance_is_no_violation_though_noise_fails_the_entry(plan):
    h = trace(F) + noise(400, 0.03) + 0.012 * delay(F, -2e-9)
    assert jc.check(plan, h, 2e-2).status in (Status.NOISY, Status.INCONCLUSIVE)
    assert jc.check(plan, h, 5e-3).status == Status.NONCAUSAL


@pytest.mark.parametrize("weight", [0.1, 1, 10])
def test_a_common_weight_changes_no_reason(weight):
    glitch, narrow = 0.3 * (F == 6e9), resonance(F, 5.025e9, 6e7)
    h = trace(F)[:, None] + np.stack([glitch, narrow, 0.1 * (F > 6e9)], axis=1)
    report = jc.check(F, h, 0.01 * weight, weights=np.full(400, weight))
    assert report.reason.tolist() == jc.check(F, h, 0.01).reason.tolist()
    assert report.reason[0] == jc.Reason.GLITCH


def devices(rng, count=30):
    """Passive circuits that the grid resolves, each with a peak of 1."""
    h = np.stack([circuits.DEVICES[k % 4](F, True, rng) for k in range(count)], axis=1)
    return h / abs(h).max(axis=0)


@pytest.mark.slow
@pytest.mark.parametrize(("level", "slope"), [(-2, 0), (-0.3, -1), (-1, 1), (1, -0.5)])
def test_a_glitch_is_found_under_smooth_weights(level, slope):
    rng, weights = np.random.default_rng(0), 10.0 ** (level + slope * F / TOP)
    h, at = devices(rng), rng.integers(20, 380, 30)
    h[at, np.arange(30)] += 0.1 * np.exp(2j * np.pi * rng.random(30))
    report = jc.check(F, h, 1e-2 * weights[at], weights=weights)
    assert (report.reason == jc.Reason.GLITCH).all()
    np.testing.assert_array_equal(report.frequency, F[at])


@pytest.mark.parametrize("value", [0, -1, 0.5])
def test_a_bad_sample_in_a_constant_response_is_no_held_value(plan, value):
    at = np.linspace(20, 380, 30).astype(int)
    report = jc.check(plan, value + 0.1j * (np.arange(400)[:, None] == at), 1e-3)
    assert (report.reason == jc.Reason.GLITCH).all()
    np.testing.assert_array_equal(report.frequency, F[at])


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 2, 5])
def test_samples_that_are_left_out_do_not_make_rounding_a_violation(plan, count):
    rng = np.random.default_rng(count)
    h = np.stack([trace(F, time) for time in rng.uniform(0.5e-9, 3e-9, 30)], axis=1)
    rounding = jc.check(plan, h, 1e-14).reason == jc.Reason.ROUNDING
    report = jc.check(F, h, 1e-14, weights=rng.permutation(400) >= count)
    assert rounding.sum() > 15
    assert (report.reason[rounding] == jc.Reason.ROUNDING).all()


def test_a_verdict_needs_enough_points():
    with pytest.raises(ValueError, match="too few points"):
        jc.check(F[:10], trace(F[:10]))


@pytest.mark.slow
def test_the_last_echoes_of_a_long_trace_are_no_violation(known):
    plan = jc.plan(known.LINEAR)
    for length in (2.4, 2.45, 2.5):
        h = known.line(known.LINEAR, length, impedance=70.0)
        assert jc.check(plan, h, 1e-3).status == Status.INCONCLUSIVE


def test_a_narrow_band_gets_the_digits_that_place_a_violation(plan):
    report = jc.check(plan, trace(F) + 0.1 * bump(F, 7e9, 2e8), 1e-2)
    narrow = {"band_low": np.array(10.0013e9), "bandwidth": np.array(2e6)}
    assert "at 10.0013 GHz" in str(replace(report, **narrow))


def test_an_uncertainty_for_each_frequency_serves_every_entry_on_any_axis(plan):
    rms = np.where(F > 15e9, 0.05, 1e-3)
    h = trace(F) + np.array([[1], [10]]) * rms * noise((2, 400), 1.0)
    report = jc.check(plan, h, 1e-2, axis=1, uncertainty=rms)
    assert report.reason.tolist() == [jc.Reason.NOISE, jc.Reason.EXCESS_NOISE]
