"""Random actions, after which the canvas must show the recipe's result, and nothing may leak.

`make soak` runs many more, through MAXTREE_SOAK_ACTIONS; MAXTREE_SOAK_SEED gives other ones.
"""

import collections
import gc
import os
import threading

import numpy as np
import pytest
from napari.layers import Image, Labels
from napari.settings import get_settings
from napari.utils.notifications import NotificationSeverity, notification_manager
from qtpy import PYSIDE6
from qtpy.QtCore import QEvent, QPoint
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

from napari_maxtree._building.hierarchy import Hierarchy
from napari_maxtree._gui.model import ExplorerModel
from napari_maxtree._gui.work.frame_results import FrameResults
from soak_actions import PICTURES, Actions

ACTIONS = int(os.environ.get("MAXTREE_SOAK_ACTIONS", 300))
SEED = int(os.environ.get("MAXTREE_SOAK_SEED", 0))
CHECK_EVERY = 25
equal = np.testing.assert_array_equal


def alive():
    """What lives on is frozen, as napari's collection after each removal is slow otherwise."""
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.unfreeze()
    gc.collect()
    # PySide keeps a closed panel's model, which must then hold none of the others.
    kinds = Hierarchy, FrameResults, Image, Labels, *[ExplorerModel] * (not PYSIDE6)
    counts = collections.Counter(type(each) for each in gc.get_objects() if type(each) in kinds)
    gc.freeze()
    return counts


def check_the_canvas(user):
    """Return whether there was a result to check."""
    user.viewer.window._qt_viewer.dims.stop()
    user.settle()
    user.qtbot.waitUntil(lambda: all(x.loaded for x in user.viewer.layers if x.visible))
    user.settle()
    model, layer = user.panel._model, user.panel.result
    if layer is None or model.runner.outcome is None:
        return False
    expected = user.run_script(press=False)
    equal(np.asarray(layer.data), expected, strict=True)
    assert layer.visible == model.result.hider.is_wanted
    assert isinstance(layer, Image) or not layer.editable
    if layer.visible:
        twin = (Labels if isinstance(layer, Labels) else Image)(
            expected,
            projection_mode=layer.projection_mode,
            **({} if isinstance(layer, Labels) else {"rgb": False}),
            **{name: getattr(layer, name) for name in ("scale", "translate", "units")},
        )
        twin._slicing_state.set_slice_input_from_dims(user.viewer.dims, force=True)
        twin.set_view_slice()
        equal(layer._slice.image.raw, twin._slice.image.raw)
    return True


@pytest.fixture(params=[False, True], ids=["sync", "async"])
def slicing(request, window):
    get_settings().experimental.async_ = request.param
    yield
    gc.unfreeze()
    window.window._qt_viewer.dims.stop()
    window.canvas.grid.enabled = False
    window._layer_slicer.wait_until_idle()
    QApplication.processEvents()
    get_settings().experimental.async_ = False


@pytest.mark.long
@pytest.mark.usefixtures("slicing")
def test_a_soak_of_random_actions(user, tmp_path):
    actions, before, checked = Actions(user, tmp_path, SEED), alive(), 0
    notification_manager.records.clear()  # errors in napari's own threads end up here
    QTest.mouseMove(user.canvas, user.canvas.rect().center() + QPoint(2, 2))
    for number in range(1, ACTIONS + 1):
        actions.do_one()
        errors = [
            n for n in notification_manager.records if n.severity == NotificationSeverity.ERROR
        ]
        if errors:
            raise errors[0].exception
        if number % CHECK_EVERY == 0:
            checked += check_the_canvas(user)
        if number % (10 * CHECK_EVERY) == 0:
            assert alive()[ExplorerModel] <= before[ExplorerModel]
    assert checked > ACTIONS // CHECK_EVERY // 2

    user.open(PICTURES[1].copy())
    assert check_the_canvas(user)
    user.close_panel()
    user.viewer.layers.clear()
    user.qtbot.waitUntil(lambda: not any("maxtree" in t.name for t in threading.enumerate()))
    for _ in range(20):  # on a busy machine, napari's own threads may not have let go yet
        user.qtbot.wait(300)
        if not (leaked := alive() - before):
            break
    assert leaked == {}
