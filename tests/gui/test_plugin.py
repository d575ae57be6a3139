import numpy as np
import pytest
import tifffile
from qtpy.QtWidgets import QMenu

from napari_maxtree._cli import main
from napari_maxtree._gui.launch import open_explorer


@pytest.mark.parametrize("menu_title", ["Plugins", "Filter", "Segment"])
def test_the_explorer_is_in_the_menus(user, menu_title):
    def actions_in(menu):
        for action in menu.actions():
            yield action.text()
            if action.menu():
                yield from actions_in(action.menu())

    menus = user.dock.parent().findChildren(QMenu)
    texts = [text for m in menus if menu_title in m.title() for text in actions_in(m)]
    assert any("Max-tree explorer" in text for text in texts)
    assert any("Tree operators" in text for text in texts) == (menu_title != "Segment")


def test_the_samples_open(user):
    for key, ndim in [("coins", 2), ("vessels", 3)]:
        (layer,) = user.viewer.open_sample("napari-maxtree", key)
        assert layer.ndim == ndim
    assert "synthetic" in layer.name


def test_view_opens_a_file_with_the_panel_ready(qtbot, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.eye(9, dtype="u1"))
    viewer, explorer = open_explorer(tmp_path / "a.tif")
    qtbot.waitUntil(lambda: not explorer.busy, timeout=60_000)
    assert explorer.tree.node_parent.size == 10
    qtbot.wait(200)  # the dock resizes the canvas after the first fit
    qtbot.waitUntil(lambda: 0.8 < 9 * viewer.scene.camera.zoom / min(viewer.canvas.size) <= 1)
    viewer.close()


def test_view_names_a_missing_file(capsys):
    assert main(["view", "nowhere.tif"]) == 2
    assert "nowhere.tif" in capsys.readouterr().err
