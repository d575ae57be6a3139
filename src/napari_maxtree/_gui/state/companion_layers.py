"""The other layers that may go with the source: a region, an image to measure, and a guide."""

from collections.abc import Callable
from typing import NamedTuple

import napari
import numpy as np
from napari.layers import Image, Labels, Shapes

from ..plumbing.connections import EventConnections
from ..plumbing.debounced_task import DebouncedTask
from ..plumbing.layer_marks import LIVE_LAYERS
from ..plumbing.tasks import BackgroundTask
from .region import region_reader
from .source import TRANSFORM_EVENTS, LayerSource

_DRAWING_PAUSE_MILLISECONDS = 250


class _CropTarget(NamedTuple):
    layer: Image
    source: LayerSource  # uncropped
    axes: tuple[int, ...]  # that one tree spans


class RegionOfInterest:
    """Follows a Shapes or Labels layer, and crops the source to it in the background."""

    def __init__(self, viewer: napari.Viewer, on_read: Callable[[LayerSource, str], None]) -> None:
        """``on_read`` gets the cropped source, or the whole one and what went wrong."""
        self.layer: Labels | Shapes | None = None
        self._viewer = viewer
        self._on_read = on_read
        self._connections = EventConnections()
        self._target: _CropTarget | None = None
        self._debounced = DebouncedTask(
            self._prepare,
            lambda read: on_read(read, ""),
            self._on_error,
            _DRAWING_PAUSE_MILLISECONDS,
            "Reading the region…",
        )

    @property
    def busy(self) -> bool:
        return self._debounced.busy

    @property
    def candidates(self) -> list[Labels | Shapes]:
        drawn = [layer for layer in self._viewer.layers if isinstance(layer, Labels | Shapes)]
        return [layer for layer in drawn if layer not in LIVE_LAYERS]

    def follow(self, layer: Labels | Shapes | None) -> None:
        self._connections.release()
        self._debounced.stop()
        self.layer = layer
        self._target = None
        if layer is not None:
            edits = "data paint" if isinstance(layer, Labels) else "data"
            if isinstance(layer.data, np.ndarray):
                edits += " set_data"  # all that an undo emits
            self._connections.add(layer.events, f"{edits} {TRANSFORM_EVENTS}", self._on_edit)

    def crop(self, image: Image, source: LayerSource, axes: tuple[int, ...]) -> None:
        """Crop this source now, and again after each edit of the region."""
        self._target = _CropTarget(image, source, axes)
        self._debounced.start()

    def _prepare(self) -> Callable[[BackgroundTask], LayerSource] | None:
        if self.layer is None or self._target is None:
            return None
        read = region_reader(self.layer, *self._target, self._viewer.dims)
        return lambda _: read()

    def _on_error(self, message: str) -> None:
        assert self._target is not None
        self._on_read(self._target.source, message)

    def _on_edit(self) -> None:
        self._debounced.schedule()


def matching_level(other: Image, source: LayerSource) -> int | None:
    """Return the level of another layer that has the source's uncropped shape."""
    shapes = [tuple(shape) for shape in other.level_shapes]
    return shapes.index(source.full_shape) if source.full_shape in shapes else None


class CompanionImage:
    """Follows an image layer of the source's shape: the one to measure, or the guide."""

    def __init__(self, on_edit: Callable[[], None]) -> None:
        self.layer: Image | None = None
        self._on_edit = on_edit
        self._connections = EventConnections()
        self._matched_to: LayerSource | None = None
        self._match: LayerSource | None = None

    def follow(self, layer: Image | None) -> None:
        self._connections.release()
        self.layer = layer
        self._forget_match()
        if layer is not None:
            self._connections.add(layer.events, "data", self.reread)

    def matching_source(self, source: LayerSource | None) -> LayerSource | None:
        """Return the same pixels of this layer, as the same object while nothing changes."""
        if self.layer is None or source is None:
            return None
        if self._matched_to is not source:
            level = matching_level(self.layer, source)
            if level is None:
                self._match = None
            else:
                self._match = LayerSource.of(self.layer, level).cropped(source.box)
            self._matched_to = source
        return self._match

    def reread(self) -> None:
        self._forget_match()
        self._on_edit()

    def _forget_match(self) -> None:
        self._matched_to = self._match = None
