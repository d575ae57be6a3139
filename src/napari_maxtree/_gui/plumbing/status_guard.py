"""Keeps napari's status line from raising in 3D.

napari 0.9 learns the direction of view only when the pointer moves. Until then its status line
raises on any Labels layer with features. So it is told that the pointer is elsewhere.
"""

import napari
from napari.utils.events import Event

from .connections import EventConnections
from .slicing import SlicingHooks


class StatusLineGuard:
    """Tells napari that the pointer is off the canvas, until it has moved in the 3D view."""

    def __init__(self, viewer: napari.Viewer) -> None:
        self._viewer = viewer
        self._connections = EventConnections()
        self._view_at_last_move: tuple[int, int] | None = None  # ndisplay and ndim
        self._slicing = SlicingHooks(
            viewer.dims, self._silence_until_pointer_moves, self._silence_until_pointer_moves
        )
        self._connections.add(viewer.events, "mouse_over_canvas", self._silence_until_pointer_moves)
        self._connections.add(viewer.dims.events, "ndim", self._silence_until_pointer_moves)
        viewer.mouse_move_callbacks.append(self._on_move)
        self._silence_until_pointer_moves()

    def release(self) -> None:
        self._slicing.release()
        self._connections.release()
        if self._on_move in self._viewer.mouse_move_callbacks:
            self._viewer.mouse_move_callbacks.remove(self._on_move)

    def _silence_until_pointer_moves(self) -> None:
        viewer, dims = self._viewer, self._viewer.dims
        moved_in_this_view = self._view_at_last_move == (dims.ndisplay, dims.ndim)
        if dims.ndisplay == 3 and not moved_in_this_view and viewer.mouse_over_canvas:
            viewer.mouse_over_canvas = False

    def _on_move(self, viewer: napari.Viewer, _event: Event) -> None:
        self._view_at_last_move = viewer.dims.ndisplay, viewer.dims.ndim
        viewer.mouse_over_canvas = True
