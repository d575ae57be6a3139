import pickle
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage as ndi
from skimage import data

import napari_maxtree as mt
from napari_maxtree._building.algorithms import auto, band_join
from napari_maxtree._runtime import job
from oracles import (
    DTYPES,
    assert_matches_higra,
    assert_valid_encodings,
    higra_tree,
    images,
    thresholded_components,
    tree_components,
)

kinds = st.sampled_from(["max", "min"])


@pytest.mark.parametrize("dtype", DTYPES)
@given(data=st.data(), kind=kinds)
def test_nodes_are_the_components_of_the_thresholds(dtype, data, kind):
    image = data.draw(images(dtypes=[dtype], extreme=True))
    connectivity = data.draw(st.integers(1, image.ndim))
    tree = mt.build_tree(image, kind, connectivity=connectivity)
    assert tree_components(tree) == thresholded_components(image, kind, connectivity)
    assert_valid_encodings(tree, image, kind)


@pytest.mark.parametrize("tile_size", [1, 2, 5, 16, 40])
@given(image=images(dtypes=["u1", "f4"]), kind=kinds, data=st.data())
def test_any_tiling_gives_the_same_components(tile_size, image, kind, data):
    connectivity = data.draw(st.integers(1, image.ndim))
    with pytest.MonkeyPatch.context() as patch:
        for name in ("_FLOODED_TILE", "_SORTED_TILE", "_SMALLEST_TILE"):
            patch.setattr(auto, name, tile_size)
        tree = mt.build_tree(image, kind, connectivity=connectivity)
    assert tree_components(tree) == thresholded_components(image, kind, connectivity)
    assert_valid_encodings(tree, image, kind)


@pytest.mark.parametrize("tile_size", [1, 3, 20, 2000])
@given(image=images([2], ["u1", "i2", "u4", "i8"], sides=(1, 30)), kind=kinds, data=st.data())
def test_basins_give_higras_tree_however_flat_the_image(tile_size, image, kind, data):
    connectivity = data.draw(st.integers(1, 2))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(auto, "_SORTED_TILE", tile_size)
        patch.setattr(auto, "_SMALLEST_TILE", tile_size)
        patch.setattr(auto, "_MOST_TIES", 1)
        tree = mt.build_tree(image, kind, connectivity=connectivity)
    assert_matches_higra(tree, higra_tree(image, kind, connectivity)[0])
    np.testing.assert_array_equal(tree.node_level[tree.node_map], image)


@pytest.mark.parametrize("connectivity", [1, 2])
def test_basins_know_every_pattern_of_neighbours(connectivity):
    rings = np.insert(np.array(list(np.ndindex((3,) * 8)), np.uint8) + 1, 4, 2, axis=1)
    image = np.pad(rings.reshape(81, 81, 3, 3), [(0, 0), (0, 0), (0, 1), (0, 1)])
    image = image.swapaxes(1, 2).reshape(324, 324)
    tree = mt.build_tree(image, connectivity=connectivity)
    assert tree._hierarchy.method == "basins"
    assert_matches_higra(tree, higra_tree(image, connectivity=connectivity)[0])


@pytest.mark.parametrize("top", [2**16 - 1, 2**16, 2**17, 2**31])
def test_a_tile_may_span_more_levels_than_the_sample_showed(top):
    image = np.tile(data.camera(), (2, 2)).astype(np.uint32)
    image[0, 1:3] = 0, top
    tree = mt.build_tree(image, threads=2)
    assert tree._hierarchy.method.startswith("basins, ")
    assert_matches_higra(tree, higra_tree(image)[0])
    np.testing.assert_array_equal(tree.node_level[tree.node_map], image)


def test_a_cancel_stops_the_joins_bands_midway(monkeypatch):
    image, sweeps, sweep = np.random.default_rng(0).random((600, 600)), [], band_join._sweep

    def slow_sweep(*arguments):
        sweeps.append(time.sleep(0.005))
        return sweep(*arguments)

    def cancel(_):
        if sweeps:
            raise KeyboardInterrupt

    monkeypatch.setattr(band_join, "_sweep", slow_sweep)
    monkeypatch.setattr(band_join, "_count_bands", lambda *_: 2)
    monkeypatch.setattr(band_join, "_NODES_PER_STEP", 100)
    monkeypatch.setattr(band_join, "_NODES_PER_RUN", 1)
    with pytest.raises(KeyboardInterrupt):
        mt.build_tree(image, threads=2, progress=cancel)
    assert len(sweeps) < 500  # of over a thousand


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(
    ("dtype", "shape", "connectivity"),
    [
        ("u1", (512, 512), 1),
        ("u2", (512, 512), 2),
        ("f4", (64,) * 3, 3),
        ("f8", (8, 32, 32, 32), 2),
    ],
)
def test_a_photograph_has_higras_tree(dtype, shape, connectivity, threads):
    noisy = data.camera().reshape(shape) + np.random.default_rng(0).random(shape)
    image = (noisy * (1 if dtype == "u1" else 256)).astype(dtype)
    tree = mt.build_tree(image, connectivity=connectivity, threads=threads)
    assert_matches_higra(tree, higra_tree(image, "max", connectivity)[0])
    assert_valid_encodings(tree, image)


def test_progress_rises_to_one_on_the_calling_thread():
    seen = []
    mt.build_tree(data.camera(), progress=lambda done: seen.append((done, threading.get_ident())))
    fractions, threads = zip(*seen, strict=True)
    assert list(fractions) == sorted(fractions)
    assert (fractions[0], fractions[-1]) == (0, 1)
    assert set(threads) == {threading.get_ident()}


@pytest.mark.parametrize("algorithm", mt.ALGORITHMS)
def test_an_exception_from_progress_cancels_and_leaves_no_thread(algorithm):
    def cancel(done):
        if done > 0:
            raise KeyboardInterrupt

    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        mt.build_tree(np.tile(data.camera(), (3, 3)), algorithm=algorithm, progress=cancel)
    assert threading.active_count() == before


def test_a_tree_is_immutable_and_independent_of_its_image():
    image = data.coins()
    original, tree = image.copy(), mt.build_tree(image)
    image[:] = 0
    np.testing.assert_array_equal(tree.filter(tree.attribute("area") > 0), original)
    arrays = [tree.parent, tree.S, tree.node_map, tree.node_parent, tree.node_level]
    for array in [*arrays, tree.attribute("area")]:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1


def test_threads_can_share_a_tree():
    def use(tree):
        return tree.filter(tree.attribute("elongation") > 0.5), tree.parent

    shared, expected = mt.build_tree(data.camera()), use(mt.build_tree(data.camera()))
    with ThreadPoolExecutor(6) as pool:
        for result in pool.map(use, [shared] * 6):
            np.testing.assert_array_equal(result, expected)


def test_a_tree_survives_pickling():
    tree = mt.build_tree(data.coins())
    keep = tree.attribute("area") > 50
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(tree)).filter(keep), tree.filter(keep))


@pytest.mark.parametrize("threads", [1, 4])
@given(image=images(dtypes=["u1", "f4", "f8"], sides=(400, 24, 9, 5)), data=st.data())
def test_any_bands_of_levels_give_the_same_components(threads, image, data):
    connectivity, rng = data.draw(st.integers(1, image.ndim)), np.random.default_rng(0)
    if image.dtype.kind == "f":  # long branches, and ties too
        image = (
            ndi.uniform_filter(image, 3)
            + (rng.random(image.shape) < 0.5) * rng.random(image.shape, image.dtype) / 50
        )
    with pytest.MonkeyPatch.context() as patch:
        for name in ("_FLOODED_TILE", "_SORTED_TILE", "_SMALLEST_TILE"):
            patch.setattr(auto, name, 60)
        patch.setattr(job, "_FEWEST_ITEMS_FOR_THREADS", 0)
        patch.setattr(band_join, "_count_bands", lambda _, count: 3 * count - 2)
        patch.setattr(band_join, "_NODES_PER_STEP", 5)
        patch.setattr(band_join, "_NODES_PER_RUN", 1)
        tree = mt.build_tree(image, connectivity=connectivity, threads=threads)
    assert_matches_higra(tree, higra_tree(image, connectivity=connectivity)[0])
    assert_valid_encodings(tree, image)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_smoothed_volume_is_higras(dtype):
    volume = np.random.default_rng(0).poisson(data.camera().reshape(64, 64, 64).repeat(2, 0))
    volume = ndi.gaussian_filter(volume.astype(dtype), 1.5)
    volume[:20, :30] = 0
    assert_matches_higra(mt.build_tree(volume, threads=3), higra_tree(volume)[0])
