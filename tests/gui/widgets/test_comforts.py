"""Undo, a look at the original, signs of work, and the groups of attributes."""

import threading

import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from scipy import ndimage
from skimage import data

import napari_maxtree as mt
from napari_maxtree._gui.picking import pick
from oracles import at_least
from user import LEFT

COINS = data.coins()
VOLUME = data.camera().reshape(64, 64, 64)
equal = np.testing.assert_array_equal


def test_undo_and_redo_go_through_each_change_and_a_drag_is_one(user):
    user.open(COINS)
    tools, recipes = user.panel._undo_toolbar, [user.panel.recipe]
    assert not tools.undo_button.isEnabled()
    for change in (
        lambda: user.drag_minimum(0.2),
        lambda: user.drag_minimum(0.6),
        lambda: user.choose(user.panel._criteria.presets, "Enhance vessels"),
        lambda: user.find("blobs"),
        lambda: setattr(user.panel, "recipe", at_least(7, kind="min", axes=[-1])),
    ):
        change()
        user.settle()
        recipes.append(user.panel.recipe)
    assert len(set(recipes)) == 6
    for button, expected in [
        (tools.undo_button, recipes[-2::-1]),
        (tools.redo_button, recipes[1:]),
    ]:
        for recipe in expected:
            user.press(button)
            assert user.panel.recipe == recipe
            equal(user.result, recipe.apply(COINS))
        assert not button.isEnabled()
    user.press(tools.undo_button)
    user.find(None)
    assert not tools.redo_button.isEnabled()
    user.open(COINS, axis_labels=("t", "x"))
    assert not tools.undo_button.isEnabled()


def focus(user, widget):
    widget.window().activateWindow()
    widget.setFocus()
    user.qtbot.waitUntil(widget.hasFocus)


def test_the_keys_undo_in_the_panel(user):
    user.open(COINS, at_least(5))
    focus(user, user.row.low)
    user.type(user.row.low, "50")
    QTest.keyClick(user.panel.focusWidget(), Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    assert user.panel.recipe == at_least(5)


@pytest.mark.parametrize("ndisplay", [2, 3])
@pytest.mark.parametrize("how", ["button", "canvas", "list"])
def test_the_original_shows_while_held(user, ndisplay, how):
    user.viewer.dims.ndisplay = ndisplay
    source = user.open(VOLUME, at_least(99))
    source.visible = source.visible and how == "button"
    result, before = user.panel.result, source.visible
    if how == "button":
        QTest.mousePress(widget := user.panel._undo_toolbar.original_button, LEFT)
    else:
        focus(user, widget := user.canvas if how == "canvas" else user.row.attribute)
        QTest.keyPress(widget, Qt.Key.Key_H)
    user.panel.recipe = at_least(999)
    user.settle()
    assert (source.visible, result.visible) == (True, False)
    QTest.mouseRelease(widget, LEFT) if how == "button" else QTest.keyRelease(widget, Qt.Key.Key_H)
    assert (source.visible, result.visible) == (before, True)
    equal(user.result, at_least(999).apply(VOLUME))


def test_slow_work_is_named_and_then_forgotten(user, monkeypatch):
    user.open(COINS, at_least(99))
    go_on, values = threading.Event(), pick.attribute_values
    monkeypatch.setattr(
        pick, "attribute_values", lambda *a, **k: go_on.wait(30) and values(*a, **k)
    )
    user.panel._model.selection.pick_at((125, 205), as_shown=True)
    label, pending = user.panel._activity.label, user.panel._inspect.pending
    user.qtbot.waitUntil(lambda: label.text() == "Measuring…")
    assert pending.isVisible()
    go_on.set()
    user.settle()
    user.qtbot.waitUntil(lambda: not label.text())
    assert not pending.isVisible()


def test_attributes_open_as_five_short_groups(user):
    user.open(VOLUME)
    choice = user.row.attribute
    QTest.keyClick(choice, Qt.Key.Key_Space)
    *menus, line, outlines = choice.menu.actions()
    assert (line.isSeparator(), outlines.text()) == (True, "Best outlines")
    groups = {each.text(): each.menu().actions() for each in menus}
    assert list(groups) == ["Size", "Shape", "Brightness", "Prominence", "Position"]
    assert sum(map(len, groups.values())) == choice.count()
    assert max(map(len, groups.values())) <= 10
    next(each for each in groups["Shape"] if each.text() == "Flatness").trigger()
    choice.menu.close()
    user.settle()
    assert user.panel.recipe.criteria[0].attribute == "flatness"


def test_the_table_uses_the_panels_words_and_the_csv_its_own(user, tmp_path, monkeypatch):
    user.open(VOLUME, at_least(200, "level", units="physical"), units="mm")
    table = user.view("Table")
    assert table.rows.headerData(1, Qt.Orientation.Horizontal) == "Volume (mm³)"
    user.answer(monkeypatch, tmp_path / "a.csv")
    user.press(table.save_button)
    assert list(pd.read_csv(tmp_path / "a.csv"))[1] == "area (mm³)"


@pytest.mark.parametrize("axes", [None, [1, 2]])
def test_corrected_labels_get_a_table(user, tmp_path, monkeypatch, axes):
    user.open(VOLUME, at_least(200, "level", output="labels", axes=axes))
    user.press(user.panel._result.copy_button)
    copy, table = user.viewer.layers[-1], user.view("Table")
    frame = np.s_[user.viewer.dims.current_step[0]] if axes else ...
    copy.paint((user.viewer.dims.current_step[0], 30, 30), 9000)
    assert copy.features.empty
    user.choose(table.labels, copy.name)
    copy.paint((user.viewer.dims.current_step[0], 9, 9), 0)
    user.settle()
    user.answer(monkeypatch, tmp_path / "a.csv")
    user.press(table.save_button)
    rows, labels = pd.read_csv(tmp_path / "a.csv"), copy.data[frame]
    equal(rows["label"], np.unique(labels)[1:])
    equal(rows["area (px)"], np.bincount(labels.ravel())[rows["label"]])
    np.testing.assert_allclose(rows["mean"], ndimage.mean(VOLUME[frame], labels, rows["label"]))
    assert len(copy.features) == (0 if axes else len(rows))
    user.panel.source.translate = (0, 0, 9)
    user.settle()
    assert (table.labels.currentIndex(), table.labels.count()) == (0, 1)


def test_the_stability_map_has_its_rows_delta(user):
    criteria = [{"attribute": "stability", "delta": 20}]
    user.open(COINS, mt.Recipe(criteria=criteria))
    user.choose(user.view("Table").map, "Stability (MSER)")
    tree = user.panel.tree
    inside = tree.node_map > 0
    equal(
        user.viewer.layers[-1].data[inside],
        tree.attribute("stability", delta=20)[tree.node_map][inside],
    )


def test_a_closed_table_holds_no_layer(user):
    user.open(COINS, at_least(200, output="labels"))
    user.viewer.add_labels(np.ones(COINS.shape, "u1"))
    table = user.view("Table")
    assert table.labels.count() == 2
    user.close_panel()
    assert table.labels.count() == 0
