"""Hiding layers for a while, and leaving the user's own choice of their visibility as it was."""

import napari
from napari.layers import Image, Layer, Surface
from qtpy.QtCore import QTimer

from ..plumbing.connections import EventConnections


class TemporaryHider:
    """Hides a layer while any reason holds, unless the user shows it."""

    def __init__(self) -> None:
        self.reasons: set[str] = set()
        self._layer: Layer | None = None
        self._wanted = True  # whether the user wants the layer visible
        self._is_updating = False
        self._connections = EventConnections()

    @property
    def is_wanted(self) -> bool:
        return self._layer is not None and self._wanted

    def follow(self, layer: Layer | None) -> None:
        """Take over a new layer. It was made hidden, which is not the user's choice."""
        self._connections.release()
        self._layer, self._wanted = layer, True
        if layer is not None:
            self._connections.add(layer.events, "visible", self._on_visible)
            self._update()

    def set(self, reason: str, holds: bool) -> None:
        self.reasons = self.reasons | {reason} if holds else self.reasons - {reason}
        self._update()

    def _update(self) -> None:
        visible = self._wanted and not self.reasons
        if self._layer is not None and self._layer.visible != visible:
            self._is_updating = True
            try:
                self._layer.visible = visible
            finally:
                self._is_updating = False

    def _on_visible(self) -> None:
        if self._is_updating or self._layer is None:
            return
        self._wanted = self._layer.visible
        if self._wanted:
            self.reasons = set()


class SourceHider:
    """Hides the source under its result: in 3D black is see-through, and two surfaces flicker."""

    def __init__(self, viewer: napari.Viewer) -> None:
        self._viewer = viewer
        self._source: Image | None = None
        self._result: Layer | None = None
        self._hidden: Image | None = None
        self._connections = EventConnections()
        self._result_connections = EventConnections()
        self._connections.add(viewer.dims.events, "ndisplay", self._update)

    def follow(self, source: Image | None, result: Layer | None) -> None:
        self._result_connections.release()
        self._source, self._result = source, result
        if result is not None:
            self._result_connections.add(result.events, "visible", self._update)
            self._update()
        elif self._hidden is not None:
            # Later, as a viewer that closes removes its layers when it can slice no more.
            QTimer.singleShot(0, lambda: self._update())

    def close(self) -> None:
        self.follow(None, None)
        self._connections.release()

    def _update(self) -> None:
        covering_types = (Image, Surface) if self._viewer.dims.ndisplay == 3 else Surface
        result = self._result
        covers_source = result is not None and isinstance(result, covering_types) and result.visible
        source = self._source if covers_source else None
        if self._hidden is not None and self._hidden is not source:
            hidden, self._hidden = self._hidden, None
            hidden.visible = True  # if it is gone from the viewer, that slices nothing there
        if source is not None and source.visible and self._hidden is None:
            self._hidden = source
            source.visible = False
