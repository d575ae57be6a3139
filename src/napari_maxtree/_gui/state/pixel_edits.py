"""Noticing that a layer's pixels were edited in place."""

import time
from collections.abc import Callable

from napari.components import Dims
from napari.layers import Image, Surface
from qtpy.QtCore import QTimer

from ..plumbing.connections import EventConnections
from ..plumbing.debounced_task import DebouncedTask
from ..plumbing.tasks import BackgroundTask, LatestTaskRunner, ignore
from .source import TRANSFORM_EVENTS, LayerSource

_PAUSE_MILLISECONDS = 150
_SHORTEST_POLL_MILLISECONDS = 150
_IDLE_PER_BUSY = 50  # the wait between two polls, in multiples of the time that one takes


class PixelEditWatcher:
    """Calls back when a layer's pixels no longer match their checksums.

    napari reports a `refresh` like any new slice, and that of a hidden layer not at all. So we
    compare when a slice is drawn again in an unchanged view, and poll while an array in memory
    is hidden.
    """

    def __init__(self, dims: Dims, on_edit: Callable[[], None]) -> None:
        self._dims = dims
        self._on_edit = on_edit
        self._connections = EventConnections()
        self._layer: Image | Surface | None = None
        self._source: LayerSource | None = None
        self._last_view: tuple[object, ...] | None = None
        self._debounced_check = DebouncedTask(
            self._prepare, self._on_checked, ignore, _PAUSE_MILLISECONDS
        )
        self._poll_runner = LatestTaskRunner()
        self._poll_timer = QTimer()
        self._poll_timer.setSingleShot(True)
        self._poll_timer.timeout.connect(self._on_timer)
        self._poll_milliseconds = _SHORTEST_POLL_MILLISECONDS

    @property
    def busy(self) -> bool:
        return self._debounced_check.busy

    def follow(self, layer: Image | Surface | None, source: LayerSource | None) -> None:
        if layer is self._layer and source is self._source:
            return
        self._connections.release()
        self._debounced_check.stop()
        self._poll_runner.cancel()
        self._layer, self._source = layer, source
        if layer is not None:
            self._last_view = self._current_view()
            self._connections.add(layer.events, "set_data reload", self._on_drawn)
            self._connections.add(layer.events, TRANSFORM_EVENTS, self._on_moved)
            self._connections.add(layer.events, "visible", self._on_visible)
        self._poll_if_hidden()

    @property
    def _is_in_memory(self) -> bool:
        return self._source is not None and self._source.is_editable_in_memory

    def _current_view(self) -> tuple[object, ...]:
        dims, layer = self._dims, self._layer
        assert layer is not None
        tile = (layer.data_level, layer.corner_pixels.tobytes()) if layer.multiscale else None
        return dims.point, dims.order, dims.ndisplay, dims.margin_left, dims.margin_right, tile

    def _on_drawn(self) -> None:
        before, self._last_view = self._last_view, self._current_view()
        if self._last_view == before or self._is_in_memory:
            self._debounced_check.schedule()

    def _on_moved(self) -> None:
        if not self._is_in_memory:  # that was no edit, and reading it again may take long
            self._debounced_check.stop()

    def _on_visible(self) -> None:
        if self._layer is not None and self._layer.visible:
            self._debounced_check.schedule()
        self._poll_if_hidden()

    def _poll_if_hidden(self) -> None:
        if self._layer is not None and not self._layer.visible and self._is_in_memory:
            self._poll_timer.start(self._poll_milliseconds)
        else:
            self._poll_timer.stop()

    def _prepare(self) -> Callable[[BackgroundTask], bool] | None:
        source = self._source
        return None if source is None else lambda task: source.was_edited(task.check)

    def _on_timer(self) -> None:
        check = self._prepare()

        def timed_check(task: BackgroundTask) -> tuple[bool, float]:
            started = time.thread_time()
            edited = check is not None and check(task)
            return edited, 1000 * (time.thread_time() - started)

        self._poll_runner.submit(BackgroundTask(timed_check, self._on_polled, ignore))

    def _on_polled(self, found: tuple[bool, float]) -> None:
        edited, milliseconds = found
        idle_milliseconds = round(_IDLE_PER_BUSY * milliseconds)
        self._poll_milliseconds = max(_SHORTEST_POLL_MILLISECONDS, idle_milliseconds)
        self._poll_if_hidden()
        self._on_checked(edited)

    def _on_checked(self, edited: bool) -> None:
        if edited:
            self._on_edit()
