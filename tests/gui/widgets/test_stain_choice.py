import numpy as np
import pytest

import napari_maxtree as mt
from scenes import stained_slide

SLIDE, BLUE, _ = stained_slide()


def test_a_stain_keeps_looking_for_what_looked_dark(user):
    user.open(SLIDE, mt.Recipe.preset("blobs", 14, dark=True), rgb=True)
    form = user.panel._image.data
    assert user.result.max() == 12
    user.choose(form.channel, "Haematoxylin")
    assert (user.result.max(), len(set(user.result[BLUE]) - {0})) == (6, 6)
    assert form.stain_note.isVisible()
    user.choose(form.channel, "Luminance")
    assert user.result.max() == 12
    assert not form.stain_note.isVisible()
    user.choose(form.channel, "DAB")
    user.choose(user.panel._image.kind, "Dark structures")
    assert "gaps in dab" in form.stain_note.text()


def test_a_stack_of_amounts_is_visible_and_a_grey_layer_has_none(user):
    stack = np.stack([SLIDE, SLIDE[::-1]])
    recipe = mt.Recipe(channel="dab", axes=[-2, -1])
    user.open(stack, recipe, rgb=True)
    np.testing.assert_array_equal(user.result, recipe.apply(stack, rgb=True), strict=True)
    assert user.panel.result.contrast_limits[1] < 2
    user.open(SLIDE[..., 0])
    assert user.panel.recipe.channel == "luminance"
    with pytest.raises(ValueError, match="takes dab from an RGB image"):
        user.panel.recipe = recipe
