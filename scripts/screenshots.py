"""Follow the tutorials in a real window, and save the pictures of the docs."""

from pathlib import Path
from typing import Any

import numpy as np
from main_job import settle
from PIL import Image, ImageDraw
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QOpenGLWidget
from skimage import data

import napari_maxtree as mt
from napari_maxtree._gui.launch import open_explorer

FOLDER = Path(__file__).parent.parent / "docs" / "images"


class Tour:
    def __init__(self) -> None:
        self.viewer, self.panel = open_explorer(None)
        self.viewer.window.resize(1400, 880)
        self.fit()

    def fit(self) -> None:
        settle(self.panel)
        self.viewer.fit_to_view()
        settle(self.panel)

    def choose(self, choice: Any, text: str) -> None:
        assert choice.findText(text) >= 0, text
        choice.setCurrentIndex(choice.findText(text))
        settle(self.panel)

    def press(self, button: Any) -> None:
        QTest.mouseClick(button, Qt.MouseButton.LeftButton)
        settle(self.panel)

    def click_on(self, pixel: Any) -> None:
        camera, canvas = self.viewer.scene.camera, self.panel.window().findChild(QOpenGLWidget)
        before, camera.center = camera.center, self.panel.source.data_to_world(pixel)
        settle(self.panel)
        self.press(canvas)
        camera.center = before
        settle(self.panel)

    def show_tab(self, title: str) -> None:
        self.press(self.panel._result.views_button)
        self.panel._views.tabs.setCurrentWidget(getattr(self.panel._views, title))
        self.fit()

    def save(self, name: str) -> None:
        pixels = self.viewer.screenshot(canvas_only=False, flash=False)
        Image.fromarray(pixels).convert("RGB").save(FOLDER / f"{name}.png", optimize=True)


def vessels(tour: Tour) -> None:
    tour.choose(tour.panel._criteria.presets, "Enhance vessels")
    result = tour.panel.result.data
    tour.click_on(np.unravel_index(result.argmax(), result.shape))
    tour.save("explorer")
    tour.show_tab("branch")
    tour.save("vessel")


def coins(tour: Tour) -> None:
    tour.viewer.layers.clear()
    tour.viewer.dims.ndisplay = 2
    tour.viewer.open_sample("napari-maxtree", "coins")
    tour.press(tour.panel._finder_buttons.buttons["blobs"])
    tour.show_tab("table")
    tour.click_on((125, 205))
    assert tour.panel.result.data.max() == 24
    tour.save("coins")
    tour.press(tour.panel._finder_buttons.buttons[None])
    tour.choose(tour.panel._criteria.presets, "Remove specks")
    for title in ("tree", "spectrum"):
        tour.show_tab(title)
        tour.save(title)


def salt_and_pepper() -> None:
    clean = data.camera()[60:360, 130:430]
    dice = np.random.default_rng(0).random(clean.shape)
    noisy = np.where(dice < 0.03, 0, np.where(dice > 0.97, 255, clean)).astype(np.uint8)
    criteria = [{"attribute": "area", "min": 8}]
    results = [mt.Recipe(kind=kind, criteria=criteria).apply(noisy) for kind in ("max", "shapes")]
    panels = [np.pad(each, ((24, 0), (3, 3)), constant_values=255) for each in (noisy, *results)]
    sheet = Image.fromarray(np.hstack(panels))
    for at, title in enumerate(
        ["6% salt and pepper", "max-tree, area 8", "tree of shapes, area 8"]
    ):
        ImageDraw.Draw(sheet).text((306 * at + 4, 3), title, 0, font_size=15)
    sheet.save(FOLDER / "salt-and-pepper.png", optimize=True)


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    salt_and_pepper()
    tour = Tour()
    vessels(tour)
    coins(tour)
    tour.viewer.close()
