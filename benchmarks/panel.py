"""The panel in a real window, against what napari takes to show a ready array."""

import os
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import Any

import napari
import numpy as np
from numba.core.dispatcher import Dispatcher
from qtpy.QtCore import QEventLoop, QPoint, Qt, QTimer
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QOpenGLWidget

import napari_maxtree as mt
from napari_maxtree._running.stages import select_and_output

from . import images
from .measure import in_fresh_process, ms, ratio, seconds, table


def wait_until(done: Callable[[], bool]) -> None:
    """Sleep in Qt's event loop as a real session does, leaving the cores to the workers."""
    alarm = QTimer()
    alarm.start(20)
    while not done():
        QApplication.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)


class Window:
    def __init__(self, image: np.ndarray, recipe: mt.Recipe | None = None) -> None:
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
        if recipe is not None:
            self.explorer.recipe = recipe
            self.explorer._image.build_button.click()

    def _on_frame(self) -> None:
        self._frames += 1

    def rest(self, duration: float = 0.1) -> None:
        until = time.perf_counter() + duration
        wait_until(lambda: time.perf_counter() > until)

    def settle(self) -> None:
        wait_until(lambda: not self.explorer.busy)
        self.rest()

    def time_to_screen(self, layer: Any, action: Callable[[int], object], count: int = 20) -> float:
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

    def pick(self) -> float:
        def click(step: int) -> None:
            place = self.canvas.rect().center() + QPoint(6 * step - 60, 40 - 4 * step)
            QTest.mouseClick(self.canvas, Qt.MouseButton.LeftButton, pos=place)

        self.settle()
        click(-1)
        self.settle()
        return self.time_to_screen(self.viewer.layers["picked structure"], click)

    def slider_move(self) -> float:
        self.settle()
        slider, explorer = self.explorer._criteria.rows[0].slider, self.explorer
        taken = self.time_to_screen(
            explorer.result, lambda step: slider.setValue((150 + 12 * step, 1000))
        )
        self.settle()
        expected = explorer.recipe.apply(explorer.source.data)
        np.testing.assert_array_equal(explorer.result.data, expected)
        return taken


def at_least(*bounds: tuple[str, float], **fields: Any) -> mt.Recipe:
    return mt.Recipe(criteria=[{"attribute": name, "min": low} for name, low in bounds], **fields)


def slider_times(case: str) -> list[float]:
    """Return our time, napari's for a ready array, and the nodes of the tree."""
    recipe = at_least(("area", 100), kind="shapes" if "shapes" in case else "max")
    if "three criteria" in case:
        recipe = at_least(("area", 100), ("contrast", 5), ("elongation", 0.17))
    image = images.photo("hubble_deep_field" if "hubble" in case else "camera")
    if "frames" in case:
        image, recipe = (
            np.stack([np.roll(image, 99 * at, 1) for at in range(12)]),
            recipe.replace(axes=[1, 2]),
        )
    window = Window(images.brain()[1] if "brain" in case else image, recipe)
    if "open" in case:
        window.settle()
        window.explorer._result.views_button.click()
        views = window.explorer._views
        views.tabs.setCurrentWidget(getattr(views, case.split()[-2].lower()))
    return [window.slider_move(), window.ready_array(), window.explorer.tree.node_parent.size]


def pick_times() -> list[float]:
    window = Window(images.ch2())
    return [window.pick(), window.ready_array(), window.explorer.tree.node_parent.size]


def large_volume_times() -> list[float]:
    """The pass over the nodes is left out of our time, and given last."""
    volume = images.deepened(images.tiled(images.ch2(), (512,) * 3), 12)
    window = Window(volume, at_least(("area", 100)))
    ours, tree = window.slider_move(), window.explorer.tree
    (node_pass,) = seconds(lambda: select_and_output(window.explorer.recipe, tree._components))
    return [ours - node_pass, window.ready_array(), tree.node_parent.size, node_pass]


def first_result() -> list[float]:
    """Return the seconds to the first result, and the longest that the window was frozen."""
    window = Window(images.brain()[1])
    beats = [time.perf_counter()]
    wait_until(lambda: beats.append(time.perf_counter()) or window.explorer.result is not None)
    return [time.perf_counter() - window.opened, np.diff(beats).max()]


def first_tour() -> list[float]:
    """Return the seconds until all is compiled, and the longest wait for our kernels after 30."""
    window = Window(images.deepened(images.brain()[1], 12))
    explorer, plain, waits = window.explorer, Dispatcher.compile, [0.0]
    wait_until(
        lambda: explorer._model.precompiler.is_done or time.perf_counter() > window.opened + 30
    )
    ready = time.perf_counter() - window.opened if explorer._model.precompiler.is_done else np.inf
    window.rest(window.opened + 30 - time.perf_counter())

    def timed(kernel: Any, signature: Any) -> Any:
        started, compiled = time.perf_counter(), plain(kernel, signature)
        is_ours = kernel.py_func.__module__.startswith("napari_maxtree")
        waits[-1] += (time.perf_counter() - started) * is_ours
        return compiled

    Dispatcher.compile = timed
    recipes = [
        mt.Recipe(criteria=[{"attribute": name, "min": 1}]) for name in ("flatness", "dynamics")
    ]
    for recipe in (
        *recipes,
        mt.Recipe(output="labels"),
        mt.Recipe(kind="shapes"),
        mt.Recipe.preset("blobs"),
    ):
        waits.append(0.0)
        explorer.recipe = recipe
        window.settle()
        explorer._model.selection.reveal(1)
        window.settle()
    return [ready, max(waits)]


def slider_rows() -> Iterator[list[str]]:
    cases = ["camera", "brain", "hubble", "camera, shapes", "camera, 12 frames"]
    cases += [f"hubble, three criteria, {view} open" for view in ("Table", "Tree", "Spectrum")]
    calls = {f"slider, {case}": f"slider_times({case!r})" for case in cases}
    calls |= {"pick, ch2": "pick_times()", "slider, 12-bit 512³": "large_volume_times()"}
    for title, call in calls.items():
        ours, ready, nodes, *node_pass = in_fresh_process("panel", call)
        taken = " + ".join(map(ms, [ours, *node_pass]))
        yield [title, f"{nodes:,.0f}", taken, ms(ready), ratio(ours, ready)]


def start_rows() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as cache:
        for state in ("empty", "warm"):
            settings = {**os.environ, "NUMBA_CACHE_DIR": cache}
            taken, frozen = in_fresh_process("panel", "first_result()", env=settings)
            yield [state, f"{taken:.1f}", ms(frozen)]


def tour_rows() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as cache:
        for state in ("empty", "warm"):
            settings = {**os.environ, "NUMBA_CACHE_DIR": cache}
            ready, wait = in_fresh_process("panel", "first_tour()", env=settings)
            yield [state, f"{ready:.1f}" if ready < np.inf else "over 30", ms(wait)]


if __name__ == "__main__":
    table(
        "To the repainted canvas",
        ["action", "nodes", "ours, ms", "ready array, ms", "cost"],
        slider_rows(),
    )
    header = ["compile cache", "first result, s", "longest pause of the window, ms"]
    table("From opening the panel", header, start_rows())
    header = ["compile cache", "all compiled after, s", "longest wait of a tour at 30 s, ms"]
    table("Compiling ahead", header, tour_rows())
