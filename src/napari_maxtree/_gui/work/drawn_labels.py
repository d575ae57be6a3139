"""The table of a Labels layer of the user's, such as a corrected copy of the result."""

import functools
from collections.abc import Callable

import numpy as np
from napari.layers import Labels, Layer
from psygnal import Signal

from ..._outputs.objects import LabelledObjects
from ..._running.frames import frame_index
from ..._runtime.array_types import ReadableArray
from ..plumbing.connections import EventConnections
from ..plumbing.debounced_task import DebouncedTask
from ..plumbing.layer_marks import LIVE_LAYERS, METADATA_KEY
from ..plumbing.tasks import BackgroundTask
from .measurements import MeasuredObjects
from .pipeline import ComputedResult
from .runner import PipelineRunner

_ALIGNMENT_TOLERANCE = 0.01  # in the source layer's pixels


def measure_labels(
    outcome: ComputedResult, data: ReadableArray, task: BackgroundTask
) -> MeasuredObjects:
    """Measure the frame's labels. Each keeps its number, even if it lies in several pieces."""
    labels = np.array(data[frame_index(outcome.request.frame)])
    is_drawn = labels != 0
    numbers = np.unique(labels[is_drawn])
    consecutive = np.where(is_drawn, np.searchsorted(numbers, labels) + 1, 0).astype(np.int32)
    nodes = np.zeros(numbers.size, np.uint32)  # drawn objects are no nodes of the tree
    objects = LabelledObjects(outcome.components, np.ascontiguousarray(consecutive), nodes)
    return MeasuredObjects(outcome, nodes, objects.table(task.check).assign(label=numbers))


class DrawnLabelsTable:
    """Keeps the measurements of a user's Labels layer up to date while it is painted."""

    changed = Signal()

    def __init__(self, runner: PipelineRunner, on_error: Callable[[str], None]) -> None:
        self._runner = runner
        self._connections = EventConnections()
        self.layer: Labels | None = None
        self.current: MeasuredObjects | None = None
        self.debounced = DebouncedTask(
            self._prepare, self._on_done, on_error, description="Measuring…"
        )
        self._source_layer_id = 0
        runner.finished.connect(self._on_outcome)

    @property
    def candidates(self) -> list[Labels]:
        layers = self._runner.settings.viewer.layers
        return [each for each in layers if each not in LIVE_LAYERS and self._lies_on_source(each)]

    def _lies_on_source(self, other: Layer) -> bool:
        layer, source = self._runner.settings.layer, self._runner.settings.source
        if layer is None or source is None or not isinstance(other, Labels) or other.multiscale:
            return False
        if other.data.shape != source.shape or layer.ndim != other.ndim:
            return False
        corners = np.vstack([np.zeros(other.ndim), np.diag(source.shape)])
        found = [layer.world_to_data(other.data_to_world(corner)) for corner in corners]
        return np.allclose(found, source.to_layer_coordinates(corners), atol=_ALIGNMENT_TOLERANCE)

    def follow(self, layer: Labels | None) -> None:
        self._connections.release()
        self.debounced.stop()
        self.layer = layer
        self._source_layer_id = id(self._runner.settings.layer)
        self.current = None
        if layer is not None:
            # An undo emits only set_data.
            self._connections.add(layer.events, "paint set_data", self._on_edit)
            self.debounced.schedule()
        self.changed.emit()

    def _on_outcome(self) -> None:
        same_image = self._source_layer_id == id(self._runner.settings.layer)
        if self.layer is not None and not (same_image and self._lies_on_source(self.layer)):
            self.follow(None)
        else:
            self._on_edit()

    def _on_edit(self) -> None:
        had_table = self.current is not None
        self.current = None
        if self.layer is not None:
            self.debounced.schedule()
        if had_table:
            self.changed.emit()

    def _prepare(self) -> Callable[[BackgroundTask], MeasuredObjects] | None:
        outcome, layer = self._runner.outcome, self.layer
        if outcome is None or layer is None:
            return None
        if layer.data.shape != outcome.request.trees.source.shape:
            return None
        return functools.partial(measure_labels, outcome, layer.data)

    def _on_done(self, measured: MeasuredObjects) -> None:
        self.current = measured
        layer = self.layer
        covers_all_frames = not measured.outcome.request.is_stack
        if layer is not None and METADATA_KEY in layer.metadata and covers_all_frames:
            layer.features = measured.table.assign(index=measured.table["label"])
        self.changed.emit()
