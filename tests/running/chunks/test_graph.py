"""What a chunked run holds in memory, how often it reads, and what it refuses."""

import threading
import weakref

import dask
import dask.array as da
import numpy as np
import pytest
import zarr
from dask.order import order
from skimage import data

import napari_maxtree as mt
from chunking import assert_same_bits
from oracles import at_least

VOLUME = data.camera().reshape(1, 1, 64, 64, 64)
RECIPES = {
    "filter": at_least(50),
    "smoothed labels": at_least(99, "level", output="labels", prepare=[{"step": "gaussian"}]),
}


class Counted:
    """An array that notes how many of its bytes are in memory at once."""

    def __init__(self, pixels):
        self.pixels, self.shape, self.dtype, self.ndim = pixels, pixels.shape, pixels.dtype, 5
        self.held = self.most = self.read = 0
        self.lock = threading.RLock()

    def add(self, size):
        with self.lock:
            self.held, self.read = self.held + size, self.read + max(size, 0)
            self.most = max(self.most, self.held)

    def __getitem__(self, index):
        block = self.pixels[index].copy()
        self.add(block.nbytes)
        weakref.finalize(block, self.add, -block.nbytes)
        return block

    def lazy(self, chunks=(1, 1, 16, 16, 16)):
        return da.from_array(self, chunks, name=False, meta=self.pixels[:0, :0, :0, :0, :0])


@pytest.mark.parametrize("recipe", RECIPES.values(), ids=RECIPES)
@pytest.mark.parametrize(
    "change",
    [
        lambda x: x[0, 0],
        lambda x: x[0, 0, 3:].rechunk(21),
        lambda x: x[0, 0].T.astype("f4"),
        lambda x: x[0, 0].rechunk((8, 32, 32)),
    ],
    ids=["sliced", "cropped", "turned", "rechunked"],
)
def test_nothing_is_read_early_and_little_is_held(recipe, change):
    volume = Counted(VOLUME)
    lazy = recipe.apply(change(volume.lazy()))
    assert volume.read == 0
    result = lazy.compute(num_workers=2)
    assert volume.most <= VOLUME.nbytes / 4
    np.testing.assert_array_equal(result, recipe.apply(change(da.from_array(VOLUME)).compute()))


@pytest.mark.parametrize("chunks", [(1, 1, 32, 32, 32), (1, 1, 4, 32, 32)])
@pytest.mark.parametrize(
    "change",
    [
        lambda x: x.max() - x,
        lambda x: x - x.min(axis=0),
        at_least(9).apply,
        lambda x: at_least(9, kind="min").apply(at_least(9).apply(x) // 2),
    ],
    ids=["less a number", "less a plane", "filtered", "filtered twice"],
)
def test_what_all_chunks_of_the_input_depend_on_runs_once(change, chunks):
    volume, recipe = Counted(VOLUME), at_least(50)
    assert_same_bits(
        recipe.apply(change(volume.lazy(chunks)[0, 0])), recipe.apply(change(VOLUME[0, 0]))
    )
    assert volume.read <= 4 * VOLUME.nbytes
    assert volume.most <= VOLUME.nbytes / 2


def test_a_stack_of_planes_is_not_held():
    volume = Counted(VOLUME)
    read = dask.delayed(lambda at: volume[0, 0, at], pure=False)
    planes = [da.from_delayed(read(at), (64, 64), "u1") for at in range(64)]
    lazy = at_least(50).apply(da.stack(planes).rechunk(32))
    assert_same_bits(lazy, at_least(50).apply(VOLUME[0, 0]), scheduler="sync")
    assert volume.most <= VOLUME.nbytes / 2


def test_a_wrongly_declared_dtype_raises():
    lazy = da.from_array(VOLUME[0, 0], 32).map_blocks(lambda x: x / 9, dtype="u1")
    with pytest.raises(TypeError, match="says that it is uint8, but gives float64"):
        at_least(5).apply(lazy).compute()


@pytest.mark.parametrize("recipe", RECIPES.values(), ids=RECIPES)
def test_the_graph_is_linear_and_has_one_root(recipe):
    """With a root for each chunk, Dask would take quadratic memory to order it."""
    arrays = (da.ones((2, 256 * n, 1024, 1024), dtype="u2", chunks=256) for n in (2, 8))
    small, large = (dict(recipe.replace(axes=[1, 2, 3]).apply(x).dask) for x in arrays)
    assert len(large) < 4.2 * len(small)
    assert sum(not task.dependencies for task in large.values()) == 1
    assert len(order(large)) == len(large)


def test_a_tree_that_differs_between_the_passes_raises():
    rng = np.random.default_rng(0)
    fickle = da.zeros((40, 40), chunks=20).map_blocks(
        lambda x: rng.random(x.shape), meta=np.ones((0, 0))
    )
    with pytest.raises(RuntimeError, match="came out differently"):
        at_least(5).apply(fickle).compute(scheduler="sync")


def test_what_is_far_beyond_a_terabyte_is_refused_at_once(batch):
    huge = zarr.create_array(
        batch.inputs / "a.zarr", shape=(10**6,) * 3, dtype="u1", chunks=(256,) * 3
    )
    assert batch.run(at_least(9)) == 1
    assert "the limit is 17,592,186,044,416" in batch.printed
    for run in (at_least(9).apply, mt.find_blobs):
        with pytest.raises(MemoryError, match="the limit is 17,592,186,044,416"):
            run(da.from_zarr(huge))
    with pytest.raises(MemoryError, match="larger chunks"):
        at_least(9).apply(da.zeros((4096,) * 3, dtype="u1", chunks=16))
