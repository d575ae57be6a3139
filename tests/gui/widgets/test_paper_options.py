"""Best outlines, guides and all colours, in the explorer."""

import numpy as np
import pytest
from scipy import ndimage as ndi
from skimage import data

import napari_maxtree as mt
from oracles import at_least

equal = np.testing.assert_array_equal
COINS, PHOTO = data.coins(), data.astronaut()[:160, 140:320]
BROKEN = np.zeros((40, 90), np.uint8)
BROKEN[10:13, 5:85] = 200
BROKEN[:, 9::10] = 0


def test_best_outlines_follow_the_slider(user):
    user.open(COINS)
    user.choose(user.row.attribute, "Sharpness")
    user.choose_outlines("At its maxima")
    assert "extinction of its maxima" in user.row.scope.text()
    tree = user.panel.tree
    extinction = tree.shape_extinction(-tree.attribute("contour_gradient"))
    for _ in range(2):
        (row,) = user.panel.recipe.criteria
        equal(user.result, tree.filter(extinction >= row.min))
        user.drag_minimum(0.5)
    for text in ("Saliency map", "Mean of each region"):
        user.choose(user.panel._result.output, text)
        equal(user.result, user.run_script(), strict=True)
    user.choose_outlines("Off")
    assert user.panel.recipe.criteria[0].extinction is None
    assert user.row.scope.isHidden()


def test_the_width_of_the_bands_is_a_whole_number(user):
    user.open(COINS)
    user.choose(user.row.attribute, "Context energy")
    user.type(user.row.parameters["epsilon"], "3")
    user.choose_outlines("At its minima")
    assert user.panel.recipe.criteria[0].parameters["epsilon"] == 3
    equal(user.result, user.run_script())


def test_a_guide_keeps_a_broken_vessel_whole(user, tmp_path):
    layer = user.open(BROKEN, at_least(15, "diameter", units="physical"), scale=(0.5, 0.5))
    assert not user.result.any()
    user.unfold(user.panel._steps.fold)
    user.choose((form := user.panel._steps.guide).by, "Join what is near")
    assert user.panel.recipe.guide.radius == 1
    assert user.panel._steps.fold.text().endswith("(1 in use)")
    equal(user.result, BROKEN)
    user.click_on(layer, (11, 15))
    equal(user.highlighted, BROKEN > 0)
    user.choose(user.panel._criteria.units, "in pixels")
    assert user.panel.recipe.guide.radius == 2
    user.type(form.radius, "0.5")
    assert not user.result.any()
    user.panel._model.save_recipe(tmp_path / "r.json")
    assert mt.Recipe.load(tmp_path / "r.json").guide.radius == 0.5


def test_another_layer_is_the_guide(user):
    other = user.viewer.add_image(ndi.maximum_filter(BROKEN, 3) // 2, name="<b>wide")
    layer = user.open(BROKEN, at_least(30, "diameter"))
    user.unfold(user.panel._steps.fold)
    user.choose(user.panel._steps.guide.by, "Layer: <b>wide")
    equal(user.result, BROKEN // 2)
    equal(user.result, user.run_script())
    user.click_on(layer, (11, 15))
    assert not user.panel._inspect.pins.pin_button.isEnabled()
    user.choose(user.panel._steps.guide.by, "Cut thin bridges")
    user.press(user.panel._undo_toolbar.undo_button)
    other.data = other.data * 2
    user.settle()
    equal(user.result, BROKEN)
    user.viewer.layers.remove(other)
    user.settle()
    assert user.panel.result is None
    assert "Connect by" in user.status
    user.choose(user.panel._steps.guide.by, "Touching pixels")
    assert not user.result.any()


@pytest.mark.parametrize("frames", [(), (3,)])
def test_all_colours_come_back_in_colour(user, frames):
    image = np.array([np.roll(PHOTO, 9 * at, 0) for at in range(3)]) if frames else PHOTO
    layer = user.open(image, axis_labels="TYX"[-2 - len(frames) :], rgb=True)
    user.choose(user.panel._criteria.presets, "Enhance vessels")
    user.choose(user.panel._image.data.channel, "All colours")
    assert (user.panel.recipe.kind, user.panel.recipe.rule) == ("shapes", "direct")
    assert user.panel.recipe.output == "patches"
    user.choose(user.row.attribute, "Area")
    output = user.panel._result.output
    for text in [output.itemText(row) for row in range(output.count())][::-1]:
        user.choose(output, text)
        equal(user.result, user.run_script(), text, strict=True)
    user.choose(output, "Filtered patch by patch")
    assert user.panel.result.rgb
    assert user.result.shape == image.shape
    user.click_on(layer, (*[1] * len(frames), 100, 85))
    assert user.panel._model.selection.readings["area"] == user.highlighted.sum()
    user.press(user.panel._result.copy_button)
    equal(user.viewer.layers[-1].data, user.result)
    user.choose(user.panel._image.kind, "Dark structures")
    assert (user.panel.recipe.channel, user.panel.result.rgb) == ("luminance", False)
    user.press(user.panel._undo_toolbar.undo_button)
    assert user.panel.result.rgb


def test_all_that_is_offered_with_all_colours_works(user):
    user.open(PHOTO)
    user.find("blobs")
    user.choose(user.panel._image.data.channel, "All colours")
    user.press(user.panel._result.lines)
    for choice in (user.row.attribute, user.panel._result.rule):
        for text in [choice.itemText(row) for row in range(choice.count())]:
            user.choose(choice, text)
            assert "nodes in" in user.status, (text, user.status)
    for title in ("Tree", "Spectrum"):
        assert "needs grey levels" in user.view(title).hint.text()
    table = user.view("Table")
    user.press(table.peaks_button)
    assert not user.message
    user.choose(user.panel._criteria.presets, "Fill holes")
    assert user.result.shape == PHOTO.shape[:2]


def test_all_colours_stay_with_colour_layers(user):
    photo = user.open(PHOTO)
    user.choose(user.panel._image.data.channel, "All colours")
    user.type(user.row.low, "30")
    recipe = user.panel.recipe
    user.find("spots")
    user.find(None)
    assert user.panel.recipe == recipe
    user.find("spots")
    user.open(COINS)
    user.find(None)
    while user.panel._undo_toolbar.undo_button.isEnabled():
        assert user.panel.recipe.channel == "luminance"
        user.press(user.panel._undo_toolbar.undo_button)
    with pytest.raises(ValueError, match="RGB image"):
        user.panel.recipe = recipe
    user.panel.source = photo
    user.panel.recipe = recipe
    user.open(COINS)
    assert (user.panel.recipe.channel, user.panel.recipe.output) == ("luminance", "filtered")
