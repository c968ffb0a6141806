"""The vector operations against NumPy, and the padding that their unchecked loads rely on."""

import numba
import numpy as np
import pytest

from tbcore.gridding.stat.banded import make_profile, zero_band
from tbcore.gridding.stat.design import PADDING
from tbcore.simd import LANES, flush_tiny, item, load8, load16, splat16, store, total, zero_below

VALUES = np.random.default_rng(0).normal(size=40).astype(np.float32)


@numba.njit
def _apply_each(values, start, results):
    vector = load16(values, start)
    store(results, 0, (vector + 2.0) * vector - splat16(0.5))
    store(results, 16, 1.0 - zero_below(vector, 0.25))
    store(results, 32, flush_tiny(vector))
    store(results, 48, load8(values, start) * item(values, start + 9))
    return total(vector), total(load8(values, start))


@pytest.mark.parametrize("start", [0, 3, 24])
def test_vectors_agree_with_numpy_at_any_alignment_and_write_only_their_lanes(start):
    values, results = VALUES.copy(), np.full(64, 7, np.float32)
    values[start + 1 : start + 3] = 1e-20, -1e-20
    sums = _apply_each(values, start, results)
    vector = values[start : start + 16]
    expected = [
        (vector + 2) * vector - 0.5,
        1 - np.where(vector > 0.25, vector, 0),
        vector,
        vector[:8] * vector[9],
        np.full(8, 7),
    ]
    np.testing.assert_allclose(results, np.concatenate(expected), atol=1e-6)
    assert results[33:35].tolist() == [0, 0]
    assert sums == pytest.approx((vector.sum(), vector[:8].sum()), abs=1e-5)


@pytest.mark.parametrize("array", [VALUES.astype(float), VALUES[::2]], ids=["float64", "strided"])
def test_an_array_that_a_load_would_misread_does_not_compile(array):
    with pytest.raises(TypeError, match="contiguous float32"):
        numba.njit(lambda values: total(load16(values, 0)))(array)


@pytest.mark.parametrize(("size", "width"), [(1, 0), (9, 8), (100, 15), (100, 16), (333, 70)])
def test_a_band_has_room_for_a_whole_vector_from_the_last_row_of_every_column(size, width):
    profile = make_profile(np.maximum(np.arange(size) - width, 0))
    columns = np.arange(profile.size)
    assert (columns * profile.stride + profile.last_row + LANES <= len(zero_band(profile))).all()
    assert (profile.last_row - columns + LANES <= profile.stride).all()
    assert PADDING >= LANES
