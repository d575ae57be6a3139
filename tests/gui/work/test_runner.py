"""Background work: the newest wins, and what is abandoned stops."""

import threading

import dask.array as da
import numpy as np
import pytest
from skimage import data

from napari_maxtree._gui.state import source_choice
from napari_maxtree._gui.work import pipeline
from oracles import at_least

COINS = data.coins()
VOLUME = np.random.default_rng(0).integers(0, 200, (12, 20, 24), dtype=np.uint8)
equal = np.testing.assert_array_equal


def test_the_newest_value_wins_and_the_view_stays(user, monkeypatch):
    user.open(VOLUME, colormap="magma")
    user.panel.result.contrast_limits = (10, 90)
    user.viewer.dims.set_point(0, 2)
    user.viewer.scene.camera.zoom = 7
    filtered, select = [], pipeline.select_and_output
    monkeypatch.setattr(pipeline, "select_and_output", lambda *a: filtered.append(1) or select(*a))
    for bound in range(2, 40):
        user.panel.recipe = at_least(bound, output="removed")
    user.settle()
    assert len(filtered) <= 2
    equal(user.result, at_least(39, output="removed").apply(VOLUME))
    assert list(user.panel.result.contrast_limits) == [10, 90]
    assert (user.viewer.dims.point[0], user.viewer.scene.camera.zoom) == (2, 7)
    assert user.panel.result.colormap.name == "magma"


def test_cancel_stops_the_build_until_build_is_pressed(user, builds):
    builds.hold = True
    user.viewer.add_image(COINS)
    cancel = user.panel._image.progress.cancel_button
    user.qtbot.waitUntil(cancel.isVisible)
    user.press(cancel)
    user.panel.recipe = at_least(9, axes=[-2, -1])
    assert (user.panel.busy, builds.completed, user.panel.result) == (False, 0, None)
    builds.hold = False
    user.press(user.panel._image.build_button)
    equal(user.result, at_least(9).apply(COINS))


@pytest.mark.parametrize("how", ["remove", "replace", "close", "hide"])
def test_an_abandoned_build_stops_and_shows_nothing(user, builds, how):
    builds.hold = True
    layer = user.viewer.add_image(COINS)
    user.qtbot.waitUntil(lambda: builds.started == 1)
    {
        "remove": user.viewer.layers.clear,
        "replace": lambda: setattr(user.panel, "source", None),
        "close": user.close_panel,
        "hide": user.dock.close,
    }[how]()
    user.settle()
    assert builds.completed == 0
    assert set(user.viewer.layers) <= {layer}


def test_a_large_image_waits_for_build(user, builds, monkeypatch):
    monkeypatch.setattr(source_choice, "_LARGEST_UNASKED_BUILD", 1000)
    user.open(COINS)
    assert ("needs about" in user.status, builds.started) == (True, 0)
    user.press(user.panel._image.build_button)
    assert user.panel.result is not None


def test_lazy_data_is_read_off_the_gui_thread(user):
    readers = []

    class Watched:
        shape, dtype, ndim, size = VOLUME.shape, VOLUME.dtype, 3, VOLUME.size

        def __getitem__(self, key):
            if VOLUME[key].size == VOLUME.size:
                readers.append(threading.current_thread())
            return VOLUME[key]

    for lazy in (Watched(), da.from_array(VOLUME, chunks=7)):
        user.open(lazy, at_least(5), contrast_limits=(0, 255))
        equal(user.result, at_least(5).apply(VOLUME))
    assert len(readers) == 1
    assert threading.main_thread() not in readers


def test_an_error_is_one_message_and_the_panel_goes_on(user, monkeypatch):
    user.open(COINS)
    with monkeypatch.context() as patch:
        patch.setattr(pipeline, "select_and_output", lambda *_: 1 / 0)
        user.type(user.row.low, "7")
    assert user.status == "No result. ZeroDivisionError: division by zero"
    user.type(user.row.low, "8")
    equal(user.result, at_least(8).apply(COINS))
