"""The panel in a real window, against what napari takes to show a ready array."""

import os
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import Any

import napari
import numpy as np
from qtpy.QtCore import QEventLoop, QTimer
from qtpy.QtWidgets import QApplication, QOpenGLWidget

from . import images
from .measure import in_fresh_process, ms, ratio, table


def wait_until(done: Callable[[], bool]) -> None:
    """Sleep in Qt's event loop as a real session does, leaving the cores to the workers."""
    alarm = QTimer()
    alarm.start(20)
    while not done():
        QApplication.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)


class Window:
    def __init__(self, image: np.ndarray) -> None:
        self.viewer = napari.Viewer()
        self.viewer.window.resize(1400, 880)
        self.viewer.add_image(image)
        self.rest()
        self.opened = time.perf_counter()
        dock, self.explorer = self.viewer.window.add_plugin_dock_widget(
            "napari-maxtree", "Max-tree explorer"
        )
        self.canvas = dock.parent().findChild(QOpenGLWidget)
        self._frames = 0
        self.canvas.frameSwapped.connect(self._on_frame)

    def _on_frame(self) -> None:
        self._frames += 1

    def rest(self, duration: float = 0.1) -> None:
        until = time.perf_counter() + duration
        wait_until(lambda: time.perf_counter() > until)

    def settle(self) -> None:
        wait_until(lambda: not self.explorer.busy)
        self.rest()

    def time_to_screen(self, layer: Any, action: Callable[[int], object], count: int = 30) -> float:
        """Return the median time from an action to the first frame with the layer's new data."""
        times, sliced_at = [], []

        def on_sliced() -> None:
            sliced_at.append(self._frames)

        layer.events.set_data.connect(on_sliced)
        for step in range(count):
            self.settle()
            sliced_at.clear()
            started = time.perf_counter()
            action(step)
            wait_until(lambda: bool(sliced_at) and self._frames > sliced_at[0])
            times.append(time.perf_counter() - started)
        layer.events.set_data.disconnect(on_sliced)
        return statistics.median(times)

    def ready_array(self) -> float:
        self.settle()
        layer = self.explorer.result
        arrays = [np.array(layer.data) for _ in range(2)]
        return self.time_to_screen(layer, lambda step: setattr(layer, "data", arrays[step % 2]))

    def slider_move(self) -> float:
        self.settle()
        slider, explorer = self.explorer._keep.rows[0].slider, self.explorer
        taken = self.time_to_screen(
            explorer.result, lambda step: slider.setValue((150 + 12 * step, 1000))
        )
        self.settle()
        expected = explorer.recipe.apply(explorer.source.data)
        np.testing.assert_array_equal(explorer.result.data, expected)
        return taken


def slider_times(name: str) -> list[float]:
    window = Window(images.photo() if name == "camera" else images.brain()[1])
    return [window.slider_move(), window.ready_array()]


def first_result() -> list[float]:
    """Return the seconds to the first result, and the longest that the window was frozen."""
    window = Window(images.brain()[1])
    beats = [time.perf_counter()]
    wait_until(lambda: beats.append(time.perf_counter()) or window.explorer.result is not None)
    return [time.perf_counter() - window.opened, np.diff(beats).max()]


def slider_rows() -> Iterator[list[str]]:
    for name in ("camera", images.brain()[0]):
        ours, ready = in_fresh_process("panel", f"slider_times({name!r})")
        yield [f"slider move, {name}", ms(ours), ms(ready), ratio(ours, ready)]


def start_rows() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as cache:
        for state in ("empty", "warm"):
            settings = {**os.environ, "NUMBA_CACHE_DIR": cache}
            taken, frozen = in_fresh_process("panel", "first_result()", env=settings)
            yield [state, f"{taken:.1f}", ms(frozen)]


if __name__ == "__main__":
    table(
        "To the repainted canvas", ["action", "ours, ms", "ready array, ms", "cost"], slider_rows()
    )
    header = ["compile cache", "first result, s", "longest pause of the window, ms"]
    table("From opening the panel", header, start_rows())
