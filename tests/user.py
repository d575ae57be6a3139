"""Drives the panel through Qt events, as a user's mouse and keyboard would."""

import numpy as np
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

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
        return self.panel._keep.rows[0]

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

    def type(self, box, text):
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
