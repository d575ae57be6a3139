"""Padding of any width is left out, and the background of an object is not."""

from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage as ndi

import napari_maxtree as mt
from benchmarks import phantoms
from benchmarks.scores import object_f1, spot_f1
from chunking import assert_same_bits

SAVED = Path(__file__).parents[1] / "recipes" / "data"
BLOBS, SPOTS = (mt.Recipe.load(SAVED / f"{name}-3e9e370.json") for name in ("blobs", "spots"))
IMAGE, TRUTH = phantoms.nuclei(21, (160, 160), 16, cover=0.2)


def away(*shape):
    return np.linalg.norm(np.indices(shape).T - np.array(shape) // 2, axis=-1).T


@pytest.mark.parametrize(
    "frame",
    [
        lambda image, _: image,
        lambda image, order: ndi.rotate(image, 25, order=order),
        lambda image, _: image * (away(160, 160) < 78),
    ],
    ids=["upright", "rotated", "round"],
)
@pytest.mark.parametrize("dead_share", [0, 0.02])
def test_a_small_picture_in_wide_padding(frame, dead_share):
    image, truth = np.pad(frame(IMAGE + 400.0, 1), 170), np.pad(frame(TRUTH, 0), 170)
    image[np.random.default_rng(0).random(image.shape) < dead_share] = np.nan
    assert object_f1([(BLOBS.apply(image), truth)]) > 0.85


@pytest.mark.parametrize(("shape", "radius"), [((80, 70), 24), ((200, 200), 60), ((40,) * 3, 17)])
@pytest.mark.parametrize("given", [True, False])
def test_one_cut_out_cell_is_an_object(shape, radius, given):
    inside = away(*shape) < radius
    cell = np.random.default_rng(0).poisson(90 * inside).astype("u1")
    recipe = BLOBS.replace(diameter=2 * radius if given else None)
    assert object_f1([(recipe.apply(cell), inside.astype(int))]) == 1
    assert object_f1([(recipe.replace(kind="min").apply(~cell), inside.astype(int))]) == 1


def test_cut_out_cells_are_the_picture_if_their_foci_are_sought():
    from_centres = np.tile(away(100, 100), (2, 2))
    foci = np.zeros(from_centres.shape)
    foci[10::20, 10::20] = from_centres[10::20, 10::20] < 25
    light = (40 + ndi.gaussian_filter(900 * foci, 1.5)) * (from_centres < 32)
    image = np.random.default_rng(0).poisson(light)
    labels = SPOTS.apply(image)
    assert spot_f1(labels, np.argwhere(foci), 3) > 0.97
    assert_same_bits(SPOTS.apply(da.from_array(image, 120)), labels)


@pytest.mark.parametrize("value", [0, 3000])
def test_no_frame_of_raw_pixels_is_left(value):
    picture = np.random.default_rng(0).normal(1000, 5, (60, 70))
    image, inner = np.pad(picture, 15, constant_values=value), np.s_[15:-15, 15:-15]
    recipe = mt.Recipe(prepare=[{"step": "tophat", "size": 5}], mask_padding=True)
    result = recipe.apply(image)
    assert np.abs(result[inner]).max() < 50
    np.testing.assert_array_equal(result, np.pad(result[inner], 15, constant_values=value))
    assert_same_bits(recipe.apply(da.from_array(image, (16, 50))), result)
