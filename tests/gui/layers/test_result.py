"""The life of the result layer."""

import os
import subprocess
import sys

import numpy as np
import pytest
import zarr
from qtpy.QtCore import QPoint
from qtpy.QtTest import QTest
from skimage import data

from oracles import at_least

COINS = data.coins()
VOLUME = np.random.default_rng(0).integers(0, 200, (12, 20, 24), dtype=np.uint8)
equal = np.testing.assert_array_equal


def test_a_deleted_result_comes_back_and_a_copy_stays(user):
    user.open(COINS, at_least(30))
    user.press(user.panel._result.copy_button)
    copy = user.viewer.layers[-1]
    user.viewer.layers.remove(user.panel.result)
    assert user.panel.result is None
    user.type(user.row.low, "500")
    equal(user.result, at_least(500).apply(COINS))
    equal(copy.data, at_least(30).apply(COINS))


def test_removing_the_source_leaves_its_result_to_the_user(user):
    layer = user.open(COINS, at_least(30))
    user.viewer.layers.remove(layer)
    user.settle()
    assert user.panel.source is user.panel.result is None
    equal(user.viewer.layers[0].data, at_least(30).apply(COINS))


def test_the_source_is_hidden_only_while_it_would_show_through(user):
    layer = user.open(VOLUME)
    assert layer.visible
    user.viewer.dims.ndisplay = 3
    assert not layer.visible
    user.panel.result.visible = False
    assert layer.visible
    user.panel.result.visible = True
    user.viewer.layers.remove(user.panel.result)
    user.settle()
    assert layer.visible


def test_labels_never_carry_the_table_of_an_earlier_result(user):
    user.open(COINS, at_least(150, "level", output="labels"))
    user.panel.recipe = at_least(120, "level", output="labels")
    user.qtbot.waitUntil(lambda: not user.panel._model.runner.busy)
    assert len(user.panel.result.features) in (0, user.result.max())
    user.settle()
    assert len(user.panel.result.features) == user.result.max()


@pytest.mark.parametrize("ndisplay", [2, 3])
@pytest.mark.parametrize("axes", [None, [1, 2]])
def test_an_edit_in_place_gives_a_new_tree(user, builds, ndisplay, axes):
    user.viewer.dims.ndisplay = ndisplay
    layer = user.open(VOLUME.copy(), recipe := at_least(9, axes=axes))
    started = builds.started
    layer.refresh()
    user.settle()
    assert builds.started == started
    layer.data[7, :9] = 250
    layer.refresh()
    user.qtbot.waitUntil(lambda: builds.started > started)
    user.settle()
    equal(user.result, recipe.apply(layer.data))


def test_an_edit_of_a_store_or_of_the_intensity_counts_too(user, tmp_path):
    other = user.viewer.add_image(COINS.copy(), name="other")
    layer = user.open(zarr.create_array(tmp_path / "a.zarr", data=COINS))
    user.choose(user.panel._image.data.intensity, "other")
    user.panel.recipe = recipe = at_least(150, "intensity_mean")
    for edited, part in [(layer, np.s_[:99]), (other, np.s_[:, :99])]:
        user.settle()
        edited.data[part] = 0
        edited.refresh()
        user.settle()
        equal(user.result, recipe.apply(layer.data[:], intensity=other.data))


def test_contrast_follows_the_result_until_the_user_sets_it(user):
    layer = user.open(COINS, at_least(30))
    assert user.panel.result.contrast_limits == layer.contrast_limits
    user.choose(user.panel._criteria.presets, "Enhance vessels")
    for bound in ("0.9", "0.3"):
        user.type(user.row.low, bound)
        assert user.panel.result.contrast_limits == [user.result.min(), user.result.max()]
    user.panel.result.contrast_limits = 3, 50
    user.type(user.row.low, "0.9")
    user.find("blobs")
    user.press(user.panel._undo_toolbar.undo_button)
    assert user.panel.result.contrast_limits == [3, 50]


def test_the_status_line_does_not_raise_when_the_view_turns(user):
    user.open(VOLUME, at_least(150, "level", output="labels"))
    centre = user.canvas.rect().center()
    for offset in (3, 6):
        QTest.mouseMove(user.canvas, centre + QPoint(offset, 0))
        user.qtbot.waitUntil(lambda: user.viewer.mouse_over_canvas)
        user.viewer.update_status_from_cursor()
        assert "label" in str(user.viewer.status) or "[" in str(user.viewer.status)
        user.viewer.dims.ndisplay = 3
        user.viewer.update_status_from_cursor()


def test_closing_in_3d_with_async_slicing(display):
    script = """
import napari, numpy as np
from qtpy.QtWidgets import QApplication
viewer = napari.Viewer(ndisplay=3)
viewer.add_image(np.random.default_rng(0).random((9, 9, 9)))
panel = viewer.window.add_plugin_dock_widget("napari-maxtree", "Max-tree explorer")[1]
while panel.busy:
    QApplication.processEvents()
assert not panel.source.visible
viewer.close()
QApplication.processEvents()
"""
    env = {**os.environ, "NAPARI_ASYNC": "1"}
    ended = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, text=True)
    assert (ended.returncode, "Traceback" in ended.stderr) == (0, False), ended.stderr
