import gc
import threading
import weakref

import numpy as np
from skimage import data

from oracles import at_least

COINS = data.coins()
equal = np.testing.assert_array_equal


def test_with_no_image_it_says_what_to_do(user):
    assert "Open an image" in user.status
    assert user.panel.source is user.panel.tree is user.panel.result is None
    layer = user.viewer.add_image(COINS)
    user.settle()
    assert user.panel.source is layer
    assert 0.02 < (user.result != COINS).mean() < 0.9
    assert f"{user.panel.tree.node_parent.size:,} nodes" in user.status


def test_the_vessels_stay_and_one_build_serves_every_control(user, builds):
    (layer,) = user.viewer.open_sample("napari-maxtree", "vessels")
    user.settle()
    result = user.panel.result
    user.choose(user.row.attribute, "Elongation")
    user.choose(user.panel._result.rule, "Subtractive")
    before = user.panel.recipe.criteria[0].min
    user.drag_minimum(0.7)
    assert user.panel.recipe.criteria[0].min > before
    equal(user.result, user.panel.recipe.apply(layer.data, layer.scale))

    user.type(user.row.low, "2")
    recipe = at_least(2, "elongation", rule="subtractive", units="physical")
    equal(user.result, recipe.apply(layer.data, layer.scale))
    assert 0 < (user.result > 40).sum() < (layer.data > 110).sum() / 2
    filtered = user.result
    user.choose(user.panel._result.output, "What was removed")
    equal(user.result, layer.data - filtered)
    user.choose(user.panel._criteria.units, "in pixels")
    assert user.panel.result is result
    assert builds.started == 1
    assert threading.main_thread() not in builds.threads


def test_closing_releases_the_tree_and_all_callbacks(user, builds):
    user.close_panel()
    callbacks = len(user.viewer.mouse_drag_callbacks)
    user.open_panel()
    layer = user.open(COINS, at_least(30))
    user.click_on(layer, (50, 150))
    tree, result = weakref.ref(user.panel.tree._hierarchy), user.panel.result
    user.close_panel()
    layer.data = COINS[::-1]
    user.settle()
    gc.collect()
    assert (tree(), builds.started) == (None, 1)
    assert len(user.viewer.mouse_drag_callbacks) == callbacks
    assert list(user.viewer.layers) == [layer, result]
