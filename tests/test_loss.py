"""The value of `causality_loss`, against least squares done in NumPy."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcausal as jc
from jaxcausal import analytic

pytestmark = pytest.mark.numerical

COUNT, MODES, B, STRENGTH = 64, 70, 2.3, 1e-3
F = np.linspace(0, 1e9, COUNT)
RANDOM = np.random.default_rng(0)
H = RANDOM.normal(size=(COUNT, 2, 3)) + 1j * RANDOM.normal(size=(COUNT, 2, 3))
ALONG = RANDOM.uniform(0.5, 2, COUNT)
ACROSS = RANDOM.uniform(0.5, 2, (2, 3))
EVERYWHERE = RANDOM.uniform(0.5, 2, H.shape)
COLUMNS = np.exp(-1j * np.pi * np.outer(F / F[-1], np.arange(MODES)) / B)


def stacked(values):
    return np.concatenate([values.real, values.imag])


def ridge_minimum(h, weights):
    damping = STRENGTH * np.sqrt(B * (COUNT - 1) * np.mean(weights**2))
    matrix = np.concatenate([stacked(weights[:, None] * COLUMNS), damping * np.eye(MODES)])
    data = np.concatenate([stacked(weights * h), np.zeros(MODES)])
    return np.sum((data - matrix @ np.linalg.lstsq(matrix, data)[0]) ** 2) / COUNT


def expected(h, weights=1.0):
    columns = (np.broadcast_to(a, h.shape).reshape(COUNT, -1).T for a in (h, weights))
    return np.reshape(list(map(ridge_minimum, *columns)), h.shape[1:])


def build(**options):
    return jc.plan(F, **{"b": B, "modes": MODES, "solver": jc.Ridge(STRENGTH), **options})


@pytest.fixture(scope="module")
def plan():
    return build()


def each(plan, h, **options):
    return jc.causality_loss(plan, h, reduction="none", **options)


@pytest.mark.parametrize("method", ["dense", "fft"])
def test_the_loss_is_the_minimum_of_the_ridge_problem(method):
    np.testing.assert_allclose(each(build(method=method), H), expected(H), rtol=1e-8)


def test_with_a_cutoff_the_loss_is_the_mean_squared_residual():
    left, values, _ = np.linalg.svd(stacked(COLUMNS), full_matrices=False)
    kept, data = left[:, values > 1e-6], stacked(H).reshape(2 * COUNT, -1)
    squares = np.sum((data - kept @ (kept.T @ data)) ** 2)
    loss = jc.causality_loss(build(solver=jc.TruncatedSVD(1e-6)), H)
    assert loss == pytest.approx(squares / H.size, rel=1e-8)


def test_reductions_give_a_real_scalar(plan):
    mean, total = jc.causality_loss(plan, H), jc.causality_loss(plan, H, reduction="sum")
    assert (mean.shape, mean.dtype) == ((), np.float64)
    assert (mean, total) == pytest.approx((expected(H).mean(), expected(H).sum()))


@pytest.mark.parametrize("count", [COUNT, 1024])
def test_an_early_echo_costs_its_power_whatever_the_number_of_points(count):
    f = np.linspace(0, 1e9, count)
    plan, causal = jc.plan(f), analytic.resonator(f, 4e8, 3.0)
    early = 0.1 * np.exp(2j * np.pi * f * 8e-9)
    assert 0 <= jc.causality_loss(plan, causal) < 1e-8  # the square of the default strength
    # A causal series can imitate the echo near the ends of the band, and nowhere else.
    assert 0.75 < jc.causality_loss(plan, causal + early) / 0.1**2 < 1


@pytest.mark.parametrize(
    ("weights", "full"),
    [
        (3.0, 3.0),
        (ALONG, ALONG[:, None, None]),
        (list(ALONG), ALONG[:, None, None]),
        (ALONG[:, None, None], ALONG[:, None, None]),
        (ACROSS, ACROSS),
        (ACROSS[0], ACROSS[0]),
        (ACROSS[None], ACROSS),
        (EVERYWHERE, EVERYWHERE),
        (EVERYWHERE[:, :1], EVERYWHERE[:, :1]),
    ],
    ids=lambda weights: str(np.shape(weights)),
)
def test_weights_of_every_shape_multiply_the_misfit(plan, weights, full):
    np.testing.assert_allclose(each(plan, H, weights=weights), expected(H, full), rtol=1e-8)


def test_weights_given_to_the_plan_mean_the_same():
    found = each(build(weights=ALONG), H)
    np.testing.assert_allclose(found, expected(H, ALONG[:, None, None]), rtol=1e-8)


def test_a_zero_weight_hides_a_sample_or_a_whole_entry(plan):
    weights, spoilt = EVERYWHERE.copy(), H.copy()
    weights[20], weights[:, 0, 0], spoilt[20] = 0, 0, 1e6
    found = each(plan, spoilt, weights=weights)
    assert found[0, 0] == 0
    np.testing.assert_allclose(found[1], expected(H[:, 1], weights[:, 1]), rtol=1e-8)


@pytest.mark.parametrize("weights", [ALONG, ACROSS, EVERYWHERE], ids=lambda w: str(w.shape))
def test_frequency_may_lie_on_any_axis(plan, weights):
    moved = np.moveaxis(weights, 0, 1) if weights.ndim == 3 else weights
    found = each(plan, np.moveaxis(H, 0, 1), weights=moved, axis=-2)
    np.testing.assert_allclose(found, each(plan, H, weights=weights), rtol=1e-10)


def test_a_pytree_counts_every_entry_once(plan):
    tree, losses = {"matrix": H, "more": [2 * H[:, 0, 0]]}, expected(H)
    found = each(plan, tree)
    assert jax.tree.structure(found) == jax.tree.structure(tree)
    assert found["more"][0] == pytest.approx(4 * losses[0, 0])
    assert jc.causality_loss(plan, tree) == pytest.approx((losses.sum() + 4 * losses[0, 0]) / 7)


def test_a_pytree_takes_settings_for_all_arrays_or_for_each(plan):
    tree, weighted = {"a": H, "b": H, "c": H}, expected(H, ALONG[:, None, None])
    np.testing.assert_allclose(each(plan, tree, weights=ALONG)["c"], weighted)
    weights, delay = {"a": ALONG, "b": 2.0, "c": None}, {"a": None, "b": None, "c": 3e-9}
    found = each(plan, tree, weights=weights, delay=delay)
    np.testing.assert_allclose(found["a"], weighted)
    np.testing.assert_allclose(found["b"], 4 * expected(H))
    advanced = H * np.exp(2j * np.pi * F * 3e-9)[:, None, None]
    np.testing.assert_allclose(found["c"], expected(advanced))


@pytest.mark.parametrize("weights", [None, EVERYWHERE], ids=["plain", "weighted"])
def test_each_entry_may_have_its_own_delay_taken_out(plan, weights):
    delay = 1e-9 * ACROSS
    advanced = H * np.exp(2j * np.pi * F[:, None, None] * delay)
    found = each(plan, H, delay=delay, weights=weights)
    np.testing.assert_allclose(found, expected(advanced, 1.0 if weights is None else weights))


def test_the_physics_convention_is_the_conjugate(plan):
    found = each(plan, H.conj(), convention="physics", delay=3e-9)
    np.testing.assert_allclose(found, each(plan, H, delay=3e-9))


def test_frequencies_and_lists_of_real_numbers_are_accepted():
    h = H[:, 0, 0].real
    loss = jc.causality_loss(list(F), list(h), b=B, modes=MODES, solver=jc.Ridge(STRENGTH))
    assert loss == pytest.approx(expected(h))


def test_value_and_gradient_share_one_projection():
    def transforms(function):
        compiled = jax.jit(function, keep_unused=True).lower(plan, jnp.asarray(H)).compile()
        return compiled.as_text().count(" fft(")

    plan = build(method="fft")
    assert 0 < transforms(jax.value_and_grad(jc.causality_loss, 1)) <= 2  # there and back


@pytest.mark.parametrize(
    ("h", "options", "message"),
    [
        (H, {"reduction": "max"}, "reduction must be one of"),
        ({}, {}, "no arrays"),
        (H[1:], {}, "does not match 64 frequencies"),
        (H * np.nan, {}, "NaN or infinite"),
        (H, {"weights": np.ones(5)}, "for each frequency, .* for each entry"),
        (H, {"weights": np.ones((*H.shape, 1))}, "for each frequency, .* for each entry"),
        (H, {"weights": -EVERYWHERE}, "non-negative"),
        (H, {"weights": ACROSS * np.inf}, "finite"),
        (H, {"weights": 1j * EVERYWHERE}, "real"),
        (H, {"delay": np.ones(5)}, "one for each entry"),
        ({"a": H}, {"weights": {"b": 1.0}}, "a pytree like h"),
    ],
)
def test_bad_input_is_refused_with_its_cause(plan, h, options, message):
    with pytest.raises(ValueError, match=message):
        jc.causality_loss(plan, h, **options)


@pytest.mark.parametrize("unit", [1j, 1], ids=["imaginary", "real"])
def test_the_loss_cannot_supply_a_missing_part(unit):
    f = np.linspace(0, 10e9, 101)
    plan, truth = jc.plan(f), 1 / (1 + 1j * f / 3e9)
    found = ahead = truth - unit * (truth / unit).real
    for step in range(300):  # Nesterov's descent in that part alone: the residual is the gradient
        slope = np.asarray(jc.causality_residual(plan, ahead, scale=1.0))
        last, found = found, ahead - unit * (slope / unit).real
        ahead = found + step / (step + 3) * (found - last)
    assert jc.causality_loss(plan, found, scale=1.0) < 1e-12
    assert np.sqrt(np.mean(abs(found - truth) ** 2)) > 0.3
