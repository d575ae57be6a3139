"""Each step against SciPy, and what a prepared tree promises."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage as ndi
from skimage import data

import napari_maxtree as mt
from napari_maxtree._preparing.step_table import STEP_TABLE
from napari_maxtree._running.stages import InputArrays, build_components, select_and_output
from napari_maxtree._runtime.job import ThreadedJob
from oracles import DTYPES, at_least, images

COINS = data.coins()
NOISE = np.random.default_rng(0).normal(size=(200, 300))
close = np.testing.assert_allclose


def prepared(image, step, spacing=None, mask=None, kind="max", **parameters):
    recipe = mt.Recipe(prepare=[{"step": step, **parameters}], units="auto", kind=kind)
    return recipe.apply(image, spacing, mask=mask)


@given(image=images(dtypes=["f4", "f8"]), sigma=st.sampled_from([0.1, 0.7, 2]))
def test_gaussian_is_scipys(image, sigma):
    spacing = np.array([1, 2, 1.25, 3][: image.ndim])
    result = prepared(image, "gaussian", spacing, sigma=sigma)
    assert result.dtype == image.dtype
    close(result, ndi.gaussian_filter(image, sigma / spacing), atol=2e-5)


@pytest.mark.parametrize("dtype", ["u1", "u2", ">i2", "i8"])
def test_smoothed_integers_take_the_fast_path_and_keep_their_units(dtype):
    image = np.tile(COINS, (3, 3)).astype(dtype) * (1 if dtype == "u1" else 120)
    recipe = mt.Recipe(prepare=[{"step": "gaussian", "sigma": 1.5}])
    assert (
        "ranked"
        not in build_components(recipe, InputArrays(image), None, ThreadedJob(2)).tree.method
    )
    expected = ndi.gaussian_filter(image.astype(float), 1.5)
    close(recipe.apply(image), expected, atol=0.04 if dtype == "u1" else 0.14)


BALL = np.hypot(*np.ogrid[-2:3:2, -3:4]) <= 3


@pytest.mark.parametrize(("shape", "footprint"), [("box", np.ones((3, 7))), ("ball", BALL)])
def test_median_and_tophat_follow_the_spacing(shape, footprint):
    options, inner = {"spacing": (2, 1), "size": 6, "shape": shape}, np.s_[6:-6, 6:-6]
    close(prepared(COINS, "median", **options), ndi.median_filter(COINS, footprint=footprint))
    bright, dark = (prepared(COINS, "tophat", kind=kind, **options) for kind in ("max", "min"))
    close(bright[inner], ndi.white_tophat(COINS, footprint=footprint)[inner])
    close(-dark[inner], ndi.black_tophat(COINS, footprint=footprint)[inner])


def test_bandpass_and_flatten_are_differences_of_gaussians():
    image, inner = COINS.astype(float), np.s_[30:-30, 30:-30]
    wide = ndi.gaussian_filter(image, 5)
    expected = ndi.gaussian_filter(image - wide, 1.5)
    close(prepared(image, "bandpass", small=1.5, large=5)[inner], expected[inner], atol=1e-3)
    close(prepared(image, "flatten", sigma=5, share=0.5), image - wide / 2, atol=1e-9)


@pytest.mark.parametrize("step", ["bandpass", "background", "tophat"])
def test_a_ramp_of_light_leaves_nothing_even_at_the_edges(step):
    assert not prepared(np.add.outer(np.arange(90.0), 3 * np.arange(125)), step).any()


def test_uneven_noise_is_evened_out():
    result = prepared(NOISE * np.linspace(1, 3, 300), "even_noise")
    assert result[:, 30:90].std() == pytest.approx(result[:, -90:-30].std(), rel=0.08)


def test_a_noisier_image_is_smoothed_more():
    discs = (np.hypot(*(np.indices(NOISE.shape) % 50 - 25)) < 12).astype(float)
    for noise, sigma in ((0.01, 0.7), (2, 3)):
        image = discs + noise * NOISE
        close(prepared(image, "denoise", most=3), ndi.gaussian_filter(image, sigma), atol=1e-9)


def test_rounding_stays_within_the_noise():
    result = prepared(5e-9 * NOISE, "round", share=0.5)
    assert np.abs(result - 5e-9 * NOISE).max() < 0.4 * 5e-9
    assert np.unique(result).size < 500


@pytest.mark.parametrize("step", STEP_TABLE)
def test_pixels_without_data_neither_spread_nor_change(step):
    hole = np.hypot(*np.ogrid[-100:100, -150:150]) < 30
    with_nan = prepared(np.where(hole, np.nan, NOISE), step)
    masked = prepared(np.where(hole, 1e6, NOISE), step, mask=~hole)
    np.testing.assert_array_equal(np.isnan(with_nan), hole)
    np.testing.assert_array_equal(masked, np.where(hole, 1e6, with_nan))


@pytest.mark.parametrize("step", STEP_TABLE)
@given(image=images(dtypes=DTYPES))
def test_any_small_image_can_be_prepared(step, image):
    before = image.copy()
    result = prepared(image, step)
    assert (result.shape, np.isfinite(result).all()) == (image.shape, True)
    np.testing.assert_array_equal(image, before)


def test_a_table_measures_the_original_pixels():
    image = np.full((30, 30), 10, "u1")
    image[5:15, 5:15], image[9, 9] = 50, 250
    recipe = at_least(30, "level", prepare=[{"step": "median"}], output="labels")
    components = build_components(recipe, InputArrays(image), None, ThreadedJob())
    row = select_and_output(recipe, components).table().iloc[0]
    values = image[recipe.apply(image) == 1]
    assert (row.area, row.level) == (96, 50)
    assert (row["mean"], row["std"]) == pytest.approx((values.mean(), values.std()))
    around = (32 * 10 + 8 * 50) / 40  # the median takes the corners off
    assert (row.contrast, row.gray_volume) == (250 - around, (values - around).sum())


def test_despeckling_clips_each_pixel_to_its_neighbours():
    cross = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
    low, high = (
        f(NOISE, footprint=cross, mode="mirror") for f in (ndi.minimum_filter, ndi.maximum_filter)
    )
    close(prepared(NOISE, "despeckle"), NOISE.clip(low, high))
