"""The explorer without its widgets."""

import weakref
from pathlib import Path
from typing import Protocol

import napari
import numpy as np
from napari.layers import Image, Layer, Surface
from napari.utils.events import Event
from psygnal import Signal
from superqt.utils import ensure_main_thread

from .._attributes.user_attributes import REGISTRATION_CALLBACKS
from .._files.placement import PixelsToWorld
from .._files.table_coordinates import with_position_columns
from .._outputs.measurements import write_measurements
from .._recipes.recipe import Recipe
from .._recipes.requirements import needs_guide
from .._recipes.steps import PrepareStep, RefineStep
from .._running.diameters import example_diameter
from .layers.copies import detach_from_panel
from .layers.derived_layers import DerivedLayers
from .layers.level_lines import LevelLinesOverlay
from .layers.result import ResultLayer
from .layers.whole_volume import WholeVolumeExport
from .picking.highlight import PickHighlight
from .picking.selection import StructureSelection
from .plumbing.connections import EventConnections
from .plumbing.layer_marks import LIVE_LAYERS, METADATA_KEY
from .state.channels import show_named_channels, with_channel_as_colour
from .state.companion_layers import matching_level
from .state.criteria_editor import CriteriaEditor
from .state.file_info import channel_of, file_info_of
from .state.layer_axes import with_file_axis_names
from .state.pixel_edits import PixelEditWatcher
from .state.recipe_context import RecipeContext
from .state.recipe_state import RecipeDraft
from .state.settings import ExplorerSettings
from .state.source import LayerSource
from .state.steps_editor import StepsEditor
from .work.drawn_labels import DrawnLabelsTable
from .work.frame_prefetching import FramePrefetcher
from .work.measurements import LiveMeasurements
from .work.precompile import Precompiler
from .work.runner import PipelineRunner
from .work.script import script_for
from .work.stack_filler import StackFiller
from .work.volume_painter import DeferredVolumePainter


class Worker(Protocol):
    """Anything that does background work for the panel."""

    @property
    def busy(self) -> bool: ...


def _world_coordinates(layer: Layer, source: LayerSource) -> PixelsToWorld | None:
    """Return the map from the source's pixels to the world, if the layer's file has one."""
    file_info = file_info_of(layer)
    if file_info is None or file_info.world is None:
        return None
    layer_to_world = file_info.world
    return lambda points: layer_to_world(source.to_layer_coordinates(points))


class ExplorerModel:
    """Joins the explorer's settings, its background work and its layers. Widgets act on it."""

    layers_changed = Signal()
    message_posted = Signal(str)  # what came of something that the user asked for

    def __init__(self, viewer: napari.Viewer) -> None:
        self.viewer = viewer
        fitted = weakref.WeakKeyDictionary[RecipeDraft, Recipe]()
        self.settings = ExplorerSettings(viewer, fitted)
        self.runner = PipelineRunner(self.settings, fitted)
        self.prefetcher = FramePrefetcher(self.runner)
        self.filler = StackFiller(self.runner, self.prefetcher)
        self._painter = DeferredVolumePainter(self.runner)
        self.measurements = LiveMeasurements(self.runner, self.tell)
        self.drawn_labels = DrawnLabelsTable(self.runner, self.tell)
        self.result = ResultLayer(
            self.runner, self.prefetcher, self.filler, self._painter, self.measurements
        )
        self.selection = StructureSelection(self.runner, self.result)
        self._highlight = PickHighlight(self.runner, self.selection)
        self.criteria = CriteriaEditor(self.settings)
        self.prepare = StepsEditor(self.settings, "prepare", PrepareStep)
        self.refine = StepsEditor(self.settings, "refine", RefineStep)
        self.derived = DerivedLayers(self.runner, self.tell)
        self.level_lines = LevelLinesOverlay(self.runner, self.tell)
        self.whole_volume = WholeVolumeExport(self.settings, self.tell)
        self.precompiler = Precompiler(self.runner)
        self.filler.failed.connect(self.tell)
        self.prefetcher.failed.connect(self.tell)
        self._source_edit_watcher = PixelEditWatcher(viewer.dims, self.settings.reread)
        companions = self.settings.intensity, self.settings.guide
        self._companion_edit_watchers = {
            each: PixelEditWatcher(viewer.dims, each.reread) for each in companions
        }
        self.settings.changed.connect(self._watch_for_edits)
        self.workers: list[Worker] = [  # the views add theirs
            self.runner,
            self.filler,
            self._painter.debounced,
            self.selection,
            self.prefetcher,
            self._source_edit_watcher,
            *self._companion_edit_watchers.values(),
            self.drawn_labels.debounced,
            self.settings.source_choice.region,
            self.derived.task_runner,
            self.measurements.debounced,
            self.level_lines.debounced,
            self.whole_volume.task_runner,
        ]
        self._connections = EventConnections()
        self._connections.add(viewer.layers.events, "inserted", self._on_inserted)
        self._connections.add(
            viewer.layers.events, "inserted removed", self._on_layers_added_or_removed
        )
        self._connections.add(
            viewer.layers.events, "reordered renamed", self._on_layers_reordered_or_renamed
        )
        self.closed = False
        self._awaits_channel = False  # the recipe may name a channel that is not yet a layer
        self._on_attribute_registered = ensure_main_thread(self.settings.notify_changed)
        REGISTRATION_CALLBACKS.add(self._on_attribute_registered)

    @property
    def busy(self) -> bool:
        return any(worker.busy for worker in self.workers)

    @property
    def images(self) -> list[Image | Surface]:
        """The layers that can be the source."""
        layers = [] if self.closed else self.viewer.layers
        ours = [self.result.layer, self._highlight.layer]
        return [x for x in layers if isinstance(x, Image | Surface) and x not in ours]

    @property
    def intensity_images(self) -> list[Image]:
        """The other layers that have the source's shape."""
        source = self.settings.source
        if source is None or self.settings.source_choice.surface is not None:
            return []
        others = [x for x in self.images if x is not self.settings.layer and isinstance(x, Image)]
        return [x for x in others if matching_level(x, source) is not None]

    def tell(self, message: str) -> None:
        self.message_posted.emit(message)

    def save_recipe(self, path: Path) -> None:
        recipe = RecipeContext.of(self.settings).added_to(self.settings.recipe)
        recipe.save(path)
        message = f"Saved {path.name}."
        if recipe.channel_name is not None:
            message += f" In a file of several channels, it works on {recipe.channel_name}."
        if count := len(self.settings.pins.forced):
            structures = "structure" if count == 1 else "structures"
            message += (
                f" It leaves out the {count} hand-picked {structures} that you "
                "forced in or out: they belong to this image."
            )
        if needs_guide(recipe):
            message += " It leaves out the guide layer: give each image's own to Recipe.apply."
        if self.settings.source_choice.region.layer is not None:
            message += " It leaves out the region, which belongs to this image."
        self.tell(message)

    def load_recipe(self, path: Path) -> None:
        recipe = with_file_axis_names(Recipe.load(path), self.settings.layer)
        problem = self.use_recipe(recipe, may_change_source=True)
        self.tell(f"Loaded {path.name}. {problem}".strip())

    def use_recipe(self, recipe: Recipe, may_change_source: bool) -> str:
        """Take the recipe, and return what the user should know of the channels that it names."""
        self.settings.load(with_channel_as_colour(recipe, self.settings.layer))
        return show_named_channels(self.settings, self.images, may_change_source)

    def save_table(
        self, path: Path, order: np.ndarray | slice = slice(None), drawn: bool = False
    ) -> None:
        """Save the result's table, or with ``drawn`` that of the user's Labels layer."""
        measured = self.drawn_labels.current if drawn else self.measurements.current
        layer = self.settings.layer
        if measured is None or layer is None:
            raise ValueError("There is no table yet.")
        request = measured.outcome.request
        table = measured.table.iloc[order].copy()
        if request.surface is None:
            world = _world_coordinates(layer, request.trees.source)
            table = with_position_columns(
                table, request.frame, layer.axis_labels, request.attribute_settings.spacing, world
            )
        write_measurements(table, path, self.settings.ndim, self.settings.length_unit)
        scope = ", for the frame in view," if request.is_stack else ""
        self.tell(f"Saved {len(table):,} rows{scope} to {path.name}.")

    def take_picked_diameter(self) -> None:
        settings, pick = self.settings, self.selection.pick
        if self.runner.outcome is not None and pick is not None:
            diameter = example_diameter(settings.recipe.finds, pick.paint(), settings.spacing)
            settings.edit(diameter=diameter)

    def script(self) -> str:
        settings = self.settings
        if self.runner.request is None or settings.layer is None:
            raise ValueError("There is no result yet.")
        return script_for(
            self.runner.request, settings.layer, settings.intensity.layer, settings.guide.layer
        )

    def choose_source(self, layer: Layer | None) -> None:
        if layer is not None and layer not in self.images:
            raise ValueError(
                f"source must be an image layer or a surface of this viewer, other than the "
                f"result; not {layer!r}."
            )
        self._awaits_channel = False
        self.settings.choose_layer(layer)

    def start(self) -> None:
        """Choose the selected image, or else the top one. Earlier results are passed over."""
        originals = [layer for layer in self.images if METADATA_KEY not in layer.metadata]
        active = self.viewer.layers.selection.active
        top = originals[-1] if originals else None
        self.settings.choose_layer(active if active in originals else top)
        self._awaits_channel = channel_of(self.settings.layer) is not None

    def close(self) -> None:
        if self.closed:
            return
        self.closed = True
        REGISTRATION_CALLBACKS.discard(self._on_attribute_registered)
        self._connections.release()
        self.precompiler.close()
        self.whole_volume.cancel()
        self.derived.task_runner.cancel()
        self.level_lines.close()
        self.drawn_labels.follow(None)
        self.filler.cancel()
        self.result.close()
        self._highlight.close()
        self.selection.close()
        self.runner.close()
        self.settings.choose_layer(None)
        self.layers_changed.emit()  # PySide keeps closed widgets, so their lists must let go

    def _watch_for_edits(self) -> None:
        settings = self.settings
        self._source_edit_watcher.follow(settings.layer, settings.source)
        for companion, watcher in self._companion_edit_watchers.items():
            watcher.follow(companion.layer, companion.matching_source(settings.source))

    def _on_inserted(self, event: Event) -> None:
        if METADATA_KEY in event.value.metadata and event.value not in LIVE_LAYERS:
            detach_from_panel(event.value)  # such as napari's duplicate of the result

    def _on_layers_added_or_removed(self) -> None:
        if self.settings.layer not in self.images:
            self.settings.choose_layer(None)
            self.start()
        if self._awaits_channel and self.settings.recipe.channel_name is not None:
            self._awaits_channel = False  # choosing a layer adds and removes others
            problem = show_named_channels(self.settings, self.images, may_change_source=True)
            self._awaits_channel = bool(problem)  # a file's layers come one by one
            self.tell(problem)
        self._forget_removed_layers()
        self.layers_changed.emit()

    def _forget_removed_layers(self) -> None:
        settings = self.settings
        present = [None, *self.viewer.layers]
        if settings.source_choice.region.layer not in present:
            settings.choose_region(None)
        if self.drawn_labels.layer not in present:
            self.drawn_labels.follow(None)
        if settings.intensity.layer not in present:
            settings.choose_intensity(None)
        if settings.guide.layer not in present:
            settings.guide.follow(None)
            settings.notify_changed()

    def _on_layers_reordered_or_renamed(self) -> None:
        self.layers_changed.emit()
