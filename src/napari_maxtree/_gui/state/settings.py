"""The user's choices: pixels, a recipe and pins, kept consistent with each other."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import napari
from napari.layers import Image, Labels, Shapes, Surface
from psygnal import Signal

from ..._attributes.definition import TreeDomain
from ..._attributes.table import ATTRIBUTE_TABLE
from ..._attributes.user_attributes import registered_attributes
from ..._building.kinds import TreeSize
from ..._preparing.colour import ALL_COLOURS
from ..._recipes.applicability import check_colours, check_recipe_applies, check_stain
from ..._recipes.guide import Guide
from ..._recipes.recipe import Recipe
from ..._recipes.requirements import (
    has_sizes,
    needs_guide,
    needs_spacing,
    tree_recipe,
    tree_size_for,
)
from ..._running.frames import Frame, tree_axes
from ..._runtime.units import convert, converts
from ..plumbing.connections import EventConnections
from .companion_layers import CompanionImage
from .history import UndoHistory
from .layer_axes import axes_fit, axis_fields_for, guessed_axes
from .layer_units import is_calibrated, length_unit, spans_a_spectrum
from .pins import PinnedNodes
from .recipe_state import RecipeDraft, RecipeState
from .source import TRANSFORM_EVENTS, AttributeSettings, BuildSettings, LayerSource
from .source_choice import SourceChoice
from .surface import SurfaceSource, frame_in_view

_SURFACE_FIELDS = {"axes": None, "connectivity": 1, "channel": "luminance"}


class _TreeKey(NamedTuple):
    """While this stays equal, the tree has the same nodes, and pins stay valid."""

    image: tuple[object, ...]  # the pixels, and what is sought in them
    build_settings: BuildSettings


class _BoundsContext(NamedTuple):
    """What must stay the same for a bound to keep its meaning."""

    ndim: int  # 0 for a surface
    length_unit: str


class ExplorerSettings:
    """Holds all of the user's choices. Each method that changes one emits `changed` at its end."""

    changed = Signal()
    moved = Signal()  # the layer's place in the world, or its name

    def __init__(self, viewer: napari.Viewer, fitted: Mapping[RecipeDraft, Recipe]) -> None:
        self.viewer = viewer
        self.source_choice = SourceChoice(viewer, self._on_cropped)
        self.recipe_state = RecipeState(fitted)
        self.pins = PinnedNodes()
        self.intensity = CompanionImage(self.notify_changed)
        self.guide = CompanionImage(self.notify_changed)
        self.history = UndoHistory(self.recipe_state)
        self.threads: int | None = None
        self._pinned_tree: _TreeKey | None = None
        self._history_layer_key: tuple[object, ...] | None = None
        self._connections = EventConnections()

    @property
    def layer(self) -> Any:  # an Image, a Surface or None; callers know which from `source`
        return self.source_choice.layer

    @property
    def source(self) -> LayerSource | None:
        return self.source_choice.source

    @property
    def recipe(self) -> Recipe:
        return self.recipe_state.recipe

    @property
    def build_settings(self) -> BuildSettings:
        """The part of the recipe that decides the tree, and the spacing if that does too."""
        recipe = self.recipe
        depends_on_spacing = recipe.prepare or recipe.guide or self.source_choice.surface
        return BuildSettings(
            tree_recipe(recipe.replace(axes=self.axes)),
            self.spacing if depends_on_spacing else None,
            self.guide.matching_source(self.source) if needs_guide(recipe) else None,
        )

    @property
    def axes(self) -> tuple[int, ...]:
        """The axes of the source that one tree spans."""
        if self.source_choice.surface is not None:
            return (0,)
        return tree_axes(self.recipe.axes, self.layer.ndim) if self.layer is not None else (0, 1)

    @property
    def _space_axes(self) -> tuple[int, ...]:
        """The axes of the layer that sizes are measured along."""
        surface = self.source_choice.surface
        return self.axes if surface is None else surface.space_axes

    @property
    def ndim(self) -> int:
        """A structure's dimension, which says whether its size is an area or a volume."""
        return len(self.axes) if self.source_choice.surface is None else 2

    @property
    def domain(self) -> TreeDomain:
        recipe = self.recipe
        on_grid = self.source_choice.surface is None
        has_levels = recipe.channel != ALL_COLOURS
        return TreeDomain(recipe.kind, len(self._space_axes), on_grid, not on_grid, has_levels)

    @property
    def frame_shape(self) -> tuple[int, ...]:
        assert self.source is not None
        return tuple(self.source.shape[axis] for axis in self.axes)

    @property
    def tree_size(self) -> TreeSize:
        assert self.source is not None
        return tree_size_for(self.recipe, self.frame_shape, self.source.dtype)

    @property
    def _in_pixels(self) -> bool:
        if self.layer is None or self.recipe.units == "pixel":
            return True
        if self.recipe.units == "auto":
            return not is_calibrated(self.layer, self._space_axes)
        return spans_a_spectrum(self.layer, self._space_axes)

    @property
    def physical_unit(self) -> str:
        """The recipe's length unit if the layer's converts to it, or else the layer's."""
        assert self.layer is not None
        own, wanted = length_unit(self.layer, self._space_axes), self.recipe.length_unit
        return wanted if wanted and converts(own, wanted) else own

    def physical_spacing(self, source: LayerSource) -> tuple[float, ...]:
        assert self.layer is not None
        units = length_unit(self.layer, self._space_axes), self.physical_unit
        return tuple(convert(side, *units) for side in source.spacing(self.layer, self._space_axes))

    @property
    def unit_problem(self) -> str:
        recipe = self.recipe
        if self.layer is None or not needs_spacing(recipe):
            return ""
        if spans_a_spectrum(self.layer, self._space_axes):
            return "The tree spans a spectral axis, which has no length, so sizes are in pixels."
        if recipe.length_unit in (None, self.length_unit):
            return ""
        return (
            f"The recipe's sizes are in {recipe.length_unit}, but this layer's pixel size is not. "
            f"Here they count as {self.length_unit}."
        )

    @property
    def spacing(self) -> tuple[float, ...] | None:
        return None if self.source is None else self.spacing_of(self.source)

    def spacing_of(self, source: LayerSource) -> tuple[float, ...] | None:
        return None if self._in_pixels else self.physical_spacing(source)

    @property
    def attribute_settings(self) -> AttributeSettings:
        return AttributeSettings(
            self.spacing, self.intensity.matching_source(self.source), registered_attributes()
        )

    @property
    def attributes(self) -> list[str]:
        """The names of the attributes that say something about this tree."""
        domain = self.domain
        has_intensity = self.attribute_settings.intensity is not None
        return [
            name
            for name, spec in list(ATTRIBUTE_TABLE.items())
            if spec.is_useful(domain) and (has_intensity or not spec.of_intensity)
        ]

    @property
    def length_unit(self) -> str:
        return "px" if self._in_pixels else self.physical_unit

    @property
    def frame(self) -> Frame:
        return tuple(
            None if axis in self.axes else at for axis, at in enumerate(self.source_choice.place)
        )

    def notify_changed(self) -> None:
        self.history.record()
        self._drop_outdated_pins()
        self.changed.emit()

    def _drop_outdated_pins(self) -> None:
        """Pins name nodes, so they go if the tree will have other ones."""
        build_settings = self.build_settings
        recipe = build_settings.recipe
        image = (self.source, self.source_choice.problem, recipe.axes, recipe.finds, recipe.kind)
        any_algorithm = build_settings._replace(recipe=recipe.replace(algorithm="auto"))
        before = self._pinned_tree
        self._pinned_tree = _TreeKey(image, any_algorithm)
        if before == self._pinned_tree:
            return
        same_image = before is not None and before.image == image
        if same_image and self.recipe.refine:
            # A refined object is removed by its place, which holds whatever the tree.
            removed = [pixel for pixel, forced_to in self.pins.forced.items() if forced_to is False]
            self.pins.replace(dict.fromkeys(removed, False))
        else:
            self.pins.clear()

    def choose_layer(self, layer: Image | Surface | None) -> None:
        if layer is self.layer:
            return
        context = self._bounds_context(self.source)
        self._connections.release()
        self.source_choice.follow(layer)
        self.intensity.follow(None)
        self.guide.follow(None)
        if isinstance(layer, Surface):
            self._connections.add(self.viewer.dims.events, "point", self._on_slider)
        if layer is not None:
            self._connections.add(layer.events, "data", self.reread)
            self._connections.add(layer.events, f"{TRANSFORM_EVENTS} name", self._on_moved)
            self._fit_to_layer(context)
        self.notify_changed()

    def load(self, recipe: Recipe) -> None:
        """Take a whole recipe as it is. It then stays when the layer changes."""
        if self.source is not None:
            for check in (check_colours, check_stain):
                check(recipe, self.source.rgb, "Choose such a layer first.")
        if self.source_choice.surface is not None:
            check_recipe_applies(recipe, self.domain._replace(kind=recipe.kind, has_levels=True))
            recipe = recipe.replace(**_SURFACE_FIELDS)
        elif self.layer is not None:
            recipe = recipe.replace(**axis_fields_for(recipe, self.layer))
            count = len(tree_axes(recipe.axes, self.layer.ndim))
            if recipe.connectivity > count:
                raise ValueError(
                    f"connectivity must be from 1 to {count} here, not {recipe.connectivity}."
                )
        axes = self.axes
        self.recipe_state.load(recipe)
        if self.axes != axes and self.source_choice.region.layer is not None:
            self.source_choice.find_source(recipe)
        self.notify_changed()

    def undo_or_redo(self, back: bool) -> None:
        axes = self.axes
        self.history.step(back)
        if self.layer is not None and self.axes != axes:
            self.source_choice.find_source(self.recipe)
        self.notify_changed()

    def edit(self, **fields: Any) -> None:
        self.recipe_state.edit(**fields)
        self.notify_changed()

    def choose_kind(self, kind: str) -> None:
        self.recipe_state.choose_kind(kind)
        self.notify_changed()

    def choose_channel(self, channel: str) -> None:
        self.recipe_state.choose_channel(channel, len(self.axes))
        self.notify_changed()

    def choose_guide(
        self, guide: Guide | Mapping[str, object] | None, layer: Image | None = None
    ) -> None:
        """The layer is remembered when another guide is chosen, for Undo."""
        if layer is not None:
            self.guide.follow(layer)
        self.edit(guide=guide)

    def choose_mode(self, finds: str | None) -> None:
        was_loaded = self.recipe_state.bounds_from == "recipe"
        self.recipe_state.choose_mode(finds, len(self.axes))
        if was_loaded and finds and self.layer is not None:  # its axes may be another image's
            self.recipe_state.edit(axes=guessed_axes(self.layer))
            self.source_choice.find_source(self.recipe)
        self._follow_calibration()
        self.notify_changed()

    def _follow_calibration(self) -> None:
        """A finder's units are hidden, and while it has no sizes they are ours to choose."""
        is_finder = self.recipe_state.bounds_from == "finder"
        if self.layer is not None and is_finder and not has_sizes(self.recipe):
            self._use_layer_units()

    def _use_layer_units(self) -> None:
        calibrated = is_calibrated(self.layer, self.axes)
        self.recipe_state.edit(units="physical" if calibrated else "pixel")

    def set_threads(self, threads: int | None) -> None:
        self.threads = threads
        self.notify_changed()

    def choose_axes(self, axes: tuple[int, ...]) -> None:
        assert self.layer is not None
        if spans_a_spectrum(self.layer, axes) and not self._in_pixels:
            self.recipe_state.edit(units="pixel", diameter=None)  # its sizes have no meaning there
            if self.recipe_state.bounds_from != "finder":
                self.recipe_state.bounds_from = "panel"
        self.recipe_state.edit(
            axes=[axis - self.layer.ndim for axis in axes],
            connectivity=min(self.recipe.connectivity, len(axes)),
        )
        self._update_source(is_undo_step=True)

    def choose_level(self, level: int) -> None:
        self.source_choice.level = level
        self._update_source()

    def choose_region(self, layer: Labels | Shapes | None) -> None:
        self.source_choice.follow_region(layer)
        self._update_source()

    def choose_intensity(self, layer: Image | None) -> None:
        self.intensity.follow(layer)
        self.notify_changed()

    def refit(self) -> None:
        """Guess the axes, units and bounds again, as for a new layer."""
        self._fit_to_layer(None)
        self.notify_changed()

    def _bounds_context(self, source: LayerSource | None) -> _BoundsContext | None:
        if self.layer is None or source is None:
            return None
        ndim = 0 if isinstance(source, SurfaceSource) else len(source.shape)
        return _BoundsContext(ndim, length_unit(self.layer, (-1,)))

    def _fit_to_surface(self, old_context: _BoundsContext | None) -> None:
        recipe_state = self.recipe_state
        self.source_choice.find_source(self.recipe)
        recipe_state.restrict_to(self.domain._replace(has_levels=True), **_SURFACE_FIELDS)
        recipe_state.forget_other_modes()
        same_context = old_context == self._bounds_context(self.source)
        if recipe_state.bounds_from == "user" and not same_context:
            recipe_state.bounds_from = "panel"
        if recipe_state.bounds_from == "panel":
            recipe_state.edit(units="physical")  # it has no pixels to count
        recipe_state.refit_bounds()
        self._amend_history()

    def _on_slider(self) -> None:
        surface = self.source_choice.surface
        if surface is not None and surface.place != frame_in_view(self.layer, self.viewer.dims):
            self.source_choice.find_source(self.recipe)
            self.notify_changed()

    def _fit_to_layer(self, old_context: _BoundsContext | None, same_layer: bool = False) -> None:
        """Keep what of the recipe still has a meaning on the layer's data, and guess the rest."""
        layer, recipe, recipe_state = self.layer, self.recipe, self.recipe_state
        assert layer is not None
        if isinstance(layer, Surface):
            self._fit_to_surface(old_context)
            return
        if not layer.rgb:
            recipe_state.leave_colours()
            recipe_state.leave_stains()
            recipe_state.forget_colour_modes()
        same_context = old_context == self._bounds_context(LayerSource.of(layer, 0))
        only_pixels_changed = same_layer and same_context

        axes_were_chosen = recipe_state.bounds_from == "recipe" or only_pixels_changed
        axes_are_positions = recipe.axes is not None and recipe.axis_names is None
        other_kind_of_image = old_context is not None and not same_context
        axes_lost_meaning = axes_are_positions and other_kind_of_image
        if axes_were_chosen and not axes_lost_meaning and axes_fit(recipe, layer):
            recipe_state.edit(**axis_fields_for(recipe, layer))
        else:
            recipe_state.edit(axes=guessed_axes(layer))
        recipe_state.edit(connectivity=min(recipe.connectivity, len(self.axes)))

        if not same_context:
            recipe_state.forget_other_modes()
            if recipe_state.bounds_from == "user":
                recipe_state.bounds_from = "panel"
            elif recipe_state.bounds_from == "finder":
                recipe_state.edit(diameter=None)
        units_are_ours = (
            recipe_state.bounds_from in ("panel", "finder") and not self.recipe.diameter
        )
        if units_are_ours and not only_pixels_changed:
            self._use_layer_units()
        recipe_state.refit_bounds()
        self.source_choice.find_source(self.recipe)
        self._amend_history()

    def _amend_history(self) -> None:
        """Clear the history if the axes or units changed: its recipes would mean something else."""
        assert self.source is not None
        is_image = self.source_choice.surface is None
        before = self._history_layer_key
        self._history_layer_key = (
            self.layer.axis_labels,
            self.layer.units,
            is_image,
            self.source.rgb,
        )
        if before == self._history_layer_key:
            self.history.amend()
        else:
            self.history.clear()

    def _update_source(self, is_undo_step: bool = False) -> None:
        if self.layer is not None:
            self.recipe_state.refit_bounds()
            self.source_choice.find_source(self.recipe)
        if not is_undo_step:
            self.history.amend()
        self.notify_changed()

    def _on_cropped(self) -> None:
        self.recipe_state.refit_bounds()
        self.history.amend()
        self.notify_changed()

    def reread(self) -> None:
        self._fit_to_layer(self._bounds_context(self.source), same_layer=True)
        self.notify_changed()

    def _on_moved(self) -> None:
        if self.source is None:
            return
        surface = self.source_choice.surface
        source_ndim = len(self.source.shape) if surface is None else surface.space_axes[-1] + 1
        if self.layer.ndim != source_ndim:  # the event for its new data is about to follow
            return
        self.source_choice.crop(self.axes)
        self._follow_calibration()
        self._amend_history()
        self.moved.emit()
        self.notify_changed()
