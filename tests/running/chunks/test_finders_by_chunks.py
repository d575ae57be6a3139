"""Spots by chunks are those in memory, and so are blobs whose clumps fit in the overlap."""

from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage as ndi
from skimage.metrics import contingency_table

import napari_maxtree as mt
from chunking import assert_same_bits, assert_same_objects, run
from napari_maxtree._running import chunks
from napari_maxtree._selecting import blob_score, relative_bounds

BY_EDGE_STRENGTH = mt.Recipe.load(Path(__file__).parents[2] / "recipes/data/blobs-3e9e370.json")


def balls(shape, count, radius, spacing=1, seed=0):
    """Some touch, and the light and the crowding vary over the field."""
    rng, seeds = np.random.default_rng(seed), np.ones(shape, bool)
    seeds[tuple((rng.random((count, len(shape))) ** 1.1 * shape).astype(int).T)] = False
    inside = ndi.distance_transform_edt(seeds, spacing) <= radius
    light = np.linspace(1, 2, shape[-1])
    return rng.poisson(light * (50 + 120 * ndi.gaussian_filter(inside * 1.0, 0.8))).astype("u2")


@pytest.mark.parametrize(("finds", "radius"), [("blobs", 6), ("spots", 1.5)])
@pytest.mark.parametrize("given", [True, False])
def test_a_field(finds, radius, given):
    image, recipe = (
        balls((420, 500), 130, radius),
        mt.Recipe.preset(finds, 2 * radius * given or None),
    )
    facts = assert_same_objects(recipe, image, (110, 170))
    assert len(facts.table) > 100
    assert not facts.remarks


@pytest.mark.parametrize(("finds", "radius"), [("blobs", 5), ("spots", 2)])
def test_a_volume_with_deep_voxels(finds, radius):
    image, recipe = balls((48, 110, 120), 50, radius, (2, 1, 1)), mt.Recipe.preset(finds)
    assert len(assert_same_objects(recipe, image, (24, 60, 70), spacing=(2, 1, 1)).table) > 40


@pytest.mark.parametrize("find", [mt.find_blobs, mt.find_spots])
def test_dark_objects_in_a_padded_dask_array(find, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_PIXELS", 128 * 128)
    image = np.pad(1000 - balls((300, 300), 50, 5 if find is mt.find_blobs else 1.5), (0, 33))
    lazy = find(da.from_array(image, 64), dark=True)
    assert lazy.npartitions > 8
    assert_same_bits(lazy, expected := find(image, dark=True))
    assert expected.max() > 40


def test_a_chain_of_cells_through_all_chunks_is_neither_cut_nor_counted_twice():
    y, x = np.ogrid[:250, :600]
    chain = np.hypot(y - 75, (x + 3) % 13 - 6) <= 7
    image = balls((250, 600), 60, 7) + 180 * ndi.gaussian_filter(chain * 1.0, 0.8)
    recipe = mt.Recipe.preset("blobs", 14)
    (labels, facts), (expected, _) = run(recipe, image, 75), run(recipe, image)
    assert np.unique(expected[75]).size > 40
    assert len(facts.table) == labels.max() == pytest.approx(expected.max(), abs=1)
    shared = contingency_table(expected, labels).toarray()[1:]
    whole = shared.max(axis=1) > 0.85 * shared.sum(axis=1)
    assert np.count_nonzero(~whole) <= 1
    assert np.mean((labels > 0) != (expected > 0)) < 0.005


def test_the_background_around_blazing_debris_is_no_object():
    image = balls((400, 400), 70, 6)
    image[120:130, 120:130] = 4000
    assert assert_same_objects(mt.Recipe.preset("blobs", 12), image, 100).table["area"].max() < 999


def test_an_object_wider_than_the_overlap_stays_one_and_is_reported():
    image = balls((200, 500), 40, 5)
    image[96:105, 20:480] += 300
    recipe = BY_EDGE_STRENGTH.replace(diameter=10, refine=[])
    labels, facts = run(recipe, image, 100)
    assert np.unique(labels[98:103, 25:475]).tolist() == [labels[100, 250]] != [0]
    assert "wider than the overlap" in facts.remarks[0]


@pytest.mark.parametrize(
    ("module", "recipe"),
    [(relative_bounds, BY_EDGE_STRENGTH), (blob_score, mt.Recipe.preset("blobs"))],
)
def test_each_object_counts_once_for_what_is_typical(module, recipe, monkeypatch):
    median, seen = module.weighted_median, []
    monkeypatch.setattr(module, "weighted_median", lambda v, w: seen.append(w) or median(v, w))
    for sides in (None, 120):
        run(recipe.replace(diameter=12), balls((300, 300), 50, 6), sides)
    np.testing.assert_array_equal(np.sort(seen[-1]), np.sort(seen[0]))


@pytest.mark.parametrize(("count", "sensitivity"), [(2000, 0.5), (70, 1)])
def test_a_field_that_is_all_one_clump_is_reported(count, sensitivity, monkeypatch, caplog):
    monkeypatch.setattr(chunks, "CHUNK_PIXELS", 128 * 128)
    mt.find_blobs(
        da.from_array(balls((400, 400), count, 6), 200), 12, sensitivity=sensitivity
    ).compute()
    assert "of 4 chunks, clumps are wider than the overlap" in caplog.text


def test_saturated_cells_are_no_padding():
    image = (balls((400, 400), 70, 6) * 2).clip(0, 255).astype("u1")
    image[:4, :20] = 255
    assert len(assert_same_objects(mt.Recipe.preset("blobs", 12), image, 150).table) > 60


def test_gaps_that_a_node_bridges_get_no_label():
    image = balls((200, 200), 20, 6).astype(float)
    image[np.random.default_rng(0).random(image.shape) < 0.02] = np.nan
    labels, _ = run(mt.Recipe.preset("blobs", 12).replace(refine=[]), image, 100)
    assert labels.max() > 10
    assert not labels[np.isnan(image)].any()
