"""The user's choices: pixels, a recipe and pins, kept consistent with each other."""

from collections.abc import Mapping
from typing import Any

import napari
from napari.layers import Image, Surface
from psygnal import Signal

from ..._attributes.definition import TreeDomain
from ..._attributes.table import ATTRIBUTE_TABLE
from ..._attributes.user_attributes import registered_attributes
from ..._building.kinds import TreeSize
from ..._preparing.colour import ALL_COLOURS
from ..._recipes.applicability import check_colours, check_recipe_applies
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


class ExplorerSettings:
    changed = Signal()
    moved = Signal()  # the layer's place in the world, or its name

    def __init__(self, viewer: napari.Viewer, fitted: Mapping[RecipeDraft, Recipe]) -> None:
        self.viewer = viewer
        self.source_choice, self.recipe_state, self.pins = (
            SourceChoice(viewer, self._on_cropped),
            RecipeState(fitted),
            PinnedNodes(),
        )
        self.intensity, self.guide = (
            CompanionImage(self.notify_changed),
            CompanionImage(self.notify_changed),
        )
        self.history = UndoHistory(self.recipe_state)
        self.threads: int | None = None
        self._pinned_tree: Any = None
        self._history_layer_key: Any = None
        self._connections = EventConnections()

    @property
    def layer(self) -> Any:
        return self.source_choice.layer

    @property
    def source(self) -> LayerSource | None:
        return self.source_choice.source

    @property
    def recipe(self) -> Recipe:
        return self.recipe_state.recipe

    @property
    def structure(self) -> BuildSettings:
        """The part of the recipe that decides the tree, and the spacing if that does too."""
        recipe = self.recipe
        sized = recipe.prepare or recipe.guide or self.source_choice.surface
        return BuildSettings(
            tree_recipe(recipe.replace(axes=self.axes)),
            self.spacing if sized else None,
            self.guide.matching_source(self.source) if needs_guide(recipe) else None,
        )

    @property
    def axes(self) -> tuple[int, ...]:
        """Those of the source that one tree spans."""
        if self.source_choice.surface is not None:
            return (0,)
        return tree_axes(self.recipe.axes, self.layer.ndim) if self.layer is not None else (0, 1)

    @property
    def _space_axes(self) -> tuple[int, ...]:
        """Those of the layer that sizes are measured along."""
        return (
            self.axes
            if self.source_choice.surface is None
            else self.source_choice.surface.space_axes
        )

    @property
    def ndim(self) -> int:
        """That of a structure, which says whether its size is an area or a volume."""
        return len(self.axes) if self.source_choice.surface is None else 2

    @property
    def domain(self) -> TreeDomain:
        recipe, on_grid = self.recipe, self.source_choice.surface is None
        has_levels = recipe.channel != ALL_COLOURS
        return TreeDomain(recipe.kind, len(self._space_axes), on_grid, not on_grid, has_levels)

    @property
    def frame_shape(self) -> tuple[int, ...]:
        assert self.source is not None
        return tuple(self.source.shape[axis] for axis in self.axes)

    @property
    def needs(self) -> TreeSize:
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
        """The recipe's, if the layer's converts to it."""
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
    def view(self) -> AttributeSettings:
        return AttributeSettings(
            self.spacing, self.intensity.matching_source(self.source), registered_attributes()
        )

    @property
    def attributes(self) -> list[str]:
        """Those that say something about this tree."""
        domain, measured = self.domain, self.view.intensity is not None
        return [
            name
            for name, spec in list(ATTRIBUTE_TABLE.items())
            if spec.is_useful(domain) and (measured or not spec.of_intensity)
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
        """Emit `changed`. Pins name nodes, so they go first if the tree will have other ones."""
        self.history.record()
        structure, *others = self.structure
        pixels = (
            self.source,
            self.source_choice.problem,
            structure.axes,
            structure.finds,
            structure.kind,
        )
        before, self._pinned_tree = (
            self._pinned_tree,
            (pixels, structure.replace(algorithm="auto"), others),
        )
        if before != self._pinned_tree:
            # A finished object is removed by its place, which holds whatever the tree.
            lasts = bool(self.recipe.refine) and before is not None and before[0] == pixels
            self.pins.replace(
                {at: False for at, f in self.pins.states.items() if lasts and f is False}
            )
        self.changed.emit()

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
            check_colours(recipe, self.source.rgb, "Choose such a layer first.")
        if self.source_choice.surface is not None:
            check_recipe_applies(recipe, self.domain._replace(kind=recipe.kind, has_levels=True))
            recipe = recipe.replace(**_SURFACE_FIELDS)
        elif self.layer is not None:
            recipe = recipe.replace(**axis_fields_for(recipe, self.layer))
            if recipe.connectivity > (count := len(tree_axes(recipe.axes, self.layer.ndim))):
                raise ValueError(
                    f"connectivity must be from 1 to {count} here, not {recipe.connectivity}."
                )
        axes = self.axes
        self.recipe_state.load(recipe)
        if self.axes != axes and self.source_choice.region.layer is not None:
            self.source_choice.find_source(recipe)
        self.notify_changed()

    def go_through_history(self, back: bool) -> None:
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

    def choose_guide(self, guide: Any, layer: Image | None = None) -> None:
        """The layer is remembered when another guide is chosen, for Undo."""
        if layer is not None:
            self.guide.follow(layer)
        self.edit(guide=guide)

    def choose_task(self, finds: str | None) -> None:
        loaded = self.recipe_state.bounds_from == "recipe"
        self.recipe_state.choose_task(finds, len(self.axes))
        if loaded and finds and self.layer is not None:  # its axes may be another image's
            self.recipe_state.edit(axes=guessed_axes(self.layer))
            self.source_choice.find_source(self.recipe)
        self._follow_calibration()
        self.notify_changed()

    def _follow_calibration(self) -> None:
        """A finder's units are hidden, and while it has no sizes they are ours to choose."""
        if (
            self.layer is not None
            and self.recipe_state.bounds_from == "finder"
            and not has_sizes(self.recipe)
        ):
            self.recipe_state.edit(
                units="physical" if is_calibrated(self.layer, self.axes) else "pixel"
            )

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
        self._update_source(is_a_step=True)

    def choose_level(self, level: int) -> None:
        self.source_choice.level = level
        self._update_source()

    def choose_region(self, layer: Any) -> None:
        self.source_choice.follow_region(layer)
        self._update_source()

    def choose_intensity(self, layer: Image | None) -> None:
        self.intensity.follow(layer)
        self.notify_changed()

    def refit(self) -> None:
        """Guess again, as for a new layer."""
        self._fit_to_layer(None)
        self.notify_changed()

    def _bounds_context(self, source: LayerSource | None) -> tuple[int, str] | None:
        """What must stay the same for a bound to keep its meaning."""
        if self.layer is None or source is None:
            return None
        ndim = 0 if isinstance(source, SurfaceSource) else len(source.shape)
        return ndim, length_unit(self.layer, (-1,))

    def _fit_to_surface(self, context: tuple[int, str] | None) -> None:
        recipe_state = self.recipe_state
        self.source_choice.find_source(self.recipe)
        recipe_state.restrict_to(self.domain._replace(has_levels=True), **_SURFACE_FIELDS)
        recipe_state.forget_other_tasks()
        if recipe_state.bounds_from == "user" and context != self._bounds_context(self.source):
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

    def _fit_to_layer(self, context: tuple[int, str] | None, same_layer: bool = False) -> None:
        layer, recipe, recipe_state = self.layer, self.recipe, self.recipe_state
        assert layer is not None
        if isinstance(layer, Surface):
            self._fit_to_surface(context)
            return
        if recipe.channel == ALL_COLOURS and not layer.rgb:
            recipe_state.leave_colours()
        alike = context == self._bounds_context(LayerSource.of(layer, 0))
        unchanged = same_layer and alike
        keeps_axes = (
            (recipe_state.bounds_from == "recipe" or unchanged)
            and (alike or context is None or recipe.axes is None or recipe.axis_names is not None)
            and axes_fit(recipe, layer)
        )
        recipe_state.edit(
            **axis_fields_for(recipe, layer) if keeps_axes else {"axes": guessed_axes(layer)}
        )
        recipe_state.edit(connectivity=min(recipe.connectivity, len(self.axes)))
        if recipe_state.bounds_from == "user" and not alike:
            recipe_state.bounds_from = "panel"
        if not alike or not layer.rgb:
            recipe_state.forget_other_tasks(only_in_colour=alike)
        if recipe_state.bounds_from == "finder" and not alike:
            recipe_state.edit(diameter=None)
        if (
            recipe_state.bounds_from in ("panel", "finder")
            and not unchanged
            and not self.recipe.diameter
        ):
            recipe_state.edit(units="physical" if is_calibrated(layer, self.axes) else "pixel")
        recipe_state.refit_bounds()
        self.source_choice.find_source(self.recipe)
        self._amend_history()

    def _amend_history(self) -> None:
        """Where axes or units are other ones, earlier recipes would mean something else."""
        assert self.source is not None
        before, self._history_layer_key = (
            self._history_layer_key,
            (
                self.layer.axis_labels,
                self.layer.units,
                self.source_choice.surface is None,
                self.source.rgb,
            ),
        )
        if before == self._history_layer_key:
            self.history.amend()
        else:
            self.history.clear()

    def _update_source(self, is_a_step: bool = False) -> None:
        if self.layer is not None:
            self.recipe_state.refit_bounds()
            self.source_choice.find_source(self.recipe)
        if not is_a_step:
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
        # With another number of axes, new data is about to be announced.
        if self.source is None:
            return
        surface = self.source_choice.surface
        if self.layer.ndim == (surface.space_axes[-1] + 1 if surface else len(self.source.shape)):
            self.source_choice.crop(self.axes)
            self._follow_calibration()
            self._amend_history()
            self.moved.emit()
            self.notify_changed()
