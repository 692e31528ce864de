"""Very long rows are factored a block at a time, to the same result."""

import numpy as np
import pytest

from jaxcausal._numerics import tall
from jaxcausal._numerics.backend import eager

pytestmark = pytest.mark.numerical


@pytest.fixture(params=[640, 700], ids=["whole blocks", "a part left over"])
def rows(request, monkeypatch):
    """Twelve rows whose singular values fall from 1 to 1e-11."""
    monkeypatch.setattr(tall, "CACHED_VALUES", 0)
    monkeypatch.setattr(tall, "BLOCK", 64)
    random = np.random.default_rng(0)
    left = np.linalg.qr(random.normal(size=(request.param, 12)))[0]
    right = np.linalg.qr(random.normal(size=(12, 12)))[0]
    return (left * 10.0 ** -np.arange(12) @ right).T


def test_blockwise_rows_are_orthonormal_and_span_the_given_ones(rows):
    found = np.asarray(tall.orthonormal(rows))
    np.testing.assert_allclose(found @ found.T, np.eye(12), atol=1e-14)
    np.testing.assert_allclose(rows @ found.T @ found, rows, atol=1e-15)


def test_numpy_gives_the_same_rows_and_leaves_the_given_ones_alone(rows):
    given = rows.copy()
    found = eager(tall.orthonormal)(rows)
    np.testing.assert_array_equal(rows, given)
    np.testing.assert_allclose(found @ found.T, np.eye(12), atol=1e-14)
    np.testing.assert_allclose(rows @ found.T @ found, rows, atol=1e-15)


def test_blockwise_svd_has_the_planted_values(rows):
    left, values, right = map(np.asarray, tall.svd_of_rows(rows))
    np.testing.assert_allclose(values, 10.0 ** -np.arange(12), atol=1e-15)
    np.testing.assert_allclose(left @ left.T, np.eye(12), atol=1e-14)
    np.testing.assert_allclose(left.T * values @ right, rows.T, atol=1e-15)
