"""Filling holes and splitting, against SciPy and scikit-image."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage as ndi
from skimage import measure, morphology, segmentation

import napari_maxtree as mt
from napari_maxtree._outputs.refining.distance import distance_map
from napari_maxtree._outputs.refining.splitting import watershed
from napari_maxtree._runtime.job import ThreadedJob
from oracles import at_least, images

equal = np.testing.assert_array_equal


def refining(*steps, **fields):
    steps = [{"step": step} if isinstance(step, str) else step for step in steps]
    return at_least(1, "level", output="labels", refine=steps, units="auto", **fields)


def in_raster_order(labels):
    numbers, first = np.unique(labels[labels > 0], return_index=True)
    table = np.zeros(labels.max() + 1, int)
    table[numbers[np.argsort(first)]] = np.arange(1, numbers.size + 1)
    return table[labels]


@given(seed=st.integers(0, 999), shape=st.sampled_from([(17, 19), (1, 14, 15), (7, 8, 9)]))
def test_each_object_gets_what_it_encloses(seed, shape):
    image = np.random.default_rng(seed).random(shape) < 0.68
    expected = ndi.label(image)[0].squeeze()
    for label in range(1, expected.max() + 1):
        expected[ndi.binary_fill_holes(expected == label)] = label
    equal(refining("fill_holes").apply(image).squeeze(), in_raster_order(expected))


def test_large_holes_and_pixels_without_data_stay_open():
    image = np.pad(np.ones((7, 14)), 1)
    image[3, 3], image[5, 3], image[3:6, 7:12] = 0, np.nan, 0
    labels = refining({"step": "fill_holes", "largest": 4}).apply(image, (2, 1))
    assert labels[[3, 5, 4], [3, 3, 9]].tolist() == [1, 0, 0]


@given(labels=images(dtypes=["i4"]))
def test_the_distance_map_is_scipys_for_each_label(labels):
    labels, spacing = ndi.median_filter(labels % 3, 3), (1, 2, 1.25, 3)[: labels.ndim]
    found = distance_map(labels, spacing, ThreadedJob())
    for own in (labels == 1, labels == 2):
        if not own.all():
            np.testing.assert_allclose(
                found[own], ndi.distance_transform_edt(own, spacing)[own], 1e-6
            )


@pytest.mark.parametrize("shape", [(90, 110), (20, 25, 30)])
@pytest.mark.parametrize("depth", [0.02, 0.1])
def test_the_watershed_is_seeded_by_the_prominent_peaks(shape, depth):
    relief = ndi.gaussian_filter(np.random.default_rng(0).normal(size=shape), 2).astype("f4")
    ours = in_raster_order(watershed(np.ones(shape, np.int32), relief, depth, ThreadedJob()))
    touching = ndi.generate_binary_structure(len(shape), 2)
    seeds, count = ndi.label(morphology.h_maxima(relief, depth, touching))
    equal(np.sort(ours[seeds > 0]), np.arange(1, count + 1))
    theirs = segmentation.watershed(-relief, seeds, connectivity=2)
    assert (np.r_[0, ours[seeds > 0]][theirs] == ours).mean() > 0.97


def balls(shape, spacing, *centres):
    places = np.moveaxis(np.indices(shape), 0, -1) * spacing
    return [np.linalg.norm(places - centre, axis=-1) < 10 for centre in centres]


@pytest.mark.parametrize("spacing", [(1, 1), (0.5, 2), (3, 1, 1)])
def test_touching_balls_are_split_and_measured_like_any_object(spacing, batch):
    shape = np.divide([48, 30, 30][: len(spacing)], spacing).astype(int)
    first, second = balls(shape, spacing, *([at] + [15] * (len(shape) - 1) for at in (15, 31)))
    image = np.maximum(100 * first, 110 * second).astype("u1")
    np.save(batch.inputs / "a.npy", image)
    recipe = refining("split")
    assert batch.run(recipe, "--spacing", ",".join(map(str, spacing))) == 0
    labels = np.load(batch.outputs / "a.npy")
    equal(labels > 0, image > 0)
    assert labels.max() == 2
    assert min((labels[first & ~second] == 1).mean(), (labels[second & ~first] == 2).mean()) > 0.98

    table = pd.read_csv(batch.outputs / "a.csv").rename(columns=lambda name: name.split()[0])
    for label in (1, 2):
        own = labels == label
        alone = mt.build_tree(own, spacing=spacing).measure([0, 1]).iloc[0]
        for name in ("area", "perimeter", "elongation", "centroid_y", "box_x"):
            assert table[name][label - 1] == pytest.approx(alone[name]), name
    equal(
        table["mean"].round(9),
        [round(r.intensity_mean, 9) for r in measure.regionprops(labels, image)],
    )

    pixel = tuple(np.argwhere(labels == 1)[0])
    equal(recipe.apply(image, spacing, forced={pixel: False}), labels == 2)


def test_a_dark_seam_splits_what_has_no_neck():
    image = np.pad(np.full((9, 20), 100.0), 3)
    assert refining("split").apply(image).max() == 1
    image[3:12, 12:14] = 30
    assert refining("split").apply(image).max() == 2


def test_small_objects_are_dropped_by_their_true_size():
    image = np.zeros((9, 9))
    image[1, 1], image[4:6, 4:6] = 1, 1
    assert refining({"step": "drop_small", "diameter": 4}).apply(image, 2).sum() == 4


def test_a_forced_node_is_added_without_changing_its_neighbours():
    image = np.zeros((20, 40))
    image[5:15, 5:15], image[5:15, 15:17], image[9, 30] = 9, 0.5, 0.5
    recipe = refining({"step": "drop_small", "diameter": 5})
    labels = recipe.apply(image, forced={(9, 30): True, (9, 16): True})
    equal(labels, (image == 9) + 2 * (np.indices(image.shape)[1] * image == 15))
