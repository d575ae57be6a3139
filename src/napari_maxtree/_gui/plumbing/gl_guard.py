"""Keeps the removal of a layer from crashing napari later.

napari 0.9 frees a removed layer's OpenGL objects in whichever context is current, which
after a repaint is Qt's own. With Mesa, the next resize of the canvas then crashes the
process. The panel removes layers and resizes the canvas, so it makes the right one current.
"""

import contextlib

from napari.components import LayerList
from qtpy.QtWidgets import QOpenGLWidget, QWidget


class GlContextGuard:
    """Makes the canvas's OpenGL context current whenever a layer is removed."""

    def __init__(self, layers: LayerList) -> None:
        self._emitters = layers.events.removing, layers.events.removed
        self._canvas: QOpenGLWidget | None = None
        for emitter in self._emitters:
            emitter.connect(self._make_current)

    def find_canvas(self, docked: QWidget) -> None:
        while docked.parentWidget() is not None:
            docked = docked.parentWidget()
        canvases = docked.findChildren(QOpenGLWidget)
        self._canvas = max(canvases, key=lambda canvas: canvas.height(), default=self._canvas)

    def release(self) -> None:
        for emitter in self._emitters:
            emitter.disconnect(self._make_current)

    def _make_current(self) -> None:
        if self._canvas is not None:
            with contextlib.suppress(RuntimeError):  # the window is already gone
                self._canvas.makeCurrent()
