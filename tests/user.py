"""Drives the panel through Qt events, as a user's mouse and keyboard would."""

from unittest import mock

import numpy as np
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QFileDialog

LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


class User:
    def __init__(self, viewer, qtbot):
        self.viewer, self.qtbot = viewer, qtbot
        self.open_panel()

    def open_panel(self):
        add = self.viewer.window.add_plugin_dock_widget
        self.dock, self.panel = add("napari-maxtree", "Max-tree explorer")

    def close_panel(self):
        if self.dock is not None:
            self.viewer.window.remove_dock_widget(self.dock)
            self.dock = None

    def settle(self):
        self.qtbot.waitUntil(lambda: not self.panel.busy, timeout=120_000)
        QApplication.processEvents()

    def open(self, image, recipe=None, **settings):
        layer = self.viewer.add_image(image, **settings)
        self.panel.source = layer
        if recipe is not None:
            self.panel.recipe = recipe
        self.settle()
        return layer

    @property
    def row(self):
        return self.panel._criteria.rows[0]

    @property
    def status(self):
        return self.panel._image.status.text()

    @property
    def result(self):
        return np.asarray(self.panel.result.data)

    @property
    def highlighted(self):
        return np.asarray(self.viewer.layers["picked structure"].data) == 1

    def choose(self, choice, text):
        assert choice.findText(text) >= 0, text
        choice.setCurrentIndex(choice.findText(text))
        self.settle()

    def press(self, button):
        assert button.isEnabled()
        assert button.isVisible()
        button.click()
        self.settle()

    def find(self, what):
        self.press(self.panel._finder_buttons.buttons[what])

    def unfold(self, *folds):
        for fold in folds:
            self.press(fold.toggleButton())

    def type(self, box, text):
        box = getattr(box, "native", box)
        box.selectAll()
        QTest.keyClick(box, Qt.Key.Key_Delete)
        QTest.keyClicks(box, text)
        QTest.keyClick(box, Qt.Key.Key_Return)
        self.settle()

    def drag(self, widget, start, end):
        QTest.mousePress(widget, LEFT, PLAIN, start)
        for step in range(1, 6):
            QTest.mouseMove(widget, start + (end - start) * (step / 5))
            self.qtbot.wait(15)
        QTest.mouseRelease(widget, LEFT, PLAIN, end)
        self.settle()

    def drag_minimum(self, fraction):
        slider = self.row.slider
        x = [round(8 + (slider.width() - 16) * at) for at in (slider.value()[0] / 1000, fraction)]
        self.drag(slider, *(QPoint(at, slider.height() // 2) for at in x))

    @property
    def canvas(self):
        return self.viewer.window._qt_viewer.canvas.native

    def click_on(self, layer, pixel, unit=1):
        """Centre the view on a pixel of a layer, and click there."""
        viewer, world = self.viewer, np.multiply(layer.data_to_world(pixel), unit)
        hidden = viewer.dims.ndim - layer.ndim
        for axis in viewer.dims.not_displayed:
            if axis >= hidden:
                viewer.dims.set_point(axis, world[axis - hidden])
        self.settle()
        world = (0,) * hidden + tuple(world)
        viewer.scene.camera.center = [world[axis] for axis in viewer.dims.displayed]
        self.qtbot.wait(30)
        QTest.mouseClick(self.canvas, LEFT, PLAIN, self.canvas.rect().center())
        self.settle()

    def answer(self, monkeypatch, path):
        """Choose ``path`` in the next file dialogs."""
        for dialog in ("getSaveFileName", "getOpenFileName"):
            monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(path), ""))

    @property
    def message(self):
        return self.panel._result.message.text()

    def view(self, title):
        """Open the second dock on one of its tabs."""
        self.press(self.panel._result.views_button)
        views = self.panel._views
        views.tabs.setCurrentWidget(getattr(views, title.lower()))
        self.qtbot.wait(30)
        self.settle()
        return views.tabs.currentWidget()

    def point_in(self, view, x, y):
        return view.plot.mapFromScene(view.plot.box.mapViewToScene(QPointF(x, y)))

    def click_in(self, view, x, y):
        QTest.mouseClick(view.plot.viewport(), LEFT, PLAIN, self.point_in(view, x, y))
        self.settle()

    def click_row(self, table, row):
        cell = table.view.visualRect(table.rows.index(row, 0))
        QTest.mouseClick(table.view.viewport(), LEFT, PLAIN, cell.center())
        self.settle()

    def run_script(self, press=True):
        if press:
            self.press(self.panel._result.script_button)
        names = {}
        with mock.patch("napari.current_viewer", return_value=self.viewer):
            exec(QApplication.clipboard().text() if press else self.panel._model.script(), names)
        return names["result"]

    def choose_outlines(self, text):
        choice = self.row.attribute
        choice.showPopup()
        outlines = next(
            each.menu() for each in choice.menu.actions() if each.text() == "Best outlines"
        )
        next(each for each in outlines.actions() if each.text() == text).trigger()
        choice.menu.close()
        self.settle()
