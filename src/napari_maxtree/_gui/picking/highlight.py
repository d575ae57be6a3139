"""The overlay that shows the picked structure."""

import functools

import numpy as np
from napari.layers import Labels, Surface
from napari.utils import CyclicLabelColormap
from qtpy.QtCore import QTimer

from ..._running.frames import Frame
from ..._runtime.array_types import ReadableArray
from ..layers.owned_layer import OwnedLayer
from ..layers.surfaces import surface_patch
from ..plumbing.layer_marks import METADATA_KEY
from ..state.source import displayed_axes
from ..state.surface import SurfaceSource
from ..work.lazy_frames import Painter, lazy_frames
from ..work.pipeline import ResultRequest, is_painted_by_slices
from ..work.runner import PipelineRunner
from .pick import PickedStructure
from .selection import StructureSelection

PICK_COLOUR = "#ff9f1c"
_LAYER_SETTINGS: dict[str, object] = {
    "name": "picked structure",
    "opacity": 0.6,
    "blending": "translucent_no_depth",
}


def _painter_of(pick: PickedStructure, picked_frame: Frame, frame: Frame) -> Painter:
    if frame == picked_frame:
        return pick.paint
    zeros = np.broadcast_to(np.uint8(0), pick.tree.shape)
    return zeros.__getitem__


def _mask_of(pick: PickedStructure, request: ResultRequest, displayed: list[int]) -> ReadableArray:
    """In a stack or a large volume, only what the canvas asks for is painted."""
    if not request.is_stack and not is_painted_by_slices(pick.tree.shape):
        return pick.paint()
    painter_of = functools.partial(_painter_of, pick, request.frame)
    return lazy_frames(
        request.trees.source.shape, np.dtype("u1"), request.axes, displayed, painter_of
    )


class PickHighlight:
    """Keeps an overlay layer on the picked structure."""

    def __init__(self, runner: PipelineRunner, selection: StructureSelection) -> None:
        self._runner, self._selection, self._settings = runner, selection, runner.settings
        self._owned = OwnedLayer(runner.settings.viewer)
        self._is_stale = False  # the layer shows a pick that is gone
        selection.changed.connect(self._on_selection)
        self._settings.moved.connect(self._on_moved)

    @property
    def layer(self) -> Labels | Surface | None:
        return self._owned.layer

    def close(self) -> None:
        self._owned.remove()
        self._owned.close()

    def _on_selection(self) -> None:
        outcome, source_layer = self._runner.outcome, self._settings.layer
        layer = self._owned.layer
        if outcome is None or source_layer is None or self._selection.pick is None:
            self._is_stale = True
            if layer is not None:  # later, as napari may be in the middle of removing layers
                QTimer.singleShot(0, self._remove_if_stale)
            return
        if outcome.request.surface is not None:
            self._show_on_surface(self._selection.pick, outcome.request.surface, source_layer)
            return
        shown = displayed_axes(source_layer, self._settings.viewer.dims)
        data = _mask_of(self._selection.pick, outcome.request, shown)
        if layer is not None and not self._is_stale:
            if isinstance(data, np.ndarray):  # new data would have napari redo far more
                layer.data[...] = data
                layer.refresh(thumbnail=False, extent=False)
            else:
                layer.data = data
            self._bring_to_front(layer)
            return
        self._is_stale = False
        layer = Labels(
            data,
            # For a direct colormap, napari would compile a dictionary on the GUI thread.
            colormap=CyclicLabelColormap(colors=["transparent", PICK_COLOUR]),
            **_LAYER_SETTINGS,
            multiscale=False,
            cache=False,
            metadata={METADATA_KEY: {}},
            **outcome.request.trees.source.placement(source_layer),
        )
        self._owned.add(layer, select=False)

    def _show_on_surface(
        self, pick: PickedStructure, surface: SurfaceSource, source_layer: Surface
    ) -> None:
        data, colours = surface_patch(surface, pick.paint(), PICK_COLOUR)
        layer = self._owned.layer
        if layer is not None and not self._is_stale:
            layer.vertex_colors = colours
            layer.data = data
            self._bring_to_front(layer)
            return
        self._is_stale = False
        layer = Surface(
            data,
            vertex_colors=colours,
            shading="none",
            **_LAYER_SETTINGS,
            metadata={METADATA_KEY: {}},
            **surface.placement(source_layer),
        )
        self._owned.add(layer, select=False)

    def _bring_to_front(self, layer: Labels | Surface) -> None:
        layers = self._settings.viewer.layers
        if layers[-1] is not layer:
            layers.move(layers.index(layer), len(layers))
        if not layer.visible:
            layer.visible = True

    def _remove_if_stale(self) -> None:
        if self._is_stale:
            self._owned.remove()

    def _on_moved(self) -> None:
        if self._settings.source is not None and self._settings.layer is not None:
            self._owned.place(self._settings.source.placement(self._settings.layer))
