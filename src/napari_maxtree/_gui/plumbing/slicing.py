"""Callbacks on both sides of napari's slicing of its layers."""

import contextlib
from collections.abc import Callable, Iterator

from napari.components import Dims
from napari.utils.events import EventEmitter

from .connections import EventConnections

_SLICING_EVENTS = "point current_step ndisplay order margin_left margin_right"


class SlicingHooks:
    """Calls one function before napari slices its layers, and another afterwards.

    Each may be called more than once for a move, and ``after`` is not if the slicing raises.
    """

    def __init__(self, dims: Dims, before: Callable[[], None], after: Callable[[], None]) -> None:
        # napari calls its own listeners before a plugin's, but a chained emitter is one of its own.
        self._before = EventEmitter(type_name="slicing")
        self._before.connect(before)
        self._call_after = after
        self._connections = EventConnections()
        self._connections.add(dims.events, _SLICING_EVENTS, self._before, position="first")
        self._connections.add(dims.events, _SLICING_EVENTS, self._on_sliced, position="last")

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        with self._before.blocker():
            yield

    def release(self) -> None:
        self._connections.release()
        self._before.disconnect()

    def _on_sliced(self) -> None:
        if not self._before.blocked():
            self._call_after()
