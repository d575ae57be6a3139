"""The source and the recipe, kept in step."""

import numpy as np
import pytest
from qtpy.QtCore import Qt
from skimage import color, data

import napari_maxtree as mt
from napari_maxtree._gui.state import source_choice
from oracles import at_least

COINS = data.coins()
VOLUME = np.random.default_rng(0).integers(0, 200, (12, 20, 24), dtype=np.uint8)
equal = np.testing.assert_array_equal


def test_an_assigned_recipe_shows_in_the_controls(user):
    recipe = at_least(2.5, "std", kind="min", connectivity=2, rule="viterbi")
    user.panel.recipe = recipe
    user.open(COINS)
    assert user.panel.recipe == recipe
    assert (user.row.attribute.currentText(), user.row.low.text()) == ("Deviation", "2.5")
    assert user.panel._image.kind.currentText() == "Dark structures"
    equal(user.result, recipe.apply(COINS))
    with pytest.raises(ValueError, match="connectivity must be from 1 to 2"):
        user.panel.recipe = mt.Recipe(connectivity=3)
    with pytest.raises(ValueError, match="source must be an image layer"):
        user.panel.source = user.panel.result


def test_the_source_is_followed_by_identity(user, builds):
    layer = user.open(COINS, at_least(30))
    user.viewer.add_image(COINS.T, name="other")
    layer.name = "<b>x"
    user.viewer.layers.reverse()
    user.settle()
    assert (user.panel.source, builds.started) == (layer, 1)
    assert user.panel._image.layer.currentText() == "<b>x"
    assert user.panel.result.name == "<b>x filtered"
    assert user.panel._image.status.textFormat() == Qt.TextFormat.PlainText
    for image in (255 - COINS, COINS[:99].astype("f4"), VOLUME):
        layer.data = image
        user.settle()
        equal(user.result, at_least(30).apply(image))


def test_connectivity_follows_the_dimensions(user):
    flat = user.open(COINS)
    assert user.panel._image.connectivity.count() == 2
    user.open(VOLUME)
    user.choose(user.panel._image.connectivity, "26 neighbours (corners too)")
    user.panel.source = flat
    user.settle()
    assert user.panel.recipe.connectivity == 2
    equal(user.result, user.panel.recipe.apply(COINS))
    assert len(user.viewer.layers) == 3


def test_colour_is_not_a_volume(user):
    user.open(data.chelsea(), at_least(1))
    np.testing.assert_allclose(user.result, 255 * color.rgb2gray(data.chelsea()), atol=0.501)


def test_a_pyramid_gives_the_finest_level_that_fits(user, monkeypatch):
    monkeypatch.setattr(source_choice, "_LARGEST_UNASKED_BUILD", 2**21)
    levels = [data.camera()[::step, ::step] for step in (1, 2, 4)]
    layer = user.open(levels, at_least(9, units="physical"), multiscale=True, scale=(3, 1))
    equal(user.result, at_least(9, units="physical").apply(levels[1], (6, 2)))
    corner = (-0.5, -0.5)
    assert user.panel.result.data_to_world(corner) == pytest.approx(layer.data_to_world(corner))


def test_switching_units_converts_the_bounds_and_keeps_the_result(user):
    bounds = {"area": 40, "diameter": 9, "contrast": 7}
    recipe = mt.Recipe(criteria=[{"attribute": name, "min": low} for name, low in bounds.items()])
    user.open(COINS, recipe, scale=(0.5, 0.5))
    user.choose(user.panel._criteria.units, "in the layer's units")
    assert [row.min for row in user.panel.recipe.criteria] == [10, 4.5, 7]
    equal(user.result, recipe.apply(COINS))
    user.choose(user.panel._criteria.units, "in pixels")
    assert user.panel.recipe == recipe


def test_axes_in_different_units_are_measured_in_one(user):
    recipe = at_least(20, units="physical")
    user.open(VOLUME, recipe, scale=(2000, 1, 1), units=("nm", "um", "um"))
    equal(user.result, recipe.apply(VOLUME, (2, 1, 1)))


def test_a_typed_bound_outlasts_new_data(user):
    layer = user.open(COINS)
    user.type(user.row.low, "77")
    layer.data = COINS.T
    user.settle()
    equal(user.result, at_least(77).apply(COINS.T))
