"""The outlines of the kept shapes, drawn along the pixels' edges over a 2D view."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from napari.layers import Vectors

from ..._attributes import attribute_values
from ..._attributes.coordinates import COUNT
from ..._building.tree_propagation import inherited
from ..plumbing.connections import EventConnections
from ..plumbing.debounced_task import DebouncedTask
from ..plumbing.layer_marks import METADATA_KEY
from ..plumbing.tasks import BackgroundTask
from ..state.source import displayed_axes
from ..work.pipeline import ComputedResult
from ..work.runner import PipelineRunner
from .owned_layer import OwnedLayer

_MOST_EDGES = 250_000  # beyond this, small shapes are left out
_BRIGHT_COLOUR = (1, 0.35, 0.2, 1)
_DARK_COLOUR = (0.1, 0.75, 1, 1)
_LINE_WIDTH = 1.3  # screen pixels
_PAUSE_MILLISECONDS = 80


class LevelLines(NamedTuple):
    vectors: np.ndarray  # a start and a direction for each line, on the source's axes
    colours: np.ndarray
    least_area: int  # of the shapes that are drawn


def _lines_between_rows(shapes: np.ndarray, polarity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the lines between rows as vectors, and whether each encloses a bright shape."""
    above, below = shapes[:-1], shapes[1:]
    # Where one shape holds the other, the inner one has the higher number.
    sign = np.where(below != above, polarity[np.maximum(below, above)], 0)
    sign = np.pad(sign, ((0, 0), (1, 1)))
    changes = sign[:, 1:] != sign[:, :-1]
    rows, starts = np.nonzero(changes & (sign[:, 1:] != 0))
    _, ends = np.nonzero(changes & (sign[:, :-1] != 0))
    vectors = np.stack([rows + 0.5, starts - 0.5, 0 * rows, ends - starts], 1).reshape(-1, 2, 2)
    return vectors, sign[rows, starts + 1] > 0


def _trace_level_lines(outcome: ComputedResult, place: list[int], plane: list[int]) -> LevelLines:
    """Trace the slice through the point ``place``, along the two axes in ``plane``."""
    tree, axes = outcome.tree, outcome.request.axes
    nodes = tree.node_map[tuple(slice(None) if axis in plane else place[axis] for axis in axes)]
    numbers = np.arange(outcome.kept.size, dtype=np.uint32)
    least_area = 1
    while True:
        drawn = outcome.kept & (outcome.components.total(COUNT) >= least_area)
        shapes = inherited(tree.parent, drawn, numbers)[nodes]  # the innermost one at each pixel
        edge_count = sum(np.count_nonzero(np.diff(shapes, axis=axis)) for axis in (0, 1))
        if edge_count <= _MOST_EDGES:
            break
        least_area *= 4
    if outcome.components.has_levels:
        polarity = attribute_values(outcome.components, "polarity")
    else:  # colours are neither bright nor dark
        polarity = np.ones(numbers.size, np.int8)
    horizontal, horizontal_is_bright = _lines_between_rows(shapes, polarity)
    vertical, vertical_is_bright = _lines_between_rows(shapes.T, polarity)
    vectors = np.zeros((len(horizontal) + len(vertical), 2, len(place)))
    vectors[:, 0] = place
    vectors[:, :, plane] = np.concatenate([horizontal, vertical[..., ::-1]])
    is_bright = np.concatenate([horizontal_is_bright, vertical_is_bright])
    colours = np.where(is_bright[:, None], _BRIGHT_COLOUR, _DARK_COLOUR)
    return LevelLines(vectors, colours, least_area)


class LevelLinesOverlay:
    """Keeps a Vectors layer of level lines in step with the result and the view."""

    def __init__(self, runner: PipelineRunner, on_error: Callable[[str], None]) -> None:
        self._runner, self._settings = runner, runner.settings
        viewer = runner.settings.viewer
        self.enabled = False
        self._owned = OwnedLayer(viewer)
        self.debounced = DebouncedTask(
            self._prepare, self._show, on_error, _PAUSE_MILLISECONDS, "Tracing the level lines…"
        )
        self._connections = EventConnections()
        self._connections.add(viewer.dims.events, "point ndisplay order", self._schedule)
        self._connections.add(viewer.scene.camera.events, "zoom", self._schedule)
        runner.finished.connect(self._schedule)

    def enable(self, enabled: bool) -> None:
        self.enabled = enabled
        self.debounced.schedule()

    def close(self) -> None:
        self.enabled = False
        self.debounced.stop()
        self._connections.release()
        self._owned.remove()
        self._owned.close()

    def _schedule(self) -> None:
        if self.enabled:
            self.debounced.schedule()

    def _prepare(self) -> Callable[[BackgroundTask], LevelLines] | None:
        outcome, settings = self._runner.outcome, self._settings
        layer, dims = settings.layer, settings.viewer.dims
        is_tree_of_shapes = outcome is not None and not outcome.tree.direction
        if self.enabled and outcome and is_tree_of_shapes and layer is not None:
            plane = sorted(displayed_axes(layer, dims))
            place = settings.source_choice.place
            is_2d_view = len(plane) == dims.ndisplay == 2
            if is_2d_view and set(plane) <= set(outcome.request.axes):
                return lambda _: _trace_level_lines(outcome, place, plane)
        self._owned.remove()
        return None

    def _show(self, lines: LevelLines) -> None:
        settings = self._settings
        if settings.source is None or settings.layer is None or not len(lines.vectors):
            self._owned.remove()
            return
        placement = settings.source.placement(settings.layer)
        magnification = settings.viewer.scene.camera.zoom * abs(placement["scale"][-1])
        layer = self._owned.layer
        if layer is None or layer.ndim != lines.vectors.shape[-1]:
            layer = Vectors(
                lines.vectors[:1],
                vector_style="line",
                opacity=1,
                metadata={METADATA_KEY: {}},
                **placement,
            )
            self._owned.add(layer, select=False)
        self._owned.place(placement)
        name = "level lines"
        if lines.least_area > 1:
            name += f" (shapes of {lines.least_area:,} px or more)"
        self._owned.rename(name)
        layer.edge_width = _LINE_WIDTH / magnification
        layer.data = lines.vectors
        layer.edge_color = lines.colours
