"""Criteria, presets, labels, pins and the tree of shapes, in the panel."""

import numpy as np
import pandas as pd
import pytest
from napari.layers import Labels
from scipy import ndimage as ndi
from skimage import data, measure

import napari_maxtree as mt
from oracles import at_least

COINS = data.coins()
SQUARES = np.zeros((60, 60), "u1")
SQUARES[5:25, 5:25], SQUARES[40:44, 8:12], SQUARES[35:55, 35:55] = 200, 150, 90
equal = np.testing.assert_array_equal


def test_rows_are_added_inverted_and_removed(user, builds):
    keep = user.panel._criteria
    user.open(SQUARES, at_least(100))
    user.press(keep.add_button)
    user.type(keep.rows[1].low, "100")
    assert (set(user.result.flat), keep.count.text()) == ({0, 200}, "1 of 3 structures kept")
    user.press(keep.rows[0].invert)
    assert set(user.result.flat) == {0, 150}
    user.press(keep.rows[0].remove_button)
    assert (set(user.result.flat), user.row.attribute.currentText()) == ({0, 150, 200}, "Contrast")
    user.press(keep.rows[0].remove_button)
    equal(user.result, SQUARES)
    assert builds.started == 1


@pytest.mark.parametrize("find", ["Bright structures", "Bright and dark"])
def test_every_offered_attribute_works(user, find):
    user.viewer.add_image(COINS.T[:60, :80], name="other")
    user.open(COINS[:60, :80])
    user.choose(user.panel._image.data.intensity, "other")
    user.choose(user.panel._image.kind, find)
    offered = [user.row.attribute.itemText(row) for row in range(user.row.attribute.count())]
    assert ("Polarity" in offered) == ("Stability (MSER)" not in offered) == ("dark" in find)
    for text in offered[::-1]:
        user.choose(user.row.attribute, text)
        assert user.panel.result is not None, user.status
        equal(user.result, user.panel.recipe.apply(COINS[:60, :80], intensity=COINS.T[:60, :80]))
        assert user.result.max() > user.result.min(), text


def test_stability_gives_way_to_the_tree_of_shapes(user):
    user.open(COINS)
    user.choose(user.row.attribute, "Stability (MSER)")
    user.type(user.row.parameters["delta"], "12")
    assert (user.panel.recipe.criteria[0].delta, user.row.minima.isChecked()) == (12, True)
    user.choose(user.panel._image.kind, "Bright and dark")
    assert user.row.attribute.currentText() == "Area"
    equal(user.result, user.panel.recipe.apply(COINS))


def test_level_lines_run_along_the_kept_shapes(user):
    image = np.full((3, 20, 20), 100, "u1")
    image[1, 2:6, 2:9], image[1, 10:15, 10:15], image[1, 17, 3] = 200, 0, 255
    user.open(image, at_least(5, kind="shapes"))
    user.viewer.dims.set_point(0, 1)
    user.press(user.panel._result.lines)
    lines = user.viewer.layers["level lines"]
    lengths, bright = np.abs(lines.data[:, 1]).sum(axis=1), lines.edge_color[:, 0] > 0.5
    assert (lengths[bright].sum(), lengths[~bright].sum()) == (22, 20)
    equal(lines.data[:, 0].min(axis=0), [1, 1.5, 1.5])
    user.click_on(user.panel.source, (1, 12, 12))
    equal(user.highlighted, image == 0)
    user.press(user.panel._result.lines)
    assert "level lines" not in user.viewer.layers


@pytest.mark.parametrize(("scale", "zoom"), [(1, 1), (1e-6, 2)])
def test_presets_suit_the_image(user, scale, zoom):
    image = COINS if zoom == 1 else ndi.zoom(COINS * scale, zoom, order=1)
    presets, coins = user.panel._criteria.presets, ndi.zoom(COINS, zoom, order=0) > 160
    user.open(image)
    for row in range(1, presets.count()):
        user.choose(presets, presets.itemText(row))
        equal(user.result, user.panel.recipe.apply(image))
        assert len(np.unique(user.result)) > 10
        assert presets.currentIndex() == row
    user.find("blobs")
    assert user.result.max() == 24
    assert (user.result[coins] > 0).mean() > 0.95


def test_the_coins_are_counted_and_measured(user, tmp_path, monkeypatch):
    user.open(COINS, name="=1+1")
    user.find("blobs")
    assert isinstance(user.panel.result, Labels)
    assert user.panel._criteria.count.text().startswith("24 objects")
    regions = measure.regionprops(user.result, COINS)
    equal(user.panel.result.features["area"], [region.area for region in regions])

    table = user.view("Table")
    table.view.sortByColumn(1, table.view.horizontalHeader().sortIndicatorOrder())
    user.answer(monkeypatch, tmp_path / "coins")
    user.press(table.save_button)
    saved = pd.read_csv(tmp_path / "coins.csv")
    assert saved["area (px)"].tolist() == sorted(region.area for region in regions)
    user.click_row(table, 0)
    equal(user.highlighted, user.result == saved.label[0])
    user.click_on(user.panel.source, regions[saved.label[5] - 1].centroid)
    assert table.view.currentIndex().row() == 5

    user.press(table.centroids_button)
    np.testing.assert_allclose(user.viewer.layers[-1].data, [region.centroid for region in regions])
    user.press(table.peaks_button)
    peaks = tuple(user.viewer.layers[-1].data.astype(int).T)
    equal(COINS[peaks], [region.intensity_max for region in regions])
    user.choose(table.map, "Area")
    equal(user.viewer.layers[-1].data, np.r_[np.nan, [r.area for r in regions]][user.result])


def test_a_changed_preset_is_left_alone(user):
    user.open(COINS)
    user.choose(user.panel._criteria.presets, "Remove specks")
    user.choose(user.row.attribute, "Stability (MSER)")
    recipe = user.panel.recipe
    for find in ("Dark structures", "Bright structures"):
        user.choose(user.panel._image.kind, find)
    assert (user.panel.recipe, user.panel._criteria.presets.currentIndex()) == (recipe, 0)


def test_pinned_structures_are_forced_and_labelled(user, tmp_path, monkeypatch):
    layer, pins = user.open(SQUARES, at_least(100, output="labels")), user.panel._inspect.pins
    user.click_on(layer, (41, 9))
    user.press(pins.in_button)
    user.click_on(layer, (10, 10))
    user.press(pins.out_button)
    equal(user.result, (SQUARES == 90) + 2 * (SQUARES == 150))
    equal(user.run_script(), user.result)
    user.answer(monkeypatch, tmp_path / "recipe.json")
    user.press(user.panel._result.save_button)
    assert "leaves out the 2 hand-picked structures" in user.message
    assert mt.Recipe.load(tmp_path / "recipe.json") == at_least(100, output="labels")

    user.choose(user.panel._image.algorithm, "berger")
    user.choose(pins.pinned, "Pin 1, forced in")
    equal(user.highlighted, SQUARES == 150)
    user.press(pins.labels_button)
    equal(user.viewer.layers[-1].data, (SQUARES == 150) + 2 * (SQUARES == 200))
    layer.data = SQUARES.T
    user.settle()
    equal(user.result, at_least(100, output="labels").apply(SQUARES.T))


def test_a_missing_intensity_layer_is_asked_for(user):
    other = user.viewer.add_image(SQUARES.T, name="other")
    user.open(SQUARES, at_least(100, "intensity_mean"))
    assert "Choose it under Intensity" in user.status
    user.choose(user.panel._image.data.intensity, "other")
    assert set(user.result.flat) == {0, 200}
    equal(user.run_script(), user.result)
    other.data = 255 - SQUARES
    user.settle()
    assert set(user.result.flat) == {0, 90, 150}
