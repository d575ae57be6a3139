"""The output "removed" is what the filter took from the image that the tree was built on."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import morphology

import napari_maxtree as mt

IMAGE = np.random.default_rng(0).integers(0, 256, (24, 30), np.uint8)
SMALL_THINGS = mt.Recipe(criteria=[{"attribute": "area", "min": 9}], output="removed")
BLUR = [{"step": "gaussian", "sigma": 1}]
ROUNDING = 1 / 16  # of a prepared image of integers


@pytest.mark.parametrize(
    ("kind", "reference"), [("max", morphology.area_opening), ("min", morphology.area_closing)]
)
def test_without_steps_it_is_the_difference_from_the_input(kind, reference):
    removed = SMALL_THINGS.replace(kind=kind).apply(IMAGE)
    assert removed.dtype == IMAGE.dtype
    np.testing.assert_array_equal(removed, abs(IMAGE.astype(int) - reference(IMAGE, 9)))


def test_after_steps_it_is_the_difference_from_the_prepared_image():
    prepared = mt.Recipe(prepare=BLUR).apply(IMAGE)
    blurred = ndimage.gaussian_filter(IMAGE.astype(float), 1)
    np.testing.assert_allclose(prepared[4:-4, 4:-4], blurred[4:-4, 4:-4], atol=ROUNDING)

    removed = SMALL_THINGS.replace(prepare=BLUR).apply(IMAGE)
    assert removed.dtype == np.float32
    assert removed.any()
    np.testing.assert_array_equal(removed, prepared - morphology.area_opening(prepared, 9))


def test_what_the_steps_take_away_does_not_count():
    assert not mt.Recipe(prepare=BLUR, output="removed").apply(IMAGE).any()
