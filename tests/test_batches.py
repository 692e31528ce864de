"""Work that is done a batch at a time gives the whole result, in less memory."""

import tracemalloc

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from responses import noise

import jaxcausal as jc
from jaxcausal._numerics.backend import program, whole_arrays
from jaxcausal._numerics.batches import host_peaks, map_batches

pytestmark = pytest.mark.numerical

VALUES = noise((3, 7), 1)


@pytest.mark.parametrize("backend", ["numpy", "jax"])
@pytest.mark.parametrize("most", [0, 3, 7])
def test_batches_give_the_whole_result_whether_or_not_they_divide_it(backend, most):
    def sums_and_products(given):
        assert given[0].shape[-1] <= max(most, 1)
        return given[0].sum(axis=0), given[0] * given[1]

    @program(whole_arrays)
    def both(values, factors):
        rows = map_batches(lambda rows: 2 * rows, values.T, most, appended=values.T[:2])
        return rows, map_batches(sums_and_products, (values, factors), most, axis=-1)

    with jc.backend(backend):
        rows, (sums, products) = both(VALUES, np.arange(7.0))
    np.testing.assert_allclose(rows, np.vstack([2 * VALUES.T, VALUES.T[:2]]))
    np.testing.assert_allclose(sums, VALUES.sum(axis=0))
    np.testing.assert_allclose(products, VALUES * np.arange(7))


def test_a_compiled_map_holds_the_temporaries_of_one_batch():
    def padded_peaks(rows):
        return jnp.abs(jnp.fft.fft(rows, 4096)).max(axis=1)

    mapped = jax.jit(lambda rows: map_batches(padded_peaks, rows, 10))
    memory = mapped.lower(noise((1000, 8), 1)).compile().memory_analysis()
    assert memory.temp_size_in_bytes < 4 * 10 * 4096 * 16


def test_peaks_on_the_host_take_far_less_memory_than_the_magnitudes():
    values = noise((20_001, 7, 7), 1)
    tracemalloc.start()
    found, most = host_peaks(values), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(found, np.abs(values).max(axis=0))
    assert most < values.nbytes / 20
