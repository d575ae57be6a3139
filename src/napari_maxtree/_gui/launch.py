"""Opening napari with the explorer ready."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import napari
from napari.layers import Layer

from .._files.formats import format_of
from .._files.plugins import plugin_for
from .layers.calibration import orient_view
from .layers.from_files import layers_from

if TYPE_CHECKING:
    from qtpy.QtWidgets import QWidget

PLUGIN = "napari-maxtree"
_SETTLING_MILLISECONDS = 1500


def _check_can_open_a_window() -> None:
    try:
        import qtpy  # noqa: F401
    except ImportError as error:
        raise ImportError(f'{error}. Install one with: pip install "napari[pyqt6]"') from error
    displays = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(map(os.environ.get, displays)):
        raise OSError("There is no display to open napari on: DISPLAY is not set.")


def _fit_view_while_window_settles(viewer: napari.Viewer) -> None:
    """The dock and the window manager resize the canvas over the event loop's first moments."""
    from qtpy.QtCore import QTimer  # only now do we know that there is a Qt

    def fit() -> None:
        if viewer.layers:
            viewer.fit_to_view()

    def on_resize() -> None:
        QTimer.singleShot(0, fit)  # once the camera has that size too

    def begin() -> None:
        fit()
        viewer.canvas.events.size.connect(on_resize)
        QTimer.singleShot(
            _SETTLING_MILLISECONDS, lambda: viewer.canvas.events.size.disconnect(on_resize)
        )

    QTimer.singleShot(0, begin)


def open_explorer(file: Path | None) -> tuple[napari.Viewer, "QWidget"]:
    if file is not None and not file.exists():
        raise FileNotFoundError(f"There is no file {file}.")
    _check_can_open_a_window()
    layers: list[Layer] = []
    plugin = None
    if file is not None:
        if format_of(file) is not None or file.is_dir():
            layers = [Layer.create(*each) for each in layers_from(file)]
        else:
            plugin = plugin_for(file)
    viewer = napari.Viewer()
    if file is None:
        viewer.open_sample(PLUGIN, "vessels")
        viewer.dims.ndisplay = 3
    elif not layers:
        viewer.open(file, plugin=plugin)
    else:
        for layer in layers:
            viewer.add_layer(layer)
        viewer.layers.selection.active = layers[0]
        orient_view(viewer, layers[0])
    _, explorer = viewer.window.add_plugin_dock_widget(PLUGIN, "Max-tree explorer")
    _fit_view_while_window_settles(viewer)
    return viewer, explorer


def run_viewer(file: Path | None) -> None:
    viewer, _ = open_explorer(file)
    viewer.show()
    napari.run()
