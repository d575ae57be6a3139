"""Black does not hide the noise, and structure does not pass for it."""

from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage as ndi

import napari_maxtree as mt
from benchmarks.scores import object_f1, spot_f1
from chunking import assert_same_bits

SAVED = Path(__file__).parents[1] / "recipes" / "data"
BLOBS, SPOTS = (mt.Recipe.load(SAVED / f"{name}-3e9e370.json") for name in ("blobs", "spots"))
AWAY = np.hypot(*(np.indices((240, 240)) % 120 - 60))  # from the nearest of four centres


def grain(sigma, seed=0):
    noise = ndi.gaussian_filter(np.random.default_rng(seed).normal(size=AWAY.shape), sigma)
    return noise / noise.std()


@pytest.mark.parametrize(("sigma", "black_level"), [(0, 2), (0, 3), (1, 1), (2, 2)])
def test_specks_on_a_clipped_background_are_no_blobs(sigma, black_level):
    light = ndi.gaussian_filter(200.0 * (AWAY < 9), 2) + grain(sigma) - black_level
    image = light.round().clip(0).astype("u1")
    for labels in (BLOBS.apply(image), BLOBS.replace(kind="min").apply(~image)):
        assert labels.max() == 4
        assert not labels[AWAY > 16].any()


def foci_in_cut_out_cells():
    foci = np.zeros(AWAY.shape)
    foci[10::20, 10::20] = AWAY[10::20, 10::20] < 34
    light = 100 + 5 * grain(0.7) + ndi.gaussian_filter(700 * foci, 1.5)
    return (light * (AWAY < 40)).round().astype("u1"), np.argwhere(foci)


def test_black_around_cells_does_not_lower_their_noise():
    image, foci = foci_in_cut_out_cells()
    recipe = SPOTS.replace(mask_padding=False)
    labels = recipe.apply(image)
    assert spot_f1(labels, foci, 3) > 0.85
    assert_same_bits(recipe.apply(da.from_array(image, 130)), labels)


@pytest.mark.parametrize("noise", [1, 4])
def test_the_mottle_of_packed_objects_is_no_noise(noise):
    rows, columns = np.indices(AWAY.shape)
    inside = np.hypot(rows % 40 - 19.5, (columns + rows // 40 * 20) % 40 - 19.5) < 19
    light = ndi.gaussian_filter(inside * (120 + 25 * grain(2, seed=1)), 1) + noise * grain(0)
    labels = BLOBS.replace(diameter=37).apply(light + 40)
    assert object_f1([(labels, ndi.label(inside)[0])]) > 0.9


def test_faint_drawings_beside_bright_ones_have_no_noise():
    dots = np.zeros(AWAY.shape)
    dots[20::40, 20::40], dots[20::40, 20::80] = 1, 10
    assert SPOTS.replace(diameter=4).apply(ndi.gaussian_filter(dots, 1.5)).max() == 36
