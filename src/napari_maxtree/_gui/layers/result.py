"""The result layer: one, updated in place, exactly over its source."""

import copy

import numpy as np
from napari.layers import Image, Labels, Layer, Surface

from ..._recipes.requirements import output_of
from ..._runtime.array_types import ReadableArray
from ..plumbing.slicing import SlicingHooks
from ..state.source import displayed_axes
from ..work.frame_prefetching import FramePrefetcher
from ..work.frame_results import FrameResults
from ..work.measurements import LiveMeasurements
from ..work.pipeline import ResultRequest
from ..work.runner import PipelineRunner
from ..work.stack_filler import StackFiller
from ..work.volume_painter import DeferredVolumePainter
from .appearance import AutoContrast, make_result_layer, style_labels
from .copies import give_to_user, layer_copier, metadata_of
from .frame_waiting import NOT_READY, PendingFrameHandler
from .owned_layer import OwnedLayer
from .surfaces import paint_surface
from .visibility import SourceHider, TemporaryHider


def _is_reshaped(request: ResultRequest, shown: ResultRequest) -> bool:
    """Whether the shape has changed so that the layer must go.

    It may stay for a new region of the same image.
    """
    new, old = request.trees.source, shown.trees.source
    return new.shape != old.shape and (request.is_stack or new.data is not old.data)


def _fixed_properties(request: ResultRequest) -> tuple[object, ...]:
    """Return what a layer cannot change once it is made."""
    mesh_ids = () if request.surface is None else map(id, request.surface.mesh)
    return output_of(request.recipe).has_objects, request.colour_axis, *mesh_ids


class ResultLayer:
    """Shows the current result in one layer, whose data always come from a single recipe."""

    def __init__(
        self,
        runner: PipelineRunner,
        prefetcher: FramePrefetcher,
        filler: StackFiller,
        painter: DeferredVolumePainter,
        measurements: LiveMeasurements,
    ) -> None:
        self._runner, self._settings = runner, runner.settings
        self._prefetcher, self._filler, self._measurements = prefetcher, filler, measurements
        viewer = self._settings.viewer
        self._owned = OwnedLayer(viewer, self._forget_layer)
        self._source_hider = SourceHider(viewer)
        self.hider = TemporaryHider()
        self._pending_frames = PendingFrameHandler(runner, prefetcher, self.hider)
        self._slicing = SlicingHooks(viewer.dims, self._before_slicing, self._after_slicing)
        self._source_layer: Image | Surface | None = None
        self._unhidden_source: Image | None = None  # shown only while the original is asked for
        self._shown: ResultRequest | None = None
        self._results: FrameResults | None = None  # behind the layer's data, if that is lazy
        self._contrast: AutoContrast | None = None
        self._user_limits: list[float] | None = None
        self._has_features = False
        runner.requested.connect(self._on_requested)
        runner.finished.connect(self._on_finished, priority=1)  # so that it may keep its features
        prefetcher.changed.connect(self._on_frames)
        painter.painted.connect(self._on_painted)
        measurements.changed.connect(self._on_measurements)
        self._settings.moved.connect(self._on_moved)

    @property
    def layer(self) -> Image | Labels | Surface | None:
        return self._owned.layer

    def copy_to_new_layer(self) -> None:
        if self.layer is None or self._shown is None:
            return
        make = layer_copier(self.layer, self._shown)
        layers = self._settings.viewer.layers
        if self._results is None:
            layers.append(make(copy.deepcopy(self.layer.data)))
        else:
            self._filler.copy(self._results, lambda pixels: layers.append(make(pixels)))

    def show_original(self, held: bool) -> None:
        source = self._settings.layer
        if not held and self._unhidden_source is not None:
            self._unhidden_source.visible = False
            self._unhidden_source = None
        self.hider.set("original", held)
        if held and source is not None and not source.visible:
            self._unhidden_source = source
            source.visible = True

    def close(self) -> None:
        self._slicing.release()
        self.show_original(False)
        self._give_away()
        self._owned.close()
        self._source_hider.close()

    def _give_away(self) -> None:
        layer = self.layer
        self._owned.give_away()
        if layer is not None and self._shown is not None:
            give_to_user(layer, self._shown)
        self._forget_layer()

    def _remove(self) -> None:
        self._owned.remove()
        self._forget_layer()

    def _forget_layer(self) -> None:
        self._shown = self._source_layer = self._results = self._contrast = None
        self.hider.follow(None)
        self._source_hider.follow(None, None)

    def _on_requested(self) -> None:
        request, shown = self._runner.request, self._shown
        if request is None or shown is None:
            return
        if self._settings.layer is not self._source_layer:
            self._on_finished()
        elif _is_reshaped(request, shown):
            self._remove()

    def _on_finished(self) -> None:
        outcome, source = self._runner.outcome, self._source_layer
        if outcome is not None and self._prefetcher.results is None:
            assert outcome.image is not None  # or the prefetcher would paint it by slices
            self._show(outcome.request, outcome.image)
        elif outcome is not None:
            self._show_frames()
        elif self._runner.failed and self._results and self._results is self._prefetcher.results:
            self.hider.set(NOT_READY, True)  # only this frame is bad
        else:
            if source is not None and source not in self._settings.viewer.layers:
                self._give_away()  # it may be all that the user has left of that image
            self._remove()

    def _before_slicing(self) -> None:
        if self._shown is not None and self._shown.is_stack:
            self._pending_frames.prepare(self._results)

    def _after_slicing(self) -> None:
        if self._shown is not None and self._shown.is_stack:
            self._prefetcher.update()
            self._show_frames()

    def _on_frames(self) -> None:
        if self.layer is not None or self._runner.outcome is not None:
            self._show_frames()
            self._on_measurements()  # as the layer may have been made anew

    def _show_frames(self) -> None:
        results, layer = self._prefetcher.results, self._settings.layer
        if results is None or layer is None or not self._pending_frames.is_current(results):
            return
        ready = self._prefetcher.is_ready
        is_visible = self.layer is not None and NOT_READY not in self.hider.reasons
        if not ready and is_visible and self._prefetcher.is_pending:
            return  # as for a single image, the old result stays until the new one is there
        if results.whole is not None:
            data = results.whole
        elif results is self._results and self.layer is not None:
            data = self.layer.data
        else:
            data = results.lazy(displayed_axes(layer, self._settings.viewer.dims))
        self._show(results.request, data, results, ready)

    def _on_painted(self, image: np.ndarray) -> None:
        if self.layer is not None:
            self._prefetcher.close()
            self.layer.data = image
            self._results = None

    def _on_measurements(self) -> None:
        measured, shown = self._measurements.current, self._shown
        if measured and (shown is None or not measured.outcome.request.same_result_as(shown)):
            measured = None  # it is not of the result that the layer shows
        had_features = self._has_features
        self._has_features = measured is not None
        if not isinstance(self.layer, Labels):
            return
        if measured is not None:
            # napari finds a label's row by the column "index".
            self.layer.features = measured.table.assign(index=measured.table["label"])
        elif had_features:
            self.layer.features = {}

    def _show(
        self,
        request: ResultRequest,
        data: ReadableArray,
        results: FrameResults | None = None,
        ready: bool = True,
    ) -> None:
        source, shown = self._settings.layer, self._shown
        assert source is not None
        if not ready:
            self.hider.set(NOT_READY, True)
        if (
            self.layer is None
            or shown is None
            or _fixed_properties(shown) != _fixed_properties(request)
        ):
            self._add_layer(source, request, data)
        elif self.layer.data is not data:
            self._shown = request
            self._update_layer(self.layer, request, shown, data)
        self._pending_frames.note_view()
        self._results = results
        outcome = self._runner.outcome
        if self._contrast and outcome and outcome.request.same_result_as(request):
            self._contrast.fit(source, outcome)
        self.hider.set(NOT_READY, not ready)

    def _add_layer(self, source: Image, request: ResultRequest, data: ReadableArray) -> None:
        if self._contrast is not None:  # the user's limits outlast a switch to labels and back
            self._user_limits = self._contrast.user_limits
        user_limits = self._user_limits if source is self._source_layer else None
        self._remove()
        self._shown = request
        self._source_layer = source
        self._user_limits = user_limits
        layer = make_result_layer(source, request, data, self._name(), metadata_of(request))
        if request.recipe.finds and isinstance(layer, Labels):
            style_labels(layer, request.recipe)
        region = self._settings.source_choice.region.layer
        active = self._settings.viewer.layers.selection.active
        is_drawing_region = region is not None and active is region
        self._contrast = None if output_of(request.recipe).has_objects else AutoContrast(layer)
        if user_limits and self._contrast:
            layer.contrast_limits = user_limits
        with self._slicing.paused():  # adding a layer moves the sliders
            self._owned.add(layer, select=not is_drawing_region)
        self._source_hider.follow(source, layer)
        self.hider.set(NOT_READY, True)
        self.hider.follow(layer)

    def _update_layer(
        self, layer: Layer, request: ResultRequest, before: ResultRequest, data: ReadableArray
    ) -> None:
        with self._slicing.paused():
            if request.surface is None:
                layer.data = data
            else:
                paint_surface(layer, self._source_layer, request.surface, data)
        layer.metadata.update(metadata_of(request))
        if before.trees.source is not request.trees.source:
            self._on_moved()
        if isinstance(layer, Labels) and before.recipe.finds != request.recipe.finds:
            style_labels(layer, request.recipe)
        self._owned.rename(self._name())

    def _name(self) -> str:
        assert self._source_layer is not None
        assert self._shown is not None
        recipe = self._shown.recipe
        found = recipe.finds if output_of(recipe).has_objects else None
        name = f"{self._source_layer.name} {found or recipe.output}"
        surface = self._shown.surface
        if surface is not None and surface.place:
            name += f" (frame {', '.join(map(str, surface.place))})"
        return name

    def _on_moved(self) -> None:
        if self._shown is not None and self._source_layer is not None:
            self._owned.place(self._shown.trees.source.placement(self._source_layer))
            self._owned.rename(self._name())
