import numpy as np
import pytest

from napari_maxtree._building.algorithms.sorting import sort_keys
from napari_maxtree._runtime.job import ThreadedJob


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("dtype", ["u1", "u2", "u4", "u8"])
def test_many_keys_are_sorted(dtype, threads):
    keys = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, 300_001, dtype)
    keys[::3] = keys[::3] % 50  # ties must not fall as the processor likes
    order, ordered = sort_keys(keys, ThreadedJob(threads))
    np.testing.assert_array_equal(ordered, np.sort(keys))
    np.testing.assert_array_equal(order, np.argsort(keys, kind="stable"))


@pytest.mark.parametrize("crowd", [3, 50_000])
def test_wide_keys_that_differ_only_in_their_last_bits(crowd):
    rng = np.random.default_rng(0)
    keys = rng.integers(0, 2**64, 100_000 // crowd, "u8").repeat(crowd) & ~np.uint64(255)
    keys = rng.permutation(keys | rng.integers(0, 256, keys.size, "u8"))
    np.testing.assert_array_equal(sort_keys(keys)[0], np.argsort(keys, kind="stable"))
