"""A layer that the panel adds and updates, and that the user may delete at any time."""

from collections.abc import Callable
from typing import Any

import napari
import numpy as np
from napari.layers import Layer
from napari.utils.events import Event

from ..plumbing.connections import EventConnections
from ..plumbing.layer_marks import LIVE_LAYERS


class OwnedLayer:
    """Holds one such layer, and keeps it read-only, as the next update would erase any edit."""

    def __init__(
        self, viewer: napari.Viewer, on_deleted: Callable[[], None] = lambda: None
    ) -> None:
        self._viewer, self._on_deleted = viewer, on_deleted
        self._connections = EventConnections()
        self._layer: Layer | None = None
        self._given_name = ""
        viewer.layers.events.removed.connect(self._on_removed)

    @property
    def layer(self) -> Layer | None:
        return self._layer

    def add(self, layer: Layer, select: bool) -> None:
        self.remove()
        layers = self._viewer.layers
        selected = list(layers.selection)
        self._layer = layer
        LIVE_LAYERS.add(layer)
        layer.editable = False
        self._connections.add(layer.events, "editable", self._keep_read_only)
        layers.append(layer)
        self._given_name = layer.name
        if not select:
            layers.selection = selected

    def rename(self, name: str) -> None:
        """Change the name, unless the user has."""
        if self._layer is None or self._layer.name != self._given_name:
            return
        if name != self._given_name:
            self._layer.name = name
            self._given_name = self._layer.name

    def place(self, placement: dict[str, Any]) -> None:
        if self._layer is None or self._layer.ndim != len(placement["scale"]):
            return
        for name, value in placement.items():
            current = getattr(self._layer, name)
            if not np.array_equal(getattr(current, "affine_matrix", current), value):
                setattr(self._layer, name, value)

    def remove(self) -> None:
        layer = self._layer
        self.give_away()
        if layer is not None and layer in self._viewer.layers:
            self._viewer.layers.remove(layer)

    def give_away(self) -> None:
        """Leave the layer in the viewer, as the user's."""
        self._connections.release()
        if self._layer is not None:
            LIVE_LAYERS.discard(self._layer)
        self._layer = None

    def close(self) -> None:
        self._viewer.layers.events.removed.disconnect(self._on_removed)

    def _on_removed(self, event: Event) -> None:
        if event.value is self._layer:
            self.give_away()
            self._on_deleted()

    def _keep_read_only(self) -> None:
        if self._layer is not None:
            self._layer.editable = False  # napari allows edits again with each new array
