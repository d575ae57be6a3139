"""The watershed's estimate of its memory, against what it allocates."""

import tracemalloc

import numpy as np
import pytest

import napari_maxtree as mt


def set_free_memory(monkeypatch, count):
    monkeypatch.setattr("napari_maxtree._runtime.limits.free_memory", lambda: count)


def peak_bytes(image):
    mt.topological_watershed(image)  # compiling allocates too
    tracemalloc.start()
    try:
        mt.topological_watershed(image)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


# Each needs over 16 MiB, below which nothing is refused. Padding makes the last 9 times as large.
@pytest.mark.parametrize(
    ("shape", "dtype"), [((650, 650), "u1"), ((480, 480), "f4"), ((1, 1, 100_000), "u1")]
)
def test_noise_is_refused_unless_it_fits(monkeypatch, shape, dtype):
    image = (255 * np.random.default_rng(0).random(shape)).astype(dtype)
    peak = peak_bytes(image)
    set_free_memory(monkeypatch, peak - 1)
    with pytest.raises(MemoryError, match="is free"):
        mt.topological_watershed(image)
    set_free_memory(monkeypatch, 1.5 * peak)
    assert mt.topological_watershed(image).shape == shape


def test_the_padding_counts_towards_the_most_cells(monkeypatch):
    set_free_memory(monkeypatch, 0)
    image = np.broadcast_to(np.uint8(0), (1, 1, 2**28))
    with pytest.raises(MemoryError, match=f"needs {3 * 3 * (2**28 + 2):,} cells"):
        mt.topological_watershed(image)
