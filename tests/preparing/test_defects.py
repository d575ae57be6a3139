"""Wild pixels and scattered no-data leave the rest of an image as it was."""

from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage as ndi

import napari_maxtree as mt
from benchmarks import phantoms
from benchmarks.scores import dice, object_f1
from chunking import assert_same_bits, assert_same_objects
from oracles import at_least

SAVED = Path(__file__).parents[1] / "recipes" / "data"
NOISE = np.random.default_rng(0).normal(size=(160, 160))
FIELDS = {
    "blobs": phantoms.nuclei(21, NOISE.shape, 18, cover=0.3)[0],
    "spots": phantoms.spots(21, NOISE.shape, count=30)[0],
    "vessels": (100 * phantoms.vessels(21, NOISE.shape)[0]).round(),
}
PLACES = ([0, 70, 70], [5, 90, 91])
equal = np.testing.assert_array_equal


def with_wild(image, value, dtype):
    image = image.astype(dtype)
    image[PLACES] = value
    return image


def agreement(finds, labels, expected):
    return dice(labels, expected) if finds == "vessels" else object_f1([(labels, expected)])


@pytest.mark.parametrize("finds", FIELDS)
@pytest.mark.parametrize(("value", "dtype"), [(1e7, "f4"), (2**32 - 1, "u4"), (-(2**31), "i4")])
def test_a_finder_overlooks_wild_pixels(finds, value, dtype):
    image = FIELDS[finds]
    for recipe in (mt.Recipe.preset(finds), mt.Recipe.load(SAVED / f"{finds}-3e9e370.json")):
        labels = recipe.apply(with_wild(image, value, dtype))
        assert agreement(finds, labels, recipe.apply(image)) > 0.95


@pytest.mark.parametrize("step", ["background", "bandpass", "peaks", "round", "denoise"])
@pytest.mark.parametrize("value", [4e9, -4e9])
def test_a_step_keeps_a_wild_pixel_but_does_not_spread_it(step, value):
    recipe, image = mt.Recipe(prepare=[{"step": step}]), NOISE.astype("f4")
    result = recipe.apply(with_wild(image, value, "f4"))
    assert abs(result[70, 90]) > 1e6
    np.testing.assert_allclose(result[120:], recipe.apply(image)[120:], atol=0.03)


@pytest.mark.parametrize("sigma", [0.5, 1.5])
def test_a_bright_star_is_no_defect_and_hides_no_faint_ones(sigma):
    stars = np.zeros(NOISE.shape)
    stars[100::20, 20::20], stars[30, 30] = 150 * sigma**2, 1e8
    sky = ndi.gaussian_filter(stars, sigma) + NOISE
    finder = mt.Recipe.load(SAVED / "spots-diameter-4-3e9e370.json").replace(diameter=3 * sigma)
    assert finder.apply(sky)[stars > 0].all()
    smoothed = finder.replace(output="filtered")
    equal(smoothed.apply(sky), smoothed.replace(finds=None).apply(sky))


@pytest.mark.parametrize("finds", FIELDS)
@pytest.mark.parametrize(("share", "least"), [(0.01, 0.94), (0.05, 0.85)])
def test_a_finder_bridges_scattered_gaps(finds, share, least):
    image, recipe = FIELDS[finds], mt.Recipe.load(SAVED / f"{finds}-3e9e370.json")
    dead = np.random.default_rng(1).random(image.shape) < share
    labels = recipe.apply(np.where(dead, np.nan, image))
    assert not labels[dead].any()
    assert agreement(finds, labels, recipe.apply(image) * ~dead) > least
    equal(recipe.apply(np.where(dead, 1e9, image), mask=~dead), labels)


@pytest.mark.parametrize("spoilt", ["gaps", "wild"])
def test_a_plain_recipe_gets_the_same_diameter(spoilt, caplog):
    image = phantoms.nuclei(21, (600, 600), 40, cover=0.1)[0]
    dead = np.random.default_rng(1).random(image.shape) < 0.05
    other = np.where(dead, np.nan, image) if spoilt == "gaps" else with_wild(image, -1e9, "f4")
    recipe = mt.Recipe(criteria=[{"attribute": "area", "min": 1, "relative_to": "size"}])
    with caplog.at_level("INFO", "napari_maxtree"):
        recipe.apply(image), recipe.apply(other)
    clean, estimate = (each.args[0] for each in caplog.records if each.levelname == "INFO")
    assert estimate == pytest.approx(clean, rel=0.05)


def test_a_gap_does_not_cut_a_thin_vessel_but_a_masked_line_does():
    image = NOISE.copy()
    image[80:82] += 30
    image[80:82, 40] = image[:, 100] = np.nan
    labels = mt.Recipe.load(SAVED / "vessels-diameter-6-3e9e370.json").apply(image)
    assert 0 < labels[80, 20] == labels[80, 60] != labels[80, 130] > 0


def test_gaps_are_no_necks_in_a_plain_recipe():
    disc = np.hypot(*np.ogrid[-30:30, -30:30]) < 25
    alive = np.random.default_rng(0).random(disc.shape) > 0.02
    recipe = at_least(50, output="labels", refine=[{"step": "fill_holes"}, {"step": "split"}])
    equal(recipe.apply(disc.astype("u1"), mask=alive), disc & alive)


@pytest.mark.parametrize("value", [900, -900])
def test_despeckling_is_not_misled_by_no_data(value):
    image = NOISE.copy()
    image[50, 50], image[51:60, 50] = value, np.nan
    result = mt.Recipe(prepare=[{"step": "despeckle"}, {"step": "gaussian"}]).apply(image)
    assert np.nanmax(np.abs(result)) < 2


def defective(finds):
    image = with_wild(FIELDS[finds], -1e9, "f4")
    image[np.random.default_rng(1).random(image.shape) < 0.03] = np.nan
    image[79, 60:100] = image[20:32, 81] = np.nan
    return image


def test_spots_by_chunks_mend_the_same_defects():
    recipe = mt.Recipe.load(SAVED / "spots-3e9e370.json")
    assert len(assert_same_objects(recipe, defective("spots"), (71, 80)).table) > 20


def test_a_background_by_chunks_leaves_out_the_same_wild_pixels():
    steps = [{"step": "background", "sigma": 8}, {"step": "despeckle"}, {"step": "round"}]
    recipe, image = at_least(5, prepare=steps), defective("blobs")
    assert_same_bits(recipe.apply(da.from_array(image, (70, 91))), recipe.apply(image))


@pytest.mark.parametrize("shape", [(14, 15), (7, 8, 9)])
def test_no_shape_holds_a_pixel_without_data(shape):
    rng = np.random.default_rng(0)
    image = np.pad(rng.integers(1, 5, shape), 1).astype(float)
    dead = rng.random(image.shape) < 0.1
    tree = mt.build_tree(np.where(dead, np.nan, image), "shapes")
    assert not tree.node_map[dead].any()
    equal(tree.attribute("level")[tree.node_map][~dead], image[~dead])
    assert np.bincount(tree.node_map.ravel()).all()
    keep = tree.attribute("area") >= 4
    labels, table = tree.labels(keep), tree.measure(keep)
    np.testing.assert_allclose(table["mean"], ndi.mean(image, labels, table.label))
