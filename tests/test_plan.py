import copy
import dataclasses
import inspect
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from responses import F, delay, trace

import jaxcausal as jc
from benchmarks import circuits
from jaxcausal._numerics import svd
from jaxcausal._numerics.backend import program, whole_arrays
from jaxcausal._plan.layout import lay_out
from jaxcausal._plan.path import choose_path


@pytest.mark.parametrize(
    ("f", "options", "cause"),
    [
        (np.r_[F[:-1], np.nan], {}, "NaN"),
        (F[::-1], {}, "increasing"),
        (np.r_[F, F[-1]], {}, "increasing"),
        (F - 1e9, {}, "negative"),
        (F[:3], {}, "too few"),
        (F[:, None], {}, "one-dimensional"),
        (F + 0j, {}, "complex"),
        (F, {"b": 1.0}, "greater than 1"),
        (F, {"b": np.nan}, "greater than 1"),
        (F, {"modes": 1600}, "span"),
        (F, {"modes": 0}, "modes"),
        (F, {"modes": 10.5}, "modes"),
        (F, {"first_mode": 1}, "give modes"),
        (F, {"method": "svd"}, "method"),
        (F, {"convention": "math"}, "convention"),
        (F, {"solver": jc.Ridge(-1.0)}, "positive"),
        (F, {"solver": jc.TruncatedSVD(1e-20)}, "rounding"),
        (F, {"weights": -np.ones(400)}, "non-negative"),
        (F, {"weights": np.ones(3)}, "each frequency"),
        (F, {"weights": np.ones(400), "method": "fft"}, "weights"),
        (np.geomspace(1, 1e6, 100), {"method": "fft"}, "not mostly uniform"),
        (np.geomspace(1, 1e6, 8000), {"method": "dense"}, "too many for the dense path"),
        (F, {"method": "structured", "solver": jc.TruncatedSVD()}, "cannot take a TruncatedSVD"),
        (F, {"method": "structured", "formulation": "complex"}, "complex formulation"),
        (np.arange(jc.MAX_POINTS + 1.0), {"weights": np.ones(jc.MAX_POINTS + 1)}, "for weights"),
        (np.geomspace(1, 1e6, jc.MAX_POINTS + 1), {}, "over the limit.*band by band"),
    ],
)
def test_a_bad_argument_is_named(f, options, cause):
    with pytest.raises(ValueError, match=cause):
        jc.plan(f, **options)


def test_traced_frequencies_say_to_build_the_plan_outside_jit():
    with pytest.raises(ValueError, match="outside jit"):
        jax.jit(jc.plan)(F)


def test_options_of_a_built_plan_are_refused_not_ignored():
    with pytest.raises(TypeError, match="modes"):
        jc.fit(jc.plan(F), trace(F), modes=10)


SIGNATURE_DEFAULT = inspect.signature(jc.plan).parameters["solver"].default


@pytest.mark.parametrize(
    ("options", "bounded"),
    [
        ({}, True),
        ({"solver": SIGNATURE_DEFAULT}, True),
        ({"solver": copy.copy(SIGNATURE_DEFAULT)}, True),
        ({"solver": pickle.loads(pickle.dumps(SIGNATURE_DEFAULT))}, True),
        ({"solver": dataclasses.replace(SIGNATURE_DEFAULT, strength=1e-3)}, False),
        ({"solver": jc.Ridge(1e-4)}, False),
        ({"solver": jc.TruncatedSVD()}, False),
        ({"bounded": False}, False),
        ({"solver": jc.Ridge(1e-4), "bounded": True}, True),
        ({"solver": jc.TruncatedSVD(), "bounded": True}, True),
    ],
)
def test_the_loss_is_bounded_if_asked_or_if_no_solver_is_given(options, bounded):
    plan, advanced = jc.plan(F, **options), delay(F, -0.5 / F[-1])
    with_bound, without = (float(jc.causality_loss(plan, advanced, bound=b)) for b in (10, None))
    assert plan.bounded is bounded
    assert without < with_bound / 2
    found = float(jc.causality_loss(F, advanced, **options))
    assert found == pytest.approx(with_bound if bounded else without)


@pytest.mark.parametrize("solver", [jc.Ridge(1e-6), jc.TruncatedSVD()])
@pytest.mark.parametrize("name", ["uniform with DC", "jittered"])
def test_bounded_chooses_the_fit_of_the_loss_and_leaves_the_check_alone(name, solver):
    f, rng = circuits.grids(0)[name][:100], np.random.default_rng(0)
    h = np.stack([circuits.line_with_vias(f, True, rng) for _ in range(20)], axis=1)
    h = h + delay(f[:, None], -rng.uniform(0.3, 1, 20) / f[-1])  # a large continuation imitates it
    bounded, free = (jc.plan(f, solver=solver, bounded=choice) for choice in (True, False))
    violation, own = jc.check(f, h).violation, jc.fit(free, h).residual
    assert np.median(abs(own).max(axis=0) / violation) < 0.5
    np.testing.assert_allclose(jc.causality_residual(free, h), own, rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(abs(jc.causality_residual(bounded, h)).max(axis=0), violation, 1e-6)
    np.testing.assert_array_equal(jc.check(free, h).violation, jc.check(bounded, h).violation)


def test_a_solver_that_is_passed_on_counts_as_given():
    first = jc.plan(F)
    assert type(first.solver) is jc.Ridge
    assert not jc.plan(F, solver=first.solver).bounded
    assert jc.plan(F, solver=first.solver, bounded=first.bounded).bounded
    assert not jax.eval_shape(lambda solver: jc.plan(F, solver=solver), SIGNATURE_DEFAULT).bounded


def test_an_array_is_no_solver():
    with pytest.raises(TypeError, match="solver must be"):
        jc.plan(F, solver=np.ones(2))


def test_bounded_takes_no_number_for_the_bound():
    with pytest.raises(TypeError, match="True, False or None"):
        jc.plan(F, bounded=10)


def test_a_plan_is_immutable():
    with pytest.raises(dataclasses.FrozenInstanceError):
        jc.plan(F).b = 3.0


@pytest.mark.parametrize("first", [0, 1])
def test_the_basis_is_the_papers(first):
    f = np.geomspace(1, 50, 30)
    expected = np.exp(-2j * np.pi * np.outer(0.5 * f / 50, first + np.arange(12)) / 2.5)
    found = jc.causal_basis(f, 12, 2.5, first_mode=first)
    np.testing.assert_allclose(found, expected, atol=1e-14)


def test_auto_takes_the_fft_path_only_where_the_matrix_is_wide():
    assert jc.plan(F).method == "fft"
    assert jc.plan(F, modes=20).method == "dense"


@pytest.mark.parametrize(
    ("count", "solver", "structured"),
    [(600, jc.Ridge(), False), (2000, jc.Ridge(), True), (2000, jc.TruncatedSVD(1e-13), False)],
)
def test_auto_takes_the_structured_path_for_a_ridge_on_a_long_sweep(count, solver, structured):
    layout = lay_out(np.geomspace(1, 1e6, count), 2.0, None, 0, "auto", "auto")
    path = choose_path(layout, "auto", solver, np.dtype(float), weighted=False, mirrored=False)
    assert (path.partition is not None) == structured


def test_a_narrow_band_needs_no_more_modes_than_a_wide_one():
    narrow = jc.plan(10e9 + np.arange(400) * 200.0)
    assert narrow.method == "fft"
    assert narrow.modes < 1.05 * jc.plan(F).modes


@pytest.mark.parametrize("name", ["jax", "numpy"])
def test_a_failed_svd_is_done_again(monkeypatch, name):
    matrix, by_numpy = np.random.default_rng(0).normal(size=(9, 5)), np.linalg.svd

    def failing(given, **options):
        if given[0, 0] == matrix[0, 0]:
            raise np.linalg.LinAlgError
        return by_numpy(given, **options)

    def not_finite(given):
        left, values, right = svd._by_jax(given)
        return left.at[0, 0].set(jnp.nan), values, right

    monkeypatch.setattr(
        *((svd, "_thin", not_finite) if name == "jax" else (np.linalg, "svd", failing))
    )
    with jc.backend(name):
        left, values, right = program(whole_arrays)(lambda m: svd.svd(m))(matrix)
    np.testing.assert_allclose(left * values @ right, matrix, atol=1e-13)


@pytest.mark.slow
def test_the_grid_on_which_lapack_fails_gives_no_nan():
    f = np.arange(1000) / 2000
    # Echoes at the times of two modes, so that any misfit is the factorisation's.
    h = np.exp(-2j * np.pi * f * 3.5) + 0.5 * np.exp(-2j * np.pi * f * 900)

    def residual(b):
        plan = jc.plan(f, modes=2000, b=b, method="dense", solver=jc.TruncatedSVD(1e-13))
        return jc.fit(plan, h).residual

    assert np.abs(jax.jit(residual)(2.0 / (2 * f[-1]))).max() < 1e-12
