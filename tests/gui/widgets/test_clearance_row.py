"""The criterion that leaves texture out, in the panel."""

import numpy as np

import napari_maxtree as mt
from benchmarks import phantoms


def test_the_bound_can_be_made_the_same_for_every_image(user):
    image = phantoms.spots(21, (128, 128), count=40, peaks=(8, 30))[0]
    preset = mt.Recipe.preset("spots", sensitivity=0.1)
    user.open(image, preset.replace(criteria=preset.criteria[::-1]))
    before = user.result.copy()
    np.testing.assert_array_equal(before, preset.apply(image))
    assert 10 < before.max() < 30
    assert user.row.unit.text() == "× texture"

    user.row.unit.fill()
    next(each for each in user.row.unit.menu().actions() if each.text() == "grey").trigger()
    user.qtbot.waitUntil(lambda: user.row.unit.text() == "grey")
    assert user.panel.recipe.criteria[0].min > 10
    np.testing.assert_array_equal(user.panel.recipe.apply(image), before)
