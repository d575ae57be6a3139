"""The outlines of the kept shapes, drawn along the pixels' edges over a 2D view."""

from collections.abc import Callable
from typing import Any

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

_MOST_EDGES = 250_000
_BRIGHT_COLOUR, _DARK_COLOUR = (1, 0.35, 0.2, 1), (0.1, 0.75, 1, 1)
_LINE_WIDTH = 1.3


def _lines_between_rows(owner: np.ndarray, polarity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the lines between rows as vectors, and whether each encloses a bright shape."""
    sign = np.where(owner[1:] != owner[:-1], polarity[np.maximum(owner[1:], owner[:-1])], 0)
    sign = np.pad(sign, ((0, 0), (1, 1)))
    turns = sign[:, 1:] != sign[:, :-1]
    rows, starts = np.nonzero(turns & (sign[:, 1:] != 0))
    _, ends = np.nonzero(turns & (sign[:, :-1] != 0))
    vectors = np.stack([rows + 0.5, starts - 0.5, 0 * rows, ends - starts], 1).reshape(-1, 2, 2)
    return vectors, sign[rows, starts + 1] > 0


def _trace_level_lines(
    outcome: ComputedResult, place: list[int], plane: list[int]
) -> tuple[Any, np.ndarray, int]:
    """Return the vectors in the source, their colours, and the size of the smallest shape drawn."""
    tree, axes = outcome.tree, outcome.request.axes
    nodes = tree.node_map[tuple(slice(None) if axis in plane else place[axis] for axis in axes)]
    numbers, least = np.arange(outcome.kept.size, dtype=np.uint32), 1
    while True:
        drawn = outcome.kept & (outcome.components.total(COUNT) >= least)
        owner = inherited(tree.parent, drawn, numbers)[nodes]
        if sum(np.count_nonzero(np.diff(owner, axis=axis)) for axis in (0, 1)) <= _MOST_EDGES:
            break
        least *= 4
    signs = np.ones(numbers.size, np.int8)  # colours are neither bright nor dark
    if outcome.components.has_levels:
        signs = attribute_values(outcome.components, "polarity")
    across, down = (_lines_between_rows(each, signs) for each in (owner, owner.T))
    vectors = np.zeros((len(across[0]) + len(down[0]), 2, len(place)))
    vectors[:, 0] = place
    vectors[:, :, plane] = np.concatenate([across[0], down[0][..., ::-1]])
    return (
        vectors,
        np.where(np.r_[across[1], down[1]][:, None], _BRIGHT_COLOUR, _DARK_COLOUR),
        least,
    )


class LevelLinesOverlay:
    def __init__(self, runner: PipelineRunner, on_error: Callable[[str], None]) -> None:
        self._runner, self._settings = runner, runner.settings
        self.enabled = False
        self._owned, self._connections = OwnedLayer(runner.settings.viewer), EventConnections()
        self.debounced = DebouncedTask(
            self._prepare, self._show, on_error, 80, "Tracing the level lines…"
        )
        self._connections.add(
            self._settings.viewer.dims.events, "point ndisplay order", self._schedule
        )
        self._connections.add(self._settings.viewer.scene.camera.events, "zoom", self._schedule)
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

    def _prepare(self) -> Callable[[BackgroundTask], Any] | None:
        outcome, layer, dims = (
            self._runner.outcome,
            self._settings.layer,
            self._settings.viewer.dims,
        )
        if self.enabled and outcome and layer is not None and not outcome.tree.direction:
            plane, place = sorted(displayed_axes(layer, dims)), self._settings.source_choice.place
            if len(plane) == dims.ndisplay == 2 and set(plane) <= set(outcome.request.axes):
                return lambda _: _trace_level_lines(outcome, place, plane)
        self._owned.remove()
        return None

    def _show(self, traced: tuple[np.ndarray, np.ndarray, int]) -> None:
        (vectors, colours, least), settings = traced, self._settings
        if settings.source is None or settings.layer is None or not len(vectors):
            self._owned.remove()
            return
        placement, layer = settings.source.placement(settings.layer), self._owned.layer
        width = _LINE_WIDTH / (settings.viewer.scene.camera.zoom * abs(placement["scale"][-1]))
        if layer is None or layer.ndim != vectors.shape[-1]:
            metadata: dict[str, Any] = {METADATA_KEY: {}}
            layer = Vectors(
                vectors[:1], vector_style="line", opacity=1, metadata=metadata, **placement
            )
            self._owned.add(layer, select=False)
        self._owned.place(placement)
        self._owned.rename("level lines" + f" (shapes of {least:,} px or more)" * (least > 1))
        layer.edge_width, layer.data = width, vectors
        layer.edge_color = colours
