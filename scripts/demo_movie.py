"""Film a real window, driven by mouse events, for the moving picture that opens the README."""

import time
from pathlib import Path

import napari
import numpy as np
from PIL import Image, ImageDraw
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QDockWidget, QOpenGLWidget, QScrollArea, QWidget
from superqt import QRangeSlider

import napari_maxtree as mt

MOVIE = Path(__file__).parent.parent / "docs" / "images" / "demo.gif"
WINDOW_SIZE = (900, 690)
FRAME_MILLISECONDS = 80
COLOURS = 160
GREYS = range(0, 256, 3)  # with the colours, they fit a GIF's 256
HAZE_TO_VESSEL = (45, 200)  # the sample's grey levels
ON_A_VESSEL = (41, 12)  # Y and X in µm, where it is dim, so that all of it is picked
HANDLE_RADIUS = 8
POINTER_OUTLINE = np.array([(0, 0), (0, 21), (5, 16), (9, 25), (13, 23), (9, 15), (15, 15)])
PRESS_RING_RADIUS = 14
LEFT, NO_KEY = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


class Recorder:
    """Moves the mouse in the window, and keeps a frame after each move."""

    def __init__(self, viewer: napari.Viewer, explorer: QWidget) -> None:
        self.viewer, self.explorer = viewer, explorer
        self.window = explorer.window()
        self.pointer = self.window.rect().center()
        self.is_pressed = False
        self.frames: list[Image.Image] = []
        self.durations: list[int] = []

    def settle(self, quiet_seconds: float = 0.1) -> None:
        idle_since = time.monotonic()
        while time.monotonic() - idle_since < quiet_seconds:
            QApplication.processEvents()
            time.sleep(0.005)
            if self.explorer.busy:
                idle_since = time.monotonic()

    def shoot(self, milliseconds: int = FRAME_MILLISECONDS) -> None:
        self.settle()
        pixels = self.viewer.screenshot(canvas_only=False, flash=False)
        frame = Image.fromarray(pixels).convert("RGB").resize(WINDOW_SIZE)  # for dense screens
        draw_pointer(frame, self.pointer, self.is_pressed)
        self.frames.append(frame)
        self.durations.append(milliseconds)

    def glide(self, widget: QWidget, target: QPoint, frames: int) -> None:
        """Go to a point of a widget, gently at both ends as a hand does."""
        start, end = self.pointer, widget.mapTo(self.window, target)
        for angle in np.linspace(0, np.pi, frames + 1)[1:]:
            self.pointer = start + (end - start) * float((1 - np.cos(angle)) / 2)
            if self.is_pressed:
                QTest.mouseMove(widget, widget.mapFrom(self.window, self.pointer))
            self.shoot()

    def press(self, widget: QWidget) -> None:
        self.is_pressed = True
        QTest.mousePress(widget, LEFT, NO_KEY, widget.mapFrom(self.window, self.pointer))

    def release(self, widget: QWidget) -> None:
        self.is_pressed = False
        QTest.mouseRelease(widget, LEFT, NO_KEY, widget.mapFrom(self.window, self.pointer))


def draw_pointer(frame: Image.Image, tip: QPoint, is_pressed: bool) -> None:
    draw, centre = ImageDraw.Draw(frame), np.array([tip.x(), tip.y()])
    if is_pressed:
        box = [*(centre - PRESS_RING_RADIUS), *(centre + PRESS_RING_RADIUS)]
        draw.ellipse(box, outline="gold", width=3)
    draw.polygon((centre + POINTER_OUTLINE).ravel().tolist(), fill="white", outline="black")


def open_window() -> Recorder:
    viewer = napari.Viewer()
    (layer,) = viewer.open_sample("napari-maxtree", "vessels")
    mt.build_tree(layer.data)  # or the time that the panel shows would include compiling
    viewer.dims.ndisplay = 3
    dock, explorer = viewer.window.add_plugin_dock_widget("napari-maxtree", "Max-tree explorer")
    explorer.recipe = mt.Recipe(criteria=[{"attribute": "diameter"}], units="physical")
    for other in explorer.window().findChildren(QDockWidget):
        other.setVisible(other is dock)
    viewer.window.resize(*WINDOW_SIZE)
    recorder = Recorder(viewer, explorer)
    recorder.settle(1)
    explorer.result.contrast_limits = HAZE_TO_VESSEL
    viewer.fit_to_view(margin=0.04)
    recorder.settle(1)  # the panel's rows move until they are laid out
    return recorder


def drag_the_minimum(recorder: Recorder) -> None:
    """The blobs vanish, come back, and vanish again."""
    slider = recorder.explorer.findChild(QRangeSlider)

    def handle_at(fraction: float) -> QPoint:
        travel = slider.width() - 2 * HANDLE_RADIUS
        return QPoint(round(HANDLE_RADIUS + fraction * travel), slider.height() // 2)

    recorder.glide(slider, handle_at(0), frames=6)
    recorder.press(slider)
    for fraction, frames in [(0.8, 22), (0.3, 13), (0.8, 13)]:
        recorder.glide(slider, handle_at(fraction), frames)
        recorder.shoot(300)
    recorder.release(slider)
    assert recorder.explorer.recipe.criteria[0].min, "The drag missed the handle."


def pick_a_vessel(recorder: Recorder, canvas: QWidget) -> None:
    camera = recorder.viewer.scene.camera  # it still looks along Z
    down, right = np.subtract(ON_A_VESSEL, camera.center[1:]) * camera.zoom
    recorder.glide(canvas, canvas.rect().center() + QPoint(round(right), round(down)), frames=11)
    recorder.press(canvas)
    recorder.shoot(200)
    recorder.release(canvas)
    recorder.settle(1)
    # The panel scrolls to the measurements itself, but may stop some pixels short.
    scroll_bar = recorder.explorer.findChild(QScrollArea).verticalScrollBar()
    scroll_bar.setValue(scroll_bar.maximum())
    recorder.shoot(1000)
    assert "picked structure" in recorder.viewer.layers, "The click missed the vessel."


def turn_the_volume(recorder: Recorder, canvas: QWidget) -> None:
    start = canvas.rect().center() + QPoint(-20, 20)
    recorder.glide(canvas, start, frames=5)
    recorder.press(canvas)
    recorder.glide(canvas, start + QPoint(70, 25), frames=16)
    recorder.release(canvas)
    recorder.glide(canvas, canvas.rect().bottomRight() - QPoint(40, 120), frames=4)


def palette_for(frames: list[Image.Image]) -> Image.Image:
    """The frames' own colours, and even greys, without which fading blobs would turn blue."""
    sample = Image.fromarray(np.vstack(frames[::10]))
    palette = sample.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=1)
    palette.putpalette(palette.getpalette()[: 3 * COLOURS] + np.repeat(GREYS, 3).tolist())
    return palette


def save(frames: list[Image.Image], durations: list[int]) -> None:
    """With one palette and no dithering, what stays still is stored only once."""
    palette = palette_for(frames)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(MOVIE, save_all=True, append_images=rest, duration=durations, loop=0, optimize=True)


def main() -> None:
    recorder = open_window()
    canvas = recorder.window.findChild(QOpenGLWidget)
    recorder.shoot(600)
    drag_the_minimum(recorder)
    pick_a_vessel(recorder, canvas)
    turn_the_volume(recorder, canvas)
    recorder.shoot(1800)
    recorder.viewer.close()
    save(recorder.frames, recorder.durations)
    print(f"Saved {MOVIE}: {sum(recorder.durations) / 1000} s, {MOVIE.stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
