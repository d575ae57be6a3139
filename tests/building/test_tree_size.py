"""The estimate for a tree of shapes, against what a build allocates."""

import tracemalloc

import numpy as np
import pytest

import napari_maxtree as mt
from napari_maxtree._building.kinds import TreeOptions, estimate_tree_size

SHAPES = TreeOptions("shapes")


@pytest.mark.parametrize("threads", [1, 16, 64])
@pytest.mark.parametrize("shape", [(400, 400), (50, 50, 50)])
def test_the_estimate_covers_each_threads_front(monkeypatch, shape, threads):
    monkeypatch.setattr("napari_maxtree._building.shapes.propagation._FACES_PER_THREAD", 2**12)
    image = np.random.default_rng(0).random(shape, np.float32)
    mt.build_tree(image, "shapes", threads=threads)  # compiling allocates too
    tracemalloc.start()
    try:
        mt.build_tree(image, "shapes", threads=threads)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    estimate = estimate_tree_size(shape, image.dtype, SHAPES, threads).bytes
    assert peak <= estimate <= (1.3 if threads == 64 else 3) * peak


def test_few_levels_make_small_fronts():
    one, many = (estimate_tree_size((8192, 8192), np.dtype("u2"), SHAPES, n).bytes for n in (1, 64))
    assert one <= many < 1.1 * one


def test_a_build_is_judged_by_its_own_threads(monkeypatch):
    image = np.zeros((2048, 2048), np.float32)
    monkeypatch.setattr("napari_maxtree._runtime.limits.free_memory", lambda: 135 * image.size)
    monkeypatch.setattr("napari_maxtree._building.kinds.available_cores", lambda: 64)
    assert estimate_tree_size(image.shape, image.dtype, SHAPES) == estimate_tree_size(
        image.shape, image.dtype, SHAPES, 64
    )
    mt.build_tree(image, "shapes", threads=1)
    with pytest.raises(MemoryError):
        mt.build_tree(image, "shapes", threads=64)
