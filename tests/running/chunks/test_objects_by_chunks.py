"""Labels by chunks, with their numbers and their table, are those in memory."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage as ndi
from skimage import data

import napari_maxtree as mt
from chunking import assert_same_bits, assert_same_objects, ragged, run
from oracles import DTYPES, at_least, images

WHICH = ["outermost", "innermost", "leaves"]
VOLUME = data.camera()[::2, ::2].reshape(16, 64, 64)


def random_case(rng, image, **fields):
    if image.dtype.kind == "f" and rng.random() < 0.5:
        image[rng.random(image.shape) < 0.2] = np.nan
    options = {
        "spacing": rng.uniform(0.5, 2, image.ndim) if rng.random() < 0.5 else None,
        "mask": rng.random(image.shape) < 0.8 if rng.random() < 0.2 else None,
    }
    structure = {"kind": rng.choice(["max", "min"]), "connectivity": rng.integers(image.ndim) + 1}
    name = rng.choice(["area", "level", "elongation", "contrast", "fill_ratio"])
    bound = rng.choice(mt.build_tree(image, **structure, **options).attribute(name))
    criteria = [{"attribute": name, "min": float(bound), "invert": rng.random() < 0.5}]
    fields |= {"criteria": criteria, "output": "labels", "units": "auto"}
    return mt.Recipe(**structure, **fields), options


@pytest.mark.long
@pytest.mark.parametrize("rule", mt.RULES)
@pytest.mark.parametrize("which", WHICH)
@given(image=images(dtypes=DTYPES, sides=(30, 12, 6, 3)), seed=st.integers(0, 9999))
def test_any_chunking_gives_the_same_labels(rule, which, image, seed):
    rng = np.random.default_rng(seed)
    recipe, options = random_case(rng, image, rule=rule, which=which)
    lazy = recipe.apply(da.from_array(image, ragged(rng, image.shape)), **options)
    assert_same_bits(lazy, recipe.apply(image, **options), scheduler="sync")


@pytest.mark.parametrize("steps", [[], [{"step": "gaussian", "sigma": 0.4}]], ids=["raw", "smooth"])
@settings(max_examples=100)
@given(image=images(dtypes=DTYPES, sides=(30, 12, 6, 3)), seed=st.integers(0, 9999))
def test_any_chunking_gives_the_same_table(steps, image, seed):
    rng = np.random.default_rng(seed)
    recipe, options = random_case(rng, image, which=rng.choice(WHICH), prepare=steps)
    other = rng.normal(0, 50, image.shape).astype(rng.choice(["f8", "f4", "i2", "i8"]))
    options |= {"others": {"b": other}} if rng.random() < 0.5 else {"intensity": other}
    assert_same_objects(recipe, image, rng.integers(2, 7, image.ndim), **options)


@pytest.mark.parametrize("which", WHICH)
@pytest.mark.parametrize("rule", ["direct", "viterbi"])
def test_the_table_of_a_real_image(which, rule):
    recipe = at_least(12, "area", output="labels", which=which, rule=rule, units="auto")
    recipe = recipe.replace(criteria=[*recipe.criteria, {"attribute": "fill_ratio", "min": 0.3}])
    table = assert_same_objects(recipe, VOLUME, (5, 20, 30), spacing=(2, 1, 1)).table
    assert {"dynamics", "depth", "child_count", "perimeter"} <= set(table)


def test_a_threshold_gives_scipys_components():
    labels, facts = run(at_least(200, "level", output="labels"), VOLUME, 13)
    expected, count = ndi.label(VOLUME >= 200)
    np.testing.assert_array_equal(labels, expected)
    assert len(facts.table) == count > 20
    np.testing.assert_array_equal(facts.table["area"], np.bincount(expected.ravel())[1:])


def test_an_intensity_that_is_masked_in_one_chunk_only():
    image = data.coins()
    other = np.ma.array(image[::-1], mask=np.zeros(image.shape, bool))
    other[40:60, 30:60] = np.ma.masked
    recipe = at_least(120, "intensity_max", output="labels", which="innermost")
    assert_same_objects(recipe, image, 150, intensity=other)
